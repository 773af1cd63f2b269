"""Every curve of folds, Hopf points and crossings that can be reached in a rectangle of two parameters.

Branches of equilibria are surveyed along lines across the rectangle, and each special point on them starts a curve.
Each point of codimension two then starts the other curve that passes through it.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy as sp

from symbif.continuation.curves import CurveFollower, Seed
from symbif.continuation.defining import Crossing, Definition, Fold, Hopf
from symbif.continuation.detection import Detector, Event
from symbif.continuation.field import VectorField
from symbif.continuation.survey import Hints, Survey, Surveyor, state_bounds
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.model.system import System
from symbif.reduction.numeric.codimension_two import Examiner, Organising

_LINES = (0.497, 0.003, 0.997)
"""Shares of each side. A curve that is not closed meets an edge, and the edges themselves are often special values."""
_MOST_CURVES = 40
_SAME = 1e-5
"""The scaled distance within which two curves have met the same point."""
_DEFINITIONS: dict[Event, Callable[[int], Definition]] = {Event.FOLD: Fold, Event.HOPF: Hopf, Event.CROSSING: Crossing}


@dataclass(frozen=True)
class Plane:
    curves: list[Examiner]
    points: list[Organising]
    surveys: list[Survey]
    unfollowed: int
    """Special points on the lines, through which no curve was followed."""


@dataclass(frozen=True)
class _Start:
    seed: Seed
    events: tuple[Event, ...]
    """What it may be, in the order in which to try."""
    axis: int | None = None
    """Along which it was found, if on a line."""


class PlaneSurveyor:
    """`nominal` has a value for each fixed symbol. `usual` is the model's own value of each axis, where it has one."""

    def __init__(
        self,
        system: System,
        axes: tuple[sp.Symbol, ...],
        window: Array,
        nominal: dict[sp.Symbol, float],
        given: Array,
        usual: tuple[float | None, ...],
    ) -> None:
        self._system, self._axes, self._window, self._given, self._usual = system, axes, window, given, usual
        self._fixed, self._values = list(nominal), np.array(list(nominal.values()))
        self._follower = cache(self._new_follower)
        self._field = cache(self._new_field)

    def _new_field(self, free: tuple[sp.Symbol, ...]) -> VectorField:
        system, held = self._system, [axis for axis in self._axes if axis not in free]
        return VectorField(system.rates, system.states, free, self._fixed + held, system.nonnegative)

    def _new_follower(self, event: Event, swapped: bool) -> CurveFollower:
        field = self._field(self._axes[::-1] if swapped else self._axes)
        bounds = np.vstack([state_bounds(field, self._given), self._window])
        return CurveFollower(field, _DEFINITIONS[event](field.size), self._values, bounds, swapped)

    def survey(self) -> Plane:
        surveys: list[Survey] = []
        waiting = deque([*self._starts_along(0, surveys), *self._starts_along(1, surveys)])
        followed: list[tuple[Event, Examiner]] = []
        points: list[Organising] = []
        failed = []

        def is_known(start: _Start) -> bool:
            return any(event in start.events and known.curve.passes(start.seed) for event, known in followed)

        while waiting:
            start = waiting.popleft()
            if is_known(start):
                continue
            new = next(self._curves_through(start), None) if len(followed) < _MOST_CURVES else None
            if new is None:
                failed.append(start)
                continue
            followed.append(new)
            for point in new[1].points():
                if not any(_coincide(point, known) for known in points):
                    points.append(point)
                    waiting.extend(_other_curves(point, new[0]))
        unfollowed = sum(start.axis is not None and not is_known(start) for start in failed)
        return Plane([examiner for _, examiner in followed], points, surveys, unfollowed)

    def _curves_through(self, start: _Start) -> Iterator[tuple[Event, Examiner]]:
        for event in start.events:
            # Branches cross as one parameter varies, and that must be the field's first.
            orders = (False,) if event is not Event.CROSSING else (start.axis == 1, start.axis != 1)
            for swapped in orders:
                if curve := self._follower(event, swapped).through(start.seed):
                    yield event, Examiner(curve)

    def _starts_along(self, axis: int, surveys: list[Survey]) -> Iterator[_Start]:
        field, (low, high), usual = self._field((self._axes[axis],)), self._window[1 - axis], self._usual[1 - axis]
        detector = Detector(field)
        levels = [low + share * (high - low) for share in _LINES]
        if usual is not None and low < usual < high:
            levels.insert(0, usual)
        hints = Hints(self._given, self._usual[axis], tuple(self._window[axis]), exact_window=True)
        for level in levels:
            surveys.append(Surveyor(field, np.append(self._values, level), hints, detector).survey())
            for detected in surveys[-1].points:
                if detected.event in _DEFINITIONS:
                    place = np.insert(detected.point, field.size + 1 - axis, level)
                    scale = np.append(detected.where.least_scale[:-1, 0], 0.3 * np.ptp(self._window, axis=1))
                    # Two branches may cross on this line alone. The point then lies on a curve of folds.
                    events = (Event.CROSSING, Event.FOLD) if detected.event is Event.CROSSING else (detected.event,)
                    yield _Start(Seed(place, scale, detected.frequency), events, axis)


def _other_curves(point: Organising, met_on: Event) -> list[_Start]:
    seed = point.seed._replace(frequency=point.other_frequency)
    if point.kind in (Kind.CUSP, Kind.BAUTIN):
        return []
    start = _Start(seed, (Event.HOPF,))
    if met_on is Event.HOPF and point.kind is not Kind.DOUBLE_HOPF:
        start = replace(start, events=(Event.CROSSING, Event.FOLD))
    return [start]


def _coincide(first: Organising, second: Organising) -> bool:
    scale = np.maximum(first.seed.scale, np.abs(first.seed.place))
    return first.kind is second.kind and bool(np.abs((first.seed.place - second.seed.place) / scale).max() < _SAME)
