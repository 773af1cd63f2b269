import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from support import X, formula, law, plain
from sympy.stats import Gamma

import symbif


@pytest.mark.parametrize(
    ("expression", "laws", "density", "points"),
    [
        ("a*b", ("U(-1, 3)", "Gamma(3, 1)"), "(1 + x/3)*exp(-x/3)/8", [0.5, 40]),
        ("a*b", ("U(-1, 3)", "Gamma(3, 1)"), "(1 - x)*exp(x)/8", [-0.5, -40]),
        ("a*b + b", ("U(-2, 2)", "Gamma(3, 1)"), "(1 - x)*exp(x)/8", [-2]),
        ("a*b", ("Gamma(2, 1)", "Gamma(3, 1)"), "x**(3/2)*besselk(1, 2*sqrt(x))", [1e-30, 1, 1e4]),
        ("a/b", ("Gamma(2, rate=3)", "Gamma(3, scale=2)"), "432*x/(1 + 6*x)**5", [1e-40, 1, 1e40]),
        ("a*b", ("N(0, 1)", "N(0, 2)"), "besselk(0, Abs(x)/2)/(2*pi)", [-300, 0.1]),
        ("a/b", ("N(0, 1)", "N(0, 1)"), "1/(pi*(1 + x**2))", [-3, 1e50]),
        ("a/sqrt(b/5)", ("N(0, 1)", "ChiSquared(5)"), "8/(3*pi*sqrt(5)*(1 + x**2/5)**3)", [-2, 7]),
        ("a*b*c", ("U(0, 1)",) * 3, "log(x)**2/2", [1e-200, 0.5, 1 - 2.0**-40]),
        ("a*b", ("U(0, 1)", "U(1, 2)"), "log(2/x)", [1.5, 2 - 2.0**-45]),
        ("a*b", ("Beta(2, 3)", "Gamma(5, 1)"), "x*exp(-x)", [0.1, 600]),
        (
            "a*b",
            ("Beta(2.5, 1.5)", "Beta(4, 0.7)"),
            "x**(3/2)*(1 - x)**(6/5)*gamma(47/10)/(gamma(5/2)*gamma(11/5))",
            [0.2, 1 - 2.0**-40],
        ),
        ("a*b", ("Rayleigh(1)", "HalfNormal(2)"), "exp(-x/2)/2", [3]),
        ("a*b", ("Cauchy(0, 1)",) * 2, "log(x**2)/(pi**2*(x**2 - 1))", [-0.3, 5]),
        ("a/(a + b + c)", ("Gamma(2, 1)", "Exponential(rate=1)", "Gamma(2, 1)"), "12*x*(1 - x)**2", [0.3]),
        ("a^2 + b^2", ("N(0, 2)",) * 2, "exp(-x/8)/8", [1, 900]),
        ("a + b - 3", ("N(1, 3)", "N(2, 4)"), "exp(-x**2/50)/sqrt(50*pi)", [-150, 1]),
        ("exp(a)/b", ("N(1, 0.6)", "LogNormal(mu=1, sigma=0.8)"), "exp(-log(x)**2/2)/(x*sqrt(2*pi))", [1e-9, 2]),
        ("a*a", ("U(-1, 2)",), "1/(3*sqrt(x))", [0.25]),
        ("1 - a", ("Beta(2.5, 1)",), "5*(1 - x)**(3/2)/2", [0.3]),
    ],
)
def test_density_as_formula_and_as_numbers(expression, laws, density, points):
    own, expected = law(expression, *laws, method="exact"), sp.sympify(density, {"x": X})
    assert not own.density(X).has(sp.meijerg, sp.hyper)
    for point in points:
        value = float(expected.subs(X, sp.Float(point, 60)).evalf(40))
        assert own.pdf(point) == pytest.approx(value, rel=1e-10, abs=0)
        assert float(own.density(X).subs(X, sp.Float(point, 60)).evalf(40)) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("expression", "laws"),
    [
        ("a*b/c", ("Gamma(2, 1)", "Gamma(3, 1)", "Gamma(4, 1)")),
        ("a*b*c", ("Gamma(3, 1)", "U(0, 1)", "U(0, 1)")),
        ("a*sqrt(b)", ("Beta(2, 2.5)", "Gamma(2, 1)")),
        ("a/b", ("Beta(2.5, 1.2)", "Beta(3.5, 2.4)")),
        ("a*b", ("Beta(2.5, 1.2)", "Beta(1.3, 3.3)")),
        ("a/b", ("U(-1, 1)", "U(-1, 2)")),
        ("a*b", ("Laplace(0, 1)", "Pareto(3, 1)")),
        ("a*b", ("LogNormal(mu=0, sigma=0.5)", "U(1, 2)")),
        ("a/b", ("LogUniform(1, 10)", "Triangular(0, 1, 3)")),
        ("a*b^sqrt(2)", ("Gamma(2, 1)", "Gamma(3, 1)")),
        ("a*b", ("Gamma(400, scale=0.01)", "Gamma(900, rate=900)")),
    ],
)
def test_formulas_evaluate_to_the_law_of_a_sample(expression, laws):
    """mpmath evaluates the formulas here, which shares nothing with the contour integral."""
    own = law(expression, *laws)
    assert stats.kstest(own.rvs(20_000, random_state=1), own.cdf).pvalue > 0.001
    for point in own.ppf([0.13, 0.8]):
        assert float(own.density(X).subs(X, point).evalf()) == pytest.approx(own.pdf(point), rel=1e-9)
        if "400" not in laws[0]:
            assert float(own.distribution(X).subs(X, point).evalf()) == pytest.approx(own.cdf(point), rel=1e-9)


