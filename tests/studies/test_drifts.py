"""`risk` where a step could pass over a point, and what it says besides the four outcomes."""

import json
import math
import pickle
import random

import numpy as np
import pytest
import random_disguises
import random_drifts
import sympy as sp
from scipy import stats
from scipy.optimize import brentq
from support import assert_honest, ode, run

import symbif
from symbif import Scenario
from symbif.continuation import evidence
from symbif.core.workload import Workload
from symbif.studies.risk.realisations import Realisations
from symbif.tipping import onsets
from symbif.tipping.courses import FirstEvent

U = "Uniform(0, 1)"
OCEAN = "y: p - y*(1 + m*(1 - y)^2)"
PREY = "N: N*(1 - N/K) - N*P/(1 + N); P: P*(N/(1 + N) - p)"


def ocean_fold(m, sign=-1):
    y = (2 + sign * math.sqrt(1 - 3 / m)) / 3
    return y * (1 + m * (1 - y) ** 2), y


def assert_close(estimate, truth, within=1e-7):
    assert abs(estimate.value - truth) <= estimate.error + 1e-13
    assert estimate.error < within


@pytest.mark.parametrize("offset", [30, 288, -2e4])
def test_an_offset_hides_no_fold(offset):
    model = ode(f"x: p + (x - {offset}) - (x - {offset})^3", {}, "p")
    result = symbif.risk(model, Scenario(0, 2.2, {"x": offset - 1}))
    assert result.probability["tipped"].value == 1
    assert result.safe_until(0.5) == pytest.approx(math.sqrt(4 / 27), abs=1e-9)
    assert result.jump.size == pytest.approx(math.sqrt(3), abs=1e-3)


@pytest.mark.parametrize("bump", ["exp(-u^2)", "1/(1 + u^2)", "4/((1 + exp(u))*(1 + exp(-u)))", "1/cosh(u)"])
def test_a_narrow_window_is_not_stepped_over(bump):
    growth = f"(4*a*{bump} - 1)".replace("u", "((p - 2031.3)/0.2)")
    model = ode(f"x: {growth}*x + x^3", {"a": U}, "p")
    assert_close(symbif.risk(model, Scenario(2000, 2060, {"x": 0})).events["pitchfork"], 0.75)


def test_a_nearly_degenerate_crossing_is_told_from_a_fold():
    """The branch p = 1 − cx − x² meets x = 0, and folds before that if c < 0."""
    result = symbif.risk(
        ode("x: x*(1 - p - c*x - x^2)", {"c": "Uniform(-0.001, 0.003)"}, "p"), Scenario(0, 2, {"x": 1})
    )
    assert_close(result.events["fold"], 0.25)
    assert_close(result.gentle["transcritical"], 0.75)


@pytest.mark.parametrize("trickle", [1e-4, 1e-9])
def test_an_imperfect_crossing_opens_a_gap_on_one_side(trickle):
    model = ode(f"x: x*(p - x) + {trickle}*a", {"a": "Uniform(-1, 3)"}, "p")
    assert_close(symbif.risk(model, Scenario(-1, 1, {"x": 0})).events["fold"], 0.25, 1e-4)


@pytest.mark.parametrize(
    ("equations", "fate"),
    [
        ("x: (p - a)*x - x^3; y: (p - a)*y - y^3", "steady"),
        ("x: (p - a)*x + x*y; y: (p - a)*y + (x^2 - y^2)/2", "tipped"),
        ("x: p - a + x^2; y: p - a + y^2", "tipped"),
        (
            "x: (p - a - x^2 - y^2)*x - y; y: x + (p - a - x^2 - y^2)*y; "
            "u: (p - a - u^2 - v^2)*u - v; v: u + (p - a - u^2 - v^2)*v",
            "oscillating",
        ),
    ],
)
def test_equal_cells(equations, fate):
    model = ode(equations, {"a": U}, "p")
    result = symbif.risk(model, Scenario(-1, 0.4, {"x": 0, "y": 0}))
    assert_close(result.probability[fate], 1.0 if fate == "steady" else 0.4)


def test_time_scales_far_apart_in_three_states():
    model = ode("x: 1e7*(y - x); z: x - z; y: 1e-7*(a - p - z^2)", {"a": "Uniform(0.5, 1.5)"}, "p")
    assert_close(symbif.risk(model, Scenario(0, 0.9)).events["fold"], 0.4)


