"""Every point at which a formula changes sign along one variable, for many values of the others at once.

A polynomial in the variable is solved as such. Anything else goes through root isolation by interval bisection: a
stretch is dropped where the bound on f excludes 0, holds at most one root where the bound on f′ excludes 0, and is
halved otherwise. Reference: Moore, Kearfott and Cloud, doi 10.1137/1.9780898717716, chapter 8.
"""

from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.distributions.inputs import Inputs
from symbif.expressions.bounds import middle
from symbif.expressions.cancellation import FloatProgram, with_kinks_resolved
from symbif.expressions.conditional import Where
from symbif.expressions.factoring import without_radicals
from symbif.expressions.floats import FLOATS, Array, Values, take
from symbif.expressions.intervals import Interval, enclose, point_box
from symbif.expressions.program import derivative
from symbif.numerics.brackets import refine
from symbif.numerics.polynomials import HIGHEST_DEGREE, solvable

UNSOLVABLE = 2 * HIGHEST_DEGREE
"""The difficulty of a formula that is no polynomial in the variable. It ranks behind every one that is."""
_BOXES_FOR_EACH = 1500
"""For each row. A simple root takes about ten boxes, and a double one a few hundred."""
_BOXES_FOR_ALL = 100_000
"""Shared out among the rows, so that a single row may have many roots."""
_MOST_HALVINGS = 56
"""A few more than a float has bits."""
_FINEST = 4e-15
"""A relative width at which bounds say nothing more: about 20 units in the last place."""


_INVERSES = {
    sp.log: sp.exp,
    sp.exp: lambda value: sp.log(value**2) / 2,
    sp.atan: sp.tan,
    sp.tanh: lambda value: sp.log(((1 + value) / (1 - value)) ** 2) / 4,
}
"""Each is real everywhere, so that a value out of range gives a harmless cut and no NaN."""


class Cuts(NamedTuple):
    """Flat lists: the row of each cut and its place, then the rows and ends of stretches that stay unresolved."""

    owner: Array
    x: Array
    unresolved: tuple[Array, ...] = (np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))


def _centres(expression: sp.Expr, inputs: Inputs) -> dict[sp.Symbol, float]:
    """A round value near each input that is narrow and far from 0, where its plain powers would cancel."""
    centres = {}
    for symbol, marginal in inputs.marginals.items():
        if expression.has(symbol) and abs(marginal.median) > 5 * marginal.spread > 0:
            unit = 2.0 ** np.floor(np.log2(marginal.spread / 2))
            centres[symbol] = float(unit * round(marginal.median / unit))
    return centres


