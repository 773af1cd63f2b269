"""The course of each realisation's state in a slow drift. After a pitchfork it has one for each mirror image."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from symbif.continuation.points import Points, joined
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.numerics.newton import Lanes, all_lanes_of


class FirstEvent(IntEnum):
    """The first point at which the state does not go on at rest."""

    NOTHING = 0
    NO_START = 1
    SUPERCRITICAL_HOPF = 2
    FOLD = 3
    HOPF = 4
    PITCHFORK = 5
    TRANSCRITICAL = 6
    RUNAWAY = 7
    THRESHOLD = 8
    FAILURE = 9
    """The solver has failed, or the case is too close to call."""


JUMPS = (FirstEvent.FOLD, FirstEvent.HOPF, FirstEvent.PITCHFORK, FirstEvent.TRANSCRITICAL)
TIPPING = (*JUMPS, FirstEvent.RUNAWAY, FirstEvent.THRESHOLD)
GENTLE = (Kind.TRANSCRITICAL, Kind.PITCHFORK)
"""The rows of `Courses.gentle`."""
RESONANCES = (0, 2)
"""The multiples of the frequency in the rows of `Courses.resonances`."""


@dataclass
class Courses:
    """Where each course has got to in a drift, and what it has met and passed.

    The last axis of every array runs over the courses. A value of the parameter is NaN until it applies.
    """

    where: Points
    """Where each has got to, with its tangent in the direction of the drift."""
    owner: Array
    """Its realisation."""
    weight: Array
    """Its share of that."""
    end: Array
    direction: Array
    met: Array
    is_on_crossing: Array
    """Whether it is about to leave one."""
    is_first_image: Array
    """One course of each realisation is, and stands for it in a picture."""
    has_unseen_images: Array
    """Whether a point with several critical modes had more branches than were taken."""
    kick: Array
    """At a jump, a change in the states that sets it off."""
    coefficient: Array
    """At a Hopf point, or at the last crossing. It is positive where the state jumps."""
    coefficient_error: Array
    resonances: Array
    """At a Hopf point, the determinants by which the coefficient is divided."""
    closest: Array
    """The highest peak of the leading real part on the way: how nearly the state met a point, or missed it."""
    lead: Array
    """By how much a fold comes before a Hopf point, which is 0 where the two meet."""
    gentle: Array
    """The value at which it first passed a point of each kind without a jump."""
    extinct: Array
    """For each of the model's states, the value at which it fell to 0 at such a point."""
    unsided: Array
    """The value at which it passed a transcritical point with nothing to say which side is physical."""
    negative: Array
    """The value by which something under `nonnegative` had turned negative, with no point on the way."""

    @classmethod
    def starting(cls, where: Points, end: Array, state_count: int) -> "Courses":
        """One course of weight 1 from each point to its end. The model has `state_count` states."""
        count = len(where)

        def blank(*rows: int) -> Array:
            return np.full((*rows, count), np.nan)

        return cls(
            where=where,
            owner=np.arange(count),
            weight=np.ones(count),
            end=end,
            direction=np.where(end < where.point[-1], -1.0, 1.0),
            met=np.full(count, FirstEvent.NOTHING),
            is_on_crossing=np.zeros(count, dtype=bool),
            is_first_image=np.ones(count, dtype=bool),
            has_unseen_images=np.zeros(count, dtype=bool),
            kick=np.zeros_like(where.point[:-1]),
            coefficient=blank(),
            coefficient_error=blank(),
            resonances=blank(len(RESONANCES)).astype(complex),
            closest=blank(),
            lead=blank(),
            gentle=blank(len(GENTLE)),
            extinct=blank(state_count),
            unsided=blank(),
            negative=blank(),
        )

    def __len__(self) -> int:
        return len(self.owner)

    @property
    def value(self) -> Array:
        """The parameter's value where each has got to."""
        return self.where.point[-1]

    def take(self, chosen: Lanes | list[int]) -> "Courses":
        where, *arrays = vars(self).values()
        return Courses(where.take(chosen), *all_lanes_of(arrays, chosen))

    def meeting(self, met: FirstEvent | Array) -> "Courses":
        """The same courses, having met this."""
        return replace(self, met=np.array(np.broadcast_to(met, len(self))))

    def heading_on(self, where: Points) -> "Courses":
        """The courses going on from other equilibria, whose tangents may point either way."""
        sign = np.where(where.tangent[-1] * self.direction < 0, -1.0, 1.0)
        onward = replace(self, where=replace(where, tangent=sign * where.tangent))
        return replace(onward.meeting(FirstEvent.NOTHING), is_on_crossing=np.zeros(len(self), dtype=bool))

    def having_passed(self, kind: Array, value: Array, extinct: Array) -> "Courses":
        """The courses with a gentle point noted at this value.

        `kind` is a row of `gentle`, and `extinct` says which states have fallen to 0.
        """
        is_first = (np.arange(len(GENTLE))[:, None] == kind) & np.isnan(self.gentle)
        return replace(
            self,
            gentle=np.where(is_first, value, self.gentle),
            extinct=np.where(extinct & np.isnan(self.extinct), value, self.extinct),
        )


def together(batches: list[Courses]) -> Courses:
    """The batches of courses as one, in order."""
    wheres, *columns = zip(*(vars(courses).values() for courses in batches))
    return Courses(joined(list(wheres)), *(np.concatenate(parts, axis=-1) for parts in columns))


def forked(sides: list[Courses], is_taken: Array) -> Courses:
    """The same courses on each of two sides. Those that take both give half of their weight to each."""
    count = np.maximum(is_taken.sum(axis=0), 1)
    first, second = (replace(side, weight=side.weight / count) for side in sides)
    second = replace(second, is_first_image=second.is_first_image & ~is_taken[0])
    return together([first.take(is_taken[0]), second.take(is_taken[1])])
