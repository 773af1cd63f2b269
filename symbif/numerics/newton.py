"""Newton's method, for a batch of independent problems: u ← u − G′(u)⁻¹ G(u).

A problem is given up as soon as its corrections stop shrinking, which is Deuflhard's natural monotonicity test
(doi 10.1007/978-3-642-23899-4). The last axis of every array runs over the batch.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array

Lanes = Array | slice
Corrector = Callable[[Array, Lanes], tuple[Array, Array]]
"""From the points of some lanes, to their corrections and any rows that the caller wants of the last iteration."""


def lanes_of(array: Array, lanes: Lanes | list[int]) -> Array:
    """The chosen lanes of an array, which are entries of its last axis.

    Plain indexing would lay the copy out by lanes, which makes every later pass over its rows slow.
    """
    if isinstance(lanes, slice):
        return array[..., lanes]
    return array.take(indices_of(lanes), axis=-1)


def indices_of(lanes: Array | list[int]) -> Array:
    """The lanes as an array of integers, from a mask or from their numbers."""
    lanes = np.asarray(lanes)
    return lanes.nonzero()[0] if lanes.dtype == bool else lanes.astype(np.intp, copy=False)


def all_lanes_of(arrays: Iterable[Array], lanes: Lanes | list[int]) -> list[Array]:
    """The chosen lanes of each array, as `lanes_of` gives them."""
    if isinstance(lanes, slice):
        return [array[..., lanes] for array in arrays]
    indices = indices_of(lanes)
    return [array.take(indices, -1) for array in arrays]


@dataclass(frozen=True)
class Iteration:
    """The settings that say when Newton's method has converged, and when it is given up."""

    tolerance: float = 1e-7
    """Of the last correction, relative to the scale. The error that it leaves is about its square."""
    most: int = 8
    contraction: float = 0.7
    """Each correction must be smaller than the one before by this factor. At a double root it is 0.5."""
    own_size: float = 1.0
    """This share of an unknown's own size takes the place of its scale, if it is larger."""
    polishing: float = 1.0
    """Once converged, it goes on down to this share of the tolerance, for as long as the corrections shrink."""
    first_allowance: float = 1.0
    """The first correction counts as this much larger when the second is compared with it."""
    last_contraction: float = np.inf
    """The same factor for the last correction. Below 0.5 it refuses a singular solution."""


class Solution(NamedTuple):
    """The last iterates (unknowns, lanes), which lanes have converged, and the corrector's last rows."""

    point: Array
    converged: Array
    by_products: Array
    iterations: int
    """Of all lanes together."""
    contraction: Array
    """The largest ratio of a correction to the one before, until it converged. It is 0 if one was enough."""


@np.errstate(all="ignore")
def newton(corrector: Corrector, guess: Array, scale: Array, iteration: Iteration) -> Solution:
    """The solution from each column of `guess`, which is (unknowns, lanes).

    `scale` is each unknown's typical size, or typical change.
    """
    point = np.array(guess, order="C")
    count = guess.shape[-1]
    converged = np.zeros(count, dtype=bool)
    by_products = np.zeros((0, count))
    active = np.arange(count)
    previous = np.full(count, np.inf)
    contraction = np.zeros(count)
    iterations = 0
    for done in range(iteration.most):
        lanes: Lanes = slice(None) if len(active) == count else active  # a slice saves the copies
        current = lanes_of(point, lanes)
        change, rows = corrector(current, lanes)
        iterations += len(active)
        own_scale = scale if scale.shape[-1] == 1 else lanes_of(scale, lanes)
        size = (np.abs(change) / np.maximum(own_scale, iteration.own_size * np.abs(current))).max(axis=0)
        contraction[lanes] = np.fmax(
            contraction[lanes], size / np.where(previous < iteration.tolerance, np.inf, previous)
        )
        point[:, lanes] = current + change
        if len(by_products) != len(rows):
            by_products = np.empty((len(rows), count))
        by_products[:, lanes] = rows
        converged[lanes] = (size < iteration.tolerance) & (size < iteration.last_contraction * previous)
        going = (size >= iteration.polishing * iteration.tolerance) & (size < iteration.contraction * previous)
        active, previous = active[going], size[going] * (1.0 if done else iteration.first_allowance)
        if not len(active):
            break
    return Solution(point, converged, by_products, iterations, contraction)
