"""What the numerical methods need of one random input."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.quantile_table import SIZE, QuantileTable
from symbif.expressions.floats import Array

FARTHEST_SCORE = 37.0
"""Beyond this normal score a tail's probability underflows."""
_TRUSTED_SCORES = np.array([19.0, 20.0])
"""Up to the second, a tail of 1e-89, every family's quantiles are right."""
_POWER_TAIL = 1.2
"""The least ratio of those two quantiles in a tail that is no lighter than x⁻¹⁰⁰."""


class Marginal(ABC):
    """A continuous distribution on the line."""

    accuracy = 5e-14
    """Relative, of `cdf` and `sf`."""
    fewest_for_table = 2 * SIZE
    """Scores in one call. A table of quantiles then repays its cost at once."""

    @property
    @abstractmethod
    def knots(self) -> tuple[float, ...]:
        """The ends of the support, with any kink of the density between them."""

    @abstractmethod
    def numeric(self, function: str, x: Any) -> Array:
        """One of pdf, cdf, sf, ppf and isf."""

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set()

    def exact_cdf(self, x: sp.Expr) -> sp.Expr | None:
        """The distribution function at a point as a formula, or None if there is none."""
        return None

    def from_score(self, z: Any) -> Array:
        """The value whose normal score is z. Each tail keeps its relative accuracy."""
        distinct, positions = np.unique(np.asarray(z, dtype=float), return_inverse=True)
        lower = distinct <= 0
        x = np.empty_like(distinct)
        for function, chosen in (("ppf", lower), ("isf", ~lower)):
            if chosen.any():
                x[chosen] = self.numeric(function, special.ndtr(-np.abs(distinct[chosen])))
        for function, side, end in (("cdf", -1, self.knots[0]), ("sf", 1, self.knots[-1])):
            if np.isinf(end) and (far := side * distinct > _TRUSTED_SCORES[-1]).any():
                x[far] = self._far_quantiles(function, distinct[far], x[far])
        # SciPy's inverses give up on some tails below 1e-100, where the end of the support serves as well.
        x = np.where(np.isnan(x), np.where(lower, self.knots[0], self.knots[-1]), x)
        return self.inside_support(x)[positions].reshape(np.shape(z))

    def from_sampled_scores(self, z: Array) -> Array:
        """The same as `from_score`, to 3e-14 in the score, and quicker for many."""
        return self._table(z) if z.size >= self.fewest_for_table else self.from_score(z)

    @cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable(self.from_score)

    @np.errstate(all="ignore")
    def _far_quantiles(self, function: str, z: Array, x: Array) -> Array:
        """Those that the tail does not bear out go on as a power law. SciPy's fail so for Student's t below 1e-115."""
        rarities = -special.log_ndtr(-np.abs(z))
        is_right = (np.abs(np.log(self.numeric(function, x)) + rarities) < 1e-3) | (np.abs(z) > FARTHEST_SCORE)
        if is_right.all():
            return x
        nearer, farther = self.from_score(np.sign(z[0]) * _TRUSTED_SCORES)
        if not farther / nearer > _POWER_TAIL:
            return x
        first, second = -special.log_ndtr(-_TRUSTED_SCORES)
        return np.where(is_right, x, farther * (farther / nearer) ** ((rarities - second) / (second - first)))

    def inside_support(self, x: Array) -> Array:
        """The values clipped to strictly inside the support and well below overflow, so that formulas take limits."""
        low = max(np.nextafter(self.knots[0], np.inf), -1e300)
        high = min(np.nextafter(self.knots[-1], -np.inf), 1e300)
        return np.clip(x, low, high)

    def tails(self, x: Any) -> Array:
        """P(X ≤ x) below the median and −P(X > x) above it: differences of these lose no accuracy."""
        x = np.asarray(x, dtype=float)
        lower = x <= self.median
        result = np.empty_like(x)
        if lower.any():
            result[lower] = self.numeric("cdf", x[lower])
        if not lower.all():
            result[~lower] = -self.numeric("sf", x[~lower])
        return result

    def to_score(self, x: Any) -> Array:
        """The normal score of each value: the inverse of `from_score`."""
        tail = self.tails(x)
        return np.where(np.signbit(tail), -1.0, 1.0) * special.ndtri(np.abs(tail))

    @cached_property
    def grid(self) -> Array:
        """Quantiles that cover all but a probability too small for floats."""
        scores = np.array([1, 2.5, 5, 8.3, 14, FARTHEST_SCORE])
        return np.unique(self.from_score(np.concatenate([-scores, [0], scores])))

    @cached_property
    def spread(self) -> float:
        """The distance between the values at the normal scores −1 and 1."""
        return float(np.diff(self.from_score(np.array([-1.0, 1.0])))[0])

    @cached_property
    def median(self) -> float:
        return float(self.from_score(np.zeros(1))[0])


class Foreign(Marginal):
    """A distribution of another library, known only through its five functions."""

    def __init__(self, functions: Mapping[str, Callable[[Any], Any]], support: Any, text: str) -> None:
        self._functions = functions
        self._support = tuple(map(float, support))
        self._text = text

    @property
    def knots(self) -> tuple[float, ...]:
        return self._support

    @cached_property
    def accuracy(self) -> float:  # type: ignore[override]
        """Measured, since a class that states only its density gets the rest from a rough quadrature."""
        levels = np.array([1e-3, 0.1, 0.3, 0.5])
        lower = self.numeric("cdf", self.numeric("ppf", levels))
        upper = self.numeric("sf", self.numeric("isf", levels))
        return float(max(Marginal.accuracy, 10 * np.abs(np.array([lower, upper]) / levels - 1).max()))

    def numeric(self, function: str, x: Any) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._functions[function](x), dtype=float)

    def __str__(self) -> str:
        return self._text
