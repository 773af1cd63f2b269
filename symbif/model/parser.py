"""A parser for a closed grammar of arithmetic, by recursive descent. Nothing in the text is ever run.

value   = sum (("<" | "<=" | ">" | ">=" | "==" | "!=") sum)?
sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-" | "√") signed | atom ("^" signed)?
atom    = number | name | state "(t)" | function "(" value ("," value)* ")" | "(" value ")"
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError, did_you_mean
from symbif.expressions.conditional import COMPARISONS, choose
from symbif.model.functions import FUNCTIONS, OF_FIXED_NUMBERS, called, checked, decimal, power, summed
from symbif.model.tokens import END, Token, tokenize

Resolver = Callable[[str], sp.Expr]

_DELAY = (
    "{} is a delay, and symbif needs an ordinary differential equation. A chain of a few extra states, each relaxing "
    "to the one before, can stand in for it."
)


@dataclass(frozen=True)
class Scope:
    """What the names in a text stand for."""

    resolve: Resolver
    functions: Mapping[str, Callable[..., sp.Expr]] = field(default_factory=dict)
    """The model's own, which come before the built-in ones."""
    states: Collection[str] = ()
    """These may be written as x(t)."""


def parse(text: str, scope: Scope) -> sp.Expr:
    """The expression in `text`, with each name replaced by its meaning."""
    parser = _Parser(text, scope)
    result = parser.value()
    parser.expect(END)
    return result


def parse_call(text: str, resolve: Resolver) -> tuple[list[sp.Expr], dict[str, sp.Expr]]:
    """The positional and named arguments in `Family(2, low=1)`."""
    parser = _Parser(text, Scope(resolve))
    parser.position = 2
    positional: list[sp.Expr] = []
    named: dict[str, sp.Expr] = {}
    while not parser.take(")"):
        if positional or named:
            parser.expect(Token("operator", ","))
        if parser.next.kind == "name" and parser.tokens[parser.position + 1].text == "=":
            name = parser.next.text.lower()
            if name in named:
                raise SymbifError(f"The argument '{name}' is given twice. Remove one.")
            parser.position += 2
            named[name] = parser.sum()
        elif named:
            raise SymbifError("An argument without a name follows a named one. Name it too.")
        else:
            positional.append(parser.sum())
    parser.expect(END)
    return positional, named


def names_in(text: str) -> list[str]:
    """The names that the text uses as values, not as functions or keywords."""
    pairs = pairwise(tokenize(text))
    return [token.text for token, after in pairs if token.kind == "name" and after.text not in ("(", "=")]


def calls_in(text: str) -> list[str]:
    """The names that a bracket follows."""
    return [token.text for token, after in pairwise(tokenize(text)) if token.kind == "name" and after.text == "("]


