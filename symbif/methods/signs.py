"""Stripping a formula down to the factors that decide its sign."""

import sympy as sp

from symbif.distributions.inputs import Inputs, connected
from symbif.expressions.bounds import fixed_sign
from symbif.expressions.conditional import KINKS
from symbif.expressions.factoring import factor_powers, product
from symbif.integration.target import Target


def sign_carrier(expression: sp.Expr, inputs: Inputs, known: tuple[sp.Expr, ...] = ()) -> sp.Expr:
    """A product with the same sign almost everywhere, given that the `known` expressions are positive."""
    factors = []
    for base, exponent in factor_powers(expression):
        may_rest_at_zero = base.has(*KINKS) and base.free_symbols
        is_signed = exponent.is_odd or base == 0
        sign = fixed_sign(base, inputs.box(base)) if is_signed or may_rest_at_zero else 1
        if not sign and is_signed:
            sign = next(
                (
                    s
                    for s in (1, -1)
                    for condition in known
                    if factor_powers(s * base - condition) == ((0, 1),) or s * base == condition
                ),
                0,
            )
        if is_signed:
            factors.append(sign or base)
        else:
            factors.append(1 if sign else sp.Abs(base, evaluate=False))
    return product(*factors)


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
