"""A piecewise formula in numbers, in ball arithmetic at whatever precision its cancellation needs."""

from collections.abc import Callable
from functools import cache
from typing import Any

import flint
import numpy as np
import sympy as sp

from symbif.densities.pieces import Pieces, X, on_whole_line
from symbif.expressions.floats import Array
from symbif.expressions.program import Program
from symbif.numerics.interpolation import TabulatedPositive

_PRECISIONS = (128, 512, 2048, 8192)
"""In bits. Taking 1 − F down to the smallest float costs 1,100 of them."""
_GOOD_BITS = 50
"""Nearly all of a float's 53."""
_NEGLIGIBLE = 1e-305
"""Below this a float has no digits to get right."""
_INTERPOLATION_ERROR = 2e-12
"""Relative, of a table. It is far below the law's promise."""
_FEW = 100
"""Fewer points cost less than a table would."""

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Abs": abs,
    "Pow": pow,
    "Ei": lambda z: z.ei(),
    "expint": lambda order, z: z.expint(order),
    "uppergamma": lambda shape, z: z.gamma_upper(shape),
    "lowergamma": lambda shape, z: z.gamma_lower(shape),
    "besselk": lambda order, z: z.bessel_k(order),
    "betainc": lambda a, b, low, high: high.beta_lower(a, b) - low.beta_lower(a, b),
    "betainc_regularized": lambda a, b, low, high: high.beta_lower(a, b, True) - low.beta_lower(a, b, True),
}
_NAMED_ALIKE = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc gamma"
_FUNCTIONS.update({name: getattr(flint.arb, name) for name in _NAMED_ALIKE.split()})


class _RealBalls:
    def constant(self, number: sp.Expr) -> Any:
        if number.is_Rational:
            return flint.arb(flint.fmpq(number.p, number.q))
        return {sp.pi: flint.arb.pi(), sp.E: flint.arb.const_e()}.get(number, flint.arb("nan"))

    def power(self, base: Any, exponent: sp.Rational) -> Any:
        return (base if exponent.q == 1 else base.root(exponent.q)) ** exponent.p

    def call(self, function: Any, *arguments: Any) -> Any:
        return _FUNCTIONS[function.__name__](*arguments)


class PiecewiseValues:
    """A piecewise formula as a function of arrays (points,).

    Where many points are asked for, each piece is interpolated between exact values.
    """

    def __init__(self, pieces: Pieces) -> None:
        whole = on_whole_line(pieces)
        self._knots = np.array([float(piece.high) for piece in whole[:-1]])
        for place, piece in enumerate(whole[1:-1], start=1):  # a piece thinner than a float keeps the one at its start
            if self._knots[place] <= self._knots[place - 1] < piece.high:
                self._knots[place] = np.nextafter(self._knots[place - 1], np.inf)
        self._programs = [Program([piece.formula]) for piece in whole]
        self._tables = cache(self._table)

    def _table(self, place: int, side: int) -> TabulatedPositive:
        return TabulatedPositive(lambda x: _values(self._programs[place], side * x), _INTERPOLATION_ERROR)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """With their errors. Both are NaN where the formula is undefined."""
        value, error = np.empty(len(x)), np.empty(len(x))
        places = np.searchsorted(self._knots, x, side="right")
        sides = np.sign(x).astype(int)
        for place, side in set(zip(places.tolist(), sides.tolist())):
            here = (places == place) & (sides == side)
            program = self._programs[place]
            if side and here.sum() > _FEW and _varies(program):
                value[here], error[here] = self._tables(place, side)(side * x[here])
            else:
                value[here], error[here] = _values(program, x[here])
        return value, error


def can_be_evaluated(pieces: Pieces) -> bool:
    """Whether `PiecewiseValues` knows all of their functions.

    Meijer's G and the hypergeometric functions are left to other methods.
    """
    functions = sp.Tuple(*(piece.formula for piece in pieces)).atoms(sp.Function, sp.Integral)
    return all(function.func.__name__ in _FUNCTIONS for function in functions)


def _varies(program: Program) -> bool:
    return X in program.slots


def _values(program: Program, x: Array) -> tuple[Array, Array]:
    distinct, positions = np.unique(x, return_inverse=True) if _varies(program) else (x[:1], np.zeros(len(x), int))
    value = np.array([_value(program, point) for point in distinct.tolist()])[positions]
    return value, 2.0 ** (1 - _GOOD_BITS) * value


def _value(program: Program, x: float) -> float:
    for bits in _PRECISIONS:
        with flint.ctx.workprec(bits):
            (ball,) = program.run(_RealBalls(), {X: flint.arb(x)})
        if ball.is_finite() and (ball.rel_accuracy_bits() >= _GOOD_BITS or ball.abs_upper() < _NEGLIGIBLE):
            return max(float(ball.mid()), 0.0)
        if not ball.is_finite() and bits > _PRECISIONS[0]:
            break
    return np.nan
