"""A branch that goes to infinity at a finite value μ* of the parameter.

If a state grows like (μ* − μ)⁻ᵅ, then r = x·dμ/dx = (μ* − μ)/α is linear in μ. Two points give μ*, long before the
state is so large that its rounding swamps the others. A term that will stop the growth shows as a drift in that value.
"""

from collections.abc import Sequence

import numpy as np

from symbif.continuation.equations import Equations
from symbif.continuation.points import Points
from symbif.continuation.tolerances import (
    ASYMPTOTE_CAUTION,
    ASYMPTOTE_IN_SIGHT,
    CAUTION,
    NEAR_ASYMPTOTE,
    SAME_ASYMPTOTE,
)
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node
from symbif.expressions.truths import Truth, above, below

_STRIDING = 1e-2
_KEEPING_PACE = 0.9
"""A step's least share of the state's travel, and of the step before. Towards a flat point, such as a cusp or a
degenerate pitchfork, the parameter stops as well, but the steps shrink."""


class Asymptotes:
    """The latest estimate of μ* for each path of a batch, in `values`."""

    def __init__(self, equations: Equations, count: int) -> None:
        self._equations = equations
        self.values = np.full(count, np.nan)
        self._moves = np.full(count, np.inf)

    def are_reached(self, lanes: Array, before: Points, after: Points) -> Array:
        """For each of these lanes, whether this step has all but reached μ*. It updates their estimates."""
        growing = (after.travel / after.least_scale)[:-1].argmax(axis=0), np.arange(len(lanes))
        earlier, later = (
            end.tangent[-1] * end.travel[growing] / np.abs(end.tangent[growing]) for end in (before, after)
        )
        is_upright = np.abs(later) < SAME_ASYMPTOTE * after.least_scale[-1] / 100  # the step in μ is then only rounding
        left = np.where(is_upright, 0.0, later * (after.point[-1] - before.point[-1]) / (earlier - later))
        drift = np.abs(after.point[-1] + left - self.values[lanes])
        self.values[lanes] = after.point[-1] + left
        unit = after.least_scale[-1]
        move = (after.travel - before.travel)[growing]
        is_striding = move > np.maximum(_STRIDING * after.travel[growing], _KEEPING_PACE * self._moves[lanes])
        self._moves[lanes] = move
        is_slowing = (later / earlier > 0) & (later / earlier < 1) & is_striding
        is_in_sight = is_slowing & (np.abs(left) < ASYMPTOTE_IN_SIGHT * unit)
        rounding = np.spacing(np.abs(after.point[-1]))
        blur = np.zeros(len(lanes))
        if is_in_sight.any():
            blur[is_in_sight] = np.abs(self._equations.doubt(after.take(is_in_sight))[-1])
        is_near = np.abs(left) < np.fmax(NEAR_ASYMPTOTE * unit, ASYMPTOTE_CAUTION * blur)
        return np.asarray(is_in_sight & is_near & (drift < SAME_ASYMPTOTE * unit + CAUTION * np.fmax(rounding, blur)))


def traced_asymptote(
    parameter: Sequence[Node], growth: Sequence[Node], last_value: Node, unit: float
) -> tuple[Node, Truth]:
    """μ* from one traced step, and whether it is in sight and agrees with the last step's.

    Both ends have their μ, and their 1/r for the state that grows fastest.
    """
    earlier, later = (1 / rate for rate in growth)
    left = later * (parameter[1] - parameter[0]) / (earlier - later)
    value = parameter[1] + left
    is_slowing = above(later, 0) & below(later, (1 - _STRIDING) * earlier)
    return value, is_slowing & below(left, ASYMPTOTE_IN_SIGHT * unit) & below(
        abs(value - last_value), SAME_ASYMPTOTE * unit
    )
