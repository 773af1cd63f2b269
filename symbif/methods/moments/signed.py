"""Splitting a branch of one input where it changes sign, so that each sign gets an expansion and a fit of its own."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from symbif.core.errors import SymbifError
from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array
from symbif.integration.formulas.one_input import Section
from symbif.integration.formulas.partition import Partition
from symbif.integration.lines.labels import ONLY_LINE, LineTolerance, grid, stretches_of
from symbif.integration.lines.probes import FARTHEST
from symbif.integration.signs import Sign, sign_outcomes
from symbif.integration.target import Target

_MOST_STRETCHES = 12
"""Each costs an expansion and a fit."""


class Truncated(Marginal):
    """A marginal given that it lies between `low` and `high`, which has the probability `mass`."""

    def __init__(self, whole: Marginal, low: float, high: float) -> None:
        self.whole = whole
        self.ends = (low, high)
        self.is_upper = low > whole.median  # there the upper tail keeps the digits
        self.levels = whole.numeric("sf" if self.is_upper else "cdf", np.array(self.ends))
        self.mass = float(np.ptp(self.levels))

    @cached_property
    def knots(self) -> tuple[float, ...]:
        low, high = self.ends
        return low, *(knot for knot in self.whole.knots if low < knot < high), high

    def numeric(self, function: str, x: Any) -> Array:
        start, end = self.levels if function in ("cdf", "ppf") else self.levels[::-1]
        if function == "pdf":
            return self.whole.numeric("pdf", x) * ((x >= self.ends[0]) & (x <= self.ends[1])) / self.mass
        if function in ("ppf", "isf"):
            return self.whole.numeric("isf" if self.is_upper else "ppf", start + (end - start) * np.asarray(x))
        return np.clip((self.whole.numeric("sf" if self.is_upper else "cdf", x) - start) / (end - start), 0, 1)


def signed_stretches(target: Target) -> dict[int, list[tuple[float, Target]]]:
    """For each sign, the stretches on which the factor has it: their probabilities, and the factor there."""
    if len(target.inputs.symbols) != 1:
        raise SymbifError("The scope 'signed' needs a residual branch of one input. Use the scope 'branch'.")
    ((symbol, marginal),) = target.inputs.marginals.items()
    lows, highs, labels = _stretches(target)
    if len(labels) > _MOST_STRETCHES or not np.isin(labels, (Sign.POSITIVE, Sign.NEGATIVE)).all():
        raise SymbifError(
            "The branch changes sign too often for the scope 'signed', or rests at 0. Use the scope 'branch'."
        )
    stretches: dict[int, list[tuple[float, Target]]] = {}
    for low, high, label in zip(lows, highs, labels):
        part = Truncated(marginal, low, high)
        if part.mass > 1e-12:
            own = replace(target, inputs=Inputs({symbol: part}))
            stretches.setdefault(1 if label == Sign.POSITIVE else -1, []).append((part.mass, own))
    return stretches


def _stretches(target: Target) -> tuple[Array, Array, Array]:
    ((symbol, marginal),) = target.inputs.marginals.items()
    if target.expression is not None:
        partition = Partition(target)
        return Section(partition, target.inputs).stretches({}, 1, partition.cuts({}, 1, symbol, marginal))[1:]
    found = stretches_of(sign_outcomes(target), ONLY_LINE, grid(FARTHEST, 0.1)[None], LineTolerance(np.full(1, 1e-13)))
    ends = np.concatenate([marginal.knots[:1], marginal.from_score(found.low[1:]), marginal.knots[-1:]])
    return ends[:-1], ends[1:], found.labels
