"""Cycles under uncertainty, on normal forms whose fates are known, and what is printed and stored of them."""

import csv
import json

import numpy as np
import pytest
from scipy import stats
from support import ROOT, ode, run

import symbif
from symbif.integration.target import Target
from symbif.laws.costly import CostlyLaw

S = "(x^2 + y^2)"


def radial(growth, parameters, turning="1", more="", **hints):
    return ode(f"x: ({growth})*x - ({turning})*y; y: ({growth})*y + ({turning})*x{more}", parameters, "p", **hints)


def assert_fates(risk, lost, oscillating=1.0):
    for fate, truth in {"kept": oscillating - lost, "lost": lost, "complex": 0}.items():
        assert abs(risk.cycles[fate].value - truth) <= risk.cycles[fate].error + 1e-12 < 5e-3


def test_a_fold_takes_some_cycles_and_the_others_have_their_amplitude():
    model = radial(f"p - {S} + {S}^2/(4*a)", {"a": "Uniform(0.5, 1.5)"})
    risk = symbif.risk(model, symbif.Scenario(-1, 1, {"x": 0, "y": 0}))
    assert_fates(risk, 0.5)
    for level, found in risk.amplitude["x"].items():
        a = 1.5 - level / 2
        assert abs(found.value - 2 * np.sqrt(2 * a * (1 - np.sqrt(1 - 1 / a)))) <= found.error < 0.1


def test_two_inputs():
    model = radial(f"p - {S} + {S}^2/(4*a)", {"a": "LogNormal(mu=0, sigma=0.2)"})
    risk = symbif.risk(model, symbif.Scenario(-1, "LogNormal(mu=0.1, sigma=0.1)", {"x": 0, "y": 0}))
    assert_fates(risk, stats.norm.cdf(0.1 / np.hypot(0.2, 0.1)))


def test_folds_that_are_born_in_a_cusp_of_cycles():
    model = radial(f"p - ({S} - 1)^3 - 1 + a*{S}", {"a": "Uniform(-0.05, 0.05)"})
    assert_fates(symbif.risk(model, symbif.Scenario(-1, 5)), 0.5)


@pytest.mark.parametrize(("tips", "first"), [("0.6*x + 0.8*y > 1", 1.0), ("(x - 1)^2 + y^2 < 0.0025", 0.95**2)])
def test_tips_is_met_anywhere_on_the_cycle(tips, first):
    risk = symbif.risk(radial(f"p - {S}", {}), symbif.Scenario(-1, "Uniform(0.5, 2.5)", tips=tips))
    assert_fates(risk, (2.5 - first) / 2)


def test_a_jump_after_coming_to_rest_again_is_a_loss():
    model = radial(f"p*(1 - p) - {S}", {"b": "Uniform(1.5, 3.5)"}, more="; z: b - p - z^2")
    assert_fates(symbif.risk(model, symbif.Scenario(-0.5, 2, {"x": 0, "y": 0, "z": 1.7})), 0.25)


def test_a_state_that_the_cycle_leaves_at_rest_has_no_amplitude():
    model = radial(f"p - {S}", {"a": "Uniform(1, 2)"}, more=f"; z: 1e-10*a*{S} - z")
    median = symbif.risk(model, symbif.Scenario(-1, 1)).amplitude["z"][0.5]
    assert median.value <= median.error < 1e-10


def test_a_point_of_cycles_has_its_spread():
    model = radial(f"p + a*{S} - {S}^2", {"a": "Uniform(-0.5, 2)"})
    (point,) = symbif.diagram(model, {"p": (-2, 1)}).cycle_points
    assert abs(point.spread.exists.value - 0.8) <= point.spread.exists.error < 0.2
    for level, found in point.spread.quantiles.items():
        assert abs(found.value + (1 - level) ** 2) <= found.error


def test_the_law_of_the_hysteresis():
    law = symbif.analyze(radial(f"p + a*{S} - {S}^2", {"a": "Uniform(-1, 2)"}, kind="hopf")).hysteresis
    for width in (0.1, 0.5):
        assert abs(law.cdf(width) - width**0.5) <= law.error(width) < 0.05


