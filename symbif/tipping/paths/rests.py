"""Where each realisation rests at the start of a path, and where a slow drift to the path's last value leaves it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.continuation.traced.path import Sighting
from symbif.expressions.floats import Array
from symbif.numerics.newton import Lanes, all_lanes_of, lanes_of
from symbif.tipping.courses import Courses, FirstEvent
from symbif.tipping.drift import Batch, Drifter
from symbif.tipping.plain_ways import PlainWay
from symbif.tipping.shortcut import DRIFTING, ENDS, Shortcut
from symbif.tipping.sweep import Sweeper

_NO_LENGTH = 1e-12
"""Of the typical drift. The traced steps take a drift of no length for a move of the inputs."""
_LANDED = 1e-12
"""Of the drift: the rounding of a step that has landed on its end."""


class Places(NamedTuple):
    """Equilibria, of which a realisation may have several mirror images. The last axis runs over them."""

    owner: Array
    weight: Array
    states: Array
    met: Array

    @classmethod
    def of(cls, courses: Courses, owners: Array) -> "Places":
        """Where these courses have got to. `owners` has the realisation for each of their own owners."""
        return cls(owners[courses.owner], courses.weight, courses.where.point[:-1], courses.met)

    def take(self, chosen: Lanes) -> "Places":
        return Places(*all_lanes_of(self, chosen))


def _joined(*parts: Places) -> Places:
    return Places(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts)))


class Rests(NamedTuple):
    """Each realisation's equilibria at the start of a slow drift, and at its end."""

    starts: Places
    ends: Places
    """Past a supercritical Hopf point, the equilibrium that the cycles surround."""
    start_margin: Array
    """For each realisation: positive where its start is stable, and NaN where that is not known."""
    work: float


class RestFinder:
    """Maps a batch of realisations to their `Rests`, by traced steps where those serve.

    It can be sent to another process.
    """

    def __init__(self, drifter: Drifter, shortcut: Shortcut | None) -> None:
        self.drifter = drifter
        self.shortcut = shortcut
        self.work = (shortcut or drifter).work / 2
        """Of a typical realisation."""

    @cached_property
    def _through_onsets(self) -> Sweeper:
        drifter = self.drifter
        formulas = list(drifter.states.values())
        return Sweeper(drifter.field, formulas, drifter.start, drifter.spreads, passes_hopf_points=True)

    @np.errstate(all="ignore")
    def __call__(self, batch: Batch) -> Rests:
        everyone = np.arange(len(batch.end))
        if not self.shortcut:
            return self._swept(batch, everyone)
        plain, is_declined = self._plain(self.shortcut, batch)
        if not is_declined.any():
            return plain
        swept = self._swept(batch.take(is_declined), everyone[is_declined])
        starts, ends = (_joined(own.take(~is_declined), other) for own, other in zip(plain[:2], swept[:2]))
        return Rests(starts, ends, plain.start_margin, plain.work + swept.work)

    def _swept(self, batch: Batch, owners: Array) -> Rests:
        drifted = self.drifter(batch)
        ends = Places.of(drifted.courses, owners)
        work = drifted.log.work
        if (lanes := np.unique(drifted.courses.owner[ends.met == FirstEvent.SUPERCRITICAL_HOPF])).size:
            onward = self.drifter(batch.take(lanes), self._through_onsets)
            centres = Places.of(onward.courses, owners[lanes])
            centres = centres._replace(
                met=np.where(centres.met == FirstEvent.NOTHING, FirstEvent.SUPERCRITICAL_HOPF, FirstEvent.FAILURE)
            )
            ends = _joined(ends.take(~np.isin(ends.owner, owners[lanes])), centres)
            work += onward.log.work
        return Rests(Places.of(drifted.starts, owners), ends, drifted.start_margin, work)

    def _plain(self, shortcut: Shortcut, batch: Batch) -> tuple[Rests, Array]:
        """By traced steps. Also the lanes that are declined, in which these mean nothing."""
        drifter = self.drifter
        count = len(batch.end)
        carried, _ = shortcut.carried(batch)
        has_length = batch.end != drifter.origin
        drift = np.where(has_length, batch.end - drifter.origin, _NO_LENGTH * drifter.span)
        way = PlainWay(drifter.sweeper, drifter.origin, drift, np.vstack([batch.fixed, drift]))
        has_arrived = carried.sighting == Sighting.NOTHING
        settled, _ = shortcut.ways.followed(way, np.where(has_arrived, carried.point[:-1], np.nan), (0.0, 0.0))
        cases = {
            FirstEvent.NO_START: np.isin(carried.sighting, ENDS)
            | (has_arrived & (settled.sighting == Sighting.UNSTABLE)),
            FirstEvent.NOTHING: has_arrived & (settled.sighting == Sighting.NOTHING),
        }
        met = np.select(list(cases.values()), list(cases), FirstEvent.FAILURE)
        starts = Places(np.arange(count), np.ones(count), settled.point[:-1], met)
        ends = Places(*(part.copy() for part in starts))
        work = carried.work + settled.work
        if (lanes := np.flatnonzero(has_length & (met == FirstEvent.NOTHING))).size:
            found, _ = shortcut.ways.followed(way.take(lanes), lanes_of(starts.states, lanes), DRIFTING)
            has_landed = (found.sighting == Sighting.NOTHING) & (np.abs(found.point[-1] - 1) < _LANDED)
            jumps = np.isin(found.sighting, ENDS) & (found.point[-1] < 1)
            ends.met[lanes] = np.select([has_landed, jumps], [FirstEvent.NOTHING, FirstEvent.FOLD], FirstEvent.FAILURE)
            ends.states[:, lanes] = found.point[:-1]
            work += found.work
        determinant, hurwitz = settled.at_start
        margin = np.where(has_arrived, np.minimum(determinant**2, hurwitz), carried.vanishing * (carried.point[-1] - 1))
        return Rests(starts, ends, margin, work), ends.met == FirstEvent.FAILURE
