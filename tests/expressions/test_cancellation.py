"""Minima, maxima and steps keep their digits, whatever the sizes of their arguments."""

import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import assert_honest, coefficient, ode

import symbif
from symbif.expressions.floats import Vectorised


def term(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "d", "a*b", f"F(10)**{rng.randint(-20, 20)}", f"F(10)**{rng.randint(-20, 20)}*a"])
    form = rng.choice(["min({}, {})", "max({}, {})", "min({}, {})", "({} + {})", "3*{}*{}", "heaviside({} - 2)*{}"])
    return form.format(term(rng, depth - 1), term(rng, rng.randrange(depth)))


@pytest.mark.parametrize("seed", range(60))
def test_against_exact_fractions(seed):
    rng = random.Random(seed)
    text = " + ".join(term(rng, rng.randint(1, 3)) for _ in range(rng.randint(1, 3)))
    expression = symbif.Model(coefficient=text.replace("F(10)", "10"), symbols=dict.fromkeys("abd", "real")).coefficient
    for _ in range(10):
        point = {name: 10 ** rng.uniform(-20, 20) for name in "abd"}
        names = {name: Fraction(value) for name, value in point.items()}
        exact = eval(text, names | {"F": Fraction, "heaviside": lambda u: int(u > 0)})
        found = Vectorised(expression)({symbol: np.float64(point[symbol.name]) for symbol in expression.free_symbols})
        assert found == pytest.approx(float(exact), rel=1e-12, abs=0), text


@pytest.mark.parametrize("method", ["auto", "sampling"])
def test_two_caps_that_cancel(method):
    model = coefficient("min(a, 1e20) - min(b, 1e20)", "Normal(1, 1)", "Normal(0, 1)")
    assert_honest(symbif.analyze(model, method).probability["subcritical"], stats.norm.cdf(0.5**0.5), 3e-3)


@pytest.mark.parametrize("route", ["symbolic", "numeric"])
@pytest.mark.parametrize("rate", ["min(k, 1e9)", "if(k < 1e9, k, 1e9)", "1/max(1/k, 1e-9)"])
def test_a_capped_rate_in_an_equation(rate, route):
    model = ode(f"x: p*x + ({rate} - 2e-8)*x^3", {"k": "LogNormal(mu=-17, sigma=12)"}, "p", near={"x": 0})
    found = symbif.analyze(model, route=route).probability["subcritical"]
    assert_honest(found, stats.norm(-17, 12).sf(np.log(2e-8)), 1e-8)


def test_a_cap_on_a_state():
    model = ode("x: a - p - min(x^2, 1e20)", {"a": "Uniform(0, 1)"}, "p")
    assert_honest(symbif.risk(model, symbif.Scenario(-1, 0.3, {"x": 1})).probability["tipped"], 0.3, 1e-7)


@pytest.mark.parametrize("route", ["symbolic", "numeric"])
def test_a_saturated_sigmoid_keeps_its_sign(route):
    # c is sech²(a).
    equations = "x: p*x + x*(tanh(y + a) - tanh(a)); y: -y + x^2"
    form = symbif.normal_form(ode(equations, {"a": "Normal(1, 20)"}, "p", near={"x": 0, "y": 0, "p": 0}), route)
    assert form.at({"a": 30}).coefficient == pytest.approx(float(sp.sech(30) ** 2), rel=1e-10, abs=0)
