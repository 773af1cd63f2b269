"""The field in which a bifurcation point lives: the parameters, extended by each root and function as it is met.

Denominators are kept free of algebraic generators, so equal elements look alike. Each variable also has a value at
a generic point, which finds the zeros that an unknown identity would hide.
"""

from math import prod
from typing import Any

import flint
import sympy as sp

from symbif.core.errors import NoFormula
from symbif.expressions.balls import BALLS, to_float
from symbif.expressions.factoring import product
from symbif.expressions.fractions import Fraction, Polynomial, RationalField, variables_of
from symbif.expressions.program import evaluate
from symbif.model.probes import Probes
from symbif.reduction.algebraic.root import Root
from symbif.reduction.linear import Elimination


class Tower(RationalField):
    """Exact arithmetic in the parameters and the adjoined roots and functions, each with a ball at a generic point."""

    def __init__(self, probes: Probes, extensions: int) -> None:
        super().__init__(len(probes.values) + extensions)
        self.probes = probes
        self.balls: dict[int, Any] = {}
        self.parameters = {symbol: self.adjoin(symbol, ball) for symbol, ball in probes.generic().items()}
        self.divisors: list[Polynomial] = []
        """Irrational quantities that were divided by: the natural denominators of a result."""
        self._imaginary: int | None = None
        self._roots: dict[tuple[str, int], Fraction] = {}
        self._rewriting: set[sp.Expr] = set()

    def adjoin(self, meaning: sp.Expr, ball: Any) -> Fraction:
        """The variable that stands for this expression, whose generic value is the ball."""
        self.balls.setdefault(self.index(meaning), ball)
        return self.variable(meaning)

    def element(self, expression: sp.Expr) -> Fraction:
        """An expression in the parameters, as an element of the field."""
        return evaluate(expression, self, self.parameters)

    def ball(self, value: Fraction) -> Any:
        """The element's value at the generic point."""
        self.spend(20 * value.size)
        return self._ball_of(value.numerator) / self._ball_of(value.denominator)

    def _ball_of(self, polynomial: Polynomial) -> Any:
        total = flint.acb(0)
        for powers, coefficient in polynomial.terms():
            total += prod((self.balls[i] ** n for i, n in enumerate(powers) if n), start=flint.acb(coefficient))
        return total

    def is_zero(self, value: Fraction) -> bool:
        """Whether it vanishes, plainly or by an identity among the adjoined quantities."""
        atoms = [index for index in variables_of(value.numerator) if not self.meanings[index].is_Symbol]
        return not value or (bool(atoms) and BALLS.is_zero(self.ball(self.whole(value.numerator))))

    def factored(self, value: Fraction) -> sp.Expr:
        """The element in SymPy, with each sum turned so that it is positive, or else has fewer minus signs."""
        if not value:
            return sp.S.Zero
        number, powers = self._powers(value)
        return product(number, *(self.expression(factor) ** power for factor, power in powers))

    def _powers(self, value: Fraction) -> tuple[sp.Rational, list[tuple[Polynomial, int]]]:
        (upper, above), (lower, below) = self.factors(value.numerator), self.factors(value.denominator)
        number = sp.Rational(upper, lower)
        powers = []
        for factor, power in above + [(factor, -power) for factor, power in below]:
            turned = self._reads_better_turned(factor)
            number *= -1 if turned and power % 2 else 1
            powers.append((-factor if turned else factor, power))
        return number, powers

    def _reads_better_turned(self, factor: Polynomial) -> bool:
        balance = sum(1 if coefficient > 0 else -1 for coefficient in factor.coeffs())
        if abs(balance) == len(factor):
            return False
        settled = self.probes.sign(self.expression(factor)) if len(factor) < 50 else 0
        return (settled or balance or to_float(self.ball(self.whole(factor)))) < 0

    # The arithmetic that programs run in.

    def constant(self, number: sp.Expr) -> Fraction:
        if number.is_Rational or number.is_Float:
            ratio = sp.Rational(number)
            return self.number(ratio.p, ratio.q)
        if isinstance(number, sp.CRootOf):
            coefficients = [self.constant(c) for c in reversed(number.poly.all_coeffs())]
            return self._root_of(coefficients, number, BALLS.constant(number))
        return self.adjoin(number, BALLS.constant(number))

    def power(self, base: Fraction, exponent: sp.Rational) -> Fraction:
        if exponent.q == 1 or not base:
            return base**exponent.p
        key = (f"{base.numerator}/{base.denominator}", exponent.q)
        if key not in self._roots:
            self._roots[key] = self._radical(base, exponent.q)
        return self._roots[key] ** exponent.p

    def call(self, function: Any, *arguments: Fraction) -> Fraction:
        if function in (sp.sinh, sp.cosh):
            rising = self.call(sp.exp, arguments[0])
            return (rising + rising**-1 if function is sp.cosh else rising - rising**-1) / self.number(2)
        if function is sp.tan:
            return self.call(sp.sin, arguments[0]) / self.call(sp.cos, arguments[0])
        expressions = [self.factored(argument) for argument in arguments]
        if function in (sp.Abs, sp.sign) and (sign := self.probes.sign(expressions[0])):
            return self.number(sign) * (arguments[0] if function is sp.Abs else self.number(1))
        ball = BALLS.call(function, *map(self.ball, arguments))
        plain = function(*expressions, evaluate=False)
        if function is Root:
            return self._root_of(list(arguments[1:]), plain, ball)
        simpler = sp.powdenest(function(*expressions), force=True) if function is sp.Pow else function(*expressions)
        if simpler != plain and plain not in self._rewriting:
            self._rewriting.add(plain)
            value = self.element(simpler)
            self._rewriting.remove(plain)
            if self.ball(value).overlaps(ball):
                return value
        if function is sp.sin:
            cosine = self.call(sp.cos, arguments[0])
            return self._root_of([cosine * cosine - self.number(1), self.number(0), self.number(1)], plain, ball)
        return self.adjoin(plain, ball)

    def _radical(self, base: Fraction, degree: int) -> Fraction:
        """The principal root. A factor comes out of it only if its sign is settled."""
        number, powers = self._powers(base)
        whole, radical = (abs(number) ** sp.Rational(1, degree)).as_coeff_Mul()
        outside = self.constant(whole)
        inside = [sp.sign(number) * radical**degree]
        for factor, power in powers:
            meaning = self.expression(factor)
            taken = power // degree if degree == 2 else int(power / degree)
            sign = self.probes.sign(meaning) if taken else 0
            if sign:
                outside = outside * self.whole(sign * factor) ** taken
                inside += [sign ** (taken * degree % 2), meaning ** (power - taken * degree)]
            else:
                inside.append(meaning**power)
        rest = base / outside**degree
        meaning = product(*inside) ** sp.Rational(1, degree)
        if rest == self.number(1):
            return outside
        coefficients = [-rest, *[self.number(0)] * (degree - 1), self.number(1)]
        return outside * self._root_of(coefficients, meaning, BALLS.power(self.ball(rest), sp.Rational(1, degree)))

    def _root_of(self, coefficients: list[Fraction], meaning: sp.Expr, ball: Any) -> Fraction:
        """Adjoin a multiple of the root that satisfies a monic polynomial, which remainders need."""
        *lower, leading = coefficients
        lower = [coefficient / leading for coefficient in lower]
        multiple = self.one
        for coefficient in lower:
            multiple = multiple * (coefficient.denominator / multiple.gcd(coefficient.denominator))
        scale = self.whole(multiple)
        meaning = self.factored(scale) * meaning
        generator = relation = self.adjoin(meaning, self.ball(scale) * ball)
        index = self.index(meaning)
        if index not in self.relations:
            relation = generator ** len(lower)
            for power, coefficient in enumerate(lower):
                if coefficient:
                    relation = relation + coefficient * scale ** (len(lower) - power) * generator**power
            self.relations[index] = relation.numerator
        return generator / scale

    def imaginary_root(self, square: Fraction, frequency: sp.Expr) -> Fraction:
        """λ = iω, from ω² and the formula for ω."""
        ball = flint.acb(0, 1) * self.ball(square).sqrt()
        root = self._root_of([square, self.number(0), self.number(1)], sp.I * frequency, ball)
        self._imaginary = min(variables_of(root.numerator))
        return root

    def conjugate(self, value: Fraction) -> Fraction:
        if self._imaginary is None:
            return value
        return Fraction(self, _reflected(value.numerator, self._imaginary), value.denominator)

    def inverse(self, value: Fraction) -> Fraction:
        """1/value, with no algebraic generator in its denominator. It notes the irrational factors in `divisors`."""
        generators = variables_of(value.numerator) & self.relations.keys()
        if not generators:
            return super().inverse(value)
        if self._imaginary not in generators:
            factors = [factor for factor, _ in self.factors(value.numerator)[1] if len(factor) > 1]
            self.divisors += [f for f in factors if variables_of(f) & generators and f not in self.divisors]
        top = min(generators)
        multiplier = self._rationaliser(value.numerator, top)
        norm = self.whole(value.numerator) * multiplier
        if not norm or top in variables_of(norm.numerator):
            raise NoFormula("The roots in the point's formula depend on each other in a way that is not resolved.")
        return self.whole(value.denominator) * multiplier * self.inverse(norm)

    def _rationaliser(self, polynomial: Polynomial, index: int) -> Fraction:
        """An element whose product with the polynomial is free of this generator."""
        relation = self.coefficients(self.relations[index], index)
        degree = len(relation) - 1
        generator = self.context.gen(index)
        if degree == 2 and relation[1].is_zero():
            return self.whole(_reflected(polynomial, index))
        matrix = {}
        for column in range(degree):
            for row, entry in enumerate(self.coefficients(self.reduced(polynomial * generator**column), index)):
                matrix[row, column] = self.whole(entry)
        solution = Elimination(matrix, degree, self, self.number(1)).solve(
            [self.number(row == 0) for row in range(degree)]
        )
        return sum((entry * self.whole(generator**k) for k, entry in enumerate(solution)), self.number(0))


def _reflected(polynomial: Polynomial, index: int) -> Polynomial:
    """With the sign of a square root turned."""
    return 2 * polynomial.subs({index: 0}) - polynomial
