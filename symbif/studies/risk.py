"""`risk`: the probability that the system tips as the parameter drifts, and how far it can safely go."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from symbif.core import estimate
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Fate, Kind
from symbif.core.workload import Workload
from symbif.expressions.floats import Array
from symbif.integration.integrator import goal_for, probabilities
from symbif.integration.outcomes import WORK, Goal, Outcomes
from symbif.laws.law import Law
from symbif.laws.lines import LineLaw
from symbif.laws.sampled import SampledLaw
from symbif.methods.probability import Effort, require_real
from symbif.model.model import Model
from symbif.model.scenario import Scenario
from symbif.model.simplified import system_of
from symbif.reduction.sweep import Met
from symbif.studies.notes import accuracy_notes, draws_notes
from symbif.studies.realisations import TIPPING, Realisations
from symbif.studies.risk_formulas import with_formulas
from symbif.studies.sensitivity import Sensitivity, points_for, sobol_indices
from symbif.studies.time_check import TimeCheck, check_in_time

ASSUMPTION = "The drift is taken to be infinitely slow, and there is no noise."
KINDS = {met: Kind[met.name] for met in TIPPING}
_GOALS = {1: Goal(1e-10, 1e-7), 2: Goal(5e-8, 1e-3, 1.6 * WORK)}
_OTHERWISE = Goal(6e-5, 1e-2, 2 * WORK, WORK / 2)
"""By the number of inputs: seven digits with one or two, and four with more."""
_ROUGH = 1e-3
"""Who asks for no more than this wants speed, and the search for a formula would double the time."""
_MOST_REFINEMENTS = 6
"""The secant method needs two or three."""


@dataclass(frozen=True, eq=False)
class Risk:
    realisations: Realisations
    effort: Effort
    probability: Mapping[Fate, Estimate]
    events: Mapping[Kind, Estimate]
    check: TimeCheck | None
    warnings: tuple[str, ...]

    def tipped_by(self, value: float) -> Estimate:
        realisations = self.realisations
        if (value - realisations.origin) * realisations.direction <= 0 and realisations.end.is_number:
            return estimate.ZERO
        if realisations.end.is_number and (value - realisations.nominal_end) * realisations.direction >= 0:
            return self.probability[Fate.TIPPED]
        return _estimates(realisations.by_tipping_before(value), self.effort)[0][1]

    @cached_property
    def tipping_law(self) -> Law:
        """Of the parameter value at which it tips, given that it does."""
        target = self.realisations.tipping_value()
        if target.inputs.draws:
            return SampledLaw(target, 0, self.effort.seed, quasi_random=False)
        return LineLaw(target, self.effort.seed, WORK / 4, may_diverge=False)

    def curve(self, values: Array) -> Array:
        """`tipped_by` at many values, good to a few digits."""
        tipped = self.probability[Fate.TIPPED].value
        realisations = self.realisations
        if not tipped:
            return np.zeros(len(values))
        if not realisations.inputs.symbols:
            return 1.0 * (realisations.direction * (values - realisations({}, 1).value[0]) >= 0)
        return np.asarray(
            tipped * (self.tipping_law.cdf(values) if realisations.direction > 0 else self.tipping_law.sf(values))
        )

    def safe_until(self, level: float, refined: bool = True) -> Estimate:
        """Infinite if the level is never reached. Unless `refined`, it is read off the law of the tipping value."""
        tipped = self.probability[Fate.TIPPED]
        realisations = self.realisations
        if level > tipped.value:
            return Estimate(math.copysign(math.inf, realisations.direction), 0.0, tipped.method)
        if not realisations.inputs.symbols:
            return Estimate(float(realisations({}, 1).value[0]), 1e-9 * realisations.span, "continuation")
        law = self.tipping_law
        share = min(level / tipped.value, 1 - 1e-9)
        quantile = law.ppf if realisations.direction > 0 else law.isf
        value = float(quantile(share))
        doubt = law.error(value) + share * tipped.error / tipped.value
        ends = quantile(np.clip([share - doubt, share + doubt], 1e-12, 1 - 1e-12))
        ends = np.where([share <= doubt, False], realisations.origin, ends)
        rough = Estimate(value, float(np.abs(ends - value).max()) + 1e-9 * realisations.span, law.method)
        can_improve = len(realisations.inputs.symbols) <= 2 or doubt > share / 20
        if not refined or realisations.inputs.draws or not can_improve or rough.error < 1e-7 * realisations.span:
            return rough
        beside = float(quantile(share * 0.9))
        slope = (special.ndtri(level) - special.ndtri(0.9 * level)) / (value - beside) if value != beside else 0.0
        return self._refined(level, rough, slope) if slope else rough

    def _refined(self, level: float, rough: Estimate, slope: float) -> Estimate:
        """By the secant method on the nearly linear normal score of `tipped_by`. `slope` is good to a tenth."""
        best = rough
        value = rough.value
        previous = None
        for _ in range(_MOST_REFINEMENTS):
            found = self.tipped_by(value)
            if not 0 < found.value < 1:
                break
            score = special.ndtri(found.value)
            noise = abs(special.ndtri(min(found.value + found.error, 1)) - score)
            if previous and abs(score - previous[1]) > 100 * noise:
                slope = (score - previous[1]) / (value - previous[0])
            step = (special.ndtri(level) - score) / slope
            previous = (value, score)
            value = value + step
            error = abs(step) / 4 + 1.3 * noise / abs(slope)
            best = min(best, Estimate(float(value), float(error), found.method), key=lambda option: option.error)
            if abs(step) < 2e-6 * self.realisations.span + 4 * noise / abs(slope):
                break
        return best

    def sensitivity(self) -> Sensitivity:
        realisations = self.realisations

        def output(z: Array) -> tuple[Array, Array]:
            met = realisations(realisations.inputs.from_scores(z), len(z)).met
            return np.isin(met, TIPPING), met == Met.FAILURE

        power = points_for(realisations.drifter.work, len(realisations.inputs.symbols))
        return sobol_indices(realisations.inputs, output, Fate.TIPPED, power, self.effort.seed)


def _estimates(outcomes: Outcomes, effort: Effort) -> tuple[list[Estimate], float]:
    """One for each label, with the failed solves in its error, and their probability."""
    goal = _GOALS.get(len(outcomes.inputs.symbols), _OTHERWISE)
    if effort.tolerance:
        goal = goal_for(effort.tolerance)
    value, error, method = probabilities(outcomes, goal, effort.seed)
    lost = value[-1] + (error[-1] if value[-1] else 0.0)
    estimates = [
        Estimate(float(np.clip(v, 0, 1)), float(min(e + lost, 1)), method) for v, e in zip(value[:-1], error[:-1])
    ]
    return estimates, float(value[-1])


def assess(model: Model, scenario: Scenario | None, effort: Effort, workload: Workload, check: bool) -> Risk:
    rates = list(system_of(model).rates)
    if not model.inputs.free_symbols:
        require_real(rates, model.inputs)
    realisations = Realisations(model, scenario, workload)
    by_met, failed = _estimates(realisations.by_what_is_met(), effort)
    events = {kind: by_met[met] for met, kind in KINDS.items()}
    # A kind that never occurs has only the error of what is unseen, which the others already have.
    tipped = estimate.total(*[event for event in events.values() if event.value] or [events[Kind.FOLD]])
    probability = {
        Fate.TIPPED: Estimate(min(tipped.value, 1.0), min(tipped.error, 1.0), tipped.method),
        Fate.OSCILLATING: by_met[Met.SUPERCRITICAL_HOPF],
        Fate.STEADY: by_met[Met.NOTHING],
        Fate.UNSTABLE: by_met[Met.NO_START],
    }
    if (effort.tolerance or 0) < _ROUGH:
        probability, events = with_formulas(realisations, probability, events)
    notes = [*realisations.problem.notes, *draws_notes(model), *_mirror_notes(realisations, effort.seed)]
    notes += accuracy_notes(probability, failed, effort.tolerance or 0.0)
    time_check = check_in_time(realisations, effort.seed) if check else None
    return Risk(
        realisations,
        effort,
        probability,
        events,
        time_check,
        (*notes, *(time_check.disagreements if time_check else ())),
    )


def _mirror_notes(realisations: Realisations, seed: int) -> list[str]:
    batch = realisations.batch(*realisations.sample(32, seed))
    first = realisations.drifter(batch).swept
    if not first.mirrored.any():
        return []
    second = realisations.drifter(batch._replace(side=-1)).swept
    differ = (first.met != second.met) | (np.abs(first.point[-1] - second.point[-1]) > 1e-6 * realisations.span)
    if not differ.any():
        return []
    return [
        "After a pitchfork the two branches meet different points. The figures follow the branch on which the first "
        "moving state rises, and chance decides which one the system takes."
    ]


def checked_level(level: object) -> float:
    if not (isinstance(level, int | float) and 0 < level < 1):
        raise SymbifError(f"The level is a probability between 0 and 1, such as 0.05, not {level!r}.")
    return float(level)
