"""The points of codimension two on a curve of folds, Hopf points or crossings, and their coefficients.

    cusp              the fold's quadratic coefficient changes sign
    Bautin            Re c₁ changes sign
    degenerate …      a pitchfork's or a transcritical point's coefficient changes sign
    Bogdanov-Takens   a second real eigenvalue passes 0, or a Hopf curve's frequency falls to 0
    zero-Hopf         a real eigenvalue passes 0 on a Hopf curve, or a pair crosses on one of the others
    double Hopf       a second pair crosses

The other eigenvalues are those of J with its critical eigenspace divided out, which stay smooth where they meet the
critical ones. A change of sign counts only if both signs are beyond rounding, which moving the curve's points by their
own error shows. Reference: Kuznetsov, doi 10.1007/978-1-4757-3978-7, sections 8.7 and 10.3.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.continuation.curves import Seed, SpecialCurve
from symbif.continuation.defining import Fold, Hopf
from symbif.continuation.events import between, joints, locate
from symbif.continuation.points import Points, joined
from symbif.continuation.stability import Spectrum, spectrum_of
from symbif.continuation.tolerances import CAUTION, SAME_EIGENVALUE, TINY
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.numerics import matrices
from symbif.reduction.numeric.coefficient import Critical, manifold_at
from symbif.reduction.numeric.criticality import jitter
from symbif.reduction.numeric.unit_scaling import crossing_kind, crossing_terms, unit_coefficient

_VANISHING = 1e-2
"""Of its size one step away: a quantity that is 0 at the point. Where folds leave a degenerate pitchfork the cubic term
vanishes too, which is no cusp."""
_JUST_BEFORE = 0.999
"""The share of a Hopf curve's last step at which Re c₁ is taken, since it has a pole where the frequency is 0."""
_DEGENERATE = {Kind.PITCHFORK: Kind.DEGENERATE_PITCHFORK, Kind.TRANSCRITICAL: Kind.DEGENERATE_TRANSCRITICAL}


class Organising(NamedTuple):
    """A point of codimension two."""

    kind: Kind
    seed: Seed
    coefficient: float | None
    other_frequency: float = 0.0
    """Of the mode that is not the curve's own."""


