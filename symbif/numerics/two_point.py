"""Linear two-point problems in a batch: zₖ₊₁ = Gₖzₖ + rₖ for k < N, and Az₀ + Bz_N = c.

Multiplying the Gₖ out would lose every mode but the fastest-growing one. In the order z₀, z_N, z₁, z_N₋₁, … the
matrix is banded, so elimination with partial pivoting is stable, and takes time and memory in proportion to N.
Reference: Ascher, Mattheij and Russell, doi 10.1137/1.9781611971231, chapter 7.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from symbif.expressions.floats import Array


class _Layout(NamedTuple):
    """Where each part lies in LAPACK's band storage, as flat indices, and the order of the blocks."""

    transfers: Array
    ones: Array
    conditions: Array
    unknowns: Array
    """The place of each zₖ."""
    equations: Array
    """The place of each step. The conditions come first."""


@lru_cache(maxsize=64)
def _layout(steps: int, size: int) -> _Layout:
    nodes = np.arange(steps + 1)
    unknowns = np.minimum(2 * nodes, 2 * (steps - nodes) + 1)
    equations = np.minimum(2 * nodes[:-1] + 1, 2 * (steps - nodes[:-1]))
    width = 2 * size - 1

    def places(row_blocks: Array, column_blocks: Array) -> Array:
        rows = size * row_blocks[:, None, None] + np.arange(size)[:, None]
        columns = size * column_blocks[:, None, None] + np.arange(size)
        return np.asarray(columns * (3 * width + 1) + 2 * width + rows - columns)

    ones = np.diagonal(places(equations, unknowns[1:]), axis1=1, axis2=2)
    conditions = places(np.zeros(2, dtype=int), unknowns[[0, -1]])
    return _Layout(places(equations, unknowns[:-1]).ravel(), ones.ravel(), conditions.ravel(), unknowns, equations)


class TwoPointProblem:
    """A batch of such problems, factored once. First axes run over the batch, and a singular lane gives NaN."""

    def __init__(self, transfers: Array, conditions: Array) -> None:
        """`transfers` is (lanes, N, size, size), and `conditions` holds A and B as (lanes, 2, size, size)."""
        count, steps, size, _ = transfers.shape
        self._layout = layout = _layout(steps, size)
        self._width = width = 2 * size - 1
        self._type = np.result_type(transfers, conditions)
        bands = np.zeros((count, (steps + 1) * size * (3 * width + 1)), dtype=self._type)
        bands[:, layout.transfers] = -transfers.reshape(count, -1)
        bands[:, layout.ones] = 1
        bands[:, layout.conditions] = conditions.reshape(count, -1)
        factor, self._substitute = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), dtype=self._type)
        self._factors = [factor(band.reshape(-1, 3 * width + 1).T, width, width, overwrite_ab=True) for band in bands]

    def solution(self, forcing: Array, targets: Array) -> Array:
        """z as (lanes, N + 1, size, columns), from r as (lanes, N, size, columns) and c as (lanes, size, columns)."""
        right = np.empty((len(forcing), forcing.shape[1] + 1, *forcing.shape[2:]), dtype=self._type)
        right[:, 0] = targets
        right[:, self._layout.equations] = forcing
        return self._solved(right, transposed=False)[:, self._layout.unknowns]

    def sensitivity(self, weights: Array) -> Array:
        """The derivative of Σ wₖ·zₖ in each rₖ. The shapes are those of z and r."""
        right = np.empty(weights.shape, dtype=self._type)
        right[:, self._layout.unknowns] = weights
        return self._solved(right, transposed=True)[:, self._layout.equations]

    def _solved(self, right: Array, transposed: bool) -> Array:
        width = self._width
        for own, (factors, pivots, zero_pivot) in zip(right.reshape(len(right), -1, right.shape[-1]), self._factors):
            own[:] = np.nan if zero_pivot else self._substitute(factors, width, width, own, pivots, int(transposed))[0]
        return right
