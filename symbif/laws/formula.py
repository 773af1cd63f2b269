"""A law whose density is a formula from the algebra of densities."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.densities.checks import Values, integrals_between
from symbif.densities.integrals import Range, T, definite
from symbif.densities.pieces import NoRule, Pieces, X, as_piecewise, on_whole_line
from symbif.densities.values import PiecewiseValues, can_be_evaluated
from symbif.expressions.factoring import factored
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.integration.target import Target
from symbif.laws.as_input import LawInput
from symbif.laws.law import Law, in_user_terms
from symbif.laws.tail_index import checked_against_tails

_ROUNDINGS = 100
"""Of a point, as far as the density's steepest part lets that change an integral."""


class FormulaLaw(Law):
    """A law whose density is a piecewise formula.

    `numeric` is the same law by another method. It serves for moments, and wherever a formula cannot.
    """

    evaluates_formula = False

    def __init__(
        self,
        target: Target,
        pieces: Pieces,
        cdf: Callable[[], Pieces | None],
        numeric: Callable[[], Law],
        stated: dict[sp.Symbol, sp.Expr],
    ) -> None:
        super().__init__(target)
        self._pieces = pieces
        self._cdf = cache(cdf)
        self._numeric = numeric
        self._stated = stated
        self._sources = cache(self._source)
        self.free_symbols = frozenset(sp.Tuple(*(part for piece in pieces for part in piece)).free_symbols - {X})
        if self.free_symbols or can_be_evaluated(pieces):
            self.method = "closed form"
            self.promise = 1e-8
        else:
            self.method = numeric().method
            self.promise = numeric().promise

    def _source(self, function: str) -> Values:
        self.target.require_numbers()
        if not can_be_evaluated(self._pieces):
            return lambda x: self._numeric().evaluate(function, x)
        if function == "pdf":
            return PiecewiseValues(self._pieces)
        if (cdf := self._cdf()) is not None and can_be_evaluated(cdf):
            complement = [piece._replace(formula=1 - piece.formula) for piece in on_whole_line(cdf)]
            return PiecewiseValues(cdf if function == "cdf" else complement)
        if self._numeric().promise:
            return lambda x: self._numeric().evaluate(function, x)
        return lambda x: self._integrated(x, 1 if function == "cdf" else -1)

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        value, error = self._sources(function)(x)
        if (singular := np.isnan(value)).any():  # a pole or a removable singularity
            value[singular], error[singular] = self._numeric().evaluate(function, x[singular])
        return value, error

    @property
    def knots(self) -> list[float]:
        return sorted({float(end) for piece in self._pieces for end in piece[:2]})

    @cached_property
    def _breaks(self) -> Array:
        """The knots, and enough points between them that no narrow peak is missed."""
        return np.unique([*self.knots, *self._landmarks[::4]])

    def _integrated(self, x: Array, direction: int) -> tuple[Array, Array]:
        """The density's integral from one end of the support."""
        x = np.clip(x, *self.support())
        ends = np.union1d(self._breaks, x)
        parts = np.array(integrals_between(lambda t: self._sources("pdf")(t)[0], ends))[:, ::direction]
        totals = np.cumsum(np.hstack([np.zeros((2, 1)), parts]), axis=1)[:, ::direction]
        value, error = totals[:, np.searchsorted(ends, x)]
        return value, error

    def _expectation(self, function: Callable[[Array], Array]) -> tuple[float, float]:
        value, error = integrals_between(lambda t: function(t) * self._sources("pdf")(t)[0], self._breaks)
        # Far from 0 the rule's own points are rounded, by a share of the stretches between them.
        rounding = _ROUNDINGS * EPSILON * abs(self._landmarks[4]) / self.spread * np.abs(value).sum()
        return float(value.sum()), float(error.sum() + rounding)

    def mass(self) -> float:
        """The integral of the density, which is 1 if the formula is right."""
        return self._expectation(np.ones_like)[0]

    def as_input(self) -> LawInput | None:
        """The law as the marginal of one input, or None unless its distribution function is a formula too."""
        if not (can_be_evaluated(self._pieces) and (cdf := self._cdf()) is not None and can_be_evaluated(cdf)):
            return None
        return LawInput(self, tuple(self.knots))

    def factors(self) -> tuple[Law, Target] | None:
        return self._numeric().factors()

    def support(self) -> tuple[Any, Any]:
        low = self._pieces[0].low
        high = self._pieces[-1].high
        if self.free_symbols:
            return low.xreplace(self._stated), high.xreplace(self._stated)
        return float(low), float(high)

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        value, error = self._numeric().moment_with_error(order)
        if not self._numeric().promise and can_be_evaluated(self._pieces):
            value, error = checked_against_tails(self, order, value, error)
        is_real = order in range(20) or (not order.imag and self.support()[0] >= 0)
        if not (np.isfinite(value) and is_real and can_be_evaluated(self._pieces)):
            return value, error
        middle = float(self._landmarks[4])
        if error > 1e-9 * abs(value) * self.spread / (self.spread + abs(middle)):
            # Taking out a typical power keeps an offset from magnifying the error in the density's mass.
            typical = middle**order.real if order.real > 0 else 0.0
            own, own_error = self._expectation(lambda t: t**order.real - typical)
            own += typical
            checked, own_error = checked_against_tails(self, order, own, own_error)
            own_error += EPSILON * abs(own) + self._beyond_floats(order.real)
            if own_error < error and abs(own - value) <= 3 * error:
                return checked, own_error
        return value, error

    @np.errstate(all="ignore")
    def _beyond_floats(self, order: float) -> float:
        """What a power law adds to a moment where its density has underflowed, or the power would overflow."""
        decades = 250 / (abs(order) + 2) * np.array([0.5, 1, -0.5, -1])
        x = self.spread * np.outer([1, -1], 10**decades).reshape(4, 2)
        nearer, farther = (np.abs(x) ** (order + 1) * self._sources("pdf")(x.ravel())[0].reshape(4, 2)).T
        rests = farther * np.log(10) * decades[0] / np.log(nearer / farther)
        return float(np.nansum(np.where(farther > 0, np.where(rests > 0, rests, np.inf), 0)))

    def _variance(self) -> float:
        if self._numeric().promise or not can_be_evaluated(self._pieces):
            return float(self._numeric().var())
        mean = self.mean()
        return self._expectation(lambda t: (t - mean) ** 2)[0]

    def moment(self, order: float) -> Any:
        if not self.free_symbols:
            return super().moment(order)
        # The table gives finite parts, which are the moment only where that converges for all values.
        is_light = all(not (p.low.is_infinite or p.high.is_infinite) or _decays_fast(p.formula) for p in self._pieces)
        try:
            if not (is_light and order in range(20)):
                raise NoRule
            parts = (definite(T ** int(order) * p.at(T), Range(p.low, p.high, sp.S.One)) for p in self._pieces)
            terms = sp.Add.make_args(sp.expand(sp.Add(*parts)))
            return factored(sp.Add(*map(_with_one_exponential, terms))).xreplace(self._stated)
        except NoRule:
            raise SymbifError("This moment has no formula in the free symbols. Give each of them a value.") from None

    def var(self) -> Any:
        return factored(self.moment(2) - self.mean() ** 2) if self.free_symbols else super().var()

    def density(self, x: sp.Symbol | None = None) -> sp.Expr | None:
        return in_user_terms(as_piecewise(self._pieces), X, x, self._stated)

    def distribution(self, x: sp.Symbol | None = None) -> sp.Expr | None:
        cdf = self._cdf()
        return None if cdf is None else in_user_terms(as_piecewise(cdf), X, x, self._stated)


def _with_one_exponential(term: sp.Expr) -> sp.Expr:
    """Completing a square leaves exponentials whose exponents cancel only once they are summed."""
    factors = sp.Mul.make_args(term)
    exponent = sp.cancel(sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp))))
    return sp.Mul(sp.exp(exponent), *(factor for factor in factors if not isinstance(factor, sp.exp)))


def _decays_fast(formula: sp.Expr) -> bool:
    """Whether each term has a factor exp(polynomial)."""
    return all(
        any(node.exp.has(X) and node.exp.is_polynomial(X) for node in term.atoms(sp.exp))
        for term in sp.Add.make_args(formula)
    )
