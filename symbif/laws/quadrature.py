"""The law of a formula with residual branches: one variable is solved for, and the others are integrated.

With X = g(y, z) and yᵢ the roots of g(y, z) = x:

    F(x) = E[P(g(y, z) ≤ x | z)]        f(x) = E[Σ f_y(yᵢ)/|∂g/∂y|]
"""

from functools import cache, cached_property, partial

import numpy as np
import sympy as sp

from symbif.distributions.marginal import FARTHEST_SCORE
from symbif.expressions.bounds import outer_range
from symbif.expressions.floats import Array, Values, Vectorised, take
from symbif.expressions.program import derivative
from symbif.integration.formulas.nested_quadrature import NEAR_REACH, Nested
from symbif.integration.formulas.one_input import ROOT_ROUNDING, Section, ordered_for
from symbif.integration.formulas.partition import Partition
from symbif.integration.signs import LABELS, Sign
from symbif.integration.target import Target
from symbif.laws.as_input import LawInput
from symbif.laws.branchwise import Branchwise
from symbif.laws.knots import limit_at
from symbif.laws.law import Law
from symbif.laws.sampled import SampledLaw
from symbif.laws.tail_index import checked_against_tails
from symbif.numerics.interpolation import TabulatedPositive

_LEVEL = sp.Dummy("level", real=True)
_CHUNK = 200
"""Levels whose integrals are refined together, which bounds the memory."""
_FEW = 40
"""Quantiles. For more, a table of them is cheaper than secant steps for each."""
_SKETCH_POINTS = 1 << 20
"""They give a density to within a line's width."""
_FAR = 1e3
"""In spreads. Only a heavy tail has any probability so far out."""
_SLOPE_STEP = 1e-4
"""Of the distance from the median. The slope of a tail with nine digits then has four."""
_CAUTION = 5.0
"""The density there goes with a low power of the root."""
_RARE = 1e-3
"""A quantity that exists less often has too few of those points for a sketch."""


def _below_level(target: Target) -> Target:
    return Target.of(_LEVEL - target.expression, target.inputs, target.conditions)


def _without_offset(target: Target) -> tuple[float, Target]:
    """A constant term that is a float, and a rest that passes 0, where the sum would lose its digits."""
    offset, rest = sp.S(target.expression).as_coeff_Add()
    low, high = outer_range(rest, target.inputs.box(rest))
    if not (offset and sp.Rational(float(offset)) == offset and low < 0 < high):
        return 0.0, target
    return float(offset), Target.of(rest, target.inputs, target.conditions)


