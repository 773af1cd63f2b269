"""Splitting and roulette for rare events, as in the weighted ensemble.

Particles are binned by their progress towards the event. Each bin that holds any then gets about equally many, which
share its weight. Every weighted mean stays unbiased, whatever the bins are: a poor measure of progress costs only
variance. Reference: Huber and Kim, doi 10.1016/S0006-3495(96)79552-8.
"""

import numpy as np

from symbif.expressions.floats import Array

_MOST_COPIES = 12.0
"""Of one particle at a time. More would only repeat one history."""


def resampled(weights: Array, bins: Array, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
    """The particle that each of about `count` new ones copies, and their weights."""
    masses = np.bincount(bins, weights)
    copies = np.minimum(weights / masses[bins] * (count / np.count_nonzero(masses)), _MOST_COPIES)
    # Systematic sampling gives each particle one of the two whole numbers beside its expected copies.
    parents = np.repeat(
        np.arange(len(weights)), np.diff((np.cumsum(copies) + generator.random()).astype(int), prepend=0)
    )
    return parents, (weights / copies)[parents]
