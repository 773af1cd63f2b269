"""The risk along a path in time, and what can be asked of it afterwards."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from symbif.core import estimate, limits
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Fate, Name
from symbif.expressions.floats import Array
from symbif.integration.integrator import goal_for
from symbif.integration.mixtures import SplitOutcomes
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.integration.sampling.sobol import FEW_HITS, REPLICATES, UNSEEN, mean_and_error
from symbif.methods.probability import Effort
from symbif.studies.notes import VAGUE, WORK_USED_UP, accuracy_notes, draws_notes
from symbif.studies.paths.cloud import Cloud
from symbif.studies.paths.counting import FEWEST_FOR_POINTS, Cause, Splitter, by_cause, by_end, integrated
from symbif.studies.paths.realisations import COLUMN, PathRealisations
from symbif.studies.risk import limits as crossing
from symbif.studies.risk.assessment import as_part_of
from symbif.studies.risk.audit import THOROUGH, Audit
from symbif.studies.sensitivity import Sensitivity, points_for, sobol_indices
from symbif.tipping.paths.passage import Ends, PathFates, Question

_ENDS = {
    Fate.TIPPED: Ends.TIPPED,
    Fate.OSCILLATING: Ends.OSCILLATING,
    Fate.STEADY: Ends.STEADY,
    Fate.UNSTABLE: Ends.UNSTABLE,
}


class _Aim(NamedTuple):
    goal: Goal
    tolerance: float
    """Of the time steps. Their bias is usually some tens of times that."""


_AIMS = {0: _Aim(Goal(1e-8, 1e-6), 1e-9), 1: _Aim(Goal(2e-8, 1e-6), 1e-10), 2: _Aim(Goal(1e-6, 1e-3), 1e-8)}
_OTHERWISE = _Aim(Goal(4e-5, 1e-2, WORK, WORK / 4), 1e-6)
"""By the number of inputs."""
_FOR_A_CASCADE = 8e-6
"""The steps' tolerance where points are likely to count, whose error is ten times that of lines."""
_FOR_A_REPORT = Goal(2e-3, 0.1, WORK / 10, WORK / 20, patience=1.0)
"""Of a figure beside the main one, which must not take longer than that."""
_FOR_A_SAMPLE = WORK / 10
_CURVE = 401
_KNOTS = 8
"""Times of the risk's curve, and the stretches of a rare one."""
_MOST_TO_REFINE = 2
"""Inputs. With more, a report's times are read off a sample."""
_MOST_PATHS = {1: 64, 2: 8}
"""Of a table, by the number of inputs, for which the work affords `_AIMS`."""
_LOCATED = 2e-5
"""Of the duration: the error of a crossing's own time, from a tangent over 2% of the longest step."""
_AUDITED = 32


class Reason(Name):
    """Why a realisation tips."""

    NOISE = "noise"
    BIFURCATION = "bifurcation"
    RATE = "rate"


