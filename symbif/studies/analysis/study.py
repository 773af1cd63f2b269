"""`analyze`: the probability of each outcome of one bifurcation, and the laws behind it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symbif.bifurcations.evaluators import ByContinuation
from symbif.bifurcations.normal_form import Reduction, reduce
from symbif.bifurcations.overshoot import Allowance, allowance
from symbif.core.errors import SymbifError
from symbif.core.estimate import ZERO, Estimate
from symbif.core.kinds import Kind, Outcome, Route
from symbif.core.workload import Workload
from symbif.expressions.conditional import KINKS
from symbif.expressions.floats import Values
from symbif.expressions.program import by_name
from symbif.integration.integrator import probabilities
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.shares import Shares
from symbif.integration.signs import Sign, sign_outcomes
from symbif.integration.target import Evaluation, Target
from symbif.laws.law import Law
from symbif.mellin.product import Product
from symbif.methods.choice import METHODS, method_for
from symbif.methods.fitting import FittingMethod
from symbif.methods.forced import sampled_shares
from symbif.methods.method import Method
from symbif.methods.probability import Effort, not_all_positive, require_real
from symbif.methods.settings import Auto, Settings
from symbif.methods.sigma import SigmaMethod, SigmaResult
from symbif.model.cases import rests_at_zero
from symbif.model.model import Model
from symbif.reduction.table import Wanted
from symbif.studies.analysis.audit import Estimates, tracked_doubt, widened_to
from symbif.studies.analysis.hysteresis import hysteresis_law
from symbif.studies.notes import accuracy_notes, draws_notes
from symbif.studies.sensitivity import Sensitivity, sensitivity_of_sign

_ROUGH = 0.02
"""An error above this earns a method a note."""
_SIGNED = (Outcome.SUBCRITICAL, Outcome.SUPERCRITICAL)
_DENSITY = 10.0
"""Beside a rare sign's boundary, the density in normal scores is at most about this multiple of its probability."""
_FEWEST_AUDIT_SAMPLES = 64
_AUDIT_SAMPLES = 1 << 16, 1 << 12
"""With a formula and without: a few hundredths of a second."""


