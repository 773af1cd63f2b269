"""The risk as a formula, where one point decides it.

If algebra has the point that does all the tipping, the system tips where that exists, lies within the drift and is of
the dangerous kind. That no other point ever comes first is not proved. It is tested: on a sample of realisations, and
against the integrated probability, whose error the formula therefore keeps.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from symbif.bifurcations.algebraic.locate import WORK, locate
from symbif.bifurcations.normal_form import derive
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import ONE_PARAMETER_KINDS, Fate, Kind
from symbif.distributions.foreign import exact_number
from symbif.expressions.balls import high_precision
from symbif.integration.target import Target
from symbif.methods.merging import in_fewer_inputs
from symbif.methods.probability import Effort, shares_of
from symbif.methods.signs import independent_groups
from symbif.reduction.algebraic.root import has_ranked_root
from symbif.studies.risk.realisations import Realisations

_MOST_STATES = 3
"""In larger models algebra seldom succeeds, and the attempt takes longer than the integration."""
_MOST_AT_HOPF = 4
"""Inputs, with three states. The Hurwitz determinant ties more of them together, so that no probability is exact."""
_SAMPLE = 128
"""Realisations on which the formula's point must be the one that is met."""


def with_formulas(
    realisations: Realisations, probability: Mapping[Fate, Estimate], events: Mapping[Kind, Estimate]
) -> tuple[dict[Fate, Estimate], dict[Kind, Estimate]]:
    """The probabilities of the fates and of the events, with a formula where one is found and confirmed."""
    probability = dict(probability)
    events = dict(events)
    kinds = [kind for kind, event in events.items() if event.value]
    tipped = probability[Fate.TIPPED]
    inputs = realisations.inputs
    is_small = len(realisations.problem.system.states) <= _MOST_STATES and inputs.symbols and not inputs.draws
    # A probability within its own error of 0 could confirm no formula.
    if not is_small or tipped.value <= tipped.error or len(kinds) != 1 or kinds[0] not in ONE_PARAMETER_KINDS:
        return probability, events
    if kinds[0] is Kind.HOPF and len(realisations.problem.system.states) > 2 and len(inputs.symbols) > _MOST_AT_HOPF:
        return probability, events
    with suppress(SymbifError):
        for exact in _formulas(realisations, kinds[0]):
            if abs(float(exact) - tipped.value) <= tipped.error:
                probability[Fate.TIPPED] = events[kinds[0]] = _with_formula(tipped, exact)
                if not (probability[Fate.OSCILLATING].value or probability[Fate.UNSTABLE].value):
                    probability[Fate.STEADY] = _with_formula(probability[Fate.STEADY], 1 - exact)
                break
    return probability, events


def _with_formula(integrated: Estimate, exact: sp.Expr) -> Estimate:
    return Estimate(Estimate.exactly(exact).value, integrated.error, f"formula, checked by {integrated.method}", exact)


def _formulas(realisations: Realisations, kind: Kind) -> Iterator[sp.Expr]:
    system, probes, _ = realisations.problem
    with high_precision():
        candidates, _ = locate(replace(system, kind=kind, known={}), probes, WORK // 20)
    values, count = realisations.sample(_SAMPLE, 0)
    tips = realisations.fates(realisations.batch(values, count)).tipped
    direction = int(realisations.direction)
    for candidate in candidates:
        if candidate.kind is not kind or not candidate.formulas or has_ranked_root(candidate.formulas.point.values()):
            continue
        derived, _ = derive(candidate, realisations.model)
        value = derived.point[system.parameter]
        conditions = [*derived.existence, direction * (realisations.end - value)]
        conditions.append(direction * (value - exact_number(realisations.origin)))
        if kind is not Kind.FOLD:
            conditions.append(derived.coefficient)
        target = Target.of(sp.S.One, realisations.inputs, tuple(conditions))
        agrees = (tips == (target.function(values, count)[0] > 0)).all()
        if agrees and _is_in_single_inputs(target) and (exact := shares_of(target, Effort(1e-3)).positive.exact):
            yield exact


def _is_in_single_inputs(target: Target) -> bool:
    """Only then can the probability be exact, so nothing else is integrated."""
    return all(len(in_fewer_inputs(group, 1).inputs.symbols) == 1 for group in independent_groups(target)[1])
