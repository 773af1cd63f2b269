"""Locating the points that the last steps of some walks have passed, and recording them in those walks."""

from dataclasses import replace
from functools import partial

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.continuation.cubic import interpolated, interpolated_tangent
from symbif.continuation.events import locate
from symbif.continuation.points import joined
from symbif.continuation.tolerances import NOISE, PERFECT
from symbif.core.kinds import Kind
from symbif.cycles.crossings import interpolated_crossing, is_imperfect
from symbif.cycles.cycle import Cycle
from symbif.cycles.detection import has_fold_between, has_jumped, kind_of
from symbif.cycles.examiner import Examiner
from symbif.cycles.signals import (
    Signal,
    Test,
)
from symbif.cycles.walk import PassedPoint, Step, Walk
from symbif.expressions.floats import Array

_LOCATED = 1e-7, NOISE
"""As lengths along the step. The second serves where a huge multiplier changes its sign within the first."""
_SHORT_OF_A_GAP = 0.7
_SHORTENED = 0.1, 0.5
"""A step that is taken again goes the first share of the way to the doubtful crossing, within these of its length."""


def locate_signals(examiner: Examiner, seen: list[tuple[Walk, Signal]]) -> None:
    """Record each signal's point in its walk's last step, or undo that step if it may have jumped to another branch."""
    if not seen:
        return
    steps = [walk.steps[-1] for walk, _ in seen]
    signals = [signal for _, signal in seen]
    cycles, shares = _zeros(examiner, steps, signals)
    kinds = [kind_of(examiner.collocation, *own) for own in zip(signals, cycles, steps)]
    undone = []
    for lane in np.flatnonzero([kind is Kind.CYCLE_CROSSING for kind in kinds]).tolist():
        (walk, signal), step = seen[lane], steps[lane]
        if crossing := _confirmed(examiner, signal, step, cycles[lane]):
            cycles[lane] = crossing
        else:
            length = step.before.where.length_to(step.after.where.point)[0]
            walk.undo_step(float(length * np.clip(_SHORT_OF_A_GAP * shares[lane], *_SHORTENED)))
            undone.append(walk)
    for lane in np.argsort(shares, kind="stable").tolist():
        (walk, signal), kind, step = seen[lane], kinds[lane], steps[lane]
        has_ended = walk.points and walk.points[-1].step is step and walk.end is BranchEnd.JOINS
        if kind and not has_ended and walk not in undone:
            _record(walk, PassedPoint(kind, cycles[lane].after(step.before), step, signal))


def _zeros(examiner: Examiner, steps: list[Step], signals: list[Signal]) -> tuple[list[Cycle], Array]:
    """The cycle at which each signal's test function is 0, and the share of its step that lies before it."""
    before, after = (joined([cycle.where for cycle in ends]) for ends in zip(*steps))
    # If the step began on the unit circle, to within the error, both ends may have one sign. It then stays there.
    for tolerance in _LOCATED:
        found, *_ = locate(examiner.collocation, before, after, partial(examiner.test, signals), tolerance)
        shares = before.length_to(found.point) / before.length_to(after.point)
        # Right at a crossing the corrector is singular, and may have gone anywhere.
        on_the_cubic = interpolated(before, after, np.nan_to_num(shares).clip(0, 1))
        is_astray = ~(np.abs((found.point - on_the_cubic) / before.scale).max(axis=0) < before.length_to(after.point))
        found = replace(found, point=np.where(is_astray, interpolated(before, after, 0.5), found.point))
        shares = np.where(is_astray, 0.5, shares)
        # At a crossing the corrector's own tangent may be that of either branch.
        cycles = examiner.examined(found.heading(interpolated_tangent(before, after, shares)))
        if not any(map(has_jumped, signals, cycles, steps)):
            break
    return cycles, shares


def _confirmed(examiner: Examiner, signal: Signal, step: Step, rough: Cycle) -> Cycle | None:
    """The crossing in a step, or None if the step's ends may lie on two branches that only pass close to each other."""
    test = partial(examiner.test, [signal])
    before, after = step.before.where, step.after.where
    found = interpolated_crossing(examiner.collocation, before, after, rough.where, test)
    crossing, *beside = examiner.examined(joined([found.where, found.beside]))
    if not step.before.is_clear or before.length_to(after.point)[0] ** 2 < PERFECT:
        return crossing
    is_in_doubt = has_fold_between(*beside) or is_imperfect(examiner.collocation, before, after, found, test)
    return None if is_in_doubt else crossing


def _record(walk: Walk, point: PassedPoint) -> None:
    """Cut the walk's last step at the point. A side branch ends where it meets its parent."""
    kind, cycle, step, signal = point
    if has_jumped(signal, cycle, step):
        walk.end = BranchEnd.UNRESOLVED
        return
    walk.points.append(point)
    last = walk.steps.pop()
    walk.steps.append(Step(last.before, cycle))
    if signal.test is Test.TURN or (walk.end is BranchEnd.NEGATIVE and kind is Kind.CYCLE_CROSSING):
        walk.head, walk.end = cycle, BranchEnd.JOINS
    else:
        walk.steps.append(Step(cycle, last.after))
