"""Linear algebra in batches: a bad lane gives NaN, and spoils no other."""

import numpy as np
import pytest

from symbif.numerics import matrices, periodic_schur
from symbif.numerics.fixed_pivots import FixedPivots, NotWorthTracing


def test_large_systems_are_solved_lane_by_lane():
    """−u″ = 2 with zero ends has u = k(n + 1 − k), also in differences."""
    size = 300
    second = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    stack = np.array([second, np.ones((size, size)), second * np.nan])
    (solution,) = matrices.solve(stack, np.full((size, 3), 2.0))
    k = np.arange(1, size + 1)
    assert solution[:, 0] == pytest.approx(k * (size + 1 - k))
    assert np.isnan(solution[:, 1:]).all()


def test_a_failed_qr_iteration_costs_only_its_own_lane(monkeypatch):
    eigvals = np.linalg.eigvals

    def failing(stack):
        if (stack == 7).any():
            raise np.linalg.LinAlgError
        return eigvals(stack)

    monkeypatch.setattr(np.linalg, "eigvals", failing)
    values = matrices.eigenvalues(np.array([np.diag([1.0, 3, 2]), 7 * np.eye(3)]))
    assert values[:, 0].tolist() == [3, 2, 1]
    assert np.isnan(values[:, 1]).all()


def test_a_product_that_is_not_finite_has_no_eigenvalues():
    assert np.isnan(periodic_schur.logarithms(np.full((3, 2, 2), np.inf))).all()


@pytest.mark.parametrize("typical", [[[1.0, 2], [0, 0]], [[1.0, 2], [2, 4]]])
def test_a_singular_matrix_has_no_fixed_pivots(typical):
    with pytest.raises(NotWorthTracing):
        FixedPivots(dict(np.ndenumerate(typical)), np.array(typical))
