"""Rational functions over the integers, on python-flint's polynomials.

Whatever is not rational (a root, a sine) is one more variable. The budget counts terms, never seconds, so a model
takes the same route on every machine.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import flint
import sympy as sp

from symbif.core.errors import NoFormula

Polynomial = Any

MOST_TERMS = 20_000
MOST_DEGREE = 400
MOST_BITS = 20_000
"""These three bound one polynomial, far beyond what anyone would read."""
MOST_WORK = 30_000_000
"""Operations on terms: a few seconds."""


@dataclass(frozen=True, slots=True)
class Fraction:
    """A quotient of two integer polynomials in a field's variables, in lowest terms."""

    field: "RationalField"
    numerator: Polynomial
    denominator: Polynomial

    def __add__(self, other: "Fraction") -> "Fraction":
        field = self.field
        if self.denominator == other.denominator:
            return field.fraction(self.numerator + other.numerator, self.denominator)
        common = field.gcd(self.denominator, other.denominator)
        mine = self.denominator / common
        theirs = other.denominator / common
        numerator = field.product(self.numerator, theirs) + field.product(other.numerator, mine)
        shared = field.gcd(numerator, common)
        return Fraction(field, numerator / shared, field.product(mine, other.denominator / shared))

    def __mul__(self, other: "Fraction") -> "Fraction":
        field = self.field
        first = field.gcd(self.numerator, other.denominator)
        second = field.gcd(other.numerator, self.denominator)
        numerator = field.product(self.numerator / first, other.numerator / second)
        denominator = field.product(self.denominator / second, other.denominator / first)
        reduced = field.reduced(numerator)
        return Fraction(field, numerator, denominator) if reduced is numerator else field.fraction(reduced, denominator)

    def __neg__(self) -> "Fraction":
        return Fraction(self.field, -self.numerator, self.denominator)

    def __sub__(self, other: "Fraction") -> "Fraction":
        return self + -other

    def __truediv__(self, other: "Fraction") -> "Fraction":
        return self * self.field.inverse(other)

    def __pow__(self, exponent: int) -> "Fraction":
        if exponent < 0:
            return self.field.inverse(self) ** -exponent
        if exponent <= 1:
            return self if exponent else self.field.number(1)
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    @property
    def size(self) -> int:
        """The number of terms, above and below together."""
        return len(self.numerator) + len(self.denominator)


