"""Vectorised interval arithmetic with outward rounding (Moore, Kearfott and Cloud, doi 10.1137/1.9780898717716).

Floats cannot be told to round one way, so each result that may be inexact is widened by its largest rounding error.
One that is exact stays as it is, which keeps 1 − a·b on the unit square from straddling 0.

A function is bounded on the part of its argument where it is real. Where it is nowhere real, both ends are NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import log1p

from symbif.expressions.conditional import Where
from symbif.expressions.floats import FLOATS, FUNCTIONS, Array, Values
from symbif.expressions.program import Program

_RANGES = {sp.sin: (-1, 1), sp.cos: (-1, 1), sp.tanh: (-1, 1), sp.erf: (-1, 1), sp.erfc: (0, 2), sp.cosh: (1, np.inf)}
_DOMAINS = {sp.log: (0, np.inf), sp.asin: (-1, 1), sp.acos: (-1, 1), sp.atanh: (-1, 1), sp.acosh: (1, np.inf)}
_DOMAINS[log1p] = (-1, np.inf)

_ROUNDING = 2.0**-52
"""Relative, of +, × and ÷: twice the largest, since the widening is rounded too."""
_LIBRARY_ROUNDING = 2.0**-48
"""Relative, of NumPy's and SciPy's functions, which are good to a few units in the last place."""
_MAGNIFIED_ROUNDING = 2.0**-42
"""Of what is in effect exp(u) with u rounded, such as erfc or a power 1/3: |u| reaches 745 before floats end."""
_LARGEST = np.finfo(float).max
_SMALLEST = np.finfo(float).tiny
"""Below this a result has lost digits, or has become 0 and kept only its sign."""


def _below(value: Any, is_exact: Any, rounding: float) -> Any:
    """A lower bound on what was rounded to this value. It has the same sign, and is finite if the value is +∞."""
    size = np.abs(value)
    bound = np.minimum(value, _LARGEST) - rounding * np.minimum(size, _LARGEST)
    if (is_lost := size < _SMALLEST).any():
        bound = np.where(is_lost, -2 * _SMALLEST * np.signbit(value), bound)
    return np.where(is_exact & (value < np.inf), value, bound)


def _above(value: Any, is_exact: Any, rounding: float) -> Any:
    return -_below(-value, is_exact, rounding)


def _widened(low: Any, high: Any, low_is_exact: Any, high_is_exact: Any, rounding: float) -> tuple[Any, Any]:
    return _below(low, low_is_exact, rounding), _above(high, high_is_exact, rounding)


def _bits(x: Any) -> Any:
    """At most this many add to a product's length. It is exact if its factors have 53 together."""
    return np.where(np.abs(x) == 1, 0, np.where(np.float32(x) == x, 24, 53))


def _is_plain(x: Any) -> Any:
    """0 or ±1. A function or a power that takes one of these to another does so exactly."""
    return (x == 0) | (np.abs(x) == 1)


@dataclass(frozen=True, slots=True)
class Interval:
    """Lower and upper bounds, as floats or as arrays of one shape. Both are NaN where it is empty."""

    low: Any
    high: Any

    def __add__(self, other: "Interval") -> "Interval":
        low = self.low + other.low
        high = self.high + other.high
        low_is_exact = (low - self.low == other.low) & (low - other.low == self.low)
        high_is_exact = (high - self.high == other.high) & (high - other.high == self.high)
        return self._unless_empty(other, *_widened(low, high, low_is_exact, high_is_exact, _ROUNDING), -np.inf, np.inf)

    def __mul__(self, other: "Interval") -> "Interval":
        mine = [(end, _bits(end)) for end in self._ends()]
        theirs = [(end, _bits(end)) for end in other._ends()]
        low, high = np.nan, np.nan
        for (a, a_bits), (b, b_bits) in product(mine, theirs):
            value = a * b
            rounding = _ROUNDING * (a_bits + b_bits > 53)
            below = value * (1 - rounding)
            above = value * (1 + rounding)
            low = np.fmin(low, np.minimum(below, above))
            high = np.fmax(high, np.maximum(below, above))
            if (is_small := np.abs(value) < _SMALLEST).any():
                is_exact = ~is_small | (a == 0) | (b == 0)
                low = np.fmin(low, _below(value, is_exact, _ROUNDING))
                high = np.fmax(high, _above(value, is_exact, _ROUNDING))
        return self._unless_empty(other, np.minimum(low, _LARGEST), np.maximum(high, -_LARGEST), 0.0, 0.0)

    def _ends(self) -> tuple[Any, ...]:
        """A point has one, which halves the cost of a product with it."""
        return (self.low,) if self.low is self.high else (self.low, self.high)

    def _unless_empty(self, other: "Interval", low: Any, high: Any, lowest: float, highest: float) -> "Interval":
        """Mend the NaN of ∞ − ∞ and of 0·∞, which would read as an empty interval."""
        if np.isnan(low).any() or np.isnan(high).any():
            real = ~(np.isnan(self.low) | np.isnan(other.low))
            low = np.where(real & np.isnan(low), lowest, low)
            high = np.where(real & np.isnan(high), highest, high)
        return Interval(low, high)

    def holds_zero(self) -> Array:
        return (self.low <= 0) & (self.high >= 0)

    def within(self, low: float, high: float) -> "Interval":
        """The intersection with [low, high]."""
        empty = np.where((self.high < low) | (self.low > high), np.nan, 0.0)
        return Interval(np.maximum(self.low, low) + empty, np.minimum(self.high, high) + empty)

    def magnitude(self) -> "Interval":
        """Bounds on the absolute value."""
        return Interval(np.maximum(np.maximum(self.low, -self.high), 0.0), np.maximum(-self.low, self.high))

    def monotone(self, function: sp.FunctionClass) -> "Interval":
        """Bounds on a function that is monotone here, from its values at the two ends."""
        rounding = _MAGNIFIED_ROUNDING if function is sp.erfc else _LIBRARY_ROUNDING
        ends = np.array(np.broadcast_arrays(self.low, self.high))
        values = FUNCTIONS[function](ends)
        is_exact = (_is_plain(ends) & _is_plain(values)) | (np.isinf(ends) & (values == 0))
        bounds = _below(values, is_exact, rounding).min(axis=0), _above(values, is_exact, rounding).max(axis=0)
        return Interval(*np.clip(bounds, *_RANGES.get(function, (-np.inf, np.inf))))

    def reciprocal(self) -> "Interval":
        across = (self.low < 0) & (self.high > 0)
        low = np.where(across | (self.high == 0), -np.inf, np.divide(1.0, self.high))
        high = np.where(across | (self.low == 0), np.inf, np.divide(1.0, self.low))
        is_power_of_two = [np.abs(np.frexp(end)[0]) == 0.5 for end in (self.high, self.low)]
        low_is_exact = is_power_of_two[0] | np.isinf(self.high)
        high_is_exact = is_power_of_two[1] | np.isinf(self.low)
        return Interval(*_widened(low, high, low_is_exact, high_is_exact, _ROUNDING))

    def wave(self, function: sp.FunctionClass, crest: float) -> "Interval":
        """Bound sin or cos, which has a maximum at `crest`."""

        def passes(phase: float) -> Array:
            first = (self.low - phase) / (2 * np.pi)
            last = (self.high - phase) / (2 * np.pi)
            first, last = _widened(first, last, False, False, _LIBRARY_ROUNDING)
            return np.floor(last) >= np.ceil(first)

        ends = self.monotone(function)
        return Interval(np.where(passes(crest + np.pi), -1.0, ends.low), np.where(passes(crest), 1.0, ends.high))


