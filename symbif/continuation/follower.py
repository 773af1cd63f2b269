"""Pseudo-arclength continuation of a batch of paths on a curve G(u; p) = 0 (Keller's method).

From a point u with tangent v, a step of length h predicts u + hv, and Newton's method corrects that within the plane
across v. Turning points are therefore no obstacle. Lengths and angles are measured with each unknown divided by its
scale. Reference: Allgower and Georg, doi 10.1137/1.9780898719154, chapters 3 and 6.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from symbif.continuation.equations import Curve
from symbif.expressions.floats import Array
from symbif.numerics.newton import CORRECTING, Iteration, Lanes, lanes_of, newton

_SHORTEST = 1e-10
"""Below this length a step is lost in the corrector's error."""
_OVERHEAD = 500.0
_LANE_OVERHEAD = 1.0
"""The work of one round's bookkeeping: in all, and for each path."""
_MEMORY = 1e-2
"""An unknown's scale stays above this share of the largest size that it has had, so it can pass through 0."""


@dataclass(frozen=True, slots=True)
class Points:
    """One point of each path. The last axis of every array runs over the paths."""

    point: Array
    tangent: Array
    """Its largest scaled entry is ±1."""
    least_scale: Array
    parameters: Array
    orientation: Array

    @property
    def parts(self) -> tuple[Array, ...]:
        return self.point, self.tangent, self.least_scale, self.parameters, self.orientation

    @property
    def scale(self) -> Array:
        return np.maximum(self.least_scale, np.abs(self.point))

    @property
    def border(self) -> Array:
        """The row b with b·v = 1 that measures length along the tangent."""
        weighted = self.tangent / self.scale**2
        return weighted / (weighted * self.tangent).sum(axis=0)

    def __len__(self) -> int:
        return self.point.shape[1]

    def take(self, chosen: Lanes | list[int]) -> "Points":
        return Points(*(lanes_of(part, chosen) for part in self.parts))

    def put(self, chosen: Lanes, other: "Points") -> None:
        for part, new in zip(self.parts, other.parts):
            part[..., chosen] = new

    def reversed(self) -> "Points":
        return replace(self, tangent=-self.tangent)

    def length_to(self, point: Array) -> Array:
        return np.asarray(((point - self.point) * self.border).sum(axis=0))


def joined(batches: list[Points]) -> Points:
    return Points(*(np.concatenate(arrays, axis=-1) for arrays in zip(*(points.parts for points in batches))))


class Ending(IntEnum):
    BOUNDARY = auto()
    """It reached a bound."""
    STOPPED = auto()
    """By the monitor."""
    STALLED = auto()
    """No step converges, however short."""
    EXHAUSTED = auto()


class Advice(NamedTuple):
    """What a monitor says of each step. The defaults let the path go on."""

    stop: Array | bool = False
    reject: Array | bool = False
    """Take it again, shorter."""
    longest: Array | float = np.inf
    """For the next step."""


Monitor = Callable[[Array, Points, Points, Array], Advice]
"""Sees the lanes, the points before and after, and the length, of each step that converged."""


@dataclass(frozen=True)
class Stepping:
    first: float = 0.02
    longest: float = 0.15
    bend: float = 0.08
    """The correction that a step aims at, as a share of its length: half the angle by which the tangent turns."""
    most_steps: int = 2000


class Paths(NamedTuple):
    last: Points
    before_last: Points
    """Where the last step began, if it landed or was stopped."""
    ending: Array
    work: float


@np.errstate(all="ignore")
def settled(
    curve: Curve,
    guess: Array,
    parameters: Array,
    border: Array,
    least_scale: Array,
    iteration: Iteration = CORRECTING,
) -> tuple[Points, Array, float]:
    """The points of the curve in the planes through `guess` across `border`, which converged, and the work."""
    scale = np.maximum(least_scale, np.abs(guess))

    def corrector(point: Array, lanes: Lanes) -> tuple[Array, Array]:
        change, tangent, orientation = curve.correct(
            point, *(lanes_of(part, lanes) for part in (parameters, border, scale))
        )
        return change, np.concatenate([tangent, orientation[None]])

    point, converged, by_products, iterations = newton(corrector, guess, scale, iteration)
    size = np.abs(point)
    least_scale = np.maximum(least_scale, _MEMORY * size)
    tangent = by_products[:-1] / np.abs(by_products[:-1] / np.maximum(least_scale, size)).max(axis=0)
    return Points(point, tangent, least_scale, parameters, by_products[-1]), converged, iterations * curve.work


