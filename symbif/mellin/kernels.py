"""Transforms at complex points in floating point, free of the cancellation in differences of log Γ.

A value is kept as mantissa × exp(envelope). The envelope ignores cancellation between terms, so it bounds both the
value and its rounding error.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise

import flint
import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.transform import MellinKernel, Part, Term, X
from symbif.expressions.balls import BALLS, high_precision
from symbif.expressions.floats import Array
from symbif.expressions.program import Program, evaluate

_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
"""B₂ₖ/(2k(2k − 1)), the highest first. From |z| = 10 on, these give full precision."""
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(48)
"""For each unit of log x. They resolve xᵗ up to |t| = 25."""
_LARGEST_SPAN = 12
"""Of log x over the support. The terms of a wider one do not cancel."""


@dataclass(frozen=True)
class Scaled:
    """Complex values as mantissa × exp(envelope), in two arrays of one shape."""

    mantissa: Array
    envelope: Array

    @classmethod
    def from_log(cls, logarithm: Array) -> "Scaled":
        """The values that have these complex logarithms."""
        return cls(np.exp(1j * logarithm.imag), logarithm.real)

    def __mul__(self, other: "Scaled") -> "Scaled":
        return Scaled(self.mantissa * other.mantissa, self.envelope + other.envelope)

    def __add__(self, other: "Scaled") -> "Scaled":
        envelope = np.logaddexp(self.envelope, other.envelope)
        mine = np.exp(self.envelope - envelope)
        theirs = np.exp(other.envelope - envelope)
        return Scaled(self.mantissa * mine + other.mantissa * theirs, envelope)


def _beyond_stirling(z: Array | float) -> Array:
    """log Γ(z) minus Stirling's leading terms."""
    z = np.atleast_1d(z).astype(complex)
    inverse = 1 / z
    result = np.polyval(_STIRLING, inverse * inverse) * inverse
    small = (z.real < 10) & (np.abs(z.imag) < 10)
    if small.any():
        z = z[small]
        result[small] = special.loggamma(z) - (z - 0.5) * np.log(z) + z - 0.5 * np.log(2 * np.pi)
    return result


@lru_cache(maxsize=1024)
def _beyond_stirling_at(a: float) -> float:
    return float(_beyond_stirling(a)[0].real)


def _log_gamma_ratio(a: float, u: Array) -> Array:
    """log of Γ(a + u)/(Γ(a) aᵘ)."""
    return (a + u - 0.5) * special.log1p(u / a) - u + _beyond_stirling(a + u) - _beyond_stirling_at(a)


def _log_beta_moment(a: float, b: float, u: Array) -> Array:
    """log E[Zᵘ] for Z ~ Beta(a, b). Stirling's terms are grouped one way for |u| < b and another beyond."""
    if b.is_integer() and b <= 12:
        return -np.sum([special.log1p(u / (a + k)) for k in range(int(b))], axis=0)
    result = np.empty_like(u)
    near = np.abs(u) < b
    v = u[near]
    result[near] = _log_gamma_ratio(a, v) - _log_gamma_ratio(a + b, v) - v * np.log1p(b / a)
    v = u[~near]
    corrections = (
        _beyond_stirling(a + v) - _beyond_stirling(a + b + v) - _beyond_stirling_at(a) + _beyond_stirling_at(a + b)
    )
    leading = (a - 0.5) * np.log1p(b / a) - (a + v - 0.5) * special.log1p(b / (a + v))
    result[~near] = leading - b * special.log1p(v / (a + b)) + corrections
    return result


@high_precision()
def logarithm_of(number: sp.Expr) -> flint.acb:
    """The complex logarithm of an exact number, as a ball."""
    return evaluate(number, BALLS, {}).log()


@high_precision()
def centre_of(term: Term) -> flint.acb:
    """The log of the term's scale, each gamma variable counted at its mean."""
    means = (evaluate(k.power, BALLS, {}) * logarithm_of(k.a) for k in term.kernels if k.kind == "gamma")
    return sum(means, logarithm_of(term.scale))


class FloatTerm:
    """A term of the transform of |X|/exp(centre)."""

    @high_precision()
    def __init__(self, term: Term, centre: flint.acb) -> None:
        self.log_weight = complex(logarithm_of(term.weight))
        self.offset = float((centre_of(term) - centre).real)
        self.offset = 0.0 if abs(self.offset) < 1e-200 else self.offset
        self.kernels = [MellinKernel(kernel.kind, *map(float, kernel[1:])) for kernel in term.kernels]

    def __call__(self, t: Array) -> Scaled:
        logarithm = self.log_weight + self.offset * t
        for kind, a, b, power in self.kernels:
            u = power * t
            if kind == "gamma":
                logarithm = logarithm + _log_gamma_ratio(a, u)
            elif kind == "beta":
                logarithm = logarithm + _log_beta_moment(a, b, u)
            elif kind == "normal":
                logarithm = logarithm + u * u / 2
            else:
                logarithm = logarithm - np.log(u)
        return Scaled.from_log(logarithm)

    def poles(self) -> list[float]:
        """The poles that can bound the gap around a point of the whole transform's strip."""
        poles = []
        for kind, a, b, power in self.kernels:
            if kind == "beta" and b.is_integer():  # a rational function, whose strip may lie between its poles
                poles += [-(a + k) / power for k in range(int(min(b, 64)))]
            elif kind != "normal":
                poles.append(-a / power)
        return poles


class FloatPart:
    """The transform of one part, from its terms or, where these cancel, by Gauss quadrature of its density."""

    def __init__(self, part: Part, centre: flint.acb, factors: int) -> None:
        self.least = 0.1 ** (1 / factors)  # the losses of a product's factors multiply
        self.terms = [FloatTerm(term, centre) for term in part.terms]
        self.logs = np.zeros(0)
        self.weights = np.zeros(0)
        self.reach = 0.0
        if part.pieces and (span := float(logarithm_of(part.support[1] / part.support[0]).real)) < _LARGEST_SPAN:
            self._tabulate(part, centre)
            self.reach = 25 / min(span, 1.0)

    @high_precision()
    def _tabulate(self, part: Part, centre: flint.acb) -> None:
        logs, weights = [], []
        for low, high, density in part.pieces:
            program = Program([density * X])  # the density of log x
            start = logarithm_of(low)
            end = logarithm_of(high)
            count = int(float((end - start).real)) + 1
            for left, right in pairwise(start + (end - start) * k / count for k in range(count + 1)):
                for node, weight in zip(_GAUSS_NODES, _GAUSS_WEIGHTS):
                    place = (left + right) / 2 + (right - left) / 2 * flint.acb(node)
                    logs.append(float((place - centre).real))
                    weights.append(weight * float((program.run(BALLS, {X: place.exp()})[0] * (right - left) / 2).real))
        self.logs = np.array(logs)
        self.weights = np.array(weights)

    def __call__(self, t: Array) -> Scaled:
        value = reduce(Scaled.__add__, (term(t) for term in self.terms))
        doubtful = (np.abs(t) < self.reach) & ~(np.abs(value.mantissa) > self.least)
        if doubtful.any():
            sizes = self.weights * np.exp(t[doubtful].real[:, None] * self.logs)
            envelope = np.log(sizes.sum(axis=1))
            mantissa = (sizes * np.exp(1j * t[doubtful].imag[:, None] * self.logs)).sum(axis=1) / sizes.sum(axis=1)
            better = ~(value.envelope[doubtful] < envelope)
            value.mantissa[doubtful] = np.where(better, mantissa, value.mantissa[doubtful])
            value.envelope[doubtful] = np.where(better, envelope, value.envelope[doubtful])
        return value
