"""Where a branch that has left the range folds back into it, as an S-shaped one does that the range cuts.

What lies inside may be a sliver at the edge, such as a neuron's resting state, which no guess would find.
"""

import numpy as np

from symbif.continuation.branch import Branch, BranchEnd
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Advice, Stepping, Termination, follow
from symbif.continuation.points import Points, joined
from symbif.expressions.floats import Array

_STEPPING = Stepping(first=0.5, longest=2.0, bend=0.25, most_steps=30, widest=1.0, needs_tangents=False)
"""Rough, since it only gives a guess."""
_INSIDE = 1e-4
"""Of the range: a start on the very edge would have no step to one side."""


def reentries(field: VectorField, branches: list[Branch], window: tuple[float, float]) -> Points | None:
    """The points just inside the window at which these branches return, from at most its width away."""
    ends = [
        head
        for branch in branches
        for end, head in zip(branch.ends, (branch.points.take([0]).reversed(), branch.points.take([-1])))
        if end is BranchEnd.RANGE and head.point[-1, 0] in window
    ]
    if not ends:
        return None
    heads = joined(ends)
    edge = heads.point[-1]
    outwards = np.where(edge == window[0], -1, 1) * np.ptp(window)
    low, high = np.full((2, *heads.point.shape), np.inf) * np.array([-1, 1])[:, None, None]
    low[-1], high[-1] = np.sort([edge - _INSIDE * outwards, edge + outwards], axis=0)
    paths = follow(field.equilibria, heads, low, high, _unwatched, _STEPPING)
    return paths.last.take((paths.ending == Termination.BOUNDARY) & ((paths.last.point[-1] - edge) * outwards < 0))


def _unwatched(lanes: Array, before: Points, after: Points, lengths: Array) -> Advice:
    never = np.zeros(len(lanes), dtype=bool)
    return Advice(stop=never, reject=never, longest=np.full(len(lanes), np.inf))
