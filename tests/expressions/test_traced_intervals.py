"""Each operation's hull holds its values along the whole of a Bézier curve."""

import numpy as np
import pytest
import sympy as sp

from symbif.expressions.conditional import Where
from symbif.expressions.floats import FLOATS
from symbif.expressions.graph import Graph
from symbif.expressions.kernel import Kernel
from symbif.expressions.operations import Op
from symbif.expressions.program import Program
from symbif.expressions.removable import Bernoulli, Sinc
from symbif.expressions.traced_intervals import Hull, Hulls

x, y = sp.symbols("x y", real=True)
OPERATIONS = [
    *(getattr(sp, op.name.lower())(x) for op in Op if op >= Op.EXP),
    *(x ** sp.Rational(power) for power in [2, 3, 80, -1, -2, -3, "1/2", "1/3", "-3/2"]),
    *(
        x - 2 * y,
        x * y,
        x / y,
        x**y,
        2**x,
        x * y - x,
        x * y - sp.exp(x),
        sp.cot(x),
        abs(x),
        sp.sign(x),
        Where(x, y, x * y),
    ),
    *(Bernoulli(0, x), Sinc(0, 3 * x)),
]


def bounds_of(operation, controls):
    graph = Graph()
    corners = graph.inputs(8)
    (hull,) = Program([operation]).run(Hulls(graph), {x: Hull(corners[:4], True), y: Hull(corners[4:], True)})
    return Kernel(corners, [hull.low, hull.high])(controls.reshape(8, -1))


@pytest.mark.parametrize("operation", OPERATIONS, ids=str)
@np.errstate(all="ignore")
def test_the_values_lie_within_the_hull(operation):
    rng = np.random.default_rng(0)
    controls = 2 * rng.standard_normal((2, 1, 500)) + rng.standard_normal((2, 4, 500)) * 10 ** rng.uniform(-2, 0.5, 500)
    low, high = bounds_of(operation, controls)
    s = np.linspace(0, 1, 201)[:, None]
    curves = np.hstack([(1 - s) ** 3, 3 * s * (1 - s) ** 2, 3 * s**2 * (1 - s), s**3]) @ controls
    (values,) = Program([operation]).run(FLOATS, dict(zip((x, y), curves)))
    rounding = 1e-12 * np.abs(values)
    assert not ((values + rounding < low) | (values - rounding > high)).any()
    assert np.isfinite(high - low).mean() > 0.15


def test_a_difference_of_unknowns_that_move_together_is_tight():
    path = np.array([0.0, 300, 700, 1000])[:, None]
    assert bounds_of((x - y) ** 2, np.array([path + 3, path])).tolist() == [[9], [9]]
