"""The density of greatest entropy on [0, 1] that has given moments: the exponential of a polynomial."""

from math import comb

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize, special

from symbif.expressions.floats import Array
from symbif.methods.moments.sequence import Moments


def maximum_entropy(moments: Moments, u: Array, weights: Array) -> Array | None:
    """On the points u of a quadrature rule. None if no such density is found."""
    count = len(moments)
    wanted = np.array(
        [
            float(sum((-1) ** (n + k) * comb(n, k) * comb(n + k, k) * moments.raw[k] for k in range(n + 1)))
            for n in range(1, count + 1)
        ]
    )
    basis = legendre.legvander(2 * u - 1, count)[:, 1:]

    def masses(multipliers: Array) -> Array:
        return special.softmax(basis @ multipliers + np.log(weights))

    def dual(multipliers: Array) -> tuple[float, Array]:
        return special.logsumexp(basis @ multipliers, b=weights) - multipliers @ wanted, masses(
            multipliers
        ) @ basis - wanted

    def curvature(multipliers: Array) -> Array:
        mass = masses(multipliers)
        centred = basis - mass @ basis
        return (centred.T * mass) @ centred

    fit = optimize.minimize(
        dual, np.zeros(count), jac=True, hess=curvature, method="trust-exact", options={"gtol": 1e-10, "maxiter": 200}
    )
    mass = masses(fit.x)
    return mass / weights if np.abs(fit.jac).max() < 1e-7 and mass.max() < 0.05 else None
