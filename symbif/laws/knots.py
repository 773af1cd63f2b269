"""A density at a knot, where its formula is 0/0 or its root is lost: the limits from both sides.

Values at three distances in a geometric sequence show the limit by Aitken's Δ² rule, or a pole if they do not settle.
"""

from collections.abc import Callable

import numpy as np

from symbif.expressions.floats import Array

Density = Callable[[Array], tuple[Array, Array]]

_NEAREST = 2.0**-36
"""Of the law's spread."""
_OWN_SHARES = 2.0**-42, 2.0**-36
"""Of the point's size, the limits of that: a thousand floats from it, and far from any knot at 0."""
_APART = 2.0**7
_SMOOTH = 1e-4
_LINEAR = 0.1
"""Of the value, and of the change across it: how far from its neighbours' chord only a knot can lie."""
_SETTLING = 0.9
"""The ratio of successive changes. It is 1 at a logarithmic pole, and this much beside a cusp like |x|^0.02."""
_MOST_BITS = 24
"""Of a point that may be a knot, in decimal or in binary: knots lie at numbers that people write."""


def is_round(x: Array) -> Array:
    """Whether each point has few digits, in decimal or in binary, and so may be a knot."""
    with np.errstate(all="ignore"):
        digits = x / 10 ** np.floor(np.log10(np.abs(x)) - 5)
        is_short = np.ldexp(np.frexp(x)[0], _MOST_BITS) % 1 == 0
        return np.asarray(is_short | (np.abs(digits - np.round(digits)) < 1e-9))


def _distances(x: Array, spread: float) -> Array:
    """A row for each side."""
    distance = np.clip(_NEAREST * spread, *np.outer(_OWN_SHARES, np.abs(x)))
    return np.where(x == 0, _NEAREST * spread, distance) * np.array([[-1], [1]])


@np.errstate(all="ignore")
def at_knots(density: Density, x: Array, value: Array, error: Array, spread: float) -> tuple[Array, Array]:
    """The values and errors, with limits in the place of those that their neighbours do not bear out."""
    beside, doubt = (part.reshape(2, -1) for part in density((x + _distances(x, spread)).ravel()))
    bend = np.abs(beside.mean(axis=0) - value) + doubt.max(axis=0) + error
    is_smooth = bend <= _SMOOTH * value + _LINEAR * np.ptp(beside, axis=0) + 1e-300
    is_rougher = error > _APART * (doubt.max(axis=0) + np.ptp(beside, axis=0))
    knots = np.flatnonzero((~is_smooth | is_rougher) & ~np.isinf(value))
    if len(knots):
        limits, doubts = _one_sided_limits(density, x[knots], spread)
        # Limits that agree may say more than a value that a slower method had to supply.
        are_better = doubts.max(axis=0) + np.ptp(limits, axis=0) < error[knots]
        fits = _fits_its_limits(value[knots], error[knots], limits, doubts.max(axis=0), beside[:, knots])
        stands = np.where(is_smooth[knots], ~are_better, fits)
        value[knots] = np.where(stands, value[knots], _mean(limits))
        error[knots] = np.where(stands, error[knots], doubts.max(axis=0))
    return value, error


def _fits_its_limits(value: Array, error: Array, limits: Array, doubt: Array, beside: Array) -> Array:
    """At a jump any precise value between the two limits will do, but at an end of the support 0 will not."""
    slack = doubt + error
    is_between = (limits.min(axis=0) - slack <= value) & (value <= limits.max(axis=0) + slack)
    is_precise = np.isfinite(limits).all(axis=0) & (error <= doubt + _SMOOTH * value)
    # A steep ramp on one side is no pole, if the value is the other side's limit and tops them both.
    is_a_limit = (np.abs(limits - value) <= _SMOOTH * value).any(axis=0)
    tops_a_ramp = is_a_limit & (value > (1 - _SMOOTH) * beside.max(axis=0))
    is_from_inside = (value > 0) | (limits.max(axis=0) <= slack)
    return np.asarray(((is_between & is_precise) | tops_a_ramp) & is_from_inside)


def limit_at(density: Density, x: Array, spread: float) -> tuple[Array, Array]:
    """The density's limit at each point and its error: the mean of those from the sides that lie in the support."""
    limits, doubts = _one_sided_limits(density, x, spread)
    return _mean(limits), doubts.max(axis=0)


def _mean(limits: Array) -> Array:
    """Of the sides that lie in the support."""
    return np.asarray(limits.sum(axis=0) / np.maximum(np.count_nonzero(limits, axis=0), 1))


@np.errstate(all="ignore")
def _one_sided_limits(density: Density, x: Array, spread: float) -> tuple[Array, Array]:
    points = x + _APART ** np.arange(2, -1, -1)[:, None, None] * _distances(x, spread)
    values, errors = (part.reshape(points.shape) for part in density(points.ravel()))
    first, second = np.diff(values, axis=0)
    noise = errors[1:].sum(axis=0)
    ratio = np.where(np.abs(second) > noise, np.nan_to_num(second / first), 0.0)
    is_pole = (ratio > _SETTLING) & (second > 0)
    ratio = np.clip(ratio, 0, _SETTLING)
    remainder = second * ratio / (1 - ratio)
    limits = np.maximum(values[2] + remainder, 0)
    doubts = np.abs(remainder) / 2 + (noise + np.abs(second) * (ratio == 0)) / (1 - ratio)
    vanishes = (limits < values[2] / 100) & (second < -noise)  # like a power of the distance
    return np.select([is_pole, vanishes], [np.inf, 0.0], limits), np.where(is_pole | vanishes, 0.0, doubts)
