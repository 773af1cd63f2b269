"""Short formulas against densities that are known, and against sampling."""

import math
import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest
import random_formulas
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from scipy.integrate import quad
from support import X, example, law, ode, run

import symbif
from symbif.short_forms.scale_mixture import gauss_rule

U = "Uniform(0, 1)"


def in_doubles(formula):
    function = sp.lambdify(X, formula.expression, "scipy")

    def value(x):
        with np.errstate(all="ignore"):
            return function(np.asarray(x, dtype=float))

    return value


def distance(formula, density, knots):
    """∫|formula − density|, by a plain rule that closes in on each knot."""
    t = np.linspace(-25, 25, 4001)
    total = 0.0
    for low, high in pairwise(knots):
        x = low + (high - low) * special.expit(t)
        weights = (high - low) * special.expit(t) * special.expit(-t) * (t[1] - t[0])
        total += weights @ np.abs(in_doubles(formula)(x) - density(x))
    return total


def sum_of_squares(x):
    return np.where(x < 1, np.pi / 4, np.pi / 4 - np.arctan(np.sqrt(np.abs(x - 1))))


@pytest.mark.parametrize(("tolerance", "most"), [(1e-3, 200), (1e-6, 400)])
def test_a_density_with_a_cusp(tolerance, most):
    formula = law("a^2 + b^2", U, U).formula(X, tolerance)
    assert distance(formula, sum_of_squares, [0, 1, 2]) <= formula.error <= tolerance
    assert sp.count_ops(formula.expression) <= most
    assert (in_doubles(formula)([-1, -1e-9, 2 + 1e-9, 3]) == 0).all()


def test_a_density_with_a_pole_at_its_end_on_the_numeric_route():
    """The point lies at p = (a − 1/2)², whose density is 1/√p up to 1/4."""
    model = ode("x: (p - (a - 0.5)^2)*x - x^3", {"a": U}, "p", near={"x": 0, "p": 0})
    formula = symbif.analyze(model, route="numeric").critical_value.formula(X)
    assert distance(formula, lambda x: x**-0.5, [0, 0.25]) <= formula.error <= 1e-3


def test_a_short_stable_density_is_its_own_formula():
    found = law("a + b", U, "Uniform(0, 2)")
    assert sp.simplify(found.formula(X).expression.subs(X, sp.Rational(5, 2))) == sp.Rational(1, 4)
    assert found.formula(X).error < 1e-13


def test_a_closed_form_whose_terms_cancel_gives_way():
    found = symbif.analyze(example("lorenz")).law
    formula = found.formula(X)
    assert in_doubles(formula)(0.01) == pytest.approx(found.pdf(0.01), rel=0.01)
    assert quad(in_doubles(formula), -np.inf, 0)[0] == pytest.approx(7 / 64, rel=1e-3)
    assert "loses its digits" in run("analyze", "models/lorenz.yaml").stdout


def test_a_tail_has_its_true_power():
    """1/b has the density x⁻⁵ far out, and the other factor is bounded."""
    value = in_doubles(law("(a + 1/(1 + a^2))/b + a", "Uniform(-1, 1)", "Gamma(4, 1)").formula(X))
    assert math.log10(value(1e8) / value(1e9)) == pytest.approx(5, abs=0.01)


def test_a_point_mass_is_named():
    formula = law("max(a*b, 0.5)", U, U).formula(X)
    assert formula.point_masses == {0.5: pytest.approx((1 + math.log(2)) / 2)}
    assert distance(formula, lambda x: -np.log(x), [0.5, 1]) <= formula.error <= 1e-3
    assert "point mass" in repr(formula)


def transform_of(formula, order, sign=1):
    """E[|X|ᵒʳᵈᵉʳ] over one sign, by the trapezoidal rule in log|x|."""
    x = np.exp(np.linspace(-25, 25, 5001))
    return 0.01 * (x ** (order + 1) * np.nan_to_num(in_doubles(formula)(sign * x))).sum()


