"""Periodic orbits as a curve for the follower, by orthogonal collocation on a moving mesh.

On each interval, of duration hₖ, a polynomial obeys x′ = f(x, λ) at the Gauss nodes, and each joins the next in a ring
(de Boor and Swartz, doi 10.1137/0710052; Doedel, Keller and Kernévez, doi 10.1142/S0218127491000555).

Every duration is an unknown, so the nodes may slide along the orbit. Each correction slides them so that the sum of
squares of its scaled changes η in the states and ρ = δh/h in the durations is least. That gives

    ρₖ/hₖ − ρₖ₋₁/hₖ₋₁ = ηₖ·x′ₖ

at each node, and the sum of these is the usual integral phase condition. A spike or a jump thus carries its nodes with
it, where on a fixed mesh it could move only by its own width in each step.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.continuation.equations import Correction
from symbif.continuation.field import VectorField
from symbif.cycles.profiles import Profiles, of_next, of_previous
from symbif.cycles.stages import DEGREE, GAUSS
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.numerics.two_point import TwoPointProblem

_OVERHEAD = 400.0
"""The work of NumPy's calls in one correction, however few its lanes."""


class Rates(NamedTuple):
    """f at some states, with a bound on its rounding, and its derivatives in the states and the free parameters."""

    values: Array
    rounding: Array
    derivatives: Array


def rates_at(field: VectorField, states: Array, free: Array, parameters: Array) -> Rates:
    """f and its derivatives at many states for each lane.

    The states have the shape (lanes, …, n). `free` has a row for each lane, and `parameters` a column.
    """
    each = states[0].size // field.size
    point = np.vstack([states.reshape(-1, field.size).T, np.repeat(free.T, each, axis=1)])
    values, rounding, derivatives = field.equilibria.evaluated(
        point, np.repeat(parameters[: -field.size], each, axis=1)
    )
    shape = states.shape
    return Rates(values.T.reshape(shape), rounding.T.reshape(shape), derivatives.reshape(*shape, -1))


class Collocation:
    """The curve of a field's periodic orbits, with a count of the work spent on it.

    A point's parameters are the field's, and then how far each state winds on in a period, which an angle may.
    """

    def __init__(self, field: VectorField) -> None:
        self.field = field
        unknowns = DEGREE * field.size
        self.work = 3 + unknowns**2 / 40 + unknowns**3 / 15_000 + DEGREE * field.equilibria.work / 10
        """Of one correction, for each interval."""
        self.spent = 0.0
        """The work of all corrections and multipliers so far."""

    def count(self, intervals: float) -> None:
        """One more call on so many intervals in all."""
        self.spent += _OVERHEAD + self.work * intervals

    def profiles(self, unknowns: Array) -> Profiles:
        return Profiles.of(unknowns, self.field.size, len(self.field.free))

    def correct(self, point: Array, parameters: Array, border: Array, scale: Array) -> Correction:
        change, tangent = Linearised(self, point, parameters, [border], scale).solutions()
        return Correction(change, tangent, np.ones(point.shape[1]))


