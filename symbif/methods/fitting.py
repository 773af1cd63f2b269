"""What the PCE and sigma-point methods share: moments of the residual factors, and a density fitted to them.

The fitted variable takes the place of those factors, or of the whole quantity. The product with the exact factors is
then a Mellin convolution (Kuehn and Lux, doi 10.1137/21M1392073).
"""

from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property, reduce
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.integration.shares import Shares
from symbif.integration.target import Target
from symbif.laws.approximate import ApproximateLaw
from symbif.laws.branchwise import Branchwise, exact_part, product_range, range_of, target_of
from symbif.laws.law import Law
from symbif.laws.sampled import SampledLaw
from symbif.mellin import moments as exact_moments
from symbif.methods.auto import AutoMethod
from symbif.methods.held_out import held_out_shares, with_errors
from symbif.methods.method import Method, OwnSettings, Treatment
from symbif.methods.moments.fitted import Fitted, reconstruct
from symbif.methods.moments.sequence import Moments
from symbif.methods.moments.sigma import sigma_points
from symbif.methods.probability import Effort
from symbif.methods.settings import PCE, Auto

_FITTED = sp.Symbol("#1000", real=True)
Support = tuple[float, float]


class Approximated(NamedTuple):
    """The approximate moments and the support of one residual factor, and how they were found."""

    moments: Callable[[int], Moments]
    trusted: int
    """How many of its moments a density may be fitted to."""
    support: Support
    treatment: Treatment
    notes: tuple[str, ...] = ()


class Fit(NamedTuple):
    """A density fitted to moments, and the method that combines it with the other factors."""

    method: AutoMethod
    """For the quantity with the fitted variable in it."""
    fitted: Fitted


class FittingMethod(Method[OwnSettings]):
    """A method that approximates moments and fits a density to them. A subclass says how it gets the moments."""

    title: str

    @property
    @abstractmethod
    def fit_settings(self) -> PCE: ...

    @abstractmethod
    def approximate(self, target: Target, support: Support | None) -> Approximated: ...

    def residuals(self) -> list[tuple[Target, Support | None]]:
        """The quantities to approximate, each with its range if that is known."""
        self.target.require_numbers()
        factorisation = self.factorisation
        if factorisation is None:
            return [(self.target, None)]
        return [
            (target_of(factor, factorisation), range_of(factor, factorisation)) for factor in factorisation.residuals
        ]

    @cached_property
    def approximations(self) -> list[Approximated]:
        return [self.approximate(target, support) for target, support in self.residuals()]

    @property
    def fits_whole(self) -> bool:
        return self.fit_settings.scope == "whole" or self.factorisation is None

    @property
    def has_nothing_to_fit(self) -> bool:
        return not self.target.inputs.symbols or (self.is_exact and not self.fits_whole)

    def moments(self, highest: int, whole: bool) -> Moments:
        """Of the residual factors together, and with `whole` times the constant and the exact ones."""
        parts = [approximation.moments(highest) for approximation in self.approximations]
        factorisation = self.factorisation
        orders = range(highest + 1)
        if whole and factorisation:
            parts.append(Moments(tuple(Fraction(float(factorisation.constant)) ** k for k in orders)))
            if factorisation.exact:
                product = exact_part(factorisation).product
                parts.append(Moments(tuple(_as_fraction(exact_moments.signed_moment(product, k)) for k in orders)))
        return reduce(mul, parts)

    def reconstructed(self, count: int, support: Support) -> Fitted:
        """The density fitted to the first `count` moments."""
        return reconstruct(self.moments(count, self.fits_whole), support, self.fit_settings)

    @cached_property
    def fit(self) -> Fit:
        count = min((part.trusted for part in self.approximations), default=self.fit_settings.moments)
        support = product_range(*(part.support for part in self.approximations))
        expression = _FITTED
        factorisation = self.factorisation
        if factorisation and self.fits_whole:
            support = Branchwise(self.target, factorisation).support()
            if factorisation.exact:
                product = exact_part(factorisation).product
                count = next((k - 1 for k in range(1, count + 1) if exact_moments.diverging_signs(product, k)), count)
            if count < 2:
                raise SymbifError(
                    "The coefficient has no variance, so no density can be fitted to it. Use scope='branch'."
                )
        elif factorisation:
            exact = [factor.expression for factor in factorisation.factors if factor.power]
            expression = sp.Mul(factorisation.constant, _FITTED, *exact)
        fitted = self.reconstructed(count, support)
        inputs = (factorisation.inputs if factorisation else self.target.inputs).adding(_FITTED, fitted)
        return Fit(AutoMethod(Target.of(expression, inputs), Auto(), Effort(1e-6, self.effort.seed)), fitted)

    @property
    def description(self) -> str:
        return f"{self.title}, {self.fit.fitted.description}"

    def reference(self) -> Shares:
        """The probability of each sign on held-out points, against which the error is measured."""
        return held_out_shares(self.target, self.effort.seed)

    def shares(self, target: Target) -> Shares:
        if self.has_nothing_to_fit or target is not self.target:
            return super().shares(target)
        fitted = self.fit.method.shares(self.fit.method.target)
        return with_errors([part.value for part in (*fitted.signs, fitted.absent)], self.reference(), self.description)

    def held_out_law(self) -> Law:
        """The law of a sample of the quantity itself, against which the error is measured."""
        target = self.target
        factorisation = self.factorisation
        samples = 1 << 16 if factorisation else max(512, int(4096 / target.cost))
        return SampledLaw(
            target, samples, self.effort.seed, True, Branchwise(target, factorisation) if factorisation else None
        )

    def varying_law(self) -> Law:
        if self.has_nothing_to_fit:
            return AutoMethod(self.target, Auto(), self.effort, self.stated).law
        return ApproximateLaw(
            self.fit.method.law, lambda k: float(self.moments(k, True).raw[k]), self.held_out_law, self.description
        )

    def treatment(self, place: int | None) -> Treatment:
        return Treatment("exact Mellin") if place is None else self.approximations[place].treatment

    def notes(self) -> list[str]:
        if self.has_nothing_to_fit:
            return []
        try:
            return [*(note for part in self.approximations for note in part.notes), *self.fit.fitted.notes]
        except SymbifError:  # which comes again when the law is asked for
            return []


def by_sigma_points(target: Target, support: Support | None, precision: int) -> Approximated:
    """The quantity's moments from the unscented transform, of which two are trusted."""
    points = sigma_points(target.inputs, precision)
    values = target.function(points.values, len(points.weights))[0]

    @cache
    def moments(highest: int) -> Moments:
        if not np.isfinite(values).all():
            raise SymbifError("The coefficient is absent or infinite at a sigma point, so they give no moments.")
        return Moments.of_points(values, points.weights, highest)

    treatment = Treatment(f"{len(values)} sigma points of precision {precision}")
    return Approximated(moments, 2, support or (-np.inf, np.inf), treatment)


def _as_fraction(ball: Any) -> Fraction:
    mantissa, exponent = ball.real.mid().man_exp()
    return Fraction(int(mantissa)) * Fraction(2) ** int(exponent)
