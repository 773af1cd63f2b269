"""Carrying a fold to other parameters, against its formula."""

import numpy as np
import pytest
from support import ode

import symbif


def test_a_fold_that_merges_on_the_way_is_absent_however_narrow_the_swallowtail():
    """The folds lie at x³ − x/1000 = a, and the lower one ends at a = 1.2e-5."""
    model = ode("x: p + x^4/4 - x^2/2000 - a*x", {"a": "Normal(-1, 1)"}, "p", near={"x": -1})
    found = symbif.normal_form(model, route="numeric").at({"a": np.append(-0.1, np.linspace(0.1, 2, 40))})
    assert np.isfinite(found.coefficient).tolist() == [True] + [False] * 40


def test_a_curved_prediction_keeps_to_its_own_fold_far_from_nominal_values():
    """The folds lie at x = ±√(ab), where p = ∓2(ab)^(3/2)/3."""
    inputs = dict.fromkeys("ab", "LogNormal(mu=0, sigma=0.1)")
    form = symbif.normal_form(ode("x: p + a*b*x - x^3/3", inputs, "p", near={"x": 1}), route="numeric")
    a, b = np.exp(np.random.default_rng(0).standard_normal((2, 2000)) * np.geomspace(0.01, 2, 2000))
    assert form.at({"a": a, "b": b}).equilibrium["x"] == pytest.approx(np.sqrt(a * b), rel=1e-10)
