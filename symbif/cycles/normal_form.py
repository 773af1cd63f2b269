"""Whether a period doubling or a torus point is subcritical, by the periodic normal form.

Beside the cycle u(τ), with F = u′ and the Floquet solution v of the critical multiplier μ, the center manifold is

    x = u + zv + z̄v̄ + (h₂₀z² + h̄₂₀z̄²)/2 + h₁₁|z|² + …,   τ′ = 1 + a|z|²,   z′ = dz|z|²

With L = d/dτ − J, and the second and third derivatives B and C of f, the powers of z give

    Lh₂₀ = B(v, v),   Lh₁₁ = B(v, v̄) − aF,   Lh₂₁ = C(v, v, v̄) + B(v̄, h₂₀) + 2B(v, h₁₁) − 2aJv − 2dv

Each h gains the same factor in a period as its right-hand side. At a doubling z is real, h₂₀ is h₁₁, and 3 takes the
place of the last two 2s. Reference: Kuznetsov, Govaerts, Doedel and Dhooge, doi 10.1137/040611306.
"""

from functools import lru_cache
from itertools import product
from math import ceil

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.cycles import mesh
from symbif.cycles.collocation import Collocation, rates_at
from symbif.cycles.floquet import LARGEST_TURN, largest_turn
from symbif.cycles.profiles import of_next
from symbif.cycles.stages import GAUSS
from symbif.expressions.floats import Array
from symbif.expressions.kernel import Kernel
from symbif.numerics.two_point import TwoPointProblem

_MOST_INTERVALS = 4 * mesh.COUNTS[-1]
"""For a mode that turns far faster than the cycle. They resolve some hundreds of its turns."""


class Variational:
    """The operator L at a batch of cycles. A function along them has the shape of their values."""

    def __init__(self, collocation: Collocation, points: Points) -> None:
        self.field = collocation.field
        self._parameters = points.parameters
        self._orbits = collocation.profiles(points.point)
        self.units = collocation.profiles(points.scale).values
        rates = rates_at(self.field, self._orbits.values, self._orbits.free, points.parameters)
        self.flow = rates.values
        self.jacobians = rates.derivatives[..., : self.field.size]
        collocation.count(4 * self._orbits.durations.size)

    @np.errstate(all="ignore")
    def solved(
        self, factor: Array, forcing: Array, column: Array | None = None, size: float = 0.0
    ) -> tuple[Array, Array]:
        """y and κ with Ly = forcing − κ·column, where y gains each lane's factor in a period.

        The scaled product of y with the column is `size`. Without a column, κ is 0.
        """
        states, units = self.field.size, self.units
        is_bordered = column is not None
        column = 0 * forcing if column is None else column
        rows = (self._orbits.durations[:, :, None, None] / units)[..., None]
        jacobians = rows * self.jacobians * units[:, :, :, None]
        inputs = rows * np.stack([-column, forcing + 0j], axis=-1)
        responses = GAUSS.responses(jacobians[:, :, 1:], inputs[:, :, 1:])
        # The two-point problem is in (y, κ, σ), where σ adds up the product.
        steps = np.zeros((*units.shape[:2], states + 2, states + 3), dtype=complex)
        own = [*range(states + 1), -1]
        steps[:, :, :states, own] = GAUSS.ends(responses) * (units / of_next(units))[:, :, 0, :, None]
        steps[:, :, -1, own] = np.einsum("lkji,lkjic->lkc", column.conj() / units, responses)
        steps[:, :, -2, -3] = steps[:, :, -1, -2] = 1
        first, last = conditions = np.zeros((2, len(units), states + 2, states + 2), dtype=complex)
        first[:, :states, :states] = -factor[:, None, None] * np.eye(states)
        last[:, :states, :states] = np.eye(states)
        first[:, -2, -1] = last[:, -1, -1 if is_bordered else -2] = 1
        targets = np.zeros((len(units), states + 2, 1))
        targets[:, -1] = size
        z = TwoPointProblem(steps[..., :-1], conditions.swapaxes(0, 1)).solution(steps[..., -1:], targets)
        y = responses[..., :-1] @ z[:, :-1, None, :-1] + responses[..., -1:]
        return y[..., 0] * units, z[:, 0, -2, 0]

    def mode(self, multiplier: Array) -> Array:
        """The Floquet solution of each lane's simple multiplier. Its scaled mean square is 1."""
        mode = np.random.default_rng(0).standard_normal(self.units.shape[1:]) * self.units
        for _ in range(2):  # the second column is the mode itself, with which the product cannot be small
            mode = self.solved(multiplier, 0 * mode, mode, 1.0)[0]
            mode = mode / np.sqrt((np.abs(mode / self.units) ** 2).mean(axis=(1, 2, 3), keepdims=True))
        return mode

    def form(self, *directions: Array) -> Array:
        """B or C of complex directions, from their real and imaginary parts."""
        size, shape = self.field.size, directions[0].shape
        each = directions[0][0].size // size
        fixed = np.repeat(np.vstack([self._orbits.free.T, self._parameters[:-size]]), each, axis=1)
        states = self._orbits.values.reshape(-1, size).T
        kernel = _multilinear(self.field, len(directions))
        total = np.zeros(shape, dtype=complex)
        for imaginary in product((False, True), repeat=len(directions)):
            parts = [(own.imag if which else own.real).reshape(-1, size).T for own, which in zip(directions, imaginary)]
            total += 1j ** sum(imaginary) * kernel(states, fixed, *parts).T.reshape(shape)
        return total


