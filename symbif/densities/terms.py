"""Formulas as sums of a rational coefficient times transcendental functions, and their tidy form."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

import sympy as sp

from symbif.densities.pieces import MOST_PIECES, NoRule, Piece, Pieces, X, inside, sign
from symbif.expressions.factoring import factor_powers, factored, product

Terms = dict[sp.Expr, sp.Expr]
"""The coefficient of each product of transcendental functions."""

_MOST_TERMS = 60
"""Of a product multiplied out. Each needs an integral of its own."""
_MOST_OPERATIONS = 1200
"""In one piece. A longer formula is no use in a paper, and slow to build on."""
_ONE_LINE = 70
"""Operations. A longer formula stays a sum, which can be broken over lines."""


def _is_transcendental(node: sp.Expr, variable: sp.Symbol) -> bool:
    """In a finished formula a constant exponential counts too, so that it joins the others."""
    return any(function.has(variable) for function in node.atoms(sp.Function)) or (
        variable is X and node.has(sp.exp, sp.E)
    )


def by_function(formula: sp.Expr, variable: sp.Symbol) -> Terms:
    """The formula's coefficient of each product of transcendental functions of the variable.

    Only what holds a transcendental function of the variable is multiplied out.
    """
    if not _is_transcendental(formula, variable):
        return {sp.S.One: formula}
    base, exponent = formula.as_base_exp()
    if formula.is_Add:
        terms: Terms = defaultdict(int)
        for part in formula.args:
            for function, coefficient in by_function(part, variable).items():
                terms[function] += coefficient
        return terms
    if formula.is_Mul:
        return _multiplied([by_function(part, variable) for part in formula.args])
    if base.is_Add and exponent in (2, 3):
        return _multiplied([by_function(base, variable)] * exponent)
    return {_with_one_exponential(formula): sp.S.One}


def _multiplied(factors: list[Terms]) -> Terms:
    terms: Terms = {sp.S.One: sp.S.One}
    for factor in factors:
        if len(terms) * len(factor) > _MOST_TERMS:
            raise NoRule
        following: Terms = defaultdict(int)
        for first, first_coefficient in terms.items():
            for second, second_coefficient in factor.items():
                following[_with_one_exponential(first * second)] += first_coefficient * second_coefficient
        terms = following
    return terms


def _with_one_exponential(functions: sp.Expr) -> sp.Expr:
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(functions)]
    exponent = sp.Add(*(power for base, power in powers if base is sp.E))
    return sp.exp(_short_argument(exponent)) * sp.Mul(*(base**power for base, power in powers if base is not sp.E))


def _length(formula: sp.Expr) -> int:
    return len(str(formula)) + sp.count_ops(formula)


def _short_argument(argument: sp.Expr) -> sp.Expr:
    """One form for each value, so that equal functions are seen to be equal."""
    if argument.is_Atom or argument.atoms(sp.Function):
        return argument
    whole = factored(sp.expand(argument) if argument.is_polynomial() else argument)
    return min(whole, sp.expand(whole), key=lambda option: len(str(option)))


def with_signs_resolved(
    formula: sp.Expr, variable: sp.Symbol, point: sp.Expr, others: Mapping[sp.Symbol, sp.Expr] | None = None
) -> sp.Expr:
    """The formula with absolute values written out and roots of products split, by the signs at the point."""

    def sign_there(part: sp.Expr) -> int:
        return sign(part.xreplace({variable: point, **(others or {})}))

    def resolved(node: sp.Expr) -> sp.Expr:
        with suppress(NoRule):
            if isinstance(node, sp.Abs | sp.sign):
                return sign_there(node.args[0]) * (node.args[0] if isinstance(node, sp.Abs) else 1)
            if isinstance(node, sp.Piecewise):
                return next(value for value, where in node.args if where.xreplace({variable: point}) == sp.true)
            if node.is_Pow and not node.exp.is_Integer and not node.exp.has(variable):
                powers = [
                    (part, power) for base, power in factor_powers(node.base) for part in base.as_content_primitive()
                ]
                parts = [(base, power, sign_there(base)) for base, power in powers]
                if all(own for _, _, own in parts):
                    return sp.Mul(*((own * base) ** (power * node.exp) for base, power, own in parts))
            if isinstance(node, sp.Function) and not isinstance(node, sp.meijerg | sp.hyper):
                return node.func(*(_short_argument(a) if isinstance(a, sp.Expr) else a for a in node.args))
        return node

    return formula.replace(lambda node: (node.is_Pow or node.is_Function) and node.has(variable), resolved)


def tidy(formula: sp.Expr, point: sp.Expr) -> sp.Expr:
    """The shortest of a few forms, each with like functions collected. Signs are read at the point."""
    by_coefficient: Terms = defaultdict(int)
    for function, coefficient in by_function(formula, X).items():
        coefficient = _readable(coefficient, point)
        opposite = product(-1, coefficient)
        if opposite in by_coefficient:
            by_coefficient[opposite] -= function
        elif coefficient != 0:
            by_coefficient[coefficient] += function
    collected = sp.Add(*(product(coefficient, sp.factor_terms(own)) for coefficient, own in by_coefficient.items()))
    if sp.count_ops(collected) > _MOST_OPERATIONS:
        raise NoRule
    options = [collected]
    if sp.count_ops(collected) < _ONE_LINE:
        options += [sp.factor_terms(collected), _readable(formula, point) if formula.is_Mul else formula]
    if collected.is_polynomial(X) and sp.degree(collected, X) <= 4:
        options.append(sp.expand(collected))
    return min(options, key=_length)


def _readable(coefficient: sp.Expr, point: sp.Expr) -> sp.Expr:
    """Factored, with 1 − x rather than x − 1 where that is positive, and √(1 − x²) rather than two roots."""
    by_exponent: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    powers: Terms = defaultdict(int)
    for base, exponent in factor_powers(coefficient):
        with suppress(NoRule):
            if base.is_Add and exponent.is_Integer and base.is_polynomial(X) and sign(base.xreplace({X: point})) < 0:
                powers[sp.S.NegativeOne] += exponent
                base = -base
        powers[base] += exponent
    for base, exponent in powers.items():
        by_exponent[exponent].append(base)
    factors = []
    for exponent, bases in by_exponent.items():
        sums = [base for base in bases if base.is_Add and base.is_polynomial(X)]
        if len(sums) == 2 and len((joined := sp.expand(sp.Mul(*sums))).args) == 2:
            bases = [joined, *(base for base in bases if base not in sums)]
        factors += [base**exponent for base in bases]
    return product(*factors)


def _tidy_piece(piece: Piece) -> Piece:
    low, high, formula = piece
    if formula.has(sp.Integral):
        return piece
    point = inside(low, high)
    return Piece(low, high, tidy(with_signs_resolved(formula, X, point), point))


def tidied(pieces: Pieces) -> Pieces:
    """The pieces in tidy form, without those of 0, and with neighbours of one formula joined."""
    result: Pieces = []
    for piece in map(_tidy_piece, pieces):
        if result and result[-1].high == piece.low and _are_equal(result[-1].formula, piece.formula):
            result[-1] = Piece(result[-1].low, piece.high, min(result[-1].formula, piece.formula, key=_length))
        elif piece.formula != 0:
            result.append(piece)
    if not 0 < len(result) <= MOST_PIECES:
        raise NoRule
    return result


def _are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    if first == second or first.has(sp.Integral, sp.meijerg) or second.has(sp.Integral, sp.meijerg):
        return bool(first == second)
    terms = [by_function(formula, X) for formula in (first, second)]
    return terms[0].keys() == terms[1].keys() and all(factored(terms[0][key] - terms[1][key]) == 0 for key in terms[0])
