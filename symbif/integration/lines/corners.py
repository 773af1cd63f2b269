"""A label whose boundary has several faces that meet at sharp corners, as where any one of some elements may tip.

Lines aimed at the likeliest face run along the others, and their shares jump from line to line. The direction whose
least cosine with the faces' normals is greatest is that of the shortest vector in their convex hull (Wolfe,
doi 10.1007/BF01580381). The shares then have only kinks. The union of the faces' tangent half-spaces has the same kinks
and costs nothing, so it serves as a control variate.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.lines.directions import Pilot
from symbif.integration.outcomes import Outcomes

_MOST_POINTS = 150
"""A face that is nearest to a fiftieth of them is then seldom missed."""
_MOST_SOLVES = 600
"""In one round."""
_FEWEST_POINTS = 8
DIFFERENCE = 1e-4
"""The step of a forward difference, in normal scores: well above the solver's error."""
GRAZING = 0.25
"""A line at a smaller cosine to a face's normal runs nearly along that face."""
_PROJECTIONS = 4
"""Newton steps from a point to its face, each of at most one normal score."""
_TELLING = 0.95
"""The share of points by which a margin's sign must agree with the label more often than not."""
_ON_A_FACE = 0.05
_SAME_FACE = 0.9
"""The cosine between two of its normals."""
_APART = 0.7
"""The cosine between the normals of two faces whose likely parts share no lines."""
_FARTHER = 2.0
"""In normal scores. A rare label's face that is this much farther out than another holds under a thousandth as much."""


class Faces(NamedTuple):
    """The flat faces of a label's boundary, with unit normals of shape (faces, inputs).

    The label, or else all others, hold about where n·z exceeds the offset, for any row n of the normals.
    """

    normals: Array
    offsets: Array
    direction: Array
    """It crosses them all."""

    def shares(self, origins: Array) -> Array:
        """The probability behind any face, on each line along the direction through these points across it."""
        entries = (self.offsets - origins @ self.normals.T) / (self.normals @ self.direction)
        return np.asarray(special.ndtr(-entries.min(axis=1)))


class _Nearest(NamedTuple):
    """For each point, the face of the margin whose zero is nearest."""

    normals: Array
    """Into the label."""
    distances: Array
    """Positive within the label, and infinite where no face is in sight."""
    work: float


def _nearest_faces(outcomes: Outcomes, points: Array, label: int) -> _Nearest:
    count, depth = points.shape
    offsets = np.vstack([np.zeros(depth), DIFFERENCE * np.eye(depth)])
    labels, margins, work, _ = outcomes.at_scores((points[:, None] + offsets).reshape(-1, depth))
    margins = np.vstack([margins, np.full(len(labels), np.nan)]).reshape(-1, count, depth + 1)
    labels = labels[:: depth + 1]
    # Only a margin whose sign tells the label from the rest has a face of its boundary.
    signs = np.sign(margins[..., 0]) * np.where(labels == label, 1, -1)
    is_telling = np.abs(np.nansum(signs, axis=1)) > _TELLING * np.isfinite(signs).sum(axis=1)
    is_telling &= (margins[..., 0] > 0).any(axis=1) & (margins[..., 0] < 0).any(axis=1)
    margins = margins * np.where(is_telling, np.sign(np.nansum(signs, axis=1)), np.nan)[:, None, None]
    gradients = (margins[..., 1:] - margins[..., :1]) / DIFFERENCE
    sizes = np.linalg.norm(gradients, axis=-1)
    distances = np.nan_to_num(margins[..., 0] / sizes, nan=np.inf, posinf=np.inf, neginf=np.inf)
    own = np.abs(distances).argmin(axis=0), np.arange(count)
    return _Nearest(gradients[own] / sizes[own][:, None], distances[own], work)


