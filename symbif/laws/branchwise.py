"""What follows for a formula from its branches one by one: moments multiply, and so do ranges."""

from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
import sympy as sp

from symbif.expressions.bounds import value_range
from symbif.expressions.factoring import factored
from symbif.factorisation.factors import Factor, Factorisation
from symbif.integration.moments.divergence import diverging_signs
from symbif.integration.moments.expectation import expectation
from symbif.integration.moments.heavy_tails import about_the_middle
from symbif.integration.target import Target
from symbif.laws.exact import ExactLaw
from symbif.laws.law import divergent
from symbif.mellin import moments
from symbif.mellin.product import Product

_SAMPLE = 32
"""Values that show where a branch lies, and how wide it is."""
_ROUNDED_ZERO = 1e-14
"""Of a range's width."""


def target_of(factor: Factor, factorisation: Factorisation) -> Target:
    """One factor as a quantity of its own, which exists where its conditions hold."""
    return Target.of(factor.expression, factorisation.inputs, factor.conditions)


def exact_part(factorisation: Factorisation, constant: sp.Expr = sp.S.One) -> ExactLaw:
    """The law of the constant times the exact branches."""
    expression = sp.Mul(constant, *(factor.expression for factor in factorisation.factors if factor.power))
    return ExactLaw(Target.of(expression, factorisation.inputs), Product(constant, tuple(factorisation.exact)))


def range_of(factor: Factor, factorisation: Factorisation) -> tuple[float, float]:
    """The least and the greatest value of one factor where it exists, or else wider bounds."""
    expression = factor.expression
    low, high = value_range(expression, factorisation.inputs.box(expression, *factor.conditions), factor.conditions)
    if expression.has(sp.sin, sp.cos):  # a multiple of π is no float, so a sine that ends at 0 goes a little beyond
        low, high = (0.0 if abs(end) < _ROUNDED_ZERO * (high - low) < np.inf else end for end in (low, high))
    # A condition on the value itself, as a cap leaves one, bounds it exactly.
    offset, body = expression.as_coeff_Add()
    for constant, rest in (condition.as_coeff_Add() for condition in factor.conditions):
        if (slope := factored(rest / body)).is_number and slope != 0:
            edge = float(offset - constant / slope)
            low, high = (max(low, edge), high) if slope > 0 else (low, min(high, edge))
    return low, high


@np.errstate(all="ignore")
def product_range(*ranges: tuple[float, float]) -> tuple[float, float]:
    """The least and greatest product of the ends, to the nearest float. 0·∞ counts as 0."""
    low = high = 1.0
    for ends in ranges:
        corners = [mine * theirs if mine and theirs else 0.0 for mine in (low, high) for theirs in ends]
        low, high = min(corners), max(corners)
    return float(low), float(high)


class Branchwise:
    """The support, the moments and the variance of a product, from those of its independent factors."""

    def __init__(self, target: Target, factorisation: Factorisation, seed: int = 0) -> None:
        self.target = target
        self._seed = seed
        self._factorisation = factorisation
        self.moment = cache(self._product_of_moments)

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """Of the constant, of each residual branch, and of the exact branches together."""
        factorisation = self._factorisation
        constant = float(self._factorisation.constant)
        exact = [self._exact.support()] if self._exact else []
        return [(constant, constant), *(range_of(factor, factorisation) for factor in factorisation.residuals), *exact]

    def support(self) -> tuple[float, float]:
        return product_range(*self._ranges)

    @cached_property
    def _residuals(self) -> list[Target]:
        return [target_of(factor, self._factorisation) for factor in self._factorisation.residuals]

    @cached_property
    def _exact(self) -> ExactLaw | None:
        return exact_part(self._factorisation) if self._factorisation.exact else None

    def factors(self) -> tuple[ExactLaw, Target] | None:
        """The exact branches that have no end but 0 and ∞, and the constant times all others."""
        factorisation = self._factorisation
        smooth = [f for f in factorisation.factors if f.power and set(np.abs(f.power.law.knots)) <= {0, np.inf}]
        others = [factor for factor in factorisation.factors if factor not in smooth]
        if not (smooth and others):
            return None
        rest = sp.Mul(factorisation.constant, *(factor.expression for factor in others))
        conditions = tuple(condition for factor in others for condition in factor.conditions)
        exact = exact_part(replace(factorisation, factors=tuple(smooth)))
        return exact, Target.of(rest, factorisation.inputs, conditions)

    def diverging_signs(self, order: float) -> set[int]:
        """The signs on which the moment diverges: each that the other branches can give a diverging one."""
        own = [diverging_signs(target, order) for target in self._residuals]
        if self._exact:
            own.append(set(moments.diverging_signs(self._exact.product, order)))
        signs = set()
        for place, found in enumerate(own, start=1):
            for sign in found:
                low, high = product_range((sign, sign), *self._ranges[:place], *self._ranges[place + 1 :])
                if low < 0 or high <= 0:
                    signs.add(-1)
                if high > 0:
                    signs.add(1)
        return signs

    def _product_of_moments(self, order: complex) -> tuple[complex, float]:
        order = complex(order)
        if signs := self.diverging_signs(order.real):
            return divergent(signs, order)
        if (order.imag or not order.real.is_integer()) and sum(low < 0 for low, _ in self._ranges) > 1:
            return expectation(
                self.target, order, seed=self._seed
            )  # principal powers of negative factors do not multiply
        parts = [self._moment_of(target, order) for target in self._residuals]
        if self._exact:
            parts.append(self._exact.moment_with_error(order))
        value = complex(self._factorisation.constant) ** order
        error = 0.0
        for part, doubt in parts:
            error = abs(value) * doubt + (error * (abs(part) + doubt) if error else 0.0)
            value *= part
        return value, error

    def _moment_of(self, target: Target, order: complex) -> tuple[complex, float]:
        values = target.at_scores(np.random.default_rng(0).standard_normal((_SAMPLE, len(target.inputs.symbols))))[0]
        return about_the_middle(order, values[np.isfinite(values)], partial(expectation, target, seed=self._seed))

    def variance(self) -> float:
        """By Var(XY) = Var(X)E[Y²] + E[X]²Var(Y), so that a narrow law loses no digits."""
        parts = []
        for target in self._residuals:
            mean = self._moment_of(target, 1)[0].real
            parts.append((mean, expectation(target, 2, mean, self._seed)[0].real))
        if self._exact:
            parts.append((self._exact.mean(), self._exact.var()))
        squared_mean = float(self._factorisation.constant) ** 2
        variance = 0.0
        for mean, own in parts:
            variance = variance * (mean**2 + own) + squared_mean * own
            squared_mean *= mean**2
        return variance
