"""Sums that are exact in algebra and cancel in floats, written so that they do not.

Algebra holds min(a, b) as (a + b − |a − b|)/2, which has lost a once b is 1e16 times as large. Each sum in which a kink
meets its own terms again is therefore written out on both sides of the kink, where those terms cancel exactly. Likewise
1 − tanh u, 1 − erf u, eᵘ − 1, log(1 + u) and a quadratic's root get forms that keep their digits where they are small.
"""

from collections.abc import Iterable
from functools import lru_cache
from math import prod

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symbif.expressions.conditional import KINKS, Where, kink_on_side
from symbif.expressions.program import Program, written_size

_MOST_DOUBLINGS = 6
"""Of one sum, by kinks that lie side by side in it. Those with the smallest numbers stay as they are."""
_MOST_TERMS = 64
"""Of a product that is multiplied out to see its like terms."""


class FloatProgram(Program):
    """A program of the expressions written without cancellation, for floats and intervals.

    The exact fields need a plain `Program`, since they have no conditional.
    """

    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        super().__init__(without_cancellation(sp.S(expression)) for expression in expressions)


def without_cancellation(expression: sp.Expr) -> sp.Expr:
    """The same expression, in a form that keeps its digits in floats."""
    return _with_complements(with_kinks_resolved(expression))


@lru_cache(maxsize=1 << 14)
def _with_complements(node: sp.Expr) -> sp.Expr:
    node = _rebuilt(node, [_with_complements(part) for part in node.args])
    if isinstance(node, sp.log) and len(exponents := _exponents(node.args[0])) == 2:
        first, second = exponents
        sides = (a + log1p(sp.exp(b - a), evaluate=False) for a, b in (exponents, exponents[::-1]))
        return Where(first - second, *sides)
    if isinstance(node, sp.log) and node.args[0].as_coeff_Add()[0] == 1:
        return log1p(node.args[0] - 1, evaluate=False)
    if isinstance(node, sp.log) and _is_square_near_one(node.args[0]):
        base = node.args[0].base
        return Where(base, 2 * log1p(base - 1, evaluate=False), node)
    if not node.is_Add:
        return node
    constant, rest = node.as_coeff_Add()
    for term in sp.Add.make_args(rest):
        weight, body = term.as_coeff_Mul()
        if abs(weight) == abs(constant) and (complement := _one_plus(weight / constant, body)):
            return rest - term + constant * complement
    return _with_conjugate(node)


def _is_square_near_one(node: sp.Expr) -> bool:
    """(1 + u)², as solving 1 − eᵛ = u for v gives."""
    return bool(node.is_Pow and node.exp == 2 and node.base.as_coeff_Add()[0] == 1)


def _exponents(total: sp.Expr) -> list[sp.Expr]:
    """The logarithms of a sum's terms, if each is an exponential or 1. Either may overflow where their log does not."""
    terms = sp.Add.make_args(total)
    if not all(isinstance(term, sp.exp) or term == 1 for term in terms):
        return []
    return [term.exp if isinstance(term, sp.exp) else sp.S.Zero for term in terms]


def _with_conjugate(total: sp.Add) -> sp.Expr:
    """R + r√Q as (r²Q − R²)/(r√Q − R) where the two differ in sign, if R² cancels a part of Q."""
    roots = [term for term in total.args if any(f.is_Pow and f.exp == sp.S.Half for f in sp.Mul.make_args(term))]
    if len(roots) != 1 or written_size(total) > _MOST_TERMS:
        return total
    (root,) = roots
    square = sp.expand(root**2, deep=False)
    for rest in (total - root, *(term for term in total.args if term != root)):
        difference = square - sp.expand(rest**2, deep=False)
        if difference != 0 and len(sp.Add.make_args(difference)) < len(sp.Add.make_args(square)):
            return Where(-sp.sign(root) * rest, difference / (root - rest), root + rest) + (total - root - rest)
    return total


def _one_plus(sign: sp.Expr, body: sp.Expr) -> sp.Expr | None:
    """1 + sign·body, if it has a form of its own."""
    if isinstance(body, sp.tanh):
        return 2 / (1 + sp.exp(-2 * sign * body.args[0]))
    if sign < 0 and isinstance(body, sp.exp):
        return -expm1(body.args[0], evaluate=False)
    if isinstance(body, sp.erf):
        return sp.erfc(-sign * body.args[0], evaluate=False)
    if sign < 0 and body.is_Pow and body.exp == 2 and isinstance(body.base, sp.tanh):
        return sp.cosh(body.base.args[0]) ** -2
    return None


