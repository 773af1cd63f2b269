"""From any state to the stable equilibrium that the ODE itself leads to, as a start for continuation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.follower import held_at
from symbif.continuation.points import Points
from symbif.continuation.scales import with_own_scales
from symbif.expressions.floats import Array
from symbif.numerics.newton import lanes_of
from symbif.simulation.settling import Rest, settle

_WORK_PER_STEP = 5
"""In corrections: three evaluations and an inverse."""


class Rested(NamedTuple):
    """Where each orbit has got to, and how it has ended, as a member of `Rest`."""

    points: Points
    """Equilibria where `rest` says so, with the parameter rising along their tangents."""
    rest: Array
    work: float


@np.errstate(all="ignore")
def rested(field: VectorField, reference: Points, kick: Array, tolerance: float) -> Rested:
    """Where the ODE leads from these points, refined by Newton's method where that is a stable equilibrium.

    Each orbit starts at its reference point plus its kick, with the parameter held.
    """
    level = reference.point[-1:]
    parameters = field.unsided(reference.parameters[: len(field.fixed)])

    def linearised(states: Array, lanes: Array) -> tuple[Array, Array]:
        point = np.vstack([states, level[:, lanes]])
        rates, derivatives = field.equilibria.linearised(point, lanes_of(parameters, lanes))
        return rates, derivatives[:, :, :-1]

    origin = reference.point[:-1]
    states, rest, steps, overhead = settle(
        linearised, origin + kick, origin, reference.scale[:-1], tolerance, field.keeps_sign
    )
    point = np.vstack([states, level])
    scale = np.maximum(reference.scale, np.abs(point - reference.point))
    points = Points.at(point, parameters, scale)
    if (lanes := np.flatnonzero(rest == Rest.STABLE)).size:
        found, converged, *_ = held_at(field.equilibria, points.take(lanes))
        found, again, *_ = held_at(field.equilibria, with_own_scales(field, found))
        points.put(lanes, found)
        rest[lanes[~(converged & again)]] = Rest.MOVING
    work = overhead + steps * (_WORK_PER_STEP * field.equilibria.work + 1)
    return Rested(field.sided(replace(points, parameters=parameters)), rest, work)
