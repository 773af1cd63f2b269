"""Vectorised interval arithmetic: bounds that hold on a whole box, up to rounding.

A function is bounded on the part of its argument where it is real. Where it is nowhere real, both ends are NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symbif.expressions.floats import FLOATS, FUNCTIONS, Array
from symbif.expressions.program import Program

_DOMAINS = {sp.log: (0, np.inf), sp.asin: (-1, 1), sp.acos: (-1, 1), sp.atanh: (-1, 1), sp.acosh: (1, np.inf)}


@dataclass(frozen=True, slots=True)
class Interval:
    low: Any
    high: Any

    def __add__(self, other: "Interval") -> "Interval":
        return self._unless_empty(other, self.low + other.low, self.high + other.high, -np.inf, np.inf)

    def __mul__(self, other: "Interval") -> "Interval":
        a, b, c, d = self.low * other.low, self.low * other.high, self.high * other.low, self.high * other.high
        low, high = np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d))
        return self._unless_empty(other, low, high, 0.0, 0.0)

    def _unless_empty(self, other: "Interval", low: Any, high: Any, lowest: float, highest: float) -> "Interval":
        """Mend the NaN of ∞ − ∞ and of 0·∞, which would read as an empty interval."""
        if np.isnan(low).any() or np.isnan(high).any():
            real = ~(np.isnan(self.low) | np.isnan(other.low))
            low, high = np.where(real & np.isnan(low), lowest, low), np.where(real & np.isnan(high), highest, high)
        return Interval(low, high)

    def holds_zero(self) -> Array:
        return (self.low <= 0) & (self.high >= 0)

    def within(self, low: float, high: float) -> "Interval":
        empty = np.where((self.high < low) | (self.low > high), np.nan, 0.0)
        return Interval(np.maximum(self.low, low) + empty, np.minimum(self.high, high) + empty)

    def magnitude(self) -> "Interval":
        return Interval(np.maximum(np.maximum(self.low, -self.high), 0.0), np.maximum(-self.low, self.high))

    def monotone(self, function: Any) -> "Interval":
        a, b = function(self.low), function(self.high)
        return Interval(np.minimum(a, b), np.maximum(a, b))

    def reciprocal(self) -> "Interval":
        across = (self.low < 0) & (self.high > 0)
        low = np.where(across | (self.high == 0), -np.inf, np.divide(1.0, self.high))
        return Interval(low, np.where(across | (self.low == 0), np.inf, np.divide(1.0, self.low)))

    def wave(self, function: Any, crest: float) -> "Interval":
        """Bound sin or cos, which has a maximum at `crest`."""

        def passes(phase: float) -> Array:
            return np.floor((self.high - phase) / (2 * np.pi)) >= np.ceil((self.low - phase) / (2 * np.pi))

        ends = self.monotone(function)
        return Interval(np.where(passes(crest + np.pi), -1.0, ends.low), np.where(passes(crest), 1.0, ends.high))


class Intervals:
    def constant(self, number: sp.Expr) -> Interval:
        return Interval(FLOATS.constant(number), FLOATS.constant(number))

    def power(self, base: Interval, exponent: sp.Rational) -> Interval:
        if exponent.q != 1:
            base = base.within(0, np.inf)
        elif exponent.p % 2 == 0:
            base = base.magnitude()
        raised = base.monotone(lambda x: np.power(x, abs(exponent.p) / exponent.q))
        return raised if exponent.p > 0 else raised.reciprocal()

    def call(self, function: Any, *arguments: Interval) -> Interval:
        x = arguments[0]
        if function is sp.Pow:
            general = self.call(sp.exp, arguments[1] * self.call(sp.log, x))
            unknown = x.low < 0  # real at whole exponents only
            return Interval(np.where(unknown, -np.inf, general.low), np.where(unknown, np.inf, general.high))
        if function in (sp.sin, sp.cos):
            return x.wave(FUNCTIONS[function], np.pi / 2 if function is sp.sin else 0.0)
        if function in (sp.tan, sp.cot):
            tangent = self.call(sp.sin, x) * self.call(sp.cos, x).reciprocal()
            return tangent if function is sp.tan else tangent.reciprocal()
        if function is sp.Abs:
            return x.magnitude()
        if function is sp.cosh:
            x = x.magnitude()
        return (x.within(*_DOMAINS[function]) if function in _DOMAINS else x).monotone(FUNCTIONS[function])


def enclose(program: Program, box: Mapping[sp.Symbol, Interval]) -> list[Interval]:
    """Bounds on each of the program's expressions, with the shape of the box."""
    shape = np.broadcast_shapes(*(np.shape(side.low) for side in box.values()))
    with np.errstate(all="ignore"):
        bounds = program.run(Intervals(), box)
    return [Interval(np.broadcast_to(bound.low, shape), np.broadcast_to(bound.high, shape)) for bound in bounds]
