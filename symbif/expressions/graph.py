"""Tracing: running a computation on placeholders, to get the graph of its floating-point operations.

Anything written with +, −, × and ÷ can be traced: a program, Gaussian elimination, the homological equation. Equal
operations are recorded once, and those on constants, 0 and 1 are folded away. Derivatives are taken on the graph, by
sparse forward accumulation (Griewank and Walther, doi 10.1137/1.9780898717761, chapter 7).
"""

from collections import deque
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symbif.expressions.conditional import Where
from symbif.expressions.floats import FLOATS
from symbif.expressions.operations import IN_NUMPY, Op

EPSILON = 2.0**-52
"""Twice the largest relative error of one operation."""
_LARGEST_MULTIPLIED_OUT = 64
"""Higher whole powers go to `pow`, which is then the more accurate."""


class Node:
    """A placeholder for a float. `value` is set for a constant."""

    __slots__ = ("graph", "index", "op", "operands", "value")
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to this class

    def __init__(self, graph: "Graph", op: Op, operands: tuple["Node", ...], value: float | None = None) -> None:
        self.graph = graph
        self.op = op
        self.operands = operands
        self.value = value
        self.index = len(graph.nodes)
        graph.nodes.append(self)

    def __add__(self, other: "Operand") -> "Node":
        if not isinstance(other, Node):
            return self + self.graph.number(other) if isinstance(other, float | int) else NotImplemented
        if self.value == 0 or other.value == 0:
            return other if self.value == 0 else self
        if other.op is Op.NEGATE:
            return self - other.operands[0]
        if self.op is Op.NEGATE:
            return other - self.operands[0]
        return self.graph.apply(Op.ADD, *((self, other) if self.index < other.index else (other, self)))

    def __sub__(self, other: "Operand") -> "Node":
        if not isinstance(other, Node):
            return self - self.graph.number(other) if isinstance(other, float | int) else NotImplemented
        if self.value == 0 or other.value == 0:
            return -other if self.value == 0 else self
        if other.op is Op.NEGATE:
            return self + other.operands[0]
        return self.graph.apply(Op.SUBTRACT, self, other)

    def __mul__(self, other: "Operand") -> "Node":
        if not isinstance(other, Node):
            return self * self.graph.number(other) if isinstance(other, float | int) else NotImplemented
        for first, second in ((self, other), (other, self)):
            if first.value == 0:
                return first
            if first.value in (1, -1):
                return second if first.value == 1 else -second
            if first.op is Op.NEGATE:  # the sign moves outwards, where a sum absorbs it
                return -(first.operands[0] * second)
        return self.graph.apply(Op.MULTIPLY, *((self, other) if self.index < other.index else (other, self)))

    def __truediv__(self, other: "Operand") -> "Node":
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> "Node":
        return other * self.graph.apply(Op.DIVIDE, self.graph.number(1), self)

    def __neg__(self) -> "Node":
        return self.operands[0] if self.op is Op.NEGATE else self.graph.apply(Op.NEGATE, self)

    def __abs__(self) -> "Node":
        if self.op is Op.ABS:
            return self
        return self.graph.apply(Op.ABS, self.operands[0] if self.op is Op.NEGATE else self)

    def __rsub__(self, other: float) -> "Node":
        return self.graph.number(other) - self

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Node | float


