"""Many square matrices with one pattern of entries. The last axis of every array runs over the batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symbif.expressions.floats import Array

LARGEST_DENSE = 40


def row_sums(rows: Array, terms: Array, size: int) -> Array:
    """Add up the terms of each row. `rows` is sorted."""
    total = np.zeros((size, terms.shape[-1]), dtype=terms.dtype)
    if size > LARGEST_DENSE:
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        total[rows[starts]] = np.add.reduceat(terms, starts) if len(rows) else 0
    else:
        for row, term in zip(rows, terms):
            total[row] += term
    return total


@dataclass(frozen=True)
class Matrices:
    size: int
    rows: Array
    columns: Array
    entries: Array

    def times(self, vectors: Array) -> Array:
        return row_sums(self.rows, self.entries * vectors[self.columns], self.size)

    def column(self, place: int) -> Array:
        chosen = self.columns == place
        return row_sums(self.rows[chosen], self.entries[chosen], self.size)

    def shifted(self, shift: Any) -> "Matrices":
        """Minus `shift` on the diagonal, which must be in the pattern."""
        entries = self.entries.astype(np.result_type(self.entries, shift))
        entries[self.rows == self.columns] -= shift
        return Matrices(self.size, self.rows, self.columns, entries)

    def with_column(self, place: int, vectors: Array) -> "Matrices":
        kept = self.columns != place
        rows = np.concatenate([self.rows[kept], np.arange(self.size)])
        columns = np.concatenate([self.columns[kept], np.full(self.size, place)])
        return Matrices(self.size, rows, columns, np.concatenate([self.entries[kept], vectors]))

    def dense(self) -> Array:
        """With the batch as the first axis, as LAPACK wants it."""
        matrices = np.zeros((self.entries.shape[-1], self.size, self.size), dtype=self.entries.dtype)
        matrices[:, self.rows, self.columns] = self.entries.T
        return matrices

    def solve(self, *rights: Array) -> Array:
        """One solution for each right-hand side, NaN where a matrix is singular."""
        right = np.stack(rights).T
        if self.size > LARGEST_DENSE:
            right = right.astype(np.result_type(right, self.entries))
            parts = zip(self._factorised(right.dtype), right)
            return np.stack([part * np.nan if lu is None else lu.solve(part) for lu, part in parts]).T
        matrices = self.dense()
        try:
            solution = np.linalg.solve(matrices, right)
        except np.linalg.LinAlgError:
            singular = ~np.isfinite(np.linalg.slogdet(matrices)[1])
            matrices[singular], right[singular] = np.eye(self.size), np.nan
            solution = np.linalg.solve(matrices, right)
        return np.ascontiguousarray(solution.T)

    def determinant_sign(self) -> Array:
        if self.size <= LARGEST_DENSE:
            return np.linalg.slogdet(self.dense())[0]
        from sympy.combinatorics import Permutation

        return np.array(
            [
                0
                if lu is None
                else np.prod(np.sign(lu.U.diagonal())) * Permutation(lu.perm_r[lu.perm_c].tolist()).signature()
                for lu in self._factorised(float)
            ]
        )

    def _factorised(self, dtype: Any) -> Any:
        from scipy import sparse

        order = np.lexsort((self.rows, self.columns))
        starts = np.searchsorted(self.columns[order], np.arange(self.size + 1))
        matrix = sparse.csc_array((np.ones(len(order), dtype=dtype), self.rows[order], starts), (self.size, self.size))
        for entries in self.entries[order].T:
            matrix.data[:] = entries
            try:
                yield sparse.linalg.splu(matrix) if np.isfinite(entries).all() else None
            except RuntimeError:
                yield None
