"""A density piece by piece: where to cut it, and which degree each piece gets, for the fewest operations."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.short_forms.cells import Cells
from symbif.short_forms.doubles import in_doubles, is_programmable
from symbif.short_forms.ends import EndForm, end_of
from symbif.short_forms.fitting import Fitter, ShapeFit
from symbif.short_forms.shapes import Chart, Shape, number, rounded_to
from symbif.short_forms.tail_class import TailClass

Classes = Callable[[int, bool], TailClass | None]
"""From a sign of the values, and whether their end at 0 is meant, to the class of that tail."""

_HIGHEST_DEGREE = 14
_WIDEST_PHASE = 4.0
"""The degree times a cell's width in arccos u. A polynomial has about one extreme in each π of that, so in a wider cell
it can match the probability and still swing (Runge's phenomenon)."""
_ROOTS = 2, 4
"""Of the distance from a knot, which are tried as the variable where that itself converges slowly."""
_QUICK = 5
"""The degree by which it should."""
_SHORT = 60
"""Operations. No cut is sought for a formula with fewer."""
_MOST_CUTS = 6
_FOR_ROUNDING = 0.2
_FOR_KNOTS = 0.02
"""The shares of the allowed error that go to the coefficients' digits, and to those of each knot."""
_END_DIGITS = 1e-5
"""An end of the support keeps six digits, however little lies beside it."""
_CUTOFF = 1e-3
"""Of the tolerance, for the singular values of a fit."""
_TAIL_WEIGHT = 0.1
"""Of the tolerance. A far cell that is off by a factor of e counts as much as this does in the bulk."""


class FittedPiece(NamedTuple):
    """The formula of a density between `low` and `high`."""

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr
    """In x alone."""
    shown: sp.Expr
    """The same with the symbol u."""
    meanings: tuple[sp.Expr, ...] = ()
    """What that stands for, if it occurs."""

    @np.errstate(all="ignore")
    def holds_at_low(self, x: sp.Symbol) -> bool:
        """Whether doubles give it a value at its first end, where it may be 0·∞."""
        if self.low.is_infinite or (self.formula.free_symbols | self.low.free_symbols) - {x}:
            return True
        return not is_programmable(self.formula) or not np.isnan(in_doubles(self.formula, x)(np.array(float(self.low))))


class _Plan(NamedTuple):
    fits: dict[tuple[int, int], ShapeFit]
    error: float
    operations: int


class PieceFinder:
    """The search for the cuts and the degrees that fit the cells within the allowed error in the fewest operations."""

    def __init__(self, cells: Cells, joints: list[float], allowed: float, classes: Classes) -> None:
        """`joints` are knots of the cells at which the density is smooth. `allowed` is for the fit and its digits."""
        self._cells = cells
        self._classes = classes
        self._allowed = allowed * (1 - _FOR_ROUNDING)
        self._digits = allowed * _FOR_ROUNDING
        self._knots = np.searchsorted(cells.edges, cells.knots).tolist()
        self._joints = set(np.searchsorted(cells.edges, joints).tolist())
        self._ladder = cache(self._fits)
        self._end = cache(self._end_at)
        self._fitter = cache(
            lambda first, last: Fitter(cells, first, last, (_TAIL_WEIGHT * allowed) ** 2, _CUTOFF * allowed)
        )

    def pieces(self, required: list[float], most_operations: int, x: sp.Symbol, u: sp.Symbol) -> list[FittedPiece]:
        """The required cuts, and then one at a time whichever helps most."""
        cuts = {0, len(self._cells.masses), *np.searchsorted(self._cells.edges, required).tolist()}
        best = self._plan(cuts, most_operations)

        def rank(plan: _Plan) -> tuple[float, int]:
            return max(plan.error, self._allowed), plan.operations

        for _ in range(_MOST_CUTS):
            if not best.fits or rank(best) < (self._allowed, _SHORT):
                break
            plans = {
                cut: self._plan(cuts | {cut}, most_operations) for cut in self._candidates(best) if cut not in cuts
            }
            cut = min(plans, key=lambda cut: rank(plans[cut]), default=None)
            if cut is None or not rank(plans[cut]) < rank(best):
                break
            cuts, best = cuts | {cut}, plans[cut]
        if not best.fits:
            raise SymbifError("This law is known too roughly for a formula. If it rests on draws, give more draws.")
        return [self._written(*ends, fit, x, u) for ends, fit in best.fits.items()]

    def _candidates(self, plan: _Plan) -> list[int]:
        """The knots, and the middle of the longest piece. While the error is too large, the worst one's quartiles."""
        if plan.error > self._allowed:
            worst, shares = max(plan.fits, key=lambda ends: plan.fits[ends].error), [0.5, 0.25, 0.75]
        else:
            worst, shares = max(plan.fits, key=lambda ends: plan.fits[ends].shape.degree), [0.5]
        rough = np.searchsorted(self._cells.edges, self._cells.rough).tolist()
        return [*self._knots, *rough, *(self._middle(*worst, share) for share in shares)]

    def _middle(self, first: int, last: int, share: float = 0.5) -> int:
        below = np.cumsum(self._cells.masses[first:last])
        return int(np.clip(first + 1 + np.searchsorted(below, below[-1] * share), first + 1, last - 1))

    def _plan(self, cuts: set[int], most_operations: int) -> _Plan:
        """Each step takes the better fit that lowers the error most for its operations."""
        cells = self._cells
        parts = list(pairwise(sorted(cuts)))
        filled = [(i, j) for i, j in parts if cells.masses[i:j].sum() > cells.noise[i:j].max()]
        empty = sum(cells.masses[i:j].sum() for i, j in parts if (i, j) not in filled)
        fits = {
            ends: min(self._ladder(*ends), key=lambda fit: (fit.error == np.inf, fit.shape.operations))
            for ends in filled
        }
        while True:
            error = empty + sum(fit.error for fit in fits.values())
            operations = sum(fit.shape.operations for fit in fits.values())
            steps = [
                (min(fit.error - better.error, error - self._allowed) / max(cost, 1), ends, better)
                for ends, fit in fits.items()
                for better in self._ladder(*ends)
                if better.error < fit.error
                and (cost := better.shape.operations - fit.shape.operations) <= most_operations - operations
            ]
            if error <= self._allowed or not steps:
                return _Plan(fits, error if operations <= most_operations else np.inf, operations)
            _, ends, fits[ends] = max(steps, key=lambda step: step[0])

    def _fits(self, first: int, last: int) -> list[ShapeFit]:
        """Of rising degree, in each variable, until one has far less than its share of the error."""
        enough = self._allowed * max(self._cells.masses[first:last].sum(), 0.05) / 2
        ends = self._end(first, -1), self._end(last, 1)
        fits: list[ShapeFit] = []
        for chart in self._charts(first, last):
            guess = None
            for degree in range(self._highest_degree(first, last, chart) + 1):
                fits.append(self._integrable(self._fitter(first, last), ends, chart, degree, guess))
                is_free = all(term in fits[-1].shape.terms for end in ends for term in end.terms)
                guess = fits[-1].coefficients if is_free and fits[-1].error < 1 else None
                if fits[-1].error < enough:
                    break
            if any(fit.error < enough and fit.shape.degree <= _QUICK for fit in fits):
                break
        return fits

    def _highest_degree(self, first: int, last: int, chart: Chart) -> int:
        """A cell that ends at a knot has a rule of its own, with many nodes, and does not count."""
        edges = self._cells.edges[first : last + 1]
        u = np.where(np.isinf(edges), 1.0, chart.at(np.where(np.isinf(edges), edges[1], edges)))
        widths = np.abs(np.diff(np.arccos(np.interp(u, [u.min(), u.max()], [-1, 1]))))
        at_first, at_last = (
            self._is_open(place) or place in set(self._knots) - self._joints for place in (first, last)
        )
        widest = widths[int(at_first) : len(widths) - at_last].max(initial=0.0)
        return int(min(_HIGHEST_DEGREE, _WIDEST_PHASE / max(widest, 1e-3), (last - first) // 2))

    def _integrable(
        self, fitter: Fitter, ends: tuple[EndForm, EndForm], chart: Chart, degree: int, guess: np.ndarray | None
    ) -> ShapeFit:
        """If the polynomial has drawn an end's leading coefficient out of its bounds, those are held."""
        fit = fitter(Shape(ends[0].terms + ends[1].terms, chart, degree), guess)
        if _is_integrable(fit, ends) and fit.error < np.inf:
            return fit
        return fitter(Shape(ends[0].held().terms + ends[1].held().terms, chart, degree))

    def _is_open(self, place: int) -> bool:
        """Whether it is infinite, or else so remote an end of the support that the density has a tail towards it."""
        edges = self._cells.edges
        return place in (0, len(edges) - 1) and (place in self._joints or bool(np.isinf(edges[place])))

    def _end_at(self, place: int, side: int) -> EndForm:
        """Of the piece that ends there on this side."""
        if not self._is_open(place) and (place not in self._knots or place in self._joints):
            return EndForm()
        edges = self._cells.edges
        other = self._knots[self._knots.index(place) - side]
        first, last = sorted((place, other))
        if not self._is_open(place):
            is_end_at_zero = place in (0, len(edges) - 1) and not edges[place]
            known = self._classes(-side, True) if is_end_at_zero else None
            return end_of(self._cells, first, last, side, self._edge(place, side), False, known)
        reach = abs(edges[self._middle(first, last)] - edges[other])
        known = self._classes(side, False) if np.isinf(edges[place]) else None
        return end_of(self._cells, first, last, side, rounded_to(edges[other] - side * reach, reach / 5), True, known)

    def _charts(self, first: int, last: int) -> Iterator[Chart]:
        median = self._cells.edges[self._middle(first, last)]
        low, high = (
            side * np.inf if self._is_open(place) else self._edge(place, side)
            for place, side in ((first, -1), (last, 1))
        )
        nearer, farther = sorted((low, high), key=lambda end: abs(end - median))
        yield Chart.of(nearer, farther, median, 1)
        for root in _ROOTS:
            for place, origin, far_end in ((first, low, high), (last, high, low)):
                if np.isfinite(origin) and place in self._knots and place not in self._joints:
                    yield Chart.of(origin, far_end, median, root)

    def _edge(self, place: int, side: int) -> float:
        """With few digits. An end of the support moves inwards, so that the formula is 0 wherever the density is."""
        edges, masses = self._cells.edges, self._cells.masses
        edge = float(edges[place])
        if np.isinf(edge) or not edge:
            return edge
        if place not in self._knots:  # the two pieces agree there, so it may move within its cells
            return rounded_to(edge, np.diff(edges[place - 1 : place + 2]).min() / 3)
        light = _FOR_KNOTS * self._allowed
        rooms = [
            _room(part, own, light)
            for part, own in ((edges[place::-1], masses[:place][::-1]), (edges[place:], masses[place:]))
            if len(own)
        ]
        if place in (0, len(masses)):
            rooms.append(_END_DIGITS * min(abs(edge), self._cells.width))
        step = 10.0 ** np.floor(np.log10(max(min(rooms), 4 * np.spacing(abs(edge)))))
        nearest = rounded_to(edge, step * 1.5)
        is_outside = place in (0, len(masses)) and side * (nearest - edge) > _END_DIGITS**2 * min(
            abs(edge), self._cells.width
        )
        return rounded_to(nearest - side * step, step * 1.5) if is_outside else nearest

    def _written(self, first: int, last: int, fit: ShapeFit, x: sp.Symbol, u: sp.Symbol) -> FittedPiece:
        ends = self._end(first, -1), self._end(last, 1)
        digits = self._digits
        while not _is_integrable(rounded := self._fitter(first, last).rounded(fit, digits), ends) and digits > 1e-17:
            digits /= 10  # a small leading coefficient must not be rounded to the other sign
        shape, coefficients, *_ = rounded
        low, high = (
            sp.S(edge) if np.isinf(edge) else number(edge) for edge in (self._edge(first, -1), self._edge(last, 1))
        )
        variable = shape.chart.formula(x)
        formula = shape.formula(coefficients, x, shape.chart.as_a_sum(x))
        if shape.degree < 2 or variable.is_Symbol:
            return FittedPiece(low, high, formula, shape.formula(coefficients, x, variable))
        shown = shape.formula(coefficients, x, u)
        return FittedPiece(low, high, formula, shown, (variable,) * shown.has(u))


def _is_integrable(fit: ShapeFit, ends: tuple[EndForm, EndForm]) -> bool:
    """Whether each end's leading coefficient, unless it is held, lies within its bounds."""
    weights = dict(zip(fit.shape.free_terms, fit.coefficients[1:]))
    return all(end.least < weights[end.terms[-1]] < end.most for end in ends if end.terms and end.terms[-1] in weights)


def _room(edges: np.ndarray, masses: np.ndarray, light: float) -> float:
    """How far from the first edge lies so little probability."""
    distances = np.abs(edges[1:] - edges[0])
    below = np.cumsum(masses)
    if below[0] <= light:
        return float(min(distances[below <= light][-1], abs(edges[0])))
    return float(min(distances[0], abs(edges[0])) * (light / below[0]) ** 2)  # as beside an inverse square root
