"""One direction for lines that cross several boundaries, where three labels or more are common.

Lines that are aimed at one boundary may run along another, and their shares then jump from line to line. Each boundary
is the zero of a margin, whose gradient there is its normal. The direction whose least cosine with the mean normals is
greatest crosses them all. The first Sobol' coordinates go to the directions in which the normals differ.
"""

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.lines.corners import DIFFERENCE, GRAZING, across_all
from symbif.integration.lines.directions import Pilot, frame
from symbif.integration.outcomes import Outcomes

_NEAREST = 6
"""Points on each side of a margin's zero, at which its gradient is taken."""
_FEWEST = 3
"""On each side. A boundary with fewer is that of a rare label, which gets lines of its own."""
_EXPLAINED = 0.99
"""The share of the fair points whose label must follow from the signs of these margins."""


@np.errstate(all="ignore")
def basis_across(outcomes: Outcomes, pilot: Pilot) -> tuple[Array | None, float]:
    """Orthonormal rows, of shape (inputs, inputs), of which the first crosses every boundary. Also the work.

    There are none unless the margins tell the labels apart, and one direction crosses their zeros.
    """
    labels, margins = pilot.labels[: pilot.bulk], pilot.margins[:, : pilot.bulk]
    nearest = {row: points for row, margin in enumerate(margins) if len(points := _beside_zero(margin, labels))}
    if not nearest or _explained_share(margins[list(nearest)], labels) < _EXPLAINED:
        return None, 0.0
    depth = pilot.z.shape[1]
    offsets = np.vstack([np.zeros(depth), DIFFERENCE * np.eye(depth)])
    points = np.concatenate(list(nearest.values()))
    rows = np.repeat(list(nearest), [len(own) for own in nearest.values()])
    found = outcomes.at_scores((pilot.z[points, None] + offsets).reshape(-1, depth))
    values = found.margins.reshape(-1, len(points), depth + 1)[rows, np.arange(len(points))]
    normals = values[:, 1:] - values[:, :1]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    is_known = np.isfinite(normals).all(axis=1)
    groups = [normals[is_known & (rows == row)] for row in np.unique(rows[is_known])]
    if len(groups) < len(nearest):
        return None, found.work
    means: list[Array] = []
    for group in groups:
        mean = group.mean(axis=0) / np.linalg.norm(group.mean(axis=0))
        means.append(-mean if mean @ sum(means, np.zeros(depth)) < 0 else mean)
    direction = across_all(np.array(means))
    if not (np.array(means) @ direction).min() > GRAZING:
        return None, found.work
    aside = normals[is_known] - np.outer(normals[is_known] @ direction, direction)
    return frame(direction, *np.linalg.svd(aside, full_matrices=False)[2][: depth - 1]), found.work


def _beside_zero(margin: Array, labels: Array) -> Array:
    """The points nearest to its zero on both sides, or none if the label does not change there."""
    order = np.argsort(np.abs(margin))
    sides = [order[sign * margin[order] > 0][:_NEAREST] for sign in (-1, 1)]
    if min(map(len, sides)) < _FEWEST or len({np.bincount(labels[side]).argmax() for side in sides}) < 2:
        return order[:0]
    return np.concatenate(sides)


def _explained_share(margins: Array, labels: Array) -> float:
    patterns = np.unique(np.nan_to_num(np.sign(margins)), axis=1, return_inverse=True)[1].ravel()
    return float(sum(np.bincount(labels[patterns == own]).max() for own in np.unique(patterns)) / len(labels))
