"""Every point at which a formula changes sign along one variable, for many values of the others at once."""

from collections.abc import Callable, Iterable
from math import gcd
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.expressions.bounds import middle
from symbif.expressions.factoring import without_radicals
from symbif.expressions.floats import FLOATS, Array, Values
from symbif.expressions.intervals import Interval, enclose
from symbif.expressions.program import Program, derivative

HIGHEST_DEGREE = 8
UNSOLVABLE = 2 * HIGHEST_DEGREE
_BOXES_FOR_EACH, _BOXES_FOR_ALL = 1500, 100_000


class Cuts(NamedTuple):
    """Flat lists: the row of each cut and its place, then the rows and ends of stretches that stay unresolved."""

    owner: Array
    x: Array
    unresolved: tuple[Array, ...] = (np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))


def take(values: Values, rows: Array) -> dict[sp.Symbol, Array]:
    return {symbol: column[rows] for symbol, column in values.items()}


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


def refine(
    function: Callable[[Array, Array], Array], rows: Array, low: Array, high: Array, slack: float = 1e-300
) -> Array:
    """The root in each bracket, to within `slack`. `function` takes points and their rows."""
    from scipy.optimize import elementwise

    if not len(rows):
        return low
    found = elementwise.find_root(
        lambda x, row: function(x, row.astype(int)), (low, high), args=(rows,), maxiter=120,
        tolerances={"xrtol": 4e-16, "xatol": slack, "fatol": 0},
    )  # fmt: skip
    return np.where(np.isfinite(found.x), found.x, (found.bracket[0] + found.bracket[1]) / 2)


class _Polynomial:
    """In a power of the symbol, which halves the degree of an even one."""

    def __init__(self, coefficients: list[sp.Expr]) -> None:
        self.step = gcd(*(power for power, coefficient in enumerate(coefficients) if coefficient != 0)) or 1
        self.degree = len(coefficients[:: self.step]) - 1
        self.coefficients = Program(coefficients[:: self.step])

    def roots(self, values: Values, count: int) -> Array:
        """A row for each root, NaN where it is not real."""
        roots = _real_roots(np.array([np.broadcast_to(c, count) for c in self.coefficients.run(FLOATS, values)]))
        if self.step == 1:
            return roots
        sizes = np.abs(roots) ** (1 / self.step)
        if self.step % 2:
            return np.sign(roots) * sizes
        return np.concatenate([sign * np.where(roots < 0, np.nan, sizes) for sign in (1, -1)])


def _solvable(expressions: Iterable[sp.Expr], symbol: sp.Symbol) -> list[_Polynomial]:
    """All of them as polynomials of low degree, or none."""
    found = [_Polynomial(polynomial_in(part, symbol) or []) for part in expressions if part.has(symbol)]
    return found if all(0 < polynomial.degree <= HIGHEST_DEGREE for polynomial in found) else []


