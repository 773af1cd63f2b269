"""Randomised quasi-Monte Carlo: independently scrambled Sobol' points, whose spread gives the error.

Reference: Owen, Practical Quasi-Monte Carlo Integration, chapter 17.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from symbif.expressions.floats import Array

REPLICATES = 16
CAUTION = 4.1
"""Standard errors that hold the truth 999 times in 1,000, by Student's t with 15 degrees of freedom."""
UNSEEN = 7.0
"""What none of n points has hit has a probability below this over n, 999 times in 1,000."""
_FEW_HITS = 100
"""With fewer, the replicates' spread is itself too uncertain to be the whole error."""


def sobol_scores(dimensions: int, seed: int, first: int, last: int) -> Iterator[Array]:
    """Normal scores in blocks of shape (replicates, points, dimensions), which double the total from 2^first on."""
    from scipy.stats import qmc

    engines = [qmc.Sobol(max(dimensions, 1), bits=53, rng=np.random.default_rng([seed, i])) for i in range(REPLICATES)]
    for power in (first, *range(first, last)):
        uniform = np.stack([engine.random(2**power) for engine in engines])[..., :dimensions]
        yield special.ndtri(np.clip(uniform, 1e-17, 1 - 1e-16))


def mean_and_error(replicates: Array) -> tuple[Array, Array]:
    return replicates.mean(axis=0), CAUTION * replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))


def unseen_weight(value: Array, hits: Array, largest: Array) -> Array:
    """What a corner that no point has reached may add to a sum over points: a multiple of the largest term so far."""
    return np.where(hits < _FEW_HITS, UNSEEN * largest, 0.3 * largest * (value < 0.01))
