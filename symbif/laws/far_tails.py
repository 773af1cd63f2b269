"""A law's tail beyond its sample, by subset simulation, and the ends of a law with no formula.

Each level keeps the highest fifth of the points, and Markov chains fill that region again (Au and Beck,
doi 10.1016/S0266-8920(01)00019-4). The levels together give the whole tail. Independent replicates give its error.
"""

from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.moments.divergence import diverging_signs
from symbif.integration.moments.poles import HIGH_ORDER
from symbif.integration.sampling.sobol import REPLICATES, mean_and_error
from symbif.integration.sampling.subset_simulation import DISCARDED, STEPS_FOR_A_LEVEL, Chains
from symbif.integration.target import Target

SMALLEST = 1e-20
"""The probability at which the levels end. The error grows with each."""
_WORK = 1e7
"""For all levels: some ten seconds."""
_POINTS = 2048, 64
"""In each replicate, with a formula and without. Far out, each realisation of the latter is a path of its own."""
_STRAY_FAILURES = 0.02
"""Of a step's trials. Fewer change a level's probability by less than its error."""
_SEARCH_REACH = 12.0
_SETTLED_BY = 7.0
"""Normal scores. A bounded input has reached its end at the second, so an extreme that still moves has none."""
_SEARCH_STEPS = np.repeat([4.0, 1.0, 0.3, 0.05, 0.005], 12)[:, None]
_SEARCH_ROUNDS = 24
_UNBOUNDED = 1e3
"""Of the law's spread. So far out, the search is closing in on a pole."""


class _Level(NamedTuple):
    values: Array
    """A sorted row for each replicate. It is −∞ where the quantity is absent."""
    probability: Array
    """Of the region that each row fills."""


class FarTail:
    """The upper tail of sign·X. It is deepened as far as is asked, and gives the same in any order of questions."""

    def __init__(self, target: Target, sign: int, seed: int) -> None:
        self._target = target
        self._sign = sign
        self._work = 0.0
        self.has_failures = False
        """Whether the chains have run into solves that fail, behind which the tail may go on."""
        self._generator = np.random.default_rng([seed, 9, sign > 0])
        self._chains = Chains(self._heights, self._generator)
        count = _POINTS[target.expression is None]
        self._z = self._generator.standard_normal((REPLICATES, count, len(target.inputs.symbols)))
        self._values = self._heights(self._z.reshape(REPLICATES * count, -1)).reshape(REPLICATES, count)
        exists = np.maximum((self._values > -np.inf).mean(axis=1), 1 / count)
        self._levels = [_Level(np.sort(self._values), 1 / exists)]
        self._thresholds = [-np.inf]

    def _heights(self, z: Array) -> Array:
        found = self._target.evaluate(self._target.inputs.from_scores(z), len(z))
        self._work += found.work
        self.has_failures |= bool(found.failed.mean() > _STRAY_FAILURES)
        return np.where(np.isnan(found.value), -np.inf, self._sign * found.value)

    def _deepen(self) -> bool:
        """False if the tail has ended, a replicate has lost it, or the work is used up."""
        threshold = self._next_threshold()
        survives = self._values > threshold
        probability = self._levels[-1].probability * survives.mean(axis=1)
        if not probability.all() or probability.mean() < SMALLEST * (1 - DISCARDED) or self._work > _WORK:
            return False
        count = survives.shape[1]
        seeds = [np.resize(self._generator.permutation(z[own]), z.shape) for z, own in zip(self._z, survives)]
        z, values = self._chains.sample(np.vstack(seeds), REPLICATES * count, threshold, STEPS_FOR_A_LEVEL)
        self._z, self._values = z.reshape(self._z.shape), values.reshape(REPLICATES, count)
        self._levels.append(_Level(np.sort(self._values), probability))
        self._thresholds.append(threshold)
        return True

    def _next_threshold(self) -> float:
        return float(np.quantile(self._values, DISCARDED, method="lower"))

    def beyond(self, x: Array) -> tuple[Array, Array]:
        """P(sign·X > sign·x), with its error."""
        heights = self._sign * x
        while self._next_threshold() < heights.max() and self._deepen():
            pass
        shares = np.empty((REPLICATES, len(x)))
        unseen = np.empty(len(x))
        places = np.searchsorted(self._thresholds, heights, side="right") - 1
        for place in np.unique(places):
            values, probability = self._levels[place]
            above = [values.shape[1] - np.searchsorted(row, heights[places == place], side="right") for row in values]
            shares[:, places == place] = probability[:, None] * np.array(above) / values.shape[1]
            unseen[places == place] = probability.mean() / values.shape[1]
        value, error = mean_and_error(shares)
        return value, error + unseen

    def quantile(self, level: float) -> float:
        """The value beyond which lies this probability, or the last that the levels reach."""
        while self._levels[-1].probability.mean() * (1 - DISCARDED) > level and self._deepen():
            pass
        reaching = [own for own in self._levels if own.probability.mean() >= level] or self._levels[:1]
        values, probability = reaching[-1]
        weights = np.broadcast_to(probability[:, None], values.shape)
        share = max(1 - level / probability.mean(), 0.0)
        return self._sign * float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def searched_support(target: Target, spread: float) -> tuple[float, float]:
    """The least and the greatest value. Each is infinite, unless a random search settles on it."""
    if target.inputs.draws:
        return -np.inf, np.inf
    unbounded = diverging_signs(target, HIGH_ORDER)
    low, high = (sign * (np.inf if sign in unbounded else _highest(target, sign, spread)) for sign in (-1, 1))
    return low, high


def _highest(target: Target, sign: int, spread: float) -> float:
    generator = np.random.default_rng(0)
    depth = len(target.inputs.symbols)
    z = 2 * generator.standard_normal((4 * len(_SEARCH_STEPS), depth))
    heights = sign * target.at_scores(z)[0]
    if np.isnan(heights).all():
        return np.inf
    typical = np.nanmedian(heights)
    for _ in range(_SEARCH_ROUNDS):
        best = z[np.nanargmax(heights)]
        ranks = np.argsort(np.nan_to_num(-heights, nan=np.inf))
        trend = z[ranks[: len(z) // 4]].mean(axis=0) - z.mean(axis=0)
        moves = _SEARCH_STEPS * (generator.standard_normal((len(_SEARCH_STEPS), depth)) + trend)
        settled = np.clip(best, -_SETTLED_BY, _SETTLED_BY)
        z = np.clip(np.vstack([best, settled, best + moves]), -_SEARCH_REACH, _SEARCH_REACH)
        value, failed = target.at_scores(z)
        heights = sign * value
        if np.nanmax(heights) > typical + _UNBOUNDED * spread:
            return np.inf
    top = float(np.nanmax(heights))
    has_settled = abs(top - heights[1]) < 1e-3 * spread and not failed[-len(_SEARCH_STEPS) // 5 :].any()
    return top if has_settled else np.inf
