"""Pseudo-arclength continuation of a batch of paths on a curve G(u; p) = 0 (Keller's method).

From a point u with tangent v, a step of length h predicts u + hv, and Newton's method corrects that within the plane
across v. Turning points are therefore no obstacle. A step stands if the tangent has turned little, Newton's method has
contracted well both at its end and midway, and the monitor has no objection. The contraction is the same in any linear
coordinates, and grows as the prediction nears the edge of its own branch's basin.

References: Allgower and Georg, doi 10.1137/1.9780898719154, chapters 3 and 6; Deuflhard,
doi 10.1007/978-3-642-23899-4, chapter 5.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from symbif.continuation.cubic import interpolated, twist
from symbif.continuation.equations import Curve
from symbif.continuation.points import Points
from symbif.continuation.tolerances import IDLE_CORRECTION, LOST_STEP, OWN_SIZE, POLISHING
from symbif.expressions.floats import Array
from symbif.numerics.newton import Iteration, Lanes, all_lanes_of, newton

CORRECTING = Iteration(own_size=OWN_SIZE, polishing=POLISHING)
_CARRYING = replace(CORRECTING, polishing=1.0, first_allowance=100.0)
"""In a defining system, a correction that is small in one unknown's scale may cause a larger one in an eigenvector's,
however short the step. The bend and the orientation still guard against a jump."""
_FULL_TOLERANCE = 1e-4
"""A shorter step gets a tighter tolerance in proportion, so that the corrector's error stays far below its length."""
MOST_STRAIN = 3.0
"""A step stands up to so many times the length that it aims at."""
OFF_THE_CUBIC = 0.01
"""Of a step's length. A circle lies so far from its cubic once it turns by a radian, where the bend is too large."""
MOST_TWIST = 0.1
"""Likewise, for the gap between the chord and the mean of the tangents."""
CONTRACTION_MIDWAY = 0.02
"""The cubic's middle is a hundred times closer than a prediction, and the contraction falls in proportion."""
_ROUGH_TANGENTS = 1e-5
"""Steps this short are taken beside a crossing or a corner, where the tangents may have few digits."""
_MOST_GROWTH = 2.5
"""From one step to the next. The prediction's error then grows about sixfold, which a contraction of 0.15 allows."""
_OVERHEAD = 500.0
_LANE_OVERHEAD = 1.0
"""The work of one round's bookkeeping: in all, and for each path."""


class Termination(IntEnum):
    """Why a path has ended. It is `EXHAUSTED` once it has used up its steps."""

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
    """For the next step, or the next try."""


Monitor = Callable[[Array, Points, Points, Array], Advice]
"""Sees the lanes, the points before and after, and the length, of each step that converged."""


@dataclass(frozen=True)
class Stepping:
    """The step control of `follow`. Lengths are scaled."""

    first: float = 0.02
    longest: float = 0.15
    bend: float = 0.08
    """The correction that a step aims at, as a share of its length: half the angle by which the tangent turns."""
    contraction: float = 0.15
    """Of the corrector, likewise. Up to three times that, the Newton-Kantorovich theorem holds it on its branch."""
    most_steps: int = 2000
    widest: float = 1.0
    """The most that a step may cover of the width between an unknown's bounds."""
    needs_tangents: bool = True
    """To full accuracy, as a detector does. That costs one more correction in each step."""


class Paths(NamedTuple):
    """The last point of each path, and its `Termination` in `ending`."""

    last: Points
    before_last: Points
    """Where the last step began, if it landed or was stopped."""
    ending: Array
    work: float


class Settled(NamedTuple):
    """The corrected points, whether each has converged, and the largest ratio of its successive corrections."""

    points: Points
    converged: Array
    work: float
    contraction: Array


@np.errstate(all="ignore")
def settled(
    curve: Curve, guess: Points, border: Array, iteration: Iteration = CORRECTING, fineness: Array | float = 1.0
) -> Settled:
    """The points of the curve in the planes through the guesses across `border`. `fineness` scales the tolerance."""

    def corrector(point: Array, lanes: Lanes) -> tuple[Array, Array]:
        change, tangent, orientation = curve.correct(
            point, *all_lanes_of((guess.parameters, border, guess.scale), lanes)
        )
        return change, np.concatenate([tangent, orientation[None]])

    point, converged, by_products, iterations, contraction = newton(
        corrector, guess.point, guess.scale * fineness, iteration
    )
    points = replace(guess, point=point, orientation=by_products[-1]).heading(by_products[:-1])
    return Settled(points, converged, iterations * curve.work, contraction)


def held_at(curve: Curve, guess: Points, direction: Array | float = 1.0, iteration: Iteration = CORRECTING) -> Settled:
    """The points of the curve at the guesses' values of the last unknown, with tangents in this direction in it."""
    border = np.zeros_like(guess.point)
    border[-1] = direction / guess.scale[-1]
    return settled(curve, guess, border, iteration)


def ahead(
    curve: Curve,
    start: Points,
    length: Array,
    guess: Array | None = None,
    fineness: Array | float = 1.0,
    iteration: Iteration = CORRECTING,
) -> Settled:
    """The points at these lengths along the tangents. A better guess than the tangent's may be given."""
    predicted = start.point + length * start.tangent
    if guess is not None:
        predicted = guess + (length - start.length_to(guess)) * start.tangent
    return settled(curve, replace(start, point=predicted), start.border, iteration, fineness)


