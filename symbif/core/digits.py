"""Numbers with as many digits as their error warrants."""

import math


def number_text(value: float, digits: int = 6) -> str:
    if math.isnan(value):
        return "undefined"
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞").replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def rounded(value: float, error: float) -> tuple[str, str]:
    """The value down to the error's second digit, and the error rounded up so that it covers that rounding too."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return number_text(value, 12), number_text(error, 2)
    digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 1), 13) if value else 1
    error += abs(float(f"{value:.{digits}g}") - value)
    unit = 10.0 ** (math.floor(math.log10(max(error, 1e-300))) - 1)
    return number_text(value, digits), number_text(math.ceil(error / unit - 1e-9) * unit, 2)


def more_digits(low: float, high: float) -> int:
    """Those that an offset takes from numbers in this range, beyond the first."""
    return max(0, math.floor(math.log10(max(abs(low), abs(high)) / (high - low))) - 1) if high > low else 0
