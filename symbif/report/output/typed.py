"""A formula as it was typed, on one line of Unicode or as the blocks of a document."""

import re
from collections.abc import Collection, Iterator
from itertools import count, pairwise
from typing import TypeAlias

import sympy as sp

from symbif.core.formula_text import formula_text, name_text, plain, raised, shortened
from symbif.model.functions import FUNCTIONS, OF_FIXED_NUMBERS
from symbif.report.output.blocks import LONGEST_SUM, Block, Display, Math, equation, says
from symbif.report.output.latex import formula_latex, name_latex, number_latex
from symbif.report.output.syntax import Form, Node, syntax_tree

Typed: TypeAlias = str | sp.Expr
"""Text in the grammar of a model file, or SymPy in plain symbols."""

_OPERATORS_TEXT = {"*": "·", "/": "/", "-": " − ", "<=": " ≤ ", ">=": " ≥ ", "==": " = ", "!=": " ≠ "}
_OPERATORS_LATEX = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\neq"}
_BUILT_IN = {*FUNCTIONS, *OF_FIXED_NUMBERS, "if"}


def typed_text(formula: Typed) -> str:
    """The formula on one line, shortened if it is too long for a screen."""
    if not isinstance(formula, str):
        return formula_text(formula)
    tree = syntax_tree(formula)
    return shortened(_text(tree) if tree else plain(formula))


def _has_exponent(node: Node) -> bool:
    """Whether it is a number such as 1e-3."""
    return node.form is Form.NUMBER and "e" in node.text.lower()


def _text(node: Node) -> str:
    parts = list(map(_text, node.parts))
    match node.form:
        case Form.NUMBER:
            return node.text
        case Form.NAME:
            return name_text(node.text)
        case Form.CALL | Form.BRACKET:
            return f"{name_text(node.text)}({', '.join(parts)})"
        case Form.SIGNED:
            return node.text.replace("-", "−") + parts[0]
        case Form.POWER:
            whole = re.fullmatch(r"\(?(−?[0-9]+)\)?", parts[1])
            base = f"({parts[0]})" if _has_exponent(node.parts[0]) else parts[0]
            return base + (raised(whole[1].replace("−", "-")) if whole else f"^{parts[1]}")
    pairs = zip(node.operators, parts[1:])
    return parts[0] + "".join(_OPERATORS_TEXT.get(operator, f" {operator} ") + part for operator, part in pairs)


def typed_latex(formula: Typed, names: Collection[str]) -> str:
    """A short formula as LaTeX. `names` are the model's own, which hide the built-in functions."""
    if not isinstance(formula, str):
        return formula_latex(formula)
    tree = syntax_tree(formula)
    return _Latex(names, names_long_parts=False).of(tree) if tree else name_latex(formula)


def typed_equation(left: str, right: Typed, names: Collection[str]) -> Iterator[Block]:
    """The blocks of left = right. A long sum goes into running text, where it can break. A long part is named."""
    if not isinstance(right, str):
        yield from equation(left, right)
        return
    tree = syntax_tree(right)
    if tree is None:
        yield says(Math(f"{left} ="), f" {right}")
        return
    printer = _Latex(names, names_long_parts=True)
    terms = printer.terms(tree)
    line = " ".join(terms)
    yield Display(f"{left} = {line}") if len(terms) == 1 or len(line) <= LONGEST_SUM else _running("", left, terms)
    for name, part in printer.long_parts.items():
        yield _running("with ", name, part)


def _running(opening: str, left: str, terms: list[str]) -> Block:
    first, *others = terms
    formulas = [f"{left} = {first}", *(f"{{}} {term}" for term in others)]
    return says(opening, *(part for formula in formulas for part in (Math(rf"\displaystyle {formula}"), " ")))


def _bracketed(latex: str) -> str:
    return rf"\left({latex}\right)"


