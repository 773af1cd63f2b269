"""Points with unusual functions, points that have no normal form, and the pieces of exact arithmetic behind them."""

from dataclasses import replace

import flint
import numpy as np
import pytest
import sympy as sp
from support import ode

import symbif
from symbif.bifurcations.normal_form import reduce
from symbif.core.kinds import Route
from symbif.expressions.balls import high_precision
from symbif.model.simplified import simplified
from symbif.reduction.algebraic import exact
from symbif.reduction.algebraic.root import Root
from symbif.reduction.algebraic.tower import Tower
from symbif.reduction.candidate import ByName
from symbif.reduction.classify import Irregular, NotCritical, classify
from symbif.reduction.numeric.poles import determinant
from symbif.reduction.numeric.refinement import examined


def test_a_root_prints_its_rank_and_its_polynomial():
    root = Root(0, sp.Symbol("a"), -1, 0, 1)
    assert str(root) == "root1(X**3 - X + a)"
    assert sp.latex(root**2) == r"\operatorname{root}_{1}\left(X^{3} - X + a\right)^{2}"
    assert root.evalf().has(Root)
    assert float(root.subs("a", 6)) == pytest.approx(-2)


def test_a_double_root_has_no_ball():
    with high_precision():
        assert not Root.in_balls(*map(flint.acb, (0, 1, -2, 1))).is_finite()


def test_the_tower_knows_that_the_secant_squared_is_one_plus_the_tangent_squared():
    probes = simplified(ode("x: p - a*x^2", {"a": "Uniform(0.2, 1)"}, "p")).probes
    (a,) = probes.values
    with high_precision():
        tower = Tower(probes, 6)
        assert not tower.element(1 + sp.tan(a) ** 2 - 1 / sp.cos(a) ** 2)
        assert float(tower.ball(tower.element(sp.tan(a))).real) == pytest.approx(np.tan(0.6))


def test_an_unknown_name_is_a_key_error():
    values = ByName({sp.Symbol("x"): 1.0})
    assert values["x"] == 1
    with pytest.raises(KeyError):
        values["y"]


def test_the_determinant_without_the_critical_pair():
    frequency = np.ones(1)
    assert determinant(np.array([[1j], [-1j]]), frequency, 2) == pytest.approx([1])
    assert determinant(np.array([[1j], [-1j], [-3]]), frequency, 2) == pytest.approx([-3 - 2j])


@pytest.mark.parametrize(
    ("rate", "error", "words"),
    [
        ("p - x", NotCritical, "No eigenvalue is critical"),
        ("p - sqrt(x)", NotCritical, "not smooth at this point"),
        ("p*x - x^(5/2)", Irregular, "not smooth enough"),
    ],
)
def test_the_origin_has_no_normal_form(rate, error, words):
    system = simplified(ode(f"x: {rate}", {}, "p")).system
    with high_precision(), pytest.raises(error, match=words):
        classify(system, dict.fromkeys(system.unknowns, flint.acb(0)), None)


def test_a_power_whose_base_and_exponent_both_vary():
    """xˣ is least at x = 1/e, where its second derivative is e·xˣ."""
    form = symbif.normal_form(ode("x: p - x^x", {}, "p", near={"x": 0.4, "p": 0.7}), route="numeric").at({})
    least = np.exp(-1 / np.e)
    assert (form.value, form.coefficient) == pytest.approx((least, -np.e * least / 2))


def test_a_conditional_counts_on_the_side_where_the_point_is():
    form = symbif.normal_form(ode("x: p - if(x > -1, 3*x^2, 3)", {}, "p", near={"x": 0, "p": 0}))
    assert form.route == "numeric"
    assert form.at({}).coefficient == pytest.approx(-3)


def test_a_crossing_at_nominal_values_alone_is_refused():
    model = ode("x: x*(p - x) + e", {"e": "Normal(0, 0.1)"}, "p", near={"x": 0, "p": 0})
    with pytest.raises(symbif.SymbifError, match="at nominal values only"):
        symbif.normal_form(model, route="numeric")


def test_the_speed_at_a_crossing_of_two_moving_branches():
    """On x = ±p the eigenvalue is ∓2p."""
    assert reduce(ode("x: p^2 - x^2", {}, "p"), Route.SYMBOLIC).conditions.transversality == 2


def test_a_saddle_with_no_trace_is_never_stable():
    (condition,) = reduce(ode("x: p - x^2; y: z; z: y", {}, "p"), Route.SYMBOLIC).stability
    assert condition < 0


@pytest.mark.parametrize(("budget", "value"), [("MOST_WORK", -1), ("MOST_STABILITY_DEGREE", -1)])
def test_conditions_beyond_the_budget_are_left_out(monkeypatch, budget, value):
    model = ode("x: p*(a + 1) - x^2 + y*z; y: z - a*y; z: -y - z", {"a": "Uniform(1, 2)"}, "p", near={"x": 0, "p": 0})
    reduction = reduce(model, Route.SYMBOLIC)
    monkeypatch.setattr(exact, budget, value)
    assert reduction.conditions.stability is None
    assert (reduction.conditions.transversality is None) == (budget == "MOST_WORK")


def test_roots_that_depend_on_each_other_have_no_inverse():
    with high_precision():
        tower = Tower(simplified(ode("x: p - x^2", {}, "p")).probes, 6)
        two, three, six = (tower.element(sp.sqrt(number)) for number in (2, 3, 6))
        with pytest.raises(symbif.SymbifError, match="depend on each other"):
            tower.inverse(two * three + six)


@pytest.mark.parametrize("factor", [-1, 2])
def test_a_point_whose_refinement_diverges_or_only_halves_is_degenerate(factor):
    fold = reduce(ode("x: p + 2*x - exp(x)", {}, "p", near={"x": 0.7, "p": 0.6}), Route.NUMERIC).candidate
    field, special = fold.numeric
    assert fold.value == pytest.approx(2 - 2 * np.log(2))
    found = examined(fold.system, field, replace(special, jacobian=factor * special.jacobian), fold.probes)
    assert "degenerate" in str(found)


def test_a_point_of_another_kind_or_with_no_normal_form_is_no_mirror_image():
    fold = reduce(ode("x: p - x^2", {}, "p"), Route.SYMBOLIC).candidate
    assert fold.mirrors(fold)
    assert not fold.mirrors(replace(fold, frequency=1.0))
    assert not fold.mirrors(replace(fold, point=dict.fromkeys(fold.point, 1.0)))
    assert not fold.mirrors(replace(fold, examine=lambda: Irregular("A cusp.")))
