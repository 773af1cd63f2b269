"""Sparse linear algebra over any field that can tell zero."""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from symbif.expressions.program import Arithmetic, Element, Program, derivative

Matrix = Mapping[tuple[int, int], Element]
Vector = list[Element]


@lru_cache(maxsize=16)
def jacobian(rates: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]) -> dict[tuple[int, int], sp.Expr]:
    """The formulas of the Jacobian's entries that are not plainly zero, by row and column."""
    place = {variable: j for j, variable in enumerate(variables)}
    pairs = sorted(
        (i, place[symbol]) for i, rate in enumerate(rates) for symbol in rate.free_symbols if symbol in place
    )
    return {(i, j): derivative(rates[i], variables[j]) for i, j in pairs}


def evaluated(
    matrix: Matrix, arithmetic: Arithmetic, values: Mapping[sp.Symbol, Element]
) -> dict[tuple[int, int], Element]:
    """A sparse matrix of formulas at these values, in this arithmetic."""
    return dict(zip(matrix, Program(matrix.values()).run(arithmetic, values)))


def shifted(matrix: Matrix, size: int, shift: Element) -> dict[tuple[int, int], Element]:
    """The matrix minus `shift` times the identity."""
    return dict(matrix) | {(i, i): matrix[i, i] - shift if (i, i) in matrix else -shift for i in range(size)}


def diagonal_blocks(matrix: Matrix, size: int) -> list[tuple[dict[tuple[int, int], Element], int]]:
    """The blocks of the block-triangular form with their sizes. Together they have the matrix's eigenvalues."""
    from sympy.utilities.iterables import strongly_connected_components

    blocks = []
    for members in strongly_connected_components((list(range(size)), list(matrix))):
        place = {member: i for i, member in enumerate(sorted(members))}
        entries = {(place[i], place[j]): entry for (i, j), entry in matrix.items() if i in place and j in place}
        blocks.append((entries, len(members)))
    return blocks


class Elimination:
    """Gaussian elimination of a square matrix that may be singular. Pivots keep the fill and the entries small."""

    def __init__(self, matrix: Matrix, size: int, field: Any, one: Any) -> None:
        self.size = size
        self.one = one
        self.zero = one - one
        rows: dict[int, dict[int, Element]] = {i: {} for i in range(size)}
        for (i, j), entry in matrix.items():
            if not field.is_zero(entry):
                rows[i][j] = entry
        self.pivots: list[tuple[int, int, Element, dict[int, Element]]] = []
        self.operations: list[tuple[int, int, Element]] = []
        self.diagonal: list[Element] = []
        while any(rows.values()):
            i, j = self._choose(rows, field)
            row = rows.pop(i)
            self.diagonal.append(row.pop(j))
            inverse = one / self.diagonal[-1]
            self.pivots.append((i, j, inverse, row))
            for k, other in rows.items():
                if j in other:
                    multiple = other.pop(j) * inverse
                    self.operations.append((k, i, multiple))
                    for column, entry in row.items():
                        other[column] = other.get(column, self.zero) - multiple * entry
                        if field.is_zero(other[column]):
                            del other[column]
        self.spare_rows = list(rows)
        self.free_columns = sorted(set(range(size)) - {j for _, j, _, _ in self.pivots})

    @staticmethod
    def _choose(rows: dict[int, dict[int, Any]], field: Any) -> tuple[int, int]:
        heights = Counter(j for row in rows.values() for j in row)
        fill = {(i, j): (len(row) - 1) * (heights[j] - 1) for i, row in rows.items() for j in row}
        least = min(fill.values())
        return min((key for key in fill if fill[key] == least), key=lambda key: field.size(rows[key[0]][key[1]]))

    def determinant(self) -> Element:
        """The determinant, up to its sign."""
        result = self.zero if self.free_columns else self.one
        for pivot in self.diagonal:
            result = result * pivot
        return result

    def _forward(self, right: Vector) -> Vector:
        right = list(right)
        for target, source, multiple in self.operations:
            right[target] = right[target] - multiple * right[source]
        return right

    def obstruction(self, right: Vector) -> Element:
        """A left null vector times `right`: zero where the singular system can be solved."""
        return self._forward(right)[self.spare_rows[0]]

    def solve(self, right: Vector, free: Element = None) -> Vector:
        """The solution whose first free component is `free`, or zero."""
        right = self._forward(right)
        solution = [self.zero] * self.size
        if free is not None:
            solution[self.free_columns[0]] = free
        for i, j, inverse, row in reversed(self.pivots):
            total = right[i]
            for column, entry in row.items():
                total = total - entry * solution[column]
            solution[j] = total * inverse
        return solution

    def null_vector(self) -> Vector:
        return self.solve([self.zero] * self.size, free=self.one)
