"""Splitting a branch of one input where it changes sign, so that each sign gets an expansion and a fit of its own."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from symbif.core.errors import SymbifError
from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array
from symbif.integration.partition import NEGATIVE, POSITIVE, ByFunction, FormulaPartition
from symbif.integration.section import Section
from symbif.integration.target import Target

_MOST_STRETCHES = 12


class Truncated(Marginal):
    def __init__(self, whole: Marginal, low: float, high: float) -> None:
        self.whole, self.ends = whole, (low, high)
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
    """For each sign, the stretches on which the branch has it: their probabilities, and the branch there."""
    if len(target.inputs.symbols) != 1:
        raise SymbifError("The scope 'signed' needs a residual branch of one input. Use the scope 'branch'.")
    section = Section(ByFunction(target) if target.expression is None else FormulaPartition(target), target.inputs)
    _, lows, highs, labels = section.stretches({}, 1, section.partition.cuts({}, 1, section.symbol, section.marginal))
    if len(labels) > _MOST_STRETCHES or not np.isin(labels, (POSITIVE, NEGATIVE)).all():
        raise SymbifError(
            "The branch changes sign too often for the scope 'signed', or rests at 0. Use the scope 'branch'."
        )
    stretches: dict[int, list[tuple[float, Target]]] = {}
    for low, high, label in zip(lows, highs, labels):
        part = Truncated(section.marginal, low, high)
        if part.mass > 1e-12:
            own = replace(target, inputs=Inputs({section.symbol: part}))
            stretches.setdefault(1 if label == POSITIVE else -1, []).append((part.mass, own))
    return stretches
