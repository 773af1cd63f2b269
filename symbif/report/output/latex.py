"""Formulas and text as LaTeX that pdflatex compiles, whatever names a model uses."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from symbif.core.formula_text import float_text, ordered_terms, pieces_of, plain, series_terms
from symbif.core.greek import LETTERS, spelt_out

_GREEK = {name for name in LETTERS if name.islower() and name != "omicron"}
_GREEK |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"}
_ESCAPES = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", '"': "''", "−": "--", "–": "--", "—": "---",
    "’": "'", "…": r"\dots{}", "±": r"\ensuremath{\pm}", "∞": r"\ensuremath{\infty}", "·": r"\ensuremath{\cdot}",
    "ß": r"\ss{}", "ø": r"\o{}", "√": r"\ensuremath{\surd}",
}  # fmt: skip
_ACCENTS = {"\u0301": "'", "\u0300": "`", "\u0302": "^", "\u0308": '"', "\u0303": "~", "\u0327": "c", "\u030c": "v"}
_MOST_TERMS = 5
"""Of a polynomial that stays inside a formula."""


def text_latex(text: Any) -> str:
    """Any text as LaTeX in ASCII that prints it."""
    return "".join(map(_character_latex, plain(text)))


def _character_latex(character: str) -> str:
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    if spelt_out(character) in _GREEK:
        return rf"\ensuremath{{\{spelt_out(character)}}}"
    if unicodedata.decomposition(character).startswith("<super>"):
        return rf"\textsuperscript{{{text_latex(unicodedata.normalize('NFKC', character))}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def name_latex(name: Any) -> str:
    """A name as mathematics: `theta_1` and `θ1` as θ₁, and a longer name as one italic word."""
    head, index = re.fullmatch(r"(.+?)(?:_(.+)|(\d+))?", str(name), re.S).expand(r"\1\n\2\3").rsplit("\n", 1)  # type: ignore[union-attr]
    return _word_latex(head) + (f"_{{{_word_latex(index)}}}" if index else "")


def _word_latex(word: str) -> str:
    if spelt_out(word) in _GREEK:
        return f"\\{spelt_out(word)}"
    if not (word.isascii() and word.isalnum()):
        return rf"\textit{{{text_latex(word)}}}"
    if len(word) == 4 and word.endswith("bar"):
        return rf"\bar{{{word[0]}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathit{{{word}}}"


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return list(expr.args) if self.order == "none" else ordered_terms(expr)

    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        return self._settings["symbol_names"].get(expr.name) or name_latex(expr.name)

    _print_Dummy = _print_RandomSymbol = _print_Symbol

    def _print_Float(self, expr: sp.Expr) -> str:
        return number_latex(float_text(float(expr)))

    def _print_polygamma(self, expr: sp.Expr, exp: str | None = None) -> str:
        order, argument = map(self._print, expr.args)
        return rf"\psi{'' if order == '0' else f'_{{{order}}}'}\left({argument}\right)" + (
            "" if exp is None else f"^{{{exp}}}"
        )

    def _print_Heaviside(self, expr: sp.Expr, exp: str | None = None) -> str:
        """SymPy's θ is too often a parameter's name."""
        text = rf"\mathrm{{heaviside}}\left({', '.join(map(self._print, expr.pargs))}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_Exp1(self, expr: sp.Expr, exp: str | None = None) -> str:
        """Upright, since a model may have a parameter e."""
        return r"\mathrm{e}"

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        argument = self._print(expr.args[0])
        if len(argument) < 30 and r"\frac" not in argument:
            return str(self._do_exponent(rf"\mathrm{{e}}^{{{argument}}}", exp))
        text = rf"\exp\left({argument}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


def formula_latex(expression: sp.Expr, keeps_order: bool = False, names: dict[str, str] | None = None) -> str:
    """The expression as LaTeX. `names` has that of any symbols that are not to be shown by their own."""
    settings = {"ln_notation": True, "inv_trig_style": "full", "symbol_names": names or {}}
    return str(_Printer(settings | {"order": "none" if keeps_order else None}).doprint(expression))


def series_latex(series: sp.Expr, variables: Sequence[sp.Symbol]) -> str:
    """A series by rising degree in these variables."""
    return " + ".join(map(formula_latex, series_terms(series, variables))).replace("+ -", "-")


def number_latex(text: str) -> str:
    """The text of a number, or of a number ± its error, as LaTeX."""
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return text.replace("∞", r"\infty").replace("±", r"\pm").replace("undefined", r"\text{undefined}")


def piecewise_latex(formula: sp.Expr, variable: str = "x", show: Callable[[sp.Expr], str] = formula_latex) -> str:
    """A formula as cases, each with its range of the variable."""
    pieces = pieces_of(formula)
    if len(pieces) == 1:
        return show(formula)
    rows = []
    for part, low, high in pieces:
        if part != 0:
            ends = [None if end is None else formula_latex(end) for end in (low, high)]
            where = (
                f"{variable} > {ends[0]}" if high is None else " < ".join(filter(None, [ends[0], variable, ends[1]]))
            )
            rows.append(rf"\displaystyle {show(part)}, & {where}")
    if len(rows) == 1:
        return rows[0].removeprefix(r"\displaystyle ").replace(", &", r", \qquad")
    rows += [r"0, & \text{otherwise}"] * (len(rows) < len(pieces))
    return r"\begin{cases} " + r" \\[2ex] ".join(rows) + r" \end{cases}"


def law_latex(formula: sp.Expr | None, x: sp.Symbol, letter: str = "f") -> str | None:
    """The equation f(x) = formula, or None if there is no formula."""
    return None if formula is None else f"{letter}({x}) = {piecewise_latex(formula, x.name)}"


def with_polynomials_named(formula: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The formula with its long polynomials in x as P1, P2 and so on, and what each of those stands for."""
    sums = (node for node in sp.preorder_traversal(formula) if node.is_Add and len(node.args) > _MOST_TERMS)
    polynomials = dict.fromkeys(node for node in sums if node.has(x) and node.is_polynomial(x))
    taken = {symbol.name for symbol in formula.free_symbols}
    names = (sp.Symbol(name) for place in count(1) if (name := f"P{place}") not in taken)
    shorter, meanings = {}, {}
    for polynomial, name in zip(polynomials, names):
        sign = -1 if sp.LC(polynomial, x).could_extract_minus_sign() else 1
        shorter[polynomial] = sign * name
        meanings[name] = sign * polynomial
    return formula.xreplace(shorter), meanings
