"""Which side of a crossing the state may take.

Nothing under `nonnegative` may turn negative. With no such list, a state that rests at 0 may not turn negative at a
transcritical point.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.field import Gauge, VectorField
from symbif.continuation.points import Points
from symbif.expressions.floats import Array
from symbif.numerics import matrices

ZERO = 1e-5
"""Of a quantity's change between the crossing and the points beside it. Beside a crossing the corrector loses digits,
so rounding alone does not bound what is left of a 0."""


class CrossingSide(NamedTuple):
    """Whether the state may take one side of each crossing. `extinct` is (states, crossings)."""

    is_allowed: Array
    is_decided: Array
    """Whether anything that may not be negative is 0 at the crossing."""
    extinct: Array
    """For each state, whether it falls to 0 there and stays."""


class Physical:
    """Reads the model's states, and the quantities that may not be negative, at a field's points."""

    def __init__(self, field: VectorField, states: Sequence[sp.Expr]) -> None:
        """`states` are all of the model's, as formulas in the field's."""
        self.field = field
        self.state_count = len(states)
        self._gauge = Gauge(field, [*states, *field.nonnegative])

    def states(self, points: Points) -> Array:
        """All of the model's states, (states, points)."""
        return self._values(points)[: self.state_count]

    def has_negative(self, points: Points) -> Array:
        """Whether anything under `nonnegative` is, by more than the error of an equilibrium beside a crossing."""
        if not self.field.nonnegative:
            return np.zeros(len(points), dtype=bool)
        error = ZERO * points.least_scale * matrices.generic_vectors(points.point.shape)
        error[-1] = 0
        here, beside = (self._values(replace(points, point=points.point + own)) for own in (0, error))
        return np.asarray((here < -np.abs(beside - here))[self.state_count :].any(axis=0))

    def _values(self, points: Points) -> Array:
        fixed = points.parameters[: len(self.field.fixed)]
        return self._gauge(replace(points, parameters=self.field.unsided(fixed))).value

    def side(self, before: Points, crossing: Points, beyond: Points, is_transcritical: Array) -> CrossingSide:
        """Whether the state may take the side of each crossing on which `beyond` lies.

        `before` lies on the old branch, and `beyond` on the new one.
        """
        earlier, at, later = map(self._values, (before, crossing, beyond))
        change = ZERO * np.maximum(np.abs(earlier - at), np.abs(later - at))
        was_zero, is_zero, stays_zero = (np.abs(values) <= change for values in (earlier, at, later))
        turns_negative = is_zero & (later < 0) & ~stays_zero
        states = slice(self.state_count)
        listed = slice(self.state_count, None)
        if self.field.nonnegative:
            is_barred = turns_negative[listed].any(axis=0)
            is_decided = (is_zero & (change > 0))[listed].any(axis=0)
        else:
            is_barred = (turns_negative & was_zero).any(axis=0) & is_transcritical
            is_decided = (is_zero & (change > 0)).any(axis=0)
        return CrossingSide(~is_barred, is_decided, (is_zero & stays_zero & ~was_zero)[states])
