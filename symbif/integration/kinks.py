"""Where a region's cross-section changes its shape: the points at which an outer integral must be split.

These are the tips of the region, where its boundary meets the edge of the support, and where two boundaries cross.
Every island has tips, so none can fall between the quadrature's nodes.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import sympy as sp

from symbif.distributions.inputs import Inputs
from symbif.expressions.bounds import middle
from symbif.expressions.floats import FLOATS, Array, Values, take
from symbif.expressions.intervals import Interval, enclose
from symbif.expressions.program import Program, derivative
from symbif.integration.roots import RootFinder
from symbif.numerics.polynomials import polynomial_in

_SCORES = np.array([-8.3, -5, -2.5, -1, 0, 1, 2.5, 5, 8.3])
"""The first boxes' edges, out to a probability of 1e-16."""
_MOST_BOXES = 6000
"""More lie along a curve of solutions, which halving cannot shrink to a point."""
_RESOLUTION = 1e-9
"""Of an input's spread. A split that misses its kink by ε leaves an error of about ε^1.5, which the rule still sees."""


class Kinks:
    """Of the integrand in `symbol`, once the `inner` inputs are integrated out."""

    def __init__(
        self, boundaries: Sequence[sp.Expr], inputs: Inputs, symbol: sp.Symbol, inner: Sequence[sp.Symbol]
    ) -> None:
        self.symbol = symbol
        self.grids = {s: inputs.marginals[s].from_score(_SCORES) for s in (symbol, *inner)}
        self.whole = inputs.marginals[symbol].grid
        self.edges = {s: [knot for knot in inputs.marginals[s].knots if np.isfinite(knot)] for s in inner}
        self.finders: list[tuple[RootFinder, dict[sp.Symbol, float]]] = []
        self.systems: list[tuple[_System, dict[sp.Symbol, float]]] = []
        for boundary in boundaries:
            resolution = _RESOLUTION * inputs.marginals[symbol].spread
            finder = RootFinder(boundary, symbol, inputs, 0, resolution) if boundary.has(symbol) else None
            for free, fixed in self._faces(boundary) if finder else ():
                if finder and not free:
                    self.finders.append((finder, fixed))
                elif len(free) > 1 or len(polynomial_in(boundary, free[0]) or ()) != 2:
                    self.systems.append(
                        (_System([boundary, *(derivative(boundary, s) for s in free)], [symbol, *free]), fixed)
                    )
        for pair in combinations(boundaries, 2):
            for free, fixed in self._faces(*pair):
                if len(free) == 1 and all(boundary.has(free[0]) for boundary in pair):
                    self.systems.append((_System(pair, [symbol, *free]), fixed))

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
        for system, fixed in self.systems:
            found.append(self._solve(system, {**values, **{s: np.full(count, x) for s, x in fixed.items()}}, count))
        owner, x = map(np.concatenate, zip(*found))
        return owner, x

    def _solve(self, system: "_System", values: Values, count: int) -> tuple[Array, Array]:
        """Keep halving the boxes in which every equation may hold, then let Newton's method finish."""
        symbols = system.symbols
        owner, *cells = np.indices((count, *[len(_SCORES) - 1] * len(symbols))).reshape(len(symbols) + 1, -1)
        low, high = (np.array([self.grids[s][cell + end] for s, cell in zip(symbols, cells)]) for end in (0, 1))
        for step in range((24 if count <= 64 else 12) * len(symbols) + 1):
            if step:
                side, cut = step % len(symbols), middle(low[step % len(symbols)], high[step % len(symbols)])
                owner, low, high = np.tile(owner, 2), np.tile(low, 2), np.tile(high, 2)
                high[side, : len(cut)] = low[side, len(cut) :] = cut
            if step % 4 and len(owner) < 500:
                continue  # bounding a few boxes costs as much as bounding hundreds
            box = {s: Interval(column, column) for s, column in take(values, owner).items()}
            bounds = enclose(system.equations, box | {s: Interval(*ends) for s, *ends in zip(symbols, low, high)})
            alive = np.all([bound.holds_zero() & (bound.low < bound.high) for bound in bounds], axis=0)
            owner, low, high = owner[alive], low[:, alive], high[:, alive]
            if not len(owner):
                return owner, low[0]
            if len(owner) > _MOST_BOXES + 60 * count:
                break
        spread = float(self.grids[self.symbol][5] - self.grids[self.symbol][3])
        x, settled = system.newton(take(values, owner), low, high)
        rest = _clusters(owner[~settled], low[0, ~settled], high[0, ~settled], spread)
        owner, x = owner[settled], x[settled]
        order = np.lexsort((x, owner))
        new = order[(np.diff(owner[order], prepend=-1) != 0) | (np.diff(x[order], prepend=0) > 1e-11 * spread)]
        return np.append(owner[new], rest[0]), np.append(x[new], rest[1])


class _System:
    def __init__(self, equations: Sequence[sp.Expr], symbols: list[sp.Symbol]) -> None:
        self.symbols, self.equations = symbols, Program(equations)
        self._with_jacobian = Program(
            [*equations, *(derivative(equation, symbol) for equation in equations for symbol in symbols)]
        )

    @np.errstate(all="ignore")
    def newton(self, values: Values, low: Array, high: Array) -> tuple[Array, Array]:
        """From the middle of each box: the first unknown, and whether it settled close by."""
        point, size = (low + high) / 2, len(self.symbols)
        for _ in range(10):
            rows = np.array(
                [
                    np.broadcast_to(row, low.shape[1])
                    for row in self._with_jacobian.run(FLOATS, {**values, **dict(zip(self.symbols, point))})
                ]
            )
            matrices = rows[size:].T.reshape(-1, size, size)
            regular = np.isfinite(np.linalg.slogdet(np.nan_to_num(matrices))[1])
            change = np.linalg.solve(
                np.where(regular[:, None, None], matrices, np.eye(size)), rows[:size].T[..., None]
            )[..., 0].T
            point = point - np.where(regular, change, np.nan)
        width = high[0] - low[0]
        return point[0], (np.abs(change[0]) < 1e-6 * width) & (np.abs(point[0] - low[0]) < 50 * width)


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
