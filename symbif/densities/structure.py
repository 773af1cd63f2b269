"""Reading a formula as an elementary function of a smaller one, or as a sum of independent terms."""

from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import combinations

import sympy as sp

from symbif.densities.integrals import T
from symbif.densities.maps import is_elementary
from symbif.distributions.inputs import connected
from symbif.expressions.conditional import Where
from symbif.expressions.factoring import factor_powers, factored
from symbif.expressions.program import by_name, derivative


def independent_groups(parts: tuple[sp.Expr, ...], random: set[sp.Symbol]) -> list[list[sp.Expr]]:
    """The parts that hold a random symbol, in groups that share none."""
    groups = connected(part.free_symbols & random for part in parts)
    return [[part for part in parts if part.free_symbols & group] for group in groups]


def extremes(formula: sp.Expr, random: set[sp.Symbol]) -> Iterator[tuple[sp.Expr, sp.Expr, bool]]:
    """Two independent parts, and whether the formula is their maximum or else their minimum.

    The parser writes max(a, b) as (a + b + |a − b|)/2, and a user may write it with `if`.
    """
    options = []
    if isinstance(formula, Where):
        test, first, second = formula.args
        options.append((first, second, factored(test / (first - second))))
    for term in formula.args if formula.is_Add else ():
        weight, kink = term.as_coeff_Mul()
        if isinstance(kink, sp.Abs):
            first, second = (sp.expand_mul(formula - term + side * weight * kink.args[0]) for side in (1, -1))
            options.append((first, second, weight))
    for first, second, slope in options:
        if slope.is_Rational and len(independent_groups((first, second), random)) == 2:
            yield first, second, bool(slope > 0)


def separated(formula: sp.Expr, random: set[sp.Symbol]) -> sp.Expr | None:
    """A rational formula as a sum of independent terms, if it is one in disguise, as (K − A)/(AK) is 1/A − 1/K.

    A term is what is left with the other inputs held fixed. Inputs share one where their mixed derivative is not 0.
    """
    # With a function or a root held fixed, partial fractions would need a number field, and that may take hours.
    if formula.has(sp.Function) or not all(power.exp.is_Integer for power in formula.atoms(sp.Pow)):
        return None
    symbols = by_name(formula.free_symbols & random)
    point = _general_point(formula)
    links = [
        {first, second}
        for first, second in combinations(symbols, 2)
        if abs(derivative(derivative(formula, first), second).xreplace(point).evalf(chop=True)) != 0
    ]
    groups = connected([*links, *({symbol} for symbol in symbols)])
    if len(groups) < 2:
        return None
    terms = [_varying_part(formula.xreplace({s: point[s] for s in symbols if s not in own}), own) for own in groups]
    constant = factored(formula - sp.Add(*terms))
    return None if constant.has(*symbols) else sp.Add(constant, *terms)


