"""Cycles that no Hopf point in the range leads to, found by letting orbits run until they repeat."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.cycles.laps import Lap, last_lap
from symbif.cycles.launches import Launches
from symbif.cycles.profiles import Profiles
from symbif.cycles.scales import cycle_points
from symbif.expressions.floats import Array
from symbif.simulation.adaptive import Control, Integrator, Status
from symbif.simulation.forced import ForcedODE
from symbif.simulation.schemes import stiff

_TOLERANCE = 1e-4
_SCALE = 0.01
"""Of a state's unit: a smaller swing is resolved less well."""
_DEPTH = 1e-10
"""Of that: a falling state keeps its digits down to here, since it may grow again."""
TROUGH = 1e3 * _DEPTH * _SCALE
"""Of its swing: one that has fallen lower may have been cut off."""
_HORIZON = 1e9
"""In the fastest time scale at the start. An orbit that comes to rest gets there in a hundred steps."""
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
    field: VectorField, fixed: Array, starts: Launches, parameter_scale: float, explains: Callable[[Points], bool]
) -> list[float]:
    """Each orbit that repeats gives a guess for a cycle, of one lane, and goes on unless that `explains` it.

    It returns the parameter's values at which an orbit has repeated closely, and has not been explained.
    """
    level = sp.Dummy(real=True)
    scale = _SCALE * np.median(starts.units, axis=1)
    ode = ForcedODE(field.states, field.rates, field.free[0], level, [*field.fixed, level], scale, _DEPTH + 0 * scale)
    integrator = Integrator(ode, stiff)
    loads = np.vstack([np.repeat(fixed[:, None], len(starts.values), axis=1), starts.values])
    parameters = field.unsided(loads[:-1])
    fastest = np.abs(field.eigenvalues(np.vstack([starts.states, starts.values]), parameters)).max(axis=0)
    time_scale = 1 / np.where(fastest > 0, fastest, 1.0)
    orbits = integrator.started(starts.states, loads, _TOLERANCE * time_scale)

    def guess(lane: int, lap: Lap) -> Points:
        orbit = lap.profiles(starts.values[lane])
        along = Profiles(0 * orbit.values, 0 * orbit.durations, np.ones((1, 1)))
        units = np.append(starts.units[:, lane], parameter_scale)[:, None]
        return cycle_points(field, orbit, along, np.append(parameters[:, lane], lap.winding)[:, None], units)

    lanes = np.arange(len(starts.values))
    for tries in _STAGES:
        horizon = _HORIZON * time_scale[lanes]
        origin = starts.states[:, lanes]
        control = Control(horizon, _TOLERANCE, horizon, time_scale[lanes], np.inf)
        orbits, log = integrator.recorded(orbits, loads[:, lanes], origin, control, tries)
        goes_on = (orbits.status == Status.RUNNING) & (orbits.time < horizon)
        jitter = _JITTER * np.minimum(
            scale[:, None] + np.abs(orbits.states - origin), scale[:, None] + np.abs(orbits.states)
        )
        laps = [
            (last_lap(log[:, :, place], jitter[:, place], field.angles), place) for place in np.flatnonzero(goes_on)
        ]
        failures: Counter[float] = Counter()
        unexplained = set()
        for lap, place in sorted(((lap, place) for lap, place in laps if lap), key=lambda own: own[0].period):
            value = float(starts.values[lanes[place]])
            if lap.is_close or failures[value] < _MOST_FAILURES:
                goes_on[place] = not explains(guess(lanes[place], lap))
                failures[value] += goes_on[place]
            if lap.is_close and goes_on[place] and (np.ptp(lap.states, axis=0) > _WORTH_A_NOTE * scale).any():
                unexplained.add(value)
        orbits, lanes = orbits.take(goes_on), lanes[goes_on]
        if not len(lanes):
            break
    return sorted(unexplained)
