"""The split of the inputs' space by a formula's sign: its boundaries are the zeros of the formula's factors."""

from functools import cache

import numpy as np
import sympy as sp

from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.bounds import outer_range
from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.conditional import KINKS
from symbif.expressions.domain import real_conditions
from symbif.expressions.factoring import factor_powers
from symbif.expressions.floats import FLOATS, Array, Values, take
from symbif.expressions.intervals import Interval, enclose, point_box
from symbif.expressions.program import Program
from symbif.integration.formulas.roots import UNSOLVABLE, Cuts, RootFinder
from symbif.integration.signs import Sign
from symbif.integration.target import Target

_MOST_STEPS_TO_BOUND = {2: 60, 3: 10}
_OTHERWISE_MOST_STEPS = 30
"""By the number of inputs. Interval bounds on a longer formula are too loose to be taken for every row, and nested
quadrature in three inputs has the most rows."""
_MOST_STEPS_WITH_TIPS = 100
"""In three inputs, each inner integral over a cubic or higher finds its tips by such bounds too."""
_NO_BOUNDARY = 100
"""The difficulty of an input that no boundary involves."""


class Partition:
    """The regions of the inputs in which a formula is positive, negative, 0 or absent, and their boundaries."""

    def __init__(self, target: Target) -> None:
        assert target.expression is not None
        self.target = target
        self.evaluate = target.function
        powers = [power for part in (target.expression, *target.conditions) for power in factor_powers(part)]
        bases = dict.fromkeys(base for base, _ in powers if base.free_symbols)
        self.boundaries = [base for base in bases if base.has(*KINKS) or not _keeps_its_sign(base, target.inputs)]
        """Formulas that change sign wherever the label changes."""
        self._finders = cache(self._finders_in)

    def _finders_in(self, symbol: sp.Symbol) -> list[RootFinder]:
        return [
            RootFinder(boundary, symbol, self.target.inputs) for boundary in self.boundaries if boundary.has(symbol)
        ]

    def difficulty(self, symbol: sp.Symbol) -> int:
        """About the degree of the polynomial that must be solved for this input."""
        return max((finder.difficulty for finder in self._finders(symbol)), default=_NO_BOUNDARY)

    @property
    def is_affordable(self) -> bool:
        """Whether the boundaries are short or simple enough to be solved for in every row of an integral."""
        symbols = self.target.inputs.symbols
        most = _MOST_STEPS_TO_BOUND.get(len(symbols), _OTHERWISE_MOST_STEPS)
        steps = len(Program(self.boundaries).steps)
        if len(symbols) <= 1 or steps <= most:
            return True
        easiest = min(map(self.difficulty, symbols))
        return easiest < UNSOLVABLE and not (len(symbols) == 3 and steps > _MOST_STEPS_WITH_TIPS and easiest > 2)

    def cuts(self, values: Values, count: int, symbol: sp.Symbol, marginal: Marginal) -> Cuts:
        """The roots of all boundaries in this input, for each of `count` rows of the others' values."""
        found = [Cuts(np.zeros(0, dtype=int), np.zeros(0))]
        found += [finder(values, count, marginal.grid) for finder in self._finders(symbol)]
        owner, x, unresolved = zip(*found)
        rows, low, high = map(np.concatenate, zip(*unresolved))
        if len(rows) and self.target.conditions:  # where the formula surely does not exist, its roots do not matter
            box = point_box(take(values, rows))
            bounds = enclose(FloatProgram(self.target.conditions), box | {symbol: Interval(low, high)})
            may_exist = ~np.any([np.broadcast_to(bound.high <= 0, len(rows)) for bound in bounds], axis=0)
            rows, low, high = (part[may_exist] for part in (rows, low, high))
        return Cuts(np.concatenate(owner), np.concatenate(x), (rows, low, high))

    @np.errstate(all="ignore")
    def rounding_of_roots(self, values: Values, symbol: sp.Symbol) -> Array:
        """By how much rounding may have moved each root in this input, on the boundary that passes nearest to it."""
        box = point_box(values)
        distances, doubts = [np.full(len(values[symbol]), np.inf)], [np.zeros(len(values[symbol]))]
        for finder in self._finders(symbol):
            value, slope = enclose(finder.with_slope, box)
            steepness = np.abs(slope.low + slope.high) / 2 + doubts[0]
            distances.append(np.nan_to_num(np.abs(value.low + value.high) / 2 / steepness, nan=np.inf))
            doubts.append(np.nan_to_num((value.high - value.low) / 2 / steepness, posinf=0))
        return np.take_along_axis(np.array(doubts), np.argmin(distances, axis=0)[None], axis=0)[0]

    @np.errstate(all="ignore")
    def margin(self, label: int, values: Values, count: int) -> Array:
        """Positive where the label holds, and the more negative the farther away."""
        program = FloatProgram([self.target.expression, *self.target.conditions])
        value, *holds = (np.broadcast_to(row, count) for row in program.run(FLOATS, values))
        nearest = np.fmin.reduce([np.full(count, np.inf), *holds])
        if label == Sign.ABSENT:
            return np.nan_to_num(-nearest, nan=-np.inf)
        return np.nan_to_num(np.fmin(nearest, value if label == Sign.POSITIVE else -value), nan=-np.inf)


def _keeps_its_sign(expression: sp.Expr, inputs: Inputs) -> bool:
    """By one interval bound, and only where it is real throughout."""
    low, high = outer_range(expression, inputs.box(expression))
    return (low >= 0 or high <= 0) and not real_conditions(expression)
