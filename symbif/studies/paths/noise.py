"""The risk along a path with noise: independent ensembles, whose spread gives the error, until that is small enough.

Each ensemble takes its inputs from a scrambled Sobol' sequence of its own. A small pilot chooses the time step, and
says whether tipping is so rare that the orbits must be split. The inputs are then stratified along the direction in
which the orbits come nearest to tipping, so that their own far tail is reached too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from symbif.core import limits
from symbif.core.errors import SymbifError, blaming
from symbif.core.estimate import Estimate
from symbif.expressions.conditional import KINKS
from symbif.expressions.floats import Array, Values
from symbif.integration.lines.directions import gradient
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.integration.sampling.sobol import REPLICATES, UNSEEN, sobol_scores
from symbif.simulation.noisy import FINE_STEPS
from symbif.studies.paths.clocks import Clocks
from symbif.studies.paths.ensemble import Ensemble, Pool, Tally, Task
from symbif.studies.paths.realisations import PathRealisations
from symbif.tipping.courses import FirstEvent
from symbif.tipping.paths.passage import Passengers

GOAL = Goal(2e-3, 0.1, 2.5 * WORK)
"""Sampling gains a digit for a hundred times the work."""
_MISS = 0.001
"""How often the truth may lie outside the sampling error."""
_FEWEST_BLOCKS = 24
_BLOCK = 0.8
"""In the fastest time scale at the start: a coarse step of 0.4 is well within Heun's stability."""
_MOST_CUTS = 40
_FOR_A_MOVING_THRESHOLD = 8.0
"""Times the blocks that resolve a pulse. The rates take up its area, but a bridge needs its very tip, which both step
lengths miss alike unless they are short."""
_RARE = 5e-3
"""Plain sampling would need more orbits for a tenth of this than for the absolute goal."""
_STRATA = np.array([-np.inf, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, np.inf])
_SLIGHT = 0.01
"""Of the pilot's risk: a tail of the inputs that is rarer gets no stratum of its own."""
_SIZES = 128, 16384
_PILOT = 8
_ROUNDS = 4
"""An ensemble's size is such that the work buys so many rounds. The pilot's is smaller by the factor before."""
_AT_A_KINK = 2.5
"""Of the two steps' difference. At a corner of the threshold the order is 1/2, which leaves 1/(√2 − 1) times that.
The tip of a moving threshold acts as a corner until the steps are very short."""
_UNRESOLVED = 0.7
"""A relative error beyond which a few orbits carry the sum, and their spread says little."""


class Plan(NamedTuple):
    """What the pilot has chosen: the blocks' ends, whether to split orbits, and strata of scores along a direction."""

    times: Array
    splits: bool = False
    direction: Array | None = None
    strata: Array = _STRATA[[0, -1]]
    fineness: float = 1.0


class Replicate(NamedTuple):
    """One ensemble's tally, its pool's scores (members, inputs), and the chances of no start or a failed one."""

    tally: Tally
    scores: Array
    weight: Array
    """Of the pool's realisations."""
    unstable: float
    failed: float
    size: int