class PathRisk(ABC):
    """The risk along a path, with noise or without.

    Times are the path's own, and a rough estimate is one for a report.
    """

    probability: dict[Fate, Estimate]
    check: Audit | None

    def __init__(self, realisations: PathRealisations, effort: Effort) -> None:
        self.realisations = realisations
        self.effort = effort
        self.names = list(realisations.journey.tips)
        self.first_time = realisations.journey.first_time
        self.warnings = [*realisations.problem.notes, *realisations.drifter.notes, *draws_notes(realisations.model)]

    @abstractmethod
    def causes(self, is_rough: bool = False) -> tuple[dict[Reason, Estimate], Estimate]:
        """The probability of tipping for each reason, and that of a safe overshoot."""

    @abstractmethod
    def element(self, place: int, is_rough: bool = False) -> Estimate:
        """The probability that the condition at this place holds at some time."""

    @abstractmethod
    def first_element(self, place: int) -> Estimate:
        """Roughly the probability that the condition at this place holds before any other."""

    @abstractmethod
    def curve(self) -> tuple[Array, Array]:
        """Times from the path's start, and roughly P(tipped) by each."""

    @abstractmethod
    def _tipped_within(self, duration: float, is_rough: bool) -> Estimate: ...

    @abstractmethod
    def _time_of(self, level: float, way: crossing.Way, is_rough: bool) -> Estimate: ...

    @abstractmethod
    def sensitivity(self) -> Sensitivity:
        """The Sobol' indices of tipping or not."""

    def elements(self, is_rough: bool = False) -> dict[str, Estimate]:
        """For each named condition, the probability that it holds at some time."""
        if len(self.names) == 1:
            return {name: self.probability[Fate.TIPPED] for name in self.names if name}
        return {name: self.element(place, is_rough) for place, name in enumerate(self.names)}

    def _require_conditions(self) -> None:
        if not self.names:
            raise SymbifError(
                "Without 'tips' there is no time at which a realisation tips: that shows only once it has settled. "
                "Add a condition, such as 'tips: x > 0'."
            )

    def tipped_by(self, time: float, is_rough: bool = False) -> Estimate:
        """The probability of having tipped by this time."""
        self._require_conditions()
        if time < self.first_time:
            return estimate.ZERO
        if time >= self.realisations.journey.until:
            return self.probability[Fate.TIPPED]
        return self._tipped_within(time - self.first_time, is_rough)

    def safe_until(self, level: float, is_rough: bool = False) -> Estimate:
        """The time at which `tipped_by` reaches the level.

        Infinite if the level is never reached, and then with an infinite error if that cannot be told.
        """
        self._require_conditions()
        tipped = self.probability[Fate.TIPPED]
        if tipped.value - tipped.error < level:
            return Estimate(math.inf, math.inf if tipped.value + tipped.error >= level else 0.0, tipped.method)
        way = crossing.Way(self.first_time, self.realisations.journey.until, self.realisations.duration, tipped)
        return self._time_of(level, way, is_rough)


def aim_of(realisations: PathRealisations, effort: Effort) -> _Aim:
    """The goal of the integration over the inputs, and the tolerance of the time steps, without noise."""
    depth = len(set(realisations.inputs.symbols) - {COLUMN})
    if effort.tolerance:
        return _Aim(goal_for(effort.tolerance), float(np.clip(effort.tolerance / 1e3, 1e-12, 1e-6)))
    if depth >= FEWEST_FOR_POINTS and len(realisations.conditions) > 1:
        return _OTHERWISE._replace(tolerance=_FOR_A_CASCADE)
    if realisations.inputs.draws or realisations.path_count > _MOST_PATHS.get(depth, np.inf):
        return _OTHERWISE
    return _AIMS.get(depth, _OTHERWISE)


