"""A batch of periodic orbits as piecewise polynomials, and their place among the follower's unknowns."""

from typing import NamedTuple

import numpy as np

from symbif.cycles.stages import DEGREE, GAUSS
from symbif.expressions.floats import Array

_GRID = np.linspace(0, 1, 13)
"""Of an interval. A parabola through three of these places a peak to about 1e-6 of the amplitude."""
_ON_GRID = GAUSS.values(_GRID)
_AT_ENDS = GAUSS.slopes(np.array([0.0, 1.0]))
_GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE)[1] / 2


def of_next(table: Array) -> Array:
    """For each interval the entry of the next one round the cycle, in a table (lanes, intervals, …)."""
    return np.concatenate([table[:, 1:], table[:, :1]], axis=1)


def of_previous(table: Array) -> Array:
    """Likewise, of the one before."""
    return np.concatenate([table[:, -1:], table[:, :-1]], axis=1)


class Profiles(NamedTuple):
    """The values, durations and free parameters of a batch of orbits.

    Here the first axis runs over the batch. A direction or a scale in the unknowns has the same form.
    """

    values: Array
    """(lanes, intervals, 6, states): at each interval's start, and at its Gauss nodes."""
    durations: Array
    """(lanes, intervals)"""
    free: Array
    """(lanes, free parameters)"""

    @classmethod
    def of(cls, unknowns: Array, size: int, free_count: int = 1) -> "Profiles":
        """From the follower's rows, for a model with `size` states."""
        rows = unknowns.T
        intervals = (len(unknowns) - free_count) // ((DEGREE + 1) * size + 1)
        values = rows[:, : -free_count - intervals].reshape(len(rows), intervals, DEGREE + 1, size)
        return cls(values, rows[:, -free_count - intervals : -free_count], rows[:, -free_count:])

    def unknowns(self) -> Array:
        """The follower's rows."""
        return np.concatenate([self.values.reshape(len(self.values), -1), self.durations, self.free], axis=1).T

    @property
    def period(self) -> Array:
        return np.asarray(self.durations.sum(axis=1))

    @property
    def edges(self) -> Array:
        """The times at which the intervals begin, and the period."""
        return np.concatenate([np.zeros((len(self.durations), 1)), self.durations.cumsum(axis=1)], axis=1)

    @property
    def times(self) -> Array:
        """Of the nodes, in the shape of the values without the states."""
        return np.asarray(self.edges[:, :-1, None] + self.durations[..., None] * GAUSS.shares)

    def places(self, times: Array) -> Array:
        """Of (lanes, …) times, counted in intervals: 2.5 is the middle of the third."""
        counts = np.arange(self.durations.shape[1] + 1)
        return np.array([np.interp(own, edges, counts) for own, edges in zip(times, self.edges)])

    @property
    def offsets(self) -> Array:
        """From each interval's start. Sums of these do not lose the digits that a large mean would cost."""
        return np.asarray(self.values - self.values[:, :, :1])

    @property
    def mean(self) -> Array:
        """Over time, as (lanes, states)."""
        total = np.einsum("lk,j,lkji->li", self.durations, _GAUSS_WEIGHTS, self.values[:, :, 1:])
        return np.asarray(total / self.period[:, None])

    @property
    def swings(self) -> Array:
        """From trough to peak at the nodes, as (lanes, states)."""
        return np.asarray(np.ptp(self.values, axis=(1, 2)))

    @property
    def end_rates(self) -> Array:
        """The polynomials' own derivatives at both ends of each interval, as (lanes, intervals, 2, states)."""
        return np.asarray(_AT_ENDS @ self.offsets / self.durations[:, :, None, None])

    def on_grid(self) -> tuple[Array, Array]:
        """Even times within each interval, both ends included, and the states there along one more axis."""
        times = self.edges[:, :-1, None] + self.durations[:, :, None] * _GRID
        return times, self.values[:, :, :1] + _ON_GRID @ self.offsets

    def at(self, places: Array) -> Array:
        """The states at (lanes, …) places."""
        intervals = np.clip(np.nan_to_num(places).astype(int), 0, self.durations.shape[1] - 1)
        lanes = np.arange(len(places)).reshape(-1, *[1] * (places.ndim - 1))
        moves = np.einsum("...j,...ji->...i", GAUSS.values(places - intervals), self.offsets[lanes, intervals])
        return np.asarray(self.values[lanes, intervals, 0] + moves)


@np.errstate(all="ignore")
def peaks(on_grid: Array) -> Array:
    """The highest value of a smooth quantity, whose last two axes are the intervals and their grids."""
    middle = on_grid.argmax(axis=-1)[..., None].clip(1, len(_GRID) - 2)
    before, at, after = (np.take_along_axis(on_grid, middle + step, axis=-1)[..., 0] for step in (-1, 0, 1))
    slope = (after - before) / 2
    bend = after - 2 * at + before
    shift = np.where(bend < 0, (-slope / bend).clip(-1, 1), 0.0)
    return np.asarray(np.maximum(at + shift * (slope + shift * bend / 2), on_grid.max(axis=-1)).max(axis=-1))
