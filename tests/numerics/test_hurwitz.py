"""Routh's column against eigenvalues."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symbif.expressions.graph import Graph
from symbif.expressions.kernel import Kernel
from symbif.numerics.hurwitz import routh_column


@given(st.integers(1, 9), st.integers(0, 10**6))
def test_the_column_gives_stability_and_both_determinants(size, seed):
    generator = np.random.default_rng(seed)
    pattern = (generator.random((size, size)) < 0.6) | np.eye(size, dtype=bool)
    matrices = generator.standard_normal((50, size, size)) * pattern - generator.uniform(0, 3, (50, 1, 1)) * np.eye(
        size
    )
    graph = Graph()
    entries = graph.inputs(size * size)
    matrix = [[entries[i * size + j] * float(pattern[i, j]) for j in range(size)] for i in range(size)]
    column = Kernel(entries, routh_column(matrix))(matrices.reshape(50, -1).T)

    values = -np.linalg.eigvals(matrices)
    assert ((column > 0).all(axis=0) == (values.real > 0).all(axis=1)).all()
    assert column[-1] == pytest.approx(values.prod(axis=1).real, rel=1e-7)
    sums = np.prod([np.ones(50), *(values[:, i] + values[:, j] for i, j in combinations(range(size), 2))], axis=0)
    assert column[:-1].prod(axis=0) == pytest.approx(sums.real, rel=1e-6)
