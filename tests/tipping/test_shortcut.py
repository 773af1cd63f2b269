"""The traced steps against planted points and against the sweep, and `risk` where they do the counting."""

import numpy as np
import pytest
import random_drifts
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import ode

import symbif
from symbif import Scenario
from symbif.core.workload import Workload
from symbif.studies.risk.counting import shortcut_for
from symbif.studies.risk.realisations import Realisations
from symbif.tipping.courses import FirstEvent
from symbif.tipping.fates import swept_past
from symbif.tipping.shortcut import Shortcut

NORMALS = dict.fromkeys("abc", "Normal(0, 1)")
HOPF = "x: ({growth} + {cubic}*(x^2 + y^2))*x - y; y: x + ({growth} + {cubic}*(x^2 + y^2))*y"


@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_what_is_not_declined_is_the_planted_fate(rng):
    assert random_drifts.shortcut_faults(random_drifts.problem(rng))[0] == []


def assert_close(estimate, truth):
    assert abs(estimate.value - truth) <= estimate.error < 3e-4


def test_two_boundaries_at_right_angles():
    model = ode(HOPF.format(growth="p - a - b", cubic="(c - 1)"), NORMALS, "p")
    found = symbif.risk(model, Scenario(-12, 0.5, {"x": 0, "y": 0})).probability
    reached = stats.norm.cdf(0.5 / np.sqrt(2))
    assert_close(found["tipped"], reached * stats.norm.sf(1))
    assert_close(found["oscillating"], reached * stats.norm.cdf(1))


def test_a_fold_before_the_start_leaves_none():
    found = symbif.risk(ode("x: p - a - b - c + x^2", NORMALS, "p"), Scenario(-2, 1, {"x": -1.4})).probability
    total = stats.norm(scale=np.sqrt(3))
    assert_close(found["unstable"], total.cdf(-2))
    assert_close(found["tipped"], total.cdf(1) - total.cdf(-2))


def plain_fates(equations, scenario, **hints):
    """Of 300 realisations, with their inputs."""
    realisations = Realisations(ode(equations, NORMALS, "p", **hints), scenario, Workload())
    batch = realisations.batch(*realisations.sample(300, 0))
    shortcut = shortcut_for(realisations.drifter, swept_past(realisations.drifter, batch.take(slice(30))))
    return *shortcut.plain_fates(batch), batch.fixed


def test_an_invasion_is_gentle_or_a_jump_by_its_coefficient():
    fates, is_declined, (a, b, c) = plain_fates("x: x*(p - a - b + (c - 0.5)*x - x^2)", Scenario(-9, 0.1, {"x": 0}))
    assert is_declined.mean() < 0.05
    assert (fates.gentle[0] == (a + b < 0.1) & (c < 0.5))[~is_declined].all()
    assert (fates.shares[FirstEvent.TRANSCRITICAL] == (a + b < 0.1) & (c > 0.5))[~is_declined].all()


def test_an_extinction_and_then_a_fold():
    equations = "x: x*(a - p - x); y: p - 4 - b - c - x + y^2"
    fates, is_declined, (a, b, c) = plain_fates(equations, Scenario(-9, 3, {"x": 9, "y": -4.7}), nonnegative=["x"])
    fold = np.maximum(4 + b + c, (4 + a + b + c) / 2)
    assert is_declined.mean() < 0.05
    assert (fates.extinct[0] == (a < np.minimum(fold, 3)))[~is_declined].all()
    assert fates.value[~is_declined] == pytest.approx(np.where(fold < 3, fold, np.nan)[~is_declined], nan_ok=True)


def test_an_extinction_onto_a_branch_that_does_not_move():
    fates, is_declined, inputs = plain_fates("x: x*(a + b + c - p - x)", Scenario(-15, 1, {"x": 15}))
    assert is_declined.mean() < 0.05
    assert (fates.extinct[0] == (inputs.sum(axis=0) < 1))[~is_declined].all()


def test_a_pitchfork_is_left_to_the_sweep():
    _, is_declined, inputs = plain_fates("x: x*(p - a - b - c - x^2)", Scenario(-9, 0.1, {"x": 0}))
    assert is_declined[inputs.sum(axis=0) < 0.1].all()


def test_a_line_of_equilibria_across_the_branch_is_a_jump():
    found = symbif.risk(ode("x: (p - a - b - c)*(x - 2)", NORMALS, "p"), Scenario(-15, 1, {"x": 2}))
    assert_close(found.events["transcritical"], stats.norm.cdf(1 / np.sqrt(3)))


