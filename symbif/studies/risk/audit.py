"""Every answer is audited: a sample of realisations goes through the plain tracker too, and the two must agree.

Half of the sample is drawn fairly, and half lies on both sides of where the fate changes. A disagreement counts if
the realisation's neighbours have it too, since the tracker cannot resolve what lies right on a boundary. Where the
shortcut has done the counting, it must agree with the sweep on the same sample.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from symbif.continuation.tolerances import NEAR_ASYMPTOTE
from symbif.core.digits import number_text
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.studies.risk.counting import differs
from symbif.studies.risk.realisations import Realisations, Seen
from symbif.tipping.courses import Courses, FirstEvent
from symbif.tipping.drift import Batch, joined_batches
from symbif.tipping.fates import Fates, fates_from, fates_of, in_time, swept_past
from symbif.tipping.sweep import PARAMETER_SCALE
from symbif.tipping.tracker import STEPS, Tracked, tracked

_WORK = 2e5
"""For the fair half: a few percent of the integration's."""
_FEWEST = 4
_MOST = 24
"""Realisations in each half."""
THOROUGH = 8
"""`check` multiplies both by this."""
_ON_A_SEGMENT = 24
"""Realisations between two of different fates. The two around the change are then about a tenth of a sd apart."""
_SAME_VALUE = 2e-3
"""Of the drift. The tracker places a point far better, unless it lies just past a gentle one."""
_NEIGHBOURS = 4
_NEIGHBOURHOOD = 0.03
"""The share of the way to another realisation."""
_SLIVER = 3e-5
"""Likewise for the shortcut. An example of a fate may lie right on its boundary, where the two can differ over a
probability that no error shows."""
_OTHER_STEP = 0.71
"""Sweeping again with steps of another length shows the rounding in a point's value."""
_SAME_POINT = 1e-5
"""Of the drift. A realisation that lies on a boundary may meet another point altogether."""
_RESOLUTION = 1e-9
"""Of what has no margin in the sample: two folds about to merge, or two branches about to touch. A real part is
trusted from a few thousand roundings on, which is this share of its change over an input's spread in a stiff model."""
_LEAST_SPREAD = 0.01
"""Of the drift: what is assumed of the gap between a runaway and another point, which has no margin."""
_AS_TRACKED = {
    FirstEvent.PITCHFORK: FirstEvent.FOLD,
    FirstEvent.TRANSCRITICAL: FirstEvent.FOLD,
    FirstEvent.RUNAWAY: FirstEvent.FOLD,
}
_WORDS = {
    FirstEvent.NOTHING: "stays at rest",
    FirstEvent.NO_START: "has no stable start",
    FirstEvent.SUPERCRITICAL_HOPF: "starts to oscillate at {}",
    FirstEvent.FOLD: "jumps at {}",
    FirstEvent.HOPF: "jumps at a Hopf point at {}",
    FirstEvent.THRESHOLD: "reaches the threshold at {}",
    FirstEvent.FAILURE: "is still at rest at {}",
}


@dataclass(frozen=True)
class Audit:
    """How many realisations were audited and how many agree, with sentences on the disagreements."""

    realisations: int
    agreeing: int
    undecided: int
    """Those that either method could not call."""
    disagreements: tuple[str, ...]
    doubt: float = 0.0
    """A bound on the probability of the realisations that would disagree, if any has."""
    faults_shortcut: bool = False
    """Whether that has given any of them another fate than the sweep."""


class _Compared(NamedTuple):
    agrees: Array
    disagrees: Array
    claimed: Tracked
    found: Tracked
    swept: Fates


