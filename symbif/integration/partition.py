"""The split of the inputs' space by a quantity's sign."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.bounds import outer_range
from symbif.expressions.domain import real_conditions
from symbif.expressions.factoring import factor_powers
from symbif.expressions.floats import FLOATS, Array, Values, take
from symbif.expressions.program import Program
from symbif.integration.roots import UNSOLVABLE, Cuts, RootFinder
from symbif.integration.target import Target
from symbif.numerics.brackets import refine

POSITIVE, NEGATIVE, ZERO, ABSENT, FAILED = range(5)
LABELS = 5
FUNCTION_REACH = 7.0
"""The farthest normal score at which a function with no formula is evaluated."""
_MOST_STEPS_TO_BOUND = {2: 60, 3: 10}
"""By the number of inputs. Nested quadrature has the most rows."""


def labels_of(value: Array, failed: Array) -> Array:
    return np.select([failed, value > 0, value < 0, value == 0], [FAILED, POSITIVE, NEGATIVE, ZERO], ABSENT)


class Partition(ABC):
    boundaries: Sequence[sp.Expr] = ()
    """Formulas that change sign wherever the label changes, if there are any."""

    def __init__(self, target: Target) -> None:
        self.target, self.evaluate = target, target.function

    @abstractmethod
    def cuts(self, values: Values, count: int, symbol: sp.Symbol, marginal: Marginal) -> Cuts: ...

    def difficulty(self, symbol: sp.Symbol) -> int:
        return 0

    def margin(self, label: int, values: Values, count: int) -> Array:
        """Positive where the label holds, and the more negative the farther away."""
        value = self.evaluate(values, count)[0]
        if label == ABSENT:
            return np.where(np.isnan(value), 1.0, -np.inf)
        return np.where(np.isnan(value), -np.inf, value if label == POSITIVE else -value)


class FormulaPartition(Partition):
    def __init__(self, target: Target) -> None:
        assert target.expression is not None
        super().__init__(target)
        powers = [power for part in (target.expression, *target.conditions) for power in factor_powers(part)]
        bases = dict.fromkeys(base for base, _ in powers if base.free_symbols)
        self.boundaries = [
            base for base in bases if base.has(sp.Abs, sp.sign) or not _keeps_its_sign(base, target.inputs)
        ]
        self._finders = cache(self._finders_in)

    def _finders_in(self, symbol: sp.Symbol) -> list[RootFinder]:
        return [
            RootFinder(boundary, symbol, self.target.inputs) for boundary in self.boundaries if boundary.has(symbol)
        ]

    def difficulty(self, symbol: sp.Symbol) -> int:
        return max((finder.difficulty for finder in self._finders(symbol)), default=100)

    def cuts(self, values: Values, count: int, symbol: sp.Symbol, marginal: Marginal) -> Cuts:
        found = [
            Cuts(np.zeros(0, dtype=int), np.zeros(0)),
            *(finder(values, count, marginal.grid) for finder in self._finders(symbol)),
        ]
        owner, x, unresolved = zip(*found)
        return Cuts(np.concatenate(owner), np.concatenate(x), tuple(map(np.concatenate, zip(*unresolved))))

    @np.errstate(all="ignore")
    def margin(self, label: int, values: Values, count: int) -> Array:
        program = Program([self.target.expression, *self.target.conditions])
        value, *holds = (np.broadcast_to(row, count) for row in program.run(FLOATS, values))
        nearest = np.fmin.reduce([np.full(count, np.inf), *holds])
        return np.nan_to_num(
            -nearest if label == ABSENT else np.fmin(nearest, value if label == POSITIVE else -value), nan=-np.inf
        )


def _keeps_its_sign(expression: sp.Expr, inputs: Inputs) -> bool:
    """By one interval bound, and only where it is real throughout."""
    low, high = outer_range(expression, inputs.box(expression))
    return (low >= 0 or high <= 0) and not real_conditions(expression)


class ByFunction(Partition):
    """Known only through its values: a grid, refined wherever the label changes or the value dips towards zero."""

    def __init__(self, target: Target, resolution: float = 2e-11) -> None:
        """Edges are placed to within `resolution` times the input's spread. The rest adds to the error."""
        super().__init__(target)
        self.resolution = resolution

    def cuts(self, values: Values, count: int, symbol: sp.Symbol, marginal: Marginal) -> Cuts:
        def function(x: Array, rows: Array) -> tuple[Array, Array]:
            return self.evaluate({**take(values, rows), symbol: x}, len(x))

        grid = self._grid(marginal, 65 if count == 1 else 9)
        owner, x = np.repeat(np.arange(count), len(grid)), np.tile(grid, count)
        value, failed = function(x, owner)
        for attempt in range(24):
            labels = labels_of(value, failed)
            change = np.flatnonzero((np.diff(labels) != 0) & (np.diff(owner) == 0))
            is_root = labels[change] + labels[change + 1] == POSITIVE + NEGATIVE
            edges = change[~is_root & (x[change + 1] - x[change] > self.resolution * marginal.spread)]
            dips, bottoms = _dips(owner, x, value) if attempt < 8 else (edges[:0], x[:0])
            new_owner = np.concatenate([np.repeat(owner[edges], 3), owner[dips]])
            new_x = np.concatenate([np.linspace(x[edges], x[edges + 1], 5)[1:-1].T.ravel(), bottoms])
            if not len(new_x):
                break
            order = np.lexsort((np.append(x, new_x), np.append(owner, new_owner)))
            pairs = zip((owner, x, value, failed), (new_owner, new_x, *function(new_x, new_owner)))
            owner, x, value, failed = (np.append(old, new)[order] for old, new in pairs)
        roots, edges = change[is_root], change[~is_root]
        zeros = refine(
            lambda *where: function(*where)[0], owner[roots], x[roots], x[roots + 1], 1e-11 * marginal.spread
        )
        rows, ends = (
            np.arange(count),
            np.full((4, count), [[marginal.knots[0]], [grid[0]], [grid[-1]], [marginal.knots[-1]]]),
        )
        unseen = (
            np.append(owner[edges], [rows, rows]),
            np.append(x[edges], ends[::2]),
            np.append(x[edges + 1], ends[1::2]),
        )
        return Cuts(np.append(owner[roots], owner[edges]), np.append(zeros, (x[edges] + x[edges + 1]) / 2), unseen)

    @staticmethod
    def _grid(marginal: Marginal, count: int) -> Array:
        """Even in value between the far quantiles, and even in probability."""
        ends = marginal.from_score(np.array([-FUNCTION_REACH, FUNCTION_REACH]))
        quantiles = marginal.from_score(
            np.append(special.ndtri(np.linspace(0, 1, count)[1:-1]), [-4.5, -2.5, 2.5, 4.5])
        )
        spacing = np.diff(np.sort(quantiles[:-4])).min()
        grid = [ends[0]]
        for point in np.sort(quantiles):
            grid += [point] if point - grid[-1] > spacing / 2 and ends[1] - point > spacing / 2 else []
        return np.array([*grid, ends[1]])


