"""Numbers are short, and the truth stays within what is printed."""

import math
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symbif.core.digits import number_text, rounded, showing_digits
from symbif.core.estimate import Estimate, difference, estimate_text
from symbif.core.formula_text import formula_text
from symbif.mellin.fox import FoxH
from symbif.report.output.blocks import estimate_latex


@settings(max_examples=200)
@given(st.floats(-1e30, 1e30, allow_subnormal=False), st.just(0.0) | st.floats(1e-40, 1e30), st.integers(1, 15))
def test_the_printed_interval_holds_the_computed_one(value, error, digits):
    with showing_digits(digits):
        shown, bound = map(Fraction, rounded(value, error))
    needed = abs(shown - Fraction(str(value))) + Fraction(str(error))
    assert needed <= bound <= needed * Fraction(11, 10) or needed < 1e-300


def test_six_digits_unless_more_or_fewer_are_wanted():
    estimate = Estimate(0.8377235111831, 2.6e-12, "")
    with showing_digits(10):
        assert estimate_text(estimate) == "0.8377235112 ± 2e-11"
        assert [number_text(math.pi, usual) for usual in (3, 7)] == ["3.14", "3.1415926536"]
    with showing_digits(2):
        assert (estimate_text(estimate), number_text(math.pi, 4)) == ("0.84 ± 0.0023", "3.1")
    assert estimate_text(estimate) == "0.837724 ± 4.9e-7"
    assert rounded(math.nan, math.inf) == ("undefined", "∞")


def test_an_exact_value_shows_its_closed_form_or_else_its_rounding():
    assert estimate_text(Estimate.exactly(sp.Rational(57, 64))) == "0.890625 = 57/64"
    assert estimate_text(Estimate.exactly(1 - sp.exp(-20))) == "1 ≈ 1 − exp(−20)"
    long = Estimate.exactly(sp.Rational(10**80 + 1, 3 * 10**80))
    assert estimate_text(long) == "0.333333 ± 3.4e-7"
    assert estimate_latex(long).latex == r"0.333333 \pm 3.4 \times 10^{-7}"


def test_a_difference_within_its_error_is_zero():
    gap = difference(Estimate(0.5, 0.01, "sampling"), Estimate(0.495, 0.01, "sampling"))
    assert (float(gap), gap.error) == (0, pytest.approx(0.04))


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("meijerg([[], [1]], [[2, 3], []], x)", "G[2,0; 1,2](x | 1; 2, 3)"),
        ("FoxH((), (), ((0, 2),), (), x)", "H[1,0; 0,1](x | –; (0, 2))"),
        ("hyper([1, 2], [3], x)", "₂F₁(1, 2; 3; x)"),
        ("polygamma(0, x)", "ψ(x)"),
        ("Abs(x)", "|x|"),
        ("Tuple(pi, E, I, oo)", "(π, exp(1), i, ∞)"),
    ],
)
def test_special_functions_and_constants(source, text):
    assert formula_text(sp.sympify(source, {"FoxH": FoxH})) == text
