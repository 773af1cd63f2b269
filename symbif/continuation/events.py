"""Locating the zero of a test function within a step, by regula falsi with Anderson and Björck's scaling.

Reference: doi 10.1007/BF01951936. Each trial point is predicted by the cubic through the step's ends and tangents. That
keeps the corrector on its own curve beside a crossing, where the other curve is close.
"""

from collections.abc import Callable

import numpy as np

from symbif.continuation.equations import Curve
from symbif.continuation.follower import Points, ahead
from symbif.expressions.floats import Array

TestFunction = Callable[[Points, Array], Array]
"""From points, and the steps that they belong to, to a number that changes sign at the event."""

_MOST_TRIALS = 30
_NEAR_ENOUGH = 1e-5
"""The length within which a search that was cut short must have placed the zero."""


def interpolated(before: Points, after: Points, share: Array | float) -> Array:
    """Hermite's cubic, at this share of the length."""
    length = before.length_to(after.point)
    chord = after.point - before.point
    leaving = length * before.tangent - chord
    arriving = length * after.tangent / (before.border * after.tangent).sum(axis=0) - chord
    return before.point + share * chord + share * (1 - share) * ((1 - share) * leaving - share * arriving)


def between(curve: Curve, before: Points, after: Points, share: Array | float) -> tuple[Points, Array, float]:
    return ahead(curve, before, share * before.length_to(after.point), interpolated(before, after, share))


@np.errstate(all="ignore")
def locate(
    curve: Curve, before: Points, after: Points, test: TestFunction, tolerance: float = 1e-11
) -> tuple[Points, Array, float]:
    """The points, whether each is a zero to within this length and not a pole, and the work."""
    everyone = np.arange(len(before))
    old, new = before.take(everyone), after.take(everyone)
    at_old, at_new = np.array(test(old, everyone)), np.array(test(new, everyone))
    old_length, new_length = np.zeros(len(before)), before.length_to(after.point)
    slope = np.abs(at_new - at_old) / new_length
    active, work = everyone[at_new != 0], 0.0
    for _ in range(_MOST_TRIALS):
        if not len(active):
            break
        share = np.nan_to_num(at_new[active] / (at_new[active] - at_old[active]), nan=0.5)
        length = new_length[active] + np.clip(share, 0, 1) * (old_length[active] - new_length[active])
        start, previous, opposite = before.take(active), new.take(active), old.take(active)
        guess = interpolated(previous, opposite, np.clip(share, 0, 1))
        trial, converged, spent = ahead(curve, start, length, guess)
        work += spent
        # Right at a crossing the corrector is singular. The cubic is then the better point, and the last.
        trial.point[:, ~converged] = guess[:, ~converged]
        trial.tangent[:, ~converged] = previous.tangent[:, ~converged]
        trial.least_scale[:, ~converged] = previous.least_scale[:, ~converged]
        value = test(trial, active)
        passed = value * at_new[active] < 0
        shrinking = 1 - value / at_new[active]
        at_old[active] = np.where(passed, at_new[active], at_old[active] * np.where(shrinking > 0, shrinking, 0.5))
        old.put(active[passed], previous.take(passed))
        old_length[active[passed]] = new_length[active[passed]]
        new.put(active, trial)
        is_done = (np.abs(value) < tolerance * slope[active]) | (np.abs(length - old_length[active]) < tolerance)
        at_new[active], new_length[active] = value, length
        active = active[~is_done & converged]
    return new, np.abs(at_new) <= _NEAR_ENOUGH * slope, work
