"""Two ways to normalise a special point's real eigenvectors along a path.

The defining system fixes one entry of q at 1. Where that entry passes through 0 the others run off to infinity, though
the point itself goes on. Fixing the length of q never fails, but is quadratic and so takes more iterations.
"""

from collections.abc import Callable, Sequence

import numpy as np

from symbif.continuation.special import SpecialPoint
from symbif.continuation.tolerances import FAR_GROWTH
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node

Normalisation = Callable[[SpecialPoint, Sequence[Node]], list[Node]]
"""Traces the reference vectors, given the unknowns."""


def _modes(special: SpecialPoint) -> list[tuple[slice, slice]]:
    """For each real eigenvector, its rows among the unknowns and among the references."""
    size = special.definition.size
    starts = range(0, size * special.definition.real_modes, size)
    return [(slice(size + 1 + start, 2 * size + 1 + start), slice(start, start + size)) for start in starts]


def by_entry(special: SpecialPoint, unknowns: Sequence[Node]) -> list[Node]:
    """The point's own reference vectors, each of which picks one entry."""
    return [unknowns[0].graph.number(entry) for entry in special.references.tolist()]


def by_length(special: SpecialPoint, unknowns: Sequence[Node]) -> list[Node]:
    """Reference vectors along the real eigenvectors themselves, which keep their nominal scaled lengths."""
    references = by_entry(special, unknowns)
    for rows, own in _modes(special):
        weights = 1 / special.scale[rows] ** 2
        weights /= weights @ special.unknowns[rows] ** 2
        references[own] = [entry * weight for entry, weight in zip(unknowns[rows], weights.tolist())]
    return references


def has_lost_its_entry(special: SpecialPoint, unknowns: Array) -> Array:
    """For each column, whether an eigenvector has grown far beyond its scale while the point has not."""
    is_far = np.abs(unknowns) > FAR_GROWTH * np.maximum(special.scale, np.abs(special.unknowns))[:, None]
    size = special.definition.size
    vectors = slice(size + 1, size + 1 + size * special.definition.real_modes)
    return np.asarray(is_far[vectors].any(axis=0) & ~is_far[: size + 1].any(axis=0))


def renormalised(special: SpecialPoint, unknowns: Array) -> Array:
    """The same solutions, normalised by the point's own references."""
    unknowns = unknowns.copy()
    for rows, own in _modes(special):
        unknowns[rows] /= special.references[own] @ unknowns[rows]
    return unknowns
