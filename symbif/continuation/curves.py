"""Curves of folds, Hopf points and crossings in two parameters: a defining system with one more unknown.

The system fixes the size of its eigenvectors by reference vectors. Where an eigenvector has turned away from its
reference, the path goes on with new ones. Reference: Govaerts, doi 10.1137/1.9780898719543, chapter 4.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symbif.continuation.branch import ENDS, BranchEnd, returns_to
from symbif.continuation.defining import Definition, Fold, Guess, Hopf
from symbif.continuation.events import between, parts_for, subdivided
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Advice, Stepping, Termination, follow, settled
from symbif.continuation.points import Points, joined
from symbif.continuation.special import Locator
from symbif.continuation.tolerances import INFINITE_GROWTH, NEGATIVE, ON_THE_CURVE, OWN_SIZE, PERFECT
from symbif.expressions.floats import Array
from symbif.numerics.newton import Iteration

_STEPPING = Stepping(first=0.05, longest=0.3, bend=0.1, most_steps=600)
"""The steps are cut into parts afterwards, in one batch, and the test functions see every part."""
_STARTING = Iteration(most=12, contraction=4, own_size=OWN_SIZE)
"""The eigenvector may settle late, so a correction may grow."""
_LARGEST_GROWTH = 20
"""Of an eigenvector's entry over its scale, before new reference vectors are taken."""
_MOST_RESTARTS = 25
"""With new reference vectors. Each allows a turn of nearly 90°, so more go round in circles."""


class Seed(NamedTuple):
    """A special point, from which to follow its curve."""

    place: Array
    """The states, then both parameters."""
    scale: Array
    frequency: float = 0.0


@dataclass(frozen=True, eq=False)
class SpecialCurve:
    """A curve of special points of one kind in two parameters, with its two ends."""

    follower: "CurveFollower"
    points: Points
    ends: tuple[BranchEnd, BranchEnd]

    @property
    def places(self) -> Array:
        """The states and then both axes, (states + 2, points)."""
        return self.points.point[self.follower.place_rows]

    @np.errstate(all="ignore")
    def passes(self, seed: Seed) -> bool:
        """Whether the seed lies on this curve, with the same frequency."""
        follower = self.follower
        scale = np.maximum(seed.scale, np.ptp(self.places, axis=1).clip(max=np.abs(seed.place)))
        scale[-2:] = follower.widths
        offsets = (self.places - seed.place[:, None]) / scale[:, None]
        chords = np.diff(offsets, axis=1)
        shares = np.clip(np.nan_to_num(-(offsets[:, :-1] * chords).sum(axis=0) / (chords**2).sum(axis=0)), 0, 1)
        is_close = np.abs(offsets[:, :-1] + shares * chords).max(axis=0) < ON_THE_CURVE
        # Two Hopf curves can share an equilibrium, and differ in their frequency.
        squares = follower.definition.squared_frequency(follower.extra(self.points))
        gaps = np.abs(squares[:-1] + shares * np.diff(squares) - seed.frequency**2)
        return bool((is_close & (gaps <= np.abs(np.diff(squares)) + ON_THE_CURVE * seed.frequency**2)).any())


