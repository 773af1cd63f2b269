"""Carrying a solution of G(u; p) = 0 from nominal parameters p₀ to many others.

Most get there in one `stride`. The rest follow the curve G(u; p₀ + t(p − p₀)) = 0 from t = 0 to 1, with compiled
elimination and, if that fails, with LAPACK. Where a parameter changes by orders of magnitude, that line is run through
evenly in its logarithm.

The solution ceases to exist where that curve turns back in t, because it has merged with another, or where it runs off
to infinity.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from symbif.continuation.carrying.stride import Origin, Residuals, Stride
from symbif.continuation.cubic import control_points, interpolated
from symbif.continuation.equations import CompiledEquations, Curve, Equations, Traced
from symbif.continuation.follower import Advice, Stepping, Termination, follow, held_at
from symbif.continuation.points import Points
from symbif.continuation.tolerances import (
    ASYMPTOTE_IN_SIGHT,
    BLUR,
    FAR_GROWTH,
    NEAR_ASYMPTOTE,
    NEGLIGIBLE,
    SAME_POINT,
    SINGULAR_ERROR,
)
from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node
from symbif.expressions.kernel import Kernel
from symbif.expressions.operations import Op
from symbif.numerics import matrices
from symbif.numerics.fixed_pivots import NotWorthTracing
from symbif.numerics.newton import lanes_of

Allowed = Callable[[Array, Array], Array]
"""From the unknowns and the parameters, to whether the solution still means anything."""
Way = Callable[[Sequence[Node], Array, Node], list[Node]]
"""Traces the parameters on the way from their targets, their nominal values and t."""

_STEPPING = Stepping(first=0.3, longest=0.7, bend=0.15, contraction=0.4, most_steps=120, needs_tangents=False)
"""Long steps, since only the path's end matters. 120 of them reach any size that floats can resolve."""
_WIDE = 30.0
"""A ratio of a parameter to its nominal value. Beyond it, all would happen in the first or the last even step."""
_NUDGE = 2.0**-10
"""Of a spread: a move that is still on a straight line."""
_SHORT = 1e-3
"""Over a step this short, a determinant that changes sign is a singular point on the path, not a jump off it."""
_SPREADS = 50
_LEAST_SIZE = 1e-3
"""An unknown is measured against its own size, unless that is mostly an offset: more than so many of its spreads. It
then keeps this share of its size."""
_EVEN_STEPS = 32
_SHORTEST_STEP = 1e-7
_MOST_TRIALS = 160
"""Of the plain tracker, in t. They allow it to close in on a turn from anywhere."""


class HomotopyStatus(IntEnum):
    """How a path from the nominal parameters has ended."""

    REACHED = auto()
    ENDED = auto()
    """The solution does not exist at these parameters."""
    BLURRED = auto()
    """It got there, but rounding leaves fewer digits than a regular solution has."""
    LOST = auto()
    """The solver failed."""


class Carried(NamedTuple):
    """The solutions, (unknowns, realisations), with the `HomotopyStatus` of each in `arrival`."""

    unknowns: Array
    """Where each path got to."""
    arrival: Array
    room: Array
    """How far beyond t = 1 the path turns back, where a turn is in sight, and NaN elsewhere."""
    work: float


