"""Coefficients in floats for an eigenvector of length 1 whose first moving entry is positive, as a diagram has them."""

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.tolerances import MOVING
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.reduction.classify import HIGHEST_ORDER
from symbif.reduction.numeric.coefficient import Critical, manifold_at
from symbif.reduction.numeric.criticality import Criticality, first_term, jittered


def moving(q: Array, scale: Array) -> Array:
    """For each entry of the eigenvectors, (states, points), whether it is more than rounding.

    `scale` starts with the states'.
    """
    sizes = np.abs(q / scale[: len(q)])
    return np.asarray(sizes > MOVING * sizes.max(axis=0))


def unit_vectors(q: Array, scale: Array) -> Array:
    """The eigenvectors, (states, points), with the length 1 and a positive first moving entry."""
    first = np.take_along_axis(q, moving(q, scale).argmax(axis=0)[None], axis=0)
    return np.asarray(q * np.conj(first) / np.abs(first) / np.linalg.norm(q, axis=0))


def unit_coefficient(field: VectorField, critical: Critical, order: int, scale: Array) -> Array:
    """The real coefficient of this order at each point, for its unit eigenvector."""
    manifold = manifold_at(field, critical._replace(q=unit_vectors(critical.q, scale)))
    return np.broadcast_to(np.real(manifold.leading(order)), len(critical.frequency))


def crossing_terms(field: VectorField, points: Points, critical: Critical, nearby: Array | None = None) -> Criticality:
    """The first term that does not vanish at each crossing. `nearby` are the Jacobians a step away."""
    trials = [jittered(field, points, critical, nearby, 0.0, variant) for variant in range(2)]
    return first_term(field, critical, trials, range(2, HIGHEST_ORDER + 1))


def crossing_kind(order: int) -> Kind:
    """Transcritical if the first term that does not vanish is even, else a pitchfork."""
    return Kind.TRANSCRITICAL if order and order % 2 == 0 else Kind.PITCHFORK