def fineness_for(length: Array) -> Array:
    """The factor, at most 1, by which steps of these lengths tighten the corrector's tolerance."""
    return np.asarray(np.clip(np.abs(length), LOST_STEP, _FULL_TOLERANCE) / _FULL_TOLERANCE)


def by_travel(before: Points, after: Points) -> Points:
    """The ends of these steps, with the scales that follow from having taken them."""
    return after.having_moved(after.point - before.point)


@np.errstate(all="ignore")
def follow(
    curve: Curve,
    start: Points,
    low: Array,
    high: Array,
    monitor: Monitor,
    stepping: Stepping,
    first: Array | None = None,
    rescale: Callable[[Points, Points], Points] = by_travel,
) -> Paths:
    """Each path until it reaches a bound on an unknown, on which it lands exactly, or until the monitor stops it.

    `first` is the length of each first step, in place of the usual one. `rescale` gives a step's end its scales.
    """
    count = len(start)
    last = start.copy()
    before_last = start.copy()
    ending = np.full(count, Termination.EXHAUSTED)
    active = np.arange(count)
    # These have a column for each active lane alone.
    here = start
    lengths = np.full(count, stepping.first) if first is None else first
    low, high = (np.broadcast_to(bound, start.point.shape) for bound in (low, high))
    iteration = CORRECTING if stepping.needs_tangents else _CARRYING
    work = 0.0
    for _ in range(stepping.most_steps):
        if not len(active):
            break
        widest = stepping.widest * ((high - low) / np.abs(here.tangent)).min(axis=0)
        length, guess, border, landing = _predicted(here, np.fmin(lengths, widest), low, high)
        there, converged, spent, contraction = settled(
            curve, replace(here, point=guess), border, iteration, fineness_for(length)
        )
        work += spent + _OVERHEAD + len(active) * (_LANE_OVERHEAD + len(guess) / 10)
        # Each is 1 where it is as large as a step aims at, and grows in proportion to the length.
        strain = np.maximum(
            _bend(here, there, guess, length) / stepping.bend, np.sqrt(contraction / stepping.contraction)
        )
        inside = ((there.point >= low) & (there.point <= high)).all(axis=0)
        good = converged & (strain < MOST_STRAIN) & (contraction < 3 * stepping.contraction) & (inside | landing)
        if stepping.needs_tangents:
            good &= is_one_curve(curve, here, there)
            work += 2 * len(active) * curve.work
        unscaled = there.tangent
        there = rescale(here, there)
        stretch = np.abs(unscaled / there.scale).max(axis=0)
        lengths = np.where(good, length * stretch * np.minimum(np.maximum(1 / strain, 0.5), _MOST_GROWTH), length / 3)
        stop = np.zeros(len(active), dtype=bool)
        if (seen := np.flatnonzero(good)).size:
            ends = (here, there) if len(seen) == len(active) else (here.take(seen), there.take(seen))
            advice = monitor(active[seen], ends[0], ends[1], length[seen])
            good[seen] = np.logical_not(advice.reject)
            stop[seen] = advice.stop
            shorter = length[seen] * np.where(np.isfinite(advice.longest), 0.7, 1 / 3)
            lengths[seen] = np.fmin(np.where(advice.reject, shorter, lengths[seen]), advice.longest)
        lengths = np.minimum(lengths, stepping.longest)
        if not good.all():
            there = Points(*(np.where(good, new, old) for new, old in zip(there.parts, here.parts)))
        is_done = np.where(good, stop | landing, ~(lengths > LOST_STEP))
        if (done := np.flatnonzero(is_done)).size:
            before_last.put(active[done], here.take(done))
            last.put(active[done], there.take(done))
            ending[active[done]] = np.where(
                good, np.where(stop, Termination.STOPPED, Termination.BOUNDARY), Termination.STALLED
            )[done]
            there = there.take(~is_done)
            active, lengths, low, high = all_lanes_of((active, lengths, low, high), ~is_done)
        here = there
    last.put(active, here)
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
    correction = np.abs((there.point - guess) / here.scale).max(axis=0) / (length + 1000 * LOST_STEP)
    return np.maximum(correction, np.abs((there.tangent - here.tangent) / here.scale).max(axis=0) / 2)


def is_one_curve(curve: Curve, here: Points, there: Points) -> Array:
    """Whether the cubic between each step's ends stays with the curve, by two corrections of its middle.

    On one curve that errs by the cube of the bend. Between two, such as a branch before its fold and another beyond
    it, it errs by their distance, or if the scales hide that, Newton's method does not contract there. The middle
    may lie on either by chance, so the chord must also be the mean of the two tangents, as the trapezoidal rule has it.
    """
    middle = interpolated(here, there, 0.5)
    first = curve.correct(middle, here.parameters, here.border, here.scale).change
    second = curve.correct(middle + first, here.parameters, here.border, here.scale).change
    first, second = (np.abs(change / here.scale).max(axis=0) for change in (first, second))
    length = np.abs(here.length_to(there.point))
    holds = (first < OFF_THE_CUBIC * length + IDLE_CORRECTION) & (second < CONTRACTION_MIDWAY * first + IDLE_CORRECTION)
    holds &= np.abs(twist(here, there) / here.scale).max(axis=0) < MOST_TWIST * length + IDLE_CORRECTION
    return np.asarray(holds | (length < _ROUGH_TANGENTS))
