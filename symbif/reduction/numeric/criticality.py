"""Whether the state jumps at a point where a stable equilibrium loses its stability, for a batch of such points."""

from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.follower import Points
from symbif.expressions.floats import Array
from symbif.expressions.kernel import Kernel
from symbif.numerics import matrices
from symbif.reduction.classify import HIGHEST_ORDER
from symbif.reduction.numeric.coefficient import Critical, manifold_at

_NO_QUADRATIC_TERM = 1e-6
"""Relative to the cubic one. A symmetry leaves as much as the point's own position is off, which is below this."""
_VANISHING = 1e-11
"""Of the eigenvalue's speed: a coefficient that is only rounding."""
_AT_REST = 1e-9
"""Of its scale: a state that is 0."""
_MOVING = 1e-7
"""Of its scale: the least entry of an eigenvector that is not rounding."""


class Criticality(NamedTuple):
    order: Array
    """Of the first term that does not vanish, or 0 if all do."""
    coefficient: Array
    """Positive where the state jumps. It is NaN at a transcritical point with no state at 0, which is always gentle."""


def _critical(field: VectorField, points: Points, eigenvalue: Array) -> Critical:
    """With q scaled like the states, so that coefficients of different orders can be compared."""
    scale = points.scale[: field.size]
    scaled = field.jacobians(points.point, points.parameters) * scale.T[:, None, :] / scale.T[:, :, None]
    q = matrices.eigenvectors(scaled, eigenvalue) * scale
    return Critical(points.point, points.parameters[: len(field.fixed)], np.abs(eigenvalue.imag), q)


def first_term(field: VectorField, critical: Critical, orders: range, speed: Array) -> Criticality:
    order = np.zeros(len(speed), dtype=int)
    coefficient = np.zeros(len(speed))
    waiting = np.arange(len(speed))
    for candidate in orders:
        if not len(waiting):
            break
        manifold = manifold_at(field, Critical(*(part[..., waiting] for part in critical)))
        value = np.broadcast_to(np.real(manifold.leading(candidate)), len(waiting))
        floor = _VANISHING * speed[waiting]
        if candidate % 2 == 0:
            floor = _NO_QUADRATIC_TERM * (np.abs(manifold.leading(candidate + 1)) + speed[waiting])
        counts = np.abs(value) > floor
        order[waiting[counts]] = candidate
        coefficient[waiting[counts]] = value[counts]
        waiting = waiting[np.abs(value) <= floor]
    return Criticality(order, coefficient)


def at_hopf_points(field: VectorField, points: Points, eigenvalue: Array, speed: Array) -> Criticality:
    """`speed` is that of the real part along the branch."""
    return first_term(
        field, _critical(field, points, 1j * np.abs(eigenvalue.imag)), range(3, HIGHEST_ORDER + 1, 2), speed
    )


def at_crossings(field: VectorField, states: Kernel, before: Points, points: Points, speed: Array) -> Criticality:
    """`states` gives all of the model's states, which are linear in the field's. `before` is earlier on the branch."""
    critical = _critical(field, points, np.zeros(len(points)))
    order, coefficient = first_term(field, critical, range(2, HIGHEST_ORDER + 1), speed)

    def change(move: Array) -> Array:
        moved = points.point + np.vstack([move, np.zeros(len(points))])
        return states(moved, critical.fixed) - states(points.point, critical.fixed)

    sizes = np.abs(change(points.scale[:-1]))
    q = change(critical.q)
    were_zero = np.maximum(*(np.abs(states(p.point, critical.fixed)) for p in (before, points))) < _AT_REST * sizes
    growing = were_zero & (np.abs(q) > _MOVING * sizes)
    direction = np.where(growing.any(axis=0), np.sign(q[growing.argmax(axis=0), np.arange(len(points))]), np.nan)
    return Criticality(order, np.where(order % 2 == 0, coefficient * direction, coefficient))
