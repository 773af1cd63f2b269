"""The terms of a piece's log-density: those that give each end its form, and the powers of a bounded variable.

    f(x) = exp(c + Σ aᵢ·termᵢ(x) + b₁u + b₂u² + …)

It is never negative. A logarithm among the terms is a power of the distance from an end.
"""

from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.expressions.floats import Array

_LARGEST_POWER = 8.0
"""A higher one stays in the exponent as a logarithm, where it cannot overflow before the tail has underflowed."""


def rounded_to(value: float, step: float) -> float:
    """The nearest multiple of the power of ten below the step."""
    if not 0 < step < np.inf:
        return value
    return float(round(value, -int(np.floor(np.log10(step)))))


def number(value: float) -> sp.Expr:
    """The value as a SymPy number that prints with just the digits that it has."""
    if abs(value) < 1e4 and value == int(value):
        return sp.Integer(int(value))
    return sp.Float(repr(float(value)), 15 if float(f"{value:.15g}") == value else 17)


def _distance(x: Any, origin: float, side: int) -> Any:
    if not isinstance(x, sp.Expr):
        return side * (x - origin)
    if side > 0 and origin > 0:  # in this order
        return sp.Add(x, number(-origin), evaluate=False)
    return x - number(origin) if side > 0 else number(origin) - x


class ShapeTerm(NamedTuple):
    """One term of a log-density: a power of the distance y = side·(x − origin), or else a power of its logarithm."""

    origin: float
    side: int
    power: Any
    is_logarithm: bool = False
    fixed: float | None = None
    """Its coefficient, if that is known."""

    @property
    def is_plain_power(self) -> bool:
        return self.is_logarithm and self.power == 1

    def at(self, x: Array) -> Array:
        y = np.abs(x - self.origin)  # a rounded end leaves a few nodes behind it
        return np.asarray((np.log(y) if self.is_logarithm else y) ** float(self.power))

    def formula(self, x: sp.Symbol) -> sp.Expr:
        y = _distance(x, self.origin, self.side)
        return (sp.log(y) if self.is_logarithm else y) ** self.power


class Chart(NamedTuple):
    """u = (h − centre)/(h + pole), or without a pole just h − centre, where h is a root of the distance from an end."""

    origin: float
    side: int
    root: int
    centre: float
    pole: float | None

    @classmethod
    def of(cls, origin: float, far_end: float, median: float, root: int) -> "Chart":
        """With the median at u = 0, and the two ends about equally far from it."""
        side = 1 if far_end > origin else -1
        centre, far = (abs(end - origin) ** (1 / root) for end in (median, far_end))
        pole = centre / (1 - 2 * centre / far) if centre < far / 4 else None
        step = min(centre, pole or np.inf) / 10
        if root == 1:  # the same from the origin 0, which saves operations
            centre, pole = median, None if pole is None else side * pole - origin
            origin, side = 0.0, 1
        return cls(origin, side, root, rounded_to(centre, step), None if pole is None else rounded_to(pole, step))

    @property
    def operations(self) -> int:
        """Of one term in u, written out."""
        return 3 + (1 + 2 * (self.root > 1)) * (1 + (self.pole is not None)) + 2 * (self.pole is not None)

    def at(self, x: Array) -> Array:
        h = _distance(x, self.origin, self.side)
        h = h if self.root == 1 else np.abs(h) ** (1 / self.root)
        return np.asarray((h - self.centre) / (1.0 if self.pole is None else h + self.pole))

    def formula(self, x: sp.Symbol) -> sp.Expr:
        h = self._height(x)
        return (h - number(self.centre)) / (1 if self.pole is None else h + number(self.pole))

    def as_a_sum(self, x: sp.Symbol) -> sp.Expr:
        """The same. SymPy would raise a quotient's two parts to each power apart, where they overflow far out."""
        if self.pole is None:
            return self.formula(x)
        return 1 - number(float(f"{self.centre + self.pole:.15g}")) / (self._height(x) + number(self.pole))

    def _height(self, x: sp.Symbol) -> sp.Expr:
        return _distance(x, self.origin, self.side) ** sp.Rational(1, self.root)


class Shape(NamedTuple):
    """The form of one piece's log-density: the terms of its ends, and a polynomial of this degree in the chart's u."""

    terms: tuple[ShapeTerm, ...]
    chart: Chart
    degree: int

    @property
    def free_terms(self) -> list[ShapeTerm]:
        return [term for term in self.terms if term.fixed is None]

    @property
    def operations(self) -> int:
        return 6 + 4 * len(self.terms) + self.degree * self.chart.operations

    def design(self, x: Array) -> tuple[Array, Array]:
        """A column for the constant, for each free term and for each power of u. Also the sum of the fixed terms."""
        powers = self.chart.at(x)[:, None] ** np.arange(1, self.degree + 1)
        known = sum((term.fixed * term.at(x) for term in self.terms if term.fixed), np.zeros(len(x)))
        return np.column_stack([np.ones(len(x)), *(term.at(x) for term in self.free_terms), powers]), known

    def formula(self, coefficients: Array, x: sp.Symbol, u: sp.Expr) -> sp.Expr:
        """Nothing is evaluated, since SymPy would take constants out of the exponent, where they may overflow."""
        constant, *rest = coefficients.tolist()
        weights = [rest.pop(0) if term.fixed is None else term.fixed for term in self.terms]
        factors, exponent = [], []
        for term, weight in zip(self.terms, weights):
            if weight and term.is_plain_power and abs(weight) < _LARGEST_POWER:
                power = sp.Rational(weight) if term.fixed is not None and 2 * weight % 1 == 0 else number(weight)
                factors.append(_distance(x, term.origin, term.side) ** power)
            elif weight:
                exponent.append(_times(weight, term.formula(x)))
        exponent += [_times(weight, u**power) for power, weight in enumerate(rest, start=1) if weight]
        exponent = [number(constant), *exponent] if constant else exponent
        return sp.Mul(*factors, sp.exp(sp.Add(*exponent, evaluate=False), evaluate=False), evaluate=False)


def _times(weight: float, formula: sp.Expr) -> sp.Expr:
    return sp.Mul(number(weight), formula, evaluate=not formula.is_Add)