@dataclass(frozen=True)
class FactorRoute:
    """An independent factor of the coefficient. `expression` is None on the numeric route."""

    expression: sp.Expr | None
    inputs: dict[str, str]
    route: str
    """How the method treats it."""
    transform: sp.Expr | None = None
    """E[X^(s−1)] in the symbol s, for an exact branch."""
    expansion: Any = None
    """The polynomial chaos, for a branch that took one."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """The probabilities of a bifurcation's outcomes. What costs more, such as a law, follows when first asked for."""

    reduction: Reduction
    method: Method[Any]
    workload: Workload
    probability: Estimates
    unstable: Estimate | None
    """The probability that the point exists while another mode is already unstable. None without equations."""
    check: Estimates | None
    warnings: tuple[str, ...]
    disagreeing: float = 0.0
    """The probability of the realisations on which the audit's tracker has disagreed."""

    def _doubted(self, law: Law) -> Law:
        law.doubt = self.disagreeing
        return law

    def _require_existence(self) -> None:
        if self.probability[Outcome.ABSENT].value == 1:
            raise SymbifError("The bifurcation all but never exists for these inputs, so there is no law.")

    @cached_property
    def law(self) -> Law:
        self._require_existence()
        return self._doubted(self.method.law)

    @cached_property
    def critical_value(self) -> Law:
        if self.reduction.candidate is None:
            raise SymbifError("This model states its coefficient and has no equations, so it has no critical value.")
        self._require_existence()
        target = target_of(self.reduction, Wanted.VALUE, self.workload)
        return self._doubted(method_for(target, Auto(), self.method.effort, self.method.stated).law)

    @cached_property
    def overshoot(self) -> Law:
        if not self.reduction.is_plain_fold:
            raise SymbifError("The overshoot allowance belongs to a fold with a quadratic term, and this is none.")
        self._require_existence()
        target = _allowance_target(self.reduction, self.workload)
        return self._doubted(method_for(target, Auto(), self.method.effort, self.method.stated).law)

    @cached_property
    def hysteresis(self) -> Law:
        if self.reduction.kind is not Kind.HOPF or not self.reduction.candidate:
            raise SymbifError("The hysteresis belongs to a subcritical Hopf point, and this is none.")
        self._require_existence()
        return self._doubted(hysteresis_law(self.reduction, self.workload, self.method.effort.seed))

    @cached_property
    def branches(self) -> list[FactorRoute]:
        method, model = self.method, self.reduction.model
        factorisation = method.factorisation
        marginals = model.inputs.marginals
        if factorisation is None:
            inputs = {symbol.name: str(marginals[symbol]) for symbol in method.target.inputs.symbols}
            if not inputs:
                return []
            text, expansion = method.treatment(0)
            return [FactorRoute(None, inputs, text, expansion=expansion)]
        branches = []
        t = sp.Symbol("s") - 1
        for factor in factorisation.factors:
            expression = factorisation.original(factor.expression)
            transform = None
            used = expression.free_symbols.union(*(factorisation.original(c).free_symbols for c in factor.conditions))
            if factor.power:
                product = Product(sp.S.One, (factor.power,))
                transform = product.transform(1, t) + sp.S.NegativeOne**t * product.transform(-1, t)
            text, expansion = method.treatment(None if factor.power else factorisation.residuals.index(factor))
            inputs = {symbol.name: str(marginals[symbol]) for symbol in by_name(used & marginals.keys())}
            branches.append(FactorRoute(model.names.as_stated(expression), inputs, text, transform, expansion))
        return branches

    @property
    def sigma_points(self) -> SigmaResult | None:
        return (
            self.method.points if isinstance(self.method, SigmaMethod) and self.method.target.inputs.symbols else None
        )

    @cached_property
    def comparison(self) -> dict[str, "Analysis | SymbifError"]:
        results: dict[str, Analysis | SymbifError] = {}
        for settings in METHODS:
            if settings.name == self.method.settings.name:
                results[settings.name] = self
                continue
            try:
                effort = self.method.effort
                results[settings.name] = _analysed(self.reduction, settings(), effort, self.workload, self.unstable)
            except SymbifError as error:
                results[settings.name] = error
        return results

    def sensitivity(self, of: str) -> Sensitivity:
        if of not in ("outcome", "coefficient"):
            raise SymbifError(f"The sensitivity is of the 'outcome' or of the 'coefficient', not of {of!r}.")
        self.method.target.require_numbers()
        target, doubt = self.method.stand_in() or (self.method.target, 0.0)
        target = replace(target, inputs=self.reduction.model.inputs.only(set(self.reduction.symbols)))
        subject = of if of == "coefficient" else next(iter(self.probability))
        return sensitivity_of_sign(target, subject, self.method.effort.seed, doubt)


def analyse(
    model: Model, settings: Settings, effort: Effort, route: Route, workload: Workload, check: bool
) -> Analysis:
    """The analysis of the model's bifurcation, with errors that its audits have widened where need be."""
    if isinstance(model, Model) and not model.inputs.free_symbols:
        require_real(
            list(model.system.rates) if model.system else [model.coefficient], model.inputs, is_ode=bool(model.system)
        )
    reduction = reduce(model, route)
    analysis = _analysed(reduction, settings, effort, workload, None)
    unstable = _unstable(reduction, analysis.method.target, effort.seed, workload)
    analysis = replace(analysis, unstable=unstable, warnings=analysis.warnings + _instability_notes(unstable))
    return _checked(_with_blur(_tracked(analysis)), check)


