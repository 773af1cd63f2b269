"""With one input, no single false label may decide where a boundary lies."""

import numpy as np
import pytest
from scipy import stats

import symbif
from symbif.integration.integrator import probabilities
from symbif.integration.outcomes import Goal, Labelled, Outcomes


@pytest.mark.parametrize("window", [0.0, 1e-9, 1e-6])
@pytest.mark.parametrize("batch", [0, 1, 2])
@pytest.mark.parametrize("side", [1, -1])
def test_a_false_label_beside_the_boundary_does_not_move_it(side, batch, window):
    """The probe nearest to the boundary in one batch has the other side's label, and so has a window around it."""
    inputs = symbif.Model(coefficient="a", parameters={"a": "Normal(0, 1)"}).inputs
    boundary = 0.4321
    calls = []

    def classify(values, count):
        (a,) = values.values()
        calls.append(a[side * (a - boundary) > 0])
        labels = a > boundary
        if len(calls) > batch:
            labels ^= np.abs(a - side * (side * np.concatenate(calls[: batch + 1])).min()) <= window
        return Labelled(labels.astype(int), np.zeros((0, count)), 0.0)

    found = probabilities(Outcomes(inputs, 2, classify, 1000.0), Goal(1e-10, 1e-7), 0)
    assert found.error[1] < 1e-9
    assert abs(found.value[1] - stats.norm.sf(boundary)) <= found.error[1] + window
