"""A density as formulas on stretches of the line, and the exact comparisons that order their ends."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, cmp_to_key
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from symbif.expressions.factoring import factor_powers

X = sp.Dummy("x", real=True)
"""The variable of every piece."""
MOST_PIECES = 12
"""More than this fill a page."""
_DIGITS = 60
"""Ends that agree to this many digits, less a margin, are one number written in two ways."""


class NoRule(Exception):
    """The algebra has no rule for this step, or the result would exceed its budget."""


class Piece(NamedTuple):
    """A formula in `X` that holds between `low` and `high`."""

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr

    def at(self, point: sp.Expr) -> sp.Expr:
        """The formula with this point in place of `X`."""
        return self.formula.xreplace({X: point})


Pieces = list[Piece]
"""In order. The function is 0 outside them."""


@dataclass(frozen=True)
class Density:
    """A density in pieces, with the means to build its distribution function."""

    pieces: Pieces
    integrated: Callable[[], Pieces]
    """Builds the distribution function, from the lower end of the support to infinity, or raises `NoRule`."""
    obstacle: sp.Expr | None = None
    """The sum or product whose integral has no closed form, and so stands unevaluated in the pieces."""

    @cached_property
    def cdf(self) -> Pieces:
        """The distribution function's pieces. Raises `NoRule` if they have no formula."""
        if self.obstacle is not None:
            raise NoRule
        return self.integrated()

    @property
    def low(self) -> sp.Expr:
        """The lower end of the support."""
        return self.pieces[0].low

    @property
    def high(self) -> sp.Expr:
        """The upper end of the support."""
        return self.pieces[-1].high

    def mass_below(self, point: sp.Expr) -> sp.Expr:
        """P(X ≤ point), as a formula."""
        if compared(point, self.low) <= 0:
            return sp.S.Zero
        if compared(point, self.high) >= 0:
            return sp.S.One
        for piece in self.cdf:
            if compared(piece.low, point) <= 0 <= compared(piece.high, point) and is_finite(value := piece.at(point)):
                return value
        raise NoRule


def is_finite(value: sp.Expr) -> bool:
    """Whether the formula holds nothing infinite or undefined."""
    return not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds)


@cache
def sign(value: sp.Expr) -> int:
    """The sign −1, 0 or 1 of an exact value. Raises `NoRule` if it is not known.

    With free symbols, it must follow from their assumptions: a formula then holds for all their values.
    """
    if value.is_Rational or value in (sp.oo, -sp.oo):
        return int(sp.sign(value))
    if not value.free_symbols:
        number = value.evalf(_DIGITS, chop=False)
        if not (number.is_Float or number.is_zero):
            raise NoRule
        size = sum(abs(term.evalf(5)) for term in sp.Add.make_args(value))
        return 0 if abs(number) <= size * sp.Float(10) ** (10 - _DIGITS) else int(sp.sign(number))
    if value.is_positive or value.is_negative:
        return 1 if value.is_positive else -1
    powers = factor_powers(value)
    if powers == ((value, 1),):
        raise NoRule
    result = 1
    for base, exponent in powers:
        result *= 1 if exponent.is_even else sign(base)
    return result


def compared(first: sp.Expr, second: sp.Expr) -> int:
    """The sign of their difference. Either may be infinite."""
    if first == second:
        return 0
    if first.is_infinite or second.is_infinite:
        return 1 if first == sp.oo or second == -sp.oo else -1
    return sign(first - second)


def ordered(points: Iterable[sp.Expr]) -> list[sp.Expr]:
    """Each value once, in its shortest form."""
    distinct: list[sp.Expr] = []
    for point in sorted(sorted(set(points), key=lambda point: (len(str(point)), str(point))), key=cmp_to_key(compared)):
        if not distinct or compared(distinct[-1], point):
            distinct.append(point)
    return distinct


def cut_at(low: sp.Expr, high: sp.Expr, points: Iterable[sp.Expr]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The stretches into which the points cut this one."""
    within = [point for point in points if compared(low, point) < 0 < compared(high, point)]
    return list(pairwise([low, *ordered(within), high]))


def inside(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A point of the stretch, off its middle, where symmetric formulas have their zeros."""
    share = sp.Rational(3, 7)
    if low.is_infinite:
        return share if high.is_infinite else high - share
    return low + share if high.is_infinite else low + share * (high - low)


def overlaid(pieces: Sequence[Piece], combine: Callable[..., sp.Expr] = sp.Add) -> Pieces:
    """Pieces that overlap, as pieces that do not."""
    knots = ordered(end for piece in pieces for end in piece[:2])
    if len(knots) > 2 * MOST_PIECES:
        raise NoRule
    result = []
    for low, high in pairwise(knots):
        here = [piece.formula for piece in pieces if compared(piece.low, low) <= 0 <= compared(piece.high, high)]
        if here:
            result.append(Piece(low, high, combine(*here)))
    return result


def mirrored(pieces: Pieces) -> Pieces:
    """The function of −x."""
    return [Piece(-piece.high, -piece.low, piece.at(-X)) for piece in reversed(pieces)]


def restricted(pieces: Pieces, low: sp.Expr, high: sp.Expr) -> Pieces:
    """The pieces cut down to the stretch from `low` to `high`."""
    kept = [piece for piece in pieces if compared(piece.high, low) > 0 and compared(piece.low, high) < 0]
    return [Piece(ordered([piece.low, low])[-1], ordered([piece.high, high])[0], piece.formula) for piece in kept]


def on_whole_line(pieces: Pieces) -> Pieces:
    """The pieces, with one of 0 for each gap."""
    return overlaid([*pieces, Piece(-sp.oo, sp.oo, sp.S.Zero)])


def as_piecewise(pieces: Pieces) -> sp.Expr:
    """The pieces as SymPy's Piecewise in `X`, which is 0 outside them."""
    *first, last = on_whole_line(pieces)
    return sp.Piecewise(*((piece.formula, piece.high > X) for piece in first), (last.formula, True), evaluate=not first)