class RationalField:
    """Fractions in at most `capacity` variables, each of which stands for a SymPy expression."""

    def __init__(self, capacity: int, work: int = MOST_WORK) -> None:
        self.context = flint.fmpz_mpoly_ctx.get(("v", max(capacity, 1)), "lex")
        self.one = self.context.constant(1)
        self.meanings: dict[int, sp.Expr] = {}
        self.relations: dict[int, Polynomial] = {}
        self._indices: dict[sp.Expr, int] = {}
        self._converted: dict[sp.Expr, Fraction] = {}
        self._work_left = work

    def index(self, meaning: sp.Expr) -> int:
        """The variable that stands for `meaning`. Later ones rank higher, so a relation can reduce its own."""
        if meaning not in self._indices:
            index = self.context.nvars() - 1 - len(self.meanings)
            if index < 0:
                raise NoFormula("The formula needs too many different roots and functions.")
            self._indices[meaning] = index
            self.meanings[index] = meaning
        return self._indices[meaning]

    def variable(self, meaning: sp.Expr) -> Fraction:
        return self.whole(self.context.gen(self.index(meaning)))

    def whole(self, polynomial: Polynomial) -> Fraction:
        """The polynomial as a fraction over 1."""
        return Fraction(self, polynomial, self.one)

    def number(self, numerator: int, denominator: int = 1) -> Fraction:
        return Fraction(self, self.context.constant(numerator), self.context.constant(denominator))

    def fraction(self, numerator: Polynomial, denominator: Polynomial) -> Fraction:
        """The quotient in lowest terms, with a positive leading coefficient below."""
        common = self.gcd(numerator, denominator)
        if denominator.leading_coefficient() < 0:
            common = -common
        return Fraction(self, numerator / common, denominator / common)

    def inverse(self, value: Fraction) -> Fraction:
        if not value:
            raise NoFormula("The formula divides by a quantity that is identically zero.")
        return self.fraction(value.denominator, value.numerator)

    def renew_budget(self, work: int) -> None:
        self._work_left = work

    def spend(self, work: int) -> None:
        """Take this many operations on terms from the budget, and raise `NoFormula` once it is used up."""
        self._work_left -= work
        if self._work_left < 0:
            raise NoFormula("The algebra exceeds its budget of operations on terms.")

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        self.spend(20 + len(a) * len(b))
        result = a * b
        if len(result) > MOST_TERMS:
            raise NoFormula(f"A formula exceeds the budget of {MOST_TERMS:,} terms.")
        if result.total_degree() > MOST_DEGREE or (result and result.leading_coefficient().bit_length() > MOST_BITS):
            raise NoFormula(f"A formula exceeds the budget of degree {MOST_DEGREE} and {MOST_BITS:,} bits a number.")
        return result

    def gcd(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if a.is_one() or b.is_one():
            return self.one
        self.spend(30 * (len(a) + len(b)))
        return a.gcd(b)

    def factors(self, polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
        """The content and the irreducible factors with their multiplicities."""
        # Each term costs as much as some hundreds of products, and beyond ten variables more with their square.
        variables = sum(degree > 0 for degree in polynomial.degrees())
        self.spend(3 * max(variables, 10) ** 2 * len(polynomial))
        try:
            content, factors = polynomial.factor()
        except OverflowError:  # python-flint 0.9 cannot sort integer factors with long coefficients
            rationals = flint.fmpq_mpoly_ctx.get(("v", self.context.nvars()), "lex")
            content, found = rationals.from_dict(polynomial.to_dict()).factor()
            factors = [(self.context.from_dict({powers: c.p for powers, c in f.terms()}), n) for f, n in found]
        return int(content), [(factor, int(multiplicity)) for factor, multiplicity in factors]

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """The remainder modulo the relations: the same object if none applies."""
        for index, relation in reversed(self.relations.items()):
            if polynomial.degrees()[index] >= relation.degrees()[index]:
                self.spend(len(polynomial) * len(relation))
                polynomial = polynomial % relation
        return polynomial

    def is_zero(self, value: Fraction) -> bool:
        return not value

    def size(self, value: Fraction) -> float:
        """The number of terms, so that smaller is the better pivot."""
        return value.size

    def convert(self, expression: sp.Expr) -> Fraction:
        """The expression as a fraction, with a new variable for each part that is not rational."""
        if expression not in self._converted:
            self._converted[expression] = self._convert(expression)
        return self._converted[expression]

    def _convert(self, node: sp.Expr) -> Fraction:
        if node.is_Rational:
            return self.number(node.p, node.q)
        if node.is_Add or node.is_Mul:
            result, *others = map(self.convert, node.args)
            for other in others:
                result = result + other if node.is_Add else result * other
            return result
        if node.is_Pow and node.exp.is_Rational:
            base = self.convert(node.base) if node.exp.is_Integer else self._root(node.base, node.exp.q)
            return base**node.exp.p
        if isinstance(node, sp.exp):
            multiple, rest = node.args[0].as_coeff_Mul(rational=True)
            if multiple.p != 1 and abs(multiple.p) <= 8:
                return self.variable(sp.exp(rest / multiple.q)) ** multiple.p
        if isinstance(node, sp.tan):
            return self.variable(sp.sin(node.args[0])) / self.variable(sp.cos(node.args[0]))
        return self.variable(node)

    def _root(self, base: sp.Expr, degree: int) -> Fraction:
        radicand = self.convert(base)
        meaning = sp.Pow(base, sp.Rational(1, degree), evaluate=False)
        root = self.variable(meaning)
        if radicand.denominator.is_one():
            self.relations[self.index(meaning)] = root.numerator**degree - radicand.numerator
        return root

    def expression(self, polynomial: Polynomial, values: Mapping[int, sp.Expr] | None = None) -> sp.Expr:
        """The polynomial in SymPy, with `values` in place of some variables."""
        meanings = {**self.meanings, **(values or {})}
        return sp.Add(
            *(
                sp.Mul(int(coefficient), *(meanings[i] ** int(power) for i, power in enumerate(powers) if power))
                for powers, coefficient in polynomial.terms()
            )
        )

    def coefficients(self, polynomial: Polynomial, index: int) -> list[Polynomial]:
        """The coefficients of the powers of one variable, from the constant on."""
        generator = self.context.gen(index)
        result = []
        while not polynomial.is_zero():
            polynomial, remainder = divmod(polynomial, generator)
            result.append(remainder)
        return result


def variables_of(polynomial: Polynomial) -> set[int]:
    """The indices of the variables that occur in the polynomial."""
    return {index for index, degree in enumerate(polynomial.degrees()) if degree > 0}


def capacity_for(expressions: Iterable[sp.Expr]) -> int:
    """A number of variables that is enough to convert these expressions."""
    atoms: set[sp.Expr] = set()
    for expression in expressions:
        atoms |= expression.atoms(sp.Symbol, sp.Function, sp.NumberSymbol, sp.Float, sp.CRootOf)
        atoms |= {power for power in expression.atoms(sp.Pow) if not power.exp.is_Integer}
    return len(atoms) + sum(isinstance(atom, sp.tan) for atom in atoms)