def target_of(reduction: Reduction, wanted: Wanted, workload: Workload) -> Target:
    """The wanted quantity as a function of the inputs, by its formula if it has one."""
    inputs = reduction.model.inputs
    formulas = reduction.formulas
    if formulas and wanted is not Wanted.STABILITY:
        expression = formulas.coefficient
        if reduction.candidate and wanted is Wanted.VALUE:
            expression = formulas.point[reduction.candidate.system.parameter]
        target = Target.of(expression, inputs, formulas.existence)
        is_smooth = not expression.has(*KINKS) and expression.free_symbols
        return target.without_noise() if is_smooth and rests_at_zero(expression, inputs) else target

    def evaluate(values: Values, count: int) -> Evaluation:
        table = reduction.evaluator(values, count, wanted, workload)
        return Evaluation(table.quantity, table.failed, table.margins, table.work, table.denominators)

    Target.of(sp.Add(*reduction.symbols), inputs).require_numbers()
    work = reduction.evaluator.work
    if reduction.candidate and wanted is Wanted.STABILITY:
        work += len(reduction.candidate.system.states) ** 3 / 300  # of the QR algorithm
    return Target(inputs.only(set(reduction.symbols)), evaluate, work)


def _allowance_target(reduction: Reduction, workload: Workload) -> Target:
    inputs = reduction.model.inputs
    if (formulas := reduction.formulas) and (speed := reduction.conditions.transversality) is not None:
        positive = [symbol for symbol, marginal in inputs.marginals.items() if marginal.knots[0] >= 0]
        return Target.of(allowance(speed, formulas.coefficient, positive), inputs, formulas.existence)
    assert reduction.candidate
    at = Allowance(reduction.candidate.system)
    nominal = reduction.candidate.probes.first
    work = len(reduction.candidate.system.states) ** 2 + 5  # of two eigenvector problems

    def evaluate(values: Values, count: int) -> Evaluation:
        table = reduction.evaluator(values, count, Wanted.VALUE, workload)
        return Evaluation(
            at({**nominal, **values}, table.point), table.failed, table.margins, table.work + count * work
        )

    Target.of(sp.Add(*reduction.symbols), inputs).require_numbers()
    return Target(inputs.only(set(reduction.symbols)), evaluate, reduction.evaluator.work + work)


def _deciding(reduction: Reduction, target: Target) -> Target:
    """At a fold only existence matters, not the coefficient's sign."""
    return target.existence() if reduction.kind is Kind.FOLD and reduction.order else target


def _outcomes(reduction: Reduction, shares: Shares) -> dict[Outcome, Estimate]:
    signed = {Outcome.SUBCRITICAL: shares.positive, Outcome.SUPERCRITICAL: shares.negative}
    if reduction.kind is Kind.FOLD:
        signed = {Outcome.FOLD: shares.positive}
    return signed | {Outcome.DEGENERATE: shares.zero, Outcome.ABSENT: shares.absent}


def _analysed(
    reduction: Reduction, settings: Settings, effort: Effort, workload: Workload, unstable: Estimate | None
) -> Analysis:
    model = reduction.model
    method = method_for(target_of(reduction, Wanted.COEFFICIENT, workload), settings, effort, model.names.stated)
    shares = method.shares(_deciding(reduction, method.target))
    outcomes = _outcomes(reduction, shares)
    notes = [
        *reduction.notes,
        *draws_notes(model),
        *accuracy_notes(outcomes, shares.failed, shares.tolerance),
        *method.notes(),
    ]
    if isinstance(method, FittingMethod) and shares.positive.error > _ROUGH:
        notes.append(f"This method is rough here: the probability is off by up to {shares.positive.error:.2g}.")
    return Analysis(
        reduction, method, workload, outcomes, unstable, None, (*dict.fromkeys(notes), *_instability_notes(unstable))
    )