def test_an_irrational_power_prints_a_fox_function():
    own = law("a*b^sqrt(2)", "Gamma(2, 1)", "Gamma(3, 1)")
    assert "H^{2,0}_{0,2}" in own.latex()
    expected = mpmath.quad(lambda b: 3 * b ** (2 - 2 * 2**0.5) * mpmath.exp(-b - 3 / b ** (2**0.5)) / 2, [0, 1, 5, 60])
    assert float(own.density(3)) == pytest.approx(float(expected), rel=1e-10)


def test_symbolic_parameters():
    alpha, beta = sp.symbols("alpha beta", positive=True)
    own = symbif.law(Gamma("a", alpha, 1) * Gamma("b", beta, 1))
    expected = (
        2
        * X ** ((alpha + beta) / 2 - 1)
        * sp.besselk(beta - alpha, 2 * sp.sqrt(X))
        / (sp.gamma(alpha) * sp.gamma(beta))
    )
    assert own.density(X) == sp.Piecewise((0, X < 0), (expected, True))
    assert own.mean() == alpha * beta
    with pytest.raises(symbif.SymbifError, match="free symbols"):
        own.pdf(1)


def test_perturbation_matches_the_paper_and_a_finite_difference():
    own = law("a*(b + c)", "Gamma(alpha, 1)", "Gamma(beta, 1)", "Gamma(epsilon, 1)")
    alpha, beta, x = 2, 3.5, 1.7
    series = plain(own.series("epsilon", X, order=2)).subs({"alpha": alpha, "beta": beta, "x": x})
    terms = [float(sp.expand(series).coeff(formula("epsilon"), n).evalf()) for n in range(3)]
    bessel = [float(mpmath.diff(lambda order: mpmath.besselk(order, 2 * x**0.5), beta - alpha, n)) for n in (0, 1)]
    bracket = bessel[0] * (np.log(x) - 2 * special.digamma(beta)) + 2 * bessel[1]
    assert terms[1] == pytest.approx(x ** ((alpha + beta) / 2 - 1) / special.gamma(beta) * bracket, rel=1e-10)
    below, at, above = (law("a*b", "Gamma(2, 1)", f"Gamma({beta + step}, 1)").pdf(x) for step in (-1e-3, 0, 1e-3))
    assert terms == pytest.approx([at, (above - below) / 2e-3, (above - 2 * at + below) / 2e-6], rel=1e-5)


def test_far_tails_keep_their_digits():
    own, x = law("a*b", "Exponential(rate=1)", "Exponential(rate=1)"), np.array([400, 2500, 1e5])
    assert own.sf(x) == pytest.approx(2 * np.sqrt(x) * special.k1(2 * np.sqrt(x)), rel=1e-10, abs=0)
    assert own.isf(own.sf(x)) == pytest.approx(x, rel=1e-10)


