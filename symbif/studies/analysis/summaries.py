"""Filling in the records: everything that a report shows is computed here."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symbif.bifurcations.normal_form import Conditions, Reduction
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Kind, Route
from symbif.expressions.factoring import factored
from symbif.laws.law import Law
from symbif.methods.signs import sign_carrier
from symbif.reduction.candidate import ByName, Candidate
from symbif.reduction.classify import FLAT
from symbif.short_forms.choice import TOLERANCE, most_operations, short_form
from symbif.short_forms.doubles import rounding_of
from symbif.studies.analysis.records import (
    ALLOWANCE,
    HYSTERESIS,
    LEVELS,
    AnalysisRecord,
    Compared,
    FormRecord,
    LawNumbers,
    LawRecord,
    PointRecord,
    Verdict,
)
from symbif.studies.analysis.study import Analysis
from symbif.studies.sensitivity import Sensitivity

_UNSTABLE = 1e-6
"""Of ∫|error|: a closed form that has lost ten of its sixteen digits."""


def point_record(candidate: Candidate) -> PointRecord:
    """The record of a bifurcation that a search has found."""
    reason = None
    if candidate.kind is Kind.IRREGULAR:
        reason = str(candidate.classification)
    elif candidate.is_flat:
        reason = FLAT
    return PointRecord(
        kind=candidate.kind,
        parameter=candidate.system.parameter.name,
        value=candidate.value,
        equilibrium=candidate.equilibrium,
        frequency=candidate.frequency,
        near=candidate.near,
        line=candidate.line(),
        at_nominal=candidate.at_nominal,
        reason=reason,
    )


class StatedFormulas(NamedTuple):
    """A normal form's formulas in the user's own symbols, each None where there is none."""

    coefficient: sp.Expr | None = None
    value: sp.Expr | None = None
    frequency: sp.Expr | None = None
    equilibrium: ByName | None = None


def stated_formulas(reduction: Reduction) -> StatedFormulas:
    """The reduction's formulas in the user's own symbols."""
    derived = reduction.derived
    stated = reduction.model.names.as_stated
    if derived is None:
        return StatedFormulas()
    if reduction.candidate is None:
        return StatedFormulas(stated(derived.coefficient))
    system = reduction.candidate.system
    states = {state: derived.point[state] for state in system.states}
    states |= {state: factored(formula.xreplace(derived.point)) for state, formula in system.eliminated.items()}
    equilibrium = ByName({stated(state): stated(value) for state, value in states.items()})
    return StatedFormulas(
        stated(derived.coefficient), stated(derived.point[system.parameter]), stated(derived.frequency), equilibrium
    )


def stated_conditions(reduction: Reduction) -> Conditions:
    """The reduction's conditions in the user's own symbols."""
    own = reduction.conditions
    stated = reduction.model.names.as_stated
    return Conditions(
        None if own.existence is None else tuple(map(stated, own.existence)),
        None if own.transversality is None else stated(own.transversality),
        None if own.stability is None else tuple(map(stated, own.stability)),
    )


def form_record(reduction: Reduction) -> FormRecord:
    """The record of a reduction, with its coefficient at nominal values."""
    candidate = reduction.candidate
    formulas = stated_formulas(reduction)
    return FormRecord(
        model=reduction.model,
        point=point_record(candidate) if candidate else None,
        kind=reduction.kind,
        order=reduction.order,
        scaling=reduction.scaling,
        route=Route.SYMBOLIC if reduction.derived else Route.NUMERIC,
        coefficient=formulas.coefficient,
        value=formulas.value,
        frequency=formulas.frequency,
        equilibrium=formulas.equilibrium,
        conditions=stated_conditions(reduction),
        nominal_coefficient=float(reduction.evaluator(candidate.probes.first, 1).quantity[0])
        if candidate
        else math.nan,
        varies=bool(reduction.symbols),
        notes=reduction.notes,
    )


def variable_for(law: Law) -> sp.Symbol:
    """The symbol for a law's variable: x, unless a free symbol has that name."""
    taken = {symbol.name for symbol in law.free_symbols}
    return sp.Symbol(next(name for name in ("x", "y", "z", "w", "v", "xi") if name not in taken), real=True)


class ShownFormulas(IntEnum):
    """Which formulas a law's record needs. A short one may take a second or two."""

    NONE = auto()
    CLOSED = auto()
    FOR_A_SCREEN = auto()
    """A short one too, unless the closed form is itself short and stable."""
    ALL = auto()


