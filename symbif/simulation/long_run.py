"""What one orbit does in the long run: it comes to rest, grows without bound, or oscillates.

It is integrated with steps of its own choosing. Those grow geometrically unless it oscillates, so a few hundred of them
cover twelve powers of ten in time. They are those of `rosenbrock`, which says why they are not those of `adaptive`.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.simulation import rosenbrock

_TOLERANCE = 1e-3
"""Only the kind of behaviour matters."""
_HORIZON = 1e12
"""In units of the fastest time scale at the start. Beyond it a step's matrix is singular in floats."""
_MOST_STEPS = 2000
"""Some tens of cycles."""
_MOST_RESTARTS = 3
"""Each with a new horizon, which covers the units of any model."""
_DEPTH = 1e-9
"""A state that falls towards 0 keeps its digits down to this share of its peak."""
_USED_UP = 1e-6
"""Of its peak."""
_BOUNDLESS = 1e12
"""Of a state's scale."""
_STILL_MOVING = 0.05
"""Its relative change over the last three powers of ten in time. A logarithm's is a quarter."""
_KICK = 0.05
"""Of a state's size: so far above the tolerance that the steps follow a growing mode."""
_FEWEST_SWINGS = 3
_TREND = 1.2
"""Over half of the run. A clock doubles there."""


class Behaviour(Enum):
    """What an orbit does in the long run."""

    RESTS = auto()
    GROWS = auto()
    OSCILLATES = auto()
    BREAKS_DOWN = auto()
    """It gets to where a rate is not defined."""
    UNDECIDED = auto()


class LongRun(NamedTuple):
    """An orbit's behaviour, the states that show it, and the time for which it was followed."""

    behaviour: Behaviour
    subjects: Array
    """For each state, whether it is one that is used up, that grows, or that oscillates."""
    states: Array
    """The last ones, or the mean of an oscillation."""
    time: float
    climbing: Array = np.zeros(0, dtype=bool)
    """Unless the orbit has ended: for each state, whether it moves on in one direction, as a clock does."""
    swelling: int = 0
    """Whether its oscillation grows (1) or dies down (−1). A small one dies down by the integrator's damping alone."""

    @property
    def unbounded(self) -> Array:
        """For each state, whether it grows without bound, alone or beside an oscillation."""
        if self.behaviour is Behaviour.OSCILLATES:
            return self.climbing
        return self.subjects & (self.behaviour is Behaviour.GROWS)


@np.errstate(all="ignore")
def long_run(linearised: Callable[[Array], tuple[Array, Array]], start: Array, scale: Array) -> LongRun:
    """What the orbit from `start` does. That and `scale` are (states,).

    `linearised` takes a column of states, and gives their rates and a stack of one Jacobian.
    """
    run = _from_one_start(linearised, start, scale)
    if run.behaviour is Behaviour.RESTS and (kick := _growing_part(linearised, start, run.states)).any():
        sizes = np.maximum(np.abs(run.states), scale)
        run = _from_one_start(linearised, run.states + _KICK * kick / np.abs(kick / sizes).max(), scale)
    later = run
    # A start in the wrong units is far from the attractor, and its time scale says nothing of that.
    for _ in range(_MOST_RESTARTS * (run.behaviour is Behaviour.GROWS)):
        later = _from_one_start(linearised, later.states, np.where(run.subjects, np.abs(run.states), scale))
        if later.behaviour is not Behaviour.RESTS:
            break
    is_bounded = later.behaviour is Behaviour.OSCILLATES and not (later.swelling or later.climbing.any())
    has_come_back = (np.abs(later.states) < np.abs(run.states) / 2)[run.subjects].all()
    if run.behaviour is Behaviour.GROWS and has_come_back and not is_bounded:
        return later._replace(behaviour=Behaviour.UNDECIDED, subjects=np.zeros_like(run.subjects), time=run.time)
    if is_bounded:
        return later
    if run.behaviour is later.behaviour is Behaviour.GROWS and (both := run.subjects & later.subjects).any():
        # One that is driven may only have been far from its limit.
        return run._replace(subjects=both, swelling=later.swelling)
    return run


