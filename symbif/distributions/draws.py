"""Joint draws of some inputs, such as a posterior sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array

FEWEST_DRAWS = 10


@dataclass(frozen=True, eq=False)
class Draws:
    """Rows in the order in which they were drawn."""

    columns: Mapping[sp.Symbol, Array]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


class Drawn(Marginal):
    """One column of the draws."""

    def __init__(self, values: Array) -> None:
        self.ordered = np.sort(values)

    @property
    def knots(self) -> tuple[float, ...]:
        """The whole line: a sample does not prove that a value cannot occur."""
        return -np.inf, np.inf

    def numeric(self, function: str, x: Any) -> Array:
        if function in ("ppf", "isf"):
            return np.quantile(self.ordered, x if function == "ppf" else 1 - np.asarray(x))
        if function == "pdf":
            raise SymbifError("Draws have no density. Use the default method, or sampling.")
        below = np.searchsorted(self.ordered, x, side="right") / len(self.ordered)
        return below if function == "cdf" else 1 - below

    def __str__(self) -> str:
        return f"{len(self.ordered):,} draws"


def checked_column(name: str, cells: Any) -> Array:
    try:
        column = np.array(cells, dtype=float)
    except (TypeError, ValueError):
        raise SymbifError(f"The column '{name}' holds something that is not a number.") from None
    column = column.ravel()  # an array of chains by draws runs one chain after the other
    if len(column) < FEWEST_DRAWS:
        raise SymbifError(f"The column '{name}' has {len(column)} draws, and at least {FEWEST_DRAWS} are needed.")
    if not np.isfinite(column).all():
        row = int(np.argmin(np.isfinite(column)))
        raise SymbifError(f"Row {row + 1} of the column '{name}' is {column[row]}. Mend or remove that row.")
    return column
