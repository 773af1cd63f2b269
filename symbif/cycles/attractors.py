"""Cycles that no Hopf point in the range leads to, found by letting orbits run until they repeat."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.survey import Survey
from symbif.cycles import mesh
from symbif.cycles.profiles import Profiles
from symbif.cycles.scales import AT_REST, cycle_points
from symbif.cycles.stages import GAUSS
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.simulation.adaptive import Control, Integrator
from symbif.simulation.forced import ForcedODE
from symbif.simulation.schemes import stiff

LEVELS = np.array([0.017, 0.263, 0.509, 0.751, 0.983])
"""Shares of the range at which orbits are run. They are not round, as critical values often are."""
_KICKS = (0.01, 0.4, 3.0)
"""Of an equilibrium's size: off it if it is unstable, and then out of its basin."""
_MOST_EQUILIBRIA = 3
"""At one level, the unstable ones first."""
_TOLERANCE = 1e-4
_DEPTH = 1e-12
"""Of its scale: a falling state keeps its digits down to here, since it may grow again."""
_HORIZON = 1e9
"""In the fastest time scale at the start. An orbit that comes to rest gets there in a hundred steps."""
_STAGES = (300, 700, 1500)
"""Steps between two looks at the orbits. A period takes from 20 to 200."""
_RETURN = 0.03
"""Of the swings: an orbit that comes back so closely twice is taken to repeat."""
_STEPS_PER_INTERVAL = 2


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
    scale = np.median(starts.units, axis=1)
    ode = ForcedODE(field.states, field.rates, field.free[0], level, [*field.fixed, level], scale, _DEPTH + 0 * scale)
    integrator = Integrator(ode, stiff)
    loads = np.vstack([np.repeat(fixed[:, None], len(starts.values), axis=1), starts.values])
    parameters = field.unsided(loads[:-1])
    fastest = np.abs(field.eigenvalues(np.vstack([starts.states, starts.values]), parameters)).max(axis=0)
    time_scale = 1 / np.where(fastest > 0, fastest, 1.0)
    orbits = integrator.started(starts.states, loads, _TOLERANCE * time_scale)
    lanes = np.arange(len(starts.values))
    for steps in _STAGES:
        horizon = _HORIZON * time_scale[lanes]
        control = Control(horizon, _TOLERANCE, horizon, time_scale[lanes], np.inf)
        orbits, log = integrator.recorded(orbits, loads[:, lanes], starts.states[:, lanes], control, steps)
        goes_on = (orbits.status == 0) & (orbits.time < horizon)
        laps = {place: lap for place in np.flatnonzero(goes_on) if (lap := _last_lap(log[:, :, place], field.angles))}
        for place, lap in sorted(laps.items(), key=lambda item: item[1].times[-1] - item[1].start):
            lane = lanes[place]
            units = np.append(starts.units[:, lane], parameter_scale)[:, None]
            orbit = lap.profiles(starts.values[lane])
            along = Profiles(0 * orbit.values, 0 * orbit.durations, np.ones((1, 1)))
            own = np.append(parameters[:, lane], lap.winding)[:, None]
            goes_on[place] = not explains(cycle_points(orbit, along, own, units))
        unexplained = {float(starts.values[lanes[place]]) for place, lap in laps.items() if goes_on[place] and lap.is_close}
        orbits, lanes = orbits.take(goes_on), lanes[goes_on]
        if not len(lanes):
            break
    return sorted(unexplained)


class _Lap(NamedTuple):
    """One period of an orbit, with a row for each step, and a little more."""

    times: Array
    states: Array
    rates: Array
    start: float
    winding: Array
    is_close: bool

    def profiles(self, value: float) -> Profiles:
        from scipy.interpolate import CubicHermiteSpline

        steps = np.append(self.start, self.times[self.times > self.start])
        count = mesh.count_for(len(steps) / _STEPS_PER_INTERVAL)
        edges = np.interp(np.linspace(0, len(steps) - 1, count + 1), np.arange(len(steps)), steps)
        durations = np.diff(edges)
        values = CubicHermiteSpline(self.times, self.states, self.rates)(
            edges[:-1, None] + np.outer(durations, GAUSS.shares)
        )
        return Profiles(values[None], durations[None], np.array([[value]]))


def _last_lap(log: Array, angles: list[int]) -> _Lap | None:
    """From rows of the time, the states and their rates: by the returns to a plane across the orbit."""
    log = log[np.unique(log[:, 0], return_index=True)[1]]
    times, states, rates = log[:, 0], *np.split(log[:, 1:], 2, axis=1)
    late = states[len(states) // 2 :]
    swings = np.ptp(late, axis=0)
    swings[angles] = np.minimum(swings[angles], 2 * np.pi)
    # What is left of a state that dies away, or the integrator's own jitter about a rest, is no swing.
    is_moving = (swings > 10 * _TOLERANCE * np.ptp(states, axis=0)) & (swings > AT_REST * np.abs(late).max(axis=0))
    is_moving[angles] |= swings[angles] == 2 * np.pi
    is_moving &= np.ptp(late[len(late) // 2 :], axis=0) > _RETURN * swings
    if len(times) < 20 or not is_moving.any():
        return None
    weights = np.where(is_moving, 1 / swings, 0.0)
    first = len(times) - len(times) // 5
    last = first + int(np.linalg.norm(rates[first:] * weights, axis=1).argmax())
    offsets = states[: last + 1] - states[last]
    turns = np.zeros_like(offsets)
    turns[:, angles] = 2 * np.pi * np.round(offsets[:, angles] / (2 * np.pi))
    offsets = (offsets - turns) * weights
    heights = offsets @ (rates[last] * weights)
    steps = np.flatnonzero((heights[:-2] <= 0) & (heights[1:-1] > 0))
    shares = heights[steps] / (heights[steps] - heights[steps + 1])
    gaps = np.abs(offsets[steps] + shares[:, None] * (offsets[steps + 1] - offsets[steps])).max(axis=1)
    returns = np.flatnonzero(gaps < 2 * _RETURN)[-2:]
    if len(returns) < 2 or gaps[returns[-1]] > _RETURN:
        return None
    (earlier, start), (far, near) = (times[steps] + shares * np.diff(times)[steps])[returns], gaps[returns]
    # By Aitken's extrapolation, a spiral into an equilibrium has half of a swing yet to go.
    is_close = bool(near < _RETURN / 10)
    is_settling = is_close or 0 < near**2 / (far - 2 * near) < 3 * _RETURN
    if not is_settling or abs((times[last] - start) / (start - earlier) - 1) > _RETURN:
        return None
    step = steps[returns[-1]]
    own = slice(step, last + 1)
    unwound = states[own].copy()
    unwound[:, angles] -= 2 * np.pi * np.round(states[step, angles] / (2 * np.pi))
    return _Lap(times[own], unwound, rates[own], float(start), -turns[step], is_close)