@pytest.mark.parametrize(("b", "fold"), [(3.5, 1), (6, 6)])
def test_the_oscillation_lasts_as_far_back_as_any_stable_cycle(b, fold):
    """The branch p(s) has 10p′ = (s − 1)(s − 3)(s − b), so its stable stretches end at s = 1 and s = b."""
    branch = np.polynomial.Polynomial.fromroots([1, 3, b]).integ() / 10
    terms = " + ".join(f"({float(factor)!r})*{S}^{power}" for power, factor in enumerate(branch.coef))
    law = symbif.analyze(radial(f"p - ({terms})", {}, kind="hopf")).hysteresis
    assert law.median() == pytest.approx(-branch(fold), rel=1e-6)


@pytest.mark.parametrize(("cubic", "reason"), [(1, "do not come back"), (-1, "subcritical")])
def test_no_hysteresis_says_why(cubic, reason):
    with pytest.raises(symbif.SymbifError, match=reason):
        _ = symbif.analyze(radial(f"p + {cubic}*{S}", {}, kind="hopf")).hysteresis


def test_the_command_prints_draws_and_stores_the_cycles(tmp_path):
    model = ROOT / "models" / "predator-prey.yaml"
    files = ["--csv", tmp_path / "d.csv", "--plot", tmp_path / "d.png"]
    data = json.loads(run("diagram", model, "--nominal", "--orbit", 0.745, "--json", *files).stdout)
    (point,) = data["cycle_points"]
    assert (point["kind"], len(point["equilibria"]), len(data["cycles"])) == ("heteroclinic", 2, 1)
    with open(tmp_path / "d.csv", encoding="utf-8") as table:
        assert {"cycle", "heteroclinic"} <= {row["kind"] for row in csv.DictReader(table)}
    assert (tmp_path / "d.png").stat().st_size
    assert "heteroclinic" not in run("diagram", model, "--nominal", "--no-cycles").stdout


def test_cycles_cost_nothing_until_they_are_asked_for(monkeypatch):
    monkeypatch.setattr("symbif.cycles.collocation.Linearised", None)
    model = radial(f"p - {S}", {"a": "Uniform(0, 1)"}, turning="1 + a")
    assert [point.kind for point in symbif.diagram(model, {"p": (-1, 1)}).points] == ["hopf"]
    assert symbif.risk(model, symbif.Scenario(-1, 1)).probability["oscillating"].value == pytest.approx(1)


def test_a_narrow_bump_of_the_cycle_is_not_stepped_over():
    """The radius squared peaks near p = 2, at about 2 + c."""
    model = radial(f"p + c*exp(-((p - 2)/0.05)^2) - {S}", {"c": "Uniform(2, 3)"})
    risk = symbif.risk(model, symbif.Scenario(-1, 4, tips="x > 2.1"))
    p = np.linspace(1.9, 2.1, 100_001)
    assert_fates(risk, 3 - ((2.1**2 - p) * np.exp(((p - 2) / 0.05) ** 2)).min())


def test_a_threshold_within_the_first_step():
    risk = symbif.risk(radial(f"p - {S}", {}), symbif.Scenario(-1, 1, tips="x > 1e-4"))
    assert_fates(risk, 1)


def test_a_fixed_model_has_one_amplitude_and_none_if_it_is_lost():
    model = radial(f"p - {S} + {S}^2/4", {})
    start = {"x": 0, "y": 0}
    assert symbif.risk(model, symbif.Scenario(-1, 0.75, start)).amplitude["x"][0.5].value == pytest.approx(2, rel=1e-4)
    assert symbif.risk(model, symbif.Scenario(-1, 2, start)).amplitude == {}


def test_an_invader_may_not_turn_negative_on_a_cycle():
    model = radial(f"p - {S}", {}, more=f"; u: u*({S} - 1 + u)")
    assert_fates(symbif.risk(model, symbif.Scenario(-1, 2, {"x": 0, "y": 0, "u": 0})), 1)