def audit_of(realisations: Realisations, seen: Seen, seed: int, effort: int = 1) -> Audit:
    """The audit of a fair sample and of realisations beside the boundaries. `effort` multiplies their number."""
    count = effort * int(np.clip(_WORK / STEPS / realisations.drifter.sweeper.step_work, _FEWEST, _MOST))
    fair = realisations.batch(*realisations.sample(count, seed))
    examples = [example for _, example in seen.examples.values()]
    batch = joined_batches([fair, *_beside_boundaries(realisations, fair, examples, count // 2)])
    agrees, disagrees, claimed, found, swept = _compared(realisations, batch)
    disagrees = _shared_by_neighbours(disagrees, lambda own: _compared(realisations, own).disagrees, batch, fair)
    name = realisations.drifter.field.free[0]
    sentences = []
    for lane in np.flatnonzero(disagrees):
        ours, theirs = (
            _WORDS[FirstEvent(result.met[lane])].format(f"{name} = {number_text(result.value[lane])}")
            for result in (claimed, found)
        )
        sentences.append(f"By continuation the state {ours}, but by small steps it {theirs}.")
    share = np.array([disagrees[: len(fair.end)].mean()])
    doubt = float((share + binomial_error(share, len(fair.end)))[0]) if sentences else 0.0
    total = len(batch.end)
    agreeing = int(agrees.sum())
    faults_shortcut = bool(realisations.shortcut) and _faults_shortcut(realisations, swept, batch, fair)
    return Audit(total, agreeing, total - agreeing - len(sentences), tuple(sentences), doubt, faults_shortcut)


def _shared_by_neighbours(
    faults: Array, test: Callable[[Batch], Array], batch: Batch, fair: Batch, reach: float = _NEIGHBOURHOOD
) -> Array:
    """Those of the faults that the test also finds in half of the neighbours."""
    faults = faults.copy()
    if (suspects := np.flatnonzero(faults)).size and len(fair.end) > 1:
        own = batch.take(np.repeat(suspects, _NEIGHBOURS))
        others = fair.take(np.resize(np.arange(1, len(fair.end)), len(own.end)))
        faults[suspects] = test(own.towards(others, reach)).reshape(-1, _NEIGHBOURS).mean(axis=1) >= 0.5
    return faults


def _faults_shortcut(realisations: Realisations, swept: Fates, batch: Batch, fair: Batch) -> bool:
    def test(own: Batch) -> Array:
        return differs(fates_of(realisations.drifter, own), realisations.fates(own), realisations.span)

    faults = differs(swept, realisations.fates(batch), realisations.span)
    return bool(_shared_by_neighbours(faults, test, batch, fair, _SLIVER).any())


def _beside_boundaries(realisations: Realisations, fair: Batch, examples: list[Batch], most: int) -> list[Batch]:
    """The examples of each fate, and pairs of realisations with a change of fate between them."""
    if not realisations.inputs.symbols or len(examples) < 2:
        return []
    pool = joined_batches([*examples, fair])
    shares = realisations.fates(pool).shares
    pairs = [(i, j) for i, j in combinations(range(len(pool.end)), 2) if (shares[:, i] != shares[:, j]).any()]
    pairs.sort(key=max)  # the examples first, so that a rare fate has its turn
    if not pairs:
        return examples
    first, second = (pool.take(np.repeat(lanes, _ON_A_SEGMENT)) for lanes in zip(*pairs[:most]))
    along = np.resize(np.linspace(0, 1, _ON_A_SEGMENT), len(first.end))
    segments = first.towards(second, along)
    changes = np.diff(realisations.fates(segments).shares, axis=1).any(axis=0) & (along[:-1] < 1)
    left = np.flatnonzero(changes)[:most]
    return [*examples, segments.take(np.append(left, left + 1))]


def _compared(realisations: Realisations, batch: Batch) -> _Compared:
    count = len(batch.end)
    drifted = swept_past(realisations.drifter, batch)
    courses = in_time(drifted.courses, batch.end)
    met = np.array([_AS_TRACKED.get(FirstEvent(own), own) for own in courses.met])
    value = np.where(met == FirstEvent.NOTHING, courses.end, courses.value)
    claimed = Tracked(np.full(count, FirstEvent.FAILURE), np.full(count, np.nan))
    first = courses.is_first_image
    claimed.met[courses.owner[first]], claimed.value[courses.owner[first]] = met[first], value[first]
    order = np.argsort(courses.owner, kind="stable")
    images = np.arange(len(order)) - np.searchsorted(courses.owner[order], courses.owner[order])
    claims = np.full((images.max() + 1, count), np.nan)
    claims[images, courses.owner[order]] = np.where(met == FirstEvent.NOTHING, np.nan, value)[order]
    found = tracked(realisations.drifter, batch, claims)

    lateness = (found.value[courses.owner] - value) * courses.direction / realisations.span
    agrees = (met == found.met[courses.owner]) & (np.abs(lateness) <= _SAME_VALUE) & (met != FirstEvent.FAILURE)
    may_agree = (met == FirstEvent.FAILURE) | (
        (found.met[courses.owner] == FirstEvent.FAILURE) & (lateness <= _SAME_VALUE)
    )
    agreeing, possible = (np.bincount(courses.owner, holds, count) > 0 for holds in (agrees, agrees | may_agree))
    return _Compared(agreeing, ~possible, claimed, found, fates_from(realisations.drifter, batch, drifted))


def too_close_to_call(realisations: Realisations, seen: Seen, seed: int) -> float:
    """A bound on the probability that rounding decides a point's kind, or whether it comes before the drift's end.

    Beside a rare outcome's boundary the density is lower, in proportion to that outcome's probability.
    """
    count = int(np.clip(_WORK / realisations.drifter.work, 2 * _FEWEST, _MOST))
    fair = realisations.batch(*realisations.sample(count, seed))
    batch = joined_batches([fair, *(example for _, example in seen.examples.values())])
    courses, again = (swept_past(realisations.drifter, own).courses for own in (batch, _restepped(batch)))
    rooms = _rooms(courses, batch)
    changes = np.abs(rooms - _rooms(again, batch))
    noise = changes[changes < _SAME_POINT * realisations.span].max(initial=0.0)
    blur = 4 * (noise + EPSILON * (np.abs(batch.end).max() + realisations.span))
    shares = [
        _share_near_zero(rooms, blur + 0 * rooms),
        _share_near_zero(
            np.where(courses.met == FirstEvent.FAILURE, np.nan, courses.coefficient), courses.coefficient_error
        ),
    ]
    if (
        FirstEvent.RUNAWAY in seen.examples
        and len(seen.examples.keys() - {FirstEvent.NOTHING, FirstEvent.NO_START}) > 1
    ):
        shares.append(NEAR_ASYMPTOTE * PARAMETER_SCALE / _LEAST_SPREAD)  # the other point may lie on that last bit
    return min(_RESOLUTION + sum(shares), 1.0)


def _share_near_zero(margins: Array, errors: Array) -> float:
    """From a sample of a margin with its errors: the one nearest to 0 has the error that matters.

    The margin's density at 0 is about one over its spread, or over its distance from 0 if the whole sample keeps away.
    """
    known = np.isfinite(margins + errors)
    if not known.any():
        return 0.0
    margins, errors = margins[known], errors[known]
    least = np.abs(margins).argmin()
    spread = np.median(np.abs(margins - np.median(margins))) or np.ptp(margins)
    if not spread > 100 * errors[least]:
        return float(abs(margins[least]) <= errors[least])
    return float(errors[least] / max(spread, abs(margins[least])))


def _restepped(batch: Batch) -> Batch:
    return batch._replace(step=_OTHER_STEP * batch.step)


def _rooms(courses: Courses, batch: Batch) -> Array:
    """For each realisation, how far beyond its end its first image meets a point."""
    own = courses.take(
        courses.is_first_image & ~np.isin(courses.met, (FirstEvent.NOTHING, FirstEvent.NO_START, FirstEvent.FAILURE))
    )
    rooms = np.full(len(batch.end), np.nan)
    rooms[own.owner] = (own.value - batch.end[own.owner]) * own.direction
    return rooms
