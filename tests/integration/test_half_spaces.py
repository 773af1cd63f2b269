"""The integrators for costly outcomes and for paths, on half-spaces of normal inputs."""

import numpy as np
import pytest
import sympy as sp
from scipy import special

from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.distributions.inputs import Inputs
from symbif.integration.formulas.partition import Partition
from symbif.integration.frugal import frugally
from symbif.integration.integrator import probabilities
from symbif.integration.lines.bias import bias_between
from symbif.integration.mixtures import SplitOutcomes
from symbif.integration.moments.divergence import diverging_signs
from symbif.integration.outcomes import Goal, Labelled, Outcomes, Probabilities
from symbif.integration.sampling.smooth_quantiles import sample_scores, smooth_quantiles
from symbif.integration.signs import Sign
from symbif.integration.target import Target


def normal_inputs(depth):
    return Inputs(dict.fromkeys(sp.symbols(f"z:{depth}"), distribution(families.NORMAL, 0, 1)))


def half_space(depth, offset):
    """The label is 1 where the inputs' sum exceeds the offset."""

    def classify(values, count):
        margin = sum(values.values(), np.zeros(count)) - offset
        return Labelled((margin > 0).astype(int), margin[None], float(count))

    return Outcomes(normal_inputs(depth), 2, classify, 1.0)


@pytest.mark.parametrize(
    ("work", "method", "accuracy"), [(1e5, "lines through Sobol' points", 0.01), (200, "128 Sobol' points", 0.2)]
)
def test_a_frugal_run_takes_lines_only_if_it_can_afford_them(work, method, accuracy):
    found = frugally(half_space(3, 1.0), Goal(0.01, 1.0, work), 0)
    assert abs(found.value[1] - special.ndtr(-1 / np.sqrt(3))) <= found.error[1] <= accuracy
    assert found.method.endswith(method)


def test_a_frugal_run_with_no_random_input():
    assert list(frugally(half_space(0, -1.0), Goal(0.01, 1.0), 0).value) == [0, 1, 0]


@pytest.mark.parametrize("axis", [0, 1])
def test_one_line_for_each_case(axis):
    found = probabilities(half_space(2, 1.0), Goal(1e-10, 1e-8, cases=(axis, 3)), 0)
    cases = special.ndtri([1 / 6, 1 / 2, 5 / 6])
    assert found.value[1] == pytest.approx(special.ndtr(cases - 1).mean(), rel=1e-8)


def test_the_bias_between_two_labellings_of_cases():
    truth = special.ndtr(0.01 / np.sqrt(2)) - 0.5
    goal = Goal(1e-6, 1e-4, cases=(0, 100))
    bias = bias_between(half_space(2, 0.0), half_space(2, 0.01), np.array([0.5, 0.5, 0]), goal, 0)
    assert truth <= bias[1] <= 3 * truth


def test_the_mean_of_equally_likely_cases():
    """The third label is split evenly between the two outcomes."""
    shares = np.array([[1, 0, 0.5], [0, 1, 0.5]])
    values = [[0.2, 0.4, 0.4, 0], [0.8, 0.2, 0, 0]]
    parts = [SplitOutcomes(shares, Probabilities(np.array(value), np.zeros(4), "")) for value in values]
    mean = SplitOutcomes.mean_of(parts, "two cases")
    assert (mean.of(0).value, mean.of(1).value, mean.failed) == pytest.approx((0.6, 0.4, 0))


def test_smooth_quantiles_in_two_inputs():
    inputs = normal_inputs(2)
    scores = sample_scores(inputs, 64, 0)
    found = smooth_quantiles(inputs, scores, scores.sum(axis=1), [0.9], 0.0)[0.9]
    assert abs(found.value - np.sqrt(2) * special.ndtri(0.9)) <= found.error < 0.05


def test_the_margin_of_absence_is_the_most_broken_condition():
    inputs = normal_inputs(1)
    (z,) = inputs.symbols
    partition = Partition(Target.of(z, inputs, (z + 1, 2 - z)))
    assert list(partition.margin(Sign.ABSENT, {z: np.array([-3.0, 0.0, 3.0])}, 3)) == [2, -1, 1]


def test_a_heavy_tail_is_found_among_many_inputs():
    """E[exp(kz²)] is finite only below k = 1/2."""
    inputs = normal_inputs(6)
    first, *others = inputs.symbols
    target = Target.of(sp.exp(first**2) + sum(z**2 for z in others), inputs)
    assert diverging_signs(target, 1) == {1}
    assert diverging_signs(target, 0.25) == set()


def test_many_inputs_with_too_little_work_to_aim_still_bound_a_rare_label():
    found = probabilities(half_space(6, 4 * np.sqrt(6)), Goal(1e-4, 0.1, 2e3), 0)
    assert abs(found.value[1] - special.ndtr(-4)) <= found.error[1] < 1e-3


def test_labels_whose_margins_say_nothing():
    """Three common labels, by the thirds of the inputs' sum."""

    def classify(values, count):
        labels = np.digitize(special.ndtr(sum(values.values()) / np.sqrt(5)), [1 / 3, 2 / 3])
        return Labelled(labels, np.zeros((0, count)), float(count))

    found = probabilities(Outcomes(normal_inputs(5), 3, classify, 1.0), Goal(1e-3, 0.1, 2e5), 0)
    assert (np.abs(found.value[:3] - 1 / 3) <= found.error[:3]).all()
    assert found.error.max() < 0.02
