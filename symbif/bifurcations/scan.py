"""Finding a model's bifurcations by continuation, at one set of parameter values."""

from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from symbif.bifurcations.fields import fixed_values, hints_of
from symbif.continuation.branch import Detected
from symbif.continuation.field import VectorField
from symbif.continuation.legs import Event
from symbif.continuation.survey import Survey, Surveyor
from symbif.continuation.tolerances import NOISE
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.candidate import Candidate, kind_of
from symbif.reduction.classify import ON_A_KINK, Irregular
from symbif.reduction.numeric.refinement import DEGENERATE, examined

_REASONS = {
    Event.CORNER: ON_A_KINK,
    Event.MULTIPLE: (
        "Several eigenvalues cross at once: a double zero eigenvalue or two critical pairs. Break the symmetry that "
        "makes them coincide. `symbif diagram` shows such points in two parameters."
    ),
}
_PLAIN_KINDS = {Event.HOPF: Kind.HOPF, Event.FOLD: Kind.FOLD}
"""A regular solution of these defining systems needs no further test."""
_AT_NEAR = 2e-3
"""A point this close to `near` is what a rounded `near:` line stands for."""
_LARGE = 30
"""States. Above this the eigenvalues along whole branches take seconds."""


class Scan:
    """A search by continuation, at the first of the probes."""

    def __init__(self, system: System, field: VectorField, probes: Probes, at_nominal: bool = True) -> None:
        self.system = system
        self.field = field
        self.probes = probes
        self.at_nominal = at_nominal
        self.surveyor = Surveyor(field, fixed_values(field, probes), hints_of(system, probes))
        self._candidates: dict[Detected, Candidate] = {}

    def run(self, everything: bool) -> tuple[list[Candidate], Survey | None]:
        """The candidates, and the survey unless none of the whole range was needed.

        Unless `everything` is wanted, the search ends once it has the point that `near` means.
        """
        is_aimed = bool(self.system.near) and not everything
        if is_aimed and self.system.near.keys() >= set(self.system.unknowns):
            direct = self.at(np.array([self.system.near[unknown] for unknown in self.system.unknowns]))
            if direct and direct.is_meant() and direct.mismatch() < _AT_NEAR:
                return [direct], None
            if direct and direct.kind is not Kind.IRREGULAR and direct.fits() and self.field.size > _LARGE:
                return self._as_near_as(direct), None
        survey = self.surveyor.survey(self._holds_the_meant_point if is_aimed else None)
        return [self.candidate(point) for point in survey.without_noise()], survey

    def _holds_the_meant_point(self, points: list[Detected]) -> bool:
        return any(self.candidate(point).is_meant() for point in points)

    def _as_near_as(self, found: Candidate) -> list[Candidate]:
        """This point, and any on its branch that is nearer to `near`. Those lie in a short window of the parameter."""
        hints = hints_of(self.system, self.probes)
        level = self.system.near[self.system.parameter]
        reach = 1.01 * found.distance() * (1 + abs(level))
        hints = replace(hints, window=(level - reach, level + reach), exact_window=True)
        survey = Surveyor(self.field, fixed_values(self.field, self.probes), hints).survey(lambda _: True)
        given = np.append(hints.given, level)
        distances = [np.linalg.norm((point.point - given) / (1 + np.abs(given))) for point in survey.points]
        nearer = [point for point, distance in zip(survey.points, distances) if distance < 0.999 * found.distance()]
        return [found, *map(self.candidate, nearer)]

    @np.errstate(all="ignore")
    def at(self, point: Array) -> Candidate | None:
        """The bifurcation of the eigenvalue that is nearest to the imaginary axis, without following any branch."""
        starter = self.surveyor.starter
        where = starter.guess_at(point[:, None], starter.parameters)
        eigenvalues = self.field.eigenvalues(where.point, where.parameters)[:, 0]
        critical = eigenvalues[np.nan_to_num(np.abs(eigenvalues.real)).argmin()]
        for event in (Event.HOPF,) if critical.imag else (Event.CROSSING, Event.FOLD):
            if special := self.surveyor.detector.pinned(event, where, critical, within=0.2):
                return self.candidate(Detected(event, where, special.frequency, 0, special))
        return None

    def candidate(self, detected: Detected) -> Candidate:
        """The detected point as a candidate, which is made only once."""
        if detected not in self._candidates:
            self._candidates[detected] = self._candidate(detected)
        return self._candidates[detected]

    def _candidate(self, detected: Detected) -> Candidate:
        numbers = np.where(np.abs(detected.point) < NOISE * detected.where.scale[:, 0], 0.0, detected.point)
        point = dict(zip(self.system.unknowns, numbers.tolist()))
        new = partial(Candidate, self.system, self.probes, point, float(detected.frequency), at_nominal=self.at_nominal)
        if detected.special is None:
            reason = Irregular(_REASONS.get(detected.event) or _not_smooth(self.system, point) or DEGENERATE)
            return new(Kind.IRREGULAR, lambda: reason)
        examine = partial(examined, self.system, self.field, detected.special, self.probes)
        if detected.event in _PLAIN_KINDS:
            return new(_PLAIN_KINDS[detected.event], examine, numeric=(self.field, detected.special))
        found = examine()
        return new(kind_of(found), lambda: found, numeric=(self.field, detected.special))


def _not_smooth(system: System, point: dict[sp.Symbol, float]) -> str | None:
    powers = (power for rate in system.rates for power in rate.atoms(sp.Pow) if not power.exp.is_Integer)
    if not (resting := [power.base for power in powers if power.base in system.states and point[power.base] == 0]):
        return None
    return (
        f"An eigenvalue crosses here, but {min(map(str, resting))} rests at 0 under a fractional power, where the "
        "rates lack the derivatives for a normal form. If it stays at 0, remove its equation and put 0 in its place."
    )
