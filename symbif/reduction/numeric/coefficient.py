"""The normal form's numbers for batches of realisations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symbif.expressions.floats import FLOATS, Array, Values, take
from symbif.numerics.matrices import LARGEST_DENSE, Matrices
from symbif.reduction.classify import Type
from symbif.reduction.homological import Linearisation, Manifold
from symbif.reduction.linear import Vector
from symbif.reduction.numeric.follow import FAILED, REACHED, Follower
from symbif.reduction.numeric.newton import State
from symbif.reduction.series import Composition, rates_program


class BatchLinearisation(Linearisation):
    def __init__(self, jacobian: Matrices, eigenvalue: Array, q: Array, pivot: int) -> None:
        self.jacobian, self.eigenvalue, self.pivot = jacobian, eigenvalue, pivot
        self.hopf, self.q, self.one = np.iscomplexobj(q), list(q), 1.0
        self.bordered = jacobian.shifted(eigenvalue).with_column(pivot, q)

    def _stacked(self, vector: Vector) -> Array:
        return np.stack(np.broadcast_arrays(self.q[0], *vector)[1:])

    def solve(self, multiple: int, right: Vector) -> Vector:
        stacked = self._stacked(right)
        if multiple == 0:  # the right-hand side is real there
            return list(self.jacobian.solve(stacked.real)[0])
        return list(self.jacobian.shifted(multiple * self.eigenvalue).solve(stacked)[0])

    def component(self, vector: Vector) -> Any:
        return self.bordered.solve(self._stacked(vector))[0, self.pivot]

    def solve_singular(self, right: Vector) -> Vector:
        solution = self.bordered.solve(self._stacked(right))[0]
        solution[self.pivot] = 0
        return list(solution)

    def conjugate(self, value: Any) -> Any:
        return np.conj(value)


@dataclass(frozen=True)
class Realiser:
    """Maps a batch of parameter values to a table. It can be sent to another process."""

    follower: Follower
    type: Type
    with_margin: bool = False

    @property
    def batch_size(self) -> int:
        size = self.follower.newton.derivatives.size
        return 64 if size > LARGEST_DENSE else min(2048, 400_000 // size**2)

    def __call__(self, batch: tuple[Values, int]) -> Array:
        """Rows for the states, the parameter, ω, the coefficient or margin, and whether the solve failed."""
        parameters, count = batch
        with np.errstate(all="ignore"):
            state, status = self.follower.follow(parameters, count)
            reached = status == REACHED
            table = np.full((len(state.point) + 2, count), np.nan)
            table[:-2, reached] = state.point[:, reached]
            if reached.any():
                measure = self._margin if self.with_margin else self._coefficient
                table[-2, reached] = measure(state.take(reached), take(parameters, reached))
        table[-1] = (status == FAILED) | (reached & ~np.isfinite(table[-2]))
        return table

    def _coefficient(self, state: State, parameters: Values) -> Any:
        newton = self.follower.newton
        system, order = newton.derivatives.system, self.type.order
        if order is None:
            return 0.0
        jacobian = newton.derivatives.at(state.point[:-1], parameters, second=False).jacobian
        values = newton.derivatives.values(state.point, parameters)
        composition = Composition(rates_program(system.rates, system.unknowns), FLOATS, values, system.unknowns)
        manifold = Manifold(composition, BatchLinearisation(jacobian, newton.eigenvalue(state), state.q, newton.pivot))
        amplitude = np.abs(state.q[self.type.state]) if newton.hopf else state.q[self.type.state]
        if system.scaling == "unit":
            amplitude = np.copysign(np.linalg.norm(state.q, axis=0), amplitude)
        return np.real(manifold.leading(order)) / amplitude ** (order - 1)

    def _margin(self, state: State, parameters: Values) -> Array:
        jacobian = self.follower.newton.derivatives.at(state.point[:-1], parameters, second=False).jacobian
        return stability_margin(jacobian.dense(), state.point[-1], self.follower.newton.hopf)


def stability_margin(matrices: Array, frequency: Array, hopf: bool) -> Array:
    """How far the non-critical eigenvalues lie left of the imaginary axis, relative to the largest eigenvalue."""
    eigenvalues = np.linalg.eigvals(matrices)
    nearness = np.abs(eigenvalues.real + 1j * (np.abs(eigenvalues.imag) - frequency[:, None]))
    others = np.take_along_axis(eigenvalues, np.argsort(nearness, axis=1)[:, 1 + hopf :], axis=1)
    return (-others.real / np.abs(eigenvalues).max(axis=1, keepdims=True)).min(axis=1, initial=1.0)
