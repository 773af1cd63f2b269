"""Every operation on intervals encloses Arb's ball, over the whole range of floats."""

import math

import flint
import numpy as np
import pytest
import sympy as sp
from hypothesis import example, given
from hypothesis import strategies as st

from symbif.expressions.balls import BALLS, high_precision
from symbif.expressions.conditional import Where
from symbif.expressions.floats import FUNCTIONS
from symbif.expressions.intervals import Interval, enclose
from symbif.expressions.program import Program

x, y = sp.symbols("x y", real=True)
POWERS = [2, 3, 8, 41, -1, -2, -3, "1/2", "1/3", "-3/2", "22/7"]
OPERATIONS = [
    *(function(x) for function in FUNCTIONS if function is not sp.Pow),
    *(x ** sp.Rational(power) for power in POWERS),
    *(x + y, x - y, x * y, x / y, x**y, x * sp.pi, x / 10**400, x * 10**400, Where(x, y, -y)),
]
ANY_FLOAT = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.floats(-30, 30),
    st.floats(-1000, 1000),
    st.builds(math.ldexp, st.floats(-1, 1), st.integers(-1074, 1023)),
)
STRETCHES = st.one_of(ANY_FLOAT.map(lambda value: [value] * 3), st.lists(ANY_FLOAT, min_size=3, max_size=3).map(sorted))


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: str(operation)[:20])
@given(st.lists(st.tuples(STRETCHES, STRETCHES), min_size=20, max_size=20))
@example([([value] * 3, [1.0] * 3) for value in np.linspace(5, 28, 200)])
@example([([-900, -850, -800], [1, 1, 1]), ([1e-200] * 3, [1e-200] * 3), ([0, 1e-20, 1e-20], [0, 0, 0])])
def test_the_true_value_lies_within_the_bounds(operation, boxes):
    program = Program([operation])
    sides = np.array(boxes, dtype=float).transpose(1, 2, 0)
    (bound,) = enclose(program, {symbol: Interval(side[0], side[2]) for symbol, side in zip((x, y), sides)})
    with high_precision():
        for box, low, high in zip(boxes, bound.low, bound.high):
            for point in zip(*box):
                (ball,) = program.run(BALLS, {symbol: flint.acb(float(value)) for symbol, value in zip((x, y), point)})
                if ball.is_finite() and ball.imag.is_zero():
                    assert not (math.isnan(low) or ball.real < float(low) or ball.real > float(high)), (box, ball)


def test_what_is_exact_stays_so():
    square = dict.fromkeys((x, y), Interval(np.float64(0), np.float64(1)))
    bounds = enclose(Program([1 - x * y, sp.exp(x) - 1, sp.sqrt(x), -sp.log(x)]), square)
    assert [bound.low for bound in bounds] == [0, 0, 0, 0]


def test_a_conditional_on_a_ball_around_zero_holds_both_sides():
    ball = BALLS.call(Where, flint.acb(flint.arb(0, 1e-3)), flint.acb(5), flint.acb(-2))
    assert ball.contains(5) and ball.contains(-2)
