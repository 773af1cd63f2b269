"""What becomes of the cycles that start at a supercritical Hopf point of a slow drift.

The stable cycle is followed to its first point. Where that is gentle the state goes on: on another cycle after a
crossing, and at rest after a second Hopf point or a saddle-node on the cycle.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.branch import BranchEnd
from symbif.continuation.follower import ahead
from symbif.continuation.junctions import critical_mode
from symbif.continuation.points import Points, joined
from symbif.continuation.stability import spectrum_at
from symbif.core.kinds import CycleFate, Kind
from symbif.cycles.branch import coefficients, cycles_with, is_solved, steps_across
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import Cycle
from symbif.cycles.examiner import Care
from symbif.cycles.starts import from_crossings, from_hopf_points
from symbif.cycles.walk import Step, Walk
from symbif.cycles.walker import Walker, by_mesh
from symbif.expressions.floats import Array
from symbif.model.journey import margin_of
from symbif.tipping.courses import TIPPING, Courses, FirstEvent
from symbif.tipping.cycles.margins import HighestOnCycles
from symbif.tipping.drift import Batch, Drifter, heads_at
from symbif.tipping.fates import OVERSHOOT, fates_from, in_time, swept_past
from symbif.tipping.onsets import first_term_at, least_damped
from symbif.tipping.sweep import PARAMETER_SCALE, STEPPING, Log

_CARE = Care(at_endless_period=1e-6, is_whole=False)
_AT_ZERO = 1e-5
"""Of the swing that counts for a state at rest."""
_MOST_ROUNDS = 12
"""Of starting to oscillate, changing to another cycle, or coming to rest."""
_MOST_WORK = 2e6
"""For each realisation's cycles, on average over a batch."""
_PAST = 1e-5
"""Of the drift: how far beyond the end of the cycles the state is put at rest."""
_ALONG_THE_FOLD = np.array([1e-2, -1e-2])
"""In the cycle's swings: to the node and to the saddle that are born on it."""


class CycleFates(NamedTuple):
    """What has become of each realisation's cycles. The last axis of every array runs over the realisations."""

    shares: Array
    """A row for each member of `CycleFate`. They add up to the share that starts to oscillate."""
    has_failed: Array
    margins: Array
    """How far beyond the end the cycle meets its point, that point's coefficient, and the margins of `Fates`."""
    swings: Array
    """Of each of the model's states at the drift's end: from trough to peak, and then what its error is a share of.

    They are NaN unless it is on a cycle there.
    """
    work: Array


class _Course(NamedTuple):
    """Whose a walk is."""

    owner: int
    weight: float
    direction: float
    end: float
    """Of the drift itself. The walk goes beyond it."""


@dataclass
class _Tally:
    fates: CycleFates
    onsets: list[Courses] = field(default_factory=list)
    walks: list[tuple[_Course, Walk]] = field(default_factory=list)
    """These two are still to be followed."""

    def settle(self, course: _Course, fate: CycleFate | None, value: float, coefficient: float = np.nan) -> None:
        """At this value of the parameter. No fate is a failure, and neither counts beyond the end."""
        room = (value - course.end) * course.direction
        if fate is not CycleFate.KEPT and fate and not self.fates.margins[0, course.owner] < room:
            self.fates.margins[:2, course.owner] = room, coefficient if room <= 0 else np.nan
        fate = CycleFate.KEPT if room > 0 else fate
        if fate:
            self.fates.shares[list(CycleFate).index(fate), course.owner] += course.weight
        self.fates.has_failed[course.owner] |= not fate


