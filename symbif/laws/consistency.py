"""A density against the slope of its distribution function, which shows a lost or a doubled piece."""

from collections.abc import Callable

import numpy as np

from symbif.expressions.floats import Array

Functions = Callable[[str, Array], tuple[Array, Array]]
"""The "pdf" or the "cdf" at some points, with its errors."""


@np.errstate(all="ignore")
def inconsistency(functions: Functions, quantiles: Array, is_accurate: bool) -> str | None:
    """Where the density differs from the distribution function's slope, in words, or None if they agree.

    Each quantile has two windows side by side. A kink, a pole or an atom spoils one, and a lost piece both.
    """
    half = np.abs(quantiles).min() * 1e-9 + (quantiles[-1] - quantiles[0]) * (1e-4 if is_accurate else 0.02)
    centres = (quantiles[:, None] + half * np.array([-2.3, 2.3])).ravel()
    density, doubt = functions("pdf", centres)
    (below, above), errors = functions("cdf", centres + half * np.array([[-1], [1]]))
    slope = (above - below) / (2 * half)
    slack = 2 * doubt + errors.sum(axis=0) / half + (0.02 if is_accurate else 0.3) * np.maximum(density, slope)
    wrong = (np.abs(density - slope) > slack).reshape(-1, 2).all(axis=1)
    # Beside a pole of the density both windows may be off, but only at one quantile.
    if len(np.unique(quantiles[wrong])) < 2:
        return None
    place = 2 * int(wrong.argmax())
    return f"at {centres[place]:.6g} it is {density[place]:.6g}, and the slope is {slope[place]:.6g}"
