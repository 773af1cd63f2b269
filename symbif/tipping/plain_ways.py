"""Traced paths from a stable equilibrium to its first point, through any plain transcritical points on the way.

Such a point is plain if a state that may not be negative is 0 there, and if the two branches exchange their stability
as two straight ones do: just beyond it, det J on the new branch is the opposite of that on the old one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.junctions import junction_at
from symbif.continuation.points import Points
from symbif.continuation.scales import AT_REST
from symbif.continuation.tolerances import NEGATIVE
from symbif.continuation.traced.path import PathEnds, Sighting, TracedPaths
from symbif.continuation.traced.step import T_SCALE
from symbif.expressions.floats import Array
from symbif.numerics.newton import lanes_of
from symbif.tipping.crossings import meets_a_line
from symbif.tipping.sweep import Sweeper

_MOST_CROSSINGS = 4
_BEYOND = 1e-4, 1e-6, 1e-8
"""Of t's scale: where the new branch is taken up, in turn. A fold that is nearer shows as a bend."""
_EXCHANGE = 0.25
"""The share by which det J and the gap between the branches may differ there from those of straight branches."""
_NEARBY = 1e-2
"""The length over which the critical eigenvalue is told from those that are merely slow."""
_TRACE = 1e-13
"""Of a state's size: what elimination leaves of a 0."""
_AT_A_CROSSING = 10.0
"""The work of LAPACK there, in corrections."""


class PlainWay(NamedTuple):
    """Straight ways on which the sweeper's parameter is origin + t·extent. The last axis runs over the paths."""

    sweeper: Sweeper
    origin: float
    extent: Array
    rows: Array
    """As `TracedPaths` takes them."""

    def take(self, lanes: Array) -> "PlainWay":
        return self._replace(extent=self.extent[lanes], rows=lanes_of(self.rows, lanes))

    def in_own_terms(self, point: Array) -> Array:
        """The points, (states + 1, paths), with the sweeper's parameter in place of t."""
        return np.vstack([point[:-1], self.origin + point[-1] * self.extent])


class Passages(NamedTuple):
    """What each path has passed gently. A value of the parameter is NaN until it applies."""

    crossings: Array
    first: Array
    extinct: Array
    """For each of the model's states, the value at which it fell to 0."""
    coefficient: Array
    """At the last crossing. It is positive where the state jumps there."""


class _Beyond(NamedTuple):
    point: Array
    """On the new branch, with t."""
    is_gentle: Array
    is_jump: Array
    extinct: Array
    coefficient: Array
    work: float


