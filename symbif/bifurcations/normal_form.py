"""The normal form of a model's bifurcation, as formulas where algebra reaches and always as numbers."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import sympy as sp

from symbif.bifurcations.evaluators import ByContinuation, Derived, Evaluator, FromFormulas
from symbif.bifurcations.findings import Findings
from symbif.bifurcations.search import search
from symbif.continuation.tolerances import FORMULA_ERROR, FORMULA_ERROR_IN_BULK, SAME_VALUE
from symbif.core.errors import NoFormula, SymbifError
from symbif.core.kinds import Kind, Route
from symbif.expressions.balls import BALLS, high_precision, to_float
from symbif.expressions.blur import blurred
from symbif.expressions.conditional import KINKS, Where
from symbif.expressions.factoring import groups_in, regrouped, replaced
from symbif.expressions.floats import take
from symbif.expressions.program import evaluate
from symbif.model.cases import first_nonzero
from symbif.model.model import Model
from symbif.reduction.algebraic.exact import ExactReduction
from symbif.reduction.algebraic.root import has_ranked_root
from symbif.reduction.candidate import Candidate
from symbif.reduction.classify import Classification

_BULK_PROBES = 193
"""The probes with spreads of up to two standard deviations."""


@dataclass(frozen=True)
class Conditions:
    """What the formulas assume. A part is None where it has no formula of a readable size."""

    existence: tuple[sp.Expr, ...] | None
    """All are positive where the point exists."""
    transversality: sp.Expr | None
    """The `a` of the normal form, which must not be zero."""
    stability: tuple[sp.Expr, ...] | None
    """All are positive where the other eigenvalues are stable."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """A normal form in the model's own symbols. A model that states its coefficient has no candidate."""

    model: Model
    candidate: Candidate | None
    derived: Derived | None
    """None on the numeric route."""
    exact: ExactReduction | None = None
    notes: tuple[str, ...] = ()

    @property
    def classification(self) -> Classification | None:
        found = self.candidate and self.candidate.classification
        return found if isinstance(found, Classification) else None

    @property
    def kind(self) -> Kind | None:
        return self.classification.kind if self.classification else None

    @property
    def order(self) -> int | None:
        return self.classification.order if self.classification else None

    @property
    def is_plain_fold(self) -> bool:
        """Whether it is a fold with a quadratic term."""
        return self.kind is Kind.FOLD and self.order == 2

    @property
    def scaling(self) -> str | None:
        """The name of the state that measures the amplitude, or "unit"."""
        if self.candidate is None or self.classification is None:
            return None
        return self.candidate.system.scaling or self.candidate.system.states[self.classification.state].name

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        """The random and free symbols that the equations use."""
        model = self.model
        system = self.candidate and self.candidate.system
        if system:
            expressions = [
                *system.rates,
                *system.nonnegative,
                *system.named_kinks.values(),
                *system.eliminated.values(),
            ]
        else:
            expressions = [model.coefficient or sp.S.Zero]
        used = set().union(*(expression.free_symbols for expression in expressions))
        return [symbol for symbol in (*model.inputs.symbols, *model.names.free) if symbol in used]

    @cached_property
    def conditions(self) -> Conditions:
        if self.exact is None or self.derived is None:
            return Conditions(None, None, None)
        kinks = self.exact.system.named_kinks
        speed = self.exact.transversality()
        return Conditions(self.derived.existence, None if speed is None else replaced(speed, kinks), self.stability)

    @cached_property
    def stability(self) -> tuple[sp.Expr, ...] | None:
        """Formulas that are all positive where the other eigenvalues are stable, if they are to be had."""
        if self.exact is None or (conditions := self.exact.stability()) is None:
            return None
        return tuple(replaced(condition, self.exact.system.named_kinks) for condition in conditions)

    @cached_property
    def formulas(self) -> Derived | None:
        """The formulas, if numbers may be taken from them: not where their terms cancel in floats."""
        derived, candidate = self.derived, self.candidate
        if derived is None or candidate is None:
            return derived
        if has_ranked_root(derived.point.values()):
            return None
        with high_precision():
            exact = to_float(evaluate(derived.coefficient, BALLS, candidate.probes.generic()))
        rounded = candidate.probes.evaluate(derived.coefficient)
        cancels = abs(rounded[0] - exact) > FORMULA_ERROR * max(abs(exact), np.median(np.abs(rounded)))
        probes = candidate.probes
        bulk = take(probes.values, np.arange(min(probes.count, _BULK_PROBES)))
        cancels = cancels or bool(bulk and blurred(derived.coefficient, bulk, FORMULA_ERROR_IN_BULK)[0].any())
        return None if cancels and not self.model.names.free and not derived.coefficient.has(Where) else derived

    @cached_property
    def evaluator(self) -> Evaluator:
        """What gives the numbers: the formulas if they may be used, and else continuation."""
        if self.formulas:
            return FromFormulas(self.formulas, self.candidate.system if self.candidate else None)
        assert self.candidate
        return ByContinuation(self.candidate)


