"""The form in which a density meets a knot, or falls off in a tail, by its `tail_class` or else by its outermost cells.

at a knot, y away     yᵅ, alone or times exp(−c/√y), exp(−c/y), exp(−c/y²) or exp(−c·log² y)
in a tail             yᵅ, alone or times exp(−cyᵞ) or exp(−c·log² y)
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.short_forms.cells import Cells
from symbif.short_forms.fitting import Fitter
from symbif.short_forms.shapes import Chart, Shape, ShapeTerm, rounded_to
from symbif.short_forms.tail_class import Fall, TailClass

_OUTER = 0.05
"""The share of a stretch's probability that its outermost cells hold."""
_AT_A_KNOT = (-1, sp.Rational(-1, 2), -2)
_IN_A_TAIL = (1, 2, sp.S.Half, sp.Rational(1, 3), sp.Rational(2, 3), 3, 4)
"""The powers in the exponent, the plainest first."""
_CLEARLY_BETTER = 2.0
_AS_GOOD_AS_EXACT = 3e-3
"""The factor by which a less plain form must lower the residual, unless that is already below this."""
_NEAR_A_HALF = 0.02
"""A power this close to a multiple of 1/2 is that."""


class EndForm(NamedTuple):
    """The terms of a log-density that give it its form at one end of a stretch."""

    terms: tuple[ShapeTerm, ...] = ()
    leading: float | None = None
    """The coefficient of the last term in those cells."""
    most: float = np.inf
    least: float = -np.inf
    """The bounds within which that coefficient gives a finite integral."""

    def held(self) -> "EndForm":
        """With that coefficient fixed."""
        if self.leading is None:
            return self
        fixed = rounded_to(self.leading, min(self.most - self.leading, self.leading - self.least) / 100)
        return EndForm((*self.terms[:-1], self.terms[-1]._replace(fixed=fixed)))


def end_of(
    cells: Cells, first: int, last: int, side: int, origin: float, is_tail: bool, known: TailClass | None
) -> EndForm:
    """The form at the low end (side −1) or the high end of the stretch of these cells. Distances are from `origin`."""
    direction = side if is_tail else -side
    logarithm = ShapeTerm(origin, direction, 1, is_logarithm=True)
    if known and known.fall is Fall.POWER and np.isfinite(known.exponent):
        return _known_power(logarithm, _snapped(float(f"{known.exponent:.3g}")) * (-1 if is_tail else 1) - 1)
    masses = cells.masses[first:last][::-side]
    count = min(max(int(np.searchsorted(np.cumsum(masses), _OUTER * masses.sum())), 8), len(masses) // 2)
    outer = (first, first + count) if side < 0 else (last - count, last)
    fitter = Fitter(cells, *outer, floor=1.0)
    innermost = cells.edges[outer[side < 0]]
    chart = Chart.of(origin, direction * np.inf, innermost, 1)
    has_many = fitter.is_resolved.sum() > 6
    best, least = EndForm(), np.inf
    forms = _forms(logarithm, is_tail)
    for end in [*forms] if known is None else [_of_class([*forms], known)]:
        # One power of u takes up what is not yet asymptotic. Without a start it may take the leading term's place.
        fit = fitter(Shape(end.terms, chart, 0))
        if has_many and (bent := fitter(Shape(end.terms, chart, 1), fit.coefficients)).residual < fit.residual:
            fit = bent if end.least < bent.coefficients[len(end.terms)] < end.most else fit
        leading = fit.coefficients[len(end.terms)]
        if end.least < leading < end.most and _CLEARLY_BETTER * fit.residual < least and least > _AS_GOOD_AS_EXACT:
            best, least = end._replace(leading=leading), fit.residual
    power = _snapped(best.leading) if len(best.terms) == 1 and best.leading is not None else np.nan
    if power != best.leading and best.least < power < best.most:
        return _known_power(logarithm, power)
    if not best.terms and known is not None:
        return end_of(cells, first, last, side, origin, is_tail, None)
    if not best.terms and is_tail:  # too little is known of it
        return EndForm((ShapeTerm(origin, direction, 1, fixed=-float(f"{1 / abs(innermost - origin):.2g}")),))
    return best


def _snapped(power: float) -> float:
    half = round(2 * power) / 2
    return half if abs(power - half) < _NEAR_A_HALF else power


def _known_power(logarithm: ShapeTerm, power: float) -> EndForm:
    return EndForm((logarithm._replace(fixed=round(power, 6)),) if power else ())


def _of_class(forms: list[EndForm], known: TailClass) -> EndForm:
    power, first, lognormal, *others = forms
    if known.fall is Fall.EXPONENTIAL:
        return min(first, *others, key=lambda end: abs(np.log(abs(float(end.terms[-1].power)) / known.exponent)))
    return power if known.fall is Fall.POWER else lognormal


def _forms(logarithm: ShapeTerm, is_tail: bool) -> Iterator[EndForm]:
    yield EndForm((logarithm,), most=-1) if is_tail else EndForm((logarithm,), least=-1)
    distance = logarithm._replace(is_logarithm=False)
    first, *others = _IN_A_TAIL if is_tail else _AT_A_KNOT
    yield EndForm((logarithm, distance._replace(power=first)), most=0)
    yield EndForm((logarithm, logarithm._replace(power=2)), most=0)
    for power in others:
        lower = [distance._replace(power=power // 2)] * (abs(power) == 2)  # a normal law's mean
        yield EndForm((logarithm, *lower, distance._replace(power=power)), most=0)
