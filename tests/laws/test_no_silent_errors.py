"""Inputs on which a shortcut could give a wrong number without a sign of it."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
import sympy.stats
from hypothesis import given
from hypothesis import strategies as st
from random_trees import FAMILIES
from scipy import integrate, special, stats
from support import X, assert_honest, coefficient, law, ode

import symbif
from symbif.expressions.intervals import Interval

U, N = "Uniform(0, 1)", "Normal(0, 1)"


def subcritical(model, **options):
    return symbif.analyze(model, **options).probability["subcritical"]


def test_one_input_in_two_terms_is_one_input():
    truth = stats.norm.sf(2 / np.hypot(np.pi - 3, 1))
    assert_honest(subcritical(coefficient("pi*a - 3*a + b - 2", N, N)), truth, 1e-9)


def test_one_sympy_variable_under_two_names_is_one_input():
    u, b = sympy.stats.Uniform("U", 0, 1), sp.Symbol("b")
    assert subcritical(symbif.Model(coefficient="a - b + 1/10", parameters={"a": u, "b": u})).value == 1
    assert subcritical(symbif.Model(coefficient=u * b - sp.Rational(1, 4), parameters={b: u})).exact == sp.S.Half


def test_a_sympy_variable_may_have_its_parameters_name():
    assert symbif.law("a", {"a": sympy.stats.Gamma("a", 2, 3)}).mean() == pytest.approx(6)


@pytest.mark.parametrize(("expression", "pdf"), [("max(a, b)", 0.6), ("min(a, b)", 1.4), ("abs(a - b)", 1.4)])
def test_a_kink_loses_no_piece_of_the_density(expression, pdf):
    assert law(expression, U, U).pdf(0.3) == pytest.approx(pdf, rel=1e-9)


@pytest.mark.parametrize(
    "zero", ["(log(6) - log(2) - log(3))*a", "log(a*b) - log(a) - log(b)", "sin(a)^2 + cos(a)^2 - 1"]
)
def test_a_zero_in_disguise_has_no_sign(zero):
    assert symbif.analyze(coefficient(zero, U, U)).probability["degenerate"].value == 1


@pytest.mark.parametrize("route", ["auto", "numeric"])
def test_the_next_order_decides_where_the_coefficient_rests_at_zero(route):
    model = ode("x: mu*x + max(a, 0)*x^3 - x^5", {"a": "Uniform(-3, 1)"}, "mu", near={"x": 0})
    assert_honest(symbif.analyze(model, route=route).probability["supercritical"], 0.75, 1e-7)


def test_the_complement_of_a_rare_outcome_is_within_its_error():
    model = ode("x: mu*x + (a + b + d - 8)*x^3", dict.fromkeys("abd", N), "mu", near={"x": 0, "mu": 0})
    probability = symbif.analyze(model, route="numeric").probability
    assert_honest(probability["subcritical"], stats.norm.sf(8 / 3**0.5), 1e-2)
    assert_honest(probability["supercritical"], stats.norm.cdf(8 / 3**0.5), 1e-7)


@given(*[st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-6)] * 2)
def test_intervals_hold_the_exact_result(a, b):
    first, second = (Interval(np.float64(x), np.float64(x)) for x in (a, b))
    exact = Fraction(a) + Fraction(b), Fraction(a) * Fraction(b), 1 / Fraction(a)
    for bound, value in zip((first + second, first * second, first.reciprocal()), exact):
        assert Fraction(float(bound.low)) <= value <= Fraction(float(bound.high))


def test_a_scipy_distribution_is_known_by_its_type():
    class Ramp(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

        def _pdf(self, x):
            return 2 * x

    assert_honest(subcritical(coefficient("a - 0.5", Ramp(a=0, b=1, name="uniform")())), 0.75, 1e-8)
    assert_honest(subcritical(coefficient("a", stats.Normal(mu=1, sigma=2))), stats.norm.cdf(0.5), 1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_keeps_its_far_tails(family):
    (marginal,) = coefficient("a", family).inputs.marginals.values()
    reference, x = FAMILIES[family], marginal.from_score(np.array([-9.0, 9.0]))
    for end, tail in zip(reference.support(), (reference.cdf(x[0]), reference.sf(x[1]))):
        if end == 0 or np.isinf(end):  # floats cannot come that close to any other end
            assert tail == pytest.approx(special.ndtr(-9), rel=1e-6, abs=0)


def test_a_formula_that_is_undefined_at_a_knot_gives_no_nan():
    truth = integrate.quad(lambda b: 8 / b**9 * 2 * np.arctan(b / 2) / np.pi, 1, np.inf, epsabs=1e-13)[0]
    probability = symbif.analyze(coefficient("abs(b/a) - 2", "Cauchy(0, 1)", "Pareto(8, 1)")).probability
    assert_honest(probability["supercritical"], 1 - truth, 1e-8)


def test_a_linear_density_is_not_taken_for_a_constant():
    def given_sum(s):
        return (1 - abs(s - 1)) * (3 / s) ** 2 * special.k0(2 * np.sqrt(3 / s)) / 2 / s

    truth = integrate.quad(given_sum, 0, 2, points=[1], epsabs=1e-13)[0]
    assert law("(a + b)*c*d", U, U, "Gamma(3, 1)", "Gamma(3, 1)").pdf(3) == pytest.approx(truth, rel=1e-8)


powers = st.sampled_from([sp.Rational(n, d) for n, d in ((1, 1), (1, 2), (-1, 2), (-1, 1), (2, 1), (1, 3), (-3, 2))])


@given(powers, powers, powers)
def test_rational_powers_of_gammas_have_a_formula(p, q, r):
    shapes = (2, 3, 4)
    found = law(f"a^({p})*b^({q})*c^({r})", *(f"Gamma({shape}, 1)" for shape in shapes))
    point = sp.Rational(float(found.ppf(0.4))).limit_denominator(10**6)

    def integrand(t):  # of the inverse Mellin transform, along Re s = 1
        logs = (special.loggamma(k + 1j * t * float(e)) - special.gammaln(k) for k, e in zip(shapes, (p, q, r)))
        return np.exp(sum(logs) - 1j * t * np.log(float(point))).real

    truth = integrate.quad(integrand, 0, 60, limit=400, epsabs=1e-13)[0] / np.pi / float(point)
    assert complex(found.density(X).subs(X, point).evalf(20)) == pytest.approx(truth, rel=1e-7)


def test_a_phase_difference_is_not_called_conserved():
    model = ode("x: 1 + sin(y - x); y: a + sin(x - y)", {}, "a")
    with pytest.raises(symbif.SymbifError) as refusal:
        symbif.analyze(model)
    assert "conserved" not in str(refusal.value)


def test_a_case_that_hardly_ever_holds_keeps_its_tail():
    largest = law("max(3, a)", "Pareto(20, 1)")
    assert largest.sf(4) == pytest.approx(4.0**-20, rel=1e-8)
    assert largest.pdf(4) == pytest.approx(20 * 4.0**-21, rel=1e-8)
