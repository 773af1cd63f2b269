"""Whether a step resolves the functions in the equations, so that no bump or pole lies unseen between its ends.

A polynomial shows its turns from afar, but exp(−u²) and 1/(1 + u²) look flat until they are close. Their arguments do
not, and have no unit. Each argument u is therefore watched, by its value and slope at both ends of the step:

    exp, tanh, erf, atan, ...   asinh u may change by 2, so the steps shorten geometrically towards u = 0
    sin, cos, tan               u may change by 2
    1/u, √u, log u, uᵃ          the slope of log|u| may rise by 2: it does so where u dips, or another term takes over.
                                And log|u| may change by up to 1 more than either slope suggests
"""

from typing import NamedTuple

import numpy as np

from symbif.continuation.field import Gauge, VectorField
from symbif.continuation.points import Points
from symbif.continuation.tolerances import TINY
from symbif.expressions.arguments import arguments_in
from symbif.expressions.floats import Array

LARGEST_CHANGE = 2.0
"""A step from one flank of a bump to the other changes each measure by at least 4."""
_OVER_A_ZERO = 1e-3
"""A step this short may take a denominator through 0. A pole would show at its ends, and closer to a zero that the
numerator cancels, the quotient is rounding."""


class WatchedArguments(NamedTuple):
    """The watched arguments' values and slopes along the tangent, each (arguments, points)."""

    phase: Array
    phase_slope: Array
    log_slope: Array
    value: Array
    """Of the arguments that have a log slope."""


class Resolution:
    """The arguments of a field's saturating, periodic and singular functions, which a step must resolve."""

    def __init__(self, field: VectorField) -> None:
        self.saturating, self.periodic, self.singular = arguments_in(field.nodes, field.unknowns)
        self._saturating = slice(len(self.saturating))
        self._phase_count = len(self.saturating) + len(self.periodic)
        self._gauge = Gauge(field, [*self.saturating, *self.periodic, *self.singular])

    def at(self, points: Points) -> WatchedArguments:
        if not self._gauge.count:
            return WatchedArguments(*np.zeros((4, 0, len(points))))
        value, slope, rounding, _ = self._gauge(points)
        phases = slice(self._phase_count)
        rest = slice(self._phase_count, None)
        slope[self._saturating] /= np.hypot(1, value[self._saturating])
        value[self._saturating] = np.arcsinh(value[self._saturating])
        # An argument that rests at 0 has the slope of its rounding errors, which says nothing.
        log_slope = slope[rest] / (value[rest] + rounding[rest] ** 2 / value[rest])
        return WatchedArguments(value[phases], slope[phases], log_slope, value[rest])


def coarseness(before: WatchedArguments, after: WatchedArguments, leaving: Array, arriving: Array) -> Array:
    """Each step's largest change in a watched argument, over what is allowed. Above 1 the step is too long.

    Its length is `leaving` along the first tangent, and `arriving` along the last.
    """
    first, last = before.log_slope * leaving, after.log_slope * arriving
    passes_zero = np.sign(before.value) != np.sign(after.value)
    changes = [
        np.abs(after.phase - before.phase),
        np.abs(before.phase_slope) * leaving,
        np.abs(after.phase_slope) * arriving,
        np.where(passes_zero & (leaving < _OVER_A_ZERO), 0.0, last - first),
        2 * unexplained(np.log(after.value / before.value), first, last),
    ]
    return np.asarray(np.fmax.reduce(np.concatenate(changes), axis=0, initial=0.0) / LARGEST_CHANGE)


def unexplained(change: Array, first: Array, last: Array) -> Array:
    """By how much a change over a step lies outside those that the slopes at its two ends predict."""
    return np.asarray(np.maximum(np.minimum(first, last) - change, change - np.maximum(first, last)))


def resolved_length(arguments: WatchedArguments) -> Array:
    """A length for the next step that the phases are likely to allow."""
    return np.asarray(0.4 * LARGEST_CHANGE / np.fmax.reduce(np.abs(arguments.phase_slope), axis=0, initial=TINY))
