"""A normal form's numbers for a batch of realisations, whichever route gave them."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array


class Wanted(Enum):
    """The quantity that an evaluator is to compute."""

    COEFFICIENT = auto()
    """With its denominators, at whose zeros an integration must look."""
    BARE_COEFFICIENT = auto()
    VALUE = auto()
    """The critical value."""
    STABILITY = auto()
    """The other eigenvalues' margin."""


class NormalFormTable(NamedTuple):
    """The point, its frequency and the wanted quantity, for a batch of realisations.

    NaN where the point is absent or its solve failed. The last axis runs over the realisations.
    """

    point: Array
    frequency: Array
    quantity: Array
    """The one that was wanted."""
    failed: Array
    margins: Array
    """Smooth quantities that are all positive where the point exists, and NaN where they are not known."""
    denominators: Array
    """Of the quantity, as complex numbers. NaN where they are not known."""
    work: float


def noncritical(eigenvalues: Array, frequency: Array, hopf: bool) -> Array:
    """The eigenvalues, (states, points), without the one at 0 or the pair at ±iω."""
    nearness = np.abs(eigenvalues.real + 1j * (np.abs(eigenvalues.imag) - frequency))
    return np.take_along_axis(eigenvalues, np.argsort(nearness, axis=0)[1 + hopf :], axis=0)


def stability_margin(eigenvalues: Array, frequency: Array, hopf: bool) -> Array:
    """How far the non-critical eigenvalues lie left of the imaginary axis, relative to the largest eigenvalue."""
    others = noncritical(eigenvalues, frequency, hopf)
    return np.asarray((-others.real / np.abs(eigenvalues).max(axis=0)).min(axis=0, initial=1.0))
