"""The probability of each fate of a drift's cycles, and their amplitude at its end."""

from dataclasses import dataclass, replace

import numpy as np

from symbif.core import limits
from symbif.core.digits import number_text
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import CycleFate
from symbif.expressions.floats import Array, Values
from symbif.integration.frugal import frugally
from symbif.integration.mixtures import Split, mixture_of
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.sampling.smooth_quantiles import sample_scores, smooth_quantiles
from symbif.studies.risk.realisations import Realisations
from symbif.tipping.cycles.fates import CycleFates, Oscillator
from symbif.tipping.drift import Batch

GOAL = Goal(6e-5, 1.0, 5 * WORK)
FOR_A_REPORT = Goal(2e-3, 1.0, WORK)
AMPLITUDE_LEVELS = (0.05, 0.5, 0.95)
_BATCH = 64
"""Realisations. Their cycles take about half a second, so that Ctrl-C is prompt."""
_SAMPLES = 16, 1024
"""The fewest and the most for the amplitude."""
_USUAL_DOUBT = 1e-3
"""In a probability, at the meshes' usual tolerances: their error of 1e-5 over a point's spread of 1%."""
_FOLLOWED_AGAIN = 4
_FINER = 0.03
"""Of the meshes' tolerances, for those realisations."""
_CAUTION = 3.0
_LEAST_BLUR = 1e-7
"""Of the drift: the accuracy to which a point is located on one mesh."""
_AMPLITUDE_ERROR = 1e-4
"""Relative, of one cycle's."""


@dataclass(frozen=True, eq=False)
class Oscillations:
    """What can be asked of the realisations of a drift that start to oscillate."""

    realisations: Realisations
    oscillating: Estimate
    seed: int

    def __post_init__(self) -> None:
        if self.oscillating.value and self.realisations.drifter.field.size > limits.CYCLE_STATES:
            raise SymbifError(f"Cycles are followed in up to {limits.CYCLE_STATES} states, and this model has more.")

    def _oscillator(self, fineness: float) -> Oscillator:
        return Oscillator(self.realisations.drifter, self.realisations.tips, fineness=fineness)

    def _fates(self, oscillator: Oscillator, batch: Batch) -> CycleFates:
        workload, count = self.realisations.workload, len(batch.end)
        workload.report(planned=count)
        parts = []
        for part in workload.map(oscillator, [batch.take(slice(i, i + _BATCH)) for i in range(0, count, _BATCH)]):
            parts.append(part)
            workload.report(done=len(part.work))
        return CycleFates(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts)))

    def by_fate(self, goal: Goal) -> dict[CycleFate, Estimate]:
        """What is not lost or complex is kept, so that the boundary at the Hopf point need not be found again."""
        realisations, oscillating = self.realisations, self.oscillating
        if not oscillating.value:
            return dict.fromkeys(CycleFate, oscillating)
        seen: list[tuple[Batch, Array]] = []
        fineness = float(np.clip(goal.absolute / _USUAL_DOUBT, _FINER, 1))
        oscillator = self._oscillator(fineness)

        def split(values: Values, count: int) -> Split:
            batch = realisations.batch(values, count)
            fates = self._fates(oscillator, batch)
            seen.append((batch, fates.margins[0]))
            shares = np.vstack([1 - fates.shares[1:].sum(axis=0), fates.shares[1:]])
            return Split(shares, fates.has_failed, fates.margins, fates.work.sum())

        work = _BATCH * realisations.work
        mixture = mixture_of(realisations.inputs, len(CycleFate), split, work, goal, self.seed, integrator=frugally)
        batch, rooms = next((own for own in seen if np.isfinite(own[1]).any()), seen[0])
        too_close = self._share_in_doubt(batch, rooms, self._oscillator(_FINER * fineness))
        method = mixture.found.method
        if mixture.failed:
            method += f", where {number_text(100 * mixture.failed, 3)}% have a cycle that could not be followed"
        lost, complex_, either = (
            _within(Estimate(own.value, own.error + too_close * bool(own.value or too_close == 1), method), oscillating)
            for own in (mixture.of(1), mixture.of(2), mixture.of(1, 2))
        )
        kept = Estimate(oscillating.value - either.value, oscillating.error + either.error, either.method)
        return {CycleFate.KEPT: _within(kept, oscillating), CycleFate.LOST: lost, CycleFate.COMPLEX: complex_}

    def amplitudes(self, work: float) -> dict[str, dict[float, Estimate]]:
        """Of each state, among the realisations that are on a cycle at the end. It is empty if a sample has none."""
        realisations = self.realisations
        if not self.oscillating.value:
            return {}
        oscillator = Oscillator(realisations.drifter, realisations.tips, wants_swings=True)

        inputs = realisations.inputs
        scores = sample_scores(inputs, _SAMPLES[1], self.seed)

        def sampled(own: Array) -> CycleFates:
            return self._fates(oscillator, realisations.batch(inputs.from_scores(own), len(own)))

        parts = [sampled(scores[: _SAMPLES[0] if inputs.symbols else 1])]
        if inputs.symbols and (count := int(work / parts[0].work.mean())) > 2 * _SAMPLES[0]:
            parts.append(sampled(scores[_SAMPLES[0] : count]))
        swings = np.dstack([part.swings for part in parts])
        has_failed = np.concatenate([part.has_failed for part in parts])
        if not np.isfinite(swings).any():
            return {}

        def quantiles(row: Array, sizes: Array) -> dict[float, Estimate]:
            resolution = _AMPLITUDE_ERROR * float(np.nanmax(sizes))
            if not inputs.symbols:
                return dict.fromkeys(AMPLITUDE_LEVELS, Estimate(float(row[0]), resolution, "collocation"))
            found = smooth_quantiles(inputs, scores[: len(row)], row, AMPLITUDE_LEVELS, resolution)
            return {
                level: replace(own, error=own.error + _moved_by_failures(row, has_failed, level))
                for level, own in found.items()
            }

        return {state.name: quantiles(*rows) for state, *rows in zip(realisations.drifter.states, *swings)}

    def _share_in_doubt(self, batch: Batch, rooms: Array, finer: Oscillator) -> float:
        """A bound on the probability that a point's own error decides whether it comes before the end.

        The realisations of the batch that are nearest to that are followed again, on finer meshes.
        """
        lanes = np.argsort(np.abs(rooms))[: min(_FOLLOWED_AGAIN, np.isfinite(rooms).sum())]
        if not len(lanes):
            return 0.0
        changes = np.nan_to_num(np.abs(finer(batch.take(lanes)).margins[0] - rooms[lanes]))
        blur = _CAUTION * changes.max() + _LEAST_BLUR * self.realisations.span
        spread = np.nanstd(rooms)
        return float(min(blur / spread, 1.0)) if spread > blur else float(np.abs(rooms[lanes[0]]) < blur)


def _within(found: Estimate, whole: Estimate) -> Estimate:
    """A part is no larger than its whole."""
    value = min(max(found.value, 0.0), whole.value)
    error = min(found.error + abs(value - found.value), max(value, whole.value + whole.error - value))
    return Estimate(value, error, found.method)


def _moved_by_failures(swings: Array, has_failed: Array, level: float) -> float:
    """How far a quantile may move if the cycles that could not be followed are all smaller, or all larger."""
    known = np.sort(swings[np.isfinite(swings)])
    unknown = int((has_failed & np.isnan(swings)).sum())
    if not unknown:
        return 0.0
    ends = [np.append(np.zeros(unknown), known), np.append(known, np.full(unknown, np.inf))]
    lowest, highest = (np.quantile(own, level, method="nearest") for own in ends)
    return float(highest - lowest)
