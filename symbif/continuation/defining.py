"""The defining systems of special points: equations that are regular at the point, so Newton's method finds it.

With J the Jacobian, and r and s fixed reference vectors:

    fold       f = 0,        Jq = 0,                r·q = 1
    Hopf       f = 0,        Jq + κw = 0, Jw = q,   r·q = 1, r·w = 0
    crossing   f + βs = 0,   Jq + γs = 0,           r·q = 1,   Jᵀp = 0, p·∂f/∂μ = 0, s·p = 1

At a Hopf point κ = ω², and the eigenvector is q + iωw. That system stays regular where ω falls to 0, and κ < 0 is a
neutral saddle. Two branches cross only where β = 0 (Moore, doi 10.1080/01630568008816070). See also Govaerts,
doi 10.1137/1.9780898719543, chapters 3 and 4.

The unknowns are the states, μ, q, and then each system's own. To add a kind of point, add its system here.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import Local
from symbif.continuation.tolerances import LOCATED, TIE_BREAK
from symbif.expressions.floats import Array
from symbif.expressions.program import Element
from symbif.numerics import matrices


class Guess(NamedTuple):
    """The unknowns after μ, a scale for each, and the reference vectors."""

    extra: Array
    scale: Array
    references: Array


class _Mode(NamedTuple):
    vector: Array
    reference: Array
    """Its product with the vector is 1."""
    scale: Array


def _times(local: Local, vector: Sequence[Element], transposed: bool = False) -> list[Element]:
    """J·vector, or else (J, ∂f/∂μ)ᵀ·vector."""
    size = len(vector)
    product = [0 * vector[0]] * (size + transposed)
    for (i, j), entry in local.jacobian.items():
        if transposed:
            product[j] = product[j] + entry * vector[i]
        elif j < size:
            product[i] = product[i] + entry * vector[j]
    return product


def _dot(first: Sequence[Element], second: Sequence[Element]) -> Element:
    return sum(a * b for a, b in zip(first, second))


def _modes(jacobians: Array, values: Array, scale: Array, nearby: Array | None) -> tuple[_Mode, _Mode]:
    """The right and the left eigenvector, each with 1 in the state that takes most part in the mode.

    The products pᵢqᵢ have no unit, and do not all change much when the parameters do. At a double zero they may all
    vanish, and the scaled entries decide.
    """
    similarity = scale.T[:, None, :] / scale.T[:, :, None]
    stacks = [None if stack is None else stack * similarity for stack in (jacobians, nearby)]
    transposed = [None if stack is None else stack.transpose(0, 2, 1) for stack in stacks]
    q, p = (matrices.eigenvectors(own, values, other) for own, other in (stacks, transposed))  # type: ignore[arg-type]
    modes = []
    for vector, units in ((q, scale), (p, 1 / scale)):
        pivot = np.nan_to_num(np.abs(p * q) + TIE_BREAK * np.abs(vector)).argmax(axis=0)[None]
        reference = (np.arange(len(vector))[:, None] == pivot).astype(float)
        units = units / np.take_along_axis(units, pivot, 0)
        modes.append(_Mode(vector * units / np.take_along_axis(vector, pivot, 0), reference, units))
    return modes[0], modes[1]


class Definition(ABC):
    """The defining system of one kind of point. `size` is the number of states."""

    real_modes = 0
    """How many real eigenvectors follow μ, each with its reference. A complex entry all but never vanishes."""

    def __init__(self, size: int) -> None:
        self.size = size

    @property
    @abstractmethod
    def counts(self) -> tuple[int, int]:
        """How many unknowns follow μ, and how many entries the reference vectors have."""

    @abstractmethod
    def residuals(self, local: Local, extra: Sequence[Element], references: Sequence[Element]) -> list[Element]:
        """The system's left sides, in any kind of number. `extra` are the unknowns after μ."""

    @abstractmethod
    def guess(self, jacobians: Array, eigenvalue: Array, scale: Array, nearby: Array | None = None) -> Guess:
        """A start for Newton's method, from the Jacobians close to the points, their critical eigenvalues and scales.

        `nearby` are those a step away on each branch, where that is known.
        """

    def squared_frequency(self, extra: Element) -> Element:
        """ω² from the unknowns after μ. It is 0 at a real eigenvalue."""
        return 0 * extra[0]

    def eigenvector(self, extra: Array) -> Array:
        """The critical eigenvector from the unknowns after μ, with a row for each state."""
        return extra[: self.size]

    def imperfection(self, extra: Element) -> Element:
        """What must be 0 at a true point."""
        return 0 * extra[0]


