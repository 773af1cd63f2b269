"""Carrying a whole curve G(u; p) = 0 to other parameters, each of its points by the shortest way.

The parameters move in stages, and after each the point returns to the curve by the Gauss-Newton step of least norm
(Allgower and Georg, doi 10.1137/1.9780898719154, chapter 3). Unlike holding one unknown fixed, this works at folds.

Outside a bend, the nearest points all lie on the flanks of the moved curve and miss its tip. There each point then
slides along that curve until it lies on its own normal.
"""

from collections.abc import Callable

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
_NEXT_DOOR = 0.03
"""In the units: one step between the points. A longer correction has left the curve that is being filled in."""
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
    weights = 1 / units[:, None] ** 2
    for stage in range(1, STAGES + 1):
        parameters = lanes.parameters + shift * stage / STAGES
        point, tangent = _returned(curve, point, tangent, parameters, lanes.scale, weights)
    if len(points) > 2:
        curvature = np.repeat(np.gradient(_unit(points.tangent, weights), axis=1), count, axis=1)
        outside = np.flatnonzero(((point - lanes.point) * curvature * weights).sum(axis=0) < 0)
        targeted = (lanes.parameters + shift)[:, outside]
        point[:, outside] = _on_the_normals(curve, lanes.take(outside), point[:, outside], targeted, weights)
    return point.reshape(len(point), len(points), count)


@np.errstate(all="ignore")
def refilled(
    curve: Curve, points: Points, targets: Array, units: Array, moved: Array, is_astray: Callable[[Array], Array]
) -> Array:
    """The result of `transported`, with its gaps filled along each moved curve itself, from either side.

    Beside a crossing the shortest way leads onto the other branch, which `is_astray` tells from a batch of points.
    """
    moved = np.where(is_astray(moved), np.nan, moved)
    weights = 1 / units[:, None] ** 2
    for order in (range(len(points)), range(len(points) - 1, -1, -1)):
        offsets = np.full(moved[:, 0].shape, np.nan)
        for place in order:
            own = moved[:, place]
            if (gaps := np.flatnonzero(np.isnan(own[0]) & np.isfinite(offsets[0]))).size:
                lanes = points.take([place] * len(gaps))
                parameters = np.vstack([targets[:, gaps], lanes.parameters[len(targets) :]])
                guess = lanes.point + offsets[:, gaps]
                found, _ = _returned(curve, guess, lanes.tangent, parameters, lanes.scale, weights)
                is_near = (((found - guess) ** 2 * weights).sum(axis=0) < _NEXT_DOOR**2) & ~is_astray(found)
                own[:, gaps] = np.where(is_near, found, np.nan)
            offsets = np.where(np.isnan(own[0]), offsets, own - points.point[:, [place]])
    return moved


def _returned(
    curve: Curve, guess: Array, tangent: Array, parameters: Array, scale: Array, weights: Array
) -> tuple[Array, Array]:
    """The curve's points nearest to the guesses, or NaN where it runs across these tangents, and its own tangents."""
    border = tangent * weights

    def corrector(point: Array, own: Lanes) -> tuple[Array, Array]:
        change, along, _ = curve.correct(point, *(lanes_of(part, own) for part in (parameters, border, scale)))
        excess = (change * along * weights).sum(axis=0) / (along**2 * weights).sum(axis=0)
        return change - excess * along, along

    point, converged, along, *_ = newton(corrector, guess, scale, _RETURNING)
    cosine = (_unit(tangent, weights) * _unit(along, weights) * weights).sum(axis=0)
    point[:, ~(converged & (cosine > _LEAST_COSINE))] = np.nan
    return point, along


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
