"""Corners of a branch, curves in two parameters and the bounds within a step, on equations that are solved by hand."""

import numpy as np
import pytest
import sympy as sp
from support import ode

import symbif
from symbif.continuation import curves, detection
from symbif.continuation.branch import BranchEnd, branches_through
from symbif.continuation.curves import CurveFollower, Seed
from symbif.continuation.defining import Crossing, Fold, Hopf
from symbif.continuation.events import subdivided
from symbif.continuation.evidence import Lookout
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Stepping, held_at
from symbif.continuation.points import Points

x, y, p, q = sp.symbols("x y p q", real=True)
BOGDANOV_TAKENS = [y, p + q * x + x**2 + x * y]


def guesses(*columns):
    return Points.at(np.array(columns, dtype=float).T, np.zeros((0, len(columns))), np.ones((2, 1)))


def follower(rates, definition, free=(p, q), nonnegative=(), swapped=False):
    size = len(rates)
    field = VectorField(rates, [x, y][:size], free, [], nonnegative)
    bounds = np.array([[-np.inf, np.inf]] * size + [[-1, 1]] * 2)
    return CurveFollower(field, definition(size), np.zeros(0), bounds, swapped)


def seed(*place):
    return Seed(np.array(place, dtype=float), np.ones(len(place)))


def test_a_branch_turns_at_a_corner():
    model = ode("x: p - 0.25 - abs(x - 1)", {}, "p", range=(-1, 1))
    (corner,) = symbif.find(model, "numeric")
    assert (corner.kind, corner.value, corner.equilibrium["x"]) == ("irregular", pytest.approx(0.25), pytest.approx(1))


def test_a_corner_that_changes_nothing_is_no_point():
    diagram = symbif.diagram(ode("x: p - x - abs(x)/2", {}, "p"), {"p": (-1, 1)})
    (branch,) = diagram.branches
    assert not diagram.points
    assert branch["x"] == pytest.approx(np.where(branch["p"] > 0, branch["p"] / 1.5, 2 * branch["p"]), abs=1e-9)
    assert np.ptp(branch["p"]) == pytest.approx(2)


def test_the_hopf_curve_starts_from_a_bogdanov_takens_point():
    """It is x = p = 0, with ω² = −q."""
    curve = follower(BOGDANOV_TAKENS, Hopf).through(seed(0, 0, 0, 0))
    assert set(curve.ends) == {BranchEnd.NO_FREQUENCY, BranchEnd.RANGE}
    assert curve.places[:3] == pytest.approx(0, abs=1e-9)
    assert curve.follower.extra(curve.points)[-1] == pytest.approx(-curve.places[3], abs=1e-9)
    assert curve.places[3].min() == pytest.approx(-1)


def test_a_curve_of_folds_ends_where_a_concentration_turns_negative():
    """It is x = −q/2, p = q²/4."""
    folds = follower(BOGDANOV_TAKENS, Fold, nonnegative=[x])
    curve = folds.through(seed(0.25, 0, 0.0625, -0.5))
    state, _, first, second = curve.places
    assert set(curve.ends) == {BranchEnd.NEGATIVE, BranchEnd.RANGE}
    assert np.array([state, first]) == pytest.approx(np.array([-second / 2, second**2 / 4]), abs=1e-9)
    assert state.min() >= 0
    assert folds.through(seed(0.25, 0, 0.5, -0.5)) is None


def test_a_curve_of_crossings_in_the_second_axis():
    curve = follower([x * (q - p**2 / 2 - x)], Crossing, free=(q, p), swapped=True).through(seed(0, 0.5, 0.125))
    _, first, second = curve.places
    assert second == pytest.approx(first**2 / 2, abs=1e-9)
    assert (first.min(), first.max()) == pytest.approx((-1, 1))


def test_a_crossing_that_the_second_parameter_unfolds_has_no_curve():
    assert follower([x * (p - x) + q], Crossing).through(seed(0, 0, 0)) is None


@pytest.mark.parametrize("parts", [1, 4])
def test_the_parts_of_a_step_lie_on_the_curve(parts):
    curve = VectorField([p**2 - x], [x], [p], []).equilibria
    points, positions = subdivided(curve, held_at(curve, guesses((0, 0), (0, 0.2))).points, np.array([parts]))
    assert positions == pytest.approx(np.linspace(0, 1, parts + 1))
    assert points.point[0] == pytest.approx(points.point[1] ** 2)


@pytest.mark.parametrize("function", [sp.sin, sp.tanh])
@pytest.mark.parametrize(("height", "is_hidden"), [(4, False), (7, True)])
def test_an_argument_may_stray_by_two_within_a_step(function, height, is_hidden):
    """x³ − x is 0 at ±1, and reaches 2/√27 = 0.385 between them."""
    interior = Lookout(VectorField([p - function(height * (x**3 - x))], [x], [p], [])).interior
    before, after = (guesses((end, 0)).heading(np.array([[1.0], [0.0]])) for end in (-1, 1))
    assert interior.hides_a_feature(before, after).tolist() == [is_hidden]


def test_equations_with_no_pivots_at_the_typical_point_are_still_solved():
    curve = VectorField([p - x**2], [x], [p], []).compiled_at(guesses((0, 0)))
    assert held_at(curve, guesses((1.4, 2))).points.point[0] == pytest.approx(np.sqrt(2))


def test_a_curve_is_cut_short_by_too_many_new_reference_vectors(monkeypatch):
    monkeypatch.setattr(curves, "_LARGEST_GROWTH", 0)
    monkeypatch.setattr(curves, "_MOST_RESTARTS", 2)
    curve = follower(BOGDANOV_TAKENS, Fold).through(seed(0.25, 0, 0.0625, -0.5))
    assert curve.ends == (BranchEnd.CUT_SHORT, BranchEnd.CUT_SHORT)
    assert curve.places[2] == pytest.approx(curve.places[3] ** 2 / 4)


def test_a_curve_ends_where_it_cannot_take_new_reference_vectors(monkeypatch):
    monkeypatch.setattr(curves, "_LARGEST_GROWTH", 0)
    monkeypatch.setattr(CurveFollower, "seed_at", lambda self, point: seed(0.25, 0, 0.5, -0.5))
    curve = follower(BOGDANOV_TAKENS, Fold).through(seed(0.25, 0, 0.0625, -0.5))
    assert curve.ends == (BranchEnd.SINGULAR, BranchEnd.SINGULAR)


def test_a_branch_with_no_retries_left_may_hide_more(monkeypatch):
    monkeypatch.setattr(detection, "_MOST_RETRIES", 0)
    field = VectorField([p - x], [x], [p], [])
    start = held_at(field.equilibria, guesses((0, 0))).points
    (branch,) = branches_through(detection.Detector(field), start, np.array([[-1.0, 1.0]] * 2), Stepping())
    assert len(branch.points) == 1
    assert all(end.may_hide_more for end in branch.ends)
