"""The inverse transforms that are elementary or named functions.

A term is a rational function of t times a core of gamma functions. After partial fractions, each part is in this table
or is an integral of one that is:

    Γ(a + t)                 yᵃ exp(−y)                      Γ(a + t)Γ(b + t)      Bessel's K
    Γ(a + t)Γ(b − t)         yᵃ/(1 + y)ᵃ⁺ᵇ                   four gammas           Gauss' ₂F₁
    Γ(a + t)/Γ(b + t)        yᵃ(1 − y)ᵇ⁻ᵃ⁻¹ below y = 1      exp(σ²t²/2)           a lognormal density

Reference: Oberhettinger, Tables of Mellin Transforms, part II.
"""

from typing import Any, NamedTuple

import sympy as sp

from symbif.mellin.gamma_product import LONGEST_SHIFT, GammaProduct

_T = sp.Dummy("t")
_MOST_POLES = 8
"""Each adds an incomplete function. With more, one Meijer G is the tidier."""
_LARGEST_ELEMENTARY = 8
"""A shape up to which the elementary form of an incomplete beta function fits on a line."""


class Halves(NamedTuple):
    """A function of y, below and above y = 1."""

    inside: sp.Expr
    outside: sp.Expr


def named_inverse(term: GammaProduct) -> Halves | None:
    """The term's inverse by partial fractions, or None if the table lacks a part. The halves refer to x = scale."""
    unit = term.cancelled(LONGEST_SHIFT).with_unit_slopes()
    if unit is None:
        return None
    term = unit.cancelled(LONGEST_SHIFT).absorbed()
    mirrored = sum(slope for _, slope in term.above) < 0
    if mirrored:  # t → −t is y → 1/y, which halves the table
        term = term.rescaled(-sp.S.One)
    core = _Core(term)
    if core.values and sum(exponent < 0 for exponent in term.linear.values()) > _MOST_POLES:
        return None
    polynomial, poles = _partial_fractions(term.linear)
    parts = [(weight, core.plain(shift)) for shift, weight in core.in_rising_powers(polynomial)]
    parts += [(weight, core.over(alpha, order, alpha in term.left)) for (alpha, order), weight in poles.items()]
    if any(halves is None for _, halves in parts):
        return None
    inside = term.constant * sp.Add(*(weight * halves.inside for weight, halves in parts if halves))
    outside = term.constant * sp.Add(*(weight * halves.outside for weight, halves in parts if halves))
    return Halves(outside, inside) if mirrored else Halves(inside, outside)


def _partial_fractions(linear: dict[sp.Expr, int]) -> tuple[sp.Expr, dict[tuple[sp.Expr, int], sp.Expr]]:
    """The polynomial part, and the weight of each 1/(t + α)ᵏ by (α, k)."""
    upper = sp.Mul(*((_T + alpha) ** n for alpha, n in linear.items() if n > 0))
    lower = sp.Mul(*((_T + alpha) ** -n for alpha, n in linear.items() if n < 0))
    poles = {}
    for alpha, exponent in linear.items():
        regular = upper / lower / (_T + alpha) ** exponent
        for k in range(-exponent):
            poles[alpha, -exponent - k] = regular.subs(_T, -alpha) / sp.factorial(k)
            if k + 1 < -exponent:
                regular = regular.diff(_T)
    polynomial = sp.quo(upper, lower, _T) if sum(linear.values()) >= 0 else sp.S.Zero
    return polynomial, {pole: weight for pole, weight in poles.items() if weight != 0}


