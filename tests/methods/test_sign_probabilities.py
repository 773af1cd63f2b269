"""The probability of each sign of formulas with conditions, conditionals and irrational boundaries."""

import numpy as np
import pytest
import sympy as sp
from scipy import optimize
from support import assert_honest

from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.distributions.inputs import Inputs
from symbif.expressions.conditional import Where
from symbif.integration.target import Target
from symbif.methods.probability import Effort, shares_of

a, b = sp.symbols("a b", real=True)
INPUTS = Inputs(dict.fromkeys((a, b), distribution(families.UNIFORM, 0, 1)))


def shares(expression, *conditions):
    return shares_of(Target.of(expression, INPUTS, conditions), Effort())


def test_a_condition_that_never_holds():
    assert shares(a, -1 - a).absent.exact == 1


def test_a_factor_that_is_a_condition_has_its_sign():
    found = shares(b - a, a - b)
    assert found.positive.exact == 0
    assert found.negative.value == pytest.approx(0.5)


def test_a_conditional_that_is_absent_on_a_part():
    found = shares(Where(2 * a - 1, a, a - 1), 4 * a - 1)
    assert [part.value for part in (found.positive, found.negative, found.absent)] == pytest.approx([0.5, 0.25, 0.25])


def test_too_many_conditionals_to_take_case_by_case():
    staircase = sp.Add(*(Where(20 * a - step, 1, 0) for step in range(1, 20)))
    assert_honest(shares(staircase - sp.Rational(9, 2)).positive, 0.75, 1e-8)


def test_a_cubic_with_an_irrational_coefficient():
    root = optimize.brentq(lambda t: t**3 + np.pi * t - 1, 0, 1, xtol=1e-15)
    assert_honest(shares(a**3 + sp.pi * a - 1).negative, root, 1e-10)
