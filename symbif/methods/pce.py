"""The route through PCE-Mellin moments and a density fitted to them.

It has no error bound of its own, so each result is compared with the default method at a loose tolerance.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property, reduce
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.integration.divergence import diverging_signs
from symbif.integration.shares import Shares
from symbif.integration.target import Target
from symbif.laws.approximate import ApproximateLaw
from symbif.laws.branchwise import Branchwise, exact_part, product_range, range_of, target_of
from symbif.laws.law import Law
from symbif.mellin import moments as exact_moments
from symbif.methods.method import Route
from symbif.methods.moments.chaos import MOST_INPUTS, Expansion, expand
from symbif.methods.moments.fitted import reconstruct, reconstruct_by_sign
from symbif.methods.moments.sequence import Moments
from symbif.methods.moments.sigma import sigma_points
from symbif.methods.moments.signed import signed_stretches
from symbif.methods.settings import PCE

_FITTED = sp.Symbol("#1000", real=True)
_POOR = 0.02


class Approximated(NamedTuple):
    """One residual branch."""

    moments: Callable[[int], Moments]
    trusted: int
    """How many of its moments a density may be fitted to."""
    support: tuple[float, float]
    route: str
    expansion: Expansion | None = None


class ChaosRoute(Route):
    @property
    def fit(self) -> PCE:
        return self.settings

    @cached_property
    def reference(self) -> Route:
        return Route(self.target, None, 1e-2 if self.target.expression is None else 1e-6, self.seed)

    def _residuals(self) -> list[tuple[Target, tuple[float, float] | None]]:
        self.target.require_numbers()
        factorisation = self.factorisation
        if factorisation is None:
            return [(self.target, None)]
        return [
            (target_of(factor, factorisation), range_of(factor, factorisation)) for factor in factorisation.residuals
        ]

    @cached_property
    def branches(self) -> list[Approximated]:
        return [self._approximate(target, support) for target, support in self._residuals()]

    def _approximate(self, target: Target, support: tuple[float, float] | None) -> Approximated:
        if target.inputs.draws:
            raise SymbifError("PCE needs inputs with densities, not draws. Use the default method.")
        if target.conditions:
            raise SymbifError("PCE needs the bifurcation to exist on all of the inputs' range. Use the default method.")
        if len(target.inputs.symbols) > MOST_INPUTS:
            return self._by_sigma_points(target, support)
        count = self.fit.moments
        finite = next((order - 1 for order in range(1, count + 1) if diverging_signs(target, order)), count)
        if finite < count:
            self.notes.append(
                f"The moments of {self._name(target)} diverge from order {finite + 1} on. Its truncated PCE has them "
                "all the same, so the fitted density has too light a tail."
            )
        count, tolerance = max(finite, 2), self.tolerance or 1e-8
        endless = finite < 2 and self.fit.degree is None  # no degree would make such moments settle
        settings = replace(self.fit, degree=min(8, (self.fit.nodes or 9) - 1)) if endless else self.fit
        expansion, moments, change = expand(target, settings, count, tolerance)
        if change and change > tolerance:
            self.notes.append(
                f"The PCE of {self._name(target)} did not settle: its moments still change by {change:.1e}."
            )
        low, high = expansion.observed
        route = f"PCE-Mellin, degree {expansion.degree}, {expansion.germ} germ" + ", exact" * (change == 0)

        def any_moments(highest: int) -> Moments:
            return moments.first(highest) if highest <= count else expansion.moments(highest)

        return Approximated(
            any_moments, count, support or (1.05 * low - 0.05 * high, 1.05 * high - 0.05 * low), route, expansion
        )

    def _name(self, target: Target) -> Any:
        return (
            self.factorisation.original(target.expression)
            if self.factorisation and target.expression
            else "the coefficient"
        )

    def _by_sigma_points(self, target: Target, support: tuple[float, float] | None) -> Approximated:
        points = sigma_points(target.inputs, self.settings.precision)
        values = target.function(points.values, len(points.weights))[0]

        @cache
        def moments(highest: int) -> Moments:
            if not np.isfinite(values).all():
                raise SymbifError("The coefficient is absent or infinite at a sigma point, so they give no moments.")
            return Moments.of_points(values, points.weights, highest)

        route = f"{len(values)} sigma points of precision {self.settings.precision}"
        return Approximated(moments, 2, support or (-np.inf, np.inf), route)

    @property
    def _fits_whole(self) -> bool:
        return self.fit.scope == "whole" or self.factorisation is None

    def _moments(self, highest: int, whole: bool) -> Moments:
        parts = [branch.moments(highest) for branch in self.branches]
        if whole and self.factorisation:
            parts.append(Moments(tuple(Fraction(float(self.factorisation.constant)) ** k for k in range(highest + 1))))
            if self.factorisation.exact:
                product = exact_part(self.factorisation).product
                parts.append(
                    Moments(tuple(_as_fraction(exact_moments.signed_moment(product, k)) for k in range(highest + 1)))
                )
        return reduce(mul, parts)

    @cached_property
    def surrogate(self) -> tuple[Route, str]:
        """The coefficient with a fitted variable in place of its residual branches, or of all of it."""
        count = min((branch.trusted for branch in self.branches), default=self.fit.moments)
        support, expression, factorisation = (
            product_range(*(branch.support for branch in self.branches)),
            _FITTED,
            self.factorisation,
        )
        if factorisation and self._fits_whole:
            outline = Branchwise(self.target, factorisation)
            support, product = outline.support(), exact_part(factorisation).product if factorisation.exact else None
            count = next(
                (k - 1 for k in range(1, count + 1) if product and exact_moments.diverging_signs(product, k)), count
            )
            if count < 2:
                raise SymbifError(
                    "The coefficient has no variance, so no density can be fitted to it. Use scope='branch'."
                )
        elif factorisation:
            expression = sp.Mul(
                factorisation.constant,
                _FITTED,
                *(factor.expression for factor in factorisation.factors if factor.power),
            )
        if self.fit.scope == "signed":
            fitted = reconstruct_by_sign(self._signed_moments(count), support, self.fit)
        else:
            fitted = reconstruct(self._moments(count, self._fits_whole), support, self.fit)
        self.notes += fitted.notes
        inputs = (factorisation.inputs if factorisation else self.target.inputs).adding(_FITTED, fitted)
        return Route(Target.of(expression, inputs), None, 1e-6, self.seed), f"{self._title}, {fitted.description}"

    def _signed_moments(self, count: int) -> dict[int, tuple[float, Moments]]:
        """Each sign's probability, and the moments given that sign."""
        (target, support), *others = self._residuals()
        if others:
            raise SymbifError("The scope 'signed' needs a single residual branch. Use the scope 'branch'.")
        parts = {}
        for sign, stretches in signed_stretches(target).items():
            own = [(mass, self._approximate(part, support).moments(count)) for mass, part in stretches]
            parts[sign] = sum(mass for mass, _ in own), Moments.of_mixture(own)
        return parts

    @property
    def _title(self) -> str:
        return "PCE-Mellin"

    @property
    def _has_nothing_to_fit(self) -> bool:
        return not self.target.inputs.symbols or (self.is_exact and not self._fits_whole)

    def shares(self, target: Target) -> Shares:
        if self._has_nothing_to_fit or target is not self.target:
            return super().shares(target)
        surrogate, method = self.surrogate
        return self._with_measured_error([e.value for e in surrogate.shares(surrogate.target)[:4]], method)

    def _with_measured_error(self, values: Any, method: str) -> Shares:
        true = self.reference.shares(self.target)
        positive, negative, zero, absent = (
            other
            if other.exact == 0 and place > 1 and not value
            else Estimate(float(value), abs(value - other.value) + other.error + 1e-15, method)
            for place, (value, other) in enumerate(zip(values, (true.positive, true.negative, true.zero, true.absent)))
        )
        if positive.error > _POOR:
            self.notes.append(f"This method is rough here: the probability is off by up to {positive.error:.2g}.")
        return Shares(positive, negative, zero, absent, true.failed)

    def _law(self) -> Law:
        if self._has_nothing_to_fit:
            return super()._law()
        surrogate, method = self.surrogate
        return ApproximateLaw(
            surrogate.law(), lambda k: float(self._moments(k, True).raw[k]), self.reference.law, method
        )

    def describe(self, place: int | None) -> tuple[str, Any]:
        return ("exact Mellin", None) if place is None else (self.branches[place].route, self.branches[place].expansion)


def _as_fraction(ball: Any) -> Fraction:
    mantissa, exponent = ball.real.mid().man_exp()
    return Fraction(int(mantissa)) * Fraction(2) ** int(exponent)
