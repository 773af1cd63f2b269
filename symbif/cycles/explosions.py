"""Canard explosions: stretches of a branch along which the cycle grows manyfold while the parameter all but rests."""

from collections.abc import Iterator

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.cycles.branch import CycleBranch, cycles_with
from symbif.cycles.cycle import Cycle
from symbif.cycles.walker import Walker

_NARROW = 0.01
"""Of the way from the Hopf point. Round an ordinary fold the swing changes by a tenth within so little."""
_GROWTH = 2.5
"""Of the swing, at the least."""
_SLOW_AND_FAST = 3.0
"""The logarithm of some multiplier there exceeds this. Beside a degenerate Hopf point all stay near 1."""


def explosions(walker: Walker, branch: CycleBranch) -> list[list[Cycle]]:
    """The cycles of each, in the branch's order. Running off to infinity is none."""
    cycles = branch.cycles
    widest = np.max([cycle.swings for cycle in cycles], axis=0)

    def has_grown(own: list[Cycle]) -> bool:
        sizes = [(cycle.orbit.swings[0] / widest).max() for cycle in own]
        return bool(max(sizes) > _GROWTH * min(sizes))

    found = {}
    for first, last, middle, reach in _narrow_stretches(cycles):
        edges = [place for place in (first - 1, last) if 0 <= place < len(branch.steps)]
        ends = [end for end, is_there in zip(branch.ends, (first == 0, last == len(branch.steps))) if is_there]
        own = cycles[first : last + 1]
        if BranchEnd.INFINITE in ends or not has_grown(cycles[max(first - 1, 0) : last + 2]):
            continue
        if not has_grown(own):  # it depends on where the steps have fallen, so the stretch is taken to its very edges
            values = [middle + reach * np.sign(cycles[place + (place == last)].value - middle) for place in edges]
            at_edges = cycles_with(walker, [branch.steps[place] for place in edges], values)
            own = [*at_edges[: first > 0], *own, *at_edges[first > 0 :]]
        if has_grown(own):
            found[first] = own
    return [found[first] for first in sorted(found)]


def _narrow_stretches(cycles: list[Cycle]) -> Iterator[tuple[int, int, float, float]]:
    """Around the slow-fast cycles, the flattest first: the first and last place, the middle value, and the reach."""
    values = np.array([cycle.value for cycle in cycles])
    onsets = values[[cycle.is_at_rest for cycle in cycles]]
    is_taken = np.zeros(len(cycles), dtype=bool)
    for place in np.argsort([abs(cycle.slopes.parameter) for cycle in cycles], kind="stable"):
        way = np.abs(values[place] - onsets).min() if len(onsets) else _NARROW * np.ptp(values)
        if is_taken[place] or not way or np.abs(cycles[place].exponents.real).min(initial=np.inf) <= _SLOW_AND_FAST:
            continue
        outside = np.flatnonzero(np.abs(values - values[place]) > _NARROW * way)
        first = int(outside[outside < place].max(initial=-1)) + 1
        last = int(outside[outside > place].min(initial=len(cycles))) - 1
        if not is_taken[first : last + 1].any():
            yield first, last, float(values[place]), float(_NARROW * way)
        is_taken[first : last + 1] = True
