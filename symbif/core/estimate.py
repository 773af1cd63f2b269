"""A number with its method and its error."""

from dataclasses import dataclass

import sympy as sp

from symbif.core.digits import number_text, rounded, shown_digits
from symbif.core.formula_text import formula_text

EXACT = "exact"
_LONGEST_CLOSED_FORM = 60
"""Characters, beside a number in a table."""


@dataclass(frozen=True)
class Estimate:
    """A number with its error, and the method that gave it.

    `error` is absolute and cautious. `exact` is the value as SymPy, where it has a formula. It prints with six digits
    and an error that covers their rounding, and `value` has them all.

    >>> print(Estimate(0.2899171, 3e-6, "root finding"))
    0.289917 ± 3.1e-6 (root finding)
    """

    value: float
    error: float
    method: str
    exact: sp.Expr | None = None

    @classmethod
    def exactly(cls, exact: sp.Expr) -> "Estimate":
        """The estimate of a number that has this formula. Its error is that of the float."""
        exact = sp.S(exact)
        value = float(sp.re(exact.evalf(25, maxn=500)))
        return cls(value, 0.0 if exact.is_Rational else 2.3e-16 * abs(value), EXACT, exact)

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return f"{estimate_text(self)} ({self.method})"


def total(*terms: Estimate) -> Estimate:
    """The sum, whose error is the sum of the errors. It is exact if all terms are."""
    if all(term.exact is not None for term in terms):
        return Estimate.exactly(sp.Add(*(term.exact for term in terms)))
    return Estimate(sum(term.value for term in terms), sum(term.error for term in terms), _methods(terms))


def times(a: Estimate, b: Estimate) -> Estimate:
    """The product, with a bound on its error. It is exact if both factors are, or if one is exactly 0."""
    if a.exact == 0 or b.exact == 0:
        return ZERO
    if a.exact is not None and b.exact is not None:
        return Estimate.exactly(a.exact * b.exact)
    error = abs(a.value) * b.error + abs(b.value) * a.error + a.error * b.error
    return Estimate(a.value * b.value, error + 2.3e-16 * abs(a.value * b.value), _methods((a, b)))


def difference(a: Estimate, b: Estimate) -> Estimate:
    """The probability a − b, where a's event holds b's. What cannot be told from 0 is 0."""
    result = total(a, times(Estimate.exactly(-1), b))
    if result.exact is not None or result.value > result.error:
        return result
    return Estimate(0.0, 2 * result.error, result.method)


def _methods(estimates: tuple[Estimate, ...]) -> str:
    return " and ".join(dict.fromkeys(m for e in estimates for m in e.method.split(" and ") if m != EXACT))


ZERO, ONE = Estimate.exactly(0), Estimate.exactly(1)


def estimate_text(estimate: Estimate) -> str:
    """The value with its closed form if that is short, and otherwise with its error."""
    if estimate.exact is None or len(formula := formula_text(estimate.exact, limit=10_000)) > _LONGEST_CLOSED_FORM:
        return " ± ".join(rounded(estimate.value, estimate.error))
    decimal = number_text(estimate.value)
    return decimal if formula == decimal else f"{decimal} {'≈' if is_rounded(estimate) else '='} {formula}"


def is_rounded(estimate: Estimate) -> bool:
    """Whether the digits that are shown of its value differ from it."""
    is_irrational = estimate.exact is not None and not estimate.exact.is_Rational  # floats may have rounded it to 1
    return is_irrational or abs(float(f"{estimate.value:.{shown_digits()}g}") - estimate.value) > 0
