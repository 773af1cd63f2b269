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
_BRACKET = 1e-3
"""Of the accuracy: ten times what the solve in log|x| leaves."""
_FLOATS = 4
"""On each side of a root, which is known to so many."""


class Inversion:
    """The quantile function of a law, from normal scores to values."""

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
            x[chosen] = sign * np.exp(logarithm)
            if (rest := chosen[~covered]).size:
                x[rest] = self._polished(sign * np.exp(self._solve(sign, z[rest])), z[rest])
        return x

    def _polished(self, x: Array, z: Array) -> Array:
        """To the last bit where the level needs it: at an atom, at a pole of the density, or with a large offset."""
        rows = np.flatnonzero(np.isfinite(x) & (x != 0))
        rows = rows[np.abs(self.scores(x[rows]) - z[rows]) > self._accuracy]
        if not len(rows):
            return x
        reach = self._accuracy * _BRACKET * np.abs(x[rows])
        roots = refine(lambda x, row: self.scores(x) - z[row], rows, x[rows] - reach, x[rows] + reach)
        floats = roots + np.spacing(np.abs(roots)) * np.arange(-_FLOATS, _FLOATS + 1)[:, None]
        has_level = self.scores(floats.ravel()).reshape(floats.shape) >= z[rows]
        is_found = has_level[-1] & ~has_level[0]
        x[rows[is_found]] = floats[has_level.argmax(axis=0), np.arange(len(rows))][is_found]
        return x

    def scores(self, x: Array, limit: float = _FARTHEST_SCORE) -> Array:
        """The normal score of each value, from its nearer tail."""
        lower = x <= np.median(self._landmarks)
        scores = np.empty(len(x))
        for function, chosen, sign in (("cdf", lower, 1), ("sf", ~lower, -1)):
            if chosen.any():
                scores[chosen] = sign * special.ndtri(np.clip(self._evaluate(function, x[chosen])[0], 0, 1))
        return np.clip(scores, -limit, limit)

    def _table(self, sign: int) -> Tabulated:
        marks = self._landmarks
        width = np.ptp(marks) / np.abs(marks).max() if np.ptp(marks) else 1  # in log|x|, which an offset makes narrow
        return Tabulated(lambda z: (self._solve(sign, z), np.zeros(len(z))), self._accuracy / 100 * min(width, 1))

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
