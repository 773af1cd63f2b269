"""Formulas as sums of a rational coefficient times transcendental functions, and their tidy form."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

import sympy as sp

from symbif.densities.pieces import MOST_PIECES, NoRule, Piece, Pieces, X, compared, inside, sign
from symbif.expressions.factoring import factor_powers, factored, product

Terms = dict[sp.Expr, sp.Expr]
"""The coefficient of each product of transcendental functions."""

_MOST_TERMS = 60
_MOST_OPERATIONS = 900
"""In one piece. A longer formula is no use in a paper, and slow to build on."""
_POSITIVE = sp.Dummy("x", positive=True)


def _is_transcendental(node: sp.Expr, variable: sp.Symbol) -> bool:
    return any(function.has(variable) for function in node.atoms(sp.Function))


def by_function(formula: sp.Expr, variable: sp.Symbol) -> Terms:
    """Only what holds a transcendental function of the variable is multiplied out."""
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
    factors = sp.Mul.make_args(functions)
    exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
    return sp.exp(_short_argument(exponent)) * sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))


def _length(formula: sp.Expr) -> int:
    return len(str(formula)) + sp.count_ops(formula)


def _short_argument(argument: sp.Expr) -> sp.Expr:
    """One form for each value, so that equal functions are seen to be equal."""
    if argument.is_Atom or argument.atoms(sp.Function):
        return argument
    whole = factored(argument)
    return min(whole, sp.expand(whole), key=_length)


def with_signs_resolved(
    formula: sp.Expr, variable: sp.Symbol, point: sp.Expr, others: Mapping[sp.Symbol, sp.Expr] | None = None
) -> sp.Expr:
    """Absolute values written out, and roots of products split, by the signs that hold at the point."""

    def sign_there(part: sp.Expr) -> int:
        return sign(part.xreplace({variable: point, **(others or {})}))

    def resolved(node: sp.Expr) -> sp.Expr:
        with suppress(NoRule):
            if isinstance(node, sp.Abs | sp.sign):
                return sign_there(node.args[0]) * (node.args[0] if isinstance(node, sp.Abs) else 1)
            if isinstance(node, sp.Piecewise):
                return next(value for value, where in node.args if where.xreplace({variable: point}) == sp.true)
            if node.is_Pow and not node.exp.is_Integer and not node.exp.has(variable):
                parts = [(base, power, sign_there(base)) for base, power in factor_powers(node.base)]
                if all(own for _, _, own in parts):
                    return sp.Mul(*((own * base) ** (power * node.exp) for base, power, own in parts))
            if isinstance(node, sp.Function) and not isinstance(node, sp.meijerg | sp.hyper):
                return node.func(*(_short_argument(a) if isinstance(a, sp.Expr) else a for a in node.args))
        return node

    return formula.replace(lambda node: (node.is_Pow or node.is_Function) and node.has(variable), resolved)


def tidy(formula: sp.Expr) -> sp.Expr:
    """The shortest of a few forms, each with like functions collected."""
    terms = {function: factored(coefficient) for function, coefficient in by_function(formula, X).items()}
    terms = {function: coefficient for function, coefficient in terms.items() if coefficient != 0}
    collected = sp.Add(*(product(coefficient, function) for function, coefficient in terms.items()))
    if sp.count_ops(collected) > _MOST_OPERATIONS:
        raise NoRule
    options = [collected, sp.factor_terms(collected), factored(formula) if formula.is_Mul else formula]
    if collected.is_polynomial(X) and sp.degree(collected, X) <= 4:
        options.append(sp.expand(collected))
    return min(options, key=_length)


def _tidy_piece(piece: Piece) -> Piece:
    low, high, formula = piece
    if formula.has(sp.Integral):
        return piece
    with suppress(NoRule):
        if compared(low, sp.S.Zero) >= 0:  # SymPy then knows that √(x²) is x
            formula = formula.xreplace({X: _POSITIVE}).xreplace({_POSITIVE: X})
    return Piece(low, high, tidy(with_signs_resolved(formula, X, inside(low, high))))


def tidied(pieces: Pieces) -> Pieces:
    """Without pieces of 0, and with neighbours of one formula joined."""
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
