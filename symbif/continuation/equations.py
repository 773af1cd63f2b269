"""A curve G(u; p) = 0 of n equations in n + 1 unknowns, and the linear algebra of a Newton step on it.

The step solves the bordered system

    ⎡ G′ ⎤          ⎡ −G  0 ⎤
    ⎣ bᵀ ⎦ (δ, v) = ⎣  0  1 ⎦

for the correction δ, which stays in the plane across b, and for the tangent v. `Equations` does so with LAPACK, and
`CompiledEquations` with traced elimination, which is many times faster but checks itself and may decline.

A residual within its own rounding error counts as 0. Newton's method therefore ends where floats do, however large an
offset or a cancellation is, and stays put at a singular point.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from symbif.continuation.points import Points
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node
from symbif.expressions.kernel import Kernel
from symbif.numerics import matrices
from symbif.numerics.fixed_pivots import LARGEST_IN_NEWTON, FixedPivots
from symbif.numerics.newton import lanes_of


class Traced(NamedTuple):
    """Equations in a graph."""

    residuals: Sequence[Node]
    unknowns: Sequence[Node]
    parameters: Sequence[Node]

    def jacobian(self) -> dict[tuple[int, int], Node]:
        """The entries that are not plainly zero, by row and column."""
        return self.unknowns[0].graph.jacobian(self.residuals, self.unknowns)

    def rounding(self) -> list[Node]:
        """A bound on each residual's rounding error."""
        return self.unknowns[0].graph.rounding(self.residuals, {unknown: abs(unknown) for unknown in self.unknowns})


class Correction(NamedTuple):
    """A Newton step and the tangent, each (unknowns, lanes)."""

    change: Array
    tangent: Array
    orientation: Array
    """The sign of det G′ without its last column, up to a constant, or 1 if it is not asked for."""


class Evaluated(NamedTuple):
    """G and its rounding, each (equations, lanes), and the Jacobians, (lanes, equations, unknowns)."""

    residuals: Array
    rounding: Array
    """A bound on the error of each."""
    jacobians: Array


class Curve(Protocol):
    """What the follower needs of n equations in n + 1 unknowns."""

    work: float
    """Of one correction, for one lane."""

    def correct(self, point: Array, parameters: Array, border: Array, scale: Array) -> Correction:
        """The Newton step from each point within the plane across `border`. Each array has a column for each lane."""


class Equations:
    """Traced equations as a kernel, whose Newton steps are solved by LAPACK."""

    def __init__(self, traced: Traced, oriented: bool = False) -> None:
        entries = traced.jacobian()
        self.shape = len(traced.residuals), len(traced.unknowns)
        self._rows, self._columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
        outputs = [*traced.residuals, *traced.rounding(), *entries.values()]
        self._kernel = Kernel([*traced.unknowns, *traced.parameters], outputs)
        self._oriented = oriented
        size = self.shape[1]
        self.work = self._kernel.work + (0.5 + size**2 / 60 + size**3 / 20_000) * (1 + oriented)

    def evaluated(self, point: Array, parameters: Array, spare_rows: int = 0) -> Evaluated:
        """G as it is computed. Each Jacobian gets so many spare rows of zeros, for a border."""
        count = self.shape[0]
        table = self._kernel(point, parameters)
        jacobians = np.zeros((point.shape[1], count + spare_rows, self.shape[1]))
        jacobians[:, self._rows, self._columns] = table[2 * count :].T
        rounding = table[count : 2 * count]
        return Evaluated(table[:count], np.where(np.isfinite(rounding), rounding, 0.0), jacobians)

    def linearised(self, point: Array, parameters: Array, spare_rows: int = 0) -> tuple[Array, Array]:
        """G without what is only rounding, and the stack of its Jacobians."""
        residuals, rounding, jacobians = self.evaluated(point, parameters, spare_rows)
        return np.where(np.abs(residuals) <= rounding, 0.0, residuals), jacobians

    def doubt(self, points: Points) -> Array:
        """A change in each point, across its tangent, as large as rounding may have caused."""
        residuals, rounding, bordered = self.evaluated(points.point, points.parameters, spare_rows=1)
        bordered[:, -1] = points.border.T
        errors = np.vstack([rounding + np.abs(residuals), np.zeros(len(points))])
        errors *= matrices.generic_vectors(errors.shape)
        return np.asarray(matrices.solve(bordered * points.scale.T[:, None], errors)[0] * points.scale)

    def correct(self, point: Array, parameters: Array, border: Array, scale: Array) -> Correction:
        residuals, bordered = self.linearised(point, parameters, spare_rows=1)
        bordered[:, -1] = border.T
        bordered *= scale.T[:, None]
        rights = np.zeros((2, *point.shape))
        rights[0, :-1] = -residuals
        rights[1, -1] = 1
        change, tangent = matrices.solve(bordered, *rights) * scale
        orientation = matrices.determinant_signs(bordered[:, :-1, :-1]) if self._oriented else np.ones(point.shape[1])
        return Correction(change, tangent, orientation)