def test_mirror_images_share_the_probability():
    """Only the image x = −√p brings y to its fold, at p = a²."""
    result = symbif.risk(ode("x: p*x - x^3; y: a + x - y^2", {"a": "Uniform(0.5, 1.5)"}, "p"), Scenario(-1, 1))
    assert_close(result.probability["tipped"], 0.25)
    assert_close(result.gentle["pitchfork"], 1.0)
    assert result.safe_until(0.1) == pytest.approx(0.49, abs=1e-6)


def test_a_start_in_small_units_decides():
    model = ode("x: 1e-7*p + a*x - 1e14*x^3", {"a": "Uniform(0.5, 1.5)"}, "p")
    tipped = [symbif.risk(model, Scenario(0, 0.4, {"x": x})).probability["tipped"] for x in (-1e-7, 1e-7)]
    assert_close(tipped[0], 3 * 0.2 ** (2 / 3) - 0.5)
    assert tipped[1].value == 0


@pytest.mark.parametrize("equation", ["x: 1 - (a - p)*x", "x: exp(-x) - (a - p)", "x: 1 - (a - p)*sqrt(x)"])
def test_a_runaway(equation):
    result = symbif.risk(ode(equation, {"a": "Uniform(1, 2)"}, "p"), Scenario(0, 1.3))
    assert_close(result.events["runaway"], 0.3)
    assert result.reversible.value == 0


def test_growth_that_saturates_late_is_no_runaway():
    result = symbif.risk(ode("x: 1 + (p - a)*x - 1e-12*x^2", {"a": U}, "p"), Scenario(-1, 2, {"x": 1}))
    assert_close(result.probability["steady"], 1.0)


def test_an_extinction_is_gentle_and_named():
    result = symbif.risk(ode(PREY, {"K": "Uniform(1.5, 2.5)"}, "p"), Scenario(0.5, 0.68))
    assert_close(result.gentle["transcritical"], 0.625)
    assert result.probability["tipped"].value == 0
    assert "P can fall to 0" in repr(result)


def test_a_crossing_with_no_physical_side_is_gentle_and_says_so():
    equation = "x: (x - 1)*(p - a + (x - 1))"
    free = symbif.risk(ode(equation, {"a": U}, "p"), Scenario(-1, 0.5, {"x": 1}))
    assert_close(free.gentle["transcritical"], 0.5)
    assert "nonnegative" in " ".join(free.warnings)
    sided = symbif.risk(ode(equation, {"a": U}, "p", nonnegative=["x - 1"]), Scenario(-1, 0.5, {"x": 1}))
    assert_close(sided.events["transcritical"], 0.5)


def test_a_threshold_of_ones_own():
    """At rest x = a + p."""
    model = ode("x: a + p - x", {"a": U}, "p")
    result = symbif.risk(model, Scenario(0, 0.5, tips=sp.Symbol("x") > 0.9))
    assert_close(result.events["threshold"], 0.6)
    assert_close(result.tipped_by(0), 0.1)
    assert_close(result.tipped_by(0.2), 0.3)
    assert result.tipped_by(-0.1).value == 0
    assert (result.safe_until(0.05), result.safe_until(0.4)) == (0, pytest.approx(0.3))
    assert_close(result.reversible, 0.6)


def test_a_threshold_between_two_steps():
    model = ode("x: a - 1e4*(p - 0.37)^2 - x", {"a": U}, "p")
    assert_close(symbif.risk(model, Scenario(0, 1, tips="x > 0.75")).events["threshold"], 0.25)


@pytest.mark.parametrize(("tips", "words"), [("x + 1", "comparison"), ("x == 1", "equality"), ("z < 1", "'z'")])
def test_a_bad_threshold_says_what_to_write(tips, words):
    with pytest.raises(symbif.SymbifError, match=words):
        symbif.risk(ode("x: p - x", {}, "p"), Scenario(0, 1, tips=tips))


def test_a_jump_is_undone_if_the_way_back_passes_the_other_fold():
    result = symbif.risk(ode(OCEAN, {"m": "Uniform(5, 9)"}, "p"), Scenario(0.95, 1.4, {"y": 0.2}))
    most = brentq(lambda m: ocean_fold(m)[0] - 1.4, 5, 9, xtol=1e-14)
    least = brentq(lambda m: ocean_fold(m, 1)[0] - 0.95, 5, 9, xtol=1e-14)
    assert_close(result.reversible, (most - least) / 4, 1e-6)