class Examiner:
    """Finds one curve's kind, its coefficients, and its points of codimension two."""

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
        terms = crossing_terms(self.field, self.follower.in_field(self._samples), self._critical(self._samples))
        kinds = list(map(crossing_kind, terms.order))
        return max(set(kinds), key=kinds.count)

    @cached_property
    def _samples(self) -> Points:
        """The curve's points, with an end at frequency 0 moved inwards."""
        points = self.curve.points.take(np.arange(len(self.curve.points)))
        last = len(points) - 1
        for end, step, share, sample in zip(
            self.curve.ends, (0, last - 1), (1 - _JUST_BEFORE, _JUST_BEFORE), (0, last)
        ):
            if end is BranchEnd.NO_FREQUENCY:
                moved = between(self.follower.equations, points.take([step]), points.take([step + 1]), share)[0]
                points.put(np.array([sample]), moved)
        return points

    @cached_property
    @np.errstate(all="ignore")
    def _jittered(self) -> Points:
        """The samples, each moved by about its own error."""
        samples = self._samples
        doubt = self.follower.equations.doubt(samples)
        return replace(samples, point=samples.point + doubt + jitter(samples.point, 1e-3 * samples.scale))

    @cached_property
    def others(self) -> Spectrum:
        """The eigenvalues that are not the curve's own, at each sample."""
        values = self._others(self._samples)
        jacobians = self._scaled_jacobians(self._samples)
        # The projection mixes all entries, and the largest may be far larger than any eigenvalue.
        whole = spectrum_of(jacobians).error[: len(values)] + CAUTION * EPSILON * np.abs(jacobians).max(axis=(1, 2))
        return Spectrum(values, whole + _error(values.real, self._others(self._jittered).real))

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
            if end is BranchEnd.NO_FREQUENCY:
                beside = self.curve.points.take([abs(sample - 1)])
                found += self._double_zero(self.curve.points.take([sample]), beside)
        return found

    def _second_modes(self) -> Iterator[Organising]:
        samples = self._samples
        others = self.others
        signs = np.where(others.is_neutral, 0.0, np.sign(others.values.real))
        pairs = [(*ends, rank) for rank, row in enumerate(signs) for ends in zip(*_sign_changes(samples, row))]
        if not pairs:
            return
        first, last, ranks = np.array(pairs).T

        def real_part(points: Points, own: Array) -> Array:
            return self._others(points).real[ranks[own], np.arange(len(own))]

        located, is_zero, _ = locate(self.follower.equations, samples.take(first), samples.take(last), real_part)
        crossing = self._others(located)[ranks, np.arange(len(ranks))]
        for lane in np.flatnonzero(is_zero & (crossing.imag >= 0)).tolist():
            point = located.take([lane])
            frequency = float(crossing[lane].imag)
            if frequency or self._is_hopf:
                kind = Kind.DOUBLE_HOPF if frequency and self._is_hopf else Kind.ZERO_HOPF
                yield Organising(kind, self.follower.seed_at(point), None, frequency)
            else:
                ends = samples.take([first[lane], last[lane]])
                yield from self._double_zero(point, ends.take([int(np.abs(ends.length_to(point.point)).argmax())]))

    def _leading(self, points: Points) -> Array:
        """c₁ or c, for the defining system's own eigenvector, which varies continuously along the curve."""
        monomial = {Kind.HOPF: (2, 1, 0), Kind.PITCHFORK: (3, 0)}.get(self.kind, (2, 0))
        flow = manifold_at(self.field, self._critical(points), points.scale[: self.field.size]).flow(monomial)
        return np.broadcast_to(flow, len(points))

    def _without_poles(self, leading: Array, others: Array) -> Array:
        """The coefficient, times what cancels its pole where another eigenvalue passes 0."""
        if not len(others):
            return leading.real
        return np.asarray(
            leading.real * np.sign(np.prod(others / np.abs(others), axis=0).real) * np.abs(others).min(axis=0)
        )

    def _degenerate_coefficients(self) -> Iterator[Organising]:
        leading = self._leading(self._samples)
        is_clear = np.abs(leading.real) > _error(leading.real, self._leading(self._jittered).real)
        is_clear &= ~self.others.is_neutral.any(axis=0)
        signs = np.where(is_clear, np.sign(self._without_poles(leading, self.others.values)), 0.0)
        first, last = _sign_changes(self._samples, signs)
        if not len(first):
            return

        def test(points: Points, _: Array) -> Array:
            return self._without_poles(self._leading(points), self._others(points))

        before = self._samples.take(first)
        after = self._samples.take(last)
        located, is_zero, _ = locate(self.follower.equations, before, after, test)
        # Where the coefficient has no pole, the factor that should cancel it gives the test a false zero.
        nearby = np.abs(leading.real[[first, last]]).max(axis=0)
        is_zero &= np.abs(self._leading(located).real) < _VANISHING * nearby
        if self.kind in _DEGENERATE:
            for lane in np.flatnonzero(is_zero).tolist():
                yield Organising(_DEGENERATE[self.kind], self.follower.seed_at(located.take([lane])), None)
            return
        three = joined([located, before, after])
        at_point, *beside = unit_coefficient(
            self.field, self._critical(three), 5 if self._is_hopf else 3, three.scale
        ).reshape(3, -1)
        is_generic = self._is_hopf | (np.abs(at_point) > _VANISHING * np.abs(beside).min(axis=0))
        for lane in np.flatnonzero(is_zero & is_generic).tolist():
            kind = Kind.BAUTIN if self._is_hopf else Kind.CUSP
            yield Organising(kind, self.follower.seed_at(located.take([lane])), float(at_point[lane]))

    def _double_zero(self, point: Points, beside: Points) -> list[Organising]:
        """A Bogdanov-Takens point, unless two modes merely pass 0 together. `beside` lies a step away on the curve.

        Uncoupled modes leave J a second null vector. If one drives the other, their folds have a = 0.
        """
        size = self.field.size
        pair = joined([point, replace(beside, scale=point.scale)])
        stack = np.nan_to_num(self._scaled_jacobians(pair))
        # A row that is only rounding at both, as where a species is absent, must not be scaled up to a coupling.
        second_rate = np.sort(np.abs(matrices.eigenvalues(stack[1:])[:, 0]))[1]
        rows = np.abs(stack).max(axis=(0, 2))[:, None] + SAME_EIGENVALUE * second_rate + TINY
        left, singular_values, right = np.linalg.svd(stack / rows)
        if not singular_values[0, -2] > _VANISHING * singular_values[1, -2]:
            return []
        scale = point.scale[:size]
        modes = self.follower.extra(pair)[:size] / scale
        adjoints = left[:, :, -1] / rows.T

        def second_derivative(lane: int, first: Array, second: Array) -> Array:
            own = self.follower.in_field(pair.take([lane]))
            directions = [np.vstack([vector[:, None] * scale, np.zeros((2, 1))]) for vector in (first, second)]
            return np.asarray((self.field.second_derivative(own, *directions) / scale)[:, 0])

        quadratic = [abs(adjoints[i] @ second_derivative(i, modes[:, i], modes[:, i])) for i in range(2)]
        if self.kind is Kind.FOLD and not quadratic[0] > _VANISHING * quadratic[1]:
            return []
        # With Jq₀ = 0, Jq₁ = q₀ and the dual basis p: 2a = p₁·B(q₀, q₀) and b = p₀·B(q₀, q₀) + p₁·B(q₀, q₁).
        pseudo_inverse = (right[0, :-1].T / singular_values[0, :-1]) @ left[0, :, :-1].T / rows.T
        q0 = modes[:, 0]
        q1 = pseudo_inverse @ q0
        p1 = adjoints[0] / (adjoints[0] @ q1)
        p0 = pseudo_inverse.T @ p1
        p0 = p0 - (p0 @ q1) * p1
        a = p1 @ second_derivative(0, q0, q0) / 2
        b = p0 @ second_derivative(0, q0, q0) + p1 @ second_derivative(0, q0, q1)
        seed = self.follower.seed_at(point)._replace(frequency=0.0)
        return [Organising(Kind.BOGDANOV_TAKENS, seed, float(a * b / np.sum((q0 * scale[:, 0]) ** 2)))]


def _error(values: Array, trials: Array) -> Array:
    """Along the last axis, from the same values at jittered points."""
    changes = np.nan_to_num(np.abs(trials - values) / (np.abs(values) + np.abs(trials)), nan=1.0)
    padded = np.pad(changes, [(0, 0)] * (changes.ndim - 1) + [(1, 1)], mode="edge")
    nearby = np.median([padded[..., :-2], changes, padded[..., 2:]], axis=0)
    return np.asarray(2 * CAUTION * np.maximum(changes, nearby) * np.abs(values))


def _sign_changes(samples: Points, signs: Array) -> tuple[Array, Array]:
    """The samples on both sides of each change. 0 is no sign, and only the point itself may lie between them."""
    known = np.flatnonzero(signs)
    first, last = known[:-1], known[1:]
    is_joint = joints(samples)
    is_near = np.where(is_joint[first] | is_joint[last - 1], False, last - first <= 2)
    changes = (signs[first] != signs[last]) & is_near
    return first[changes], last[changes]
