"""Complex ball arithmetic at 300 digits: a value with a rigorous radius, for deciding what is zero and what is real."""

from collections.abc import Iterator
from contextlib import contextmanager

import flint
import sympy as sp

from symbif.core.errors import NoFormula
from symbif.expressions.program import evaluate

BITS = 1000
"""About 300 digits, of which elimination in a large system may lose many."""
_NEGLIGIBLE = 1e-80
"""A ball around 0 that is narrower than this counts as 0. It leaves 120 of a point's 200 digits to cancellation."""
_METHODS = {sp.Pow: "pow"}


@contextmanager
def high_precision() -> Iterator[None]:
    """The context, or decorator, in which all ball arithmetic runs."""
    with flint.ctx.workprec(BITS):
        yield


class Balls:
    """The arithmetic in which a `Program` runs on complex balls."""

    def constant(self, number: sp.Expr) -> flint.acb:
        if number.is_Rational or number.is_Float:
            ratio = sp.Rational(number)
            return flint.acb(flint.fmpq(ratio.p, ratio.q))
        if isinstance(number, sp.CRootOf):
            polynomial = flint.fmpz_poly([int(c) for c in reversed(number.poly.all_coeffs())])
            real = [root for root, _ in polynomial.complex_roots() if root.imag.is_zero()]
            return sorted(real, key=lambda root: root.real.mid())[number.index]
        named = {sp.pi: flint.acb.pi(), sp.E: flint.acb(1).exp(), sp.I: flint.acb(0, 1)}
        return named.get(number, flint.acb("nan"))

    def power(self, base: flint.acb, exponent: sp.Rational) -> flint.acb:
        if exponent.q == 1:
            return base**exponent.p
        return _cleaned(base).root(exponent.q) ** exponent.p

    def call(self, function: sp.FunctionClass, *arguments: flint.acb) -> flint.acb:
        first, *others = map(_cleaned, arguments)
        if hasattr(function, "in_balls"):
            return function.in_balls(first, *others)
        if function is sp.Abs:
            return first * first.real.sgn()
        if function is sp.sign:
            return flint.acb(first.real.sgn())
        return getattr(first, _METHODS.get(function, function.__name__))(*others)

    def is_zero(self, value: flint.acb) -> bool:
        """Whether it is a negligible ball around 0. A wide one around 0 raises `NoFormula`."""
        if not value.contains(0):
            return False
        if not value.rad() < _NEGLIGIBLE:
            raise NoFormula("A quantity at the bifurcation point is infinite, or too delicate to tell from zero.")
        return True

    def size(self, value: flint.acb) -> float:
        """−log|value|, so that smaller is the better pivot."""
        return -float(abs(value).mid().log())

    def conjugate(self, value: flint.acb) -> flint.acb:
        return value.conjugate()


def _cleaned(value: flint.acb) -> flint.acb:
    """Make exact a part that is zero within a tiny radius: on a branch cut it would blur the result."""
    real, imaginary = (
        0 if part.contains(0) and part.rad() < _NEGLIGIBLE else part for part in (value.real, value.imag)
    )
    return flint.acb(real, imaginary)


def is_real(value: flint.acb) -> bool:
    """Whether the ball is finite, has a negligible radius, and meets the real axis."""
    return bool(value.is_finite() and value.imag.contains(0) and value.rad() < _NEGLIGIBLE)


def vanishes(value: flint.acb) -> bool:
    """Whether the ball holds 0 and has a negligible radius."""
    return bool(value.contains(0) and value.rad() < _NEGLIGIBLE)


def to_float(value: flint.acb) -> float:
    """The real part of the ball's midpoint, or exactly 0 if the ball vanishes."""
    return 0.0 if vanishes(value) else float(value.real.mid())


BALLS = Balls()


@high_precision()
def sign_of_number(number: sp.Expr) -> int:
    """1, −1 or 0, which it is also for a zero in disguise, such as log 6 − log 2 − log 3."""
    if number.is_Rational or number.is_infinite:
        return int(sp.sign(number))
    ball = evaluate(number, BALLS, {}).real
    return int(ball > 0) - int(ball < 0)
