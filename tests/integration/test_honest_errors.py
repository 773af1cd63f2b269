"""The stated error holds the truth at least 99 times in 100. Run with -s for the figures."""

from itertools import product
from math import factorial

import numpy as np
import pytest
from scipy import stats
from support import coefficient

import symbif
from symbif.integration.integrator import probabilities
from symbif.integration.outcomes import Goal, Labelled, Outcomes

U = "Uniform(0, 1)"


def weighted_uniforms(draw, count):
    weights = [draw(0.5, 2) for _ in range(count)]
    level = draw(0.05, 0.7) * sum(weights)
    corners = (((-1) ** sum(c), level - np.dot(c, weights)) for c in product((0, 1), repeat=count))
    truth = sum(sign * gap**count for sign, gap in corners if gap > 0) / factorial(count) / np.prod(weights)
    return f"{level:.17g} - " + " - ".join(f"{w}*{name}" for w, name in zip(weights, "abcdef")), [U] * count, truth


def ellipse(draw):
    x, y, p, q = draw(0.3, 0.7), draw(0.3, 0.7), draw(0.01, 0.29), draw(0.01, 0.29)
    return f"1 - ((a - {x})/{p})^2 - ((b - {y})/{q})^2", [U, U], np.pi * p * q


def off_centre_normals(draw):
    m, n, level = draw(0.2, 2), draw(0.2, 2), draw(1, 30)
    return f"a^2 + b^2 - {level}", [f"N({m}, 1)", f"N({n}, 1)"], stats.ncx2(2, m * m + n * n).sf(level)


def two_exponentials(draw):
    r, s, level = draw(0.5, 1), draw(1.5, 3), draw(0.5, 12)
    truth = (s * np.exp(-r * level) - r * np.exp(-s * level)) / (s - r)
    return f"a + b - {level}", [f"Exponential(rate={r})", f"Exponential(rate={s})"], truth


def lorenz_like(draw):
    p, q, level = draw(1, 5), draw(1, 5), draw(0.05, 0.45)
    return f"(a/(1 + a) - {level})/b", [f"Beta({p}, {q})", "Gamma(8, 1)"], stats.beta(p, q).sf(level / (1 - level))


def wave(draw):
    level = draw(-0.95, 0.95)
    return f"cos(a) - ({level})", ["Uniform(0, 4*pi)"], np.arccos(level) / np.pi


def problems(many_inputs):
    generator = np.random.default_rng(2021)

    def draw(low, high):
        return round(generator.uniform(low, high), 3)

    few = [
        ellipse,
        off_centre_normals,
        two_exponentials,
        lorenz_like,
        wave,
        lambda d: weighted_uniforms(d, 2),
        lambda d: weighted_uniforms(d, 3),
    ]
    kinds = [lambda d, n=n: weighted_uniforms(d, n) for n in (4, 5, 6)] if many_inputs else few
    return [kinds[i % len(kinds)](draw) for i in range(100)]


METHODS = {
    "auto": {},
    "auto in 4 to 6 inputs": {"tolerance": 0.02},
    "quadrature": {"method": "quadrature", "tolerance": 1e-5},
    "sampling": {"method": symbif.Sampling(10_000)},
    "pce": {"method": symbif.PCE(degree=6, moments=4)},
    "sigma": {"method": "sigma"},
}


@pytest.mark.parametrize("name", METHODS)
def test_the_stated_error_holds_the_truth(name):
    held = 0
    for seed, (expression, laws, truth) in enumerate(problems("inputs" in name)):
        estimate = symbif.analyze(coefficient(expression, *laws), seed=seed, **METHODS[name]).probability["subcritical"]
        held += abs(estimate.value - truth) <= estimate.error + 1e-14 * truth  # the reference is rounded too
    print(f"\n{name}: {held} of 100")
    assert held >= 99


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_region_of_failed_solves_is_in_the_error(seed):
    names = "abcde"
    inputs = symbif.Model(coefficient="*".join(names), parameters=dict.fromkeys(names, "Normal(0, 1)")).inputs
    edge = 3.15

    def classify(values, count):
        a, *others = values.values()
        labels = np.where(sum(others) / 2 > edge, 2, a > 0)
        return Labelled(labels, np.zeros((0, count)), 100.0 * count)

    found = probabilities(Outcomes(inputs, 2, classify, 100.0), Goal(1e-3, 1e-2), seed)
    assert abs(found.value[2] - stats.norm.sf(edge)) <= found.error[2] < 1e-4
