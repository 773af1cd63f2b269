"""Test functions that are polynomials in J, and so need no eigenvalues. Each is 1 at a typical stable equilibrium.

det J vanishes at a fold or a crossing, and the Hurwitz determinant at a Hopf point. A large model gets only the first.
"""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node
from symbif.numerics import matrices
from symbif.numerics.fixed_pivots import FixedPivots
from symbif.numerics.hurwitz import routh_column

MOST_STATES = 24
"""The Hurwitz determinant takes 3n³ operations, and with its n(n − 1)/2 factors changes ever faster along a branch."""

Entries = dict[tuple[int, int], Node]


class Indicators(NamedTuple):
    """The traced test functions at a point, with what they say of its eigenvalues."""

    determinant: Node
    hurwitz: Node
    instability: Node
    """1 where an eigenvalue is seen to lie on the right, and else 0."""
    squared_frequency: Node
    """Of the pair on the axis, where the Hurwitz determinant vanishes."""


Tests = Callable[[Graph, Entries], Indicators]


def tests_for(typical: Array, scale: Array, changes_branch: bool) -> Tests:
    """The function that traces the test functions, scaled by the typical Jacobian and the states' scales there.

    Routh's det J loses as many digits as the slowest modes are slow. Elimination keeps them, but its pivots serve only
    along the typical point's own branch.
    """
    by_elimination = _by_elimination(typical, scale)
    if len(typical) > MOST_STATES:
        return by_elimination
    by_routh = _by_routh(typical)

    def by_both(graph: Graph, entries: Entries) -> Indicators:
        return by_routh(graph, entries)._replace(determinant=by_elimination(graph, entries).determinant)

    return by_routh if changes_branch else by_both


def _constants(graph: Graph, matrix: Array) -> Entries:
    return {(i, j): graph.number(float(entry)) for (i, j), entry in np.ndenumerate(matrix)}


def _by_routh(typical: Array) -> Tests:
    from scipy.linalg import matrix_balance

    # In these units J's entries, and then Routh's, are all near 1.
    units = matrix_balance(typical, permute=False, separate=True)[1][0].tolist()
    rate = float(np.exp(np.log(np.abs(matrices.eigenvalues(typical[None]))).mean()))

    def column_of(graph: Graph, entries: Entries) -> list[Node]:
        rows = (
            [graph.number(entries.get((i, j), 0.0) * (across / down / rate)) for j, across in enumerate(units)]
            for i, down in enumerate(units)
        )
        return routh_column(list(rows))

    graph = Graph()
    usual = [abs(entry.value or 1.0) for entry in column_of(graph, _constants(graph, typical))]

    def tests(graph: Graph, entries: Entries) -> Indicators:
        column = column_of(graph, entries)
        relative = [entry * (1 / own) for entry, own in zip(column, usual)]
        return Indicators(
            determinant=relative[-1],
            hurwitz=prod(relative[1:-1], start=column[0]),
            instability=graph.largest(graph.where(entry, 0, 1) for entry in column),
            squared_frequency=column[-1] / column[max(len(column) - 3, 0)] * rate**2,
        )

    return tests


def _by_elimination(typical: Array, scale: Array) -> Tests:
    def tests(graph: Graph, entries: Entries) -> Indicators:
        factors = FixedPivots(entries, typical * scale)
        usual = FixedPivots({place: typical[place] for place in entries}, typical * scale)
        determinant = graph.number(prod(pivot * (1 / float(own)) for pivot, own in zip(factors.pivots, usual.pivots)))
        return Indicators(determinant, graph.number(1), graph.number(0), graph.number(np.nan))

    return tests
