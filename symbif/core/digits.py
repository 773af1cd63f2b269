"""Numbers with as many digits as their error warrants, and no more than the reader wants."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import ROUND_CEILING, Context, Decimal

USUAL_DIGITS = 6
MOST_DIGITS = 15
"""Any decimal with so many survives the way through a float."""

_WANTED = ContextVar("digits", default=USUAL_DIGITS)


@contextmanager
def showing_digits(digits: int) -> Iterator[None]:
    """A context in which numbers are shown with so many significant digits, in place of the usual six."""
    token = _WANTED.set(digits)
    try:
        yield
    finally:
        _WANTED.reset(token)


def shown_digits(usual: int = USUAL_DIGITS) -> int:
    """How many digits to show of a number that usually has so many.

    Fewer than six mark a rough number, which never gets more. Any other count moves with `showing_digits`.
    """
    if usual < USUAL_DIGITS:
        return min(usual, _WANTED.get())
    return min(usual - USUAL_DIGITS + _WANTED.get(), max(usual, MOST_DIGITS))


def _text(value: float, digits: int) -> str:
    if math.isnan(value):
        return "undefined"
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞").replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def number_text(value: float, digits: int = USUAL_DIGITS) -> str:
    """The number with `shown_digits(digits)` significant digits, less any zeros at the end."""
    return _text(value, shown_digits(digits))


def rounded(value: float, error: float) -> tuple[str, str]:
    """The value down to the error's second digit at most, and the error rounded up to cover that rounding too.

    >>> rounded(0.8377235111831, 2.6e-12)
    ('0.837724', '4.9e-7')
    """
    if not (math.isfinite(value) and math.isfinite(error)):
        return number_text(value), _text(error, 2)
    digits = shown_digits()
    if value and error > 0:
        digits = min(digits, max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 1))
    # In decimals, since floats would add a rounding of their own.
    shift = Context().subtract(Decimal(f"{value:.{digits}g}"), Decimal(str(value))).copy_abs()
    bound = Context(prec=2, rounding=ROUND_CEILING).add(Decimal(str(error)), shift)
    return _text(value, digits), _text(float(bound), 2)


def more_digits(low: float, high: float) -> int:
    """The digits that an offset takes from numbers in this range, beyond the first."""
    return max(0, math.floor(math.log10(max(abs(low), abs(high)) / (high - low))) - 1) if high > low else 0
