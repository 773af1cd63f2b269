"""The reduction in exact arithmetic, at a point that has a formula."""

from collections.abc import Iterator
from functools import cached_property

import sympy as sp

from symbif.core.errors import NoFormula
from symbif.core.kinds import Kind
from symbif.expressions.balls import high_precision
from symbif.expressions.factoring import factor_powers, product
from symbif.expressions.fractions import MOST_WORK, Fraction, capacity_for
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.algebraic.tidy import tidy
from symbif.reduction.algebraic.tower import Tower
from symbif.reduction.candidate import Formulas
from symbif.reduction.classify import Classification, crossing_condition
from symbif.reduction.homological import Manifold, SparseLinearisation
from symbif.reduction.linear import Elimination, diagonal_blocks, evaluated, jacobian, shifted
from symbif.reduction.series import Composition, rates_program

MOST_STABILITY_DEGREE = 6
"""Of the polynomial of the other eigenvalues. Its Hurwitz determinants soon fill pages."""
_VARIABLE = sp.Dummy("s")


class ExactReduction:
    """The normal form's coefficients and conditions as formulas. Construct and use it under `high_precision`."""

    def __init__(
        self, system: System, formulas: Formulas, found: Classification, probes: Probes, projected: bool = False
    ) -> None:
        self.system = system
        self.formulas = formulas
        self.type = found
        stated = [*formulas.point.values(), *formulas.conditions]
        self.tower = tower = Tower(probes, 2 * capacity_for([*stated, *system.rates]) - len(system.states) + 4)
        self.point = {unknown: tower.element(value) for unknown, value in formulas.point.items()}
        values = tower.parameters | self.point
        self.matrix = evaluated(jacobian(system.rates, system.states), tower, values)
        composition = Composition(rates_program(system.rates, system.unknowns), tower, values, system.unknowns)
        self.square = None if formulas.frequency_squared is None else tower.element(formulas.frequency_squared)
        if self.square is not None:
            tower.inverse(self.square)  # which notes ω² as a natural denominator
        self.eigenvalue = None if self.square is None else tower.imaginary_root(self.square, self.frequency())
        self.linear = SparseLinearisation(self.matrix, len(system.states), self.eigenvalue, tower, tower.number(1))
        self.linear.projected = projected
        self.linear.scale(found.state)
        self.manifold = Manifold(composition, self.linear)

    def tidy(self, value: Fraction) -> sp.Expr:
        """The element as a short factored formula."""
        return tidy(value, self.tower)

    @cached_property
    def length_squared(self) -> sp.Expr:
        """‖q‖² under unit scaling, else 1."""
        if self.system.scaling != "unit":
            return sp.S.One
        return self.tidy(sum((entry * self.tower.conjugate(entry) for entry in self.linear.q), self.tower.number(0)))

    def scaled(self, value: sp.Expr, amplitudes: int) -> sp.Expr:
        """The coefficient of a term with this power of the amplitude, in the model's scaling."""
        return product(value, self.length_squared ** sp.Rational(-amplitudes, 2))

    def coefficients(self) -> Iterator[sp.Expr]:
        """The leading one, and then those of the higher orders, each as if the ones before were 0."""
        for order in self.type.orders:
            yield self.scaled(self.tidy(self.manifold.leading(order)), order - 1)

    def frequency(self) -> sp.Expr:
        """The formula for ω, which is 0 at a real eigenvalue."""
        if self.square is None:
            return sp.S.Zero
        outside, inside = [], []
        for base, exponent in factor_powers(self.tidy(self.square)):
            settled = base.free_symbols and exponent.is_even and self.tower.probes.sign(base)
            if settled:
                outside.append((settled * base) ** (exponent // 2))
            else:
                inside.append(base**exponent)
        return product(*outside, sp.sqrt(product(*inside)))

    def existence(self) -> tuple[sp.Expr, ...]:
        """Expressions that are all positive where the point exists."""
        conditions = [self.tidy(self.tower.element(condition)) for condition in self.formulas.conditions]
        if self.type.kind is Kind.TRANSCRITICAL and self.manifold.flow((0, 2)):
            crossing = self.tidy(crossing_condition(self.manifold))
            conditions += [crossing] if self.tower.probes.sign(crossing) <= 0 else []
        return _without_implied(conditions)

    @high_precision()
    def transversality(self) -> sp.Expr | None:
        """The `a` of the normal form."""
        manifold = self.manifold
        self.tower.renew_budget(MOST_WORK)
        try:
            if self.type.kind is Kind.FOLD:
                return self.scaled(self.tidy(manifold.flow((0, 1))), -1)
            if self.type.kind is Kind.HOPF:
                return self.tidy(crossing_condition(manifold))
            if self.type.order == 2 and not self.tower.is_zero(manifold.flow((0, 2))):
                return sp.sqrt(
                    self.tidy(crossing_condition(manifold))
                )  # neither branch stays put, so either sign serves
            return self.tidy(manifold.flow((1, 1)))
        except NoFormula:
            return None

    @high_precision()
    def stability(self) -> tuple[sp.Expr, ...] | None:
        """Expressions that are all positive where the other eigenvalues are stable, by Routh's test."""
        tower = self.tower
        tower.renew_budget(MOST_WORK // 5)
        zero, one = tower.number(0), tower.number(1)
        critical = [zero, one] if self.square is None else [self.square, zero, one]
        conditions: list[Fraction] = []
        removed = False
        try:
            variable = tower.adjoin(_VARIABLE, tower.ball(one / tower.number(7)).exp())
            entries = {place: entry for place, entry in self.matrix.items() if entry}
            for block, size in diagonal_blocks(entries, len(self.system.states)):
                if size > MOST_STABILITY_DEGREE + 2:
                    return None
                determinant = Elimination(shifted(block, size, variable), size, tower, one).determinant()
                polynomial = [tower.whole(c) for c in tower.coefficients(determinant.numerator, tower.index(_VARIABLE))]
                quotient, remainder = _divided(polynomial, critical)
                if not removed and quotient and all(map(tower.is_zero, remainder)):
                    polynomial = quotient
                    removed = True
                conditions += _routh([c / polynomial[-1] for c in reversed(polynomial)], tower)
            tidied = dict.fromkeys(map(self.tidy, conditions))
        except NoFormula:
            return None
        return tuple(c for c in tidied if c.free_symbols or not c.is_positive) if removed else None


def _without_implied(conditions: list[sp.Expr]) -> tuple[sp.Expr, ...]:
    """A condition is implied if its factors of odd power are those of a product of earlier ones."""
    implied: set[frozenset[sp.Expr]] = {frozenset()}
    kept = []
    for condition in conditions:
        factors = frozenset(
            base for base, exponent in factor_powers(condition) if base.free_symbols and exponent.is_odd
        )
        if factors not in implied:
            kept.append(condition)
            implied |= {factors ^ other for other in implied} if len(implied) < 1000 else set()
    return tuple(kept)


def _divided(polynomial: list[Fraction], monic: list[Fraction]) -> tuple[list[Fraction], list[Fraction]]:
    """Quotient and remainder, with coefficients from the constant on."""
    remainder = list(polynomial)
    quotient = []
    while len(remainder) >= len(monic):
        quotient.append(remainder.pop())
        for place, coefficient in enumerate(monic[:-1], start=len(remainder) + 1 - len(monic)):
            remainder[place] = remainder[place] - quotient[-1] * coefficient
    return quotient[::-1], remainder


def _routh(coefficients: list[Fraction], tower: Tower) -> list[Fraction]:
    """The first column of Routh's array below its leading 1."""
    upper = coefficients[::2]
    lower = coefficients[1::2]
    column = []
    while lower:
        if tower.is_zero(lower[0]):
            return [tower.number(-1)]
        column.append(lower[0])
        ratio = upper[0] / lower[0]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], tower.number(0)])]
    return column
