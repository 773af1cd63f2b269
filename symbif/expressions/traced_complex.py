"""Complex numbers as pairs of traced floats."""

from dataclasses import dataclass
from typing import Any

from symbif.expressions.conditional import Where
from symbif.expressions.graph import Graph, Node, Operand


@dataclass(frozen=True, slots=True)
class Complex:
    """A complex number whose two parts are nodes of a graph."""

    real: Node
    imag: Node

    def __add__(self, other: "Complex | Operand") -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real + other.real, self.imag + other.imag)
        return Complex(self.real + other, self.imag)

    def __mul__(self, other: "Complex | Operand") -> "Complex":
        if isinstance(other, Complex):
            real = self.real * other.real - self.imag * other.imag
            return Complex(real, self.real * other.imag + self.imag * other.real)
        return Complex(self.real * other, self.imag * other)

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __sub__(self, other: "Complex | Operand") -> "Complex":
        return self + -other

    def __rsub__(self, other: Operand) -> "Complex":
        return -self + other

    def __rtruediv__(self, other: Operand) -> "Complex":
        return self.conjugate() * (other / (self.real * self.real + self.imag * self.imag))

    def __truediv__(self, other: "Complex | Operand") -> "Complex":
        return self * (1 / other)

    def __abs__(self) -> Node:
        """Within a factor √2, which is enough to judge a pivot by."""
        return abs(self.real) + abs(self.imag)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    __radd__ = __add__
    __rmul__ = __mul__


class ComplexGraph(Graph):
    """A graph in which a conditional may choose between complex numbers."""

    def call(self, function: Any, *arguments: Any) -> Any:
        if function is not Where or not any(isinstance(argument, Complex) for argument in arguments):
            return super().call(function, *arguments)
        test, *sides = arguments
        first, second = (side + Complex(self.number(0), self.number(0)) for side in sides)
        return Complex(self.where(test, first.real, second.real), self.where(test, first.imag, second.imag))
