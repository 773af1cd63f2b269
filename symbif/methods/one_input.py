"""Exact probabilities in one variable: the real roots of polynomials, then the distribution function."""

from itertools import pairwise

import numpy as np
import sympy as sp

from symbif.core.estimate import Estimate
from symbif.integration.formulas.one_input import OFF_MIDDLE
from symbif.integration.formulas.partition import Partition
from symbif.integration.shares import Shares
from symbif.integration.signs import Sign, labels_of
from symbif.integration.target import Target
from symbif.numerics.polynomials import polynomial_in


def exact_shares(target: Target) -> Shares | None:
    """Each sign's exact probability, or None unless the boundaries' roots and their probabilities have formulas."""
    (symbol,), partition = target.inputs.symbols, Partition(target)
    marginal = target.inputs.marginals[symbol]
    roots: dict[float, sp.Expr] = {}
    for boundary in partition.boundaries:
        found = _real_roots(boundary, symbol)
        if found is None:
            return None
        roots |= {float(root): root for root in found if marginal.knots[0] < float(root) < marginal.knots[-1]}
    places = sorted(roots)
    levels: list[sp.Expr] = [marginal.exact_cdf(roots[place]) for place in places]
    if any(level is None or not np.isfinite(complex(level)) for level in levels):  # a formula may be 0/0 at a knot
        return None
    spread = marginal.spread
    ends = [max(marginal.knots[0], min([*places, marginal.median]) - spread), *places]
    ends.append(min(marginal.knots[-1], max([*places, marginal.median]) + spread))
    inside = np.array([low + OFF_MIDDLE * (high - low) for low, high in pairwise(ends)])
    labels = labels_of(*target.function({symbol: inside}, len(inside)))
    if Sign.FAILED in labels or set(inside) & set(places):
        return None
    masses = [high - low for low, high in pairwise([sp.S.Zero, *levels, sp.S.One])]
    positive, negative, zero, absent = (
        Estimate.exactly(_tidied(sp.Add(*(mass for mass, own in zip(masses, labels) if own == label))))
        for label in range(Sign.FAILED)
    )
    return Shares(positive, negative, zero, absent)


def _real_roots(boundary: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr] | None:
    coefficients = polynomial_in(boundary, symbol)
    if coefficients is None:
        return None
    if len(coefficients) == 2:
        return [-coefficients[0] / coefficients[1]]
    if not all(coefficient.is_Rational for coefficient in coefficients):
        return None
    if len(coefficients) == 5 and coefficients[1] == coefficients[3] == 0:  # SymPy leaves these as CRootOf
        squares = sp.Poly(coefficients[::-2], sp.Dummy("x")).real_roots()
        return [sign * sp.sqrt(square) for square in squares if square >= 0 for sign in (1, -1)]
    return list(sp.Poly(coefficients[::-1], sp.Dummy("x")).real_roots())


def _tidied(value: sp.Expr) -> sp.Expr:
    return min(value, sp.expand_mul(value), key=sp.count_ops) if sp.count_ops(value) < 200 else value
