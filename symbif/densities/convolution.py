"""The density of a sum, a product, a maximum or a minimum of two independent variables.

    A + B:  ∫ f(t) g(x − t) dt        AB:  ∫ f(t) g(x/t) dt/|t|        max(A, B):  f G + F g

The integrals are taken for each pair of pieces. With G in the place of g they give the distribution function.
Reference: Springer, The Algebra of Random Variables, chapters 3 and 4.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import sympy as sp

from symbif.densities.integrals import Range, T, definite
from symbif.densities.pieces import (
    Density,
    NoRule,
    Piece,
    Pieces,
    X,
    compared,
    cut_at,
    inside,
    mirrored,
    on_whole_line,
    overlaid,
    restricted,
)
from symbif.densities.terms import tidied, with_signs_resolved
from symbif.expressions.factoring import factored

_MOST_PAIRS = 24
"""Of pieces. Each pair costs up to three integrals."""

Integrate = Callable[[Piece, sp.Expr, Range], sp.Expr]
"""The integral of a piece times a kernel in t."""


class _Operation(NamedTuple):
    """A group operation on the ends of pieces, which may be infinite. A result that is undefined is NaN."""

    combine: Callable[[sp.Expr, sp.Expr], sp.Expr]
    undo: Callable[[sp.Expr, sp.Expr], sp.Expr]


def _plus(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    infinite = [end for end in (first, second) if end.is_infinite]
    return sp.Add(*(infinite or (first, second)))


def _times(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    if first.is_infinite or second.is_infinite:
        return sp.nan if 0 in (first, second) else sp.oo
    return first * second


_SUM = _Operation(_plus, lambda x, end: _plus(x, -end))
_PRODUCT = _Operation(_times, lambda x, end: sp.oo if end == 0 else x / end)
"""Of positive variables."""


def _ranges(first: Piece, second: Piece, operation: _Operation) -> Iterator[tuple[sp.Expr, sp.Expr, Range]]:
    """Stretches of x, each with the range of t in which both pieces hold."""
    combine, undo = operation
    switches = [combine(first.low, second.high), combine(first.high, second.low)]
    whole = combine(first.low, second.low), combine(first.high, second.high)
    for low, high in cut_at(*whole, [switch for switch in switches if switch is not sp.nan]):
        x = inside(low, high)
        lower = undo(X, second.high) if compared(undo(x, second.high), first.low) > 0 else first.low
        upper = undo(X, second.low) if compared(undo(x, second.low), first.high) < 0 else first.high
        yield low, high, Range(lower, upper, x)


def _convolved(first: Pieces, second: Pieces, operation: _Operation, integrate: Integrate) -> Pieces:
    if len(first) * len(second) > _MOST_PAIRS:
        raise NoRule
    return [
        Piece(low, high, integrate(own, other.at(operation.undo(X, T)), limits))
        for own, other in product(first, second)
        for low, high, limits in _ranges(own, other, operation)
    ]


def _integrand(piece: Piece, kernel: sp.Expr, limits: Range) -> sp.Expr:
    point = inside(*(end.xreplace({X: limits.x}) for end in limits[:2]))
    return with_signs_resolved(piece.at(T) * kernel, T, point, {X: limits.x})


def _by_table(piece: Piece, kernel: sp.Expr, limits: Range) -> sp.Expr:
    return definite(_integrand(piece, kernel, limits), limits)


def _unevaluated(piece: Piece, kernel: sp.Expr, limits: Range) -> sp.Expr:
    constant, integrand = factored(_integrand(piece, kernel, limits)).as_independent(T, as_Add=False)
    return constant * sp.Integral(integrand, (T, limits.low, limits.high))


def _in_either_order(build: Callable[[Density, Density], Pieces], first: Density, second: Density) -> Pieces:
    """The table may know the integral over one variable and not that over the other."""
    with suppress(NoRule):
        return tidied(overlaid(build(first, second)))
    return tidied(overlaid(build(second, first)))


def _density(
    build: Callable[[Density, Density, Integrate], Pieces],
    build_cdf: Callable[[Density, Density], Pieces],
    parts: tuple[Density, Density],
    meaning: sp.Expr,
) -> Density:
    if any(part.obstacle is not None for part in parts):
        raise NoRule

    def cdf() -> Pieces:
        return _in_either_order(build_cdf, *parts)

    with suppress(NoRule):
        return Density(_in_either_order(lambda a, b: build(a, b, _by_table), *parts), cdf)
    return Density(overlaid(build(*parts, _unevaluated)), cdf, meaning)


def sum_of(first: Density, second: Density, meaning: sp.Expr) -> Density:
    """The density of the sum of two independent variables. `meaning` names it if an integral stays unevaluated."""

    def density(own: Density, other: Density, integrate: Integrate) -> Pieces:
        if integrate is _by_table and all(not piece.formula.has(X) for piece in other.pieces):
            with suppress(NoRule):
                return _with_steps(own, other.pieces)
        return _convolved(own.pieces, other.pieces, _SUM, integrate)

    def cdf(own: Density, other: Density) -> Pieces:
        return _convolved(own.pieces, other.cdf, _SUM, _by_table)

    return _density(density, cdf, (first, second), meaning)


def _with_steps(own: Density, steps: Pieces) -> Pieces:
    """A uniform term needs no integral: its step from a to b gives F(x − a) − F(x − b)."""
    return [
        Piece(_plus(piece.low, end), _plus(piece.high, end), weight * piece.at(X - end))
        for low, high, height in steps
        for end, weight in ((low, height), (high, -height))
        for piece in own.cdf
    ]


def _side(pieces: Pieces, side: int) -> Pieces:
    """One half of the line, as positive values."""
    return restricted(pieces if side > 0 else mirrored(pieces), sp.S.Zero, sp.oo)


def _tail(density: Density, side: int) -> Pieces:
    """P(side·X > x), for positive x."""
    cdf = _side(on_whole_line(density.cdf), side)
    tails = [piece._replace(formula=1 - piece.formula if side > 0 else piece.formula) for piece in cdf]
    return [piece for piece in tails if piece.formula != 0]


def product_of(first: Density, second: Density, meaning: sp.Expr) -> Density:
    """The density of the product of two independent variables. `meaning` is as for `sum_of`."""

    def density(own: Density, other: Density, integrate: Integrate) -> Pieces:
        pieces: Pieces = []
        for own_side, other_side in product((-1, 1), repeat=2):
            weighted = [piece._replace(formula=piece.formula / X) for piece in _side(own.pieces, own_side)]
            part = _convolved(weighted, _side(other.pieces, other_side), _PRODUCT, integrate)
            pieces += part if own_side == other_side else mirrored(part)
        return pieces

    def cdf(own: Density, other: Density) -> Pieces:
        pieces = [Piece(sp.S.Zero, sp.oo, sp.S.One)]
        for own_side, other_side in product((-1, 1), repeat=2):
            tail = _convolved(_side(own.pieces, own_side), _tail(other, other_side), _PRODUCT, _by_table)
            is_positive = own_side == other_side
            pieces += [piece._replace(formula=-piece.formula) for piece in tail] if is_positive else mirrored(tail)
        return pieces

    return _density(density, cdf, (first, second), meaning)


def extreme_of(first: Density, second: Density, is_maximum: bool) -> Density:
    """The density of the maximum of two independent variables, or else of their minimum."""

    def weight(density: Density) -> Pieces:
        """The probability that this one is not the extreme."""
        cdf = on_whole_line(density.cdf)
        return cdf if is_maximum else [piece._replace(formula=1 - piece.formula) for piece in cdf]

    def cdf() -> Pieces:
        both = overlaid(weight(first) + weight(second), sp.Mul)
        return tidied(both if is_maximum else [piece._replace(formula=1 - piece.formula) for piece in both])

    halves = [
        overlaid(on_whole_line(own.pieces) + weight(other), sp.Mul) for own, other in ((first, second), (second, first))
    ]
    return Density(tidied(overlaid(halves[0] + halves[1])), cdf)
