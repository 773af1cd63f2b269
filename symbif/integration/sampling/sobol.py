"""Randomised quasi-Monte Carlo: independently scrambled Sobol' points, whose spread gives the error.

Reference: Owen, Practical Quasi-Monte Carlo Integration, chapter 17.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.sampling.digital_nets import doubling_blocks

REPLICATES = 16
"""Enough to estimate their spread, and few enough that each is a long sequence."""
CAUTION = 4.1
"""Standard errors that hold the truth 999 times in 1,000, by Student's t with 15 degrees of freedom."""
UNSEEN = 7.0
"""What none of n points has hit has a probability below this over n, 999 times in 1,000."""
FEW_HITS = 100
"""With fewer, the replicates' spread is itself too uncertain to be the whole error."""
_RARE = 0.01
"""Below this a few large terms carry the sum, however many points have hit."""
_LARGEST_TERM = 0.3
"""The share of its largest term that a rare label's error then adds."""


def sobol_scores(dimensions: int, seed: int, first: int, last: int) -> Iterator[Array]:
    """Normal scores in blocks of shape (replicates, points, dimensions), which double the total from 2^first on."""
    generators = [np.random.default_rng([seed, replicate]) for replicate in range(REPLICATES)]
    for uniform in islice(doubling_blocks(max(dimensions, 1), generators, first), max(last - first, 0) + 1):
        yield special.ndtri(np.clip(uniform[..., :dimensions], 1e-17, 1 - 1e-16))


def mean_and_error(replicates: Array) -> tuple[Array, Array]:
    """The mean over the first axis, which is that of the replicates, and `CAUTION` standard errors of it."""
    return replicates.mean(axis=0), CAUTION * replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))


def unseen_weight(value: Array, hits: Array, largest: Array) -> Array:
    """What a corner that no point has reached may add to a sum over points: a multiple of the largest term so far."""
    return np.where(hits < FEW_HITS, UNSEEN * largest, _LARGEST_TERM * largest * (value < _RARE))


def largest_jump(terms: Array) -> Array:
    """For each column, the widest gap among its terms that leaves a point for every replicate on either side.

    Sobol' points are stratified, so all replicates may put the same number of points beyond a jump of the integrand.
    Their spread then misses an error of up to `UNSEEN` jumps in the sum.
    """
    middle = np.sort(terms, axis=0)[REPLICATES - 1 : len(terms) - REPLICATES + 1]
    return np.asarray(np.diff(middle, axis=0).max(axis=0, initial=0.0))
