"""Sigma points: a few inputs placed to match the mean and the covariance, and for precision 5 normal kurtosis.

They lie at mean + sd·p, where p is 0, or ±√3 on one axis, or for precision 5 also ±√3 on two. Their weights may be
negative. Reference: Julier and Uhlmann, doi 10.1109/JPROC.2003.823141.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array
from symbif.integration.moments.divergence import diverging_signs
from symbif.integration.moments.expectation import expectation
from symbif.integration.sampling.sobol import sobol_scores
from symbif.integration.target import Target


@dataclass(frozen=True)
class SigmaRule:
    """Each input's value at each sigma point, the points' weights, and how many lie on or beyond the support's edge."""

    values: dict[sp.Symbol, Array]
    snapped: dict[sp.Symbol, Array]
    """With those at or beyond an edge exactly on it."""
    weights: Array
    on_edge: int
    outside: int
    """Such points are moved to just inside the support, where a formula takes its limit."""


def standard_points(count: int, precision: int) -> tuple[Array, Array]:
    """Julier's 2n + 1 points with κ = 3 − n, or Lerner's 2n² + 1, for n inputs of unit variance."""
    axes = np.sqrt(3) * np.eye(count)
    singles = [sign * axis for axis in axes for sign in (1, -1)]
    if precision == 3:
        return np.array([np.zeros(count), *singles]), np.array([1 - count / 3, *[1 / 6] * len(singles)])
    pairs = [s * first + t * second for first, second in combinations(axes, 2) for s, t in product((1, -1), repeat=2)]
    weights = [1 + (count**2 - 7 * count) / 18, *[(4 - count) / 18] * len(singles), *[1 / 36] * len(pairs)]
    return np.array([np.zeros(count), *singles, *pairs]), np.array(weights)


def sigma_points(inputs: Inputs, precision: int) -> SigmaRule:
    """The sigma points of precision 3 or 5 for the inputs' means and covariance, kept within their support."""
    standard, weights = standard_points(len(inputs.symbols), precision)
    means, spreads = np.array([_mean_and_sd(inputs, symbol) for symbol in inputs.symbols]).T
    if inputs.ties:
        sample = inputs.from_scores(next(sobol_scores(len(means), 0, 10, 0)).reshape(-1, len(means)))
        is_tied = np.array([not inputs.is_independent(symbol) for symbol in sample])
        may_correlate = np.outer(is_tied, is_tied) | np.eye(len(means), dtype=bool)
        correlation = np.corrcoef(list(sample.values())) * may_correlate
        standard = standard @ np.linalg.cholesky(correlation + 1e-12 * np.eye(len(means))).T
    points = means + standard * spreads
    hair = 1e-9 * spreads  # a uniform's points land on its ends, but for rounding
    low, high = np.array([(marginal.knots[0], marginal.knots[-1]) for marginal in inputs.marginals.values()]).T
    outside = ((points < low - hair) | (points > high + hair)).any(axis=1)
    on_edge = ((points < low + hair) | (points > high - hair)).any(axis=1) & ~outside
    inside = np.clip(points, low + hair, high - hair)
    snapped = np.where(points < low + hair, low, np.where(points > high - hair, high, points))
    return SigmaRule(
        dict(zip(inputs.symbols, inside.T)),
        dict(zip(inputs.symbols, snapped.T)),
        weights,
        int(on_edge.sum()),
        int(outside.sum()),
    )


def _mean_and_sd(inputs: Inputs, symbol: sp.Symbol) -> tuple[float, float]:
    if inputs.draws and symbol in inputs.drawn:
        column = inputs.draws.columns[symbol]
        weights = inputs.draws.weights if inputs.draws.is_weighted else None
        mean = float(np.average(column, weights=weights))
        return mean, float(np.sqrt(np.average((column - mean) ** 2, weights=weights)))
    target = Target.of(symbol, inputs)
    if diverging_signs(target, 2):
        raise SymbifError(
            f"Sigma points need a finite variance, and {inputs.describe([symbol])[0]} has none. Use the default method."
        )
    mean = expectation(target, 1)[0].real
    return mean, expectation(target, 2, mean)[0].real ** 0.5
