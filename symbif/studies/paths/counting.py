"""Probabilities along a path without noise, with the bias of the time steps in their errors."""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np

from symbif.expressions.floats import Array, Values
from symbif.integration.lines.bias import bias_between
from symbif.integration.mixtures import Split, SplitOutcomes, mixture_of
from symbif.integration.outcomes import Goal, Labelled, Outcomes, Probabilities, completed
from symbif.studies.paths.cloud import Cloud
from symbif.studies.paths.realisations import COLUMN, PathRealisations
from symbif.studies.risk.realisations import in_batches
from symbif.tipping.courses import FirstEvent
from symbif.tipping.fates import Margin, fates_of
from symbif.tipping.paths.forcing import Accuracy
from symbif.tipping.paths.passage import Ends, Question

Splitter = Callable[[PathRealisations, Question, Values, int], Split]
Clouds = Callable[[Accuracy], Cloud]

FEWEST_FOR_POINTS = 4
"""Inputs. In three, lines are several times better, unless one picks a path."""
_TRIAL = 1 / 8
"""Of the work, for the lines and for the points."""
_RARE = 3e-3
"""Points give a smaller probability fewer than two digits."""
_FEW_PATHS = 8
"""Of a table. Each of so few is integrated by itself, and of more an input picks one."""
_FINER = 30.0
"""Of the tolerance. The bias falls about as much, so the difference is nearly all of it."""
_FINEST = 1e-13
_SHORTER = 0.25
"""Of the longest step."""
_RESOLUTION = 1e-9
"""The probability, at a density of 1, that rounding decides whether a start exists or a drift jumps."""
_DENSITY = 20
"""Times a rare outcome's probability, this bounds the density at its boundary."""


class Cause(IntEnum):
    """Whether a realisation tips along its path, and whether a slow drift to its highest or lowest value does."""

    NEITHER = 0
    RATE = 1
    BIFURCATION = 2
    SAFE_OVERSHOOT = 3
    NO_START = 4


def by_end(realisations: PathRealisations, question: Question, values: Values, count: int) -> Split:
    """Each realisation's shares of the members of `Ends` before FAILURE, as (outcomes, count)."""
    passed = realisations.passed(question, realisations.batch(values, count))
    return Split(passed.shares[: Ends.FAILURE], passed.has_failed, passed.margins, passed.work.sum())


def by_cause(realisations: PathRealisations, question: Question, values: Values, count: int) -> Split:
    """Each realisation's shares of the members of `Cause`, as (outcomes, count)."""
    shares, has_failed, margins, work, _ = by_end(realisations, question, values, count)
    slowly, is_unknown, rooms, more = tips_slowly(realisations, values, count)
    tipped, has_start = shares[Ends.TIPPED], 1 - shares[Ends.UNSTABLE]
    kept = has_start - tipped
    causes = [kept * (1 - slowly), tipped * (1 - slowly), tipped * slowly, kept * slowly, 1 - has_start]
    return Split(
        np.array(causes), has_failed | (is_unknown & (has_start > 0)), np.vstack([margins, rooms]), work + more
    )


def tips_slowly(realisations: PathRealisations, values: Values, count: int) -> tuple[Array, Array, Array, float]:
    """The share that a slow drift to either extreme tips, whether that is unknown, the margins, and the work."""
    drifter = realisations.drifter_with_tips
    shortcut = realisations.slow_shortcut
    batch = realisations.batch(values, count, drifter)
    extremes = realisations.forcing.extremes(batch.loads)
    tipped, is_unknown = np.zeros(count), np.isnan(extremes.sum(axis=0))
    rooms = np.full((2, count), np.nan)
    work = 0.0
    for side, level in enumerate(extremes):
        drift = realisations.passage.drift_to(batch, level)
        # The upward drift is made even if it has no length, since a condition may hold at the start.
        lanes = np.flatnonzero(~is_unknown & ((drift.end < drifter.origin) | bool(side)))
        if len(lanes):
            function = shortcut or partial(fates_of, drifter)
            work_of_one = (shortcut or drifter).work
            fates = in_batches(function, drift.take(lanes), len(lanes), work_of_one, realisations.workload)
            tipped[lanes] = np.maximum(tipped[lanes], fates.tipped)
            is_unknown[lanes] |= fates.has_failed
            rooms[side, lanes] = fates.margins[Margin.EARLIEST]
            work += fates.work.sum()
            realisations.met_slowly.update(met for met in FirstEvent if fates.shares[met].any())
    return tipped, is_unknown & (tipped < 1), rooms, work


def integrated(
    realisations: PathRealisations,
    split: Splitter,
    question: Question,
    goal: Goal,
    seed: int,
    clouds: Clouds | None = None,
) -> SplitOutcomes:
    """The probability of each outcome of `split`.

    Over the inputs and the paths. `clouds` keeps the points that earlier questions have followed.
    """
    count = realisations.path_count
    others = len(realisations.inputs.symbols) - 1
    if COLUMN not in realisations.inputs.symbols:
        return _without_bias(realisations, split, question, goal, seed, clouds)
    if not others:
        return _path_by_path(realisations, split, question)
    if count > _FEW_PATHS:
        cases = realisations.inputs.symbols.index(COLUMN), count
        return _without_bias(realisations, split, question, goal._replace(cases=cases), seed, clouds)
    own = goal._replace(work=goal.work / count, work_for_rare=goal.work_for_rare / count)
    parts = [_without_bias(realisations.with_values({COLUMN: k}), split, question, own, seed) for k in range(count)]
    return SplitOutcomes.mean_of(parts, f"{parts[0].found.method}, for each of {count} paths")


