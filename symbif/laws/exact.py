"""The law of a product of powers, by Mellin inversion."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError, did_you_mean
from symbif.expressions.balls import high_precision
from symbif.expressions.floats import Array
from symbif.integration.target import Target
from symbif.laws.as_input import LawInput
from symbif.laws.law import Law, divergent, in_user_terms
from symbif.mellin.moments import diverging_signs, signed_moment
from symbif.mellin.numbers import Side
from symbif.mellin.product import Product
from symbif.numerics.interpolation import TabulatedPositive

_X = sp.Dummy("x", real=True)


class ExactLaw(Law):
    """The law of a constant times powers of independent inputs, from the product of their Mellin transforms."""

    method = "exact Mellin"
    promise = 1e-10
    evaluates_formula = False

    def __init__(self, target: Target, product: Product, stated: dict[sp.Symbol, sp.Expr] | None = None) -> None:
        super().__init__(target)
        self.product = product
        self._stated = stated or {}
        self.free_symbols = frozenset(product.free_symbols)
        self.convolution: Callable[[], Law] | None = None
        """The same law by quadrature, for points at which the terms of the transform cancel."""
        self._tables = cache(self._table)
        self.formula = cache(self._formula)

    @cached_property
    def _sides(self) -> dict[int, Side]:
        if free := self.free_symbols:
            names = ", ".join(sorted(map(str, free)))
            raise SymbifError(f"This law has free symbols, so it gives formulas but no numbers. Give {names} a value.")
        return {sign: Side(self.product, sign) for sign in self.product.signs}

    def _table(self, sign: int, kind: str) -> TabulatedPositive:
        return TabulatedPositive(partial(self._sides[sign], kind), 2e-12)

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        value, error = np.zeros(len(x)), np.zeros(len(x))
        direction = {"pdf": 0, "cdf": -1, "sf": 1}[function]
        for sign, side in self._sides.items():
            here = sign * x > 0
            if here.any():
                kind = {0: "density", sign: "beyond", -sign: "within"}[direction]
                part, error[here] = self._tables(sign, kind)(np.abs(x[here]))
                value[here] += part
            if sign == direction:
                value[~here] += side.mass
            elif not direction and (x == 0).any():
                value[x == 0] += side.density_at_zero() / len(self._sides)
        poor = np.flatnonzero(error > self.promise * value)
        if len(poor) and self.convolution:
            other, doubt = self.convolution().evaluate(function, x[poor])
            better = doubt < error[poor]
            value[poor[better]] = other[better]
            error[poor[better]] = doubt[better]
        return value, error

    @cached_property
    def knots(self) -> tuple[float, ...]:
        product = self.product
        terms = [(sign, term) for sign in product.signs for term in product.terms(sign, 16) or []]
        kinks = {
            sign * float(term.scale) for sign, term in terms if all(k.kind in ("beta", "flat") for k in term.kernels)
        }
        return tuple(sorted(kinks | set(self.support()) | ({0.0} if len(product.signs) > 1 else set())))

    def support(self) -> tuple[Any, Any]:
        ends = [sign * end for sign in self.product.signs for end in self.product.support(sign)[::sign]]
        if self.free_symbols:
            return self._in_user_terms(ends[0]), self._in_user_terms(ends[-1])
        return float(ends[0]), float(ends[-1])

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        self._sides  # noqa: B018
        if signs := diverging_signs(self.product, complex(order).real):
            return divergent(signs, order)
        ball = signed_moment(self.product, order)
        size = float(abs(signed_moment(self.product, order, absolute=True)))
        value = complex(*(0.0 if abs(part) < 1e-80 * size else part for part in (float(ball.real), float(ball.imag))))
        return value, 2.3e-16 * abs(value)

    def moment(self, order: float) -> Any:
        return sp.gammasimp(self.mellin(sp.S(order) + 1)) if self.free_symbols else super().moment(order)

    def var(self) -> Any:
        return sp.factor(self.moment(2) - self.mean() ** 2) if self.free_symbols else super().var()

    def std(self) -> Any:
        return sp.sqrt(self.var()) if self.free_symbols else super().std()

    @high_precision()
    def _variance(self) -> float:
        return float((signed_moment(self.product, 2) - signed_moment(self.product, 1) ** 2).real)

    def mellin(self, s: Any) -> Any:
        if not (self.free_symbols or (isinstance(s, sp.Expr) and s.free_symbols)):
            return super().mellin(s)
        t = sp.S(s) - 1
        return self._in_user_terms(self.product.transform(1, t) + sp.S.NegativeOne**t * self.product.transform(-1, t))

    def _formula(self, cumulative: bool) -> sp.Expr | None:
        from symbif.mellin.formulas import closed_form

        return closed_form(self.product, _X, cumulative)

    def _in_user_terms(self, formula: sp.Expr | None, x: Any = None) -> sp.Expr | None:
        return None if formula is None else in_user_terms(formula, _X, x, self._stated)

    def density(self, x: sp.Symbol | None = None) -> sp.Expr | None:
        return self._in_user_terms(self.formula(False), x)

    def distribution(self, x: sp.Symbol | None = None) -> sp.Expr | None:
        return self._in_user_terms(self.formula(True), x)

    def series(self, symbol: Any, x: sp.Symbol | None = None, order: int = 1) -> sp.Expr:
        from symbif.mellin.perturbation import taylor_series

        free = {known.name: known for known in self.free_symbols}
        if str(symbol) not in free:
            raise SymbifError(f"'{symbol}' is not a free symbol of this law.{did_you_mean(str(symbol), free)}")
        if not (isinstance(order, int) and 0 <= order <= 6):
            raise SymbifError(f"The order must be a whole number from 0 to 6, not {order!r}.")
        density = self.formula(False)
        if density is None:
            return super().series(symbol, x, order)
        return self._in_user_terms(taylor_series(density, free[str(symbol)], order), x)


class ProductInput(LawInput):
    """A product with an exact law, as the marginal of one input."""

    law: ExactLaw

    def __init__(self, law: ExactLaw) -> None:
        super().__init__(law, law.knots)

    def exact_cdf(self, x: sp.Expr) -> sp.Expr | None:
        """The distribution function at x as a formula, or None if that is missing, long, or a Meijer G-function."""
        formula = self.law.formula(True)
        if formula is None or formula.has(sp.meijerg) or sp.count_ops(formula) > 200:
            return None
        return formula.subs(_X, x)
