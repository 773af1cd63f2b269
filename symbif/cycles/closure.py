"""A walk that has come to what is already known: its own start on an isolated loop, or another walk's point."""

from collections.abc import Sequence

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.cycles.cycle import Cycle
from symbif.cycles.examiner import Examiner
from symbif.cycles.walk import PassedPoint, Step, Walk

_LOCATED = 1e-8
"""As a length along the step."""
_SAME_VALUE = 1e-6
"""Of the parameter's scale, between two meshes."""
_SAME_CYCLE = 1e-3
"""By `Cycle.distance`. On two meshes, the extremes of one cycle differ a hundred times less."""


def end_if_closed(examiner: Examiner, walk: Walk, known_steps: int) -> None:
    """Cut the walk off where a step after the known ones passes its first clear cycle again.

    Its steps have been cut at the folds, so the parameter runs one way in each.
    """
    if not (walk.steps and any(walk.steps[0].before.slopes)):  # one from a Hopf point or a crossing ends at such
        return
    start = next((place for place, step in enumerate(walk.steps) if step.before.is_clear), len(walk.steps))
    for place in range(max(known_steps, start + 1), len(walk.steps)):
        step = walk.steps[place]
        if again := _passed_again(examiner, walk.steps[start].before, step):
            walk.steps[place:] = [Step(step.before, again)]
            walk.points = [point for point in walk.points if any(point.cycle is own.after for own in walk.steps)]
            walk.head, walk.end, walk.loop = again, BranchEnd.CLOSED, None
            return


def end_at_a_known_point(walk: Walk, known: Sequence[PassedPoint]) -> None:
    """Cut the walk off at its first point that another has met, which was lost on its way from the other end."""
    for place, point in enumerate(walk.points):
        if any(_is_same(point, other) for other in known):
            _cut_off(walk, place, BranchEnd.JOINS)
            return


def end_if_circling(walk: Walk) -> None:
    """Cut off a walk that meets one of its own points again, but not its start. It has slipped onto another branch."""
    for place, point in enumerate(walk.points):
        # Two folds beside a cusp follow each other, and are all but the same.
        if any(_is_same(point, other) for other in walk.points[: max(place - 1, 0)]):
            _cut_off(walk, place, BranchEnd.UNRESOLVED)
            return


def _is_same(first: PassedPoint, second: PassedPoint) -> bool:
    is_near = abs(first.cycle.value - second.cycle.value) < _SAME_VALUE * first.cycle.where.scale[-1, 0]
    return bool(first.kind is second.kind and is_near and first.cycle.distance(second.cycle) < _SAME_CYCLE)


def _cut_off(walk: Walk, place: int, end: BranchEnd) -> None:
    """At this one of its points, which it does not keep."""
    cycle = walk.points[place].cycle
    last = next(count for count, step in enumerate(walk.steps) if step.after is cycle)
    del walk.steps[last + 1 :], walk.points[place:]
    walk.head, walk.end, walk.loop = cycle, end, None


def _passed_again(examiner: Examiner, first: Cycle, step: Step) -> Cycle | None:
    """The step's cycle at the first one's value, if it is that cycle and is passed in the same direction."""
    before, after = (np.sign(first.slopes.parameter) * (own.value - first.value) for own in step)
    if not before < 0 <= after:
        return None
    ends = step.before.where, step.after.where
    found, _ = examiner.zeros(*ends, lambda points, _: points.point[-1] - first.value, _LOCATED)
    (cycle,) = examiner.examined(found)
    return cycle.after(step.before) if cycle.distance(first) < _SAME_CYCLE else None
