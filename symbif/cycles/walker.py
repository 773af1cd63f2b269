"""Following a batch of walks along their branches of cycles.

The follower takes those that have the same number of intervals together. It stops a walk whose step has passed a point,
or whose mesh no longer fits. The point is then located, or the mesh renewed, and the walk goes on.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np

from symbif.continuation.branch import ENDS, BranchEnd
from symbif.continuation.defining import Hopf
from symbif.continuation.follower import Advice, Stepping, Termination, follow, is_one_curve, settled
from symbif.continuation.points import Points, joined
from symbif.continuation.resolution import Resolution
from symbif.continuation.special import Locator, SpecialPoint
from symbif.cycles import mesh
from symbif.cycles.closure import end_if_circling, end_if_closed
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import Cycle
from symbif.cycles.detection import USELESS, signals_in
from symbif.cycles.ends import end_of, hopf_point_of
from symbif.cycles.examiner import Care, Examiner
from symbif.cycles.locating import locate_signals
from symbif.cycles.loops import LoopFinder
from symbif.cycles.scales import rescaled
from symbif.cycles.signals import (
    Signal,
    Test,
    is_due_to_pass_one,
    is_on_a_canard,
    longest_after,
    steps_over_a_feature,
    threshold_in,
)
from symbif.cycles.walk import Step, Walk
from symbif.expressions.floats import Array

Item = TypeVar("Item")

STEPPING = Stepping(longest=0.6, bend=0.15, most_steps=60, widest=1 / 10, needs_tangents=False)
"""A swing may lose 60% in a step, and so never passes through 0."""
WORN = 1.3
_UNFIT = 2.0
"""An interval's demand at which the mesh is renewed, and at which the step is refused: 5 and 64 times the tolerance."""
_FINEST = 1e-4
"""Of the mesh's usual tolerance."""
_BESIDE_THE_PARENT = 1e-3
"""Times the square of a doubled cycle's asymmetry, as the multiplier's distance from 1 is: an error that leaves that a
side."""
_SHORTEST = 1e-6
"""A step that is this short stands even if it has passed several points."""
_ROUGH_END = 1e-3
"""Of the scaled parameter: a walk that fails when no more than this is left has an endless period all the same."""
_MOST_STEPS = 1500


def by_mesh(items: list[Item], cycle_of: Callable[[Item], Cycle]) -> Iterator[list[Item]]:
    """The items in groups whose cycles have the same number of intervals."""

    def intervals(item: Item) -> int:
        return cycle_of(item).intervals

    return (list(group) for _, group in groupby(sorted(items, key=intervals), intervals))


