"""From a solution of G(u; p₀) = 0 to that at other parameters in one stride: Taylor's prediction, then Newton's method.

The whole iteration is one traced loop, with the rules of `numerics.newton`. A lane is accepted only if its residual is
small, its pivots were sound, the determinant has kept its sign, and the prediction was close.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations_with_replacement
from operator import and_, mul
from typing import NamedTuple

import numpy as np

from symbif.continuation.equations import Traced, eliminated
from symbif.continuation.tolerances import LARGEST_RESIDUAL, OWN_SIZE
from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node, Operand
from symbif.expressions.kernel import Kernel, Loop
from symbif.expressions.truths import above, below
from symbif.numerics.newton import Iteration

Residuals = Callable[[Sequence[Node], Sequence[Node]], list[Node]]
"""Traces G from the unknowns and the parameters."""

_ITERATION = Iteration(contraction=0.6, own_size=100 * OWN_SIZE, last_contraction=0.4)
"""Slower contraction means a poor start, from which Newton's method may reach another point."""
_CLOSE = 0.05, 0.7
"""The corrections may add up to the first, and to the second share of the predicted move."""
_TYPICAL_TURNS = 4
_SMALL_BEND = 0.3
"""Of the linear move. Beyond it the quadratic term is no better than the ones after it, and is left out."""
_DIFFERENCE = 0.5
"""Of a spread: the step of the second differences, which then fit the bulk of the realisations."""

Curvatures = dict[tuple[int, int], Array]
"""For a pair of parameters, the unknowns' coefficients of the product of their moves."""


class Origin(NamedTuple):
    """The nominal solution."""

    unknowns: Array
    parameters: Array
    spreads: Array
    """How far each parameter typically moves."""
    slopes: Array
    """A row for each unknown, and a column for each parameter."""
    scale: Array
    has_sign: Array
    """Which unknowns lie clear of 0."""


class Stride:
    """Solves G = 0 at other parameters from the nominal solution, in one compiled loop.

    It can be sent to another process.
    """

    def __init__(self, residuals: Residuals, typical: Array, origin: Origin) -> None:
        """`typical` is the nominal Jacobian with its columns scaled."""
        self._prediction = _prediction(origin, {})
        self._loop = _iteration(residuals, typical, origin)
        self._orientation = self._solved(origin.parameters[:, None])[-1, 0]
        self.work = _TYPICAL_TURNS * (self._loop.work + len(typical) / 100)
        """Of a typical realisation."""
        pairs = list(combinations_with_replacement(range(len(origin.parameters)), 2))
        if 0 < len(pairs) * len(typical) < self._loop.length / 2:  # the quadratic terms save about one turn
            self._prediction = _prediction(origin, self._curvatures(origin, pairs))

    def _curvatures(self, origin: Origin, pairs: list[tuple[int, int]]) -> Curvatures:
        """By central differences along each pair's diagonal. There are none unless all of those points are reached."""
        steps = _DIFFERENCE * origin.spreads
        moves = np.array([np.isin(np.arange(len(steps)), pair) * steps for pair in pairs]).T
        unknowns, is_accepted = self(origin.parameters[:, None] + np.hstack([moves, -moves]))
        if not (is_accepted.all() and steps.all()):
            return {}
        ahead, behind = np.split(unknowns.T, 2)
        bends = dict(zip(pairs, (ahead + behind) / 2 - origin.unknowns))
        return {
            (i, j): (bend if i == j else bend - bends[i, i] - bends[j, j]) / (steps[i] * steps[j])
            for (i, j), bend in bends.items()
        }

    def expect(self, count: int) -> None:
        """So many realisations are about to come, which may be worth compiling for."""
        self._prediction.expect(count)
        self._loop.expect(_TYPICAL_TURNS * count)

    def __call__(self, parameters: Array) -> tuple[Array, Array]:
        """The unknowns, and which lanes are accepted."""
        state = self._solved(parameters)
        return state[:-3], state[-1] * self._orientation > 0

    def _solved(self, parameters: Array) -> Array:
        """The unknowns, the last correction's size, the number of turns, and the orientation if accepted or else 0."""
        guess = self._prediction(parameters)
        return self._loop(guess[:-1], np.broadcast_to([[np.inf], [0], [0]], (3, guess.shape[1])), guess, parameters)


def _prediction(origin: Origin, curvatures: Curvatures) -> Kernel:
    """The guess, and how far from it the solution may lie.

    It is a kernel and not a matrix product, whose rounding would depend on the batch and on BLAS's threads.
    """
    graph = Graph()
    parameters = graph.inputs(len(origin.parameters))
    offsets = [parameter - nominal for parameter, nominal in zip(parameters, origin.parameters.tolist())]
    rows = [
        sum((offset * slope for offset, slope in zip(offsets, row)), graph.number(value))
        for value, row in zip(origin.unknowns.tolist(), origin.slopes.tolist())
    ]
    scale = origin.scale.tolist()
    move = _distance(rows, origin.unknowns.tolist(), scale)
    reach = _CLOSE[0] + _CLOSE[1] * move
    if curvatures:
        products = [offsets[i] * offsets[j] for i, j in curvatures]
        bends = [sum(map(mul, products, row), graph.number(0)) for row in np.transpose([*curvatures.values()]).tolist()]
        size = _distance(bends, [0.0] * len(bends), scale)
        is_small = below(size, _SMALL_BEND * move)
        rows = [is_small.choose(row + bend, row) for row, bend in zip(rows, bends)]
        reach = is_small.choose(reach - size, reach)
    return Kernel(parameters, [*rows, reach])


def _iteration(residuals: Residuals, typical: Array, origin: Origin) -> Loop:
    graph = Graph()
    *point, previous, turns, _ = state = graph.inputs(len(typical) + 3)
    *guess, reach = graph.inputs(len(typical) + 1)
    parameters = graph.inputs(len(origin.parameters))
    traced = Traced(residuals(point, parameters), point, parameters)
    step = eliminated(traced, traced.jacobian(), typical)
    corrected = [entry + change for entry, change in zip(point, step.change)]
    scale = origin.scale.tolist()
    size = graph.largest(
        abs(change) / graph.largest([graph.number(own), _ITERATION.own_size * abs(entry)])
        for change, entry, own in zip(step.change, point, scale)
    )
    row_sizes = np.abs(typical).max(axis=1).tolist()
    residual = graph.largest(abs(value) * (1 / own) for value, own in zip(traced.residuals, row_sizes))
    # A prediction that overshoots 0 may find a mirror image, whose determinant can have the same sign.
    signs = (np.sign(origin.unknowns) * origin.has_sign).tolist()
    keeps_signs = (above(entry * sign, 0) for entry, sign in zip(corrected, signs) if sign)
    is_converged = below(size, _ITERATION.tolerance) & below(size, _ITERATION.last_contraction * previous)
    is_accepted = is_converged & below(residual, LARGEST_RESIDUAL) & below(_distance(corrected, guess, scale), reach)
    is_accepted = reduce(and_, keeps_signs, is_accepted)
    is_shrinking = above(size, _ITERATION.tolerance) & below(size, _ITERATION.contraction * previous)
    goes_on = is_shrinking & below(turns + 1, _ITERATION.most)
    following = [*corrected, size, turns + 1, is_accepted.choose(step.orientation, 0)]
    return Loop(state, [*guess, reach, *parameters], following, goes_on.node)


def _distance(first: Sequence[Node], second: Sequence[Operand], scale: Sequence[float]) -> Node:
    return first[0].graph.largest(abs(a - b) * (1 / own) for a, b, own in zip(first, second, scale))
