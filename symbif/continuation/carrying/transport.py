"""Carrying a whole curve G(u; p) = 0 to other parameters, each of its points by the shortest way.

The parameters move in stages, and after each the point returns to the curve by the Gauss-Newton step of least norm
(Allgower and Georg, doi 10.1137/1.9780898719154, chapter 3). Unlike holding one unknown fixed, this works at folds.

Outside a bend, the nearest points all lie on the flanks of the moved curve and miss its tip. There each point then
slides along that curve until it lies on its own normal.
"""

import numpy as np

from symbif.continuation.equations import Curve
from symbif.continuation.points import Points
from symbif.continuation.tolerances import DRAWING, OWN_SIZE
from symbif.expressions.floats import Array
from symbif.numerics.newton import Iteration, Lanes, lanes_of, newton

STAGES = 6
"""Fewer let points beside a crossing jump to the other branch."""
_RETURNING = Iteration(tolerance=DRAWING, most=12, contraction=2, own_size=OWN_SIZE)
_LEAST_COSINE = 0.5
"""A tangent that turns by 60° in one stage belongs to another branch, which crosses this one close by."""
_FARTHEST_TIP = 10
"""In distances to the nearest point. A normal that runs farther has met some other part of the curve."""


@np.errstate(all="ignore")
def transported(curve: Curve, points: Points, targets: Array, units: Array) -> Array:
    """The moved points, (unknowns, points, columns of `targets`), or NaN where the curve is gone.

    `targets` replace the first of the parameters. `units` measure distance, and are infinite for what does not count.
    """
    count = targets.shape[1]
    lanes = points.take(np.repeat(np.arange(len(points)), count))
    shift = np.zeros_like(lanes.parameters)
    shift[: len(targets)] = np.tile(targets, len(points)) - lanes.parameters[: len(targets)]
    point = lanes.point
    tangent = lanes.tangent
    scale = lanes.scale
    weights = 1 / units[:, None] ** 2
    for stage in range(1, STAGES + 1):

        def corrector(
            point: Array,
            own: Lanes,
            parameters: Array = lanes.parameters + shift * stage / STAGES,
            border: Array = tangent * weights,
        ) -> tuple[Array, Array]:
            change, along, _ = curve.correct(point, *(lanes_of(part, own) for part in (parameters, border, scale)))
            excess = (change * along * weights).sum(axis=0) / (along**2 * weights).sum(axis=0)
            return change - excess * along, along

        before = _unit(tangent, weights)
        point, converged, tangent, *_ = newton(corrector, point, scale, _RETURNING)
        cosine = (before * _unit(tangent, weights) * weights).sum(axis=0)
        point[:, ~(converged & (cosine > _LEAST_COSINE))] = np.nan
    if len(points) > 2:
        curvature = np.repeat(np.gradient(_unit(points.tangent, weights), axis=1), count, axis=1)
        outside = np.flatnonzero(((point - lanes.point) * curvature * weights).sum(axis=0) < 0)
        targeted = (lanes.parameters + shift)[:, outside]
        point[:, outside] = _on_the_normals(curve, lanes.take(outside), point[:, outside], targeted, weights)
    return point.reshape(len(point), len(points), count)


def _unit(tangent: Array, weights: Array) -> Array:
    return np.asarray(tangent / np.sqrt((tangent**2 * weights).sum(axis=0)))


def _on_the_normals(curve: Curve, origins: Points, nearest: Array, parameters: Array, weights: Array) -> Array:
    """Where the moved curve meets the plane across each origin's tangent. If it does not, the nearest point."""
    border = origins.tangent * weights

    def corrector(point: Array, own: Lanes) -> tuple[Array, Array]:
        across = lanes_of(border, own)
        origin = lanes_of(origins.point, own)
        change, along, _ = curve.correct(point, lanes_of(parameters, own), across, lanes_of(origins.scale, own))
        gap = (across * (origin - point)).sum(axis=0) / (across * along).sum(axis=0)
        return change + gap * along, along

    point, converged, *_ = newton(corrector, nearest.copy(), origins.scale, _RETURNING)
    distance, least = (np.sqrt(((end - origins.point) ** 2 * weights).sum(axis=0)) for end in (point, nearest))
    return np.where(converged & (distance < _FARTHEST_TIP * least), point, nearest)
