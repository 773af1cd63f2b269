"""Comparing a piecewise formula with the same law by quadrature, before anything is shown or computed from it."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from symbif.densities.pieces import Pieces, X, inside, on_whole_line
from symbif.densities.values import PiecewiseValues, can_be_evaluated
from symbif.expressions.floats import Array
from symbif.mellin.fox import meijer_value

Values = Callable[[Array], tuple[Array, Array]]
"""From points to a function's values and their errors."""

_AGREEMENT = 1e-7
"""Relative. The quadrature's own error is allowed on top."""
_LAST_FLOATS = np.array([4.0, 256.0])
"""From an end. The integral up to each grows in proportion to its distance, unless the end is a pole."""
_THIN = 1e-8
"""Of its position. Within a thinner piece, quadrature has lost that agreement to rounding."""


def agrees(pieces: Pieces, reference: Values, typical: Array) -> bool:
    """Whether the pieces agree with the reference.

    At the typical values, and at one point of each piece that holds none of those.
    """
    points = list(typical)
    for low, high, formula in pieces:
        is_thin = float(high) - float(low) < _THIN * abs(float(low))
        if formula.has(X) and not is_thin and not ((float(low) < typical) & (typical < float(high))).any():
            points.append(float(inside(low, high)))
    x = np.array(points)
    expected, error = reference(x)
    found = PiecewiseValues(pieces)(x)[0] if can_be_evaluated(pieces) else np.array([_by_sympy(pieces, p) for p in x])
    return bool((np.abs(found - expected) <= _AGREEMENT * (expected + 1e-3 * expected.max()) + 3 * error).all())


def _by_sympy(pieces: Pieces, x: float) -> float:
    piece = next(piece for piece in on_whole_line(pieces) if x < piece.high)
    number = piece.at(sp.Float(x, 40)).replace(sp.Integral, _by_quadrature).replace(sp.meijerg, meijer_value).evalf(12)
    return complex(number).real if number.is_number else np.nan


def _by_quadrature(integrand: sp.Expr, limits: sp.Tuple) -> sp.Expr:
    """SymPy's own takes seconds, for more digits than a check needs."""
    import mpmath

    t, low, high = limits
    if integrand.has(sp.meijerg):
        return sp.nan
    with mpmath.workdps(25):
        ends = [mpmath.mpf(float(end)) if end.is_infinite else mpmath.mpmathify(end.evalf(30)) for end in (low, high)]
        return sp.Float(mpmath.quad(sp.lambdify(t, integrand, "mpmath"), ends, maxdegree=6).real)


def integrals_between(integrand: Callable[[Array], Array], ends: Array) -> tuple[Array, Array]:
    """The integrals and their errors, each (ends − 1,), between sorted ends that may be singular or infinite.

    They come from the tanh-sinh rule.
    """
    from scipy.integrate import tanhsinh

    # The rule maps an infinite stretch as if its integrand changed on a scale of 1.
    unit = 2.0 ** np.frexp(np.ptp(ends[np.isfinite(ends)]) if np.isfinite(ends).any() else 1.0)[1]

    def flat(x: Array) -> Array:
        x = unit * x
        value = np.zeros(x.shape)
        value[np.isfinite(x)] = integrand(x[np.isfinite(x)])
        return np.nan_to_num(unit * value, posinf=0, neginf=0)

    with np.errstate(all="ignore"):
        result = tanhsinh(flat, ends[:-1] / unit, ends[1:] / unit, rtol=1e-12, atol=1e-300, minlevel=3, maxlevel=7)
        lost = _within_rounding(flat, ends[:-1] / unit, 1) + _within_rounding(flat, ends[1:] / unit, -1)
    return result.integral, 10 * np.nan_to_num(result.error) + 1e-12 * np.abs(result.integral) + lost


def _within_rounding(integrand: Callable[[Array], Array], ends: Array, inwards: int) -> Array:
    """The integral over the last few floats before each end, where a pole has weight that no rule can place."""
    distances = np.spacing(np.abs(ends)) * _LAST_FLOATS[:, None]
    nearer, farther = np.abs(integrand(ends + inwards * distances)) * distances
    power = np.log(farther / nearer) / np.log(_LAST_FLOATS[1] / _LAST_FLOATS[0])
    return np.where((ends != 0) & (power < 0.95), nearer / np.maximum(power, 0.01), 0.0)
