"""Inverting a transform whose terms are rational functions, by their residues in high precision.

Products of uniforms and their kin are sums of powers and logarithms that cancel to many digits.
"""

from collections import Counter, defaultdict
from math import factorial
from typing import Any

import flint
import numpy as np
import sympy as sp

from symbif.distributions.transform import Term
from symbif.expressions.balls import BALLS, high_precision
from symbif.expressions.floats import Array
from symbif.expressions.program import evaluate

Sum = dict[sp.Expr, Any]
"""For each pole p, the polynomial in log x that multiplies x^(−p)."""


def is_rational(term: Term) -> bool:
    """Whether the term is scaleᵗ times a rational function of t, of modest degree."""
    return all(
        kernel.kind == "flat" or (kernel.kind == "beta" and kernel.b.is_Integer and kernel.b <= 40)
        for kernel in term.kernels
    )


class ResidueSeries:
    """The inverse of the sum of the terms, over ±t for a tail, between each pair of neighbouring scales."""

    @high_precision()
    def __init__(self, terms: list[Term], kind: str) -> None:
        self.kind = kind
        self._ball = _Balls()
        terms = sorted(terms, key=lambda term: self._ball[term.scale].real.mid())
        self.scales = np.array([float(self._ball[term.scale].real) for term in terms])
        halves = [self._halves(term) for term in terms]
        current: Sum = defaultdict(flint.acb_poly)
        for below, _ in halves:
            _add(current, below, 1)
        self.stretches = [dict(current)]
        for below, above in halves:  # past its scale, a term's contour closes to the right
            _add(current, below, -1)
            _add(current, above, -1)
            self.stretches.append(dict(current))

    def _halves(self, term: Term) -> tuple[Sum, Sum]:
        """The residues left and right of the contour."""
        weight = self._ball[term.weight]
        poles = Counter([sp.S.Zero] * (self.kind != "density"))
        for kind, a, b, power in term.kernels:
            for start in [sp.S.Zero] if kind == "flat" else [a + k for k in range(b)]:
                weight *= (self._ball[start] if start else 1) / self._ball[power]
                poles[-start / power] += 1
        weight = -weight if self.kind == "within" else weight
        left: Sum = {}
        right: Sum = {}
        distance = flint.acb_poly([self._ball[term.scale].log(), -1])
        for pole, order in poles.items():
            place = self._ball[pole]
            series = [weight * self._ball[term.scale] ** self._ball[pole]] + [flint.acb(0)] * (order - 1)
            for other in (other for other in poles.elements() if other != pole):
                gap = place - self._ball[other]
                for k in range(order):
                    series[k] = (series[k] - (series[k - 1] if k else 0)) / gap
            polynomial = sum(
                (distance**k * (series[order - 1 - k] / factorial(k)) for k in range(order)), flint.acb_poly()
            )
            (left if pole.is_negative or (pole == 0 and self.kind != "within") else right)[pole] = polynomial
        return left, right

    @high_precision()
    def __call__(self, x: Array, hair: Array) -> tuple[Array, Array]:
        places = np.where(hair > 0, np.searchsorted(self.scales, x, "right"), np.searchsorted(self.scales, x, "left"))
        values = []
        for point, place in zip(x, places):
            logarithm = flint.acb(float(point)).log()
            total = sum(
                (part(logarithm) * (-self._ball[p] * logarithm).exp() for p, part in self.stretches[place].items()),
                flint.acb(0),
            )
            values.append((total / float(point) if self.kind == "density" else total).real)
        value = np.array([0.0 if ball.contains(0) else float(ball) for ball in values])
        return value, 2e-16 * np.abs(value) + [float(ball.rad()) for ball in values]


class _Balls(dict[sp.Expr, Any]):
    def __missing__(self, number: sp.Expr) -> Any:
        return self.setdefault(number, evaluate(number, BALLS, {}))


def _add(total: Sum, more: Sum, sign: int) -> None:
    for pole, polynomial in more.items():
        total[pole] = total[pole] + sign * polynomial
