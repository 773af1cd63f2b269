"""The elementary functions whose inverse has a formula, each with the points at which it turns or jumps."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symbif.densities.integrals import T
from symbif.densities.pieces import MOST_PIECES, NoRule, X, sign
from symbif.expressions.factoring import factored


class Map(NamedTuple):
    """A function x = formula(t), with its inverses."""

    formula: sp.Expr
    breaks: list[sp.Expr]
    """It is continuous and monotone between them."""
    inverses: list[sp.Expr]
    """On each such stretch, one of them is t as a function of x."""
    at_infinity: sp.Expr | None = None
    """Its limit, where substituting infinity does not give it."""


_MONOTONE: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.atan: sp.tan,
    sp.asin: sp.sin,
    sp.acos: sp.cos,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sp.atanh: sp.tanh,
    sp.tanh: lambda x: sp.log((1 + x) / (1 - x)) / 2,
}
_EVEN: dict[type, Callable[[sp.Expr], sp.Expr]] = {sp.Abs: lambda x: x, sp.cosh: sp.acosh}


def is_elementary(formula: sp.Expr) -> bool:
    """Whether `map_of` can invert it: a power, one known function of t, or a ratio of degree 1 or 2."""
    if formula.is_Pow and T in formula.args:
        return not formula.args[formula.base == T].has(T)
    if formula.args == (T,):
        return formula.func in (*_MONOTONE, *_EVEN, sp.sin, sp.cos, sp.tan)
    return bool(formula.is_rational_function(T)) and max(part.degree() for part in _as_fraction(formula)) in (1, 2)


def map_of(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> Map:
    """The breaks and the inverses of an elementary formula in t, for t between `low` and `high`."""
    if formula.is_Pow and formula.base == T and formula.exp not in (-1, 2):
        root = 1 / formula.exp
        return Map(formula, [sp.S.Zero], [X**root, -(X**root), -((-X) ** root)])
    if formula.is_Pow and formula.exp == T:
        return Map(formula, [], [sp.log(X) / sp.log(formula.base)])
    if formula.func in _MONOTONE:
        return Map(formula, [], [_MONOTONE[formula.func](X)])
    if formula.func in _EVEN:
        return Map(formula, [sp.S.Zero], [side * _EVEN[formula.func](X) for side in (1, -1)])
    if formula.func in (sp.sin, sp.cos, sp.tan):
        return _periodic(formula, low, high)
    return _rational(formula)


def _periodic(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> Map:
    if not ((high - low).is_number and high - low < MOST_PIECES * sp.pi / 2):
        raise NoRule
    turns = [k * sp.pi for k in range(sp.floor(low / sp.pi) - 1, sp.ceiling(high / sp.pi) + 2)]
    inverse = {sp.sin: sp.asin, sp.cos: sp.acos, sp.tan: sp.atan}[formula.func](X)
    breaks = turns if formula.func is sp.cos else [turn + sp.pi / 2 for turn in turns]
    return Map(formula, breaks, [turn + side * inverse for turn in turns for side in (1, -1)])


def _as_fraction(formula: sp.Expr) -> tuple[sp.Poly, sp.Poly]:
    numerator, denominator = sp.fraction(factored(formula))
    return sp.Poly(numerator, T), sp.Poly(denominator, T)


def _solutions(polynomial: sp.Poly) -> list[sp.Expr]:
    """Of degree 2 at most."""
    if polynomial.degree() < 2:
        return [factored(-polynomial.nth(0) / polynomial.nth(1))] if polynomial.degree() == 1 else []
    a, b, c = polynomial.all_coeffs()
    root = sp.sqrt(factored(b**2 - 4 * a * c))
    return [(-b + side * root) / (2 * a) for side in (1, -1)]


def real_roots(polynomial: sp.Poly) -> list[sp.Expr]:
    """The real roots of a polynomial, as formulas. Raises `NoRule` above degree 2."""
    if polynomial.degree() > 2:
        raise NoRule
    if polynomial.degree() == 2 and sign(factored(polynomial.discriminant())) < 0:
        return []
    return _solutions(polynomial)


def _rational(formula: sp.Expr) -> Map:
    numerator, denominator = _as_fraction(formula)
    slope = numerator.diff() * denominator - numerator * denominator.diff()
    excess = numerator.degree() - denominator.degree()
    if excess > 0:
        limit = sp.zoo
    elif excess < 0:
        limit = sp.S.Zero
    else:
        limit = numerator.LC() / denominator.LC()
    inverses = _solutions(sp.Poly(numerator.as_expr() - X * denominator.as_expr(), T))
    return Map(formula, real_roots(slope) + real_roots(denominator), inverses, limit)
