"""From points close to a bifurcation to the bifurcation itself, by Newton's method on its defining system."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.continuation.defining import Definition
from symbif.continuation.equations import Equations, Traced
from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.tolerances import (
    DEFINING,
    DEFINING_OWN_SIZE,
    HALF_PRECISION,
    IMPERFECTION_CAUTION,
    PERFECT,
)
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON, Graph, Node
from symbif.numerics import matrices
from symbif.numerics.newton import Iteration, Lanes, newton

_ITERATION = Iteration(tolerance=DEFINING, most=14, contraction=4, own_size=DEFINING_OWN_SIZE)
"""The eigenvector may settle late, so a correction may grow. At a singular point 14 halvings do not get there."""


def traced_definition(
    field: VectorField,
    definition: Definition,
    unknowns: Sequence[Node],
    fixed: Sequence[Node],
    references: Sequence[Node],
) -> list[Node]:
    """The defining system's residuals in a graph. Any further free parameters are the last of the unknowns."""
    graph = unknowns[0].graph
    end = field.size + 1 + definition.counts[0]
    point = [*unknowns[: field.size + 1], *unknowns[end : end + len(field.free) - 1]]
    return definition.residuals(field.local(graph, point, fixed), unknowns[field.size + 1 : end], references)


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    """A regular solution of a defining system."""

    definition: Definition
    unknowns: Array
    scale: Array
    references: Array
    jacobian: Array
    """Of the defining system."""

    @property
    def point(self) -> Array:
        """The states and μ."""
        return self.unknowns[: self.definition.size + 1]

    @property
    def extra(self) -> Array:
        """The unknowns after μ."""
        return self.unknowns[self.definition.size + 1 :]

    @property
    def frequency(self) -> float:
        return float(self.definition.squared_frequency(self.extra)) ** 0.5


class Solved(NamedTuple):
    """A defining system's solutions, with a column for each."""

    unknowns: Array
    converged: Array
    is_point: Array
    """Whether it converged to a true point of its kind."""
    is_blurred: Array
    """Whether rounding hides an imperfection far larger than it usually does."""
    doubt: Array
    """A change in the unknowns as large as rounding may have caused."""
    scale: Array
    references: Array
    jacobians: Array
    work: float


class Locator:
    """Solves for one kind of special point of a field. The defining system is traced when it is first needed."""

    def __init__(self, field: VectorField, definition: Definition) -> None:
        self.field = field
        self.definition = definition

    @cached_property
    def equations(self) -> Equations:
        """Its parameters are the field's fixed ones, then the reference vectors."""
        graph = Graph()
        field = self.field
        extra_count, reference_count = self.definition.counts
        unknowns = graph.inputs(len(field.unknowns) + extra_count)
        fixed = graph.inputs(len(field.fixed))
        references = graph.inputs(reference_count)
        return Equations(
            Traced(traced_definition(field, self.definition, unknowns, fixed, references), unknowns, fixed + references)
        )

    @np.errstate(all="ignore")
    def solve(self, near: Points, eigenvalue: Array, nearby: Array | None = None, moved: Array | None = None) -> Solved:
        """The defining system's solutions, from each point and its critical eigenvalue.

        `nearby` are the Jacobians a step away, if they are known.
        `moved` are other values of the fixed parameters, at which to solve.
        """
        field, definition = self.field, self.definition
        own = slice(field.size + 1, None)
        fixed = near.parameters[: len(field.fixed)]
        jacobians = field.jacobians(near.point, field.unsided(fixed))
        guess = definition.guess(jacobians, eigenvalue, near.scale[: field.size], nearby)
        scale = np.vstack([near.scale, np.maximum(guess.scale, np.abs(guess.extra))])
        parameters = np.vstack([fixed if moved is None else moved, guess.references])

        def corrector(unknowns: Array, lanes: Lanes) -> tuple[Array, Array]:
            residuals, jacobians = self.equations.linearised(unknowns, parameters[:, lanes])
            change = matrices.solve(jacobians * scale[:, lanes].T[:, None], -residuals)[0]
            return change * scale[:, lanes], change[:0]

        unknowns, converged, _, iterations, _ = newton(
            corrector, np.vstack([near.point, guess.extra]), scale, _ITERATION
        )
        residuals, rounding, jacobians = self.equations.evaluated(unknowns, parameters)
        errors = [(rounding + np.abs(residuals)) * matrices.generic_vectors(rounding.shape, k) for k in range(3)]
        changes = matrices.solve(jacobians * scale.T[:, None], *errors) * scale
        doubt = np.take_along_axis(changes, np.abs(changes).argmax(axis=0)[None], axis=0)[0]
        allowed = IMPERFECTION_CAUTION * definition.imperfection(np.abs(doubt[own]) + EPSILON * scale[own])
        is_point = converged & (np.abs(definition.imperfection(unknowns[own])) <= allowed)
        is_point &= definition.squared_frequency(unknowns[own]) >= HALF_PRECISION * definition.squared_frequency(
            scale[own]
        )
        is_blurred = allowed > PERFECT / IMPERFECTION_CAUTION * definition.imperfection(scale[own])
        # Those who carry the point elsewhere judge an imperfection by its scale, which must leave room for rounding.
        scale[own] = np.fmax(scale[own], IMPERFECTION_CAUTION**2 * np.abs(doubt[own]) / PERFECT)
        work = (iterations + len(near)) * self.equations.work
        return Solved(unknowns, converged, is_point, is_blurred, doubt, scale, guess.references, jacobians, work)

    def __call__(self, near: Points, eigenvalue: complex, nearby: Array | None = None) -> SpecialPoint | None:
        """The special point near one point, if its system is regular there."""
        found = self.solve(near, np.array([eigenvalue]), nearby)
        if not found.is_point[0]:
            return None
        columns = found.unknowns[:, 0], found.scale[:, 0], found.references[:, 0]
        return SpecialPoint(self.definition, *columns, found.jacobians[0])
