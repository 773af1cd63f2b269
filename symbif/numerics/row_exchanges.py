"""Dense Gaussian elimination in traced arithmetic, whose pivots each lane chooses for itself.

A row changes places with the pivot row wherever its entry is the larger, which amounts to partial pivoting. That costs
five times as much as `fixed_pivots` does, and serves for matrices that are not alike.
"""

from collections.abc import Sequence

from symbif.expressions.graph import Node
from symbif.expressions.truths import above


def solved(matrix: Sequence[Sequence[Node]], *rights: Sequence[Node]) -> list[list[Node]]:
    """One solution for each right-hand side. The columns should be scaled, since the rows are equilibrated here."""
    size = len(matrix)
    graph = matrix[0][0].graph
    rows = []
    for row, *own in zip(matrix, *rights):
        weight = 1 / graph.largest(abs(entry) for entry in row if entry.value != 0)
        rows.append([entry * weight for entry in (*row, *own)])
    for k in range(size):
        if rows[k][k].value == 0:
            other = next(i for i in range(k, size) if rows[i][k].value != 0)
            rows[k], rows[other] = rows[other], rows[k]
        below = [i for i in range(k + 1, size) if rows[i][k].value != 0]
        for i in below:
            exchanges = above(abs(rows[i][k]), abs(rows[k][k]))
            rows[k], rows[i] = exchanges.choose_rows(rows[i], rows[k]), exchanges.choose_rows(rows[k], rows[i])
        for i in below:
            multiplier = rows[i][k] / rows[k][k]
            rows[i][k + 1 :] = [entry - multiplier * top for entry, top in zip(rows[i][k + 1 :], rows[k][k + 1 :])]
    solutions = []
    for column in range(size, size + len(rights)):
        solution: list[Node] = []
        for k in reversed(range(size)):
            known = sum((entry * value for entry, value in zip(rows[k][k + 1 :], solution)), graph.number(0))
            solution.insert(0, (rows[k][column] - known) / rows[k][k])
        solutions.append(solution)
    return solutions
