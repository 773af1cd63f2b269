"""Cycles that no Hopf point in the range leads to, found by letting orbits run until they repeat."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.survey import Survey
from symbif.cycles.laps import Lap, last_lap
from symbif.cycles.profiles import Profiles
from symbif.cycles.scales import cycle_points
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.simulation.adaptive import Control, Integrator, Status
from symbif.simulation.forced import ForcedODE
from symbif.simulation.schemes import stiff

LEVELS = np.array([0.017, 0.263, 0.509, 0.751, 0.983])
"""Shares of the range at which orbits are run. They are not round, as critical values often are."""
_KICKS = (0.01, 0.4, 3.0)
"""Of an equilibrium's size: off it if it is unstable, and then out of its basin."""
_MOST_EQUILIBRIA = 3
"""At one level, the unstable ones first."""
_TOLERANCE = 1e-4
DEPTH = 1e-12
"""Of its scale: a falling state keeps its digits down to here, since it may grow again."""
_HORIZON = 1e9
"""In the fastest time scale at the start. An orbit that comes to rest gets there in a hundred steps."""
_STAGES = (300, 700, 1500)
"""Steps between two looks at the orbits. A period takes from 20 to 200."""
_JITTER = 10 * _TOLERANCE
"""A smaller swing, against what the integrator's tolerance is a share of, may be its own doing."""
_MOST_FAILURES = 2
"""Of loose guesses at one level, in one stage. The other orbits there are mostly the same slow spiral."""


class Launches(NamedTuple):
    """The last axis runs over the orbits."""

    states: Array
    values: Array
    """Of the parameter."""
    units: Array
    """Of the states."""


@np.errstate(all="ignore")
def launches(field: VectorField, fixed: Array, survey: Survey, given: Array) -> Launches:
    """Around the equilibria at each level, and around the user's own values."""
    low, high = survey.window
    own = np.where(np.isfinite(given), given, 1.0)
    columns = []
    for level in low + LEVELS * (high - low):
        centres = [
            *_equilibria_near(survey, level)[:_MOST_EQUILIBRIA],
            (own, np.where(own == 0, 1.0, np.abs(own)), None),
        ]
        for variant, (centre, unit, is_unstable) in enumerate(centres):
            direction = matrices.generic_vectors((field.size, 1), variant)[:, 0]
            kicks = [0.0] if is_unstable is None and len(centres) > 1 else _KICKS[not is_unstable :]
            for kick in np.unique(np.outer(kicks, [1, -1])):
                moved = centre + kick * direction * unit
                if field.nonnegative:
                    moved = np.where(centre < 0, moved, (centre + abs(kick) * unit / 10) * np.exp(kick * direction))
                columns.append(np.concatenate([moved, [level], unit]))
    states, values, units = np.split(np.transpose(columns), [field.size, field.size + 1])
    parameters = field.unsided(np.repeat(fixed[:, None], len(columns), axis=1))
    is_allowed = field.positivity(np.vstack([states, values]), parameters, np.vstack([units, values])) >= 0
    return Launches(states[:, is_allowed], values[0, is_allowed], units[:, is_allowed])


def _equilibria_near(survey: Survey, level: float) -> list[tuple[Array, Array, bool | None]]:
    """The samples next to where the branches pass the level, each with its size and whether it is unstable."""
    found: list[tuple[Array, Array, bool | None]] = []
    for branch in survey.branches:
        point = branch.points.point
        for step in np.flatnonzero(np.diff(point[-1] > level)):
            share = (level - point[-1, step]) / (point[-1, step + 1] - point[-1, step])
            states = point[:-1, step] + share * (point[:-1, step + 1] - point[:-1, step])
            size = np.maximum(np.abs(states), branch.points.scale[:-1, step])
            found.append((states, size, bool(branch.spectrum.unstable[step : step + 2].any())))
    return sorted(found, key=lambda own: not own[2])


@np.errstate(all="ignore")
def run_until_explained(
    field: VectorField, fixed: Array, starts: Launches, parameter_scale: float, explains: Callable[[Points], bool]
) -> list[float]:
    """Each orbit that repeats gives a guess for a cycle, of one lane, and goes on unless that `explains` it.

    It returns the parameter's values at which an orbit has repeated closely, and has not been explained.
    """
    level = sp.Dummy(real=True)
    scale = _KICKS[0] * np.median(starts.units, axis=1)
    ode = ForcedODE(field.states, field.rates, field.free[0], level, [*field.fixed, level], scale, DEPTH + 0 * scale)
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
        return cycle_points(orbit, along, np.append(parameters[:, lane], lap.winding)[:, None], units)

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
            if lap.is_close and goes_on[place]:
                unexplained.add(value)
        orbits, lanes = orbits.take(goes_on), lanes[goes_on]
        if not len(lanes):
            break
    return sorted(unexplained)
