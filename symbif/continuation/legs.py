"""A leg: each path's way along its branch to the step that holds its next point, and the watch for that step."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

import numpy as np

from symbif.continuation.evidence import DELICATE_NUDGE, Lookout, Outlook, StepVerdict, judged
from symbif.continuation.follower import Advice
from symbif.continuation.points import Points
from symbif.continuation.stability import Spectrum
from symbif.continuation.tolerances import FINEST
from symbif.expressions.floats import Array
from symbif.numerics.newton import Lanes, lanes_of


class Event(IntEnum):
    """What a step along a branch of equilibria has met."""

    NONE = auto()
    FOLD = auto()
    HOPF = auto()
    CROSSING = auto()
    MERGING = auto()
    """A pitchfork, met from its side branch."""
    CORNER = auto()
    MULTIPLE = auto()
    """Several eigenvalues cross at once."""
    DEGENERATE = auto()
    """An eigenvalue crosses, and no defining system is regular there."""
    JUMP = auto()
    """Stability changes with no eigenvalue on the axis, as at a pole."""


CROSSINGS = (Event.CROSSING, Event.MERGING)

Observer = Callable[[Array, Points, Points, Spectrum], Array | bool]
"""Sees the lanes, both ends and the new eigenvalues of each step that met nothing. Says which are to stop."""


@dataclass
class Leg:
    """Each path's way to its next point, or to its end. The last axis of every array runs over the paths."""

    event: Array
    ending: Array
    before: Points
    where: Points
    """The point, or the end."""
    after: Points
    """With `before`, the step that holds the point."""
    crossed: Array
    """By how many the unstable eigenvalues grow there."""
    turned: Array
    eigenvalue: Array
    """The critical one."""
    doubt: Array
    """At a crossing, a change in its place as large as rounding may have caused."""
    peak: Array
    """The leading real part's highest peak on the way. At a point, it is where that would peak beyond it."""
    grazed_after: Array
    """If the leading real part came too close to 0 to tell if it crossed, and went back: the parameter's last value
    before that. Otherwise NaN."""
    work: float = 0.0

    @property
    def rising(self) -> Array:
        """At a crossing, the sign of the eigenvalue's change with the parameter. It is 0 from a side branch."""
        return np.asarray(np.sign(self.crossed * self.before.tangent[-1]) * (self.event != Event.MERGING))

    def take(self, chosen: Lanes | list[int]) -> "Leg":
        parts: list[Any] = [part for name, part in vars(self).items() if name != "work"]
        parts = [part.take(chosen) if isinstance(part, Points) else lanes_of(part, chosen) for part in parts]
        return Leg(*parts)


class Watch:
    """The follower's monitor. It stops a path in the step that holds a point, and notes what that looks like."""

    def __init__(self, lookout: Lookout, outlook: Outlook, observer: Observer, leg: Leg) -> None:
        self.lookout = lookout
        self.outlook = outlook
        """At each path's last point that met nothing."""
        self.observer = observer
        self.leg = leg
        self.lanes = np.arange(len(leg.event))
        """The leg's lane for each of the follower's."""
        self.wary_for = np.zeros(len(leg.event))
        """The length over which what looks like a pitchfork's side branch is known to be none."""
        self.is_wary_of_all = np.zeros(len(leg.event), dtype=bool)
        """Whether that holds of any crossing."""
        self.longest_event = np.full(len(leg.event), np.inf)
        """A step that holds a point must be shorter than this, since a longer one has hidden a second."""
        self.last_clear = np.full(len(leg.event), np.nan)
        """The parameter's last value in this leg at which the leading real part was well clear of 0."""
        self.is_leaving = np.zeros(len(leg.event), dtype=bool)
        """Whether it is still on the crossing from which it set out. That zero would hide another in the same step."""

    def __call__(self, own: Array, before: Points, after: Points, length: Array) -> Advice:
        lanes = self.lanes[own]
        first = self.outlook.take(lanes)
        last = self.lookout.at(after, -length)
        self.leg.work += len(lanes) * self.lookout.work
        verdict = judged(before, after, first, last, length)
        is_false = (self.wary_for[lanes] > 0) & verdict.joins_branches
        is_false &= self.is_wary_of_all[lanes] | (verdict.crossed == 0)
        is_false |= verdict.has_event & (self.is_leaving[lanes] | (length > self.longest_event[lanes]))
        is_false |= self.lookout.interior.hides_a_feature(before, after)
        is_false &= length > FINEST
        stands = verdict.stands & ~is_false
        shorter = np.maximum(np.minimum(0.9 * first.forward[0], length / 3), FINEST)
        longest = np.where(is_false, shorter, verdict.longest)
        stop = stands & verdict.has_event
        self.leg.peak[lanes] = np.fmax(self.leg.peak[lanes], np.where(stands, verdict.peak, np.nan))
        closest = first.eigenvalues[0].real
        is_blind = np.abs(closest) * DELICATE_NUDGE < first.error[0]
        is_clear = ~is_blind & ~self.is_leaving[lanes]
        self.last_clear[lanes[is_clear]] = before.point[-1, is_clear]
        returned = lanes[
            stands & is_blind & (last.eigenvalues[0].real < closest) & np.isnan(self.leg.grazed_after[lanes])
        ]
        self.leg.grazed_after[returned] = self.last_clear[returned]
        if stop.any():
            self.leg.event[lanes[stop]] = _likely_events(verdict)[stop]
            self.leg.crossed[lanes[stop]] = verdict.crossed[stop]
            self.leg.turned[lanes[stop]] = verdict.turned[stop]
        if (plain := np.flatnonzero(stands & ~stop)).size:
            if len(plain) < len(lanes):
                before, after, last = before.take(plain), after.take(plain), last.take(plain)
            stop[plain] = self.observer(lanes[plain], before, after, last.spectrum)
            self.outlook.put(lanes[plain], last)
            self.wary_for[lanes[plain]] -= length[plain]
            self.is_leaving[lanes[plain]] = False
        return Advice(stop=stop, reject=~stands, longest=longest)


def _likely_events(verdict: StepVerdict) -> Array:
    count = np.abs(verdict.crossed)
    cases = {
        Event.MERGING: (count == 0) & verdict.turned,
        Event.CORNER: count == 0,
        Event.FOLD: (count == 1) & verdict.turned,
        Event.CROSSING: count == 1,
        Event.HOPF: (count == 2) & ~verdict.turned,
    }
    return np.select(list(cases.values()), list(cases), Event.MULTIPLE)
