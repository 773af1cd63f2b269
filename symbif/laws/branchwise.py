"""What follows for a formula from its branches one by one: moments multiply, and so do ranges."""

from functools import cache, cached_property

import numpy as np
import sympy as sp

from symbif.expressions.bounds import value_range
from symbif.expressions.intervals import Interval
from symbif.integration.divergence import diverging_signs
from symbif.integration.expectation import expectation
from symbif.integration.target import Target
from symbif.laws.exact import ExactLaw
from symbif.laws.law import divergent
from symbif.mellin import moments
from symbif.mellin.product import Product
from symbif.separation.branches import Piece, Separation


def target_of(piece: Piece, separation: Separation) -> Target:
    return Target.of(piece.expression, separation.inputs, piece.conditions)


def exact_part(separation: Separation, constant: sp.Expr = sp.S.One) -> ExactLaw:
    """The law of the constant times the exact branches."""
    expression = sp.Mul(constant, *(piece.expression for piece in separation.pieces if piece.power))
    return ExactLaw(Target.of(expression, separation.inputs), Product(constant, tuple(separation.exact)))


def range_of(piece: Piece, separation: Separation) -> tuple[float, float]:
    return value_range(piece.expression, separation.inputs.box(piece.expression, *piece.conditions), piece.conditions)


@np.errstate(all="ignore")
def product_range(*ranges: tuple[float, float]) -> tuple[float, float]:
    result = Interval(1.0, 1.0)
    for ends in ranges:
        result = result * Interval(*map(np.float64, ends))
    return float(result.low) + 0.0, float(result.high) + 0.0


class Branchwise:
    def __init__(self, target: Target, separation: Separation) -> None:
        self._target, self._separation = target, separation
        self.moment = cache(self._product_of_moments)

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """Of the constant, of each residual branch, and of the exact branches together."""
        separation, constant = self._separation, float(self._separation.constant)
        exact = [exact_part(separation).support()] if separation.exact else []
        return [(constant, constant), *(range_of(piece, separation) for piece in separation.residuals), *exact]

    def support(self) -> tuple[float, float]:
        return product_range(*self._ranges)

    def diverging_signs(self, order: float) -> set[int]:
        separation, signs = self._separation, set()
        own = [diverging_signs(target_of(piece, separation), order) for piece in separation.residuals]
        own += [set(moments.diverging_signs(exact_part(separation)._product, order))] if separation.exact else []
        for place, found in enumerate(own, start=1):
            for sign in found:
                low, high = product_range((sign, sign), *self._ranges[:place], *self._ranges[place + 1 :])
                signs |= {-1} if high <= 0 else {1} if low >= 0 else {-1, 1}
        return signs

    def _product_of_moments(self, order: complex) -> tuple[complex, float]:
        separation, order = self._separation, complex(order)
        if signs := self.diverging_signs(order.real):
            return divergent(signs, order)
        if (order.imag or not order.real.is_integer()) and sum(low < 0 for low, _ in self._ranges) > 1:
            return expectation(self._target, order)  # principal powers of negative factors do not multiply
        value, error = complex(separation.constant) ** order, 0.0
        parts = [expectation(target_of(piece, separation), order) for piece in separation.residuals]
        for part, doubt in parts + ([exact_part(separation)._moment(order)] if separation.exact else []):
            value, error = value * part, abs(value) * doubt + error * (abs(part) + doubt)
        return value, error

    def variance(self) -> float:
        """From each branch's own variance, so that a narrow law loses no digits."""
        separation, square, variance = self._separation, float(self._separation.constant) ** 2, 0.0
        parts = []
        for target in (target_of(piece, separation) for piece in separation.residuals):
            mean = expectation(target, 1)[0].real
            parts.append((mean, expectation(target, 2, mean)[0].real))
        for mean, own in parts + (
            [(exact_part(separation).mean(), exact_part(separation).var())] if separation.exact else []
        ):
            square, variance = square * mean**2, variance * (mean**2 + own) + square * own
        return variance
