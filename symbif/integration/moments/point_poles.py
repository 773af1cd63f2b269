"""Whether a moment diverges where a denominator touches 0 inside the support, as a sum of squares does.

If X grows like d^(−pᵢ) at a distance d along each principal axis of that minimum, the region where |X| > t has the
volume t^(−Σ1/pᵢ). The moment of order k is infinite for k ≥ Σ1/pᵢ. An axis along which the denominator stays 0 adds
nothing to that sum.
"""

import numpy as np
import sympy as sp

from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.floats import FLOATS, Array
from symbif.expressions.program import derivative
from symbif.integration.target import Target

_MOST_INPUTS = 8
"""The second derivatives grow as the square of this."""
_NEWTON_STEPS = 60
"""A minimum of the fourth order is approached by a third in each."""
_STARTS = 8
_DISTANCES = np.array([1e-5, 1e-4, 1e-3])
"""In the inputs' spreads: far beyond the error in the zero, and well within the reach of its Taylor series."""
_FLAT = 1e-15
"""Of the largest curvature. Less than this is rounding, and gets no share of Newton's step."""
_STEADY = 0.01
"""Of a power: by how much its two estimates may differ. Otherwise the zero is not known well enough."""
_ALONG_ZEROS = 1e9
"""Along a straight line of zeros only rounding keeps X finite. It is at least this much larger than across the line."""
BORDERLINE = 0.998
"""An order above this share of Σ1/pᵢ counts as that sum."""


@np.errstate(all="ignore")
def diverging_at_a_minimum(target: Target, order: float, base: sp.Expr) -> set[int]:
    """The signs of X on which the moment diverges where `base`, a factor of one sign, touches 0."""
    inputs = target.inputs
    own = [symbol for symbol in inputs.symbols if base.has(symbol)]
    if len(own) > _MOST_INPUTS or not base.is_polynomial(*own):
        return set()
    slopes = [derivative(base, symbol) for symbol in own]
    program = FloatProgram([*slopes, *(derivative(slope, symbol) for slope in slopes for symbol in own)])
    values = inputs.from_scores(np.random.default_rng(0).standard_normal((_STARTS, len(inputs.symbols))))
    spreads = np.array([inputs.marginals[symbol].spread for symbol in own])
    point = np.column_stack([values[symbol] for symbol in own])
    for _ in range(_NEWTON_STEPS):
        rows = program.run(FLOATS, values | dict(zip(own, point.T)))
        table = np.nan_to_num(np.column_stack([np.broadcast_to(row, _STARTS) for row in rows]), posinf=0, neginf=0)
        hessians = table[:, len(own) :].reshape(-1, len(own), len(own)) * np.outer(spreads, spreads)
        gradients = table[:, : len(own), None] * spreads[:, None]
        point = point - spreads * (np.linalg.pinv(hessians, _FLAT, hermitian=True) @ gradients)[..., 0]
    low, high = np.array([inputs.box(base)[symbol] for symbol in own]).T
    margin = _DISTANCES.max() * spreads
    is_inside = ((point > low + margin) & (point < high - margin)).all(axis=1)

    def beside(offsets: Array) -> Array:
        return target.function(values | dict(zip(own, (point + offsets * spreads).T)), _STARTS)[0]

    axes = np.linalg.eigh(hessians)[1].transpose(2, 0, 1)
    table = np.array([[beside(distance * axis) for axis in axes] for distance in _DISTANCES])
    sizes = np.abs(table) ** np.sign(order)
    nearer, farther = -np.diff(np.log(sizes), axis=0) / np.diff(np.log(_DISTANCES))[:, None, None]
    is_steady = np.abs(nearer - farther) < _STEADY * nearer
    is_on_zeros = sizes[-1] > _ALONG_ZEROS * sizes[-1].min(axis=0)
    volumes = np.select([is_steady, is_on_zeros], [1 / nearer, 0.0], np.inf).sum(axis=0)
    diverges = is_inside & (volumes > 0) & (abs(order) > BORDERLINE * volumes)
    return {int(sign) for sign in np.sign(table[-1, -1])[diverges & np.isfinite(table[-1, -1])]}