def test_the_jump_lands_on_the_cubics_third_root():
    jump = symbif.risk(ode(OCEAN, {"m": 6}, "p"), Scenario(0.5, 1.4)).jump
    value, y = ocean_fold(6)
    assert (jump.value, jump.before["y"]) == pytest.approx((value, y))
    assert jump.after["y"] == pytest.approx(2 - 2 * y, abs=1e-4)


def test_nothing_has_tipped_before_the_drift_begins():
    result = symbif.risk(ode("x: a - p - x^2", {"a": "Uniform(1, 2)"}, "p"), Scenario(0, "Uniform(1, 2)"))
    assert [result.tipped_by(value).value for value in (-1, 0)] == [0, 0]
    assert_close(result.tipped_by(1.5), 0.375)


def test_a_limit_agrees_with_the_risk_where_the_drift_may_go_either_way():
    """The folds lie at p = ±a."""
    result = symbif.risk(ode("x: a^2 - p^2 - x^2", {"a": "Uniform(0.5, 1)"}, "p"), Scenario(0, "Uniform(-1, 2)"))
    assert_close(result.tipped_by(-1), 0.25 / 3)
    limit = result.safe_until(0.2)
    assert (limit - 0.5) * (2 - (limit + 0.5) / 2) * 2 / 3 == pytest.approx(0.2, abs=1e-6)
    assert "either side" in " ".join(result.warnings)


def test_the_limit_for_a_rare_risk():
    inputs = dict.fromkeys("abc", "Normal(1, 0.1)")
    limit = symbif.risk(ode("x: a + b + c - p - x^2", inputs, "p"), Scenario(0, 2.25)).safe_until(1e-7)
    assert abs(limit - stats.norm(3, 0.1 * 3**0.5).ppf(1e-7)) <= limit.error < 2e-3


def test_elements_that_each_may_tip():
    equations = "; ".join(f"{x}: {a} - p - {x}^2" for x, a in zip("xyz", "abc"))
    result = symbif.risk(ode(equations, dict.fromkeys("abc", "Uniform(1, 2)"), "p"), Scenario(0, 1.2))
    assert_close(result.probability["tipped"], 1 - 0.8**3, 1e-4)


def test_a_point_at_the_very_end_is_too_close_to_call():
    result = symbif.risk(ode("x: p + a*x^2", {"a": "Uniform(1, 2)"}, "p"), Scenario(-1, 0))
    assert result.probability["tipped"].error == 1
    assert "very end" in " ".join(result.warnings)


WINDOW = "x: (4*a*exp(-((p - 0.47)/0.02)^2) - 1)*x + x^3"


def test_the_audit_has_blind_steps_taken_again(monkeypatch):
    monkeypatch.setattr(evidence, "coarseness", lambda before, after, leaving, arriving: 0 * leaving)
    monkeypatch.setattr(evidence, "resolved_length", lambda arguments: np.inf)
    result = symbif.risk(ode(WINDOW, {"a": U}, "p"), Scenario(0, 1, {"x": 0}))
    assert_honest(result.probability["tipped"], 0.75, 1e-7)
    assert "taken shorter" in " ".join(result.warnings)


def test_the_audit_widens_the_error_for_a_wrong_verdict(monkeypatch):
    first_term = onsets.first_term
    monkeypatch.setattr(
        onsets, "first_term", lambda *a: (term := first_term(*a))._replace(coefficient=-term.coefficient)
    )
    growth = "(p - a + x^2 + y^2)"
    result = symbif.risk(ode(f"x: {growth}*x - y; y: x + {growth}*y", {"a": U}, "p"), Scenario(-1, 0.7))
    tipped = result.probability["tipped"]
    assert tipped.value == 0 and tipped.error > 0.7
    assert "jumps at a Hopf point" in result.check.disagreements[0]
    assert result.safe_until(0.05).error == math.inf


def test_the_command_reports_a_threshold_and_repeats_it(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "equations: {x: a + p - x}\nparameters: {a: 'Uniform(0, 1)'}\nbifurcation: {parameter: p}\n", encoding="utf-8"
    )
    options = "--from", 0, "--to", 0.5, "--tips", "x > 0.9", "--json", "--plot", tmp_path / "risk.png"
    (tmp_path / "r.json").write_text(run("risk", tmp_path / "m.yaml", *options).stdout, encoding="utf-8")
    stored = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    assert stored["events"]["threshold"]["value"] == pytest.approx(0.6)
    again = symbif.risk(symbif.load(tmp_path / "r.json"))
    assert again.events["threshold"].value == pytest.approx(0.6)
    assert pickle.loads(pickle.dumps(again.check)).agreeing == stored["check"]["agreeing"]


