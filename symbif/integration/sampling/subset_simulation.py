"""Finding a rare region of the inputs' normal scores by subset simulation, and a law to sample it from.

With m the margin, the regions {m > b₁} ⊃ {m > b₂} ⊃ … ⊃ {m > 0} each hold about a fifth of the one before. Markov
chains carry the points from one to the next. Reference: Au and Beck, doi 10.1016/S0266-8920(01)00019-4.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from symbif.expressions.floats import Array

Margin = Callable[[Array], Array]
"""From rows of scores to a number that is positive inside the region, and the more negative the farther away."""

DISCARDED = 0.8
"""The share of the points that each level leaves behind."""
_FEWEST_SURVIVORS = 0.02
"""With a smaller share above the threshold, the margin has stopped rising."""
STEPS_FOR_A_LEVEL = 6
_STEPS_FROM_FAR = 40
"""Points from the wide scatter start far out, and need longer to reach the region's likely part."""
WIDE_SPREADS = (1.5, 2.5, 4)
"""Of the scatter. At 4, a half-space of probability 1e-30 holds one point in 500."""
_ACCEPTANCE = 0.4
"""The share of accepted steps at which a chain mixes fastest."""
_CLUSTERS = 6
"""Enough to cover a curved region, or a few separate ones."""
_DEFENSIVE_WEIGHT = 0.04
"""Of the inputs' own law in the mixture. No importance weight exceeds about its inverse."""


def points_inside(
    margin: Margin, dimensions: int, count: int, reach: float, generator: np.random.Generator
) -> tuple[Array, float]:
    """Scores inside the region. If none are found, a bound on its probability, not below that of `reach`."""
    floor = 2 * dimensions * special.ndtr(-reach)
    z, bound = _subset_simulation(margin, generator.standard_normal((count, dimensions)), floor, generator)
    if len(z):
        return z, bound

    # The levels may have closed in on a local maximum below zero, so look far and wide as well.
    spreads = generator.choice(WIDE_SPREADS, (8 * count, 1))
    wide = np.clip(spreads * generator.standard_normal((8 * count, dimensions)), -reach, reach)
    z = wide[margin(wide) > 0]
    if len(z):
        z, _ = Chains(margin, generator).sample(z, count, 0.0, _STEPS_FROM_FAR)
    return z, max(10 * bound, floor)


def _subset_simulation(margin: Margin, z: Array, floor: float, generator: np.random.Generator) -> tuple[Array, float]:
    """The points in the region, if it is reached, and the probability of the last level."""
    chains = Chains(margin, generator)
    margins = margin(z)
    probability = 1.0
    while probability > floor:
        threshold = min(float(np.quantile(margins, DISCARDED, method="lower")), 0.0)
        survivors = z[margins > threshold]
        if len(survivors) < _FEWEST_SURVIVORS * len(z):
            break
        probability *= len(survivors) / len(z)
        z, margins = chains.sample(survivors, len(z), threshold, STEPS_FOR_A_LEVEL)
        if threshold == 0:
            return z, probability
    return z[:0], probability


@dataclass
class Chains:
    """Preconditioned Crank-Nicolson steps, z ← √(1 − h²)z + hξ, which leave the normal law unchanged."""

    margin: Margin
    generator: np.random.Generator
    step_size: float = 0.6

    def sample(self, seeds: Array, count: int, threshold: float, steps: int) -> tuple[Array, Array]:
        """`count` points whose margin is above the threshold, with their margins."""
        chosen = np.arange(count) % len(seeds)
        z = seeds[chosen]
        margins = self.margin(seeds)[chosen]
        for _ in range(steps):
            trial = np.sqrt(1 - self.step_size**2) * z + self.step_size * self.generator.standard_normal(z.shape)
            new = self.margin(trial)
            accepted = new > threshold
            z[accepted] = trial[accepted]
            margins[accepted] = new[accepted]
            self.step_size = min(0.95, self.step_size * np.exp(accepted.mean() - _ACCEPTANCE))
        return z, margins


@dataclass(frozen=True)
class Proposal:
    """Gaussians around clusters of a rare region. Wide ones, and the inputs' own law, keep the weights bounded."""

    weights: Array
    means: Array
    factors: Array
    """The Cholesky factors of the covariances."""

    @classmethod
    def fitted(cls, scores: Array, seed: int) -> "Proposal":
        """The mixture for a sample of the region, of shape (points, dimensions)."""
        from scipy.cluster.vq import kmeans2

        identity = np.eye(scores.shape[1])
        with warnings.catch_warnings(action="ignore"):  # of empty clusters
            _, labels = kmeans2(scores, _CLUSTERS, minit="++", rng=seed)
        parts = [(_DEFENSIVE_WEIGHT, np.zeros(len(identity)), identity)]
        for label in np.unique(labels):
            cluster = scores[labels == label]
            share = len(cluster) / len(scores) + 0.05  # the chains may have undersampled a small cluster
            mean = cluster.mean(axis=0)
            # A third of the cluster's weight has unit variance, and the rest its own shape, somewhat widened.
            parts.append((0.35 * share, mean, identity))
            if len(cluster) > 10 * len(identity):
                covariance = 1.5 * np.atleast_2d(np.cov(cluster.T))
                ridge = 1e-9 * np.trace(covariance) * identity + 1e-300
                parts.append((0.65 * share, mean, np.linalg.cholesky(covariance + ridge)))
        weights, means, factors = map(np.array, zip(*parts))
        return cls(weights / weights.sum(), means, factors)

    def sample(self, scores: Array) -> tuple[Array, Array]:
        """The first score picks the component. Gives the points and their importance weights."""
        chosen = np.searchsorted(np.cumsum(self.weights), special.ndtr(scores[:, 0]))
        chosen = np.minimum(chosen, len(self.weights) - 1)
        z = np.empty_like(scores[:, 1:])
        for component, (mean, factor) in enumerate(zip(self.means, self.factors)):
            z[chosen == component] = mean + scores[chosen == component, 1:] @ factor.T

        log_densities = []
        for weight, mean, factor in zip(self.weights, self.means, self.factors):
            whitened = (z - mean) @ np.linalg.inv(factor).T
            log_densities.append(np.log(weight) - np.log(np.diag(factor)).sum() - (whitened**2).sum(axis=1) / 2)
        return z, np.exp(-(z * z).sum(axis=1) / 2 - special.logsumexp(log_densities, axis=0))