class Oscillator:
    """Maps a batch of realisations to the fates of their cycles. It can be sent to another process."""

    def __init__(
        self, drifter: Drifter, tips: sp.Expr | None, wants_swings: bool = False, fineness: float = 1.0
    ) -> None:
        """`fineness` is a share of the usual tolerances."""
        self._care = _CARE.finer(fineness)
        self.drifter = drifter
        self.field = drifter.field
        self.wants_swings = wants_swings
        self._tips = None if tips is None else HighestOnCycles(self.field, [margin_of(tips)])
        self._extremes = HighestOnCycles(
            self.field, [sign * state for sign in (1, -1) for state in drifter.states.values()]
        )

    @np.errstate(all="ignore")
    def __call__(self, batch: Batch) -> CycleFates:
        count = len(batch.end)
        drifted = swept_past(self.drifter, batch)
        at_rest = fates_from(self.drifter, batch, drifted)
        margins = np.vstack([np.full((2, count), np.nan), at_rest.margins])
        swings = np.full((2, len(self.drifter.states), count), np.nan)
        tally = _Tally(CycleFates(np.zeros((len(CycleFate), count)), at_rest.has_failed, margins, swings, at_rest.work))
        tally.onsets = [drifted.courses.take(in_time(drifted.courses, batch.end).met == FirstEvent.SUPERCRITICAL_HOPF)]
        walker = Walker(Collocation(self.field), self._care, self._highest_margin if self._tips else None)
        for _ in range(_MOST_ROUNDS):
            onsets, tally.onsets = tally.onsets, []
            for courses in filter(len, onsets):
                self._start(walker, tally, courses, batch.end)
            walks, tally.walks = tally.walks, []
            walker.finish([walk for _, walk in walks], _MOST_WORK * count)
            self._judge(walker, tally, walks)
        left = [*(course.owner for course, _ in tally.walks), *(owner for own in tally.onsets for owner in own.owner)]
        tally.fates.has_failed[left] = True
        return tally.fates._replace(work=at_rest.work + walker.collocation.spent / max(count, 1))

    def _highest_margin(self, points: Points) -> Array:
        assert self._tips
        return np.asarray(self._tips(points)[0])

    def _start(self, walker: Walker, tally: _Tally, courses: Courses, ends: Array) -> None:
        field, where = self.field, courses.where
        frequency = least_damped(field.eigenvalues(where.point, where.parameters)).imag
        scale = np.vstack([where.scale[:-1], np.full(len(courses), PARAMETER_SCALE * self.drifter.span)])
        centres = Points.at(where.point, field.unsided(where.parameters[: len(field.fixed)]), scale)
        firsts = from_hopf_points(walker, centres, frequency, critical_mode(field, where, 1j * frequency, None))
        rows = zip(courses.owner.tolist(), courses.weight, courses.direction, ends[courses.owner])
        for course, first, value in zip(map(_Course._make, rows), firsts, courses.value):
            if first and (first.after.is_stable or not first.after.is_clear):
                self._walk_on(walker, tally, course, first)
            else:
                tally.settle(course, None, value)

    def _walk_on(self, walker: Walker, tally: _Tally, course: _Course, first: Step) -> None:
        reach = self.drifter.span * course.direction
        low, high = sorted([first.before.value - reach, course.end + OVERSHOOT / 2 * reach])
        walk = Walk(first.after, (low, high), [first], end=None if low < first.after.value < high else BranchEnd.RANGE)
        if walker.margin and walker.margin(first.after.where)[0] > 0:
            walker.locate_threshold(walk)
        tally.walks.append((course, walk))

    def _judge(self, walker: Walker, tally: _Tally, walks: list[tuple[_Course, Walk]]) -> None:
        if self.wants_swings:
            self._measure(walker, tally, walks)
        for either in (Kind.PERIOD_DOUBLING, Kind.TORUS):
            met = [(course, walk.points[0].cycle) for course, walk in walks if _first_kind(walk) is either]
            for group in by_mesh(met, lambda own: own[1]):
                for (course, cycle), c in zip(group, coefficients(walker, either, [cycle for _, cycle in group])):
                    fate = CycleFate.LOST if c > 0 else CycleFate.COMPLEX if c < 0 else None
                    tally.settle(course, fate, cycle.value, c)
        rests: list[tuple[_Course, Points]] = []
        for course, walk in walks:
            kind = _first_kind(walk)
            if kind is Kind.CYCLE_CROSSING:
                self._cross(walker, tally, course, walk.points[0].cycle)
            elif kind in (Kind.CYCLE_FOLD, Kind.THRESHOLD):
                tally.settle(course, CycleFate.LOST, walk.points[0].cycle.value)
            elif kind is None:
                rests += [(course, rest) for rest in self._at_the_end(walker, tally, course, walk)]
        if rests:
            self._rest(walker, tally, rests)

    def _measure(self, walker: Walker, tally: _Tally, walks: list[tuple[_Course, Walk]]) -> None:
        """Mirror images have the same swings, but for their order, so the last one stands for all."""
        stable = [(course, step) for course, walk in walks for step in steps_across(walk.stable_steps, course.end)]
        cycles = cycles_with(walker, [step for _, step in stable], [course.end for course, _ in stable])
        for (course, _), cycle in zip(stable, cycles):
            if not is_solved(walker, cycle):
                tally.fates.has_failed[course.owner] = True
                continue
            swings = self._extremes(cycle.where).reshape(2, -1).sum(axis=0)
            counted = dict(zip(self.field.states, cycle.swings))
            tally.fates.swings[..., course.owner] = (
                swings,
                np.maximum(swings, [counted.get(own, 0) for own in self.drifter.states]),
            )

    def _cross(self, walker: Walker, tally: _Tally, course: _Course, crossing: Cycle) -> None:
        (firsts,) = from_crossings(walker, crossing.where)
        if crossing.has_two_critical or not all(first and first.after.is_clear for first in firsts):
            tally.settle(course, None, crossing.value)
            return
        beyond = [own for own in firsts if own and (own.after.value - crossing.value) * course.direction > 0]
        taken = [own for own in beyond if own.after.is_stable and not walker.is_negative(own.after.where)[0]]
        if len(beyond) == 1 and not self.field.nonnegative:  # a state that rests at 0 may not turn negative
            is_zero = np.abs(crossing.extremes).max(axis=0) < _AT_ZERO * crossing.swings
            below_zero = -10 * _AT_ZERO * crossing.swings
            taken = [own for own in taken if not (is_zero & (own.after.orbit.mean[0] < below_zero)).any()]
        for first in taken:
            self._walk_on(walker, tally, course._replace(weight=course.weight / len(taken)), first)
        if not taken:
            tally.settle(course, CycleFate.LOST, crossing.value)

    def _at_the_end(self, walker: Walker, tally: _Tally, course: _Course, walk: Walk) -> Iterator[Points]:
        """Of a walk that has met no point. It gives a guess for the equilibrium, if the state comes to rest."""
        head = walk.head
        scale = np.append(head.swings, head.where.scale[-1])[:, None]
        parameters = head.where.parameters[: -self.field.size]
        loop = walk.loop if walk.end is BranchEnd.ENDLESS_PERIOD else None
        if walk.end is BranchEnd.HOPF and (hopf := walker.hopf_point(head)):
            sizes = np.maximum(scale, head.where.least_scale[[*range(len(scale) - 1), -1]])
            rest = Points.at(hopf.point[:, None].copy(), parameters, sizes)
            term, _ = first_term_at(self.field, rest, np.array([1j * hopf.frequency]), sizes[:-1])
            if term.coefficient[0] > 0:  # its own cycles are unstable, so this one has folded, however narrowly
                tally.settle(course, CycleFate.LOST, rest.point[-1, 0])
            else:
                rest.point[-1] += _PAST * self.drifter.span * course.direction
                yield rest
        elif loop and loop.kind is Kind.SNIC:
            fold = Points.at(np.append(loop.equilibria[0], loop.value)[:, None], parameters, scale)
            along = np.vstack([critical_mode(self.field, fold, np.zeros(1), None), [0.0]])
            born = ahead(self.field.equilibria, fold.heading(along).take([0, 0]), _ALONG_THE_FOLD).points
            yield born.take([int(spectrum_at(self.field, born).unstable.argmin())])
        elif (loop and loop.kind) or walk.end is BranchEnd.INFINITE:
            tally.settle(course, CycleFate.LOST, head.value)
        else:
            tally.settle(course, None, head.value)

    def _rest(self, walker: Walker, tally: _Tally, rests: list[tuple[_Course, Points]]) -> None:
        """The drift goes on from an equilibrium."""
        drifter = self.drifter
        own = [course for course, _ in rests]
        owner, weight, direction, end = map(np.array, zip(*own))
        heads, converged = heads_at(drifter.sweeper, joined([guess for _, guess in rests]), direction)
        is_stable = converged & (spectrum_at(self.field, heads).unstable == 0)
        courses = Courses.starting(heads, end + OVERSHOOT / 2 * drifter.span * direction, len(drifter.states))
        courses = replace(
            courses.meeting(np.where(is_stable, FirstEvent.NOTHING, FirstEvent.FAILURE)),
            weight=weight,
            direction=direction,
        )
        log = Log()
        swept = drifter.sweeper(courses, STEPPING, log)
        walker.collocation.spent += log.work
        starts_again = (swept.met == FirstEvent.SUPERCRITICAL_HOPF) & (
            (swept.value - end[swept.owner]) * swept.direction <= 0
        )
        tally.onsets.append(replace(swept, owner=owner[swept.owner]).take(starts_again))
        for lane in np.flatnonzero(~starts_again):
            met = swept.met[lane]
            fate = CycleFate.LOST if met in TIPPING else None if met == FirstEvent.FAILURE else CycleFate.KEPT
            tally.settle(own[swept.owner[lane]]._replace(weight=swept.weight[lane]), fate, swept.value[lane])


def _first_kind(walk: Walk) -> Kind | None:
    return walk.points[0].kind if walk.points else None
