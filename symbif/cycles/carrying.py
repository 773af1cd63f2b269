"""A bifurcation of cycles, carried from one set of the fixed parameters to a batch of others along straight lines."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.follower import Advice, Stepping, Termination, held_at
from symbif.continuation.points import Points
from symbif.core.kinds import Kind
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import Cycle
from symbif.cycles.floquet import floquet
from symbif.cycles.point_curves import PointCurve
from symbif.expressions.floats import Array

_SHARE = sp.Symbol("#share", real=True)
_STEPPING = Stepping(first=0.6, longest=0.7, bend=0.2, most_steps=25, needs_tangents=False)
_SHARE_SCALE = 2.0
"""Most realisations then get there in one step."""
_SHRUNK = 0.03
_STRETCHED = 8.0
"""Of the swings, and times the period: the point has merged with a Hopf point, or with a homoclinic orbit."""
_LARGEST_ERROR = 1e-2
"""Of the trivial multiplier, on a mesh that is not renewed on the way."""


class CarriedCycles(NamedTuple):
    """Where a point of cycles lies in each realisation of a batch. The arrays are (lanes,)."""

    value: Array
    """Of the parameter. It is NaN where the point has ended on the way, or was lost."""
    is_lost: Array
    work: float


class Carrier:
    """Maps a nominal point of cycles, and a column of the fixed parameters for each realisation, to its values."""

    def __init__(self, field: VectorField, nominal: Array) -> None:
        """The points that it carries lie at these values of the field's fixed parameters."""
        between = {s: s - (1 - _SHARE) * (s - sp.Float(x, 17)) for s, x in zip(field.fixed, nominal.tolist())}
        rates = [rate.xreplace(between) for rate in field.stated_rates]
        self._field = VectorField(rates, field.states, [*field.free, _SHARE], field.fixed)

    @np.errstate(all="ignore")
    def __call__(self, kind: Kind, cycle: Cycle, fixed: Array) -> CarriedCycles:
        count, size = fixed.shape[1], self._field.size
        collocation = Collocation(self._field)
        curve = PointCurve(collocation, kind, cycle.period)
        own = cycle.where.take([0] * count)

        def with_share(rows: Array, share: float) -> Array:
            return np.vstack([rows, np.full(count, share)])

        parameters = np.vstack([self._field.unsided(fixed), own.parameters[-size:]])
        guess = Points.at(with_share(own.point, 0.0), parameters, with_share(own.scale, _SHARE_SCALE))
        guess = replace(
            guess, least_scale=with_share(own.least_scale, _SHARE_SCALE), travel=with_share(own.travel, 0.0)
        )
        heads, converged, *_ = held_at(curve, guess)
        heads.point[-1] = 0.0

        def has_ended(_: Array, before: Points, after: Points, length: Array) -> Advice:
            orbits = collocation.profiles(after.point)
            has_shrunk = (orbits.swings < _SHRUNK * cycle.swings).all(axis=1)
            # At the Hopf point the parameter turns too, and a long step may end there.
            has_collapsed = (orbits.swings < collocation.profiles(before.point).swings / 2).all(axis=1)
            is_over = (after.tangent[-1] < 0) | has_shrunk | (orbits.period > _STRETCHED * cycle.period)
            return Advice(is_over, np.asarray(has_collapsed))

        value = np.full(count, np.nan)
        is_lost = np.ones(count, dtype=bool)
        if (lanes := np.flatnonzero(converged)).size:
            bounds = np.array([[-np.inf, np.inf], [0.0, 1.0]])
            last, _, ending, _ = curve.followed(curve.rescaled(heads.take(lanes)), bounds, has_ended, _STEPPING)
            error = np.abs(floquet(collocation, last, has_all=False, allowance=0).trivial)
            is_sound = error < _LARGEST_ERROR + 10 * cycle.error
            has_arrived = (last.point[-1] == 1) & is_sound
            value[lanes] = np.where(has_arrived, last.point[-2], np.nan)
            is_lost[lanes] = ~has_arrived & ~(is_sound & (ending == Termination.STOPPED))
        return CarriedCycles(value, is_lost, collocation.spent)
