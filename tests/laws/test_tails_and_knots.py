"""Moments that lie in the tails, quantiles beyond the sample, and densities at their knots."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from scipy.integrate import quad
from support import X, coefficient, law, ode

import symbif
from symbif.integration.moments.divergence import diverging_signs
from symbif.integration.target import Target
from symbif.laws.sampled import SampledLaw

N = "Normal(0, 1)"
U = "Uniform(0, 1)"
pytestmark = pytest.mark.filterwarnings("ignore:The moment of order")


def without_formula(expression, inputs):
    return symbif.analyze(ode(f"x: p*x + ({expression})*x^3", inputs, "p", near={"x": 0}), route="numeric").law


def target_of(expression, *families):
    model = coefficient(expression, *families)
    return Target.of(model.coefficient, model.inputs)


def assert_moment(found, order, truth, share=0.1):
    assert abs(found.moment(order) - truth) <= found.error(order, "moment") <= share * truth


@pytest.mark.parametrize("seed", range(3))
def test_sampled_moments_of_heavy_tails(seed):
    heavy = "LogNormal(mu=0, sigma=2)"
    found = symbif.analyze(coefficient("a*b + c + d*e", heavy, heavy, heavy, U, U), "sampling", seed=seed).law
    first, second = math.exp(2), math.exp(8)
    assert_moment(found, 1, first**2 + first + 1 / 4)
    assert_moment(found, 2, second**2 + second + 1 / 9 + 2 * (first**3 + (first**2 + first) / 4))


def test_the_seed_changes_a_sampled_moment():
    model = coefficient("a + b + c + a*d", "LogNormal(mu=0, sigma=2)", U, U, U)
    laws = [symbif.analyze(model, seed=seed).law for seed in (0, 1)]
    assert laws[0].mean() != laws[1].mean()
    for found in laws:
        assert_moment(found, 1, 1.5 * math.exp(2) + 1, 0.01)


@pytest.mark.parametrize("shape", [2.02, 2.05, 2.3])
def test_a_moment_that_barely_exists(shape):
    found = law("a + b", f"Pareto({shape}, 1)", "Gamma(1.5, 1)")
    assert_moment(found, 2, shape / (shape - 2) + 3 * shape / (shape - 1) + 3.75)


def test_large_moments_are_finite_without_a_formula():
    found = without_formula("a", {"a": "LogNormal(mu=0, sigma=3)"})
    assert_moment(found, 1, math.exp(4.5))
    assert_moment(found, 2, math.exp(18))


@pytest.mark.parametrize(
    ("expression", "family", "mean"),
    [("0.01/a - 1", "Normal(1, 0.7)", np.nan), ("a", "Cauchy(1, 1)", np.nan), ("1/a", U, np.inf)],
)
def test_a_mean_that_does_not_exist_without_a_formula(expression, family, mean):
    np.testing.assert_equal(without_formula(expression, {"a": family}).mean(), mean)


def test_far_quantiles_of_a_sampled_law():
    found = law("a*b + c*d + e", N, N, N, N, N)

    def tail(x):  # ab + cd has Laplace's law
        return quad(lambda z: stats.norm.pdf(z) * stats.laplace.sf(x - z), -12, 12, epsabs=0)[0]

    for level in (1e-6, 1e-12):
        assert tail(found.isf(level)) == pytest.approx(level, rel=0.4)
    assert tail(-found.ppf(1e-9)) == pytest.approx(1e-9, rel=0.4)
    assert abs(found.sf(20) - tail(20)) <= found.error(20, "sf") < tail(20)


def test_far_quantiles_and_the_support_without_a_formula():
    found = without_formula("a + b + c", {"a": "Exponential(rate=1)", "b": "Exponential(rate=1)", "c": 1})
    assert found.isf(1e-9) == pytest.approx(1 + stats.gamma(2).isf(1e-9), rel=0.05)
    assert found.support() == (pytest.approx(1, abs=1e-3), np.inf)


def test_a_quantile_beyond_the_draws_comes_with_a_warning():
    model = symbif.Model(coefficient="a", draws={"a": np.random.default_rng(0).normal(size=500)})
    with pytest.warns(symbif.SymbifWarning, match="farther out"):
        symbif.analyze(model).law.isf(1e-6)


@pytest.mark.filterwarnings("ignore:pdf")
@pytest.mark.parametrize(
    ("expression", "laws", "knot", "density"),
    [
        ("a*b - 1", ["Laplace(0, 1)", "Gamma(2.6, 1)"], -1, 1 / 3.2),
        ("(a - 1)*b + 3", ["Normal(1.3, 1)", "LogNormal(mu=0, sigma=1)"], 3, stats.norm.pdf(0.3) * math.exp(0.5)),
        ("a*b + 1", [N, N], 1, np.inf),
        ("a^3 + 0.1", ["Normal(1, 1)"], 0.1, np.inf),
        ("a/b", ["Beta(2.5, 0.3)", "Beta(1.2, 0.4)"], 1, np.inf),
        ("a + b", ["Beta(0.3, 0.3)", "Beta(0.4, 0.4)"], 1, np.inf),
        ("a + b", [U, U], 1, 1),
        ("a + b", ["Uniform(0, 1e-10)", U], 1, 1),
        ("a + b", [U, U], 2, 0),
    ],
)
def test_a_density_at_its_knot(expression, laws, knot, density):
    assert law(expression, *laws).pdf(knot) == pytest.approx(density, rel=1e-6)


def test_formulas_at_their_knots():
    assert law("a*b", N, N).distribution(X).subs(X, 0) == sp.S.Half
    ratio = law("a*b/c", "Beta(2, 1.5)", "Beta(1.5, 0.5)", "Power(0.75, 1)")
    # f(1) = E[ab·f_c(ab)] = 0.75·E[(ab)^0.75]
    truth = 0.75 * np.prod([stats.beta(*shapes).expect(lambda t: t**0.75) for shapes in ((2, 1.5), (1.5, 0.5))])
    assert float(ratio.density(X).subs(X, 1).evalf()) == pytest.approx(truth, rel=1e-7)


@pytest.mark.parametrize(
    ("expression", "laws", "order", "truth"),
    [
        ("max(a, b) - min(a, b)", [U, U], -0.5, 8 / 3),
        ("a + b*min(c, 1e15)", [U, U, "Pareto(0.8, 1)"], 2, 1e18 / 1.8),
        ("a^2 + b^2", ["Normal(0, 1e-15)"] * 2, -0.5, math.sqrt(math.pi / 2) * 1e15),
        ("exp(a*b + b*c + a*c)", ["Normal(0, 0.69)"] * 3, 1, (1 - 2 * 0.69**2) ** -0.5 / (1 + 0.69**2)),
        ("log(1 + exp(a))", ["Normal(-40, 3)"], -1, math.exp(44.5)),
    ],
)
def test_moments_at_ties_caps_small_units_and_corners(expression, laws, order, truth):
    found = law(expression, *laws)
    assert abs(found.moment(order) - truth) <= found.error(order, "moment") + 1e-12 * truth < 0.01 * truth


def test_the_small_root_of_a_quadratic():
    found = law("(sqrt(a^2 + 4*b) - a)/2", "LogNormal(mu=0, sigma=1)", "LogNormal(mu=-50, sigma=1)")
    assert found.ppf(1e-6) == pytest.approx(math.exp(-50 + 2**0.5 * stats.norm.ppf(1e-6)), rel=1e-7, abs=0)


def test_a_formula_that_floats_cannot_evaluate_says_so():
    tiny = "Normal(0, 1e-8)"
    with pytest.warns(symbif.SymbifWarning, match="overflow in floats"):
        law("1 - cos(a)*cos(b)", tiny, tiny)
    found = symbif.analyze(coefficient("1 - cos(a)*cos(b) - 1e-16", tiny, tiny)).probability["subcritical"]
    assert abs(found.value - math.exp(-1)) <= found.error


def test_a_density_with_no_formula_that_crowds_at_one_end():
    found = without_formula("1 + a^2", {"a": "LogUniform(1e-3, 1e3)"})
    x = np.array([1.01, 1.000002])
    assert (np.abs(found.pdf(x) - 1 / ((x - 1) * math.log(1e12))) <= found.error(x, "pdf")).all()
    assert found.error(x[1], "pdf") < 0.01 * found.pdf(x[1])


def test_the_moment_of_a_narrow_peak_with_no_formula():
    found = without_formula("1/(1e-6 + (a - 0.3)^2)", {"a": U})
    assert_moment(found, 1, 1e3 * (math.atan(700) + math.atan(300)), 1e-4)


def test_the_poles_of_a_tangent():
    assert np.isnan(law("tan(a)", "Uniform(0, 3)").mean())


def test_an_order_counts_as_its_decimal():
    assert law("a", "Pareto(2.3, 1)").moment(2.3) == np.inf


def test_a_moment_whose_tail_outlasts_the_floats():
    assert_moment(law("abs(a - b)^(-0.49)", U, U), 2, 2 / (0.02 * 1.02), 0.01)


def test_a_tiny_quantile_with_no_formula():
    found = without_formula("a", {"a": "LogNormal(mu=0, sigma=4)"})
    assert found.ppf(1e-6) == pytest.approx(math.exp(4 * stats.norm.ppf(1e-6)), rel=1e-4)


def test_a_law_with_no_formula_beside_its_maximum():
    found = without_formula("1 - (a - 0.3137)^2", {"a": U})
    assert abs(found.sf(1 - 1e-8) - 2e-4) <= found.error(1 - 1e-8, "sf") < 1e-6


def test_quantiles_beyond_an_atom_that_holds_nearly_all():
    assert law("max(a - 5, 0)", "Exponential(rate=1)").isf(1e-4) == pytest.approx(math.log(1e4) - 5)


def test_a_random_exponent_makes_a_moment_diverge():
    assert law("a^b", U, "Uniform(-0.499, 1)").moment(3) == np.inf


def test_a_mean_whose_formula_overflows_in_the_tail():
    assert_moment(law("a*b/(a + b)", "InverseGamma(0.6, 1)", "InverseGamma(0.45, 1)"), 1, 20, 1e-4)


def test_caps_bound_the_support_and_may_be_reached_rarely():
    assert law("min(a*b, 1000)", *["LogNormal(mu=0, sigma=1)"] * 2).support() == (0, 1000)
    assert law("min(abs(a), 1e20) - b", "Cauchy(0, 1e10)", "Exponential(mean=1)").cdf(1e10) == pytest.approx(0.5)


def test_a_softplus_whose_exponential_overflows():
    assert law("log(1 + exp(a*b))", "Uniform(0, 1000)", "Uniform(1, 2)").sf(1000) == pytest.approx(1 - math.log(2))


@pytest.mark.parametrize(
    ("expression", "families", "finite", "infinite"),
    [
        ("a/(1 + a*b)", ["InverseGamma(0.5, 0.5)", "BetaPrime(1, 2)"], 1.4, 1.5),
        ("a*b/(a + b)", ["InverseGamma(1.5, 1e12)", "InverseGamma(0.6, 1e12)"], 2.05, 2.2),
        ("exp(a*b)", [N, N], 0.9, 1),
        ("1/((a - 1)^2 + (b - 1)^2)", [N, N], 0.9, 1),
        ("1/((a - 1)^2 + b^2 + (c - a)^2)", [N, N, N], 1.3, 1.5),
        ("1/((a - 1)^4 + b^2)", [N, N], 0.7, 0.75),
        ("1/((a - b)^2 + (c - 1)^2)", [N, N, N], 0.9, 1),
    ],
)
def test_a_moment_diverges_on_a_ridge_or_at_a_point(expression, families, finite, infinite):
    """The first two are 1/(u + v), whose tail's exponent is the sum of those of u and v at 0."""
    target = target_of(expression, *families)
    assert diverging_signs(target, finite) == set()
    assert diverging_signs(target, infinite) == {1}


