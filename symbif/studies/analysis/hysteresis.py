"""The hysteresis of a subcritical Hopf point: how far the parameter must go back before the oscillation stops.

Each realisation's cycles are followed from its Hopf point until they come back to that value as stable ones, which the
state jumps onto. On the way back it may fall from one stable cycle to the next, so it oscillates as far as any reaches.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.bifurcations.evaluators import with_kinks
from symbif.bifurcations.fields import field_of
from symbif.bifurcations.normal_form import Reduction
from symbif.continuation.branch import BranchEnd
from symbif.continuation.junctions import critical_mode
from symbif.continuation.points import Points
from symbif.continuation.units import natural_units
from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.core.workload import Workload
from symbif.cycles.branch import refined
from symbif.cycles.collocation import Collocation
from symbif.cycles.examiner import Care
from symbif.cycles.starts import from_hopf_points
from symbif.cycles.walk import Walk
from symbif.cycles.walker import Walker
from symbif.expressions.floats import Array, Values
from symbif.integration.outcomes import WORK
from symbif.integration.target import Evaluation, Target
from symbif.laws.costly import CostlyLaw
from symbif.laws.law import Law
from symbif.laws.sampled import PointLaw
from symbif.reduction.numeric.coefficient import Critical, manifold_at
from symbif.reduction.table import NormalFormTable, Wanted

_SEARCHED = 256
"""Realisations among which a typical subcritical one is sought."""
_REACH = 50.0
"""In the parameter's scale: how far back a branch is followed."""
_STRETCHES = (1.0, _REACH, _REACH**2)
"""Of that scale, in turn."""
_CAUTION = 10.0
"""On the error of the typical realisation's point. The mesh's error differs about so much between realisations."""
_BATCH = 64
_TRIAL = 8
"""Realisations whose work says how many can be afforded."""
_SAMPLES = 64, 4096
_WORK = 3 * WORK
_WORK_FOR_A_BRANCH = 2 * WORK


class _Batch(NamedTuple):
    fixed: Array
    onsets: NormalFormTable


class _Hysteresis:
    """It can be sent to another process."""

    def __init__(self, reduction: Reduction, typical: _Batch) -> None:
        assert reduction.candidate
        system, probes = reduction.candidate.system, reduction.candidate.probes
        self.field = field_of(system, probes)
        place, frequency = typical.onsets.point, typical.onsets.frequency
        self._scale = np.where(place == 0, 1.0, np.abs(place))
        centre = Points.at(place, self.field.unsided(typical.fixed), self._scale)
        self._scale[:-1, 0] = natural_units(self.field, place[:, 0], self._scale[:-1, 0], centre.parameters)
        q = critical_mode(self.field, replace(centre, scale=self._scale), 1j * frequency, None)
        # So far the parameter must move for the eigenvalue to change by a third of itself.
        speed = manifold_at(self.field, Critical(place, typical.fixed, frequency, q)).flow((1, 0, 1))
        self._scale[-1] = np.ptp(system.range) / 3 if system.range else frequency / np.abs(speed) / 3
        (walk,), _ = self._walks(typical)
        if not (walk and self._has_come_back(walk, place[-1, 0])):
            way = f"they {_ENDINGS.get(walk.end, 'cannot be followed')}" if walk else "none could be followed"
            raise SymbifError(
                f"The cycles from this Hopf point do not come back to it as stable ones: {way}. The state may jump "
                "onto something else. `symbif diagram` shows what is there."
            )
        point = refined(Walker(Collocation(self.field), Care()), walk.points[-1])
        self.resolution = _CAUTION * point.error if point else 0.0
        """The error of one realisation's hysteresis."""

    def _walks(self, batch: _Batch) -> tuple[list[Walk | None], float]:
        """Each realisation's, and the work. One that is still going back at its end starts again in longer steps."""
        onset = batch.onsets.point[-1]
        walks: list[Walk | None] = [None] * len(onset)
        lanes, work = list(range(len(onset))), 0.0
        for stretch in _STRETCHES:
            found, spent = self._walks_in(_taken(batch, np.array(lanes)), stretch)
            work += spent
            for lane, walk in zip(lanes, found):
                walks[lane] = walk or walks[lane]
            lanes = [
                lane
                for lane, walk in zip(lanes, found)
                if walk and walk.end is BranchEnd.RANGE and walk.head.value != onset[lane]
            ]
            if not lanes:
                break
        return walks, work

    def _walks_in(self, batch: _Batch, stretch: float) -> tuple[list[Walk | None], float]:
        """With the parameter's scale stretched by this factor."""
        field, onsets = self.field, batch.onsets
        scale = np.vstack([self._scale[:-1], stretch * self._scale[-1]])
        walker = Walker(Collocation(field), Care())
        centres = Points.at(onsets.point, field.unsided(batch.fixed), scale)
        q = critical_mode(field, centres, 1j * onsets.frequency, None)
        walks: list[Walk | None] = []
        for first in from_hopf_points(walker, centres, onsets.frequency, q):
            onset = first.before.value if first else 0.0
            back = onset + np.copysign(_REACH * scale[-1, 0], first.after.value - onset if first else 0)
            walks.append(first and Walk(first.after, (min(onset, back), max(onset, back)), [first]))
        walker.finish([walk for walk in walks if walk], _WORK_FOR_A_BRANCH * len(walks))
        return walks, walker.collocation.spent

    def _has_come_back(self, walk: Walk, onset: float) -> bool:
        return bool(walk.end is BranchEnd.RANGE and walk.head.value == onset and walk.head.is_stable and walk.points)

    def __call__(self, batch: _Batch) -> tuple[Array, float]:
        """NaN where it could not be found, and the work."""
        onset = batch.onsets.point[-1]
        walks, work = self._walks(batch)
        widths = np.full(len(walks), np.nan)
        for lane, walk in enumerate(walks):
            if walk and self._has_come_back(walk, onset[lane]):
                ends = [own.cycle.value for own in walk.points if any(cycle.is_stable for cycle in own.step)]
                widths[lane] = np.abs(np.array(ends or [walk.points[-1].cycle.value]) - onset[lane]).max()
        return widths, work


