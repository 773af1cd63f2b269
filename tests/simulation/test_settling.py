"""The time integrator against exact solutions."""

import numpy as np
import pytest

from symbif.simulation import rosenbrock
from symbif.simulation.settling import Rest, settle


def test_the_method_has_order_three():
    def error(length):
        x = np.ones((1, 1))
        new, _ = rosenbrock.step(lambda y: y**3, x, x**3, 3 * x[None] ** 2, np.array([length]), x)
        return new[0, 0] - (1 - 2 * length) ** -0.5

    assert np.log2(error(0.004) / error(0.002)) == pytest.approx(4, abs=0.05)


def test_orbits_rest_escape_or_leave_a_saddle():
    """x' = x + cx³ has stable states at ±1 for c = −1, and blows up for c = 1. y is a million times faster."""
    c = np.array([-1.0, -1.0, 1.0, -1.0])

    def linearised(states, lanes):
        x, y = states
        jacobians = np.zeros((len(lanes), 2, 2))
        jacobians[:, 0, 0] = 1 + 3 * c[lanes] * x**2
        jacobians[:, 1] = [1e6, -1e6]
        return np.array([x + c[lanes] * x**3, 1e6 * (x - y)]), jacobians

    start = np.array([[1e-9, -1e-9, 1e-9, 0.0], [0.0, 0.0, 0.0, 1.0]])
    orbits = settle(linearised, start, start.round(), np.ones_like(start), 1e-3)
    assert orbits.rest.tolist() == [Rest.STABLE, Rest.STABLE, Rest.ESCAPED, Rest.STABLE]
    assert orbits.states[0, [0, 1, 3]] == pytest.approx([1, -1, 1], abs=1e-4)


def test_a_state_that_cannot_pass_zero_keeps_its_sign_in_a_deep_trough():
    """x falls by e^-200 while the clock y runs down, and then recovers to 1. From below 0 it would blow up."""

    def linearised(states, _):
        x, y = states
        jacobians = np.array([[1 - 2 * x - y, -x], [0 * x, -0.1 + 0 * x]]).transpose(2, 0, 1)
        return np.array([x * (1 - x - y), -0.1 * y]), jacobians

    start = np.array([np.ones(20), np.linspace(10, 30, 20)])
    orbits = settle(linearised, start, start, np.ones_like(start), 1e-3, np.array([True, True]))
    assert (orbits.rest == Rest.STABLE).all()
    assert orbits.states[0] == pytest.approx(1, abs=1e-2)
