"""An expression as a tree that keeps all that was typed: the order, the brackets and the digits.

The grammar is that of model/parser.py, whose result is SymPy's and has lost these.
"""

from collections.abc import Callable, Collection
from enum import Enum, auto
from typing import NamedTuple

from symbif.core.errors import SymbifError
from symbif.expressions.conditional import COMPARISONS
from symbif.model.tokens import END, tokenize


class Form(Enum):
    """What a node of the tree is."""

    NUMBER = auto()
    NAME = auto()
    CALL = auto()
    BRACKET = auto()
    SIGNED = auto()
    POWER = auto()
    PRODUCT = auto()
    SUM = auto()
    COMPARISON = auto()


class Node(NamedTuple):
    """A part of an expression. `text` is the digits, the name or the sign, and `operators` go between the `parts`."""

    form: Form
    text: str = ""
    parts: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()


def syntax_tree(text: str) -> Node | None:
    """The text's tree, or None if it has none: a model never reads the side of an `if` that a constant rules out."""
    try:
        reader = _Reader(text)
        tree = reader.value()
    except SymbifError:
        return None
    return tree if reader.tokens == [END] else None


class _Reader:
    def __init__(self, text: str) -> None:
        self.tokens = tokenize(text)[::-1]

    def take(self, operators: Collection[str]) -> str:
        is_wanted = self.tokens[-1].kind == "operator" and self.tokens[-1].text in operators
        return self.tokens.pop().text if is_wanted else ""

    def chain(self, form: Form, operators: Collection[str], part: Callable[[], Node]) -> Node:
        parts, between = [part()], []
        while operator := self.take(operators):
            between.append(operator)
            parts.append(part())
        return Node(form, "", tuple(parts), tuple(between)) if between else parts[0]

    def value(self) -> Node:
        return self.chain(Form.COMPARISON, COMPARISONS, self.sum)

    def sum(self) -> Node:
        return self.chain(Form.SUM, ("+", "-"), self.product)

    def product(self) -> Node:
        return self.chain(Form.PRODUCT, ("*", "/"), self.signed)

    def signed(self) -> Node:
        if sign := self.take(("+", "-", "√")):
            return Node(Form.SIGNED, sign, (self.signed(),))
        base = self.atom()
        return Node(Form.POWER, "", (base, self.signed())) if self.take(("^",)) else base

    def atom(self) -> Node:
        if self.take(("(",)):
            return Node(Form.BRACKET, "", self.up_to_bracket())
        kind, text = self.tokens.pop()
        if kind == "number":
            return Node(Form.NUMBER, text)
        if kind != "name":
            raise SymbifError("A number or a name is missing.")
        return Node(Form.CALL, text, self.up_to_bracket()) if self.take(("(",)) else Node(Form.NAME, text)

    def up_to_bracket(self) -> tuple[Node, ...]:
        values = [self.value()]
        while self.take((",",)):
            values.append(self.value())
        if not self.take((")",)):
            raise SymbifError("A bracket is not closed.")
        return tuple(values)
