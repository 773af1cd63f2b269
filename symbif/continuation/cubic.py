"""Hermite's cubic through the two ends of each step and their tangents."""

import numpy as np

from symbif.continuation.points import Points
from symbif.expressions.floats import Array


def _cubic(before: Points, after: Points) -> tuple[Array, Array, Array]:
    """The chord, and by how much the tangent at each end differs from it."""
    length = before.length_to(after.point)
    chord = after.point - before.point
    arriving = length * after.tangent / (before.border * after.tangent).sum(axis=0)
    return chord, length * before.tangent - chord, arriving - chord


def interpolated(before: Points, after: Points, share: Array | float) -> Array:
    """The cubic's points at this share of each step's length, (unknowns, steps)."""
    chord, leaving, arriving = _cubic(before, after)
    return before.point + share * chord + share * (1 - share) * ((1 - share) * leaving - share * arriving)


def twist(before: Points, after: Points) -> Array:
    """The mean of the two tangents less the chord, which vanishes on a parabola."""
    _, leaving, arriving = _cubic(before, after)
    return (leaving + arriving) / 2


def control_points(before: Points, after: Points) -> Array:
    """The cubic's four control points in Bézier's form, (4, unknowns, steps)."""
    chord, leaving, arriving = _cubic(before, after)
    inner = before.point + (chord + leaving) / 3, after.point - (chord + arriving) / 3
    return np.array([before.point, *inner, after.point])


def interpolated_tangent(before: Points, after: Points, share: Array | float) -> Array:
    """The cubic's slope at this share, (unknowns, steps). It is sound where the corrector is singular."""
    chord, leaving, arriving = _cubic(before, after)
    return chord + (1 - share) * (1 - 3 * share) * leaving - share * (2 - 3 * share) * arriving
