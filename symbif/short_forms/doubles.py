"""A formula as a user's program would evaluate it: term by term, in double precision."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy as sp

from symbif.expressions.floats import Array
from symbif.laws.law import Law

_ELEMENTARY: tuple[type, ...] = (
    sp.exp,
    sp.log,
    sp.sin,
    sp.cos,
    sp.tan,
    sp.asin,
    sp.acos,
    sp.atan,
    sp.sinh,
    sp.cosh,
    sp.tanh,
    sp.Abs,
)
_ELEMENTARY += (sp.asinh, sp.acosh, sp.atanh, sp.Piecewise)
_IN_LIBRARIES = (sp.erf, sp.erfc, sp.gamma, sp.besselk)
"""Those that Python, Julia, MATLAB and R all have."""
_SAMPLE = 512
_OUTWARDS = np.array([1.5, 2, 3, *10.0 ** np.arange(1, 13)])
"""Times the sample's reach. Terms that cancel in a heavy tail leave a noise whose integral grows without bound."""
_INWARDS = 10.0 ** -np.arange(1, 21)
"""Likewise towards a knot at 0, where such terms are divided by a power of x."""
_FAR = 1e6
_UNDERFLOWN = 1e-300
_LARGEST_CONSTANT = 200
_LARGEST_POWER = 12
"""In an exponent, and of a distance. Each leaves the other factors two thirds of the floats' range, out to x = 1e8."""


def is_programmable(formula: sp.Expr, *more: type) -> bool:
    """Whether it has no integral, and only functions that the usual languages have or that are among `more`."""
    functions = (node for node in formula.atoms(sp.Function) if node.free_symbols)
    return all(isinstance(node, _ELEMENTARY + _IN_LIBRARIES + more) for node in functions) and not formula.has(
        sp.Integral
    )


def with_constants_as_floats(formula: sp.Expr) -> sp.Expr:
    """The formula with floats for the constants that a language may lack, or that overflow its integers."""

    def is_awkward(node: sp.Basic) -> bool:
        if isinstance(node, sp.Rational):
            return bool(max(abs(node.p), node.q) > 2**53)
        return isinstance(node, sp.Function) and not node.free_symbols and not isinstance(node, _ELEMENTARY)

    return formula.xreplace({node: node.evalf(17) for node in sp.preorder_traversal(formula) if is_awkward(node)})


def in_doubles(formula: sp.Expr, x: sp.Symbol) -> Callable[[Array], Array]:
    """The formula as a function of an array, evaluated as it is written by NumPy and SciPy."""
    return sp.lambdify(x, with_constants_as_floats(formula), "scipy")


@np.errstate(all="ignore")
def rounding_of(law: Law, density: sp.Expr, x: sp.Symbol) -> float:
    """A bound on ∫|value in doubles − density|. It is NaN if SciPy lacks one of the functions."""
    if not is_programmable(density, sp.Ei, sp.lowergamma, sp.uppergamma):
        return np.nan
    points, exact, error = _trial(law)
    try:
        values = in_doubles(density, x)(points)
    except (OverflowError, TypeError):
        return np.inf
    # A power may overflow where its exponential factor has long underflowed.
    is_extreme = (np.abs(points - np.median(points)) > _FAR * law.spread) | (_FAR * np.abs(points) < law.spread)
    is_idle = (exact < _UNDERFLOWN) & np.isnan(values) & is_extreme
    counts = np.isfinite(exact) & ~is_idle
    misses = np.nan_to_num(np.where(counts, np.abs(values - exact) + error, 0), nan=np.inf, posinf=np.inf)
    return float(2 * misses @ np.gradient(points))


@np.errstate(all="ignore")
def may_round_below_zero(law: Law, density: sp.Expr, x: sp.Symbol) -> bool:
    """Whether it has no digit left somewhere, as a difference may where the density vanishes."""
    points, exact, _ = _trial(law)
    with suppress(OverflowError, TypeError):
        return bool(density.has(sp.Add) and np.any(np.abs(in_doubles(density, x)(points) - exact) > exact / 2 + 1e-300))
    return False


def reparsable(formula: sp.Expr) -> sp.Expr:
    """The same, in a form that still holds in doubles once SymPy has read it from text, or substituted in it.

    SymPy takes numbers and logarithms out of exp(…), where they may overflow. It leaves 2.718…^(…) alone.
    """

    def rebuilt(node: sp.Basic) -> sp.Basic:
        return node.func(*map(rebuilt, node.args)) if node.args else node

    def is_fragile(node: sp.Basic) -> bool:
        if not (isinstance(node, sp.exp) and node.args[0].is_Add and node.has(sp.Float)):
            return False
        constant, terms = rebuilt(node.args[0]).as_coeff_add()
        numbers = [constant, *(term for term in terms if term.is_number)]
        powers = [weight for weight, own in (term.as_coeff_Mul() for term in terms) if isinstance(own, sp.log)]
        return bool(abs(sum(numbers)) > _LARGEST_CONSTANT or any(abs(power) > _LARGEST_POWER for power in powers))

    fragile = {
        node: sp.Pow(sp.E.evalf(17), node.args[0], evaluate=False) for node in formula.atoms(sp.exp) if is_fragile(node)
    }
    with sp.evaluate(False):
        return formula.xreplace(fragile)


def always_real(formula: sp.Expr) -> sp.Expr:
    """The formula with |y|ᵖ for each yᵖ that Python would make complex. NumPy evaluates a piece everywhere."""

    def wrapped(node: sp.Basic) -> sp.Basic:
        parts = [wrapped(part) for part in node.args]
        is_fractional = node.is_Pow and node.exp.is_number and float(node.exp) % 1
        if is_fractional and node.base.free_symbols and abs(node.exp) is not sp.S.Half:  # that is printed as sqrt
            parts[0] = sp.Abs(parts[0], evaluate=False)
        return node if parts == list(node.args) else node.func(*parts, evaluate=False)

    return wrapped(formula)


@lru_cache(maxsize=1)
def _trial(law: Law) -> tuple[Array, Array, Array]:
    """Points through the bulk and towards each knot and each tail, with the law's density there and its error."""
    marks = np.unique(law.rough_sample(_SAMPLE))
    low, high = law.support()
    parts = [marks[:: len(marks) // 64 + 1], marks[[0, -1]]]
    for knot in {low, high, *law.knots}:
        if np.isfinite(knot):
            parts += [knot + (mark - knot) * _INWARDS for mark in (*marks[marks < knot][-1:], *marks[marks > knot][:1])]
    middle = np.median(marks)
    parts += [middle + (mark - middle) * _OUTWARDS for mark in marks[[0, -1]]]
    points = np.unique(np.concatenate(parts))
    points = points[(low < points) & (points < high) & ~np.isin(points, law.knots)]
    return points, *law.evaluate("pdf", points)
