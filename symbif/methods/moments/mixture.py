"""A Gaussian mixture by the generalized method of moments.

It minimises Σ (mₖ − μₖ)²/|μₖ| over the shares, means and standard deviations, with mₖ the mixture's moments and μₖ the
wanted ones. Reference: Kuehn and Lux, doi 10.1137/21M1392073.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.methods.moments.sequence import Moments

_RESTARTS = 16
"""The fit has many local minima."""
_BOUNDS = ([-20, -30, -2.5], [20, 30, 4])
"""Of the shares' logits, the means in standard deviations, and the logs of the widths. No component becomes a spike."""
_STARTS = ([-3, -2, -1], [3, 2, 0.5])
"""Likewise, of the box from which the fits start."""


class Mixture(NamedTuple):
    """A Gaussian mixture: the weight, the mean and the standard deviation of each component."""

    shares: Array
    means: Array
    sds: Array

    def moments(self, count: int) -> Array:
        """The raw moments of orders 1 to `count`."""
        rows = [np.ones_like(self.means), self.means]
        for k in range(1, count):
            rows.append(self.means * rows[-1] + k * self.sds**2 * rows[-2])
        return np.array(rows[1:]) @ self.shares

    def density(self, x: Array) -> Array:
        scores = (x[:, None] - self.means) / self.sds
        return np.exp(-(scores**2) / 2) @ (self.shares / self.sds) / np.sqrt(2 * np.pi)


def fit_mixture(moments: Moments, components: int) -> Mixture:
    """The best of a fixed set of starts, under the paper's weights 1/|μₖ|.

    A moment near zero would get all the weight, so |μₖ| counts as at least a hundredth of μ₂^(k/2).
    """
    from scipy import optimize

    wanted = np.array([float(moment) for moment in moments.raw[1:]])
    mean = moments.mean
    sd = moments.sd
    sizes = np.maximum(np.abs(wanted), 0.01 * wanted[1] ** (np.arange(1, len(wanted) + 1) / 2))
    weights = 1 / np.sqrt(sizes * sizes.max())

    def unpacked(vector: Array) -> Mixture:
        logits, offsets, logs = np.split(np.append(0.0, vector), 3)
        return Mixture(special.softmax(logits), mean + sd * offsets, sd * np.exp(logs))

    def mismatch(vector: Array) -> Array:
        return 1e3 * weights * (unpacked(vector).moments(len(wanted)) - wanted)

    counts = [components - 1, components, components]
    bounds = tuple(np.repeat(_BOUNDS, counts, axis=1))
    low, high = np.repeat(_STARTS, counts, axis=1)
    starts = np.random.default_rng(0).uniform(low, high, (_RESTARTS, sum(counts)))
    fits = [optimize.least_squares(mismatch, start, bounds=bounds, max_nfev=150) for start in starts]
    return unpacked(min(fits, key=lambda fit: fit.cost).x)
