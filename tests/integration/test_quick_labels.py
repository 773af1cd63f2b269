"""A quick classifier closes in on the boundaries, unless what it gives up on would spoil the answer."""

import numpy as np
import pytest
from scipy import stats

import symbif
from symbif.integration.mixtures import Split, mixture_of
from symbif.integration.outcomes import Goal, Probabilities

INPUTS = symbif.Model(coefficient="a + b + c", parameters=dict.fromkeys("abc", "Normal(0, 1)")).inputs


@pytest.mark.parametrize(("edge", "sliver", "is_quick"), [(1, 1e-7, True), (1, 0.3, False), (8, 0.3, False)])
def test_the_careful_classifier_closes_in_only_where_it_must(edge, sliver, is_quick):
    nearest = []

    def split(values, count, blind=0.0):
        margin = sum(values.values()) - edge
        if not blind:
            nearest.append(np.sum(np.abs(margin) < 1e-3))
        return Split(1.0 * np.array([margin <= 0, margin > 0]), np.abs(margin) < blind, margin[None], count)

    def quick(values, count):
        return split(values, count, sliver)

    found = mixture_of(INPUTS, 2, split, 1.0, Goal(6e-5, 1e-2), 0, quick_split=quick).of(1)
    truth = stats.norm.sf(edge / np.sqrt(3))
    assert abs(found.value - truth) <= found.error < min(1e-4, 0.02 * truth)
    assert (sum(nearest) < 20) == is_quick


def test_failures_that_are_few_but_badly_known_are_integrated_again():
    """The error of the failures' probability is in every outcome's error too."""

    def integrator(outcomes, goal, seed):
        value, error = np.zeros((2, outcomes.count + 1))
        value[:2], error[:2] = 0.5, 1e-5
        if outcomes.classify_quickly:
            value[-1], error[-1] = 1e-6, 1e-2
        return Probabilities(value, error, "given")

    found = mixture_of(INPUTS, 2, None, 1.0, Goal(6e-5, 1e-2), 0, integrator=integrator, quick_split=print)
    assert found.of(1).error < 1e-4
