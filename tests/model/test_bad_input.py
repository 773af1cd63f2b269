"""Each mistake in a model is refused with a message that names it."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import coefficient, ode
from sympy import stats as sympy_stats

import symbif
from symbif import Bifurcation, Model, Scenario, SymbifError

a, x = sp.symbols("a x")
TEN = np.arange(10.0)


def fold(rate="p - a + x^2", **more):
    return Model({"x": rate}, {"a": "Uniform(0, 1)"}, Bifurcation("p"), **more)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("p + floor(x)", "floor jumps"),
        ("p + asin(2)", "not real"),
        ("p + 1234567891^900", "too many digits"),
        ("p + delay(x, 1)", "delay is a delay"),
        ("p + if(x > 1, 2)", "if takes three arguments"),
        ("p + x(2)", "'x' is a state, not a function"),
        ("p + f", "'f' is a function"),
        ("p + f(x, 1)", r"f takes 1 argument\(s\), not 2"),
        pytest.param("p" + "+x" * 10_001, "limit of 20,000 tokens", id="long"),
        (sp.Symbol("p") + sp.Function("x")(a - 1), "is a delay"),
        (sp.Symbol("p") + sp.zeta(x), "zeta is not supported"),
        (sp.Symbol("p") + sp.I * x, "not real"),
        (sp.Symbol("p") + sp.Piecewise((1, x > 0)), "needs a last piece"),
        (sp.Symbol("p") + sp.Piecewise((1, sp.Xor(x > 0, a > 0)), (0, True)), "condition .* is not supported"),
        (sp.Symbol("p") + sympy_stats.Normal("a", 0, 1), "Two different things are named 'a'"),
    ],
)
def test_a_mistaken_rate(rate, words):
    with pytest.raises(SymbifError, match=words):
        fold(rate, definitions={"f(u)": "u^2"})


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"definitions": {"x": 1}}, "both a state and a definition"),
        ({"definitions": {"f(u, u)": "u"}}, "Two arguments have the same name"),
        ({"definitions": {"b": [1]}}, "but found list"),
        ({"symbols": {"k": "postive"}}, "Did you mean 'positive'"),
        ({"initial": {"x": "2*x"}}, "must not depend on x"),
    ],
)
def test_a_mistaken_section(entries, words):
    with pytest.raises(SymbifError, match=words):
        fold(**entries)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("Uniform(0, 1, 2)", "do not fit"),
        ("Uniform(low=0, low=1)", "'low' is given twice"),
        ("Uniform(low=0, 1)", "without a name follows"),
        ("Uniform(0, inf)", "needs a finite 'high'"),
        (float("nan"), "NaN is not a number"),
        (stats.gamma, "needs its shapes"),
        (stats.norm(0, -1), "valid single numbers"),
        (stats.norm([0, 1]), "valid single numbers"),
        (sympy_stats.Logistic("a", 0, 1), "Logistic distribution is not supported"),
    ],
)
def test_a_mistaken_distribution(law, words):
    with pytest.raises(SymbifError, match=words):
        coefficient("a", law)


@pytest.mark.parametrize(
    ("draws", "words"),
    [
        ([1, 2], "Give a CSV file"),
        ({"z": TEN}, "No column is named after"),
        ({"a": TEN[:9]}, "has 9 draws"),
        ({"a": ["one"] * 10}, "not a number"),
        ({"a": [*TEN, np.inf]}, "Row 11 of the column 'a' is inf"),
        ({"a": TEN, "b1": [*TEN, 1]}, "differ in length"),
        ({"a": TEN, "chain": [1, 2]}, "'chain' differs from the others"),
        ({"a": TEN, "weight": TEN, "log_weight": TEN}, "both look like weights"),
        ({"a": TEN, "weight": -TEN}, "not negative"),
        ({"b.1": TEN, "b[1]": TEN}, "not clear which"),
        ({"b[0]": TEN, "b[1]": TEN}, "count from 0"),
    ],
)
def test_mistaken_draws(draws, words):
    with pytest.raises(SymbifError, match=words):
        Model(coefficient="a + b1", draws=draws)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (Scenario(0), "Give both ends"),
        (Scenario("Uniform(0, 1)", 2), "Only 'to' may be a distribution"),
        (Scenario(1, 1), "does not move"),
        (Scenario(0, 1, tips="x + 1"), "no condition on the states"),
        (Scenario(0, 1, tips="x == 1"), "passes an equality in no time"),
        (Scenario(0, "2*x"), "must not depend on the states"),
        (Scenario(0, 1 + sympy_stats.Normal("z", 0, 1)), "List its random variables"),
        (Scenario(0, 1, tips=["x > 0"]), "takes one condition"),
        (Scenario(path="t", until=1, tips=["x > 0"]), "Give each condition a name"),
        (Scenario(path="t", until=1, tips={f"c{k}": "x > 0" for k in range(33)}), "33 conditions"),
        (Scenario(path="Uniform(0, 1)", until=1), "It is a formula in t"),
        (Scenario(path="t", until="Uniform(1, 2)"), "must be a plain number"),
        (Scenario(path="t", until=0), "after the path's first time"),
        (Scenario(path="t", until=1, tips="x > 0", noise={"x": "Normal(0, 1)"}), "factor of dW"),
        (Scenario(path=[[0, 1]]), "two rows or more"),
        (Scenario(path=[[0, 1], [1]]), "not all of one length"),
        (Scenario(path=[0, 1]), "Give a formula in t"),
        (Scenario(path=[[0, 1], [1, np.nan]]), "row 2: a value is missing"),
        (Scenario(path=np.zeros((20_001, 2))), "20,001 rows"),
        (Scenario(path=np.zeros((1001, 1001))), "1,000,000 values"),
    ],
)
def test_a_mistaken_scenario(scenario, words):
    with pytest.raises(SymbifError, match=words):
        fold(scenario=scenario)


def test_a_path_needs_a_name_for_its_time():
    with pytest.raises(SymbifError, match="both 't' and 'time'"):
        fold(definitions={"t": 1, "time": 2}, scenario=Scenario(path=1, until=1))


@pytest.mark.parametrize(
    ("equations", "hints", "words"),
    [
        ("x: p + x^2", {"scaling": "z"}, "neither a state nor 'unit'"),
        ("x: p + x^2", {"nonnegative": "x"}, "List the quantities"),
        ("x: p", {}, "does not depend on any state"),
        ("x: p + x^2; y: x", {"scaling": "y"}, "y feeds back into nothing"),
    ],
)
def test_a_system_that_cannot_be_reduced(equations, hints, words):
    with pytest.raises(SymbifError, match=words):
        symbif.find(ode(equations, {}, "p", **hints))


@pytest.mark.parametrize(("model", "words"), [("model.yaml", "Expected a Model"), (coefficient("1"), "no equations")])
def test_what_has_no_equations(model, words):
    with pytest.raises(SymbifError, match=words):
        symbif.risk(model)


@pytest.mark.parametrize(
    ("symbols", "ranges", "words"),
    [
        ({}, {"mu": (0, 1), "μ": (0, 1)}, "named twice"),
        ({}, {"mu": (0, 1), "b": (0, 1)}, "do not depend on b"),
        ({"k": "positive"}, {"mu": (0, 1)}, "Give k a value"),
    ],
)
def test_mistaken_axes(symbols, ranges, words):
    with pytest.raises(SymbifError, match=words):
        symbif.diagram(ode("x: mu + x^2", {"b": 1}, "mu", symbols), ranges)
