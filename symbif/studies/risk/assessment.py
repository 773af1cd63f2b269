"""The probability of each fate, audited, and what can be asked of it afterwards."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from symbif.core import estimate
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import CycleFate, Fate, Kind
from symbif.core.workload import Workload
from symbif.expressions.floats import Array
from symbif.integration.integrator import goal_for
from symbif.integration.mixtures import SplitOutcomes
from symbif.integration.outcomes import WORK, Goal
from symbif.laws.law import Law
from symbif.laws.lines import LineLaw
from symbif.laws.sampled import SampledLaw
from symbif.methods.probability import Effort
from symbif.model.model import Model
from symbif.model.scenario import Scenario
from symbif.studies.notes import VAGUE, WORK_USED_UP, accuracy_notes, draws_notes
from symbif.studies.risk import cycles, limits
from symbif.studies.risk.audit import THOROUGH, Audit, audit_of, too_close_to_call
from symbif.studies.risk.formulas import with_formulas
from symbif.studies.risk.realisations import Realisations, Seen
from symbif.studies.risk.returns import sampled_returns
from symbif.studies.sensitivity import Sensitivity, points_for, sobol_indices
from symbif.tipping.courses import GENTLE, TIPPING, FirstEvent

ASSUMPTION = "The drift is taken to be infinitely slow, and there is no noise."
KINDS = {met: Kind[met.name] for met in TIPPING}
_FATES = {
    Fate.TIPPED: TIPPING,
    Fate.OSCILLATING: (FirstEvent.SUPERCRITICAL_HOPF,),
    Fate.STEADY: (FirstEvent.NOTHING,),
    Fate.UNSTABLE: (FirstEvent.NO_START,),
}
_GOALS = {1: Goal(1e-10, 1e-7), 2: Goal(5e-8, 1e-3, 2.4 * WORK)}
_OTHERWISE = Goal(6e-5, 1e-2, 2 * WORK, WORK / 2)
"""By the number of inputs: seven digits with one or two, and four with more."""
_WITH_SHORTCUT = _OTHERWISE._replace(work=WORK / 8, work_for_rare=WORK / 25, patience=8.0)
"""Its realisations take a fiftieth of the work, so this buys more of them."""
_FOR_A_REPORT = Goal(2e-3, 0.1, WORK / 10, WORK / 20)
"""Of a figure beside the main one, which must not take longer than that."""
_ROUGH = 1e-3
"""Who asks for no more than this wants speed, and the search for a formula would double the time."""
_SHORTER_STEP = 1 / 8
"""Of the sweep, after the audit has disagreed with it."""
_RARE = 2e-3
"""The law of the tipping value comes from a few hundred fair points, which do not see less than this."""
_DENSITY = 20
"""Times a rare outcome's probability, this bounds the density at its boundary, up to 7.5 normal scores."""


@dataclass(frozen=True)
class Doubt:
    """What every error gains from the audit and from rounding, besides that of the integration."""

    disagreeing: float
    too_close: float

    def added_to(self, found: Estimate) -> Estimate:
        """The estimate with its error widened by this doubt."""
        is_unseen = not found.value and found.error < self.too_close < 1  # it then has no boundary to be close to
        rounding = 0.0 if is_unseen else self.too_close
        return replace(found, error=min(found.error + self.disagreeing + rounding, 1.0))


