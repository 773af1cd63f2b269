"""What `symbif law` prints."""

from typing import NamedTuple

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.report.analysis import data as analysis_json
from symbif.report.analysis.exact_form import form_latex
from symbif.report.analysis.short_form import short_latex
from symbif.report.analysis.terminal import law_text, piecewise_lines, series_text
from symbif.report.output import as_json
from symbif.report.output.latex import law_latex, name_latex, piecewise_latex, series_latex
from symbif.report.output.layout import labelled
from symbif.studies.analysis.records import LawRecord


class Series(NamedTuple):
    """A density's Taylor series in a free symbol, up to this order."""

    formula: sp.Expr
    symbol: str
    order: int

    @property
    def variables(self) -> list[sp.Symbol]:
        return [symbol for symbol in self.formula.free_symbols if symbol.name == self.symbol]

    def latex(self, x: sp.Symbol) -> str:
        remainder = rf" + O({name_latex(self.symbol)}^{{{self.order + 1}}})"
        pieces = piecewise_latex(self.formula, x.name, lambda part: series_latex(part, self.variables) + remainder)
        return f"f({x}) = {pieces}"


class LawOutput(NamedTuple):
    """A law with the further formulas that were asked for, to be printed as text, LaTeX or JSON."""

    law: LawRecord
    wants_distribution: bool
    distribution: sp.Expr | None
    series: Series | None

    def as_json(self) -> str:
        extra = {
            "distribution": as_json.formula(self.distribution),
            "series": as_json.formula(self.series.formula) if self.series else None,
        }
        return as_json.dumps(as_json.stamped(law=analysis_json.law_data(self.law) | extra))

    def as_latex(self) -> str:
        law, x = self.law, self.law.variable
        if law.density is None and law.exact_form is None and law.short is None:
            raise SymbifError("This law has no formula. Leave out --latex to get its numbers.")
        lines = [
            law_latex(law.density, x),
            None if law.exact_form is None else form_latex(law.exact_form, x),
            short_latex(law.short) if law.short and not law.shows_density else None,
            law_latex(self.distribution, x, "F"),
            self.series.latex(x) if self.series else None,
        ]
        return "\n".join(filter(None, lines))

    def as_text(self) -> str:
        law, x = self.law, self.law.variable
        blocks = [law_text(law, "Law", whole_latex=True)]
        if self.distribution is not None:
            blocks.append(labelled("Distribution", *piecewise_lines(self.distribution, x, "F")))
            blocks.append(labelled("LaTeX", str(law_latex(self.distribution, x, "F"))))
        if series := self.series:
            lines = piecewise_lines(series.formula, x, show=lambda part: f"{series_text(part, series.variables)} + …")
            blocks += [labelled("Series", *lines), labelled("LaTeX", series.latex(x))]
        if law.density is None and not (law.obstacle or law.short):
            blocks.append(labelled("Density", "no closed form"))
        elif law.density is not None and self.wants_distribution and self.distribution is None:
            blocks.append(labelled("Distribution", "no closed form"))
        return "\n".join(blocks)