class Eliminated(NamedTuple):
    """A traced Newton step of the square system in the first n unknowns."""

    factors: FixedPivots
    change: list[Node]
    orientation: Node
    """NaN where the pivots are too poor to trust."""


def eliminated(traced: Traced, entries: dict[tuple[int, int], Node], typical: Array) -> Eliminated:
    """The traced Newton step with the last unknown held, by elimination with fixed pivots.

    `typical` is the square part of the Jacobian at a typical point, with its columns scaled.
    """
    graph = traced.unknowns[0].graph
    factors = FixedPivots({(i, j): entry for (i, j), entry in entries.items() if j < len(typical)}, typical)
    sign = graph.number(1)
    for pivot in factors.pivots:
        sign = graph.where(pivot, sign, -sign)
    orientation = graph.where(LARGEST_IN_NEWTON - graph.largest(factors.multipliers), sign, np.nan)
    return Eliminated(factors, factors.solve([-residual for residual in traced.residuals]), orientation)


def bordered_step(
    traced: Traced, entries: dict[tuple[int, int], Node], typical: Array, border: Sequence[Node]
) -> tuple[list[Node], list[Node], Node]:
    """The correction, the tangent and the orientation, by block elimination.

    The square part is solved for −G and for the last column, and the border combines the two.
    """
    graph = traced.unknowns[0].graph
    size = len(typical)
    step = eliminated(traced, entries, typical)
    along = [*step.factors.solve([-entries.get((i, size), graph.number(0)) for i in range(size)]), graph.number(1)]
    onto = [*step.change, graph.number(0)]
    inverse = step.orientation * step.orientation / sum(b * v for b, v in zip(border, along))
    tangent = [entry * inverse for entry in along]
    excess = sum(b * entry for b, entry in zip(border, onto))
    return [entry - excess * direction for entry, direction in zip(onto, tangent)], tangent, step.orientation


class CompiledEquations:
    """A curve whose whole Newton step is one kernel, with the pivots of `typical`. It gives NaN where they are poor."""

    def __init__(self, traced: Traced, typical: Array, drops_rounding: bool = False) -> None:
        graph = traced.unknowns[0].graph
        size = len(typical)
        entries = traced.jacobian()
        if drops_rounding:
            pairs = zip(traced.residuals, traced.rounding())
            traced = traced._replace(residuals=[graph.where(bound - abs(value), 0, value) for value, bound in pairs])
        border = graph.inputs(size + 1)
        change, tangent, orientation = bordered_step(traced, entries, typical, border)
        self._kernel = Kernel([*traced.unknowns, *traced.parameters, *border], [*change, *tangent, orientation])
        self.work = self._kernel.work + size / 25

    def correct(self, point: Array, parameters: Array, border: Array, scale: Array) -> Correction:
        table = self._kernel(point, parameters, border)
        return Correction(table[: len(point)], table[len(point) : -1], table[-1])


class CheckedEquations:
    """Compiled elimination, and LAPACK for each lane that it declines."""

    def __init__(self, compiled: CompiledEquations, careful: Equations) -> None:
        self._compiled = compiled
        self._careful = careful
        self.work = compiled.work

    def correct(self, point: Array, parameters: Array, border: Array, scale: Array) -> Correction:
        result = self._compiled.correct(point, parameters, border, scale)
        if (declined := np.flatnonzero(~np.isfinite(result.change.sum(axis=0)))).size:
            again = self._careful.correct(*(lanes_of(part, declined) for part in (point, parameters, border, scale)))
            for part, new in zip(result, again):
                part[..., declined] = new
        return result
