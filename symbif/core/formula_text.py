"""Formulas on one line of Unicode, as a person would write them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symbif.core.greek import LETTERS, LOOK_LATIN

LONGEST_ON_SCREEN = 300
"""Characters: about three lines of a terminal."""
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def plain(text: Any) -> str:
    """Text from a model with nothing in it that a terminal would obey."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c for c in str(text))


def name_text(name: Any) -> str:
    """A name with its Greek letter or its bar: `theta1` as θ1, and `xbar` as x̄."""
    head, rest = re.fullmatch(r"([A-Za-z]*)(.*)", plain(name)).groups()  # type: ignore[union-attr]
    if len(head) == 4 and head.endswith("bar") and not rest:
        return f"{head[0]}\u0304"
    letter = LETTERS.get(head, head)
    return (head if letter in LOOK_LATIN else letter) + rest


def raised(whole: int | str) -> str:
    """A whole number in superscript digits."""
    return str(whole).translate(_RAISED)


def ordered_terms(total: sp.Expr) -> list[sp.Expr]:
    """A sum's terms in the order of writing: 1 + ζ rather than ζ + 1, and b − a rather than −a + b."""
    terms = total.as_ordered_terms()
    leads_with_minus = terms[0].could_extract_minus_sign()
    if (len(terms) == 2 and terms[1] == 1) or (leads_with_minus and not terms[-1].could_extract_minus_sign()):
        return list(terms[::-1])
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


def float_text(value: float) -> str:
    """A float with its own digits alone, so that 7.967e9 does not seem to have ten."""
    text = f"{value:.15g}"
    if text.endswith("0000"):
        text = re.sub(r"\.?0*e", "e", f"{value:.14e}")
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


class _Printer(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return list(expr.args) if self.order == "none" else ordered_terms(expr)

    def _print_Symbol(self, expr: Any) -> str:
        return name_text(expr.name)

    _print_Dummy = _print_RandomSymbol = _print_Symbol

    def _print_Pow(self, expr: sp.Expr, rational: bool = False) -> str:
        base = self.parenthesize(expr.base, PRECEDENCE["Pow"], strict=False)
        exponent = expr.exp
        if exponent.is_Rational and exponent < 0:
            return f"1/{self.parenthesize(sp.Pow(expr.base, -exponent, evaluate=exponent == -1), PRECEDENCE['Mul'])}"
        if exponent == sp.S.Half:
            return f"√{base}"
        if exponent.is_Integer:
            return base + raised(exponent)
        return f"{base}^{self.parenthesize(exponent, PRECEDENCE['Pow'], strict=False)}"

    def _print_Float(self, expr: sp.Expr) -> str:
        return float_text(float(expr))

    def _print_Function(self, expr: Any) -> str:
        names = {"gamma": "Γ", "uppergamma": "Γ", "lowergamma": "γ", "polygamma": "ψ", "besselk": "K"}
        if isinstance(expr, sp.polygamma) and expr.args[0] == 0:
            return f"ψ({self._print(expr.args[1])})"
        if isinstance(expr, sp.Abs):
            return f"|{self._print(expr.args[0])}|"
        return f"{names.get(expr.func.__name__, expr.func.__name__)}({self.stringify(expr.args, ', ')})"

    def _print_meijerg(self, expr: sp.Expr) -> str:
        return self._general("G", expr.an, expr.aother, expr.bm, expr.bother, expr.argument)

    def _print_FoxH(self, expr: sp.Expr) -> str:
        return self._general("H", *expr.args)

    def _general(self, letter: str, an: Any, ap: Any, bm: Any, bq: Any, z: sp.Expr) -> str:
        upper, lower = (self.stringify([*first, *rest], ", ") or "–" for first, rest in ((an, ap), (bm, bq)))
        orders = f"{len(bm)},{len(an)}; {len(an) + len(ap)},{len(bm) + len(bq)}"
        return f"{letter}[{orders}]({self._print(z)} | {upper}; {lower})"

    def _print_hyper(self, expr: sp.Expr) -> str:
        return f"₂F₁({self.stringify(expr.ap, ', ')}; {self.stringify(expr.bq, ', ')}; {self._print(expr.argument)})"

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "π"

    def _print_Exp1(self, expr: sp.Expr) -> str:
        """A model may have a parameter e."""
        return "exp(1)"

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return "i"

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "∞"


def formula_text(expression: sp.Expr, limit: int = LONGEST_ON_SCREEN, keeps_order: bool = False) -> str:
    """The expression on one line, shortened if it has more characters than the limit."""
    text = _Printer({"order": "none"} if keeps_order else {}).doprint(expression)
    text = re.sub(r"(?<![\w.√^/])(?<!\de-)(\d+)\*(?=[^\W\d](?![A-Za-z])|√)(?!e\b|[eE]\d)", r"\1", text)  # 2x
    text = re.sub(r"(?<=[α-ω⁰¹²³⁴-⁹])\*(?=[α-ω])", "", text)  # αβ
    text = re.sub(r"([A-Za-z_]\d+)\*(?=\()", r"\1·", text)  # k1·(a + b), which is no function's call
    text = re.sub(r"(?<=[)\d⁰¹²³⁴-⁹α-ω])\*(?=\()", "", text).replace("*", "·")  # θ(1 + ζ)
    text = re.sub(r"(?<![\d]e)-", "−", text)
    return shortened(text, limit)


def shortened(text: str, limit: int = LONGEST_ON_SCREEN) -> str:
    """The text, without its middle if it has more characters than the limit."""
    return text if len(text) <= limit else f"{text[: limit * 2 // 3]} … {text[-limit // 5 :]}  [shortened]"


def series_terms(series: sp.Expr, variables: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The terms of a series, by rising degree in these variables."""

    def degrees(term: sp.Expr) -> tuple[Any, ...]:
        powers = [term.as_powers_dict().get(variable, 0) for variable in variables]
        return sum(powers), [-power for power in powers], sp.default_sort_key(term)

    return sorted(sp.Add.make_args(series), key=degrees)


def pieces_of(formula: sp.Expr) -> list[tuple[sp.Expr, sp.Expr | None, sp.Expr | None]]:
    """Each piece of a density with its lower and upper end, None where it has none."""
    if not isinstance(formula, sp.Piecewise):
        return [(formula, None, None)]
    ends = [None if where is sp.true else where.gts for _, where in formula.args]
    return [(part, low, high) for (part, _), low, high in zip(formula.args, [None, *ends], ends)]