def test_a_loop_has_its_spread_and_its_nearest_cycles():
    """The cycles are the level curves of an energy, up to the saddle's 1/6."""
    model = ode("x: y; y: x - x^2 + y*(p - a - (y^2/2 - x^2/2 + x^3/3 + 1/6))", {"a": "Normal(0, 0.01)"}, "p")
    diagram = symbif.diagram(model, {"p": (-0.1, 0.3)})
    (point,) = diagram.cycle_points
    found = point.spread.quantiles[0.95]
    assert abs(found.value - stats.norm(1 / 6, 0.01).ppf(0.95)) <= found.error < 0.01
    (orbit,) = diagram.orbits(1 / 6 - 1e-9)
    assert orbit["x"].min() == pytest.approx(2e-9**0.5, rel=1e-2)
    assert "The loop at point 2 passes through (x, y) = (0, 0)" in " ".join(repr(diagram).split())


def test_the_displays_of_a_diagram_agree_with_its_records(tmp_path):
    model = radial(f"p + a*{S} - {S}^2", {"a": "Uniform(1.9, 2.1)"})
    diagram = symbif.diagram(model, {"p": (-2, 1)})
    data = diagram.to_dict()
    assert data["cycle_points"][0]["spread"]["quantiles"]["0.5"]["value"] == pytest.approx(-1, abs=0.01)
    assert data["branches"][0]["band"]["levels"] == [0.05, 0.25, 0.5, 0.75, 0.95]
    assert "cycle-fold" in diagram._repr_markdown_()
    diagram.to_csv(tmp_path / "d.csv", cycles=False)
    assert "cycle" not in (tmp_path / "d.csv").read_text(encoding="utf-8")
    radii = {round(float(line.get_xdata().max()), 2) for line in diagram.plot_orbits(-0.75).axes[0].lines}
    assert radii == {0, 0.71, 1.22}
    assert not diagram.cycles[0].is_cut_short
    with pytest.raises(symbif.SymbifError, match="'z' is not one of x, y"):
        diagram.cycles[0].maximum["z"]


def test_too_many_states_for_cycles():
    followers = "".join(f"; z{i}: x - z{i}" for i in range(60))
    diagram = symbif.diagram(radial(f"p - {S}", {}, more=followers), {"p": (-1, 1)})
    assert "Cycles are not followed in more than 60 states" in repr(diagram)
    with pytest.raises(symbif.SymbifError, match="up to 60 states"):
        _ = diagram.cycles


def test_a_hysteresis_far_beyond_the_scale_of_the_onset():
    assert symbif.analyze(radial(f"p + 30*{S} - {S}^2", {}, kind="hopf")).hysteresis.median() == pytest.approx(225)


@pytest.mark.parametrize(("sigma", "is_open"), [(0.3, False), (3, True)])
def test_a_heavy_tail_leaves_the_moments_of_a_costly_law_open(sigma, is_open):
    inputs = symbif.Model(coefficient="a", parameters={"a": f"LogNormal(mu=0, sigma={sigma})"}).inputs
    error = CostlyLaw(Target.of(inputs.symbols[0], inputs), 1024, 0).error(1, "moment")
    assert np.isinf(error) == is_open


def test_a_cycle_that_shrinks_to_a_subcritical_hopf_point_has_folded():
    """For a < 1 the fold lies only (1 − a)²/4 beyond the Hopf point at 1."""
    model = radial(f"p*(1 - p) + (p - a)*{S} - {S}^2", {"a": "Normal(1, 0.1)"})
    assert_fates(symbif.risk(model, symbif.Scenario(-1, 1.2)), 0.5)


def test_a_hysteresis_that_no_input_changes_is_constant():
    """The input only shifts p, and the fold lies 1/4 before the Hopf point."""
    law = symbif.analyze(radial(f"p - a + {S} - {S}^2", {"a": "Uniform(0, 1)"}, kind="hopf")).hysteresis
    assert law.std() == 0
    assert law.mean() == pytest.approx(0.25, rel=1e-8)
