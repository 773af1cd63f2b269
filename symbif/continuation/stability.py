"""What the eigenvalues along a branch say: how many are unstable, and how long the next step may be."""

import numpy as np

from symbif.expressions.floats import Array

_ROUNDING = 1e-15
"""A real part below this share of the largest eigenvalue has no sign."""
_DOUBTFUL = 1e-12
"""Below this share it may be rounding noise, though in a stiff model it often is not."""
_FEWEST_NEUTRAL = 4
"""Consecutive samples with an eigenvalue on the axis that make a stretch degenerate. One or two are a bifurcation."""
_OVERSHOOT = 1.3
"""Of the distance to a real part's zero, extrapolated linearly. Towards a double zero that distance is half the true
one, so a step never passes two close zeros at once."""
_SHORTEST = 1e-4
"""Two points closer than this may be stepped over. They then lie about 1e-8 from merging."""


def unstable_count(eigenvalues: Array) -> Array:
    return np.asarray((eigenvalues.real > _ROUNDING * np.abs(eigenvalues).max(axis=0)).sum(axis=0))


def is_doubtful(eigenvalues: Array) -> Array:
    return np.asarray(np.abs(eigenvalues.real) <= _DOUBTFUL * np.abs(eigenvalues).max(axis=0))


@np.errstate(all="ignore")
def longest_step(before: Array, after: Array, length: Array) -> Array:
    """So that no eigenvalue crosses the imaginary axis and returns unseen."""
    approaching = (before.real * after.real > 0) & (np.abs(after.real) < np.abs(before.real)) & ~is_doubtful(after)
    steps_left = np.where(approaching, after.real / (before.real - after.real), np.inf).min(axis=0)
    return np.asarray(np.maximum(length * np.maximum(_OVERSHOOT * steps_left, 0.2), _SHORTEST))


def neutral_samples(eigenvalues: Array) -> Array:
    """Those with an eigenvalue on the axis, if the branch has a whole stretch of them, and else none."""
    neutral = is_doubtful(eigenvalues).any(axis=0)
    return np.asarray(neutral & (np.convolve(neutral, np.ones(_FEWEST_NEUTRAL)).max() >= _FEWEST_NEUTRAL))
