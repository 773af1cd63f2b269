"""Products of two scores as control variates for Sobol' points.

Those points integrate a sum of functions of one score each very well. What a smooth integrand leaves is mostly terms
in zᵢzⱼ, whose means are 0. They are fitted by least squares and subtracted. Each half of the replicates gets the fit
to the other half, so that the estimate stays unbiased (Owen, Monte Carlo theory, methods and examples, section 8.9).
"""

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.sampling.sobol import REPLICATES

_MOST_SCORES = 20
"""The leading ones, which give 190 products."""
_POINTS_FOR_EACH = 2
"""In a half, for each term. With fewer the fit is mostly noise."""
_MOST_FITTED = 256
"""Points of a replicate. More would hardly improve the fit."""


class Interactions:
    """A running least-squares fit in the products zᵢzⱼ, and its `corrections` of shape (replicates, labels)."""

    def __init__(self, dimensions: int, labels: int) -> None:
        self._count = min(dimensions, _MOST_SCORES)
        self._pairs = np.triu_indices(self._count, 1)
        terms = len(self._pairs[0]) + 3 * self._count + 1
        self._gram = np.zeros((2, terms, terms))
        self._moments = np.zeros((2, terms, labels))
        self._sums = np.zeros((REPLICATES, len(self._pairs[0])))
        self._points = 0
        self.corrections = np.zeros((REPLICATES, labels))
        """To each replicate's mean."""

    def add(self, scores: Array, values: Array) -> None:
        """Take in new scores of shape (replicates, points, dimensions), and values of (replicates, points, labels)."""
        z = scores[..., : self._count]
        self._sums += (z.transpose(0, 2, 1) @ z)[:, *self._pairs]
        if self._points < _MOST_FITTED:
            halves = z.reshape(2, -1, self._count)
            products = halves[..., self._pairs[0]] * halves[..., self._pairs[1]]
            # The terms in one score only keep their share of the values out of the products' fit.
            terms = np.concatenate([products, halves, halves**2, halves**3, np.ones_like(halves[..., :1])], axis=-1)
            self._gram += terms.transpose(0, 2, 1) @ terms
            self._moments += terms.transpose(0, 2, 1) @ values.reshape(2, -1, values.shape[-1])
        self._points += scores.shape[1]
        if self._points * REPLICATES / 2 >= _POINTS_FOR_EACH * self._gram.shape[1]:
            weights = np.linalg.solve(self._gram, self._moments)[::-1, : self._sums.shape[1]]
            means = self._sums.reshape(2, REPLICATES // 2, -1) / self._points
            self.corrections = -(means @ weights).reshape(REPLICATES, -1)
