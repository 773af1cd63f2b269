"""Closed-form densities against ones derived by other means."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from support import X, example, law, ode, plain, run
from sympy.stats import Normal

import symbif

U, E = "Uniform(0, 1)", "Exponential(rate=1)"
KNOWN = [
    ("a + b", [U, U], 1.5, 0.5),
    ("log(a)", [U], -2, np.exp(-2)),
    ("a*b - 1", [U, U], -0.75, np.log(4)),
    ("a/(1 + a)", [E], 0.5, 4 / np.e),
    ("a/(a + b)", [E, "Exponential(rate=3)"], 0.5, 0.75),
    ("a - b", [E, E], -1, 0.5 / np.e),
    ("sin(a)", ["Uniform(0, 2*pi)"], 0.6, 1 / (0.8 * np.pi)),
    ("exp(-2/a)", ["Uniform(1, 2)"], 0.25, 8 / np.log(4) ** 2),
    ("a^2/(1 + a^2)", [U], 0.2, 1 / (2 * 0.5 * 0.8**2)),
    ("a^2", ["Normal(1, 1)"], 2, stats.ncx2(1, 1).pdf(2)),
    ("a + b", ["Normal(0, 1)", E], 0.5, stats.exponnorm(1).pdf(0.5)),
    ("max(a, b)", [E, E], 1, 2 * (1 - 1 / np.e) / np.e),
    ("(a - b)*c", [U, U, "Gamma(2, 1)"], 1, 1 / np.e - special.exp1(1)),
]


@pytest.mark.parametrize(("expression", "laws", "point", "value"), KNOWN, ids=[row[0] for row in KNOWN])
def test_a_formula_has_the_known_value(expression, laws, point, value):
    found = law(expression, *laws)
    assert float(found.density(X).subs(X, sp.Rational(str(point))).evalf(30)) == pytest.approx(value, rel=1e-12)
    assert found.pdf(point) == pytest.approx(value, rel=1e-10)


def test_the_lorenz_density_is_the_product_integral():
    zeta, theta = stats.beta(2, 5, loc=-0.5), stats.gamma(8)
    density = symbif.analyze(example("lorenz")).law.density(X)

    def given_zeta(z, x):
        size = -z / (1 + z) / x
        return zeta.pdf(z) * theta.pdf(size) * size / abs(x)

    for x, ends in ((sp.Rational(-1, 50), (0, 0.5)), (sp.Rational(1, 20), (-0.5, 0))):
        truth = integrate.quad(given_zeta, *ends, args=(float(x),), epsabs=1e-13)[0]
        assert float(density.subs(X, x).evalf(40)) == pytest.approx(truth, rel=1e-9)


def test_free_symbols_stay_in_a_difference_of_normals():
    m1, m2 = sp.symbols("m1 m2", real=True)
    s1, s2 = sp.symbols("s1 s2", positive=True)
    density = plain(symbif.law(Normal("a", m1, s1) - Normal("b", m2, s2)).density(X))
    value = density.subs({"m1": 2, "m2": -1, "s1": 3, "s2": 4, "x": 1})
    assert float(value) == pytest.approx(stats.norm(3, 5).pdf(1), rel=1e-12)


def test_the_critical_value_has_a_formula_too():
    analysis = symbif.analyze(ode("x: (mu - a - b)*x - x^3", {"a": U, "b": U}, "mu"))
    assert analysis.critical_value.distribution(X).subs(X, sp.S.Half) == sp.Rational(1, 8)


def test_the_branch_without_a_formula_is_named():
    printed = run("law", "(a + exp(a))*b", "--with", f"a={U}", "--with", "b=Gamma(2, 1)").stdout
    assert "no closed form" in printed
    assert "a + exp(a)" in printed


def test_moments_in_free_symbols_are_tidy():
    difference = law("a - b", "Normal(m1, s1)", "Normal(m2, s2)")
    assert plain(difference.mean()) == sp.sympify("m1 - m2")
    assert plain(difference.var()) == sp.sympify("s1**2 + s2**2")


def test_a_quadratic_after_a_substitution():
    """With t = √(1 − 8a) it is (3 − t²)/(2t − 2)."""
    density = law("(4*a + 1)/(sqrt(1 - 8*a) - 1)", "Uniform(0.02, 0.1)").density(X)
    a = sp.Symbol("a")
    value = (4 * a + 1) / (sp.sqrt(1 - 8 * a) - 1)
    at = {a: sp.Rational(1, 20)}
    assert float(density.subs(X, value.subs(at))) == pytest.approx(float(12.5 / abs(value.diff(a).subs(at))), rel=1e-12)