class _Parser:
    def __init__(self, text: str, scope: Scope) -> None:
        self.tokens = tokenize(text)
        self.scope = scope
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *operators: str) -> str:
        if self.next.kind != "operator" or self.next.text not in operators:
            return ""
        self.position += 1
        return self.tokens[self.position - 1].text

    def expect(self, wanted: Token) -> None:
        found = self.next
        before = self.tokens[self.position - 1]
        if found == wanted:
            self.position += 1
            return
        if found.text == "," and before.kind == self.tokens[self.position + 1].kind == "number":
            digits = f"{before.text}.{self.tokens[self.position + 1].text}"
            raise SymbifError(f"'{digits.replace('.', ',')}' looks like a decimal comma. Write {digits}.")
        if found.kind in ("name", "number") or found.text in ("(", "√"):
            raise SymbifError(
                f"An operator is missing between '{before.text}' and '{found.text}'. "
                f"For a product, write {before.text}*{found.text}."
            )
        if found == END:
            raise SymbifError("A bracket is not closed. Add the missing ')'.")
        if found.text in ("<", ">", "<=", ">=", "="):
            raise SymbifError(
                f"Unexpected '{found.text}' after '{before.text}'. A condition is one comparison, such as x > 1. For a "
                "band, write abs(x - 1) < 0.5."
            )
        raise SymbifError(f"Unexpected '{found.text}' after '{before.text}'. Remove it, or check the brackets.")

    def value(self) -> sp.Expr:
        left = self.sum()
        comparison = self.take(*COMPARISONS)
        return COMPARISONS[comparison](left, self.sum()) if comparison else left

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            terms.append(self.product() if operator == "+" else -self.product())
        return summed(terms)

    def product(self) -> sp.Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else checked(1 / self.signed()))
        return checked(sp.Mul(*factors)) if len(factors) > 1 else factors[0]

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > limits.EXPRESSION_NESTING:
            raise SymbifError(f"The expression is nested deeper than the limit of {limits.EXPRESSION_NESTING} levels.")
        if operator := self.take("+", "-", "√"):
            result = self.signed()
            if operator == "√":
                result = power(result, sp.S.Half)
            elif operator == "-":
                result = -result
        else:
            result = self.atom()
            if self.take("^"):
                result = power(result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> sp.Expr:
        if self.take("("):
            result = self.value()
            self.expect(Token("operator", ")"))
            return result
        token = self.next
        if token.kind not in ("number", "name"):
            place = "at the end" if token == END else f"before '{token.text}'"
            raise SymbifError(f"A number or a name is missing {place}.")
        self.position += 1
        if token.kind == "number":
            return decimal(token.text)
        return self.call(token.text) if self.take("(") else self.scope.resolve(token.text)

    def call(self, name: str) -> sp.Expr:
        is_built_in = name.lower() in FUNCTIONS or name.lower() in OF_FIXED_NUMBERS
        if name in self.scope.functions:
            return checked(self.scope.functions[name](*self.arguments()))
        if name in self.scope.states and (not is_built_in or self.next.text == "t"):
            return self.state_in_time(name)
        if name.lower() == "if":
            return self.conditional()
        if is_built_in:
            return called(name.lower(), self.arguments())
        if name.lower() in ("delay", "lag"):
            raise SymbifError(_DELAY.format(name))
        choices = [*FUNCTIONS, "if", *self.scope.functions]
        raise SymbifError(
            f"'{name}' is not a function.{did_you_mean(name, choices)} For a product, write {name}*(...). "
            f"The functions are {', '.join(sorted(choices))}."
        )

    def arguments(self) -> list[sp.Expr]:
        arguments = [self.value()]
        while self.take(","):
            arguments.append(self.value())
        self.expect(Token("operator", ")"))
        return arguments

    def skip_argument(self) -> list[str]:
        """Pass over an argument without reading it, and give its words."""
        start = self.position
        depth = 0
        while self.next != END and (depth or self.next.text not in (",", ")")):
            depth += (self.next.text == "(") - (self.next.text == ")")
            self.position += 1
        return [token.text for token in self.tokens[start : self.position]]

    def state_in_time(self, name: str) -> sp.Expr:
        words = self.skip_argument()
        if words in (["t"], ["time"]) and self.take(")"):
            return self.scope.resolve(name)
        if "t" in words or "time" in words:
            raise SymbifError(_DELAY.format(f"{name}({' '.join(words)})"))
        raise SymbifError(f"'{name}' is a state, not a function. For a product, write {name}*(...).")

    def conditional(self) -> sp.Expr:
        """A side that a fixed condition rules out is not read: it may well divide by zero."""
        condition = self.value()
        sides = []
        for holds in (True, False):
            if not self.take(","):
                raise SymbifError("if takes three arguments, as in if(x > 1, sqrt(x - 1), 0).")
            if condition.is_number and (condition != 0) != holds:
                self.skip_argument()
                sides.append(sp.S.Zero)
            else:
                sides.append(self.value())
        self.expect(Token("operator", ")"))
        return choose(condition, *sides)
