"""Factoring a coefficient into a constant and independent branches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions import families
from symbif.distributions.distribution import Distribution, distribution
from symbif.distributions.inputs import Inputs, connected
from symbif.expressions.bounds import fixed_sign
from symbif.expressions.factoring import Power, factor_powers, product
from symbif.factorisation.known_laws import Rewritten, with_known_laws


class PowerOfInput(NamedTuple):
    """Xᵖ or |X|ᵖ, for an X that has a Mellin transform."""

    law: Distribution
    exponent: sp.Expr
    absolute: bool = False


@dataclass(frozen=True)
class Factor:
    """One branch, in the inputs of its factorisation. It is a residual if `power` is None."""

    expression: sp.Expr
    conditions: tuple[sp.Expr, ...]
    power: PowerOfInput | None


@dataclass(frozen=True)
class Factorisation:
    """A constant times independent factors. `meanings` has each new input in the original ones."""

    constant: sp.Expr
    factors: tuple[Factor, ...]
    inputs: Inputs
    meanings: dict[sp.Symbol, sp.Expr]

    @property
    def exact(self) -> list[PowerOfInput]:
        """The factors that have a Mellin transform, each as a power of one input."""
        return [factor.power for factor in self.factors if factor.power]

    @property
    def residuals(self) -> list[Factor]:
        """The factors that are no such power."""
        return [factor for factor in self.factors if not factor.power]

    def original(self, expression: sp.Expr) -> sp.Expr:
        """The expression in the inputs that the user gave."""
        return expression.xreplace(self.meanings)


def factorise(expression: sp.Expr, inputs: Inputs, conditions: Sequence[sp.Expr] = ()) -> Factorisation:
    """The expression as a constant times independent factors.

    Inputs that share a condition, or depend on each other, stay in one branch.
    """
    flat = product(*(base**exponent for base, exponent in _powers(expression, inputs)))
    state = with_known_laws([flat, *conditions], inputs)
    (expression, *rewritten), inputs = state.expressions, state.inputs
    powers = [(base, exponent, set(state.random_in(base**exponent))) for base, exponent in _powers(expression, inputs)]
    constant = sp.Mul(*(base**exponent for base, exponent, symbols in powers if not symbols))
    links = [symbols for _, _, symbols in powers] + [set(state.random_in(c)) for c in rewritten] + inputs.ties
    factors = []
    for group in connected(links):
        members = [(base, exponent) for base, exponent, symbols in powers if symbols & group]
        own = tuple(condition for condition in rewritten if condition.free_symbols & group)
        if members:
            power = _as_power(state, *members[0]) if len(members) == 1 and not own else None
            factors.append(Factor(sp.Mul(*(base**exponent for base, exponent in members)), own, power))
    factors.sort(key=lambda factor: (factor.power is None, sp.default_sort_key(factor.expression.free_symbols)))
    return Factorisation(constant, tuple(factors), inputs, state.meanings)


def _powers(expression: sp.Expr, inputs: Inputs) -> Iterator[Power]:
    """The finest factors. A root is split only over factors whose sign is known."""
    for base, exponent in factor_powers(expression):
        if isinstance(base, sp.exp) and base.args[0].is_Add:
            yield from ((sp.exp(term), exponent) for term in base.args[0].args)
        elif isinstance(base, sp.Abs) and len(parts := factor_powers(base.args[0])) > 1:
            yield from ((sp.Abs(part), power * exponent) for part, power in parts)
        elif not exponent.is_Integer and base.free_symbols and (parts := factor_powers(base)) != ((base, 1),):
            signs = [_sign(part, inputs) for part, _ in parts]
            if all(sign or power.is_even for sign, (_, power) in zip(signs, parts)):
                yield from (
                    (sign * part if sign else sp.Abs(part), power * exponent)
                    for sign, (part, power) in zip(signs, parts)
                )
            else:
                yield base, exponent
        else:
            yield base, exponent


def _sign(expression: sp.Expr, inputs: Inputs) -> int:
    try:
        return fixed_sign(expression, inputs.box(expression))
    except SymbifError:  # a support with free symbols
        return 0


def _as_power(state: Rewritten, base: sp.Expr, exponent: sp.Expr) -> PowerOfInput | None:
    absolute = isinstance(base, sp.Abs)
    base = base.args[0] if absolute else base
    symbols = state.random_in(base)
    if len(symbols) != 1 or state.random_in(exponent) or not (exponent.is_positive or exponent.is_negative):
        return None
    law = state.distribution_of(symbols[0])
    if law and base != symbols[0]:
        law = _affine_image(law, base, symbols[0])
    if law is None or law.transform is None:
        return None
    return (
        PowerOfInput(law, exponent, absolute) if absolute or exponent.is_Integer or not law.transform.negative else None
    )


def _affine_image(law: Distribution, base: sp.Expr, symbol: sp.Symbol) -> Distribution | None:
    slope = base.diff(symbol) if base.is_polynomial(symbol) else symbol
    if law.family is families.POWER:
        law = distribution(families.BETA, law.arguments[0], 1, 0, law.arguments[1])
    if slope.has(symbol) or not (slope.is_positive or slope.is_negative):
        return None
    offset = base.subs(symbol, 0)
    if law.family.affine:
        return distribution(law.family, *law.family.affine(slope, offset, *law.arguments))
    return None
