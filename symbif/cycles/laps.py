"""Whether an orbit in time has begun to repeat, by its returns to a Poincaré section, and its last lap if so."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symbif.cycles import mesh
from symbif.cycles.profiles import Profiles
from symbif.cycles.stages import GAUSS
from symbif.expressions.floats import Array

_RETURN = 0.03
"""Of the swings: an orbit that comes back so closely twice is taken to repeat."""
_LOOSE_RETURN = 0.35
"""Newton's method finds a cycle from about so far."""
_FEWEST_STEPS = 20
"""Two laps take more."""
_STEPS_PER_INTERVAL = 2


class Lap(NamedTuple):
    """One period of an orbit, with a row for each of the integrator's steps. The first lies before its start."""

    times: Array
    states: Array
    rates: Array
    period: float
    winding: Array
    is_close: bool
    """Whether the orbit has kept to it for long."""
    is_loose: bool
    """Whether it has merely come back to the neighbourhood."""

    def resembles(self, other: "Lap") -> bool:
        """Whether the two have about the same period and extremes."""
        ours, theirs = (np.array([own.states.min(axis=0), own.states.max(axis=0)]) for own in (self, other))
        has_same_extremes = (np.abs(ours - theirs) <= _RETURN * np.ptp(ours, axis=0)).all()
        return bool(has_same_extremes and abs(self.period / other.period - 1) < _RETURN)

    def profiles(self, value: float) -> Profiles:
        """By Hermite's cubic on each step, at this value of the parameter."""
        steps = np.append(self.times[-1] - self.period, self.times[1:])
        count = mesh.count_for(len(steps) / _STEPS_PER_INTERVAL)
        edges = np.interp(np.linspace(0, len(steps) - 1, count + 1), np.arange(len(steps)), steps)
        durations = np.diff(edges)
        nodes = edges[:-1, None] + np.outer(durations, GAUSS.shares)
        step = np.searchsorted(self.times, nodes).clip(1, len(self.times) - 1) - 1
        length = np.diff(self.times)[step][..., None]
        share = (nodes - self.times[step])[..., None] / length
        chord = self.states[step + 1] - self.states[step]
        leaving, arriving = (length * self.rates[own] - chord for own in (step, step + 1))
        values = self.states[step] + share * chord + share * (1 - share) * ((1 - share) * leaving - share * arriving)
        return Profiles(values[None], durations[None], np.array([[value]]))


def are_spiralling_out(logs: Array, units: Array) -> Array:
    """For each orbit, whether two swings are beyond their units, and still grow too fast for a cycle to be near.

    `logs` is (steps, 1 + states, orbits). One state alone may be a clock, or an angle.
    """
    early, late = (np.ptp(half, axis=0) for half in np.array_split(logs[:, 1:], 2))
    return np.asarray((late > np.maximum((1 + _LOOSE_RETURN) * early, units)).sum(axis=0) > 1)


def last_laps(log: Array, jitter: Array, angles: list[int], turn: Array, allows_loose: bool = False) -> Iterator[Lap]:
    """The last period of an orbit, if that repeats.

    From rows of the time and the states. A state counts as moving if its swing exceeds its `jitter`.
    `turn` has the period of each of the `angles`.
    If it `allows_loose`, the lap since any rough return follows, as beside a weakly damped cycle.
    """
    log = log[np.diff(log[:, 0], prepend=-np.inf) > 0]
    times, states = log[:, 0], log[:, 1:]
    if len(times) < _FEWEST_STEPS:
        return
    swings, latest = (np.ptp(states[-len(states) // part :], axis=0) for part in (2, 4))
    is_moving = (swings > jitter) & (latest > _RETURN * swings)
    is_moving[angles] |= swings[angles] > turn
    swings[angles] = np.minimum(swings[angles], turn)
    if not is_moving.any():
        return
    weights = np.where(is_moving, 1 / swings, 0.0)
    # In a stiff model, differences give far better rates than f does.
    rates = np.gradient(states, times, axis=0)

    # The section lies across the orbit where that was last at its fastest.
    first = len(times) - len(times) // 4
    last = first + int(np.linalg.norm(rates[first:] * weights, axis=1).argmax())
    offsets = states[: last + 1] - states[last]
    turns = np.zeros_like(offsets)
    turns[:, angles] = turn * np.round(offsets[:, angles] / turn)
    offsets = (offsets - turns) * weights
    heights = offsets @ (rates[last] * weights)
    steps = np.flatnonzero((heights[:-2] <= 0) & (heights[1:-1] > 0))
    shares = heights[steps] / (heights[steps] - heights[steps + 1])
    gaps = np.abs(offsets[steps] + shares[:, None] * (offsets[steps + 1] - offsets[steps])).max(axis=1)
    for is_loose in (False, True) if allows_loose else (False,):
        returns = np.flatnonzero(gaps < (_LOOSE_RETURN if is_loose else 2 * _RETURN))[-2:]
        if len(returns) < 2:
            continue

        (earlier, start), (far, near) = (times[steps] + shares * np.diff(times)[steps])[returns], gaps[returns]
        period = float(times[last] - start)
        # By Aitken's extrapolation, a spiral into an equilibrium has half of a swing yet to go.
        is_settling = near < _RETURN / 10 or 0 < near**2 / (far - 2 * near) < 3 * _RETURN
        if not is_loose and (near > _RETURN or not is_settling or abs(period / (start - earlier) - 1) > _RETURN):
            continue
        step = steps[returns[-1]]
        own = slice(step, last + 1)
        unwound = states[own].copy()
        unwound[:, angles] -= turn * np.round(states[step, angles] / turn)
        is_close = not is_loose and (gaps[steps < len(times) / 2] < _RETURN / 5).any()
        yield Lap(times[own], unwound, rates[own], period, -turns[step], bool(is_close), is_loose)
