"""Crossings of cycles, perfect and imperfect. With z′ = g(z, p) beside a circle, the cycles are the roots of g."""

import numpy as np
import pytest
from support import ode

import symbif

MIXING = np.array([[1, 2, 0.5], [100, -30, 70], [1e-3, 2e-3, -3e-3]])


def model_with(rate, is_mixed, parameters=None, **hints):
    """The circle has s = p. Mixed, the states are u = 1 + MIXING·(x, y, z)."""
    equations = {"x": "x*(p - s) - y", "y": "y*(p - s) + x", "z": rate}
    definitions = {"s": "x^2 + y^2"}
    if is_mixed:
        for name, row in zip("xyz", np.linalg.inv(MIXING).tolist()):
            definitions[name] = " + ".join(f"({weight!r})*(u{i} - 1)" for i, weight in enumerate(row))
        rates = list(equations.values())
        equations = {f"u{i}": " + ".join(map("({})*({})".format, row, rates)) for i, row in enumerate(MIXING.tolist())}
    return symbif.Model(equations, parameters or {}, symbif.Bifurcation("p", **hints), definitions=definitions)


def diagram_with(rate, is_mixed, **hints):
    return symbif.diagram(model_with(rate, is_mixed, **hints), {"p": (-0.5, 3)})


def assert_points(diagram, kind, values):
    assert [point.kind for point in diagram.cycle_points] == [kind] * len(values)
    for point, value in zip(diagram.cycle_points, values):
        assert abs(point.at["p"] - value) <= point.error < 1e-4


def stabilities(diagram, value):
    return sorted(orbit.stable for orbit in diagram.orbits(value))


@pytest.mark.parametrize("is_mixed", [False, True])
@pytest.mark.parametrize("gap", [1e-3, 1e-6])
def test_branches_that_avoid_each_other_have_no_point(gap, is_mixed):
    diagram = diagram_with(f"z*(s - 1 - z) + {gap}", is_mixed)
    assert (diagram.cycle_points, len(diagram.cycles), stabilities(diagram, 2)) == ([], 2, [False, True])


@pytest.mark.parametrize("is_mixed", [False, True])
@pytest.mark.parametrize("gap", [1e-4, 1e-6])
def test_two_folds_that_face_each_other_have_no_cycle_between_them(gap, is_mixed):
    diagram = diagram_with(f"z*(s - 1 - z) - {gap}", is_mixed)
    assert_points(diagram, "cycle-fold", [1 - 2 * gap**0.5, 1 + 2 * gap**0.5])
    assert diagram.orbits(1) == []


def test_an_imperfect_pitchfork_has_one_fold():
    diagram = diagram_with("z*(s - 1) - z^3 + 1e-6", is_mixed=True)
    assert_points(diagram, "cycle-fold", [1 + 3 * 0.5e-6 ** (2 / 3)])
    assert stabilities(diagram, 2) == [False, True, True]


def test_a_drift_loses_the_cycle_at_a_narrow_gap():
    model = model_with("z*(s - c - z) - 1e-4", True, {"c": "Uniform(0.8, 1.2)"})
    lost = symbif.risk(model, symbif.Scenario(-0.5, 1.08), tolerance=5e-3).cycles["lost"]
    assert abs(lost.value - 0.75) <= lost.error < 0.02  # the fold lies at c − 0.02


def test_a_loop_of_side_branches_meets_each_crossing_once():
    diagram = diagram_with("z*(0.0004 - (s - 1)^2) - z^3", is_mixed=True)
    assert_points(diagram, "cycle-crossing", [0.98, 1.02])
    assert (len(diagram.cycles), stabilities(diagram, 1)) == (3, [False, True, True])


def test_both_halves_of_a_side_branch_are_followed():
    diagram = diagram_with("z*(0.0009 - (s - 1)^2) + z^3", is_mixed=True)
    assert_points(diagram, "cycle-crossing", [0.97, 1.03])
    assert stabilities(diagram, 0.5) == [False, False, True]


