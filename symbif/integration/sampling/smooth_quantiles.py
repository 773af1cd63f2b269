"""Quantiles of a costly quantity from a small sample, sharpened by a polynomial where it is smooth in the inputs."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy import special

from symbif.core.estimate import Estimate
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array
from symbif.integration.sampling.monte_carlo import sample_quantiles

_HIGHEST_DEGREE = 3
_POINTS_PER_TERM = 2.5
_CAUTION = 2.0
"""On the largest error among the points, each predicted without itself."""
_CHEAP_POINTS = 1 << 16
"""At which the polynomial is evaluated."""


def sample_scores(inputs: Inputs, count: int, seed: int) -> Array:
    """Normal scores of shape (count, inputs). In one input they are van der Corput's, so any first few lie evenly."""
    if len(inputs.symbols) != 1:
        return np.random.default_rng([seed, 7]).standard_normal((count, len(inputs.symbols)))
    bits = np.arange(1, count + 1)[:, None] >> np.arange(count.bit_length()) & 1
    return np.asarray(special.ndtri(bits @ 0.5 ** np.arange(1, count.bit_length() + 1)))[:, None]


def _miscount(scores: Array, values: Array) -> float:
    """Of the points below any value, with one input: the sequence's discrepancy for each piece that is monotone."""
    rises = np.sign(np.nan_to_num(np.diff(values[np.argsort(scores)])))
    pieces = 1 + np.count_nonzero(np.diff(rises))
    discrepancy = np.abs(np.sort(special.ndtr(scores)) * len(scores) - np.arange(len(scores)) - 0.5).max() + 0.5
    return float(pieces * discrepancy + 1)


def smooth_quantiles(
    inputs: Inputs, scores: Array, values: Array, levels: Sequence[float], resolution: float
) -> dict[float, Estimate]:
    """The quantile at each level, from the sample or from a polynomial fitted to it, whichever has less error.

    `scores` are the first of `sample_scores`, with a value for each, which is NaN where the quantity is absent.
    """
    depth = len(inputs.symbols)
    miscount = _miscount(scores[:, 0], values) if depth == 1 and not inputs.draws else np.inf
    plain = sample_quantiles(values[np.isfinite(values)], levels, resolution, miscount)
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
