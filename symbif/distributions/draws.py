"""Joint draws of some inputs, such as a posterior sample, and what they are worth."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array


@dataclass(frozen=True, eq=False)
class Draws:
    """Rows in the order in which they were drawn."""

    columns: Mapping[sp.Symbol, Array]
    weights: Array
    """They add up to 1."""
    remarks: tuple[str, ...] = ()
    """How the user's table was read."""

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def is_weighted(self) -> bool:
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


def effective_size(series: Array) -> float:
    """By Geyer's initial monotone sequence (doi 10.1214/ss/1177011137). At most the length."""
    count = len(series)
    centred = series - series.mean()
    if not centred.any():
        return float(count)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * count)) ** 2)[: count - count % 2]
    pairs = np.minimum.accumulate(covariance.reshape(-1, 2).sum(axis=1) / covariance[0])
    return count / max(1.0, 2 * float(pairs[pairs > 0].sum()) - 1)
