"""Expressions as straight-line programs that run in any arithmetic: floats, intervals, balls, exact fields.

A program holds the parsed tree and no text, so no name in a model can reach the interpreter.
"""

from collections.abc import Iterable, Mapping
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple, Protocol, TypeAlias

import sympy as sp

Element: TypeAlias = Any
"""A value of whichever arithmetic a program runs in: an array, an interval, a ball, an exact element, or a traced node.
It has +, −, × and ÷ with its own kind and with integers."""


class Arithmetic(Protocol):
    """What a kind of number must offer besides + and *."""

    def constant(self, number: sp.Expr) -> Element: ...

    def power(self, base: Element, exponent: sp.Rational) -> Element: ...

    def call(self, function: sp.FunctionClass, *arguments: Element) -> Element: ...


class Operation(Enum):
    """The kind of a program's step."""

    SYMBOL = auto()
    CONSTANT = auto()
    ADD = auto()
    MULTIPLY = auto()
    POWER = auto()
    CALL = auto()


class Instruction(NamedTuple):
    """One step of a program: its operation, and the places of the steps that it reads.

    `detail` is the symbol, the number, the rational exponent or the function.
    """

    operation: Operation
    detail: Any
    operands: tuple[int, ...] = ()


class Program:
    """Several expressions, with each shared subexpression computed once."""

    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        self.steps: list[Instruction] = []
        self.slots: dict[sp.Expr, int] = {}
        """The step that computes each subexpression."""
        self.outputs = [self._compile(sp.S(expression)) for expression in expressions]

    def _compile(self, node: sp.Expr) -> int:
        if node in self.slots:
            return self.slots[node]
        if node.is_Symbol:
            step = Instruction(Operation.SYMBOL, node)
        elif node.is_Atom or isinstance(node, sp.CRootOf):
            step = Instruction(Operation.CONSTANT, node)
        elif node.is_Pow and node.exp.is_Rational:
            step = Instruction(Operation.POWER, node.exp, (self._compile(node.base),))
        else:
            operation = {sp.Add: Operation.ADD, sp.Mul: Operation.MULTIPLY}.get(node.func, Operation.CALL)
            step = Instruction(operation, node.func, tuple(self._compile(part) for part in node.args))
        self.steps.append(step)
        self.slots[node] = len(self.steps) - 1
        return self.slots[node]

    def trace(self, arithmetic: Arithmetic, values: Mapping[sp.Symbol, Element]) -> list[Element]:
        """The value of every step."""
        results: list[Element] = []
        for operation, detail, operands in self.steps:
            if operation is Operation.MULTIPLY:
                result = results[operands[0]]
                for operand in operands[1:]:
                    result = result * results[operand]
            elif operation is Operation.ADD:
                result = results[operands[0]]
                for operand in operands[1:]:
                    result = result + results[operand]
            elif operation is Operation.SYMBOL:
                result = values[detail]
            elif operation is Operation.CONSTANT:
                result = arithmetic.constant(detail)
            elif operation is Operation.POWER:
                result = arithmetic.power(results[operands[0]], detail)
            else:
                result = arithmetic.call(detail, *(results[operand] for operand in operands))
            results.append(result)
        return results

    def run(self, arithmetic: Arithmetic, values: Mapping[sp.Symbol, Element]) -> list[Element]:
        """The value of every expression."""
        results = self.trace(arithmetic, values)
        return [results[slot] for slot in self.outputs]


def evaluate(expression: sp.Expr, arithmetic: Arithmetic, values: Mapping[sp.Symbol, Element]) -> Element:
    """The value of one expression in this arithmetic."""
    return Program([expression]).run(arithmetic, values)[0]


def derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The real derivative away from jumps. SymPy's `diff` is complex, and spends its time on assumptions."""

    @cache
    def slope(node: sp.Expr) -> sp.Expr:
        if node.is_Atom or isinstance(node, sp.CRootOf | sp.sign):
            return sp.S.One if node == symbol else sp.S.Zero
        if hasattr(node, "with_slopes"):
            return node.with_slopes([slope(part) for part in node.args])
        inner = {place: found for place, part in enumerate(node.args) if (found := slope(part)) is not sp.S.Zero}
        return sp.Add(*(_chained(node, place, found) for place, found in inner.items()))

    return slope(expression)


def _chained(node: sp.Expr, place: int, slope: sp.Expr) -> sp.Expr:
    """The chain rule's term for one argument, given that argument's slope."""
    if node.is_Add:
        return slope
    if node.is_Mul:
        return sp.Mul(*node.args[:place], slope, *node.args[place + 1 :])
    if node.is_Pow:
        return sp.Mul(node, sp.log(node.base) if place else node.exp / node.base, slope)
    return node.fdiff(place + 1) * slope


def by_name(symbols: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    """Symbols in an order that does not depend on hashing, so that runs repeat."""
    return sorted(symbols, key=lambda symbol: symbol.name)


def written_size(expression: sp.Expr) -> int:
    """The number of nodes if nothing were shared, counted without writing it out."""
    sizes: dict[int, int] = {}

    def size(node: sp.Expr) -> int:
        if id(node) not in sizes:
            sizes[id(node)] = 1 + sum(map(size, node.args))
        return sizes[id(node)]

    return size(expression)
