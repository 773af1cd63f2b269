"""Where a region's cross-section changes its shape: the points at which an outer integral must be split.

These are the tips of the region, where its boundary meets the edge of the support, and where two boundaries cross.
Every island has tips, so none can fall between the quadrature's nodes.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import sympy as sp

from symbif.expressions.bounds import middle
from symbif.expressions.floats import Array, Values
from symbif.expressions.intervals import Interval, enclose
from symbif.expressions.program import Program, derivative
from symbif.integration.roots import RootFinder, polynomial_in, take
from symbif.model.inputs import Inputs

_SCORES = np.array([-8.3, -5, -2.5, -1, 0, 1, 2.5, 5, 8.3])
_MOST_BOXES = 6000


class Kinks:
    """Of the integrand in `symbol`, once the `inner` inputs are integrated out."""

    def __init__(self, boundaries: Sequence[sp.Expr], inputs: Inputs, symbol: sp.Symbol, inner: Sequence[sp.Symbol]) -> None:
        self.symbol = symbol
        self.grids = {s: inputs.marginals[s].from_score(_SCORES) for s in (symbol, *inner)}
        self.whole = inputs.marginals[symbol].grid
        self.edges = {s: [knot for knot in inputs.marginals[s].knots if np.isfinite(knot)] for s in inner}
        self.finders: list[tuple[RootFinder, dict[sp.Symbol, float]]] = []
        self.systems: list[tuple[Program, list[sp.Symbol], dict[sp.Symbol, float]]] = []
        for boundary in boundaries:
            finder = RootFinder(boundary, symbol, budget=0) if boundary.has(symbol) else None
            for free, fixed in self._faces(boundary) if finder else ():
                if finder and not free:
                    self.finders.append((finder, fixed))
                elif len(free) > 1 or len(polynomial_in(boundary, free[0]) or ()) != 2:
                    self.systems.append((Program([boundary, *(derivative(boundary, s) for s in free)]), free, fixed))
        for pair in combinations(boundaries, 2):
            for free, fixed in self._faces(*pair):
                if len(free) == 1 and all(boundary.has(free[0]) for boundary in pair):
                    self.systems.append((Program(pair), free, fixed))

    def _faces(self, *boundaries: sp.Expr) -> Iterator[tuple[list[sp.Symbol], dict[sp.Symbol, float]]]:
        """Each inner input is either free or held at an edge of its support."""
        used = [symbol for symbol in self.edges if any(boundary.has(symbol) for boundary in boundaries)]
        for places in product(*([None, *self.edges[symbol]] for symbol in used)):
            fixed = {symbol: place for symbol, place in zip(used, places) if place is not None}
            yield [symbol for symbol in used if symbol not in fixed], fixed

    def __call__(self, values: Values, count: int) -> tuple[Array, Array]:
        """The row and the place of each kink."""
        found = [(np.zeros(0, dtype=int), np.zeros(0))]
        for finder, fixed in self.finders:
            found.append(finder({**values, **{s: np.full(count, x) for s, x in fixed.items()}}, count, self.whole)[:2])
        for program, free, fixed in self.systems:
            found.append(self._solve(program, free, {**values, **{s: np.full(count, x) for s, x in fixed.items()}}, count))
        owner, x = map(np.concatenate, zip(*found))
        return owner, x

    def _solve(self, program: Program, free: list[sp.Symbol], values: Values, count: int) -> tuple[Array, Array]:
        """Keep halving the boxes in which every equation may hold."""
        symbols = [self.symbol, *free]
        owner, *cells = np.indices((count, *[len(_SCORES) - 1] * len(symbols))).reshape(len(symbols) + 1, -1)
        low, high = (np.array([self.grids[s][cell + end] for s, cell in zip(symbols, cells)]) for end in (0, 1))
        for step in range((44 if count <= 64 else 18) * len(symbols) + 1):
            if step:
                side, cut = step % len(symbols), middle(low[step % len(symbols)], high[step % len(symbols)])
                owner, low, high = np.tile(owner, 2), np.tile(low, 2), np.tile(high, 2)
                high[side, : len(cut)] = low[side, len(cut) :] = cut
            if step % 4 and len(owner) < 500:
                continue  # bounding a few boxes costs as much as bounding hundreds
            box = {s: Interval(column, column) for s, column in take(values, owner).items()}
            bounds = enclose(program, box | {s: Interval(*ends) for s, *ends in zip(symbols, low, high)})
            alive = np.all([bound.holds_zero() & (bound.low < bound.high) for bound in bounds], axis=0)
            owner, low, high = owner[alive], low[:, alive], high[:, alive]
            if not 0 < len(owner) <= _MOST_BOXES + 60 * count:
                break
        return _clusters(owner, low[0], high[0], float(self.grids[self.symbol][5] - self.grids[self.symbol][3]))


def _clusters(owner: Array, low: Array, high: Array, spread: float) -> tuple[Array, Array]:
    """The middle of each run of touching stretches, and its ends too if it is wide."""
    if not len(owner):
        return owner, low
    rows, ends = np.tile(owner, 2), np.concatenate([low - (high - low), high + (high - low)])
    order = np.lexsort((ends, rows))
    depth = np.cumsum(np.repeat([1, -1], len(owner))[order])
    last = np.flatnonzero(depth == 0)
    rows, low, high = rows[order][last], ends[order][np.append(0, last[:-1] + 1)], ends[order][last]
    wide = high - low > 1e-3 * spread
    return np.concatenate([rows, rows[wide], rows[wide]]), np.concatenate([(low + high) / 2, low[wide], high[wide]])
