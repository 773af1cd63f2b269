"""The real roots of polynomials in one symbol, for many values of the others at once."""

from collections.abc import Iterable
from math import gcd

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyval

from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.floats import FLOATS, Array, Values

HIGHEST_DEGREE = 8
"""Beyond this, eigenvalues of companion matrices are slower and less sure than interval bisection."""


def polynomial_in(expression: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr] | None:
    """The coefficients from the constant on, without expanding anything else. None above the highest degree."""
    if not expression.has(symbol):
        return [expression]
    if expression == symbol:
        return [sp.S.Zero, sp.S.One]
    if expression.is_Pow and expression.exp.is_Integer and 0 < expression.exp <= 4 * HIGHEST_DEGREE:
        operands = [expression.base] * int(expression.exp)
    elif expression.is_Add or expression.is_Mul:
        operands = list(expression.args)
    else:
        return None
    result = [sp.S.Zero if expression.is_Add else sp.S.One]
    for operand in operands:
        part = polynomial_in(operand, symbol)
        if part is None or len(part) + (0 if expression.is_Add else len(result)) > 4 * HIGHEST_DEGREE + 2:
            return None
        terms = [*enumerate(result), *enumerate(part)]
        if not expression.is_Add:
            terms = [(i + j, a * b) for i, a in enumerate(result) for j, b in enumerate(part)]
        result = [sp.Add(*(c for n, c in terms if n == power)) for power in range(max(n for n, _ in terms) + 1)]
    return result


class Polynomial:
    """A polynomial whose coefficients are formulas, held in a power of its symbol to halve an even one's degree."""

    def __init__(self, coefficients: list[sp.Expr]) -> None:
        self.step = gcd(*(power for power, coefficient in enumerate(coefficients) if coefficient != 0)) or 1
        self.degree = len(coefficients[:: self.step]) - 1
        self.may_overflow = any(coefficient.has(sp.exp) for coefficient in coefficients)
        """Whether a coefficient may be infinite in floats where the root is of an ordinary size."""
        self.coefficients = FloatProgram(coefficients[:: self.step])

    def roots(self, values: Values, count: int) -> tuple[Array, Array]:
        """The roots (roots, count), NaN where not real, and a mask (count,) of those that rounding may have spoilt."""
        rows = self.coefficients.run(FLOATS, values)
        coefficients = np.array([np.broadcast_to(row, count) for row in rows])
        roots, spoilt = _real_roots(coefficients)
        if self.may_overflow:
            spoilt = spoilt | ~np.isfinite(coefficients).all(axis=0)
        if self.step == 1:
            return roots, spoilt
        sizes = np.abs(roots) ** (1 / self.step)
        if self.step % 2:
            return np.sign(roots) * sizes, spoilt
        return np.concatenate([sign * np.where(roots < 0, np.nan, sizes) for sign in (1, -1)]), spoilt


def solvable(expressions: Iterable[sp.Expr], symbol: sp.Symbol) -> list[Polynomial]:
    """The expressions that hold the symbol, as polynomials of low degree. The list is empty unless all are such."""
    found = [Polynomial(polynomial_in(part, symbol) or []) for part in expressions if part.has(symbol)]
    return found if all(0 < polynomial.degree <= HIGHEST_DEGREE for polynomial in found) else []


def _real_roots(coefficients: Array) -> tuple[Array, Array]:
    none = np.zeros(coefficients.shape[1], dtype=bool)
    if len(coefficients) == 2:
        return -coefficients[:1] / coefficients[1], none
    coefficients = coefficients / np.abs(coefficients).max(axis=0)
    if len(coefficients) == 3:
        c, b, a = coefficients
        square = b * b - 4 * a * c  # rounding may push a close pair just off the real line
        larger = -(b + np.copysign(np.sqrt(np.where(square > -1e-14 * b * b, np.abs(square), np.nan)), b)) / 2
        return np.stack([larger / a, c / larger]), none
    # Where the leading coefficient is the smaller end, the reciprocal roots are the better conditioned.
    degree = len(coefficients) - 1
    reverse = np.abs(coefficients[-1]) < np.abs(coefficients[0])
    coefficients = np.where(reverse, coefficients[::-1], coefficients)
    companion = np.zeros((coefficients.shape[1], degree, degree))
    companion[:, 1:, :-1] = np.eye(degree - 1)
    companion[:, :, -1] = np.nan_to_num(
        -coefficients[:-1] / np.where(coefficients[-1] == 0, 1e-100, coefficients[-1])
    ).T
    roots = np.linalg.eigvals(companion).T
    real = np.where(np.abs(roots.imag) <= 1e-6 * np.abs(roots), roots.real + roots.imag, np.nan)
    gaps = np.abs(roots[:, None] - roots) + np.eye(degree)[..., None]
    terms = np.abs(roots) ** degree + polyval(np.abs(roots), np.abs(companion[:, :, -1].T), tensor=False)
    doubt = 2e-16 * terms / gaps.prod(axis=1)
    spoilt = (doubt > 3e-7 * np.abs(roots)) & (10 * doubt > np.abs(roots.imag))
    return np.where(reverse, 1 / real, real), spoilt.any(axis=0)
