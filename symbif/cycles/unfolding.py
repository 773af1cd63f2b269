"""The false fold into which the mesh's error may unfold a doubling, on the doubled branch right beside it."""

from dataclasses import replace

import numpy as np

from symbif.core.kinds import Kind
from symbif.cycles.branch import SpecialCycle
from symbif.cycles.cycle import Cycle
from symbif.cycles.walk import PassedPoint, Step, Walk

_SAME_PERIOD = 1e-3
"""Relative. Between such a fold and its doubling the period changes a hundred times less."""
_CAUTION = 2.0
"""On the two points' errors."""


def is_an_unfolded_doubling(point: SpecialCycle, known: list[SpecialCycle]) -> bool:
    """Whether it is a fold or a crossing that cannot be told from a known doubling of half its period."""
    return point.kind in (Kind.CYCLE_FOLD, Kind.CYCLE_CROSSING) and any(
        abs(point.value - other.value) <= _CAUTION * (point.error + other.error)
        and abs(point.cycle.period / other.cycle.period / 2 - 1) < _SAME_PERIOD
        for other in known
        if other.kind is Kind.PERIOD_DOUBLING
    )


def doubt_stability_beside(walk: Walk, fold: PassedPoint) -> None:
    """Between the false fold and the doubling the multiplier is on the wrong side of 1, and so errs by its distance."""
    place = next(count for count, step in enumerate(walk.steps) if step.after.where is fold.cycle.where) + 1
    first, last = (abs(end.period - fold.cycle.period) for end in (walk.steps[0].before, walk.steps[-1].after))
    is_at_the_start = first <= last
    between = slice(place) if is_at_the_start else slice(place, None)
    walk.steps[between] = [Step(*map(_in_doubt, step)) for step in walk.steps[between]]


def _in_doubt(cycle: Cycle) -> Cycle:
    return replace(cycle, trivial=complex(max(np.abs(cycle.exponents).min(), cycle.error)))
