"""Where a region's cross-section changes its shape: the points at which an outer integral must be split.

These are the tips of the region, where its boundary meets the edge of the support, and where two boundaries cross.
With g and h boundaries, x the outer input and y an inner one:

    tip   g = 0, ∂g/∂y = 0        edge   g = 0, y at an end of its support        crossing   g = 0, h = 0

A root of a polynomial g reaches an infinite end where the leading coefficient vanishes. One that sweeps through
the bulk of a narrow inner input leaves a step in the integrand, or a spike in a density's.

Every island has tips, so none can fall between the quadrature's nodes. The systems are solved by interval bisection
(Moore, Kearfott and Cloud, doi 10.1137/1.9780898717716, chapter 8), and then by Newton's method.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import sympy as sp

from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.bounds import middle
from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.floats import FLOATS, Array, Values, take
from symbif.expressions.intervals import Interval, enclose, point_box
from symbif.expressions.program import derivative
from symbif.integration.formulas.roots import RootFinder
from symbif.numerics.matrices import solve
from symbif.numerics.newton import Iteration, Lanes, newton
from symbif.numerics.polynomials import polynomial_in

_SCORES = np.array([-8.3, -5, -2.5, -1, 0, 1, 2.5, 5, 8.3])
"""The first boxes' edges, out to a probability of 1e-16."""
_AROUND_THE_MEDIAN = 3, 5
"""The places of the scores ±1 among those."""
_SUDDEN = 0.1
"""In normal scores: a third of the gap between the first panels' nodes."""
_GRADING = np.concatenate([-(16.0 ** np.arange(13)), [0], 16.0 ** np.arange(13)])
"""In widths of a step. A heavy tail draws it out over all these scales, and the rule sees a factor of 16 in a panel."""
_MOST_BOXES = 6000
"""More lie along a curve of solutions, which halving cannot shrink to a point."""
_RESOLUTION = 1e-9
"""Of an input's spread. A split that misses its kink by ε leaves an error of about ε^1.5, which the rule still sees."""
_HALVINGS = 24
"""Of each side of a box. That separates solutions which are 1e-7 apart."""
_HALVINGS_FOR_MANY = 12
_FEW_ROWS = 64
"""An inner integral has more rows, and an outer one makes up for its coarser splits."""
_NEWTON_STEPS = 10
"""From so small a box, a regular solution takes three."""
_FLAT_END = 0.02
"""Of the spread. If only 1e-16 lies this near an end, the density vanishes there faster than an eighth power."""

Face = dict[sp.Symbol, float]
"""The inner inputs that are held at an edge of their support, with their values."""


