"""Every branch of cycles that can be reached in a range of one parameter.

Branches start at the Hopf points, then at the cycles that orbits in time come to, and at each crossing and doubling on
those. A start that lies on a known branch is passed over.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symbif.continuation.branch import BranchEnd, Detected
from symbif.continuation.field import VectorField
from symbif.continuation.legs import Event
from symbif.continuation.points import Points
from symbif.continuation.special import SpecialPoint
from symbif.continuation.survey import Survey
from symbif.core.kinds import Kind
from symbif.cycles import attractors
from symbif.cycles.branch import (
    BESIDE,
    SAME_VALUE,
    CycleBranch,
    CycleSurvey,
    SpecialCycle,
    backwards,
    cycles_with,
    refined,
    steps_across,
)
from symbif.cycles.closure import end_at_a_known_point
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import Cycle, error_of_the_mesh, with_modes_at_rest
from symbif.cycles.ends import ALL_BUT_EVEN, is_same_hopf_point
from symbif.cycles.examiner import Care
from symbif.cycles.junction import Junction
from symbif.cycles.last_steps import parent_guess, to_doubling, to_hopf_point
from symbif.cycles.launches import LEVELS, launches
from symbif.cycles.simulated import cycle_near
from symbif.cycles.starts import from_crossings, from_doublings, from_hopf_points
from symbif.cycles.unfolding import doubt_stability_beside, is_an_unfolded_doubling
from symbif.cycles.walk import PassedPoint, Step, Walk
from symbif.cycles.walker import Walker
from symbif.expressions.floats import Array

PARAMETER_SCALE = 0.3
"""Of the range."""
MOST_DOUBLINGS = 3
_MOST_BRANCHES = 24
"""More could not be told apart in a picture."""
WORK_FOR_A_BRANCH = 1e7
_WORK = 2.5e7
"""Some ten seconds. A burster's branch adds spikes without end, and a cascade's branches multiply."""
_SAME_CYCLE = 0.1
"""By `Cycle.distance`, at one value: two branches have met the same point. Mirror images lie farther apart."""
_AT_ITS_PARENT = 5 * ALL_BUT_EVEN
"""An asymmetry. A step may pass through the parent, and the place where it did is found only roughly."""


class CycleSurveyor:
    """Finds the cycles over the window of a survey of equilibria, at one set of the fixed parameters."""

    def __init__(self, vector_field: VectorField, fixed: Array, equilibria: Survey, given: Array) -> None:
        """`given` has the user's rough value of each state, or NaN."""
        self.given = given
        self.field = vector_field
        self.fixed = fixed
        self.equilibria = equilibria
        self.collocation = Collocation(vector_field)
        self.walker = Walker(self.collocation, Care())
        self.scale = PARAMETER_SCALE * float(np.ptp(equilibria.window))
        self._result = CycleSurvey()
        self._reached: list[SpecialPoint] = []
        """The Hopf points at which branches have ended."""
        self._rejoined: list[SpecialCycle] = []
        """The doublings at which branches have ended."""
        self._on_doubled_branches: list[PassedPoint] = []
        self._doublings = 0
        self._waiting: list[Junction] = []

    @np.errstate(all="ignore")
    def survey(self) -> CycleSurvey:
        result = self._result
        for detected in self.equilibria.points:
            if detected.frequency and self._may_go_on():
                self._from_hopf_point(detected)
        self._switch(most_doublings=1)
        low, high = self.equilibria.window
        result.orbits, result.unexplained = self.simulate(low + LEVELS * (high - low), self._explains)
        self._switch(MOST_DOUBLINGS)
        return result

    def simulate(self, levels: Array, explains: Callable[[Points, bool], bool]) -> tuple[int, list[float]]:
        """How many orbits were run at these values, and where one has repeated that is not explained."""
        starts = launches(self.field, self.fixed, self.equilibria, self.given, levels)
        if not ((self.field.size > 1 or self.field.angles) and len(starts.values)):
            return 0, []
        return len(starts.values), attractors.run_until_explained(self.field, self.fixed, starts, self.scale, explains)

    def with_own_multipliers(self, cycle: Cycle) -> Cycle:
        """An end at a Hopf point or on another branch has only borrowed its neighbour's."""
        if any(cycle.slopes):
            return cycle
        return with_modes_at_rest(self.field, cycle) if cycle.is_at_rest else self.walker.examined(cycle.where)[0]

    def _may_go_on(self) -> bool:
        result = self._result
        result.unfollowed |= self.collocation.spent > _WORK or len(result.branches) >= _MOST_BRANCHES
        return not result.unfollowed

    def _from_hopf_point(self, detected: Detected) -> None:
        self._result.hopf_points += 1
        special, step = detected.special, None
        if special and detected.event is Event.HOPF:
            scale = np.append(detected.where.scale[:-1], self.scale)[:, None]
            if any(is_same_hopf_point(special, known, scale[:, 0]) for known in self._reached):
                return
            centre = Points.at(special.point[:, None], self.field.unsided(self.fixed[:, None]), scale)
            q = special.definition.eigenvector(special.extra)[:, None]
            (step,) = from_hopf_points(self.walker, centre, np.array([special.frequency]), q)
        self._follow_from(step, Kind.HOPF, float(detected.point[-1]), 0)

    def _explains(self, guess: Points, is_loose: bool) -> bool:
        """Whether a simulated orbit is near a cycle. If that is new, its branch is followed."""
        (rough,) = self.walker.examined(guess, with_multipliers=False)
        # In time a deep trough is cut off, which leaves the extremes right and the period wrong.
        is_cut_off = (
            (np.abs(rough.orbit.values) < attractors.TROUGH * rough.orbit.swings).sum(axis=(0, 1, 2)) > 1
        ).any()
        if rough.is_at_rest or self._is_known(rough, by_period=not is_cut_off) or not self._may_go_on():
            return True
        cycle = cycle_near(self.walker, rough, is_loose)
        if cycle and cycle.is_at_rest:
            return True
        is_true = bool(cycle and self._follow_both_ways(cycle, 0))
        self._switch(most_doublings=1)
        return is_true

    def _is_known(self, cycle: Cycle, by_period: bool = True) -> bool:
        distance = Cycle.distance if by_period else Cycle.distance_in_extremes
        return any(branch.passes(cycle, distance) for branch in self._result.branches)

    def _lies_on_a_branch(self, cycle: Cycle) -> bool:
        """Solved for at its value, since an extreme that turns within a step takes a cycle far from both its ends."""
        steps = [step for branch in self._result.branches for step in steps_across(branch.steps, cycle.value)]
        return any(cycle.distance(own) < BESIDE for own in cycles_with(self.walker, steps, [cycle.value] * len(steps)))

    def _follow_from(self, first: Step | None, kind: Kind, value: float, doublings: int) -> None:
        if first is None:
            self._result.unstarted.append((kind, value))
        elif not self.walker.is_negative(first.after.where)[0]:
            walk = Walk.after(first, self.equilibria.window)
            self._walked(walk, doublings)
            origin = BranchEnd.HOPF if kind is Kind.HOPF else BranchEnd.JOINS
            self._result.branches.append(CycleBranch(walk.steps, (origin, walk.end or BranchEnd.CUT_SHORT), doublings))

    def _follow_both_ways(self, cycle: Cycle, doublings: int) -> bool:
        """Whether the cycle is a true one."""
        if self._is_known(cycle) or self.walker.is_negative(cycle.where)[0] or self._lies_on_a_branch(cycle):
            return True
        forward = self._walked(Walk.starting(cycle, self.equilibria.window), doublings)
        if not cycle.is_clear and (clear := [step for step in forward.steps if step.before.is_clear]):
            # It may lie on a point, which neither way would pass. The way back therefore begins beyond it.
            cycle, forward.steps = clear[0].before, forward.steps[forward.steps.index(clear[0]) :]
        backward = Walk.starting(backwards([Step(cycle, cycle)])[0].after, self.equilibria.window)
        if forward.end is BranchEnd.CLOSED:
            backward.end = BranchEnd.CLOSED
        else:
            self._walked(backward, doublings)
        ends = backward.end or BranchEnd.CUT_SHORT, forward.end or BranchEnd.CUT_SHORT
        if steps := backwards(backward.steps) + forward.steps:
            self._result.branches.append(CycleBranch(steps, ends, doublings))
        return bool(steps)

    def _walked(self, walk: Walk, doublings: int) -> Walk:
        """To its end, with its points recorded."""
        low, high = walk.bounds
        walk.end = None if low <= walk.head.value <= high else BranchEnd.RANGE
        self.walker.finish([walk], self.collocation.spent + WORK_FOR_A_BRANCH)
        if doublings:
            end_at_a_known_point(walk, self._on_doubled_branches)
            self._on_doubled_branches += walk.points
        is_at_a_doubling = walk.end is BranchEnd.JOINS and walk.head.asymmetry < _AT_ITS_PARENT
        if is_at_a_doubling:
            self._join_the_parent(walk, doublings)
        for passed in walk.points:
            if not (passed.cycle is walk.head and is_at_a_doubling):
                self._add(walk, passed, doublings)
        if walk.end is BranchEnd.HOPF:
            if hopf := self.walker.hopf_point(walk.head):
                self._reached.append(hopf)
                known = (own.special for own in self.equilibria.points if own.special)
                scale = np.append(walk.head.swings, self.scale)
                if not any(is_same_hopf_point(hopf, own, scale) for own in known):
                    self._result.unknown_hopf_points.append(hopf.point)
                walk.steps.append(to_hopf_point(self.collocation, walk.head, hopf))
            elif not walk.head.is_at_rest:
                walk.end = BranchEnd.SINGULAR
        if walk.end is BranchEnd.ENDLESS_PERIOD and (loop := walk.loop) and loop.kind:
            error = loop.error + (0.0 if loop.kind is Kind.SNIC else error_of_the_mesh(self.collocation, walk.head))
            point = SpecialCycle(loop.kind, walk.head, loop.value, error, None, loop.equilibria)
            self._result.points.append(replace(point, borders_stable=walk.head.is_stable, doublings=doublings))
        return walk

    def _is_same(self, first: Cycle, second: Cycle, error: float) -> bool:
        is_near = abs(first.value - second.value) < SAME_VALUE * self.scale + error
        return is_near and first.distance(second) < _SAME_CYCLE

    def _add(self, walk: Walk, passed: PassedPoint, doublings: int) -> None:
        known = self._result.points
        if not (point := refined(self.walker, passed)):
            self._result.unconfirmed.append(passed.cycle.value)
            return
        if is_an_unfolded_doubling(point, known):
            doubt_stability_beside(walk, passed)
            return
        twins = [
            own
            for own in known
            if own.kind is point.kind and self._is_same(own.cycle, point.cycle, own.error + point.error)
        ]
        if twins and passed.kind is Kind.CYCLE_CROSSING:
            for junction in [own for own in self._waiting if own.point in twins]:
                junction.again.append(passed)
            return
        borders_stable = any(cycle.is_stable for cycle in passed.step)
        known.append(point := replace(point, borders_stable=borders_stable, doublings=doublings))
        if passed.kind in (Kind.CYCLE_CROSSING, Kind.PERIOD_DOUBLING):
            self._waiting.append(Junction(passed, point, doublings, is_an_end=passed.cycle is walk.head))

    def _join_the_parent(self, walk: Walk, doublings: int) -> None:
        """That is followed if it is new, and the walk gets a last step to the doubling."""
        (parent,) = self.walker.examined(parent_guess(self.collocation, walk.head), with_multipliers=False)
        if not self._is_known(parent) and (found := cycle_near(self.walker, parent, is_loose=False)):
            self._follow_both_ways(found, max(doublings - 1, 0))
        known = [point for point in self._result.points if point.kind is Kind.PERIOD_DOUBLING]
        point = min(
            known, key=lambda own: parent.distance(own.cycle) + abs(own.value - parent.value) / self.scale, default=None
        )
        if point and parent.distance(point.cycle) < ALL_BUT_EVEN:
            self._rejoined.append(point)
            walk.steps.append(to_doubling(self.collocation, walk.head, point.cycle))
        else:
            self._result.unlocated.append(parent.value)

    def _switch(self, most_doublings: int) -> None:
        """At each waiting point, unless the new branch would lie beyond so many doublings."""
        while due := [own for own in self._waiting if own.new_doublings <= most_doublings]:
            if not self._may_go_on():
                return
            # What can be observed must not wait for the work to be used up.
            junction = max(due, key=lambda own: own.point.borders_stable)
            self._waiting.remove(junction)
            kind, cycle = junction.passed[:2]
            if kind is Kind.CYCLE_CROSSING:
                self._cross(junction)
                continue
            # The cascades of unstable cycles are countless, and decide nothing that can be observed.
            self._doublings += 1
            is_wanted = self._doublings <= MOST_DOUBLINGS or junction.point.borders_stable
            if is_wanted and junction.point not in self._rejoined:
                (first,) = from_doublings(self.walker, cycle.where)
                self._follow_from(first, kind, cycle.value, junction.new_doublings)

    def _cross(self, junction: Junction) -> None:
        """Follow whatever leaves a crossing and is not yet known."""
        kind, crossing = junction.passed[:2]
        firsts = self._first_steps_across(junction)
        for first in () if junction.has_both_branches else firsts:
            if not (first and self._has_returned_to(junction.point)):
                self._follow_from(first, kind, crossing.value, junction.doublings)
        if len(junction.side_halves) == 1:  # the step that passed the crossing has ended on its mirror image
            (half,) = junction.side_halves
            self._follow_from(Step(half.cycle, half.step.after), kind, crossing.value, junction.doublings)

    def _has_returned_to(self, crossing: SpecialCycle) -> bool:
        """Whether the branch to one side of a crossing has come round to it from the other."""
        last = self._result.branches[-1]
        return last.ends == (BranchEnd.JOINS, BranchEnd.JOINS) and all(
            self._is_same(crossing.cycle, own, crossing.error) for own in (last.cycles[0], last.cycles[-1])
        )

    def _first_steps_across(self, junction: Junction) -> tuple[Step | None, ...]:
        """They also give the crossing its outcome."""
        (firsts,) = from_crossings(self.walker, junction.passed.cycle.where)
        if outcome := junction.outcome(firsts, self.walker):
            points = self._result.points
            points[points.index(junction.point)] = replace(junction.point, outcome=outcome)
        return firsts
