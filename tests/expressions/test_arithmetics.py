"""The less usual operations of each arithmetic, against their definitions."""

import sys

import flint
import numpy as np
import pytest
import sympy as sp
from scipy import special

from symbif.core.errors import NoFormula, SymbifWarning
from symbif.expressions.arguments import arguments_in, varies
from symbif.expressions.balls import BALLS, high_precision, to_float
from symbif.expressions.bounds import value_range
from symbif.expressions.conditional import Where
from symbif.expressions.domain import real_conditions
from symbif.expressions.floats import Vectorised
from symbif.expressions.fractions import RationalField
from symbif.expressions.graph import Graph
from symbif.expressions.jit import host
from symbif.expressions.kernel import Kernel
from symbif.expressions.program import Program, evaluate
from symbif.expressions.removable import Bernoulli, Sinc
from symbif.expressions.residues import LARGE_PRIME, Residues
from symbif.expressions.traced_complex import Complex, ComplexGraph
from symbif.expressions.traced_intervals import Hull, Hulls

x, y = sp.symbols("x y", real=True)


def test_a_conditional_in_latex():
    assert sp.latex(Where(x - 1, x, y)) == r"\operatorname{if}\left(x > 1,\; x,\; y\right)"
    assert sp.latex(Where(abs(x - y), x, y) ** 2) == r"\operatorname{if}\left(x \neq y,\; x,\; y\right)^{2}"


def test_a_varying_exponent_saturates_and_a_sign_does_not_vary():
    assert arguments_in([2**x], [x]).saturating == [x * sp.log(2)]
    assert not varies(y * sp.sign(x), [x])


def test_each_side_of_a_conditional_must_be_real_only_where_it_is_chosen():
    conditions = real_conditions(Where(y, sp.log(x), sp.acosh(x)))
    assert conditions == {sp.log(x): Where(y, x, 1), sp.acosh(x): Where(y, 1, x - 1)}


def test_the_range_of_a_constant():
    assert value_range(sp.Rational(3, 2), {}) == (1.5, 1.5)


def test_the_complement_of_erf_keeps_its_digits():
    assert Vectorised(1 - sp.erf(x))({x: np.array(10.0)}) == pytest.approx(special.erfc(10), rel=1e-14, abs=0)


@high_precision()
def test_a_wide_ball_cannot_be_told_from_zero():
    with pytest.raises(NoFormula, match="too delicate"):
        BALLS.is_zero(flint.acb(flint.arb(0, 1e-3)))


@pytest.mark.parametrize(
    ("function", "truth"),
    [(Bernoulli(0, x), 1), (Bernoulli(1, x), -1 / 2), (Bernoulli(2, x), 1 / 6), (Sinc(2, x), -1 / 3)],
)
def test_a_removable_singularity_in_balls(function, truth):
    with high_precision():
        assert to_float(evaluate(function, BALLS, {x: flint.acb(0)})) == pytest.approx(truth, rel=1e-15)


def test_what_a_rational_field_refuses():
    field = RationalField(1)
    with pytest.raises(NoFormula, match="identically zero"):
        field.convert(1 / ((x + 1) ** 2 - x**2 - 2 * x - 1))
    with pytest.raises(NoFormula, match="too many"):
        field.convert(x + y)


@pytest.mark.parametrize("number", [sp.Rational(-22, 7), sp.Rational(10**30 + 1, 3**50)])
def test_a_fraction_is_recovered_from_its_residue(number):
    assert Residues(LARGE_PRIME).fraction(number.p * pow(number.q, -1, LARGE_PRIME) % LARGE_PRIME) == number


def test_a_traced_cotangent():
    graph = Graph()
    inputs = graph.inputs(1)
    kernel = Kernel(inputs, [graph.call(sp.cot, *inputs)])
    assert kernel(np.array([[np.pi / 6]]))[0] == pytest.approx(np.sqrt(3))
    with pytest.raises(ValueError, match="takes 1 rows"):
        kernel(np.zeros((2, 1)))


def test_a_conditional_chooses_between_a_complex_and_a_real_number():
    graph = ComplexGraph()
    test, real, imag = inputs = graph.inputs(3)
    chosen = graph.call(Where, test, Complex(real, imag), test)
    outputs = Kernel(inputs, [chosen.real, chosen.imag])(np.array([[1.0, -1.0], [2.0, 2.0], [3.0, 3.0]]))
    assert outputs.tolist() == [[2, -1], [3, 0]]


def test_the_hull_of_a_function_of_a_point_is_a_point():
    graph = Graph()
    inputs = graph.inputs(1)
    (hull,) = Program([sp.sin(x) + x**-2]).run(Hulls(graph), {x: Hull(inputs)})
    assert Kernel(inputs, [hull.low, hull.high])(np.array([[2.0]]))[:, 0] == pytest.approx([np.sin(2) + 0.25] * 2)


def test_without_llvm_there_is_a_warning_and_no_host(monkeypatch):
    monkeypatch.setitem(sys.modules, "llvmlite", None)
    with pytest.warns(SymbifWarning, match="NumPy takes its place"):
        assert host.__wrapped__() is None