def _unstable(reduction: Reduction, target: Target, seed: int, workload: Workload) -> Estimate | None:
    if reduction.candidate is None or reduction.model.names.free:
        return None
    if len(reduction.candidate.system.states) == 1 + (reduction.kind is Kind.HOPF):
        return ZERO
    if reduction.formulas and reduction.stability is not None:
        return not_all_positive(reduction.stability, target, reduction.model.inputs, Effort(1e-6, seed))
    # Eigenvalues cost more than all the rest, so this is only looked into if a small sample sees any instability.
    margin = target_of(reduction, Wanted.STABILITY, workload)
    result = sampled_shares(margin, max(32, int(1024 / margin.cost)), seed).negative
    if not margin.inputs.symbols or (0 < result.value < 1 and margin.cost < 10):
        found = probabilities(sign_outcomes(margin), Goal(1e-2, 1e-2, WORK / 10), seed)
        closer = Shares.measured(found, [Sign.POSITIVE, Sign.NEGATIVE, Sign.ABSENT]).negative
        return min(result, closer, key=lambda estimate: estimate.error)
    return result


def _instability_notes(unstable: Estimate | None) -> tuple[str, ...]:
    if unstable is None or not unstable.value:
        return ()
    return (
        f"With probability {unstable.value:.3g} another mode is already unstable at the bifurcation, so the "
        "equilibrium is not stable on either side of it.",
    )


def _tracked(analysis: Analysis) -> Analysis:
    """Against the plain tracker."""
    reduction = analysis.reduction
    if reduction.formulas or not isinstance(reduction.evaluator, ByContinuation):
        return analysis
    deciding = _deciding(reduction, analysis.method.target)
    disagreeing, rounding = tracked_doubt(reduction.evaluator, deciding, analysis.method.effort.seed)
    if disagreeing:
        note = f"The audit's small steps disagree for inputs of probability up to {disagreeing:.2g}."
        return _widened(replace(analysis, disagreeing=disagreeing), disagreeing, f"{note} The errors include that.")
    signed = {name: own for name, own in analysis.probability.items() if name in _SIGNED}
    doubt = rounding * min([1.0, *(_DENSITY * own.value for own in signed.values())])
    wider = {name: replace(own, error=own.error + doubt) for name, own in signed.items()}
    return replace(analysis, probability={**analysis.probability, **wider})


def _with_blur(analysis: Analysis) -> Analysis:
    """A sign that floats have lost is in the error of every estimate that rests on them."""
    ours = analysis.probability
    if analysis.reduction.kind is Kind.FOLD or all(own.exact is not None for own in ours.values()):
        return analysis
    blur = analysis.method.target.blur
    if not (doubt := float(blur.share_at(np.zeros(1))[0])):
        return analysis
    return _widened(analysis, doubt, blur.note or "Floats cannot tell some inputs from the ends of their supports.")


def _widened(analysis: Analysis, doubt: float, note: str) -> Analysis:
    wider = {
        name: replace(own, error=min(own.error + doubt, 1.0), exact=None) for name, own in analysis.probability.items()
    }
    return replace(analysis, probability=wider, warnings=(*analysis.warnings, note))


def _audit_samples(target: Target) -> int:
    if not target.inputs.are_quick:
        return _FEWEST_AUDIT_SAMPLES
    return max(_FEWEST_AUDIT_SAMPLES, int(_AUDIT_SAMPLES[target.expression is None] / target.cost))


def _checked(analysis: Analysis, is_asked_for: bool) -> Analysis:
    """Against a sample of the unfactored coefficient, which is larger and is kept if it was asked for."""
    reduction = analysis.reduction
    ours = analysis.probability
    deciding = _deciding(reduction, analysis.method.target)
    if not deciding.inputs.symbols:
        return replace(analysis, check=ours if is_asked_for else None)
    if not is_asked_for and (deciding.inputs.draws or all(own.exact is not None for own in ours.values())):
        return analysis
    analysis.method.target.require_numbers()
    samples = None if is_asked_for else _audit_samples(deciding)
    for offset in (1, 2):  # one sample in some hundreds disagrees by chance, so a second has the last word
        check = _outcomes(reduction, sampled_shares(deciding, samples, analysis.method.effort.seed + offset))
        widened, notes = widened_to(ours, check)
        if not notes:
            break
    return replace(
        analysis, probability=widened, check=check if is_asked_for else None, warnings=(*analysis.warnings, *notes)
    )
