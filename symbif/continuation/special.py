"""From points close to a bifurcation to the bifurcation itself, by Newton's method on its defining system."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symbif.continuation.defining import Definition
from symbif.continuation.equations import Equations, Traced
from symbif.continuation.field import VectorField
from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node
from symbif.numerics import matrices
from symbif.numerics.newton import Iteration, Lanes, newton

PERFECT = 1e-9
"""A crossing's imperfection, relative to its scale, below which two branches really meet."""
_ITERATION = Iteration(tolerance=1e-9, most=14, contraction=4)
"""The eigenvector may settle late, so a correction may grow. At a singular point 14 halvings do not get there."""


def traced_definition(
    field: VectorField,
    definition: Definition,
    unknowns: Sequence[Node],
    fixed: Sequence[Node],
    references: Sequence[Node],
) -> list[Node]:
    """The residuals. Any further free parameters are the last of the unknowns."""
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
        return self.unknowns[self.definition.size + 1 :]

    @property
    def frequency(self) -> float:
        return float(self.definition.squared_frequency(self.extra)) ** 0.5


class Locator:
    """One kind of special point of a vector field. The defining system is traced when it is first needed."""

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
    def __call__(self, point: Array, fixed: Array, scale: Array, eigenvalue: Array) -> list[SpecialPoint | None]:
        """The special point near each point, if its system is regular there. `eigenvalue` is the critical one."""
        field, definition = self.field, self.definition
        guess = definition.guess(field.jacobians(point, field.unsided(fixed)), eigenvalue, scale[: field.size])
        start = np.vstack([point, guess.extra])
        scale = np.vstack([scale, np.maximum(guess.scale, np.abs(guess.extra))])
        parameters = np.vstack([fixed, guess.references])

        def corrector(unknowns: Array, lanes: Lanes) -> tuple[Array, Array]:
            residuals, jacobians = self.equations.linearised(unknowns, parameters[:, lanes])
            change = matrices.solve(jacobians * scale[:, lanes].T[:, None], -residuals)[0]
            return change * scale[:, lanes], change[:0]

        unknowns, converged, _, _ = newton(corrector, start, scale, _ITERATION)
        extra = unknowns[field.size + 1 :]
        extra_scale = scale[field.size + 1 :]
        converged &= np.abs(definition.imperfection(extra)) <= PERFECT * definition.imperfection(extra_scale)
        converged &= definition.squared_frequency(extra) >= 1e-8 * definition.squared_frequency(extra_scale)
        jacobians = self.equations.linearised(unknowns, parameters)[1]
        points: list[SpecialPoint | None] = [None] * len(converged)
        for i in np.flatnonzero(converged):
            points[i] = SpecialPoint(definition, unknowns[:, i], scale[:, i], guess.references[:, i], jacobians[i])
        return points
