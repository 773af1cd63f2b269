"""The inverse transforms that are elementary or named functions."""

from typing import Any, NamedTuple

import sympy as sp

from symbif.mellin.gamma_product import LONGEST_SHIFT, GammaProduct

_T = sp.Dummy("t")
_MOST_POLES = 8


class Halves(NamedTuple):
    """A function of y, below and above y = 1."""

    inside: sp.Expr
    outside: sp.Expr


def named_inverse(term: GammaProduct) -> Halves | None:
    """Split the linear factors into partial fractions, and look each part up. The halves refer to x = scale."""
    unit = term.cancelled(LONGEST_SHIFT).with_unit_slopes()
    if unit is None:
        return None
    term = unit.cancelled(LONGEST_SHIFT).absorbed()
    mirrored = sum(slope for _, slope in term.above) < 0
    term = term.rescaled(-sp.S.One) if mirrored else term
    core = _Core(term)
    if core.values and sum(exponent < 0 for exponent in term.linear.values()) > _MOST_POLES:
        return None
    polynomial, poles = _partial_fractions(term.linear)
    parts = [(weight, core.plain(shift)) for shift, weight in core.in_rising_powers(polynomial)]
    parts += [(weight, core.over(alpha, order, alpha in term.left)) for (alpha, order), weight in poles.items()]
    if any(halves is None for _, halves in parts):
        return None
    inside, outside = (term.constant * sp.Add(*(w * halves[i] for w, halves in parts if halves)) for i in (0, 1))
    return Halves(outside, inside) if mirrored else Halves(inside, outside)


def _partial_fractions(linear: dict[sp.Expr, int]) -> tuple[sp.Expr, dict[tuple[sp.Expr, int], sp.Expr]]:
    upper, lower = (
        sp.Mul(*((_T + alpha) ** (sign * n) for alpha, n in linear.items() if sign * n > 0)) for sign in (1, -1)
    )
    poles = {}
    for alpha, exponent in linear.items():
        regular = upper / lower / (_T + alpha) ** exponent
        for k in range(-exponent):
            poles[alpha, -exponent - k] = regular.subs(_T, -alpha) / sp.factorial(k)
            regular = regular.diff(_T) if k + 1 < -exponent else regular
    polynomial = sp.quo(upper, lower, _T) if sum(linear.values()) >= 0 else sp.S.Zero
    return polynomial, {pole: weight for pole, weight in poles.items() if weight != 0}


class _Core:
    """The gamma functions that remain, sorted by their place and the sign of their slope."""

    def __init__(self, term: GammaProduct) -> None:
        self.y, self.variance = term.argument, term.variance
        self.groups = [
            [a for a, slope in side if slope == sign] for side in (term.above, term.below) for sign in (1, -1)
        ]
        self.shape: Any = tuple(map(len, self.groups))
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
        y, gamma = self.y, sp.gamma
        if self.variance != 0 or not self.values:
            bell = sp.exp(-(sp.log(y) ** 2) / (2 * self.variance)) / sp.sqrt(2 * sp.pi * self.variance)
            return None if self.values or shift or self.variance == 0 else Halves(bell, bell)
        a, *others = self.values[0] + shift, *self.values[1:]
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
        y, factor = self.y, self.y**alpha * (1 if left else -1)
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
            case (1, 1, 0, 0), a, b:
                area = (
                    incomplete_beta(b + alpha, p, 1 / (1 + y)) if left else incomplete_beta(p, b + alpha, y / (1 + y))
                )
                return _everywhere(factor * sp.gamma(a + b) * area)
            case (1, 0, 1, 0), a, b if left:
                return Halves(factor * incomplete_beta(b - a, p, 1 - y) / sp.gamma(b - a), sp.S.Zero)
            case (1, 0, 1, 0), a, b:
                whole = sp.gamma(p) / sp.gamma(b - alpha)
                return Halves(factor * incomplete_beta(p, b - a, y) / sp.gamma(b - a), factor * whole)
        return None


def _everywhere(value: sp.Expr) -> Halves:
    return Halves(value, value)


def _bessel_k(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    order = abs(order) if order.is_number else order
    if not (order - sp.S.Half).is_Integer or order > 6:
        return sp.besselk(order, z)
    n = int(order)
    series = sum(sp.factorial(n + k) / (sp.factorial(k) * sp.factorial(n - k) * (2 * z) ** k) for k in range(n + 1))
    return sp.sqrt(sp.pi / 2) / sp.sqrt(z) * sp.exp(-z) * series


def incomplete_beta(p: sp.Expr, q: sp.Expr, z: sp.Expr) -> sp.Expr:
    """∫ v^(p−1) (1 − v)^(q−1) dv from 0 to z: elementary if the shapes are small halves or wholes."""
    if not all((2 * shape).is_Integer and abs(shape) <= 8 for shape in (p, q)) or p <= 0:
        return sp.betainc(p, q, 0, z)
    z, rest = sp.together(z), sp.together(1 - z)
    edge = sp.expand_power_base(z**p * rest**q, force=True)
    if p == 1:
        return -sp.log(rest) if q == 0 else (1 - rest**q) / q
    if q == 1:
        return z**p / p
    if q < 0:
        return ((p + q) * incomplete_beta(p, q + 1, z) - edge) / q
    if q > 1:
        return (edge / rest + (q - 1) * incomplete_beta(p, q - 1, z)) / (p + q - 1)
    if p > 1:
        return ((p - 1) * incomplete_beta(p - 1, q, z) - edge / z) / (p + q - 1)
    return 2 * sp.atan(sp.sqrt(sp.cancel(z / rest))) if q == sp.S.Half else 2 * sp.atanh(sp.sqrt(z))
