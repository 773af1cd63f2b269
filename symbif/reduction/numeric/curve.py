"""Branches of equilibria at fixed values of the other parameters, traced by arclength so that folds are no obstacle."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.expressions.floats import Array
from symbif.reduction.numeric.derivatives import Derivatives

_LONGEST_STEP = 0.03
_MOST_EVALUATIONS = 1200


class Sample(NamedTuple):
    point: Array
    tangent: Array
    eigenvalues: Array
    scale: Array

    @property
    def unstable(self) -> int:
        return int((self.eigenvalues.real > 0).sum())


class _Exhausted(Exception):
    """An integration used up its evaluations."""


class Equilibria:
    """A point is the states followed by the bifurcation parameter."""

    def __init__(self, derivatives: Derivatives, parameters: Mapping[sp.Symbol, float]) -> None:
        self.derivatives, self.parameters = derivatives, parameters

    def linearised(self, point: Array) -> tuple[Array, Array]:
        local = self.derivatives.at(point[:, None], self.parameters, second=False)
        return local.rates[:, 0], np.hstack([local.jacobian.dense()[0], local.in_parameter])

    def scale(self, point: Array) -> Array:
        size, window = np.abs(point), self.derivatives.system.range
        size[:-1] = np.maximum(size[:-1], 1e-2 * size[:-1].max())
        size[-1] = window[1] - window[0] if window else size[-1]
        return np.where(size > 1e-9, size, 1.0)

    def fitted(self, guess: Array, free: Array) -> Array | None:
        """An equilibrium, by varying the free unknowns first and then all of them as little as possible."""
        from scipy import optimize

        point = guess.copy()

        def residual(values: Array) -> Array:
            point[free] = values
            return self.linearised(point)[0]

        if free.any():
            with suppress(ValueError, np.linalg.LinAlgError):  # not finite at the guess
                fit = optimize.least_squares(
                    residual, guess[free], lambda _: self.linearised(point)[1][:, free], x_scale="jac", max_nfev=100
                )
                point[free] = fit.x
        return self._projected(point)

    def _projected(self, point: Array) -> Array | None:
        scale = self.scale(point)
        for _ in range(40):
            rates, matrix = self.linearised(point)
            if not (np.isfinite(rates).all() and np.isfinite(matrix).all()):
                return None
            weights = 1 / (np.abs(matrix * scale).max(axis=1) + 1e-300)
            change = np.linalg.lstsq(weights[:, None] * matrix * scale, -weights * rates)[0]
            point = point + scale * change / max(1.0, np.abs(change).max())
            if np.abs(change).max() < 1e-10:
                return point if np.abs(weights * rates).max() < 1e-8 else None
        return None

    def settled(self, guess: Array) -> Array:
        """The mean of where the flow leads: an equilibrium, or the middle of a cycle."""
        from scipy import integrate

        visited, calls = [guess[:-1]], count()

        def rates(_: float, states: Array) -> Array:
            if next(calls) > _MOST_EVALUATIONS or not np.abs(states).max() < 1e100:
                raise _Exhausted
            visited.append(states.copy())
            return self.linearised(np.append(states, guess[-1]))[0]

        def matrix(_: float, states: Array) -> Any:
            return self.linearised(np.append(states, guess[-1]))[1][:, :-1]

        with suppress(_Exhausted, ValueError), warnings.catch_warnings(action="ignore"):
            integrate.solve_ivp(rates, (0, 1e9), guess[:-1], method="BDF", jac=matrix, t_eval=[])
            return np.append(visited[-1], guess[-1])
        return np.append(np.mean(visited[len(visited) // 2 :], axis=0), guess[-1])

    def start(self, point: Array, direction: int) -> Sample:
        scale, matrix = self.scale(point), self.linearised(point)[1]
        tangent = np.linalg.svd(matrix * scale)[2][-1] * scale
        return Sample(
            point, direction * np.copysign(1, tangent[-1]) * tangent, np.linalg.eigvals(matrix[:, :-1]), scale
        )

    def ahead(self, sample: Sample, length: float) -> Sample | None:
        """The sample at this scaled arclength."""
        border = sample.tangent / sample.scale**2
        guess = point = sample.point + length * sample.tangent
        for _ in range(8):
            rates, matrix = self.linearised(point)
            right = np.zeros((len(point), 2))
            right[:-1, 0], right[-1, 1] = -rates, 1
            try:
                change, tangent = np.linalg.solve(np.vstack([matrix, border]), right).T
            except np.linalg.LinAlgError:
                return None
            point = point + change
            if not np.linalg.norm((point - guess) / sample.scale) < 0.3 * length + 1e-9:
                return None
            if np.abs(change / sample.scale).max() < 1e-9:
                scale = np.maximum(sample.scale, np.abs(point))
                scale[-1] = sample.scale[-1] if self.derivatives.system.range else scale[-1]
                return Sample(
                    point, tangent / np.linalg.norm(tangent / scale), np.linalg.eigvals(matrix[:, :-1]), scale
                )
        return None

    def trace(self, sample: Sample) -> Iterator[tuple[Sample, Sample]]:
        """Consecutive samples, close enough that no eigenvalue crosses the axis and returns unseen."""
        length = _LONGEST_STEP / 8
        while length > 1e-9:
            following = self.ahead(sample, length)
            if following is None:
                length /= 3
                continue
            yield sample, following
            before, after = (np.sort(s.eigenvalues.real) for s in (sample, following))
            approaching = np.abs(after) < np.abs(before)
            steps_left = np.abs(after / (before - after))[approaching].min(initial=np.inf)
            length = min(_LONGEST_STEP, length * min(2, max(1.3 * steps_left, 0.3)))
            length, sample = max(length, 1e-5), following

    def crossings(self, before: Sample, after: Sample, depth: int = 12) -> Iterator[tuple[Sample, Sample]]:
        """Short stretches in which the number of unstable eigenvalues changes. A neutral saddle changes nothing."""
        if before.unstable == after.unstable:
            return
        length = float((after.point - before.point) @ (before.tangent / before.scale**2))
        middle = self.ahead(before, length * 0.499) if depth and length > 0 else None
        if middle is None:
            yield before, after
        else:
            yield from self.crossings(before, middle, depth - 1)
            yield from self.crossings(middle, after, depth - 1)
