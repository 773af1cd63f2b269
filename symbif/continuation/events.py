"""Locating the zero of a test function within a step, by regula falsi with Anderson and Björck's scaling.

Reference: doi 10.1007/BF01951936. Each trial point is predicted by the cubic through the step's ends and tangents. That
keeps the corrector on its own curve beside a crossing, where the other curve is close.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symbif.continuation.cubic import interpolated
from symbif.continuation.equations import Correction, Curve
from symbif.continuation.follower import CORRECTING, Settled, ahead, fineness_for
from symbif.continuation.points import Points, joined
from symbif.continuation.tolerances import BESIDE_A_SINGULARITY, NOISE, ROUGHLY_LOCATED
from symbif.expressions.floats import Array
from symbif.numerics.newton import Iteration

TestFunction = Callable[[Points, Array], Array]
"""From points, and the steps that they belong to, to a number that changes sign at the event."""

_FEWEST_PARTS = 4
"""A step turns by about 10°, and a quarter of that does not show as a corner."""
_PARTS_PER_AXIS = 100
"""A line that crosses a whole picture in so many parts looks smooth."""
_LARGEST_DEPARTURE = 0.05
"""From the cubic, as a share of the step. On its own curve it is a hundred times less."""
_MOST_TRIALS = 30
"""A simple zero takes about five."""


def between(curve: Curve, before: Points, after: Points, share: Array | float) -> Settled:
    """The points of the curve at this share of each step's length."""
    return ahead(curve, before, share * before.length_to(after.point), interpolated(before, after, share))


@np.errstate(all="ignore")
def locate(
    curve: Curve,
    before: Points,
    after: Points,
    test: TestFunction,
    tolerance: float = NOISE,
    iteration: Iteration = CORRECTING,
    rough: Points | None = None,
) -> tuple[Points, Array, float]:
    """The zero of `test` within each step, whether each is a zero and not a pole, and the work.

    Where a `rough` zero is known, that is the first trial.
    """
    everyone = np.arange(len(before))
    old = before.copy()
    new = after.copy()
    at_old = np.array(test(old, everyone))
    at_new = np.array(test(new, everyone))
    old_length = np.zeros(len(before))
    new_length = before.length_to(after.point)
    slope = np.abs(at_new - at_old) / new_length
    fineness = fineness_for(new_length)
    active = everyone[at_new != 0]
    work = 0.0
    for _ in range(_MOST_TRIALS):
        if not len(active):
            break
        share = np.nan_to_num(at_new[active] / (at_new[active] - at_old[active]), nan=0.5)
        length = new_length[active] + np.clip(share, 0, 1) * (old_length[active] - new_length[active])
        start = before.take(active)
        previous = new.take(active)
        opposite = old.take(active)
        guess = interpolated(previous, opposite, np.clip(share, 0, 1))
        if rough:
            guess = rough.point[:, active]
            length = start.length_to(guess)
        trial, converged, spent, _ = ahead(curve, start, length, guess, fineness[active], iteration)
        work += spent
        # Right at a crossing the corrector is singular. The cubic is then the better point, and the last.
        trial.point[:, ~converged] = guess[:, ~converged]
        trial.tangent[:, ~converged] = previous.tangent[:, ~converged]
        value = test(trial, active)
        passed = value * at_new[active] < 0
        shrinking = 1 - value / at_new[active]
        at_old[active] = np.where(passed, at_new[active], at_old[active] * np.where(shrinking > 0, shrinking, 0.5))
        old.put(active[passed], previous.take(passed))
        old_length[active[passed]] = new_length[active[passed]]
        new.put(active, trial)
        # A second zero just outside the step makes the function far flatter here than on average.
        local_slope = np.fmin(np.abs((value - at_new[active]) / (length - new_length[active])), slope[active])
        is_done = (np.abs(value) <= tolerance * local_slope) | (np.abs(length - old_length[active]) < tolerance)
        at_new[active], new_length[active] = value, length
        has_stuck = (trial.point == previous.point).all(axis=0)  # floats have no point between
        active = active[(~is_done & ~has_stuck | bool(rough)) & converged]
        rough = None
    return new, np.abs(at_new) <= ROUGHLY_LOCATED * slope, work


class _Uncorrected:
    """A curve on which every guess already lies."""

    work = 0.0

    def correct(self, point: Array, parameters: Array, border: Array, scale: Array) -> Correction:
        return Correction(np.zeros_like(point), border * scale**2, np.ones(point.shape[1]))


@np.errstate(all="ignore")
def located_across(curve: Curve, near: Points, test: TestFunction) -> Points:
    """A zero at which the curve is singular, from a point close to it: on the cubic between points to either side.

    The corrector itself has only half of its digits there. A point stays as it is if those two are not to be had.
    """
    before, after = (ahead(curve, near, np.full(len(near), way * BESIDE_A_SINGULARITY)) for way in (-1, 1))
    everyone = np.arange(len(near))

    def on_cubic(points: Points, own: Array) -> Points:
        first, last = before.points.take(own), after.points.take(own)
        share = first.length_to(points.point) / first.length_to(last.point)
        return replace(near.take(own), point=interpolated(first, last, share))

    found, is_zero, _ = locate(
        _Uncorrected(), before.points, after.points, lambda at, own: test(on_cubic(at, own), own)
    )
    is_better = is_zero & before.converged & after.converged
    return replace(near, point=np.where(is_better, on_cubic(found, everyone).point, near.point))


@np.errstate(all="ignore")
def subdivided(curve: Curve, points: Points, parts: Array) -> tuple[Points, Array]:
    """A path with each step cut into so many parts, and each point's position along it, counted in steps."""
    steps = np.repeat(np.arange(len(parts)), parts - 1)
    shares = np.concatenate([np.zeros(0), *(np.arange(1, count) / count for count in parts)])
    positions = np.arange(float(len(points)))
    if not len(steps):
        return points, positions
    before = points.take(steps)
    after = points.take(steps + 1)
    inner, converged, *_ = between(curve, before, after, shares)
    # Beside a crossing, the corrector may have left for the other curve.
    departure = np.abs((inner.point - interpolated(before, after, shares)) / before.scale).max(axis=0)
    kept = converged & (departure < _LARGEST_DEPARTURE * before.length_to(after.point))
    positions = np.append(positions, (steps + shares)[kept])
    order = np.argsort(positions)
    return joined([points, inner.take(kept)]).take(order), positions[order]


def parts_for(points: Points, rows: Array, widths: Array) -> Array:
    """For each step of a path, enough parts to draw a smooth line.

    The unknowns in `rows` run along axes of these widths.
    """
    travelled = (np.abs(np.diff(points.point[rows], axis=1)) / widths[:, None]).max(axis=0, initial=0)
    parts = np.maximum(np.ceil(_PARTS_PER_AXIS * travelled), _FEWEST_PARTS).astype(int)
    return np.where(joints(points), 1, parts)


def joints(points: Points) -> Array:
    """For each step of a path, whether it stays in place and only changes the equations' parameters."""
    return np.asarray((np.diff(points.parameters, axis=1) != 0).any(axis=0))