@lru_cache(maxsize=16)
def law_record(law: Law, name: str, formulas: ShownFormulas = ShownFormulas.ALL) -> LawRecord:
    """The record of a law, with its numbers and these formulas."""
    x = variable_for(law)
    density = obstacle = exact_form = numbers = mean = None
    if formulas > ShownFormulas.NONE:
        density = law.density(x)
        if density is None:
            obstacle, exact_form = law.why_no_formula(x)
        else:
            law.require_consistency()
    if law.free_symbols:
        with suppress(SymbifError):
            mean = law.mean()
    else:
        numbers = _numbers(law)
    record = LawRecord(
        name, law.method, law.is_constant, bool(law.promise), x, density, numbers, mean, obstacle, exact_form
    )
    if formulas < ShownFormulas.FOR_A_SCREEN or law.free_symbols or law.is_constant:
        return record
    return _with_short_form(record, law, formulas)


def _with_short_form(record: LawRecord, law: Law, formulas: ShownFormulas) -> LawRecord:
    density = record.density
    if density is not None:
        record = replace(record, is_unstable=rounding_of(law, density, record.variable) > _UNSTABLE)
        if (
            formulas < ShownFormulas.ALL
            and not record.is_unstable
            and sp.count_ops(density) <= most_operations(TOLERANCE)
        ):
            return record
    with suppress(SymbifError):
        return replace(record, short=short_form(law, record.variable, TOLERANCE, is_patient=False))
    return record


def _numbers(law: Law) -> LawNumbers:
    mean = law.mean()
    sd = float(law.std())
    mean_error = law.error(1, "moment") if math.isfinite(mean) else 0.0
    sd_error = 0.0
    if math.isfinite(sd) and (doubt := law.variance_error()):
        # |√v − √w| is |v − w|/(√v + √w), and at most √|v − w|.
        sd_error = min(doubt**0.5, doubt / (sd + max(sd**2 - doubt, 0) ** 0.5) if sd else math.inf)
    quantiles = tuple(map(float, law.ppf(LEVELS)))
    return LawNumbers(mean, mean_error, sd, sd_error, quantiles, float(max(law.error(quantiles))), law.support())


def _record_or_reason(law: Callable[[], Law], name: str, formulas: ShownFormulas) -> LawRecord | str:
    """A law that cannot be had must not cost the reader the probabilities."""
    try:
        return law_record(law(), name, formulas)
    except SymbifError as error:
        return str(error)


def verdict_of(analysis: Analysis) -> Verdict:
    """The part of an analysis' record that needs no law."""
    return Verdict(form_record(analysis.reduction), analysis.probability, analysis.check, analysis.warnings)


def _compared(other: Analysis | SymbifError) -> Compared | str:
    if isinstance(other, SymbifError):
        return str(other)
    try:
        mean, error = other.law.audited_moment(1)
    except SymbifError:
        return Compared(other.probability, None)
    return Compared(other.probability, Estimate(complex(mean).real, error, other.law.method))


def analysis_record(
    analysis: Analysis,
    compare: bool = False,
    sensitivity: Sensitivity | None = None,
    is_for_a_screen: bool = False,
    overshoot: bool = False,
    hysteresis: bool = False,
) -> AnalysisRecord:
    """The record of an analysis. The hysteresis, and an allowance with no formula, are left out unless asked for."""
    method = analysis.method
    candidate = analysis.reduction.candidate
    target = analysis.method.target
    critical_value = None
    if candidate:
        formulas = ShownFormulas.CLOSED if is_for_a_screen else ShownFormulas.ALL
        critical_value = _record_or_reason(lambda: analysis.critical_value, candidate.system.parameter.name, formulas)
    on_screen = ShownFormulas.FOR_A_SCREEN if is_for_a_screen else ShownFormulas.ALL
    allowance = None
    if overshoot or (analysis.reduction.is_plain_fold and analysis.reduction.formulas):
        allowance = _record_or_reason(lambda: analysis.overshoot, ALLOWANCE, on_screen)
    has_sign = target.expression is not None and analysis.reduction.kind is not Kind.FOLD
    return AnalysisRecord(
        verdict=verdict_of(analysis),
        method=method.settings.name,
        settings=method.settings.to_dict(),
        tolerance=method.effort.tolerance,
        seed=method.effort.seed,
        unstable=analysis.unstable,
        constant=method.factorisation.constant if method.factorisation else None,
        branches=analysis.branches,
        sign_carrier=sign_carrier(target.expression, target.inputs) if has_sign else None,
        law=_record_or_reason(lambda: analysis.law, "c", on_screen),
        critical_value=critical_value,
        comparison={name: _compared(other) for name, other in analysis.comparison.items()} if compare else None,
        sensitivity=sensitivity,
        overshoot=allowance,
        hysteresis=_record_or_reason(lambda: analysis.hysteresis, HYSTERESIS, ShownFormulas.NONE)
        if hysteresis
        else None,
    )