def _multiplied(factors: list[str]) -> str:
    """With a dot only where digits or words would otherwise run together."""
    text = factors[0]
    for before, factor in pairwise(factors):
        is_word = any(own.startswith((r"\mathit", r"\textit")) for own in (before, factor))
        if is_word or re.match(r"[0-9.]", factor):
            text += r" \cdot"
        elif not factor.startswith(r"\left("):
            text += r"\,"
        text += f" {factor}"
    return text


class _Latex:
    def __init__(self, names: Collection[str], names_long_parts: bool) -> None:
        self._names = names
        self._names_long_parts = names_long_parts
        self._spare_names = (name_latex(f"P{n}") for n in count(1) if f"P{n}" not in names and f"P_{n}" not in names)
        self.long_parts: dict[str, list[str]] = {}
        """The terms that each new name stands for."""

    def terms(self, node: Node) -> list[str]:
        """Those of a sum, each but the first with its sign. Anything else is one term."""
        if node.form is not Form.SUM:
            return [self.of(node)]
        first, *others = map(self.of, node.parts)
        others = [_bracketed(term) if term.startswith(("+", "-")) else term for term in others]
        return [first, *(f"{sign} {term}" for sign, term in zip(node.operators, others))]

    def of(self, node: Node) -> str:
        match node.form:
            case Form.NUMBER:
                return number_latex(node.text.lower())
            case Form.NAME:
                return name_latex(node.text)
            case Form.CALL:
                return self._call(node)
            case Form.BRACKET:
                return _bracketed(self._enclosed(node))
            case Form.SIGNED if node.text == "√":
                return rf"\sqrt{{{self._enclosed(node.parts[0])}}}"
            case Form.SIGNED:
                return node.text + self._factor(node.parts[0])
            case Form.POWER:
                base = self.of(node.parts[0])
                base = _bracketed(base) if _has_exponent(node.parts[0]) else base
                return f"{base}^{{{self._enclosed(node.parts[1])}}}"
            case Form.PRODUCT:
                return self._product(node)
            case Form.SUM:
                return " ".join(self.terms(node))
        first, *others = map(self.of, node.parts)
        return first + "".join(
            f" {_OPERATORS_LATEX.get(sign, sign)} {own}" for sign, own in zip(node.operators, others)
        )

    def _enclosed(self, node: Node) -> str:
        """In a place that groups it already, so without its own brackets."""
        terms = self.terms(node.parts[0] if node.form is Form.BRACKET else node)
        if not self._names_long_parts or len(" ".join(terms)) <= LONGEST_SUM:
            return " ".join(terms)
        name = next(self._spare_names)
        self.long_parts[name] = terms
        return name

    def _factor(self, node: Node) -> str:
        latex = self.of(node)
        return _bracketed(latex) if latex.startswith(("+", "-")) else latex

    def _call(self, node: Node) -> str:
        arguments = ", ".join(map(self._enclosed, node.parts))
        name = node.text.lower()
        if node.text in self._names or name not in _BUILT_IN:
            return name_latex(node.text) + _bracketed(arguments)
        special = {"sqrt": rf"\sqrt{{{arguments}}}", "abs": rf"\left|{arguments}\right|"}
        return special.get(name, rf"\mathrm{{{name}}}{_bracketed(arguments)}")

    def _product(self, node: Node) -> str:
        """Each run of factors goes over the divisors that follow it: a*b/c/d*e is (ab)/(cd) times e."""
        first, *others = node.parts
        sign = ""
        if first.form is Form.SIGNED and first.text != "√":
            sign, first = first.text, first.parts[0]
        runs: list[tuple[list[Node], list[Node]]] = [([first], [])]
        for operator, part in zip(node.operators, others):
            above, below = runs[-1]
            if operator == "/":
                below.append(part)
            elif below:
                runs.append(([part], []))
            else:
                above.append(part)
        factors: list[str] = []
        for above, below in runs:
            factors += [rf"\frac{{{self._side(above)}}}{{{self._side(below)}}}"] if below else map(self._factor, above)
        return sign + _multiplied(factors)

    def _side(self, factors: list[Node]) -> str:
        """Of a fraction."""
        return self._enclosed(factors[0]) if len(factors) == 1 else _multiplied(list(map(self._factor, factors)))
