"""The route through sigma points."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symbif.expressions.floats import Array, Vectorised
from symbif.integration.partition import ABSENT, FAILED, POSITIVE, labels_of
from symbif.integration.shares import Shares
from symbif.integration.target import Target
from symbif.methods.moments.sequence import Moments
from symbif.methods.moments.sigma import sigma_points
from symbif.methods.pce import Approximated, ChaosRoute
from symbif.methods.settings import PCE
from symbif.methods.signs import sign_carrier


class SigmaRoute(ChaosRoute):
    """Through each residual branch it is the PCE route with other moments. Through the whole, it counts points."""

    @property
    def fit(self) -> PCE:
        return replace(PCE(), moments=2, scope=self.settings.scope)

    @property
    def _title(self) -> str:
        return "sigma points (rough)"

    def _residuals(self) -> list[tuple[Target, tuple[float, float] | None]]:
        residuals = super()._residuals()
        return [(self.target, None)] if self._fits_whole else residuals

    def _approximate(self, target: Target, support: tuple[float, float] | None) -> Approximated:
        return self._by_sigma_points(target, support)

    def _moments(self, highest: int, whole: bool) -> Moments:
        return super()._moments(highest, whole and not self._fits_whole)

    @cached_property
    def points(self) -> "SigmaResult":
        self.target.require_numbers()
        target, points = self.target, sigma_points(self.target.inputs, self.settings.precision)
        count = len(points.weights)
        values, failed = target.function(points.values, count)
        labels = labels_of(values, failed)
        if target.expression is not None:  # on the edge of the support only the sign-carrying factor is usable
            carrier = Vectorised(sign_carrier(target.expression, target.inputs))(points.snapped)
            labels = np.where(
                np.isfinite(carrier) & (labels < ABSENT), labels_of(carrier, np.zeros(count, dtype=bool)), labels
            )
        if points.on_edge:
            self.notes.append(f"{points.on_edge} of the {count} sigma points lie on the edge of the inputs' support.")
        if points.outside:
            self.notes.append(
                f"{points.outside} of the {count} sigma points fell outside the support and were moved to its edge."
            )
        inputs = {symbol.name: column for symbol, column in points.snapped.items()}
        return SigmaResult(inputs, points.weights, values, labels)

    def shares(self, target: Target) -> Shares:
        if self._has_nothing_to_fit or not self._fits_whole or target is not self.target:
            return super().shares(target)
        points = self.points
        weighted = np.maximum(np.bincount(points.labels, points.weights, FAILED + 1), 0)
        method = f"{len(points.weights)} sigma points (rough; {points.subcritical} of them subcritical)"
        return self._with_measured_error(weighted[:FAILED] / weighted.sum(), method)

    def describe(self, place: int | None) -> tuple[str, Any]:
        return (self.branches[0].route, None) if self._fits_whole else super().describe(place)


class SigmaResult(NamedTuple):
    """The sigma points of the whole coefficient."""

    inputs: dict[str, Array]
    weights: Array
    values: Array
    labels: Array

    @property
    def subcritical(self) -> int:
        return int((self.labels == POSITIVE).sum())

    @property
    def share(self) -> Fraction:
        """The paper's estimate: the unweighted share of subcritical points."""
        return Fraction(self.subcritical, len(self.weights))

    @property
    def weighted_share(self) -> float:
        return float(self.weights[self.labels == POSITIVE].sum())
