"""What becomes of each realisation of a batch as the parameter follows its path in time, without noise."""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.numerics.newton import Lanes, lanes_of
from symbif.simulation.adaptive import Orbits, Status
from symbif.tipping.courses import TIPPING, FirstEvent
from symbif.tipping.drift import Batch
from symbif.tipping.paths.forcing import Accuracy, Forcing, Loads
from symbif.tipping.paths.holding import Holder, Settlement
from symbif.tipping.paths.rests import Places, RestFinder, Rests


class Ends(IntEnum):
    """The rows of `Passed.shares`."""

    STEADY = 0
    TIPPED = 1
    UNSTABLE = 2
    OSCILLATING = 3
    FAILURE = 4


class Question(NamedTuple):
    """How far and how accurately the orbits are to be followed, and which conditions count."""

    accuracy: Accuracy
    end: float
    """Counted from the path's start."""
    element: int | None = None
    """The one condition that counts, if not all do."""
    goes_on: bool = False
    """Whether an orbit is followed to the end after a condition has held."""


class Passengers(NamedTuple):
    """A batch of realisations."""

    drift: Batch
    """For the slow drift, whose parameter is the path less how far its first value is off the nominal one."""
    loads: Loads

    def take(self, chosen: Lanes) -> "Passengers":
        return Passengers(self.drift.take(chosen), self.loads.take(chosen))


class PathFates(NamedTuple):
    """What becomes of each realisation along its path, with a row of `shares` for each member of `Ends`.

    The last axis of every array runs over the realisations.
    """

    shares: Array
    margins: Array
    """The start's, and then each condition's highest value, which is NaN where the orbit was not followed so far."""
    crossings: Array
    """The time at which each condition first held, or infinity."""
    blows_up: Array
    """Likewise."""
    is_exhausted: Array
    """Whether it has failed for want of steps."""
    is_cut_short: Array
    """Whether it has failed in any way, even after a condition has held."""
    work: Array

    @property
    def has_failed(self) -> Array:
        return np.asarray(self.shares[Ends.FAILURE] > 0)


