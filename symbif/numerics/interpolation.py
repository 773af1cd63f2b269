"""Speeding up a costly function of one variable, where it is asked for at many points."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symbif.expressions.floats import Array

_NODES = chebyshev.chebpts1(24)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_WORTHWHILE = 40
"""Points that a cell must have been asked for before it is tabulated: somewhat more than its nodes."""
_WIDEST = 2  # a fit on a wider cell seldom holds, and is then wasted
_ROOT = (-1024.0, 2048.0)
"""The start and the width of the first cell, which holds the logarithm of every float."""
_CHUNK = 1 << 17
"""Points at a time, which bounds the memory."""

Cell = tuple[float, float]


class _Fit(NamedTuple):
    coefficients: Array
    error: float


class Tabulated:
    """A function of one variable, with a table of it that grows on demand.

    Fits Chebyshev series on dyadic cells that many points fall in, and keeps those within the tolerance.

    Elsewhere, as beside a kink, the function itself is called. It returns values and their errors.
    """

    def __init__(self, function: Callable[[Array], tuple[Array, Array]], tolerance: float) -> None:
        self.function = function
        self.tolerance = tolerance
        self.cells: dict[Cell, _Fit | None] = {}
        """None for a cell that is split in two."""
        self.demand: Counter[Cell] = Counter()

    def __call__(self, v: Array) -> tuple[Array, Array, Array]:
        """The points that a fit covers, with their values and errors."""
        covered = np.zeros(len(v), dtype=bool)
        value = np.zeros(len(v))
        error = np.zeros(len(v))
        order = np.argsort(v)
        ordered = v[order]
        pending = [_ROOT]
        while pending:
            unfitted = []
            while pending:
                start, width = cell = pending.pop()
                first, last = np.searchsorted(ordered, [start, start + width])
                fit = self.cells.get(cell)
                if fit:
                    members = order[first:last]
                    value[members] = chebyshev.chebval(
                        (ordered[first:last] - start) * (2 / width) - 1, fit.coefficients
                    )
                    covered[members] = True
                    error[members] = fit.error
                elif last > first and width > 1e-9:
                    self.demand[cell] += last - first
                    is_bunched = last - first >= _WORTHWHILE and 0 < ordered[last - 1] - ordered[first] < width / 4
                    if cell in self.cells or width > _WIDEST or is_bunched:
                        self.cells[cell] = None
                        pending += [(start, width / 2), (start + width / 2, width / 2)]
                    elif self.demand[cell] >= _WORTHWHILE:
                        unfitted.append(cell)
            self._fit(unfitted)
            pending = unfitted
        return covered, value, error

    def _fit(self, cells: list[Cell]) -> None:
        if not cells:
            return
        starts, widths = np.array(cells).T[..., None]
        values, errors = (
            part.reshape(len(cells), -1) for part in self.function((starts + widths * (_NODES + 1) / 2).ravel())
        )
        with np.errstate(all="ignore"):
            coefficients = values @ _TO_COEFFICIENTS.T
            tails = np.abs(coefficients[:, -4:]).sum(axis=1)
        for cell, series, tail, inherited in zip(cells, coefficients, tails, errors.max(axis=1)):
            good = tail < self.tolerance and inherited < 50 * self.tolerance
            self.cells[cell] = _Fit(series, 2 * tail + inherited) if good else None


class TabulatedPositive:
    """A positive function of x > 0, whose logarithm is tabulated against log x for a relative tolerance."""

    def __init__(self, function: Callable[[Array], tuple[Array, Array]], tolerance: float) -> None:
        self.function = function
        self.table = Tabulated(self._logarithm, tolerance)

    @np.errstate(all="ignore")
    def _logarithm(self, v: Array) -> tuple[Array, Array]:
        value, error = self.function(np.exp(v))
        return np.log(np.where(value > 1e-300, value, np.nan)), error / value

    def __call__(self, x: Array) -> tuple[Array, Array]:
        value, error = np.empty(len(x)), np.empty(len(x))
        for start in range(0, len(x), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            covered, logarithm, relative = self.table(np.log(x[chunk]))
            value[chunk] = np.exp(logarithm)
            error[chunk] = relative * value[chunk]
            if not covered.all():
                distinct, positions = np.unique(x[chunk][~covered], return_inverse=True)
                value[chunk][~covered], error[chunk][~covered] = (part[positions] for part in self.function(distinct))
        return value, error