class Linearised:
    """Newton's equations at a batch of orbits, with a border for each free parameter.

    What is left after the condensation is a two-point problem in the scaled zₖ = (ηₖ, ρₖ, δλ, σₖ), where σ adds up the
    borders' products from interval to interval.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, collocation: Collocation, point: Array, parameters: Array, borders: list[Array], scale: Array
    ) -> None:
        field = collocation.field
        self._size = field.size
        self._orbits = orbits = collocation.profiles(point)
        self._scale = collocation.profiles(scale)
        self._units = units = self._scale.values[:, :, 0]
        self._borders = [collocation.profiles(border * scale) for border in borders]
        self._shared = field.size + 1 + len(borders)
        """The number of unknowns in z on which an interval's polynomial depends."""

        collocation.count(orbits.durations.size)
        rates = rates_at(field, orbits.values[:, :, 1:], orbits.free, parameters)
        durations = orbits.durations[:, :, None, None]
        offsets = orbits.offsets
        blur = EPSILON * np.abs(orbits.values)
        self._rounding = durations * rates.rounding + np.abs(GAUSS.derivative) @ blur
        defects = _beyond(durations * rates.values - GAUSS.derivative @ offsets, self._rounding)
        following = of_next(orbits.values[:, :, 0])
        following[:, -1] += parameters[-field.size :].T
        gaps = orbits.values[:, :, 0] - following + GAUSS.at_end @ offsets
        self._gaps = _beyond(gaps, np.abs(GAUSS.at_end) @ blur)

        rows = (durations / units[:, :, None])[..., None]
        jacobians = rows * rates.derivatives[..., : field.size] * units[:, :, None, None]
        forcing = [
            rows * rates.values[..., None],
            rows * rates.derivatives[..., field.size :] * self._scale.free[:, None, None, None],
            (defects / units[:, :, None])[..., None],
        ]
        self._responses = GAUSS.responses(jacobians, np.concatenate(forcing, axis=-1))

    @cached_property
    @np.errstate(all="ignore")
    def _steps(self) -> Array:
        """For each interval the next z as (lanes, N, size of z, ·), in this one's (η, ρ, δλ) and then 1."""
        size, shared, orbits = self._size, self._shared, self._orbits
        next_units = of_next(self._units)
        next_durations = of_next(orbits.durations)
        steps = np.zeros((*orbits.durations.shape, shared + len(self._borders), shared + 1))
        steps[:, :, :size] = GAUSS.ends(self._responses) * (self._units / next_units)[..., None]
        steps[:, :, :size, -1] += self._gaps / next_units
        heading = orbits.end_rates[:, :, 1] / next_units * next_durations[..., None]
        steps[:, :, size] = np.einsum("lki,lkic->lkc", heading, steps[:, :, :size])
        steps[:, :, size, size] += next_durations / orbits.durations
        steps[:, :, size + 1 : shared, size + 1 : shared] = np.eye(len(self._borders))
        for row, border in enumerate(self._borders, start=shared):
            steps[:, :, row] = np.einsum("lkji,lkjic->lkc", border.values, self._responses)
            steps[:, :, row, size] += border.durations * orbits.durations / self._scale.durations
        return steps

    @cached_property
    def _problem(self) -> TwoPointProblem:
        ring, shared = self._size + 1, self._shared
        count, intervals, total, _ = self._steps.shape
        sums = np.eye(total)[:, shared:]
        transfers = np.concatenate([self._steps[..., :-1], np.broadcast_to(sums, (count, intervals, *sums.shape))], -1)
        # η and ρ close the ring, each σ starts at 0, and it ends with the free parameters' own terms.
        first, last = conditions = np.zeros((2, count, total, total))
        first[:, :ring, :ring] = np.eye(ring)
        last[:, :ring, :ring] = -np.eye(ring)
        first[:, ring:shared] = last[:, shared:] = sums.T
        last[:, shared:, ring:shared] = np.stack([border.free for border in self._borders], axis=1)
        return TwoPointProblem(transfers, conditions.swapaxes(0, 1))

    def solutions(self) -> list[Array]:
        """The correction, across all borders. Then for each border the tangent with the product 1 with it alone."""
        count, intervals, total, _ = self._steps.shape
        columns = 1 + len(self._borders)
        forcing = np.zeros((count, intervals, total, columns))
        forcing[..., 0] = self._steps[..., -1]
        targets = np.zeros((count, total, columns))
        targets[:, self._shared :, 1:] = np.eye(len(self._borders))
        return self._expanded(self._problem.solution(forcing, targets), np.eye(columns)[0])

    def null_vector(self) -> Array:
        """Where two branches cross, the second direction in the unknowns. It comes from a generic right-hand side."""
        count, intervals, total, _ = self._steps.shape
        forcing = np.zeros((count, intervals, total, 1))
        forcing[:, :, : self._size, 0] = np.random.default_rng(0).standard_normal((intervals, self._size))
        return self._expanded(self._problem.solution(forcing, np.zeros((count, total, 1))), np.zeros(1))[0]

    def influence(self) -> Array:
        """How much an error in each state at each interval's start moves the scaled period or the free parameters."""
        return np.asarray(self._influences().max(axis=-1))

    def parameter_rounding(self) -> Array:
        """For each lane, how far the residuals' rounding may move the last parameter. It is large at a sharp fold."""
        at_starts = of_previous(self._rounding.mean(axis=2))
        return np.asarray((self._influences()[..., -1] * at_starts).sum(axis=(1, 2)) * self._scale.free[:, -1])

    @np.errstate(all="ignore")
    def _influences(self) -> Array:
        """On the period and then on each free parameter, by the adjoint, as (lanes, N, states, ·)."""
        count, intervals, total, _ = self._steps.shape
        size, free_count = self._size, len(self._borders)
        weights = np.zeros((count, intervals + 1, total, 1 + free_count))
        weights[:, :-1, size, 0] = self._orbits.durations / self._orbits.period[:, None]
        weights[:, 0, size + 1 : self._shared, 1:] = np.eye(free_count)
        at_ends = np.abs(self._problem.sensitivity(weights)[:, :, :size])
        return np.asarray(of_previous(at_ends) / self._units[..., None])

    @np.errstate(all="ignore")
    def _expanded(self, solved: Array, constant: Array) -> list[Array]:
        """From z to the follower's unknowns, for each column. `constant` is the share of the residuals in each."""
        size = self._size
        shared = solved[:, :-1, : self._shared]
        inner = self._responses[..., :-1] @ shared[:, :, None] + self._responses[..., -1:] * constant
        return [
            Profiles(
                inner[..., column] * self._scale.values,
                shared[:, :, size, column] * self._orbits.durations,
                shared[:, 0, size + 1 :, column] * self._scale.free,
            ).unknowns()
            for column in range(len(constant))
        ]


def _beyond(residuals: Array, rounding: Array) -> Array:
    """A residual within its rounding counts as 0, so that Newton's method ends where floats do."""
    return np.where(np.abs(residuals) <= rounding, 0.0, residuals)
