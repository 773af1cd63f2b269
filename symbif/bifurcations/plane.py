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

from symbif.bifurcations.codimension_two import Examiner, Organising
from symbif.continuation.branch import Detected
from symbif.continuation.curves import CurveFollower, Seed
from symbif.continuation.defining import Crossing, Definition, Fold, Hopf
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Stepping
from symbif.continuation.legs import CROSSINGS, Event
from symbif.continuation.survey import Hints, Survey, Surveyor, state_bounds
from symbif.continuation.tolerances import SAME_POINT
from symbif.continuation.units import natural_units
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.model.system import System

_LINES = (0.497, 0.003, 0.997)
"""Shares of each side. A curve that is not closed meets an edge, and the edges themselves are often special values."""
_BESIDE = 0.05
_AT_ZERO = 1e-3
"""A state at 0 has at least the second share of its natural unit as its scale, taken the first share further on."""
_SCALE = 0.3
"""Of a side: the length below which a parameter's change counts as small."""
_STEPPING = Stepping(first=0.1, longest=0.7, bend=0.12, widest=1 / 6)
"""Long steps, since a line is not drawn, and a curve that one line steps over is met by another."""
_MOST_CURVES = 40
"""More could not be told apart in a picture."""
_ON_A_CROSSING = Kind.DEGENERATE_PITCHFORK, Kind.DEGENERATE_TRANSCRITICAL
"""The folds that touch a crossing there lose their quadratic term too, which is no cusp."""
_BESIDE_A_CROSSING = 1e-3
"""Their defining system is singular there, so they place the point less well."""
_DEFINITIONS: dict[Event, Callable[[int], Definition]] = {Event.FOLD: Fold, Event.HOPF: Hopf, Event.CROSSING: Crossing}


