"""The first term of the normal form that does not vanish, for a batch of points.

A term vanishes if moving the point by its own rounding error changes it by as much as its size. That needs no scale,
so it holds in any units, and tells a symmetry's zero from a coefficient that is merely small.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.junctions import critical_mode
from symbif.continuation.points import Points
from symbif.continuation.tolerances import CAUTION, LOCATED
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.numerics import matrices
from symbif.numerics.newton import lanes_of
from symbif.reduction.numeric.coefficient import Critical, manifold_at


class Criticality(NamedTuple):
    """The normal form's first term that does not vanish. Each array is (points,), but `bend` is (states, points)."""

    order: Array
    """Of the first term that does not vanish, or 0 if all do."""
    coefficient: Array
    error: Array
    following: Array
    """At a real eigenvalue, the cubic coefficient after a quadratic one and the quintic after a cubic one. Else 0."""
    bend: Array
    """The manifold's term of second order in the amplitude."""


def jitter(values: Array, scale: Array | float, variant: int = 0) -> Array:
    """A change in located values that is a little larger than their error."""
    size = 16 * EPSILON * np.abs(values) + LOCATED * scale
    return np.asarray(size * matrices.generic_vectors(values.shape, variant))


def jittered(
    field: VectorField, points: Points, critical: Critical, nearby: Array | None, change: Array | float, variant: int
) -> Critical:
    """The same points, moved by their jitter and this further change, with the modes that they have there.

    The modes get a jitter of their own, since so small a move may leave their rounding errors as they were.
    """
    change = change + jitter(critical.point, points.scale, variant)
    if critical.frequency.any() or field.has_fractional_power:  # a state that rests at 0 must stay in its domain
        change = np.where(critical.point == 0, np.abs(change), change)
    moved = replace(points, point=critical.point + change)
    mode = critical_mode(
        field, moved, 1j * critical.frequency if critical.frequency.any() else critical.frequency, nearby
    )
    pivots = np.nan_to_num(np.abs(critical.q / points.scale[: field.size])).argmax(axis=0), np.arange(len(points))
    mode = mode * critical.q[pivots] / mode[pivots]
    return critical._replace(point=moved.point, q=mode + jitter(mode, 0.0, variant))


def first_term(field: VectorField, critical: Critical, trials: Sequence[Critical], orders: range) -> Criticality:
    """The first term among these orders that is clear of rounding. `trials` are the same points, jittered."""
    count = len(critical.frequency)
    coefficient, error, following = np.zeros((3, count))
    result = Criticality(np.zeros(count, dtype=int), coefficient, error, following, np.zeros(critical.q.shape))
    waiting = np.arange(count)
    for order in orders:
        if not len(waiting):
            break
        copies = [[lanes_of(part, waiting) for part in copy] for copy in (critical, *trials)]
        manifold = manifold_at(field, Critical(*(np.concatenate(parts, axis=-1) for parts in zip(*copies))))

        def by_copy(values: Array, width: int = len(waiting), copies: int = len(copies)) -> Array:
            return np.broadcast_to(np.real(values), copies * width).reshape(copies, width)

        values = by_copy(manifold.leading(order))
        error = CAUTION * np.abs(values[1:] - values[0]).max(axis=0)
        counts = np.abs(values[0]) > error
        found = waiting[counts]
        result.order[found] = order
        result.coefficient[found] = values[0, counts]
        result.error[found] = error[counts]
        if counts.any() and not manifold.linear.hopf:
            if order <= 3:
                result.following[found] = by_copy(manifold.leading(2 * order - 1))[0, counts]
            result.bend[:, found] = np.array([by_copy(entry)[0, counts] for entry in manifold.shape((2, 0))])
        waiting = waiting[~counts]
    return result
