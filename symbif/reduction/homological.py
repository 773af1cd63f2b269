"""The center manifold and the flow on it, from the homological equation: one mechanism for every kind and order.

The manifold is state = equilibrium + h(w), with w = (u, μ) or (z, z̄, μ), and the flow is w' = g(w). Invariance,
Dh·g = f(equilibrium + h), reads at each monomial m with eigenvalue kλ

    (J − kλ) h_m − q g_m = (terms of lower order),

where g_m is needed only if the matrix is singular. The numbers may be exact, balls, or arrays of floats.
"""

from abc import ABC, abstractmethod
from typing import Any

from symbif.expressions.program import Element
from symbif.reduction.linear import Elimination, Matrix, Vector, shifted
from symbif.reduction.series import Composition, Monomial, splits


class Linearisation(ABC):
    """The Jacobian J at the point, with its critical eigenvalue λ and eigenvector q."""

    hopf: bool
    q: Vector
    one: Element

    @abstractmethod
    def solve(self, multiple: int, right: Vector) -> Vector:
        """The solution of (J − multiple·λ) h = right, where that matrix is regular."""

    @abstractmethod
    def component(self, vector: Vector) -> Element:
        """The multiple of q in a vector's expansion in eigenvectors."""

    @abstractmethod
    def solve_singular(self, right: Vector) -> Vector:
        """A solution of (J − λ) h = right, where `right` has no component along q."""

    @abstractmethod
    def conjugate(self, value: Element) -> Element: ...


class SparseLinearisation(Linearisation):
    """A linearisation by sparse elimination. Over a field that can tell zero. Call `scale` before use."""

    def __init__(self, matrix: Matrix, size: int, eigenvalue: Any, field: Any, one: Any) -> None:
        self.matrix = matrix
        self.size = size
        self.eigenvalue = eigenvalue
        self.field = field
        self.one = one
        self.hopf = eigenvalue is not None
        self.singular = Elimination(shifted(matrix, size, eigenvalue) if self.hopf else matrix, size, field, one)
        self._regular: dict[int, Elimination] = {}
        self.q = self.singular.null_vector() if self.singular.free_columns else []
        self.projected = False

    def scale(self, state: int) -> None:
        """Measure the amplitude in this state."""
        inverse = self.one / self.q[state]
        self.state = state
        self.q = [entry * inverse for entry in self.q]
        self._normaliser = self.one / self.singular.obstruction(self.q)

    def regular(self, multiple: int) -> Elimination:
        """The elimination of J − multiple·λ."""
        if multiple not in self._regular:
            shift = sum([self.eigenvalue] * multiple, self.one - self.one)
            self._regular[multiple] = Elimination(
                shifted(self.matrix, self.size, shift), self.size, self.field, self.one
            )
        return self._regular[multiple]

    def solve(self, multiple: int, right: Vector) -> Vector:
        return self.regular(multiple).solve(right)

    def component(self, vector: Vector) -> Element:
        return self.singular.obstruction(vector) * self._normaliser

    def solve_singular(self, right: Vector) -> Vector:
        """With no component along q if `projected`, else with none in the scaling state, which is cheaper."""
        solution = self.singular.solve(right)
        excess = self.component(solution) if self.projected else solution[self.state]
        return [entry - excess * direction for entry, direction in zip(solution, self.q)]

    def conjugate(self, value: Element) -> Element:
        return self.field.conjugate(value)


class Manifold:
    """The coefficients h_m and g_m, each computed when first needed."""

    def __init__(self, composition: Composition, linear: Linearisation) -> None:
        self.composition = composition
        self.linear = linear
        self.zero = linear.one - linear.one
        self.amplitude: Monomial = (1, 0, 0) if linear.hopf else (1, 0)
        self.parameter: Monomial = (0, 0, 1) if linear.hopf else (0, 1)
        self._shapes: dict[Monomial, Vector] = {}
        self._rights: dict[Monomial, Vector] = {}
        self._flows: dict[Monomial, Element] = {}

    def is_resonant(self, monomial: Monomial) -> bool:
        """Whether the monomial stays in the flow: any at a zero eigenvalue, and z|z|²ᵏμˡ at a Hopf point."""
        return not self.linear.hopf or monomial[0] - monomial[1] == 1

    def flow(self, monomial: Monomial) -> Element:
        """The coefficient of a resonant monomial in u' or z', beyond λz."""
        if monomial not in self._flows:
            self._flows[monomial] = -self.linear.component(self._right(monomial))
        return self._flows[monomial]

    def forcing(self, monomial: Monomial) -> Vector:
        """The terms of lower order at a resonant monomial, whose part in the critical eigenspace is the flow."""
        return [self.zero - entry for entry in self._right(monomial)]

    def shape(self, monomial: Monomial) -> Vector:
        """The coefficient of a monomial in each state."""
        if monomial not in self._shapes:
            self._shapes[monomial] = self._solve(monomial)
            self.composition.set(monomial, [*self._shapes[monomial], self._in_parameter(monomial)])
        return self._shapes[monomial]

    def _in_parameter(self, monomial: Monomial) -> Element:
        return self.linear.one if monomial == self.parameter else None

    def _solve(self, monomial: Monomial) -> Vector:
        linear = self.linear
        if monomial == self.amplitude:
            return linear.q
        if linear.hopf and monomial[0] < monomial[1]:
            return [linear.conjugate(entry) for entry in self.shape(_mirrored(monomial))]
        if not self.is_resonant(monomial):
            return linear.solve(monomial[0] - monomial[1], self._right(monomial))
        flow = self.flow(monomial)
        return linear.solve_singular([entry + flow * q for entry, q in zip(self._right(monomial), linear.q)])

    def _right(self, monomial: Monomial) -> Vector:
        if monomial in self._rights:
            return self._rights[monomial]
        for divisor, _ in splits(monomial):
            self.shape(divisor)
        right = [self.zero] * len(self.linear.q)
        for in_flow, rest in splits(monomial):
            for direction in range(len(monomial) - 1):
                coefficient = self._nonlinear_flow(direction, in_flow)
                if coefficient is not None:
                    source = tuple(power + (i == direction) for i, power in enumerate(rest))
                    weight = sum([coefficient] * (source[direction] - 1), coefficient)
                    right = [total + weight * entry for total, entry in zip(right, self.shape(source))]
        self.composition.set(monomial, [*[None] * len(right), self._in_parameter(monomial)])
        forcing = self.composition.coefficients(monomial)
        self._rights[monomial] = [total if term is None else total - term for total, term in zip(right, forcing)]
        return self._rights[monomial]

    def _nonlinear_flow(self, direction: int, monomial: Monomial) -> Element:
        own = _mirrored(monomial) if direction else monomial
        if own == self.amplitude or not self.is_resonant(own):
            return None
        return self.linear.conjugate(self.flow(own)) if direction else self.flow(own)

    def leading(self, order: int) -> Element:
        """The coefficient of uⁿ, or the real part of that of z|z|ⁿ⁻¹."""
        return self.real(self.flow(((order + 1) // 2, order // 2, 0) if self.linear.hopf else (order, 0)))

    def real(self, value: Element) -> Element:
        one = self.linear.one
        return (value + self.linear.conjugate(value)) / (one + one) if self.linear.hopf else value


def _mirrored(monomial: Monomial) -> Monomial:
    return monomial[1], monomial[0], monomial[2]
