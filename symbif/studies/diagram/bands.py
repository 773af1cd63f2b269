"""Bands around a diagram's lines: the quantiles of the realisations' own lines, measured across the nominal one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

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
from symbif.studies.diagram.records import LEVELS, Band, Line

_SAMPLES_ON_A_LINE = 120
"""Enough for a band's edge to look smooth."""
_BAND_RADIUS = 0.3
"""In the picture's size. The outer edge of a band this wide is long at a bend, and gets its share of the samples."""
_FEWEST_REALISATIONS = 32
_MOST_REALISATIONS = 256
"""As the model's cost allows. The fewest still have a point beyond the 5% quantile."""
_LANES_AT_ONCE = 4096
"""This bounds the memory of a large model's Jacobians."""
_BESIDE_A_RANK = 0.02
"""In probability. Neighbours in rank lie at different places along the line, which would make an edge ragged."""
_WINDOW = 11
"""Samples, over which an edge is smoothed: a tenth of the line."""
_MOST_TURNING = 2 * np.pi
_NEARLY_ALL = 0.98
"""Of the realisations that the line usually has."""
_AT_A_BOUND = 0.03
"""In the picture's size: one sample's step."""
_BEYOND = 0.4
"""In the picture's size. The normal from this far outside reaches in at the edge of a band that is about as wide."""
_FARTHEST_ALONG = 30
"""In the picture's size. A realisation that seems farther along the line lies beyond a pole of a definition."""
_PRESENT = 0.5
"""A band is drawn where the line exists in at least this share of the realisations."""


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
    work = sum(track.equations.work for track in tracks) * _SAMPLES_ON_A_LINE * STAGES * 3
    affordable = 2 * WORK / max(work, 1.0)
    if affordable < _FEWEST_REALISATIONS / 4:
        return 0
    return int(np.clip(2 ** np.floor(np.log2(affordable)), _FEWEST_REALISATIONS, _MOST_REALISATIONS))


def realisations(inputs: Inputs, count: int, seed: int) -> Values:
    """Each input's values at `count` Sobol' points, which is a power of 2."""
    power = int(np.log2(count))
    return inputs.from_scores(next(sobol_scores(len(inputs.symbols), seed, power, power))[0])


@np.errstate(all="ignore")
def fan_of(track: Track, fixed: Array, limits: Array) -> Fan:
    """The line at some of its points, carried to each column of `fixed`.

    `limits` has the ends of the states and the axes in the diagram, by whose extents distance is measured.
    """
    spans = np.ptp(limits, axis=1)
    rows = track.place_rows
    # Evenly along the line as it is drawn. A step out towards infinity counts as a short one.
    lengths = np.linalg.norm(np.diff(track.points.point[rows], axis=1) / spans[:, None], axis=0)
    tangent = track.points.tangent[rows] / spans[:, None]
    turns = np.linalg.norm(np.diff(tangent / np.linalg.norm(tangent, axis=0), axis=1), axis=0)
    lengths += _BAND_RADIUS * np.nan_to_num(turns)
    is_far = (np.abs(track.points.point[rows].T - limits.mean(axis=1)) > spans).any(axis=1)
    along = np.append(0, np.cumsum(np.where(is_far[1:] | is_far[:-1], 0, lengths)))
    chosen = np.unique(np.searchsorted(along, np.linspace(0, along[-1], _SAMPLES_ON_A_LINE)).clip(max=len(along) - 1))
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
    if track.positive_row is not None:
        moved[:, moved[track.positive_row] < 0] = np.nan
    leaves_zero = np.nanmax(np.abs(points.point[rows][:-1]), axis=1) > _AT_A_BOUND * spans[:-1]

    def is_astray(own: Array) -> Array:
        """Whether each point has slid onto a branch on which a state is 0."""
        return np.asarray((np.abs(own[rows][:-1].T / spans[:-1]).T[leaves_zero] < DRAWING**2).any(axis=0))

    if is_astray(moved).any() or BranchEnd.NEGATIVE in track.line.ends:
        moved = refilled(track.equations, points, fixed, units, moved, is_astray)
    return Fan(points.point[rows], points.tangent[rows], moved[rows])


def _beyond_the_range(track: Track, tip: Points, limits: Array) -> list[Points]:
    """The line's next points. Its normals are slanted, so a band would otherwise stop short of the range's end."""
    rows, spans = track.place_rows, np.ptp(limits, axis=1)
    points = []
    for _ in range(round(_BEYOND / _AT_A_BOUND)):
        length = _AT_A_BOUND / np.abs(tip.tangent[rows, 0] / spans).max(keepdims=True)
        tip, converged = ahead(track.equations, tip, length)[:2]
        if not converged[0] or (np.abs(tip.point[rows, 0] - limits.mean(axis=1)) < spans / 2).all():
            break
        points.append(tip)
    return points


