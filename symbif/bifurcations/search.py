"""The search for a model's bifurcations: by algebra, and by continuation where that leaves a gap."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symbif.bifurcations.algebraic.locate import WORK, locate
from symbif.bifurcations.coverage import Coverage, coverage_of
from symbif.bifurcations.evaluators import ByContinuation
from symbif.bifurcations.fields import field_of, surveyor_of
from symbif.bifurcations.findings import Findings, regular
from symbif.bifurcations.mirrors import jacobian_at
from symbif.bifurcations.scan import Scan
from symbif.continuation.tolerances import (
    AS_STATED,
    CORRECTOR,
    DEFINING,
    LOCATED,
    MOVING,
    ROUGHLY_SAME,
)
from symbif.core.errors import SymbifError, did_you_mean
from symbif.core.kinds import Kind, Route
from symbif.expressions.arguments import varies
from symbif.expressions.balls import high_precision
from symbif.expressions.floats import Vectorised
from symbif.expressions.program import Program
from symbif.model.cases import kink_tests
from symbif.model.model import Model
from symbif.model.probes import Probes
from symbif.model.simplified import Simplified, simplified, system_of
from symbif.model.system import System
from symbif.numerics import matrices
from symbif.reduction.algebraic.root import has_ranked_root
from symbif.reduction.candidate import Candidate
from symbif.reduction.classify import Classification

_LARGE = 30
"""States from which a search takes seconds, so that only two are made off nominal values."""
_MOST_FOR_A_LIST = 3, 60
"""States and operations beyond which `find` leaves algebra out, since a list needs no formulas."""
_MOST_NONLINEAR_FOR_FORMULAS = 8
"""Beyond this many states in nonlinear terms, elimination does not end within its budget."""


def checked_route(route: Any) -> Route:
    """The `Route` of this name. It raises an error that lists the choices if there is none."""
    if route not in list(Route):
        raise SymbifError(f"The route '{route}' is not one of {', '.join(Route)}.{did_you_mean(str(route), Route)}")
    return Route(route)


def search(model: Model, route: Route, everything: bool = False) -> Findings:
    """The model's bifurcations, by algebra, by continuation or by both.

    Without `everything`, only as far as is needed to choose a point.
    """
    findings = _search(model, simplified(model), route, everything)
    if everything or not findings.system.eliminated or not findings.system.rises_from_zero:
        return findings
    if findings.system.scaling and findings.chosen().kind is not Kind.TRANSCRITICAL:
        return findings
    # The default scaling is defined on the model's own states, so a conserved sum must not have removed that one.
    state = _default_scaling(findings.chosen(), system_of(model))
    if state not in findings.system.eliminated:
        return findings
    again = simplified(model, keep=state)
    near = {unknown: findings.chosen().near[unknown.name] for unknown in again.system.unknowns}
    return _search(model, again._replace(system=replace(again.system, near=near)), route, everything)


@high_precision()
def _search(model: Model, problem: Simplified, route: Route, everything: bool) -> Findings:
    system, probes, notes = problem
    needs_formulas = route is Route.SYMBOLIC or bool(model.names.free)
    candidates: list[Candidate] = []
    gap: str | None = "It was asked for."
    if route is not Route.NUMERIC:
        candidates, gap = _by_algebra(system, probes, needs_formulas, everything)
    if not gap and not needs_formulas and any(varies(test, system.unknowns) for test in kink_tests(*system.rates)):
        gap = "A branch may end at a kink of the equations."
    findings = Findings(system_of(model), system, probes, _without_other_ranks(candidates), gap, False, None, notes)
    if not gap and not needs_formulas and not findings.matching():
        return replace(findings, coverage=_if_no_equilibrium(system, probes))
    if not gap or needs_formulas or (not everything and _is_settled(findings)):
        return findings
    field = field_of(system, probes)
    home = Scan(system, field, probes)
    found, survey = home.run(everything)
    coverage = coverage_of(survey, system.parameter.name) if survey else None
    findings = replace(_extended(findings, found), scanned=True, coverage=coverage)
    scouts = {tuple(probes.values[symbol][place] for symbol in field.fixed): place for place in probes.scouts}
    for place in list(scouts.values())[0 if field.size < _LARGE else -2 :] if field.fixed else ():
        if regular(findings.matching()):
            break
        found = Scan(system, field, probes.led_by(place), at_nominal=False).run(everything)[0]
        findings = _extended(findings, [_carried_home(point, home) for point in regular(found)], True)
    return findings


def _if_no_equilibrium(system: System, probes: Probes) -> Coverage | None:
    """What the model does in time, where algebra has found no point because it has no isolated equilibrium."""
    survey = surveyor_of(system, probes).survey(lambda _: True)
    return None if survey.has_isolated else coverage_of(survey, system.parameter.name)


def _carried_home(candidate: Candidate, home: Scan) -> Candidate:
    """The same point at nominal values, if it exists there after all, beyond where the search has looked."""
    with suppress(SymbifError):
        if candidate.fits():
            table = ByContinuation(candidate)({symbol: np.array([x]) for symbol, x in home.probes.first.items()}, 1)
            again = home.at(table.point[:, 0]) if np.isfinite(table.point).all() else None
            if again and again.kind == candidate.kind and again.fits():
                return again
    return candidate


def _by_algebra(
    system: System, probes: Probes, needs_formulas: bool, everything: bool
) -> tuple[list[Candidate], str | None]:
    if needs_formulas:
        return locate(system, probes)
    if everything:
        is_small = len(system.states) <= _MOST_FOR_A_LIST[0] and len(Program(system.rates).steps) <= _MOST_FOR_A_LIST[1]
        return locate(system, probes, WORK // 20) if is_small else ([], "The model is too large for algebra.")
    states = set(system.states)
    terms = [term for rate in system.rates for term in sp.Add.make_args(rate)]
    nonlinear = {state for term in terms if not _is_linear(term, states) for state in term.free_symbols & states}
    return locate(system, probes, WORK if len(nonlinear) <= _MOST_NONLINEAR_FOR_FORMULAS else 0)


def _is_linear(node: sp.Expr, states: set[sp.Symbol]) -> bool:
    varying = [part for part in node.args if part.free_symbols & states]
    return not varying or (
        (node.is_Add or (node.is_Mul and len(varying) == 1)) and all(_is_linear(part, states) for part in varying)
    )


def _is_settled(findings: Findings) -> bool:
    """Whether algebra has found what is meant, although it could not rule out other points."""
    if findings.system.near:
        return any(candidate.is_meant() for candidate in findings.candidates)
    return bool(regular(findings.matching())) and not findings.system.range


def _extended(findings: Findings, found: list[Candidate], only_fitting: bool = False) -> Findings:
    found = [candidate for candidate in found if _is_as_stated(candidate)]
    if only_fitting:
        found = [candidate for candidate in regular(found) if candidate.fits()]
    old = findings.candidates
    return replace(findings, candidates=old + [new for new in found if not any(_repeats(new, other) for other in old)])


def _is_as_stated(candidate: Candidate) -> bool:
    values = candidate.probes.first | candidate.point
    known = candidate.system.known
    stated = [float(Vectorised(formula)(values)) for formula in known.values()]
    return bool(np.allclose(stated, [values[symbol] for symbol in known], rtol=AS_STATED, atol=DEFINING))


def _default_scaling(candidate: Candidate, stated: System) -> sp.Symbol:
    """The first state that moves, or at a transcritical point the first that moves and is 0."""
    system = candidate.system
    q = dict(
        zip(system.states, matrices.eigenvectors(jacobian_at(candidate), np.array([1j * candidate.frequency]))[:, 0])
    )
    for state, formula in system.eliminated.items():
        q[state] = sum(
            Vectorised(formula.diff(s))(candidate.probes.first | candidate.point) * q[s] for s in system.states
        )
    moving = [state for state in stated.states if abs(q.get(state, 0)) > MOVING]
    found = candidate.classification
    values = candidate.equilibrium
    if isinstance(found, Classification) and found.kind is Kind.TRANSCRITICAL:
        return next((s for s in moving if abs(values[s]) <= LOCATED * max(map(abs, values.values()))), moving[0])
    return moving[0]


def _without_other_ranks(candidates: list[Candidate]) -> list[Candidate]:
    """A root's rank changes where others appear, so one point can have a second formula away from nominal values."""
    kept = [candidate for candidate in candidates if candidate.at_nominal]
    for candidate in (candidate for candidate in candidates if not candidate.at_nominal):
        has_rank = candidate.formulas and has_ranked_root(candidate.formulas.point.values())
        if not (has_rank and any(_leads_to(other, candidate) for other in kept)):
            kept.append(candidate)
    return kept


def _leads_to(start: Candidate, end: Candidate) -> bool:
    if start.kind != end.kind or start.kind is Kind.IRREGULAR:
        return False
    try:
        reached = ByContinuation(start)({symbol: np.array([value]) for symbol, value in end.probes.first.items()}, 1)
    except SymbifError:
        return False
    return bool(np.allclose(reached.point[:, 0], [end.point[s] for s in end.system.unknowns], CORRECTOR, LOCATED))


def _repeats(new: Candidate, old: Candidate) -> bool:
    """A numeric point that could not be pinned down is known only roughly."""
    rough = new.kind is Kind.IRREGULAR and np.allclose(
        list(new.point.values()), list(old.point.values()), *ROUGHLY_SAME
    )
    return bool(rough) or new.coincides(old)
