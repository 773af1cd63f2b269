"""An exact Mellin factor Y times a residual branch R, as a short mixture of Y's scaled densities.

    f(x) = E[f_Y(x/R)/|R|] ≈ Σ wⱼ f_Y(x/rⱼ)/|rⱼ|

The wⱼ and log|rⱼ| are the Gauss rule of log|R|, for each sign of R (Golub and Welsch,
doi 10.1090/S0025-5718-69-99647-1).
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from scipy import special

from symbif.core.formula_text import pieces_of
from symbif.expressions.floats import Array
from symbif.integration.sampling.sobol import sobol_scores
from symbif.integration.target import Target
from symbif.laws.law import Law
from symbif.short_forms.pieces import FittedPiece
from symbif.short_forms.shapes import number

_MOST_TERMS = 8
_LARGEST_POWER = 30
"""Of y. A higher one overflows in small units, and belongs to a factor too narrow for a short mixture."""
_SCORES = np.linspace(-6, 6, 601)
"""In one input. The trapezoidal rule in the normal score converges faster than any power."""
_POWER = 10
"""Of two, of the Sobol' points in each replicate, in more inputs."""


def gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The nodes and weights with a discrete measure's moments up to the order 2·count − 1, by Lanczos' method."""
    basis = [np.sqrt(weights / weights.sum())]
    for _ in range(count - 1):
        vector = points * basis[-1]
        for known in (*basis, *basis):  # twice, since rounding spoils the first pass
            vector = vector - (vector @ known) * known
        basis.append(vector / np.linalg.norm(vector))
    nodes, vectors = np.linalg.eigh(np.array(basis) * points @ np.array(basis).T)
    return nodes, weights.sum() * vectors[0] ** 2


def _discretised(residual: Target) -> tuple[Array, Array]:
    depth = len(residual.inputs.symbols)
    if depth == 1:
        z, weights = _SCORES[:, None], special.softmax(-(_SCORES**2) / 2)
    else:
        z = next(sobol_scores(depth, 0, _POWER, 0)).reshape(-1, depth)
        weights = np.ones(len(z))
    values = residual.at_scores(z)[0]
    exists = np.isfinite(values) & (values != 0)
    return values[exists], weights[exists] / weights[exists].sum()


def scale_rules(residual: Target) -> Iterator[tuple[Array, Array]]:
    """The rⱼ and the wⱼ, with ever more terms."""
    values, weights = _discretised(residual)
    sides = [np.sign(values) == sign for sign in np.unique(np.sign(values))]
    for count in range(1, _MOST_TERMS // len(sides) + 1):
        if all(len(np.unique(values[side])) > count for side in sides):
            rules = [gauss_rule(np.log(np.abs(values[side])), weights[side], count) for side in sides]
            scales = [np.sign(values[side][0]) * np.exp(nodes) for side, (nodes, _) in zip(sides, rules)]
            yield np.concatenate(scales), np.concatenate([own for _, own in rules])


class ScaleMixture:
    """The density of an exact factor Y, in the form from which mixtures of its scaled copies are written.

    Y's density is C·yᵅ·g(y) on a half-line or on the whole line, so that each term needs only its own g.
    """

    def __init__(self, kernel: sp.Expr, power: sp.Expr, constant: float, y: sp.Symbol, is_positive: bool) -> None:
        self._kernel, self._power, self._constant, self._y, self._is_positive = kernel, power, constant, y, is_positive

    @classmethod
    def of(cls, factor: Law) -> "ScaleMixture | None":
        """None unless the factor has such a density."""
        y = sp.Dummy(real=True)
        density = factor.density(y)
        parts = [] if density is None else [part for part in pieces_of(density) if part[0] != 0]
        if len(parts) != 1 or parts[0][1:] not in ((0, None), (None, None)):
            return None
        positive = sp.Dummy(positive=True)
        constant, rest = (
            parts[0][0].xreplace({y: positive} if parts[0][1] == 0 else {}).as_independent(y, positive, as_Add=False)
        )
        power = rest.as_powers_dict().get(positive, sp.S.Zero)
        if abs(power) > _LARGEST_POWER or not 0 < float(constant) < np.inf:
            return None
        return cls((rest / positive**power).xreplace({positive: y}), power, float(constant), y, parts[0][1] == 0)

    def pieces(self, scales: Array, weights: Array, digits: int, x: sp.Symbol) -> list[FittedPiece]:
        """The mixture with these scales and weights, in so many digits: a piece for each half-line, or one for both."""
        if not self._is_positive:
            total = self._sum(scales, weights, digits, x)
            return [FittedPiece(-sp.oo, sp.oo, total, total)]
        pieces = []
        for sign in np.unique(np.sign(scales)).astype(int).tolist():
            own = np.sign(scales) == sign
            total = sp.Mul(
                (sign * x) ** self._power,
                self._sum(np.abs(scales[own]), weights[own], digits, sign * x),
                evaluate=False,
            )
            total = total if self._power else total.args[1]
            pieces.append(FittedPiece(min(sp.S.Zero, sign * sp.oo), max(sp.S.Zero, sign * sp.oo), total, total))
        return pieces

    def _sum(self, scales: Array, weights: Array, digits: int, x: sp.Expr) -> sp.Expr:
        def short(value: float) -> sp.Expr:
            return number(float(f"{value:.{digits}g}"))

        terms = []
        for scale, weight in zip(scales.tolist(), weights.tolist()):
            # The weight is that of the scale as it is printed, so that each term keeps its mass.
            kernel, rate = self._scaled_kernel(1 / scale, digits)
            terms.append(
                short(weight * self._constant * abs(rate) ** float(self._power + 1)) * kernel.xreplace({self._y: x})
            )
        return sp.Add(*terms)

    def _scaled_kernel(self, rate: float, digits: int) -> tuple[sp.Expr, float]:
        """g(rate·y), with a rate for which the number before y is short, and that rate."""
        y = self._y
        if isinstance(self._kernel, sp.exp):
            factor, power = self._kernel.exp.as_coeff_exponent(y)
            if factor.is_number and power and (rate > 0 or power.is_even):
                product = float(f"{float(factor) * abs(rate) ** float(power):.{digits}g}")
                return sp.exp(number(product) * y**power), (product / float(factor)) ** (1 / float(power))
        rate = float(f"{rate:.{digits}g}")
        return self._kernel.xreplace({y: sp.Mul(number(rate), y, evaluate=False)}), rate
