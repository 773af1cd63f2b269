"""Several populations that die out at one point, so that as many eigenvalues pass 0 together.

That is the rule for a predator with quadratic mortality, Z′ = Z(eP − qZ), which lasts for as long as its prey does. No
orbit crosses the planes on which they are 0, so the state goes on within those. Such a predator's eigenvalue stays 0
there. If its quadratic term pulls it back, a linear decay in place of that changes no equilibrium in the plane.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.follower import held_at
from symbif.continuation.points import Points
from symbif.continuation.scales import AT_REST, with_own_scales
from symbif.continuation.stability import spectrum_at
from symbif.continuation.tolerances import NOISE
from symbif.expressions.floats import Array

_PAST = 1e-6
"""Of the parameter's scale. The eigenvalues that have passed 0 are then far above rounding."""


def dying_together(field: VectorField, before: Points, after: Points) -> Array:
    """The states whose branch passes 0 in each step, (states, steps), if one of them is a population."""
    falls = before.point[:-1] * after.point[:-1] < 0
    return np.asarray(falls & falls[field.keeps_sign].any(axis=0))


class Remainder:
    """What is left of a field once some states have died out."""

    def __init__(self, stated: VectorField, is_dead: Array, decay: float) -> None:
        """`decay` is a typical rate, which stands in for an eigenvalue that is 0 for good."""
        self._stated = stated
        self._is_dead = is_dead
        self._decay = decay
        zeros = {state: sp.S.Zero for state, is_own in zip(stated.states, is_dead) if is_own}
        self.neutral = [
            row
            for row in np.flatnonzero(is_dead & stated.keeps_sign).tolist()
            if stated.rates[row].diff(stated.states[row]).xreplace(zeros) == 0
        ]
        """The dead states that neither grow nor decay to first order."""

    @cached_property
    def field(self) -> VectorField:
        """With a decay for each neutral state."""
        return self._stated.with_decay(self.neutral, self._decay) if self.neutral else self._stated

    def beyond(self, before: Points, point: Points, direction: Array) -> tuple[Points, Array]:
        """The equilibria just past the points, and which of them are stable with the dead states at 0."""
        place = np.vstack(
            [point.point[:-1] * ~self._is_dead[:, None], point.point[-1] + direction * _PAST * point.least_scale[-1]]
        )
        sizes = np.vstack([np.maximum(point.scale, point.least_scale / AT_REST)[:-1], point.least_scale[-1]])
        guess = Points.at(place, point.parameters, sizes)
        found, holds, *_ = held_at(self.field.equilibria, guess, direction)
        holds &= (np.abs(found.point) <= NOISE * sizes)[:-1][self._is_dead].all(axis=0)
        holds &= spectrum_at(self.field, found).is_stable
        for row in self.neutral:
            axis = np.zeros_like(place)
            axis[row] = 1
            holds &= self._stated.second_derivative(found, axis, axis)[row] * before.point[row] < 0
        return replace(with_own_scales(self.field, found), parameters=point.parameters), holds
