"""Traced interval arithmetic along a Bézier curve, without outward rounding.

A curve lies in the hull of its control points, and so does any polynomial of it. One of low degree is therefore
carried as its control values, so that terms which cancel, as in mixed coordinates, cost nothing. Everything else is an
interval (Moore, Kearfott and Cloud, doi 10.1137/1.9780898717716). A bound that cannot be had is infinite or NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
import sympy as sp

from symbif.expressions.conditional import Where
from symbif.expressions.graph import Graph, Node, Operand
from symbif.expressions.operations import Op
from symbif.expressions.removable import Bernoulli, Sinc
from symbif.expressions.truths import above

_MOST_CONTROLS = 7
"""Those of a product of two cubics."""
_SLOPES = {sp.sin: 1.0, sp.cos: 1.0, Sinc: 0.5}
"""Bounds on the slopes of the functions that are not monotone."""


@dataclass(frozen=True)
class Hull:
    """A quantity that lies between the least and the greatest of its `corners`."""

    corners: Sequence[Node]
    is_bezier: bool = False
    """Whether they are its control values. A constant has only one."""

    @property
    def high(self) -> Node:
        highest, *others = self.corners
        for corner in others:
            highest = highest.graph.apply(Op.MAX, highest, corner)
        return highest

    @property
    def low(self) -> Node:
        return -Hull([-corner for corner in self.corners]).high

    @property
    def ends(self) -> Sequence[Node]:
        """The least and the greatest value, or a constant's only one."""
        return self.corners if len(self.corners) == 1 else (self.low, self.high)

    def __add__(self, other: "Hull") -> "Hull":
        fewer, more = sorted((self, other), key=lambda hull: len(hull.corners))
        if len(fewer.corners) == 1:
            return Hull([corner + fewer.corners[0] for corner in more.corners], more.is_bezier)
        if self.is_bezier and other.is_bezier:
            elevated = _product(fewer.corners, [1.0] * (len(more.corners) - len(fewer.corners) + 1))
            return Hull([a + b for a, b in zip(elevated, more.corners)], is_bezier=True)
        return Hull([a + b for a, b in zip(self.ends, other.ends)])

    def __mul__(self, other: "Hull") -> "Hull":
        fewer, more = sorted((self, other), key=lambda hull: len(hull.corners))
        if len(fewer.corners) == 1:
            return Hull([corner * fewer.corners[0] for corner in more.corners], more.is_bezier)
        if self.is_bezier and other.is_bezier and len(self.corners) + len(other.corners) - 1 <= _MOST_CONTROLS:
            return Hull(_product(self.corners, other.corners), is_bezier=True)
        return Hull([a * b for a in self.ends for b in other.ends])

    def magnitude(self) -> "Hull":
        """A hull of the absolute value."""
        largest = self.corners[0].graph.largest
        return Hull([largest([self.low, -self.high]), largest(map(abs, self.corners))])

    def reciprocal(self) -> "Hull":
        has_one_sign = above(self.low, 0) | above(0, self.high)
        return Hull([has_one_sign.choose(1 / self.high, -np.inf), has_one_sign.choose(1 / self.low, np.inf)])


def _product(first: Sequence[Node], second: Sequence[Operand]) -> list[Node]:
    """Of two polynomials in Bernstein's basis."""
    m, n = len(first) - 1, len(second) - 1
    product = [first[0].graph.number(0)] * (m + n + 1)
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            product[i + j] += a * b * (comb(m, i) * comb(n, j) / comb(m + n, i + j))
    return product


class Hulls:
    """The arithmetic in which a `Program` runs on hulls."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def constant(self, number: sp.Expr) -> Hull:
        return Hull([self.graph.constant(number)])

    def power(self, base: Hull, exponent: sp.Rational) -> Hull:
        if len(base.corners) == 1:
            return Hull([self.graph.power(base.corners[0], exponent)])
        is_odd = exponent.q == 1 and exponent.p % 2
        raised = Hull([self.graph.power(end, abs(exponent)) for end in (base if is_odd else base.magnitude()).ends])
        return raised if exponent.p > 0 else raised.reciprocal()

    def call(self, function: Any, *arguments: Hull) -> Hull:
        graph = self.graph
        if all(len(argument.corners) == 1 for argument in arguments):
            return Hull([graph.call(function, *(argument.corners[0] for argument in arguments))])
        if function is Where:
            test, positive, otherwise = arguments
            return Hull(
                [
                    graph.where(decider, *pair)
                    for decider in test.ends
                    for pair in ((positive.low, otherwise.low), (positive.high, otherwise.high))
                ]
            )
        if function is sp.Pow:
            base, exponent = arguments
            return Hull([graph.call(function, a, b) for a in base.magnitude().ends for b in exponent.ends])
        order = [argument.corners[0] for argument in arguments[:-1]]
        x = arguments[-1]
        if function in (Bernoulli, Sinc) and order[0].value:  # a derivative, which no rate holds
            return Hull([graph.number(np.nan)])
        if function in _SLOPES:
            middle = graph.call(function, *order, 0.5 * (x.low + x.high))
            reach = 0.5 * _SLOPES[function] * (x.high - x.low)
            return Hull([middle - reach, middle + reach])
        if function in (sp.tan, sp.cot):
            top, bottom = (sp.sin, sp.cos) if function is sp.tan else (sp.cos, sp.sin)
            return self.call(top, x) * self.call(bottom, x).reciprocal()
        if function in (sp.Abs, sp.cosh):
            x = x.magnitude()
        return Hull([graph.call(function, *order, end) for end in x.ends])
