"""The points at which lines through the normal scores have been labelled."""

from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.numerics.newton import all_lanes_of

FARTHEST = 7.5
"""The normal score at which lines end. Beyond it lies a probability of 3e-14."""


def normal_mass(low: Array, high: Array) -> Array:
    """Φ(high) − Φ(low), from the nearer tail, so that a far stretch keeps its digits."""
    sign = np.where(low > 0, -1.0, 1.0)
    return np.asarray(sign * (special.ndtr(sign * high) - special.ndtr(sign * low)))


class LineProbes(NamedTuple):
    """Labelled points, sorted by line and then by s. Margins and denominators have a column for each point."""

    owner: Array
    s: Array
    labels: Array
    margins: Array
    denominators: Array

    def take(self, chosen: Array) -> "LineProbes":
        return LineProbes(*all_lanes_of(self, chosen))

    def known_rows(self) -> "LineProbes":
        """Without the margins and denominators of which nothing is known."""
        margins, denominators = (rows[~np.isnan(rows).all(axis=1)] for rows in (self.margins, self.denominators))
        return self._replace(margins=margins, denominators=denominators)


def merged(*parts: LineProbes) -> LineProbes:
    """All these probes together, sorted by line and then by s."""
    together = LineProbes(*(np.concatenate(columns, axis=-1) for columns in zip(*parts)))
    return together.take(np.argsort(together.owner + 1j * together.s, kind="stable"))  # sorted runs merge quickly
