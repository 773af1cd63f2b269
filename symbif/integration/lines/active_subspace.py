"""The few directions in which a label's boundary bends, which the first and best Sobol' coordinates should take.

They are the leading singular vectors of the boundary's unit normals at typical points of it: the active subspace
(Constantine, doi 10.1137/1.9781611973860). A model with 70 inputs often has only three or four.
"""

from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.lines.corners import DIFFERENCE
from symbif.integration.lines.labels import Lines, LineTolerance, grid, stretches_of
from symbif.integration.outcomes import Outcomes

_LINES = 32
_NORMALS = 24
"""Each costs a solve for every input. A few lines more are followed, since some miss the boundary."""
_FEWEST_NORMALS = 6
"""One more than the directions that are looked for."""
_LEADING = 5
"""The Sobol' coordinates whose joint projections are good from the first points on."""
_CONCENTRATED = 0.8
"""The share of the bending that the leading directions after the first must hold. Even bending gives them half."""
_REACH = 3.5
"""Boundaries farther out than this normal score carry too little weight to matter."""
_ACROSS = 0.05
"""The distance on each side of a boundary at which its own margin has changed sign."""


class Subspace(NamedTuple):
    """The directions in which a boundary bends, of shape (directions, inputs), and the work of finding them."""

    directions: Array
    """Rows, by falling importance. There are none if the boundary has no margin."""
    work: float


@np.errstate(all="ignore")
def active_subspace(outcomes: Outcomes, direction: Array, label: int, seed: int) -> Subspace:
    """The active subspace of this label's boundary, from its normals where lines along `direction` cross it."""
    depth = len(direction)
    generator = np.random.default_rng([seed, 3])
    origins = generator.standard_normal((_LINES, depth))
    lines = Lines(origins - np.outer(origins @ direction, direction), direction)
    nodes = np.tile(grid(_REACH, 1.0), (_LINES, 1))
    found = stretches_of(outcomes, lines, nodes, LineTolerance(np.full(1, 1e-4), width=_ACROSS / 5))
    borders = np.flatnonzero(np.isfinite(found.low) & ((found.labels == label) | (np.roll(found.labels, 1) == label)))
    if len(borders) < _FEWEST_NORMALS:
        return Subspace(np.zeros((0, depth)), found.work)
    weights = np.exp(-(found.low[borders] ** 2) / 2)
    chosen = generator.choice(borders, min(_NORMALS, len(borders)), replace=False, p=weights / weights.sum())
    offsets = np.vstack([-_ACROSS * direction, _ACROSS * direction, np.zeros(depth), DIFFERENCE * np.eye(depth)])
    points = lines.scores(found.owner[chosen], found.low[chosen])[:, None] + offsets
    _, margins, work, _ = outcomes.at_scores(points.reshape(-1, depth))
    normals = []
    for values in margins.reshape(len(margins), len(chosen), len(offsets)).transpose(1, 0, 2):
        for row in values[values[:, 0] * values[:, 1] < 0][:1]:
            gradient = row[3:] - row[2]
            normals.append(gradient / np.linalg.norm(gradient))
    normals = [normal for normal in normals if np.isfinite(normal).all()]
    if len(normals) < _FEWEST_NORMALS:
        return Subspace(np.zeros((0, depth)), found.work + work)
    _, sizes, directions = np.linalg.svd(normals, full_matrices=False)
    # A boundary that bends alike in all inputs is nearly additive in them, which suits their own axes best.
    is_concentrated = (sizes[1:_LEADING] ** 2).sum() > _CONCENTRATED * (sizes[1:] ** 2).sum()
    return Subspace(directions if is_concentrated else directions[:1], found.work + work)
