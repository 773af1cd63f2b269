"""The fan of a diagram's line: some of its points, each carried to the realisations' own lines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.continuation.carrying.transport import STAGES, refilled, transported
from symbif.continuation.equations import Equations
from symbif.continuation.follower import ahead
from symbif.continuation.points import Points, joined
from symbif.continuation.tolerances import DRAWING
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values
from symbif.integration.outcomes import WORK
from symbif.integration.sampling.sobol import sobol_scores
from symbif.studies.diagram.records import Line

SAMPLES_ON_A_LINE = 120
"""Enough for a band's edge to look smooth."""
STEP = 0.03
"""In the picture's size: about one sample's."""
BAND_RADIUS = 0.3
"""In the picture's size. The outer edge of a band this wide is long at a bend, and gets its share of the samples."""
_BEYOND = 0.9
"""In the picture's size. That grows by half to hold a band, whose slanted normals must reach in from farther out."""
_ROUND_A_BEND = 0.4
_STRAIGHT = 0.9
"""A line that has turned to less than this cosine is followed only so far. Its normals then cross those of the next."""
_FEWEST_REALISATIONS = 32
_MOST_REALISATIONS = 256
"""As the model's cost allows. The fewest still have a point beyond the 5% quantile."""
_LANES_AT_ONCE = 4096
"""This bounds the memory of a large model's Jacobians."""


@dataclass(frozen=True, eq=False)
class Track:
    """A line, with the equations that it solves."""

    line: Line
    equations: Equations
    points: Points
    place_rows: Array
    """Of the states and the axes, among the unknowns."""
    positive_row: int | None = None
    """Of an unknown that is positive where the line exists."""


class Fan(NamedTuple):
    """The states and the axes, at some points of a line: for nominal values, and for each realisation."""

    nominal: Array
    tangent: Array
    realised: Array


def realisation_count(tracks: list[Track]) -> int:
    """A power of 2 that keeps all bands within a few seconds, or 0 if too few would."""
    work = sum(track.equations.work for track in tracks) * SAMPLES_ON_A_LINE * STAGES * 3
    affordable = 2 * WORK / max(work, 1.0)
    if affordable < _FEWEST_REALISATIONS / 4:
        return 0
    return int(np.clip(2 ** np.floor(np.log2(affordable)), _FEWEST_REALISATIONS, _MOST_REALISATIONS))


def realisations(inputs: Inputs, count: int, seed: int) -> Values:
    """Each input's values at `count` Sobol' points, which is a power of 2."""
    power = int(np.log2(count))
    return inputs.from_scores(next(sobol_scores(len(inputs.symbols), seed, power, power))[0])


def are_far(points: Array, limits: Array) -> Array:
    """For each column, whether it lies too far outside these limits for its band to reach into the picture."""
    outside = np.abs(points.T - limits.mean(axis=1)) / np.ptp(limits, axis=1) - 0.5
    return np.asarray((outside > _BEYOND + STEP).any(axis=1))


@np.errstate(all="ignore")
def fan_of(track: Track, fixed: Array, limits: Array, pictured: Callable[[Array], Array]) -> Fan:
    """The line at some of its points, carried to each column of `fixed`.

    `limits` has the ends of the states and the axes in the diagram, by whose extents distance is measured. `pictured`
    takes rows of those to the two coordinates in which the picture is the unit square.
    """
    spans = np.ptp(limits, axis=1)
    rows = track.place_rows
    # Evenly along the line, in the states and as it is drawn. A step out towards infinity counts as a short one.
    drawn = pictured(track.points.point[rows])
    lengths = np.linalg.norm(np.diff(track.points.point[rows], axis=1) / spans[:, None], axis=0)
    lengths = np.fmax(lengths, np.linalg.norm(np.diff(drawn.clip(-_BEYOND, 1 + _BEYOND), axis=1), axis=0))
    tangent = track.points.tangent[rows] / spans[:, None]
    turns = np.linalg.norm(np.diff(tangent / np.linalg.norm(tangent, axis=0), axis=1), axis=0)
    lengths += BAND_RADIUS * np.nan_to_num(turns)
    is_far = are_far(track.points.point[rows], limits)
    along = np.append(0, np.cumsum(np.where(is_far[1:] | is_far[:-1], 0, lengths)))
    chosen = np.unique(np.searchsorted(along, np.linspace(0, along[-1], SAMPLES_ON_A_LINE)).clip(max=len(along) - 1))
    points = track.points.take(chosen)
    if track.line.ends[0] is BranchEnd.RANGE:
        before = _beyond_the_range(track, points.take([0]).reversed(), limits)
        points = joined([*(point.reversed() for point in before[::-1]), points])
    if track.line.ends[1] is BranchEnd.RANGE:
        points = joined([points, *_beyond_the_range(track, points.take([-1]), limits)])
    units = np.full(len(track.points.point), np.inf)
    units[rows] = spans
    size = max(1, _LANES_AT_ONCE // len(points))
    batches = (fixed[:, start : start + size] for start in range(0, fixed.shape[1], size))
    moved = np.concatenate([transported(track.equations, points, batch, units) for batch in batches], axis=2)
    leaves_zero = np.nanmax(np.abs(points.point[rows][:-1]), axis=1) > STEP * spans[:-1]

    def is_astray(own: Array) -> Array:
        """Whether each point has slid onto a branch on which a state is 0."""
        return np.asarray((np.abs(own[rows][:-1].T / spans[:-1]).T[leaves_zero] < DRAWING**2).any(axis=0))

    if is_astray(moved).any() or BranchEnd.NEGATIVE in track.line.ends:
        moved = refilled(track.equations, points, fixed, units, moved, is_astray)
    if track.positive_row is not None:
        moved[:, moved[track.positive_row] < 0] = np.nan
    return Fan(points.point[rows], points.tangent[rows], moved[rows])


def _beyond_the_range(track: Track, tip: Points, limits: Array) -> list[Points]:
    """The line's next points. Its normals are slanted, so a band would otherwise stop short of the range's end."""
    rows, spans = track.place_rows, np.ptp(limits, axis=1)
    points = []
    outwards = tip.tangent[rows, 0] / spans
    for count in range(round(_BEYOND / STEP)):
        heading = tip.tangent[rows, 0] / spans
        is_straight = heading @ outwards > _STRAIGHT * np.linalg.norm(heading) * np.linalg.norm(outwards)
        tip, converged = ahead(track.equations, tip, STEP / np.abs(heading).max(keepdims=True))[:2]
        is_inside = (np.abs(tip.point[rows, 0] - limits.mean(axis=1)) < spans / 2).all()
        if not converged[0] or is_inside or (count * STEP > _ROUND_A_BEND and not is_straight):
            break
        points.append(tip)
    return points