@pytest.mark.parametrize("first_wrong_call", [0, 1])
def test_a_shortcut_that_errs_is_dropped_at_its_trial_or_by_the_audit(first_wrong_call, monkeypatch):
    honest = Shortcut.plain_fates
    calls = []

    def too_early(self, batch):
        calls.append(batch)
        return honest(self, batch._replace(end=batch.end - (len(calls) > first_wrong_call)))

    monkeypatch.setattr(Shortcut, "plain_fates", too_early)
    found = symbif.risk(ode("x: p - a - b - c + x^2", NORMALS, "p"), Scenario(-15, 1, {"x": -4}))
    assert_close(found.probability["tipped"], stats.norm.cdf(1 / np.sqrt(3)))


def test_a_second_pair_gets_its_own_coefficient():
    other = HOPF.format(growth="p - b", cubic="1").replace("x", "u").replace("y", "v").replace("- v;", "- 9*v;")
    model = ode(f"{HOPF.format(growth='p - a', cubic='(c - 9)')}; {other}", NORMALS, "p")
    realisations = Realisations(model, Scenario(-9, 9, dict.fromkeys("xyuv", 0)), Workload())
    realisations.try_shortcut(0)
    values, count = realisations.sample(300, 0)
    fates, is_declined = realisations.shortcut.plain_fates(realisations.batch(values, count))
    a, b, _ = (values[symbol] for symbol in sorted(values, key=str))
    assert is_declined.mean() < 0.05
    assert (fates.tipped == (b < a))[~is_declined].all()


def ring(feedback, size=26):
    equations = [f"x0: {feedback.format(f'x{size - 1}')}", *(f"x{i}: 9*(x{i - 1} - x{i})" for i in range(1, size))]
    return ode("; ".join(equations), dict.fromkeys("abc", "Normal(0, 0.02)"), "p")


def test_a_large_model_far_from_any_hopf_point_is_counted_by_its_determinant():
    """It folds at p = 1 + a + b + c."""
    model = ring("p - a - b - c + {}^2 - 2*x0")
    found = symbif.risk(model, Scenario(0.1, 1.02, dict.fromkeys(map(str, model.system.states), 0.05)))
    assert_close(found.probability["tipped"], stats.norm.cdf(1 / np.sqrt(3)))


def test_a_large_model_that_nears_a_hopf_point_is_not():
    """The delayed feedback starts to oscillate at a gain of about 1.4, which no realisation of the trial reaches."""
    realisations = Realisations(ring("-x0 - (p + a + b + c)*{}"), Scenario(0.5, 1.15), Workload())
    realisations.try_shortcut(0)
    assert realisations.shortcut is None
    assert realisations.fates(realisations.batch(*realisations.sample(8, 0))).shares[FirstEvent.NOTHING].all()


def test_a_velocity_that_rests_at_zero():
    model = ode("x: v; v: p - a - b + x^2 - exp(c/9)*v", NORMALS, "p")
    found = symbif.risk(model, Scenario(-15, 1, {"x": -4}))
    assert_close(found.probability["tipped"], stats.norm.cdf(1 / np.sqrt(2)))


def test_a_state_in_billions_makes_no_line_of_a_branch():
    equations = "x: x*(p - a - b + (c - 0.5)*x/1e11 - x^2/1e19)"
    fates, is_declined, (a, b, c) = plain_fates(equations, Scenario(-9, 0.1, {"x": 0}))
    assert (fates.shares[FirstEvent.TRANSCRITICAL] == (a + b < 0.1) & (c > 0.5))[~is_declined].all()


def test_a_saturated_removal_runs_away_on_the_drift_or_before_it():
    """x = p/(V − p) is infinite where the supply p reaches the capacity V."""
    fates, is_declined, inputs = plain_fates("x: p - exp(0.1*(a + b + c))*x/(1 + x)", Scenario(0.8, 1.1, {"x": 4}))
    capacity = np.exp(0.1 * inputs.sum(axis=0))
    runs_away = (capacity > 0.8) & (capacity < 1.1)
    assert is_declined.mean() < 0.02
    assert (fates.shares[FirstEvent.NO_START] == (capacity < 0.8))[~is_declined].all()
    assert (fates.shares[FirstEvent.RUNAWAY] == runs_away)[~is_declined].all()
    assert fates.value[runs_away & ~is_declined] == pytest.approx(capacity[runs_away & ~is_declined], abs=1e-8)