@np.errstate(all="ignore")
def design_points(outcomes: Outcomes, pilot: Pilot, label: int, budget: float) -> tuple[Array, float]:
    """Of a rare label: the likeliest point of each of its faces, if it has several far apart. Also the work."""
    solves = min(4 * _MOST_SOLVES, budget * len(pilot.z) / pilot.work)
    most = min(_MOST_POINTS, int(solves / (pilot.z.shape[1] + 1)) - _FEWEST_POINTS)
    if most < _FEWEST_POINTS:
        return pilot.z[:0], 0.0
    inside = pilot.z[pilot.labels == label]
    inside = inside[np.argsort((inside**2).sum(axis=1))][:most]
    normals, distances, work = _nearest_faces(outcomes, np.vstack([inside, pilot.z[:_FEWEST_POINTS]]), label)
    is_known = distances[: len(inside)] < np.inf
    normals, distances = normals[: len(inside)][is_known], distances[: len(inside)][is_known]
    offsets = (normals * inside[is_known]).sum(axis=1) - distances
    chosen: list[int] = []
    for place in np.argsort(offsets):
        if 0 < offsets[place] < offsets.min() + _FARTHER and (normals[chosen] @ normals[place] < _APART).all():
            chosen.append(place)
    return (offsets[:, None] * normals)[chosen if len(chosen) > 1 else []], work


def across_all(normals: Array) -> Array:
    """The unit vector whose least cosine with these unit normals, of shape (faces, inputs), is greatest."""
    from scipy.optimize import nnls

    weights = nnls(np.vstack([normals.T, np.ones(len(normals))]), np.append(np.zeros(normals.shape[1]), 1.0))[0]
    shortest = weights @ normals
    # Faces on opposite sides leave nothing of it, and any of their normals crosses them both.
    return np.asarray(shortest / np.linalg.norm(shortest) if np.linalg.norm(shortest) > DIFFERENCE else normals[0])


def _has_corners(normals: Array, aimed: Array) -> bool:
    """Whether some direction crosses all faces, and either the aimed one does not or they are few and far apart."""
    cosines = normals @ normals.T
    count = len(np.unique((cosines > _SAME_FACE).argmax(axis=1)))
    are_distinct = count <= len(normals) / _FEWEST_POINTS and cosines.min() < GRAZING
    return bool(((normals @ aimed).min() < GRAZING or are_distinct) and (normals @ across_all(normals)).min() > GRAZING)


@np.errstate(all="ignore")
def faces_of(outcomes: Outcomes, pilot: Pilot, label: int, aimed: Array) -> tuple[Faces | None, float]:
    """The faces of the label's boundary, or None if they meet in no sharp corners. Also the work."""
    # Fair points show the faces that matter, and wide ones those that few fair points lie behind.
    order = np.arange(2 * pilot.bulk).reshape(2, -1).T.ravel()
    points = pilot.z[order][: min(_MOST_POINTS, _MOST_SOLVES // len(aimed))]
    work = 0.0
    for attempt in range(_PROJECTIONS + 1):
        if len(points) < _FEWEST_POINTS:
            return None, work
        normals, distances, spent = _nearest_faces(outcomes, points, label)
        work += spent
        points, normals, distances = (part[distances < np.inf] for part in (points, normals, distances))
        points = points - np.clip(distances, -1, 1)[:, None] * normals
        if not attempt and not (len(points) and _has_corners(normals, aimed)):
            return None, work
    points, normals = (part[np.abs(distances) < _ON_A_FACE] for part in (points, normals))
    if len(normals) < _FEWEST_POINTS:
        return None, work
    groups = (normals @ normals.T > _SAME_FACE).argmax(axis=1)
    members = [groups == group for group in np.unique(groups)]
    faces = np.array([normals[own].mean(axis=0) for own in members])
    faces /= np.linalg.norm(faces, axis=1, keepdims=True)
    offsets = np.array([(points[own] @ face).mean() for own, face in zip(members, faces)])
    # If the label holds only behind all faces at once, the union is that of the other labels.
    is_behind = pilot.z @ faces.T > offsets
    misfits = [np.sum(holds != (pilot.labels == label)) for holds in (is_behind.any(axis=1), is_behind.all(axis=1))]
    if misfits[1] < misfits[0]:
        faces, offsets = -faces, -offsets
    direction = across_all(faces)
    return (Faces(faces, offsets, direction) if (faces @ direction).min() > GRAZING else None), work
