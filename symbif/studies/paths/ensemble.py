"""One ensemble of noisy orbits from its starts to the path's end: a pure function of its arguments and its seed."""

from typing import NamedTuple

import numpy as np

from symbif.core import limits
from symbif.expressions.floats import Array
from symbif.integration.sampling.splitting import resampled
from symbif.numerics.newton import all_lanes_of, lanes_of
from symbif.simulation.noisy import CERTAIN, FINE_STEPS, Noisy, NoisyStepper
from symbif.studies.paths.clocks import Clocks
from symbif.tipping.paths.forcing import Forcing, Loads

_BINS = 40
"""From a margin's first value to 0. A risk of 1e-20 then falls by a factor of 3 from one to the next."""
_BETWEEN_SWEEPS = 8
"""Blocks after which the orbits that are finished are put aside, unless each block ends in splitting."""
_MOST_CUTS = limits.TIME_STEPS // FINE_STEPS
_OVERHEAD = 100.0
"""The work of a block, however few its orbits."""
_SPLITTING_WORK = 0.05
"""Of one orbit in one block."""


class Pool(NamedTuple):
    """Realisations of the inputs that have a start. The last axis runs over them."""

    states: Array
    loads: Loads
    weight: Array
    """The probability that each stands for."""
    stratum: Array
    """Those of different strata are split apart."""


class Task(NamedTuple):
    """All that one ensemble needs: its starts, its blocks of time, its size and its seed."""

    pool: Pool
    times: Array
    """The ends of the blocks, from 0."""
    size: int
    """Of the ensemble."""
    splits: bool
    seed: tuple[int, ...]
    fineness: float = 1.0
    """As for `Clocks`."""
    keeps_places: bool = False
    """Whether the orbits that are finished stay, so that each of the others gets the same random numbers."""
    watched: int = 0
    """The number of orbits, if they keep their places and their states are wanted for a picture."""


class Tally(NamedTuple):
    """The probabilities that one ensemble has found. Those of tipping have rows for the fine and the coarse steps."""

    shares: Array
    """For each step length, the rows of `Noisy.tipped`."""
    by_member: Array
    """Of tipping, for each realisation of the pool."""
    by_time: Array
    """Of having tipped by the end of each block."""
    failed: float
    progress: Array
    """For each realisation of the pool, how near its orbits came to tipping, from 0 to 1. Not with splitting."""
    track: Array
    work: float


class Ensemble:
    """A function from a `Task` to its `Tally`. It can be sent to another process."""

    def __init__(self, forcing: Forcing) -> None:
        self.forcing = forcing
        self.stepper = NoisyStepper(forcing.ode)
        self._conditions = len(forcing.ode.margins)

    def work(self, splits: bool) -> float:
        """Of one orbit in one block."""
        return self.stepper.work + splits * _SPLITTING_WORK

    @np.errstate(all="ignore")
    def __call__(self, task: Task) -> Tally:
        pool, times, stepper = task.pool, task.times, self.stepper
        members = len(pool.weight)
        generator = np.random.Generator(np.random.SFC64(task.seed))
        copies = max(task.size // max(members, 1), 1)
        member = np.tile(np.arange(members), copies)
        weight = pool.weight[member] / copies
        fine, coarse = stepper.started(lanes_of(pool.states, member))
        shares = np.zeros((2, stepper.share_count))
        counted = np.zeros((2, stepper.share_count, len(member)))
        by_member, by_time = np.zeros((2, members)), np.zeros((2, len(times)))
        depths = self._depths(pool)
        progress = np.zeros(len(member))
        summed, failed, work = np.zeros(members), 0.0, 0.0
        track = np.repeat(fine.states[None, :, : task.watched], len(times), axis=0)
        clocks = Clocks(self.forcing, stepper, pool.loads, times, task.fineness)
        for block in range(1, len(times) + _MOST_CUTS):
            if not len(member):
                break
            fixed, clock, place = all_lanes_of(clocks.advanced(), member)
            normals = generator.standard_normal((stepper.normal_count, len(member)))
            fine, coarse, heights = stepper(fine, coarse, fixed, clock, normals)
            work += len(member) * self.work(task.splits) + _OVERHEAD
            # What has tipped is counted at once: an orbit that then falls back would lose it to the roulette.
            tipped = np.array([fine.tipped, coarse.tipped])
            gains = (tipped - counted) * weight
            counted = tipped
            shares += gains.sum(axis=-1)
            by_member += [np.bincount(member, own[0], members) for own in gains]
            first = place.min()
            rises = np.array([np.bincount(place - first, own[0]) for own in gains])
            by_time[:, first : first + rises.shape[1]] += rises
            if task.watched:
                track[place, :, np.arange(task.watched)] = fine.states.T
            is_last = clocks.have_ended
            if not (task.splits or is_last or (not block % _BETWEEN_SWEEPS and not task.keeps_places)):
                continue

            nearness = np.nan_to_num(1 + heights / lanes_of(depths, member)).max(axis=0).clip(0, 1)
            progress = np.maximum(progress, nearness)
            is_lost = np.isnan(np.array([fine.states.sum(axis=0), coarse.states.sum(axis=0)]))
            is_decided = tipped[:, : 1 + self._conditions].min(axis=1) > CERTAIN
            is_done = is_last | (is_decided | is_lost).all(axis=0)
            done = np.flatnonzero(is_done)
            summed += np.bincount(member[done], progress[done], members)
            failed += float(
                (is_lost[0, done] * (1 - tipped[0, : 1 + self._conditions].min(axis=0)[done]) * weight[done]).sum()
            )
            kept = np.flatnonzero(~is_done)
            weight = weight[kept]
            if task.splits and len(kept):
                places = pool.stratum[member[kept]] * (_BINS + 1) + nearness[kept] * _BINS
                parents, weight = resampled(weight, places, task.size, generator)
                kept = kept[parents]
            member, progress, counted = member[kept], progress[kept], lanes_of(counted, kept)
            fine, coarse = (Noisy(*all_lanes_of(own, kept)) for own in (fine, coarse))
        failed += float(weight @ (1 - counted[0, : 1 + self._conditions].min(axis=0)))
        return Tally(shares, by_member, by_time.cumsum(axis=1), failed, summed / copies, track, work)

    def _depths(self, pool: Pool) -> Array:
        """How far each margin lies below 0 at the start."""
        integrator = self.forcing.integrator(is_stiff=False)
        margins = integrator.started(pool.states, self.forcing.fixed_from(pool.loads, 0.0), 0.0).margins
        return np.asarray(np.maximum(-margins, 1e-300))
