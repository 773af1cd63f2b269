"""Finding a rare region of the inputs' normal scores, and a law to sample it from."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from symbif.expressions.floats import Array

Margin = Callable[[Array], Array]
"""From rows of scores to a number that is positive inside the region, and the more negative the farther away."""


def points_inside(
    margin: Margin, dimensions: int, count: int, reach: float, generator: np.random.Generator
) -> tuple[Array, float]:
    """Scores inside the region. If none are found, a bound on its probability, not below that of `reach`."""
    floor = 2 * dimensions * special.ndtr(-reach)
    z, bound = _climbed(margin, generator.standard_normal((count, dimensions)), floor, generator)
    if len(z):
        return z, bound
    # The climb may have ended on a hill that stays below zero, so look far and wide as well.
    wide = np.clip(
        generator.choice([1.5, 2.5, 4], (8 * count, 1)) * generator.standard_normal((8 * count, dimensions)),
        -reach,
        reach,
    )
    z = wide[margin(wide) > 0]
    if len(z):
        z = _Walk(margin, generator).spread(z, count, 0.0, 40)[0]
    return z, max(10 * bound, floor)


def _climbed(margin: Margin, z: Array, floor: float, generator: np.random.Generator) -> tuple[Array, float]:
    """Subset simulation, through ever smaller regions. Gives the points, if it arrives, and the last one's share."""
    walk, heights, share = _Walk(margin, generator), margin(z), 1.0
    while share > floor:
        threshold = min(float(np.quantile(heights, 0.8, method="lower")), 0.0)
        survivors = z[heights > threshold]
        if len(survivors) < len(z) // 50:
            break
        share *= len(survivors) / len(z)
        z, heights = walk.spread(survivors, len(z), threshold, 6)
        if threshold == 0:
            return z, share
    return z[:0], share


@dataclass
class _Walk:
    """Crank-Nicolson steps, which leave the normal law unchanged."""

    margin: Margin
    generator: np.random.Generator
    stride: float = 0.6

    def spread(self, seeds: Array, count: int, threshold: float, steps: int) -> tuple[Array, Array]:
        """`count` points whose margin is above the threshold, with their margins."""
        chosen = np.arange(count) % len(seeds)
        z, heights = seeds[chosen], self.margin(seeds)[chosen]
        for _ in range(steps):
            trial = np.sqrt(1 - self.stride**2) * z + self.stride * self.generator.standard_normal(z.shape)
            new = self.margin(trial)
            accepted = new > threshold
            z[accepted], heights[accepted] = trial[accepted], new[accepted]
            self.stride = min(0.95, self.stride * np.exp(accepted.mean() - 0.4))
        return z, heights


@dataclass(frozen=True)
class Mixture:
    """Gaussians around clusters of a rare region. Wide ones, and the inputs' own law, keep the weights bounded."""

    weights: Array
    means: Array
    factors: Array

    @classmethod
    def fitted(cls, scores: Array, seed: int) -> "Mixture":
        from scipy.cluster.vq import kmeans2

        identity = np.eye(scores.shape[1])
        with warnings.catch_warnings(action="ignore"):  # of empty clusters
            labels = kmeans2(scores, 6, minit="++", rng=seed)[1]
        parts = [(0.04, np.zeros(len(identity)), identity)]
        for cluster in (scores[labels == label] for label in np.unique(labels)):
            share, mean = (len(cluster) / len(scores) + 0.05), cluster.mean(axis=0)
            parts.append((0.35 * share, mean, identity))
            if len(cluster) > 10 * len(identity):
                covariance = 1.5 * np.atleast_2d(np.cov(cluster.T))
                parts.append(
                    (
                        0.65 * share,
                        mean,
                        np.linalg.cholesky(covariance + 1e-9 * np.trace(covariance) * identity + 1e-300),
                    )
                )
        weights, means, factors = map(np.array, zip(*parts))
        return cls(weights / weights.sum(), means, factors)

    def sample(self, scores: Array) -> tuple[Array, Array]:
        """The first score picks the component. Gives the points and their weights."""
        chosen = np.minimum(np.searchsorted(np.cumsum(self.weights), special.ndtr(scores[:, 0])), len(self.weights) - 1)
        z = np.empty_like(scores[:, 1:])
        for component, (mean, factor) in enumerate(zip(self.means, self.factors)):
            z[chosen == component] = mean + scores[chosen == component, 1:] @ factor.T
        logs = [
            np.log(weight)
            - np.log(np.diag(factor)).sum()
            - (((z - mean) @ np.linalg.inv(factor).T) ** 2).sum(axis=1) / 2
            for weight, mean, factor in zip(self.weights, self.means, self.factors)
        ]
        return z, np.exp(-(z * z).sum(axis=1) / 2 - special.logsumexp(logs, axis=0))
