"""Mixtures of an exact factor's scaled densities, and the laws that have no short formula."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from support import X, law

import symbif
from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.distributions.inputs import Inputs
from symbif.integration.target import Target
from symbif.short_forms.doubles import in_doubles
from symbif.short_forms.form import joined
from symbif.short_forms.scale_mixture import ScaleMixture, scale_rules

U = "Uniform(0, 1)"


def test_a_mixture_of_a_kernel_that_is_no_exponential():
    mixture = ScaleMixture.of(law("a", "Cauchy(0, 1)"))
    pieces = mixture.pieces(np.array([0.5, 2.0]), np.array([0.25, 0.75]), 15, X)
    x = np.linspace(-3, 3, 7)
    truth = 0.25 * stats.cauchy(0, 0.5).pdf(x) + 0.75 * stats.cauchy(0, 2).pdf(x)
    assert in_doubles(joined(pieces, X), X)(x) == pytest.approx(truth)


def test_a_bounded_factor_gives_no_mixture():
    assert ScaleMixture.of(law("a", U)) is None


def test_the_scales_of_a_lognormal_residual_are_those_of_gauss_and_hermite():
    a, b = sp.symbols("a b")
    inputs = Inputs(dict.fromkeys((a, b), distribution(families.NORMAL, 0, 1)))
    _, (scales, weights), *_ = scale_rules(Target.of(sp.exp(a + b), inputs))
    assert np.log(scales) == pytest.approx([-np.sqrt(2), np.sqrt(2)], abs=0.02)
    assert weights == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_quantity_with_two_values_has_no_density():
    with pytest.raises(symbif.SymbifError, match="only a few values"):
        law("if(a > 1/2, 1, 2)", U).formula()


def test_free_symbols_need_a_closed_form():
    own = law("a*b", "Gamma(2, 1)", "LogNormal(mu=0, sigma=k)")
    with pytest.raises(symbif.SymbifError, match="free symbols and no closed form"):
        own.formula()


def test_a_closed_form_in_a_free_symbol_is_its_own_short_formula():
    short = law("a*b", "Exponential(rate=k)", U).formula(X)
    values = dict.fromkeys(short.expression.free_symbols - {X}, 2) | {X: 0.3}
    assert short.error == 0
    assert float(short.expression.subs(values)) == pytest.approx(2 * special.exp1(0.6))
