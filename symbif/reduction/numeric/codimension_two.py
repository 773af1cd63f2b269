"""The points of codimension two on a curve of folds, Hopf points or crossings, and their coefficients.

    cusp              the fold's quadratic coefficient changes sign
    Bautin            Re c₁ changes sign
    Bogdanov-Takens   a second real eigenvalue passes 0, or a Hopf curve's frequency falls to 0
    zero-Hopf         a real eigenvalue passes 0 on a Hopf curve, or a pair crosses on one of the others
    double Hopf       a second pair crosses

The other eigenvalues are those of J with its critical eigenspace divided out, which stay smooth where they meet the
critical ones. Reference: Kuznetsov, doi 10.1007/978-1-4757-3978-7, sections 8.7 and 10.3.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.continuation.branch import End
from symbif.continuation.curves import Seed, SpecialCurve
from symbif.continuation.defining import Fold, Hopf
from symbif.continuation.events import between, joints, locate
from symbif.continuation.follower import Points, joined
from symbif.continuation.stability import is_doubtful, unstable_count
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.reduction.numeric.coefficient import Critical, manifold_at
from symbif.reduction.numeric.unit_scaling import crossing_kinds, unit_coefficient

_ROUNDING = 1e-10
"""Of the linear rates: a coefficient that rests at 0, as in a conservative system."""
_VANISHING = 1e-2
"""Of its size one step away. Where folds leave a degenerate pitchfork the cubic term vanishes too, which is no cusp."""
_JUST_BEFORE = 0.999
"""The share of a Hopf curve's last step at which Re c₁ is taken, since it has a pole where the frequency is 0."""
_SECOND_NULL_VECTOR = 1e-9
"""Of the largest singular value."""


class Organising(NamedTuple):
    """A point of codimension two."""

    kind: Kind
    seed: Seed
    coefficient: float | None
    other_frequency: float = 0.0
    """Of the mode that is not the curve's own."""


