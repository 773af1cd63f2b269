"""From a triangular set to formulas for its unknowns."""

from collections.abc import Iterator, Mapping, Sequence
from math import gcd
from typing import Any

import sympy as sp

from symbif.bifurcations.algebraic.triangular import Entry, Solver
from symbif.core.errors import NoFormula
from symbif.expressions.factoring import factor_powers, product
from symbif.expressions.program import written_size
from symbif.reduction.algebraic.root import Root

HIGHEST_DEGREE = 6
"""Of an irreducible polynomial whose root may enter a formula. xⁿ = c may have any degree."""

_LARGEST_FORMULA = 10_000
"""Nodes, written out. SymPy walks a shared subexpression each time that it occurs, so nested roots soon take hours."""

Values = dict[int, sp.Expr]

_INVERSES: dict[Any, Any] = {
    sp.exp: lambda v: [sp.log(v)],
    sp.log: lambda v: [sp.exp(v)],
    sp.cos: lambda v: [sp.acos(v), -sp.acos(v)],
    sp.tanh: lambda v: [sp.atanh(v)],
    sp.sinh: lambda v: [sp.asinh(v)],
    sp.atan: lambda v: [sp.tan(v)],
}


def solutions(solver: Solver, entries: Sequence[Entry], wanted: set[int]) -> Iterator[Values]:
    """Every branch of values. Some may be complex or spurious, so the caller verifies each."""
    linear = [entry for entry in entries if entry.is_linear]
    composed = []
    for entry in entries:
        later = linear[linear.index(entry) + 1 :] if entry.is_linear else []
        composed.append(Entry(entry.unknown, solver.substituted(solver.field.whole(entry.polynomial), later).numerator))
    return _extend(solver, composed, {}, wanted)


def _extend(solver: Solver, entries: list[Entry], values: Values, wanted: set[int]) -> Iterator[Values]:
    field = solver.field
    while ready := [e for e in entries if solver.unknowns_in(e.polynomial) - values.keys() <= {e.unknown}]:
        entry = min(ready, key=lambda e: not e.is_linear)
        entries = [other for other in entries if other is not entry]
        field.spend(2000 * len(entry.polynomial))  # a term costs that much more in SymPy
        coefficients = field.coefficients(entry.polynomial, entry.unknown)
        written = [field.expression(coefficient, values) for coefficient in coefficients]
        if sum(map(written_size, written)) > _LARGEST_FORMULA:
            raise NoFormula("The point's formulas are too large to use.")
        roots = polynomial_roots(written)
        if len(roots) != 1:
            for root in roots:
                yield from _extend(solver, entries, values | {entry.unknown: root}, wanted)
            return
        values = values | {entry.unknown: roots[0]}
    if wanted <= values.keys() and not entries:
        yield values
        return
    unknown, options = _through_a_function(solver, values, {entry.unknown for entry in entries})
    for option in options:
        yield from _extend(solver, entries, values | {unknown: option}, wanted)


def _through_a_function(solver: Solver, values: Values, pending: set[int]) -> tuple[int, list[sp.Expr]]:
    """exp(x) from x, or x from exp(x)."""
    meanings: Mapping[int, sp.Expr] = {index: solver.field.meanings[index] for index in solver.ranks}
    symbols = {meaning: index for index, meaning in meanings.items() if meaning.is_Symbol}
    known = {symbol: values[index] for symbol, index in symbols.items() if index in values}
    for index, atom in meanings.items():
        missing = (atom.free_symbols & symbols.keys()) - known.keys()
        if not missing and index not in values and index not in pending:
            return index, [atom.xreplace(known)]
        if len(missing) == 1 and index in values and symbols[unknown := missing.pop()] not in pending:
            argument, options = _inverted(atom.xreplace(known), values[index], unknown)
            slope = argument.diff(unknown)
            if options and not slope.has(unknown):
                return symbols[unknown], [(option - argument.subs(unknown, 0)) / slope for option in options]
    raise NoFormula("The equations for the point are transcendental, or do not determine it.")


def _inverted(atom: sp.Expr, value: sp.Expr, unknown: sp.Symbol) -> tuple[sp.Expr, list[sp.Expr]]:
    if atom.is_Pow:
        if not atom.exp.has(unknown):
            return atom.base, [value ** (1 / atom.exp)]
        return atom.exp, [] if atom.base.has(unknown) else [sp.log(value) / sp.log(atom.base)]
    return (atom.args[0], _INVERSES[atom.func](value)) if atom.func in _INVERSES else (unknown, [])


def polynomial_roots(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    """Formulas for the roots that may be real. The coefficients start from the constant."""
    while coefficients and coefficients[-1] == 0:
        coefficients = coefficients[:-1]
    degree = len(coefficients) - 1
    if degree < 1:
        return []
    if degree == 1:
        return [-coefficients[0] / coefficients[1]]
    step = gcd(*(power for power, coefficient in enumerate(coefficients) if coefficient != 0))
    if step > 1:
        roots = []
        for power in polynomial_roots(coefficients[::step]):
            root = _square_root(power) if step == 2 else power ** sp.Rational(1, step)
            roots += [root, -root if step % 2 == 0 else -((-power) ** sp.Rational(1, step))]
        return roots
    if degree == 2:
        c, b, a = coefficients
        root = _square_root(b * b - 4 * a * c)
        return [(root - b) / (2 * a), (-root - b) / (2 * a)]
    if all(coefficient.is_Rational for coefficient in coefficients):
        exact = sp.Poly(coefficients[::-1], sp.Dummy("x"))
        if degree <= HIGHEST_DEGREE or not exact.intervals():
            return list(exact.real_roots(radicals=False))
    if degree > HIGHEST_DEGREE:
        raise NoFormula(
            f"The point is a root of a polynomial of degree {degree}, above the budget of {HIGHEST_DEGREE}."
        )
    if any(c.has(Root, sp.CRootOf) for c in coefficients) or not any(c.free_symbols for c in coefficients):
        raise NoFormula("The point is a root of a polynomial, whose formula would say less than its digits.")
    return [Root(index, *coefficients) for index in range(degree)]


def _square_root(radicand: sp.Expr) -> sp.Expr:
    """One of the two roots, with squares taken out, so that it stays on its branch where they change sign."""
    outside, inside = [], []
    for base, exponent in factor_powers(radicand):
        if exponent.is_Integer and base.free_symbols:
            outside.append(base ** (exponent // 2))
            inside.append(base ** (exponent % 2))
        else:
            inside.append(base**exponent)
    return sp.Mul(*outside) * sp.sqrt(product(*inside))