@np.errstate(all="ignore")
def band_of(line: Line, nominal: Array, tangent: Array, realised: Array, limits: Array) -> Band:
    """A line's band, from its (2, samples) points and tangents and the realisations' (2, samples, count) points.

    The two rows are the picture's axes, and `limits` has the ends of each. An edge is the mean of the realisations
    nearest to its rank, smoothed along the line.
    """
    spans = np.ptp(limits, axis=1)
    normal = np.array([-tangent[1] / spans[1], tangent[0] / spans[0]]) / spans[:, None]
    across = ((realised - nominal[..., None]) * normal[..., None]).sum(axis=0)
    heading = tangent / spans[:, None] / np.linalg.norm(tangent / spans[:, None], axis=0)
    along = ((realised - nominal[..., None]) * (heading / spans[:, None])[..., None]).sum(axis=0)
    across[np.abs(along) > _FARTHEST_ALONG] = np.nan
    across[(np.abs(nominal.T - limits.mean(axis=1)) > spans).any(axis=1)] = np.nan
    count = across.shape[1]
    present = np.isfinite(across).sum(axis=1)
    beside = np.linspace(-_BESIDE_A_RANK, _BESIDE_A_RANK, 9)
    ranks = (np.add.outer(LEVELS, beside).ravel() * present[:, None]).astype(int)
    chosen = np.take_along_axis(np.argsort(across, axis=1), ranks, axis=1)
    edges = np.take_along_axis(realised, chosen[None], axis=2).reshape(2, len(present), len(LEVELS), -1).mean(axis=3)

    is_drawn = present >= _PRESENT * count
    # Beside a crossing, realisations are lost to the other branch, and those that are left are no fair sample.
    fair = np.flatnonzero(present >= _NEARLY_ALL * np.median(present))
    is_drawn[: fair[0] * (line.ends[0] is BranchEnd.NEGATIVE)] = False
    is_drawn[fair[-1] + 1 if line.ends[1] is BranchEnd.NEGATIVE else len(present) :] = False
    edges[:, ~is_drawn] = np.nan
    runs = [run for run in np.split(np.arange(len(present)), np.flatnonzero(np.diff(is_drawn)) + 1) if is_drawn[run[0]]]
    for run in runs:
        if len(run) > _WINDOW:
            steady = ndimage.median_filter(edges[:, run], size=(1, _WINDOW // 2, 1), mode="nearest")
            edges[:, run] = signal.savgol_filter(steady, _WINDOW, 2, axis=1)
    edges[..., _is_jagged(edges, nominal, spans)] = np.nan
    if runs and min(len(runs[0]), len(runs[-1])) > _WINDOW:
        edges = edges[:, runs[0][0] : runs[-1][-1] + 1]
        for end, way in zip(line.ends, (-1, 1)):
            if end is BranchEnd.NEGATIVE:
                edges = _extended_to_zero(edges[:, ::way], nominal[:, ::way][:, -1], spans)[:, ::way]
    return Band(line, edges[0].T, edges[1].T, count)


def _is_jagged(edges: Array, nominal: Array, spans: Array) -> Array:
    """For each level, whether it or its opposite turns far more than the line does.

    Realisations that turn away from the line cannot be ranked across it, and their edge wanders from one to another.
    """

    def turning(points: Array) -> Array:
        steps = np.diff(points[0] / spans[0] + 1j * points[1] / spans[1], axis=0)
        is_seen = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1])) > 1 / _SAMPLES_ON_A_LINE / 3
        return np.asarray(np.nansum(np.abs(np.angle(steps[1:] / steps[:-1])) * is_seen, axis=0))

    is_jagged = turning(edges) > turning(nominal) + _MOST_TURNING
    is_jagged |= is_jagged[::-1]
    is_jagged[[0, -1]] |= is_jagged[1]
    return np.asarray(is_jagged)


def _extended_to_zero(edges: Array, tip: Array, spans: Array) -> Array:
    """With a last column, in which each edge has gone straight on to the axis that the line reaches at its tip.

    `edges` is (2, samples, levels).
    """
    axis = np.abs(tip / spans).argmin()
    if abs(tip[axis]) > _AT_A_BOUND * spans[axis]:
        return edges
    last = edges[:, -1]
    heading = last - edges[:, -_WINDOW // 2]
    steps = -last[axis] / heading[axis]
    is_near = steps * np.abs(heading / spans[:, None]).max(axis=0) < _BAND_RADIUS
    edges = np.concatenate([edges, (last + np.where(is_near & (steps > 0), steps, 0) * heading)[:, None]], axis=1)
    if axis == 1:  # the realisations' lines go on below 0, where they mean nothing
        edges[axis] = np.where(edges[axis] * heading[axis, len(LEVELS) // 2] > 0, 0.0, edges[axis])
    return edges
