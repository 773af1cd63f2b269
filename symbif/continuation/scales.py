"""The scales with which a branch of equilibria is started, from the equations themselves.

A state's size is its own, if rounding leaves it any digits, and otherwise comes from how far the parameter moves it.
One that rests at 0 takes the size at which the others' rounding reaches it, |J⁻¹||J| times theirs (Skeel,
doi 10.1145/322139.322148). Each of these changes with the state's unit as the state does.
"""

from dataclasses import replace

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.tolerances import LOCATED
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.numerics import matrices

AT_REST = 1e-4
"""The scale of a state that does not move, as a share of its size. A step is thus blind to offsets of up to 1e4 times
the variation, and the corrector's tolerance stays far above rounding."""
_FINEST_SHARE = 1e-11
"""Of a state's scale: its rounding error is no more than this, even if it inherits that from much larger states."""
_SIGNIFICANT = 1e3
"""A value must exceed its own error by this factor to be a size, and not a zero."""
_UNDERFLOW = float(np.finfo(float).tiny) / EPSILON
"""Newton's method takes a state that rests at 0 down to here, where its residual underflows and shows no error."""
_NEAR_ZERO = 0.02
"""A state that starts near 0 by chance gets this share of its movement as its size."""


@np.errstate(all="ignore")
def with_own_scales(field: VectorField, points: Points) -> Points:
    """The same points, with scales from the equations.

    For regular equilibria with tangents. The parameter keeps its scale, as does a state with no size at all.
    """
    residuals, noise, derivatives = field.equilibria.evaluated(points.point, points.parameters)
    rough = points.scale[:-1]
    # An entry that is only rounding, such as another resting state, would pass for a tiny coupling.
    is_coupled = np.abs(derivatives[:, :, :-1]) > _SIGNIFICANT * field.jacobian_rounding(points)
    jacobians = derivatives[:, :, :-1] * (is_coupled | np.eye(field.size, dtype=bool))
    inverses = np.nan_to_num(np.abs(matrices.inverses(jacobians * rough.T[:, None]))) * rough.T[:, :, None]

    def significant(values: Array, residuals: Array, rounding: Array) -> Array:
        error = matrices.times(inverses, np.abs(residuals) + rounding) + _UNDERFLOW
        return np.where(np.abs(values) > _SIGNIFICANT * error, values, 0.0)

    # So would a state that is only a product of such entries.
    noise += matrices.times(np.abs(derivatives[:, :, :-1]) * ~is_coupled, EPSILON * rough)
    states = significant(points.point[:-1], residuals, noise)
    derivatives = field.equilibria.linearised(np.vstack([states, points.point[-1:]]), points.parameters)[1]
    along = points.tangent / points.tangent[-1] * points.scale[-1]
    rounding = EPSILON * matrices.times(np.abs(derivatives), np.abs(along))
    rounding += matrices.times(np.abs(derivatives[:, :, :-1]) * ~is_coupled, np.abs(along[:-1]))
    movement = significant(along[:-1], matrices.times(derivatives, along), rounding)
    size = np.maximum(np.abs(states), _NEAR_ZERO * np.abs(movement))
    reached = matrices.times(inverses, matrices.times(np.abs(jacobians), size))
    size = np.select([size > 0, reached > LOCATED * rough], [size, reached], rough)
    least = np.maximum(AT_REST * size, matrices.times(inverses, noise) / _FINEST_SHARE)
    rescaled = replace(
        points,
        scale=np.vstack([np.maximum(np.maximum(size, least), np.abs(movement) / 2), points.scale[-1:]]),
        least_scale=np.vstack([least, points.scale[-1:]]),
        travel=np.zeros_like(points.travel),
    )
    return rescaled.heading(points.tangent).having_moved()
