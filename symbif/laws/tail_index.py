"""A moment at a pole, checked against the law's own tail.

Quadrature over the inputs sees a pole only down to its finest panel. If P(|X| > x) falls like x⁻ᵅ, what it misses of
the moment of order k is α/(α − k) times what it sees there, and is infinite from k = α on.
"""

import numpy as np
import sympy as sp

from symbif.expressions.floats import Array
from symbif.laws.law import Law, divergent

_DECADES = 10.0 ** np.arange(1, 9)
"""Of the law's own size: the levels at which the tail is read."""
_SOUND = 1e-9
"""A moment with a smaller relative error has no weight at a pole."""
_KNOWN = 1e-4
"""The relative error of a tail that gives its index."""
_STEADY = 2e-3
"""The most by which a power law's index changes over two powers of ten."""


@np.errstate(all="ignore")
def checked_against_tails(law: Law, order: complex, value: complex, error: float) -> tuple[complex, float]:
    """The moment and its error: divergent if the law's tail index says so, and else with an error for the rest."""
    power = complex(order).real
    expression = law.target.expression
    has_pole = power < 0 or (expression is not None and any(map(_is_a_quotient, expression.atoms(sp.Pow, sp.tan))))
    if not (has_pole and np.isfinite(value) and error > _SOUND * abs(value)):
        return value, error
    indices = {sign: _index(law, sign, power < 0) for sign in (-1, 1)}
    if signs := {sign for sign, index in indices.items() if abs(power) > (1 - _STEADY) * index}:
        return divergent(signs, order)
    return value, error / (1 - abs(power) / min(indices.values()))


def _is_a_quotient(node: sp.Expr) -> bool:
    return isinstance(node, sp.tan) or bool(node.exp.is_negative and node.base.free_symbols)


def _index(law: Law, sign: int, at_zero: bool) -> float:
    """Of the tail of X, or of 1/X, on one side. It is infinite unless the tail is a steady power law."""
    low, high = sorted(sign * end for end in law.support())
    if (low > 0 or high <= 0) if at_zero else high < np.inf:
        return np.inf
    size = abs(law.median()) + law.spread
    tails, errors = _tails(law, sign, size / _DECADES if at_zero else size * _DECADES, at_zero)
    indices = -np.diff(np.log10(tails[(errors < _KNOWN * tails).cumprod().astype(bool)]))[-3:]
    return float(indices[-1]) if len(indices) == 3 and np.ptp(indices) < _STEADY * indices[-1] else np.inf


def _tails(law: Law, sign: int, levels: Array, at_zero: bool) -> tuple[Array, Array]:
    if not at_zero:
        return law.with_error("sf" if sign > 0 else "cdf", sign * levels)
    values, errors = law.with_error("cdf" if sign > 0 else "sf", np.append(0, sign * levels))
    return values[1:] - values[0], errors[1:] + errors[0]
