"""The risk along a path with noise, and what can be asked of it afterwards. All of it comes from the same orbits."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from symbif.core import estimate
from symbif.core.estimate import Estimate
from symbif.core.kinds import Fate
from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.expressions.floats import Array
from symbif.integration.integrator import goal_for
from symbif.integration.outcomes import Goal
from symbif.integration.sampling.sobol import REPLICATES
from symbif.methods.probability import Effort
from symbif.studies.notes import VAGUE, WORK_USED_UP, accuracy_notes
from symbif.studies.paths.assessment import PathRisk, Reason
from symbif.studies.paths.counting import Cause, by_cause
from symbif.studies.paths.noise import GOAL, NoisyRun, Replicate
from symbif.studies.paths.realisations import PathRealisations
from symbif.studies.risk.limits import Way
from symbif.studies.sensitivity import Sensitivity, points_for, sobol_indices

_NOISE = sp.Symbol("the noise", real=True)
"""An input that picks the seed of an orbit's noise."""
_BISECTIONS = 30


def noise_goal(effort: Effort) -> Goal:
    """The error that a noisy run aims at, and the work that it may take."""
    return goal_for(effort.tolerance) if effort.tolerance else GOAL


class NoisyRisk(PathRisk):
    """The risk along a path with noise, read off one `NoisyRun`."""

    def __init__(self, realisations: PathRealisations, effort: Effort, goal: Goal) -> None:
        super().__init__(realisations, effort)
        self.run = run = NoisyRun(realisations, goal, effort.seed)
        self.check = None
        steady = run.estimate(lambda own: 1 - own.unstable - own.failed - own.tally.shares[:, 0])
        tipped = run.tipped
        unstable = run.estimate(lambda own: np.full(2, own.unstable)) if realisations.inputs.symbols else estimate.ZERO
        # The complement of a rare risk is as well known as that is.
        steady = replace(steady, error=min(max(steady.error, tipped.error), tipped.error + unstable.error))
        self.probability = {
            Fate.TIPPED: tipped,
            Fate.OSCILLATING: estimate.ZERO,
            Fate.STEADY: steady,
            Fate.UNSTABLE: unstable,
        }
        failed = run.failed
        self.warnings += accuracy_notes({Fate.TIPPED: tipped}, failed, effort.tolerance or 0.0)
        if tipped.error > VAGUE and not (effort.tolerance or realisations.inputs.draws or failed):
            self.warnings.append(WORK_USED_UP)
        if tipped.error > tipped.value > 0:
            self.warnings.append("Too few orbits have tipped to resolve so small a risk. A tolerance buys more work.")

    @cached_property
    def _quiet_causes(self) -> tuple[Array, Array]:
        """For each realisation of the pools without its noise: the shares of `Cause`, and whether that is unknown."""
        shares, has_failed, *_ = by_cause(self.realisations, self.realisations.question(), *self.run.pool_values())
        return shares, has_failed

    def _among(self, shares: Array, tips: bool) -> Estimate:
        """That a realisation has this share, and tips with its noise or does not."""
        ends = np.cumsum([len(own.scores) for own in self.run.replicates])
        parts = dict(zip(map(id, self.run.replicates), np.split(shares, ends[:-1])))

        def of(own: Replicate) -> Array:
            tipped = own.tally.by_member
            return np.asarray((tipped if tips else own.weight - tipped) @ parts[id(own)])

        return self.run.estimate(of)

    def causes(self, is_rough: bool = False) -> tuple[dict[Reason, Estimate], Estimate]:
        shares, has_failed = self._quiet_causes
        groups = {
            Reason.NOISE: shares[Cause.NEITHER] + shares[Cause.SAFE_OVERSHOOT],
            Reason.BIFURCATION: shares[Cause.BIFURCATION],
            Reason.RATE: shares[Cause.RATE],
        }
        tipped = self.probability[Fate.TIPPED]

        def found(share: Array, tips: bool) -> Estimate:
            own = self._among(share * ~has_failed, tips)
            error = own.error + (self._among(1.0 * has_failed, tips).value if has_failed.any() else 0.0)
            return replace(own, error=min(error, max(tipped.value + tipped.error, own.value)) if tips else error)

        causes = {reason: found(share, True) for reason, share in groups.items()}
        return causes, found(shares[Cause.BIFURCATION] + shares[Cause.SAFE_OVERSHOOT], False)

    def element(self, place: int, is_rough: bool = False) -> Estimate:
        return self.run.share(1 + place)

    def first_element(self, place: int) -> Estimate:
        return self.run.share(1 + len(self.names) + place)

    def curve(self) -> tuple[Array, Array]:
        return self.run.plan.times, self.run.curve

    def _tipped_within(self, duration: float, is_rough: bool) -> Estimate:
        return self.run.tipped_by(duration)

    def _time_of(self, level: float, way: Way, is_rough: bool) -> Estimate:
        """The error reaches to where the risk is surely below the level, and surely above."""

        def reached(errors: float) -> float:
            low, high = 0.0, way.span
            for _ in range(_BISECTIONS):
                found = self.run.tipped_by(middle := (low + high) / 2)
                low, high = (
                    (low, middle)
                    if found.value + errors * min(found.error, self._cap(middle)) >= level
                    else (middle, high)
                )
            return high

        soonest, time, latest = map(reached, (1, 0, -1))
        return Estimate(way.origin + time, max(time - soonest, latest - time), self.run.method)

    def _cap(self, duration: float) -> float:
        """The risk only grows, so its bound at any later time holds too."""
        later = self.run.plan.times[self.run.plan.times >= duration]
        return float(min(found.value + found.error for found in map(self.run.tipped_by, later[:: len(later) // 8 + 1])))

    def sensitivity(self) -> Sensitivity:
        """The noise is one more input. An orbit's random numbers go with its place in the batch and with the seed."""
        realisations, run = self.realisations, self.run
        inputs = realisations.inputs.adding(_NOISE, distribution(families.NORMAL, 0, 1))

        def output(z: Array) -> tuple[Array, Array]:
            batch = realisations.batch(realisations.inputs.from_scores(z[:, :-1]), len(z))
            shares, has_failed, _ = run.one_orbit_each(batch, int(np.float64(z[0, -1]).view(np.uint64)))
            return shares[0], has_failed

        power = points_for(run.orbit_work, len(inputs.symbols))
        found = sobol_indices(inputs, output, Fate.TIPPED, max(power, REPLICATES.bit_length()), self.effort.seed)
        return replace(found, curves={name: curve for name, curve in found.curves.items() if name != _NOISE.name})
