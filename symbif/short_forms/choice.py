"""The short formula of a law: its exact density, a mixture of its exact factor, or a fit, whichever serves first."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.core.formula_text import pieces_of
from symbif.expressions.floats import Array
from symbif.laws.law import Law
from symbif.laws.lines import LineLaw
from symbif.short_forms.aimed_lines import AimedLines
from symbif.short_forms.cells import Cells, cells_of, refined
from symbif.short_forms.doubles import (
    in_doubles,
    is_programmable,
    may_round_below_zero,
    rounding_of,
)
from symbif.short_forms.form import ShortForm, joined
from symbif.short_forms.layout import Layout, layout_of
from symbif.short_forms.outline import outline_of
from symbif.short_forms.pieces import FittedPiece, PieceFinder
from symbif.short_forms.point_masses import point_masses
from symbif.short_forms.reference import AlongLines, ByDraws, ByTails, Reference
from symbif.short_forms.scale_mixture import ScaleMixture, scale_rules
from symbif.short_forms.tail_class import tail_class

TOLERANCE = 1e-3
_MOST_OPERATIONS = {1e-3: 200, 1e-6: 400}
_SHORT_MIXTURE = 0.4
"""Of those. A longer one is no easier to read than a fit."""
_FOR_A_PIECE = 14
"""Operations that a piece among many takes at the least."""
_FOR_THE_LAW = 0.5
"""The share of the tolerance that the law's own error may take, before a slower method is asked."""
_DENSER = 6
"""Times the usual nodes on a line, for a profile with sharp extremes, such as a sine of a wide input."""
_FINEST_ALONG_LINES = 1e-4
"""The tolerance that their noise leaves within reach."""
_ATTEMPTS = 4
_TIGHTER = 0.8
"""Each further attempt at a fit plans with this share of what the last one missed, and must gain as much."""


def most_operations(tolerance: float) -> int:
    """How many operations a formula of this tolerance may have."""
    (loose, few), (tight, many) = _MOST_OPERATIONS.items()
    return int(np.interp(np.log(tolerance), np.log([tight, loose]), [many, few]))


@np.errstate(all="ignore")
def short_form(law: Law, x: sp.Symbol, tolerance: float, is_patient: bool = True) -> ShortForm:
    """The best formula found, which may miss the tolerance. Without patience, no slow method is asked to help it."""
    if law.free_symbols:
        if (density := law.density(x)) is None:
            raise SymbifError(
                "This law has free symbols and no closed form. Give each symbol a value, to get a formula."
            )
        return ShortForm(x, _exact_pieces(density), 0.0, "exact", {})
    if law.is_constant:
        raise SymbifError(f"The quantity is always {law.median():.6g}, so it has no density.")
    search = _Search(law, x, tolerance, is_patient)
    best = None
    for found in search.candidates():
        if best is None or found.error < best.error:
            best = found
        if found.error <= tolerance:
            break
    if best is None or not best.error < 1:
        advice = "Give more draws." if law.target.inputs.draws else "Its pdf and its quantiles still serve."
        raise SymbifError(f"No formula was found that says anything of this density. {advice}")
    return best


def _exact_pieces(density: sp.Expr) -> list[FittedPiece]:
    return [
        FittedPiece(-sp.oo if low is None else low, sp.oo if high is None else high, part, part)
        for part, low, high in pieces_of(density)
        if part != 0
    ]