def test_a_pitchfork_whose_cubic_term_changes_sign():
    model = ode("x: (p - 1)*x + a*sin(x)^3 - x^5", {"a": "Uniform(-1, 3)"}, "p")
    result = symbif.risk(model, Scenario(0.99, 1.001, {"x": 0}))
    assert_close(result.events["pitchfork"], 0.75, 1e-4)
    assert_close(result.gentle["pitchfork"], 0.25, 1e-4)


def test_a_flat_pitchfork_is_no_runaway():
    model = ode("r: (p - 1)*r + a*r^3 - r^5", {"a": "Uniform(-1e-3, 1e-3)"}, "p", nonnegative=["r"])
    assert symbif.risk(model, Scenario(3, 0.5, {"r": 1}), tolerance=1e-2).events["runaway"].value == 0


def test_a_hopf_point_just_before_a_fold_with_real_eigenvalues_on_both_sides():
    # An adaptive neuron, whose trace vanishes before its determinant if a > 0.065.
    model = ode("v: p - v + exp(v) - w; w: 0.065*(a*v - w)", {"a": "Uniform(0.05, 0.1)"}, "p")
    result = symbif.risk(model, Scenario(-10, 1, {"v": -10}))
    assert_close(result.events["hopf"], 0.7, 1e-5)
    assert "audit" not in " ".join(result.warnings)


def test_a_start_that_is_carried_past_a_hopf_point_to_a_fold():
    model = ode("w: p - w - w*n^2; n: w*n^2 - m*n", {"m": "Uniform(0, 10)"}, "p")
    unstable = brentq(lambda m: m**2 / math.sqrt(m - 1) - 14, 2, 7)
    assert_close(symbif.risk(model, Scenario(14, 13.9, {"n": 5})).probability["unstable"], 1 - unstable / 10, 1e-6)


def test_a_parameter_may_be_a_formula_in_the_one_that_drifts():
    model = ode("x: a - q - x^2", {"a": U, "q": "2*p"}, "p")
    assert_close(symbif.risk(model, Scenario(-1, 0.2)).probability["tipped"], 0.4)


def test_a_hopf_point_with_no_deciding_term_costs_only_its_own_share():
    result = symbif.risk(ode("x: (p - a)*x - y; y: x + (p - a)*y", {"a": U}, "p"), Scenario(-1, 0.2))
    assert result.probability["steady"].value == pytest.approx(0.8, abs=0.01)
    assert 0.2 <= result.probability["tipped"].error < 0.25
    assert "degenerate" in " ".join(result.warnings)


def test_a_step_that_lands_on_the_crossing_branch_is_no_fold():
    """Two lineages share one feedback. On the way to these inputs the first dies out gently, and the second stays."""
    equations = "x: x*(p/(1 + k*(x + y + z)) - a); y: y*(r/(1 + k*(x + y + z)) - b) + a*x; z: b*y - c*z"
    nominal = {"k": 1e-10, "r": 0.0193, "a": 0.008, "b": 0.006, "c": 0.02}
    inputs = {name: f"LogNormal(mu=log({value}), sigma=0.05)" for name, value in nominal.items()}
    model = ode(equations, inputs, "p", nonnegative=["x", "y", "z"])
    realisations = Realisations(model, Scenario(0.0289, 0.02573, {"x": 1.55e9, "y": 1.89e10}), Workload())
    batch = realisations.batch(*realisations.sample(6000, 1))
    assert realisations.fates(batch).shares[FirstEvent.NOTHING].all()


@pytest.mark.parametrize(("seed", "low", "high", "share"), [(2363, 0.097, 0.101, 0.5), (2471, 0.251, 0.255, 1)])
def test_a_narrow_s_just_beyond_a_crossing(seed, low, high, share):
    """The first tangent is too rough to tell the two branches apart. The second is level, at a pitchfork."""
    case = random_drifts.problem(random.Random(seed))
    realisations = Realisations(case.disguise.model(), case.disguise.scenario(0, 1), Workload())
    batch = realisations.batch({realisations.inputs.symbols[0]: np.linspace(low, high, 5)}, 5)
    assert (realisations.fates(batch).tipped == share).all()