@settings(max_examples=5)
@given(st.integers(4, 9), st.sampled_from([1, -1, 0.5]), st.sampled_from([-2, 0.1, 3]), st.floats(-1, 1.5))
def test_a_mixture_keeps_the_mellin_identities(shape, power, scale, order):
    """E|kRYᵖ|ᵗ = |k|ᵗ·E[Rᵗ]·E[Yᵖᵗ]: scaling, a product and a power. Whole t give the moments, and 0 the mass."""
    formula = law(f"{scale}*a^({power})*(b + 1/b^2)", f"Gamma({shape}, 1)", "Uniform(2, 2.5)").formula(X, 1e-5)
    assert "mixture" in repr(formula)
    for t in (order, 0, 1, 2):
        residual = 2 * quad(lambda b, t=t: (b + b**-2) ** t, 2, 2.5)[0]
        expected = abs(scale) ** t * residual * special.poch(shape, power * t)
        assert transform_of(formula, t, np.sign(scale)) == pytest.approx(expected, rel=1e-4)
    assert transform_of(formula, 0, -np.sign(scale)) == 0


def test_normal_inputs_that_enter_linearly():
    """ab − cd in standard normals has Laplace's density."""
    formula = law("a*b - c*d", *["Normal(0, 1)"] * 4).formula(X)
    assert distance(formula, lambda x: np.exp(-np.abs(x)) / 2, [-30, 0, 30]) <= formula.error <= 1e-3


def test_a_quantity_that_rarely_exists():
    """The fold needs a > b + c, which has the probability 1/144. Given that, a − b − c is exponential, as a is."""
    laws = {"a": "Exponential(rate=11)", "b": "Exponential(rate=1)", "c": "Exponential(rate=1)"}
    model = ode("x: p + (a - b - c)*x - x^3/3", laws, "p", kind="fold", near={"x": 1})
    formula = symbif.analyze(model).law.formula(X)
    rayleigh = stats.rayleigh(scale=22**-0.5)  # of |c| = √(a − b − c)
    assert distance(formula, lambda x: rayleigh.pdf(-x), [-3, 0]) <= formula.error <= 2e-3


def test_a_kink_is_a_knot():
    formula = law("min(a, a^2/2) + a", "Uniform(1, 3)").formula(X)
    assert distance(formula, lambda x: np.where(x < 4, 0.5 / np.sqrt(1 + 2 * x), 0.25), [1.5, 4, 6]) <= formula.error
    assert formula.error <= 1e-3


@given(st.integers(1, 6), st.randoms(use_true_random=True))
def test_a_gauss_rule_has_its_measures_moments(count, rng):
    points, weights = np.random.default_rng(rng.randrange(100)).uniform(0.1, 1, (2, 40))
    nodes, own = gauss_rule(points, weights, count)
    powers = np.arange(2 * count)[:, None]
    assert nodes**powers @ own == pytest.approx(points**powers @ weights, rel=1e-10)


@settings(max_examples=6)
@given(st.randoms(use_true_random=True))
def test_the_stated_error_holds_against_sampling(rng):
    assert random_formulas.faults(random_formulas.problem(rng))[0] == []


