"""What is rewritten on the way into a model keeps its meaning."""

import numpy as np
import pytest
import sympy as sp
from support import coefficient, formula, ode, plain

import symbif
from symbif.expressions.floats import Vectorised
from symbif.model.conservation import conserved_sums
from symbif.model.journey import margin_of
from symbif.model.simplified import simplified

a = sp.Symbol("a")


@pytest.mark.parametrize(
    "stated",
    [
        sp.Heaviside(a),
        sp.Heaviside(a, 1),
        sp.Piecewise((a**2, a < 0), (3, a <= 1), (-a, True)),
        sp.Piecewise((1, (a > -1) & (a < 1)), (2, (a < -1) | (a > 1)), (5, True)),
    ],
)
def test_sympys_steps_and_pieces_keep_their_values(stated):
    model = coefficient(stated, "Normal(0, 1)")
    points = [-2, -1, 0, 1, 2]
    found = Vectorised(model.coefficient)({model.inputs.symbols[0]: np.array(points, dtype=float)})
    assert found.tolist() == [float(stated.subs(a, point)) for point in points]


def test_a_root_of_a_high_order():
    assert float(coefficient("2^0.12345").coefficient) == pytest.approx(2**0.12345, rel=1e-15)


def test_a_conserved_sum_whose_weight_is_a_yield():
    s, b, y = sp.symbols("s b y", real=True)
    assert conserved_sums([-s * b / y, s * b], [s, b]) == [{s: y, b: 1}]


def test_a_margin_is_positive_just_where_its_condition_holds():
    model = coefficient(sp.Piecewise((1, (a <= -1) | (a > 1) & (a < 3)), (0, True)), "Normal(0, 1)")
    points = np.array([-2.0, -1, 0, 1, 2, 3, 4])
    margins = Vectorised(margin_of(model.coefficient))({model.inputs.symbols[0]: points})
    assert points[margins > 0].tolist() == [-2, -1, 2]


def test_a_kink_that_the_inputs_never_reach_is_removed():
    system = simplified(ode("x: p - abs(a) + x^2", {"a": "Uniform(-2, -1)"}, "p")).system
    assert plain(system.rates[0]) == formula("p + a + x**2")


def test_an_input_that_switches_between_two_rates():
    model = ode("x: p*x + if(a > 1, x^3, -2*x^3)", {"a": "Uniform(0, 4)"}, "p")
    assert symbif.analyze(model).probability["subcritical"].value == pytest.approx(3 / 4)


def test_a_path_that_starts_at_a_free_symbol_gives_no_start_to_the_search():
    scenario = symbif.Scenario(path="k + t", until=1)
    model = symbif.Model({"x": "p - x"}, {}, symbif.Bifurcation("p"), symbols={"k": "real"}, scenario=scenario)
    assert model.system.at_rest == {}


def test_many_unused_columns_are_counted():
    model = symbif.Model(coefficient="a", draws=dict.fromkeys("abcdefghijklmnop", np.arange(10.0)))
    assert model.inputs.draws.remarks[0].endswith("l, m and 3 more.")