@dataclass(frozen=True, eq=False)
class Risk:
    """The audited probability of each fate in a slow drift. Further figures are integrated on demand."""

    realisations: Realisations
    effort: Effort
    probability: Mapping[Fate, Estimate]
    events: Mapping[Kind, Estimate]
    unseen: Estimate
    """The probability of anything that no realisation has shown."""
    seen: Seen
    check: Audit
    doubt: Doubt
    warnings: tuple[str, ...]
    _known: dict[Any, Any] = field(default_factory=dict)

    def _goal(self, is_rough: bool) -> Goal:
        if is_rough and len(self.realisations.inputs.symbols) > 1:
            return _FOR_A_REPORT
        return _goal_of(self.realisations, self.effort)

    def _share(self, integrate: Any, *arguments: float, is_rough: bool) -> Estimate:
        """Of outcome 1 of one of the realisations' integrations, which is done only once."""
        goal = self._goal(is_rough)
        key = integrate.__name__, arguments, goal
        if key not in self._known:
            self._known[key] = self.doubt.added_to(integrate(*arguments, goal, self.effort.seed).of(1))
        return self._known[key]

    def gentle(self, kind: Kind, is_rough: bool = False) -> Estimate:
        """The probability of passing a point of this kind without a jump."""
        if kind not in self.seen.gentle:
            return self.unseen
        return self._share(self.realisations.by_gentle_passage, GENTLE.index(kind), is_rough=is_rough)

    @cached_property
    def _oscillations(self) -> cycles.Oscillations:
        return cycles.Oscillations(self.realisations, self.probability[Fate.OSCILLATING], self.effort.seed)

    def cycles(self, is_rough: bool = False) -> dict[CycleFate, Estimate]:
        """The probability of oscillating, by the cycle's fate.

        A result that is already known serves for a rough one too.
        """
        tolerance = self.effort.tolerance
        full = goal_for(tolerance) if tolerance else cycles.GOAL
        goal = cycles.FOR_A_REPORT if is_rough and not tolerance and ("cycles", full) not in self._known else full
        if ("cycles", goal) not in self._known:
            self._known["cycles", goal] = self._oscillations.by_fate(goal)
        return dict(self._known["cycles", goal])

    def amplitudes(self, is_rough: bool = False) -> dict[str, dict[float, Estimate]]:
        """For each state, quantiles of its swing on the cycles at the drift's end."""
        return self._oscillations.amplitudes((cycles.FOR_A_REPORT if is_rough else cycles.GOAL).work / 4)

    def reversible(self, is_rough: bool = False) -> Estimate:
        """The probability of tipping, and yet coming home on the way back."""
        tipped = self.probability[Fate.TIPPED]
        if not tipped.value:
            return tipped
        found = (is_rough and self._sampled_returns) or self._share(self.realisations.by_return, is_rough=is_rough)
        return as_part_of(found, tipped)

    @cached_property
    def _sampled_returns(self) -> Estimate | None:
        return sampled_returns(self.realisations, self.probability[Fate.TIPPED], self.effort.seed)

    def tipped_by(self, value: float, is_rough: bool = False) -> Estimate:
        """The probability of tipping between the drift's start and this value of the parameter."""
        realisations = self.realisations
        side = float(np.sign(value - realisations.origin))
        is_behind = realisations.end.is_number and side == -realisations.direction
        if is_behind or (not side and realisations.tips is None):
            return estimate.ZERO
        if side and side not in self.seen.tipping_directions:
            return self.unseen
        has_all = math.isinf(value) or (realisations.end.is_number and (value - realisations.nominal_end) * side >= 0)
        if side and has_all and self.seen.tipping_directions == {side}:
            return self.probability[Fate.TIPPED]
        return self._share(realisations.by_tipping_before, value, is_rough=is_rough)

    def way(self, direction: float) -> limits.Way:
        """The drifts in this direction, ±1: how far they go, and the probability that one tips."""
        realisations = self.realisations
        farthest = direction * max((direction * realisations.probed_ends).max(), direction * realisations.origin)
        return limits.Way(realisations.origin, float(farthest), realisations.span, self.tipped_by(direction * math.inf))

    def tipping_law(self, way: limits.Way) -> Law | None:
        """The law of the value at which it tips, given that it does. None where one value does not say it all."""
        if self.seen.images_differ or way.tipped.value < _RARE or not self.realisations.inputs.symbols:
            return None
        if way.direction not in self._known:
            target = self.realisations.tipping_value(way.direction)
            self._known[way.direction] = (
                SampledLaw(target, 0, self.effort.seed, quasi_random=False)
                if target.inputs.draws
                else LineLaw(target, self.effort.seed, WORK / 4, may_diverge=False)
            )
        return self._known[way.direction]

    def safe_until(self, level: float, is_rough: bool = False) -> Estimate:
        """The value of the parameter at which `tipped_by` reaches the level.

        Infinite if the level is never reached, and then with an infinite error if that cannot be told.
        """
        realisations = self.realisations
        ways = [self.way(sign * realisations.direction) for sign in (1, -1)]
        way = next((way for way in ways if way.tipped.value >= level), None)
        if way is None:
            may_be_reached = any(way.tipped.value + way.tipped.error >= level for way in ways)
            never = math.copysign(math.inf, realisations.direction)
            return Estimate(never, math.inf if may_be_reached else 0.0, ways[0].tipped.method)
        if (at_start := self.tipped_by(way.origin, is_rough)).value - at_start.error >= level:
            return Estimate(way.origin, 0.0, at_start.method)
        if not realisations.inputs.symbols and not self.seen.images_differ:
            value = float(realisations.fates(realisations.batch({}, 1)).value[0])
            return Estimate(value, way.span * (1.0 if way.tipped.error else 1e-9), "continuation")
        rough = self._rough_limit(way, level)
        few_inputs = len(realisations.inputs.symbols) <= 2
        is_vague = rough.estimate.error * abs(rough.slope) > 0.02  # in the normal score
        is_final = realisations.inputs.draws or rough.estimate.error < 1e-7 * way.span or not (few_inputs or is_vague)
        return rough.estimate if is_rough or is_final else limits.refined(self.tipped_by, way, level, rough)

    def _rough_limit(self, way: limits.Way, level: float) -> limits.Rough:
        with suppress(SymbifError):
            if level > _RARE * way.tipped.value and (law := self.tipping_law(way)):
                rough = limits.from_law(law, way, level)
                return rough._replace(estimate=self._widened(rough.estimate, way))
        if self.seen.images_differ and level > _RARE and self.realisations.inputs.symbols:
            rough = limits.from_sample(*self._tipping_sample, way, level)
            return rough._replace(estimate=self._widened(rough.estimate, way))
        return limits.by_search(self.tipped_by, way, level)

    @cached_property
    def _tipping_sample(self) -> tuple[Array, Array, int]:
        """The value and the weight of each course that tips, and the number of realisations."""
        realisations = self.realisations
        count = int(np.clip(WORK / 5 / realisations.drifter.work, 256, 4096))
        courses = realisations.drifter(realisations.batch(*realisations.sample(count, self.effort.seed))).courses
        tipped = courses.take(np.isin(courses.met, TIPPING))
        return tipped.value, tipped.weight, count

    def _widened(self, limit: Estimate, way: limits.Way) -> Estimate:
        """The law comes from the same sweep, so a disagreement with that leaves the limit open."""
        return replace(limit, error=max(limit.error, way.span * bool(self.doubt.disagreeing)))

    def sensitivity(self) -> Sensitivity:
        """The Sobol' indices of tipping or not."""
        realisations = self.realisations

        def output(z: Array) -> tuple[Array, Array]:
            fates = realisations.fates(realisations.batch(realisations.inputs.from_scores(z), len(z)))
            return fates.tipped, fates.has_failed

        power = points_for(realisations.work, len(realisations.inputs.symbols))
        return sobol_indices(realisations.inputs, output, Fate.TIPPED, power, self.effort.seed)


