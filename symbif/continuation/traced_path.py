"""Following a batch of paths by traced steps, each to t = 1 or to one of the plainest points: a fold or a Hopf point.

A point is closed in on by Newton's method on its test function. Anything else, such as a crossing of branches, is
declined, and is left to the detector.
"""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from symbif.continuation.evidence import peak_of
from symbif.continuation.traced_step import T_SCALE, TracedStep, Verdict
from symbif.expressions.floats import Array
from symbif.numerics.newton import all_lanes_of

_MOST_STEPS = 80
"""A plain drift takes 10 to 25."""
_MOST_TRIALS = 8
"""Of Newton's method on a test function that is nearly straight."""
_MOST_STRAIN = 3.0
"""Of the curve, as in the follower. The test functions' strain may not exceed 1."""
_SAFETY = 0.9
"""The test functions' strain that the next step aims at."""
_GROWTH = 0.5, 2.5
"""The least and the most from one step to the next, as in the follower."""
_AFTER_A_STEP = 0.4
_AFTER_A_LANDING = 0.7
"""The share of a rejected length that is tried next. A landing may have failed only for holding t fixed."""
_OVERSHOOT = 1.3
"""Of the length at which a test function's tangent meets 0. That passes a simple zero, and not a double one."""
_SHORTEST = 1e-4
"""A step that must be shorter than this is beside something that is not plain."""
_OVER_A_CROSSING = 0.02
"""A step this short on which det J vanishes with no turn has met another branch, or all but."""
_LOCATED = 1e-5
"""Newton's last step, which leaves about its square."""
_AT_A_TURN = 1e-3
"""The scaled speed of t that is left so close to a sharp fold."""
_BOOKS = 0.15
_ROUND = 150.0
"""The work of one round's bookkeeping: for each path, and in all."""


class Sighting(IntEnum):
    NOTHING = auto()
    FOLD = auto()
    HOPF = auto()
    UNSTABLE = auto()
    """From the start of a drift."""
    DECLINED = auto()


class Arrival(NamedTuple):
    sighting: Array
    point: Array
    """The states and t, at the point or at the end."""
    scale: Array
    at_start: Array
    """The two test functions."""
    vanishing: Array
    """At a fold, the fall of det J's square for each unit of t."""
    beyond_crossing: Array
    """At a crossing that is declined, what det J would be at t = 1 if it went on as it does."""
    squared_frequency: Array
    peak: Array
    """The least of the test functions' minima on the way, with its sign turned. At a point it lies beyond that."""
    work: float


