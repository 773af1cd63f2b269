"""Drifts that take the rarer ways through the sweep, the tracker and the search for a start."""

import numpy as np
import pytest
from scipy import stats
from support import ode

from symbif import Scenario, SymbifError, risk
from symbif.core.workload import Workload
from symbif.studies.risk.realisations import Realisations
from symbif.tipping import small_cycles, tracker
from symbif.tipping.courses import FirstEvent
from symbif.tipping.drift import Batch
from symbif.tipping.paths.rests import RestFinder
from symbif.tipping.shortcut import Shortcut
from symbif.tipping.sweep import Log

HOPF = "x: (p - a - x^2 - y^2)*x - y; y: x + (p - a - x^2 - y^2)*y"


def drifter_of(equations, start):
    model = ode(equations, {"a": "Normal(0, 0.3)"}, "p")
    return Realisations(model, Scenario(-1, 1, start), Workload()).drifter


def batch(*values):
    return Batch(np.array([values], dtype=float), np.ones(len(values)))


@pytest.fixture(scope="module")
def oscillator():
    return drifter_of(HOPF, {"x": 0, "y": 0})


def test_an_unstable_start_gives_way_to_the_nearest_stable_one():
    drifter = drifter_of("x: (2 + p + a)*x - x^3", {"x": 0.1})
    assert drifter.start.point[0] == pytest.approx([1])
    assert "nearest to 'start' is unstable" in drifter.notes[0]


def test_the_start_is_carried_round_a_corner():
    """With b = 0.1 + a, the start is b/1.5 for b > 0, and 2b otherwise."""
    starts = drifter_of("x: p + 1.1 + a - x - abs(x)/2", {"x": 0})(batch(0.2, -0.4)).starts
    assert starts.where.point[0, np.argsort(starts.owner)] == pytest.approx([0.3 / 1.5, -0.6])


def test_a_crossing_with_no_term_up_to_the_highest_order_is_left_to_the_ode():
    """x′ = (p − a)x + cx⁹ with c > 0 has no equilibrium but 0 beyond p = a, so the state jumps there."""
    courses = drifter_of("x: (p - a)*x + 1e40*x^9", {"x": 0})(batch(0.2)).courses
    assert set(courses.met) == {FirstEvent.PITCHFORK}
    assert courses.value == pytest.approx(0.2)


def test_what_the_traced_steps_decline_is_swept(oscillator):
    rests = RestFinder(oscillator, Shortcut(oscillator, None, Log()))(batch(0.5, 1.5))
    met = rests.ends.met[np.argsort(rests.ends.owner)]
    assert met.tolist() == [FirstEvent.SUPERCRITICAL_HOPF, FirstEvent.NOTHING]
    assert rests.ends.states == pytest.approx(0, abs=1e-9)


def test_the_tracker_does_not_judge_a_hopf_point_of_too_many_states(oscillator, monkeypatch):
    monkeypatch.setattr(small_cycles, "MOST_STATES", 1)
    met, value = tracker.tracked(oscillator, batch(0.5), np.full((1, 1), np.nan))
    assert met.tolist() == [FirstEvent.FAILURE]
    assert value == pytest.approx([0.5], abs=1e-6)


def test_the_tracker_fails_once_it_has_lost_the_state_too_often(monkeypatch):
    monkeypatch.setattr(tracker, "_MOST_LOSSES", 1)
    drifter = drifter_of("x: (p - a - x)*x", {"x": 0})
    met, _ = tracker.tracked(drifter, batch(0.5, 1.5), np.full((1, 2), np.nan))
    assert met.tolist() == [FirstEvent.FAILURE, FirstEvent.NOTHING]


@pytest.mark.parametrize("scenario", [Scenario(0.2, 1, tips="c > 2"), Scenario(path="1 - 0.8*exp(-t)", until=9)])
def test_a_sum_that_the_drift_does_not_conserve_is_refused(scenario):
    """At rest both rates are 0 whatever p is, so nothing moves, whereas c + p·e would."""
    with pytest.raises(SymbifError, match="conserved only while p stands still"):
        risk(ode("c: e - c; e: (c - e)/p", {}, "p", near={"c": 1, "e": 1}), scenario)


def test_a_state_under_a_logarithm_is_followed_through_many_powers_of_ten():
    """Gompertz's tumour rests at n = 1e12·exp(−p/r), and is below one cell once p > r·log(1e12)."""
    model = ode("n: r*n*log(1e12/n) - p*n", {"r": "LogNormal(mu=0, sigma=0.05)"}, "p", near={"n": 1e9})
    cured = risk(model, Scenario(0, 26, tips="n < 1")).probability["tipped"]
    assert abs(cured.value - stats.lognorm(0.05).cdf(26 / np.log(1e12))) <= cured.error < 1e-5
    assert risk(model, Scenario(0, 60)).probability["tipped"].error < 1e-5


@pytest.mark.parametrize(
    "equations",
    [
        "x: x*(p - d - x - y); y: y*(x/2 - y/10)",
        "x: x*(p - d - x - y/2); y: y*(p - d - y - 0.3*x)",
        "x: x*(p - d - x - y); y: y*(2*(p - d) + x - y); w: 1 + x - w",
        "x: x^2*(p/(d + x^2) - 1); y: 1 - y",
    ],
    ids=["quadratic mortality", "equal thresholds", "one at rest", "quadratic throughout"],
)
def test_an_extinction_that_is_no_simple_crossing_is_gentle(equations):
    """Below p = d the origin attracts the whole quadrant, and above it the stable state leaves it without a jump."""
    model = ode(equations, {"d": "Uniform(0.8, 1.3)"}, "p", near={"x": 0.3, "y": 1})
    found = risk(model, Scenario(2, 0.9))
    assert found.probability["tipped"].value + found.probability["tipped"].error < 1e-6
    assert abs(found.gentle["transcritical"].value - 0.8) <= found.gentle["transcritical"].error < 1e-3


def test_what_is_left_after_a_joint_extinction_goes_on():
    """Once x and y are gone, w meets its fold at p = −a. A return of x at p = −1 is left open, and is not missed."""
    populations = "x: x*(p*(p + 1) - x - y); y: y*(x/2 - y/10); w: p + a + x - w^2"
    early, late = (
        ode(populations, {"a": law}, "p", near={"x": 0.3, "y": 1, "w": 1}) for law in ("Uniform(0.2, 0.7)", 3)
    )
    folded = risk(early, Scenario(1, -0.5)).events["fold"]
    assert abs(folded.value - 0.6) <= folded.error < 1e-4
    assert risk(late, Scenario(1, -2)).probability["tipped"].error == 1


def test_a_root_whose_zero_lies_just_beyond_the_end():
    """Torricelli's tank rests at h = (p/c)²."""
    found = risk(ode("h: p - c*sqrt(h)", {"c": "Uniform(1, 2)"}, "p", near={"h": 1}), Scenario(1, 0.1))
    assert found.probability["steady"].value - found.probability["steady"].error > 1 - 1e-6


def test_a_batch_culture_with_an_uncertain_yield_comes_to_rest():
    """It ends with x = 1 + 10·Y, whatever the rate."""
    model = ode("s: -p*s*x/(2 + s)/Y; x: p*s*x/(2 + s)", {"Y": "Uniform(0.4, 0.6)"}, "p", near={"s": 10, "x": 1})
    dense = risk(model, Scenario(0.5, 1, tips="x > 6.5")).probability["tipped"]
    assert dense.value == pytest.approx(0.25, abs=1e-6)