@pytest.mark.parametrize(
    "expression", ["1/(1e-6 + a^2 + b^2)", "(a^2 - b^2)/(a^2 + b^2)", "exp(3*a)/(1 + exp(a + 2*b))"]
)
def test_a_bounded_or_lognormal_ratio_has_its_moments(expression):
    assert diverging_signs(target_of(expression, N, N), 2) == set()


@pytest.mark.filterwarnings("ignore:.*only good to")
@pytest.mark.parametrize("shape", [0.01, 2])
def test_inputs_that_underflow_and_roots_on_an_edge_are_in_the_error(shape):
    found = law("abs(a - b)/(a + b)", f"Gamma({shape}, 1)", f"Gamma({shape}, 1)")
    share = stats.beta(shape, shape)
    assert abs(found.cdf(0.5) - (1 - 2 * share.cdf(0.25))) <= found.error(0.5) < 1e-4
    for x in (0, 1e-20):
        assert abs(found.pdf(x) - share.pdf(0.5)) <= found.error(x, "pdf")


@pytest.mark.filterwarnings("ignore:.*only good to")
@pytest.mark.parametrize("shapes", [(1.5, 0.6), (0.2, 0.15)])
def test_a_root_that_leaves_through_a_heavy_tail(shapes):
    found = law("a*b/(a + b)", *(f"InverseGamma({shape}, 1)" for shape in shapes))
    x = np.array([1, 100, 1e4, 1e12])
    assert (np.abs(found.pdf(x) - stats.invgamma(sum(shapes)).pdf(x)) <= found.error(x, "pdf")).all()


