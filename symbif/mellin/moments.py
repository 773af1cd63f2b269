"""The transform of a product at single points, in high precision."""

import math
from typing import Any

import flint
import sympy as sp

from symbif.distributions.transform import MellinKernel, Part
from symbif.expressions.balls import BALLS, high_precision
from symbif.expressions.program import evaluate
from symbif.mellin.product import Product, SignedPower


def _ball(number: sp.Expr) -> Any:
    return evaluate(number, BALLS, {})


@high_precision()
def absolute_moment(product: Product, sign: int, t: complex) -> Any:
    """E[|X|^t] on one sign, as a ball. t must lie in the strip."""
    point = flint.acb(t) + flint.acb(2) ** -400  # beside the poles that cancel between terms

    def own(part: Part, factor: SignedPower) -> Any:
        u = _ball(factor.exponent) * point
        total = flint.acb(0)
        for weight, scale, kernels in part.terms:
            total += _ball(weight) * (u * _ball(scale).log() + sum(_log_kernel(kernel, u) for kernel in kernels)).exp()
        return total

    value = product.fold(sign, own)
    return flint.acb(0) if value is None else value * _ball(abs(product.constant)) ** point


def _log_kernel(kernel: MellinKernel, t: Any) -> Any:
    a = _ball(kernel.a)
    b = _ball(kernel.b)
    u = _ball(kernel.power) * t
    if kernel.kind == "normal":
        return u * u / 2
    if kernel.kind == "flat":
        return -u.log()
    rising = (a + u).lgamma() - a.lgamma()
    return rising if kernel.kind == "gamma" else rising + (a + b).lgamma() - (a + b + u).lgamma()


def diverging_signs(product: Product, t: float) -> list[int]:
    """The signs of X on which E[|X|^t] diverges.

    The order counts as the decimal that it prints as, since the strip's ends are exact.
    """
    order = sp.Rational(repr(float(t))) if math.isfinite(t) else t
    return [sign for sign in product.signs if not product.strip(sign)[0] < order < product.strip(sign)[1]]


@high_precision()
def signed_moment(product: Product, t: complex, absolute: bool = False) -> Any:
    """E[X^t], with the principal power of a negative X, or else E[|X|^t]."""
    return absolute_moment(product, 1, t) + flint.acb(0 if absolute else t).exp_pi_i() * absolute_moment(product, -1, t)
