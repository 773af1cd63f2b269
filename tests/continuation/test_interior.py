"""Features that show at neither end of a step. x′ = x − x³ + h leaves its lower branch where h reaches 2/√27."""

import numpy as np
import pytest
from scipy import optimize
from support import ode

import symbif
from symbif import Scenario
from symbif.core.workload import Workload
from symbif.studies.risk.counting import shortcut_for
from symbif.studies.risk.realisations import Realisations
from symbif.tipping.fates import fates_of, swept_past

FOLD = 2 / np.sqrt(27)
PULSES = {
    "cos({d})^1000": lambda d: np.cos(d) ** 1000,
    "(1 - ({d})^2/4)^1000": lambda d: (1 - d**2 / 4) ** 1000,
    "(1 + {d})^400*(1 - ({d}))^400": lambda d: (1 - d**2) ** 400,
    "1/(1 + 1e6*({d})^2*exp(-4*({d})^2))": lambda d: 1 / (1 + 1e6 * d**2 * np.exp(-4 * d**2)),
}


@pytest.mark.parametrize("pulse", PULSES)
def test_neither_the_sweep_nor_the_shortcut_steps_over_a_pulse(pulse):
    inputs = dict.fromkeys("abc", "Uniform(-0.1, 0.1)")
    model = ode(f"x: x - x^3 + {pulse.format(d='p - a - b - c')}", inputs, "p")
    realisations = Realisations(model, Scenario(-0.65, 0.6, {"x": -1}), Workload())
    batch = realisations.batch(*realisations.sample(200, 0))
    folds = batch.fixed.sum(axis=0) + optimize.brentq(lambda d: PULSES[pulse](d) - FOLD, -0.3, 0, xtol=1e-14)
    assert fates_of(realisations.drifter, batch).value == pytest.approx(folds, abs=1e-8)
    shortcut = shortcut_for(realisations.drifter, swept_past(realisations.drifter, batch.take(slice(10))))
    assert shortcut(batch).value == pytest.approx(folds, abs=1e-7)


def test_a_dip_that_the_slopes_at_both_ends_hide():
    model = ode("x: x - x^3 + 1/(1 + 1e9*(p - c)^2*exp(-100*(p - c)^2))", {"c": "Uniform(0.3, 0.7)"}, "p")
    tipped = symbif.risk(model, Scenario(0.25, 0.75, {"x": -1})).probability["tipped"]
    farthest_with_a_start = optimize.brentq(lambda d: 1 + 1e9 * d**2 * np.exp(-100 * d**2) - 1 / FOLD, 0.2, 0.6)
    assert abs(tipped.value - (farthest_with_a_start - 0.05) / 0.4) <= tipped.error < 1e-8


def test_a_threshold_that_is_reached_only_on_a_pulse():
    model = ode("x: p - x", {"c": "Uniform(0.3, 0.7)"}, "p")
    found = symbif.risk(model, Scenario(0, 1, tips="(1 - (x - c)^2)^1000 > 0.5"))
    assert found.probability["tipped"].value == pytest.approx(1, abs=1e-12)
    assert not found.warnings


@pytest.mark.parametrize("hill", [2, 3, 6])
@pytest.mark.parametrize("origin", [3, 6, 10, 30])
def test_a_switch_does_not_step_past_its_fold_onto_the_off_state(hill, origin):
    """Its upper branch points straight at the stable branch x = 0."""
    model = ode(f"m: p*x^{hill}/(K^{hill} + x^{hill}) - m; x: 0.1*(m - x)", {"K": "Uniform(0.3, 1.2)"}, "p")
    realisations = Realisations(model, Scenario(origin, 0.2, {"x": origin, "m": origin}), Workload())
    batch = realisations.batch(*realisations.sample(200, 0))
    folds = batch.fixed[0] * hill / (hill - 1) ** (1 - 1 / hill)
    assert fates_of(realisations.drifter, batch).value == pytest.approx(folds, abs=1e-8)
    shortcut = shortcut_for(realisations.drifter, swept_past(realisations.drifter, batch.take(slice(10))))
    assert shortcut(batch).value == pytest.approx(folds, abs=1e-6)


def test_a_whole_turn_of_an_angle_is_a_way_back():
    """A Stoner-Wohlfarth magnet switches twice, and has only one stable direction in a strong field."""
    model = ode("x: -sin(2*x)/2 - p*sin(x - a)", {"a": "Uniform(0.5, 1)"}, "p")
    found = symbif.risk(model, Scenario(2, -2, {"x": 0.6}))
    assert found.reversible.value == pytest.approx(1, abs=1e-6)
