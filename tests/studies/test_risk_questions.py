"""What can be asked of a risk, for x' = p − x and other models whose orbits are known in closed form."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import assert_honest, coefficient, ode

import symbif
from symbif import Scenario, SymbifError
from symbif.core.workload import Workload
from symbif.integration.outcomes import WORK, Goal
from symbif.methods.probability import Effort
from symbif.studies.paths.cloud import Cloud
from symbif.studies.paths.noise import NoisyRun
from symbif.studies.paths.picture import path_picture
from symbif.studies.paths.study import assess_any, prepared
from symbif.studies.risk.picture import risk_picture
from symbif.tipping.paths.passage import Ends

REACHED = 2 + math.exp(-3)
"""Behind p = t the state is t − 1 + e⁻ᵗ, and the paths end at t = 3."""


def ramps(slopes, tips):
    return Scenario(path=[[0] * (1 + len(slopes)), [3, *(3 * slope for slope in slopes)]], tips=tips)


def study_of(model, scenario, tolerance=None, goal=None):
    return assess_any(model, scenario, Effort(tolerance), Workload(), False, goal)


def assert_within(estimate, truth, most_error):
    assert abs(estimate.value - truth) <= estimate.error <= most_error


def test_a_table_of_paths_and_nothing_else_that_is_random():
    scenario = ramps([1, -1, 0.1, 2], {"high": "x > 1", "low": "x < -1"})
    study = study_of(ode("x: p - x", {}, "p"), scenario)
    assert study.probability["tipped"].value == study.tipped_by(5).value == 3 / 4
    assert study.tipped_by(-1).value == 0
    assert [study.first_element(place).value for place in (0, 1)] == [1 / 2, 1 / 4]
    assert sorted(path_picture(study).orbits[:, -1]) == pytest.approx(REACHED * np.array([-1, 0.1, 1, 2]), rel=1e-4)


@pytest.mark.parametrize("count", [2, 9])
def test_a_table_of_paths_and_a_random_threshold(count):
    slopes = np.linspace(0.5, 1.5, count)
    result = symbif.risk(ode("x: p - x", {"h": "Uniform(0, 4)"}, "p"), ramps(slopes, "x > h"), tolerance=1e-2)
    assert_honest(result.probability["tipped"], REACHED / 4, 1e-2)


def test_one_cloud_of_points_answers_for_each_condition_and_each_time():
    model = ode("x: p - x", {"g": "Uniform(0, 4)", "h": "Uniform(0, 8)"}, "p")
    scenario = Scenario(path="t", until=3, tips={"g": "x > g", "h": "x > h"})
    paths = prepared(model, scenario, Effort(1e-2), Workload())
    cloud = Cloud(paths, 0, paths.accuracy)
    cloud.grow(0)
    cloud.grow_towards(Goal(1e-2, 1.0))
    early = 1 + math.exp(-2)

    assert_within(cloud.mixture(paths.question(element=1)).of(Ends.TIPPED), REACHED / 8, 1e-2)
    assert_within(cloud.mixture(paths.question(end=2)).of(Ends.TIPPED), 1 - (1 - early / 4) * (1 - early / 8), 2e-2)


def test_a_cascade_in_many_inputs():
    model = ode("x: p - x", dict.fromkeys("abcd", "Uniform(0, 8)"), "p")
    scenario = Scenario(path="t", until=3, tips={name: f"x > {name}" for name in "abcd"})
    study = study_of(model, scenario, goal=Goal(1e-3, 1e-2, WORK / 40))
    assert_within(study.probability["tipped"], 1 - (1 - REACHED / 8) ** 4, 2e-2)
    assert_within(study.element(2), REACHED / 8, 2e-2)


def test_the_curve_of_a_rare_risk():
    scenario = Scenario(path="t", until=3, tips="x > h")
    study = study_of(ode("x: p - x", {"h": "Normal(7, 1)"}, "p"), scenario, 1e-2)
    times, risks = study.curve()
    assert risks == pytest.approx(stats.norm.cdf(times - 1 + np.exp(-times), 7), rel=0.1)


def passed(height, time):
    """For dx = −x dt + dW from 0, by reflection: eᵗx is a Brownian motion on the clock (e²ᵗ − 1)/2."""
    return special.erfc(height / np.sqrt(np.expm1(2 * time)))


@pytest.fixture(scope="module")
def noisy():
    """The thresholds fall like e⁻ᵗ, and so are level for that Brownian motion."""
    model = ode("x: 1e-9*p - x", {"h": 1}, "p")
    tips = {"near": "x > h*p", "far": "x > 2*h*p"}
    return study_of(model, Scenario(path="exp(-t)", until=1, tips=tips, noise={"x": 1}), 0.05)


def test_each_of_two_conditions_with_noise(noisy):
    assert_within(noisy.elements()["near"], passed(1, 1), 0.05)
    assert_within(noisy.elements()["far"], passed(2, 1), 0.05)
    assert noisy.first_element(0).value == pytest.approx(passed(1, 1), abs=0.05)


def test_the_time_of_a_risk_with_noise(noisy):
    assert_within(noisy.safe_until(passed(1, 0.5)), 0.5, 0.1)


def test_the_picture_of_noisy_orbits(noisy):
    picture = path_picture(noisy)
    times, risks = picture.curve
    assert risks[1:] == pytest.approx(passed(1, times[1:]), abs=0.03)
    assert picture.orbits[:, -1].var() == pytest.approx(-math.expm1(-2) / 2, rel=0.3)
    assert picture.has_tipped.mean() == pytest.approx(passed(1, 1), abs=0.1)


def test_a_map_with_noise(noisy):
    risks = symbif.Risk(noisy).over({"h": (0.5, 2)})
    assert (np.abs(risks.value - passed(risks.grids["h"], 1)) <= risks.error).all()
    assert risks.error.max() < 0.1


def test_the_share_of_an_input_beside_the_noise():
    model = ode("x: 1e-9*p - x", {"h": "Uniform(0.5, 4)"}, "p")
    scenario = Scenario(path="exp(-t)", until=1, tips="x > h*p", noise={"x": 1})
    found = symbif.risk(model, scenario, tolerance=0.1).sensitivity()
    mean, square = (integrate.quad(lambda h, k: passed(h, 1) ** k / 3.5, 0.5, 4, (k,))[0] for k in (1, 2))
    assert_within(found["h"].first_order, (square - mean**2) / (mean - mean**2), 0.1)
    with pytest.raises(KeyError):
        found["g"]


@pytest.mark.parametrize(
    ("equations", "scenario", "words"),
    [
        ("x: p - x; y: x", Scenario(0, 1, tips="y > 1"), "No rate depends on y"),
        ("x: p*y - x; y: x - p*y", Scenario(path=1, until=1, tips="x > 2", noise={"x": 1}), "part of a conserved sum"),
        ("x: 1e6*(p - x)", Scenario(path=1, until=1, tips="x > 2", noise={"x": 1}), "Each orbit would need"),
    ],
)
def test_a_scenario_that_does_not_suit_the_model(equations, scenario, words):
    model = ode(equations, {}, "p", near={"x": 1, "y": 1} if "y" in equations else None)
    with pytest.raises(SymbifError, match=words):
        symbif.risk(model, scenario)


@pytest.fixture(scope="module")
def drift():
    return symbif.risk(ode("x: p - sqrt(a) + x^2", {"a": 4, "b": 1}, "p"), Scenario(0, 1))


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("over", [{}], "one or two parameters"),
        ("over", [{"x": (0, 1)}], "Choose among a, b"),
        ("over", [{"a": (1, 0)}], "the lower first"),
        ("over", [{"b": (1, 2)}], "does not depend on b"),
        ("safe_value", ["a", (-1, 4), 0.5], "With a = -1"),
        ("safe_until", [5], "between 0 and 1"),
        ("sensitivity", [], "no random input"),
        ("plot", [None, "z"], "not one of the states"),
    ],
)
def test_a_mistaken_question(drift, method, arguments, words):
    with pytest.raises(SymbifError, match=words):
        getattr(drift, method)(*arguments)


def test_there_are_no_times_without_a_condition():
    with pytest.raises(SymbifError, match="Without 'tips' there is no time"):
        symbif.risk(ode("x: p - x", {}, "p"), Scenario(path="t", until=1)).tipped_by(0.5)


@pytest.mark.parametrize(
    ("level", "tips", "risk"), [(0, "p >= 0", 1), (1, "p >= 1", 1), (1, "p > 1", 0), (0.3, "p <= 0.3", 1)]
)
def test_a_path_that_rests_on_its_threshold(level, tips, risk):
    scenario = Scenario(path=level, until=1, tips=tips)
    assert symbif.risk(ode("x: p - x", {}, "p"), scenario).probability["tipped"].value == risk


def test_a_rare_escape_is_sought_in_the_tail_of_its_input():
    model = ode("x: 1e-9*p - x", {"h": "Normal(9, 1)"}, "p")
    scenario = Scenario(path="exp(-t)", until=1, tips="x > h*p", noise={"x": 1})
    truth = stats.norm(9).expect(lambda h: passed(h, 1), lb=0, ub=18)
    assert_honest(study_of(model, scenario, goal=Goal(1e-2, 0.5, WORK / 4)).probability["tipped"], truth, 0.5)


def test_noisy_steps_that_are_too_coarse_are_halved(noisy, monkeypatch):
    verdicts = iter([True])
    monkeypatch.setattr(NoisyRun, "_is_too_coarse", lambda _: next(verdicts, False))
    run = NoisyRun(noisy.realisations, Goal(0.02, 1.0), 0)
    assert run.plan.times[::2] == pytest.approx(noisy.run.plan.times)
    assert_within(run.tipped, passed(1, 1), 0.03)


def test_a_risk_that_is_there_from_the_start():
    model = ode("x: p - x", {"h": "Uniform(-1, 3)"}, "p")
    assert symbif.risk(model, Scenario(path="t", until=3, tips="x > h"), tolerance=1e-2).safe_until(0.1) == 0


def test_a_map_without_a_random_input(drift):
    """The fold lies at p = √a."""
    risks = drift.over({"a": (0.2, 3)})
    assert (risks.value == (risks.grids["a"] < 1)).all()


def test_a_drift_that_never_tips_has_no_jump(drift):
    assert drift.jump is None
    assert risk_picture(study_of(drift.model, drift.scenario)).tipped_by == {}


def test_an_outcome_without_variance():
    with pytest.raises(SymbifError, match="all but certain"):
        symbif.analyze(coefficient("a + 2", "Uniform(0, 1)")).sensitivity()
