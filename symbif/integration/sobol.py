"""Scrambled Sobol' points, replicated for the error, with importance sampling for what is rare."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.partition import ABSENT, LABELS, ByFunction, Partition, Section
from symbif.model.inputs import Inputs

REPLICATES = 16
CAUTION = 4.1
"""Standard errors that hold the truth 999 times in 1,000, by Student's t with 15 degrees of freedom."""
_RARE = 3e-3


def sobol_scores(dimensions: int, seed: int, first: int, last: int) -> Iterator[Array]:
    """Normal scores in blocks of shape (replicates, points, dimensions), which double the total from 2^first on."""
    from scipy.stats import qmc

    engines = [qmc.Sobol(max(dimensions, 1), bits=53, rng=np.random.default_rng([seed, i])) for i in range(REPLICATES)]
    for power in (first, *range(first, last)):
        uniform = np.stack([engine.random(2**power) for engine in engines])[..., :dimensions]
        yield special.ndtri(np.clip(uniform, 1e-17, 1 - 1e-16))


def mean_and_error(replicates: Array) -> tuple[Array, Array]:
    return replicates.mean(axis=0), CAUTION * replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))


def shares_by_sobol(
    partition: Partition, inputs: Inputs, wanted: Sequence[int], tolerance: float, seed: int
) -> tuple[Array, Array, bool]:
    """Each label's probability and error, and whether importance sampling was used. The last input is solved for."""
    costly = isinstance(partition, ByFunction)
    last = int(np.clip(8 - np.log2(partition.target.cost), 3, 8)) if costly else 14
    sampler = _Sampler(Section(partition, inputs), tolerance, seed)
    value, error = sampler.run(None, wanted, min(last, 6 if costly else 9), stop_if_rare=True, last=last)
    weighted = False
    for label in wanted:
        if value[label] < _RARE and not error[label] <= tolerance * value[label]:
            scores, bound = _subset_simulation(partition, inputs, label, seed, 400 if costly else 3000)
            if len(scores):
                found = sampler.run(
                    _Mixture.fitted(scores[:, :-1], seed), [label], min(last, 8), stop_if_rare=False, last=last
                )
                if found[1][label] < error[label]:
                    value[label], error[label], weighted = found[0][label], found[1][label], True
            elif value[label] == 0 and (label != ABSENT or not costly):
                error[label] = min(error[label], bound)
    return value, error, weighted


@dataclass(frozen=True)
class _Sampler:
    section: Section
    tolerance: float
    seed: int

    def run(
        self, proposal: "_Mixture | None", wanted: Sequence[int], first: int, stop_if_rare: bool, last: int
    ) -> tuple[Array, Array]:
        inputs = self.section.inputs
        dimensions = len(inputs.symbols) - 1
        sums, count = np.zeros((REPLICATES, LABELS)), 0
        slack, largest, hits = np.zeros((3, LABELS))
        for block in sobol_scores(dimensions + bool(proposal), self.seed, first, last):
            means = []
            for scores in np.split(block, REPLICATES if block.shape[1] > 1024 else 1):
                z, weights = scores.reshape(-1, scores.shape[-1]), np.ones(1)
                if proposal:
                    z, weights = proposal.sample(z)
                shares, errors = (part * weights[:, None] for part in self.section(inputs.from_scores(z), z))
                means.append(shares.reshape(*scores.shape[:2], -1).sum(axis=1))
                slack, largest, hits = (
                    slack + errors.sum(axis=0),
                    np.maximum(largest, shares.max(axis=0)),
                    hits + (shares > 0).sum(axis=0),
                )
            sums, count = sums + np.concatenate(means), count + block.shape[1]
            value, error = mean_and_error(sums / count)
            # One point's share bounds what a corner that no point has reached can hold.
            unseen = np.where(
                hits < 100,
                7.0 if proposal is None else np.where(hits, 7 * largest, np.inf),
                0.3 * largest * (value < 0.01),
            )
            error = error + (slack + unseen) / (count * REPLICATES)
            common = [label for label in wanted if not (stop_if_rare and value[label] < _RARE)]
            if all(error[label] <= self.tolerance * value[label] for label in common):
                break
        return value, error


def _subset_simulation(partition: Partition, inputs: Inputs, label: int, seed: int, count: int) -> tuple[Array, float]:
    """Scores inside a rare region, reached through ever smaller ones. If none are, a bound on its probability."""
    generator = np.random.default_rng([seed, label])

    def margin(z: Array) -> Array:
        return partition.margin(label, inputs.from_scores(z), len(z))

    z = generator.standard_normal((count, len(inputs.symbols)))
    heights, share, stride = margin(z), 1.0, 0.6
    for _ in range(45):
        threshold = min(float(np.quantile(heights, 0.8, method="lower")), 0.0)
        survivors = np.flatnonzero(heights > threshold)
        if len(survivors) < count // 50:
            break
        share *= len(survivors) / count
        chosen = survivors[np.arange(count) % len(survivors)]
        z, heights = z[chosen], heights[chosen]
        for _ in range(6):  # Crank-Nicolson steps leave the normal law unchanged
            trial = np.sqrt(1 - stride**2) * z + stride * generator.standard_normal(z.shape)
            new = margin(trial)
            accepted = new > threshold
            z[accepted], heights[accepted] = trial[accepted], new[accepted]
            stride = min(0.95, stride * np.exp(accepted.mean() - 0.4))
        if threshold == 0:
            return z, share
    return z[:0], max(share, 1e-30) * 10


@dataclass(frozen=True)
class _Mixture:
    """Gaussians around clusters of a rare region. Wide ones, and the inputs' own law, keep the weights bounded."""

    weights: Array
    means: Array
    factors: Array

    @classmethod
    def fitted(cls, scores: Array, seed: int) -> "_Mixture":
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