@lru_cache(maxsize=1 << 14)
def with_kinks_resolved(node: sp.Expr, doublings: int = _MOST_DOUBLINGS) -> sp.Expr:
    """The expression with its sums written out on both sides of their kinks. Each kink keeps its test."""
    if not node.is_Add or not doublings or not (meeting := _first_meeting(node)):
        return _rebuilt(node, [with_kinks_resolved(part) for part in node.args])
    kink, terms, is_alone = meeting
    test = with_kinks_resolved(kink.args[0])
    left = doublings if is_alone else doublings - 1

    def on_side(side: int, room: int) -> sp.Expr:
        return with_kinks_resolved(sp.Add(*(_on_side(term, kink, side) for term in terms)), room)

    if isinstance(kink, sp.sign):
        below = Where(-sp.sign(test), on_side(-1, left), on_side(0, 0))
        resolved = Where(sp.sign(test), on_side(1, left), below)
    else:
        resolved = Where(test, on_side(1, left), on_side(-1, left))
    return resolved + with_kinks_resolved(sp.Add(*(term for term in node.args if term not in terms)), doublings)


def _rebuilt(node: sp.Expr, parts: list[sp.Expr]) -> sp.Expr:
    return node if all(new == old for new, old in zip(parts, node.args)) else node.func(*parts)


def _first_meeting(total: sp.Add) -> tuple[sp.Expr, list[sp.Expr], bool] | None:
    """The kink to resolve first, the terms that are tied to it by like terms, and whether all others lie within it."""
    kinks = {term: _kinks_of(term) for term in total.args}
    if not any(kinks.values()):
        return None
    monomials = {term: _monomials(term) for term in total.args}
    for first in (term for term in total.args if kinks[term]):
        tied = [first]
        for term in tied:
            tied += [other for other in total.args if other not in tied and monomials[other] & monomials[term]]
        if len(tied) > 1:
            found = sorted({kink for term in tied for kink in kinks[term]}, key=sp.default_sort_key)
            outer = [kink for kink in found if not any(other != kink and other.has(kink) for other in found)]
            return max(outer, key=_largest_number), tied, len(outer) == 1
    return None


def _kinks_of(term: sp.Expr) -> list[sp.Expr]:
    """Those among its factors that hold terms of their own. A user's `if` is evaluated as it was written."""
    return [
        factor
        for factor in sp.Mul.make_args(term)
        if isinstance(factor, KINKS) and all(part.is_number for part in factor.args[1:])
    ]


def _largest_number(kink: sp.Expr) -> sp.Expr:
    return max(map(abs, kink.atoms(sp.Number)), default=sp.S.Zero)


def _monomials(term: sp.Expr) -> set[sp.Expr]:
    """Its terms without their numbers, on either side of each of its kinks."""
    kinks = _kinks_of(term)
    own = {term.as_coeff_Mul()[1]}
    if not kinks:
        return own
    sides = (_on_side(term, kinks[0], side) for side in (1, -1))
    parts = (part for side in sides for part in sp.Add.make_args(side) if part != 0)
    return own.union(*(_monomials(part) if len(kinks) > 1 else {part.as_coeff_Mul()[1]} for part in parts))


def _on_side(term: sp.Expr, kink: sp.Expr, side: int) -> sp.Expr:
    if kink not in sp.Mul.make_args(term):
        return term
    value = kink_on_side(kink, side)
    return _multiplied_out([value if factor == kink else factor for factor in sp.Mul.make_args(term)])


def _multiplied_out(factors: list[sp.Expr]) -> sp.Expr:
    """One level deep, so that a group such as (T − 288)⁴ stays whole."""
    if prod(len(sp.Add.make_args(factor)) for factor in factors) > _MOST_TERMS:
        return sp.Mul(*factors)
    terms = [sp.S.One]
    for factor in factors:
        terms = [term * part for term in terms for part in sp.Add.make_args(factor)]
    return sp.Add(*terms)