class QuietRisk(PathRisk):
    """The risk along a path without noise, integrated over the inputs and audited."""

    def __init__(self, realisations: PathRealisations, effort: Effort, goal: Goal, check: bool) -> None:
        super().__init__(realisations, effort)
        self.goal = goal
        self._integrated = cache(self._mixture)
        self._clouds = cache(partial(Cloud, realisations, effort.seed))
        self._doubt = 0.0
        self.check = self._audit(_AUDITED * (THOROUGH if check else 1))
        self._doubt = self.check.doubt
        mixture = self._integrated(by_end, realisations.question(), self.goal)
        self.probability = {fate: self._share(mixture, end) for fate, end in _ENDS.items()}
        self.warnings += [
            *self.check.disagreements,
            *accuracy_notes(self.probability, mixture.failed, effort.tolerance or 0.0),
        ]
        if not effort.tolerance and mixture.found.error[:-1].max() > VAGUE and not realisations.inputs.draws:
            self.warnings.append(WORK_USED_UP)

    def _mixture(self, split: Splitter, question: Question, goal: Goal) -> SplitOutcomes:
        return integrated(self.realisations, split, question, goal, self.effort.seed, self._clouds)

    def _share(self, mixture: SplitOutcomes, *outcomes: int) -> Estimate:
        found = mixture.of(*outcomes)
        return replace(found, error=min(found.error + self._doubt, 1.0))

    def _goal(self, is_rough: bool) -> Goal:
        return _FOR_A_REPORT if is_rough and len(self.realisations.inputs.symbols) > 1 else self.goal

    def _audit(self, count: int) -> Audit:
        """A sample goes through the other scheme too, with shorter steps and without the shortcut."""
        realisations = self.realisations
        # The nominal values come first. They are no fair draw, and may lie just on a boundary.
        batch = realisations.batch(*realisations.sample(count + 1, self.effort.seed))
        batch = batch.take(np.arange(len(batch.loads.column))[-count:])
        question = realisations.question()
        usual = realisations.passed(question, batch)
        self._note(usual)
        accuracy = question.accuracy.of_the_other_scheme()._replace(longest=1 / 8)
        shortcut = realisations.passage.rests.shortcut
        realisations.use_shortcut(None)
        other = realisations.passed(question._replace(accuracy=accuracy), batch)
        is_undecided = usual.has_failed | other.has_failed
        differs = (usual.shares != other.shares).any(axis=0) & ~is_undecided
        if shortcut and not differs.any():
            realisations.use_shortcut(shortcut)
        elif shortcut:
            return self._audit(count)
        total = len(differs)
        share = np.array(differs.mean())
        doubt = float(share + binomial_error(share, total)) if differs.any() else 0.0
        sentence = (
            f"Two schemes in time disagree on {differs.sum()} of {total} realisations, as they do where the motion is "
            f"chaotic. The errors are widened by {doubt:.2g} for that."
        )
        agreeing = int((~differs & ~is_undecided).sum())
        return Audit(total, agreeing, int(is_undecided.sum()), (sentence,) * bool(doubt), doubt)

    def _note(self, sample: PathFates) -> None:
        notes = {
            "Some realisations blow up before any condition holds. They count as tipped.": (
                self.names and (np.isfinite(sample.blows_up) & np.isinf(sample.crossings).all(axis=0)).any()
            ),
            f"Some realisations need more than the limit of {limits.TIME_STEPS:,} steps.": sample.is_exhausted.any(),
        }
        self.warnings += [note for note, applies in notes.items() if applies and note not in self.warnings]

    def causes(self, is_rough: bool = False) -> tuple[dict[Reason, Estimate], Estimate]:
        mixture = self._integrated(by_cause, self.realisations.question(), self._goal(is_rough))
        bifurcation, rate, safe = (
            self._share(mixture, own) for own in (Cause.BIFURCATION, Cause.RATE, Cause.SAFE_OVERSHOOT)
        )
        # The whole risk is often known better than its parts.
        tipped = self.probability[Fate.TIPPED]
        bifurcation, rate = _better(bifurcation, tipped, rate), _better(rate, tipped, bifurcation)
        safe = _better(safe, self._share(mixture, Cause.BIFURCATION, Cause.SAFE_OVERSHOOT), bifurcation)
        bifurcation, rate = as_part_of(bifurcation, tipped), as_part_of(rate, tipped)
        safe = as_part_of(safe, replace(tipped, value=1 - tipped.value))
        return {Reason.NOISE: estimate.ZERO, Reason.BIFURCATION: bifurcation, Reason.RATE: rate}, safe

    def element(self, place: int, is_rough: bool = False) -> Estimate:
        question = self.realisations.question(element=place)
        return self._share(self._integrated(by_end, question, self._goal(is_rough)), Ends.TIPPED)

    def _tipped_within(self, duration: float, is_rough: bool) -> Estimate:
        question = self.realisations.question(end=duration)
        return self._share(self._integrated(by_end, question, self._goal(is_rough)), Ends.TIPPED)

    @cached_property
    def _sample(self) -> tuple[Array, float]:
        """The rows of `Cloud.crossings`, and the share that fails. Of each path once if nothing else is random."""
        realisations = self.realisations
        if realisations.is_random:
            cloud = self._clouds(realisations.accuracy)
            cloud.grow(_FOR_A_SAMPLE)
            return cloud.crossings.reshape(-1, cloud.count), float(cloud.shares[Ends.FAILURE].mean())
        count = realisations.path_count
        passed = realisations.passed(
            realisations.question()._replace(goes_on=True), realisations.batch({COLUMN: np.arange(count)}, count)
        )
        return np.vstack([passed.crossings, passed.blows_up]), float(passed.has_failed.mean())

    def first_element(self, place: int) -> Estimate:
        crossings, failed = self._sample
        count = crossings.shape[1]
        is_first = np.isfinite(crossings[:-1]) & (crossings[:-1] == crossings[:-1].min(axis=0))
        shares = is_first[place] / np.maximum(is_first.sum(axis=0), 1)
        if not self.realisations.is_random:
            return Estimate(float(shares.mean()), min(failed + self._doubt, 1.0), f"{count:,} paths")
        share, spread = mean_and_error(shares.reshape(REPLICATES, -1).mean(axis=1))
        error = min(spread + 2 * UNSEEN / count, binomial_error(share, count)) + failed + self._doubt
        if draws := self.realisations.inputs.draws:
            error += binomial_error(share, draws.effective_size)
        value = min(float(share), self.element(place, is_rough=True).value)
        return Estimate(value, min(float(error), 1.0), f"{count:,} Sobol' points")

    def curve(self) -> tuple[Array, Array]:
        times = np.sort(self._sample[0].min(axis=0))
        grid = np.linspace(0, self.realisations.duration, _CURVE)
        shares = np.searchsorted(times, grid, side="right") / len(times)
        if shares[-1] * len(times) > FEW_HITS or not self.realisations.is_random:
            return grid, shares
        # A rare risk is integrated at a few times, between which its logarithm is smooth.
        knots = grid[:: _CURVE // _KNOTS]
        floor = self.probability[Fate.TIPPED].value * 1e-6
        values = [self.tipped_by(self.first_time + own, is_rough=True).value if floor else 0.0 for own in knots]
        return grid, np.exp(np.interp(grid, knots, np.log(np.add(values, floor or 1.0)))) * bool(floor)

    def _time_of(self, level: float, way: crossing.Way, is_rough: bool) -> Estimate:
        """Read off the sample, and then refined on `tipped_by` itself."""
        if self._doubt:
            return crossing.by_search(self.tipped_by, way, level).estimate
        times = self.first_time + self._sample[0].min(axis=0)
        count = len(times)
        times = times[np.isfinite(times)]
        if (times == way.origin).sum() >= level * count / 2 and (
            at_start := self.tipped_by(way.origin, is_rough)
        ).value >= level:
            return Estimate(way.origin, 0.0, at_start.method)
        if not self.realisations.is_random or binomial_error(np.array(level), count) > level:
            rough = crossing.by_search(self.tipped_by, way, level)
        else:
            rough = crossing.from_sample(times, np.ones(len(times)), count, way, level)
            located = (_LOCATED + 10 * self.realisations.accuracy.tolerance * (not rough.slope)) * way.span
            rough = rough._replace(estimate=replace(rough.estimate, error=rough.estimate.error + located))
            if not (rough.slope or is_rough):  # the risk jumps there
                low, high = np.clip(rough.estimate.value + rough.estimate.error * np.array([-1, 1]), *way[:2]).tolist()
                return crossing.by_search(self.tipped_by, way._replace(origin=low, farthest=high), level).estimate
        if is_rough and len(self.realisations.inputs.symbols) > _MOST_TO_REFINE:
            return rough.estimate
        return crossing.refined(lambda time, _: self.tipped_by(time, is_rough), way, level, rough)

    def sensitivity(self) -> Sensitivity:
        realisations = self.realisations

        def output(z: Array) -> tuple[Array, Array]:
            batch = realisations.batch(realisations.inputs.from_scores(z), len(z))
            passed = realisations.passed(realisations.question(), batch)
            return passed.shares[Ends.TIPPED], passed.has_failed

        power = points_for(realisations.work, len(realisations.inputs.symbols))
        return sobol_indices(realisations.inputs, output, Fate.TIPPED, power, self.effort.seed)


def _better(part: Estimate, whole: Estimate, rest: Estimate) -> Estimate:
    """The part, or the whole less the rest."""
    error = whole.error + rest.error
    method = max(whole, rest, key=lambda own: own.error).method
    return Estimate(max(whole.value - rest.value, 0.0), error, method) if error < part.error else part
