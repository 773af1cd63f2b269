"""The cycles at one value of the parameter: those of the known branches, and any that orbits in time come to."""

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.continuation.points import Points
from symbif.core.errors import SymbifError
from symbif.cycles.branch import (
    BESIDE,
    CycleSurvey,
    SpecialCycle,
    cycles_with,
    is_solved,
    steps_across,
)
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import Cycle
from symbif.cycles.detection import USELESS
from symbif.cycles.examiner import Care
from symbif.cycles.simulated import cycle_near
from symbif.cycles.survey import WORK_FOR_A_BRANCH, CycleSurveyor
from symbif.cycles.walk import Step, Walk
from symbif.cycles.walker import Walker


def cycles_at_value(surveyor: CycleSurveyor, survey: CycleSurvey, value: float) -> list[Cycle]:
    """Each cycle at this value once, given the surveyor's finished survey."""
    walker = surveyor.walker
    cycles = _on_the_branches(walker, survey, value)

    def explains(guess: Points, is_loose: bool) -> bool:
        (rough,) = walker.examined(guess, with_multipliers=False)
        if rough.is_at_rest or any(rough.distance_in_extremes(own) < BESIDE for own in cycles):
            return True
        cycle = cycle_near(walker, rough, is_loose)
        if cycle is None:
            return False
        is_true = cycle.error < USELESS and not (cycle.is_at_rest or walker.is_negative(cycle.where)[0])
        if is_true and all(cycle.distance(own) > BESIDE for own in cycles):
            cycles.append(cycle)
        return True

    surveyor.simulate(np.array([value]), explains)
    return cycles


def _on_the_branches(walker: Walker, survey: CycleSurvey, value: float) -> list[Cycle]:
    steps = [step for branch in survey.branches for step in steps_across(branch.steps, value)]
    # Where a branch springs from a point, its cycle is at rest or is its parent's.
    steps = [step for step in steps if all(end.value != value or any(end.slopes) for end in step)]
    for point in survey.points:
        if point.equilibria is not None and (point.cycle.value - value) * (point.value - value) < 0:
            steps.append(_towards_the_loop(walker.collocation, point, value))
    cycles = cycles_with(walker, steps, [value] * len(steps))
    if not all(cycle.is_at_rest or is_solved(walker, cycle) for cycle in cycles):
        raise SymbifError("A cycle at that value could not be resolved. Try a value beside it.")
    return [cycle for cycle in cycles if not cycle.is_at_rest]


def _towards_the_loop(collocation: Collocation, point: SpecialCycle, value: float) -> Step:
    """The step that reaches a value between a branch's last cycle and its point of infinite period."""
    behind = np.sign(point.cycle.value - value) * np.inf
    walk = Walk(point.cycle, (min(value, behind), max(value, behind)))
    Walker(collocation, Care(at_endless_period=0.0)).finish([walk], collocation.spent + WORK_FOR_A_BRANCH)
    if walk.end is not BranchEnd.RANGE:
        raise SymbifError(f"That value is too close to the {point.kind} point to resolve its cycle.")
    return walk.steps[-1]
