"""Solving polynomial equations for generic parameters, by splitting them into triangular sets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from symbif.core.errors import NoFormula
from symbif.expressions.fractions import Fraction, Polynomial, RationalField, variables_of

MOST_STEPS = 3000
"""Of splitting and reducing. A system that needs more has no formula of a usable size."""
TRANSCENDENTAL = 3
"""The rank of an unknown such as exp(x), which is solved for only where nothing else is left."""


class Entry(NamedTuple):
    """A polynomial that determines one unknown from those that are determined after it."""

    unknown: int
    polynomial: Polynomial

    @property
    def is_linear(self) -> bool:
        return bool(self.polynomial.degrees()[self.unknown] == 1)


class Component(NamedTuple):
    """A triangular set, and the polynomials that must not vanish on it."""

    entries: tuple[Entry, ...]
    nonzero: tuple[Polynomial, ...]


class Solver:
    """Splits polynomial equations into triangular sets.

    `ranks` maps each unknown's variable to a rank: the lower, the sooner it is solved for.
    """

    def __init__(self, field: RationalField, ranks: Mapping[int, int]) -> None:
        self.field = field
        self.ranks = ranks
        self.steps = 0

    def components(self, equations: Sequence[Polynomial], nonzero: Sequence[Polynomial]) -> Iterator[Component]:
        """Triangular sets that cover the solutions at which none of `nonzero` vanishes."""
        factors = [factor for polynomial in nonzero for factor in self._factors(polynomial)]
        return self._split([self._factors(e) for e in equations if not e.is_zero()], factors, (), None)

    def unknowns_in(self, polynomial: Polynomial) -> set[int]:
        return variables_of(polynomial) & self.ranks.keys()

    def _factors(self, polynomial: Polynomial) -> list[Polynomial]:
        """Those that can vanish: a factor in the parameters alone does not, for generic values."""
        if not self.unknowns_in(polynomial):
            return []
        return [factor for factor, _ in self.field.factors(polynomial)[1] if self.unknowns_in(factor)]

    def _split(
        self, equations: list[list[Polynomial]], nonzero: list[Polynomial], done: tuple[Entry, ...], focus: int | None
    ) -> Iterator[Component]:
        """Each equation is a list of factors, one of which must vanish."""
        self.steps += 1
        if self.steps > MOST_STEPS or len(done) > 150:
            raise NoFormula("The equilibrium equations split into more cases than the budget allows.")
        equations = [[factor for factor in factors if factor not in nonzero] for factors in equations]
        if not all(equations):
            return
        if not equations:
            yield Component(done, tuple(nonzero))
            return
        place = next((i for i, factors in enumerate(equations) if len(factors) > 1), None)
        if place is None:
            yield from self._eliminate([factors[0] for factors in equations], nonzero, done, focus)
            return
        others = equations[:place] + equations[place + 1 :]
        choices = sorted(equations[place], key=len)
        for count, factor in enumerate(choices):
            yield from self._split([[factor], *others], nonzero + choices[:count], done, focus)

    def _eliminate(
        self, equations: list[Polynomial], nonzero: list[Polynomial], done: tuple[Entry, ...], focus: int | None
    ) -> Iterator[Component]:
        pivot = self._pivot(equations, focus)
        others = [equation for equation in equations if equation != pivot.polynomial]
        *lower, leading = self.field.coefficients(pivot.polynomial, pivot.unknown)
        doubtful = [factor for factor in self._factors(leading) if factor not in nonzero]

        rest = self._reduced(others, pivot)
        known = self._reduced(nonzero, pivot) if pivot.is_linear else [[factor] for factor in nonzero]
        if len(known) == len(nonzero):
            assumed = [factor for factors in known for factor in factors] + doubtful
            if any(pivot.unknown in variables_of(factor) for factors in rest for factor in factors):
                yield from self._split([*rest, [pivot.polynomial]], assumed, done, pivot.unknown)
            else:
                yield from self._split(rest, assumed, (*done, pivot), None)

        if doubtful:
            tail = pivot.polynomial - leading * self.field.context.gen(pivot.unknown) ** len(lower)
            remaining = [[other] for other in others] + ([] if tail.is_zero() else [self._factors(tail)])
            yield from self._split([doubtful, *remaining], nonzero, done, None)

    def _pivot(self, equations: list[Polynomial], focus: int | None) -> Entry:
        options = []
        for equation in equations:
            unknowns = self.unknowns_in(equation)
            plain = {unknown for unknown in unknowns if self.ranks[unknown] < TRANSCENDENTAL}
            options += [Entry(unknown, equation) for unknown in sorted(plain or unknowns)]
        if focus is not None:
            options = [Entry(focus, e) for e in equations if focus in variables_of(e)] or options

        def cost(entry: Entry) -> tuple[int, ...]:
            degree = int(entry.polynomial.degrees()[entry.unknown])
            unknowns = self.unknowns_in(entry.polynomial)
            entangled = degree > 1 or bool(self.unknowns_in(entry.polynomial.derivative(entry.unknown)))
            return degree, len(unknowns) > 1, entangled, self.ranks[entry.unknown], len(entry.polynomial)

        return min(options, key=cost)

    def _reduced(self, polynomials: list[Polynomial], pivot: Entry) -> list[list[Polynomial]]:
        """The factors of each remainder that is not zero."""
        result = []
        for polynomial in polynomials:
            remainder = self.remainder(polynomial, pivot)
            if not remainder.is_zero():
                result.append([polynomial] if remainder is polynomial else self._factors(remainder))
        return result

    def remainder(self, polynomial: Polynomial, pivot: Entry) -> Polynomial:
        """The pseudo-remainder: the same object if the degree is already lower."""
        field, unknown = self.field, pivot.unknown
        degree = pivot.polynomial.degrees()[unknown]
        if polynomial.degrees()[unknown] < degree:
            return polynomial
        generator = field.context.gen(unknown)
        leading = pivot.polynomial // generator**degree
        while (excess := polynomial.degrees()[unknown] - degree) >= 0:
            top = polynomial // generator ** (degree + excess)
            common = field.gcd(top, leading)
            multiple = field.product(top / common * generator**excess, pivot.polynomial)
            polynomial = field.reduced(field.product(polynomial, leading / common) - multiple)
        return polynomial

    def substituted(self, value: Fraction, entries: Sequence[Entry]) -> Fraction:
        """The fraction with the unknown of each linear entry replaced by its solution."""
        field = self.field
        for unknown, polynomial in entries:
            if unknown in variables_of(value.numerator) | variables_of(value.denominator):
                constant, slope = field.coefficients(polynomial, unknown)
                solution = field.fraction(-constant, slope)
                parts = []
                for part in (value.numerator, value.denominator):
                    total = field.number(0)
                    for coefficient in reversed(field.coefficients(part, unknown)):
                        total = total * solution + field.whole(coefficient)
                    parts.append(total)
                value = parts[0] / parts[1]
        return value