_ENDINGS: dict[BranchEnd | None, str] = {
    BranchEnd.RANGE: "stay unstable as far as they were followed, which a wider 'range:' extends",
    BranchEnd.HOPF: "shrink to another Hopf point",
    BranchEnd.ENDLESS_PERIOD: "end in a loop of infinite period",
    BranchEnd.INFINITE: "grow without bound",
}


def _taken(batch: _Batch, lanes: Array) -> _Batch:
    onsets = batch.onsets
    return _Batch(
        batch.fixed[:, lanes], onsets._replace(point=onsets.point[:, lanes], frequency=onsets.frequency[lanes])
    )


def hysteresis_law(reduction: Reduction, workload: Workload, seed: int) -> Law:
    """The law of the hysteresis, given that the Hopf point exists and is subcritical."""
    candidate = reduction.candidate
    assert candidate
    symbols = field_of(candidate.system, candidate.probes).fixed
    if len(candidate.system.states) > limits.CYCLE_STATES:
        raise SymbifError(f"Cycles are followed in up to {limits.CYCLE_STATES} states, and this model has more.")
    inputs = reduction.model.inputs.used_by(*candidate.system.rates, *candidate.system.named_kinks.values())

    def realised(values: Values, count: int) -> _Batch:
        known = {**candidate.probes.first, **with_kinks(candidate.system, values)}
        fixed = np.array([np.broadcast_to(known[symbol], count) for symbol in symbols]).reshape(-1, count)
        return _Batch(fixed, reduction.evaluator(values, count, Wanted.COEFFICIENT, workload))

    scores = np.random.default_rng([seed, 8]).standard_normal((_SEARCHED, len(inputs.symbols)))
    scores[0] = 0
    sample = realised(inputs.from_scores(scores), _SEARCHED)
    subcritical = np.flatnonzero(sample.onsets.quantity > 0)
    if not len(subcritical):
        raise SymbifError("The Hopf point is all but never subcritical, so there is no hysteresis.")
    # One beside the supercritical ones would have a fold too small to carry far.
    middle = scores[subcritical].mean(axis=0) * (len(subcritical) < _SEARCHED)
    typical = _taken(sample, subcritical[[((scores[subcritical] - middle) ** 2).sum(axis=1).argmin()]])
    hysteresis = _Hysteresis(reduction, typical)

    def evaluate(values: Values, count: int) -> Evaluation:
        batch = realised(values, count)
        onsets = batch.onsets
        lanes = np.flatnonzero(onsets.quantity > 0)
        parts = [lanes[first : first + _BATCH] for first in range(0, len(lanes), _BATCH)]
        widths, work = np.full(count, np.nan), onsets.work
        for own, (found, spent) in zip(parts, workload.map(hysteresis, [_taken(batch, own) for own in parts])):
            widths[own] = found
            work += spent
        failed = onsets.failed | ((onsets.quantity > 0) & np.isnan(widths))
        return Evaluation(widths, failed, np.vstack([onsets.margins, onsets.quantity]), work)

    tried = subcritical[: _TRIAL if inputs.symbols else 1]
    trial = evaluate(inputs.from_scores(scores[tried]), len(tried))
    target = Target(inputs, evaluate, trial.work / len(tried) * len(subcritical) / _SEARCHED)
    if not inputs.symbols:
        return PointLaw(target, float(trial.value[0]))
    law = CostlyLaw(target, int(np.clip(_WORK / target.work, *_SAMPLES)), seed, hysteresis.resolution)
    return law if law.varies else PointLaw(target, float(np.nanmedian(trial.value)))
