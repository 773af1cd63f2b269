"""The special functions in densities, at the points where SymPy's and mpmath's own need help."""

import math

import mpmath
import pytest
import sympy as sp
from scipy import special
from support import X, law

from symbif import SymbifError
from symbif.mellin.formulas import besselk
from symbif.mellin.fox import FoxH, meijerg
from symbif.mellin.gamma_product import Gamma, GammaProduct
from symbif.mellin.named import incomplete_beta, named_inverse
from symbif.mellin.perturbation import DerivativeAtZero, taylor_series
from symbif.mellin.product import Product

e = sp.Symbol("e", real=True)
HALF, ONE = sp.S.Half, sp.S.One


@pytest.mark.parametrize(("power", "limit"), [(1, 0), (0, 1), (-HALF, sp.oo)])
def test_meijers_g_at_zero(power, limit):
    """It is zᵇ exp(−z)."""
    assert meijerg([], [], [power], [], 0) == limit


def test_meijers_g_beside_its_knot():
    """The first is z(1 − z)²/2 below 1, and the second has a logarithmic pole."""
    assert float(meijerg([], [4], [1], [], sp.Rational(9, 10))) == pytest.approx(0.9 * 0.1**2 / 2)
    assert meijerg([HALF], [HALF], [0], [0], 1).evalf() == sp.oo


@pytest.mark.parametrize(("p", "q"), [(sp.S(3), ONE), (ONE / 3, sp.S(2))])
def test_an_incomplete_beta_function(p, q):
    truth = special.betainc(float(p), float(q), 0.25) * special.beta(float(p), float(q))
    assert float(incomplete_beta(p, q, ONE / 4)) == pytest.approx(truth)


def test_a_beta_over_a_pole_on_the_right():
    """Γ(1 + t)/(Γ(5/2 + t)(t − 1/2)) is the transform of −y^(−1/2) ∫ √v √(1 − v) dv/Γ(3/2), from 0 to y."""
    halves = named_inverse(GammaProduct(ONE, X, (Gamma(ONE, ONE),), (Gamma(5 * HALF, ONE),), linear={-HALF: -1}))
    for half, y in zip(halves, (0.3, 2.0)):
        integral = mpmath.quad(lambda v: (v * (1 - v)) ** 0.5, [0, min(y, 1)])
        assert float(half.subs(X, y)) == pytest.approx(-float(integral) / y**0.5 / math.gamma(1.5))


def test_a_pole_is_taken_into_a_gamma_function_below():
    """(t + 1)Γ(t + 1) = Γ(t + 2)."""
    found = GammaProduct(ONE, X, (), (Gamma(ONE, ONE),), linear={ONE: -1}, left=frozenset([ONE])).absorbed()
    assert (found.below, found.linear) == ((Gamma(2, 1),), {})


def test_a_density_that_falls_to_zero_at_the_end_of_its_support():
    """It is −log x."""
    assert law("a*b", "Uniform(0, 1)", "Uniform(0, 1)").pdf(1.0) == 0


def test_functions_of_free_symbols_stay_formulas():
    for function in (besselk(200, X), DerivativeAtZero(sp.besselk(e, X), e, 1)):
        assert function.evalf().free_symbols == {X}


@pytest.mark.parametrize(
    ("order", "text"), [(1, "[d/de besselk(e, x)](e = 0)"), (2, "[d^2/de^2 besselk(e, x)](e = 0)")]
)
def test_the_text_of_a_derivative_in_a_parameter(order, text):
    assert str(DerivativeAtZero(sp.besselk(e, X), e, order)) == text


@pytest.mark.parametrize(
    ("density", "words"),
    [
        (sp.Piecewise((1, 1 + e > X), (0, True)), "The support moves"),
        (FoxH((), (), ((1, 1 + e),), (), X), "A Fox H function has no series"),
        (sp.exp(-X) / e, "singular at e = 0"),
    ],
)
def test_a_density_without_a_series(density, words):
    with pytest.raises(SymbifError, match=words):
        taylor_series(density, e, 1)


def test_a_constant_of_unknown_sign_is_refused():
    with pytest.raises(SymbifError, match="sign of the factor e is not known"):
        Product(e, ())
