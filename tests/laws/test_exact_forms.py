"""The exact forms of densities with no closed one, read from JSON and evaluated as a user would."""

import json

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from support import X, law, run

x = sp.Symbol("x")


def printed(expression, *laws, flags=("--json",)):
    options = [word for name, own in zip("abc", laws) for word in ("--with", f"{name}={own}")]
    text = run("law", expression, *options, *flags).stdout
    return json.loads(text)["law"] if "--json" in flags else text


def convolved(outer, inner, solved, slope):
    """∫ outer(t)·inner(solved(t))·slope(t) dt."""
    return integrate.quad(lambda t: outer.pdf(t) * inner.pdf(solved(t)) * slope(t), *outer.support(), epsabs=1e-12)[0]


def test_a_function_of_one_input_has_its_parametric_form():
    form = printed("a^3 - a", "Normal(0.2, 1)")["parametric"]
    a = sp.Symbol(form["variable"])
    roots = sp.Poly(sp.S(form["x"]) - 0.1, a).nroots()
    value = sum(sp.S(form["term"]).subs(a, root) for root in roots)
    roots = np.roots([1, 0, -1, -0.1])
    assert float(value) == pytest.approx((stats.norm(0.2).pdf(roots) / np.abs(3 * roots**2 - 1)).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("second", "peer", "point"),
    [
        ("LogNormal(mu=0, sigma=0.5)", stats.lognorm(0.5), 2.0),
        ("Normal(1, 2)", stats.norm(1, 2), 2.0),
        ("Normal(1, 2)", stats.norm(1, 2), -0.7),
    ],
)
def test_a_product_has_its_mellin_barnes_integral(second, peer, point):
    data = printed("3*b/a^(1/3)", "Gamma(2.5, 1)", second)
    assert "M(s)" in data["exact_latex"]
    constant, integral = sp.S(data["integral"]).subs(x, point).as_independent(sp.Integral)
    integrand = sp.lambdify(integral.variables, integral.function, "mpmath")
    value = float(constant) * 0.1 * sum(integrand(mpmath.mpf(t)) for t in np.arange(-25, 25, 0.1))
    expected = convolved(stats.gamma(2.5), peer, lambda a: point * a ** (1 / 3) / 3, lambda a: a ** (1 / 3) / 3)
    assert complex(value) == pytest.approx(expected, rel=1e-7)


def test_an_input_in_a_ratio_of_linear_terms_is_solved_for():
    """With b = x(1 + a³)/(a − xa²), which is positive for a < 1/x."""
    data = printed("a*b/(1 + a^3 + a^2*b)", "Uniform(1, 3)", "Gamma(3, 1)")
    constant, integral = sp.S(data["integral"]).subs(x, 0.4).as_independent(sp.Integral)
    value = integrate.quad(sp.lambdify(integral.variables, integral.function, "math"), 1, 3, points=[2.5])[0]
    expected = convolved(
        stats.uniform(1, 1.5),
        stats.gamma(3),
        lambda a: 0.4 * (1 + a**3) / (a - 0.4 * a**2),
        lambda a: a * (1 + a**3) / (a - 0.4 * a**2) ** 2,
    )
    assert float(constant) * value == pytest.approx(0.75 * expected, rel=1e-7)


def test_a_long_constant_stands_outside_by_name():
    latex = printed("a + b*a^2*c^2", "Gamma(9, rate=9)", "Normal(1, 2)", "Gamma(16, rate=2)", flags=["--latex"])
    exact, short = latex.splitlines()
    assert exact.startswith(r"f(x) = C\,\int") and r"\approx" in short
    constant = 9**9 / mpmath.gamma(9) * 2**16 / mpmath.gamma(16) / (2 * mpmath.sqrt(2 * mpmath.pi))
    assert f"C = {float(constant):.12g}"[:14] in exact


@pytest.mark.parametrize(
    ("expression", "solved", "slope", "point"),
    [
        ("(a + b + 2)/((a + 1)*(b + 1))", lambda y, b: 1 / (y - 1 / (b + 1)) - 1, lambda y, a: (a + 1) ** 2, 0.62),
        ("a*b/(a + b)", lambda y, b: 1 / (1 / y - 1 / b), lambda y, a: (a / y) ** 2, 1.1),
    ],
)
def test_a_sum_in_disguise_has_a_closed_form(expression, solved, slope, point):
    density = law(expression, "Uniform(1, 2)", "Uniform(3, 5)").density(X)
    expected = convolved(
        stats.uniform(3, 2), stats.uniform(1, 1), lambda b: solved(point, b), lambda b: slope(point, solved(point, b))
    )
    assert float(density.subs(X, point)) == pytest.approx(expected, rel=1e-9)