@lru_cache(maxsize=4)
def _multilinear(field: VectorField, order: int) -> Kernel:
    graph, point, fixed, sides = field.placeholders()
    values = field.traced(graph, point, fixed, sides)
    inputs = [*point, *fixed, *sides]
    for _ in range(order):
        direction = graph.inputs(field.size)
        values = graph.slopes(values, dict(zip(point, direction)))
        inputs += direction
    return Kernel(inputs, values)


@np.errstate(all="ignore")
def cubic_coefficient(collocation: Collocation, points: Points, multiplier: Array) -> Array:
    """Re d times the period, at doublings or at torus points. It is positive where the point is subcritical.

    It is NaN if no mesh resolves the critical mode.
    """
    operator = Variational(collocation, points)
    orbits = collocation.profiles(points.point)
    if (parts := ceil(largest_turn(operator.jacobians, orbits) / LARGEST_TURN)) > 1:
        if parts * orbits.durations.shape[1] > _MOST_INTERVALS:
            return np.full(len(points), np.nan)
        operator = Variational(collocation, mesh.divided(collocation, points, parts))
    is_doubling = bool((multiplier == -1).all())
    v = operator.mode(multiplier)
    h11, a = operator.solved(np.ones(len(points)), operator.form(v, v.conj()), operator.flow)
    h20 = h11 if is_doubling else operator.solved(multiplier**2, operator.form(v, v))[0]
    cubic = operator.form(v, v, v.conj()) + operator.form(v.conj(), h20) + 2 * operator.form(v, h11)
    weight = 3 if is_doubling else 2
    slowing = weight * a[:, None, None, None] * (operator.jacobians @ v[..., None])[..., 0]
    d = operator.solved(multiplier, cubic - slowing, v)[1] / weight
    return np.asarray(d.real * orbits.period)


def critical_multiplier(exponents: Array) -> Array:
    """Of each row, the complex one nearest to the unit circle, moved onto it."""
    distance = np.where(np.sin(exponents.imag) > np.sin(np.pi), np.abs(exponents.real), np.inf)
    return np.asarray(np.exp(1j * np.take_along_axis(exponents.imag, distance.argmin(axis=1)[:, None], axis=1)[:, 0]))