class Graph:
    """The record of a computation, and an arithmetic in which a `Program` can run."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Any, Node] = {}

    def inputs(self, count: int) -> list[Node]:
        return [Node(self, Op.INPUT, ()) for _ in range(count)]

    def number(self, value: Operand) -> Node:
        if isinstance(value, Node):
            return value
        if value not in self._known:
            return self._known.setdefault(value, Node(self, Op.CONSTANT, (), float(value)))
        return self._known[value]

    def apply(self, op: Op, *operands: Node) -> Node:
        """The node of this operation: a known one if it was recorded before, and a constant if its operands are."""
        key = (op, operands)
        node = self._known.get(key)
        if node is None:
            if operands[0].value is not None and all(operand.value is not None for operand in operands):
                with np.errstate(all="ignore"):
                    node = self.number(float(IN_NUMPY[op](*(operand.value for operand in operands))))
            else:
                node = Node(self, op, operands)
            self._known[key] = node
        return node

    def copy(self, node: Node) -> Node:
        """A node of the same value that nothing else shares, so that a derivative can be taken in it alone."""
        return Node(self, Op.MULTIPLY, (self.number(1), node))

    def where(self, test: Node, positive: Operand, otherwise: Operand) -> Node:
        positive = self.number(positive)
        otherwise = self.number(otherwise)
        if positive is otherwise or test.value is not None:
            return positive if (test.value or 0) > 0 else otherwise
        return self.apply(Op.WHERE, test, positive, otherwise)

    def sign(self, node: Node) -> Node:
        return self.where(node, 1, self.where(-node, -1, 0))

    def largest(self, nodes: Iterable[Node]) -> Node:
        """The greatest of 0 and the nodes, which is NaN if any is."""
        waiting = deque(nodes)
        if not any(node.op is Op.ABS or (node.value or 0) > 0 for node in waiting):
            waiting.append(self.number(0))
        while len(waiting) > 1:  # as a tree, whose comparisons need not wait for each other
            waiting.append(self.apply(Op.MAX, waiting.popleft(), waiting.popleft()))
        return waiting[0]

    def constant(self, number: sp.Expr) -> Node:
        return self.number(float(FLOATS.constant(number)))

    def power(self, base: Node, exponent: sp.Rational) -> Node:
        if exponent.q > 2 or abs(exponent.p) > _LARGEST_MULTIPLIED_OUT or (exponent.q == 2 and exponent.p > 1):
            return self.apply(Op.POW, base, self.number(float(exponent)))
        square = base if exponent.q == 1 else self.apply(Op.SQRT, base)
        result = self.number(1)
        for bit in reversed(f"{abs(exponent.p):b}"):
            result = result * square if bit == "1" else result
            square = square * square
        return result if exponent.p > 0 else 1 / result

    def call(self, function: Any, *arguments: Operand) -> Node:
        nodes = list(map(self.number, arguments))
        if hasattr(function, "in_graph"):
            return function.in_graph(self, *nodes)
        if function is Where:
            return self.where(*nodes)
        if function is sp.sign:
            return self.sign(*nodes)
        if function is sp.cot:
            return 1 / self.apply(Op.TAN, *nodes)
        return self.apply(Op[function.__name__.upper()], *nodes)

    def reaching(self, outputs: Iterable[Node], sources: Container[Node] = ()) -> list[Node]:
        """The nodes on which the outputs depend, each after its operands. What lies behind a source is left out."""
        needed = bytearray(len(self.nodes))
        for output in outputs:
            needed[output.index] = True
        for node in reversed(self.nodes):
            if needed[node.index] and node not in sources:
                for operand in node.operands:
                    needed[operand.index] = True
        return [node for node, is_needed in zip(self.nodes, needed) if is_needed]

    def jacobian(self, outputs: Sequence[Node], variables: Sequence[Node]) -> dict[tuple[int, int], Node]:
        """The Jacobian's entries that are not plainly zero, by row and column. A variable may be any node."""
        seeds = {variable: {column: self.number(1)} for column, variable in enumerate(variables)}
        gradients = self._gradients(outputs, seeds)
        return {
            (row, column): slope
            for row, output in enumerate(outputs)
            for column, slope in sorted(gradients.get(output, {}).items())
            if slope.value != 0
        }

    def slopes(self, outputs: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
        """Each output's derivative along a direction, which gives the speed of each input that moves."""
        gradients = self._gradients(outputs, {variable: {0: speed} for variable, speed in direction.items()})
        return [gradients.get(output, {}).get(0, self.number(0)) for output in outputs]

    def rounding(self, outputs: Sequence[Node], sizes: Mapping[Node, Node]) -> list[Node]:
        """A bound on each output's rounding error, where each of some inputs is known to ε times its size.

        This is running error analysis (Higham, doi 10.1137/1.9780898718027, section 3.3). What depends on none of those
        inputs counts as exact, since its error is the same at every point.
        """
        errors = dict(sizes)
        for node in self.reaching(outputs):
            if node in errors or not any(operand in errors for operand in node.operands):
                continue
            if node.op is Op.WHERE:
                test, positive, otherwise = node.operands
                errors[node] = self.where(test, errors.get(positive, 0), errors.get(otherwise, 0))
                continue
            total = self.number(0) if node.op in (Op.NEGATE, Op.ABS) else abs(node)
            for place, operand in enumerate(node.operands):
                if operand in errors:
                    total = total + abs(self._chained(node, place, errors[operand]))
            errors[node] = total
        return [EPSILON * errors.get(output, self.number(0)) for output in outputs]

    def _gradients(self, outputs: Sequence[Node], seeds: dict[Node, dict[int, Node]]) -> dict[Node, dict[int, Node]]:
        gradients = dict(seeds)
        for node in self.reaching(outputs, seeds):
            if node not in gradients and any(operand in gradients for operand in node.operands):
                gradients[node] = self._gradient(node, [gradients.get(operand, {}) for operand in node.operands])
        return gradients

    def _gradient(self, node: Node, inner: list[dict[int, Node]]) -> dict[int, Node]:
        if node.op is Op.WHERE:  # the side that is not chosen may be NaN, so it must not be multiplied by 0
            _, positive, otherwise = inner
            return {
                j: self.where(node.operands[0], positive.get(j, 0), otherwise.get(j, 0)) for j in positive | otherwise
            }
        gradient: dict[int, Node] = {}
        for place, slopes in enumerate(inner):
            for column, slope in slopes.items():
                term = self._chained(node, place, slope)
                if node.op in (Op.SQRT, Op.POW) and slope.op is Op.WHERE:  # √max(x, 0) rests where x < 0
                    term = self.where(abs(slope), term, 0)
                gradient[column] = gradient[column] + term if column in gradient else term
        return gradient

    def _chained(self, node: Node, place: int, slope: Node) -> Node:
        """The chain rule's term for one operand."""
        if node.op is not Op.DIVIDE:  # which is always a reciprocal
            return self._partial(node, place) * slope
        # The square of 1/(Kⁿ + xⁿ) underflows long before the slope does, and far out on a logistic curve 0·∞ is 0.
        term = -(node * (node * slope))
        has_exponential = any(part.op is Op.EXP for part in node.operands[1].operands)
        return self.where(abs(node), term, 0) if has_exponential else term

    def _partial(self, node: Node, place: int) -> Node:
        x = node.operands[0]
        one = self.number(1)
        match node.op:
            case Op.ADD:
                return one
            case Op.SUBTRACT:
                return -one if place else one
            case Op.MULTIPLY:
                return node.operands[1 - place]
            case Op.POW if place == 0:  # not n·xⁿ/x, which is 0/0 at x = 0
                return node.operands[1] * self.apply(Op.POW, x, node.operands[1] - 1)
            case Op.POW:
                return self.where(abs(x), node * self.apply(Op.LOG, x), 0)
        return _SLOPES[node.op](self, x, node)


def _tanh_slope(graph: Graph, x: Node, y: Node) -> Node:
    """1 − y² cancels where y nears ±1, and the form that does not has a kink at 0."""
    decay = graph.apply(Op.EXP, -2 * abs(x))
    return graph.where(abs(x) - 1, 4 * decay / ((1 + decay) * (1 + decay)), 1 - y * y)


_SLOPES: dict[Op, Any] = {
    Op.NEGATE: lambda g, x, y: g.number(-1),
    Op.ABS: lambda g, x, y: g.sign(x),
    Op.SQRT: lambda g, x, y: 0.5 / y,
    Op.EXP: lambda g, x, y: y,
    Op.LOG: lambda g, x, y: 1 / x,
    Op.SIN: lambda g, x, y: g.apply(Op.COS, x),
    Op.COS: lambda g, x, y: -g.apply(Op.SIN, x),
    Op.TAN: lambda g, x, y: 1 + y * y,
    Op.ASIN: lambda g, x, y: 1 / g.apply(Op.SQRT, 1 - x * x),
    Op.ACOS: lambda g, x, y: -1 / g.apply(Op.SQRT, 1 - x * x),
    Op.ATAN: lambda g, x, y: 1 / (1 + x * x),
    Op.SINH: lambda g, x, y: g.apply(Op.COSH, x),
    Op.COSH: lambda g, x, y: g.apply(Op.SINH, x),
    Op.TANH: _tanh_slope,
    Op.ASINH: lambda g, x, y: 1 / g.apply(Op.SQRT, x * x + 1),
    Op.ACOSH: lambda g, x, y: 1 / g.apply(Op.SQRT, x * x - 1),
    Op.ATANH: lambda g, x, y: 1 / (1 - x * x),
    Op.ERF: lambda g, x, y: 2 / np.sqrt(np.pi) * g.apply(Op.EXP, -(x * x)),
    Op.ERFC: lambda g, x, y: -2 / np.sqrt(np.pi) * g.apply(Op.EXP, -(x * x)),
}
"""The derivative of y = f(x), in the graph g."""
