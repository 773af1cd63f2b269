"""Cycles that no Hopf point in the range leads to, found by letting orbits run until they repeat."""

from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.units import natural_units
from symbif.cycles.laps import Lap, are_spiralling_out, last_laps
from symbif.cycles.launches import Launches
from symbif.cycles.profiles import Profiles
from symbif.cycles.scales import cycle_points
from symbif.expressions.floats import Array
from symbif.simulation.adaptive import Control, Integrator, Orbits, Status
from symbif.simulation.forced import ForcedODE
from symbif.simulation.schemes import scheme_for

_TOLERANCE = 1e-4
_SCALE = 0.01
"""Of a state's unit: a smaller swing is resolved less well."""
_DEPTH = 1e-10
"""Of that: a falling state keeps its digits down to here, since it may grow again."""
TROUGH = 1e3 * _DEPTH * _SCALE
"""Of its swing: one that has fallen lower may have been cut off."""
_HORIZON = 1e9
"""In the fastest time scale at the start. An orbit that comes to rest gets there in a hundred steps."""
_SLOWER = 1e3
_MOST_HORIZONS = 5
"""A start in the wrong units may be far faster than the attractor. One that has slowed so much gets a new horizon."""
_OF_A_TURN = 0.05
"""The longest step of an angle, at its speed when a stage begins."""
_STAGES = (300, 700, 1500)
"""Steps between two looks at the orbits. A period takes from 20 to 200."""
_JITTER = 10 * _TOLERANCE
"""A smaller swing, against what the integrator's tolerance is a share of, may be its own doing."""
_WORTH_A_NOTE = 0.1
"""Of the scale. The integrator may itself keep a smaller oscillation alive round a weakly damped rest."""
_MOST_FAILURES = 2
"""Of loose guesses at one level, in one stage. The other orbits there are mostly the same slow spiral."""


@np.errstate(all="ignore")
def run_until_explained(
    field: VectorField, fixed: Array, starts: Launches, parameter_scale: float, explains: Callable[[Points, bool], bool]
) -> list[float]:
    """The parameter's values at which an orbit has repeated closely, and has not been explained.

    Each orbit that repeats gives a guess for a cycle, of one lane, and goes on unless that `explains` it.
    That is also told whether the orbit has returned only loosely.
    """
    level = sp.Dummy(real=True)
    scale = _SCALE * np.median(starts.units, axis=1)
    loads = np.vstack([np.repeat(fixed[:, None], len(starts.values), axis=1), starts.values])
    parameters = field.unsided(loads[:-1])
    depth = np.where(_pass_through_zero(field, starts, parameters), 1.0, _DEPTH)
    ode = ForcedODE(field.states, field.rates, field.free[0], level, [*field.fixed, level], scale, depth)
    integrator = Integrator(ode, scheme_for(is_stiff=True))

    def time_scales(states: Array, lanes: Array) -> Array:
        fastest = np.abs(field.eigenvalues(np.vstack([states, starts.values[lanes]]), parameters[:, lanes])).max(axis=0)
        return 1 / np.where(fastest > 0, fastest, 1.0)

    lanes = np.arange(len(starts.values))
    orbits = integrator.started(starts.states, loads, _TOLERANCE * time_scales(starts.states, lanes))

    def guess(lane: int, lap: Lap) -> Points:
        orbit = lap.profiles(starts.values[lane])
        along = Profiles(0 * orbit.values, 0 * orbit.durations, np.ones((1, 1)))
        units = np.append(_units_on(field, lap, starts, lane, parameters), parameter_scale)[:, None]
        return cycle_points(field, orbit, along, np.append(parameters[:, lane], lap.winding)[:, None], units)

    def advanced(orbits: Orbits, tries: int) -> tuple[Orbits, Array, Array]:
        """With the log of their steps, and whether each is still under way."""
        for _ in range(_MOST_HORIZONS):
            time_scale = time_scales(orbits.states, lanes)
            horizon = orbits.time + _HORIZON * time_scale
            # An angle that turns evenly has no error to bound its steps.
            speeds = np.abs(orbits.rates[field.angles]) / field.turns[:, None]
            longest = np.minimum(horizon, _OF_A_TURN / speeds.max(axis=0, initial=0))
            control = Control(horizon, _TOLERANCE, longest, time_scale, np.inf)
            orbits, log = integrator.recorded(orbits, loads[:, lanes], starts.states[:, lanes], control, tries)
            if not ((orbits.time >= horizon) & (time_scales(orbits.states, lanes) > _SLOWER * time_scale)).any():
                break
        return orbits, log, (orbits.status == Status.RUNNING) & (orbits.time < horizon)

    explained: dict[float, list[Lap]] = defaultdict(list)
    for tries in _STAGES:
        orbits, log, goes_on = advanced(orbits, tries)
        origin = starts.states[:, lanes]
        jitter = _JITTER * np.minimum(
            scale[:, None] + np.abs(orbits.states - origin), scale[:, None] + np.abs(orbits.states)
        )
        allows_loose = (tries == _STAGES[-1]) & ~are_spiralling_out(log, starts.units[:, lanes])
        laps = [
            (lap, place)
            for place in np.flatnonzero(goes_on)
            for lap in last_laps(log[:, :, place], jitter[:, place], field.angles, field.turns, allows_loose[place])
        ]
        failures: Counter[float] = Counter()
        unexplained = set()
        for lap, place in sorted(laps, key=lambda own: own[0].period):
            value = float(starts.values[lanes[place]])
            goes_on[place] &= not any(map(lap.resembles, explained[value]))
            if not goes_on[place]:
                continue
            if lap.is_close or failures[value] < _MOST_FAILURES:
                goes_on[place] = not explains(guess(lanes[place], lap), lap.is_loose)
                failures[value] += goes_on[place]
                explained[value] += [] if goes_on[place] else [lap]
            # A weakly damped rotation nears its speed only slowly. Several angles may instead never lock.
            is_lasting = lap.is_close or (len(field.angles) == 1 and lap.winding.any())
            if is_lasting and goes_on[place] and (np.ptp(lap.states, axis=0) > _WORTH_A_NOTE * scale).any():
                unexplained.add(value)
        orbits, lanes = orbits.take(goes_on), lanes[goes_on]
        if not len(lanes):
            break
    return sorted(unexplained)


def _pass_through_zero(field: VectorField, starts: Launches, parameters: Array) -> Array:
    """For each state, whether its rate at 0 has either sign. Its digits near 0 are then only the others' errors."""
    rates = [
        field.equilibria.linearised(np.vstack([starts.states * others[:, None], starts.values]), parameters)[0][state]
        for state, others in enumerate(1 - np.eye(field.size))
    ]
    return np.asarray((np.array(rates) > 0).any(axis=1) & (np.array(rates) < 0).any(axis=1))


def _units_on(field: VectorField, lap: Lap, starts: Launches, lane: int, parameters: Array) -> Array:
    """The states' natural units on a lap, which may lie far from its start."""
    size = np.maximum(np.ptp(lap.states, axis=0), starts.units[:, lane])
    places = [np.append(part[0], starts.values[lane]) for part in np.array_split(lap.states, 3)]
    return np.asarray(np.median([natural_units(field, own, size, parameters[:, [lane]]) for own in places], axis=0))
