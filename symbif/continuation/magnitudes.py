"""The states' orders of magnitude, from the constants in the equations alone.

The logarithm of a product's size is linear in those of the states. The sizes sought are those at which the terms of
each sum balance, and the arguments of exp, tanh and the like are near 1, in the sense of least squares. They change
with a state's unit as the state does. This is Curtis and Reid's scaling (doi 10.1093/imamat/10.1.118), for a program.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.tolerances import LOCATED
from symbif.expressions.conditional import Where
from symbif.expressions.floats import FLOATS, Array


@dataclass(frozen=True)
class _Size:
    """Of a quantity that depends on the states."""

    form: Array
    """Its logarithm is form·(log|x₁|, …, log|xₙ|, 1)."""
    balances: list[Array]
    """The forms that should vanish. All sizes share this list."""
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to this class

    def _form_of(self, other: Any) -> Array:
        return other.form if isinstance(other, _Size) else np.append(0 * self.form[:-1], np.log(np.abs(other)))

    def __add__(self, other: Any) -> "_Size":
        form = self._form_of(other)
        if not np.isfinite(form).all():
            return self
        self.balances.append(self.form - form)
        return _Size((self.form + form) / 2, self.balances)

    def __mul__(self, other: Any) -> Any:
        form = self._form_of(other)
        return _Size(self.form + form, self.balances) if np.isfinite(form).all() else np.float64(0)

    __radd__ = __add__
    __rmul__ = __mul__


class _Sizes:
    """An arithmetic whose elements are floats, or sizes once a state has entered."""

    constant = staticmethod(FLOATS.constant)

    def power(self, base: Any, exponent: sp.Rational) -> Any:
        if isinstance(base, _Size):
            return _Size(float(exponent) * base.form, base.balances)
        return FLOATS.power(base, exponent)

    def call(self, function: Any, *arguments: Any) -> Any:
        sizes = [argument for argument in arguments if isinstance(argument, _Size)]
        if not sizes:
            return FLOATS.call(function, *arguments)
        if function is Where:
            return arguments[1] + arguments[2]
        if function is sp.Abs:
            return arguments[0]
        if function is sp.Pow and not isinstance(arguments[1], _Size):
            return self.power(*arguments)
        if function not in (sp.sign, sp.log):
            sizes[-1].balances.append(sizes[-1].form)
        return np.float64(1)


@np.errstate(all="ignore")
def balanced_sizes(field: VectorField, fixed: Array, level: float) -> Array:
    """A size for each state. It is 1 where the equations say nothing."""
    balances = [np.zeros(field.size + 1)]
    states = [_Size(form, balances) for form in np.eye(field.size + 1)[:-1]]
    values = dict(zip((*field.unknowns, *field.fixed), (*states, np.float64(level), *fixed)))
    field.program.run(_Sizes(), values)
    table = np.array(balances)
    return np.asarray(np.exp(np.linalg.lstsq(table[:, :-1], -table[:, -1])[0]))


def without_residues(field: VectorField, fixed: Array, level: float, given: Array) -> Array:
    """The user's rough states, with 0 for each that is too small to say anything of its unit."""
    if not np.nan_to_num(given).any():
        return given
    return np.where(np.abs(given) < LOCATED * balanced_sizes(field, fixed, level), 0.0, given)