class Kinks:
    """A finder of the kinks of the integrand in `symbol`, once the `inner` inputs are integrated out."""

    def __init__(
        self, boundaries: Sequence[sp.Expr], inputs: Inputs, symbol: sp.Symbol, inner: Sequence[sp.Symbol]
    ) -> None:
        self.symbol = symbol
        self.grids = {s: inputs.marginals[s].from_score(_SCORES) for s in (symbol, *inner)}
        self.whole = inputs.marginals[symbol].grid
        self._to_score = inputs.marginals[symbol].to_score
        self.edges = {s: _sharp_knots(inputs.marginals[s]) for s in inner}
        self.finders: list[tuple[RootFinder, Face]] = []
        self.systems: list[tuple[_System, Face]] = []
        self.through_the_bulk: list[RootFinder] = []
        for boundary in boundaries:
            if boundary.has(symbol):
                self._add_tips_and_edges(boundary, inputs)
        for pair in combinations(boundaries, 2):
            for free, face in self._faces(*pair):
                if len(free) == 1 and all(boundary.has(free[0]) for boundary in pair):
                    self.systems.append((_System(pair, [symbol, *free]), face))

    def _add_tips_and_edges(self, boundary: sp.Expr, inputs: Inputs) -> None:
        finder = RootFinder(boundary, self.symbol, inputs, 0, _RESOLUTION * inputs.marginals[self.symbol].spread)
        if finder.polynomials and boundary.free_symbols & self.edges.keys():
            self.through_the_bulk.append(finder)
        for free, face in self._faces(boundary):
            if not free:
                self.finders.append((finder, face))
                continue
            coefficients = (len(free) == 1 and polynomial_in(boundary, free[0])) or []
            if coefficients and coefficients[-1].has(self.symbol) and np.isinf(inputs.marginals[free[0]].knots).any():
                self.finders.append((RootFinder(coefficients[-1], self.symbol, inputs, 0, finder.resolution), face))
            if len(coefficients) != 2:  # a linear one has no tip
                equations = [boundary, *(derivative(boundary, s) for s in free)]
                self.systems.append((_System(equations, [self.symbol, *free]), face))

    def _faces(self, *boundaries: sp.Expr) -> Iterator[tuple[list[sp.Symbol], Face]]:
        """Each inner input is either free or held at an edge of its support."""
        used = [symbol for symbol in self.edges if any(boundary.has(symbol) for boundary in boundaries)]
        for places in product(*([None, *self.edges[symbol]] for symbol in used)):
            face = {symbol: place for symbol, place in zip(used, places) if place is not None}
            yield [symbol for symbol in used if symbol not in face], face

    def __call__(self, values: Values, count: int) -> tuple[Array, Array]:
        """The row and the place of each kink."""

        def on(face: Face) -> Values:
            return {**values, **{symbol: np.full(count, x) for symbol, x in face.items()}}

        found = [(np.zeros(0, dtype=int), np.zeros(0))]
        found += [finder(on(face), count, self.whole)[:2] for finder, face in self.finders]
        found += [self._solve(system, on(face), count) for system, face in self.systems]
        owner, x = map(np.concatenate, zip(*found))
        return owner, x

    def around_steps(self, values: Values, count: int) -> tuple[Array, Array]:
        """Rows and normal scores that close in on each step, which the first panels' nodes may all miss."""
        found = [(np.zeros(0, dtype=int), np.zeros(0))]
        for finder, place in product(self.through_the_bulk, _AROUND_THE_MEDIAN):
            inner = {symbol: np.full(count, self.grids[symbol][place]) for symbol in self.edges}
            found.append(finder({**values, **inner}, count, self.whole)[:2])
        owner, x = map(np.concatenate, zip(*found))
        order = np.lexsort((x, owner))
        owner, scores = owner[order], self._to_score(x[order])
        widths = np.diff(scores)
        left = np.flatnonzero((np.diff(owner) == 0) & (widths > 0) & (widths < _SUDDEN))
        offsets = np.outer(widths[left], _GRADING)
        is_near = np.abs(offsets) < _SUDDEN
        return owner[left].repeat(is_near.sum(axis=1)), (scores[left, None] + offsets)[is_near]

    def _solve(self, system: "_System", values: Values, count: int) -> tuple[Array, Array]:
        owner, low, high = self._boxes(system, values, count)
        if not len(owner):
            return owner, low[0]
        spread = float(self.grids[self.symbol][5] - self.grids[self.symbol][3])  # between the scores ±1
        x, settled = system.newton(take(values, owner), low, high)
        other_rows, others = _clusters(owner[~settled], low[0, ~settled], high[0, ~settled], spread)

        # Neighbouring boxes lead to the same solution.
        owner = owner[settled]
        x = x[settled]
        order = np.lexsort((x, owner))
        is_new = (np.diff(owner[order], prepend=-1) != 0) | (np.diff(x[order], prepend=0) > 1e-11 * spread)
        return np.append(owner[order[is_new]], other_rows), np.append(x[order[is_new]], others)

    def _boxes(self, system: "_System", values: Values, count: int) -> tuple[Array, Array, Array]:
        """Keep halving the boxes in which every equation may hold. Gives their rows and their corners."""
        symbols = system.symbols
        owner, *cells = np.indices((count, *[len(_SCORES) - 1] * len(symbols))).reshape(len(symbols) + 1, -1)
        low = np.array([self.grids[s][cell] for s, cell in zip(symbols, cells)])
        high = np.array([self.grids[s][cell + 1] for s, cell in zip(symbols, cells)])
        halvings = _HALVINGS if count <= _FEW_ROWS else _HALVINGS_FOR_MANY
        for step in range(halvings * len(symbols) + 1):
            if step:
                side = step % len(symbols)
                cut = middle(low[side], high[side])
                owner, low, high = (np.tile(part, 2) for part in (owner, low, high))
                high[side, : len(cut)] = cut
                low[side, len(cut) :] = cut
            if step % 4 and len(owner) < 500:
                continue  # bounding a few boxes costs as much as bounding hundreds
            box = point_box(take(values, owner))
            box |= {s: Interval(*ends) for s, *ends in zip(symbols, low, high)}
            bounds = enclose(system.equations, box)
            alive = np.all([bound.holds_zero() & (bound.low < bound.high) for bound in bounds], axis=0)
            owner, low, high = (part[..., alive] for part in (owner, low, high))
            if not 0 < len(owner) <= _MOST_BOXES + 60 * count:
                break
        return owner, low, high