class Fold(Definition):
    """The defining system of a fold. It has no unknowns beyond q."""

    real_modes = 1

    @property
    def counts(self) -> tuple[int, int]:
        return self.size, self.size

    def residuals(self, local: Local, extra: Sequence[Element], references: Sequence[Element]) -> list[Element]:
        return [*local.rates, *_times(local, extra), _dot(references, extra) - 1]

    def guess(self, jacobians: Array, eigenvalue: Array, scale: Array, nearby: Array | None = None) -> Guess:
        q, reference, q_scale = _modes(jacobians, eigenvalue.real, scale, nearby)[0]
        return Guess(q, q_scale, reference)


class Hopf(Definition):
    """The defining system of a Hopf point. Its own unknowns are w and κ."""

    @property
    def counts(self) -> tuple[int, int]:
        return 2 * self.size + 1, self.size

    def residuals(self, local: Local, extra: Sequence[Element], references: Sequence[Element]) -> list[Element]:
        q = extra[: self.size]
        w = extra[self.size : -1]
        kappa = extra[-1]
        return [
            *local.rates,
            *(entry + kappa * other for entry, other in zip(_times(local, q), w)),
            *(entry - other for entry, other in zip(_times(local, w), q)),
            _dot(references, q) - 1,
            _dot(references, w),
        ]

    def guess(self, jacobians: Array, eigenvalue: Array, scale: Array, nearby: Array | None = None) -> Guess:
        frequency = np.abs(eigenvalue.imag)
        q, reference, q_scale = _modes(jacobians, eigenvalue.real + 1j * frequency, scale, nearby)[0]
        extra = np.vstack([q.real, q.imag / frequency, frequency**2])
        return Guess(extra, np.vstack([q_scale, q_scale / frequency, frequency**2]), reference)

    def squared_frequency(self, extra: Element) -> Element:
        return extra[-1]

    def eigenvector(self, extra: Array) -> Array:
        q = extra[: self.size].astype(complex)
        q.imag = np.sqrt(extra[-1]) * extra[self.size : -1]
        return q


class Crossing(Definition):
    """The defining system of a transcritical point or a pitchfork. Its own unknowns are p, γ and β."""

    real_modes = 2

    @property
    def counts(self) -> tuple[int, int]:
        return 2 * self.size + 2, 2 * self.size

    def residuals(self, local: Local, extra: Sequence[Element], references: Sequence[Element]) -> list[Element]:
        q = extra[: self.size]
        p = extra[self.size : -2]
        gamma = extra[-2]
        beta = extra[-1]
        r = references[: self.size]
        s = references[self.size :]
        return [
            *(rate + beta * entry for rate, entry in zip(local.rates, s)),
            *(product + gamma * entry for product, entry in zip(_times(local, q), s)),
            _dot(r, q) - 1,
            *_times(local, p, transposed=True),
            _dot(s, p) - 1,
        ]

    def guess(self, jacobians: Array, eigenvalue: Array, scale: Array, nearby: Array | None = None) -> Guess:
        (q, r, q_scale), (p, s, p_scale) = _modes(jacobians, eigenvalue.real, scale, nearby)
        # β is a rate of the state that s picks, and γ is one relative to the state that r picks.
        if nearby is None:
            speed = np.abs(jacobians * scale.T[:, None, :] / scale.T[:, :, None]).max(axis=(1, 2))
            speed = np.maximum(speed, 1.0) if self.size == 1 else speed + (speed < LOCATED)  # J itself may vanish
        else:
            change = (p * matrices.times(nearby - jacobians, q)).sum(axis=0)
            speed = np.abs(change) * (r * scale).sum(axis=0) / (s * scale).sum(axis=0)
        rate = speed * (s * scale).sum(axis=0)
        unfolding = np.array([rate / (r * scale).sum(axis=0), rate])
        return Guess(np.vstack([q, p, 0 * unfolding]), np.vstack([q_scale, p_scale, unfolding]), np.vstack([r, s]))

    def imperfection(self, extra: Element) -> Element:
        return extra[-1]
