"""The algebra of transforms: a constant times powers of independent, signed variables.

With M⁺ and M⁻ the transforms E[|X|ᵗ] over each sign of X, a power has M(pt), and a product follows the rule of signs:

    M⁺ = M₁⁺M₂⁺ + M₁⁻M₂⁻        M⁻ = M₁⁺M₂⁻ + M₁⁻M₂⁺

Reference: Kuehn and Lux, doi 10.1137/21M1392073, and Springer, The Algebra of Random Variables, chapter 4.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.transform import MellinKernel, Part, Term
from symbif.factorisation.factors import PowerOfInput


class SignedPower(NamedTuple):
    """A power of one variable. An even power has both parts on its positive side."""

    positive: tuple[Part, ...]
    negative: tuple[Part, ...]
    exponent: sp.Expr


@dataclass(frozen=True)
class Product:
    """A constant of known sign times powers of independent inputs."""

    constant: sp.Expr
    powers: tuple[PowerOfInput, ...]

    def __post_init__(self) -> None:
        if not (self.constant.is_positive or self.constant.is_negative):
            raise SymbifError(f"The sign of the factor {self.constant} is not known. Declare its symbols as positive.")

    @cached_property
    def factors(self) -> list[SignedPower]:
        """Each power's transform, by the sign of the power."""
        factors = []
        for law, exponent, absolute in self.powers:
            assert law.transform
            positive, negative = ((part,) if part else () for part in law.transform)
            if absolute or exponent.is_even:
                factors.append(SignedPower(positive + negative, (), exponent))
            else:
                factors.append(SignedPower(positive, negative, exponent))
        return factors

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.constant.free_symbols.union(*(p.law.free_symbols | p.exponent.free_symbols for p in self.powers))

    def subs(self, values: dict[sp.Expr, sp.Expr]) -> "Product":
        """The product with these values for its free symbols."""
        powers = (
            PowerOfInput(law.subs(values), exponent.subs(values), absolute) for law, exponent, absolute in self.powers
        )
        return Product(self.constant.subs(values), tuple(powers))

    def fold(
        self, sign: int, leaf: Callable[[Part, SignedPower], Any], add: Any = operator.add, multiply: Any = operator.mul
    ) -> Any:
        """Combine a property of the parts by the rule of signs, for one sign of the product, or None."""

        def either(*options: Any) -> Any:
            present = [option for option in options if option is not None]
            return reduce(add, present) if present else None

        def both(a: Any, b: Any) -> Any:
            return None if a is None or b is None else multiply(a, b)

        sides = [[either(*(leaf(part, factor) for part in parts)) for parts in factor[:2]] for factor in self.factors]
        positive, negative = sides[0]
        for plus, minus in sides[1:]:
            positive, negative = (
                either(both(positive, plus), both(negative, minus)),
                either(both(positive, minus), both(negative, plus)),
            )
        return positive if (sign > 0) == bool(self.constant.is_positive) else negative

    @cached_property
    def signs(self) -> list[int]:
        """The signs that the product takes, −1 before 1."""
        return [sign for sign in (-1, 1) if self.fold(sign, lambda *_: 1) is not None]

    def strip(self, sign: int) -> tuple[sp.Expr, sp.Expr]:
        """The t for which E[|X|^t] converges on this sign."""

        def narrower(a: Sequence[sp.Expr], b: Sequence[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
            return sp.Max(a[0], b[0]), sp.Min(a[1], b[1])

        def own(part: Part, factor: SignedPower) -> tuple[sp.Expr, ...]:
            return tuple(end / factor.exponent for end in _ordered(part.strip, factor))

        return tuple(self.fold(sign, own, narrower, narrower))

    def support(self, sign: int) -> tuple[sp.Expr, sp.Expr]:
        """The least and the greatest value of |X| on this sign."""

        def own(part: Part, factor: SignedPower) -> list[sp.Expr]:
            return [
                sp.oo if end == 0 and factor.exponent.is_negative else end**factor.exponent
                for end in _ordered(part.support, factor)
            ]

        low, high = self.fold(
            sign, own, lambda a, b: (sp.Min(a[0], b[0]), sp.Max(a[1], b[1])), lambda a, b: (a[0] * b[0], a[1] * b[1])
        )
        return abs(self.constant) * low, abs(self.constant) * high

    def terms(self, sign: int, most: int) -> list[Term] | None:
        """The transform on this sign multiplied out, or None if that takes more than `most` terms."""

        def own(part: Part, factor: SignedPower) -> list[Term]:
            return [_raised(term, factor.exponent) for term in part.terms]

        def multiplied(first: list[Term], second: list[Term]) -> list[Term]:
            if len(first) * len(second) > 4 * most:
                raise OverflowError
            return _merged(
                [Term(a.weight * b.weight, a.scale * b.scale, a.kernels + b.kernels) for a in first for b in second]
            )

        try:
            terms = self.fold(sign, own, lambda a, b: _merged(a + b), multiplied)
        except OverflowError:
            return None
        return [term._replace(scale=abs(self.constant) * term.scale) for term in terms] if len(terms) <= most else None

    def transform(self, sign: int, t: sp.Expr) -> sp.Expr:
        """E[|X|^t] on this sign, as a formula."""

        def own(part: Part, factor: SignedPower) -> sp.Expr:
            u = sp.expand(factor.exponent * t)
            return sp.Add(*(
                weight / scale * scale ** (u + 1) * sp.Mul(*(kernel_formula(kernel, u) for kernel in kernels))
                for weight, scale, kernels in part.terms
            ))  # fmt: skip

        return abs(self.constant) ** t * (self.fold(sign, own) or 0)


def _ordered(ends: Sequence[sp.Expr], factor: SignedPower) -> Sequence[sp.Expr]:
    return ends if factor.exponent.is_positive else ends[::-1]


def _raised(term: Term, exponent: sp.Expr) -> Term:
    kernels = tuple(kernel._replace(power=kernel.power * exponent) for kernel in term.kernels)
    return Term(term.weight, term.scale**exponent, kernels)


def _merged(terms: list[Term]) -> list[Term]:
    weights: dict[tuple[sp.Expr, tuple[MellinKernel, ...]], sp.Expr] = {}
    for weight, scale, kernels in terms:
        key = (scale, tuple(sorted(kernels, key=lambda kernel: (kernel.kind, *map(sp.default_sort_key, kernel[1:])))))
        weights[key] = weights.get(key, 0) + weight
    return [Term(weight, *key) for key, weight in weights.items() if weight != 0]


def gamma_constant(a: sp.Expr) -> sp.Expr:
    """Γ(a), not written out if that is a long number."""
    return sp.gamma(a, evaluate=not (a.is_number and a > 5))


def kernel_formula(kernel: MellinKernel, t: sp.Expr) -> sp.Expr:
    """The kernel at t, as a formula."""
    kind, a, b, power = kernel
    u = sp.expand(power * t)
    if kind == "normal":
        return sp.exp((kernel.power * t) ** 2 / 2)
    if kind == "flat":
        return 1 / u
    if kind == "beta" and b.is_Integer and b <= 8:
        return sp.Mul(*((a + k) for k in range(b))) / sp.Mul(*((a + k + u) for k in range(b)))
    rising = gamma_constant(a + u) / gamma_constant(a)
    return rising if kind == "gamma" else rising * gamma_constant(a + b) / gamma_constant(a + b + u)
