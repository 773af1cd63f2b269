"""What follows for a formula from its branches one by one: moments multiply, and so do ranges."""

from functools import cache, cached_property

import numpy as np
import sympy as sp

from symbif.expressions.bounds import value_range
from symbif.factorisation.factors import Factor, Factorisation
from symbif.integration.divergence import diverging_signs
from symbif.integration.expectation import expectation
from symbif.integration.target import Target
from symbif.laws.exact import ExactLaw
from symbif.laws.law import divergent
from symbif.mellin import moments
from symbif.mellin.product import Product


def target_of(factor: Factor, factorisation: Factorisation) -> Target:
    return Target.of(factor.expression, factorisation.inputs, factor.conditions)


def exact_part(factorisation: Factorisation, constant: sp.Expr = sp.S.One) -> ExactLaw:
    """The law of the constant times the exact branches."""
    expression = sp.Mul(constant, *(factor.expression for factor in factorisation.factors if factor.power))
    return ExactLaw(Target.of(expression, factorisation.inputs), Product(constant, tuple(factorisation.exact)))


def range_of(factor: Factor, factorisation: Factorisation) -> tuple[float, float]:
    return value_range(
        factor.expression, factorisation.inputs.box(factor.expression, *factor.conditions), factor.conditions
    )


@np.errstate(all="ignore")
def product_range(*ranges: tuple[float, float]) -> tuple[float, float]:
    """The least and greatest product of the ends, to the nearest float. 0·∞ counts as 0."""
    low = high = 1.0
    for ends in ranges:
        corners = [mine * theirs if mine and theirs else 0.0 for mine in (low, high) for theirs in ends]
        low, high = min(corners), max(corners)
    return float(low), float(high)


class Branchwise:
    def __init__(self, target: Target, factorisation: Factorisation) -> None:
        self.target, self._factorisation = target, factorisation
        self.moment = cache(self._product_of_moments)

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """Of the constant, of each residual branch, and of the exact branches together."""
        factorisation, constant = self._factorisation, float(self._factorisation.constant)
        exact = [exact_part(factorisation).support()] if factorisation.exact else []
        return [(constant, constant), *(range_of(factor, factorisation) for factor in factorisation.residuals), *exact]

    def support(self) -> tuple[float, float]:
        return product_range(*self._ranges)

    def diverging_signs(self, order: float) -> set[int]:
        factorisation, signs = self._factorisation, set()
        own = [diverging_signs(target_of(factor, factorisation), order) for factor in factorisation.residuals]
        own += [set(moments.diverging_signs(exact_part(factorisation).product, order))] if factorisation.exact else []
        for place, found in enumerate(own, start=1):
            for sign in found:
                low, high = product_range((sign, sign), *self._ranges[:place], *self._ranges[place + 1 :])
                signs |= {-1} if high <= 0 else {1} if low >= 0 else {-1, 1}
        return signs

    def _product_of_moments(self, order: complex) -> tuple[complex, float]:
        factorisation, order = self._factorisation, complex(order)
        if signs := self.diverging_signs(order.real):
            return divergent(signs, order)
        if (order.imag or not order.real.is_integer()) and sum(low < 0 for low, _ in self._ranges) > 1:
            return expectation(self.target, order)  # principal powers of negative factors do not multiply
        value, error = complex(factorisation.constant) ** order, 0.0
        parts = [expectation(target_of(factor, factorisation), order) for factor in factorisation.residuals]
        for part, doubt in parts + (
            [exact_part(factorisation).moment_with_error(order)] if factorisation.exact else []
        ):
            value, error = value * part, abs(value) * doubt + error * (abs(part) + doubt)
        return value, error

    def variance(self) -> float:
        """From each branch's own variance, so that a narrow law loses no digits."""
        factorisation, square, variance = self._factorisation, float(self._factorisation.constant) ** 2, 0.0
        parts = []
        for target in (target_of(factor, factorisation) for factor in factorisation.residuals):
            mean = expectation(target, 1)[0].real
            parts.append((mean, expectation(target, 2, mean)[0].real))
        for mean, own in parts + (
            [(exact_part(factorisation).mean(), exact_part(factorisation).var())] if factorisation.exact else []
        ):
            square, variance = square * mean**2, variance * (mean**2 + own) + square * own
        return variance