class RootFinder:
    def __init__(self, expression: sp.Expr, symbol: sp.Symbol, budget: int = _BOXES_FOR_ALL) -> None:
        self.budget = budget
        self.symbol, self.jumps = symbol, expression.has(sp.sign)
        self.value, self.with_slope = Program([expression]), Program([expression, derivative(expression, symbol)])
        own = _solvable([expression], symbol)
        self.polynomials = own or _solvable(without_radicals(expression), symbol)
        self.is_linear = bool(own) and own[0].degree == 1
        self.difficulty = max(
            (polynomial.degree + (polynomial.step > 1) + 2 * (not own) for polynomial in self.polynomials),
            default=UNSOLVABLE,
        )

    @np.errstate(all="ignore")
    def __call__(self, values: Values, count: int, grid: Array) -> Cuts:
        """The cuts between the ends of `grid`. A cut too many does no harm."""
        if not self.polynomials:
            return self._isolated(values, count, grid)
        roots = np.concatenate([polynomial.roots(values, count) for polynomial in self.polynomials])
        which, owner = np.nonzero((roots > grid[0]) & (roots < grid[-1]))
        x, others = roots[which, owner], take(values, owner)
        for _ in range(0 if self.is_linear else 2):  # the formula as written rounds better than its expansion
            value, slope = self.with_slope.run(FLOATS, {**others, self.symbol: x})
            x = np.where(np.abs(value / slope) < 1e-6 * np.abs(x), x - value / slope, x)
        return Cuts(owner, x)

    def _isolated(self, values: Values, count: int, grid: Array) -> Cuts:
        """Interval bounds discard stretches until the formula is monotone on each that is left."""

        def function(x: Array, rows: Array) -> Array:
            return np.broadcast_to(self.value.run(FLOATS, {**take(values, rows), self.symbol: x})[0], len(x))

        owner, low, high = (
            np.repeat(np.arange(count), len(grid) - 1),
            np.tile(grid[:-1], count),
            np.tile(grid[1:], count),
        )
        brackets, points, spent = [], [], np.zeros(count)
        unresolved, most = [Cuts(owner, low).unresolved], _BOXES_FOR_EACH + self.budget / count
        for depth in range(56):
            box = {symbol: Interval(column, column) for symbol, column in take(values, owner).items()}
            bound, slope = enclose(self.with_slope, box | {self.symbol: Interval(low, high)})
            centre = middle(low, high)
            smooth = np.isfinite(bound.high - bound.low) & np.isfinite(slope.high - slope.low) & (not self.jumps)
            reach = np.maximum(-slope.low, slope.high) * np.maximum(high - centre, centre - low)
            out_of_reach = smooth & ((np.abs(function(centre, owner)) > 1.01 * reach) | (reach == 0))
            alive = bound.holds_zero() & (bound.low < bound.high) & ~out_of_reach
            owner, low, high, centre = owner[alive], low[alive], high[alive], centre[alive]
            signs = np.sign(function(low, owner)) * np.sign(function(high, owner))
            monotone = (smooth & ~slope.holds_zero())[alive] & ~np.isnan(signs)
            tiny = ~monotone & ((high - low <= 4e-15 * np.abs(centre)) | (depth == 55))
            brackets.append(
                (owner[monotone & (signs <= 0)], low[monotone & (signs <= 0)], high[monotone & (signs <= 0)])
            )
            points.append((owner[tiny], centre[tiny]))
            spent += 2 * np.bincount(owner[~(monotone | tiny)], minlength=count)
            abandoned = ~(monotone | tiny) & (spent[owner] > most)
            unresolved.append((owner[abandoned], low[abandoned], high[abandoned]))
            kept = np.flatnonzero(~(monotone | tiny | abandoned))
            if not len(kept):
                break
            owner = np.tile(owner[kept], 2)
            low, high = np.concatenate([low[kept], centre[kept]]), np.concatenate([centre[kept], high[kept]])
        owner, low, high = map(np.concatenate, zip(*brackets))
        points.append((owner, refine(function, owner, low, high)))
        owner, x = map(np.concatenate, zip(*points))
        return Cuts(owner, x, tuple(map(np.concatenate, zip(*unresolved))))


def _real_roots(coefficients: Array) -> Array:
    """A row for each root, NaN where it is not real."""
    if len(coefficients) == 2:
        return -coefficients[:1] / coefficients[1]
    coefficients = coefficients / np.abs(coefficients).max(axis=0)
    if len(coefficients) == 3:
        c, b, a = coefficients
        square = b * b - 4 * a * c  # rounding may push a close pair just off the real line
        larger = -(b + np.copysign(np.sqrt(np.where(square > -1e-14 * b * b, np.abs(square), np.nan)), b)) / 2
        return np.stack([larger / a, c / larger])
    # Where the leading coefficient is the smaller end, the reciprocal roots are the better conditioned.
    degree, reverse = len(coefficients) - 1, np.abs(coefficients[-1]) < np.abs(coefficients[0])
    coefficients = np.where(reverse, coefficients[::-1], coefficients)
    companion = np.zeros((coefficients.shape[1], degree, degree))
    companion[:, 1:, :-1] = np.eye(degree - 1)
    companion[:, :, -1] = np.nan_to_num(
        -coefficients[:-1] / np.where(coefficients[-1] == 0, 1e-100, coefficients[-1])
    ).T
    roots = np.linalg.eigvals(companion).T
    real = np.where(np.abs(roots.imag) <= 1e-6 * np.abs(roots), roots.real + roots.imag, np.nan)
    return np.where(reverse, 1 / real, real)
