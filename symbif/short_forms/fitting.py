"""Fitting a shape to the probabilities of some cells, by the Gauss-Newton method on their logarithms."""

from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.short_forms.cells import Cells
from symbif.short_forms.shapes import Shape, rounded_to

_RESOLVED = 0.2
"""The largest relative error of a cell whose logarithm is fitted. Of any other only the bound counts."""
_ITERATIONS = 8
_SETTLED = 0.03
"""Of the residual: a step that changes the fit by less is the last."""
_NOTHING = 1e-17
"""The bound on a cell that is empty."""


class ShapeFit(NamedTuple):
    """A shape with its fitted coefficients, in the order of the columns of its `design`."""

    shape: Shape
    coefficients: Array
    error: float
    """The cells' distance from it."""
    residual: float
    """The weighted root mean square of the logarithms' differences."""


class Fitter:
    """A function from a shape to its fit.

    For the cells from `first` to before `last`. Each has its probability as its weight, and `floor` besides.
    """

    def __init__(self, cells: Cells, first: int, last: int, floor: float, cutoff: float = 1e-13) -> None:
        """Singular values below `cutoff` times the largest are dropped: they need huge coefficients that cancel."""
        self._cutoff = cutoff
        nodes, weights, owners = cells.rule
        own = slice(*np.searchsorted(owners, [first, last]))
        self._cells = cells
        self._chosen = slice(first, last)
        self._nodes = nodes[own]
        self._log_weights = np.log(weights[own])
        self._filled, self._starts, self._owners = np.unique(
            owners[own] - first, return_index=True, return_inverse=True
        )
        masses, noise = (part[self._chosen][self._filled] for part in (cells.masses, cells.noise))
        self.is_resolved = (noise < _RESOLVED * masses) & (masses > _NOTHING)
        self._masses = masses
        self._targets = np.log(np.where(self.is_resolved, masses, masses + noise + _NOTHING))
        self._floor = floor

    def _linearised(self, design: Array, known: Array, coefficients: Array) -> tuple[Array, Array, Array]:
        """The logarithm of each cell's mass, its derivatives, and the cell's weight."""
        logarithms = design @ coefficients + known + self._log_weights
        peaks = np.maximum.reduceat(logarithms, self._starts)
        shares = np.exp(logarithms - peaks[self._owners])
        totals = np.add.reduceat(shares, self._starts)
        fitted = peaks + np.log(totals)
        slopes = np.add.reduceat(shares[:, None] * design, self._starts) / totals[:, None]
        counts = self.is_resolved | (fitted > self._targets)
        return fitted, slopes, counts * np.sqrt(np.maximum(self._masses, np.exp(fitted.clip(max=0))) + self._floor)

    def _first_guess(self, design: Array, known: Array) -> Array:
        """From the density in the middle of each cell that has no end of its stretch."""
        counts = np.diff(self._starts, append=len(self._nodes))
        is_inner = self.is_resolved & (counts == counts.min())
        middles = (self._starts + counts // 2)[is_inner]
        widths = np.logaddexp.reduceat(self._log_weights, self._starts)
        weights = np.sqrt(self._masses + self._floor)[is_inner]
        return self._least_squares(design[middles], (self._targets - widths)[is_inner] - known[middles], weights)

    @np.errstate(all="ignore")
    def __call__(self, shape: Shape, guess: Array | None = None) -> ShapeFit:
        """`guess` may be that of a lower degree."""
        design, known = shape.design(self._nodes)
        failure = ShapeFit(shape, np.zeros(design.shape[1]), np.inf, np.inf)
        if design.shape[1] == 1 and self._masses.sum() > 0:  # the mass alone decides, however rough the cells are
            return self._measured(shape, design, known, np.zeros(1), normalises=True)
        if self.is_resolved.sum() <= design.shape[1] or not np.isfinite(design).all():
            return failure
        coefficients = (
            self._first_guess(design, known)
            if guess is None
            else np.append(guess, np.zeros(design.shape[1] - len(guess)))
        )
        for _ in range(_ITERATIONS):
            fitted, slopes, weights = self._linearised(design, known, coefficients)
            if not np.isfinite(slopes).all():
                return failure
            step = self._least_squares(slopes, self._targets - fitted, weights)
            coefficients = coefficients + step
            left = self._targets - fitted - slopes @ step
            if np.linalg.norm(weights * (slopes @ step)) ** 2 < _SETTLED * np.linalg.norm(weights * left):
                break
        return self._measured(shape, design, known, coefficients, normalises=True)

    def _measured(self, shape: Shape, design: Array, known: Array, coefficients: Array, normalises: bool) -> ShapeFit:
        fitted, _, weights = self._linearised(design, known, coefficients)
        residual = float(np.linalg.norm(weights * (self._targets - fitted)) / np.linalg.norm(weights))
        if normalises:
            shift = np.log(self._masses.sum()) - np.logaddexp.reduce(fitted)
            fitted, coefficients = fitted + shift, coefficients + shift * (np.arange(len(coefficients)) == 0)
        masses = np.bincount(self._filled, np.exp(fitted), self._chosen.stop - self._chosen.start)
        error = self._cells.distance(masses, self._chosen)
        return ShapeFit(shape, coefficients, *np.nan_to_num([error, residual], nan=np.inf, posinf=np.inf))

    @np.errstate(all="ignore")
    def rounded(self, fit: ShapeFit, relative_change: float) -> ShapeFit:
        """With few digits. Each coefficient makes up for the rounding of those after it (Babai's nearest plane)."""
        design, known = fit.shape.design(self._nodes)
        _, slopes, weights = self._linearised(design, known, fit.coefficients)
        weights = weights if weights.any() else np.ones(len(weights))
        triangle = np.linalg.qr(weights[:, None] * slopes / np.linalg.norm(weights)).R
        coefficients = fit.coefficients.copy()
        for k in reversed(range(len(coefficients))):
            excess = triangle[k, k + 1 :] @ (coefficients - fit.coefficients)[k + 1 :] / triangle[k, k]
            step = relative_change * np.sqrt(12 / len(coefficients)) / abs(triangle[k, k])
            coefficients[k] = rounded_to(coefficients[k] - excess, step)
        return self._measured(fit.shape, design, known, coefficients, normalises=False)

    def _least_squares(self, design: Array, targets: Array, weights: Array) -> Array:
        weighted = weights[:, None] * design
        sizes = np.abs(weighted).max(axis=0, initial=1e-300)
        return np.asarray(np.linalg.lstsq(weighted / sizes, weights * targets, rcond=self._cutoff)[0] / sizes)
