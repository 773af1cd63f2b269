"""A quantity that depends on the random inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.inputs import Inputs
from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.floats import FLOATS, Array, Values, take
from symbif.expressions.intervals import enclose, point_box
from symbif.integration.blur import Blur, blur_of

_CHUNK = 1 << 15
"""A program keeps an array for each of its steps, so it runs on this many realisations at a time."""
_STEPS_PER_WORK = 300
"""Steps of a program that NumPy does in a microsecond for each realisation."""

_AT_REST = 1e-15
"""Relative: a few roundings."""
_BLUR_SAMPLES = 1024


class Evaluation(NamedTuple):
    """A quantity at a batch of realisations. Margins and denominators have a column for each realisation."""

    value: Array
    """NaN where the quantity is absent, or its solve failed."""
    failed: Array
    margins: Array
    """Smooth quantities that are all positive where it exists."""
    work: float
    denominators: Array | None = None
    """Rows at whose zeros a quantity with no formula may have a pole."""


@dataclass(frozen=True, eq=False)
class Target:
    """A random quantity: always a vectorised function of the inputs, and a formula too where there is one."""

    inputs: Inputs
    evaluate: Callable[[Values, int], Evaluation]
    """From the inputs' values and their count."""
    work: float
    """Of a typical realisation, in units of about a microsecond."""
    expression: sp.Expr | None = None
    conditions: tuple[sp.Expr, ...] = ()
    """The quantity exists where all are positive."""

    @classmethod
    def of(cls, expression: sp.Expr, inputs: Inputs, conditions: tuple[sp.Expr, ...] = ()) -> "Target":
        """The target of a formula that exists where all conditions are positive, in only the inputs that they use."""
        program = FloatProgram([expression, *conditions])
        work = len(program.steps) / _STEPS_PER_WORK

        @np.errstate(all="ignore")
        def evaluate(values: Values, count: int) -> Evaluation:
            rows = np.empty((1 + len(conditions), count))
            for start in range(0, count, _CHUNK):
                chunk = slice(start, start + _CHUNK)
                own = values if count <= _CHUNK else {s: np.broadcast_to(x, count)[chunk] for s, x in values.items()}
                for row, result in zip(rows, program.run(FLOATS, own)):
                    row[chunk] = result
            exists = (rows[1:] > 0).all(axis=0)
            return Evaluation(np.where(exists, rows[0], np.nan), exists & np.isnan(rows[0]), rows[1:], work * count)

        return cls(inputs.used_by(expression, *conditions), evaluate, work, expression, conditions)

    @property
    def cost(self) -> float:
        """The relative cost of a realisation, which is 1 for a small model. Samples shrink with it."""
        return max(1.0, self.work / 20)

    def function(self, values: Values, count: int) -> tuple[Array, Array]:
        """The value of each realisation, and whether its solve failed."""
        return self.evaluate(values, count)[:2]

    def at_scores(self, z: Array) -> tuple[Array, Array]:
        """The same as `function`, at normal scores of shape (realisations, inputs)."""
        return self.function(self.inputs.from_scores(z), len(z))

    def existence(self) -> "Target":
        """1 wherever the quantity exists."""
        if self.expression is not None:
            return Target.of(sp.S.One, self.inputs, self.conditions)

        def evaluate(values: Values, count: int) -> Evaluation:
            found = self.evaluate(values, count)
            return found._replace(value=np.where(np.isnan(found.value), np.nan, 1.0), denominators=None)

        return replace(self, evaluate=evaluate)

    def apart_from(self, places: Sequence[float]) -> "Target":
        """As a mere function, which is absent where the quantity rests at one of these values."""

        def evaluate(values: Values, count: int) -> Evaluation:
            found = self.evaluate(values, count)
            rests = np.isclose(found.value[:, None], places, rtol=_AT_REST, atol=0).any(axis=1)
            return found._replace(value=np.where(rests, np.nan, found.value))

        return Target(self.inputs, evaluate, self.work)

    def without_noise(self) -> "Target":
        """As a mere function, which is 0 wherever the formula is within its rounding error of 0."""
        program = FloatProgram([self.expression])

        def evaluate(values: Values, count: int) -> Evaluation:
            found = self.evaluate(values, count)
            (bound,) = enclose(program, point_box(values))
            return found._replace(value=np.where(bound.holds_zero() & np.isfinite(found.value), 0.0, found.value))

        return Target(self.inputs, evaluate, 20 * self.work)

    @cached_property
    def blur(self) -> Blur:
        """The values that floats cannot give, as a sample shows them. Most formulas have none."""
        parts = sp.Tuple(self.expression or 0, *self.conditions)
        has_numbers = not self.inputs.free_symbols and parts.free_symbols <= {*self.inputs.symbols}
        if self.expression is None or not (has_numbers and self.inputs.symbols and self.expression.has(sp.Add)):
            return Blur()
        count = _BLUR_SAMPLES if self.inputs.are_quick else _BLUR_SAMPLES // 16
        values = self.inputs.from_scores(np.random.default_rng(0).standard_normal((count, len(self.inputs.symbols))))
        exists = ~np.isnan(self.function(values, count)[0])
        return blur_of(self.expression, self.inputs, take(values, exists))

    def require_numbers(self) -> None:
        parts = [part for part in (self.expression, *self.conditions) if part is not None]
        free = self.inputs.free_symbols.union(*(part.free_symbols for part in parts)) - self.inputs.marginals.keys()
        if free:
            raise SymbifError(
                f"This needs numbers for the free symbols ({', '.join(sorted(map(str, free)))}). Give each a value or "
                "a distribution under 'parameters'. `symbif reduce` gives formulas in free symbols."
            )
