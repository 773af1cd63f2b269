"""The blocks of a document, which each file format lays out in its own way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from symbif.core.digits import number_text, rounded
from symbif.core.estimate import Estimate, is_rounded
from symbif.report.output.latex import formula_latex, name_latex, number_latex

LONGEST_SUM = 220
"""Characters of LaTeX that fill about one printed line."""
_LONGEST_CLOSED_FORM = 150
"""Characters of LaTeX, beside a number in a table."""


class Math(NamedTuple):
    """A formula within a line."""

    latex: str


class Heading(NamedTuple):
    """The title of a section."""

    text: str


class Display(NamedTuple):
    """A formula on a line of its own."""

    latex: str


class Paragraph(NamedTuple):
    """Running text with formulas. Strings are text, and are escaped wherever they are shown."""

    parts: Sequence[str | Math]


class Table(NamedTuple):
    """A header and rows, whose cells are text or formulas."""

    header: Sequence[str | Math]
    rows: Sequence[Sequence[str | Math]]


Block = Heading | Display | Paragraph | Table


def says(*parts: str | Math) -> Paragraph:
    """A paragraph of these parts."""
    return Paragraph(parts)


def listed(opening: str, parts: Sequence[str]) -> list[str | Math]:
    """These formulas, joined by "and", after the opening words. Nothing if there are none."""
    return [opening, *[own for part in parts for own in (" and ", Math(part))][1:]] if parts else []


def equation(left: str, right: sp.Expr, after: str = "", letter: str = "P") -> Iterator[Block]:
    """The blocks of left = right. A sum too long for a line gets a name, and follows in running text."""
    names: dict[sp.Expr, sp.Symbol] = {}

    def shortened(node: sp.Expr) -> sp.Expr:
        if node.is_Add and len(formula_latex(node)) > LONGEST_SUM:
            return names.setdefault(node, sp.Symbol(f"{letter}{len(names) + 1}"))
        return node

    short = sp.bottom_up(right, shortened) if len(formula_latex(right)) > LONGEST_SUM else right
    if short in names.values() and len(names) == 1:
        yield says(Math(f"{left} = {formula_latex(right)}{after}"))
        return
    yield Display(f"{left}{' = ' * bool(left)}{formula_latex(short)}{after}")
    for total, name in names.items():
        yield says("with ", Math(f"{name_latex(name)} = {formula_latex(total)}"))


def estimate_latex(estimate: Estimate) -> Math:
    """The value with its closed form if that is short, and otherwise with its error."""
    if estimate.exact is None or len(exact := formula_latex(estimate.exact)) > _LONGEST_CLOSED_FORM:
        return Math(number_latex(" ± ".join(rounded(estimate.value, estimate.error))))
    decimal = number_latex(number_text(estimate.value))
    relation = r"\approx" if is_rounded(estimate) else "="
    return Math(decimal if exact == decimal else f"{decimal} {relation} {exact}")