class CurveFollower:
    """Follows the curves of one kind of point, in a field with two free parameters.

    The unknowns are the defining system's, then the field's second parameter. `bounds` has a row for each state and
    axis, and `swapped` says that the field lists the axes in reverse.
    """

    def __init__(
        self, field: VectorField, definition: Definition, fixed: Array, bounds: Array, swapped: bool = False
    ) -> None:
        self.field = field
        self.definition = definition
        self.fixed = fixed
        self.bounds = bounds
        self.equations = Locator(field, definition).equations
        self.widths = bounds[-2:, 1] - bounds[-2:, 0]
        self._count = field.size + 2 + definition.counts[0]
        self.field_rows = np.append(np.arange(field.size + 1), self._count - 1)
        self.place_rows = self.field_rows.copy()
        if swapped:
            self.place_rows[-2:] = self.field_rows[:-3:-1]

    def extra(self, points: Points) -> Array:
        """The rows of the defining system's unknowns after μ."""
        return points.point[self.field.size + 1 : -1]

    def in_field(self, points: Points) -> Points:
        """As points of the field: without the defining system's own unknowns and reference vectors."""
        point, tangent, scale, least_scale, travel = (part[self.field_rows] for part in points.parts[:5])
        parameters = self.field.unsided(points.parameters[: len(self.fixed)])
        return Points(point, tangent, scale, least_scale, travel, parameters, points.orientation)

    @np.errstate(all="ignore")
    def through(self, seed: Seed) -> SpecialCurve | None:
        """The curve through the seed, or None if no regular one of this kind passes through it."""
        start = self._start(seed)
        if start is None:
            return None
        forward, last_end = self._one_way(start)
        backward, first_end = ([start], last_end) if last_end is BranchEnd.CLOSED else self._one_way(start.reversed())
        points = joined([*(point.reversed() for point in backward[:0:-1]), *forward])
        if len(points) < 2:
            return None
        parts = parts_for(points, self.place_rows[-2:], self.widths)
        return SpecialCurve(self, subdivided(self.equations, points, parts)[0], (first_end, last_end))

    def _start(self, seed: Seed) -> Points | None:
        size, rows = self.field.size, self.place_rows
        point, scale, border = np.zeros((3, self._count, 1))
        point[rows, 0] = seed.place
        scale[rows, 0] = seed.scale
        jacobians = self.field.jacobians(point[self.field_rows], self.field.unsided(self.fixed[:, None]))
        if isinstance(self.definition, Hopf) and not seed.frequency:
            guess = _at_double_zero(jacobians, scale[:size])
        else:
            guess = self.definition.guess(jacobians, np.array([1j * seed.frequency]), scale[:size])
        point[size + 1 : -1] = guess.extra
        scale[size + 1 : -1] = np.maximum(guess.scale, np.abs(guess.extra))
        # The seed is on the curve, so any plane across it serves. This one has no special direction.
        border[rows] = np.cos(np.arange(1.0, len(rows) + 1))[:, None] / scale[rows]
        parameters = np.vstack([self.fixed[:, None], guess.references])
        start, converged, *_ = settled(self.equations, Points.at(point, parameters, scale), border, _STARTING)
        has_stayed = np.abs((start.point - point)[rows] / scale[rows]).max() < ON_THE_CURVE
        return start if converged[0] and has_stayed and self._is_perfect(start) else None

    def _is_perfect(self, points: Points) -> bool:
        imperfection = self.definition.imperfection
        own = slice(self.field.size + 1, -1)
        return bool(np.abs(imperfection(points.point[own])) <= PERFECT * imperfection(points.least_scale[own]))

    def _one_way(self, start: Points) -> tuple[list[Points], BranchEnd]:
        low = np.full((self._count, 1), -np.inf)
        high = np.full((self._count, 1), np.inf)
        low[self.place_rows, 0], high[self.place_rows, 0] = self.bounds.T
        is_hopf = isinstance(self.definition, Hopf)
        if is_hopf:  # beyond ω² = 0 lie neutral saddles, which are no bifurcations
            low[-2] = 0
            if start.point[-2, 0] < PERFECT * start.least_scale[-2, 0] and start.tangent[-2, 0] < 0:
                return [start], BranchEnd.NO_FREQUENCY
        recorder = _Recorder(self, start)
        for _ in range(_MOST_RESTARTS):
            paths = follow(self.equations, recorder.head, low, high, recorder, _STEPPING)
            if paths.ending[0] != Termination.STOPPED:
                has_no_frequency = is_hopf and abs(paths.last.point[-2, 0]) < PERFECT * paths.last.least_scale[-2, 0]
                return recorder.samples, BranchEnd.NO_FREQUENCY if has_no_frequency else ENDS[
                    Termination(paths.ending[0])
                ]
            if recorder.end:
                return recorder.samples, recorder.end
            head = self._restarted(paths.last)
            if head is None:
                return recorder.samples, BranchEnd.SINGULAR
            recorder.head = head
            recorder.samples.append(head)
        return recorder.samples, BranchEnd.CUT_SHORT

    def _restarted(self, last: Points) -> Points | None:
        """The same point and direction, with new reference vectors."""
        rows = self.place_rows
        head = self._start(self.seed_at(last))
        if head is None:
            return None
        is_reversed = (head.tangent[rows] * last.tangent[rows] / last.scale[rows] ** 2).sum() < 0
        return head.reversed() if is_reversed else head

    def seed_at(self, point: Points) -> Seed:
        """One point of a curve, as a seed for another."""
        square = float(self.definition.squared_frequency(self.extra(point))[0])
        return Seed(point.point[self.place_rows, 0], point.scale[self.place_rows, 0], max(square, 0.0) ** 0.5)

    def end_at(self, point: Points, start: Points) -> BranchEnd | None:
        """Why the curve from `start` ends at this point, or None if it goes on."""
        own = self.in_field(point)
        size = self.field.size
        if not self._is_perfect(point):
            return BranchEnd.SINGULAR
        if self.field.positivity(own.point, own.parameters, own.scale)[0] < NEGATIVE:
            return BranchEnd.NEGATIVE
        return (
            BranchEnd.INFINITE if np.abs(own.point[:size]).max() > INFINITE_GROWTH * start.scale[:size].max() else None
        )


class _Recorder:
    """The monitor of one direction. It stops the path at its end, and also where it needs new reference vectors."""

    def __init__(self, follower: CurveFollower, start: Points) -> None:
        self.follower = follower
        self.start = start
        self.head = start
        self.samples = [start]
        self.end: BranchEnd | None = None

    def __call__(self, lanes: Array, before: Points, after: Points, length: Array) -> Advice:
        follower = self.follower
        rows = self.follower.place_rows
        self.end = follower.end_at(after, self.start)
        if self.end:
            return Advice(stop=True)
        if len(self.samples) > 2 and returns_to(self.start, before, after, rows)[0]:
            chord = ((after.point - before.point) / before.scale)[rows]
            offset = ((self.start.point - before.point) / before.scale)[rows]
            closing = between(follower.equations, before, after, (offset * chord).sum(axis=0) / (chord**2).sum())[0]
            self.samples.append(closing)
            self.end = BranchEnd.CLOSED
            return Advice(stop=True)
        self.samples.append(after.take([0]))
        own = slice(follower.field.size + 1, -1)
        return Advice(stop=bool(np.abs(after.point[own] / self.head.scale[own]).max() > _LARGEST_GROWTH))


def _at_double_zero(jacobians: Array, scale: Array) -> Guess:
    """The Hopf system's unknowns at a Bogdanov-Takens point: Jq = 0, Jw = q and κ = 0."""
    q, q_scale, reference = Fold(len(scale)).guess(jacobians, np.zeros(1), scale)
    matrix = np.vstack([jacobians[0] * scale.T / scale, reference.T])
    w = scale * np.linalg.lstsq(matrix, np.vstack([q / scale, [0.0]]))[0]
    rate = np.abs(q / scale).max() / np.abs(w / scale).max()
    return Guess(np.vstack([q, w, [0.0]]), np.vstack([q_scale, q_scale / rate, [rate**2]]), reference)
