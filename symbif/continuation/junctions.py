"""Going on from a point where a branch of equilibria meets another: a crossing, or a corner of abs, min or max."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from symbif.continuation.events import locate
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Points, settled
from symbif.expressions.floats import Array

_DIFFERENCE = 1e-5
"""The scaled step of a central difference of the Jacobian, which balances truncation against rounding."""


@np.errstate(all="ignore")
def other_tangent(field: VectorField, crossing: Points) -> Array:
    """The direction of the second branch, or NaN. Both solve pᵀf″(v, v) = 0 in the null space of f′.

    That is the algebraic bifurcation equation (Govaerts, doi 10.1137/1.9780898719543, section 7.8).
    """
    scale = crossing.scale
    count = len(crossing)

    def jacobians(offset: Array | float) -> Array:
        moved = crossing.point + offset * scale
        return np.nan_to_num(field.equilibria.linearised(moved, crossing.parameters)[1] * scale.T[:, None])

    # A whole row may vanish at the crossing, so the rows' sizes are taken beside it.
    beside = 0.01 * np.cos(np.arange(1.0, len(scale) + 1))[:, None]
    row_sizes = np.maximum(np.abs(jacobians(beside)), np.abs(jacobians(0.0))).max(axis=2, keepdims=True) + 1e-300
    left = np.full((count, field.size, 1), np.nan)
    right = np.full((count, 2, len(scale)), np.nan)
    with suppress(np.linalg.LinAlgError):
        left, _, right = np.linalg.svd(jacobians(0.0) / row_sizes)
    p = left[:, :, -1] / row_sizes[:, :, 0]
    basis = right[:, -2:]
    changes = [jacobians(_DIFFERENCE * v.T) - jacobians(-_DIFFERENCE * v.T) for v in basis.transpose(1, 0, 2)]
    (a, b), (_, c) = (np.einsum("li,lij,lkj->kl", p, change, basis) for change in changes)
    larger = -(b + np.copysign(np.sqrt(b * b - a * c), b))
    first, second = (np.einsum("kl,lkj->jl", np.array(weights), basis) for weights in ((larger, a), (c, larger)))
    known = crossing.tangent / scale
    alignments = [np.abs((v * known).sum(axis=0)) / np.linalg.norm(v, axis=0) for v in (first, second)]
    other = np.where(alignments[0] < alignments[1], first, second)
    return np.asarray(scale * other / np.abs(other).max(axis=0))


def wrong_sides(field: VectorField, points: Points) -> Array:
    """For each kink, whether the point has passed it."""
    if not field.switches:
        return np.zeros((0, len(points)), dtype=bool)
    return np.asarray(field.switch_values(points.point, points.parameters) * points.parameters[len(field.fixed) :] < 0)


@np.errstate(all="ignore")
def turn_corner(field: VectorField, before: Points, after: Points) -> tuple[Points, Points, Array]:
    """The first corner within each step, the same point on the kink's other side, and whether a branch leaves it.

    None does where the rates jump.
    """
    rows = len(field.fixed)

    def insides(points: Points) -> Array:
        return np.asarray(field.switch_values(points.point, points.parameters) * points.parameters[rows:])

    at_start = np.maximum(insides(before), 0)
    at_end = insides(after)
    first = np.where(at_end < 0, at_start / (at_start - at_end), np.inf).argmin(axis=0)
    lanes = np.arange(len(before))
    arriving, _, _ = locate(
        field.equilibria, before, after, lambda points, own: insides(points)[first[own], np.arange(len(own))]
    )
    parameters = arriving.parameters.copy()
    # Kinks whose tests are multiples of each other are passed together.
    together = (at_end < 0) & (np.abs(insides(arriving)) <= 1e-9 * (at_start - at_end))
    together[first, lanes] = True
    parameters[rows:] *= np.where(together, -1, 1)
    # The new piece crosses the kink's surface, whose normal serves as the border.
    scale = arriving.scale
    normal = np.zeros_like(arriving.point)
    for k in range(len(scale)):
        offset = _DIFFERENCE * scale * (np.arange(len(scale)) == k)[:, None]
        sides = [
            insides(replace(arriving, point=arriving.point + sign * offset, parameters=parameters)) for sign in (1, -1)
        ]
        normal[k] = (sides[0] - sides[1])[first, lanes] / scale[k]
    normal /= np.abs(normal * scale).max(axis=0)
    leaving, converged, _ = settled(field.equilibria, arriving.point, parameters, normal, arriving.least_scale)
    return arriving, leaving, converged & (np.abs((leaving.point - arriving.point) / scale).max(axis=0) < 1e-7)