class Homotopy:
    """Carries the solution `start` of G = 0 from the nominal parameters to others.

    `spreads` say how far each parameter typically moves. This object can be sent to another process.
    """

    def __init__(
        self,
        residuals: Residuals,
        start: Array,
        scale: Array,
        nominal: Array,
        spreads: Array,
        is_allowed: Allowed,
        way: Way,
    ) -> None:
        self._is_allowed = is_allowed
        self._start = start[:, None]
        self._nominal = nominal[:, None]
        path = _path(residuals, len(start), nominal, way)
        graph = Graph()
        *targets, t = graph.inputs(len(nominal) + 1)
        self._way = Kernel([*targets, t], way(targets, nominal, t))
        self._careful = Equations(path, oriented=True)
        # The column of t is ∂G/∂p·(p − p₀), so one lane for each parameter gives the sensitivities.
        nearby = self._nominal + _NUDGE * np.diag(spreads) if len(nominal) else np.zeros((0, 1))
        jacobians = self._careful.linearised(self._at_start(nearby.shape[1]), nearby)[1]
        jacobians[:, :, -1] /= _NUDGE
        moves = np.nan_to_num(matrices.solve(jacobians[:1, :, :-1] * scale, *-jacobians[:, :, -1:])[:, :, 0] * scale)
        spread = np.linalg.norm(moves, axis=0)
        size = np.clip(_SPREADS * spread, _LEAST_SIZE * np.abs(start), np.maximum(scale, np.abs(start)))
        self.scale = np.maximum(np.where(np.abs(start) > _LEAST_SIZE * scale, size, scale), spread)[:, None]
        self._constants = np.append(np.abs(start) * (spread < SINGULAR_ERROR * np.abs(start)), 0)[:, None]
        """The sizes of the unknowns that no parameter moves. Their scales are too small to judge rounding by."""
        self._has_sign = np.abs(self._start) > _LEAST_SIZE * self.scale
        slopes = moves[: len(nominal)].T / spreads
        self._stride: Stride | None = None
        self._curves: list[Curve] = [self._careful]
        with suppress(NotWorthTracing):
            typical = jacobians[0, :, :-1] * self.scale.T
            self._curves.insert(0, CompiledEquations(path, typical))
            self._stride = Stride(
                residuals, typical, Origin(start, nominal, spreads, slopes, self.scale[:, 0], self._has_sign[:, 0])
            )
        self.work = self._stride.work if self._stride else 12 * self._careful.work
        """Of a typical realisation."""
        self.tracking_work = 8 * _EVEN_STEPS * self._careful.work

    def expect(self, count: int) -> None:
        """So many realisations are about to come, which may be worth compiling for."""
        if self._stride:
            self._stride.expect(count)

    def _at_start(self, count: int) -> Array:
        return np.repeat(np.vstack([self._start, [0.0]]), count, axis=1)

    @np.errstate(all="ignore")
    def carry(self, parameters: Array) -> Carried:
        """The solutions at these values, (parameters, realisations), each by the fastest way that works."""
        count = parameters.shape[1]
        unknowns, accepted = (
            self._stride(parameters) if self._stride else (self._at_start(count)[:-1], np.zeros(count, bool))
        )
        arrival = np.where(accepted, HomotopyStatus.REACHED, HomotopyStatus.LOST)
        room = np.full(len(arrival), np.nan)
        work = self.work * len(arrival)
        for curve in self._curves:
            if (lost := np.flatnonzero(arrival == HomotopyStatus.LOST)).size:
                unknowns[:, lost], arrival[lost], room[lost], spent = self._along_path(
                    curve, lanes_of(parameters, lost)
                )
                work += spent
        return Carried(unknowns, arrival, room, work)

    @np.errstate(all="ignore")
    def tracked(self, parameters: Array) -> tuple[Array, Array]:
        """The unknowns and the arrival by a plain method, for the audit.

        It takes even steps in t, undoes each to see that it leads back, and cuts down one that fails.
        """
        count = parameters.shape[1]
        point = self._at_start(count)
        scale = np.vstack([self.scale, [1.0]])
        step = np.full(count, 1 / _EVEN_STEPS)
        arrival = np.full(count, HomotopyStatus.LOST)
        lanes = np.arange(count)
        for _ in range(_MOST_TRIALS):
            here, own = point[:, lanes], parameters[:, lanes]
            guess = np.vstack([here[:-1], np.minimum(here[-1] + step[lanes], 1)])
            ahead = held_at(self._careful, Points.at(guess, own, scale))
            there = ahead.points.point
            back = held_at(self._careful, Points.at(np.vstack([there[:-1], here[-1]]), own, scale))
            is_undone = (np.abs(back.points.point - here) < SAME_POINT * np.maximum(scale, np.abs(here))).all(axis=0)
            holds = ahead.converged & back.converged & is_undone
            point[:, lanes[holds]] = there[:, holds]
            step[lanes] = np.where(holds, np.minimum(2 * step[lanes], 1 / _EVEN_STEPS), step[lanes] / 4)
            between = self._between(own, there[-1])
            arrival[lanes[holds & (there[-1] >= 1)]] = HomotopyStatus.REACHED
            arrival[lanes[holds & ~self._is_allowed(there[:-1], between)]] = HomotopyStatus.ENDED
            # Steps that fail right beside an end may be too long for inputs that span many magnitudes.
            is_stuck = step[lanes] < _SHORTEST_STEP
            arrival[lanes[is_stuck & (np.minimum(here[-1], 1 - here[-1]) > 1 / _EVEN_STEPS**2)]] = HomotopyStatus.ENDED
            lanes = lanes[(arrival[lanes] == HomotopyStatus.LOST) & ~is_stuck]
            if not len(lanes):
                break
        return point[:-1], arrival

    def doubt(self, unknowns: Array, parameters: Array) -> Array:
        """A change in these solutions as large as rounding may have caused."""
        point = np.vstack([unknowns, np.ones(unknowns.shape[1])])
        scale = np.maximum(np.vstack([self.scale, [1.0]]), np.abs(point))
        return self._careful.doubt(held_at(self._careful, Points.at(point, parameters, scale)).points)[:-1]

    def _along_path(self, curve: Curve, parameters: Array) -> Carried:
        start = self._at_start(parameters.shape[1])
        first = held_at(curve, Points.at(start, parameters, np.vstack([self.scale, [1.0]]))).points
        high = np.vstack([np.full_like(self.scale, np.inf), [1.0]])
        paths = follow(curve, first, np.full_like(high, -np.inf), high, self._monitor, _STEPPING)
        outcomes = {Termination.BOUNDARY: HomotopyStatus.REACHED, Termination.STOPPED: HomotopyStatus.ENDED}
        arrival = np.select(
            [paths.ending == ending for ending in outcomes], list(outcomes.values()), HomotopyStatus.LOST
        )
        before, after = paths.before_last, paths.last
        # Far out and all but there, rounding decides whether the path turns or the asymptote comes first.
        is_far = (np.abs(after.point[:-1]) > FAR_GROWTH * np.maximum(self.scale, np.abs(self._start))).any(axis=0)
        blind = np.clip(3 * before.tangent[-1], NEAR_ASYMPTOTE, ASYMPTOTE_IN_SIGHT)
        arrival[(arrival == HomotopyStatus.ENDED) & is_far & (after.point[-1] > 1 - blind)] = HomotopyStatus.LOST
        if (ended := np.flatnonzero((arrival == HomotopyStatus.ENDED) & is_far)).size:
            own = after.take(ended)
            arrival[ended[~(np.abs(self._careful.doubt(own) / own.scale).max(axis=0) < BLUR)]] = HomotopyStatus.LOST
        if (reached := np.flatnonzero(arrival == HomotopyStatus.REACHED)).size:
            own = after.take(reached)
            scale = np.maximum(own.scale, self._constants)
            arrival[reached[~(np.abs(self._careful.doubt(own) / scale).max(axis=0) < SINGULAR_ERROR)]] = (
                HomotopyStatus.BLURRED
            )
        slowing = (before.tangent[-1] - after.tangent[-1]) / before.length_to(after.point)
        forecast = np.where(
            (arrival == HomotopyStatus.REACHED) & (slowing > 0), after.tangent[-1] ** 2 / (2 * slowing), np.nan
        )
        room = np.where(after.tangent[-1] < 0, _top(before, after) - 1, forecast)
        return Carried(after.point[:-1], arrival, room, paths.work)

    def _monitor(self, lanes: Array, before: Points, after: Points, length: Array) -> Advice:
        t, speed = after.point[-1], after.tangent[-1]
        turned = speed < 0
        jumped = ~turned & (after.orientation != before.orientation) & (length > _SHORT)
        # An unknown that passes 0 keeps its direction, and its mirror image has the other one.
        is_mirrored = (before.point * after.point < 0) & (before.tangent * after.tangent < 0)
        jumped |= (is_mirrored[:-1] & self._has_sign).any(axis=0)
        # t is about a parabola around its turn. The step is taken again until its top is clearly below 1.
        top = _top(before, after) if turned.any() else t
        doubt = length * (before.tangent[-1] - speed) / 20
        unclear = turned & (top + doubt > 1) & (doubt > NEGLIGIBLE)
        unclear |= ~turned & _may_turn_twice(before, after) & (length > _SHORT)
        has_left = ~turned & ~self._is_allowed(after.point[:-1], self._between(after.parameters, t))
        stop = turned | self._has_escaped(before, after) | (has_left & (t < 1))
        return Advice(stop=stop, reject=(jumped | unclear) & ~has_left)

    def _has_escaped(self, before: Points, after: Points) -> Array:
        """If an unknown u grows like (t* − t)⁻ᵅ, then u·dt/du is linear in t, and 0 at t*."""
        growth = np.abs(after.point[:-1]) / np.maximum(self.scale, np.abs(self._start))
        growing = growth.argmax(axis=0), np.arange(len(after))
        earlier, later = (end.tangent[-1] * end.point[growing] / end.tangent[growing] for end in (before, after))
        t = after.point[-1]
        left = later * (t - before.point[-1]) / (earlier - later)
        is_slowing = (later > 0) & (later < earlier)
        return np.asarray(
            (growth[growing] > FAR_GROWTH) & is_slowing & (left < ASYMPTOTE_IN_SIGHT * t) & (t + 10 * left < 1)
        )

    def _between(self, targets: Array, t: Array) -> Array:
        return self._way(targets, t[None]) if len(targets) else targets


