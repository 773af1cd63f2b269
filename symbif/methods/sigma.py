"""The sigma-point method: the unscented transform of the whole quantity, or of each residual factor."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array, Vectorised
from symbif.integration.shares import Shares
from symbif.integration.signs import LABELS, Sign, labels_of
from symbif.integration.target import Target
from symbif.methods.fitting import Approximated, FittingMethod, Support, by_sigma_points
from symbif.methods.held_out import with_errors
from symbif.methods.method import Treatment
from symbif.methods.moments.sequence import Moments
from symbif.methods.moments.sigma import sigma_points
from symbif.methods.settings import PCE, SigmaPoints
from symbif.methods.signs import sign_carrier


class SigmaResult(NamedTuple):
    """The sigma points of the whole coefficient."""

    inputs: dict[str, Array]
    weights: Array
    values: Array
    labels: Array
    notes: tuple[str, ...]

    @property
    def subcritical(self) -> int:
        """The number of points at which the coefficient is positive."""
        return int((self.labels == Sign.POSITIVE).sum())

    @property
    def share(self) -> Fraction:
        """The paper's estimate: the unweighted share of subcritical points."""
        return Fraction(self.subcritical, len(self.weights))

    @property
    def weighted_share(self) -> float:
        return float(self.weights[self.labels == Sign.POSITIVE].sum())


class SigmaMethod(FittingMethod[SigmaPoints]):
    """The unscented transform. Through each residual factor it gives two moments. Through all, it counts points."""

    title = "sigma points (rough)"

    @property
    def fit_settings(self) -> PCE:
        return replace(PCE(), moments=2, scope=self.settings.scope)

    def residuals(self) -> list[tuple[Target, Support | None]]:
        residuals = super().residuals()
        return [(self.target, None)] if self.fits_whole else residuals

    def approximate(self, target: Target, support: Support | None) -> Approximated:
        return by_sigma_points(target, support, self.settings.precision)

    def moments(self, highest: int, whole: bool) -> Moments:
        return super().moments(highest, whole and not self.fits_whole)

    @cached_property
    def points(self) -> SigmaResult:
        self.target.require_numbers()
        target = self.target
        points = sigma_points(self.target.inputs, self.settings.precision)
        count = len(points.weights)
        notes = []
        values, failed = target.function(points.values, count)
        labels = labels_of(values, failed)
        if target.expression is not None:  # on the edge of the support only the sign-carrying factor is usable
            carrier = Vectorised(sign_carrier(target.expression, target.inputs))(points.snapped)
            usable = np.isfinite(carrier) & (labels < Sign.ABSENT)
            labels = np.where(usable, labels_of(carrier, np.zeros(count, dtype=bool)), labels)
        if points.on_edge:
            notes.append(f"{points.on_edge} of the {count} sigma points lie on the edge of the inputs' support.")
        if points.outside:
            notes.append(
                f"{points.outside} of the {count} sigma points fell outside the support and were moved to its edge."
            )
        inputs = {symbol.name: column for symbol, column in points.snapped.items()}
        return SigmaResult(inputs, points.weights, values, labels, tuple(notes))

    def shares(self, target: Target) -> Shares:
        if self.has_nothing_to_fit or not self.fits_whole or target is not self.target:
            return super().shares(target)
        points = self.points
        weighted = np.maximum(np.bincount(points.labels, points.weights, LABELS), 0)
        method = f"{len(points.weights)} sigma points (rough; {points.subcritical} of them subcritical)"
        return with_errors(list(weighted[: Sign.FAILED] / weighted.sum()), self.reference(), method)

    def treatment(self, place: int | None) -> Treatment:
        return self.approximations[0].treatment if self.fits_whole else super().treatment(place)

    def notes(self) -> list[str]:
        return list(self.points.notes) if self.fits_whole and not self.has_nothing_to_fit else super().notes()