class PlainWays:
    """Follows traced paths, and changes branch at plain transcritical points. It can be sent to another process."""

    def __init__(self, paths: TracedPaths, start: Points, unit: Array, has_lines: bool) -> None:
        """`unit` is the sweep's fixed scale of the states.

        Only the normal form tells a line of equilibria from a branch that is level over a poor scale. So the sweep must
        have seen that the model `has_lines`.
        """
        self._has_lines = has_lines
        self.paths = paths
        self._sizes = start.least_scale[:-1] / AT_REST
        self._unit = unit

    def followed(self, way: PlainWay, states: Array, lengths: tuple[float, float]) -> tuple[PathEnds, Passages]:
        """Where the paths from these states, (states, paths), end, and what they have passed.

        A crossing that is sighted in the end is a jump. A path that has turned negative is declined.
        """
        count = states.shape[1]
        found = self._from(np.vstack([states, np.zeros(count)]), way, lengths)
        blank = np.full((2 + way.sweeper.physical.state_count, count), np.nan)
        passed = Passages(np.zeros(count), blank[0], blank[2:], blank[1])
        lanes = np.flatnonzero(found.sighting == Sighting.CROSSING)
        for _ in range(_MOST_CROSSINGS):
            if not len(lanes):
                break
            beyond = self._beyond(way.take(lanes), found.take(lanes))
            found.sighting[lanes[~beyond.is_gentle & ~beyond.is_jump]] = Sighting.DECLINED
            passed.coefficient[lanes] = beyond.coefficient
            lanes = lanes[beyond.is_gentle]
            value = way.origin + found.point[-1, lanes] * way.extent[lanes]
            extinct = np.where(beyond.extinct[:, beyond.is_gentle], value, np.nan)
            passed.extinct[:, lanes] = np.where(np.isnan(passed.extinct[:, lanes]), extinct, passed.extinct[:, lanes])
            passed.first[lanes] = np.where(passed.crossings[lanes] > 0, passed.first[lanes], value)
            passed.crossings[lanes] += 1
            onward = self._from(lanes_of(beyond.point, beyond.is_gentle), way.take(lanes), (_BEYOND[0], lengths[1]))
            for part, new in zip(found[:-1], onward._replace(at_start=found.at_start[:, lanes])):
                part[..., lanes] = new
            found = found._replace(work=found.work + beyond.work + onward.work)
            lanes = lanes[onward.sighting == Sighting.CROSSING]
        found.sighting[lanes] = Sighting.DECLINED
        room = way.sweeper.field.positivity(way.in_own_terms(found.point), way.rows[:-1], found.scale)
        found.sighting[(room < NEGATIVE) & (found.sighting != Sighting.CROSSING)] = Sighting.DECLINED
        return found, passed

    def _from(self, point: Array, way: PlainWay, lengths: tuple[float, float]) -> PathEnds:
        return self.paths.followed(point, np.maximum(self._sizes, np.abs(point[:-1])), way.rows, lengths)

    def _beyond(self, way: PlainWay, found: PathEnds) -> _Beyond:
        sweeper = way.sweeper
        field = sweeper.field
        count = len(way.extent)
        stretch = np.vstack([np.ones((field.size, count)), way.extent])
        crossing = Points.at(way.in_own_terms(found.point), way.rows[:-1], found.scale * np.abs(stretch))
        crossing.least_scale[:-1] = AT_REST * self._sizes
        crossing = crossing.heading(found.tangent * stretch)
        nearby = field.jacobians(crossing.point - _NEARBY * crossing.tangent, crossing.parameters)
        junction = junction_at(field, crossing, nearby, np.sign(way.extent))

        slope = junction.other / stretch * (way.extent / junction.other[-1])
        point, is_straight, work = self._taken_up(way, found, slope)
        offset = point[-1] - found.point[-1]

        earlier = found.point - offset * found.tangent / found.tangent[-1]
        before, at, after = (
            replace(crossing, point=way.in_own_terms(self._exact(own))) for own in (earlier, found.point, point)
        )
        side = sweeper.physical.side(before, at, after, np.ones(count, dtype=bool))
        is_plain = is_straight & side.is_decided
        size = np.abs(junction.tilt * junction.speed) / np.linalg.norm(junction.q[:-1] / self._unit, axis=0)
        return _Beyond(
            point=point,
            is_gentle=is_plain & side.is_allowed,
            is_jump=(is_plain & ~side.is_allowed)
            | meets_a_line(field, crossing, junction.q, ~is_straight & self._has_lines),
            extinct=side.extinct,
            coefficient=np.where(is_plain, np.where(side.is_allowed, -size, size), np.nan),
            work=work + count * _AT_A_CROSSING * field.equilibria.work,
        )

    def _taken_up(self, way: PlainWay, found: PathEnds, slope: Array) -> tuple[Array, Array, float]:
        """A point on each new branch, whether that is straight so far, and the work."""
        point = found.point.copy()
        is_straight = np.zeros(len(way.extent), dtype=bool)
        work = 0.0
        for beyond in _BEYOND:
            if not (lanes := np.flatnonzero(~is_straight)).size:
                break
            crossing = lanes_of(found.point, lanes)
            offset = np.minimum(beyond * T_SCALE, (1 - crossing[-1]) / 2)
            move = offset * lanes_of(slope, lanes)
            settled = self._from(crossing + move, way.take(lanes), (0.0, 0.0))
            exchange = settled.at_start[0] / (-found.rate[lanes] * offset)
            # The new branch may not move at all, as where a disease has died out. The two branches part all the same.
            parting = move - offset * lanes_of(found.tangent / found.tangent[-1], lanes)
            predicted, missed = (
                np.abs(own[:-1] / self._sizes).max(axis=0) for own in (parting, settled.point - crossing - move)
            )
            is_straight[lanes] = (settled.sighting == Sighting.NOTHING) & (np.abs(exchange - 1) < _EXCHANGE)
            is_straight[lanes] &= missed < _EXCHANGE * predicted
            point[:, lanes] = settled.point
            work += settled.work
        return point, is_straight, work

    def _exact(self, point: Array) -> Array:
        return np.vstack([np.where(np.abs(point[:-1]) < _TRACE * self._sizes, 0.0, point[:-1]), point[-1]])