def test_a_fold_at_which_only_the_mean_moves_is_passed_far_from_the_origin():
    equations = "x: x*(p - x^2 - y^2) - y; y: y*(p - x^2 - y^2) + x; z: (z - 5000)*(p - 0.5) + 5*(z - 5000)^2 + 1e-5"
    diagram = symbif.diagram(ode(equations, {}, "p", near={"z": 5000}), {"p": (-0.2, 0.49)})
    assert_points(diagram, "cycle-fold", [0.5 - 2 * 5e-5**0.5])
    assert not any(branch.is_cut_short for branch in diagram.cycles)


@pytest.mark.parametrize("value", [0.8, 0.7001])
def test_side_branches_from_their_own_hopf_points_meet_in_one_crossing(value):
    rate = "(x^2 + y^2 - 0.7 - u^2 - v^2)"
    equations = "x: x*(p - x^2 - y^2) - y; y: y*(p - x^2 - y^2) + x; "
    equations += f"u: {rate}*u - 1.37*v; v: {rate}*v + 1.37*u; z: z*(x^2 + y^2 + z^2 - {value})"
    diagram = symbif.diagram(ode(equations, {}, "p"), {"p": (-0.3, 1.5)})
    assert [point.kind for point in diagram.cycle_points] == ["torus"] * 3 + ["cycle-crossing"]
    assert (len(diagram.cycles), stabilities(diagram, 0.4)) == (3, [False, False, True])


def test_a_fold_and_a_crossing_too_close_to_resolve_are_not_passed_in_silence():
    """Moore and Spiegel's symmetric cycles have multipliers of 1e18 there. The folds are from multiple shooting."""
    equations = {"x": "y", "y": "z", "z": "-z - (p - 100 + 100*x^2)*y - p*x"}
    diagram = symbif.diagram(symbif.Model(equations, {}, symbif.Bifurcation("p")), {"p": (22, 30.5)})
    stops = [branch["p"][-1] for branch in diagram.cycles if branch.is_cut_short]
    folds = [point.at["p"] for point in diagram.cycle_points if point.kind == "cycle-fold"]
    assert np.abs(np.array(stops + folds) - 30.0984350865).min() < 1e-6


def test_a_double_real_multiplier_is_no_torus_point():
    """Across the circle, a + ib obeys A′ = (s − 1)A + Ā²/2 − |A|²A, so both multipliers pass 1 at p = 1."""
    equations = {
        "x": "x*(p - s) - y",
        "y": "y*(p - s) + x",
        "a": "a*(s - 1 - a^2 - b^2) + (a^2 - b^2)/2",
        "b": "b*(s - 1 - a^2 - b^2) - a*b",
    }
    model = symbif.Model(equations, {}, symbif.Bifurcation("p"), definitions={"s": "x^2 + y^2"})
    diagram = symbif.diagram(model, {"p": (-0.5, 2)})
    assert "torus" not in [point.kind for point in diagram.cycle_points]
    assert any("cross the unit circle together at p = 1," in note for note in diagram.cycle_warnings)


@pytest.mark.parametrize(
    ("gap", "a_on_b", "b_on_a", "window"),
    [(1e-4, 0, 0, (-0.5, 2)), (1e-4, 0, 0, (0.99, 1.01)), (4e-4, 0.4, 3, (-0.5, 2)), (5e-5, 1.5, 0, (0.9, 1.3))],
)
def test_two_crossings_close_together(gap, a_on_b, b_on_a, window):
    """On the branch a² = p − 1 the rate of b is (1 − a_on_b)(p − 1) − gap, and likewise on that of b."""
    rates = f"a: a*(x^2 + y^2 - 1 - a^2 - {b_on_a}*b^2); b: 4*b*(x^2 + y^2 - 1 - {gap} - 2*b^2 - {a_on_b}*a^2)"
    model = ode(f"x: x*(p - x^2 - y^2) - y; y: y*(p - x^2 - y^2) + x; {rates}", {}, "p")
    values = [1, 1 + gap]
    values += [1 + gap / (1 - a_on_b)] * 2 * (a_on_b < 1)
    values += [1 + gap * b_on_a / (b_on_a - 2)] * 2 * (b_on_a > 2)
    diagram = symbif.diagram(model, {"p": window})
    assert_points(diagram, "cycle-crossing", sorted(values))
    assert diagram.cycle_points[0].outcome == "supercritical"
