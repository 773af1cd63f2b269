"""Collocation on one interval of time: a polynomial of degree 5 that obeys y′ = Jy + g at five nodes.

The polynomial is held as its values at the interval's start and at the nodes. Solving for those at the nodes, in terms
of the start, is the condensation that leaves one block of the states' size for each interval.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from symbif.expressions.floats import Array
from symbif.numerics import matrices

DEGREE = 5
"""The order is 10 at the ends of the intervals. An odd degree turns a stiff mode's sign in each interval, so that its
errors cancel where they would otherwise add up."""


class Stages:
    """The nodes of a collocation method on an interval of length 1, and the matrices of its polynomials."""

    def __init__(self, roots: Array) -> None:
        """`roots` are the nodes in (−1, 1]."""
        self.shares = np.append(0.0, (np.sort(roots) + 1) / 2)
        """Of the interval: its start, then the nodes."""
        self._basis = np.linalg.inv(legendre.legvander(2 * self.shares - 1, DEGREE))

    def values(self, shares: Array) -> Array:
        """The weights that give the polynomial at these shares. They lie along one more axis."""
        return np.asarray(legendre.legvander(2 * shares - 1, DEGREE) @ self._basis)

    def slopes(self, shares: Array) -> Array:
        """Likewise, its derivative in the share."""
        return np.asarray(2 * legendre.legvander(2 * shares - 1, DEGREE - 1) @ self._slope_basis)

    @cached_property
    def _slope_basis(self) -> Array:
        return legendre.legder(self._basis)

    @cached_property
    def derivative(self) -> Array:
        return self.slopes(self.shares[1:])

    @cached_property
    def at_end(self) -> Array:
        return np.asarray(self.values(np.ones(1))[0])

    def responses(self, jacobians: Array, forcing: Array | None = None) -> Array:
        """The polynomial's response to each state at the start, and then to each column of g.

        With time in units of the interval, J has the shape (…, 5, n, n) and g (…, 5, n, c). This has (…, 6, n, n + c).
        """
        *stack, _, size, _ = jacobians.shape
        identity = np.eye(size)
        matrix = np.empty((*stack, DEGREE, size, DEGREE, size))
        matrix[...] = self.derivative[:, None, 1:, None] * identity[:, None]
        np.einsum("...jajb->...jab", matrix)[...] -= jacobians
        forcing = np.zeros((*stack, DEGREE, size, 0)) if forcing is None else forcing
        result = np.zeros((*stack, DEGREE + 1, size, size + forcing.shape[-1]), dtype=forcing.dtype)
        result[..., 0, :, :size] = identity
        result[..., 1:, :, :size] = -self.derivative[:, :1, None] * identity
        result[..., 1:, :, size:] = forcing
        right = result[..., 1:, :, :]
        unknowns = DEGREE * size
        solved = matrices.solve_stack(
            matrix.reshape(-1, unknowns, unknowns), right.reshape(-1, unknowns, right.shape[-1])
        )
        right[...] = solved.reshape(right.shape)
        return result

    def ends(self, responses: Array) -> Array:
        """The responses at the interval's end, as (…, n, n + c)."""
        return np.asarray(np.einsum("j,...jab->...ab", self.at_end, responses))


GAUSS = Stages(legendre.legroots([0] * DEGREE + [1]))
"""It treats growing and decaying modes alike, which a boundary value problem needs."""
RADAU = Stages(legendre.legroots([0] * (DEGREE - 1) + [-1, 1]))
"""It damps a mode that is too fast to resolve, where Gauss's nodes would give it the multiplier ±1."""