def test_a_piece_that_is_thinner_than_a_float():
    found = law("a + b", U, "Uniform(0, 1e20)")
    assert (found.pdf(1e20), found.sf(1e20)) == pytest.approx((1e-20, 5e-21), rel=1e-12, abs=0)


def test_a_sum_of_exponentials_that_overflow():
    levels = [law("log(exp(a) + exp(b))", *[f"Normal({m}, 1)"] * 2).cdf(m + 1) for m in (0, 900)]
    assert levels[1] == pytest.approx(levels[0], rel=1e-8)


@pytest.mark.parametrize(("high", "shape"), [(0.495, 3), (0.45, 50)])
def test_a_gamma_tail_that_looks_too_steep_has_its_moment(high, shape):
    """E[exp(2ab)] is the mean of (1 − 2a)^−shape."""
    assert diverging_signs(target_of("exp(a*b)", f"Uniform(0.1, {high})", f"Gamma({shape}, rate=1)"), 2) == set()


def test_a_moment_beyond_floats_comes_with_a_warning():
    with pytest.warns(symbif.SymbifWarning, match="only good to"):
        law("1/sqrt(1 - a^2)", "Beta(5, 1.02)").moment(2)


def test_a_moment_of_a_formula_in_small_units():
    found = law("1/(a - b)", "Uniform(1e9, 2e9)", "Triangular(0, 5e8, 1e9)")
    assert_moment(found, 2, (12 * math.log(1.5) - 4 * math.log(2)) * 1e-18, 1e-6)