@pytest.mark.parametrize("leak", [1e-4, 1e-8, 1e-12])
def test_a_small_leak_is_no_runaway(leak):
    equations = f"x: p - exp(0.1*(a + b + c))*x/(1 + x) - {leak}*x"
    fates, is_declined, _ = plain_fates(equations, Scenario(0.8, 1.1, {"x": 4}))
    assert fates.shares[FirstEvent.NOTHING][~is_declined].all()


def test_a_runaway_that_rounding_hides_in_two_coupled_cells():
    cell = "g{0}: v - k*g{0}*t{0}; t{0}: 2*k*g{0}*t{0} - p*t{0}/(t{0} + 13) + 0.01*(t{1} - t{0})"
    model = ode(f"{cell.format(1, 2)}; {cell.format(2, 1)}", {"v": "Uniform(0.3, 0.5)", "k": 0.02}, "p")
    found = symbif.risk(model, Scenario(1.2, 0.85, {"g1": 0.8, "g2": 0.8, "t1": 26, "t2": 26}))
    assert abs(found.events["runaway"].value - 0.375) <= found.events["runaway"].error < 1e-5


def test_a_far_branch_is_not_taken_for_the_one_that_crosses():
    """The new branch rises to a fold at x = 1e-3, and is as straight as before, but falling, from x = −1 on."""
    equations = "x: x*(p - a - b - c + 1e-3*x - 4e-6*x/(1e-3 + x))"
    fates, is_declined, _ = plain_fates(equations, Scenario(-9, 9, {"x": 0}))
    assert fates.shares[FirstEvent.FOLD][~is_declined].all()


def test_a_hill_term_of_a_state_at_zero_leaves_a_hopf_point_smooth():
    oscillator = HOPF.format(growth="p - a - b", cubic="(c - 1 + z^1.5/(1 + z^1.5))")
    model = ode(f"{oscillator} + z^1.02; z: -z", NORMALS, "p")
    found = symbif.risk(model, Scenario(-12, 0.5, {"x": 0, "y": 0, "z": 0})).probability
    assert_close(found["tipped"], stats.norm.cdf(0.5 / np.sqrt(2)) * stats.norm.sf(1))


@pytest.mark.parametrize("residue", [1e-34, 1e-256, 2.5e-323])
def test_what_a_simulation_leaves_of_an_extinct_state_serves_as_its_start(residue):
    model = ode("x: x*(p - a + x - y); y: 1 - y + x/2", {"a": "Uniform(0, 2)"}, "p", near={"x": residue})
    tipped = symbif.risk(model, Scenario(0, 1.5, {"x": residue, "y": 1})).probability["tipped"]
    assert abs(tipped.value - 0.25) <= tipped.error < 1e-8


def test_states_that_newton_takes_to_underflow_still_rest_at_zero():
    model = ode("x: p - a - b - c + x^2; u: (v/2 - u)/1000; v: (u - v)/1000", NORMALS, "p", nonnegative=["u", "v"])
    drifter = Realisations(model, Scenario(-9, 1, {"x": -3, "u": 0, "v": 0}), Workload()).drifter
    carried = drifter.start.copy()
    carried.point[1:3, 0] = 7e-322, 8e-323
    heads, converged = drifter.heads_for_drifting(carried, np.ones(1))
    assert converged.all() and heads.scale.min() > 1e-20


def prey_held_at_one(crowding):
    """The predator dies out at p = s - crowding and its prey at p = s, where s = a + b + c. Nothing jumps."""
    equations = f"x: x*(a + b + c - p - {crowding}*x - y); y: y*(x - 1 - y)"
    return ode(equations, NORMALS, "p", nonnegative=["x", "y"]), Scenario(-15, 1, {"x": 16, "y": 15})


def test_the_audit_takes_no_steep_branch_for_a_jump():
    found = symbif.risk(*prey_held_at_one(2e-4))
    assert_close(found.probability["tipped"], 0)
    assert_close(found.gentle["transcritical"], stats.norm.cdf((1 + 2e-4) / np.sqrt(3)))


@pytest.mark.parametrize("crowding", [3e-5, 1e-8])
def test_a_branch_too_steep_to_follow_is_no_jump(crowding):
    realisations = Realisations(*prey_held_at_one(crowding), Workload())
    assert not realisations.fates(realisations.batch(*realisations.sample(30, 0))).tipped.any()
