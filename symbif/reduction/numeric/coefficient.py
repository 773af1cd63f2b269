"""The normal form's coefficients for batches of points: the homological equation in floats, and traced to a kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.special import SpecialPoint
from symbif.continuation.tolerances import EIGENVECTOR_RESIDUAL
from symbif.expressions.floats import FLOATS, Array
from symbif.expressions.graph import Node
from symbif.expressions.kernel import Kernel
from symbif.expressions.operations import Op
from symbif.expressions.program import Arithmetic, Element
from symbif.expressions.traced_complex import Complex, ComplexGraph
from symbif.numerics import matrices
from symbif.numerics.fixed_pivots import LARGEST_MULTIPLIER, FixedPivots
from symbif.reduction.homological import Linearisation, Manifold
from symbif.reduction.linear import Vector
from symbif.reduction.series import Composition, rates_program


class Critical(NamedTuple):
    """A batch of points with a critical eigenvalue. q is complex at Hopf points."""

    point: Array
    fixed: Array
    frequency: Array
    q: Array


def _manifold(field: VectorField, arithmetic: Arithmetic, values: Sequence[Element], linear: Linearisation) -> Manifold:
    unknowns = field.unknowns[: field.size + 1]
    point = dict(zip((*field.unknowns, *field.fixed), values))
    composition = Composition(rates_program(field.rates, unknowns), arithmetic, point, unknowns, linear.hopf)
    return Manifold(composition, linear)


class _Batch(Linearisation):
    """By LAPACK. The singular matrix is made regular by putting q in place of the column where q is largest."""

    def __init__(self, jacobians: Array, critical: Critical, scale: Array | float) -> None:
        self.hopf = bool(np.iscomplexobj(critical.q))
        self.q = list(critical.q)
        self.one = 1.0
        self._jacobians = jacobians
        self._shift = (1j * critical.frequency if self.hopf else 0 * critical.frequency)[:, None, None] * np.eye(
            len(self.q)
        )
        self._pivots = np.nan_to_num(np.abs(critical.q / scale)).argmax(axis=0), np.arange(len(jacobians))
        self._bordered = matrices.with_column(jacobians - self._shift, self._pivots[0], critical.q)

    def _stacked(self, vector: Vector) -> Array:
        return np.stack(np.broadcast_arrays(self.q[0], *vector)[1:])

    def solve(self, multiple: int, right: Vector) -> Vector:
        return list(matrices.solve(self._jacobians - multiple * self._shift, self._stacked(right))[0])

    def component(self, vector: Vector) -> Element:
        return matrices.solve(self._bordered, self._stacked(vector))[0][self._pivots]

    def solve_singular(self, right: Vector) -> Vector:
        solution = matrices.solve(self._bordered, self._stacked(right))[0]
        solution[self._pivots] = 0
        return list(solution)

    def conjugate(self, value: Element) -> Element:
        return np.conj(value)


def manifold_at(field: VectorField, critical: Critical, scale: Array | float = 1.0) -> Manifold:
    """The center manifolds at a batch of points, in floats, with the amplitude along the given q.

    Its `leading(order)` is the coefficient. `scale` is the states'.
    """
    jacobians = field.jacobians(critical.point, field.unsided(critical.fixed))
    return _manifold(field, FLOATS, [*critical.point, *critical.fixed], _Batch(jacobians, critical, scale))


class _Traced(Linearisation):
    """The same bordering, with pivots chosen at the nominal point."""

    def __init__(
        self, entries: dict[tuple[int, int], Node], q: Vector, eigenvalue: Element, nominal: "_Nominal"
    ) -> None:
        self.hopf = isinstance(eigenvalue, Complex)
        self.q = q
        self.one = 1.0
        self._entries = entries
        self._eigenvalue = eigenvalue
        self._nominal = nominal
        self.pivot = int(np.abs(nominal.q / nominal.scale).argmax())
        self.factorisations: dict[int, FixedPivots] = {}

    def _factors(self, multiple: int) -> FixedPivots:
        """Of J − multiple·λ, which is bordered if the multiple is 1."""
        if multiple not in self.factorisations:
            nominal = self._nominal
            size = len(self.q)
            entries: dict[tuple[int, int], Element] = dict(self._entries)
            if self.hopf and multiple:
                entries |= {(i, i): entries.get((i, i), 0.0) - multiple * self._eigenvalue for i in range(size)}
            typical = (nominal.jacobian - multiple * nominal.eigenvalue * np.eye(size)) * nominal.scale
            if multiple == 1:
                entries |= {(i, self.pivot): entry for i, entry in enumerate(self.q)}
                rates = np.abs(typical).max(axis=1) / nominal.scale  # q's column gets the size of a slow row
                typical[:, self.pivot] = nominal.q * (np.median(rates) or 1.0) / np.abs(nominal.q / nominal.scale).max()
            self.factorisations[multiple] = FixedPivots(entries, typical)
        return self.factorisations[multiple]

    def solve(self, multiple: int, right: Vector) -> Vector:
        return self._factors(multiple).solve(right if multiple else [_real(entry) for entry in right])

    def component(self, vector: Vector) -> Element:
        return self._factors(1).solve(vector)[self.pivot]

    def solve_singular(self, right: Vector) -> Vector:
        solution = self._factors(1).solve(right)
        solution[self.pivot] = 0.0
        return solution

    def conjugate(self, value: Element) -> Element:
        return value.conjugate() if isinstance(value, Complex) else value

    def eigenvector(self) -> tuple[Vector, Element]:
        """With 1 at the pivot, and the residual there. `q` need be only roughly right, as it merely borders J − λ.

        The residual is not small if λ belongs to another mode altogether.
        """
        column = [self._entries.get((i, self.pivot), 0.0) for i in range(len(self.q))]
        column[self.pivot] = column[self.pivot] - self._eigenvalue
        vector = self._factors(1).solve([-entry for entry in column])
        residual = vector[self.pivot] * self.q[self.pivot]
        vector[self.pivot] = 0 * self._eigenvalue + 1.0
        return vector, residual

    def determinant(self, multiple: int) -> list[Node]:
        """Its real and its imaginary part."""
        zero = next(iter(self._entries.values())).graph.number(0)
        determinant = Complex(zero, zero) + self._factors(multiple).determinant(self._nominal.scale)
        return [determinant.real, determinant.imag]


class _Nominal(NamedTuple):
    jacobian: Array
    eigenvalue: complex
    q: Array
    scale: Array


def _real(value: Element) -> Element:
    return value.real if isinstance(value, Complex) else value


def coefficient_kernel(field: VectorField, special: SpecialPoint, fixed: Array, order: int) -> Kernel:
    """From the defining system's unknowns and the fixed parameters to the coefficient, or NaN if a pivot is poor.

    The real and the imaginary part of each determinant in its denominator follow.
    """
    graph = ComplexGraph()
    size = field.size
    definition = special.definition
    unknowns = graph.inputs(len(special.unknowns))
    parameters = graph.inputs(len(fixed))
    point = unknowns[: size + 1]
    extra = unknowns[size + 1 :]
    q: Vector = list(extra[:size])
    eigenvalue: Element = 0.0
    if special.frequency:
        frequency = graph.apply(Op.SQRT, definition.squared_frequency(extra))
        q = [Complex(real, frequency * w) for real, w in zip(q, extra[size:])]
        eigenvalue = Complex(graph.number(0), frequency)
    jacobian = field.jacobians(special.point[:, None], field.unsided(fixed[:, None]))[0]
    nominal_eigenvalue = 1j * special.frequency if special.frequency else 0.0
    nominal = _Nominal(jacobian, nominal_eigenvalue, definition.eigenvector(special.extra), special.scale[:size])
    entries = graph.jacobian(field.traced(graph, point, parameters), point[:size])
    linear = _Traced(entries, q, eigenvalue, nominal)
    outputs = [_checked(linear, _real(_manifold(field, graph, point + parameters, linear).leading(order)))]
    for multiple in linear.factorisations if size > 1 + linear.hopf else ():
        outputs += linear.determinant(multiple)
    return Kernel(unknowns + parameters, outputs)


def hopf_kernel(field: VectorField, typical: Critical, unit: Array) -> Kernel:
    """From a Hopf point, the fixed parameters and ω², to Re c₁ for an eigenvector of length 1 in these units.

    It is NaN if a pivot is poor, or at another mode. The real and imaginary parts of det J and det(J − 2iω) follow.
    """
    graph = ComplexGraph()
    point = graph.inputs(field.size + 1)
    parameters = graph.inputs(len(field.fixed))
    (square,) = graph.inputs(1)
    eigenvalue = Complex(graph.number(0), graph.apply(Op.SQRT, square))
    jacobian = field.jacobians(typical.point, field.unsided(typical.fixed))[0]
    usual = typical.q[:, 0]
    nominal = _Nominal(jacobian, 1j * typical.frequency[0], usual, unit)
    entries = graph.jacobian(field.traced(graph, point, parameters), point[:-1])
    border = [Complex(graph.number(entry.real), graph.number(entry.imag)) for entry in usual.tolist()]
    bordered = _Traced(entries, border, eigenvalue, nominal)
    q, residual = bordered.eigenvector()
    linear = _Traced(entries, q, eigenvalue, nominal._replace(q=usual / usual[bordered.pivot]))
    coefficient = _real(_manifold(field, graph, point + parameters, linear).leading(3))
    length = sum(_real(entry * linear.conjugate(entry)) * size**-2 for entry, size in zip(q, unit.tolist()))
    is_own_mode = EIGENVECTOR_RESIDUAL**2 * square - _real(residual * linear.conjugate(residual))
    outputs = [_checked(bordered, _checked(linear, graph.where(is_own_mode, coefficient / length, np.nan)))]
    return Kernel([*point, *parameters, square], outputs + linear.determinant(0) + linear.determinant(2))


def _checked(linear: _Traced, value: Node) -> Node:
    """NaN where a pivot is poor."""
    multipliers = (multiplier for factors in linear.factorisations.values() for multiplier in factors.multipliers)
    return value.graph.where(LARGEST_MULTIPLIER - value.graph.largest(multipliers), value, np.nan)
