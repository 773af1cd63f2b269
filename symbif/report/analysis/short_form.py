"""A density's short formula, as text, as LaTeX and as data."""

from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp

from symbif.core.digits import number_text, rounded
from symbif.core.formula_text import formula_text
from symbif.report.output.blocks import Block, Display, Math, listed, says
from symbif.report.output.latex import formula_latex, number_latex
from symbif.short_forms.form import ShortForm
from symbif.short_forms.pieces import FittedPiece

_WHOLE = 10**6
"""Characters: a formula that is to be copied is never shortened."""
_TERMS_IN_A_LINE = 5
"""Of an exponent or a mixture, in a document. More would run into the margin."""
_HOW = {"fit": "a fit", "mixture": "a mixture of the exact factor", "exact": "exact"}


def _where(piece: FittedPiece, x: sp.Symbol, show: Callable[[sp.Expr], str]) -> str:
    low, high = (None if end.is_infinite else show(end) for end in (piece.low, piece.high))
    if high is None:
        return f"{x} > {low}" if low else ""
    return " < ".join(filter(None, [low, x.name, high]))


def error_text(form: ShortForm) -> str:
    """The bound on ∫|error|, rounded up. Two densities never differ by more than 2."""
    return rounded(1, max(form.error, 1e-16))[1] if form.error < 1 else "2"


def _masses(form: ShortForm) -> Iterator[tuple[str, str]]:
    return ((number_text(weight), number_text(place, 12)) for place, weight in form.atoms.items())


def short_lines(form: ShortForm) -> list[str]:
    """The lines of the formula for a screen: its pieces, its point masses and its error."""

    def show(formula: sp.Expr) -> str:
        return formula_text(formula, _WHOLE, keeps_order=not form.is_exact)

    lines = []
    for piece in form.pieces:
        where = _where(piece, form.variable, show)
        remarks = [f"for {where}"] * bool(where) + [f"with u = {formula_text(own)}" for own in piece.meanings]
        lines.append(f"f({form.variable}) {'=' if form.is_exact else '≈'} {show(piece.shown)}")
        lines += [f"       {', '.join(remarks)}"] * bool(remarks)
    lines += [f"and a point mass of {weight} at {place}" for weight, place in _masses(form)]
    return [*lines, f"({_HOW[form.method]}, ∫|error| ≤ {error_text(form)})"]


def short_latex(form: ShortForm) -> str:
    """The formula in one line of LaTeX. Each piece's variable u has its number."""

    def show(formula: sp.Expr) -> str:
        return formula_latex(formula, keeps_order=not form.is_exact)

    several = sum(bool(piece.meanings) for piece in form.pieces) > 1
    rows = []
    meanings: list[str] = []
    for piece in form.pieces:
        text = show(piece.shown)
        for own in piece.meanings:
            name = f"u_{{{len(meanings) + 1}}}" if several else "u"
            text = formula_latex(piece.shown, keeps_order=True, names={"u": name})
            meanings.append(f"{name} = {formula_latex(own)}")
        rows.append((text, _where(piece, form.variable, formula_latex)))
    if len(rows) == 1:
        body = r", \qquad ".join(filter(None, rows[0]))
    else:
        body = r"\begin{cases} " + r" \\[2ex] ".join(rf"\displaystyle {text}, & {where}" for text, where in rows)
        body += r" \end{cases}"
    relation = "=" if form.is_exact else r"\approx"
    return r", \qquad ".join([f"f({form.variable}) {relation} {body}", *meanings])


def short_blocks(form: ShortForm) -> Iterator[Block]:
    """The formula as blocks. A long sum gets a name, and follows in running text, where it can break."""
    x = form.variable
    for piece in form.pieces:
        sums = [
            node for node in sp.preorder_traversal(piece.shown) if node.is_Add and len(node.args) > _TERMS_IN_A_LINE
        ]
        text = formula_latex(piece.shown, keeps_order=True)
        meanings = [f"u = {formula_latex(own)}" for own in piece.meanings]
        for total in sums[:1]:
            long = formula_latex(total, keeps_order=True)
            text = text.replace(long, "S")
            meanings.insert(0, f"S = {long}")
        yield Display(r", \qquad ".join(filter(None, [rf"f({x}) \approx {text}", _where(piece, x, formula_latex)])))
        if meanings:
            yield says(*listed("with ", meanings), ".")
    for weight, place in _masses(form):
        yield says(
            "Besides, there is a point mass of ", Math(number_latex(weight)), " at ", Math(number_latex(place)), "."
        )
    bound = Math(rf"\int |\text{{error}}|\,d{x} \le {number_latex(error_text(form))}")
    yield says(f"This is {_HOW[form.method]}, with ", bound, " in double precision.")


def short_data(form: ShortForm) -> dict[str, Any]:
    """The formula and its error as JSON data."""
    return {
        "expression": sp.sstr(form.expression, full_prec=False),
        "latex": short_latex(form),
        "error": form.error,
        "method": form.method,
        "point_masses": [{"value": place, "probability": weight} for place, weight in form.atoms.items()],
    }
