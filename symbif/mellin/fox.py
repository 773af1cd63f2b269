"""Fox's H function and Meijer's G: the inverse transform of any gamma product.

    H(z) = (1/2πi) ∫ ∏Γ(bⱼ + Bⱼt) ∏Γ(1 − aⱼ − Aⱼt) / (∏Γ(aⱼ + Aⱼt) ∏Γ(1 − bⱼ − Bⱼt)) z⁻ᵗ dt

The four products run over the groups bm, an, ap and bq. G is the case in which every slope is 1.
Reference: Mathai, Saxena and Haubold, The H-Function, chapter 1.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from symbif.expressions.floats import Array
from symbif.mellin.contour import Inverter
from symbif.mellin.gamma_product import GammaProduct
from symbif.mellin.kernels import Scaled
from symbif.mellin.named import Halves

Parameters = Iterable[Any]
"""Pairs of a constant and a slope."""
_FARTHEST = 1e13
"""Beyond this |t| the differences of log Γ have no digit left."""
_BESIDE_KNOT = 0.25
"""In log z. Within this, contour integration takes the series' place, and gives about 13 digits."""


class FoxH(sp.Function):
    """FoxH(upper left, upper right, lower left, lower right, z), each a tuple of pairs, in the order of `meijerg`.

    `evalf` gives about 13 digits, whatever is asked for.
    """

    is_commutative = True

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return None if self.free_symbols else sp.Float(fox_value(*self.args), 15)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        an, ap, bm, bq, z = self.args
        rows = (
            ", ".join(printer._print(pair) for pair in (*first, *rest)) or "-" for first, rest in ((an, ap), (bm, bq))
        )
        orders = f"^{{{len(bm)},{len(an)}}}_{{{len(an) + len(ap)},{len(bm) + len(bq)}}}"
        matrix = r" \\ ".join(rows)
        text = rf"H{orders}\left({printer._print(z)} \,\middle|\, \begin{{matrix}} {matrix} \end{{matrix}}\right)"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


class meijerg(sp.meijerg):  # the name is the one that SymPy prints
    """Meijer's G. mpmath gives 0 at 0, whatever the limit is, and its series do not end near the knot at 1."""

    @classmethod
    def eval(cls, upper: sp.Tuple, lower: sp.Tuple, z: sp.Expr) -> sp.Expr | None:
        """The limit at z = 0. Elsewhere None, which leaves the function as it is."""
        (an, ap), (bm, bq) = upper, lower
        if not z.is_zero or not all(b.is_comparable for b in bm):
            return None
        if all(b > 0 for b in bm):
            return sp.S.Zero
        if any(b < 0 for b in bm) or list(bm).count(0) > 1:
            return sp.oo
        above = [*(b for b in bm if b != 0), *(1 - a for a in an)]
        return sp.Mul(*map(sp.gamma, above)) / sp.Mul(*map(sp.gamma, [*ap, *(1 - b for b in bq)]))

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        z = self.argument
        if self.free_symbols or len(self.ap) != len(self.bq) or not (z.is_positive and abs(sp.log(z)) < _BESIDE_KNOT):
            return super()._eval_evalf(precision)
        has_knot = len(self.an) + len(self.bm) == len(self.ap)
        if has_knot and (z - 1).is_zero and sum(self.ap) - sum(self.bq) <= 1:
            return sp.oo if self.an and self.bm else sp.nan
        return meijer_value(*self.args)


def fox_value(an: Parameters, ap: Parameters, bm: Parameters, bq: Parameters, z: sp.Expr) -> float:
    """Fox's H at z by contour integration, from the parameters as printed. NaN if it misses seven digits."""
    an, ap, bm, bq = ([(float(a), float(slope)) for a, slope in group] for group in (an, ap, bm, bq))

    def transform(t: Array) -> Scaled:
        above = [b + slope * t for b, slope in bm] + [1 - a - slope * t for a, slope in an]
        below = [a + slope * t for a, slope in ap] + [1 - b - slope * t for b, slope in bq]
        logarithm = sum(map(special.loggamma, above)) - sum(map(special.loggamma, below))
        return Scaled.from_log(np.where(np.abs(t) < _FARTHEST, logarithm, np.nan))

    low = max((-b / slope for b, slope in bm), default=-np.inf)
    high = min(((1 - a) / slope for a, slope in an), default=np.inf)
    value, error, _ = Inverter(transform, (low, high))(np.array([float(sp.log(z))]), np.zeros(1))
    return float(value[0]) if error[0] <= 1e-7 * abs(value[0]) else np.nan


def meijer_value(upper: sp.Tuple, lower: sp.Tuple, z: sp.Expr) -> sp.Expr:
    """Meijer's G at z, by contour integration."""
    an, ap, bm, bq = ([(a, 1) for a in group] for group in (*upper, *lower))
    return sp.Float(fox_value(an, ap, bm, bq, z))


def general_inverse(term: GammaProduct) -> Halves | None:
    """The term's inverse transform as Meijer's G or Fox's H.

    None for a lognormal factor among gamma functions, which has no such form.
    """
    if term.variance != 0:
        return None
    unit = term.with_unit_slopes()
    if unit:
        term = unit.cancelled(0)
    an, bq = ([(1 - a, -slope) for a, slope in side if slope.is_negative] for side in (term.above, term.below))
    bm, ap = ([(a, slope) for a, slope in side if slope.is_positive] for side in (term.above, term.below))
    if unit:
        an, ap, bm, bq = ([a for a, _ in group] for group in (an, ap, bm, bq))
        value = term.constant * meijerg(an, ap, bm, bq, term.argument)
    else:
        value = term.constant * FoxH(*(sp.Tuple(*group) for group in (an, ap, bm, bq)), term.argument)
    # With the same slopes above and below, the contour closes to one side, and is 0 if that has no pole.
    balanced = sorted(map(str, (s for _, s in term.above))) == sorted(map(str, (s for _, s in term.below)))
    return Halves(sp.S.Zero if balanced and not bm else value, sp.S.Zero if balanced and not an else value)
