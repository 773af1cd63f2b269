"""Carrying a whole curve G(u; p) = 0 to other parameters, each of its points by the shortest way.

The parameters move in stages, and after each the point returns to the curve by the Gauss-Newton step of least norm
(Allgower and Georg, doi 10.1137/1.9780898719154, chapter 3). Unlike holding one unknown fixed, this works at folds.
"""

import numpy as np

from symbif.continuation.equations import Curve
from symbif.continuation.follower import Points
from symbif.expressions.floats import Array
from symbif.numerics.newton import Iteration, Lanes, lanes_of, newton

STAGES = 6
"""Fewer let points beside a crossing jump to the other branch."""
_RETURNING = Iteration(tolerance=1e-4, most=12, contraction=2)
"""The error that this leaves, about 1e-8, is far below a line's width."""


@np.errstate(all="ignore")
def transported(curve: Curve, points: Points, targets: Array, units: Array) -> Array:
    """The unknowns for each point and each column of `targets`, or NaN where the curve is gone.

    `targets` replace the first of the parameters. `units` measure distance, and are infinite for what does not count.
    """
    count = targets.shape[1]
    lanes = points.take(np.repeat(np.arange(len(points)), count))
    shift = np.zeros_like(lanes.parameters)
    shift[: len(targets)] = np.tile(targets, len(points)) - lanes.parameters[: len(targets)]
    point, tangent, scale = lanes.point, lanes.tangent, lanes.scale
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

        point, converged, tangent, _ = newton(corrector, point, scale, _RETURNING)
        point[:, ~converged] = np.nan
    return point.reshape(len(point), len(points), count)
