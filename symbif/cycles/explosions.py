"""Canard explosions: stretches of a branch along which the cycle grows manyfold while the parameter all but rests."""

from collections.abc import Iterator

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.cycles.cycle import Cycle

_NARROW = 0.01
"""Of the way from the Hopf point. Round an ordinary fold the swing changes by a tenth within so little."""
_GROWTH = 2.5
"""Of the swing, at the least."""
_SLOW_AND_FAST = 3.0
"""The logarithm of some multiplier there exceeds this. Beside a degenerate Hopf point all stay near 1."""


def explosions(cycles: list[Cycle], ends: tuple[BranchEnd, BranchEnd]) -> Iterator[list[Cycle]]:
    """The cycles of each, along a branch with these ends. Running off to infinity is none."""
    values = np.array([cycle.value for cycle in cycles])
    swings = np.array([cycle.orbit.swings[0] for cycle in cycles])
    sizes = (swings / np.max([cycle.swings for cycle in cycles], axis=0)).max(axis=1)
    onsets = values[[cycle.is_at_rest for cycle in cycles]]
    first = 0
    while first < len(cycles):
        way = np.abs(values[first] - onsets).min() if len(onsets) else _NARROW * np.ptp(values)
        spreads = np.maximum.accumulate(values[first:]) - np.minimum.accumulate(values[first:])
        stretch = slice(first, first + int(np.count_nonzero(spreads <= _NARROW * way)))
        own = cycles[stretch]
        is_singular = any(np.abs(cycle.exponents.real).min(initial=np.inf) > _SLOW_AND_FAST for cycle in own)
        runs_off = any(end is BranchEnd.INFINITE and cycles[place] in own for end, place in zip(ends, (0, -1)))
        if way and not runs_off and sizes[stretch].max() > _GROWTH * sizes[stretch].min() and is_singular:
            yield own
            first = stretch.stop
        else:
            first += 1