def reduce(model: Model, route: Route) -> Reduction:
    """The normal form of the bifurcation that the model means, with formulas if the route and algebra allow."""
    if isinstance(model, Model) and model.coefficient is not None:
        return Reduction(model, None, Derived(first_nonzero(iter([model.coefficient]), model.inputs)))
    findings = search(model, route)
    candidate = findings.chosen()
    notes = _notes(findings, candidate)
    reason = findings.gap
    if candidate.formulas:
        try:
            derived, exact = derive(candidate, model)
        except NoFormula as error:
            if route is Route.SYMBOLIC or model.names.free:
                raise NoFormula(f"{error} The numeric route needs no formula, only a number for each symbol.") from None
            reason = str(error)
        else:
            if isinstance(derived.coefficient, Where):
                notes.append(
                    "On a part of the inputs' range the leading coefficient is 0. There c is that of the next order."
                )
            return Reduction(model, candidate, derived, exact, tuple(notes))
    if route is not Route.NUMERIC:
        notes.append(f"The reduction is numeric. {reason}")
    return Reduction(model, candidate, None, None, tuple(notes))


def _notes(findings: Findings, candidate: Candidate) -> list[str]:
    system = findings.system
    notes = list(findings.notes)
    if findings.gap and not (findings.scanned or system.near or system.known):
        notes.append("The search for bifurcations was not exhaustive. `symbif find` looks further.")
    if not candidate.at_nominal:
        notes.append("The bifurcation does not exist at nominal values. Its location is shown for nearby ones.")
    if candidate.at_nominal and candidate.is_far_from_near():
        notes.append(
            "No such point was found close to 'near', which for an import holds the file's own values. "
            f"This is the nearest one: {candidate.line()}."
        )
    for other in findings.listed() if not system.near else ():
        if other.mirrors(candidate) and not np.isclose(other.value, candidate.value, SAME_VALUE, 0):
            notes.append(f"A mirror image with the same coefficient lies at {other.line()}.")
    return notes


@high_precision()
def derive(candidate: Candidate, model: Model) -> tuple[Derived, ExactReduction]:
    """The formulas at a point that algebra has found, and the reduction that gave them. It may raise `NoFormula`."""
    system = candidate.system
    found = candidate.classification
    assert candidate.formulas and not isinstance(found, SymbifError)
    exact = ExactReduction(system, candidate.formulas, found, candidate.probes)
    groups = groups_in(sp.Tuple(*system.rates))

    def written(formula: sp.Expr) -> sp.Expr:
        return replaced(regrouped(formula, groups), system.named_kinks)

    point = {unknown: replaced(exact.tidy(value), system.named_kinks) for unknown, value in exact.point.items()}
    coefficients = map(written, exact.coefficients())
    # Balls have shown that the leading coefficient is no zero in disguise, so only a kink can make it rest at 0.
    coefficient = next(coefficients, sp.S.Zero)
    if coefficient.has(*KINKS):
        coefficient = first_nonzero(chain([coefficient], coefficients), model.inputs)
    if coefficient.has(sp.CRootOf) and any(abs(number.p) > 10**20 for number in coefficient.atoms(sp.Rational)):
        raise NoFormula("The coefficient is an algebraic number whose formula says less than its digits.")
    frequency = replaced(exact.frequency(), system.named_kinks)
    return Derived(coefficient, point, frequency, tuple(map(written, exact.existence()))), exact