class Examiner:
    """Of one curve."""

    def __init__(self, curve: SpecialCurve) -> None:
        self.curve = curve
        self.follower = curve.follower
        self.field = curve.follower.field
        self.definition = curve.follower.definition
        self._is_hopf = isinstance(self.definition, Hopf)

    @cached_property
    def kind(self) -> Kind:
        if self._is_hopf or isinstance(self.definition, Fold):
            return Kind.HOPF if self._is_hopf else Kind.FOLD
        kinds = crossing_kinds(self.field, self._critical(self._samples), self._samples.scale[: self.field.size + 1])
        return max(set(kinds), key=kinds.count)

    @cached_property
    def _samples(self) -> Points:
        """The curve's points, with an end at frequency 0 moved inwards."""
        points = self.curve.points.take(np.arange(len(self.curve.points)))
        last = len(points) - 1
        for end, step, share, sample in zip(
            self.curve.ends, (0, last - 1), (1 - _JUST_BEFORE, _JUST_BEFORE), (0, last)
        ):
            if end is End.NO_FREQUENCY:
                moved = between(self.follower.equations, points.take([step]), points.take([step + 1]), share)[0]
                points.put(np.array([sample]), moved)
        return points

    @cached_property
    def other_eigenvalues(self) -> Array:
        return self._others(self._samples)

    @cached_property
    @np.errstate(all="ignore")
    def coefficients(self) -> Array:
        """c at each of the curve's points, for a unit eigenvector."""
        order = 3 if self.kind in (Kind.HOPF, Kind.PITCHFORK) else 2
        return unit_coefficient(self.field, self._critical(self._samples), order, self._samples.scale)

    def _critical(self, points: Points) -> Critical:
        extra = self.follower.extra(points)
        own = self.follower.in_field(points)
        frequency = np.sqrt(self.definition.squared_frequency(extra))
        fixed = own.parameters[: len(self.field.fixed)]
        return Critical(own.point, fixed, frequency, self.definition.eigenvector(extra))

    def _scaled_jacobians(self, points: Points) -> Array:
        own = self.follower.in_field(points)
        scale = points.scale[: self.field.size].T
        return np.asarray(self.field.jacobians(own.point, own.parameters) * scale[:, None, :] / scale[:, :, None])

    def _others(self, points: Points) -> Array:
        size = self.field.size
        dimension = 1 + self._is_hopf
        if size == dimension:
            return np.zeros((0, len(points)), dtype=complex)
        modes = self.follower.extra(points)[: dimension * size].reshape(dimension, size, -1) / points.scale[:size]
        rest = np.linalg.qr(np.nan_to_num(modes.T), mode="complete")[0][:, :, dimension:]
        return matrices.eigenvalues(rest.transpose(0, 2, 1) @ self._scaled_jacobians(points) @ rest)

    @np.errstate(all="ignore")
    def points(self) -> list[Organising]:
        found = [*self._second_modes(), *self._degenerate_coefficients()]
        for end, sample in zip(self.curve.ends, (0, len(self.curve.points) - 1)):
            if end is End.NO_FREQUENCY:
                found += self._double_zero(self.curve.points.take([sample]))
        return found

    def _second_modes(self) -> Iterator[Organising]:
        samples = self._samples
        others = self.other_eigenvalues
        if not len(others):
            return
        counts = unstable_count(others)
        doubtful = is_doubtful(others)
        pairs = [
            (step, rank)
            for step in np.flatnonzero((np.diff(counts) != 0) & ~joints(samples))
            for rank in range(*sorted(counts[step : step + 2]))
            if not doubtful[rank, step : step + 2].all()
        ]
        if not pairs:
            return
        steps, ranks = np.array(pairs).T

        def real_part(points: Points, own: Array) -> Array:
            return self._others(points).real[ranks[own], np.arange(len(own))]

        located, is_zero, _ = locate(self.follower.equations, samples.take(steps), samples.take(steps + 1), real_part)
        crossing = self._others(located)[ranks, np.arange(len(ranks))]
        for lane in np.flatnonzero(is_zero & (crossing.imag >= 0)).tolist():
            point = located.take([lane])
            frequency = float(crossing[lane].imag)
            if frequency or self._is_hopf:
                kind = Kind.DOUBLE_HOPF if frequency and self._is_hopf else Kind.ZERO_HOPF
                yield Organising(kind, self.follower.seed_at(point), None, frequency)
            else:
                yield from self._double_zero(point)

    def _leading(self, points: Points) -> Array:
        """c₁ or c, for the defining system's own eigenvector, which varies continuously along the curve."""
        flow = manifold_at(self.field, self._critical(points)).flow((2, 1, 0) if self._is_hopf else (2, 0))
        return np.broadcast_to(flow, len(points))

    def _without_poles(self, leading: Array, others: Array) -> Array:
        """The coefficient, times what cancels its pole where another eigenvalue passes 0."""
        if not len(others):
            return leading.real
        return np.asarray(
            leading.real * np.sign(np.prod(others / np.abs(others), axis=0).real) * np.abs(others).min(axis=0)
        )

    def _sign_changes(self, leading: Array) -> Array:
        """The steps in which the coefficient passes 0, unless it rests there and its sign is that of rounding."""
        samples = self._samples
        # For a mode as large as the states' scales, the coefficient is a rate like the Jacobian's entries.
        size = np.abs(self._critical(samples).q / samples.scale[: self.field.size]).max(axis=0)
        rates = np.abs(self._scaled_jacobians(samples)).max(axis=(1, 2)) * size ** (1 + self._is_hopf)
        is_clear = np.abs(leading.real) > _ROUNDING * (rates + np.abs(leading.imag))
        is_positive = self._without_poles(leading, self.other_eigenvalues) > 0
        return np.flatnonzero(np.diff(is_positive) & (is_clear[:-1] | is_clear[1:]) & ~joints(samples))

    def _degenerate_coefficients(self) -> Iterator[Organising]:
        if self.kind not in (Kind.FOLD, Kind.HOPF):
            return
        leading = self._leading(self._samples)
        steps = self._sign_changes(leading)
        if not len(steps):
            return

        def test(points: Points, _: Array) -> Array:
            return self._without_poles(self._leading(points), self._others(points))

        before = self._samples.take(steps)
        after = self._samples.take(steps + 1)
        located, is_zero, _ = locate(self.follower.equations, before, after, test)
        # Where the coefficient has no pole, the factor that should cancel it gives the test a false zero.
        nearby = np.abs(leading.real[[steps, steps + 1]]).max(axis=0)
        is_zero &= np.abs(self._leading(located).real) < _VANISHING * nearby
        three = joined([located, before, after])
        at_point, *beside = unit_coefficient(
            self.field, self._critical(three), 5 if self._is_hopf else 3, three.scale
        ).reshape(3, -1)
        is_generic = self._is_hopf | (np.abs(at_point) > _VANISHING * np.abs(beside).min(axis=0))
        for lane in np.flatnonzero(is_zero & is_generic).tolist():
            kind = Kind.BAUTIN if self._is_hopf else Kind.CUSP
            yield Organising(kind, self.follower.seed_at(located.take([lane])), float(at_point[lane]))

    def _double_zero(self, point: Points) -> list[Organising]:
        """With Jq₀ = 0, Jq₁ = q₀ and the dual basis p: 2a = p₁·B(q₀, q₀) and b = p₀·B(q₀, q₀) + p₁·B(q₀, q₁).

        Two uncoupled modes that pass 0 together are no Bogdanov-Takens point, and give nothing.
        """
        size = self.field.size
        scale = point.scale[: self.field.size, 0]
        matrix = self._scaled_jacobians(point)[0]
        left, singular_values, right = np.linalg.svd(np.nan_to_num(matrix))
        if not singular_values[-2] > _SECOND_NULL_VECTOR * singular_values[0]:
            return []
        pseudo_inverse = (right[:-1].T / singular_values[:-1]) @ left[:, :-1].T
        q0 = self.follower.extra(point)[:size, 0] / scale
        q1 = pseudo_inverse @ q0
        p1 = left[:, -1] / (left[:, -1] @ q1)
        p0 = pseudo_inverse.T @ p1
        p0 = p0 - (p0 @ q1) * p1
        # In every defining system, the second block of equations is Jq. Its derivative in the states is B(q, ·).
        system_jacobian = self.follower.equations.linearised(point.point, point.parameters)[1][0]
        second = system_jacobian[size : 2 * size, :size] * scale / scale[:, None]
        a = p1 @ second @ q0 / 2
        b = p0 @ second @ q0 + p1 @ second @ q1
        seed = self.follower.seed_at(point)._replace(frequency=0.0)
        return [Organising(Kind.BOGDANOV_TAKENS, seed, float(a * b / np.sum((q0 * scale) ** 2)))]
