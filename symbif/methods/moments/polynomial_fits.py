"""Densities on [0, 1] in closed form from moments. The sums that cancel are done in rational arithmetic.

`legendre` and `monic` are a weight w times a polynomial Σ cⱼuʲ. Its coefficients solve the Hankel system
Σ cⱼ ∫ uⁱ⁺ʲ w du = μᵢ. Reference: Kuehn and Lux, doi 10.1137/21M1392073.
"""

from fractions import Fraction
from itertools import accumulate
from math import comb

import flint
import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from symbif.core.errors import SymbifError
from symbif.expressions.floats import Array
from symbif.methods.moments.sequence import Moments


def legendre(moments: Moments, u: Array) -> Array:
    """At the points u, the polynomial density that has these moments: a truncated Legendre series."""
    return _weighted_polynomial(moments, Fraction(1), Fraction(1), u)


def monic(moments: Moments, u: Array) -> Array:
    """At the points u, the series in the orthogonal polynomials of the Beta density with the same mean and variance."""
    mean = moments.raw[1]
    variance = moments.raw[2] - moments.raw[1] ** 2
    total = mean * (1 - mean) / variance - 1
    if not (0 < mean < 1 and total > 0):
        raise SymbifError("No density on this support has that mean and variance. Widen the support.")
    return _weighted_polynomial(moments, Fraction(float(mean * total)), Fraction(float((1 - mean) * total)), u)


def _weighted_polynomial(moments: Moments, p: Fraction, q: Fraction, u: Array) -> Array:
    """The Beta(p, q) density times the polynomial that gives it these moments."""
    size = len(moments) + 1
    own = list(accumulate(range(2 * size), lambda moment, k: moment * (p + k) / (p + q + k), initial=Fraction(1)))
    hankel = flint.fmpq_mat([[_exact(own[i + j]) for j in range(size)] for i in range(size)])
    polynomial = flint.fmpq_poly(hankel.solve(flint.fmpq_mat([[_exact(moment)] for moment in moments.raw])).entries())
    # In powers of u the polynomial would cancel in floats. Its Chebyshev series does not.
    nodes = chebyshev.chebpts1(size)
    values = [polynomial(_exact(Fraction((v + 1) / 2))) for v in nodes]
    series = chebyshev.chebfit(nodes, [int(value.p) / int(value.q) for value in values], size - 1)
    logarithm = special.xlogy(float(p - 1), u) + special.xlog1py(float(q - 1), -u) - special.betaln(float(p), float(q))
    return np.exp(logarithm) * chebyshev.chebval(2 * u - 1, series)


def _exact(value: Fraction) -> flint.fmpq:
    return flint.fmpq(value.numerator, value.denominator)


def transformed(moments: Moments, u: Array) -> Array:
    """Mnatsakanov's step function (N + 1)·C(N, k)·E[X^k (1 − X)^(N−k)], with k = ⌊Nu⌋."""
    count = len(moments)

    def height(k: int) -> float:
        mean = sum((-1) ** m * comb(count - k, m) * moments.raw[k + m] for m in range(count - k + 1))
        return float((count + 1) * comb(count, k) * mean)

    return np.array([height(k) for k in range(count + 1)])[(count * u).astype(int)]