def test_a_sine_that_ends_at_zero_keeps_its_sign():
    found = law("a^2*sin(2*b)", "Rayleigh(1)", "Uniform(0, pi/2)")
    assert (found.support(), found.moment(-1)) == ((0, np.inf), np.inf)


@pytest.mark.filterwarnings("ignore:.*only good to")
def test_a_law_without_a_formula_at_both_of_its_ends():
    """Schnakenberg's Hopf curve is a = (s − s³)/2, b = (s + s³)/2, and its upper part has s from 1/√3 to 1."""
    model = ode("x: a - x + x^2*y; y: p - x^2*y", {"a": "Exponential(mean=0.15)"}, "p", kind="hopf", near={"p": 0.77})
    found = symbif.analyze(model).critical_value
    share = stats.expon(scale=0.15)
    exists = share.cdf(3**-1.5)
    for s in (0.57745, 0.5783, 0.8, 1 - 5e-7):
        a, b = (s - s**3) / 2, (s + s**3) / 2
        assert abs(found.cdf(b) - (1 - share.cdf(a) / exists)) <= found.error(b) < 1e-7
        density = share.pdf(a) / exists * (3 * s**2 - 1) / (3 * s**2 + 1)
        assert abs(found.pdf(b) - density) <= found.error(b, "pdf") < 1e-2


def test_an_inverse_moment_at_a_square_root_edge():
    model = ode("y: p - y*(1 + m*(1 - y)^2)", {"m": "Gamma(4, rate=0.8)"}, "p", kind="fold", near={"y": 0.45})
    share = stats.gamma(4, scale=1.25)
    truth = quad(lambda u: 2 * share.pdf(3 + u * u) / math.sqrt(3 + u * u), 0, 20)[0] / share.sf(3)
    assert_moment(symbif.analyze(model, route="numeric").law, -1, truth, 1e-3)


def test_roots_where_a_formula_does_not_exist_hardly_widen_the_error():
    model = ode("x: p/(1 + z^n) - x; y: x - y; z: y - z", {"n": "Uniform(6, 14)"}, "p", kind="hopf")
    assert symbif.analyze(model).critical_value.error(5, "sf") < 1e-4


def test_the_moments_of_a_narrow_sum_far_from_zero():
    found = law("a + b + c", "Uniform(1000, 1000.000002)", "Uniform(0, 4e-6)", "Uniform(0, 6e-6)")
    assert_moment(found, 1, 1000.000006, 1e-11)
    assert found.std() == pytest.approx(math.sqrt(56 / 12) * 1e-6, rel=1e-5)


def test_an_exponent_that_outgrows_its_tail_however_late():
    target = target_of("exp(a*b)", "Normal(0.1, 0.3)", "Exponential(mean=1)")
    assert diverging_signs(target, 0.1) == {1}
    assert diverging_signs(target_of("exp(a*b)", N, N), 0.1) == set()


