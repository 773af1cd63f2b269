"""A quantity's profiles along lines, as cubic splines: the probability below a level, and the mean of a function."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.core.errors import SymbifError
from symbif.expressions.floats import Array
from symbif.integration.lines.probes import normal_mass
from symbif.integration.sampling.sobol import mean_and_error

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
"""For each cell of a spline. They are exact for the square of a cubic."""
_NEWTON_STEPS = 3
"""From the chord's root, within one cell of a smooth spline."""
_CROSSINGS = 1 << 15
"""Of a line and a level, that are solved for at a time, so that their arrays stay in the processor's cache."""
_ROWS_FOR_QUARTILES = 1025
"""They only set a scale."""
_SQUEEZE = 5
"""Values beyond this many widths are compressed like a logarithm before they are interpolated, which tames a pole."""
_ASIDE = 6
_STANDING_OUT = 10.0
"""A feature is narrow if the roughness has fallen by this factor, so many nodes away."""
_ROUGH_SHARE = 2.5
"""Over the number of nodes. A smooth profile has far less, and a kink has about 1 with any number."""
_PAST_THE_CUBIC = np.array([-2.0, 12.0, -18.0, 12.0, -3.0])
"""Weights of an end and its neighbours: the end, less three times its distance from the cubic through those."""
_SURE_GAIN = 8
"""Half of what a cubic spline gains from twice the nodes."""
_FLAT = 1e-9
"""A relative range that may be rounding."""


class LineProfiles(NamedTuple):
    """The stretches of the lines on which the quantity exists, with its values at evenly spaced u from 0 to 1."""

    replicate: Array
    weight: Array
    """Of each one's line."""
    low: Array
    high: Array
    """An end is infinite where the stretch goes on beyond the nodes."""
    values: Array
    lost: Array
    """Probabilities that are not accounted for, to be summed."""


def scores_along(reach: float, low: Array, high: Array, u: Array) -> tuple[Array, Array]:
    """s and ds/du. Nodes crowd towards an edge, where the quantity often behaves like a square root."""
    start = np.maximum(low, -reach)
    end = np.minimum(high, reach)
    # The slopes at the ends of a cubic from 0 to 1: none at an edge.
    first = np.isinf(low) * (2.0 - np.isinf(high))
    last = np.isinf(high) * (2.0 - np.isinf(low))
    share = u * (first + u * (3 - 2 * first - last + u * (first + last - 2)))
    slope = first + u * (6 - 4 * first - 2 * last + 3 * u * (first + last - 2))
    return start + (end - start) * share, (end - start) * slope


def roughest(s: Array, values: Array, least: float, with_extremes: bool) -> Array:
    """For each row, the score of its worst narrow feature, or NaN if none misplaces this much probability.

    A fourth difference over the values' range there is the share of a cell that a cubic gets wrong. A level that lies
    between an extreme and its nearest nodes is crossed unseen, which matters where no other line makes up for it.
    """
    windows = np.lib.stride_tricks.sliding_window_view(values, 5, axis=1)
    ranges = np.ptp(windows, axis=2)
    is_flat = ranges <= _FLAT * np.abs(values[:, 2:-2])
    shares = np.nan_to_num(np.abs(np.diff(values, 4)) / ranges * ~is_flat)
    padded = np.pad(shares, ((0, 0), (_ASIDE, _ASIDE)), constant_values=np.inf)
    stands_out = shares > _STANDING_OUT * np.minimum(padded[:, : -2 * _ASIDE], padded[:, 2 * _ASIDE :])
    shares = shares * stands_out * (shares > _ROUGH_SHARE / s.shape[1])
    if with_extremes:
        rises = np.diff(values)
        shares[(rises[:, 1:-2] * rises[:, 2:-1] < 0) & ~is_flat] = 1
    misplaced = shares * normal_mass(s[:, 1:-3], s[:, 3:-1])
    rows, worst = np.arange(len(s)), misplaced.argmax(axis=1)
    return np.where(misplaced[rows, worst] > least, s[rows, worst + 2], np.nan)


def _spline_coefficients(heights: Array) -> Array:
    """By power, cell and row. They are linear in the heights, and for many rows one matrix product is the quicker."""
    from scipy.interpolate import CubicSpline

    count, nodes = heights.shape
    if count <= nodes:
        return np.asarray(CubicSpline(np.arange(nodes), heights, axis=1).c)
    # Differences keep a flat stretch flat, to the last digit.
    coefficients = CubicSpline(np.arange(nodes), np.tri(nodes, nodes - 1, -1)).c @ np.diff(heights).T
    coefficients[-1] = heights.T[:-1]
    return np.asarray(coefficients)


