"""An input's values at many normal scores, by piecewise Chebyshev interpolation, for a tenth of the exact cost."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON

_REACH = 12.0
"""In normal scores. Hardly a point lies beyond."""
_PIECES = 96
_NODES = chebyshev.chebpts1(13)
"""On a quarter of a score they give all digits of any quantile that changes by less than a factor of 4 there."""
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_ACCURACY = 1e-13
"""Of a piece's range, and so 2.5e-14 in the score: the accuracy of SciPy's own quantiles."""
SIZE = _PIECES * len(_NODES)
"""The exact values that a table takes."""


class QuantileTable:
    """An input's value as a function of its normal score, in Chebyshev series on short pieces.

    A piece whose series does not converge, as at a kink of the density, is left to the exact function.
    """

    @np.errstate(all="ignore")
    def __init__(self, exact: Callable[[Array], Array]) -> None:
        self._exact = exact
        self._width = 2 * _REACH / _PIECES
        values = exact(self._width * (np.arange(_PIECES) + (_NODES[:, None] + 1) / 2) - _REACH)
        self._middles = values[len(_NODES) // 2]
        self._coefficients = _TO_COEFFICIENTS @ (values - self._middles)
        allowed = np.maximum(_ACCURACY * np.ptp(values, axis=0), EPSILON * np.abs(values).min(axis=0))
        has_converged = np.abs(self._coefficients[-2:]).sum(axis=0) <= allowed
        # Within a few floats of an end of the support, rounding might carry a value beyond it.
        self._is_sound = has_converged & (np.diff(values, axis=0) > 0).all(axis=0)

    @np.errstate(all="ignore")
    def __call__(self, z: Array) -> Array:
        place = (z + _REACH) / self._width
        piece = np.nan_to_num(place).clip(0, _PIECES - 1).astype(int)
        t = 2 * (place - piece) - 1
        later, last = np.zeros((2, *z.shape))
        for row in self._coefficients[:0:-1]:  # Clenshaw's recurrence
            later, last = row[piece] + 2 * t * later - last, later
        x = self._middles[piece] + (self._coefficients[0][piece] + t * later - last)
        if (rest := ~(self._is_sound[piece] & (np.abs(z) < _REACH))).any():
            x[rest] = self._exact(z[rest])
        return np.asarray(x)
