"""Listing a model's bifurcations, and choosing the one that is meant."""

from dataclasses import replace

import numpy as np
import sympy as sp

from symbif.core.errors import NoFormula, SymbifError, did_you_mean
from symbif.expressions.balls import BALLS, high_precision, vanishes
from symbif.expressions.floats import Vectorised
from symbif.expressions.program import Program
from symbif.model.model import Model
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.algebraic.locate import locate
from symbif.reduction.algebraic.root import has_ranked_root
from symbif.reduction.candidate import Candidate
from symbif.reduction.classify import require_isolated_equilibria
from symbif.reduction.realise import ByFollowing

ROUTES = ("auto", "symbolic", "numeric")
_GENERIC = sp.Rational(1571, 997)


def find(model: Model, route: str = "auto") -> list[Candidate]:
    """The bifurcations of the model's `kind` and `range`, in the order of their critical values.

    Each has a `kind`, and a `value`, `equilibrium`, `frequency` and `near` at nominal parameter values.
    """
    return Search(model, route, everything=True).listed()


def system_of(model: Model) -> System:
    if not isinstance(model, Model):
        raise SymbifError(f"Expected a Model, but got {type(model).__name__}. Read a file with symbif.load(path).")
    if model.system is None:
        raise SymbifError("This model states its coefficient and has no equations, so there is nothing to locate.")
    return model.system


class Search:
    @high_precision()
    def __init__(self, model: Model, route: str, everything: bool = False) -> None:
        if route not in ROUTES:
            raise SymbifError(
                f"The route '{route}' is not one of {', '.join(ROUTES)}.{did_you_mean(str(route), ROUTES)}"
            )
        self.system = system = system_of(model)
        self.probes = probes = Probes.of(model)
        require_isolated_equilibria(system, probes.generic())
        self.candidates, self.gap = ([], "It was asked for.") if route == "numeric" else locate(system, probes)
        self.candidates, self.scanned = _without_other_ranks(self.candidates), False
        if self.gap and route != "symbolic" and not model.names.free and (everything or not self._is_settled()):
            from symbif.reduction.numeric.scan import scan

            self.scanned = True
            found = [candidate for candidate in scan(system, probes, everything) if self._is_as_stated(candidate)]
            self.candidates += [new for new in found if not any(_repeats(new, old) for old in self.candidates)]

    def _is_settled(self) -> bool:
        """Whether algebra has found what is meant, although it could not rule out other points."""
        if self.system.near:
            return any(candidate.is_meant() for candidate in self.candidates)
        return any(candidate.kind != "irregular" for candidate in self.matching()) and not self.system.range

    def _is_as_stated(self, candidate: Candidate) -> bool:
        values = {**self.probes.first, **candidate.point}
        stated = [float(Vectorised(formula)(values)) for formula in self.system.known.values()]
        return bool(np.allclose(stated, [values[symbol] for symbol in self.system.known], rtol=1e-6, atol=1e-9))

    def matching(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.fits()]

    def listed(self) -> list[Candidate]:
        """Mirror images are told apart if their critical values differ."""
        return _distinct(self.matching(), by_value=True)

    def chosen(self) -> Candidate:
        candidates = self.matching()
        regular = [candidate for candidate in candidates if candidate.kind != "irregular"]
        if regular and (self.system.kind or not self.system.near):
            candidates = regular
        if candidates and self.system.near:
            nearest = min(candidate.distance() for candidate in candidates)
            candidates = [c for c in candidates if c.distance() <= nearest * (1 + 1e-9) + 1e-24]
            candidates = [c for c in candidates if c.kind != "irregular"] or candidates
        candidates = _distinct(candidates)
        if not candidates:
            raise self.nothing_found()
        first = candidates[0]
        if isinstance(first.type, SymbifError):
            raise SymbifError(f"At {self.system.parameter} = {first.value:.6g}: {first.type}")
        if len(candidates) > 1:
            raise SymbifError(
                f"There are {len(candidates)} bifurcations in {self.system.parameter}. Pick one by putting its line "
                f"under 'bifurcation:'.\n{_listing(candidates)}"
            )
        return first

    @high_precision()
    def nothing_found(self) -> SymbifError:
        system = self.system
        if system.known.keys() >= set(system.states):
            values = self.probes.generic() | {system.parameter: BALLS.constant(_GENERIC)}
            for unknown in reversed(system.unknowns):
                values |= (
                    {unknown: Program([system.known[unknown]]).run(BALLS, values)[0]} if unknown in system.known else {}
                )
            for state, rate in zip(system.states, Program(system.rates).run(BALLS, values)):
                if not vanishes(rate):
                    return SymbifError(
                        f"The stated equilibrium is not one: {state}' is not zero there. Correct it, or give rough "
                        "values under 'near:' instead."
                    )
        what = f"{system.kind} bifurcation" if system.kind else "bifurcation"
        where = f" in the range [{system.range[0]:g}, {system.range[1]:g}]" if system.range else ""
        where += " at the stated equilibrium or value" if system.known else ""
        message = f"No {what} in {system.parameter} was found{where}."
        unasked = (
            locate(replace(system, kind=None), self.probes)[0] if system.kind and not self.scanned else self.candidates
        )
        if others := _distinct([candidate for candidate in unasked if candidate.kind != "irregular"]):
            return SymbifError(f"{message} Change 'kind:' or 'range:' to take one of these:\n{_listing(others)}")
        if self.gap and not self.scanned:
            return NoFormula(
                f"{message} {self.gap} The numeric route can search further, given a number for each symbol."
            )
        if self.scanned:
            return SymbifError(f"{message} Give rough values of the states under 'near:', or another 'range:'.")
        return SymbifError(f"{message} Check the equations, and that this is the parameter to vary.")


def _without_other_ranks(candidates: list[Candidate]) -> list[Candidate]:
    """A root's rank changes where others appear, so one point can have a second formula away from nominal values."""
    kept = [candidate for candidate in candidates if candidate.at_nominal]
    for candidate in (candidate for candidate in candidates if not candidate.at_nominal):
        has_rank = candidate.formulas and has_ranked_root(candidate.formulas.point.values())
        if not (has_rank and any(_leads_to(other, candidate) for other in kept)):
            kept.append(candidate)
    return kept


def _leads_to(start: Candidate, end: Candidate) -> bool:
    if start.kind != end.kind or start.kind == "irregular":
        return False
    try:
        reached = ByFollowing(start)({symbol: np.array([value]) for symbol, value in end.probes.first.items()}, 1)
    except SymbifError:
        return False
    return bool(np.allclose(reached.point[:, 0], [end.point[s] for s in end.system.unknowns], 1e-7, 1e-12))


def _repeats(new: Candidate, old: Candidate) -> bool:
    """A numeric point that could not be pinned down is known only roughly."""
    rough = new.kind == "irregular" and np.allclose(list(new.point.values()), list(old.point.values()), 1e-3, 1e-4)
    return bool(rough) or new.coincides(old)


def _distinct(candidates: list[Candidate], by_value: bool = False) -> list[Candidate]:
    """Mirror images count as one, for which the more positive stands."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: [c.value < 0, *(-value for value in c.point.values())]):
        if not any(
            candidate.mirrors(other) and (not by_value or np.isclose(candidate.value, other.value, 1e-9, 0))
            for other in kept
        ):
            kept.append(candidate)
    return sorted(kept, key=lambda candidate: candidate.value)


def _listing(candidates: list[Candidate]) -> str:
    return "\n".join(f"  {candidate.line()}  # {candidate.kind}" for candidate in candidates[:20])
