"""Going on from a point where a branch of equilibria meets another: a crossing, or a corner of abs, min or max."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.equations import Curve
from symbif.continuation.events import locate
from symbif.continuation.field import VectorField
from symbif.continuation.follower import settled
from symbif.continuation.points import Points
from symbif.continuation.tolerances import CORRECTOR, SAME_VALUE
from symbif.expressions.floats import Array
from symbif.numerics import matrices


class Junction(NamedTuple):
    """Two branches that cross. Vectors have a row for each state, and then one for the parameter."""

    q: Array
    """The critical mode, whose largest scaled entry is 1."""
    other: Array
    """The second branch's tangent. It has 1 of q, or else 1 of the parameter if the known branch is the side one."""
    speed: Array
    """Of the eigenvalue, per unit of the parameter along the branch that runs through."""
    tilt: Array
    """The parameter's change per unit of q along the other branch, which is 0 at a pitchfork."""


@np.errstate(all="ignore")
def critical_mode(field: VectorField, points: Points, eigenvalue: Array, nearby: Array | None) -> Array:
    """The eigenvectors of these eigenvalues, (states, points), with 1 as the largest scaled entry.

    `nearby` are the Jacobians a step away.
    """
    scale = points.scale[: field.size]
    similarity = scale.T[:, None, :] / scale.T[:, :, None]
    jacobians = field.jacobians(points.point, points.parameters) * similarity
    nearby = None if nearby is None else nearby * similarity
    return np.asarray(matrices.eigenvectors(jacobians, eigenvalue, nearby) * scale)


@np.errstate(all="ignore")
def junction_at(field: VectorField, crossing: Points, nearby: Array, rising: Array) -> Junction:
    """The critical mode and the other branch's tangent at each crossing.

    Both tangents v solve pᵀf″(v, v) = 0 in the null space of f′, and one of them is known.

    That is the algebraic bifurcation equation (Govaerts, doi 10.1137/1.9780898719543, section 7.8). The
    eigenvalue rises with the parameter along one branch, and falls along the other. `rising` is the sign of that on the
    known branch, and 0 if it is a pitchfork's side branch.
    """
    is_from_side = rising == 0
    zero = np.zeros((1, len(crossing)))
    scale = crossing.scale[: field.size]
    mode = critical_mode(field, crossing, zero[0], nearby)
    q = np.vstack([mode, zero])
    # With q in place of its own largest column, J is regular, and that unknown is the multiple of q in the right side.
    derivatives = field.equilibria.linearised(crossing.point, crossing.parameters)[1]
    pivots = np.nan_to_num(np.abs(mode / scale)).argmax(axis=0), np.arange(len(crossing))
    sizes = np.abs(nearby * scale.T[:, None]).max(axis=2).T
    weight = (sizes / np.abs(mode)).min(axis=0)  # that column must not swamp a slow row
    bordered = matrices.with_column(derivatives[:, :, :-1] * scale.T[:, None], pivots[0], weight * mode)

    def curvature(first: Array, second: Array) -> Array:
        return np.asarray(
            matrices.solve(bordered, field.second_derivative(crossing, first, second))[0][pivots] * weight
        )

    response = matrices.solve(bordered, -derivatives[:, :, -1].T)[0]
    response[pivots] = 0
    moving = np.vstack([response * scale, zero + 1])
    # A tangent `moving` + αq has aα² + 2bα + c = 0.
    a, b, c = curvature(q, q), curvature(q, moving), curvature(moving, moving)
    larger = -(b + np.copysign(np.sqrt(b * b - a * c), b))
    roots = np.array([c / larger, larger / a])
    alpha = np.where(larger * rising > 0, roots[1], roots[0])  # the second root's speed has the sign of `larger`
    through = moving + alpha * q
    speed = b + a * alpha
    tilt = -a / (2 * speed)
    return Junction(q, np.where(is_from_side, through, q + tilt * through), speed, tilt)


@np.errstate(all="ignore")
def first_corner(field: VectorField, curve: Curve, before: Points, after: Points) -> Points:
    """The point within each step at which the branch first meets a kink."""
    at_start = np.maximum(_insides(field, before), 0)
    at_end = _insides(field, after)
    first = np.where(at_end < 0, at_start / (at_start - at_end), np.inf).argmin(axis=0)

    def test(points: Points, own: Array) -> Array:
        return _insides(field, points)[first[own], np.arange(len(own))]

    return locate(curve, before, after, test)[0]


@np.errstate(all="ignore")
def beyond_corner(field: VectorField, corner: Points) -> tuple[Points, Array]:
    """The same points on the kink's other side, and whether a branch leaves each. None does where the rates jump."""
    value, slope, *_ = field.kinks(corner)
    distances = np.where(slope * field.sides(corner) < 0, np.abs(value / slope), np.inf)
    first = distances.argmin(axis=0), np.arange(len(corner))
    parameters = corner.parameters.copy()
    parameters[len(field.fixed) :] *= np.where(distances <= distances[first] + SAME_VALUE, -1, 1)
    guess = replace(corner, parameters=parameters)
    # The new piece crosses the kink's surface, whose normal serves as the border.
    axes = np.eye(len(corner.point))[..., None] * np.ones(len(corner))
    normal = np.array([field.kinks(replace(guess, tangent=axis)).slope[first] for axis in axes])
    normal *= field.sides(guess)[first] / np.abs(normal * corner.scale).max(axis=0)
    leaving, converged, *_ = settled(field.equilibria, guess, normal)
    return leaving, converged & (np.abs((leaving.point - corner.point) / corner.scale).max(axis=0) < CORRECTOR)


def _insides(field: VectorField, points: Points) -> Array:
    """For each kink, a number that is negative beyond it."""
    return np.asarray(field.kinks(points).raw * field.sides(points))
