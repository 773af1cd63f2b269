"""A randomly shifted rank-1 lattice rule for normal scores in up to three dimensions.

With z = c·logit(u) the weighted integrand vanishes to all orders at the cube's faces, so it is periodic, and the rule
converges as fast as the integrand is smooth. Sobol' points in Φ⁻¹(u) gain only 1/n.
Reference: Sloan and Joe, Lattice Methods for Multiple Integration, chapters 2 and 4.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.sampling.sobol import REPLICATES

GENERATOR = np.array([1, 905, 349])
"""From a search for the greatest least distance between points, over the sizes 2⁵ to 2¹¹."""
_SCALE = 0.7
"""The c. A logistic law of this scale is a little wider than the normal one, so no weight exceeds 1.2."""


def lattice_scores(dimensions: int, seed: int, first: int, last: int) -> Iterator[tuple[Array, Array]]:
    """Blocks of shape (replicates, points, dimensions), which double the total from 2^first on, and their weights."""
    shifts = np.random.default_rng([seed, 11]).random((REPLICATES, 1, dimensions))
    for power in range(first, last + 1):
        new = np.arange(2**power) if power == first else np.arange(1, 2**power, 2)
        u = (np.outer(new, GENERATOR[:dimensions]) / 2**power + shifts) % 1
        z = _SCALE * special.logit(u)
        yield z, (_SCALE * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / (u * (1 - u))).prod(axis=2)
