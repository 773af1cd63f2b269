"""The Routh-Hurwitz criterion in traced arithmetic, which needs no iteration and no pivoting.

Householder's reflections bring J to Hessenberg form, and La Budde's recurrence gives det(s − J) = sⁿ + a₁sⁿ⁻¹ + … + aₙ
(Rehman and Ipsen, arXiv:1104.3769). J is stable if the first column r₁, …, rₙ of Routh's array is positive. Stability
is lost through a real eigenvalue where rₙ = aₙ vanishes, and through a pair where r₁⋯rₙ₋₁ = ±Π(λᵢ + λⱼ) does, which is
Orlando's formula. That pair has ω² = aₙ/rₙ₋₂.
"""

from collections.abc import Sequence

from symbif.expressions.graph import Node
from symbif.expressions.operations import Op

Matrix = list[list[Node]]


def routh_column(matrix: Matrix) -> list[Node]:
    """The first column of Routh's array: r₀ = 1, r₁, …, rₙ.

    The matrix should be balanced, since the reflections mix all of its entries.
    """
    coefficients = _characteristic_polynomial(_hessenberg(matrix))
    upper, lower = coefficients[::2], coefficients[1::2]
    column = [upper[0]]
    while lower:
        column.append(lower[0])
        ratio = upper[0] / lower[0]
        following = [entry - ratio * below for entry, below in zip(upper[1:], lower[1:])]
        upper, lower = lower, following + upper[len(lower) :]
    return column


def _hessenberg(matrix: Matrix) -> Matrix:
    """Entries below the subdiagonal are left as they come, and are not to be read."""
    rows = [list(row) for row in matrix]
    size = len(rows)
    for k in range(size - 2):
        column = [row[k] for row in rows[k + 1 :]]
        if all(entry.value == 0 for entry in column[1:]):
            continue
        graph = column[0].graph
        norm = graph.apply(Op.SQRT, _dot(column, column))
        signed = graph.where(column[0], norm, -norm)
        normal = [column[0] + signed, *column[1:]]
        weight = graph.where(norm, 1 / (signed * normal[0]), 0)
        rows[k + 1][k] = -signed
        for j in range(k + 1, size):
            share = weight * _dot(normal, [row[j] for row in rows[k + 1 :]])
            for row, entry in zip(rows[k + 1 :], normal):
                row[j] = row[j] - share * entry
        for row in rows:
            share = weight * _dot(normal, row[k + 1 :])
            row[k + 1 :] = [own - share * entry for own, entry in zip(row[k + 1 :], normal)]
    return rows


def _characteristic_polynomial(hessenberg: Matrix) -> list[Node]:
    """1, a₁, …, aₙ, by expanding each leading minor along its last column."""
    one = hessenberg[0][0].graph.number(1)
    minors = [[one]]
    for k in range(len(hessenberg)):
        minor = [*minors[k], 0 * one]
        chain = one
        for i in range(k, -1, -1):
            factor = chain * hessenberg[i][k]
            for place, coefficient in enumerate(minors[i], start=k + 1 - i):
                minor[place] = minor[place] - factor * coefficient
            chain = chain * hessenberg[i][i - 1] if i else chain
        minors.append(minor)
    return minors[-1]


def _dot(first: Sequence[Node], second: Sequence[Node]) -> Node:
    return sum((a * b for a, b in zip(first, second)), first[0].graph.number(0))
