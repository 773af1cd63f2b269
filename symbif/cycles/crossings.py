"""Locating a crossing of two branches of cycles.

The corrector is singular there, and the mesh's error parts the branches. Both are harmless a little way off, so the
point is interpolated from cycles on either side of it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from symbif.continuation.events import between
from symbif.continuation.points import Points
from symbif.cycles.collocation import Collocation
from symbif.expressions.floats import Array

_PLACES = np.array([-1.0, 1.0, -2.0, 2.0, -3.0, 3.0])
_SPACING = 0.15
"""Of the step that holds the crossing, at most."""
_NEARLY_LINEAR = 0.03
_MOST_TRIALS = 3
"""The test function levels off at 1, so the cycles move closer until it is as small as this."""


@np.errstate(all="ignore")
def interpolated_crossing(
    collocation: Collocation, before: Points, after: Points, rough: Points, test: Callable[[Points, Array], Array]
) -> tuple[Points, float]:
    """The crossing in one lane's step, and the parameter's error, which is infinite if the rough place stays."""
    lanes = np.zeros(len(_PLACES), dtype=int)
    middle = before.length_to(rough.point) / before.length_to(after.point)
    spacing = _SPACING
    for _trial in range(_MOST_TRIALS):
        beside, converged, *_ = between(collocation, before.take(lanes), after.take(lanes), middle + spacing * _PLACES)
        values = test(beside, lanes)
        if not np.abs(values).max() > 2 * _NEARLY_LINEAR:
            break
        spacing *= _NEARLY_LINEAR / np.abs(values).max()
    if not (converged.all() and np.isfinite(values).all()):
        return rough, np.inf

    def through(count: int) -> Array:
        basis = np.linalg.inv(polynomial.polyvander(_PLACES[:count], count - 1))
        roots = polynomial.polyroots(basis @ values[:count])
        root = roots[np.abs(roots).argmin()].real if len(roots) else np.nan
        return np.asarray(beside.point[:, :count] @ (polynomial.polyvander(root, count - 1) @ basis).T)

    cubic, quintic = through(4), through(6)
    error = abs(float(cubic[-1, 0] - quintic[-1, 0]))
    is_inside = abs(rough.length_to(quintic)[0]) < _SPACING * abs(before.length_to(after.point)[0])
    return (replace(rough, point=quintic), error) if is_inside else (rough, np.inf)
