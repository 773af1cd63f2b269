"""The search's rarer ways, the evaluators' other quantities, and what is said when something is out of reach."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from support import ode

import symbif
from symbif.bifurcations import carried_point
from symbif.bifurcations.algebraic import locate as locating
from symbif.bifurcations.algebraic import solutions, triangular
from symbif.bifurcations.coverage import coverage_of, orbit_text
from symbif.bifurcations.detected import candidate_of
from symbif.bifurcations.evaluators import ByContinuation
from symbif.bifurcations.fields import field_of
from symbif.bifurcations.normal_form import reduce
from symbif.bifurcations.scan import Scan
from symbif.continuation.branch import BranchEnd, Detected
from symbif.continuation.field import VectorField
from symbif.continuation.legs import Event
from symbif.continuation.points import Points
from symbif.continuation.starts import TrialOrbit
from symbif.core.errors import NoFormula
from symbif.core.kinds import Route
from symbif.expressions.balls import high_precision
from symbif.model.simplified import simplified
from symbif.numerics.fixed_pivots import NotWorthTracing
from symbif.reduction.algebraic.exact import ExactReduction
from symbif.reduction.table import Wanted
from symbif.simulation.long_run import Behaviour, LongRun


def by_algebra(model, **options):
    system, probes, _ = simplified(model)
    with high_precision():
        return locating.locate(system, probes, **options)


def table(reduction, wanted, *values):
    return reduction.evaluator({reduction.symbols[0]: np.array(values)}, len(values), wanted)


@pytest.mark.parametrize(("coefficients", "roots"), [([6, -2, 0], [3]), ([1, 0], []), ([0, 0, 5], [0, 0])])
def test_polynomials_with_zero_coefficients(coefficients, roots):
    assert solutions.polynomial_roots(list(map(sp.Integer, coefficients))) == roots


def test_a_cubic_with_irrational_numbers_has_no_formula():
    with pytest.raises(symbif.SymbifError, match="less than its digits"):
        solutions.polynomial_roots([sp.sqrt(2), sp.S.One, sp.S.Zero, sp.S.One])


def test_an_unknown_in_an_exponent():
    (point,), _ = by_algebra(ode("x: p - (2^x - 8)^2", {}, "p"))
    assert (point.kind, point.equilibrium["x"]) == ("fold", pytest.approx(3))


def test_an_angle_is_taken_in_the_turn_of_near():
    (point,) = [own for own in by_algebra(ode("x: p - sin(x)", {}, "p", near={"x": 8}))[0] if own.value > 0]
    assert point.equilibrium["x"] == pytest.approx(2.5 * np.pi)


def test_without_a_budget_only_the_origin_is_examined():
    (point,), gap = by_algebra(ode("x: x*(p - (x - 1)^2)", {}, "p"), work=0)
    assert (point.kind, point.value) == ("transcritical", pytest.approx(1))
    assert "too large" in gap


@pytest.mark.parametrize(
    ("module", "budgets", "words"),
    [
        (triangular, ["MOST_STEPS"], "more cases than the budget"),
        (solutions, ["_LARGEST_FORMULA"], "too large to use"),
        (locating, ["MOST_HOPF_DEGREE"], "coupled states exceed the budget"),
        (locating, ["MOST_HOPF_DEGREE", "_MOST_TERMS_TO_SPLIT"], "coupled states exceed the budget"),
    ],
)
def test_algebra_says_which_budget_it_has_used_up(monkeypatch, module, budgets, words):
    for budget in budgets:
        monkeypatch.setattr(module, budget, 0)
    points, gap = by_algebra(ode("x: p*x - y; y: x - y^3", {}, "p"))
    assert "hopf" not in [point.kind for point in points]
    assert words in gap


def test_a_wrong_route_or_order_is_named():
    model = ode("x: p - x^2", {}, "p")
    with pytest.raises(symbif.SymbifError, match="'numerik' is not one of"):
        symbif.find(model, "numerik")
    with pytest.raises(symbif.SymbifError, match="from 1 to 30, not 0"):
        symbif.center_manifold(model, order=0)


def test_a_state_at_zero_under_a_fractional_power_is_named():
    system, probes, _ = simplified(ode("x: p*x - x^(3/2)", {}, "p"))
    origin = Points.at(np.zeros((2, 1)), np.zeros((0, 1)), np.ones((2, 1)))
    point = candidate_of(Detected(Event.DEGENERATE, origin, 0.0, 0), system, field_of(system, probes), probes)
    assert point.kind == "irregular"
    assert "x rests at 0 under a fractional power" in str(point.classification)


def test_a_large_model_is_searched_only_around_a_rough_near():
    chain = "".join(f"; y{i}: x - {i + 1}*y{i}" for i in range(30))
    near = {"x": 0.95, "p": 1.95} | {f"y{i}": 0.95 / (i + 1) for i in range(30)}
    system, probes, _ = simplified(
        ode(f"x: p - 3*x + x^3 + 1e-9*({'+'.join(list(near)[2:])}){chain}", {}, "p", near=near)
    )
    points, survey = Scan(system, field_of(system, probes), probes).run(everything=False)
    assert survey is None
    assert [(point.kind, point.value) for point in points] == [("fold", pytest.approx(2))]


@pytest.mark.parametrize("route", [Route.SYMBOLIC, Route.NUMERIC])
def test_the_critical_value_and_the_other_eigenvalues_margin(route):
    """The fold is at p = a, where the other eigenvalues are −a and −4."""
    reduction = reduce(ode("x: p - a - x^2 + y*z; y: -a*y; z: -4*z", {"a": "Uniform(1, 3)"}, "p"), route)
    assert table(reduction, Wanted.VALUE, 1.5, 2.5).quantity == pytest.approx([1.5, 2.5])
    assert table(reduction, Wanted.STABILITY, 1.5, 2.5).quantity == pytest.approx([1.5 / 4, 2.5 / 4])


def test_the_coefficient_of_a_model_too_large_to_compile(monkeypatch):
    """x = z + z̄, so r′ = −ar³ has c = −4a."""

    def too_large(*arguments):
        raise NotWorthTracing

    monkeypatch.setattr(carried_point, "coefficient_kernel", too_large)
    equations = "x: (p - a*(x^2 + y^2))*x - y; y: x + (p - a*(x^2 + y^2))*y"
    reduction = reduce(ode(equations, {"a": "Uniform(1, 3)"}, "p", near={"x": 0, "y": 0, "p": 0}), Route.NUMERIC)
    found = table(reduction, Wanted.COEFFICIENT, 1.5, 2.5)
    assert found.quantity == pytest.approx([-6, -10])
    assert found.denominators == pytest.approx(1)


def test_a_linear_centre_has_the_coefficient_zero():
    model = ode("x: p*x - a*y; y: x", {"a": "Uniform(1, 3)"}, "p", near={"x": 0, "y": 0, "p": 0})
    found = table(reduce(model, Route.NUMERIC), Wanted.COEFFICIENT, 1.5, 2.5)
    assert found.quantity.tolist() == [0, 0]
    assert found.frequency == pytest.approx(np.sqrt([1.5, 2.5]))


def test_a_mirror_image_at_another_value_is_pointed_out():
    """The Hopf points are at p = ±1, with x = ±1."""
    equations = "x: p - x + x*(y^2 + z^2)/4; y: (x^2 - 1 - y^2 - z^2)*y - z; z: y + (x^2 - 1 - y^2 - z^2)*z"
    reduction = reduce(ode(equations, {}, "p", range=(-2, 2)), Route.NUMERIC)
    assert reduction.candidate.value == pytest.approx(1)
    assert any("mirror image" in note and "p: -1" in note for note in reduction.notes)


def test_what_a_search_has_left_undone_is_said():
    system, probes, _ = simplified(ode("x: p - x^2", {}, "p", range=(-1, 1)))
    survey = Scan(system, field_of(system, probes), probes).surveyor.survey()
    assert coverage_of(survey, "p").gaps == ()
    survey.unfollowed = True
    survey.branches[0] = replace(survey.branches[0], ends=(BranchEnd.CUT_SHORT, BranchEnd.RANGE))
    survey.owners[0] = []
    branches, steps, stability = coverage_of(survey, "p").gaps
    assert "there are more" in branches
    assert "budget of steps" in steps
    assert "Stability changes near p" in stability


def test_an_orbit_that_breaks_down_with_many_states_used_up():
    *states, p = sp.symbols("x:8 p", real=True)
    field = VectorField([-p] * 8, states, [p], [])
    run = LongRun(Behaviour.BREAKS_DOWN, np.ones(8, dtype=bool), np.zeros(8), 2.5)
    text = orbit_text(TrialOrbit(field, 1.0, run, False))
    assert "x0, x1, x2, x3, x4 and 3 more are used up" in text
    assert "beyond time 2.5, as where a rate is undefined" in text


def test_a_degenerate_fold_cannot_be_carried():
    fold = reduce(ode("x: p - a*x^4", {"a": "Uniform(1, 2)"}, "p"), Route.SYMBOLIC).candidate
    with pytest.raises(symbif.SymbifError, match="degenerate at nominal values"):
        ByContinuation(fold)


def test_an_expansion_beyond_the_budget_asks_for_a_lower_order(monkeypatch):
    def too_large(self, value):
        raise NoFormula("Too large.")

    monkeypatch.setattr(ExactReduction, "tidy", too_large)
    with pytest.raises(symbif.SymbifError, match=r"Too large\. Lower the order"):
        symbif.center_manifold(ode("x: p*x - x^3", {}, "p"), order=5)


def test_a_conserved_sum_leaves_the_scaling_with_the_first_state():
    equations = {"x": "p - 3*x^2 + x^3*y", "y": "z - y + x", "z": "y - z - x"}
    bifurcation = symbif.Bifurcation("p", near={"x": 0, "p": 0})
    reduction = reduce(symbif.Model(equations, {}, bifurcation, initial={"y": 1, "z": 1}), Route.NUMERIC)
    assert reduction.candidate.system.eliminated
    assert (reduction.scaling, reduction.classification.coefficient) == ("x", pytest.approx(-3))


@pytest.mark.parametrize(
    ("equations", "kind"),
    [("x: x*(p - x) - x^2.5", "transcritical"), ("x: p*x - x*y; y: x^2 + x^4.5 - y", "pitchfork")],
)
def test_a_point_under_a_fractional_power_of_zero_is_found(equations, kind):
    model = ode(equations, {}, "p", range=(-0.1, 1))
    assert len(symbif.find(model)) == 1
    (point,) = symbif.diagram(model).points
    assert (point.kind, point.coefficient, point.outcome) == (kind, pytest.approx(-1), "supercritical")


def test_of_points_with_one_normal_form_the_stable_one_is_analysed():
    model = ode("x: x*(p - x^2 - y^2) - y; y: y*(p - x^2 - y^2) + x; z: z*(z^2 - 1)", {}, "p")
    assert symbif.normal_form(model).at().equilibrium["z"] == 0