def as_part_of(part: Estimate, whole: Estimate) -> Estimate:
    """The part, with no more error than it can have between 0 and the whole."""
    return replace(part, error=min(part.error, max(part.value, whole.value + whole.error - part.value)))


def _goal_of(realisations: Realisations, effort: Effort) -> Goal:
    if effort.tolerance:
        return goal_for(effort.tolerance)
    if realisations.shortcut:
        return _WITH_SHORTCUT
    return _GOALS.get(len(realisations.inputs.symbols), _OTHERWISE)


def assess(
    model: Model, scenario: Scenario | None, effort: Effort, workload: Workload, check: bool, goal: Goal | None = None
) -> Risk:
    """The risk in a slow drift. If the audit disagrees, it is tried without the shortcut and with shorter steps."""
    realisations = Realisations(model, scenario, workload)
    notes = [*realisations.problem.notes, *realisations.drifter.notes, *draws_notes(model)]
    realisations.try_shortcut(effort.seed)
    audited = partial(audit_of, realisations, seed=effort.seed, effort=THOROUGH if check else 1)

    def integrated() -> tuple[SplitOutcomes, Seen, Audit]:
        mixture, seen = realisations.by_what_is_met(goal or _goal_of(realisations, effort), effort.seed)
        return mixture, seen, audited(seen)

    mixture, seen, audit = integrated()
    if realisations.shortcut and (audit.disagreements or audit.faults_shortcut):
        realisations.shortcut = None
        mixture, seen, audit = integrated()
    if audit.disagreements:
        realisations.step = _SHORTER_STEP
        if audited(seen).disagreements:
            realisations.step = 1.0
        else:
            notes.append("The audit found that the usual steps pass over a point, so all were taken shorter.")
            mixture, seen, audit = integrated()
    too_close = too_close_to_call(realisations, seen, effort.seed)
    density = min(_DENSITY * (1 - mixture.found.value.max()), 1.0)
    doubt = Doubt(audit.doubt, too_close * (1.0 if too_close == 1 else density))
    probability = {fate: doubt.added_to(mixture.of(*mets)) for fate, mets in _FATES.items()}
    events = {kind: doubt.added_to(mixture.of(met)) for met, kind in KINDS.items()}
    if (effort.tolerance or 0) < _ROUGH and not audit.disagreements:
        probability, events = with_formulas(realisations, probability, events)
    notes += [*_scenario_notes(realisations, seen), *_audit_notes(audit, doubt)]
    notes += accuracy_notes(probability, mixture.failed, effort.tolerance or 0.0)
    if not effort.tolerance and mixture.found.error[:-1].max() > VAGUE and not realisations.inputs.draws:
        notes.append(WORK_USED_UP)
    unseen = doubt.added_to(mixture.unseen)
    return Risk(realisations, effort, probability, events, unseen, seen, audit, doubt, tuple(notes))