def _finer(question: Question) -> Question:
    tolerance, is_stiff, longest = question.accuracy
    return question._replace(accuracy=Accuracy(max(tolerance / _FINER, _FINEST), is_stiff, _SHORTER * longest))


def _path_by_path(realisations: PathRealisations, split: Splitter, question: Question) -> SplitOutcomes:
    count = realisations.path_count
    usual, finer = (split(realisations, own, {COLUMN: np.arange(count)}, count) for own in (question, _finer(question)))
    has_failed = usual.has_failed | (~finer.has_failed & (usual.shares != finer.shares).any(axis=0))
    value = np.append((usual.shares * ~has_failed).mean(axis=1), has_failed.mean())
    return SplitOutcomes(np.eye(len(usual.shares)), Probabilities(value, 0 * value, f"{count:,} paths"))


def _without_bias(
    realisations: PathRealisations,
    split: Splitter,
    question: Question,
    goal: Goal,
    seed: int,
    clouds: Clouds | None = None,
) -> SplitOutcomes:
    """The steps are refined, once, if their bias takes more than half of the error that is aimed at."""
    inputs, work = realisations.inputs, realisations.work
    count = len(Cause) if split is by_cause else int(Ends.FAILURE)

    def outcomes(own: Question) -> Outcomes:
        def classify(values: Values, lanes: int) -> Labelled:
            shares, has_failed, margins, spent, _ = split(realisations, own, values, lanes)
            return Labelled(np.where(has_failed, count, shares.argmax(axis=0)), margins, spent)

        return Outcomes(inputs, count, classify, work, may_resonate=True)

    for own in (question, _finer(question)):
        if (
            clouds
            and split is by_end
            and len(inputs.symbols) + bool(goal.cases) >= FEWEST_FOR_POINTS
            and not inputs.draws
        ):
            mixture = _by_lines_or_points(realisations, own, goal, seed, clouds(own.accuracy))
        else:
            mixture = mixture_of(inputs, count, partial(split, realisations, own), work, goal, seed, may_resonate=True)
        value, error, method = mixture.found
        shares = np.append(mixture.shares @ value[:-1], value[-1])
        bias = bias_between(outcomes(own), outcomes(_finer(own)), shares, goal, seed)
        if bias[-1] > goal.absolute:  # finer steps are out of reach, as where the time's own rounding shows
            looser = own._replace(accuracy=own.accuracy._replace(tolerance=_FINER * own.accuracy.tolerance))
            bias = np.maximum(bias, bias_between(outcomes(own), outcomes(looser), shares, goal, seed))
        bias = bias[:count]
        if (bias <= np.maximum(goal.allowed(shares[:count]), error[:count]) / 2).all():
            break
    rounding = _RESOLUTION * np.minimum(_DENSITY * np.minimum(shares, 1 - shares)[:count], 1) * bool(inputs.symbols)
    error = np.concatenate([error[:count] + bias + rounding, error[count:]])
    return replace(mixture, found=Probabilities(value, error, method))


def _by_lines_or_points(
    realisations: PathRealisations, question: Question, goal: Goal, seed: int, cloud: Cloud
) -> SplitOutcomes:
    """Whichever does better on a trial of the main question, unless tipping or its opposite is rare."""
    works = []

    def split(values: Values, count: int) -> Split:
        found = by_end(realisations, question, values, count)
        works.append(found.work)
        return found

    def by_lines(own: Goal) -> SplitOutcomes:
        return mixture_of(realisations.inputs, Ends.FAILURE, split, realisations.work, own, seed, may_resonate=True)

    def is_common(mixture: SplitOutcomes) -> bool:
        return _RARE < mixture.of(Ends.TIPPED).value < 1 - _RARE

    if question[1:] != realisations.question()[1:]:
        return points if cloud.has_won and is_common(points := cloud.mixture(question)) else by_lines(goal)
    lines = by_lines(goal._replace(work=_TRIAL * goal.work, work_for_rare=_TRIAL * goal.work_for_rare, patience=1.0))
    tipped = lines.of(Ends.TIPPED)
    if tipped.error <= goal.allowed(np.array(min(tipped.value, 1 - tipped.value))):
        return lines
    cloud.grow(sum(works))
    points = cloud.mixture(question)
    # The points serve each condition too, where lines would start anew.
    shared = 1 + len(realisations.conditions) * (len(realisations.conditions) > 1)
    cost = points.of(Ends.TIPPED).error ** 2 * cloud.work / shared
    cloud.has_won = cost < tipped.error**2 * sum(works) and is_common(points)
    if not cloud.has_won:
        return by_lines(goal)
    cloud.grow_towards(goal)
    value, error, method = cloud.mixture(question).found
    for end in (Ends.UNSTABLE, Ends.OSCILLATING):  # the lines reach farther into the tails
        if (own := lines.of(end)).error < error[end]:
            value[end], error[end] = own.value, own.error
    return replace(points, found=Probabilities(*completed(value, error), method))
