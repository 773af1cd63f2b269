"""The eigenvalues at equilibria, each with the error that rounding leaves in its real part.

The QR algorithm errs by ε‖J‖, which swamps the slow modes of a stiff model. Those are the large eigenvalues of J⁻¹,
which elimination gives accurately however far the time scales lie apart.
"""

from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.tolerances import CAUTION, QR_ERROR, SLOW_MODE
from symbif.expressions.floats import Array
from symbif.numerics import matrices

_FEWEST_NEUTRAL = 4
"""Consecutive samples with an eigenvalue on the axis that make a stretch degenerate. One or two are a bifurcation."""


class Spectrum(NamedTuple):
    """Eigenvalues by falling real part, and the error of each real part, both (states, points)."""

    values: Array
    error: Array

    @property
    def unstable(self) -> Array:
        """For each point, how many eigenvalues lie right of the axis beyond doubt."""
        return np.asarray((self.values.real > self.error).sum(axis=0))

    @property
    def is_neutral(self) -> Array:
        """For each, whether rounding decides its side of the axis."""
        return np.asarray(np.abs(self.values.real) <= self.error)

    @property
    def is_stable(self) -> Array:
        """For each point, whether all eigenvalues lie left of the axis beyond doubt."""
        return np.asarray((self.values.real < -self.error).all(axis=0))


@np.errstate(all="ignore")
def spectrum_at(field: VectorField, points: Points, is_delicate: Array | bool = False) -> Spectrum:
    """The eigenvalues at these equilibria, with the slow ones from J⁻¹.

    Where a point `is_delicate`, the error includes cancellation within the Jacobian's entries.
    """
    jacobians = field.jacobians(points.point, points.parameters)
    spectrum = spectrum_of(jacobians)
    is_slow = (np.abs(spectrum.values.real) * QR_ERROR < SLOW_MODE * spectrum.error).any(axis=0)
    if (lanes := np.flatnonzero(is_slow | is_delicate)).size:
        own = points.take(lanes)
        similarity = own.scale[: field.size].T[:, None, :] / own.scale[: field.size].T[:, :, None]
        spectrum.values[:, lanes], spectrum.error[:, lanes] = _with_slow_modes(
            jacobians[lanes] * similarity, field.jacobian_rounding(own) * similarity, spectrum.values[:, lanes]
        )
    return spectrum


def spectrum_of(jacobians: Array) -> Spectrum:
    """The eigenvalues of Jacobians (points, states, states), with the error of the QR algorithm alone."""
    values = matrices.eigenvalues(jacobians)
    return Spectrum(values, np.repeat(QR_ERROR * np.abs(values).max(axis=0, keepdims=True), len(values), axis=0))


def _with_slow_modes(jacobians: Array, rounding: Array, direct: Array) -> Spectrum:
    """Each eigenvalue from J or from J⁻¹, whichever knows it better."""
    inverses = matrices.inverses(jacobians)
    inverted = _by_size(1 / matrices.eigenvalues(inverses))
    direct = _by_size(direct)
    shifted = _by_size(matrices.eigenvalues(jacobians + rounding * np.eye(len(direct))))
    largest = np.abs(direct[-1])
    smallest = np.abs(inverted[0])
    inverted_error = QR_ERROR * np.abs(inverted) ** 2 / smallest
    is_better = (inverted_error < np.minimum(QR_ERROR * largest, np.abs(inverted))) & (
        np.abs(direct) < SLOW_MODE**0.5 * largest
    )
    # Errors in the entries change det J by this share, which falls on the smallest eigenvalue.
    share = np.einsum("lij,lji->l", np.abs(inverses), rounding)
    direct_error = QR_ERROR * largest + CAUTION * np.nan_to_num(np.abs(shifted.real - direct.real) * (direct.imag != 0))
    error = np.where(is_better, inverted_error, direct_error) + CAUTION * np.nan_to_num(share * smallest)
    values = np.where(is_better, inverted, direct)
    order = np.argsort(values, axis=0)[::-1]
    return Spectrum(np.take_along_axis(values, order, axis=0), np.take_along_axis(error, order, axis=0))


def _by_size(values: Array) -> Array:
    return np.take_along_axis(values, np.argsort(np.abs(values), axis=0), axis=0)


def neutral_samples(spectrum: Spectrum) -> Array:
    """For each sample of a branch, whether an eigenvalue is on the axis. None is, unless a whole stretch is."""
    neutral = spectrum.is_neutral.any(axis=0)
    return np.asarray(neutral & (np.convolve(neutral, np.ones(_FEWEST_NEUTRAL)).max() >= _FEWEST_NEUTRAL))