class Walker(Examiner):
    """Takes walks to their ends, and locates their points on the way."""

    def __init__(self, collocation: Collocation, care: Care, margin: Callable[[Points], Array] | None = None) -> None:
        super().__init__(collocation, care, margin)
        self._resolution = Resolution(collocation.field)
        self._loops = LoopFinder(collocation.field)
        self._hopf = Locator(collocation.field, Hopf(collocation.field.size))

    def hopf_point(self, cycle: Cycle) -> SpecialPoint | None:
        """To which a small cycle shrinks."""
        return hopf_point_of(self._hopf, cycle)

    @np.errstate(all="ignore")
    def finish(self, walks: list[Walk], budget: float = np.inf) -> None:
        """Until each has an end, or has met a point if that stops it, or the collocation has spent the budget."""
        while walks := [walk for walk in walks if not walk.end and (self.care.is_whole or not walk.points)]:
            for group in by_mesh([walk for walk in walks if walk.needs_mesh], lambda walk: walk.head):
                self._remesh(group)
            for group in by_mesh([walk for walk in walks if not walk.end], lambda walk: walk.head):
                known = [len(walk.steps) for walk in group]
                self._leg(group)
                locate_signals(self, [(walk, signal) for walk in group for signal in walk.signals])
                for walk, count in zip(group, known):
                    end_if_closed(self, walk, count)
                    if walk.signals:
                        end_if_circling(walk)
            for walk in walks:
                walk.signals = []
                if not walk.end and (self.collocation.spent > budget or len(walk.steps) > _MOST_STEPS):
                    walk.end = BranchEnd.CUT_SHORT
                if walk.end and walk.end.may_hide_more and self.care.at_endless_period:
                    walk.loop = self._loops(walk.cycles, _ROUGH_END)
                    walk.end = BranchEnd.ENDLESS_PERIOD if walk.loop else walk.end

    def _demands(self, walks: list[Walk], points: Points) -> Array:
        return mesh.demands(self.collocation, points, self.care.tolerance * np.array([walk.fineness for walk in walks]))

    def _remesh(self, walks: list[Walk]) -> None:
        heads = joined([walk.head.where for walk in walks])
        parts = self._demands(walks, heads)
        counts = np.array([mesh.count_for(own.sum(), walk.head.asymmetry) for own, walk in zip(parts, walks)])
        for count in np.unique(counts).tolist():
            lanes = np.flatnonzero(counts == count)
            guess = mesh.equidistributed(self.collocation, heads.take(lanes), parts[lanes], count)
            for lane, cycle in zip(lanes, self.solved(settled(self.collocation, guess, guess.border))):
                walk = walks[lane]
                walk.needs_mesh = False
                walk.head = cycle.after(walk.head) if cycle else walk.head
                if parts[lane].sum() > WORN * count or (walk.head.error > USELESS and walk.fineness <= _FINEST):
                    walk.end = BranchEnd.UNRESOLVED

    def _leg(self, walks: list[Walk]) -> None:
        heads = joined([walk.head.where for walk in walks])
        low, high = np.full((2, *heads.point.shape), np.inf) * np.array([-1, 1])[:, None, None]
        low[-1], high[-1] = np.transpose([walk.bounds for walk in walks])
        stepping = STEPPING if self.care.is_whole else replace(STEPPING, widest=1.0)
        first = np.array([walk.length for walk in walks])
        paths = follow(
            self.collocation,
            heads,
            low,
            high,
            partial(self._watched, walks),
            stepping,
            first,
            lambda before, after: rescaled(self.collocation, after, before),
        )
        for walk, ending, head in zip(walks, paths.ending.tolist(), heads.point[-1]):
            has_landed = walk.head.value in walk.bounds and (walk.head.value != head or ending == Termination.BOUNDARY)
            if has_landed or ending == Termination.STALLED:
                walk.end = walk.end or ENDS[Termination.BOUNDARY if has_landed else Termination.STALLED]
            elif ending == Termination.EXHAUSTED and walk.head.value == head:
                walk.end = BranchEnd.SINGULAR

    def _watched(self, walks: list[Walk], lanes: Array, before: Points, after: Points, lengths: Array) -> Advice:
        own = [walks[lane] for lane in lanes]
        parts = self._demands(own, after)
        # A mesh that could not be made to fit must not hold every step back.
        wear = parts.max(axis=1) / np.maximum(self._demands(own, before).max(axis=1) / WORN, 1)
        is_negative = self.is_negative(after)
        is_reached, may_have_passed = threshold_in(self.margin, before, after)
        may_have_passed = may_have_passed | steps_over_a_feature(self.collocation, self._resolution, before, after)
        advice = []
        for place, (walk, cycle) in enumerate(zip(own, self.examined(after))):
            length, cycle = float(lengths[place]), cycle.after(walk.head)
            signals, is_plain = signals_in(walk, cycle)
            is_plain = is_plain and bool(signals or self._keeps_its_branch(walk, cycle, length))
            if not np.isfinite(cycle.error) or (
                length > _SHORTEST and (wear[place] > _UNFIT or may_have_passed[place] or not is_plain)
            ):
                advice.append((False, True, np.inf))
                continue
            walk.trail = walk.trail[-2:] or [(0.0, walk.head)]
            walk.trail.append((walk.trail[-1][0] + length, cycle))
            longest = longest_after(walk.trail)
            walk.signals = [*signals, *[Signal(Test.THRESHOLD)] * int(is_reached[place])]
            self._accept(walk, cycle, parts[place])
            walk.loop = self._loops(walk.cycles, self.care.at_endless_period)
            walk.end = (
                BranchEnd.NEGATIVE
                if is_negative[place]
                else BranchEnd.ENDLESS_PERIOD
                if walk.loop
                else end_of(walk.cycles)
            )
            walk.length = min(max(length, walk.length / 2), longest)
            advice.append((bool(walk.end or walk.signals or walk.needs_mesh), False, longest))
        return Advice(*map(np.array, zip(*advice)))

    def _keeps_its_branch(self, walk: Walk, cycle: Cycle, length: float) -> bool:
        """Of a step that has met no point.

        At a crossing the other branch goes on with the same stability. A turn onto it shows in the step's shape, and in
        a multiplier that was due to pass 1 and has not.
        """
        if not (walk.head.is_clear and cycle.is_clear) or is_on_a_canard(walk.head, cycle):
            return True
        if is_due_to_pass_one(walk.trail, length):
            return False
        if walk.steps and not is_due_to_pass_one(walk.trail[-2:], length):
            return True
        return bool(is_one_curve(self.collocation, walk.head.where, cycle.where)[0])

    def _accept(self, walk: Walk, cycle: Cycle, parts: Array) -> None:
        walk.steps.append(Step(walk.head, cycle))
        walk.last_clear = walk.head if walk.head.is_clear else walk.last_clear
        walk.head = cycle
        count = mesh.count_for(parts.sum(), cycle.asymmetry)
        lacks_equal_halves = count % 2 < cycle.intervals % 2
        is_wasteful = count < 0.6 * cycle.intervals and count % 2 == 1
        walk.needs_mesh = parts.max() > WORN or is_wasteful or lacks_equal_halves
        allowed = min(self.care.multiplier_error, _BESIDE_THE_PARENT * cycle.asymmetry**2)
        if cycle.error > allowed and walk.fineness > _FINEST:
            # The error at the nodes goes as the tenth power of the intervals, and the tolerance as the sixth.
            walk.fineness = max(walk.fineness * (allowed / cycle.error / 5) ** 0.6, _FINEST)
            walk.needs_mesh = True
        elif cycle.error < allowed / 30:
            walk.fineness = min(1.5 * walk.fineness, 1.0)

    def locate_threshold(self, walk: Walk) -> None:
        """Which its first step has already passed."""
        locate_signals(self, [(walk, Signal(Test.THRESHOLD))])
