"""A branch that goes to infinity at a finite value μ* of the parameter.

If a state grows like (μ* − μ)⁻ᵅ, then r = x·dμ/dx = (μ* − μ)/α is linear in μ. Two points give μ*, long before the
state is so large that its rounding swamps the others. A term that will stop the growth shows as a drift in that value.
"""

import numpy as np

from symbif.continuation.points import Points
from symbif.expressions.floats import Array

NEAR = 1e-7
"""Of the parameter's scale: what may be left of the way to μ*. Another point within that is passed over."""
_SETTLED = 1e-10
"""Of the same scale: how well two successive values of μ* agree."""
_STRIDING = 1e-2
_KEEPING_PACE = 0.9
"""A step's least share of the state's travel, and of the step before. Towards a flat point, such as a cusp or a
degenerate pitchfork, the parameter stops as well, but the steps shrink."""


class Asymptotes:
    """Of a batch of paths."""

    def __init__(self, count: int) -> None:
        self.values = np.full(count, np.nan)
        self._moves = np.full(count, np.inf)

    def are_reached(self, lanes: Array, before: Points, after: Points) -> Array:
        growing = (after.travel / after.least_scale)[:-1].argmax(axis=0), np.arange(len(lanes))
        earlier, later = (
            end.tangent[-1] * end.travel[growing] / np.abs(end.tangent[growing]) for end in (before, after)
        )
        is_upright = np.abs(later) < _SETTLED * after.least_scale[-1] / 100  # the step in μ is then only rounding
        left = np.where(is_upright, 0.0, later * (after.point[-1] - before.point[-1]) / (earlier - later))
        drift = np.abs(after.point[-1] + left - self.values[lanes])
        self.values[lanes] = after.point[-1] + left
        unit = after.least_scale[-1]
        move = (after.travel - before.travel)[growing]
        is_striding = move > np.maximum(_STRIDING * after.travel[growing], _KEEPING_PACE * self._moves[lanes])
        self._moves[lanes] = move
        is_slowing = (later / earlier > 0) & (later / earlier < 1) & is_striding
        rounding = 8 * np.spacing(np.abs(after.point[-1]))
        return np.asarray(is_slowing & (np.abs(left) < NEAR * unit) & (drift < _SETTLED * unit + rounding))
