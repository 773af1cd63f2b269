"""A state's natural unit: how far it must move for the model to be clearly nonlinear.

That is where det J or the trace of J has changed by half, which depends on no unit or offset of the user's. A state
that changes neither takes what the others drive it to.
"""

import numpy as np

from symbif.continuation.field import VectorField
from symbif.expressions.floats import Array

_PROBES = 10.0 ** np.append(np.arange(-12, 12.1, 2 / 3), np.arange(13, 28))
"""Of a state's size: the moves that are tried. One that rests at 0 may have mere rounding for its size."""


@np.errstate(all="ignore")
def natural_units(field: VectorField, point: Array, size: Array, parameters: Array, last_resort: float = 1.0) -> Array:
    """A unit for each state.

    At one point, whose parameters are one column. `size` is a rough scale of each state.

    A state that is neither nonlinear nor driven gets `last_resort` times that.
    """
    count = field.size * len(_PROBES)
    moves = np.kron(np.diag(size), _PROBES)
    points = point[:, None] + np.pad(moves, [(0, len(field.free)), (1, 0)])
    jacobians = field.jacobians(points, np.repeat(parameters, count + 1, axis=1))
    signs, logarithms = np.linalg.slogdet(np.nan_to_num(jacobians))
    diagonals = np.einsum("lii->li", jacobians)
    rate = max(np.abs(diagonals[0]).sum(), np.exp(logarithms[0] / field.size))
    has_changed = (signs != signs[0]) | (np.abs(logarithms - logarithms[0]) > np.log(1.5))
    has_changed |= np.abs((diagonals - diagonals[0]).sum(axis=1)) > rate / 2
    has_changed = has_changed[1:].reshape(field.size, -1)
    # At a singular point, the least move changes everything.
    is_known = has_changed.any(axis=1) & ~has_changed[:, 0]
    units = np.where(is_known, size * _PROBES[has_changed.argmax(axis=1)], 0.0)
    damping = np.maximum(np.abs(diagonals[0]), rate / field.size)
    for _ in range(field.size - is_known.sum()):  # one that is driven may drive the next
        units = np.where(units > 0, units, (np.abs(jacobians[0]) * units).max(axis=1) / damping)
    return np.asarray(np.where(units > 0, units, last_resort * size))
