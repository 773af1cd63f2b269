"""The table of integrals against quadrature, and the rules that only odd formulas need."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from support import coefficient

from symbif.densities.algebra import Obstacle, _is_short, density_of
from symbif.densities.checks import agrees
from symbif.densities.integrals import Range, T, definite
from symbif.densities.leaves import as_mellin_factor
from symbif.densities.pieces import Density, NoRule, Piece, X, as_piecewise, sign
from symbif.factorisation.factors import factorise
from symbif.mellin.product import Product

ROOT = sp.sqrt(T)


def between(low, high):
    return Range(sp.S(low), sp.S(high), sp.S.One)


@pytest.mark.parametrize(
    ("integrand", "low", "high"),
    [
        (ROOT * sp.exp(-2 * T), 0, 3),
        (ROOT * (1 + T) * sp.exp(-T), 1, sp.oo),
        (ROOT / (T + 2) ** 2, 1, 5),
        (ROOT / (T - 4), 0, 3),
        (ROOT / (T - 1) ** 2, 2, 5),
        (ROOT * sp.log(T), 0, 2),
        (sp.log(T) ** 2 / T, 1, 3),
        (T * sp.log(2 * T + 1), 1, 2),
    ],
)
def test_an_integral_of_the_table(integrand, low, high):
    truth = mpmath.quad(sp.lambdify(T, integrand, "mpmath"), [low, float(high)])
    assert float(definite(integrand, between(low, high))) == pytest.approx(float(truth), rel=1e-8)


@pytest.mark.parametrize(
    "integrand", [ROOT * sp.exp(T), ROOT * sp.exp(-T) / (T + 1), sp.log(T) / (T + 1), sp.exp(T**2)]
)
def test_an_integral_that_the_table_lacks(integrand):
    with pytest.raises(NoRule):
        definite(integrand, between(1, 2))


def test_a_sign_follows_from_the_factors_or_is_not_known():
    k, r = sp.Symbol("k", positive=True), sp.Symbol("r", real=True)
    assert sign(sp.expand(-k * (r - 1) ** 2)) == -1
    for unknown in (k - 1, sp.I + 1):
        with pytest.raises(NoRule):
            sign(unknown)


@pytest.mark.parametrize(("factor", "is_right"), [(1, True), (1.001, False)])
def test_an_integral_that_is_left_in_a_density_is_checked_too(factor, is_right):
    """Two exponential variables add up to a gamma."""
    pieces = [Piece(sp.S.Zero, sp.oo, sp.Integral(sp.exp(-T) * sp.exp(T - X), (T, 0, X)))]
    assert agrees(pieces, lambda x: (factor * stats.gamma(2).pdf(x), 0 * x), np.array([0.5, 2.0])) is is_right


def density_at(point, expression, *laws):
    model = coefficient(expression, *laws)
    return float(as_piecewise(density_of(model.coefficient, model.inputs).pieces).subs(X, point))


def test_a_number_to_a_random_power():
    assert density_at(3, "2^a", "Uniform(0, 2)") == pytest.approx(stats.loguniform(1, 4).pdf(3))


def test_the_logarithm_of_a_lognormal():
    assert density_at(2, "log(a) + b", "LogNormal(mu=1, sigma=3)", "Normal(0, 4)") == pytest.approx(
        stats.norm(1, 5).pdf(2)
    )


def test_a_product_with_a_reflected_power_law():
    truth = integrate.quad(lambda u: 3 * (1 - u) ** 2 / u, 0.5, 1)[0]
    assert density_at(sp.S.Half, "(1 - a)*b", "Power(3, 1)", "Uniform(0, 1)") == pytest.approx(truth)


@pytest.mark.parametrize("condition", ["exp(a) - 2*a", "a^3 + a - 1"])
def test_a_condition_whose_zeros_have_no_formula(condition):
    model = coefficient(condition, "Uniform(0, 1)")
    with pytest.raises(Obstacle, match="its zeros have no formula"):
        density_of(model.inputs.symbols[0], model.inputs, [model.coefficient])


@pytest.mark.parametrize(("shape", "is_short"), [(3, True), (30, False)])
def test_a_gamma_times_a_bounded_factor_has_as_many_terms_as_its_shape(shape, is_short):
    model = coefficient("a*b", f"Gamma({shape}, rate=1)", "Uniform(1, 2)")
    assert _is_short(Product(sp.S.One, tuple(factorise(model.coefficient, model.inputs).exact))) is is_short


@pytest.mark.parametrize(("high", "height"), [(sp.oo, sp.exp(-X)), (sp.Symbol("k", positive=True), sp.S.One)])
def test_only_polynomials_between_numbers_serve_as_a_mellin_factor(high, height):
    with pytest.raises(NoRule):
        as_mellin_factor(Density([Piece(sp.S.Zero, high, height)], list))
