"""Exact forms of a density that has no closed form: parametric, or an integral over the inputs.

With X = g(y, z), and y*(x, z) the roots of g = x:

    f(x) = ∫ Σ p(y*) |∂y*/∂x| p(z) dz

In one input there is no integral. In more, the root is a formula if g is a ratio of terms that are linear in y.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symbif.densities.pieces import X
from symbif.distributions.distribution import Distribution
from symbif.distributions.inputs import Inputs
from symbif.expressions.bounds import fixed_sign
from symbif.expressions.conditional import KINKS
from symbif.expressions.factoring import factor_powers, factored, product
from symbif.expressions.program import derivative, written_size
from symbif.numerics.polynomials import polynomial_in

_MOST_INPUTS = 6
_LONGEST = 400
"""Nodes. Beyond these two, nobody would read or evaluate the form."""


class Parametric(NamedTuple):
    """f(x) is the sum of constant·weight/|d point/d variable| over the values of the variable at which point = x."""

    variable: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    conditions: tuple[sp.Expr, ...]
    """Only values at which all are positive count."""
    point: sp.Expr
    constant: sp.Expr
    weight: sp.Expr

    @property
    def term(self) -> sp.Expr:
        """What one value of the variable adds to the density at its point."""
        slope = factored(derivative(self.point, self.variable))
        return self.constant * self.weight / sp.Abs(slope, evaluate=False)


class SolvedIntegral(NamedTuple):
    """f(x) = constant·∫ integrand, with the solved input at its root, wherever that lies between `low` and `high`."""

    solved: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    conditions: tuple[sp.Expr, ...]
    """The integrand counts only where all are positive."""
    root: sp.Expr
    constant: sp.Expr
    integrand: sp.Expr
    limits: tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]

    @property
    def expression(self) -> sp.Expr:
        """The density as one formula, with the root and the conditions inside the integral."""
        margins = [self.solved - self.low, self.high - self.solved, *self.conditions]
        root = {self.solved: self.root}
        holds = [sp.Gt(margin.xreplace(root), 0, evaluate=False) for margin in margins if not margin.has(sp.oo, -sp.oo)]
        integrand = self.integrand.xreplace(root)
        if holds:
            integrand = sp.Piecewise((integrand, sp.And(*holds, evaluate=False)), (0, True), evaluate=False)
        return sp.Mul(self.constant, sp.Integral(integrand, *self.limits), evaluate=False)


def implicit_form(
    formula: sp.Expr, inputs: Inputs, conditions: Sequence[sp.Expr]
) -> Parametric | SolvedIntegral | None:
    """The density in parametric form or as an integral, or None if it has neither.

    Its constant is yet to be divided by the probability of the conditions.
    """
    inputs = inputs.used_by(formula, *conditions)
    laws = {symbol: law for symbol, law in inputs.marginals.items() if isinstance(law, Distribution)}
    is_readable = len(laws) <= _MOST_INPUTS and sum(map(written_size, [formula, *conditions])) <= _LONGEST
    # Beside a kink the quantity may rest at one value, and then has no root.
    if inputs.ties or len(laws) < len(inputs.symbols) or formula.has(*KINKS) or not is_readable:
        return None
    constant, weight = _joint_density(laws)
    ranges = {symbol: (law.support[0], law.support[-1]) for symbol, law in laws.items()}
    if len(laws) == 1:
        ((symbol, ends),) = ranges.items()
        return Parametric(symbol, *ends, tuple(conditions), formula, constant, weight)
    options = []
    for symbol, ends in ranges.items():
        if (root := _root(formula, symbol)) is not None:
            number, slope = _size(factored(derivative(root, X)), inputs).as_coeff_Mul()
            limits = tuple((other, *ranges[other]) for other in laws if other != symbol)
            options.append(
                SolvedIntegral(symbol, *ends, tuple(conditions), root, constant * number, slope * weight, limits)
            )
    return min(options, key=lambda form: written_size(form.expression), default=None)


def _joint_density(laws: dict[sp.Symbol, Distribution]) -> tuple[sp.Expr, sp.Expr]:
    """Its constant, and the rest."""
    constants, factors = [], []
    for symbol, law in laws.items():
        own = sp.Dummy(positive=True) if law.support[0].is_nonnegative else sp.Dummy(real=True)
        density = sp.factor_terms(sp.expand_power_base(law.family.pdf(own, *law.arguments), deep=False))
        constant, rest = density.as_independent(own, as_Add=False)
        constants.append(constant)
        factors += sp.Mul.make_args(rest.xreplace({own: symbol}))
    exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
    return sp.Mul(*constants), sp.Mul(*(f for f in factors if not isinstance(f, sp.exp)), sp.exp(exponent))


def _root(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    """Of formula = x, if that is (n₀ + n₁y)/(d₀ + d₁y) in this input y."""
    for form in (formula, factored(formula)):
        above, below = (polynomial_in(part, symbol) for part in sp.fraction(form))
        if above and below and max(len(above), len(below)) == 2:
            (n0, n1), (d0, d1) = ([*part, sp.S.Zero][:2] for part in (above, below))
            roots = [(sign * X * d0 - sign * n0) / (sign * n1 - sign * X * d1) for sign in (1, -1)]
            return min(*roots, factored(roots[0]), key=lambda root: len(str(root)))
    return None


def _size(slope: sp.Expr, inputs: Inputs) -> sp.Expr:
    """Its absolute value, with bars only around the factors that may change their sign."""
    fixed, changing = [], []
    for base, exponent in factor_powers(slope):
        is_signed = exponent.is_odd
        sign = fixed_sign(base, inputs.box(base)) if is_signed and not inputs.free_symbols else int(not is_signed)
        if sign or base.is_number:
            fixed.append((abs(base) if base.is_number else sign * base) ** exponent)
        else:
            changing.append(sp.Abs(base, evaluate=False) ** exponent)
    return product(*fixed, *changing)
