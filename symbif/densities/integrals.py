"""A small table of definite integrals, for what sums and products of densities need.

Each term of the integrand is brought to one of these, with R rational, P a polynomial and u linear in t:

    R(t)               powers and logarithms        R(t) exp(λt)        exponentials and Ei
    uᵃ R(t)            incomplete beta              uᵃ P(t) exp(λt)     incomplete gamma
    uᵃ P(t) logᵏ u     powers and logarithms        P(t) exp(−at² + bt) erf

A power of t in the exponent is substituted first. The formulas are those of Gradshteyn and Ryzhik, sections 2.1 to 2.7.
At 0 and at infinity each term gives its Hadamard finite part: what diverges cancels in the sum, which is a probability.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symbif.densities.partial_fractions import PartialFraction, partial_fractions
from symbif.densities.pieces import NoRule, X, inside, is_finite, sign
from symbif.densities.terms import by_function, with_signs_resolved
from symbif.expressions.factoring import factor_powers, factored
from symbif.mellin.named import incomplete_beta

T = sp.Dummy("t", real=True)
"""The variable of integration."""
_POSITIVE = sp.Dummy("u", positive=True)

Primitive = Callable[[sp.Expr], sp.Expr]
"""An antiderivative, which also takes infinite ends."""


class Range(NamedTuple):
    """The limits of an integral over t.

    The limits may depend on x. Every sign that matters is the same for all x of a piece, and is read at `x`.
    """

    low: sp.Expr
    high: sp.Expr
    x: sp.Expr

    def sign_of(self, quantity: sp.Expr) -> int:
        """The sign of a quantity in x and t, inside the range."""
        ends = (end.xreplace({X: self.x}) for end in (self.low, self.high))
        return sign(quantity.xreplace({X: self.x, T: inside(*ends)}))


def definite(integrand: sp.Expr, limits: Range) -> sp.Expr:
    """The integral over t between the limits. Raises `NoRule` if the table lacks a term."""
    terms = by_function(integrand, T)
    total = sp.Add(*(_of_term(coefficient, function, limits) for function, coefficient in terms.items()))
    if not is_finite(total):
        raise NoRule
    return total


def _of_term(coefficient: sp.Expr, function: sp.Expr, limits: Range) -> sp.Expr:
    if coefficient == 0:
        return sp.S.Zero
    constant, function = function.as_independent(T, as_Add=False)
    coefficient = coefficient * constant
    logarithm, log_power = function.as_base_exp()
    if isinstance(logarithm, sp.log) and log_power.is_Integer and log_power > 0:
        base = logarithm.args[0]
        return _in_power_of(base, coefficient, limits, lambda own, _: _with_logarithm(own, int(log_power)))
    if function != 1 and not isinstance(function, sp.exp):
        raise NoRule
    exponent = _exponent_by_power(function.exp) if function != 1 else {}
    coefficient *= sp.exp(exponent.pop(sp.S.Zero, 0))
    roots = [base for base, power in factor_powers(coefficient) if base.has(T) and not power.is_Integer]
    if exponent.keys() <= {1}:
        rate = exponent.get(sp.S.One, sp.S.Zero)
        if not roots:
            return _between(_rational(coefficient, rate, limits), limits)
        slope, offset = _linear(roots[0] * limits.sign_of(roots[0]))
        coefficient *= sp.exp(-rate * offset / slope)
        return _in_power_of(slope * T + offset, coefficient, limits, lambda f, r: _fractional(f, rate / slope, r))
    if exponent.keys() <= {1, 2} and not roots and coefficient.is_polynomial(T):
        return _between(_gaussian(coefficient, -exponent[sp.Integer(2)], exponent.get(sp.S.One, 0), limits), limits)
    unit = min(exponent, key=lambda power: abs(sp.N(power.subs(dict.fromkeys(power.free_symbols, 1)))))
    if unit == 1 or not {power / unit for power in exponent} <= {1, 2}:
        raise NoRule
    integrand = coefficient * sp.exp(sum(weight * T**power for power, weight in exponent.items()))
    side = limits.sign_of(T)
    if side * sign(limits.low.xreplace({X: limits.x})) < 0 or side * sign(limits.high.xreplace({X: limits.x})) < 0:
        raise NoRule
    return _in_power_of((side * T) ** unit, integrand, limits, _primitive_from)


def _primitive_from(integrand: sp.Expr, limits: Range) -> Primitive:
    whole = definite(integrand, limits)
    return lambda end: whole if end == limits.high else sp.S.Zero


def _between(primitive: Primitive, limits: Range) -> sp.Expr:
    return primitive(limits.high) - primitive(limits.low)


def _exponent_by_power(exponent: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    weights: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(exponent)):
        weight, power = sp.factor_terms(term).as_coeff_exponent(T)
        if weight.has(T):
            raise NoRule
        weights[power] = weights.get(power, 0) + weight
    return {power: weight for power, total in weights.items() if (weight := factored(total)) != 0}


def _linear(base: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    if not base.is_polynomial(T) or sp.degree(base, T) != 1:
        raise NoRule
    slope, offset = sp.Poly(base, T).all_coeffs()
    return slope, offset


def _in_power_of(
    new: sp.Expr, integrand: sp.Expr, limits: Range, primitive_of: Callable[[sp.Expr, Range], Primitive]
) -> sp.Expr:
    """The integral in the positive variable u = `new`, which is a constant times a power of something linear in t."""
    constant, varying = factored(new).as_independent(T, as_Add=False)
    base, power = varying.as_base_exp()
    side = limits.sign_of(base)
    slope, offset = _linear(side * base)
    constant = constant * side**power
    old = ((_POSITIVE / constant) ** (1 / power) - offset) / slope
    ends = []
    for end in (limits.low, limits.high):
        distance = sp.oo if end.is_infinite else factored(slope * end + offset)
        if distance != 0 and not distance.is_infinite:
            ends.append(constant * distance**power)
        elif (distance == 0) == (sign(power) < 0):
            ends.append(sp.oo)
        else:
            ends.append(0)
    direction = limits.sign_of(slope) * sign(power)
    low, high = map(sp.S, ends[::direction])
    own = Range(low, high, limits.x)
    changed = (integrand.xreplace({T: old}) * old.diff(_POSITIVE) * direction).xreplace({_POSITIVE: T})
    point = inside(*(end.xreplace({X: limits.x}) for end in own[:2]))
    changed = with_signs_resolved(changed, T, point, {X: limits.x})
    return _between(primitive_of(changed, own), own)


def _summed(primitives: list[tuple[sp.Expr, Primitive]]) -> Primitive:
    return lambda end: sp.Add(*(weight * primitive(end) for weight, primitive in primitives))


def _rational(coefficient: sp.Expr, rate: sp.Expr, limits: Range) -> Primitive:
    fractions = partial_fractions(coefficient, T)
    if rate == 0:
        return _summed([(fraction.weight, _power(fraction, limits)) for fraction in fractions])
    return _summed([(fraction.weight, _power_times_exponential(fraction, rate)) for fraction in fractions])


def _power(fraction: PartialFraction, limits: Range) -> Primitive:
    _, centre, power = fraction

    def primitive(end: sp.Expr) -> sp.Expr:
        if end.is_infinite or (distance := factored(end - centre)) == 0:
            return sp.S.Zero
        if power == -1:
            return sp.log(limits.sign_of(distance) * distance)
        return distance ** (power + 1) / (power + 1)

    return primitive


def _power_times_exponential(fraction: PartialFraction, rate: sp.Expr) -> Primitive:
    """By parts, down to the power 0 or up to the power −1."""
    _, centre, power = fraction

    def primitive(end: sp.Expr) -> sp.Expr:
        if end.is_infinite:
            return sp.S.Zero
        distance = factored(end - centre)
        if power >= 0:
            series = sum(sp.ff(power, k) * distance ** (power - k) / (-rate) ** k for k in range(power + 1))
            return sp.exp(rate * end) * series / rate
        order = -power - 1
        series = sum(sp.factorial(k - 1) * rate ** (order - k) / distance**k for k in range(1, order + 1))
        at_pole = rate**order * sp.exp(rate * centre) * sp.Ei(factored(rate * distance))
        return (at_pole - sp.exp(rate * end) * series) / sp.factorial(order)

    return primitive


def _split_off_root(integrand: sp.Expr) -> tuple[sp.Expr, list[PartialFraction]]:
    """a and the partial fractions of R, for tᵃR(t). If a is a number, it lies in (−1, 0]."""
    powers = factor_powers(integrand)
    power = sum((exponent for base, exponent in powers if base == T), sp.S.Zero)
    root = power - sp.ceiling(power.as_coeff_Add()[0])
    rest = sp.Mul(*(base**exponent for base, exponent in powers if base != T)) * T ** (power - root)
    return root, partial_fractions(rest, T)


def _fractional(integrand: sp.Expr, rate: sp.Expr, limits: Range) -> Primitive:
    """Of tᵃR(t) exp(rate·t), for positive t."""
    root, fractions = _split_off_root(integrand)

    def incomplete_gamma(shape: sp.Expr) -> Primitive:
        if limits.sign_of(rate) > 0:
            raise NoRule
        return lambda end: (
            -(sp.gamma(shape) if end == 0 else sp.uppergamma(shape, factored(-rate * end))) / (-rate) ** shape
        )

    primitives = []
    for fraction in fractions:
        weight, centre, power = fraction
        if centre == 0 and rate == 0:
            primitives.append((weight, _power(PartialFraction(weight, centre, power + root), limits)))
        elif centre == 0:
            primitives.append((weight, incomplete_gamma(power + root + 1)))
        elif rate == 0 and root.is_number:
            primitives.append((weight, _root_over_pole(root, centre, -power, limits)))
        else:
            raise NoRule
    return _summed(primitives)


def _root_over_pole(root: sp.Expr, pole: sp.Expr, order: int, limits: Range) -> Primitive:
    """Of tᵃ/(t − pole)ᵏ, by the substitution that maps the range into (0, 1)."""
    height = (limits.sign_of(pole) * pole) ** (root + 1 - order)

    def primitive(end: sp.Expr) -> sp.Expr:
        if limits.sign_of(pole) < 0:
            share = sp.S.One if end.is_infinite else factored(end / (end - pole))
            return height * incomplete_beta(root + 1, order - root - 1, share)
        if limits.sign_of(T - pole) < 0:
            return (-1) ** order * height * incomplete_beta(root + 1, sp.S(1 - order), factored(end / pole))
        share = sp.S.Zero if end.is_infinite else factored(pole / end)
        return -height * incomplete_beta(order - root - 1, sp.S(1 - order), share)

    return primitive


def _with_logarithm(integrand: sp.Expr, log_power: int) -> Primitive:
    """Of tᵃP(t) logᵏt, by parts."""
    root, fractions = _split_off_root(integrand)
    if any(fraction.centre != 0 for fraction in fractions):
        raise NoRule

    def of_power(rise: sp.Expr) -> Primitive:
        def primitive(end: sp.Expr) -> sp.Expr:
            if end.is_infinite or end == 0:
                return sp.S.Zero
            if rise == 0:
                return sp.log(end) ** (log_power + 1) / (log_power + 1)
            orders = range(log_power + 1)
            series = sum(sp.ff(log_power, k) * sp.log(end) ** (log_power - k) / (-rise) ** k for k in orders)
            return end**rise * series / rise

        return primitive

    return _summed([(weight, of_power(power + root + 1)) for weight, _, power in fractions])


def _gaussian(coefficient: sp.Expr, a: sp.Expr, b: sp.Expr, limits: Range) -> Primitive:
    """Of P(t) exp(−at² + bt). It is Q(t) exp(−at² + bt) and a multiple of erf, with Q′ + (b − 2at)Q = P − const."""
    if limits.sign_of(a) < 0:
        raise NoRule
    fractions = partial_fractions(coefficient, T)
    weights = [sp.S.Zero] * (1 + max(fraction.power for fraction in fractions))
    for weight, _, power in fractions:
        weights[power] = weight
    polynomial = sp.S.Zero
    for power in range(len(weights) - 1, 0, -1):
        leading = factored(-weights[power] / (2 * a))
        polynomial += leading * T ** (power - 1)
        weights[power - 1] -= b * leading
        if power > 1:
            weights[power - 2] -= (power - 1) * leading
    height = weights[0] * sp.sqrt(sp.pi) / (2 * sp.sqrt(a)) * sp.exp(b**2 / (4 * a))

    def primitive(end: sp.Expr) -> sp.Expr:
        if end.is_infinite:
            return height * sign(end)
        score = factored(a * end - b / 2) / sp.sqrt(a)
        return polynomial.xreplace({T: end}) * sp.exp(b * end - a * end**2) + height * sp.erf(score)

    return primitive