class QuadratureLaw(Law):
    """The law of a formula, by solving for one variable and integrating over the others.

    `reduced` is the same quantity in as few variables as known laws allow. With an exact factor among them, this is a
    Mellin convolution.
    """

    method = "quadrature"

    def __init__(self, target: Target, branches: Branchwise, reduced: Target, tolerance: float | None) -> None:
        super().__init__(target)
        self._branches = branches
        assert reduced.expression is not None
        self._offset, reduced = _without_offset(reduced)
        self._depth = len(reduced.inputs.symbols) - 1
        self._tolerance = tolerance or (1e-9 if self._depth < 2 else 1e-6)
        self.promise = max(10 * self._tolerance, 1e-8)
        self._partition = Partition(_below_level(reduced))
        easiest = min(reversed(reduced.inputs.symbols), key=self._difficulty)
        self._inputs = ordered_for(self._partition, reduced.inputs, easiest)
        self._section = Section(self._partition, self._inputs)
        self._is_explicit = self._depth == 0 or (self._depth == 1 and self._partition.difficulty(easiest) == 1)
        has_merged_input = any(isinstance(marginal, LawInput) for marginal in self._inputs.marginals.values())
        self.is_quick = self._depth == 0 or (self._is_explicit and not has_merged_input)
        self._bounds = outer_range(reduced.expression, reduced.inputs.box(reduced.expression))
        self._gap = Vectorised(_LEVEL - reduced.expression)
        self._slope = Vectorised(derivative(reduced.expression, easiest))
        self._curvature = Vectorised(derivative(derivative(reduced.expression, easiest), easiest))
        # An input that passes through 0 keeps the rounding of its score there, and not that of its own size.
        outer = {
            s: law for s, law in self._inputs.marginals.items() if s != easiest and law.knots[0] < 0 < law.knots[-1]
        }
        self._reach_of_rounding = Vectorised(
            sp.Add(
                *(
                    sp.Abs(derivative(reduced.expression, s), evaluate=False) * abs(law.median)
                    for s, law in outer.items()
                )
            )
        )
        self._tables = cache(self._table)
        self._moments = cache(self._moment)
        self._integrals = cache(self._nested)

    @staticmethod
    def is_affordable(reduced: Target) -> bool:
        return Partition(_below_level(reduced)).is_affordable

    def _difficulty(self, symbol: sp.Symbol) -> tuple[bool, int, bool]:
        """A multiplicative factor of fixed sign is best: its density smooths out every kink of the rest."""
        expression = self._partition.target.expression - _LEVEL
        is_factor = any(factor.as_base_exp()[0] == symbol for factor in sp.Mul.make_args(expression))
        return not expression.has(symbol), self._partition.difficulty(symbol), not is_factor

    @cached_property
    def sketch(self) -> Law:
        if self._is_explicit or self._existence[0] < _RARE:
            return self
        return SampledLaw(self.target, _SKETCH_POINTS, 0, quasi_random=True, branches=self._branches)

    @np.errstate(all="ignore")
    def quantiles_at(self, z: Array) -> Array:
        """A costly law corrects its sketch's quantiles by secant steps, and brackets only those that resist."""
        if self.sketch is self or not 0 < len(z) <= _FEW:
            return super().quantiles_at(z)
        x = self.sketch.quantiles_at(z)
        slope = 0.1 / (self.sketch.quantiles_at(z + 0.05) - self.sketch.quantiles_at(z - 0.05))
        miss = self._inversion.scores(x) - z
        for _ in range(4):  # from the sketch's three digits, that gives all
            is_close = (np.abs(miss) < 0.05) & np.isfinite(miss / slope)
            moving = np.flatnonzero(is_close & (np.abs(miss) > self._tolerance))
            step = -miss[moving] / slope[moving]
            before = miss[moving]
            x[moving] += step
            miss[moving] = self._inversion.scores(x[moving]) - z[moving]
            slope[moving] = (miss[moving] - before) / step
        if (rest := ~(np.abs(miss) <= self._tolerance)).any():
            x[rest] = super().quantiles_at(z[rest])
        return x

    def _nested(self, is_density: bool) -> Nested:
        leaf = self._density_across if is_density else self._section
        return Nested(self._inputs, self._depth, leaf, self._partition.boundaries, 120)

    def _table(self, function: str, sign: int) -> TabulatedPositive:
        return TabulatedPositive(lambda x: self._direct(function, sign * x), self._tolerance * 2)

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        stated, x = x, x - self._offset
        low, high = self._bounds
        below = x < low - 1e-11 * abs(low)
        above = x > high + 1e-11 * abs(high)
        value = {"pdf": 0.0 * above, "cdf": 1.0 * above, "sf": 1.0 * below}[function]
        error = np.zeros(len(x))
        inside = ~below & ~above
        for sign in (-1, 1):
            if (here := inside & (np.sign(x) == sign)).any():
                value[here], error[here] = self._tables(function, sign)(sign * x[here])
        if (here := inside & (x == 0)).any():
            value[here], error[here] = self._at_zero(function)
        if function == "pdf" and self._depth:
            distances = stated - self._landmarks[4]
            if (far := inside & (np.abs(distances) > _FAR * self.spread)).any():
                value[far], error[far] = self._against_the_tail(stated[far], distances[far], value[far], error[far])
        return value, error

    def _against_the_tail(self, x: Array, distances: Array, value: Array, error: Array) -> tuple[Array, Array]:
        """Far out, one heavy term of a sum may give the density a spike that is narrower than floats resolve."""
        steps = _SLOPE_STEP * np.abs(distances)
        slopes, doubts = np.zeros((2, len(x)))
        for function, own in (("sf", distances > 0), ("cdf", distances < 0)):
            tails, errors = self.evaluate(function, (x[own] + steps[own] * np.arange(-1, 2)[:, None]).ravel())
            left, middle, right = tails.reshape(3, -1)
            slopes[own] = np.abs(right - left) / (2 * steps[own])
            doubts[own] = (np.abs(left - 2 * middle + right) + errors.reshape(3, -1).sum(axis=0)) / steps[own]
        error = np.maximum(error, 2 * np.abs(value - slopes))
        return np.where(error < doubts, value, slopes), np.minimum(error, doubts)

    def _at_zero(self, function: str) -> tuple[Array, Array]:
        if function != "pdf":
            return self._direct(function, np.zeros(1))
        # At exactly 0 a product has no root to solve for, so approach from both sides.
        return limit_at(partial(self._direct, "pdf"), np.zeros(1), self.spread)

    def _direct(self, function: str, x: Array) -> tuple[Array, Array]:
        columns = np.array({"pdf": [0], "cdf": [Sign.POSITIVE, Sign.ZERO], "sf": [Sign.NEGATIVE]}[function])
        if self._depth < 2:
            chunk = _CHUNK
            smallest = 1e-300
            reach = FARTHEST_SCORE
            unseen = 0.0
        else:  # a double integral is too costly for far tails
            chunk = 1
            smallest = 1e-3 * self._tolerance * self._unit(function)
            reach = NEAR_REACH
            unseen = 2e-16
        results = []
        for levels in np.array_split(x, -(-len(x) // chunk)):
            floor = np.full((len(levels), 1 if function == "pdf" else LABELS), np.inf)
            floor[:, columns] = smallest
            value, error = self._integrals(function == "pdf")({_LEVEL: levels}, self._tolerance, floor, reach)
            lost = 0 if function == "pdf" else value[:, Sign.FAILED]
            results.append([value[:, columns].sum(axis=1), error[:, columns].sum(axis=1) + lost + unseen])
        value, error = np.concatenate(results, axis=1)
        exists, doubt = self._existence
        error = np.maximum(error, self._tolerance * value)  # a panel's estimate is trusted no further than was asked
        if function == "pdf" and self._depth and self._partition.difficulty(self._section.symbol) > 1:
            error = np.maximum(error, _CAUTION * np.sqrt(ROOT_ROUNDING) * value)  # what rounding leaves of a tip
        return value / exists, (error + value * doubt / exists) / exists

    def _unit(self, function: str) -> float:
        return 1 / (float(np.ptp(self._landmarks)) or 1.0) if function == "pdf" else 1.0

    @cached_property
    def _existence(self) -> tuple[float, float]:
        if not self._partition.target.conditions:
            return 1.0, 0.0
        floor = np.array([[0, 0, 0, np.inf, np.inf]])
        value, error = self._integrals(False)(
            {_LEVEL: self._landmarks[4:5] - self._offset}, self._tolerance / 10, floor
        )
        return float(value[0, : Sign.ZERO + 1].sum()), float(error[0, : Sign.ZERO + 1].sum())

    @np.errstate(all="ignore")
    def _density_across(self, values: Values, z: Array) -> tuple[Array, Array]:
        """The last input's density over the slope, summed over the points where the formula passes the level."""
        section = self._section
        count = len(z)
        cuts = self._partition.cuts(values, count, section.symbol, section.marginal)
        owner, low, _, labels = section.stretches(values, count, cuts)
        pairs = np.where(np.diff(owner) == 0, labels[1:] + labels[:-1], -1)
        passes = 1 + np.flatnonzero(pairs == Sign.POSITIVE + Sign.NEGATIVE)
        total, rounding = self._over_slopes(values, z, owner[passes], low[passes])
        unsure = np.bincount(cuts.unresolved[0], section.marginal.numeric("pdf", cuts.unresolved[1]), count)[:, None]
        error = rounding + unsure * section.marginal.spread * self._unit("pdf")
        if self._partition.target.conditions:
            # A root within rounding of where the formula ceases to exist may lie on either side of that.
            is_absent = labels == Sign.ABSENT
            edges = 1 + np.flatnonzero((pairs >= 0) & (is_absent[1:] != is_absent[:-1]))
            at_edges = {**take(values, owner[edges]), section.symbol: low[edges]}
            edges = edges[np.abs(self._gap(at_edges)) < ROOT_ROUNDING * np.abs(self._slope(at_edges) * low[edges])]
            error += self._over_slopes(values, z, owner[edges], low[edges])[0]
        return total, error

    def _over_slopes(self, values: Values, z: Array, rows: Array, roots: Array) -> tuple[Array, Array]:
        """The sum for each row, and its rounding."""
        section = self._section
        slopes = self._slope({**take(values, rows), section.symbol: roots})
        density = section.marginal.numeric("pdf", roots) / np.abs(slopes)
        if self._inputs.correlation:  # the copula's conditional density
            score = section.marginal.to_score(roots)
            own_score = self._inputs.own_score(z[rows], score)
            density *= np.exp((score**2 - own_score**2) / 2) / self._inputs.cholesky[-1, -1]
        density = np.nan_to_num(density, posinf=0)
        shares = np.full(len(roots), 10 * section.marginal.accuracy)
        # Beside a tip the root is nearly double, and rounding changes the slope there.
        at_roots = {**take(values, rows), section.symbol: roots}
        if self._depth:
            shifts = ROOT_ROUNDING * (np.abs(values[_LEVEL][rows]) + self._reach_of_rounding(at_roots)) / slopes
        else:
            shifts = self._partition.rounding_of_roots(at_roots, section.symbol)
        shares += np.fmin(np.nan_to_num(np.abs(shifts * self._curvature(at_roots) / slopes)), 1)
        distances = np.abs(roots - section.marginal.median)
        if (far := np.flatnonzero(distances > _FAR * section.marginal.spread)).size:
            # Where the formula levels off, its rounding moves a root by a large share of its distance. The tail
            # beyond the last sound root is lost, and is 1/α times what lies around that, for a tail like x⁻ᵅ.
            drift = np.fmin(ROOT_ROUNDING * np.abs(values[_LEVEL][rows] / slopes)[far] / distances[far], 1)
            exponents = (
                section.marginal.numeric("pdf", roots[far]) * distances[far] / section.marginal.tails(roots[far])
            )
            shares[far] += _CAUTION * drift / np.clip(np.nan_to_num(np.abs(exponents)), 1 / _FAR, 1)
        return np.bincount(rows, density, len(z))[:, None], np.bincount(rows, density * shares, len(z))[:, None]

    def factors(self) -> tuple[Law, Target] | None:
        return self._branches.factors()

    def support(self) -> tuple[float, float]:
        return self._branches.support()

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        return self._moments(order)

    def _moment(self, order: complex) -> tuple[complex, float]:
        return checked_against_tails(self, order, *self._branches.moment(order))

    def _variance(self) -> float:
        return self._branches.variance()
