"""Each realisation's fate, as the shares of its courses, with the smooth margins at whose zeros that changes."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.tipping.aftermath import returns
from symbif.tipping.courses import TIPPING, Courses, FirstEvent
from symbif.tipping.drift import Batch, Drifted, Drifter

OVERSHOOT = 0.2
"""The share of the drift by which a sweep goes beyond its end, so that a point there has a margin on both sides."""
_SAME_VALUE = 1e-9
"""Of the drift: mirror images that tip this close together do so at one value."""


class Margin(IntEnum):
    """The rows of `Fates.margins`."""

    EARLIEST = 0
    LATEST = 1
    """How far beyond the end the first and the last of the mirror images meet their points."""
    START = 2
    COEFFICIENT = 3
    LEAD = 4
    CLOSEST = 5


class Fates(NamedTuple):
    """What each realisation meets first in a drift, and the margins at whose zeros that changes.

    The last axis of every array runs over the realisations.
    """

    shares: Array
    """A row for each member of `FirstEvent`."""
    value: Array
    """Of the parameter, where its first image meets its point. NaN if that meets none."""
    images_differ: Array
    margins: Array
    denominators: Array
    """Of the coefficient that decides whether it jumps."""
    gentle: Array
    """The share that passes each kind of point without a jump."""
    gentle_margins: Array
    extinct: Array
    """For each state, whether it falls to 0 at such a point."""
    is_unsided: Array
    turns_negative: Array
    returns: Array
    """The rows of `Returns`, if they were asked for."""
    work: Array
    """Spread evenly."""

    @property
    def has_failed(self) -> Array:
        return np.asarray(self.shares[FirstEvent.FAILURE] > 0)

    @property
    def tipped(self) -> Array:
        """The share of each realisation that tips."""
        return np.asarray(self.shares[list(TIPPING)].sum(axis=0))


def swept_past(drifter: Drifter, batch: Batch) -> Drifted:
    """The sweep of a batch, continued by `OVERSHOOT` beyond each end."""
    direction = np.where(batch.end < drifter.origin, -1.0, 1.0)
    return drifter(batch._replace(end=batch.end + direction * OVERSHOOT * drifter.span))


def in_time(courses: Courses, end: Array) -> Courses:
    """The courses as they stand at their realisations' ends.

    What lies beyond its realisation's end does not happen, and a failure there does not matter.
    """
    is_late = (courses.value - end[courses.owner]) * courses.direction > 0
    return replace(courses.meeting(np.where(is_late, FirstEvent.NOTHING, courses.met)), end=end[courses.owner])


def _denominators(drifter: Drifter, courses: Courses, count: int) -> Array:
    """NaN for a realisation that has none of these courses."""
    where = courses.where
    of_rates = drifter.denominator(where.point, where.parameters[: len(drifter.field.fixed)])
    rows = np.full((1 + len(courses.resonances), count), np.nan, dtype=complex)
    rows[:, courses.owner] = np.vstack([of_rates, courses.resonances])
    return rows


def fates_of(drifter: Drifter, batch: Batch, with_returns: bool = False) -> Fates:
    """The fates of a batch, by the sweep. `with_returns` also asks whether a drift back undoes each jump."""
    return fates_from(drifter, batch, swept_past(drifter, batch), with_returns)


@np.errstate(all="ignore")
def fates_from(drifter: Drifter, batch: Batch, drifted: Drifted, with_returns: bool = False) -> Fates:
    """The fates of a batch that `swept_past` has already swept."""
    count = len(batch.end)
    swept = drifted.courses
    courses = in_time(swept, batch.end)

    def room(values: Array) -> Array:
        return np.asarray((values - courses.end) * courses.direction)

    def share(holds: Array) -> Array:
        return np.array([np.bincount(courses.owner, courses.weight * row, count) for row in holds])

    def extreme(choose: np.ufunc, values: Array) -> Array:
        result = np.full(count, np.nan)
        choose.at(result, courses.owner, values)
        return result

    points = (FirstEvent.SUPERCRITICAL_HOPF, *TIPPING)
    is_point = np.isin(courses.met, points)
    rooms = np.where(np.isin(swept.met, points), room(swept.value), np.nan)
    earliest, latest = extreme(np.fmin, rooms), extreme(np.fmax, rooms)
    has_several = latest - earliest > _SAME_VALUE * drifter.span
    is_late = room(swept.value) > 0
    coefficient = np.where(is_late & (swept.met != FirstEvent.NOTHING), np.nan, swept.coefficient)
    margins = [
        earliest,
        np.where(has_several, latest, np.nan),
        drifted.start_margin,
        extreme(np.fmax, coefficient),
        extreme(np.fmax, np.where(is_late, np.nan, swept.lead)),
        extreme(np.fmax, np.where((swept.met == FirstEvent.NOTHING) == (swept.closest < 0), swept.closest, np.nan)),
    ]
    shares = share(courses.met == np.arange(len(FirstEvent))[:, None])
    is_mixed = shares.max(axis=0) < 1
    # The shares of more than two images are not known, which matters once their fates differ.
    shares[FirstEvent.FAILURE, is_mixed & (share(courses.has_unseen_images[None])[0] > 0)] = 1
    return Fates(
        shares=shares,
        value=extreme(np.fmin, np.where(is_point & courses.is_first_image, courses.value, np.nan)),
        images_differ=is_mixed | has_several,
        margins=np.array(margins),
        denominators=_denominators(drifter, swept.take(swept.is_first_image & np.isfinite(coefficient)), count),
        gentle=share(room(courses.gentle) <= 0),
        gentle_margins=np.array([extreme(np.fmin, row) for row in room(courses.gentle)]),
        extinct=share(room(courses.extinct) <= 0) > 0,
        is_unsided=share(room(courses.unsided)[None] <= 0)[0] > 0,
        turns_negative=share(room(courses.negative)[None] <= 0)[0] > 0,
        returns=np.array(returns(drifter, drifted, courses)) if with_returns else np.zeros((0, count)),
        work=np.full(count, drifted.log.work / max(count, 1)),
    )
