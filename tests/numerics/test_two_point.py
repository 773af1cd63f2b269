"""Banded two-point problems and the periodic Schur form, against dense and many-digit linear algebra."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symbif.numerics import periodic_schur
from symbif.numerics.two_point import TwoPointProblem


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 4))
def test_a_two_point_problem_agrees_with_its_dense_matrix(seed, steps, size):
    rng = np.random.default_rng(seed)
    transfers, conditions = rng.normal(size=(1, steps, size, size)), rng.normal(size=(1, 2, size, size))
    right, weights = rng.normal(size=(2, 1, steps + 1, size, 1))
    dense = np.zeros((steps + 1, size, steps + 1, size))
    dense[0, :, 0], dense[0, :, -1] = conditions[0]
    for k in range(steps):
        dense[k + 1, :, k], dense[k + 1, :, k + 1] = -transfers[0, k], np.eye(size)
    dense = dense.reshape((steps + 1) * size, -1)
    problem = TwoPointProblem(transfers, conditions)
    assert problem.solution(right[:, 1:], right[:, 0]).ravel() == pytest.approx(np.linalg.solve(dense, right.ravel()))
    assert problem.sensitivity(weights).ravel() == pytest.approx(np.linalg.solve(dense.T, weights.ravel())[size:])


def test_a_growing_and_a_decaying_mode_both_keep_their_digits():
    """z = (2ᵏ⁻ᴺ, 2⁻ᵏ) in turned coordinates, where the product of the steps has lost the second."""
    turn, steps = np.array([[0.6, -0.8], [0.8, 0.6]]), 200
    transfers = np.tile(turn @ np.diag([2, 0.5]) @ turn.T, (1, steps, 1, 1))
    conditions = np.array([[np.diag([0, 1]) @ turn.T, np.diag([1, 0]) @ turn.T]])
    z = TwoPointProblem(transfers, conditions).solution(np.zeros((1, steps, 2, 1)), np.ones((1, 2, 1)))[0, ..., 0]
    k = np.arange(steps + 1.0)
    assert z @ turn == pytest.approx(np.transpose([2 ** (k - steps), 2**-k]), abs=1e-14)


@given(st.integers(0, 999), st.integers(2, 5))
def test_each_eigenvalue_of_a_long_product_keeps_its_relative_accuracy(seed, size):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(40, size, size)) * np.exp(rng.uniform(-2, 2, size))
    with mpmath.workdps(250):
        product = mpmath.eye(size)
        for factor in factors:
            product = mpmath.matrix(factor.tolist()) * product
        values = mpmath.eig(product, right=False)
        truth = sorted(((float(mpmath.log(abs(x))), abs(float(mpmath.arg(x)))) for x in values), reverse=True)
    found = periodic_schur.logarithms(factors)
    assert np.transpose([found.real, np.abs(found.imag)]) == pytest.approx(np.array(truth), abs=1e-6)


def test_rounding_does_not_pass_for_an_eigenvalue_where_the_product_grows_and_shrinks():
    """Triangular in turned frames: the eigenvalues are e^±11, and the entry between them reaches e^30."""
    rates = np.concatenate([np.full(30, 1.0), np.full(19, -1.0)])
    angles = np.linspace(0, 2 * np.pi, len(rates) + 1)
    turns = np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]]).transpose(2, 0, 1)
    triangles = np.array([[np.exp(rates), 1 + 0 * rates], [0 * rates, np.exp(-rates)]]).transpose(2, 0, 1)
    found = periodic_schur.logarithms(turns[1:] @ triangles @ turns[:-1].swapaxes(1, 2))
    assert found.real.sum() == pytest.approx(0, abs=1e-6)
