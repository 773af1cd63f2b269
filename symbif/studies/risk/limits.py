"""The value of the parameter at which the risk reaches a level.

It is read off the law of the tipping value where that is good enough, and is otherwise bracketed. The secant method
then refines it on the normal score of `tipped_by`, which is nearly linear.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.core.estimate import Estimate
from symbif.expressions.floats import Array
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.laws.law import Law

TippedBy = Callable[[float, bool], Estimate]
"""From a value, and whether a rough estimate will do."""

_MOST_REFINEMENTS = 6
"""The secant method needs two or three."""
_MOST_IN_SEARCH = 16
"""Bisection alone then has five digits, which is what a jump of the risk gets."""
_RESOLVED = 1e-9
"""Of the drift: the error of a point's own value, with a wide margin."""


class Way(NamedTuple):
    """The drifts to one side."""

    origin: float
    farthest: float
    span: float
    tipped: Estimate

    @property
    def direction(self) -> float:
        """1 if the parameter rises, −1 if it falls, and 0 if it stays."""
        return float(np.sign(self.farthest - self.origin))


class Rough(NamedTuple):
    """A first estimate of the limit, with the slope of the risk there."""

    estimate: Estimate
    slope: float
    """Of the normal score, good to a tenth. It is 0 where the risk jumps."""


def from_law(law: Law, way: Way, level: float) -> Rough:
    """The limit as a quantile of the law of the tipping value."""
    share = min(level / way.tipped.value, 1 - 1e-9)

    def quantile(shares: Array | float) -> Array:
        """Without following the tails any further: the error says how well they are known."""
        return law.quantiles_at(way.direction * special.ndtri(np.atleast_1d(shares))).reshape(np.shape(shares))

    value = float(quantile(share))
    doubt = law.error(value) + share * way.tipped.error / way.tipped.value
    ends = quantile(np.clip([share - doubt, share + doubt], 1e-12, 1 - 1e-12))
    ends = np.where([share <= doubt, share + doubt >= 1], [way.origin, way.farthest], ends)
    error = float(np.abs(ends - value).max()) + _RESOLVED * way.span
    beside = float(quantile(share * 0.9))
    slope = (special.ndtri(level) - special.ndtri(0.9 * level)) / (value - beside) if value != beside else 0.0
    return Rough(Estimate(value, error, law.method), float(slope))


def from_sample(values: Array, weights: Array, count: int, way: Way, level: float) -> Rough:
    """The limit as a quantile of the values and weights (courses,) that tip, among so many realisations."""
    distances = way.direction * (values - way.origin)
    order = np.argsort(distances)[np.sort(distances) >= 0]
    shares = np.cumsum(weights[order]) / count
    doubt = float(binomial_error(np.array(level), count))
    places = np.searchsorted(shares, [level - doubt, level, level + doubt])
    low, value, high = np.append(values[order], way.farthest)[places]
    low = low if level > doubt else way.origin
    scores = special.ndtri(np.clip([level - doubt, level + doubt], level / 4, 1 - (1 - level) / 4))
    error = max(abs(high - value), abs(value - low)) + _RESOLVED * way.span
    slope = _slope((low, scores[0]), (high, scores[1]))
    return Rough(Estimate(float(value), float(error), f"{count:,} samples"), slope)


def by_search(tipped_by: TippedBy, way: Way, level: float) -> Rough:
    """The limit by a bracketed secant search on `tipped_by`.

    The error is the distance to the nearest values at which the risk is surely below the level, and surely above.
    """
    target = special.ndtri(level)
    below, above = way.origin, way.farthest
    scores = [(above, special.ndtri(way.tipped.value))] if way.tipped.value < 1 else []
    value = above - 0.1 * (above - below)
    slope = 0.0
    method = way.tipped.method
    for _ in range(_MOST_IN_SEARCH):
        found = tipped_by(value, True)
        if abs(found.value - level) < found.error > level / 10:
            found = tipped_by(value, False)
        method = found.method
        below = value if found.value + found.error < level else below
        above = value if found.value - found.error > level else above
        if found.error < found.value < 1:
            scores.append((value, special.ndtri(found.value)))
        nearest = sorted(scores, key=lambda pair: abs(pair[1] - target))[:2]
        slope = _slope(*nearest) if len(nearest) == 2 else 0.0
        proposed = nearest[0][0] + (target - nearest[0][1]) / slope if slope else np.nan
        if value not in (below, above):  # it cannot be told from the level
            reach = 2 * abs((special.ndtri(min(level + 2 * found.error, 1)) - target) / slope) if slope else np.inf
            error = min(reach, max(abs(above - value), abs(value - below)))
            return Rough(Estimate(value, error, method), slope)
        value = proposed if (proposed - below) * (above - proposed) > 0 else (below + above) / 2
    return Rough(Estimate((below + above) / 2, abs(above - below) / 2, method), 0.0)


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return float((second[1] - first[1]) / (second[0] - first[0])) if first[0] != second[0] else 0.0


def refined(tipped_by: TippedBy, way: Way, level: float, rough: Rough) -> Estimate:
    """The limit after secant steps from the rough one, which stays if no step has a smaller error."""
    best, slope = rough
    value = best.value
    previous = None
    for attempt in range(_MOST_REFINEMENTS if slope else 0):
        found = tipped_by(value, False)
        if not found.error < found.value < 1:
            break
        score = special.ndtri(found.value)
        noise = abs(special.ndtri(min(found.value + found.error, 1)) - score)
        if previous and abs(score - previous[1]) > 100 * noise:
            slope = _slope(previous, (value, score))
        step = (special.ndtri(level) - score) / slope
        if abs(value + step - rough.estimate.value) > 2 * rough.estimate.error:  # a corner of the risk misleads it
            break
        previous = (value, score)
        value = value + step
        error = abs(step) * (1 / 4 if attempt else 1) + 1.3 * noise / abs(slope)
        best = min(best, Estimate(float(value), float(error), found.method), key=lambda option: option.error)
        if abs(step) < 2e-6 * way.span + 4 * noise / abs(slope):
            break
    return best
