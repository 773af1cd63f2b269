"""Where a margin comes nearest to 0 along a line, and the probes have not resolved that.

Near a resonance a margin's flanks look like a pole's, so the parabola through three probes says nothing of its summit.
A summit is resolved once five probes around it bend the same way.
"""

import numpy as np

from symbif.expressions.floats import Array

_NOTICEABLE = 1e-4
"""Of the margin's size. A flatter summit may be a solver's own error."""
_MOST = 6
"""Summits of a line in one round, the nearest to 0 first. A jagged margin has ever more of them."""


def unresolved_summits(owner: Array, s: Array, labels: Array, margins: Array) -> Array:
    """The probes after which to halve the gap. They are sorted by line, and then by s."""
    size = np.abs(margins)
    alike = (np.diff(owner) == 0) & (np.diff(labels) == 0) & (margins[:, :-1] * margins[:, 1:] > 0)
    rises = np.where(alike, np.diff(size), np.nan)
    bends = np.pad(np.diff(rises / np.diff(s)), ((0, 0), (1, 1)), constant_values=np.nan)
    falls, climbs = -rises[:, :-1], rises[:, 1:]
    is_summit = (falls > 0) & (climbs >= 0) & (falls + climbs > _NOTICEABLE * size[:, 1:-1])
    row, left = np.nonzero(is_summit & ~((bends[:, :-2] > 0) & (bends[:, 2:] > 0)))
    left = left[np.lexsort((size[row, left + 1] / np.nanmax(size, axis=1, initial=0)[row], owner[left]))]
    left = left[np.arange(len(left)) - np.searchsorted(owner[left], owner[left]) < _MOST]
    return np.union1d(left, left + 1)