def _general_point(formula: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    return {symbol: sp.Rational(19 + 10 * i, 23) for i, symbol in enumerate(by_name(formula.free_symbols))}


def _varying_part(term: sp.Expr, symbols: set[sp.Symbol]) -> sp.Expr:
    """Without the constant that the fixed values have left in it."""
    is_simple = len(symbols) == 1 and term.free_symbols == symbols
    spread = sp.apart(factored(term), *symbols) if is_simple else sp.expand(term)
    return spread.as_independent(*symbols, as_Add=True)[1]


def compositions(formula: sp.Expr, random: set[sp.Symbol]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Pairs of an elementary function of t and the formula that t stands for, the largest of these first."""
    for outer, inner in _candidates(formula, random):
        if outer != T and not outer.free_symbols & random and is_elementary(outer):
            yield outer, inner


def _candidates(formula: sp.Expr, random: set[sp.Symbol]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    symbols = formula.free_symbols & random
    nodes = {
        node for node in sp.preorder_traversal(formula) if isinstance(node, sp.Expr) and symbols <= node.free_symbols
    }
    largest_first = sorted(nodes - {formula}, key=lambda node: (-sp.count_ops(node), sp.default_sort_key(node)))
    # The smallest part that will do makes one step of the most: (2a + 1)/(a + 3) is taken at once.
    for node in reversed(largest_first):
        yield formula.xreplace({node: T}), node
    yield from _in_common_powers(formula, random)
    yield from _in_a_root(formula, symbols)
    for as_sum in (True, False):
        constant, rest = formula.as_independent(*symbols, as_Add=as_sum)
        yield (constant + T if as_sum else constant * T), rest
    powers = [(base, power) for base, power in factor_powers(formula) if base.free_symbols & random]
    if formula.is_Mul and all(power.is_Rational for _, power in powers):
        common = reduce(sp.gcd, [power for _, power in powers])
        inner = sp.Mul(*(base ** (power / common) for base, power in powers))
        if common != 1 and factored(formula / inner**common) == 1:
            yield T**common, inner


def _in_common_powers(formula: sp.Expr, random: set[sp.Symbol]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """a⁴ + a² is a function of a², and exp(2a) − exp(−a) one of exp(a)."""
    powers: dict[tuple[sp.Expr, sp.Expr], dict[sp.Expr, sp.Expr]] = {}
    for node in sorted(formula.atoms(sp.Pow, sp.exp), key=sp.default_sort_key):
        base, exponent = node.as_base_exp()
        if node.free_symbols & random:
            multiple, unit = exponent.as_coeff_Mul()
            powers.setdefault((base, unit), {})[node] = multiple
    for (base, unit), multiples in powers.items():
        common = reduce(sp.gcd, multiples.values())
        if base ** (common * unit) != base:
            outer = formula.xreplace({node: T ** (multiple / common) for node, multiple in multiples.items()})
            yield outer, base ** (common * unit)


def _in_a_root(formula: sp.Expr, symbols: set[sp.Symbol]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """(4a + 1)/(√(1 − 8a) − 1) is a rational function of t = √(1 − 8a), since a is one."""
    for node in sorted(formula.atoms(sp.Pow), key=sp.default_sort_key):
        if len(symbols) == 1 and node.exp.is_Rational and node.exp.q > 1 and node.base.has(*symbols):
            (symbol,) = symbols
            slope = derivative(node.base, symbol)
            if not slope.has(symbol):
                roots = {own: T ** (own.exp * node.exp.q) for own in formula.atoms(sp.Pow) if own.base == node.base}
                solved = (T**node.exp.q - node.base.xreplace({symbol: 0})) / slope
                yield (
                    factored(formula.xreplace(roots).xreplace({symbol: solved})),
                    node.base ** sp.Rational(1, node.exp.q),
                )


def of_one_combination(formula: sp.Expr, random: set[sp.Symbol]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The formula as any function of one monomial or one linear combination of its inputs, as a/(a + b) is of a/b.

    For a monomial the elasticities x ∂f/∂x are proportional to its exponents, and for a linear combination the slopes
    are to its weights. They are read off at one point, and the result is then proved by substitution.
    """
    symbols = by_name(formula.free_symbols & random)
    if len(symbols) < 2:
        return
    point = _general_point(formula)
    slopes = [derivative(formula, symbol).xreplace(point).evalf(30) for symbol in symbols]
    for is_monomial in (True, False):
        sizes = [slope * point[symbol] if is_monomial else slope for symbol, slope in zip(symbols, slopes)]
        with suppress(TypeError, ZeroDivisionError):  # it is not real, or flat, at that point
            least = min(range(len(sizes)), key=lambda place: abs(float(sizes[place])))
            weights = [sp.Rational(float(size) / float(sizes[least])).limit_denominator(1000) for size in sizes]
            if any(abs(weight * sizes[least] - size) > 1e-12 * abs(size) for weight, size in zip(weights, sizes)):
                continue
            own = symbols[least]
            if is_monomial:
                inner = sp.Mul(*(symbol**weight for symbol, weight in zip(symbols, weights)))
            else:
                inner = sp.Add(*(weight * symbol for symbol, weight in zip(symbols, weights)))
            solved = T * own / inner if is_monomial else T + own - inner
            outer = _factored_throughout(formula.xreplace({own: solved}))
            if outer != T and not outer.free_symbols & random:
                yield outer, inner


def _factored_throughout(formula: sp.Expr) -> sp.Expr:
    return factored(formula.replace(lambda node: node.is_Add, factored))
