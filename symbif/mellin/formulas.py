"""The density and the distribution function of a product as piecewise formulas, each checked before it is given."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import flint
import numpy as np
import sympy as sp

from symbif.core.precision import own_precision
from symbif.expressions.balls import BALLS
from symbif.expressions.factoring import factored, product, renamed, replaced
from symbif.expressions.program import by_name
from symbif.mellin.fox import general_inverse, meijer_value
from symbif.mellin.gamma_product import GammaProduct
from symbif.mellin.moments import absolute_moment
from symbif.mellin.named import Halves, named_inverse
from symbif.mellin.numbers import Side
from symbif.mellin.product import Product

MOST_TERMS = 64
_MOST_SUMMANDS = 400
"""Of a transform multiplied out, and over all pieces. Five different uniforms exceed this, and fill pages."""
_LARGEST_WRITTEN_OUT = 60
"""A larger shape is carried as a symbol."""
_X = sp.Dummy("x", positive=True)


class Stretch(NamedTuple):
    """A formula in |x| that holds between `low` and `high`."""

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr


def closed_form(law: Product, x: sp.Symbol, cumulative: bool = False) -> sp.Expr | None:
    """The density or the distribution function, or None if it has no formula that passes the check."""
    law, hidden = _with_large_shapes_hidden(law)
    sides = {sign: _checked_side(law, sign, cumulative) for sign in law.signs}
    if None in sides.values():
        return None
    pieces = _joined({sign: stretches or [] for sign, stretches in sides.items()}, x, cumulative)
    positive = sides.get(1) or []
    is_even = sides.get(-1) == positive and [stretch[:2] for stretch in positive] == [(0, sp.oo)]
    if is_even and not cumulative:
        formula = replaced(positive[0].formula, {_X: x})
        if formula != formula.subs(x, -x):
            formula = replaced(positive[0].formula, {_X: sp.Abs(x)})
        pieces = [(formula, True)]
    if hidden:
        pieces = [(renamed(formula.replace(sp.besselk, besselk), hidden), where) for formula, where in pieces]
    return sp.Piecewise(*pieces)


def _joined(sides: dict[int, list[Stretch]], x: sp.Symbol, cumulative: bool) -> list[tuple[sp.Expr, sp.Basic]]:
    """The formulas in |x| of each side, as the pieces of one Piecewise from left to right."""
    pieces = []
    start = -sp.oo
    for sign, stretches in sides.items():
        for low, high, formula in stretches[::sign]:
            if sign < 0:
                low, high = -high, -low
            elif cumulative:  # the formula is the mass beyond x
                formula = _shortest(1 - formula)
            if low != start:
                pieces.append((sp.S.Zero, x < low))
            formula = replaced(formula, {_X: sign * x})
            pieces.append((min(formula, factored(formula), key=lambda option: len(str(option))), x < high))
            start = high
    if start == sp.oo:
        pieces[-1] = (pieces[-1][0], True)
    else:
        pieces.append((sp.S(int(cumulative)), True))
    return [piece for piece, following in pairwise([*pieces, (None, None)]) if piece[0] != following[0]]


class besselk(sp.besselk):  # the name is the one that SymPy prints
    """Bessel's K, evaluated in ball arithmetic: mpmath takes minutes at an order of some hundreds."""

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        for bits in (precision * 2**k for k in range(1, 9)):
            with own_precision(), flint.ctx.workprec(bits):
                order, z = (BALLS.constant(argument.evalf(bits // 3)) for argument in self.args)
                value = z.bessel_k(order).real
                if value.rel_accuracy_bits() >= precision:
                    return sp.Float(value.str(precision // 3 + 2, radius=False), precision=precision)
        return None


def _with_large_shapes_hidden(law: Product) -> tuple[Product, dict[sp.Symbol, sp.Expr]]:
    """As symbols, or SymPy would write out numbers such as Γ(900)."""
    hidden: dict[sp.Symbol, sp.Expr] = {}
    powers = [
        power._replace(law=power.law.with_large_shapes_hidden(_LARGEST_WRITTEN_OUT, hidden)) for power in law.powers
    ]
    return Product(law.constant, tuple(powers)), hidden


def _checked_side(law: Product, sign: int, tail: bool) -> list[Stretch] | None:
    def named_if_possible(term: GammaProduct) -> Halves | None:
        return named_inverse(term) or general_inverse(term)

    for invert in (named_if_possible, general_inverse):
        stretches = _side(law, sign, tail, invert)
        if stretches is None or _agrees(law, sign, tail, stretches):
            return stretches
    return None


def _side(law: Product, sign: int, tail: bool, invert: Callable[[GammaProduct], Halves | None]) -> list[Stretch] | None:
    terms = law.terms(sign, MOST_TERMS) or []
    inverses = [(term.scale, halves) for term in terms if (halves := invert(GammaProduct.of(term, _X, tail)))]
    if not terms or len(inverses) < len(terms):
        return None
    low, high = law.support(sign)
    knots = {scale for scale, halves in inverses if halves.inside != halves.outside} | {low, high}
    try:
        ordered = sorted(knots - {0, sp.oo})
    except TypeError:  # free symbols whose order is not known
        return None
    if len(terms) * len(ordered) > _MOST_SUMMANDS:
        return None
    ends, stretches = [sp.S.Zero, *ordered, sp.oo], []
    for place, (left, right) in enumerate(pairwise(ends)):
        passed = ends[: place + 1]
        if high not in passed and (low in passed or (tail and len(law.signs) > 1)):
            formula = sp.Add(*(halves.outside if scale in passed else halves.inside for scale, halves in inverses))
            stretches.append(Stretch(left, right, _shortest(formula)))
    return stretches


def _shortest(formula: sp.Expr) -> sp.Expr:
    general = {node: sp.Dummy(positive=True) for node in formula.atoms(sp.meijerg, sp.hyper)}
    formula = formula.xreplace(general)
    back = {dummy: node for node, dummy in general.items()}
    spread = sp.expand_log(sp.expand_power_base(formula, force=True), force=True)
    options = [formula, factored(formula), factored(spread), sp.factor_terms(formula)]
    has_small_powers = all(abs(power.exp) < 30 for power in formula.atoms(sp.Pow) if power.exp.is_number)
    if sp.count_ops(formula) < 400 and has_small_powers:  # or expanding it would take seconds
        expanded = sp.expand(spread, power_exp=False)
        functions = sorted(expanded.atoms(sp.exp, sp.log, sp.besselk), key=sp.default_sort_key)
        options += [expanded, sp.collect(expanded, [f for f in functions if f.has(_X)], factored), factored(expanded)]
    options += [option.rewrite(sp.erf) for option in options[:2] if option.has(sp.erfc)]
    return replaced(min(map(_with_powers_merged, options), key=_length), back)


def _with_powers_merged(formula: sp.Expr) -> sp.Expr:
    """xᵃxᵇ as xᵃ⁺ᵇ. SymPy's `powsimp` also asks for the sign of each polynomial, which may take seconds."""
    if formula.is_Add:
        return sp.Add(*map(_with_powers_merged, formula.args))
    if not formula.is_Mul:
        return formula
    number, factors = formula.as_coeff_mul()
    exponents: dict[sp.Expr, sp.Expr] = {}
    for base, exponent in (_with_powers_merged(factor).as_base_exp() for factor in factors):
        exponents[base] = exponents.get(base, sp.S.Zero) + exponent
    return product(number, *(base**exponent for base, exponent in exponents.items()))


def _length(formula: sp.Expr) -> int:
    """About that of its print, in which a product needs no sign before a bracket."""
    text = str(formula)
    return int(len(text) + sp.count_ops(formula) - 3 * text.count("*("))


def unrelated_values(symbols: set[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """A fraction of the right sign for each symbol, at which a formula is checked."""
    return {s: sp.Rational(17 + 6 * i, 13) * (-1 if s.is_negative else 1) for i, s in enumerate(by_name(symbols))}


def _agrees(law: Product, sign: int, tail: bool, stretches: list[Stretch]) -> bool:
    """Compare each piece with the numerical inversion of the transform, at stand-ins for any free symbols."""
    values = unrelated_values(law.free_symbols)
    law = law.subs(values)
    side = Side(law, sign)
    tiny = 1e-3 * min(1.0, float(law.strip(sign)[1]))
    # The geometric mean, as the limit of E[|X|ᵗ]^(1/t).
    typical = float(((absolute_moment(law, sign, tiny) / absolute_moment(law, sign, 0)).log() / tiny).exp().real)
    for low, high, formula in stretches:
        low = float(low.subs(values))
        high = float(high.subs(values))
        points = [x for x in (0.9 * typical, 1.13 * typical) if low < x < high]
        points = points or [1.3 * low if high == np.inf else 0.6 * low + 0.4 * high]
        expected, error = side("beyond" if tail else "density", np.array(points))
        for point, value, slack in zip(points, expected, error):
            number = formula.subs(values).xreplace({_X: sp.Float(point, 40)})
            number = number.replace(sp.meijerg, meijer_value).evalf(20)
            allowed = 1e-7 * value + slack + 1e-300
            if not (number.is_number and np.isfinite(slack) and abs(complex(number) - value) <= allowed):
                return False
    return True