class ProfileTable:
    """The profiles through all their nodes, and through every other one."""

    def __init__(self, reach: float, profiles: LineProfiles, near_zero: float | None = None) -> None:
        """With `near_zero`, it is the logarithm of any larger size that is interpolated."""
        self.reach = reach
        self.profiles = profiles
        self.masses = profiles.weight * normal_mass(profiles.low, profiles.high)
        if not self.masses.sum() > 10 * profiles.lost.sum():
            raise SymbifError(
                "The quantity exists too rarely, or its solve fails too often, to give a law. Narrow the inputs."
            )
        self.lost = float(profiles.lost.sum() / self.masses.sum())
        u = np.linspace(0, 1, profiles.values.shape[1])
        some = slice(None, None, len(self.masses) // _ROWS_FOR_QUARTILES + 1)
        s, slope = scores_along(reach, profiles.low[some, None], profiles.high[some, None], u)
        weights = profiles.weight[some, None] * slope * np.exp(-s * s / 2)
        self.quartiles = np.quantile(
            profiles.values[some], [0.25, 0.5, 0.75], weights=np.abs(weights) + 1e-300, method="inverted_cdf"
        )
        self.width = float(self.quartiles[2] - self.quartiles[0]) or float(np.ptp(profiles.values)) or 1.0
        self._centre = 0.0 if near_zero else float(self.quartiles[1])
        self._unit = near_zero or _SQUEEZE * self.width
        self.fine = Curves(self, profiles.values)

    @cached_property
    def coarse(self) -> "Curves":
        values = self.profiles.values[:, ::2].copy()
        if not self.profiles.replicate.any():
            # An end lies a little inside its edge, which moves a square root far. On a single line that would be
            # the largest error, so here each end is moved the other way.
            heights = self.squeezed(self.profiles.values)
            values[:, 0] = self.stretched(heights[:, :5] @ _PAST_THE_CUBIC)
            values[:, -1] = self.stretched(heights[:, :-6:-1] @ _PAST_THE_CUBIC)
        return Curves(self, values)

    @cached_property
    def _envelope(self) -> Array:
        """Of the splines' error in height, at each node. Their difference from the coarse ones has zeros."""
        from scipy.ndimage import maximum_filter1d

        gaps = np.zeros_like(self.fine.heights)
        gaps[:, 1::2] = np.abs(self.coarse.midway - self.fine.heights[:, 1::2])
        return np.asarray(maximum_filter1d(gaps, 5) / _SURE_GAIN)

    @cached_property
    def raised(self) -> "Curves":
        """With as large an error in their values as the splines may have."""
        return Curves(self, self.stretched(self.fine.heights + self._envelope))

    @cached_property
    def rippled(self) -> list["Curves"]:
        """With as large an error in their slopes: the first between the nodes, and the second at them."""
        ripples = (np.resize(signs, self._envelope.shape[1]) * self._envelope for signs in ([2, -2], [1, 1, -1, -1]))
        return [Curves(self, self.stretched(self.fine.heights + ripple)) for ripple in ripples]

    def squeezed(self, x: Array) -> Array:
        """The heights that are interpolated for these values: an arsinh, linear in the bulk and logarithmic beyond."""
        return np.asarray(np.arcsinh((x - self._centre) / self._unit))

    def stretched(self, y: Array) -> Array:
        """The values that have these heights: the inverse of `squeezed`."""
        return np.asarray(self._centre + self._unit * np.sinh(y))

    def estimate(self, sums: Callable[["Curves"], Array]) -> tuple[Array, Array]:
        """The mean of these sums, and its error, which includes the change to the coarse splines.

        Halving the nodes' spacing gains a factor of 16 where the profile is smooth, and of 2 at worst.
        """
        fine = sums(self.fine)
        value = self.fine.mean(fine)
        return value, self.fine.error(fine) + np.abs(self.coarse.mean(sums(self.coarse)) - value)


class Curves:
    """A cubic spline through each stretch's values. Sums over them have a row for each replicate."""

    def __init__(self, table: ProfileTable, values: Array) -> None:
        self.table = table
        self.cells = values.shape[1] - 1
        self.heights = table.squeezed(values)
        self._coefficients = _spline_coefficients(self.heights)
        self._below_ends = special.ndtr(table.profiles.high)
        self._totals = np.bincount(table.profiles.replicate, table.masses)

    @property
    def midway(self) -> Array:
        """The heights in the middle of each cell."""
        return np.asarray(np.polyval(self._coefficients, 0.5).T)

    def mean(self, sums: Array) -> Array:
        """The replicates' sums together, over the probability that the quantity exists."""
        return np.asarray(sums.sum(axis=0) / self._totals.sum())

    def error(self, sums: Array) -> Array:
        """The error of `mean`, which is a ratio of two means. A single line has none."""
        if len(sums) == 1:
            return np.zeros(sums.shape[1])
        deviations = (sums - self._totals[:, None] * self.mean(sums)) / self._totals.mean()
        return mean_and_error(deviations)[1]

    def spread(self, x: Array) -> Array:
        """The sampling error of the distribution function at each x."""
        return self.error(self.below(x))

    def below(self, x: Array) -> Array:
        """The mass at which the quantity is below each level, of shape (replicates, levels)."""
        levels, positions = np.unique(self.table.squeezed(x), return_inverse=True)
        step = max(_CROSSINGS // len(levels), 1)
        sums = sum(self._below(levels, slice(first, first + step)) for first in range(0, len(self.heights), step))
        return np.asarray(sums)[:, positions]

    def _below(self, levels: Array, rows: slice) -> Array:
        """Of these stretches alone, at sorted levels."""
        table, profiles = self.table, self.table.profiles
        # A cell crosses the levels whose places lie between the ranks of its two ends.
        ranks = np.searchsorted(levels, self.heights[rows])
        rises = np.diff(ranks)
        row, cell = np.nonzero(rises)
        counts = np.abs(rises[row, cell])
        lowest = np.minimum(ranks[row, cell], ranks[row, cell + 1])
        place = np.arange(counts.sum()) + np.repeat(lowest + counts - np.cumsum(counts), counts)
        direction = np.repeat(np.sign(rises[row, cell]), counts)
        row, cell = np.repeat(row + rows.start, counts), np.repeat(cell, counts)

        a, b, c, d = self._coefficients[:, cell, row]
        d = d - levels[place]
        t = -d / (self.heights[row, cell + 1] - self.heights[row, cell])
        for _ in range(_NEWTON_STEPS):
            step = (((a * t + b) * t + c) * t + d) / ((3 * a * t + 2 * b) * t + c)
            t = np.where(np.isnan(step), t, t - step).clip(0, 1)
        s = scores_along(table.reach, profiles.low[row], profiles.high[row], (cell + t) / self.cells)[0]

        # Each crossing turns the rest of its stretch, on top of how the stretch begins.
        turned = direction * profiles.weight[row] * (special.ndtr(s) - self._below_ends[row])
        shape = len(self._totals), len(levels) + 1
        starts = np.bincount(profiles.replicate[rows] * shape[1] + ranks[:, 0], table.masses[rows], np.prod(shape))
        turns = np.bincount(profiles.replicate[row] * shape[1] + place, turned, np.prod(shape))
        return np.asarray(starts.reshape(shape).cumsum(axis=1) + turns.reshape(shape))[:, :-1]

    def integral(self, function: Callable[[Array], Array]) -> Array:
        """The integral of a function of the quantity, of shape (replicates, 1), by a Gauss rule in each cell."""
        table, profiles = self.table, self.table.profiles
        totals = np.zeros((2, len(profiles.low)), dtype=complex)
        a, b, c, d = self._coefficients
        for t, weight in zip((_GAUSS_NODES + 1) / 2, _GAUSS_WEIGHTS):
            s, slope = scores_along(
                table.reach, profiles.low, profiles.high, ((np.arange(self.cells) + t) / self.cells)[:, None]
            )
            weights = weight * slope * np.exp(-s * s / 2)
            totals += [
                (weights * function(table.stretched(((a * t + b) * t + c) * t + d))).sum(axis=0),
                weights.sum(axis=0),
            ]
        sums = np.zeros((len(self._totals), 1), dtype=complex)
        np.add.at(sums[:, 0], profiles.replicate, table.masses * totals[0] / totals[1])
        return sums
