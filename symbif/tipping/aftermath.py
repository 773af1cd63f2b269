"""After a jump: where the state lands, and whether a slow drift back brings it home."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.flow import Rested, rested
from symbif.continuation.tolerances import SAME_POINT
from symbif.expressions.floats import Array
from symbif.simulation.settling import Rest
from symbif.tipping.courses import JUMPS, TIPPING, Courses, FirstEvent, forked, together
from symbif.tipping.departure import PAST
from symbif.tipping.drift import Drifted, Drifter
from symbif.tipping.sweep import STEPPING, Log, Sweeper

_TIME_TOLERANCE = 1e-3
"""The orbit need only end in the right basin, and leaves along an unstable direction, which attracts its errors."""
_LEAST_PAST = 1e-9
"""Of the parameter's scale. A jump just before the drift's end is followed at that end, but not at the point itself."""
_MOST_JUMPS = 16
"""Each way. A cascade has one for each element."""


class Returns(NamedTuple):
    """The shares of each realisation that tip and come back, and for which that is unknown. Each is (realisations,)."""

    reversible: Array
    unknown: Array
    """It has tipped, and then met a cycle or a failed solve."""


def landings(sweeper: Sweeper, courses: Courses) -> Rested:
    """Where the ODE leads from courses at a jump, with the parameter just past it."""
    where = courses.where
    point = where.point.copy()
    unit = where.least_scale[-1]
    point[-1] += courses.direction * np.clip(np.abs(courses.end - courses.value), _LEAST_PAST * unit, PAST * unit)
    return rested(sweeper.field, replace(where, point=point), np.nan_to_num(courses.kick), _TIME_TOLERANCE)


def _to_the_end(sweeper: Sweeper, courses: Courses, log: Log) -> Courses:
    """Through any jumps."""
    finished = []
    for _ in range(_MOST_JUMPS):
        courses = sweeper(courses, STEPPING, log, heeds_tips=False)
        jumps = np.isin(courses.met, JUMPS)
        finished.append(courses.take(~jumps))
        courses = _on_both_sides(sweeper, courses.take(jumps))
        if not len(courses):
            break
        points, rest, work = landings(sweeper, courses)
        log.work += work
        outcomes = {FirstEvent.NOTHING: rest == Rest.STABLE, FirstEvent.RUNAWAY: rest == Rest.ESCAPED}
        courses = courses.heading_on(points).meeting(
            np.select(list(outcomes.values()), list(outcomes), FirstEvent.FAILURE)
        )
    return together([*finished, courses.meeting(FirstEvent.FAILURE)])


def _on_both_sides(sweeper: Sweeper, courses: Courses) -> Courses:
    """A subcritical pitchfork throws the state either way, unless one way is negative."""
    sides = [courses, replace(courses, kick=-courses.kick)]
    kicked = [np.vstack([side.where.point[:-1] + side.kick, side.value]) for side in sides]
    is_barred = [sweeper.physical.has_negative(replace(courses.where, point=point)) for point in kicked]
    takes_second = (courses.met == FirstEvent.PITCHFORK) & ~is_barred[1]
    return forked(sides, np.array([~(is_barred[0] & takes_second), takes_second]))


@np.errstate(all="ignore")
def returns(drifter: Drifter, drifted: Drifted, courses: Courses) -> Returns:
    """The shares that tip and that a drift back to the origin brings to their start.

    `courses` are the drifted ones, with the ends at which they turn back.
    """
    sweeper = drifter.sweeper
    count = len(drifted.start_margin)
    courses = courses.take(np.isin(courses.met, (*TIPPING, FirstEvent.FAILURE)))
    courses = courses.meeting(np.where(courses.met == FirstEvent.THRESHOLD, FirstEvent.NOTHING, courses.met))
    turning = _to_the_end(sweeper, courses, drifted.log)
    turning = replace(turning, end=np.full(len(turning), drifter.origin), direction=-turning.direction)
    back = _to_the_end(sweeper, turning.heading_on(turning.where).meeting(turning.met), drifted.log)

    starts = drifted.starts
    angles, turns = drifter.field.angles, drifter.field.turns[:, None]
    is_home = np.zeros(len(back), dtype=bool)
    order = np.argsort(starts.owner, kind="stable")
    first = np.searchsorted(starts.owner[order], back.owner)
    for image in range(int(np.bincount(starts.owner).max(initial=0))):
        own = order[np.minimum(first + image, len(order) - 1)]
        scale = np.maximum(back.where.scale, starts.where.scale[:, own])
        offset = back.where.point - starts.where.point[:, own]
        offset[angles] = (offset[angles] + turns / 2) % turns - turns / 2
        gap = np.abs(offset / scale)[:-1].max(axis=0)
        is_home |= (starts.owner[own] == back.owner) & (gap < SAME_POINT)
    is_unknown = np.isin(back.met, (FirstEvent.FAILURE, FirstEvent.SUPERCRITICAL_HOPF))
    shares = [is_home & (back.met == FirstEvent.NOTHING), is_unknown]
    return Returns(*(np.bincount(back.owner, back.weight * share, count) for share in shares))
