"""The density of greatest entropy on [0, 1] that has given moments: the exponential of a polynomial.

    f = exp(Σ λₙPₙ)/Z(λ),   where λ minimises the convex function log Z(λ) − Σ λₙE[Pₙ].

The Pₙ are Legendre polynomials, in which the problem is well conditioned. Reference: Mead and Papanicolaou,
doi 10.1063/1.526446.
"""

from math import comb

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from symbif.expressions.floats import Array
from symbif.methods.moments.sequence import Moments

_LARGEST_MISMATCH = 1e-7
"""Of a Legendre moment. More is left where no density has these moments."""
_LARGEST_CELL = 0.05
"""A density with more of its mass on one point of the rule is not resolved by it."""


def _legendre_moment(moments: Moments, n: int) -> float:
    """E[Pₙ(2X − 1)], summed in rational arithmetic."""
    return float(sum((-1) ** (n + k) * comb(n, k) * comb(n + k, k) * moments.raw[k] for k in range(n + 1)))


def maximum_entropy(moments: Moments, u: Array, weights: Array) -> Array | None:
    """The density at the points u of a quadrature rule, or None if none with these moments is found."""
    from scipy import optimize

    count = len(moments)
    wanted = np.array([_legendre_moment(moments, n) for n in range(1, count + 1)])
    basis = legendre.legvander(2 * u - 1, count)[:, 1:]

    def masses(multipliers: Array) -> Array:
        return special.softmax(basis @ multipliers + np.log(weights))

    def dual(multipliers: Array) -> tuple[float, Array]:
        value = special.logsumexp(basis @ multipliers, b=weights) - multipliers @ wanted
        gradient = masses(multipliers) @ basis - wanted
        return value, gradient

    def curvature(multipliers: Array) -> Array:
        mass = masses(multipliers)
        centred = basis - mass @ basis
        return (centred.T * mass) @ centred

    fit = optimize.minimize(
        dual, np.zeros(count), jac=True, hess=curvature, method="trust-exact", options={"gtol": 1e-10, "maxiter": 200}
    )
    mass = masses(fit.x)
    if np.abs(fit.jac).max() < _LARGEST_MISMATCH and mass.max() < _LARGEST_CELL:
        return mass / weights
    return None
