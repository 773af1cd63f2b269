"""A product's density as its Mellin-Barnes integral, where the transform is known and has no named inverse.

    f(x) = (1/2πi) ∫ M(s) |x|⁻ˢ ds   along Re s = 1,      M(s) = E[|X|ˢ⁻¹] over the sign of x

A normal factor off zero has a transform too, in the parabolic cylinder function (DLMF 12.5.1). With m = μ/σ:

    E[|N|ᵗ] over the sign ± = σᵗ Γ(t + 1) exp(−m²/4) D₋ₜ₋₁(∓m)/√(2π)
"""

from typing import Any, NamedTuple

import sympy as sp

from symbif.distributions import families
from symbif.distributions.distribution import Distribution
from symbif.expressions.program import derivative
from symbif.factorisation.factors import Factor, Factorisation
from symbif.mellin.product import Product

S = sp.Dummy("s")
_MOST_NORMALS = 3
"""Each doubles the transform's terms."""

BySign = dict[int, sp.Expr]


class pcfd(sp.Function):  # the name is mpmath's, so that `evalf` and `lambdify` find it
    """The parabolic cylinder function D of an order and an argument."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        order, argument = map(printer._print, self.args)
        text = rf"D_{{{order}}}\left({argument}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


class MellinBarnes(NamedTuple):
    """A density as the Mellin transforms whose inverse it is."""

    variable: sp.Symbol
    transforms: BySign
    """M of the variable, for each sign that the quantity takes."""

    def expression(self, x: sp.Symbol) -> sp.Expr:
        """The density at x, as an integral over the real line with s = 1 + it."""
        t = sp.Symbol(self.variable.name, real=True)
        s = 1 + sp.I * t
        pieces = [
            (sp.Integral(own.xreplace({self.variable: s}) * (sign * x) ** -s, (t, -sp.oo, sp.oo)) / (2 * sp.pi), where)
            for sign, where in ((-1, x < 0), (1, x > 0))
            if (own := self.transforms.get(sign)) is not None
        ]
        return sp.Piecewise(*pieces, (0, True), evaluate=False)


def mellin_barnes(factorisation: Factorisation) -> MellinBarnes | None:
    """The product's density in this form. None unless there are several branches, and each has a transform."""
    normals = [_of_a_normal(factor, factorisation) for factor in factorisation.residuals]
    if len(factorisation.factors) < 2 or len(normals) > _MOST_NORMALS or not all(normals):
        return None
    constant = factorisation.constant
    if not (constant.is_positive or constant.is_negative):
        return None
    transforms = {1 if constant.is_positive else -1: abs(constant) ** (S - 1)}
    if factorisation.exact:
        product = Product(constant, tuple(factorisation.exact))
        transforms = {sign: product.transform(sign, S - 1) for sign in product.signs}
    for common, by_sign in filter(None, normals):
        transforms = {sign: common * own for sign, own in _multiplied(transforms, by_sign).items()}
    return MellinBarnes(S, {sign: sp.powsimp(sp.factor_terms(own), combine="exp") for sign, own in transforms.items()})


def _multiplied(first: BySign, second: BySign) -> BySign:
    """By the rule of signs."""
    result: BySign = {}
    for own_sign, own in first.items():
        for other_sign, other in second.items():
            result[own_sign * other_sign] = result.get(own_sign * other_sign, 0) + own * other
    return result


def _of_a_normal(factor: Factor, factorisation: Factorisation) -> tuple[sp.Expr, BySign] | None:
    """The transform of a power of one, as the factor that both signs share and the rest of each."""
    base, exponent = factor.expression.as_base_exp()
    is_absolute = isinstance(base, sp.Abs)
    base = base.args[0] if is_absolute else base
    symbols = factorisation.inputs.used_by(base).symbols
    if factor.conditions or len(symbols) != 1 or not (exponent.is_Integer or (is_absolute and exponent.is_number)):
        return None
    law, slope = factorisation.inputs.marginals[symbols[0]], derivative(base, symbols[0])
    is_normal = isinstance(law, Distribution) and law.family is families.NORMAL
    if not (is_normal and factorisation.inputs.is_independent(symbols[0])) or slope.has(*symbols):
        return None
    assert isinstance(law, Distribution)
    deviation = abs(slope) * law.arguments[1]
    m = base.xreplace({symbols[0]: law.arguments[0]}) / deviation
    t = sp.expand(exponent * (S - 1))
    common = deviation**t * sp.gamma(t + 1) * sp.exp(-(m**2) / 4) / sp.sqrt(2 * sp.pi)
    positive, negative = (pcfd(-t - 1, -sign * m) for sign in (1, -1))
    return common, {1: positive + negative} if is_absolute or exponent.is_even else {1: positive, -1: negative}