def _top(before: Points, after: Points) -> Array:
    """The greatest t in a step that turns."""
    share = np.clip(before.tangent[-1] / (before.tangent[-1] - after.tangent[-1]), 0, 1)
    return np.asarray(interpolated(before, after, share)[-1])


def _may_turn_twice(before: Points, after: Points) -> Array:
    """Whether t slows to half between a step's ends, on their cubic. Beside a swallowtail it goes back and on again."""
    first, middle, last = np.diff(control_points(before, after)[:, -1], axis=0)
    bend = first - 2 * middle + last
    slowest = np.where(middle < np.minimum(first, last), (first * last - middle**2) / bend, np.inf)
    return np.asarray(slowest < np.minimum(first, last) / 2)


def straight_way(targets: Sequence[Node], nominal: Array, t: Node) -> list[Node]:
    """The parameters at t, which has gone the share s of the straight line. They are exact at both ends.

    Usually s = t. If one grows by a large factor 1 + A, or falls by 1 + B, (1 + As)/(1 + B − Bs) is geometric in t.
    """
    graph = t.graph
    ratios = [target * (1 / origin) for target, origin in zip(targets, nominal.tolist()) if origin]
    rise = graph.largest(abs(ratio) - 1 for ratio in ratios)
    fall = graph.largest(graph.where(ratio, 1 / ratio - 1, 0) for ratio in ratios)
    is_wide = rise + fall - _WIDE
    level = (1 + rise) * graph.apply(Op.POW, (1 + rise) * (1 + fall), t - 1)
    gone = graph.where(is_wide, (level * (1 + fall) - 1) / (rise + level * fall), t)
    left = graph.where(is_wide, (1 + rise - level) / (rise + level * fall), 1 - t)
    return [
        graph.where(left - gone, origin + gone * (target - origin), target - left * (target - origin))
        for target, origin in zip(targets, nominal.tolist())
    ]


def logarithmic_way(targets: Sequence[Node], nominal: Array, t: Node) -> list[Node]:
    """The parameters at t, on a straight line in the logarithms of those that keep their sign.

    It stays in a region such as ab < 1.
    """
    graph = t.graph
    between = []
    for target, origin in zip(targets, nominal.tolist()):
        ratio = target * (1 / origin if origin else 0.0)
        linear = target - (1 - t) * (target - origin)
        between.append(graph.where(ratio, target * graph.apply(Op.POW, ratio, t - 1), linear))
    return between


def _path(residuals: Residuals, size: int, nominal: Array, way: Way) -> Traced:
    graph = Graph()
    unknowns = graph.inputs(size + 1)
    targets = graph.inputs(len(nominal))
    return Traced(residuals(unknowns[:-1], way(targets, nominal, unknowns[-1])), unknowns, targets)