def test_a_tolerance_that_cannot_be_met_gives_the_best_with_a_warning():
    with pytest.warns(symbif.SymbifWarning, match="misses 1.0e-08"):
        formula = law("a*b + b*c + a*c", U, U, U).formula(X, 1e-8)
    assert 1e-8 < formula.error < 1e-2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: law("a - a + 2", U).formula(X), "always 2"),
        (lambda: law("a", U).formula(X, 0), "tolerance"),
        (lambda: law("a", U).formula(0.5), "symbol"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(symbif.SymbifError, match=words):
        call()


def printed(language, expression, *laws):
    options = [word for name, own in zip("ab", laws) for word in ("--with", f"{name}={own}")]
    return run("law", expression, *options, "--code", language).stdout


def test_a_python_function():
    names = {}
    exec(printed("python", "a^2 + b^2", U, U), names)
    x = np.array([-1, 0.3, 1.2, 1.9, 5])
    assert names["density"](x) == pytest.approx(np.where(np.abs(x - 1) < 1, sum_of_squares(x), 0), abs=2e-3)
    exec(printed("python", "a*b", "Gamma(2, 1)", "Gamma(3, 1)"), names)
    assert names["density"](2) == pytest.approx(2**1.5 * special.kv(1, 2 * 2**0.5))


@pytest.mark.parametrize(
    ("language", "command", "call"),
    [
        ("r", ["Rscript", "-e"], "cat(density_of_x(c(-1, 0.5, 2)))"),
        ("matlab", ["octave-cli", "--eval"], "printf('%g ', density([-1, 0.5, 2]))"),
        ("julia", ["julia", "-e"], "foreach(x -> print(density(x), ' '), [-1, 0.5, 2])"),
    ],
)
def test_a_function_in_another_language(language, command, call):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    code = printed(language, "a + a^3", "LogNormal(mu=0, sigma=0.5)")
    words = subprocess.run(
        [*command, f"{code}\n{call}"], capture_output=True, encoding="utf-8", check=True
    ).stdout.split()
    roots = np.array([np.roots([1, 0, 1, -x]).real.max() for x in (0.5, 2)])
    assert list(map(float, words)) == pytest.approx([0, *stats.lognorm(0.5).pdf(roots) / (1 + 3 * roots**2)], rel=0.01)


def test_ten_draws_are_too_few():
    draws = {
        "a": [0.4, 0.7, -0.1, 0.2, 0.9, 0.3, -0.3, 0.5, 0.6, 0.1],
        "b": [1.2, 1.1, 0.9, 1.3, 0.8, 1.0, 1.4, 1.1, 0.7, 1.2],
    }
    analysis = symbif.analyze(symbif.Model({"x": "p*x + a/b*x^3"}, {}, symbif.Bifurcation("p"), draws=draws))
    with pytest.raises(symbif.SymbifError, match="more draws"):
        analysis.law.formula()


def test_a_formula_does_not_swing_within_a_cell():
    """The density of a/b is that of a at xb, times b, over a narrow normal b. Its far end at −∞ has no weight."""
    formula = law("(a + c)/b", "Gamma(9, scale=0.02)", "Normal(100, 5)", "Uniform(0.01, 0.02)").formula(X)
    z, weights = np.polynomial.hermite_e.hermegauss(20)
    b, gamma = 100 + 5 * z, stats.gamma(9, scale=0.02)

    def density(x):
        return 100 * b * (gamma.cdf(np.outer(x, b) - 0.01) - gamma.cdf(np.outer(x, b) - 0.02)) @ weights / weights.sum()

    assert distance(formula, density, [0, 0.001, 0.002, 0.02]) <= formula.error <= 1e-3


def test_a_light_side_of_zero_keeps_its_small_mass():
    laws = "Normal(1.2, 0.2)", "LogNormal(mu=-3, sigma=0.4)", "Normal(0, 0.5)"
    formula = law("a^2/(4*b) + a*c", *laws).formula(X)
    assert formula.error <= 1e-3 and quad(in_doubles(formula), -np.inf, 0)[0] < 1e-4


@pytest.mark.parametrize(
    ("expression", "laws"),
    [
        ("288 + a + a^3/1000", ["Gamma(40, rate=4000)"]),
        ("a/b", ["Normal(100, 1)", "Gamma(400, rate=2)"]),
        ("a*b/(1 + b^2)", ["Normal(0, 1)", "LogNormal(mu=0, sigma=2)"]),
    ],
)
def test_a_formula_survives_its_own_text_and_any_point(expression, laws):
    found = law(expression, *laws)
    formula = found.formula(X)
    again = sp.lambdify(sp.Symbol("x"), sp.S(str(formula.expression)), "scipy")
    typical = found.rvs(20, random_state=0)
    with np.errstate(all="ignore"):
        assert again(typical) == pytest.approx(in_doubles(formula)(typical), rel=1e-6)
    assert (in_doubles(formula)([-1e35, 0, 1e35]) >= 0).all()


def test_a_closed_form_that_cancels_in_a_heavy_tail_gives_way():
    value = in_doubles(law("a + b", "Pareto(0.5, 1)", "Triangular(0, 1, 3)").formula(X))
    assert value([1e8, 1e12]) == pytest.approx([0.5e-12, 0.5e-18], rel=0.02, abs=0)


def test_an_input_that_has_no_say_in_existing():
    """The fold needs b > c, and then |c| = a·√(b − c), whose mean is E[a]·Γ(3/2)."""
    laws = {"a": "Uniform(1, 2)", "b": "Exponential(rate=1)", "c": "Exponential(rate=2)"}
    model = ode("x: p + a*((b - c)*x - x^3/3)", laws, "p", kind="fold", near={"x": 1})
    formula = symbif.analyze(model).law.formula(X)
    assert transform_of(formula, 1, -1) == pytest.approx(1.5 * special.gamma(1.5), rel=3e-3)


def test_a_closed_form_that_cancels_beside_zero_gives_way():
    """There the density is x²·E[b³]/2."""
    x = np.array([1e-16, 3e-9])
    assert in_doubles(law("a/b", "Gamma(3, 1)", "Uniform(1, 2)").formula(X))(x) == pytest.approx(1.875 * x**2, 0.05, 0)


def test_a_formula_is_real_at_python_floats():
    formula = law("a^3 - 3*a", "Normal(0.3, 1)").formula(X)
    with np.errstate(all="ignore"):
        mass = quad(sp.lambdify(X, formula.expression), 2.5, 18)[0]
    assert mass == pytest.approx(np.diff(stats.norm(0.3).cdf([2 * np.cosh(np.arccosh(1.25) / 3), 3]))[0], abs=1e-3)


def test_a_sine_reaches_its_ends():
    assert law("sin(a)", "Normal(2, 1.3)").support() == (-1, 1)


def test_a_formula_has_no_pole_at_a_rounded_end():
    """The density rises from 0 at −1, and is below 4/3."""
    formula = law("a + b", "Pareto(0.7, 1e-6)", "Triangular(-1, 0, 0.5)").formula(X)
    ends = np.array([float(relation.rhs) for relation in formula.expression.atoms(sp.Rel)])
    beside = ends[:, None, None] + np.array([[-1], [1]]) * np.logspace(-15, -2, 200)
    assert in_doubles(formula)(beside).max() < 1.34


def test_the_density_beside_a_point_mass_in_three_inputs():
    formula = law("max(a - b, 0)*c", "Exponential(rate=1)", "Exponential(rate=1)", "Uniform(1, 2)").formula(X)
    assert formula.point_masses == pytest.approx({0.0: 0.5}, abs=formula.error)
    gap = distance(formula, lambda x: (special.exp1(x / 2) - special.exp1(x)) / 2, [0, 1, 60])
    assert gap <= formula.error <= 1e-3


def test_wide_cells_in_a_tail_on_the_numeric_route():
    """The point lies at a + sinh b."""
    model = ode(
        "x: (p - a - sinh(b))*x - x^3", {"a": "Normal(0, 1)", "b": "Normal(0, 0.1)"}, "p", near={"x": 0, "p": 0}
    )
    with pytest.warns(symbif.SymbifWarning, match="misses"):
        formula = symbif.analyze(model, route="numeric").critical_value.formula(X, 1e-7)
    nodes, weights = special.roots_hermitenorm(30)
    gap = distance(
        formula, lambda x: stats.norm.pdf(x[:, None] - np.sinh(nodes / 10)) @ weights / weights.sum(), [-9, 0, 9]
    )
    assert gap <= formula.error < 1e-4


def test_a_light_tail_beside_a_density_that_spans_hundreds_of_decades():
    formula = law("a^50*b", U, "Exponential(mean=1)").formula(X, 1e-4)
    x = np.exp(np.arange(-700, 5, 0.01))
    density = 0.02 * x**-0.98 * special.gammaincc(0.98, x) * special.gamma(0.98)
    assert 0.01 * np.abs(in_doubles(formula)(x) - density) @ x <= formula.error <= 1e-4


def test_a_law_whose_knots_differ_by_rounding():
    """To first order in its relative width of 1e-9, it is normal."""
    formula = law("a*b", "Normal(1e9, 1)", "Normal(1e-9, 1e-18)").formula(X)
    assert distance(formula, stats.norm(1, 2**0.5 * 1e-9).pdf, [1 - 1e-8, 1, 1 + 1e-8]) <= formula.error <= 1e-3


def test_a_closed_form_whose_constants_overflow_gives_way():
    first, second = stats.weibull_min(50, scale=1e9), stats.pareto(30, scale=9e8)
    formula = law("min(a, b)", "Weibull(50, 1e9)", "Pareto(30, 9e8)").formula(X)

    def density(x):
        return first.pdf(x) * second.sf(x) + second.pdf(x) * first.sf(x)

    assert distance(formula, density, [5e8, 9e8, 1.2e9]) <= formula.error <= 1e-3