def ahead(curve: Curve, start: Points, length: Array, guess: Array | None = None) -> tuple[Points, Array, float]:
    """The points at these lengths along the tangents. A better guess than the tangent's may be given."""
    border = start.border
    predicted = start.point + length * start.tangent
    if guess is not None:
        predicted = guess + (length - start.length_to(guess)) * start.tangent
    return settled(curve, predicted, start.parameters, border, start.least_scale)


@np.errstate(all="ignore")
def follow(curve: Curve, start: Points, low: Array, high: Array, monitor: Monitor, stepping: Stepping) -> Paths:
    """Each path until it reaches a bound on an unknown, on which it lands exactly, or until the monitor stops it."""
    count = len(start)
    last = start.take(np.arange(count))
    before_last = start.take(np.arange(count))
    ending = np.full(count, Ending.EXHAUSTED)
    lengths = np.full(count, stepping.first)
    active = np.arange(count)
    work = 0.0
    for _ in range(stepping.most_steps):
        if not len(active):
            break
        here = last.take(active)
        lowest, highest = (bound if bound.shape[1] == 1 else lanes_of(bound, active) for bound in (low, high))
        length, guess, border, landing = _predicted(here, lengths[active], lowest, highest)
        there, converged, spent = settled(curve, guess, here.parameters, border, here.least_scale)
        work += spent + _OVERHEAD + len(active) * (_LANE_OVERHEAD + len(guess) / 10)
        bend = _bend(here, there, guess, length)
        inside = ((there.point >= lowest) & (there.point <= highest)).all(axis=0)
        good = converged & (bend < 3 * stepping.bend) & (inside | landing)
        stop = np.zeros(len(active), dtype=bool)
        longest = np.full(len(active), stepping.longest)
        if (seen := np.flatnonzero(good)).size:
            ends = (here, there) if len(seen) == len(active) else (here.take(seen), there.take(seen))
            advice = monitor(active[seen], ends[0], ends[1], length[seen])
            good[seen] = np.logical_not(advice.reject)
            stop[seen] = advice.stop
            longest[seen] = np.fmin(stepping.longest, advice.longest)
        finished = good & (stop | landing)
        before_last.put(active[finished], here.take(finished))
        last.put(active[good], there.take(good))
        growth = np.where(good, np.clip(stepping.bend / bend, 0.5, 2.5), 1 / 3)
        lengths[active] = np.minimum(length * growth, longest)
        stalled = ~good & ~(lengths[active] > _SHORTEST)
        ending[active[stalled]] = Ending.STALLED
        ending[active[good & landing]] = Ending.BOUNDARY
        ending[active[good & stop]] = Ending.STOPPED
        active = active[~(stalled | finished)]
    return Paths(last, before_last, ending, work)


def _predicted(here: Points, length: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
    """A step that would pass a bound is cut to end on it, and its corrector holds that unknown fixed."""
    bound = np.where(here.tangent > 0, high, low)
    room = np.where(here.tangent == 0, np.inf, np.maximum((bound - here.point) / here.tangent, 0))
    nearest = room.min(axis=0)
    landing = nearest <= length
    length = np.minimum(length, nearest)
    guess = here.point + length * here.tangent
    border = here.border
    if landing.any():
        held = landing & (np.arange(len(room))[:, None] == room.argmin(axis=0))
        guess = np.where(held, bound, guess)
        border = np.where(landing, np.where(held, 1 / here.tangent, 0.0), border)
    return length, guess, border, landing


def _bend(here: Points, there: Points, guess: Array, length: Array) -> Array:
    """The larger of two measures that agree on a circle. A jump to another curve shows in one of them."""
    scale = here.scale
    correction = np.abs((there.point - guess) / scale).max(axis=0) / (length + 100 * _SHORTEST)
    turn = there.tangent / np.abs(there.tangent / scale).max(axis=0) - here.tangent
    return np.maximum(correction, np.abs(turn / scale).max(axis=0) / 2)