@np.errstate(all="ignore")
def _dips(owner: Array, x: Array, value: Array) -> tuple[Array, Array]:
    """Where the parabola through three values of one sign falls at least halfway to zero between them."""
    size = np.abs(value)
    before, after = np.diff(size)[:-1] / np.diff(x)[:-1], np.diff(size)[1:] / np.diff(x)[1:]
    curvature = (after - before) / (x[2:] - x[:-2])
    bottom = (x[:-2] + x[1:-1]) / 2 - before / (2 * curvature)
    depth = size[1:-1] - curvature * (x[1:-1] - bottom) ** 2
    alike = (owner[2:] == owner[:-2]) & (value[:-2] * value[1:-1] > 0) & (value[1:-1] * value[2:] > 0)
    lowest = np.minimum(np.minimum(size[:-2], size[2:]), size[1:-1])
    dips = np.flatnonzero(alike & (curvature > 0) & (bottom > x[:-2]) & (bottom < x[2:]) & (depth < lowest / 2))
    return dips + 1, bottom[dips]


def partition_of(target: Target) -> Partition:
    """Interval bounds on a long formula are too loose to be taken for every row, so it counts as a cheap function."""
    partition, symbols = FormulaPartition(target), target.inputs.symbols
    is_long = len(symbols) > 1 and len(Program(partition.boundaries).steps) > _MOST_STEPS_TO_BOUND.get(len(symbols), 30)
    if is_long and min(map(partition.difficulty, symbols)) >= UNSOLVABLE:
        return as_function(target)
    return partition


def as_function(target: Target) -> ByFunction:
    return ByFunction(replace(target, cost=0.1))
