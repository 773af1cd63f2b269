"""Locating the points that the last steps of some walks have passed, and recording them in those walks."""

from dataclasses import replace
from functools import partial

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.continuation.cubic import interpolated, interpolated_tangent
from symbif.continuation.points import joined
from symbif.continuation.tolerances import NOISE, PERFECT
from symbif.core.kinds import Kind
from symbif.cycles.crossings import Crossing, interpolated_crossing, on_a_finer_mesh
from symbif.cycles.cycle import Cycle
from symbif.cycles.detection import (
    has_fold_between,
    has_jumped,
    is_false_fold,
    is_false_torus,
    is_unexplained_turn,
    kind_of,
)
from symbif.cycles.examiner import Examiner
from symbif.cycles.signals import (
    Signal,
    Test,
    is_on_a_canard,
)
from symbif.cycles.walk import PassedPoint, Step, Walk
from symbif.expressions.floats import Array

_LOCATED = 1e-7, NOISE
"""As lengths along the step. The second serves where a huge multiplier changes its sign within the first."""
_SHORT_OF_A_GAP = 0.7
_SHORTENED = 0.1, 0.5
"""A step that is taken again goes the first share of the way to the doubtful crossing, within these of its length."""
_LEFT_BY_HALVING = 1 / 16
"""At most, of an imperfection that the mesh has caused. It is usually 2⁻¹⁰, and 2⁻⁶ in a stiff model."""


def locate_signals(examiner: Examiner, seen: list[tuple[Walk, Signal]]) -> None:
    """Record each signal's point in its walk's last step, or undo that step if it may have jumped to another branch.

    A walk ends at a point that cannot be named.
    """
    if not seen:
        return
    for walk, signal in seen:
        _extend_last_step(examiner, walk, signal)
    steps = [walk.steps[-1] for walk, _ in seen]
    signals = [signal for _, signal in seen]
    cycles, shares, are_zeros = _zeros(examiner, steps, signals)
    spans = [Step(walk.last_clear or step.before, step.after) for (walk, _), step in zip(seen, steps)]
    kinds = [kind_of(examiner.collocation, *own) for own in zip(signals, cycles, spans)]
    given_up = []
    for lane, ((walk, signal), kind, step) in enumerate(zip(seen, kinds, steps)):
        if walk in given_up:
            continue
        dead_end = _dead_end(examiner, signal, cycles[lane], step)
        if dead_end:
            is_in_doubt = dead_end is BranchEnd.DOUBLE_MULTIPLIER
        elif kind is Kind.CYCLE_CROSSING:
            cycles[lane], is_in_doubt = _crossing(examiner, signal, step, cycles[lane])
        elif signal.test is Test.TURN:
            is_in_doubt = not is_on_a_canard(*step)
        else:
            is_in_doubt = is_false_fold(kind, cycles[lane], step, are_zeros[lane])
        length = float(step.before.where.length_to(step.after.where.point)[0])
        if is_in_doubt and step.before.is_clear and length**2 > PERFECT:
            walk.undo_step(length * float(np.clip(_SHORT_OF_A_GAP * shares[lane], *_SHORTENED)))
            given_up.append(walk)
        elif dead_end:
            walk.steps[-1] = Step(step.before, cycles[lane])
            walk.head, walk.end = cycles[lane], dead_end
            given_up.append(walk)
    for lane in np.argsort(shares, kind="stable").tolist():
        (walk, signal), kind, step = seen[lane], kinds[lane], steps[lane]
        has_ended = walk.points and walk.points[-1].step is step and walk.end is BranchEnd.JOINS
        if kind and not has_ended and walk not in given_up:
            _record(walk, PassedPoint(kind, cycles[lane].after(step.before), step, signal, spans[lane].before))


def _dead_end(examiner: Examiner, signal: Signal, cycle: Cycle, step: Step) -> BranchEnd | None:
    """Why the point that was located at this cycle cannot be named, if it cannot."""
    if is_unexplained_turn(examiner.collocation, signal, cycle, step):
        return BranchEnd.SHARP_TURN
    return BranchEnd.DOUBLE_MULTIPLIER if is_false_torus(signal, cycle) else None


def _extend_last_step(examiner: Examiner, walk: Walk, signal: Signal) -> None:
    """Back to where the test changed its sign. A step that ended on the unit circle may have passed the point."""
    steps = walk.steps
    while len(steps) > 2 and not steps[-1].before.is_clear and steps[-2].after is steps[-1].before:
        ends = joined([cycle.where for cycle in steps[-1]])
        if examiner.test([signal], ends, np.zeros(2, dtype=int)).prod() < 0:
            return
        steps[-2:] = [Step(steps[-2].before, steps[-1].after)]


def _zeros(examiner: Examiner, steps: list[Step], signals: list[Signal]) -> tuple[list[Cycle], Array, Array]:
    """The cycle at which each signal's test function is 0, the share of its step before it, and whether it is sure."""
    before, after = (joined([cycle.where for cycle in ends]) for ends in zip(*steps))
    # If the mesh was renewed on the unit circle, both ends may have one sign. The point then stays at the start.
    for tolerance in _LOCATED:
        found, are_zeros = examiner.zeros(before, after, partial(examiner.test, signals), tolerance)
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
    return cycles, shares, are_zeros & ~is_astray


def _crossing(examiner: Examiner, signal: Signal, step: Step, rough: Cycle) -> tuple[Cycle, bool]:
    """The crossing in a step, and whether the step's ends may instead lie on two branches that only pass close."""
    test = partial(examiner.test, [signal])
    before, after = step.before.where, step.after.where
    found = interpolated_crossing(examiner.collocation, before, after, rough.where, test)
    (crossing,) = examiner.examined(found.where)
    if not _is_located(examiner, found):
        return crossing, True
    if found.imperfection < PERFECT:
        return crossing, False
    finer = on_a_finer_mesh(examiner.collocation, before, after, found.where, test)
    is_of_the_mesh = finer.imperfection < max(_LEFT_BY_HALVING * found.imperfection, PERFECT)
    return crossing, not (is_of_the_mesh and _is_located(examiner, finer))


def _is_located(examiner: Examiner, found: Crossing) -> bool:
    """Between two branches, the search may have ended at a fold of one of them."""
    return bool(np.isfinite(found.error)) and not has_fold_between(*examiner.examined(found.beside))


def _record(walk: Walk, point: PassedPoint) -> None:
    """Cut the walk's last step at the point. A side branch ends where it meets its parent."""
    kind, cycle, step, signal, _ = point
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
