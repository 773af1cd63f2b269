"""Removable singularities, such as x/(eˣ − 1) in a gating rate, as smooth functions with all their derivatives."""

from abc import abstractmethod
from collections.abc import Collection
from functools import cache
from math import comb

import numpy as np
import sympy as sp

from symbif.expressions.balls import BALLS
from symbif.expressions.factoring import factored
from symbif.expressions.floats import FLOATS, Array
from symbif.expressions.graph import Graph, Node
from symbif.expressions.program import Arithmetic, Element


def _series_for(order: int) -> tuple[float, int]:
    """The radius inside which the quotient's derivative would lose over three digits, and the terms needed there."""
    return (0.25, 14) if order <= 2 else (1.5, 40)


class Smooth(sp.Function):
    """F(k, u) is the k-th derivative of a quotient that is 0/0 at u = 0. Near there its series is used."""

    is_real = True

    @staticmethod
    @abstractmethod
    def derivative_at_zero(order: int) -> sp.Rational: ...

    @staticmethod
    @abstractmethod
    def away_from_zero(order: int, u: Element, arithmetic: Arithmetic) -> Element: ...

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return self.func(self.args[0] + 1, self.args[1])

    @classmethod
    @cache
    def _series(cls, order: int, terms: int) -> list[sp.Rational]:
        return [cls.derivative_at_zero(order + n) / sp.factorial(n) for n in reversed(range(terms))]

    @classmethod
    def in_floats(cls, order: Element, u: Element) -> Array:
        u = np.asarray(u, dtype=float)
        result = np.array(cls.away_from_zero(int(order), u, FLOATS))
        radius, terms = _series_for(int(order))
        close = np.abs(u) < radius
        if close.any():
            result[close] = np.polyval([FLOATS.constant(c) for c in cls._series(int(order), terms)], u[close])
        return result

    @classmethod
    def in_graph(cls, graph: Graph, order: Node, u: Node) -> Node:
        count = int(order.value or 0)
        radius, terms = _series_for(count)
        series = graph.number(0)
        for coefficient in cls._series(count, terms):
            series = series * u + graph.constant(coefficient)
        return graph.where(radius - abs(u), series, cls.away_from_zero(count, u, graph))

    @classmethod
    def in_balls(cls, order: Element, u: Element) -> Element:
        order = int(float(order.real))
        if abs(u) > 1e-4:
            return cls.away_from_zero(order, u, BALLS)
        total = 0 * u
        for coefficient in cls._series(order, 80):
            total = total * u + BALLS.constant(coefficient)
        return total


class Bernoulli(Smooth):
    """u/(eᵘ − 1)."""

    @staticmethod
    def derivative_at_zero(order: int) -> sp.Rational:
        return -sp.S.Half if order == 1 else sp.bernoulli(order)

    @staticmethod
    def away_from_zero(order: int, u: Element, arithmetic: Arithmetic) -> Element:
        inverse = 1 / (arithmetic.call(sp.exp, u) - 1)
        values = [u * inverse]
        for k in range(1, order + 1):  # Leibniz' rule on F·(eᵘ − 1) = u
            values.append(int(k == 1) * inverse - (1 + inverse) * sum(comb(k, j) * values[j] for j in range(k)))
        return values[-1]


class Sinc(Smooth):
    """sin(u)/u."""

    @staticmethod
    def derivative_at_zero(order: int) -> sp.Rational:
        return sp.S.Zero if order % 2 else sp.Rational((-1) ** (order // 2), order + 1)

    @staticmethod
    def away_from_zero(order: int, u: Element, arithmetic: Arithmetic) -> Element:
        value = 0
        for k in range(order + 1):
            value = ((-1) ** (k // 2) * arithmetic.call(sp.cos if k % 2 else sp.sin, u) - k * value) / u
        return value


def smoothed(expression: sp.Expr, unknowns: Collection[sp.Symbol]) -> sp.Expr:
    """The expression with its quotients that are 0/0 at some value of the unknowns written as `Bernoulli` or `Sinc`."""
    return expression.replace(lambda node: node.is_Mul, lambda node: _cancelled(node, set(unknowns)))


def _cancelled(node: sp.Expr, unknowns: set[sp.Symbol]) -> sp.Expr:
    powers = [factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One) for factor in node.args]
    for i, (base, exponent) in enumerate(powers):
        zero = _simple_zero(base) if exponent.is_Integer else None
        if zero is None or not zero[0].free_symbols & unknowns:
            continue
        u, rest = zero
        for j, (other, other_exponent) in enumerate(powers):
            opposite = other_exponent.is_Integer and other_exponent * exponent < 0
            if opposite and not (ratio := _quotient(u, other)).free_symbols & unknowns:
                powers[i] = (ratio * rest, exponent)
                powers[j] = (other, other_exponent + exponent)
                break
    return sp.Mul(*(base**exponent for base, exponent in powers))


def _quotient(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    """With a common factor cancelled, even if its constants are spread differently over the terms."""
    if top.is_polynomial() and bottom.is_polynomial() and bottom.free_symbols <= top.free_symbols:
        return sp.cancel(top / bottom)
    return factored(top / bottom)


def _simple_zero(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """u and G, if the factor is u·G with G smooth and not zero at u = 0."""
    if isinstance(factor, sp.sin | sp.sinh | sp.tanh):
        u = factor.args[0]
        doubled = Bernoulli(0, 2 * u)
        return u, {sp.sin: Sinc(0, u), sp.sinh: sp.exp(-u) / doubled, sp.tanh: 1 / (doubled + u)}[factor.func]
    if factor.is_Add and len(factor.args) == 2:
        for first, second in (factor.args, factor.args[::-1]):
            ratio = sp.powsimp(-first / second) if first.has(sp.exp) else None
            if isinstance(ratio, sp.exp):
                return ratio.args[0], -second / Bernoulli(0, ratio.args[0])
    return None
