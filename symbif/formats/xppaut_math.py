"""XPPAUT's expressions, whose precedence is not the usual one. Operators of one level group from the left.

sum     = product (("+" | "-" | "|") product)*
product = signed (("*" | "/" | "&") signed)*
signed  = ("-" | "not") signed | power
power   = atom (("^" | "<" | "<=" | ">" | ">=" | "==" | "!=") atom)*

So a^3^2 is (a³)², and x + 1 > 2 is x + (1 > 2). The tests compare all of this with the program `xppaut`.
"""

import re
from collections.abc import Callable
from typing import Protocol

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.expressions.conditional import COMPARISONS, Where, both, choose, either, negation
from symbif.model.functions import FUNCTIONS, decimal, power, quotient

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|i'|[a-z_]\w*|\*\*|[<>=!]=|\S", re.I)
_LEVELS: list[dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]]] = [
    {"+": sp.Add, "-": lambda a, b: a - b, "|": either},
    {"*": sp.Mul, "/": lambda a, b: a / b, "&": both},
    {"^": power, "**": power, **COMPARISONS},
]
_PRODUCT, _POWER = 1, 2


def _modulo(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """C's fmod, plus b where that is negative."""
    remainder = a - b * quotient(a, b)
    return Where(-remainder, remainder + b, remainder)


BUILT_IN: dict[str, Callable[..., sp.Expr]] = FUNCTIONS | {
    "heav": lambda x: Where(-x, 0, 1),
    "flr": sp.floor,
    "ceil": sp.ceiling,
    "mod": _modulo,
}


class Names(Protocol):
    """What the parser asks of a file's declarations."""

    def value(self, name: str) -> sp.Expr:
        """What a name stands for."""

    def call(self, name: str, arguments: list[sp.Expr]) -> sp.Expr:
        """A function's value at these arguments."""

    def whole_number(self, expression: sp.Expr) -> int:
        """The value of an expression that counts terms or places."""


def parse(text: str, names: Names, local: dict[str, sp.Expr]) -> sp.Expr:
    """The expression in `text`, in SymPy. `local` holds a function's arguments, in lower case."""
    parser = _Parser(text, names, dict(local))
    result = parser.operation()
    parser.expect("")
    return result


class _Parser:
    def __init__(self, text: str, names: Names, local: dict[str, sp.Expr]) -> None:
        self.tokens = [*_TOKEN.findall(text), ""]
        self.names = names
        self.local = local
        self.position = 0
        self.depth = 0
        self.terms_left = limits.EXPRESSION_TOKENS

    def take(self, *wanted: str) -> str:
        word = self.tokens[self.position].lower()
        if not word or word not in wanted:
            return ""
        self.position += 1
        return word

    def expect(self, wanted: str) -> None:
        found = self.tokens[self.position]
        if found.lower() != wanted:
            raise SymbifError(
                f"Expected {wanted or 'the end'!r}, but found {found or 'the end'!r}. Check the brackets."
            )
        self.position += bool(wanted)

    def operation(self, level: int = 0) -> sp.Expr:
        result = self.operand(level)
        while operator := self.take(*_LEVELS[level]):
            result = _LEVELS[level][operator](result, self.operand(level))
        return result

    def operand(self, level: int) -> sp.Expr:
        """XPPAUT refuses a sign right after an operator, as in a^-1. Here it has its plain meaning."""
        prefixes = []
        while level and (prefix := self.take("-", "+", *["not"] * (level == _PRODUCT))):
            prefixes.append(prefix)
        result = self.atom() if level == _POWER else self.operation(level + 1)
        for prefix in reversed(prefixes):
            result = {"-": -result, "+": result}[prefix] if prefix != "not" else negation(result)
        return result

    def arguments(self) -> list[sp.Expr]:
        self.depth += 1
        if self.depth > limits.EXPRESSION_NESTING:
            raise SymbifError(f"The expression is nested deeper than the limit of {limits.EXPRESSION_NESTING} levels.")
        self.expect("(")
        found = [self.operation()]
        while self.take(","):
            found.append(self.operation())
        self.expect(")")
        self.depth -= 1
        return found

    def bracketed(self, keyword: str = "") -> sp.Expr:
        if keyword:
            self.expect(keyword)
        first, *others = self.arguments()
        if others:
            raise SymbifError("A comma stands outside a function's arguments. Write decimals with a point.")
        return first

    def atom(self) -> sp.Expr:
        word = self.tokens[self.position]
        if word == "(":
            return self.bracketed()
        if not re.match(r"\.?\w", word):
            raise SymbifError(f"A number or a name is missing before {word or 'the end'!r}.")
        self.position += 1
        if re.match(r"[\d.]", word):
            return decimal(word)
        if self.tokens[self.position] != "(":
            return self.local[word.lower()] if word.lower() in self.local else self.names.value(word)
        if word.lower() == "if":
            return choose(self.bracketed(), self.bracketed("then"), self.bracketed("else"))
        if word.lower() == "not":
            raise SymbifError("XPPAUT misreads 'not' right after a power or a comparison. Write it as (not(…)).")
        return self.series() if word.lower() == "sum" else self.names.call(word, self.arguments())

    def series(self) -> sp.Expr:
        """sum(first, last)of(term), with the index i'. The term is read once for each index."""
        ends = [self.names.whole_number(end) for end in self.arguments()]
        if len(ends) != 2:
            raise SymbifError("Write a sum as sum(first, last)of(term).")
        indices = range(ends[0], ends[1] + 1)
        self.terms_left -= len(indices)
        if self.terms_left < 0:
            raise SymbifError(f"The sums have more terms than the limit of {limits.EXPRESSION_TOKENS:,}.")
        start = self.position
        outer = self.local
        terms = []
        for index in indices or ends[:1]:  # an empty sum's term must still be passed
            self.position = start
            self.local = outer | {"i'": sp.Integer(index)}
            terms.append(self.bracketed("of"))
        self.local = outer
        return sp.Add(*terms[: len(indices)])