class Passage:
    """Maps a batch of realisations to their `PathFates`. It can be sent to another process."""

    def __init__(self, rests: RestFinder, forcing: Forcing, fixed_count: int) -> None:
        self.rests = rests
        self.forcing = forcing
        self._fixed_count = fixed_count
        self.caps = np.array(forcing.ode.margin_scale, dtype=float)[:, None] / 2
        """Each margin is followed so far beyond 0, so that it is smooth on both sides of its boundary."""
        self.has_conditions = bool(forcing.ode.margins)

    @cached_property
    def holder(self) -> Holder:
        return Holder(self.forcing.ode, self._fixed_count, self.forcing.duration)

    def drift_to(self, batch: Passengers, level: Array) -> Batch:
        """The slow drift to these values of the path."""
        return batch.drift._replace(end=self.rests.drifter.origin + (level - self.forcing.level(batch.loads, 0.0)))

    @np.errstate(all="ignore")
    def __call__(self, question: Question, batch: Passengers) -> PathFates:
        count = len(batch.loads.column)
        last = self.forcing.level(batch.loads, self.forcing.duration)
        drift = batch.drift if self.has_conditions else self.drift_to(batch, last)
        rests = self.rests(drift._replace(end=np.nan_to_num(drift.end, nan=self.rests.drifter.origin)))
        starts = rests.starts
        ends = np.select([starts.met == FirstEvent.NO_START], [Ends.UNSTABLE], Ends.FAILURE)
        has_start = starts.met == FirstEvent.NOTHING
        if not self.has_conditions:
            jumps = has_start & _holds_for_all(np.isin(rests.ends.met, TIPPING), rests.ends, count)[starts.owner]
            ends[jumps] = Ends.TIPPED
            has_start &= ~jumps & _holds_for_all(rests.ends.met != FirstEvent.FAILURE, rests.ends, count)[starts.owner]
        own = starts.take(has_start)
        orbits, work = self._orbits(question, batch.loads.take(own.owner), own.states)
        if self.has_conditions:
            ends[has_start] = _by_conditions(orbits, question.element)
        else:
            ends[has_start], more = self._by_settling(question, batch.loads, last, own.owner, orbits, rests)
            work += more

        def by_owner(rows: Array, blank: float | bool) -> Array:
            table = np.full((*rows.shape[:-1], count), blank)
            table[..., own.owner] = rows
            return table

        is_capped = (orbits.status != Status.RUNNING) | (orbits.peaks > self.caps)
        peaks = np.where(is_capped, np.nan, orbits.peaks)[
            slice(None) if question.element is None else [question.element]
        ]
        return PathFates(
            shares=np.array([np.bincount(starts.owner, starts.weight * (ends == end), count) for end in Ends]),
            margins=np.vstack([rests.start_margin, by_owner(peaks, np.nan)]),
            crossings=by_owner(orbits.crossings, np.inf),
            blows_up=by_owner(np.where(orbits.status == Status.ESCAPED, orbits.time, np.inf), np.inf),
            is_exhausted=by_owner(orbits.status == Status.EXHAUSTED, False),
            is_cut_short=by_owner(np.isin(orbits.status, (Status.EXHAUSTED, Status.UNDEFINED)), False),
            work=np.full(count, (work + rests.work) / max(count, 1)),
        )

    def _orbits(self, question: Question, loads: Loads, states: Array) -> tuple[Orbits, float]:
        caps = self.caps + (np.inf if question.goes_on else 0.0)
        if question.element is not None:
            caps = np.where(np.arange(len(caps))[:, None] == question.element, caps, np.inf)
        return self.forcing.to_the_end(loads, states, caps * np.ones(states.shape[1]), question.accuracy, question.end)

    def _by_settling(
        self, question: Question, loads: Loads, level: Array, owner: Array, orbits: Orbits, rests: Rests
    ) -> tuple[Array, float]:
        ends = np.where(orbits.status == Status.ESCAPED, Ends.TIPPED, Ends.FAILURE)
        lanes = np.flatnonzero(orbits.status == Status.RUNNING)
        if not len(lanes):
            return ends, 0.0
        count = len(level)
        owner = owner[lanes]
        targets, centres = (
            lanes_of(_by_image(rests.ends.take(rests.ends.met == met), count), owner)
            for met in (FirstEvent.NOTHING, FirstEvent.SUPERCRITICAL_HOPF)
        )
        states = lanes_of(orbits.states, lanes)
        held = self.holder(loads.take(owner), level[owner], states, targets, centres[0], question.accuracy.tolerance)
        # Which mirror image an orbit takes from a symmetric state is a choice, and matters if one of them jumps.
        is_a_choice = held.was_kicked & ~_holds_for_all(~np.isin(rests.ends.met, TIPPING), rests.ends, count)[owner]
        words = {
            Settlement.AT_TARGET: Ends.STEADY,
            Settlement.ON_CYCLE: Ends.OSCILLATING,
            Settlement.ELSEWHERE: Ends.TIPPED,
        }
        ends[lanes] = np.select(
            [(held.settled == word) & ~is_a_choice for word in words], [*words.values()], Ends.FAILURE
        )
        return ends, held.work


def _by_conditions(orbits: Orbits, element: int | None) -> Array:
    """An orbit that blows up has tipped, but only those of its conditions have held that did so before."""
    has_held = orbits.peaks > 0
    has_escaped = orbits.status == Status.ESCAPED
    has_tipped = has_held.any(axis=0) | has_escaped if element is None else has_held[element]
    return np.select(
        [has_tipped, has_escaped | (orbits.status == Status.RUNNING)], [Ends.TIPPED, Ends.STEADY], Ends.FAILURE
    )


def _holds_for_all(holds: Array, places: Places, count: int) -> Array:
    """For each realisation, of its mirror images."""
    return np.bincount(places.owner, ~holds, count) == 0


def _by_image(places: Places, count: int) -> Array:
    """A table of states for each image, at least one, with a column for each realisation. NaN where it has none."""
    order = np.argsort(places.owner, kind="stable")
    owner = places.owner[order]
    image = np.arange(len(owner)) - np.searchsorted(owner, owner)
    table = np.full((image.max(initial=0) + 1, len(places.states), count), np.nan)
    table[image, :, owner] = places.states.T[order]
    return table
