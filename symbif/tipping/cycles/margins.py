"""The highest value that a quantity takes along each of a batch of cycles."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symbif.continuation.field import Gauge, VectorField
from symbif.continuation.points import Points
from symbif.cycles.profiles import Profiles, peaks
from symbif.expressions.conditional import KINKS
from symbif.expressions.floats import Array

_ZOOM = np.linspace(-1, 1, 17)
_ZOOMS = 6
"""Each narrows the place of a corner eightfold, so these leave 1e-6 of the first grid's spacing."""
_CANDIDATES = 3
"""Points of the grid round which a corner is sought."""


class HighestOnCycles:
    """Maps a batch of cycles to the (quantities, lanes) highest values. It can be sent to another process."""

    def __init__(self, field: VectorField, expressions: Sequence[sp.Expr]) -> None:
        self._size = field.size
        self._gauge = Gauge(field, expressions, is_sided=False)
        self._has_corners = sp.Tuple(*expressions).has(*KINKS)

    def _at(self, states: Array, points: Points) -> Array:
        """From (lanes, …, states) to (quantities, lanes, …)."""
        each = states[0, ..., 0].size
        point = np.vstack([states.reshape(-1, self._size).T, np.repeat(points.point[-1], each)])
        parameters = np.repeat(points.parameters[: -self._size], each, axis=1)
        return np.asarray(self._gauge(Points.at(point, parameters, np.abs(point))).raw.reshape(-1, *states.shape[:-1]))

    def __call__(self, points: Points) -> Array:
        """A row for each quantity."""
        orbits = Profiles.of(points.point, self._size)
        on_grid = self._at(orbits.on_grid()[1], points)
        if not self._has_corners:
            return peaks(on_grid)
        return np.array([self._zoomed(row, values, orbits, points) for row, values in enumerate(on_grid)])

    def _zoomed(self, row: int, on_grid: Array, orbits: Profiles, points: Points) -> Array:
        count, intervals, each = on_grid.shape
        values = on_grid[:, :, :-1].reshape(count, -1)
        before, after = (np.roll(values, way, axis=1) for way in (1, -1))
        # A tent on one of the grid's peaks rises above it by no more than that does above its neighbours.
        hopes = np.where(values >= np.maximum(before, after), 2 * values - np.minimum(before, after), -np.inf)
        reach = 1 / (each - 1)
        places = np.argsort(-hopes, axis=1)[:, :_CANDIDATES] * reach
        for _ in range(_ZOOMS):
            trials = (places[..., None] + reach * _ZOOM) % intervals
            found = self._at(orbits.at(trials), points)[row]
            places = np.take_along_axis(trials, found.argmax(axis=2)[..., None], axis=2)[..., 0]
            reach *= _ZOOM[1] - _ZOOM[0]
        return np.asarray(found.max(axis=(1, 2)))
