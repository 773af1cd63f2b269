"""Nested adaptive quadrature over the inputs' normal scores, split at the kinks.

    E[g] = ∫ φ(z₁) ∫ φ(z₂) … g(z₁, z₂, …) … dz₂ dz₁

Each level is an adaptive Clenshaw-Curtis rule, which converges fast between the kinks of its integrand.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import FARTHEST_SCORE, Marginal
from symbif.expressions.floats import Array, Values, take
from symbif.expressions.graph import EPSILON
from symbif.integration.formulas.kinks import Kinks
from symbif.integration.formulas.one_input import Section
from symbif.integration.formulas.partition import Partition
from symbif.integration.formulas.roots import UNSOLVABLE
from symbif.integration.outcomes import Probabilities
from symbif.integration.signs import LABELS, Sign
from symbif.numerics.adaptive import NODE_COUNT, Panels, integrate

MOST_DIMENSIONS = 3
"""Each one more multiplies the work by some hundreds."""
Leaf = Callable[[Values, Array], tuple[Array, Array]]
"""From values and scores of the integrated inputs, to what is averaged and its error."""

NEAR_REACH = 8.3
"""The normal score beyond which lies a probability of 1e-16."""
_FAR_REACH = 15.0
"""Likewise 1e-50, for rare signs."""
_BREAKS = np.array([1.3, 4, NEAR_REACH, FARTHEST_SCORE])
"""The first panels, which the normal density needs anyway."""
_MOST_INNER_INTEGRALS = 5000
_MOST_POLYNOMIAL_ROWS = 5e6
_MOST_BISECTED_ROWS = 1.5e4
"""Budgets of a few seconds each, since loose bounds can give thousands of false kinks."""


class OverBudget(Exception):
    """The integral needs more rows than it was allowed."""


@dataclass(frozen=True)
class Nested:
    """The mean of `leaf` over the first `depth` inputs, for each row of some further values."""

    inputs: Inputs
    depth: int
    leaf: Leaf
    boundaries: Sequence[sp.Expr]
    most_panels: int = 400
    rows_left: Array | None = None
    """A budget for each level, which calls use up."""

    @cached_property
    def _kinks(self) -> list[Kinks]:
        symbols = self.inputs.symbols
        return [Kinks(self.boundaries, self.inputs, symbols[i], symbols[i + 1 :]) for i in range(self.depth)]

    def __call__(
        self, given: Values, tolerance: float, floor: Array, reach: float = FARTHEST_SCORE
    ) -> tuple[Array, Array]:
        """`floor` has a row for each row of `given`, with the absolute tolerance of each component."""
        return self._level(given, np.zeros((len(floor), 0)), tolerance, floor, reach)

    def _level(self, values: Values, z: Array, tolerance: float, floor: Array, reach: float) -> tuple[Array, Array]:
        level = z.shape[1]
        if self.rows_left is not None:
            self.rows_left[level] -= len(z)
            if self.rows_left[level] < 0:
                raise OverBudget
        if level == self.depth:
            return self.leaf(values, z)
        symbol = self.inputs.symbols[level]
        marginal = self.inputs.marginals[symbol]
        weights = self.inputs.cholesky[level, : level + 1]

        def integrand(owner: Array, score: Array) -> tuple[Array, Array]:
            scores = np.column_stack([z[owner], score])
            density = np.exp(-score * score / 2)[:, None] / np.sqrt(2 * np.pi)
            x = marginal.from_score(scores @ weights)
            inner = {**take(values, owner), symbol: x}
            # The inner errors integrate to at most a quarter of this level's allowance.
            inner_floor = floor[owner] / (8 * reach * density)
            value, error = self._level(inner, scores, tolerance / 4, inner_floor, reach)
            error = error + _slopes(value, score) * _rounding_of_scores(marginal, x, scores @ weights) / weights[-1]
            return value * density, error * density

        most_panels = self.most_panels if level == 0 else self.most_panels // 8
        panels = self._first_panels(values, z, reach)
        return integrate(integrand, panels, tolerance, floor, most_panels, quarters=level < self.depth - 1)

    def _first_panels(self, values: Values, z: Array, reach: float) -> Panels:
        """Split at the region's kinks, at the density's own, and at fixed scores."""
        count, level = z.shape
        marginal = self.inputs.marginals[self.inputs.symbols[level]]
        rows = np.arange(count)
        owner, x = self._kinks[level](values, count)
        owner = np.append(owner, np.repeat(rows, len(marginal.knots) - 2))
        x = np.append(x, np.tile(marginal.knots[1:-1], count))
        kinks = self.inputs.own_score(z[owner], marginal.to_score(x))
        within = np.abs(kinks) < reach

        breaks = np.append(_BREAKS[reach - 1 > _BREAKS], reach)
        breaks = np.concatenate([-breaks, breaks])
        beside, scores = self._kinks[level].around_steps(values, count)
        steps = self.inputs.own_score(z[beside], scores)
        is_reached = np.abs(steps) < reach
        owner = np.concatenate([owner[within], beside[is_reached], np.repeat(rows, len(breaks))])
        points = np.concatenate([kinks[within], steps[is_reached], np.tile(breaks, count)])
        return Panels.between(owner, points, np.arange(len(points)) < within.sum())


@np.errstate(all="ignore")
def _slopes(values: Array, scores: Array) -> Array:
    """Their sizes, from the neighbouring nodes of each panel."""
    rises = np.gradient(values.reshape(-1, NODE_COUNT, values.shape[1]), axis=1)
    runs = np.gradient(scores.reshape(-1, NODE_COUNT, 1), axis=1)
    return np.nan_to_num(np.abs(np.divide(rises, runs)), posinf=0).reshape(values.shape)


@np.errstate(all="ignore")
def _rounding_of_scores(marginal: Marginal, x: Array, scores: Array) -> Array:
    """A column: how far from its node each value may really lie. A step of the integrand moves by as much."""
    stretch = marginal.numeric("pdf", x) * np.sqrt(2 * np.pi) * np.exp(scores**2 / 2)
    return np.fmin(2 * EPSILON * (np.abs(scores) + np.abs(x) * stretch), 1.0)[:, None]


def by_nested_quadrature(partition: Partition, inputs: Inputs, tolerance: float) -> Probabilities:
    """The probability of each sign, with the last input solved for and the others integrated by quadrature."""
    depth = len(inputs.symbols) - 1
    rows = None
    if depth:
        is_solvable = partition.difficulty(inputs.symbols[-1]) < UNSOLVABLE
        leaves = _MOST_POLYNOMIAL_ROWS if is_solvable else _MOST_BISECTED_ROWS * depth**4
        rows = np.array([2, *[_MOST_INNER_INTEGRALS] * (depth - 1), leaves])
    most_panels = 3000 if depth == 1 else 400
    nested = Nested(inputs, depth, Section(partition, inputs), partition.boundaries, most_panels, rows)
    floor = np.zeros((1, LABELS))
    floor[0, Sign.FAILED] = np.inf
    reach = FARTHEST_SCORE
    if depth >= 2:  # a rough pass tells the inner integrals what is negligible
        rough, _ = nested({}, 1e-2, floor, NEAR_REACH)
        floor += tolerance / 2 * rough
        is_rare = tolerance * rough[0, [Sign.POSITIVE, Sign.NEGATIVE]].min() < 1e-15
        reach = _FAR_REACH if is_rare else NEAR_REACH
    (value,), (error,) = nested({}, tolerance / 2, floor, reach)
    beyond = 2 * max(depth, 1e-3) * special.ndtr(-reach)
    method = f"quadrature in {depth + 1} variables" if depth else "root finding"
    return Probabilities(value / value.sum(), error + value * abs(1 - value.sum()) + beyond, method)
