"""Noisy steps against their formulas, and an orbit that uses up a concentration under a root."""

import numpy as np
import pytest
import sympy as sp

from symbif.simulation.forced import ForcedODE
from symbif.simulation.long_run import long_run
from symbif.simulation.noisy import FINE_STEPS, NoisyStepper

x, p = sp.symbols("x p", real=True)


def block(noise, margins, start, length, normals):
    ones = np.ones(1)
    stepper = NoisyStepper(ForcedODE([x], [sp.S.Zero], p, sp.S.Zero, [], ones, ones, margins, noise=[noise]))
    clock = np.array([[0.0], [length]])
    return stepper(*stepper.started(np.array([[start]])), np.zeros((0, 1)), clock, normals[:, None])


def test_noise_in_proportion_to_the_state_gets_milsteins_term():
    normals = np.array([0.3, -1.2, 0.8, 2.0])
    step = 0.04 / FINE_STEPS
    increments = np.sqrt(step) * normals
    found = block(x, [x - 100], 1.0, 0.04, normals).fine.states[0, 0]
    assert found == pytest.approx(np.prod(1 + increments + (increments**2 - step) / 2))
    assert found == pytest.approx(np.exp(increments.sum() - 0.04 / 2), rel=2e-3)


def test_each_of_two_conditions_has_its_own_brownian_bridge():
    """An orbit that is at 0 after each step of length 1 has passed the level m within it with probability exp(−2m²)."""
    either, upper, lower, *first = block(sp.S.One, [x - 1, -x - 1.5], 0.0, FINE_STEPS, np.zeros(FINE_STEPS)).fine.tipped
    chances = np.exp(-2 * np.array([1, 1.5]) ** 2)
    assert np.ravel([upper, lower]) == pytest.approx(1 - (1 - chances) ** FINE_STEPS)
    assert either == pytest.approx(upper)
    assert np.ravel(first) == pytest.approx(either * chances / chances.sum())


def test_a_concentration_under_a_root_is_used_up():
    """x′ = −√x empties in finite time, and y′ = √x collects all of it."""

    def linearised(states):
        root = np.sqrt(states[0, 0])
        return np.array([[-root], [root]]), np.array([[[-0.5 / root, 0], [0.5 / root, 0]]])

    run = long_run(linearised, np.array([1.0, 0.5]), np.ones(2))
    assert run.subjects.tolist() == [True, False]
    assert run.states == pytest.approx([0, 1.5], abs=1e-3)