def _unwrapped(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """A + B·f(g) as g − f⁻¹(−A/B), where the variable occurs only in g. That keeps every root, and may add some."""
    nodes = (node for node in sp.preorder_traversal(expression) if node.func in _INVERSES and node.has(symbol))
    outer = next(nodes, None)
    unknown = sp.Dummy(real=True)
    if outer is None:
        return expression
    rest = expression.xreplace({outer: unknown})
    slope = derivative(rest, unknown)
    if rest.has(symbol) or slope.has(unknown):
        return expression
    free = rest.xreplace({unknown: 0})
    value = -free / slope
    if outer.func is sp.exp and {-term for term in sp.Add.make_args(free)} & set(sp.Add.make_args(slope)):
        value = 1 - (free + slope) / slope  # like terms cancel, and what is left may be far below 1
    return _unwrapped(outer.args[0] - _INVERSES[outer.func](value), symbol)


class RootFinder:
    """The roots of one formula in one input, as a function of the other inputs' values."""

    def __init__(
        self,
        expression: sp.Expr,
        symbol: sp.Symbol,
        inputs: Inputs,
        budget: int = _BOXES_FOR_ALL,
        resolution: float = 0.0,
    ) -> None:
        """A stretch no longer than `resolution` that may hold a root counts as one."""
        self.budget = budget
        self.resolution = resolution
        self.symbol = symbol
        self.jumps = expression.has(sp.sign, Where)
        self.value = FloatProgram([expression])
        self.with_slope = FloatProgram([expression, derivative(with_kinks_resolved(expression), symbol)])
        own = solvable([expression], symbol)
        self.is_linear = bool(own) and own[0].degree == 1
        self.centres = {} if self.is_linear else _centres(expression, inputs)
        if self.centres:
            expression = expression.xreplace({s: s + sp.Rational(centre) for s, centre in self.centres.items()})
            own = solvable([expression], symbol)
        inner = expression if own else _unwrapped(expression, symbol)
        self.polynomials = own or solvable([inner], symbol) or solvable(without_radicals(inner), symbol)
        self.difficulty = max(
            (polynomial.degree + (polynomial.step > 1) + 2 * (not own) for polynomial in self.polynomials),
            default=UNSOLVABLE,
        )

    @np.errstate(all="ignore")
    def __call__(self, values: Values, count: int, grid: Array) -> Cuts:
        """The cuts between the ends of `grid`. A cut too many does no harm."""
        if not self.polynomials:
            return self._isolated(values, count, grid)
        offsets = {s: x - self.centres[s] if s in self.centres else x for s, x in values.items()}
        parts, flags = zip(*(polynomial.roots(offsets, count) for polynomial in self.polynomials))
        roots = np.concatenate(parts) + self.centres.get(self.symbol, 0.0)
        spoilt = np.any(flags, axis=0)
        which, owner = np.nonzero((roots > grid[0]) & (roots < grid[-1]) & ~spoilt)
        x = roots[which, owner]
        others = take(values, owner)
        for _ in range(0 if self.is_linear else 2):  # the formula as written rounds better than its expansion
            value, slope = self.with_slope.run(FLOATS, {**others, self.symbol: x})
            x = np.where(np.abs(value / slope) < 1e-6 * np.abs(x), x - value / slope, x)
        if not spoilt.any():
            return Cuts(owner, x)
        rows = np.flatnonzero(spoilt)
        more, places, (unresolved, *ends) = self._isolated(take(values, rows), len(rows), grid)
        return Cuts(np.append(owner, rows[more]), np.append(x, places), (rows[unresolved], *ends))

    def _isolated(self, values: Values, count: int, grid: Array) -> Cuts:
        """Interval bounds discard stretches until the formula is monotone on each that is left."""

        def function(x: Array, rows: Array) -> Array:
            return np.broadcast_to(self.value.run(FLOATS, {**take(values, rows), self.symbol: x})[0], len(x))

        owner = np.repeat(np.arange(count), len(grid) - 1)
        low = np.tile(grid[:-1], count)
        high = np.tile(grid[1:], count)
        # Each cell of the grid has its own budget, so that a far tail cannot starve the bulk.
        cell = np.arange(len(owner))
        spent = np.zeros(len(owner))
        most = (_BOXES_FOR_EACH + self.budget / count) / 3
        brackets = []
        points = []
        unresolved = [Cuts(owner, low).unresolved]
        for depth in range(_MOST_HALVINGS):
            # Drop what holds no root, by the bound on f or by the mean value theorem.
            box = point_box(take(values, owner))
            bound, slope = enclose(self.with_slope, box | {self.symbol: Interval(low, high)})
            centre = middle(low, high)
            smooth = np.isfinite(bound.high - bound.low) & np.isfinite(slope.high - slope.low) & (not self.jumps)
            reach = np.maximum(-slope.low, slope.high) * np.maximum(high - centre, centre - low)
            out_of_reach = smooth & ((np.abs(function(centre, owner)) > 1.01 * reach) | (reach == 0))
            alive = bound.holds_zero() & (bound.low < bound.high) & ~out_of_reach
            owner, cell, low, high, centre = (part[alive] for part in (owner, cell, low, high, centre))

            # A stretch is settled if f is monotone on it, or if it is too short to halve.
            at_low = function(low, owner)
            at_high = function(high, owner)
            signs = np.sign(at_low) * np.sign(at_high)
            monotone = (smooth & ~slope.holds_zero())[alive] & ~np.isnan(signs)
            is_short = (high - low <= _FINEST * np.abs(centre) + self.resolution) | (depth == _MOST_HALVINGS - 1)
            tiny = ~monotone & is_short
            points.append((owner[tiny], centre[tiny]))
            is_open = ~(monotone | tiny)

            # What is over its budget stays unresolved, and counts in the error.
            spent += 2 * np.bincount(cell[is_open], minlength=len(spent))
            overflows = (np.abs(centre) > 1e30) & ~(np.isfinite(at_low) & np.isfinite(at_high))
            abandoned = is_open & ((spent[cell] > most) | overflows)
            unresolved.append((owner[abandoned], low[abandoned], high[abandoned]))
            crossing = (monotone | (abandoned & ~overflows)) & (signs <= 0)
            brackets.append((owner[crossing], low[crossing], high[crossing]))

            kept = np.flatnonzero(is_open & ~abandoned)
            if not len(kept):
                break
            owner = np.tile(owner[kept], 2)
            cell = np.tile(cell[kept], 2)
            low = np.concatenate([low[kept], centre[kept]])
            high = np.concatenate([centre[kept], high[kept]])
        owner, low, high = map(np.concatenate, zip(*brackets))
        points.append((owner, refine(function, owner, low, high)))
        unknown = tuple(map(np.concatenate, zip(*unresolved)))
        owner, x = map(np.concatenate, zip(*points, *_ends_of_runs(*unknown)))
        return Cuts(owner, x, unknown)


def _ends_of_runs(owner: Array, low: Array, high: Array) -> list[tuple[Array, Array]]:
    """Cuts around touching stretches, so that what hides in them cannot give its label to their surroundings."""
    order = np.lexsort((low, owner))
    owner = owner[order]
    low = low[order]
    high = high[order]
    last = np.flatnonzero((np.diff(owner, append=-1) != 0) | (high != np.roll(low, -1)))
    first = (last + 1) % max(len(owner), 1)
    return [(owner[first], low[first]), (owner[last], high[last])]