@pytest.mark.parametrize(("shape", "scale"), [(1e6, 1), (1e9, 1e-200), (0.01, 1e150)])
def test_huge_shapes_and_extreme_scales(shape, scale):
    own = law("a*b", f"Beta({shape}, 5.5)", f"Gamma({shape + 5.5}, scale={scale})")  # which is a gamma
    for x in stats.gamma(shape).ppf([0.3, 0.999]) * scale:
        with mpmath.workdps(50):
            y, a = mpmath.mpf(x) / mpmath.mpf(str(scale)), mpmath.mpf(str(shape))
            expected = mpmath.exp(a * mpmath.log(y) - y - mpmath.loggamma(a)) / x
        assert own.pdf(x) == pytest.approx(float(expected), rel=1e-10, abs=0)


def test_narrow_supports_cancel_to_no_harm():
    own = law("a*b", "U(1000, 1000.000001)", "U(1, 1.000001)")
    assert own.pdf(1000.0005) == pytest.approx(np.log1p(1e-9) / 1e-12, rel=1e-10)
    assert own.std() == pytest.approx(1000.0005 * 1e-6 / 12**0.5, rel=1e-6)


def test_edges_and_beyond():
    own = law("a/b", "U(0.02, 0.03)", "U(0.34, 0.35)")
    assert own.support() == (2 / 35, 3 / 34)
    assert list(own.pdf([-1, 0, 0.05, 0.1, np.inf])) == [0] * 5
    assert list(own.cdf([-np.inf, 0.05, 0.1])) == [0, 0, 1]
    assert own.ppf([0, 1, 2]) == pytest.approx([2 / 35, 3 / 34, np.nan], nan_ok=True)
    assert law("a", "U(2, 5)").pdf([2, 5]) == pytest.approx([1 / 3] * 2, rel=1e-10)
    assert list(law("a", "Beta(0.5, 0.5)").pdf([0, 1])) == [np.inf] * 2
    assert law("a*b", "N(0, 1)", "N(0, 1)").pdf(0) == np.inf
    assert law("a*b", "U(-1, 3)", "Gamma(3, 1)").pdf(0) == pytest.approx(1 / 8, rel=1e-10)


def test_a_moment_that_diverges_is_never_finite():
    ratio = law("a/b", "Gamma(2, rate=3)", "Gamma(3, scale=2)")
    assert [ratio.moment(k) for k in (1, 2, 3, -2)] == pytest.approx([1 / 6, 1 / 12, np.inf, np.inf], rel=1e-14)
    assert law("-a", "Pareto(1, 1)").mean() == -np.inf
    assert np.isnan(law("a/b", "N(0, 1)", "N(0, 1)").mean())
    assert law("a*b", "N(0, 1)", "Gamma(2, 1)").moment(3) == 0


def test_many_points_agree_with_few():
    x = np.geomspace(1e-8, 3e4, 50_000)
    density = law("a*b", "Gamma(2, 1)", "Gamma(3, 1)").pdf(x.reshape(2, -1)).ravel()
    assert np.abs(density / (x**1.5 * special.k1(2 * np.sqrt(x))) - 1).max() < 1e-10


def test_a_symbol_that_occurs_twice_is_not_taken_for_two():
    assert law("a*(a + b)", "Gamma(2, 1)", "Gamma(3, 1)").mean() == pytest.approx(6 + 2 * 3)
    assert law("(a + b)*(a - b)", "N(1, 1)", "N(0, 2)").mean() == pytest.approx(2 - 4)


def test_the_exact_method_says_why_it_cannot_serve():
    with pytest.raises(symbif.SymbifError, match=r"a \+ sin\(a·b\)"):
        law("sin(a*b) + a", "Gamma(2, 1)", "Beta(2, 2)", method="exact")


def test_moments_in_three_inputs_by_the_product_rule():
    """With E[aᵏ] = 2, 6, 24 and 120 for k = 1 to 4."""
    found = law("a + a^2*b + a*b*c", "Gamma(2, 1)", "Normal(1, 1)", "Uniform(0, 1)")
    second = 6 + 120 * 2 + 6 * 2 / 3 + 2 * (24 + 6 / 2 + 24 * 2 / 2)
    for order, truth in ((1, 2 + 6 + 1), (2, second)):
        assert abs(found.moment(order) - truth) <= found.error(order, "moment") < 1e-5 * truth
