"""The density of a function of one variable, by change of variables over its monotone stretches.

With h the inverse on a stretch, that stretch adds f(h(x))|h′(x)| to the density.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symbif.densities.integrals import T
from symbif.densities.maps import Map, map_of
from symbif.densities.pieces import (
    Density,
    NoRule,
    Piece,
    Pieces,
    X,
    cut_at,
    inside,
    is_finite,
    overlaid,
    restricted,
    sign,
)
from symbif.densities.terms import tidied
from symbif.expressions.factoring import factored
from symbif.expressions.program import derivative
from symbif.mellin.formulas import unrelated_values


class _Branch(NamedTuple):
    """A stretch of t on which the map is monotone and the piece has one formula."""

    piece: Piece
    direction: int
    low: sp.Expr
    high: sp.Expr
    """The ends of its image."""
    inverse: sp.Expr


def stand_ins(*formulas: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """Unrelated values for the free symbols."""
    return unrelated_values(sp.Tuple(*formulas).free_symbols - {X, T})


def _limit(function: Map, end: sp.Expr, if_unbounded: sp.Expr) -> sp.Expr:
    is_stated = end.is_infinite and function.at_infinity is not None
    value = function.at_infinity if is_stated else function.formula.xreplace({T: end})
    return factored(value) if is_finite(value) else if_unbounded


def _inverse_at(function: Map, t: sp.Expr) -> sp.Expr:
    values = stand_ins(function.formula, t)
    t = t.xreplace(values)
    x = function.formula.xreplace({**values, T: t}).evalf(40)
    for inverse in function.inverses:
        miss = abs((inverse.xreplace({**values, X: x}) - t).evalf(20))
        if miss.is_comparable and miss < 1e-15 * abs(t) + 1e-30:
            return inverse
    raise NoRule


def _branches(pieces: Pieces, function: Map) -> Iterator[_Branch]:
    slope = derivative(function.formula, T)
    for piece in pieces:
        for low, high in cut_at(piece.low, piece.high, function.breaks):
            t = inside(low, high)
            if not (direction := sign(slope.xreplace({T: t}))):
                raise NoRule
            ends = [_limit(function, low, -direction * sp.oo), _limit(function, high, direction * sp.oo)][::direction]
            yield _Branch(Piece(low, high, piece.formula), direction, ends[0], ends[1], _inverse_at(function, t))


def image(density: Density, formula: sp.Expr) -> Density:
    """The density of formula(t), where t has this density and the formula is elementary in t."""
    if formula == T:
        return density
    function = map_of(formula, density.low, density.high)
    pieces = [
        Piece(low, high, direction * piece.at(inverse) * factored(derivative(inverse, X)))
        for piece, direction, low, high, inverse in _branches(density.pieces, function)
    ]

    def cdf() -> Pieces:
        parts = []
        for start, end in cut_at(density.low, density.high, function.breaks):
            branches = list(_branches(restricted(density.cdf, start, end), function))
            direction = branches[0].direction
            first, last = [density.mass_below(point) for point in (start, end)][::direction]
            parts += [
                Piece(low, high, direction * (own.at(inverse) - first)) for own, _, low, high, inverse in branches
            ]
            if not (top := branches[::direction][-1].high).is_infinite:
                parts.append(Piece(top, sp.oo, direction * (last - first)))
        return tidied(overlaid(parts))

    return Density(tidied(overlaid(pieces)), cdf, density.obstacle)
