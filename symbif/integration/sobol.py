"""Scrambled Sobol' points, replicated for the error, with importance sampling for what is rare."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array
from symbif.integration.partition import ABSENT, FUNCTION_REACH, LABELS, ByFunction, Partition
from symbif.integration.rare import Mixture, points_inside
from symbif.integration.section import Section

REPLICATES = 16
CAUTION = 4.1
"""Standard errors that hold the truth 999 times in 1,000, by Student's t with 15 degrees of freedom."""
_RARE = 3e-3
_FORMULA_REACH = 11.5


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
    last = int(np.clip(8 - np.log2(partition.target.cost), 3, 11)) if costly else 14
    coarse = ByFunction(partition.target, tolerance / 1000) if costly else partition
    plain, sampler = (_Sampler(Section(part, inputs), tolerance, seed) for part in (coarse, partition))
    value, error = plain.run(None, wanted, min(last, 6 if costly else 9), stop_if_rare=True, last=last)
    weighted = False
    for label in wanted:
        if value[label] < _RARE and not error[label] <= tolerance * value[label]:
            scores, bound = points_inside(
                partial(_margin, partition, inputs, label),
                len(inputs.symbols),
                400 if costly else 3000,
                FUNCTION_REACH if costly else _FORMULA_REACH,
                np.random.default_rng([seed, label]),
            )
            if len(scores):
                found = sampler.run(
                    Mixture.fitted(scores[:, :-1], seed), [label], min(last, 8), stop_if_rare=False, last=last
                )
                if found[1][label] < error[label]:
                    value[label], error[label], weighted = found[0][label], found[1][label], True
            elif value[label] == 0 and (label != ABSENT or not costly):
                error[label] = min(error[label], bound)
    return value, error, weighted


def _margin(partition: Partition, inputs: Inputs, label: int, z: Array) -> Array:
    return partition.margin(label, inputs.from_scores(z), len(z))


@dataclass(frozen=True)
class _Sampler:
    section: Section
    tolerance: float
    seed: int

    def run(
        self, proposal: Mixture | None, wanted: Sequence[int], first: int, stop_if_rare: bool, last: int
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
