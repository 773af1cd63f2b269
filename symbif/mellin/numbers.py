"""The density and the tails of a product on one side of zero, as numbers.

With M(t) = E[|X|ᵗ] on that side, each is (1/2πi) ∫ K(t) x⁻ᵗ dt:

    density   K = M/x          beyond   K = M/t, with Re t > 0          within   K = −M/t, with Re t < 0

The whole transform is tried first. Where its terms cancel, they are inverted one by one or by their residues.
"""

from collections.abc import Hashable
from functools import cache, cached_property

import flint
import numpy as np

from symbif.distributions.transform import Term
from symbif.expressions.balls import BALLS, high_precision
from symbif.expressions.floats import Array
from symbif.expressions.program import evaluate
from symbif.mellin.contour import Inverter, Transform
from symbif.mellin.kernels import FloatPart, FloatTerm, Scaled, centre_of, logarithm_of
from symbif.mellin.moments import absolute_moment
from symbif.mellin.product import Product
from symbif.mellin.residues import ResidueSeries, is_rational

ACCURACY = 2e-11
"""Relative. A value that misses it is tried another way, which keeps the promise of 1e-10."""
MOST_TERMS = 300
MOST_RATIONAL_TERMS = 2048
"""Of a transform multiplied out. A contour for each term costs far more than its residues do."""
_HAIR = 1e-100
"""A relative distance from the support's end at which a density has reached its limit."""


class Scale:
    """A positive number to twice the usual precision, so that log(x/scale) is accurate for x beside it."""

    @high_precision()
    def __init__(self, logarithm: flint.acb) -> None:
        self.exponent = round(float(logarithm.real) / np.log(2))
        mantissa = (logarithm.exp() * flint.acb(2) ** -self.exponent).real
        self.leading = float(mantissa)
        self.trailing = float(mantissa - self.leading)

    def log_ratio(self, x: Array, hair: Array) -> Array:
        """log(x/scale) at each x. `hair` stands in where x is the float that the scale rounds to."""
        mantissa, exponent = np.frexp(x)
        shift = exponent - self.exponent
        nearby = np.ldexp(mantissa, np.clip(shift, -2, 3))
        close = np.where(nearby == self.leading, hair, np.log1p((nearby - self.leading - self.trailing) / self.leading))
        return np.where((shift > -2) & (shift < 3), close, np.log(mantissa / self.leading) + shift * np.log(2))