def _scenario_notes(realisations: Realisations, seen: Seen) -> list[str]:
    name = realisations.drifter.field.free[0]
    notes = {
        "After a pitchfork the two mirror images meet different fates. Each has half of the probability.": (
            seen.images_often_differ
        ),
        "A transcritical point is counted as gentle, but a state on the other side of it would jump. To say which "
        "side is physical, list what cannot be negative under 'bifurcation:', as in 'nonnegative: [x - 1]'.": (
            seen.is_unsided
        ),
        "A Hopf point is degenerate: its normal form vanishes up to order 7, as where cycles form a whole family. "
        "Nothing then says whether the state jumps.": seen.is_degenerate,
        "Something under 'nonnegative' turns negative on the way, at no bifurcation. That is not counted as tipping. "
        "To count it, state it under 'tips:'.": seen.turns_negative,
        f"{name} may drift to either side, and the system may tip on both. A limit counts the risk on its own side "
        "alone.": len(seen.tipping_directions) > 1,
    }
    return [note for note, applies in notes.items() if applies]


def _audit_notes(audit: Audit, doubt: Doubt) -> list[str]:
    notes = []
    if audit.disagreements:
        notes.append(
            f"The audit disagrees on {len(audit.disagreements)} of {audit.realisations} realisations, and the errors "
            f"are widened by {audit.doubt:.2g} for that. {audit.disagreements[0]}"
        )
    if doubt.too_close == 1:
        notes.append("A point lies at the drift's very end, so rounding decides whether it is met. Move 'to' a little.")
    return notes


def checked_level(level: object) -> float:
    """The level as a float. Anything but a number strictly between 0 and 1 is refused."""
    if not (isinstance(level, int | float) and 0 < level < 1):
        raise SymbifError(f"The level is a probability between 0 and 1, such as 0.05, not {level!r}.")
    return float(level)
