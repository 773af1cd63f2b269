"""Stripping a formula down to the factors that decide its sign."""

import numpy as np
import sympy as sp

from symbif.distributions.inputs import Inputs, connected
from symbif.expressions.bounds import fixed_sign
from symbif.expressions.conditional import KINKS
from symbif.expressions.factoring import factor_powers, product
from symbif.expressions.program import by_name, derivative, written_size
from symbif.integration.target import Target

_LONGEST_SUBSTITUTED = 300
"""Nodes of a polynomial. SymPy takes seconds to multiply out a longer one."""


def sign_carrier(expression: sp.Expr, inputs: Inputs, known: tuple[sp.Expr, ...] = ()) -> sp.Expr:
    """A product with the same sign almost everywhere, given that the `known` expressions are positive."""
    factors = []
    for base, exponent in factor_powers(expression):
        may_rest_at_zero = base.has(*KINKS) and base.free_symbols
        is_signed = exponent.is_odd or base == 0
        sign = fixed_sign(base, inputs.box(base)) if is_signed or may_rest_at_zero else 1
        if not sign and is_signed:
            sign = next(filter(None, (_sign_given(base, condition, inputs) for condition in known)), 0)
        if is_signed:
            factors.append(sign or base)
        else:
            factors.append(1 if sign else sp.Abs(base, evaluate=False))
    return product(*factors)


def _sign_given(base: sp.Expr, condition: sp.Expr, inputs: Inputs) -> int:
    """The sign that it provably has where the condition is positive, or 0.

    A condition that is linear in an input takes that input's place, as t = k − g − h > 0 does for k.
    """
    for sign in (1, -1):
        if sign * base == condition or factor_powers(sign * base - condition) == ((0, 1),):
            return sign
    if not (base.is_polynomial() and condition.is_polynomial() and written_size(base) < _LONGEST_SUBSTITUTED):
        return 0
    box = inputs.box(base, condition)
    for symbol in by_name(base.free_symbols & condition.free_symbols):
        slope = derivative(condition, symbol)
        # Only an input that the condition bounds on its one bounded side loses nothing of its range.
        if slope.is_Rational and slope and np.isinf(box[symbol][bool(slope > 0)]):
            solved = (symbol - condition.xreplace({symbol: 0})) / slope
            if sign := fixed_sign(sp.expand(base.xreplace({symbol: solved})), box | {symbol: (0.0, np.inf)}):
                return sign
    return 0


def undecided_conditions(target: Target) -> tuple[sp.Expr, ...]:
    """The target's conditions, less those that always hold. One that never does comes out as a number."""
    kept: list[sp.Expr] = []
    for condition in sorted(target.conditions, key=sp.count_ops):
        carrier = sign_carrier(condition, target.inputs, tuple(kept))
        if not (carrier.is_number and carrier > 0) and carrier not in kept:
            kept.append(carrier)
    return tuple(kept)


def independent_groups(target: Target) -> tuple[sp.Expr, list[Target]]:
    """A sign, and quantities in separate inputs whose signs multiply it. The sign is NaN if nothing ever exists."""
    assert target.expression is not None
    conditions = undecided_conditions(target)
    inputs = target.inputs
    if any(condition.is_number for condition in conditions):
        return sp.nan, []
    carrier = sign_carrier(target.expression, inputs, conditions)
    sign, varying = (
        carrier.as_independent(*carrier.free_symbols, as_Add=False) if carrier.free_symbols else (carrier, sp.S.One)
    )
    factors = sp.Mul.make_args(varying)
    groups = []
    for group in connected([part.free_symbols for part in (*factors, *conditions)] + inputs.ties):
        own = sp.Mul(*(factor for factor in factors if factor.free_symbols & group))
        needed = tuple(condition for condition in conditions if condition.free_symbols & group)
        if own.free_symbols or needed:
            groups.append(Target.of(own, inputs, needed))
    return sp.sign(sign), groups