class Side:
    """The density and the tails of a product on one side of zero, called with a `kind` and points (points,).

    `kind` is "density", "beyond" for P(|X| > x), or "within" for P(0 < |X| ≤ x), all on this sign of X.
    """

    @high_precision()
    def __init__(self, product: Product, sign: int) -> None:
        self.product = product
        self.sign = sign
        self.strip = tuple(map(float, product.strip(sign)))
        self.low, self.high = map(float, product.support(sign))
        self.mass = float(absolute_moment(product, sign, 0).real)
        self._parts: dict[int, FloatPart] = {}
        sums = max(1, sum(any(part.pieces for part in f.positive + f.negative) for f in product.factors))
        centre = logarithm_of(abs(product.constant))
        for factor in product.factors:
            parts = factor.positive + factor.negative
            own = centre_of(parts[0].terms[0])
            centre += evaluate(factor.exponent, BALLS, {}) * own
            self._parts |= {id(part): FloatPart(part, own, sums) for part in parts}
        self.scale = Scale(centre)
        self._inverters: dict[tuple[str, Hashable], Inverter] = {}
        self._residues = cache(lambda kind: ResidueSeries(self._rational_terms, kind))

    def transform(self, t: Array) -> Scaled:
        """The transform on this side, of |X|/scale, at each complex t."""
        known = cache(lambda key, exponent: self._parts[key](float(exponent) * t))  # both signs may share a part
        value: Scaled = self.product.fold(self.sign, lambda part, factor: known(id(part), factor.exponent))
        return value

    def __call__(self, kind: str, x: Array) -> tuple[Array, Array]:
        """Values and their errors, for x > 0."""
        value, error = np.zeros((2, len(x)))
        inside = (x > self.low) & (x < self.high)
        value[inside], error[inside] = self._invert(kind, x[inside], np.full(inside.sum(), -_HAIR))
        if kind == "density":
            for end in np.unique(x[np.isin(x, [self.low, self.high]) & np.isfinite(x)]):
                hairs = np.array([_HAIR, _HAIR**0.5]) * (1 if end == self.low else -1)
                value[x == end] = _limit(*self._invert(kind, np.full(2, end), hairs)[0])
            return value, error

        value[x <= self.low if kind == "beyond" else x >= self.high] = self.mass
        poor = inside & ~(error <= ACCURACY * value)
        if poor.any():  # the larger tail is better had from the smaller
            complement = "within" if kind == "beyond" else "beyond"
            other, doubt = self._invert(complement, x[poor], np.full(poor.sum(), -_HAIR))
            doubt = doubt + 2e-16 * self.mass
            better = doubt < error[poor]
            value[poor] = np.where(better, self.mass - other, value[poor])
            error[poor] = np.where(better, doubt, error[poor])
        return value, error

    def density_at_zero(self) -> float:
        """The density's limit at 0. The density goes like x^(−1 − t₀), with t₀ the strip's left end."""
        if self.low > 0 or self.strip[0] < -1:
            return 0.0
        if self.strip[0] > -1:
            return np.inf
        near = np.maximum(np.ldexp([_HAIR, _HAIR**0.5], self.scale.exponent), 1e-305)
        return _limit(*self("density", near)[0])

    def _invert(self, kind: str, x: Array, hair: Array) -> tuple[Array, Array]:
        log_factor = -np.log(x) if kind == "density" else np.zeros(len(x))
        whole = self._inverter(kind, None, self.transform, self.strip)
        value, error, saddle = whole(self.scale.log_ratio(x, hair), log_factor)
        poor = np.flatnonzero(~(error <= ACCURACY * value))
        if len(poor) and self._rational_terms:
            value[poor], error[poor] = self._residues(kind)(x[poor], hair[poor])
        elif len(poor) and self._terms:
            summed, summed_error = self._term_by_term(kind, x[poor], hair[poor], log_factor[poor], saddle[poor])
            better = ~(error[poor] <= summed_error)
            value[poor[better]] = summed[better]
            error[poor[better]] = summed_error[better]
        return np.maximum(value, 0), error

    @cached_property
    def _rational_terms(self) -> list[Term]:
        rational = self.product.fold(self.sign, lambda part, _: all(map(is_rational, part.terms)), min, min)
        return (rational and self.product.terms(self.sign, MOST_RATIONAL_TERMS)) or []

    @cached_property
    def _terms(self) -> list[tuple[FloatTerm, Scale]]:
        terms = self.product.terms(self.sign, MOST_TERMS) or []
        return [(FloatTerm(term, centre_of(term)), Scale(centre_of(term))) for term in terms]

    def _term_by_term(self, kind: str, x: Array, hair: Array, log_factor: Array, saddle: Array) -> tuple[Array, Array]:
        """Terms of different scales need contours bent different ways. All cross the axis on one side of each pole."""
        value, error = np.zeros(len(x)), np.zeros(len(x))
        for place, (term, scale) in enumerate(self._terms):
            poles = np.unique([-np.inf, *term.poles(), *[0.0] * (kind != "density"), np.inf])
            gaps = np.searchsorted(poles, saddle)
            for gap in np.unique(gaps):
                chosen = gaps == gap
                inverter = self._inverter(kind, (place, gap), term, (poles[gap - 1], poles[gap]))
                part = inverter(scale.log_ratio(x[chosen], hair[chosen]), log_factor[chosen])
                value[chosen] += part.value
                error[chosen] += part.error
        return value, error

    def _inverter(self, kind: str, key: Hashable, transform: Transform, strip: tuple[float, ...]) -> Inverter:
        if (kind, key) not in self._inverters:
            low, high = strip
            if kind == "beyond":
                low = max(low, 0)
            elif kind == "within":
                high = min(high, 0)

            def integrated(t: Array) -> Scaled:
                return transform(t) * Scaled.from_log(-np.log(t if kind == "beyond" else -t))

            self._inverters[kind, key] = Inverter(transform if kind == "density" else integrated, (low, high))
        return self._inverters[kind, key]


def _limit(nearest: float, near: float) -> float:
    """A density's limit, from two points that approach it by many orders of magnitude."""
    if nearest > 1.001 * near:
        return np.inf
    if nearest < 0.999 * near:
        return 0.0
    return nearest
