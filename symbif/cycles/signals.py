"""The test functions of cycles: what a step has passed, and how long the next may be.

Every bifurcation is told by the multipliers. The parameter's turn alone would not do for a fold: on a canard it changes
by less than any mesh's error, and seems to turn a dozen times.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from symbif.continuation.cubic import interpolated, interpolated_tangent
from symbif.continuation.points import Points
from symbif.continuation.resolution import Resolution, WatchedArguments, coarseness
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import REAL, Cycle, Signature
from symbif.expressions.floats import Array

CLEAR_SLOPE = 1e-7
"""Of the scaled parameter along the tangent. The mesh's error changes it by less."""
_OVERSHOOT = 1.5
_SHORTEST_APPROACH = 0.04
"""A step goes the first times as far as to where a multiplier would meet the unit circle at its present speed, or the
second or a third of the last step. One that only just crosses and comes back is then seen outside."""
_ACROSS_THE_PARENT = 4.0
"""Likewise. A parabola touches 0 twice as far away as its tangent does, and the step goes as far beyond."""
_BESIDE_THE_TOP = 0.1
"""Where a parabola has it turn back within this share of its earlier distance, the steps close in on that top."""
_PART_OF_THE_WAY = 0.7
"""To such a top, or to where a doubled cycle's halves become one. Beyond that its branch would retrace itself."""
_FINEST_RESONANCE = 1e-3
"""A step. A pair that is all but neutral would otherwise never get past the real axis."""
_SAGGING = 0.5
"""Of the parameter's speed at a step's slower end."""
_FAR_OUTSIDE = 3.0
"""Of the logarithm of two multipliers' product. It changes by about 1 in a step, and so stays above 0 between them."""
_STEADY_PRODUCT = 0.3
"""Likewise: the most that it changes in a step over which their sum is straight."""
_STEPS_AMONG_A_SWING = 8
"""To each side of its middle. Two or three then show where a multiplier is heading, before it gets there."""
_READINGS = np.linspace(0, 1, 7)
"""The shares of a step at which its cubic is read."""


class Test(Enum):
    """Which test function has changed its sign."""

    PLUS_ONE = auto()
    MINUS_ONE = auto()
    PAIR = auto()
    TURN = auto()
    """The parameter turns and no multiplier crosses, as where a branch passes through the one that it sprang from."""
    THRESHOLD = auto()


class Signal(NamedTuple):
    """A change of sign in a step, which is yet to be located."""

    test: Test
    rank: int = 0
    """Of a pair among the multipliers, by size."""
    size: float | None = None
    """Where the leading multiplier `has_swung`, the logarithm of its size at the step's start."""


def crossings(before: Signature, after: Signature) -> tuple[list[Signal], bool]:
    """What has crossed the unit circle, and whether the step is plain: one crossing or one collision at most."""
    change = np.subtract(after, before)
    signals = [Signal(test) for test, count in zip((Test.PLUS_ONE, Test.MINUS_ONE), change) if count % 2]
    total = abs(int(change.sum()))
    if total > len(signals):
        signals.append(Signal(Test.PAIR, min(sum(before), sum(after))))
    moved = int(np.abs(change).sum())
    is_collision = not total and moved == 4 and abs(change[-1]) == 2 and not signals
    return signals, moved <= 1 or moved == abs(change[-1]) == 2 or is_collision


def threshold_in(margin: Callable[[Points], Array] | None, before: Points, after: Points) -> tuple[Array, Array]:
    """For each step, whether its end has reached a threshold, and whether it may hide an earlier passage through one.

    The margin is read along the cubic between the ends. A peak between two readings lies below the lines through the
    pairs on either side.
    """
    count = len(before)
    if margin is None:
        return np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    lanes = np.tile(np.arange(count), len(_READINGS))
    first, last = before.take(lanes), after.take(lanes)
    values = margin(replace(last, point=interpolated(first, last, _READINGS.repeat(count)))).reshape(-1, count)
    rises = np.diff(values, axis=0)
    edge = np.full((1, count), np.inf)
    from_before = values[:-1] + np.vstack([edge, rises[:-1]])
    from_after = values[1:] - np.vstack([rises[1:], -edge])
    highest = np.maximum(np.minimum(from_before, from_after), values[:-1])
    is_within_for_good = np.minimum.accumulate(values[:0:-1] > 0)[::-1]
    return values[-1] > 0, ((highest > 0) & ~is_within_for_good).any(axis=0)


