"""Bands around a diagram's lines: the quantiles of the realisations' own lines, measured across the nominal one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from symbif.continuation.branch import BranchEnd
from symbif.continuation.carrying.transport import STAGES, transported
from symbif.continuation.equations import Equations
from symbif.continuation.points import Points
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
    units = np.full(len(track.points.point), np.inf)
    units[rows] = spans
    size = max(1, _LANES_AT_ONCE // len(points))
    batches = (fixed[:, start : start + size] for start in range(0, fixed.shape[1], size))
    moved = np.concatenate([transported(track.equations, points, batch, units) for batch in batches], axis=2)
    if track.positive_row is not None:
        moved[:, moved[track.positive_row] < 0] = np.nan
    # Where its own branch is missing, a realisation may have slid onto one on which a state is 0.
    nominal, realised = (np.abs(own[rows][:-1].T / spans[:-1]).T for own in (points.point, moved))
    moved[:, ((realised < DRAWING**2) & (nominal[..., None] > _AT_A_BOUND)).any(axis=0)] = np.nan
    return Fan(points.point[rows], points.tangent[rows], moved[rows])


@np.errstate(all="ignore")
def band_of(line: Line, nominal: Array, tangent: Array, realised: Array, limits: Array) -> Band:
    """A line's band, from its (2, samples) points and tangents and the realisations' (2, samples, count) points.

    The two rows are the picture's axes, and `limits` has the ends of each. An edge is the mean of the realisations
    nearest to its rank, smoothed along the line.
    """
    spans = np.ptp(limits, axis=1)
    normal = np.array([-tangent[1] / spans[1], tangent[0] / spans[0]]) / spans[:, None]
    across = ((realised - nominal[..., None]) * normal[..., None]).sum(axis=0)
    # A definition may have a pole between the line and a realisation's.
    along = ((realised - nominal[..., None]) * (tangent / spans[:, None] ** 2)[..., None]).sum(axis=0)
    across[np.abs(along) > np.linalg.norm(tangent / spans[:, None], axis=0)[:, None]] = np.nan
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
            edges = _extended(edges[:, ::way], nominal[:, ::way][:, -1], end, limits)[:, ::way]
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


def _extended(edges: Array, tip: Array, end: BranchEnd, limits: Array) -> Array:
    """With a last column, in which each edge has gone straight on to the bound that the line reaches at its tip.

    The normals there are slanted, so the edges stop short of that bound on one side. `edges` is (2, samples, levels).
    """
    spans = np.ptp(limits, axis=1)
    bounds = {BranchEnd.RANGE: limits, BranchEnd.NEGATIVE: np.zeros((2, 1))}.get(end, np.full((2, 1), np.inf))
    gaps = np.abs(bounds - tip[:, None]) / spans[:, None]
    axis, side = np.unravel_index(gaps.argmin(), gaps.shape)
    if gaps[axis, side] > _AT_A_BOUND:
        return edges
    last = edges[:, -1]
    heading = last - edges[:, -_WINDOW // 2]
    to_the_bound = (bounds[axis, side] - last[axis]) / heading[axis]
    across_the_picture = 1 / np.abs(heading / spans[:, None]).max(axis=0)
    if end is BranchEnd.NEGATIVE:
        steps = np.where(to_the_bound < _BAND_RADIUS * across_the_picture, to_the_bound, 0)
    else:  # an edge that turns away from the bound leaves the picture elsewhere
        is_beyond = (last[axis] - bounds[axis, side]) * (2 * side - 1) >= 0
        steps = (
            np.where(to_the_bound > 0, np.minimum(to_the_bound, 3 * across_the_picture), across_the_picture)
            * ~is_beyond
        )
    return np.concatenate([edges, (last + np.nan_to_num(steps, posinf=0).clip(min=0) * heading)[:, None]], axis=1)