def _sharp_knots(marginal: Marginal) -> list[float]:
    """Without the ends at which the density vanishes to a high order, since those leave no kink."""
    low, *inner, high = marginal.knots
    gaps = np.abs(marginal.from_score(_SCORES[[0, -1]]) - [low, high])
    return [*inner, *(end for end, gap in zip((low, high), gaps) if gap < _FLAT_END * marginal.spread)]


class _System:
    def __init__(self, equations: Sequence[sp.Expr], symbols: list[sp.Symbol]) -> None:
        self.symbols = symbols
        self.equations = FloatProgram(equations)
        jacobian = [derivative(equation, symbol) for equation in equations for symbol in symbols]
        self._with_jacobian = FloatProgram([*equations, *jacobian])

    def newton(self, values: Values, low: Array, high: Array) -> tuple[Array, Array]:
        """From the middle of each box: the first unknown, and whether it settled close by."""
        size = len(self.symbols)

        def corrector(point: Array, lanes: Lanes) -> tuple[Array, Array]:
            known = {symbol: column[lanes] for symbol, column in values.items()}
            outputs = self._with_jacobian.run(FLOATS, known | dict(zip(self.symbols, point)))
            rows = np.array([np.broadcast_to(row, point.shape[1]) for row in outputs], dtype=float)
            (change,) = solve(rows[size:].T.reshape(-1, size, size), -rows[:size])
            return change, change[:1]

        # No tolerance: the corrections run down to rounding, and the last one is judged against the box.
        iteration = Iteration(tolerance=1e-300, most=_NEWTON_STEPS, contraction=np.inf)
        point, _, (last_change,), *_ = newton(corrector, (low + high) / 2, high - low, iteration)
        width = high[0] - low[0]
        return point[0], (np.abs(last_change) < 1e-6 * width) & (np.abs(point[0] - low[0]) < 50 * width)


def _clusters(owner: Array, low: Array, high: Array, spread: float) -> tuple[Array, Array]:
    """The middle of each run of touching stretches, and its ends too if it is wide."""
    if not len(owner):
        return owner, low
    # Sweep over the ends of the widened stretches. A run ends where none is open.
    width = high - low
    rows = np.tile(owner, 2)
    ends = np.concatenate([low - width, high + width])
    order = np.lexsort((ends, rows))
    open_stretches = np.cumsum(np.repeat([1, -1], len(owner))[order])
    last = np.flatnonzero(open_stretches == 0)
    first = np.append(0, last[:-1] + 1)
    rows = rows[order][last]
    low = ends[order][first]
    high = ends[order][last]
    wide = high - low > 1e-3 * spread
    return np.concatenate([rows, rows[wide], rows[wide]]), np.concatenate([(low + high) / 2, low[wide], high[wide]])
