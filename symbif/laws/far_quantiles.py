"""Quantiles whose tails are lighter than a law resolves. They are taken again if that helps, or come with a warning."""

from collections.abc import Callable

import numpy as np
from scipy import special

from symbif.core.errors import warn
from symbif.expressions.floats import Array
from symbif.laws.far_tails import FarTail

Errors = Callable[[str, Array], Array]
"""Of "cdf" or "sf" at some points."""

UNRESOLVED = 0.25
"""The error of a tail probability, as a share of it, from which the tail is followed by subset simulation."""
_BULK = 0.01
"""A quantile with a heavier tail than this is as good as the distribution function's stated error makes it."""
_QUANTILE_ERROR = 0.1
"""Of a far quantile's distance from the median. One that is not surely within this comes with a warning."""


def warn_of_broken_promise(scores: Array, x: Array, errors: Errors, promise: float) -> None:
    """Warn if the tail at the farthest quantile on either side misses the relative accuracy that its law promises."""
    for function, sign in (("cdf", -1), ("sf", 1)):
        if (level := special.ndtr(-(sign * scores).max())) < _BULK**2:
            error = float(errors(function, x[(sign * scores).argmax()]))
            if error > 10 * promise * level:
                warn(f"The quantile with a tail of {level:.3g} has that tail only to ±{error:.1e}.")


def resolved(
    scores: Array, x: Array, errors: Errors, tails: Callable[[int], FarTail] | None, median: float, method: str
) -> Array:
    """The quantiles x, with those that the law cannot tell taken again by subset simulation, or else warned of.

    `tails` gives the tail of each sign, if it can be followed.
    """
    poor = []
    for place in _unresolved(scores, x, errors):
        is_close = False
        if tails:
            quantile, is_close = _followed(tails(int(np.sign(scores[place]))), scores[place], median)
            x[place] = quantile if np.isfinite(quantile) else x[place]
        if not is_close:
            poor.append(special.ndtr(-abs(scores[place])))
    if poor:
        warn(
            f"A quantile with a tail of {max(poor):.3g} or less is beyond what this law ({method}) resolves, "
            "and may lie well farther out."
        )
    return x


def _unresolved(scores: Array, x: Array, errors: Errors) -> Array:
    """The places of the quantiles that the law cannot tell."""
    levels = special.ndtr(-np.abs(scores))
    if levels.min() >= _BULK:
        return np.zeros(0, dtype=int)
    return np.flatnonzero((levels < _BULK) & (errors("cdf", x) > UNRESOLVED * levels))


def _followed(tail: FarTail, score: float, median: float) -> tuple[float, bool]:
    """The quantile by subset simulation, and whether it is surely close."""
    level = special.ndtr(-abs(score))
    quantile = tail.quantile(level)
    if not np.isfinite(quantile):
        return quantile, False
    step = np.sign(score) * _QUANTILE_ERROR * abs(quantile - median)
    (inner, outer), doubts = tail.beyond(quantile + np.array([-step, step]))
    return quantile, bool(inner - doubts[0] >= level >= outer + doubts[1] and not tail.has_failures)