@dataclass
class NoisyRun:
    """Independent ensembles of noisy orbits. Making one runs them, until the goal is met or its work is spent."""

    realisations: PathRealisations
    goal: Goal
    seed: int
    replicates: list[Replicate] = field(default_factory=list)
    _rounds: int = 0
    _spent: float = 0.0

    def __post_init__(self) -> None:
        self.ensemble = Ensemble(self.realisations.forcing)
        ode = self.realisations.forcing.ode
        fineness = _FOR_A_MOVING_THRESHOLD if sp.Tuple(*ode.margins, *ode.noise).has(ode.parameter) else 1.0
        self.plan = Plan(self._first_times(fineness), fineness=fineness)
        self._pilot()
        self.replicates = []
        while True:
            self._extend(self._size())
            tipped = self.tipped
            allowed = float(self.goal.allowed(np.array(tipped.value or 1.0)))
            is_affordable = self._spent * (1 + 1 / self._rounds) < self.goal.work
            if tipped.error - self._irreducible() <= allowed or not is_affordable:
                return
            if self._is_too_coarse() and self._spent < self.goal.work / 2:
                self._halve_steps()

    def _pilot(self) -> None:
        self._refined_pilot()
        if self.tipped.value >= _RARE:
            return
        scores = np.vstack([own.scores for own in self.replicates])
        progress = np.concatenate([own.tally.progress for own in self.replicates])
        can_stratify = scores.shape[1] and not self.realisations.inputs.draws
        direction = gradient(scores, progress) if can_stratify else None
        strata = self.plan.strata if direction is None else _STRATA
        self.plan = self.plan._replace(splits=True, direction=direction, strata=strata)
        self._refined_pilot()
        matters = special.ndtr(-self.plan.strata) > _SLIGHT * self.tipped.value
        self.plan = self.plan._replace(strata=np.append(self.plan.strata[matters], np.inf))

    def _refined_pilot(self) -> None:
        while True:
            self.replicates = []
            self._extend(max(self._size() // _PILOT, _SIZES[0]))
            if not (self._is_too_coarse() and self._spent < self.goal.work / 4 and self._halve_steps()):
                return

    def _size(self) -> int:
        work = REPLICATES * _ROUNDS * len(self.plan.times) * self.ensemble.work(self.plan.splits)
        return int(2 ** np.floor(np.log2(np.clip(self.goal.work / work, *_SIZES))))

    def _is_too_coarse(self) -> bool:
        """Whether the bias is clear, and takes more than half of the error that is aimed at. Or whether orbits fail."""
        fine, coarse = np.array([own.tally.shares[:, 0] for own in self.replicates]).T
        bias, doubt = _mean_and_error(fine - coarse)
        allowed = float(self.goal.allowed(np.array(fine.mean())))
        return bool(
            abs(bias) - doubt / 2 > allowed / 2 or np.mean([own.tally.failed for own in self.replicates]) > allowed
        )

    def _halve_steps(self) -> bool:
        times = self.plan.times
        if can_halve := 2 * FINE_STEPS * len(times) <= limits.TIME_STEPS:
            halved = np.union1d(times, (times[1:] + times[:-1]) / 2)
            self.plan = self.plan._replace(times=halved, fineness=2 * self.plan.fineness)
            self.replicates = []
        return can_halve

    def _first_times(self, fineness: float) -> Array:
        """Even blocks between a table's rows, each cut until it holds no pulse in most of a few realisations."""
        realisations = self.realisations
        forcing, duration = realisations.forcing, realisations.duration
        batch = realisations.batch(*realisations.sample(REPLICATES, self.seed))
        starts = realisations.passage.rests(batch.drift).starts
        starts = starts.take(starts.met == FirstEvent.NOTHING)
        point = np.vstack([starts.states, np.full(len(starts.owner), realisations.origin)])
        field = realisations.drifter.field
        fastest = np.abs(field.eigenvalues(point, field.unsided(batch.drift.fixed[:, starts.owner]))).max(initial=0.0)
        length = duration / max(_FEWEST_BLOCKS, duration * fastest / _BLOCK)
        _require_few_steps(duration / length)
        ends = np.concatenate([[0.0], forcing.corners(duration), [duration]])
        parts = [np.linspace(a, b, 1 + int(np.ceil((b - a) / length))) for a, b in pairwise(ends)]
        times = np.unique(np.concatenate(parts))
        count = len(batch.loads.column)
        for _ in range(_MOST_CUTS if realisations.table is None else 0):
            clock = np.repeat([times[:-1], np.diff(times)], count, axis=1)
            shares = self.ensemble.stepper.resolved_shares(np.tile(batch.loads.fixed, len(times) - 1), clock)
            is_long = np.median(shares.reshape(2, -1, count), axis=2)[0] < fineness
            if not is_long.any():
                break
            times = np.union1d(times, (times[1:] + times[:-1])[is_long] / 2)
            _require_few_steps(len(times))
        # The kinks that all have in common become common times, at which the risk is known.
        clocks = Clocks(forcing, self.ensemble.stepper, batch.loads, times, fineness)
        common = [0.0]
        while not clocks.have_ended and not np.ptp(clocks.now):
            common.append(clocks.now[0])
            _require_few_steps(len(common))
            clocks.advanced()
        return np.union1d(times, common)

    def scores(self, size: int, seed: int) -> tuple[Array, Array, Array]:
        """For each replicate the scores of its pool, and for each member its weight and its stratum."""
        depth = len(self.realisations.inputs.symbols)
        # Finding the starts may take a quarter of the work.
        per_orbit = len(self.plan.times) * self.ensemble.work(self.plan.splits)
        count = np.clip(size * per_orbit / 3 / self.realisations.passage.rests.work, 2 * len(_STRATA), size)
        z = next(sobol_scores(depth, seed, int(np.log2(count)) if depth else 0, 0))
        strata, direction = self.plan.strata, self.plan.direction
        stratum = np.arange(z.shape[1]) * (len(strata) - 1) // z.shape[1]
        upper, lower = special.ndtr(-strata[stratum]), special.ndtr(-strata[stratum + 1])
        if direction is not None:
            along = z @ direction
            z = z + (-special.ndtri(lower + (upper - lower) * special.ndtr(-along)) - along)[..., None] * direction
        return z, (upper - lower) / np.bincount(stratum)[stratum], stratum

    def tasks(self, size: int) -> list[tuple[Task, Array, float, float]]:
        """One round of them, each with its pool's scores, and the probabilities of no start and of a failed one."""
        realisations = self.realisations
        self._rounds += 1
        z, weights, strata = self.scores(size, self.seed + 1000 * self._rounds)
        count = z.shape[1]
        batch = realisations.batch(
            realisations.inputs.from_scores(z.reshape(REPLICATES * count, -1)), REPLICATES * count
        )
        rests = realisations.passage.rests(batch.drift)
        self._spent += rests.work
        tasks = []
        for replicate in range(REPLICATES):
            starts = rests.starts.take(rests.starts.owner // count == replicate)
            weight = weights[starts.owner % count] * starts.weight
            unstable, failed = (
                float(weight[starts.met == met].sum()) for met in (FirstEvent.NO_START, FirstEvent.FAILURE)
            )
            weight, starts = weight[starts.met == FirstEvent.NOTHING], starts.take(starts.met == FirstEvent.NOTHING)
            pool = Pool(starts.states, batch.loads.take(starts.owner), weight, strata[starts.owner % count])
            task = Task(
                pool, self.plan.times, size, self.plan.splits, (self.seed, self._rounds, replicate), self.plan.fineness
            )
            tasks.append((task, z[replicate, starts.owner % count], unstable, failed))
        return tasks

    def _extend(self, size: int) -> None:
        workload = self.realisations.workload
        tasks = self.tasks(size)
        workload.report(planned=REPLICATES * size)
        for (task, z, unstable, failed), tally in zip(tasks, workload.map(self.ensemble, [own[0] for own in tasks])):
            self.replicates.append(Replicate(tally, z, task.pool.weight, unstable, failed, size))
            self._spent += tally.work
            workload.report(done=size)

    @property
    def method(self) -> str:
        """The numbers of orbits and of steps, in words."""
        orbits = sum(own.size for own in self.replicates)
        steps = FINE_STEPS * (len(self.plan.times) - 1)
        return f"{orbits:,} orbits of {steps:,} steps{', with splitting' * self.plan.splits}"

    @property
    def failed(self) -> float:
        """The probability of the starts and the orbits that have failed."""
        return float(np.mean([own.failed + own.tally.failed for own in self.replicates]))

    def _irreducible(self) -> float:
        """What more orbits do not mend: failed ones, and the draws' own error."""
        return float(self.failed + self._of_draws(np.mean([own.tally.shares[0, 0] for own in self.replicates])))

    def _of_draws(self, value: float) -> float:
        draws = self.realisations.inputs.draws
        return float(binomial_error(np.array(value), draws.effective_size)) if draws else 0.0

    def estimate(self, of: Callable[[Replicate], Array]) -> Estimate:
        """A probability with its error, from each replicate's values by the fine and by the coarse steps.

        It is extrapolated as for the order 2. The whole difference is in the error, which covers the order 1 too.
        """
        fine, coarse = np.array([of(own) for own in self.replicates]).T
        value, error = _mean_and_error(fine + (fine - coarse) / 3)
        bias, doubt = _mean_and_error(fine - coarse)
        # What no orbit has met: a part of the inputs' range, or a rarer way to tip.
        unseen = UNSEEN / sum(len(own.scores) if own.scores.shape[1] else own.size for own in self.replicates or ())
        if self.plan.splits and value > 0:
            unseen = 0.0 if error < _UNRESOLVED * value else min(unseen, value / _SLIGHT)
        elif 0 < value < 1:
            unseen = UNSEEN / sum(own.size for own in self.replicates)
        ode = self.realisations.forcing.ode
        has_kinks = sp.Tuple(*ode.margins).has(*KINKS, sp.Abs, ode.parameter)
        total = (
            np.hypot(error, doubt)
            + abs(bias) * (_AT_A_KINK if has_kinks else 1)
            + self.failed
            + unseen
            + self._of_draws(value)
        )
        return Estimate(float(np.clip(value, 0, 1)), float(min(total, 1)), self.method)

    @property
    def tipped(self) -> Estimate:
        """The probability of tipping by the path's end."""
        return self.share(0)

    def share(self, row: int) -> Estimate:
        """The probability in a row of `Noisy.tipped`."""
        return self.estimate(lambda own: own.tally.shares[:, row])

    def tipped_by(self, time: float) -> Estimate:
        """The probability of having tipped by this time, counted from the path's start.

        Between the ends of two blocks it is interpolated, which errs by less than the rises beside it differ.
        """
        times = self.plan.times
        found = self.estimate(lambda own: np.array([np.interp(time, times, row) for row in own.tally.by_time]))
        block = int(np.clip(np.searchsorted(times, time), 1, len(times) - 1))
        rates = np.diff(self.curve) / np.diff(times)
        beside, distances = rates[max(block - 2, 0) : block + 1], np.abs(times[block - 1 : block + 1] - time)
        bend = min(np.ptp(beside) * distances.min(), rates[block - 1] * distances.max())
        if rates[block - 1] > 2 * beside.min() and distances.min():  # the whole rise may lie anywhere in the block
            bend = rates[block - 1] * distances.max()
        return Estimate(found.value, min(found.error + float(bend), 1.0), found.method)

    @cached_property
    def curve(self) -> Array:
        """P(tipped) by the end of each block."""
        fine, coarse = np.mean([own.tally.by_time for own in self.replicates], axis=0)
        return np.asarray(np.maximum.accumulate((fine + (fine - coarse) / 3).clip(0, 1)))

    @property
    def orbit_work(self) -> float:
        """The work of one realisation in `one_orbit_each`, its start included."""
        return self.realisations.passage.rests.work + len(self.plan.times) * self.ensemble.work(splits=False)

    def one_orbit_each(self, batch: Passengers, seed: int, is_watched: bool = False) -> tuple[Array, Array, Array]:
        """Each realisation's share that tips by both steps, whether its start has failed, and the watched states.

        An orbit's random numbers depend only on the seed and on its place in the batch.
        """
        count = len(batch.loads.column)
        starts = self.realisations.passage.rests(batch.drift).starts
        starts = starts.take(np.unique(starts.owner, return_index=True)[1])
        has_start = starts.met == FirstEvent.NOTHING
        pool = Pool(np.where(has_start, starts.states, np.nan), batch.loads, np.ones(count), np.zeros(count, dtype=int))
        task = Task(pool, self.plan.times, count, False, (seed,), self.plan.fineness, True, count * is_watched)
        tally = self.ensemble(task)
        return tally.by_member * has_start, starts.met == FirstEvent.FAILURE, tally.track

    def pool_values(self) -> tuple[Values, int]:
        """The inputs of every replicate's pool, in order."""
        scores = np.vstack([own.scores for own in self.replicates])
        return self.realisations.inputs.from_scores(scores), len(scores)


def _mean_and_error(replicates: Array) -> tuple[float, float]:
    """By Student's t, with Johnson's term for the skewness (doi 10.1080/01621459.1978.10480051)."""
    count, mean, spread = len(replicates), replicates.mean(), replicates.std(ddof=1)
    caution = special.stdtrit(count - 1, 1 - _MISS / 2)
    skewness = (((replicates - mean) / spread) ** 3).mean() if spread else 0.0
    caution += max(skewness, 0.0) * (2 * caution**2 + 1) / (6 * np.sqrt(count))
    return float(mean), float(caution * spread / np.sqrt(count))


def _require_few_steps(blocks: float) -> None:
    if not FINE_STEPS * blocks <= limits.TIME_STEPS:
        with blaming("scenario", "noise"):
            raise SymbifError(
                f"Each orbit would need {FINE_STEPS * blocks:.3g} steps, above the limit of {limits.TIME_STEPS:,}: "
                "with noise they must resolve the fastest time scale. End sooner, or replace the fast states by their "
                "resting values."
            )