class TracedPaths:
    def __init__(self, step: TracedStep, states: Array, sizes: Array, way: Array) -> None:
        """From states close to an equilibrium at t = 0, with these rough scales."""
        self._step = step
        self._rows = step.rows
        self._way = way
        self._work = 0.0
        count = states.shape[1]
        self._table, is_unstable = self._settled(states, sizes)
        self._at_start = self._table[self._rows.values][:2].copy()
        self._is_drift = way[-1] != 0
        cases = {
            Sighting.DECLINED: ~(np.isfinite(self._table.sum(axis=0)) & (self._at_start[0] > 0)),
            Sighting.UNSTABLE: self._is_drift & is_unstable,
        }
        self._sighting = np.select(list(cases.values()), list(cases), Sighting.NOTHING)
        self._peak, self._beyond_crossing, self._squared_frequency = np.full((3, count), np.nan)
        self._before = self._table.copy()
        """Where each path's last step began."""

    def _settled(self, states: Array, sizes: Array) -> tuple[Array, Array]:
        """By steps of no length. Gives the table, with NaN where that fails, and which starts are unstable."""
        count = states.shape[1]
        guesses = np.zeros((sum(self._step.row_counts), count))
        guesses[self._rows.point][:-1] = states
        guesses[self._rows.scale] = np.vstack([sizes, np.full(count, T_SCALE)])
        table = guesses.copy()
        is_unstable = np.zeros(count, dtype=bool)
        active = np.arange(count)
        for _ in range(1 + _MOST_TRIALS):
            own = all_lanes_of((guesses, self._way, np.zeros(count), np.ones(count)), active)
            table[:, active], verdict = self._stepped(*own)
            is_unstable[active] = verdict.instability > 0
            active = active[verdict.last_correction > _LOCATED]
            if not len(active):
                break
            guesses[self._rows.point] = table[self._rows.point]
        table[:, active] = np.nan
        return table, is_unstable

    def _stepped(self, table: Array, way: Array, length: Array, is_held: Array) -> tuple[Array, Verdict]:
        self._work += _ROUND + len(length) * (self._step.work + _BOOKS)
        return self._step(table, way, length, is_held)

    @np.errstate(all="ignore")
    def followed(self, first: float, longest: float) -> Arrival:
        """With these lengths of the first step and of the longest."""
        self._march(first, longest)
        self._close_in()
        self._back_to_the_end()
        point, scale = self._table[self._rows.point], self._table[self._rows.scale]
        vanishing = self._before[self._rows.values][0] ** 2 / (point[-1] - self._before[self._rows.point][-1])
        vanishing[self._sighting != Sighting.FOLD] = np.nan
        found = self._at_start, vanishing, self._beyond_crossing, self._squared_frequency, self._peak
        return Arrival(self._sighting, point, scale, *found, self._work)

    def _to_zero(self, table: Array) -> Array:
        """For each test function, the length at which its tangent meets 0."""
        return np.asarray(-table[self._rows.values][:2] / table[self._rows.slopes][:2])

    def _to_point(self, table: Array, is_hopf: Array) -> Array:
        to_fold, to_hopf = self._to_zero(table)
        return np.where(is_hopf, to_hopf, to_fold)

    def _march(self, first: float, longest: float) -> None:
        rows = self._rows
        t, speed = rows.point.stop - 1, rows.tangent.stop - 1
        active = np.flatnonzero(self._sighting == Sighting.NOTHING)
        here, way, is_drift = all_lanes_of((self._table, self._way, self._is_drift), active)
        length = np.full(len(active), first)
        # Beside a fold a step cannot land on t = 1. A path that has once failed to goes beyond that instead.
        may_land = np.ones(len(active), dtype=bool)
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            ahead = self._to_zero(here)
            length = np.minimum(length, _OVERSHOOT * np.where(ahead > 0, ahead, np.inf).min(axis=0))
            room = np.where(may_land, (1 - here[t]) / here[speed], np.inf)
            lands = room <= length
            length = np.minimum(length, room)
            there, verdict = self._stepped(here, way, length, lands)

            start, end = here[rows.values][:2], there[rows.values][:2]
            crosses = end <= 0
            has_point = crosses[0] | crosses[1]
            is_smooth = (verdict.curve_strain < _MOST_STRAIN) & (verdict.test_strain <= 1)
            is_crossing = (there[speed] < 0) != crosses[0]
            is_plain = np.where(has_point, crosses[0] != crosses[1], (verdict.instability == 0) | ~is_drift)
            stands = is_smooth & is_plain & ~is_crossing
            is_declined = ~stands & ((length < _SHORTEST) | (is_smooth & is_crossing & (length < _OVER_A_CROSSING)))

            rise, fall = here[rows.slopes][:2] * -length, there[rows.slopes][:2] * verdict.arriving
            peaks = np.fmax(*peak_of(-start, -end, rise, fall, crosses))
            self._peak[active] = np.fmax(self._peak[active], np.where(stands, peaks, np.nan))
            growth = np.clip(1 / np.maximum(verdict.curve_strain, verdict.test_strain / _SAFETY), *_GROWTH)
            again = length * np.where(lands, _AFTER_A_LANDING, _AFTER_A_STEP)
            length = np.where(stands, np.minimum(verdict.arriving * growth, longest), again)
            may_land &= stands | ~lands
            if (done := np.flatnonzero(is_declined | (stands & (has_point | lands | (there[t] >= 1))))).size:
                cases = [is_declined[done], crosses[0, done], crosses[1, done]]
                sightings = [Sighting.DECLINED, Sighting.FOLD, Sighting.HOPF]
                self._sighting[active[done]] = np.select(cases, sightings, Sighting.NOTHING)
                self._table[:, active[done]] = there[:, done]
                self._before[:, active[done]] = here[:, done]
                met = done[(is_declined & is_crossing & crosses[0])[done]]
                rate = there[rows.slopes][0, met] / there[speed, met]
                self._beyond_crossing[active[met]] = end[0, met] + rate * (1 - there[t, met])
            if (rejected := np.flatnonzero(~stands)).size:
                there[:, rejected] = here[:, rejected]
            here = there
            if len(done):
                left = np.delete(np.arange(len(active)), done)
                active, here, way, is_drift = all_lanes_of((active, here, way, is_drift), left)
                length, may_land = all_lanes_of((length, may_land), left)
        self._sighting[active] = Sighting.DECLINED

    def _close_in(self) -> None:
        rows = self._rows
        active = np.flatnonzero((self._sighting == Sighting.FOLD) | (self._sighting == Sighting.HOPF))
        here, way, is_hopf = all_lanes_of((self._table, self._way, self._sighting == Sighting.HOPF), active)
        length = self._to_point(here, is_hopf)
        for _ in range(_MOST_TRIALS):
            if not len(active):
                break
            length = length * np.where(is_hopf, 1, 1 - _LOCATED / 10)  # elimination fails on the fold itself
            there, verdict = self._stepped(here, way, length, np.zeros(len(active)))
            rest = self._to_point(there, is_hopf)
            has_failed = ~((verdict.curve_strain < _MOST_STRAIN) & (np.abs(rest) < np.abs(length) + _LOCATED))
            # At a Hopf point the frequency must be right too, and it is not carried over the last bit.
            is_located = np.abs(rest) < np.where(is_hopf, _LOCATED**1.5, _LOCATED)
            is_located &= verdict.last_correction < _LOCATED
            # A step that has landed on another branch may seem to turn, and det J then vanishes where the two cross.
            has_failed |= is_located & ~is_hopf & (np.abs(there[rows.tangent][-1]) > _AT_A_TURN * there[rows.scale][-1])
            done = np.flatnonzero(has_failed | is_located)
            found = there[:, done]
            found[rows.point] += rest[done] * found[rows.tangent]
            self._table[:, active[done]] = found
            self._squared_frequency[active[done]] = verdict.squared_frequency[done]
            self._sighting[active[has_failed]] = Sighting.DECLINED
            left = np.delete(np.arange(len(active)), done)
            active, here, way, is_hopf, length = all_lanes_of((active, there, way, is_hopf, rest), left)
        self._sighting[active] = Sighting.DECLINED

    def _back_to_the_end(self) -> None:
        """Where p has moved beyond t = 1, a guess at the states there: on the last step's chord, or its parabola."""
        point, before = self._table[self._rows.point], self._before[self._rows.point]
        lanes = np.flatnonzero((self._sighting != Sighting.DECLINED) & ~self._is_drift & (point[-1] > 1))
        share = (point[-1, lanes] - 1) / (point[-1, lanes] - before[-1, lanes])
        share = np.where(self._sighting[lanes] == Sighting.FOLD, np.sqrt(share), share)
        point[:, lanes] += share * (before[:, lanes] - point[:, lanes])
        point[-1, lanes] = 1
        self._sighting[lanes] = Sighting.NOTHING
