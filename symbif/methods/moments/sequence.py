"""A sequence of moments in rational arithmetic, so that moving its origin costs no digits."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import comb
from operator import mul

import numpy as np

from symbif.expressions.floats import Array


@dataclass(frozen=True)
class Moments:
    """The raw moments of a variable as fractions: `raw[k]` is E[X^k], from k = 0 on."""

    raw: tuple[Fraction, ...]

    @classmethod
    def of_points(cls, values: Array, weights: Array, count: int) -> "Moments":
        """The moments up to order `count` of these values, whose weights add up to 1."""
        centre = float(weights @ values)
        spread = float(np.abs(weights) @ np.abs(values - centre)) or 1.0
        with np.errstate(all="ignore"):
            standard = [float(weights @ ((values - centre) / spread) ** k) for k in range(1, count + 1)]
        finite = [Fraction(moment) for moment in np.nan_to_num(standard)]
        return cls((Fraction(1), *finite)).mapped(Fraction(spread), Fraction(centre))

    @classmethod
    def of_mixture(cls, parts: Sequence[tuple[float, "Moments"]]) -> "Moments":
        """The moments of a mixture, from each part's weight and moments."""
        weights = [Fraction(weight) for weight, _ in parts]
        columns = zip(*(moments.raw for _, moments in parts))
        return cls(tuple(Fraction(sum(map(mul, weights, column)), sum(weights)) for column in columns))

    def __len__(self) -> int:
        """The highest order."""
        return len(self.raw) - 1

    def __mul__(self, other: "Moments") -> "Moments":
        """Of the product of independent variables."""
        return Moments(tuple(a * b for a, b in zip(self.raw, other.raw)))

    def first(self, count: int) -> "Moments":
        return Moments(self.raw[: count + 1])

    def mapped(self, slope: Fraction, offset: Fraction) -> "Moments":
        """Of slope·X + offset."""
        scaled = [moment * slope**k for k, moment in enumerate(self.raw)]
        shifted = (sum(comb(n, k) * scaled[k] * offset ** (n - k) for k in range(n + 1)) for n in range(len(scaled)))
        return Moments(tuple(map(Fraction, shifted)))

    def on_unit_interval(self, low: float, high: float) -> "Moments":
        """The moments of (X − low)/(high − low)."""
        width = Fraction(high) - Fraction(low)
        return self.mapped(1 / width, -Fraction(low) / width)

    @property
    def mean(self) -> float:
        return float(self.raw[1])

    @property
    def sd(self) -> float:
        return float(max(self.raw[2] - self.raw[1] ** 2, Fraction(0))) ** 0.5
