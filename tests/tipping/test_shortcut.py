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
from symbif.studies.risk.realisations import Realisations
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


def test_a_crossing_is_left_to_the_sweep():
    realisations = Realisations(ode("x: x*(p - a - b - c - x)", NORMALS, "p"), Scenario(-9, 0.1, {"x": 0}), Workload())
    batch = realisations.batch(*realisations.sample(200, 0))
    shortcut = Shortcut(realisations.drifter, None)
    passes = batch.fixed.sum(axis=0) < 0.1
    assert shortcut.plain_fates(batch)[1][passes].all()
    assert (shortcut(batch).gentle[0] == passes).all()


@pytest.mark.parametrize("first_wrong_call", [0, 1])
def test_a_shortcut_that_errs_is_dropped_at_its_trial_or_by_the_audit(first_wrong_call, monkeypatch):
    plain_fates = Shortcut.plain_fates
    calls = []

    def too_early(self, batch):
        calls.append(batch)
        return plain_fates(self, batch._replace(end=batch.end - (len(calls) > first_wrong_call)))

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
    assert is_declined.mean() < 0.5
    assert (fates.tipped == (b < a))[~is_declined].all()