@lru_cache(maxsize=4096)
def _enclosure(number: sp.Expr) -> Interval:
    value = FLOATS.constant(number)
    if number.is_infinite or (number.is_Rational and sp.Rational(float(value)) == number):
        return Interval(value, value)
    return Interval(np.nextafter(value, -np.inf), np.nextafter(value, np.inf))


def _raised(base: Interval, exponent: sp.Rational) -> Interval:
    if exponent == 2:
        return base * base  # of a magnitude, so nothing is lost
    low = np.power(base.low, float(exponent))
    high = np.power(base.high, float(exponent))
    rounding = _LIBRARY_ROUNDING if exponent.q in (1, 2, 4) else _MAGNIFIED_ROUNDING
    return Interval(*_widened(low, high, _is_plain(base.low), _is_plain(base.high), rounding))


def _either(test: Interval, positive: Interval, otherwise: Interval) -> Interval:
    def possible(end: Any, other_end: Any) -> tuple[Any, Any]:
        return np.where(test.high > 0, end, np.nan), np.where(test.low <= 0, other_end, np.nan)

    return Interval(np.fmin(*possible(positive.low, otherwise.low)), np.fmax(*possible(positive.high, otherwise.high)))


class Intervals:
    """The arithmetic in which a `Program` runs on intervals."""

    def constant(self, number: sp.Expr) -> Interval:
        return _enclosure(number)

    def power(self, base: Interval, exponent: sp.Rational) -> Interval:
        if exponent.q != 1:
            base = base.within(0, np.inf)
        elif exponent.p % 2 == 0:
            base = base.magnitude()
        raised = base if abs(exponent.p) == exponent.q else _raised(base, abs(exponent))
        return raised if exponent.p > 0 else raised.reciprocal()

    def call(self, function: sp.FunctionClass, *arguments: Interval) -> Interval:
        x = arguments[0]
        if function is sp.Pow:
            general = self.call(sp.exp, arguments[1] * self.call(sp.log, x))
            unknown = x.low < 0  # real at whole exponents only
            return Interval(np.where(unknown, -np.inf, general.low), np.where(unknown, np.inf, general.high))
        if function in (sp.sin, sp.cos):
            return x.wave(function, np.pi / 2 if function is sp.sin else 0.0)
        if function in (sp.tan, sp.cot):
            tangent = self.call(sp.sin, x) * self.call(sp.cos, x).reciprocal()
            return tangent if function is sp.tan else tangent.reciprocal()
        if function is Where:
            return _either(*arguments)
        if function is sp.sign:
            return Interval(np.sign(x.low), np.sign(x.high))
        if function is sp.Abs:
            return x.magnitude()
        if function is sp.cosh:
            x = x.magnitude()
        return (x.within(*_DOMAINS[function]) if function in _DOMAINS else x).monotone(function)


def point_box(values: Values) -> dict[sp.Symbol, Interval]:
    """Each symbol's values as intervals of no width."""
    return {symbol: Interval(x, x) for symbol, x in values.items()}


def enclose(program: Program, box: Mapping[sp.Symbol, Interval]) -> list[Interval]:
    """Bounds on each of the program's expressions, with the shape of the box."""
    shape = np.broadcast_shapes(*(np.shape(side.low) for side in box.values()))
    with np.errstate(all="ignore"):
        bounds = program.run(Intervals(), box)
    return [Interval(np.broadcast_to(bound.low, shape), np.broadcast_to(bound.high, shape)) for bound in bounds]
