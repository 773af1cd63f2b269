"""Joint draws of some inputs, such as a posterior sample, and what they are worth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array

_STANDARD_ERRORS = 5.0
"""Of an autocorrelation. Chance alone passes that at one lag in three million."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Joint draws of some inputs, as a column (rows,) for each, with the rows' weights.

    Rows in the order in which they were drawn, one chain after the other.
    """

    columns: Mapping[sp.Symbol, Array]
    weights: Array
    """They add up to 1."""
    remarks: tuple[str, ...] = ()
    """How the user's table was read."""

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def is_weighted(self) -> bool:
        """Whether the weights differ."""
        return bool(np.ptp(self.weights) > 0)

    @cached_property
    def efficiency(self) -> float:
        """Kish's effective sample size of the weights, as a share of the rows."""
        return min(1.0, float(1 / (len(self) * np.sum(self.weights**2))))

    @cached_property
    def effective_size(self) -> float:
        """The number of independent draws that the slowest column is worth."""
        return self.efficiency * min(map(effective_size, self.columns.values()))

    def rows_at(self, levels: Array) -> Array:
        """The rows that uniform numbers pick, each with its weight."""
        return np.minimum(np.searchsorted(np.cumsum(self.weights), levels, side="right"), len(self) - 1)


class Drawn(Marginal):
    """One column of the draws."""

    def __init__(self, values: Array, weights: Array) -> None:
        order = np.argsort(values)
        self._ordered = values[order]
        self._below = np.append(0.0, np.cumsum(weights[order]))

    @property
    def knots(self) -> tuple[float, ...]:
        """The whole line: a sample does not prove that a value cannot occur."""
        return -np.inf, np.inf

    def numeric(self, function: str, x: Any) -> Array:
        if function in ("ppf", "isf"):
            levels = np.asarray(x) if function == "ppf" else 1 - np.asarray(x)
            return np.asarray(np.interp(levels, (self._below[1:] + self._below[:-1]) / 2, self._ordered))
        if function == "pdf":
            raise SymbifError("Draws have no density. Use the default method, or sampling.")
        below = self._below[np.searchsorted(self._ordered, x, side="right")]
        return below if function == "cdf" else 1 - below

    def __str__(self) -> str:
        return f"{len(self._ordered):,} draws"


def _autocorrelation(series: Array) -> Array:
    """At each lag from 0 on. A constant series has none."""
    centred = series - series.mean()
    if not centred.any():
        return np.eye(1, len(series))[0]
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(series))) ** 2)[: len(series)]
    return np.asarray(covariance / covariance[0])


def effective_size(series: Array) -> float:
    """The number of independent draws that a series is worth.

    By Geyer's initial monotone sequence (doi 10.1214/ss/1177011137). At most the length.
    """
    count = len(series)
    pairs = np.minimum.accumulate(_autocorrelation(series)[: count - count % 2].reshape(-1, 2).sum(axis=1))
    return count / max(1.0, 2 * float(pairs[pairs > 0].sum()) - 1)


def walker_count(columns: Sequence[Array]) -> int:
    """How many chains take turns in the rows, or 1. A row then resembles the one so many back, more than the last."""
    count = len(columns[0])
    ranks = [np.unique(column, return_inverse=True)[1].astype(float) for column in columns]
    peaks = []
    for correlation in map(_autocorrelation, ranks):
        lag = 2 + int(correlation[2:].argmax())
        # Sobol' points repeat too, but scatter in between by far more than the 1/√lag that even stuck walkers do.
        if correlation[1:lag].std() > 2 / np.sqrt(lag):
            return 1
        peaks.append((correlation[lag] - max(correlation[1], 0), lag))
    height, lag = max(peaks)
    return lag if height > _STANDARD_ERRORS / np.sqrt(count) else 1
