"""Where a formula loses its digits in floats, although it is written in the best way that is known here."""

import flint
import numpy as np
import sympy as sp

from symbif.expressions.balls import BALLS, high_precision, to_float
from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.floats import Array, Values, Vectorised
from symbif.expressions.intervals import Interval, enclose, point_box
from symbif.expressions.program import Program

_CONFIRMED = 4
"""Points at which balls are asked whether an interval's width is a true error. They cost a thousand times as much."""


@high_precision()
def blurred(expression: sp.Expr, values: Values, tolerance: float) -> tuple[Array, Interval]:
    """The points at which the relative rounding error may exceed the tolerance, and bounds on the value at all.

    There are none unless it truly does so at one of the first few.
    """
    rounded = Vectorised(expression)(values)
    (bound,) = enclose(FloatProgram([expression]), point_box(values))
    with np.errstate(all="ignore"):
        is_wide = (bound.high - bound.low > tolerance * np.abs(rounded) + 1e-290) & np.isfinite(rounded)
        is_wide |= np.isinf(rounded) & np.isfinite(bound.low)  # a step has overflowed, and perhaps not the value
    program = Program([expression])
    for row in np.flatnonzero(is_wide)[:_CONFIRMED]:
        exact = to_float(program.run(BALLS, {symbol: flint.acb(float(x[row])) for symbol, x in values.items()})[0])
        if np.isfinite(exact) and abs(exact - rounded[row]) > tolerance / 100 * abs(exact):
            return is_wide, bound
    return np.zeros_like(is_wide), bound
