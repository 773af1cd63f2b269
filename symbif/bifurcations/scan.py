"""Finding a model's bifurcations by continuation, at one set of parameter values."""

from dataclasses import replace

import numpy as np

from symbif.bifurcations.detected import candidate_of
from symbif.bifurcations.fields import field_of, fixed_values, hints_of
from symbif.continuation.branch import Detected
from symbif.continuation.field import VectorField
from symbif.continuation.legs import Event
from symbif.continuation.survey import Survey, Surveyor
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.candidate import Candidate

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
            self._candidates[detected] = candidate_of(detected, self.system, self.field, self.probes, self.at_nominal)
        return self._candidates[detected]


def candidate_at(point: Array, system: System, probes: Probes) -> Candidate | None:
    """The bifurcation at or beside this point, (states + 1,), if there is one."""
    return Scan(system, field_of(system, probes), probes).at(point)
