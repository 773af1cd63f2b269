"""Splitting and roulette for rare events, as in the weighted ensemble.

Particles are binned by their progress towards the event. Each bin that holds any then gets about equally many, which
share its weight. Every weighted mean stays unbiased, whatever the bins are: a poor measure of progress costs only
variance. Reference: Huber and Kim, doi 10.1016/S0006-3495(96)79552-8.
"""

import numpy as np

from symbif.expressions.floats import Array

_MOST_COPIES = 12
"""For each particle of a bin at a time. More would only repeat one history."""


def resampled(weights: Array, places: Array, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
    """The particle that each of about `count` new ones copies, and their weights. A place's whole part is its bin.

    Each bin keeps its weight exactly, and systematic sampling in the order of the places keeps their spread.
    """
    order = np.argsort(places)
    bins, weights = places[order].astype(int), weights[order]
    masses, occupants = np.bincount(bins, weights), np.bincount(bins)
    sizes = np.minimum(max(count // int(np.count_nonzero(occupants)), 1), _MOST_COPIES * occupants)
    reached = np.cumsum(weights * (sizes / np.maximum(masses, 1e-300))[bins])
    parents = np.repeat(np.arange(len(weights)), np.diff((reached + generator.random()).astype(int), prepend=0))
    return order[parents], (masses / np.maximum(sizes, 1))[bins[parents]]
