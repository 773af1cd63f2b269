"""Adaptive Clenshaw-Curtis quadrature of many vector-valued integrals at once.

Each panel has 21 Chebyshev points, and the size of its last coefficients is its error. Reference: Trefethen,
Approximation Theory and Approximation Practice, chapter 19.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symbif.expressions.floats import Array

Integrand = Callable[[Array, Array], tuple[Array, Array]]
"""From the number of each point's integral and the points, to values and their errors, a column for each component."""

NODE_COUNT = 21
"""Of a panel. The integrand gets them in a row."""
_POINTS = chebyshev.chebpts2(NODE_COUNT)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_WEIGHTS = np.array([0 if n % 2 else 1 / (1 - n * n) for n in range(len(_POINTS))]) @ _TO_COEFFICIENTS
# The rule looks at a panel's ends, so that no kink hides there, but from just inside, since a jump may sit on them.
_NODES = np.clip((_POINTS + 1) / 2, 1e-11, 1 - 1e-11)
_MOST_ROUNDS = 60
"""More halvings than floats can tell apart."""
_CHUNK = 1000
"""Panels in one call of the integrand."""


class Panels(NamedTuple):
    """The panels of many integrals, as arrays of shape (panels,). `owner` numbers each one's integral.

    z = anchor + span·u^power for u from start to start + width. The power 2 smooths a square root at the anchor.
    """

    owner: Array
    anchor: Array
    span: Array
    power: Array
    start: Array
    width: Array

    @classmethod
    def between(cls, owner: Array, z: Array, is_kink: Array) -> "Panels":
        """The panels between each owner's consecutive points."""
        order = np.lexsort((~is_kink, z, owner))
        owner = owner[order]
        z = z[order]
        is_kink = is_kink[order]
        distinct = np.append(True, (np.diff(owner) != 0) | (np.diff(z) > 1e-13))
        owner = owner[distinct]
        z = z[distinct]
        is_kink = is_kink[distinct]
        left = np.flatnonzero(np.diff(owner) == 0)
        length = z[left + 1] - z[left]
        from_left = is_kink[left]
        from_right = is_kink[left + 1]
        length = np.where(from_left & from_right, length / 2, length)
        forward = from_left | ~from_right
        ends = np.concatenate([left[forward], left[from_right] + 1])
        span = np.concatenate([length[forward], -length[from_right]])
        return cls(owner[ends], z[ends], span, 1 + is_kink[ends], np.zeros(len(ends)), np.ones(len(ends)))

    def take(self, chosen: Array | slice) -> "Panels":
        """The panels that an index, a mask or a slice picks."""
        return Panels(*(column[chosen] for column in self))

    def halves(self) -> "Panels":
        """Each panel split in two: all first halves, and then all second ones."""
        first = self._replace(width=self.width / 2)
        return Panels(*map(np.concatenate, zip(first, first._replace(start=first.start + first.width))))


def integrate(
    integrand: Integrand,
    panels: Panels,
    tolerance: float,
    floor: Array,
    most_panels: int,
    is_spent: Callable[[], bool] = bool,
    quarters: bool = False,
) -> tuple[Array, Array]:
    """The integrals and their errors, each (owners, components). A component is done at tolerance·|value| + floor.

    `quarters` splits a panel in four, which saves rounds where each call of the integrand has a high fixed cost.
    """
    value, error, inherited = _apply(integrand, panels)

    def summed(parts: Array) -> Array:
        return np.stack([np.bincount(panels.owner, column, len(floor)) for column in parts.T], axis=1)

    for _ in range(_MOST_ROUNDS):
        counts = np.bincount(panels.owner, minlength=len(floor))[:, None]
        wanted = np.maximum(tolerance * np.abs(summed(value)) + floor, summed(inherited))
        short = (summed(error) > wanted) & (counts < most_panels)
        rough = (short[panels.owner] & (error > (wanted / counts)[panels.owner])).any(axis=1) & (panels.width > 1e-14)
        if not rough.any() or is_spent():
            break
        new = panels.take(rough).halves()
        new = new.halves() if quarters else new
        panels = Panels(*map(np.concatenate, zip(panels.take(~rough), new)))
        value, error, inherited = (
            np.concatenate([old[~rough], fresh])
            for old, fresh in zip((value, error, inherited), _apply(integrand, new))
        )
    return summed(value), summed(error + inherited + 1e-15 * np.abs(value))


def _apply(integrand: Integrand, panels: Panels) -> Array:
    """For each panel: its value, its error judged by the last Chebyshev coefficients, and the integrand's own error."""
    results = []
    for first in range(0, len(panels.owner), _CHUNK):
        owner, anchor, span, power, start, width = (
            column[:, None] for column in panels.take(slice(first, first + _CHUNK))
        )
        u = start + width * _NODES
        stretch = (np.abs(span) * power * u ** (power - 1) * width)[..., None]
        points = (anchor + span * u**power).ravel()
        values, errors = (
            part.reshape(*u.shape, -1) * stretch for part in integrand(np.repeat(owner, u.shape[1]), points)
        )
        results.append([_WEIGHTS @ values, np.abs(_TO_COEFFICIENTS[-4:] @ values).sum(axis=1), _WEIGHTS @ errors])
    return np.concatenate(results, axis=1)
