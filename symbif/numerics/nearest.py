"""Which of some points is nearest to rough values, where the coordinates have no common unit.

Two points are compared coordinate by coordinate, by the difference of their distances over the sum. That lies between
−1 and 1 in any units and with any offset, and is close to 0 where the rough value does not tell them apart.
"""

import numpy as np

from symbif.expressions.floats import Array

_ROUNDING = 1e-11
"""Of a coordinate's size: distances below this are 0."""


def leads(table: Array, rough: Array) -> Array:
    """How much nearer each point is than each other, as (points, points), for a `table` of (coordinates, points).

    Entry (i, j) is positive if i is nearer.
    """
    size = np.maximum(np.abs(table).max(axis=1, initial=0), np.abs(rough))
    distances = np.abs(table - rough[:, None]) + _ROUNDING * size[:, None] + 1e-300
    first, second = distances[:, :, None], distances[:, None, :]
    return np.asarray(((second - first) / (second + first)).sum(axis=0))


def nearest(table: Array, rough: Array, tolerance: float) -> Array:
    """The columns whose worst comparison is, to within the tolerance, the best of all."""
    worst = leads(table, rough).min(axis=1)
    return np.flatnonzero(worst >= worst.max() - tolerance)
