"""What the numerical methods need of one random input."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.transform import Signed
from symbif.expressions.floats import Array

FARTHEST_SCORE = 37.0
"""Beyond this normal score a tail's probability underflows."""


class Marginal(ABC):
    """A continuous distribution on the line."""

    accuracy = 5e-14
    """Relative, of `cdf` and `sf`."""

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

    @property
    def transform(self) -> Signed | None:
        return None

    def exact_cdf(self, x: sp.Expr) -> sp.Expr | None:
        return None

    def from_score(self, z: Any) -> Array:
        """The value whose normal score is z. Each tail keeps its relative accuracy."""
        distinct, positions = np.unique(np.asarray(z, dtype=float), return_inverse=True)
        lower = distinct <= 0
        x = np.empty_like(distinct)
        for function, chosen in (("ppf", lower), ("isf", ~lower)):
            if chosen.any():
                x[chosen] = self.numeric(function, special.ndtr(-np.abs(distinct[chosen])))
        # SciPy's inverses give up on some tails below 1e-100, where the end of the support serves as well.
        x = np.where(np.isnan(x), np.where(lower, self.knots[0], self.knots[-1]), x)
        inner = np.nextafter(self.knots[0], np.inf), np.nextafter(self.knots[-1], -np.inf)
        return np.clip(x, max(inner[0], -1e300), min(inner[1], 1e300))[positions].reshape(np.shape(z))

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
        tail = self.tails(x)
        return np.where(np.signbit(tail), -1.0, 1.0) * special.ndtri(np.abs(tail))

    @cached_property
    def grid(self) -> Array:
        """Quantiles that cover all but a probability too small for floats."""
        scores = np.array([1, 2.5, 5, 8.3, 14, FARTHEST_SCORE])
        return np.unique(self.from_score(np.concatenate([-scores, [0], scores])))

    @cached_property
    def spread(self) -> float:
        return float(np.diff(self.from_score(np.array([-1.0, 1.0])))[0])

    @cached_property
    def median(self) -> float:
        return float(self.numeric("ppf", np.array([0.5]))[0])


class Frozen(Marginal):
    """A frozen scipy.stats distribution of a family that has no Mellin transform here."""

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen

    @cached_property
    def knots(self) -> tuple[float, ...]:
        return tuple(map(float, self.frozen.support()))

    def numeric(self, function: str, x: Any) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.frozen, function)(x), dtype=float)

    def __str__(self) -> str:
        named = [f"{name}={float(value)!r}" for name, value in self.frozen.kwds.items()]
        return f"scipy.stats.{self.frozen.dist.name}({', '.join([*map(repr, map(float, self.frozen.args)), *named])})"