def test_a_density_whose_integrand_has_a_tip():
    found = law("1/sqrt(a^2 + b^2)", U, U)
    assert abs(found.pdf(2) - math.pi / 16) <= found.error(2, "pdf") < 1e-6


def test_the_mean_across_a_narrow_resonance():
    found = law("4e-6/(1e-12 + (a - 2)^2) - 4*b", "Normal(2.3, 0.2)", "Uniform(0.5, 1.5)")
    assert_moment(found, 1, 4 * math.pi * special.voigt_profile(0.3, 0.2, 1e-6) - 4, 1e-6)


def test_an_atom_at_zero_has_infinite_inverse_moments():
    assert law("if(a < 25, min(a, 12)^3, 0)", "Weibull(2, 9)").moment(-1) == np.inf


def test_a_moment_with_a_pole_of_the_density_at_an_end():
    assert_moment(law("1/sqrt(1 - a^2)", U), 1, math.pi / 2, 1e-6)


def test_an_inverse_moment_where_a_law_without_a_formula_touches_zero():
    model = ode("x: p - abs(a - b) + x^2", {"a": "Normal(2, 0.3)", "b": "Normal(1, 0.4)"}, "p", kind="fold")
    assert symbif.analyze(model, route="numeric").critical_value.error(-1, "moment") == np.inf


def test_a_moment_that_lies_far_along_a_ridge():
    found = law("1/(1/a + 1/b + 1/c + 1/d)", *[f"InverseGamma(1, {k})" for k in (1, 2, 3, 4)])
    truth = quad(lambda u: 3.8 * special.exprel(-u) ** 4, 0, 1, weight="alg", wvar=(-0.8, 0))[0]
    truth += quad(lambda u: 3.8 * u**-4.8 * math.expm1(-u) ** 4, 1, np.inf)[0]
    assert abs(found.moment(3.8) - truth) <= found.error(3.8, "moment")


def test_an_offset_leaves_a_sampled_variance_as_it_is():
    found = law("a*b + c*d + a*d - 3e4", *["LogNormal(mu=0, sigma=0.5)"] * 4)
    first, second = math.exp(1 / 8), math.exp(1 / 2)
    variance = 3 * second**2 + 2 * first**4 + 4 * second * first**2 - 9 * first**4
    assert found.var() == pytest.approx(variance, rel=1e-2)
    assert_moment(found, 2, variance + (3 * first**2 - 3e4) ** 2, 1e-6)


def test_the_moments_of_an_inverse_distance():
    found = law("1/sqrt((a - 1)^2 + b^2 + c^2)", N, N, N)
    for k in (2.5, 2.9):
        truth = 2 ** (-k / 2) * special.gamma((3 - k) / 2) / special.gamma(1.5) * special.hyp1f1(k / 2, 1.5, -0.5)
        assert abs(found.moment(k) - truth) <= found.error(k, "moment")
    assert found.moment(3) == np.inf


def test_a_moment_that_diverges_at_a_corner_of_the_support():
    assert law("1/(a - b)", "Uniform(1, 2)", "Triangular(0, 0.5, 1)").moment(3) == np.inf


@pytest.mark.filterwarnings("ignore:.*only good to")
def test_the_density_of_box_and_muller_at_zero():
    found = law("a*sin(b)", "Rayleigh(1)", "Uniform(0, 2*pi)")
    assert abs(found.pdf(0) - stats.norm.pdf(0)) <= found.error(0, "pdf")


def test_a_sampled_moment_at_poles():
    """The sum has Lévy's law."""
    found = law("1/a^2 + 1/b^2 + 1/c^2 + 1/d^2", N, N, N, N)
    assert_moment(found, 0.4, 8**0.4 * special.gamma(0.1) / math.sqrt(math.pi), 1)


@pytest.mark.filterwarnings("ignore:.*only good to")
def test_a_rice_density_beside_zero():
    found = law("sqrt(a^2 + b^2)", "Normal(3, 1)", "Normal(4, 1)")
    x = np.array([1e-4, 0.01, 0.1, 1])
    assert (np.abs(found.pdf(x) - stats.rice.pdf(x, 5)) <= found.error(x, "pdf")).all()


def test_a_tail_at_a_corner_without_a_formula():
    inputs = {"a": "Exponential(mean=1e-9)", "b": "Exponential(mean=3e-9)", "c": "Laplace(0, 2e-6)"}
    found = without_formula("min(a, b) - abs(c)", inputs)
    assert abs(found.sf(0) - 0.75 / 2000.75) <= found.error(0, "sf")