class _Search:
    def __init__(self, law: Law, x: sp.Symbol, tolerance: float, is_patient: bool) -> None:
        self._law = law
        self._is_patient = is_patient
        self._doubt = np.inf
        """The law's own error, by the last reference that was tried."""
        self._x = x
        self._tolerance = tolerance
        self._most = most_operations(tolerance)

    def candidates(self) -> Iterator[ShortForm]:
        # The closed form of so many pieces takes seconds to write, and is too long.
        density = self._law.density(self._x) if _FOR_A_PIECE * len(self._law.knots) <= self._most else None
        if density is not None and sp.count_ops(density) <= self._most and is_programmable(density):
            pieces = _exact_pieces(density)
            if may_round_below_zero(self._law, density, self._x):
                pieces = [FittedPiece(low, high, *[sp.Abs(own, evaluate=False)] * 2) for low, high, own, *_ in pieces]
            exact = ShortForm(self._x, pieces, rounding_of(self._law, density, self._x), "exact", {})
            if exact.error < np.inf and sp.count_ops(exact.expression) <= self._most:
                yield exact
        outline = outline_of(self._law)
        if len(outline.sample) < 2:
            raise SymbifError("The quantity takes only a few values, so it has no density.")
        self._atoms = point_masses(self._law, outline.atoms)
        tried = []
        for reference in self._references(outline.sample):
            layout = layout_of(self._law.target, outline, reference, self._tolerance)
            cells = cells_of(reference, layout.knots, outline.sample, self._tolerance)
            self._doubt = cells.doubt
            tried.append((reference, cells, layout))
            if cells.doubt < _FOR_THE_LAW * self._tolerance:
                break
        reference, cells, layout = min(tried, key=lambda trial: trial[1].doubt)
        allowed = max(self._tolerance - cells.doubt, cells.doubt / 2)
        yield from self._mixtures(cells, allowed)
        yield from self._fits(reference, cells, layout, allowed)

    def _fits(self, reference: Reference, cells: Cells, layout: Layout, allowed: float) -> Iterator[ShortForm]:
        """A plan's operations and error are estimates. One that proves too long or too rough is made again."""
        classes = cache(partial(tail_class, self._law.target))
        operations, planned = float(self._most), allowed
        last_error = np.inf
        for _ in range(_ATTEMPTS):
            finder = PieceFinder(cells, layout.joints, planned, classes)
            pieces = finder.pieces(layout.required, int(operations), self._x, sp.Symbol("u"))
            if (length := sp.count_ops(joined(pieces, self._x))) > self._most:
                operations *= min(_TIGHTER, self._most / length)
                continue
            finer = refined(cells, reference, [float(end) for piece in pieces for end in piece[:2]])
            yield (found := self._measured(pieces, finer, "fit"))
            if not finer.doubt / 2 < (own_error := found.error - finer.doubt) <= _TIGHTER * last_error:
                return
            last_error = own_error
            planned *= _TIGHTER
            cells = finer

    def _references(self, sample: Array) -> Iterator[Reference]:
        """The quicker first."""
        law = self._law
        middle = float(np.median(sample))
        places = list(self._atoms.weights)
        if law.target.inputs.draws:
            yield ByDraws(law, middle, self._atoms)
            return
        if isinstance(law, LineLaw) and not self._is_patient and not places:
            yield AlongLines(law.table, self._atoms)
            return
        if not law.promise or (not law.is_quick and self._tolerance >= _FINEST_ALONG_LINES and not places):
            with suppress(SymbifError):
                yield from self._along_lines(sample)
                if not (law.promise and self._is_patient and self._doubt > self._tolerance):
                    return
                if law.with_error("cdf", middle)[1] > self._tolerance / ByTails.bulk_cells:
                    return
        yield ByTails(law, middle, self._atoms, can_refine=law.is_quick or self._tolerance < _FINEST_ALONG_LINES)

    def _along_lines(self, sample: Array) -> Iterator[Reference]:
        """More lines while that helps. What is left then is the splines' own error, which more nodes mend."""
        law = self._law
        for density in (1, _DENSER) if self._is_patient and not law.promise else (1,):
            lines = AimedLines(law.target, list(self._atoms.weights), law.seed, sample, self._tolerance, density)
            for table in lines.quiet_tables():
                before = self._doubt
                yield AlongLines(table, self._atoms)
                if self._doubt > _TIGHTER * before:
                    break
            else:
                return

    def _mixtures(self, cells: Cells, allowed: float) -> Iterator[ShortForm]:
        factors = self._law.factors()
        if not factors or not (mixture := ScaleMixture.of(factors[0])):
            return
        for scales, weights in scale_rules(factors[1]):
            pieces = mixture.pieces(scales, weights, 15, self._x)
            if sp.count_ops(joined(pieces, self._x)) > _SHORT_MIXTURE * self._most:
                return
            if self._measured(pieces, cells, "mixture").error < cells.doubt + allowed:
                for digits in range(2, 16):
                    yield self._measured(mixture.pieces(scales, weights, digits, self._x), cells, "mixture")
                return

    def _measured(self, pieces: list[FittedPiece], cells: Cells, method: str) -> ShortForm:
        ends = [float(end) for piece in pieces for end in piece[:2]]
        error = cells.distance_to(in_doubles(joined(pieces, self._x), self._x), ends)
        return ShortForm(self._x, pieces, error, method, self._atoms.weights)