@dataclass(frozen=True)
class Plane:
    """The curves and points that were found in a rectangle, and the survey of its lines."""

    curves: list[Examiner]
    points: list[Organising]
    survey: Survey
    line_count: int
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
    """Finds the curves of special points in a rectangle.

    `nominal` has a value for each fixed symbol. `usual` is the model's own value of each axis, where it has one.
    """

    def __init__(
        self,
        system: System,
        axes: tuple[sp.Symbol, ...],
        window: Array,
        nominal: dict[sp.Symbol, float],
        given: Array,
        usual: tuple[float | None, ...],
    ) -> None:
        self._system = system
        self._axes = axes
        self._window = window
        self._given = given
        self._usual = usual
        self._fixed = list(nominal)
        self._values = np.array(list(nominal.values()))
        self._follower = cache(self._new_follower)

    def _new_follower(self, event: Event, swapped: bool) -> CurveFollower:
        system = self._system
        free = self._axes[::-1] if swapped else self._axes
        field = VectorField(system.rates, system.states, free, self._fixed, system.nonnegative)
        bounds = np.vstack([state_bounds(field, self._given), self._window])
        return CurveFollower(field, _DEFINITIONS[event](field.size), self._values, bounds, swapped)

    def survey(self) -> Plane:
        lines = self._lines()
        survey = self._survey_of(lines)
        starts = [detected for detected in survey.without_noise() if detected.event in (*_DEFINITIONS, *CROSSINGS)]
        waiting = deque(map(self._start_at, starts))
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
                if self._holds(point.seed) and not any(_coincide(point, known) for known in points):
                    points.append(point)
                    waiting.extend(_other_curves(point, new[0]))
        degenerate = [point for point in points if point.kind in _ON_A_CROSSING]
        points = [
            point
            for point in points
            if point.kind is not Kind.CUSP or all(_distance(point, own) > _BESIDE_A_CROSSING for own in degenerate)
        ]
        unfollowed = sum(start.axis is not None and not is_known(start) for start in failed)
        return Plane([examiner for _, examiner in followed], points, survey, lines.shape[1], unfollowed)

    def _holds(self, seed: Seed) -> bool:
        """Where a curve is singular, the search for a zero on it may end anywhere."""
        offsets = (seed.place[-2:] - self._window.mean(axis=1)) / np.ptp(self._window, axis=1)
        return bool((np.abs(offsets) < 0.5 + _BESIDE_A_CROSSING).all())

    def _curves_through(self, start: _Start) -> Iterator[tuple[Event, Examiner]]:
        for event in start.events:
            # Branches cross as one parameter varies, and that must be the field's first.
            orders = (False,) if event is not Event.CROSSING else (start.axis == 1, start.axis != 1)
            for swapped in orders:
                if curve := self._follower(event, swapped).through(start.seed):
                    yield event, Examiner(curve)

    def _lines(self) -> Array:
        """A column for each: both parameters at its start, then how much each changes along it."""
        (lows, highs), columns = self._window.T, []
        for along, across in ((0, 1), (1, 0)):
            levels = [lows[across] + share * (highs - lows)[across] for share in _LINES]
            usual = self._usual[across]
            if usual is not None and lows[across] < usual < highs[across]:
                levels.insert(0, usual)
            is_along = np.arange(2) == along
            columns += [[*np.where(is_along, lows, level), *(is_along * (highs - lows))] for level in levels]
        return np.array(columns).T

    def _survey_of(self, lines: Array) -> Survey:
        """All lines at once, as one field whose free parameter is the share of the way along a line."""
        share, *course = sp.symbols("#share #start0 #start1 #change0 #change1", real=True)
        on_line = {axis: course[i] + share * course[2 + i] for i, axis in enumerate(self._axes)}
        system = self._system
        rates, nonnegative = (
            [part.xreplace(on_line) for part in parts] for parts in (system.rates, system.nonnegative)
        )
        field = VectorField(rates, system.states, [share], [*course, *self._fixed], nonnegative)
        fixed = np.vstack([lines, np.repeat(self._values[:, None], lines.shape[1], axis=1)])
        return Surveyor(
            field, fixed, Hints(self._given, None, (0.0, 1.0), exact_window=True, stepping=_STEPPING)
        ).survey()

    def _start_at(self, detected: Detected) -> _Start:
        origin, change = detected.where.parameters[:4, 0].reshape(2, 2)
        place = np.append(detected.point[:-1], origin + detected.point[-1] * change)
        scale = np.append(detected.where.scale[:-1, 0], _SCALE * np.ptp(self._window, axis=1))
        if (is_at_zero := np.abs(place[:-2]) < scale[:-2]).any():  # its scale may be mere rounding
            field = self._follower(Event.FOLD, False).field
            beside = place + np.append(0 * is_at_zero, _BESIDE * change)
            units = natural_units(
                field, beside, np.where(is_at_zero, 1.0, scale[:-2]), field.unsided(self._values[:, None]), 0.0
            )
            scale[:-2] = np.maximum(scale[:-2], _AT_ZERO * units * is_at_zero)
        # Two branches may cross on this line alone. The point then lies on a curve of folds.
        events = (Event.CROSSING, Event.FOLD) if detected.event in CROSSINGS else (detected.event,)
        return _Start(Seed(place, scale, detected.frequency), events, int(change.argmax()))


def _other_curves(point: Organising, met_on: Event) -> list[_Start]:
    seed = point.seed._replace(frequency=point.other_frequency)
    if point.kind in (Kind.CUSP, Kind.BAUTIN, *_ON_A_CROSSING):
        return []
    start = _Start(seed, (Event.HOPF,))
    if met_on is Event.HOPF and point.kind is not Kind.DOUBLE_HOPF:
        start = replace(start, events=(Event.CROSSING, Event.FOLD))
    return [start]


def _distance(first: Organising, second: Organising) -> float:
    scale = np.maximum(first.seed.scale, np.abs(first.seed.place))
    return float(np.abs((first.seed.place - second.seed.place) / scale).max())


def _coincide(first: Organising, second: Organising) -> bool:
    return first.kind is second.kind and _distance(first, second) < SAME_POINT