def test_the_rounding_of_a_mode_does_not_break_a_symmetry():
    """Lorenz's pitchfork is supercritical. In mixed coordinates one rounding of its mode gives a quadratic term."""
    _, disguise = random_disguises.problem(random.Random(2691))
    realisations = Realisations(disguise.model(), disguise.scenario(0.03, 2.4835), Workload())
    batch = realisations.batch({realisations.inputs.symbols[0]: np.linspace(10, 12, 100)}, 100)
    for step in (1.0, 0.125):
        assert not realisations.fates(batch._replace(step=step)).shares[FirstEvent.TRANSCRITICAL].any()


def test_a_fold_that_rounding_makes_of_a_pitchfork_is_none():
    """The side branch merges at p = 0.5114 + 0.773a. The true fold comes 0.052 later, after a Hopf point."""
    case = random_drifts.problem(random.Random(2887))
    realisations = Realisations(case.disguise.model(), case.disguise.scenario(0, 1), Workload())
    batch = realisations.batch({realisations.inputs.symbols[0]: np.linspace(0.255, 0.31, 300)}, 300)
    assert not realisations.fates(batch).tipped.any()


def test_a_threshold_within_rounding_of_extinction():
    """x = 1 − a/p dies out at p = a."""
    model = ode("x: p*(1 - x)*x - a*x", {"a": "Uniform(0.5, 1.5)"}, "p")
    result = symbif.risk(model, symbif.Scenario(2, 0.75, {"x": 0.5}, "x < 1e-20"))
    assert_honest(result.probability["tipped"], 0.75, 1e-6)
    assert_honest(result.safe_until(0.25), 1.25, 1e-5)


def test_a_very_flat_pitchfork_is_no_line_of_equilibria():
    model = symbif.Model({"x": "(p - a)*x - x^9"}, {"a": "Normal(0, 0.3)"}, symbif.Bifurcation("p"))
    tipped = symbif.risk(model, symbif.Scenario(-2, 0, {"x": 0}), tolerance=0.01).probability["tipped"]
    assert tipped.value <= tipped.error


def test_a_state_at_zero_beside_one_of_a_far_larger_unit():
    x, y = "(X/1e9 - 30)", "(1e9*Y)"
    growth = f"(p - {x}^2 - {y}^2)"
    model = symbif.Model(
        {"X": f"1e9*({growth}*{x} - {y})", "Y": f"({growth}*{y} + {x})/1e9"}, {}, symbif.Bifurcation("p")
    )
    oscillating = symbif.risk(model, symbif.Scenario(-1, "Uniform(-0.5, 1.5)")).probability["oscillating"]
    assert abs(oscillating.value - 0.75) <= oscillating.error < 1e-6


def test_a_note_names_the_stable_starts_that_near_has_passed_over():
    model = ode("x: p + (x - 2) - (x - 2)^3", {}, "p", near={"x": 2.8})
    notes = symbif.risk(model, symbif.Scenario(0, 0.1)).warnings
    assert any("2 stable equilibria" in note and "`start: {x: 1}`" in note for note in notes)


def test_an_escape_names_a_state_that_goes_to_infinity():
    """y has moved all the way, and then falls to 0."""
    jump = symbif.risk(ode("y: 1/(1 + exp(x)) - y; x: p + x^2/(1 + x^2)", {}, "p"), Scenario(-0.5, 0.5, {"x": -1})).jump
    assert (jump.state, jump.falls, jump.after) == ("x", False, None)


def test_a_start_that_has_turned_negative_is_pointed_out():
    """Selkov's model with more supply than its sink can take. Its one equilibrium lies beyond the pole at y = −1."""
    model = ode("x: v - x*y^2; y: x*y^2 - y/(1 + y)", {}, "v", near={"x": 1, "y": 1})
    assert any("where y is negative" in warning for warning in symbif.risk(model, Scenario(1.5, 2)).warnings)


def test_a_start_beyond_a_pole_is_pointed_out():
    """An enzyme with more influx than it can take."""
    model = ode("s: v - s/(0.5 + s)", {}, "v", near={"s": 0})
    assert any("A pole of the rates" in warning for warning in symbif.risk(model, Scenario(2, 4)).warnings)
    assert not any("A pole" in warning for warning in symbif.risk(model, Scenario(0.2, 0.4)).warnings)