def steps_over_a_feature(collocation: Collocation, resolution: Resolution, before: Points, after: Points) -> Array:
    """For each step, whether it may have passed a narrow bump of the rates or of a threshold, all round the cycle."""
    field, count = collocation.field, len(before)

    def at_three_nodes(points: Points) -> WatchedArguments:
        rows = []
        for own in map(collocation.profiles, (points.point, points.tangent, points.scale)):
            states = own.values[:, np.arange(3) * own.values.shape[1] // 3, 0]
            rows.append(np.vstack([states.transpose(2, 1, 0).reshape(field.size, -1), np.tile(own.free.T, 3)]))
        nodes = Points.at(rows[0], np.tile(points.parameters[: -field.size], 3), rows[2])
        return resolution.at(replace(nodes, tangent=rows[1]))

    leaving, arriving = (
        np.tile(length, 3) for length in (before.length_to(after.point), -after.length_to(before.point))
    )
    strain = coarseness(at_three_nodes(before), at_three_nodes(after), leaving, arriving)
    return np.asarray(strain.reshape(3, count).min(axis=0) > 1)


def heading(cycle: Cycle) -> float:
    """The sign of the parameter's slope, or 0 where the mesh's error may decide it, as on a canard."""
    slope = cycle.slopes.parameter
    return float(np.sign(slope) * (abs(slope) > CLEAR_SLOPE + cycle.error))


def has_turned(before: Cycle, after: Cycle) -> bool:
    """Whether the parameter clearly runs in opposite directions at the two."""
    return heading(before) * heading(after) < 0


def has_collided(before: Cycle, after: Cycle) -> bool:
    """Whether the multiplier nearest to the unit circle is real at just one end of a step.

    A pair may then have left the circle and met outside, and one of the two have come back.
    """
    first, last = (
        abs(np.sin(own.exponents[np.abs(own.exponents.real).argmin()].imag)) < REAL for own in (before, after)
    )
    return bool(first != last)


def has_swung(before: Cycle, after: Cycle) -> bool:
    """Whether the two leading multipliers of a very unstable cycle have changed their common sign.

    Their sum T then runs straight through 0, while their product P hardly changes. A fold lies at T = P + 1 and a
    doubling at T = −P − 1, as close together as 1e-10. Between those the two stay outside the unit circle.
    """
    exponents = np.array([before.exponents, after.exponents])
    if exponents.shape[1] < 2:
        return False
    pairs, others = exponents[:, :2], exponents[:, 2:]
    signs = np.where(np.abs(np.sin(pairs.imag)) < REAL, np.sign(np.cos(pairs.imag)), 0).sum(axis=1)
    is_outside = (pairs.real.sum(axis=1) > _FAR_OUTSIDE).all()
    # In a long step that ends among the two points, T may have passed one of them and come back.
    is_straight = (pairs.real[:, -1] < -1).all() or np.ptp(pairs.real.sum(axis=1)) < _STEADY_PRODUCT
    return bool(signs.prod() == -4 and is_outside and is_straight and (others.real < 0).all())


def has_collapsed(before: Cycle, after: Cycle) -> bool:
    """Whether a step has all but reached a cycle of no size, or passed through it and come out half a period later."""
    first, last = ((own.orbit.values - own.orbit.values.mean(axis=(1, 2))) / before.swings for own in (before, after))
    return bool((first * last).sum() < (first**2).sum() / 5)


def is_on_a_canard(before: Cycle, after: Cycle) -> bool:
    """Whether no multiplier is near 1 at a step's ends. The parameter may then rest, as it does towards a loop too."""
    return bool(min(np.abs(own.exponents).min(initial=np.inf) for own in (before, after)) >= 1)


def may_hide_folds(before: Cycle, after: Cycle) -> bool:
    """Whether the parameter slows so much between a step's ends, on their cubic, that it may turn twice there."""
    if heading(before) * heading(after) <= 0:
        return False
    first, last = (cycle.where.take([0] * len(_READINGS)) for cycle in (before, after))
    speeds = interpolated_tangent(first, last, _READINGS)[-1] * heading(before)
    slower, faster = sorted(speeds[[0, -1]])
    # Towards a loop or a canard it slows exponentially, which no cubic follows.
    is_smooth = slower > faster / 10 or not is_on_a_canard(before, after)
    return bool(is_smooth and speeds.min() < _SAGGING * slower)


@np.errstate(all="ignore")
def value_of(signal: Signal, exponents: Array) -> Array:
    """A multiplier's test function, from a row of logarithms for each lane."""
    if signal.test is Test.PAIR:
        return np.asarray(np.arcsinh(exponents[:, signal.rank].real))
    # The determinant of the monodromy matrix less ±1, with each factor divided by √(1 + |μ|²).
    target = {Test.PLUS_ONE: 1, Test.MINUS_ONE: -1}[signal.test]
    outside = np.logaddexp(2 * exponents.real, 0) / 2
    value = (np.exp(exponents - outside) - target * np.exp(-outside)).prod(axis=1).real
    # Where the multipliers have swung, that quotient is a step function, and the determinant itself is straight.
    return np.asarray(value if signal.size is None else value * np.exp(outside.sum(axis=1) - signal.size))


def sensitivity_of(signal: Signal, exponents: Array) -> float:
    """At most how much a test function changes with the critical multiplier. Others beside that one flatten it."""
    if signal.test not in (Test.PLUS_ONE, Test.MINUS_ONE):
        return 1.0
    factors = np.abs(np.exp(exponents[np.abs(exponents.real) < 1]) - (1 if signal.test is Test.PLUS_ONE else -1))
    return float(np.minimum(np.sort(factors)[1:], 1).prod())


@np.errstate(all="ignore")
def is_due_to_pass_one(trail: list[tuple[float, Cycle]], length: float) -> bool:
    """Whether the polynomial through these cycles' multipliers has the nearest pass 1 within a step of this length."""
    if len(trail) < 2:
        return False
    places = np.array([place for place, _ in trail])
    others = ~np.eye(len(places), dtype=bool)
    weights = np.prod((places[-1] + length - places) / np.subtract.outer(places, places), axis=1, where=others)
    last = trail[-1][1].exponents
    nearest = np.abs(last).argmin()
    forecast = weights @ [cycle.exponents[nearest].real for _, cycle in trail]
    return bool(forecast * last[nearest].real < 0 and abs(last[nearest].imag) < REAL)


@np.errstate(all="ignore")
def longest_after(trail: list[tuple[float, Cycle]]) -> float:
    """The longest next step, from the last two or three cycles and their places along the branch."""
    places = np.array([place for place, _ in trail])
    before, after = (cycle for _, cycle in trail[-2:])
    sizes = np.array([cycle.exponents.real for _, cycle in trail])
    slopes = np.diff(sizes, axis=0) / np.diff(places)[:, None]
    is_nearing = (sizes[-2] * sizes[-1] > 0) & (slopes[-1] * sizes[-1] < 0)
    to_the_circle = np.where(is_nearing, -sizes[-1] / slopes[-1], np.inf).min(initial=np.inf)
    length = places[-1] - places[-2]
    # Where a side branch meets its parent the multiplier touches 1 as the square of the slope. That must be passed.
    slowing = np.log(abs(np.divide(after.slopes.parameter, before.slopes.parameter)))
    may_turn = (is_nearing & (np.abs(np.log(sizes[-1] / sizes[-2]) / slowing - 2) < 0.75)).any()
    if may_turn or not after.is_clear:
        limits = [max(_ACROSS_THE_PARENT * to_the_circle, _SHORTEST_APPROACH)]
    else:
        limits = [max(_OVERSHOOT * to_the_circle, min(_SHORTEST_APPROACH, length / 3))]
    if len(trail) == 3 and after.is_clear and not may_turn:
        bend = (slopes[1] - slopes[0]) / (places[2] - places[0])
        to_the_top = -(slopes[1] + bend * length) / (2 * bend)
        top = (sizes[-1] - bend * to_the_top**2) * np.sign(sizes[-1])
        may_touch = is_nearing & (to_the_top > 0) & (top < _BESIDE_THE_TOP * np.abs(sizes[-2]))
        limits.append(max(_PART_OF_THE_WAY * to_the_top[may_touch].min(initial=np.inf), length / 10))
    first, last = np.exp([before.exponents, after.exponents]).real
    if (has_passed_zero := (first * last < 0) & (np.abs(last) < 1) & (np.abs(first) < 1)).any():
        # Its logarithm then says nothing of its speed.
        steps_left = ((1 - np.abs(last)) / np.abs(last - first))[has_passed_zero].min()
        limits.append(max(_PART_OF_THE_WAY * length * steps_left, _SHORTEST_APPROACH))
    limits.append(max(_PART_OF_THE_WAY * length * _steps_to_a_resonance(before, after), _FINEST_RESONANCE))
    if has_swung(before, after) and sizes[-1, 1] > -1:
        # It has ended among the two points, where the sum T may turn. The steps must resolve the stretch with |T| < P.
        stretch = length * min(np.exp(sizes[-1, :2].sum() - np.logaddexp(*sizes[-2:, 0])), 1)
        limits.append(stretch / _STEPS_AMONG_A_SWING)
    if (evening := before.asymmetry - after.asymmetry) > 0:
        limits.append(_PART_OF_THE_WAY * length * after.asymmetry / evening)
    return float(min(limits))


def _steps_to_a_resonance(before: Cycle, after: Cycle) -> float:
    """In how many such steps a pair that turns towards the real axis could reach 1 or −1.

    On that axis it may split for a while, and one of the two leave the unit circle and come back.
    """
    first, last = (np.abs(cycle.exponents.imag) for cycle in (before, after))
    was_complex, is_complex = (np.abs(np.sin(angles)) > REAL for angles in (first, last))
    ahead = np.where(last > first, np.pi - last, last) * is_complex
    moves = np.hypot(last - first, after.exponents.real - before.exponents.real)
    is_turning = was_complex & (np.abs(after.exponents.real) < 1)
    return float((np.hypot(ahead, after.exponents.real) / moves)[is_turning].min(initial=np.inf))
