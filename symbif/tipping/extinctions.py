"""Extinctions that are no simple crossing: several eigenvalues pass 0 together, or one stays there.

A predator with quadratic mortality, Z′ = Z(eP − qZ), does both: it lasts for as long as its prey does, and then has the
eigenvalue 0. No orbit crosses the planes on which populations are 0, so the state goes on within those. There the term
−qZ² decides as a stand-in −qZ₀Z with Z₀ > 0 does, which changes no equilibrium in the plane and makes each regular.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.follower import held_at
from symbif.continuation.legs import Event, Leg
from symbif.continuation.points import Points
from symbif.continuation.scales import AT_REST, with_own_scales
from symbif.continuation.stability import spectrum_at
from symbif.continuation.tolerances import NOISE
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.tipping.courses import GENTLE, Courses, FirstEvent
from symbif.tipping.physical import Physical

_LEFT = 1e-3
"""Of a state's size, where such a point is seen. Rounding leaves about the cube root of ε."""
_PAST = 1e-6
"""Of the parameter's scale. The eigenvalues that have passed 0 are then far above rounding."""

Onward = Callable[[VectorField, Courses], Courses]
"""Sweeps courses to their ends in another field."""


class Extinctions:
    """Takes courses through such points. It can be sent to another process."""

    def __init__(self, physical: Physical, sizes: Array) -> None:
        """`sizes` are typical of the states."""
        self._physical = physical
        self._sizes = sizes
        self._remainders: dict[bytes, _Remainder] = {}

    def __call__(
        self, courses: Courses, heads: Points, leg: Leg, is_asked: Array, onward: Onward
    ) -> tuple[list[Courses], Array]:
        """What becomes of the courses whose legs from `heads` have ended at one, and which those are."""
        field = self._physical.field
        results: list[Courses] = []
        has_died = np.zeros(len(courses), dtype=bool)
        # A plain fold or crossing has a regular point, and most legs end at one.
        is_asked = is_asked & ~np.isin(leg.event, (Event.NONE, Event.FOLD, Event.CROSSING))
        if not is_asked.any():
            return results, has_died
        dying = _dying_out(field, heads, leg) & is_asked
        for is_dead in np.unique(dying[:, dying.any(axis=0)], axis=1).T:
            if (key := is_dead.tobytes()) not in self._remainders:
                self._remainders[key] = _Remainder(field, is_dead, self._sizes)
            remainder = self._remainders[key]
            own = (dying == is_dead[:, None]).all(axis=0)
            own &= bool(remainder.neutral) | ((leg.crossed > 1) & ~leg.turned)
            if own.any():
                results += self._beyond(remainder, courses.take(own), heads.take(own), onward)
            has_died |= own
        return results, has_died

    def _beyond(self, remainder: "_Remainder", courses: Courses, heads: Points, onward: Onward) -> list[Courses]:
        beyond, holds = remainder.beyond(courses.where, courses.direction)
        holds &= (heads.point[remainder.neutral] >= 0).all(axis=0)
        extinct = self._physical.side(heads, beyond, beyond, holds).extinct
        kind = np.full(len(courses), GENTLE.index(Kind.TRANSCRITICAL))
        passed = courses.having_passed(kind, courses.value, extinct).heading_on(beyond).take(holds)
        if remainder.neutral:
            passed = _until_a_crossing(passed, remainder.field, onward)
        return [passed, courses.take(~holds).meeting(FirstEvent.FAILURE)]


def _until_a_crossing(courses: Courses, field: VectorField, onward: Onward) -> Courses:
    """A stand-in holds only while its population stays dead, so the courses are left open at any further crossing."""
    swept = onward(field, replace(courses, owner=np.arange(len(courses)), gentle=courses.gentle * np.nan))
    again = np.fmin.reduce(swept.gentle * swept.direction) * swept.direction
    swept.where.point[-1] = np.where(np.isnan(again), swept.value, again)
    has_crossed = np.isfinite(again) | np.isin(swept.met, (FirstEvent.TRANSCRITICAL, FirstEvent.PITCHFORK))
    swept = swept.meeting(np.where(has_crossed, FirstEvent.FAILURE, swept.met))
    return replace(swept, owner=courses.owner[swept.owner], gentle=courses.gentle[:, swept.owner])


def _dying_out(field: VectorField, heads: Points, leg: Leg) -> Array:
    """The states that are 0 from each leg's point on, (states, legs), if a population's branch has passed 0 there.

    Its eigenvalue may be so flat that the point is only seen some steps later, so its sign is read at the leg's head.
    """
    first, before, here, after = (points.point[:-1] for points in (heads, leg.before, leg.where, leg.after))
    is_population = field.keeps_sign[:, None]
    was_alive = is_population & (np.abs(first) > NOISE * heads.scale[:-1])
    earlier = np.where(was_alive, first, before)
    falls = (earlier * after < 0) & (np.abs(here) < _LEFT * np.maximum(np.abs(earlier), leg.where.scale[:-1]))
    rests = is_population & (np.maximum(np.abs(before), np.abs(after)) <= NOISE * leg.where.scale[:-1])
    return np.asarray((falls | rests) & (falls & is_population & (was_alive | ~rests)).any(axis=0))


class _Remainder:
    """What is left of a field once some states have died out."""

    def __init__(self, stated: VectorField, is_dead: Array, sizes: Array) -> None:
        """`sizes` are typical of the states."""
        self._stated = stated
        self._is_dead = is_dead
        self._sizes = sizes
        self._zeros = {state: sp.S.Zero for state, is_own in zip(stated.states, is_dead) if is_own}
        populations = np.flatnonzero(is_dead & stated.keeps_sign).tolist()
        self.neutral = [row for row in populations if self._derivative(row, 1) == 0]
        """The dead populations that neither grow nor decay to first order."""

    def _derivative(self, row: int, order: int) -> sp.Expr:
        return self._stated.rates[row].diff(self._stated.states[row], order).xreplace(self._zeros)

    @cached_property
    def field(self) -> VectorField:
        """With the stand-in for each neutral population."""
        rates = list(self._stated.stated_rates)
        for row in self.neutral:
            rates[row] += self._derivative(row, 2) * sp.Float(self._sizes[row] / 2) * self._stated.states[row]
        return self._stated.with_rates(rates) if self.neutral else self._stated

    def beyond(self, point: Points, direction: Array) -> tuple[Points, Array]:
        """The equilibria just past these points, and which of them are stable with the dead states at 0."""
        sizes = np.vstack([np.maximum(point.scale, point.least_scale / AT_REST)[:-1], point.least_scale[-1]])
        # The living states move too, since the Jacobian is singular where they are.
        place = point.point + _PAST * sizes * matrices.generic_vectors((len(sizes), 1))
        place[:-1][self._is_dead] = 0
        place[-1] = point.point[-1] + direction * _PAST * sizes[-1]
        found, holds, *_ = held_at(self.field.equilibria, Points.at(place, point.parameters, sizes), direction)
        holds &= (np.abs(found.point) <= NOISE * sizes)[:-1][self._is_dead].all(axis=0)
        holds &= spectrum_at(self.field, found).is_stable
        return replace(with_own_scales(self.field, found), parameters=point.parameters), holds
