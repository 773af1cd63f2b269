"""The special points on a branch of equilibria.

The test function is the real part of the eigenvalue that changes sign, so a neutral saddle never shows. A turn of the
branch at which nothing crosses is a pitchfork, met from its side branch.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from symbif.continuation.branch import Branch
from symbif.continuation.defining import Crossing, Fold, Hopf
from symbif.continuation.events import locate
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Points
from symbif.continuation.special import Locator, SpecialPoint
from symbif.continuation.stability import is_doubtful, neutral_samples
from symbif.expressions.floats import Array

_VERTICAL = 1e-9
"""A branch whose scaled tangent has less than this in the parameter does not move in it. It is a line of equilibria
at one value, whose turns and crossings are noise."""
_SIMULTANEOUS = 1e-6
"""Eigenvalues cross together if their real parts are within this share of the first one's change over the step."""
_MOST_EVENTS = 60
"""On one branch. More are rounding noise in an eigenvalue that rests on the axis."""


class Event(Enum):
    HOPF = auto()
    FOLD = auto()
    CROSSING = auto()
    CORNER = auto()
    MULTIPLE = auto()
    """Several eigenvalues cross at once."""


@dataclass(frozen=True, eq=False)
class Detected:
    event: Event
    where: Points
    """On the branch, with its tangent there."""
    frequency: float
    step: int
    special: SpecialPoint | None = None
    """None if the defining system is singular there."""

    @property
    def point(self) -> Array:
        return self.special.point if self.special else self.where.point[:, 0]


class Detector:
    def __init__(self, field: VectorField) -> None:
        self.field = field
        definitions = {Event.HOPF: Hopf(field.size), Event.FOLD: Fold(field.size), Event.CROSSING: Crossing(field.size)}
        self.locators = {event: Locator(field, definition) for event, definition in definitions.items()}

    @np.errstate(all="ignore")
    def on(self, branch: Branch) -> list[Detected]:
        speed = branch.points.tangent[-1] / branch.points.scale[-1]
        turns = (speed[:-1] * speed[1:] < 0) & (np.abs(np.diff(speed)) > _VERTICAL)
        changes = np.diff(branch.unstable) != 0
        corners = [
            Detected(Event.CORNER, branch.points.take([step]), 0.0, step)
            for step in np.flatnonzero(branch.corners & (turns | changes)).tolist()
        ]
        smooth = ~branch.corners & (np.maximum(np.abs(speed[:-1]), np.abs(speed[1:])) > _VERTICAL)
        found = [
            *corners,
            *self._crossings_of_the_axis(branch, np.flatnonzero(smooth & changes)[:_MOST_EVENTS], turns),
            *self._side_pitchforks(branch, np.flatnonzero(smooth & turns & ~changes)[:_MOST_EVENTS]),
        ]
        return sorted(found, key=lambda detected: detected.step)

    def _crossings_of_the_axis(self, branch: Branch, changing: Array, turns: Array) -> Iterator[Detected]:
        field, counts = self.field, branch.unstable
        # By falling real part, the eigenvalue that crosses is the first that is stable at one end of the step.
        pairs = [(step, rank) for step in changing for rank in range(*sorted(counts[step : step + 2]))[:4]]
        if not pairs:
            return
        steps, ranks = np.array(pairs).T

        def real_part(points: Points, own: Array) -> Array:
            return field.eigenvalues(points.point, points.parameters).real[ranks[own], np.arange(len(own))]

        before = branch.points.take(steps)
        after = branch.points.take(steps + 1)
        located, is_zero, _ = locate(field.equilibria, before, after, real_part)
        eigenvalues = field.eigenvalues(located.point, located.parameters)
        doubtful = is_doubtful(branch.eigenvalues)
        is_degenerate = neutral_samples(branch.eigenvalues).any()
        for lane, (step, rank) in enumerate(pairs):
            critical = eigenvalues[rank, lane]
            if critical.imag < 0 or not is_zero[lane]:  # the second of a pair, or a pole
                continue
            ends = branch.eigenvalues[rank, step : step + 2].real
            on_axis = np.abs(eigenvalues[:, lane].real) <= _SIMULTANEOUS * np.abs(ends[1] - ends[0]) + 2 * abs(
                critical.real
            )
            crossing = on_axis & (branch.eigenvalues[:, step].real * branch.eigenvalues[:, step + 1].real <= 0)
            is_pair = critical.imag > _SIMULTANEOUS * np.abs(ends).max()
            if crossing.sum() > 1 + is_pair:
                event = Event.MULTIPLE
            elif is_pair:
                event = Event.HOPF
            elif turns[step]:
                event = Event.FOLD
            else:
                event = Event.CROSSING
            where = located.take([lane])
            special = None if event is Event.MULTIPLE else self.pinned(event, where, critical)
            # A degenerate stretch is reported once, in words, and not as the points at which rounding changes sign.
            if special or not (is_degenerate or doubtful[rank, step : step + 2].all()):
                yield Detected(event, where, special.frequency if special else critical.imag * is_pair, step, special)

    def _side_pitchforks(self, branch: Branch, steps: Array) -> Iterator[Detected]:
        if not len(steps):
            return
        before = branch.points.take(steps)
        after = branch.points.take(steps + 1)
        # Closer than this the corrector is singular, and the defining system does the rest.
        located, _, _ = locate(self.field.equilibria, before, after, lambda points, _: points.tangent[-1], 1e-3)
        for lane, step in enumerate(steps):
            where = located.take([lane])
            eigenvalues = self.field.eigenvalues(where.point, where.parameters)[:, 0]
            if special := self.pinned(Event.CROSSING, where, eigenvalues[np.nan_to_num(np.abs(eigenvalues)).argmin()]):
                yield Detected(Event.CROSSING, where, 0.0, step, special)

    def pinned(self, event: Event, where: Points, eigenvalue: complex, within: float = 0.02) -> SpecialPoint | None:
        """The solution of the event's defining system, if there is one within this scaled distance."""
        fixed = where.parameters[: len(self.field.fixed)]
        (special,) = self.locators[event](where.point, fixed, where.scale, np.array([eigenvalue]))
        if special is None or np.abs((special.point - where.point[:, 0]) / where.scale[:, 0]).max() > within:
            return None
        return special
