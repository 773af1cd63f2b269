"""Quantiles of a costly quantity from a small sample, sharpened by a polynomial where it is smooth in the inputs."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from symbif.core.estimate import Estimate
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array
from symbif.integration.sampling import sample_quantiles

_HIGHEST_DEGREE = 3
_POINTS_PER_TERM = 2.5
_CAUTION = 2.0
"""On the largest error among the points, each predicted without itself."""
_CHEAP_POINTS = 1 << 16
"""At which the polynomial is evaluated."""


def smooth_quantiles(
    inputs: Inputs, scores: Array, values: Array, levels: Sequence[float], resolution: float
) -> dict[float, Estimate]:
    """The sample has a row of scores for each value, which is NaN where the quantity is absent."""
    plain = sample_quantiles(values[np.isfinite(values)], levels, resolution)
    depth = len(inputs.symbols)
    degrees = [own for own in range(1, _HIGHEST_DEGREE + 1) if _POINTS_PER_TERM * comb(depth + own, own) <= len(values)]
    if not degrees or inputs.draws or not np.isfinite(values).all():
        return plain
    more = np.random.default_rng(0).standard_normal((_CHEAP_POINTS, depth))
    table = np.array(list(inputs.from_scores(np.vstack([scores, more])).values()))
    table = (table - np.median(table, axis=1, keepdims=True)) / table[:, : len(values)].std(axis=1, keepdims=True)
    error, degree, fitted = min((_fit(table, values, degree) for degree in degrees), key=lambda own: own[0])
    smooth = sample_quantiles(fitted, levels, resolution)
    method = f"{len(values):,} samples, and a polynomial of degree {degree}"
    return {
        level: min(own, Estimate(smooth[level].value, smooth[level].error + error, method), key=lambda x: x.error)
        for level, own in plain.items()
    }


def _fit(table: Array, values: Array, degree: int) -> tuple[float, int, Array]:
    """The error, the degree, and the polynomial at the table's further columns."""
    terms = [own for order in range(degree + 1) for own in combinations_with_replacement(range(len(table)), order)]
    design = np.array([table[list(term), : len(values)].prod(axis=0) for term in terms]).T
    inverse = np.linalg.pinv(design)
    factors = inverse @ values
    left_out = (values - design @ factors) / (1 - np.einsum("ij,ji->i", design, inverse))
    fitted = sum(factor * table[list(term), len(values) :].prod(axis=0) for factor, term in zip(factors, terms))
    return _CAUTION * float(np.abs(left_out).max()), degree, np.asarray(fitted)
