"""The methods that a user can force, against laws that are known in closed form."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import assert_honest, coefficient, in_letters, law, ode

import symbif

U, N = "Uniform(0, 1)", "Normal(0, 1)"


def test_the_exact_method_gives_the_triangular_law_of_a_sum():
    analysis = symbif.analyze(coefficient("a + b - 1/2", U, U), "exact")
    assert_honest(analysis.probability["subcritical"], 7 / 8, 1e-10)
    assert analysis.law.pdf(0.25) == pytest.approx(0.75)
    assert [branch.route for branch in analysis.branches] == ["closed form"]


def test_the_exact_method_gives_a_sign_where_it_has_no_law():
    analysis = symbif.analyze(coefficient("a^5 + a - 2", "Uniform(0, 4)"), "exact")
    assert analysis.probability["subcritical"].exact == sp.Rational(3, 4)
    assert [branch.route for branch in analysis.branches] == ["exact sign; no exact law"]


def test_the_exact_method_refuses_an_inexact_probability():
    with pytest.raises(symbif.SymbifError, match="no exact form"):
        symbif.analyze(coefficient("cos(a) - a", U), "exact")


def test_the_exact_method_refuses_a_numeric_coefficient():
    with pytest.raises(symbif.SymbifError, match="needs a formula"):
        symbif.analyze(ode("x: mu*x + a*x^3", {"a": N}, "mu"), "exact", route="numeric")


def test_quadrature_of_a_product():
    analysis = symbif.analyze(coefficient("a*b", U, U), "quadrature")
    assert analysis.law.cdf(0.3) == pytest.approx(0.3 * (1 - np.log(0.3)), rel=1e-8)
    assert {branch.route for branch in analysis.branches} == {"quadrature"}


def test_quadrature_in_three_inputs_gives_the_volume_of_a_simplex():
    assert law("a + b + c", U, U, U, method="quadrature").cdf(0.5) == pytest.approx(0.5**3 / 6, rel=1e-5)


def test_sampling_counts_the_draws():
    model = symbif.Model(coefficient="a - 3/4", draws={"a": np.random.default_rng(0).permutation(1000) / 1000 + 1e-4})
    assert symbif.analyze(model, "sampling").probability["subcritical"].value == pytest.approx(0.25)


def test_sampling_knows_that_a_moment_diverges():
    assert law("1/a", U, method=symbif.Sampling(1024)).mean() == np.inf


@pytest.mark.parametrize("route", ["symbolic", "numeric"])
@pytest.mark.parametrize("method", ["auto", "sampling", "sigma", "pce"])
def test_no_random_input_leaves_no_doubt(method, route):
    analysis = symbif.analyze(ode("x: mu*x + 2*x^3", {}, "mu"), method, route=route)
    assert analysis.probability["subcritical"].value == 1
    assert analysis.law.support() == pytest.approx((2, 2))


def test_each_side_of_a_conditional_need_only_be_real_where_it_is_chosen():
    model = coefficient("if(a > 1/2, sqrt(a - 1/4), -log(2 - a))", U)
    assert_honest(symbif.analyze(model).probability["subcritical"], 0.5, 1e-12)


def test_a_free_symbol_alone_has_no_law():
    with pytest.raises(symbif.SymbifError, match="no random input"):
        symbif.law(sp.Symbol("k", positive=True))


def test_sampling_needs_numbers():
    with pytest.raises(symbif.SymbifError, match=r"needs numbers for the free symbols \(k\)"):
        symbif.law("a", in_letters("Gamma(k, 1)"), "sampling")


def test_a_formula_that_rests_at_zero_without_a_kink():
    """asin(sin a) − a is 0 up to π/2, and negative beyond."""
    probability = symbif.analyze(coefficient("asin(sin(a)) - a", "Uniform(0, 3)")).probability
    assert probability["degenerate"].value == pytest.approx(stats.uniform(0, 3).cdf(np.pi / 2), rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: symbif.PCE(degree=0), "degree must be a whole number from 1 to 60"),
        (lambda: symbif.Sampling(2.5), "samples must be a whole number"),
        (lambda: symbif.PCE(germ="hermit"), "germ must be one of .*hermite"),
        (lambda: symbif.SigmaPoints(precision=4), "precision must be one of 3, 5"),
        (lambda: symbif.PCE(support=(1, 0)), "the lower first"),
        (lambda: symbif.PCE(germ_shapes=(1, -1)), "both positive"),
        (lambda: symbif.Quadrature(tolerance=2), "between 1e-15 and 1"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(symbif.SymbifError, match=message):
        make()
