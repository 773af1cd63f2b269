"""Writing an element of the tower as a person would."""

from contextlib import suppress

import sympy as sp

from symbif.core.errors import NoFormula
from symbif.expressions.factoring import product
from symbif.expressions.fractions import Fraction, variables_of
from symbif.reduction.algebraic.tower import Tower


def tidy(value: Fraction, tower: Tower) -> sp.Expr:
    """The shortest factored form.

    Clearing roots from denominators lengthens a formula and gives it 0/0 points, so this puts them back.
    """
    pulled = []
    length = None
    if variables_of(value.numerator) & tower.relations.keys():
        with suppress(NoFormula):
            length = _length(value, tower)
            for divisor in map(tower.whole, list(tower.divisors)):
                charge = divisor.size - 1
                while (shorter := _length(trial := value * divisor, tower)) + charge <= length and shorter < length:
                    value = trial
                    length = shorter
                    charge = 0
                    pulled.append(1 / tower.factored(divisor))
    return product(tower.factored(value), *pulled)


def _length(value: Fraction, tower: Tower) -> int:
    return sum(len(factor) for part in (value.numerator, value.denominator) for factor, _ in tower.factors(part)[1])
