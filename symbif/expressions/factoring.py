"""Factoring SymPy expressions, far faster than `sympy.factor`."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

import sympy as sp

from symbif.core.errors import NoFormula
from symbif.expressions.fractions import RationalField, capacity_for
from symbif.expressions.program import by_name

Power = tuple[sp.Expr, sp.Expr]
Groups = dict[sp.Symbol, sp.Expr]

_WORK = 2_000_000
"""Operations on terms: well under a second. Past it an expression stays as it is."""
_MOST_TERMS = 400
"""Of a polynomial whose radicals are eliminated, which squares its size."""


@lru_cache(maxsize=512)
def factor_powers(expression: sp.Expr) -> tuple[Power, ...]:
    """Pairs (base, exponent) whose product is the expression. A sum that does not factor keeps its form."""
    collected: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(expression):
        base, exponent = factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One)
        splits = base.is_Add and exponent.is_Integer
        for part, multiplicity in _factor_sum(base) if splits else [(base, 1)]:
            collected[part] = collected.get(part, sp.S.Zero) + multiplicity * exponent
    return tuple((base, exponent) for base, exponent in collected.items() if exponent != 0 and base != 1)


def groups_in(expression: sp.Basic) -> Groups:
    """For each symbol in a power such as (T − 288)⁴, whose expansion would cancel, the number added to it."""
    # Beside a small number in the same sum, as in a resonance's denominator, even a small shift cancels.
    beside: dict[sp.Expr, sp.Expr] = {}
    for total in sorted(expression.atoms(sp.Add), key=sp.default_sort_key):
        number, terms = total.as_coeff_add()
        beside |= {power: abs(number / weight) for weight, power in (term.as_coeff_Mul() for term in terms) if number}
    shifts = {}
    for power in sorted(expression.atoms(sp.Pow), key=sp.default_sort_key):
        constant, rest = power.base.as_coeff_Add()
        slope, symbol = rest.as_coeff_Mul()
        if symbol.is_Symbol and power.exp.is_Integer:
            loss = abs(constant / slope) ** min(abs(power.exp), 20)
            if loss > 1000 or (power.exp > 0 and abs(constant) ** power.exp > 1000 * beside.get(power, sp.oo)):
                shifts[symbol] = constant / slope
    return shifts


def regrouped(expression: sp.Expr, groups: Groups) -> sp.Expr:
    """The expression with each sum among its factors written in the groups, where that is shorter."""
    if not groups:
        return expression
    factors = []
    for factor in sp.Mul.make_args(expression):
        base, exponent = factor.as_base_exp()
        if base.is_Add and base.has(*groups) and base.is_polynomial():
            with suppress(NoFormula):
                field = RationalField(capacity_for([base]), _WORK)
                fraction = field.convert(_shifted(base, groups, -1))
                grouped = field.expression(fraction.numerator) / field.expression(fraction.denominator)
                factor = min(base, _shifted(grouped, groups, 1), key=sp.count_ops) ** exponent
        factors.append(factor)
    return product(*factors)


def _shifted(expression: sp.Expr, groups: Groups, sign: int) -> sp.Expr:
    return expression.xreplace({symbol: symbol + sign * shift for symbol, shift in groups.items()})


def _factor_sum(total: sp.Expr) -> list[tuple[sp.Expr, int]]:
    groups = groups_in(total)
    shifted = _shifted(total, groups, -1)
    factors = _factor_expanded(shifted)
    if factors == [(shifted, 1)]:
        return [(total, 1)]
    return [(_shifted(factor, groups, 1), multiplicity) for factor, multiplicity in factors]


def _factor_expanded(total: sp.Expr) -> list[tuple[sp.Expr, int]]:
    field = RationalField(capacity_for([total]), _WORK)
    try:
        for symbol in by_name(total.free_symbols):
            field.index(symbol)
        fraction = field.convert(total)
        if not fraction:
            return [(sp.S.Zero, 1)]
        (upper, above), (lower, below) = field.factors(fraction.numerator), field.factors(fraction.denominator)
    except NoFormula:
        return [(total, 1)]
    if not below and len(above) == 1 and above[0][1] == 1 and len(above[0][0]) > 1:
        kept = field.expression(above[0][0]).free_symbols == total.free_symbols
        if kept:  # the user's grouping, such as (a − 0.31)², rounds better than its expansion
            return [(total, 1)]
    factors = above + [(factor, -multiplicity) for factor, multiplicity in below]
    return [(sp.Rational(upper, lower), 1)] + [(field.expression(factor), power) for factor, power in factors]


@lru_cache(maxsize=64)
def without_radicals(expression: sp.Expr) -> tuple[sp.Expr, ...]:
    """Short polynomials, one of which is 0 wherever the expression is 0 or stops being real. Or none."""
    field = RationalField(capacity_for([expression]), _WORK)
    try:
        for symbol in by_name(expression.free_symbols):
            field.index(symbol)
        fraction = field.convert(expression)
        polynomials = [fraction.numerator, fraction.denominator]
        for index, meaning in reversed(field.meanings.items()):
            if index in field.relations:
                relation = field.relations[index]
                field.spend(sum(len(polynomial) ** meaning.exp.q for polynomial in polynomials) * len(relation))
                polynomials = [p.resultant(relation, index) if p.degrees()[index] > 0 else p for p in polynomials]
                polynomials.append(field.convert(meaning.base).numerator)
            elif meaning.free_symbols and not meaning.is_Symbol:
                return ()
        if not field.relations or not all(0 < len(polynomial) <= _MOST_TERMS for polynomial in polynomials):
            return ()
        return tuple(field.expression(part) for polynomial in polynomials for part, _ in field.factors(polynomial)[1])
    except NoFormula:
        return ()


def product(*factors: sp.Expr) -> sp.Expr:
    """A product in which a number is not multiplied into a lone sum."""
    number = sp.S.One
    rest = []
    for factor in factors:
        coefficient, remainder = sp.S(factor).as_coeff_Mul()
        number *= coefficient
        rest.append(remainder)
    body = sp.Mul(*rest)
    return sp.Mul(number, body, evaluate=False) if body.is_Add and number not in (0, 1, -1) else number * body


def factored(expression: sp.Expr) -> sp.Expr:
    """The expression as a product of powers of its factors."""
    return product(*(base**exponent for base, exponent in factor_powers(expression)))


def replaced(expression: sp.Expr, replacements: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """The expression with these replacements, as by `xreplace`, but what is factored stays so."""
    if not replacements:
        return expression
    if expression.is_Mul:
        return product(*(factor.xreplace(replacements) for factor in expression.args))
    return expression.xreplace(replacements)


def renamed(expression: sp.Basic, replacements: Mapping[sp.Expr, sp.Expr]) -> sp.Basic:
    """The expression in other symbols, with nothing multiplied out: Γ(900), 3⁹⁰⁰ and 3(x + 1) stay as written."""
    if expression in replacements:
        return replacements[expression]
    parts = [renamed(part, replacements) for part in expression.args]
    if all(new is old for new, old in zip(parts, expression.args)):
        return expression
    long = isinstance(expression, sp.gamma | sp.uppergamma | sp.lowergamma) and _is_large(parts[0])
    long |= expression.is_Pow and _is_large(parts[1])
    if long or (expression.is_Mul and any(_is_large(part.as_base_exp()[1]) for part in parts)):
        return expression.func(*parts, evaluate=False)
    return product(*parts) if expression.is_Mul else expression.func(*parts)


def _is_large(number: sp.Expr) -> bool:
    return bool(number.is_Rational and abs(number) > 30)