class _Core:
    """The gamma functions that remain, sorted by their place and the sign of their slope."""

    def __init__(self, term: GammaProduct) -> None:
        self.y = term.argument
        self.variance = term.variance
        self.groups = [
            [a for a, slope in side if slope == sign] for side in (term.above, term.below) for sign in (1, -1)
        ]
        self.shape: Any = tuple(map(len, self.groups))
        """How many Γ(a + t) and Γ(a − t) are in the numerator, and how many of each in the denominator."""
        self.values = [a for group in self.groups for a in group]

    def in_rising_powers(self, polynomial: sp.Expr) -> list[tuple[int, sp.Expr]]:
        """P(t)Γ(a + t) as a sum of Γ(a + k + t)."""
        weights: list[sp.Expr] = []
        start = self.values[0] if self.values else sp.S.Zero
        while polynomial != 0:
            polynomial, weight = sp.div(polynomial, _T + start + len(weights), _T)
            weights.append(weight)
        return [(shift, weight) for shift, weight in enumerate(weights) if weight != 0]

    def plain(self, shift: int) -> Halves | None:
        """The inverse of the core, with its first gamma's argument raised by `shift`."""
        y = self.y
        gamma = sp.gamma
        if self.variance != 0 or not self.values:
            if self.values or shift or self.variance == 0:
                return None
            return _everywhere(sp.exp(-(sp.log(y) ** 2) / (2 * self.variance)) / sp.sqrt(2 * sp.pi * self.variance))
        a = self.values[0] + shift
        others = self.values[1:]
        match self.shape, *others:
            case ((1, 0, 0, 0),):
                return _everywhere(y**a * sp.exp(-y))
            case (2, 0, 0, 0), b:
                return _everywhere(2 * y ** ((a + b) / 2) * _bessel_k(sp.expand(b - a), 2 * sp.sqrt(y)))
            case (1, 1, 0, 0), b:
                return _everywhere(gamma(a + b) * y**a / (1 + y) ** (a + b))
            case (1, 0, 1, 0), b:
                return Halves(y**a * (1 - y) ** (b - a - 1) / gamma(b - a), sp.S.Zero)
            case (2, 0, 2, 0), b, c, d:
                excess = c + d - a - b
                series = sp.hyper([c - a, d - a], [excess], 1 - y)
                return Halves(y**b * (1 - y) ** (excess - 1) / gamma(excess) * series, sp.S.Zero)
            case (2, 2, 0, 0), b, c, d:
                shapes = a + c, a + d, a + b + c + d
                series = sp.hyper(shapes[:2], shapes[2:], _T)
                if all(shape.is_Integer and shape <= 12 for shape in shapes):
                    series = sp.factor(sp.hyperexpand(series))
                height = gamma(a + c) * gamma(a + d) * gamma(b + c) * gamma(b + d) / gamma(shapes[2])
                return _everywhere(height * y**a * series.subs(_T, 1 - y))
            case (1, 1, 1, 1), b, c, d:
                inside = y**a * sp.hyper([a + b, 1 + a - c], [d + a], y) / (gamma(c - a) * gamma(d + a))
                outside = y**-b * sp.hyper([a + b, 1 + b - d], [c + b], 1 / y) / (gamma(d - b) * gamma(c + b))
                return Halves(gamma(a + b) * inside, gamma(a + b) * outside)
        return None

    def over(self, alpha: sp.Expr, order: int, left: bool) -> Halves | None:
        """The core divided by (t + α) to this order, which integrates it from the far or the near end."""
        y = self.y
        factor = self.y**alpha * (1 if left else -1)
        if not self.values and self.variance == 0:
            value = factor * (-sp.log(y)) ** (order - 1) / sp.factorial(order - 1)
            return Halves(value, sp.S.Zero) if left else Halves(sp.S.Zero, value)
        if order > 1 or (self.values and self.variance != 0):
            return None
        if not self.values:
            score = (sp.log(y) + alpha * self.variance) / sp.sqrt(2 * self.variance)
            return _everywhere(factor * sp.exp(alpha**2 * self.variance / 2) * sp.erfc(score if left else -score) / 2)
        p = self.values[0] - alpha
        match self.shape, *self.values:
            case (1, 0, 0, 0), _:
                return _everywhere(factor * (sp.uppergamma if left else sp.lowergamma)(p, y))
            case (1, 1, 0, 0), a, b if left:
                return _everywhere(factor * sp.gamma(a + b) * incomplete_beta(b + alpha, p, 1 / (1 + y)))
            case (1, 1, 0, 0), a, b:
                return _everywhere(factor * sp.gamma(a + b) * incomplete_beta(p, b + alpha, y / (1 + y)))
            case (1, 0, 1, 0), a, b if left:
                return Halves(factor * incomplete_beta(b - a, p, 1 - y) / sp.gamma(b - a), sp.S.Zero)
            case (1, 0, 1, 0), a, b:
                whole = sp.gamma(p) / sp.gamma(b - alpha)
                return Halves(factor * incomplete_beta(p, b - a, y) / sp.gamma(b - a), factor * whole)
        return None


def _everywhere(value: sp.Expr) -> Halves:
    return Halves(value, value)


def _bessel_k(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Elementary at small half-integer orders."""
    if order.is_number:
        order = abs(order)
    if not (order - sp.S.Half).is_Integer or order > 6:
        return sp.besselk(order, z)
    n = int(order)
    series = sum(sp.factorial(n + k) / (sp.factorial(k) * sp.factorial(n - k) * (2 * z) ** k) for k in range(n + 1))
    return sp.sqrt(sp.pi / 2) / sp.sqrt(z) * sp.exp(-z) * series


def incomplete_beta(p: sp.Expr, q: sp.Expr, z: sp.Expr) -> sp.Expr:
    """∫ v^(p−1) (1 − v)^(q−1) dv from 0 to z: elementary if the shapes are small halves or wholes."""
    if not all((2 * shape).is_Integer and abs(shape) <= _LARGEST_ELEMENTARY for shape in (p, q)) or p <= 0:
        return sp.betainc(p, q, 0, z)
    z, rest = sp.together(z), sp.together(1 - z)
    edge = sp.expand_power_base(z**p * rest**q, force=True)
    if p == 1:
        return -sp.log(rest) if q == 0 else (1 - rest**q) / q
    if q == 1:
        return z**p / p
    # Integration by parts moves each shape by 1, until both are 1/2 or one is 0.
    if q < 0:
        return ((p + q) * incomplete_beta(p, q + 1, z) - edge) / q
    if q > 1:
        return (edge / rest + (q - 1) * incomplete_beta(p, q - 1, z)) / (p + q - 1)
    if p > 1:
        return ((p - 1) * incomplete_beta(p - 1, q, z) - edge / z) / (p + q - 1)
    return 2 * sp.atan(sp.sqrt(sp.cancel(z / rest))) if q == sp.S.Half else 2 * sp.atanh(sp.sqrt(z))
