"""Quantiles, by inverting a distribution function between normal scores and log|x|, on each side of 0.

In those variables most laws are nearly straight, from their bulk to their farthest tails.
"""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.numerics.brackets import refine
from symbif.numerics.interpolation import Tabulated

_FARTHEST_SCORE = 39.0
"""Just beyond that of the smallest float."""
_LOGARITHMS = -744, 709
"""Of the smallest and the largest float."""
_WIDENINGS = np.zeros(1), np.array([0, 0.5, 3, 20, 1500])
"""In log|x|, beyond the landmarks: none at first, and then out to the ends of the floats."""


class Inversion:
    def __init__(
        self, evaluate: Callable[[str, Array], tuple[Array, Array]], landmarks: Array, accuracy: float
    ) -> None:
        """`landmarks` are rough quantiles, and `accuracy` is the relative one of the distribution function."""
        self._evaluate = evaluate
        self._landmarks = landmarks
        self._accuracy = accuracy
        self._tables = cache(self._table)

    def __call__(self, z: Array) -> Array:
        """The quantiles that have these normal scores."""
        x = np.zeros(len(z))
        for sign in (-1, 1):
            chosen = np.flatnonzero(sign * z > sign * self._score_of_zero)
            covered, logarithm, _ = self._tables(sign)(z[chosen])
            if not covered.all():
                logarithm[~covered] = self._solve(sign, z[chosen][~covered])
            x[chosen] = sign * np.exp(logarithm)
        return x

    def scores(self, x: Array, limit: float = _FARTHEST_SCORE) -> Array:
        """Each from its nearer tail."""
        lower = x <= np.median(self._landmarks)
        scores = np.empty(len(x))
        for function, chosen, sign in (("cdf", lower, 1), ("sf", ~lower, -1)):
            if chosen.any():
                scores[chosen] = sign * special.ndtri(np.clip(self._evaluate(function, x[chosen])[0], 0, 1))
        return np.clip(scores, -limit, limit)

    def _table(self, sign: int) -> Tabulated:
        return Tabulated(lambda z: (self._solve(sign, z), np.zeros(len(z))), self._accuracy / 100)

    @cached_property
    def _score_of_zero(self) -> float:
        return float(self.scores(np.zeros(1), np.inf)[0])

    def _solve(self, sign: int, z: Array) -> Array:
        """log|x| for quantiles on one side of zero."""
        own = [sign * mark for mark in self._landmarks if sign * mark > 0]
        marks = np.log(own or [np.abs(self._landmarks).max() or 1.0])
        for steps in _WIDENINGS:
            grid = np.unique(np.clip(np.concatenate([marks.min() - steps, marks, marks.max() + steps]), *_LOGARITHMS))
            heights = np.maximum.accumulate(sign * self.scores(sign * np.exp(grid)))
            if heights[0] < (sign * z).min() and (sign * z).max() < heights[-1]:
                break
        upper = np.searchsorted(heights, sign * z)
        rows = np.flatnonzero((upper > 0) & (upper < len(grid)))
        result = np.where(upper == 0, -np.inf, np.inf)

        def mismatch(v: Array, row: Array) -> Array:
            return self.scores(sign * np.exp(v)) - z[row]

        result[rows] = refine(mismatch, rows, grid[upper[rows] - 1], grid[upper[rows]], self._accuracy * 1e-4)
        return result
