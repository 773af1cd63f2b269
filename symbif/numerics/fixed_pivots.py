"""Sparse Gaussian elimination whose pivots are chosen once, at a typical matrix, so that it can be traced.

Markowitz' rule with a threshold picks them (Duff, Erisman and Reid, doi 10.1093/acprof:oso/9780198508380.001.0001,
chapter 7). For another matrix of the same pattern they may be poor. The multipliers then grow, which the caller checks.
"""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from symbif.expressions.floats import Array
from symbif.expressions.program import Element

LARGEST_MULTIPLIER = 1e4
"""Up to this, elimination keeps about twelve digits."""
LARGEST_IN_NEWTON = 1e9
"""A Newton step needs only a few digits, since the next one corrects it."""
_THRESHOLD = 0.2
"""A pivot is at least this share of the largest entry in its column."""
_MOST_OPERATIONS = 150_000
"""Beyond this, tracing takes seconds and LAPACK's blocked code is as fast."""


class NotWorthTracing(Exception):
    """The typical matrix is singular, or fills in too much."""


class FixedPivots:
    """The LU factors of a sparse matrix, with the pivots that suit a typical one.

    The entries may be any numbers with +, −, × and ÷. `typical` is the dense matrix with its columns scaled.
    """

    def __init__(self, entries: Mapping[tuple[int, int], Element], typical: Array) -> None:
        row_sizes = np.abs(typical).max(axis=1)
        rows: list[dict[int, Element]] = [{} for _ in typical]
        for (i, j), entry in entries.items():
            rows[i][j] = entry
        self.pivots: list[Element] = []
        self.multipliers: list[Element] = []
        """Their sizes in the equilibrated matrix."""
        self._lower: list[tuple[int, int, Element]] = []
        self._upper: list[tuple[int, int, Element, dict[int, Element]]] = []
        self._typical: list[float] = []
        for i, j, below, size in _pivot_order(list(entries), typical, row_sizes):
            self._typical.append(size)
            self.pivots.append(rows[i].pop(j))
            inverse = 1 / self.pivots[-1]
            self._upper.append((i, j, inverse, rows[i]))
            for k in below:
                multiplier = rows[k].pop(j) * inverse
                self._lower.append((k, i, multiplier))
                self.multipliers.append(abs(multiplier) * float(row_sizes[i] / row_sizes[k]))
                for column, entry in rows[i].items():
                    rows[k][column] = rows[k].get(column, 0) - multiplier * entry

    def determinant(self, scale: Array) -> Element:
        """The determinant over the typical matrix's, up to a fixed sign. `scale` is that of its columns."""
        weights = (float(scale[j] / size) for (_, j, _, _), size in zip(self._upper, self._typical))
        return prod(pivot * weight for pivot, weight in zip(self.pivots, weights))

    def solve(self, right: Sequence[Element]) -> list[Element]:
        """The x of Ax = right."""
        right = list(right)
        for target, source, multiplier in self._lower:
            right[target] = right[target] - multiplier * right[source]
        solution: list[Element] = [None] * len(right)
        for i, j, inverse, row in reversed(self._upper):
            total = right[i]
            for column, entry in row.items():
                total = total - entry * solution[column]
            solution[j] = total * inverse
        return solution


def _pivot_order(
    places: list[tuple[int, int]], typical: Array, row_sizes: Array
) -> list[tuple[int, int, list[int], float]]:
    """Each pivot's row and column, the rows that have an entry to eliminate below it, and its typical size."""
    if not (np.isfinite(typical).all() and row_sizes.all()):
        raise NotWorthTracing
    values = typical / row_sizes[:, None]
    pattern = np.zeros(values.shape, dtype=bool)
    pattern[tuple(np.transpose(places))] = True
    order = []
    operations = 0
    for _ in values:
        rows, columns = np.nonzero(pattern)
        sizes = np.abs(values[rows, columns])
        tallest = np.zeros(len(values))
        np.maximum.at(tallest, columns, sizes)
        fill = (np.bincount(rows)[rows] - 1) * (np.bincount(columns)[columns] - 1)
        usable = np.flatnonzero((sizes >= _THRESHOLD * tallest[columns]) & (sizes > 0))
        if not len(usable) or operations > _MOST_OPERATIONS:
            raise NotWorthTracing
        best = usable[np.lexsort((-sizes[usable], fill[usable]))[0]]
        i, j = int(rows[best]), int(columns[best])
        below = rows[(columns == j) & (rows != i)]
        values[below] -= np.outer(values[below, j] / values[i, j], values[i])
        pattern[below] |= pattern[i]
        pattern[i] = pattern[:, j] = False
        operations += int(fill[best])
        order.append((i, j, below.tolist(), float(sizes[best] * row_sizes[i])))
    return order
