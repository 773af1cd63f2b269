"""The signs of a formula in many inputs: one input is solved for, and Sobol' points cover the others.

This is conditional Monte Carlo. A rare sign is found by subset simulation, and then sampled by importance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array
from symbif.integration.formulas.one_input import Section
from symbif.integration.formulas.partition import Partition
from symbif.integration.outcomes import Probabilities, completed
from symbif.integration.sampling.sobol import (
    FEW_HITS,
    REPLICATES,
    UNSEEN,
    largest_jump,
    mean_and_error,
    sobol_scores,
    unseen_weight,
)
from symbif.integration.sampling.subset_simulation import Proposal, points_inside
from symbif.integration.signs import LABELS

_RARE = 3e-3
"""Below this, importance sampling beats more points."""
_REACH = 11.5
"""In normal scores: a probability of 1e-30."""
_SUBSET_SIZE = 3000
"""Points at each level of subset simulation. The last level's must fit a mixture of six Gaussians."""
_FEWEST = 9
_MOST = 14
"""Powers of two, of the points in each replicate."""


def by_sections(
    partition: Partition, inputs: Inputs, wanted: Sequence[int], tolerance: float, seed: int
) -> Probabilities:
    """The probability of each sign, with the last input solved for. The `wanted` signs aim at the tolerance."""
    sampler = _Sampler(Section(partition, inputs), tolerance, seed)
    value, error = sampler.run(None, wanted)
    is_weighted = False
    for label in wanted:
        if value[label] >= _RARE or error[label] <= tolerance * value[label]:
            continue
        margin = partial(_margin, partition, inputs, label)
        generator = np.random.default_rng([seed, label])
        scores, bound = points_inside(margin, len(inputs.symbols), _SUBSET_SIZE, _REACH, generator)
        if len(scores):
            found, doubt = sampler.run(Proposal.fitted(scores[:, :-1], seed), [label])
            # Plain points that have missed the region's likely part have a small value, and a small error too.
            if doubt[label] < error[label] or found[label] - doubt[label] > value[label]:
                value[label] = found[label]
                error[label] = doubt[label]
                is_weighted = True
        elif value[label] == 0:
            error[label] = min(error[label], bound)
    if is_weighted:
        value, error = completed(value, np.where(np.isin(np.arange(LABELS), wanted) | (value > 0), error, 0.0))
    return Probabilities(value, error, "Sobol' points" + " with importance sampling" * is_weighted)


def _margin(partition: Partition, inputs: Inputs, label: int, z: Array) -> Array:
    return partition.margin(label, inputs.from_scores(z), len(z))


@dataclass(frozen=True)
class _Sampler:
    section: Section
    tolerance: float
    seed: int

    def run(self, proposal: Proposal | None, wanted: Sequence[int]) -> tuple[Array, Array]:
        """Without a proposal it does not wait for the rare labels."""
        inputs = self.section.inputs
        sums = np.zeros((REPLICATES, LABELS))
        rounding, largest, hits = np.zeros((3, LABELS))
        count = 0
        for block in sobol_scores(len(inputs.symbols) - 1 + bool(proposal), self.seed, _FEWEST - bool(proposal), _MOST):
            # A large block goes one replicate at a time, to bound the memory.
            chunks = np.split(block, REPLICATES if block.shape[1] > 1024 else 1)
            shares, errors = np.concatenate([self._weighted(chunk, proposal) for chunk in chunks], axis=1)
            sums += shares.reshape(*block.shape[:2], -1).sum(axis=1)
            rounding += errors.sum(axis=0)
            largest = np.maximum(largest, shares.max(axis=0))
            hits += (shares > 0).sum(axis=0)
            count += block.shape[1]

            value, error = mean_and_error(sums / count)
            if proposal:
                unseen = np.where(hits > 0, unseen_weight(value, hits, largest), np.inf)
            else:
                unseen = np.where(hits < FEW_HITS, UNSEEN, unseen_weight(value, hits, largest))
            unseen = np.maximum(unseen, UNSEEN * largest_jump(shares))
            error = error + (rounding + unseen) / (count * REPLICATES)
            awaited = [label for label in wanted if proposal or value[label] >= _RARE]
            if all(error[label] <= self.tolerance * value[label] for label in awaited):
                break
        return value, error

    def _weighted(self, scores: Array, proposal: Proposal | None) -> Array:
        """Each point's shares and their errors, times its importance weight."""
        z = scores.reshape(-1, scores.shape[-1])
        weights = np.ones(1)
        if proposal:
            z, weights = proposal.sample(z)
        return np.array(self.section(self.section.inputs.from_scores(z), z)) * weights[:, None]
