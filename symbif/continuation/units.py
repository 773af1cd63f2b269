"""A state's natural unit: how far it must move for the model to be clearly nonlinear.

That is where det J or the trace of J has changed by half, which depends on no unit or offset of the user's. A state
that changes neither takes what the others drive it to.
"""

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.tolerances import LOCATED
from symbif.expressions.floats import Array

_PROBES = 10.0 ** np.append(np.arange(-12, 12.1, 2 / 3), np.arange(13, 28))
"""Of a state's size: the moves that are tried. One that rests at 0 may have mere rounding for its size."""
_NO_SIZE = 1e-24
"""Below this a size is what rounding has left of 0, and no probe would reach a usual unit."""
_NUDGE = 1e-9
"""Of a state: far more than its error."""
_UNDRIVEN = _NUDGE
"""Of a drive: a linear part this small is what the errors of the states leave."""


@np.errstate(all="ignore")
def natural_units(field: VectorField, point: Array, size: Array, parameters: Array, last_resort: float = 1.0) -> Array:
    """A unit for each state.

    At one point, whose parameters are one column. `size` is a rough scale of each state.

    A state that is neither nonlinear nor driven gets `last_resort` times that.
    """
    size = np.where(size < _NO_SIZE, 1.0, size)
    first, jacobian, rate = _first_changes(field, point, size, parameters)
    # A term such as z·y is nonlinear in y only by the rounding of a z that rests, and then a nudge changes that unit.
    states = point[: field.size]
    nudged = np.append(states * np.where(np.abs(states) < LOCATED * size, 1e3, 1 + _NUDGE), point[field.size :])
    second, nudged_jacobian, _ = _first_changes(field, nudged, size, parameters)
    is_known = (first > 0) & (np.abs(first - second) <= 1)
    units = np.where(is_known, size * _PROBES[first], 0.0)
    damping = np.maximum(np.abs(np.diag(jacobian)), rate / field.size)
    for _ in range(field.size - is_known.sum()):  # one that is driven may drive the next
        drive = _drive(field, point, jacobian, units, parameters)
        is_real = np.abs(_drive(field, nudged, nudged_jacobian, units, parameters) - drive) < drive
        units = np.where(units > 0, units, is_real * drive / damping)
    return np.asarray(np.where(units > 0, units, last_resort * size))


def _drive(field: VectorField, point: Array, jacobian: Array, moves: Array, parameters: Array) -> Array:
    """The change of each rate when the states make these moves. A drive such as x·y has no linear part at 0."""
    points = np.transpose([point, point + np.pad(moves, (0, len(field.free)))])
    rates = field.equilibria.linearised(points, np.repeat(parameters, 2, axis=1))[0]
    whole = np.nan_to_num(np.abs(rates[:, 1] - rates[:, 0]), posinf=0.0)
    linear = (np.abs(jacobian) * moves).max(axis=1)
    return np.asarray(np.where(linear < _UNDRIVEN * whole, whole, linear))


def _first_changes(field: VectorField, point: Array, size: Array, parameters: Array) -> tuple[Array, Array, float]:
    """For each state the first probe that changes J, or 0 if none or the least does. Also J, and its typical rate."""
    moves = np.kron(np.diag(size), _PROBES)
    points = point[:, None] + np.pad(moves, [(0, len(field.free)), (1, 0)])
    jacobians = field.jacobians(points, np.repeat(parameters, points.shape[1], axis=1))
    signs, logarithms = np.linalg.slogdet(np.nan_to_num(jacobians))
    diagonals = np.einsum("lii->li", jacobians)
    rate = max(np.abs(diagonals[0]).sum(), np.exp(logarithms[0] / field.size))
    has_changed = (signs != signs[0]) | (np.abs(logarithms - logarithms[0]) > np.log(1.5))
    has_changed |= np.abs((diagonals - diagonals[0]).sum(axis=1)) > rate / 2
    return has_changed[1:].reshape(field.size, -1).argmax(axis=1), jacobians[0], rate
