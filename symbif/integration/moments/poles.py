"""Whether a moment diverges at a pole inside the support: X ~ dᵉ at a distance d from it, and ek ≤ −1 for the order k.

Zeros of the denominators are bracketed, and the power is measured on both sides, since a numerator may cancel it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symbif.distributions.inputs import Inputs
from symbif.expressions.bounds import middle
from symbif.expressions.domain import denominators
from symbif.expressions.factoring import factor_powers
from symbif.expressions.floats import Array, Values, Vectorised, count_of, take
from symbif.integration.formulas.roots import RootFinder
from symbif.integration.moments.point_poles import BORDERLINE, diverging_at_a_minimum
from symbif.integration.target import Target
from symbif.numerics.brackets import refine

APART = 30.0
"""The ratio of the two distances from which a power is estimated."""
RISING = 0.05
"""A change in the estimated pk between two distances. Cancellation in a numerator causes a tenth of this."""
HIGH_ORDER = 10
"""Of a moment that diverges at any pole worth the name."""
_BEYOND_THE_GRID = np.array([-1e3, 1e3])
"""Of an input's size. A pole counts even where its probability is too small for floats."""
_CROSSINGS = 8
"""Of a denominator's zero set, at which the growth is measured."""


def poles_of_formula(target: Target, order: float) -> set[int]:
    """The signs of X on which the moment of this order diverges at a zero of one of its formula's factors."""
    signs: set[int] = set()
    probes = target.inputs.probes()
    count = count_of(probes)
    values, _ = target.function(probes, count)
    for base, exponent in factor_powers(_with_plain_poles(target.expression)):
        inner = base.args[0] if isinstance(base, sp.Abs) else base
        if not (exponent.is_number and exponent * order < 0 and inner.free_symbols) or target.inputs.draws:
            continue
        seen, _ = Target.of(inner, target.inputs, target.conditions).function(probes, count)
        if len(inner.free_symbols) > 1 and not (seen.min() < 0 < seen.max()):
            signs |= diverging_at_a_minimum(target, order, inner)
        if exponent * order > -1:
            continue
        start, end = _brackets(inner, target.inputs, probes, seen)
        if not start:
            continue
        sides, powers = _growth_across(target, Vectorised(inner), start, end)
        if np.isfinite(powers).any():  # a numerator may cancel the pole, and a condition cut off one side of it
            signs |= {int(sign) for sign in sides[_diverge(powers, order)]}
        elif exponent.is_odd and inner is base:
            signs |= {-1, 1}
        else:
            signs.add(-1 if values[np.nanargmin(np.abs(seen))] < 0 else 1)
    return signs


def poles_of_exponent(target: Target, order: float) -> set[int]:
    """{1} if X is exp(u) and a pole of u makes the moment diverge, as all of exp(1/v) do if v passes 0. Else empty."""
    if not isinstance(target.expression, sp.exp) or not denominators(exponent := target.expression.exp):
        return set()
    return (
        {1} if np.sign(order) in poles_of_formula(Target.of(exponent, target.inputs, target.conditions), 1) else set()
    )


def _with_plain_poles(expression: Any) -> sp.Expr:
    return expression.replace(sp.tan, lambda u: sp.sin(u) / sp.cos(u))


def poles_of_function(target: Target, order: float) -> set[int]:
    """The signs of X on which the moment diverges at a zero of a real denominator, or for a negative order of X."""
    if target.inputs.draws:
        return set()
    probes = target.inputs.probes()

    def bases(values: Values) -> Array:
        found = target.evaluate(values, count_of(values))
        return found.value[None] if order < 0 or found.denominators is None else found.denominators

    def base(row: int, values: Values) -> Array:
        return np.asarray(bases(values)[row].real)

    signs: set[int] = set()
    for row, seen in enumerate(bases(probes)):
        negative, positive = (np.flatnonzero(side * seen.real > 0)[: _CROSSINGS // 2] for side in (-1, 1))
        if (count := min(len(negative), len(positive))) and not np.nan_to_num(seen.imag).any():
            ends = take(probes, negative[:count]), take(probes, positive[:count])
            sides, powers = _growth_across(target, partial(base, row), *ends)
            signs |= {int(sign) for sign in sides[_diverge(powers, order)]}
    return signs


def _diverge(powers: Array, order: float) -> Array:
    """A pole with a small residue shows as a power that is still rising."""
    nearer, farther = powers * order
    return np.asarray((nearer > BORDERLINE) | (nearer - np.maximum(farther, 0) > RISING))


def _brackets(base: sp.Expr, inputs: Inputs, probes: Values, seen: Array) -> tuple[Values, Values]:
    """A few pairs of realisations between which the base changes sign. Both are empty if none is found."""
    negative = np.flatnonzero(seen < 0)[:_CROSSINGS]
    positive = np.flatnonzero(seen > 0)[:_CROSSINGS]
    if count := min(len(negative), len(positive)):
        return take(probes, negative[:count]), take(probes, positive[:count])
    if len(base.free_symbols) > 1:
        return {}, {}

    # In one input, a zero in a far tail or a narrow dip can be solved for.
    (symbol,) = base.free_symbols
    marginal = inputs.marginals[symbol]
    beyond = (abs(marginal.median) + marginal.spread) * _BEYOND_THE_GRID
    grid = np.union1d(marginal.grid, beyond[(marginal.knots[0] < beyond) & (beyond < marginal.knots[-1])])
    cuts = np.union1d(grid, RootFinder(base, symbol, inputs)({}, 1, grid).x)
    points = middle(cuts[:-1], cuts[1:])
    signs = np.sign(Vectorised(base)({symbol: points}))
    cells = np.flatnonzero(signs[:-1] * signs[1:] < 0)[:_CROSSINGS]
    if not len(cells):
        return {}, {}
    others = take(probes, np.arange(len(cells)))
    return {**others, symbol: points[cells]}, {**others, symbol: points[cells + 1]}


def _growth_across(
    target: Target, base_at: Callable[[Values], Array], start: Values, end: Values
) -> tuple[Array, Array]:
    """On both sides of the base's zero in each bracket: the sign, and the p in |X| ~ distance⁻ᵖ at two distances."""
    count = count_of(start)

    def between(shares: Array, rows: Array) -> Values:
        return {s: start[s][rows] + shares * (end[s][rows] - start[s][rows]) for s in start}

    rows = np.arange(count)
    zeros = refine(lambda shares, row: base_at(between(shares, row)), rows, np.zeros(count), np.ones(count), 1e-15)
    offsets = 1e-7 * np.outer([1, APART, APART**2], [1, -1]).reshape(-1, 1)
    shares = (zeros + offsets).ravel()
    values = target.function(between(shares, np.tile(rows, len(offsets))), len(shares))[0].reshape(3, -1)
    # What rounds to 0 beside the zero, or is absent there, does not grow.
    is_bounded = (values[:-1] == 0) | (np.isnan(values[:-1]) & bool(target.conditions))
    powers = np.where(is_bounded, 0.0, np.log(np.abs(values[:-1] / values[1:])) / np.log(APART))
    return np.sign(values[0]), powers