def test_one_minus_a_tiny_exponential_keeps_its_digits():
    assert law("1 - exp(-a)", "Uniform(0, 1e-15)").cdf(1e-16) == pytest.approx(0.1, rel=1e-9)
    found = law("1e12*(1 - exp(-a*b))", "LogUniform(1e-20, 1e-12)", "Uniform(1, 2)")
    assert found.cdf(1e-4) == pytest.approx(0.5 - (2 * math.log(2) - 1) / math.log(1e8), rel=1e-8)


@pytest.mark.filterwarnings("ignore:.*only good to")
def test_the_far_density_of_a_heavy_sum():
    """So far out it is the sum of the two densities."""
    found = law("a + b", "Pareto(2.05, 1e9)", "Pareto(1.5, 1e6)")
    truth = stats.pareto(2.05, scale=1e9).pdf(1e18) + stats.pareto(1.5, scale=1e6).pdf(1e18)
    assert abs(found.pdf(1e18) - truth) <= found.error(1e18, "pdf") < truth / 100


def test_a_variance_beyond_the_quantiles_of_students_t():
    assert_moment(law("a + 0.05*b", "Normal(0, 0.1)", "StudentT(2.1)"), 2, 0.0625, 1e-3)


@pytest.mark.parametrize(("expression", "family"), [("exp(-5000/a)", "Normal(288, 8)"), ("1/a^2", "Normal(30, 0.5)")])
def test_a_pole_counts_however_far_out_it_is(expression, family):
    assert law(expression, family).mean() == np.inf


@pytest.mark.filterwarnings("ignore:.*only good to")
def test_densities_with_tips_at_the_ends_of_their_supports():
    cosines = law("cos(a) + cos(b)", "Uniform(0, pi)", "Uniform(0, pi)")
    assert abs(cosines.pdf(2) - 1 / (2 * math.pi)) <= cosines.error(2, "pdf") < 0.01
    squares = law("a^2 + b^2", U, U)
    assert abs(squares.pdf(0) - math.pi / 4) <= squares.error(0, "pdf") < 1e-5


@pytest.mark.filterwarnings("ignore:.*only good to")
def test_a_pole_at_an_end_that_is_no_float():
    """So far out, P(b tan a > x) = 2E[b]/(πx)."""
    found = law("tan(a)*b", "Uniform(0, pi/2)", "Gamma(3, 1)")
    assert abs(found.sf(1e12) - 6e-12 / math.pi) <= found.error(1e12, "sf") < 1e-15


def test_the_error_of_a_spline_has_no_dips():
    """An Allee threshold a gives a fold at h = (K - a)²/(4aK)."""
    hints = {"kind": "fold", "near": {"x": 5e11, "h": 2.5e5}}
    model = ode("x: x*(x/a - 1)*(1 - x/1e12) - h*x", {"a": "LogUniform(1e3, 1e9)"}, "h", **hints)
    found = symbif.analyze(model, route="numeric").critical_value
    h = np.geomspace(260, 2e8, 700)
    root = np.sqrt(h * (h + 1))
    assert (np.abs(found.sf(h) - np.log(1e9 / (1 + 2 * h + 2 * root)) / np.log(1e6)) <= found.error(h, "sf")).all()
    assert (np.abs(found.pdf(h) - 1 / (root * np.log(1e6))) <= found.error(h, "pdf")).all()


def test_a_moment_is_unbounded_where_an_audit_has_disagreed():
    found = SampledLaw(target_of("a*b", U, U), 4096, 0, quasi_random=True)
    found.doubt = 1e-3
    with pytest.warns(symbif.SymbifWarning, match="only good to ±inf"):
        assert found.mean() == pytest.approx(0.25, abs=0.01)
    assert found.variance_error() == np.inf


def test_a_thin_face_that_no_line_meets_is_in_the_error():
    model = coefficient("max(a - 2, b - 0.99999, c - 2)", N, U, N)
    found = symbif.analyze(model, tolerance=3e-4).probability["subcritical"]
    assert abs(found.value - (1 - special.ndtr(2) ** 2 * 0.99999)) <= found.error


def test_a_shifted_knot_has_the_digits_of_its_neighbours():
    """At 0 the density of ab is that of a times E[1/b]."""
    assert law("a*b - 1", "Laplace(0, 1)", "Gamma(2.6, 1)").pdf(-1.0) == pytest.approx(0.5 / 1.6, rel=1e-10)