def _growing_part(linearised: Callable[[Array], tuple[Array, Array]], start: Array, rest: Array) -> Array:
    """Of the way from a resting point to the start, in its unstable modes. Long implicit steps damp those too."""
    jacobian = np.nan_to_num(linearised(rest[:, None])[1][0], posinf=0, neginf=0)
    values, modes = np.linalg.eig(jacobian)
    shares = np.linalg.lstsq(modes, start - rest)[0] * (values.real > _USED_UP * np.abs(values).max())
    part = (modes @ shares).real
    is_above_rounding = (start != 0) & (np.abs(part) > _DEPTH * (np.abs(start) + np.abs(rest)))
    return np.asarray(part * is_above_rounding.any())


def _from_one_start(linearised: Callable[[Array], tuple[Array, Array]], start: Array, scale: Array) -> LongRun:
    def tolerant(here: Array) -> tuple[Array, Array]:
        """A root of a concentration has an infinite slope at 0, and no value where a step has gone a little below."""
        rates, jacobians = linearised(here)
        if np.isnan(rates).any():
            rates, jacobians = linearised(np.where(start[:, None] >= 0, np.maximum(here, 0), here))
        return rates, np.nan_to_num(jacobians, posinf=0, neginf=0)

    times, states, ending = _orbit(tolerant, start[:, None], scale[:, None])
    last = states[-1]
    sizes = np.abs(states)
    late = states[len(states) // 2 :]
    middle = (late.max(axis=0) + late.min(axis=0)) / 2
    swings = np.count_nonzero(np.diff(late > middle, axis=0), axis=0) / 2
    swings = np.maximum(swings, [_deep_swings(own) for own in late.T])
    oscillating = (swings >= _FEWEST_SWINGS) & (np.ptp(late, axis=0) > 10 * _TOLERANCE * np.abs(late).max(axis=0))
    oscillating &= np.ptp(late, axis=0) > _USED_UP * sizes.max(axis=0)
    climbing = ~oscillating & (sizes[-1] >= sizes.max(axis=0)) & (sizes[-1] > _TREND * np.abs(late[0]))
    if ending is Behaviour.UNDECIDED and oscillating.any():
        durations = np.diff(times)[-len(late) :]
        mean = np.average(late, axis=0, weights=durations)
        _, second, _, last_quarter = (np.ptp(part[:, oscillating], axis=0) for part in np.array_split(states, 4))
        swelling = int((last_quarter > _TREND * second).all()) - int((_TREND * last_quarter < second).all())
        return LongRun(Behaviour.OSCILLATES, oscillating, mean, times[-1], climbing, swelling)
    if ending is Behaviour.RESTS and (circling := _undamped(tolerant(last[:, None])[1][0], states)).any():
        return LongRun(Behaviour.OSCILLATES, circling, last, times[-1], np.zeros_like(circling))

    earlier = sizes[np.searchsorted(times, times[-1] / 1000, side="right") - 1]
    growing = (sizes[-1] > (1 + _STILL_MOVING) * earlier) & (sizes[-1] >= sizes.max(axis=0))
    if ending is not Behaviour.RESTS:
        growing &= sizes[-1] > np.maximum(np.sqrt(_BOUNDLESS) * scale, (1 + _STILL_MOVING) * np.abs(late[0]))
    if growing.any():
        changes_sign = (late * last < 0)[:, growing].any()
        return LongRun(Behaviour.GROWS, growing, last, times[-1], swelling=int(changes_sign))
    # An orbit that is still moving may only be in a trough.
    left = np.abs(late).max(axis=0) if ending is Behaviour.UNDECIDED else sizes[-1]
    used_up = left < _USED_UP * sizes.max(axis=0)
    return LongRun(ending, used_up, np.where(used_up, 0.0, last), times[-1], climbing & (ending is Behaviour.UNDECIDED))


def _undamped(jacobian: Array, states: Array) -> Array:
    """For each state, whether it has swung about its rest in a mode that only the integrator can have damped."""
    spread = np.ptp(states, axis=0)
    has_swung = np.count_nonzero(np.diff(states > states[-1], axis=0), axis=0) > 2 * _FEWEST_SWINGS
    has_swung &= spread > _USED_UP * np.abs(states[-1])
    values = np.linalg.eigvals(jacobian[has_swung][:, has_swung])
    is_a_pair = np.abs(values.imag) > _USED_UP * np.abs(values).max(initial=0)
    return np.asarray(has_swung & (is_a_pair & (values.real >= -_USED_UP * np.abs(values))).any())


def _deep_swings(values: Array) -> float:
    """How often one state falls by half and rises again. If its peaks grow fast, only the last reach the middle."""
    extremes = values[1:-1][np.diff(values)[:-1] * np.diff(values)[1:] < 0]
    heights = np.maximum(np.abs(extremes[:-1]), np.abs(extremes[1:]))
    is_deep = np.abs(np.diff(extremes)) > np.maximum(heights / 2, _USED_UP * np.abs(values).max())
    return np.count_nonzero(is_deep) / 2


def _orbit(
    linearised: Callable[[Array], tuple[Array, Array]], here: Array, scale: Array
) -> tuple[Array, Array, Behaviour]:
    """The times, a row of states for each, and what its end suggests."""
    rates, jacobians = linearised(here)
    if not rates.any():
        return np.zeros(1), here.T, Behaviour.RESTS
    fastest = np.nanmax(np.abs(np.append(jacobians[0] * scale.T / scale, rates / scale)), initial=1e-300)
    length = np.array([_TOLERANCE / fastest])
    peak = np.abs(here)
    least = np.where(peak > 0, peak, scale)  # a small start that grows must not be damped away
    times, states = [0.0], [here[:, 0]]
    ending = Behaviour.UNDECIDED
    for _ in range(_MOST_STEPS):
        unit = np.maximum(np.abs(here), scale)
        there, error = rosenbrock.step(lambda x: linearised(x)[0], here, rates, jacobians, length, unit)
        allowed = _TOLERANCE * (np.maximum(np.abs(here), np.abs(there)) + _DEPTH * np.maximum(peak, least))
        excess = np.nan_to_num(np.abs(error / allowed).max(), nan=np.inf)
        if (is_barred := _cannot_pass_zero(linearised, here, there)).any():
            excess = max(excess, np.abs(there / allowed)[is_barred].max())
            there = np.where(is_barred, -there, there)
        if excess <= 1:
            here = there
            peak = np.maximum(peak, np.abs(here))
            rates, jacobians = linearised(here)
            times.append(times[-1] + length[0])
            states.append(here[:, 0])
        length *= np.clip(0.85 * excess ** (-1 / rosenbrock.ORDER), 0.3, 6)
        endings = {
            Behaviour.GROWS: (peak > _BOUNDLESS * scale).any(),
            Behaviour.RESTS: times[-1] > _HORIZON / fastest,
            Behaviour.BREAKS_DOWN: not length[0] > (times[-1] + _TOLERANCE / fastest) / _HORIZON,
        }
        if any(endings.values()):
            ending = next(behaviour for behaviour, holds in endings.items() if holds)
            break
    return np.array(times), np.array(states), ending


def _cannot_pass_zero(linearised: Callable[[Array], tuple[Array, Array]], here: Array, there: Array) -> Array:
    """For each state, whether a step has taken it through 0 although its rate there does not lead across.

    A substrate that is used up at a steady rate stops within a hair of 0, and a long step would not see that.
    """
    is_barred = here * there < 0
    for state in np.flatnonzero(is_barred):
        on_the_plane = (np.where(np.arange(len(end))[:, None] == state, 0.0, end) for end in (here, there))
        is_barred[state] = all(linearised(own)[0][state] * here[state] >= 0 for own in on_the_plane)
    return np.asarray(is_barred)
