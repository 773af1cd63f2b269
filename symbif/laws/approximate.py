"""A law from approximate moments. Its error is measured on held-out points."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from symbif.core.errors import SymbifError
from symbif.expressions.floats import Array
from symbif.laws.law import Law


class ApproximateLaw(Law):
    """A fitted law, whose error is its distance from a reference law plus that law's own error."""

    follows_tails = False

    def __init__(self, fitted: Law, moment: Callable[[int], float], reference: Callable[[], Law], method: str) -> None:
        super().__init__(fitted.target)
        self._fitted = fitted
        self._own_moment = moment
        self._reference = cache(reference)
        self.method = method

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        value = self._fitted.evaluate(function, x)[0]
        true, error = self._reference().evaluate(function, x)
        return value, np.abs(value - true) + error

    def require_consistency(self) -> None:
        self._fitted.require_consistency()

    def _checked(self, function: str, x: ArrayLike) -> Array:
        """The values alone need no reference."""
        return self._fitted.with_error(function, x)[0][()]

    def quantiles_at(self, z: Array) -> Array:
        return self._fitted.quantiles_at(z)

    def support(self) -> tuple[float, float]:
        return self._fitted.support()

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        if complex(order).imag or not (complex(order).real.is_integer() and 0 <= complex(order).real <= 30):
            raise SymbifError("This method gives the moments of order 0 to 30 only. Use the default method for others.")
        true, error = self._reference().moment_with_error(order)
        if not np.isfinite(true):
            return true, 0.0
        value = self._own_moment(int(complex(order).real))
        return value, abs(value - true) + error
