"""A Gaussian mixture by the generalized method of moments."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from symbif.expressions.floats import Array
from symbif.methods.moments.sequence import Moments

_RESTARTS = 16


class Mixture(NamedTuple):
    shares: Array
    means: Array
    sds: Array

    def moments(self, count: int) -> Array:
        rows = [np.ones_like(self.means), self.means]
        for k in range(1, count):
            rows.append(self.means * rows[-1] + k * self.sds**2 * rows[-2])
        return np.array(rows[1:]) @ self.shares

    def density(self, x: Array) -> Array:
        return (
            np.exp(-(((x[:, None] - self.means) / self.sds) ** 2) / 2) @ (self.shares / self.sds) / np.sqrt(2 * np.pi)
        )


def fit_mixture(moments: Moments, components: int) -> Mixture:
    """The best of a fixed set of starts, under the paper's weights 1/|μₖ|.

    A moment near zero would get all the weight, so |μₖ| counts as at least a hundredth of μ₂^(k/2).
    """
    wanted, mean, sd = np.array([float(moment) for moment in moments.raw[1:]]), moments.mean, moments.sd
    sizes = np.maximum(np.abs(wanted), 0.01 * wanted[1] ** (np.arange(1, len(wanted) + 1) / 2))
    weights = 1 / np.sqrt(sizes * sizes.max())

    def unpacked(vector: Array) -> Mixture:
        logits, offsets, logs = np.split(np.append(0.0, vector), 3)
        return Mixture(special.softmax(logits), mean + sd * offsets, sd * np.exp(logs))

    def mismatch(vector: Array) -> Array:
        return 1e3 * weights * (unpacked(vector).moments(len(wanted)) - wanted)

    counts = [components - 1, components, components]
    bounds = np.repeat([-20, -30, -2.5], counts), np.repeat([20, 30, 4], counts)
    generator = np.random.default_rng(0)
    starts = generator.uniform(
        np.repeat([-3, -2, -1], counts), np.repeat([3, 2, 0.5], counts), (_RESTARTS, sum(counts))
    )
    fits = [optimize.least_squares(mismatch, start, bounds=bounds, max_nfev=150) for start in starts]
    return unpacked(min(fits, key=lambda fit: fit.cost).x)
