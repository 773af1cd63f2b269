"""What a search has found: the list, the one point that is meant, or why there is none."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symbif.bifurcations.algebraic.locate import locate
from symbif.bifurcations.coverage import Coverage, orbit_text
from symbif.bifurcations.fields import surveyor_of
from symbif.bifurcations.mirrors import distinct
from symbif.continuation.tolerances import (
    LOCATED,
    SAME_VALUE,
)
from symbif.core.errors import NoFormula, SymbifError
from symbif.core.kinds import Kind
from symbif.expressions.balls import BALLS, high_precision, vanishes
from symbif.expressions.program import Program
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.numerics.nearest import nearest
from symbif.reduction.candidate import Candidate

_GENERIC = sp.Rational(1571, 997)
"""A value of the parameter that is special in no model."""
_UNDECIDED = 0.25
"""Where the coordinates of `near` favour two points about equally in any units, the distance in the model's decides."""


@dataclass(frozen=True)
class Findings:
    """The bifurcations that a search has found, and how far it has looked."""

    stated: System
    """The equations before they were simplified."""
    system: System
    probes: Probes
    candidates: list[Candidate]
    gap: str | None
    """Why algebra could not rule out other points."""
    scanned: bool
    coverage: Coverage | None
    notes: tuple[str, ...]
    """How the equations were simplified."""

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a reader of the list should know."""
        return (*self.notes, self.coverage.searched, *self.coverage.gaps) if self.coverage else self.notes

    def matching(self) -> list[Candidate]:
        """The candidates of the kind and in the range that the model asks for."""
        return [candidate for candidate in self.candidates if candidate.fits()]

    def listed(self) -> list[Candidate]:
        """The matching candidates by rising value, with one for each set of mirror images.

        Mirror images are told apart if their critical values differ.
        """
        return distinct(self.matching(), by_value=True)

    def chosen(self) -> Candidate:
        """The one that is meant. It raises an error that says what to do if there is none, or several."""
        candidates = self.matching()
        if self.system.kind or not self.system.near:
            candidates = regular(candidates) or candidates
        if candidates and self.system.near:
            near = self.system.near
            table = np.array([[candidate.point[unknown] for candidate in candidates] for unknown in near])
            candidates = [candidates[place] for place in nearest(table, np.array(list(near.values())), _UNDECIDED)]
            least = min(candidate.distance() for candidate in candidates)
            candidates = [c for c in candidates if c.distance() <= least * (1 + SAME_VALUE) + LOCATED]
            candidates = regular(candidates) or candidates
        candidates = distinct(candidates)
        if not candidates:
            raise self.nothing_found()
        first = candidates[0]
        if isinstance(first.classification, SymbifError):
            others = distinct(regular(self.matching()))
            offer = f"\nOr put one of these lines under 'bifurcation:'.\n{_listing(others)}" if others else ""
            raise SymbifError(f"At {self.system.parameter} = {first.value:.6g}: {first.classification}{offer}")
        if len(candidates) > 1:
            raise SymbifError(
                f"There are {len(candidates)} bifurcations in {self.system.parameter}. Pick one by putting its line "
                f"under 'bifurcation:'.\n{_listing(candidates)}"
            )
        return first

    @high_precision()
    def nothing_found(self) -> SymbifError:
        """The error for a search without a match, with the likely cause."""
        system = self.system
        if state := _moving_state(system, self.probes):
            return SymbifError(
                f"The stated equilibrium is not one: {state}' is not zero there. Correct it, or give rough values "
                "under 'near:' instead."
            )
        what = f"{system.kind} bifurcation" if system.kind else "bifurcation"
        where = f" in the range [{system.range[0]:g}, {system.range[1]:g}]" if system.range else ""
        where += " at the stated equilibrium or value" if system.known else ""
        message = f"No {what} in {system.parameter} was found{where}."
        if self.coverage:
            message = " ".join([message, self.coverage.searched, *self.coverage.gaps])
        if self.coverage and self.coverage.runs_away:
            message += " A runaway has no normal form, but `symbif risk` counts it as tipping."
        unasked = self.candidates
        if system.kind and not self.scanned:
            unasked = locate(replace(system, kind=None), self.probes)[0]
        if others := distinct(regular(unasked)):
            return SymbifError(f"{message} Change 'kind:' or 'range:' to take one of these:\n{_listing(others)}")
        if self.coverage and not self.coverage.has_isolated:
            return SymbifError(message)
        if self.gap and not self.coverage:
            return NoFormula(
                f"{message} {self.gap} The numeric route can search further, given a number for each symbol."
            )
        advice = "Algebra has searched every branch. Check the equations, and that this is the parameter to vary."
        if self.coverage:
            advice = "Another 'range:', or rough values of the states under 'near:', may show more."
        return SymbifError(" ".join([message, advice, *self._unbounded_counters()]))

    def _unbounded_counters(self) -> list[str]:
        """That the search has left out states which never come to rest, and what they do in time."""
        kept = {*self.system.states, *self.system.eliminated}
        is_aside = np.array([state not in kept for state in self.stated.states])
        if not is_aside.any():
            return []
        orbit = surveyor_of(self.stated, self.probes).trial_orbit()[1]
        if not orbit.run.unbounded[is_aside].any():
            return []
        return [orbit_text(orbit), "The search leaves out a state on which no rate depends."]


def regular(candidates: list[Candidate]) -> list[Candidate]:
    """Those that are of one of the four kinds."""
    return [candidate for candidate in candidates if candidate.kind is not Kind.IRREGULAR]


def _moving_state(system: System, probes: Probes) -> sp.Symbol | None:
    """One whose rate is not 0 at a fully stated equilibrium."""
    if not system.known.keys() >= set(system.states):
        return None
    values = probes.generic() | {system.parameter: BALLS.constant(_GENERIC)}
    for unknown in (unknown for unknown in reversed(system.unknowns) if unknown in system.known):
        values[unknown] = Program([system.known[unknown]]).run(BALLS, values)[0]
    rates = Program(system.rates).run(BALLS, values)
    return next((state for state, rate in zip(system.states, rates) if not vanishes(rate)), None)


def _listing(candidates: list[Candidate]) -> str:
    def remarks(candidate: Candidate) -> str:
        return ", degenerate" * candidate.is_flat + ", only off nominal values" * (not candidate.at_nominal)

    return "\n".join(f"  {candidate.line()}  # {candidate.kind}{remarks(candidate)}" for candidate in candidates[:20])
