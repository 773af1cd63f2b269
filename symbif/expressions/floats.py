"""Vectorised floating-point evaluation. What is not real comes out as NaN."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy import special
from sympy.codegen.cfunctions import expm1, log1p

from symbif.expressions.cancellation import FloatProgram

Array = NDArray[Any]
Values = Mapping[sp.Symbol, Any]

FUNCTIONS: dict[Any, Any] = {
    sp.exp: np.exp,
    sp.log: np.log,
    expm1: np.expm1,
    log1p: np.log1p,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.tan: np.tan,
    sp.cot: lambda x: 1 / np.tan(x),
    sp.asin: np.arcsin,
    sp.acos: np.arccos,
    sp.atan: np.arctan,
    sp.sinh: np.sinh,
    sp.cosh: np.cosh,
    sp.tanh: np.tanh,
    sp.asinh: np.arcsinh,
    sp.acosh: np.arccosh,
    sp.atanh: np.arctanh,
    sp.erf: special.erf,
    sp.erfc: special.erfc,
    sp.Abs: np.abs,
    sp.sign: np.sign,
    sp.Pow: np.power,
}


class Floats:
    """The arithmetic in which a `Program` runs on arrays of floats."""

    @staticmethod
    @lru_cache(maxsize=4096)
    def constant(number: sp.Expr) -> Any:
        value = complex(number)
        return np.float64(np.nan if value.imag else value.real)

    def power(self, base: Any, exponent: sp.Rational) -> Any:
        if exponent.q == 1 and abs(exponent.p) <= 8:
            result = base
            for _ in range(abs(exponent.p) - 1):
                result = result * base
            return result if exponent.p > 0 else np.divide(1.0, result)
        return np.power(base, exponent.p / exponent.q)

    def call(self, function: Any, *arguments: Any) -> Any:
        return (FUNCTIONS.get(function) or function.in_floats)(*arguments)


FLOATS = Floats()


class Vectorised:
    """An expression as a function of a mapping from symbols to arrays."""

    def __init__(self, expression: sp.Expr) -> None:
        self.program = FloatProgram([expression])

    def __call__(self, values: Values) -> Array:
        with np.errstate(all="ignore"):
            result = np.asarray(self.program.run(FLOATS, values)[0], dtype=float)
        return np.broadcast_to(result, np.broadcast_shapes(*(np.shape(value) for value in values.values())))


def count_of(values: Values) -> int:
    """The number of realisations, for at least one symbol."""
    return len(next(iter(values.values())))


def take(values: Values, rows: Array) -> dict[sp.Symbol, Array]:
    """Each symbol's values at these rows, which are indices or a mask."""
    return {symbol: column[rows] for symbol, column in values.items()}
