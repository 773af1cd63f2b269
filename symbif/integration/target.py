"""What step 2 works on: a quantity that depends on the random inputs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import FLOATS, Array, Values
from symbif.expressions.program import Program

Function = Callable[[Values, int], tuple[Array, Array]]

_CHUNK = 1 << 15


@dataclass(frozen=True, eq=False)
class Target:
    """Always a vectorised function, and a formula too where there is one."""

    inputs: Inputs
    function: Function
    """From the inputs' values and their count, to the quantity (NaN where it is absent) and where a solve failed."""
    expression: sp.Expr | None = None
    conditions: tuple[sp.Expr, ...] = ()
    """The quantity exists where all are positive."""
    cost: float = 1.0
    """Of one evaluation of a function with no formula, relative to a small model's. Budgets shrink with it."""

    @classmethod
    def of(cls, expression: sp.Expr, inputs: Inputs, conditions: tuple[sp.Expr, ...] = ()) -> "Target":
        program = Program([expression, *conditions])

        def function(values: Values, count: int) -> tuple[Array, Array]:
            if count > _CHUNK:  # a program keeps an array for each of its steps
                parts = [
                    function(
                        {s: np.broadcast_to(x, count)[i : i + _CHUNK] for s, x in values.items()},
                        min(_CHUNK, count - i),
                    )
                    for i in range(0, count, _CHUNK)
                ]
                value, failed = map(np.concatenate, zip(*parts))
                return value, failed
            with np.errstate(all="ignore"):
                value, *holds = np.broadcast_arrays(*program.run(FLOATS, values), np.ones(count))
            exists = np.all([held > 0 for held in holds], axis=0)
            return np.where(exists, value, np.nan), exists & np.isnan(value)

        return cls(inputs.used_by(expression, *conditions), function, expression, conditions)

    def require_numbers(self) -> None:
        parts = [part for part in (self.expression, *self.conditions) if part is not None]
        free = self.inputs.free_symbols.union(*(part.free_symbols for part in parts)) - self.inputs.marginals.keys()
        if free:
            raise SymbifError(
                f"This needs numbers for the free symbols ({', '.join(sorted(map(str, free)))}). Give each a value or "
                "a distribution under 'parameters'. `symbif reduce` gives formulas in free symbols."
            )

    def at_scores(self, z: Array) -> tuple[Array, Array]:
        return self.function(self.inputs.from_scores(z), len(z))
