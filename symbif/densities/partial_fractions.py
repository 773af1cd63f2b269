"""Partial fractions of a rational function whose denominator splits into linear factors.

At a pole ρ of order m, the Taylor coefficients of (t − ρ)ᵐR(t) come from dividing two truncated series.
"""

from typing import Any, NamedTuple

import sympy as sp

from symbif.densities.pieces import NoRule
from symbif.expressions.factoring import factor_powers

_HIGHEST_DEGREE = 40
"""Of numerator and denominator together. The integral has about as many terms."""


class PartialFraction(NamedTuple):
    """weight · (t − centre)^power."""

    weight: sp.Expr
    centre: sp.Expr
    power: int


def partial_fractions(rational: sp.Expr, t: sp.Symbol) -> list[PartialFraction]:
    """The terms that add up to a rational function of t. Raises `NoRule` unless its poles are linear factors."""
    constant = sp.S.One
    above = []
    poles: dict[sp.Expr, int] = {}
    degree = 0
    for base, exponent in factor_powers(rational):
        if not (base.has(t) or exponent.has(t)):
            constant *= base**exponent
            continue
        if not (exponent.is_Integer and base.is_polynomial(t)):
            raise NoRule
        polynomial = sp.Poly(base, t)
        degree += polynomial.degree() * abs(exponent)
        if degree > _HIGHEST_DEGREE or (exponent < 0 and polynomial.degree() > 1):
            raise NoRule
        if exponent > 0:
            above.append(polynomial ** int(exponent))
        else:
            slope, offset = polynomial.all_coeffs()
            constant *= slope**exponent
            poles[-offset / slope] = poles.get(-offset / slope, 0) - int(exponent)
    numerator = sp.prod(above, start=sp.Poly(1, t))
    denominator = sp.prod((sp.Poly(t - pole, t) ** order for pole, order in poles.items()), start=sp.Poly(1, t))
    numerator, denominator = (part.to_field() for part in numerator.unify(denominator))
    fractions = [PartialFraction(weight, sp.S.Zero, power) for (power,), weight in numerator.quo(denominator).terms()]
    for pole, order in poles.items():
        regular = denominator.quo(sp.Poly(t - pole, t) ** order)
        series = _quotient_series(numerator.shift(pole), regular.shift(pole), order)
        fractions += [PartialFraction(weight, pole, k - order) for k, weight in enumerate(series)]
    return [PartialFraction(constant * weight, centre, power) for weight, centre, power in fractions if weight != 0]


def _quotient_series(upper: sp.Poly, lower: sp.Poly, count: int) -> list[sp.Expr]:
    upper, lower = upper.unify(lower)
    domain = upper.domain
    tops, bottoms = ([*reversed(part.rep.to_list()), *[domain.zero] * count] for part in (upper, lower))
    series: list[Any] = []
    for k in range(count):
        known = sum((series[j] * bottoms[k - j] for j in range(k)), domain.zero)
        series.append((tops[k] - known) / bottoms[0])
    return [domain.to_sympy(coefficient) for coefficient in series]
