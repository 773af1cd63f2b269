"""Traced truth values, so that a kernel's control flow reads as NumPy's masks do. A comparison with NaN is false."""

from collections.abc import Sequence
from dataclasses import dataclass

from symbif.expressions.graph import Node, Operand
from symbif.expressions.operations import Op


@dataclass(frozen=True)
class Truth:
    """A traced truth value, with the operators &, |, ^ and ~."""

    node: Node
    """Positive where it holds, and 0 elsewhere."""

    def __and__(self, other: "Truth") -> "Truth":
        return Truth(self.node * other.node)

    def __or__(self, other: "Truth") -> "Truth":
        return Truth(self.node + other.node)

    def __xor__(self, other: "Truth") -> "Truth":
        return (self & ~other) | (other & ~self)

    def __invert__(self) -> "Truth":
        return above(0.5, self.node)

    def choose(self, then: Operand, otherwise: Operand) -> Node:
        """The node that is `then` where this holds, and `otherwise` elsewhere."""
        return self.node.graph.where(self.node, then, otherwise)

    def choose_rows(self, then: Sequence[Operand], otherwise: Sequence[Operand]) -> list[Node]:
        return [self.choose(*pair) for pair in zip(then, otherwise, strict=True)]


def above(first: Operand, second: Operand) -> Truth:
    """Whether the first exceeds the second. One of them is a node."""
    graph = next(own.graph for own in (first, second) if isinstance(own, Node))
    return Truth(graph.apply(Op.EXCEEDS, graph.number(first), graph.number(second)))


def below(first: Operand, second: Operand) -> Truth:
    """Whether the first is less than the second. One of them is a node."""
    return above(second, first)


def least(first: Operand, *others: Operand) -> Node:
    """The least of the operands. Any but the first that is NaN is passed over."""
    for other in others:
        first = below(other, first).choose(other, first)
    assert isinstance(first, Node)
    return first


def greatest(first: Operand, *others: Operand) -> Node:
    """The greatest of the operands. Any but the first that is NaN is passed over."""
    for other in others:
        first = above(other, first).choose(other, first)
    assert isinstance(first, Node)
    return first


def select(cases: Sequence[tuple[Truth, Operand]], otherwise: Operand) -> Node:
    """The value of the first case that holds."""
    for holds, value in reversed(cases):
        otherwise = holds.choose(value, otherwise)
    assert isinstance(otherwise, Node)
    return otherwise
