"""Newton's method for a batch of bifurcation points.

The unknowns are the equilibrium, the parameter, ω and the eigenvector. Block elimination leaves two solves of the
model's own size: one for the branch of equilibria, and one for the eigenvalue's change along it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import FLOATS, Array, Values, take
from symbif.expressions.program import Program
from symbif.numerics.matrices import Matrices
from symbif.reduction.numeric.derivatives import Derivatives, Local

_TOLERANCE = 1e-7  # of the last correction, which leaves its square
_MOST_ITERATIONS = 8


class State(NamedTuple):
    """`point` has a row for each state, one for the parameter and one for ω."""

    point: Array
    q: Array

    def take(self, chosen: Array) -> "State":
        return State(self.point[:, chosen], self.q[:, chosen])

    def put(self, chosen: Array, other: "State") -> None:
        self.point[:, chosen], self.q[:, chosen] = other

    def plus(self, other: "State", multiple: Array | float = 1.0) -> "State":
        return State(self.point + multiple * other.point, self.q + multiple * other.q)


class Step(NamedTuple):
    change: State
    speed: Array
    """Of the eigenvalue's real part along the branch."""
    real_matrices: list[Matrices]


class Solution(NamedTuple):
    state: State
    converged: Array
    speed: Array
    orientation: Array
    """The sign of the whole system's determinant. Neighbouring points of one kind have opposite signs."""


class Anchor(NamedTuple):
    """What singles out the known branch where two cross: one state is a formula plus `sign` times its twin."""

    formula: Program
    """With its derivative in the bifurcation parameter."""
    twin: int = 0
    sign: int = 0


@dataclass(frozen=True)
class Newton:
    derivatives: Derivatives
    hopf: bool
    pivot: int
    """The component of q that stays 1."""
    along: int
    """The unknown that serves as the coordinate along the branch or, with an anchor, the anchored state."""
    anchor: Anchor | None = None

    def eigenvalue(self, state: State) -> Array:
        return 1j * state.point[-1] if self.hopf else state.point[-1]

    def step(self, state: State, parameters: Values, residuals: tuple[Array, Array] | None = None) -> Step:
        local = self.derivatives.at(state.point[:-1], parameters)
        critical = local.jacobian.shifted(self.eigenvalue(state))
        rates, mismatch = residuals or (local.rates, critical.times(state.q))
        if self.anchor:
            onto, along = self._known_branch(local, rates, state, parameters)
            real_matrices: list[Matrices] = []
        else:
            onto, along, real_matrices = self._any_branch(local, rates)
        first, second = local.jacobian_change(state.q, onto, along)
        bordered = critical.with_column(self.pivot, -state.q)
        fixed, varying = bordered.solve(-mismatch - first, -second)
        speed = varying[self.pivot].real
        distance = -fixed[self.pivot].real / speed
        q = fixed + distance * varying
        point = np.vstack([onto + distance * along, q[self.pivot].imag])
        q[self.pivot] = 0
        return Step(State(point, q), speed.copy(), real_matrices if self.hopf else [*real_matrices, bordered])

    def _any_branch(self, local: Local, rates: Array) -> tuple[Array, Array, list[Matrices]]:
        """The move onto the branch, and its direction."""
        matrix, forcing = local.jacobian, local.in_parameter
        if self.along < matrix.size:
            matrix, forcing = matrix.with_column(self.along, forcing), matrix.column(self.along)
        moves = np.empty((2, matrix.size + 1, rates.shape[-1]))
        moves[:, :-1] = matrix.solve(-rates, -forcing)
        moves[:, -1] = moves[:, self.along]
        moves[:, self.along] = [[0.0], [1.0]]
        return moves[0], moves[1], [matrix]

    def _known_branch(self, local: Local, rates: Array, state: State, parameters: Values) -> tuple[Array, Array]:
        assert self.anchor
        (formula, twin, sign), matrix = self.anchor, local.jacobian
        target, slope = formula.run(FLOATS, self.derivatives.values(state.point, parameters))
        gap, column = target + sign * state.point[twin] - state.point[self.along], matrix.column(self.along)
        if sign:
            matrix = matrix.with_column(twin, matrix.column(twin) + sign * column)
        moves = np.empty((2, len(rates) + 1, rates.shape[-1]))
        bordered = matrix.with_column(self.along, state.q)
        moves[:, :-1] = bordered.solve(-rates - gap * column, -local.in_parameter - slope * column)
        moves[0, self.along], moves[1, self.along] = gap + sign * moves[0, twin], slope + sign * moves[1, twin]
        moves[:, -1] = [[0.0], [1.0]]
        return moves[0], moves[1]

    def solve(self, guess: State, parameters: Values, scale: Array, iterations: int = _MOST_ITERATIONS) -> Solution:
        """Iterate each realisation for as long as its corrections shrink. None depends on the others."""
        state, count = State(guess.point.copy(), guess.q.copy()), guess.point.shape[-1]
        converged, speed, orientation = np.zeros(count, dtype=bool), np.zeros(count), np.zeros(count)
        active, previous = np.arange(count), np.full(count, np.inf)
        for _ in range(iterations):
            current = state.take(active)
            change, rate, matrices = self.step(current, take(parameters, active))
            state.put(active, current.plus(change))
            size = np.maximum(np.abs(change.point / scale[:, active]).max(axis=0), 0.01 * np.abs(change.q).max(axis=0))
            done = size < _TOLERANCE
            if done.any():
                signs = [Matrices(m.size, m.rows, m.columns, m.entries[:, done]).determinant_sign() for m in matrices]
                converged[active[done]], speed[active[done]] = True, rate[done]
                orientation[active[done]] = np.prod([np.sign(rate[done]), *signs], axis=0)
            going = ~done & (size < 0.7 * previous)
            active, previous = active[going], size[going]
            if not len(active):
                break
        return Solution(state, converged, speed, orientation)
