"""A real root of a polynomial whose coefficients hold parameters."""

from collections.abc import Iterable
from typing import Any

import flint
import mpmath
import numpy as np
import sympy as sp

from symbif.continuation.tolerances import BALL_DIGITS
from symbif.core.precision import own_precision
from symbif.expressions.balls import BITS
from symbif.expressions.floats import Array


class Root(sp.Function):
    """Root(k, c₀, …, cₙ) is the k-th smallest real root of c₀ + … + cₙxⁿ, counting from 0."""

    is_real = True

    @staticmethod
    def in_floats(index: Any, *coefficients: Any) -> Array:
        """The root for arrays of coefficients, or NaN where there are too few real ones."""
        *lower, leading = np.broadcast_arrays(*coefficients)
        degree = len(lower)
        companion = np.zeros((*leading.shape, degree, degree))
        companion[..., 1:, :-1] = np.eye(degree - 1)
        companion[..., -1] = -np.stack(lower, axis=-1) / leading[..., None]
        usable = np.asarray(np.isfinite(companion).all(axis=(-2, -1)))
        roots = np.linalg.eigvals(np.where(usable[..., None, None], companion, 0))
        return np.sort(np.where((roots.imag == 0) & usable[..., None], roots.real, np.nan))[..., int(index)]

    @staticmethod
    def in_balls(index: Any, *coefficients: Any) -> Any:
        """The root for balls, or NaN if there are too few real ones or any root is multiple."""
        try:
            roots = flint.acb_poly(list(coefficients)).roots(tol=10.0**-BALL_DIGITS, maxprec=2 * BITS)
        except ValueError:  # a multiple root
            return flint.acb("nan")
        real = sorted((root.real for root in roots if root.imag.contains(0)), key=lambda root: root.mid())
        place = int(float(index.real))
        return flint.acb(real[place]) if place < len(real) else flint.acb("nan")

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        with own_precision(), mpmath.workprec(precision + 30):
            coefficients = [argument._to_mpmath(precision + 30) for argument in reversed(self.args[1:])]
            roots = mpmath.polyroots(coefficients, maxsteps=500, extraprec=4 * precision)
            real = sorted(root.real for root in roots if root.imag == 0)
            return sp.Float(real[self.args[0]], precision=precision) if self.args[0] < len(real) else sp.nan

    def _polynomial(self) -> sp.Expr:
        return sp.Add(*(c * sp.Symbol("X") ** power for power, c in enumerate(self.args[1:])))

    def _sympystr(self, printer: Any) -> str:
        return f"root{self.args[0] + 1}({printer._print(self._polynomial())})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\operatorname{{root}}_{{{self.args[0] + 1}}}\left({printer._print(self._polynomial())}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


def has_ranked_root(formulas: Iterable[sp.Expr]) -> bool:
    """Whether any of them holds a `Root`.

    A root's rank changes where others appear, so such formulas mean one point only locally.
    """
    return any(formula.has(Root) for formula in formulas)
