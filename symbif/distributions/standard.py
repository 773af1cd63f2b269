"""The densities and distribution functions of standard variables, from which the families build theirs."""

import numpy as np
import sympy as sp
from scipy import special

from symbif.expressions.floats import Array

HALF = sp.S.Half


def normal_pdf(z: sp.Expr) -> sp.Expr:
    """The standard normal density."""
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def gamma_pdf(x: sp.Expr, shape: sp.Expr) -> sp.Expr:
    """The density of a gamma variable of rate 1, for x > 0."""
    return x ** (shape - 1) * sp.exp(-x) / sp.gamma(shape)


def beta_constant(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """Euler's beta function B(a, b), in gamma functions."""
    return sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)


def beta_pdf(x: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The density of Beta(a, b), for 0 < x < 1."""
    return x ** (a - 1) * (1 - x) ** (b - 1) / beta_constant(a, b)


def triangle_pdf(x: sp.Expr, low: sp.Expr, mode: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The triangular density, between `low` and `high`."""
    rising = (x - low) / (mode - low)
    falling = (high - x) / (high - mode)
    return 2 * sp.Piecewise((rising, x <= mode), (falling, True)) / (high - low)


def truncated_pdf(x: sp.Expr, mean: sp.Expr, sd: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The density of a normal variable that is truncated to (low, high), inside that range."""
    kept = normal_cdf((high - mean) / sd) - normal_cdf((low - mean) / sd)
    return normal_pdf((x - mean) / sd) / (sd * kept)


def normal_cdf(z: sp.Expr) -> sp.Expr:
    """The standard normal distribution function."""
    return sp.erfc(-z / sp.sqrt(2)) / 2


def gamma_cdf(x: sp.Expr, shape: sp.Expr) -> sp.Expr:
    """The distribution function of a gamma variable of rate 1, for x > 0."""
    return sp.lowergamma(shape, x) / sp.gamma(shape)


def beta_cdf(x: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The distribution function of Beta(a, b), for 0 < x < 1. It is a polynomial for whole shapes."""
    if a.is_Integer and b.is_Integer:
        n = a + b - 1
        return sp.Add(*(sp.binomial(n, k) * x**k * (1 - x) ** (n - k) for k in range(a, n + 1)))
    return HALF if a == b and x == HALF else sp.betainc_regularized(a, b, 0, x)


def triangle_cdf(x: sp.Expr, low: sp.Expr, mode: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The triangular distribution function, between `low` and `high`."""
    rising = (x - low) ** 2 / (mode - low)
    falling = high - low - (high - x) ** 2 / (high - mode)
    return sp.Piecewise((rising, x <= mode), (falling, True)) / (high - low)


def truncated_cdf(x: sp.Expr, mean: sp.Expr, sd: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The distribution function of a normal variable that is truncated to (low, high), inside that range."""
    below, at, above = (normal_cdf((point - mean) / sd) for point in (low, x, high))
    return (at - below) / (above - below)


def half_normal_at(z: Array, scale: float) -> Array:
    """The values of a half-normal variable at the normal scores z."""
    tail = special.ndtr(-np.abs(z))
    return np.asarray(scale * np.sqrt(2) * np.where(z < 0, special.erfinv(tail), special.erfcinv(tail)))


def beta_prime_at(z: Array, a: float, b: float) -> Array:
    """The values of BetaPrime(a, b) at the normal scores z.

    Its reciprocal is BetaPrime(b, a), whose lower tail gives the upper one.
    """
    share = special.betaincinv(np.where(z < 0, a, b), np.where(z < 0, b, a), special.ndtr(-np.abs(z)))
    odds = np.nan_to_num(share / (1 - share))
    return np.asarray(np.where(z < 0, odds, 1 / odds))
