"""Bands around a diagram's lines: the quantiles of the realisations' own lines, measured across the nominal one."""

from typing import Any

import numpy as np
from scipy import ndimage, signal

from symbif.continuation.branch import BranchEnd
from symbif.expressions.floats import Array
from symbif.studies.diagram.fans import BAND_RADIUS, SAMPLES_ON_A_LINE, STEP, Fan, are_far
from symbif.studies.diagram.records import LEVELS, Band, Line

_BESIDE_A_RANK = np.linspace(-0.02, 0.02, 9)
"""In probability. Neighbours in rank lie at different places along the line, which would make an edge ragged."""
_WINDOW = 11
"""Samples, over which an edge is smoothed: a tenth of the line."""
_SLIDE = 40
"""Samples to each side within which a carried point may slide: a third of the line."""
_MOST_TURNING = 2 * np.pi
_NEARLY_ALL = 0.98
"""Of the realisations that the line usually has."""
_FARTHEST_ALONG = 30
"""In the picture's size. A realisation that seems farther along the line lies beyond a pole of a definition."""
_PRESENT = 0.5
"""A band is drawn where the line exists in at least this share of the realisations."""


@np.errstate(all="ignore")
def band_of(line: Line, fan: Fan, limits: Array, is_definition: bool) -> Band:
    """A line's band, from a fan whose first two rows are the picture's axes. Any further ones may not be negative.

    `limits` has the ends of each row. If the second `is_definition`, it had no part in carrying the points.
    """
    spans = np.ptp(limits, axis=1)
    nominal, tangent, realised = ((part.T / spans).T for part in fan)
    heading = np.sign(tangent[0] + 1j * tangent[1])
    if is_definition:
        realised = np.stack([_across_from(nominal, heading, realised, place) for place in range(len(heading))], axis=1)
    offsets = (_in_the_plane(realised) - _in_the_plane(nominal)[:, None]) / heading[:, None]
    across = np.where(np.abs(offsets.real) > _FARTHEST_ALONG, np.nan, offsets.imag)
    across[are_far(fan.nominal[:2], limits[:2])] = np.nan
    is_drawn = _is_drawn(line, np.isfinite(across).mean(axis=1))
    by_level = [_smoothed(np.where(is_drawn, _at_rank(realised, across, level), np.nan)) for level in LEVELS]
    edges = np.stack(by_level, axis=-1)
    edges[..., _is_jagged(edges, nominal)] = np.nan
    if (drawn := np.flatnonzero(np.isfinite(edges[0]).any(axis=1))).size > _WINDOW:
        edges = edges[:, drawn[0] : drawn[-1] + 1]
        for end, way in zip(line.ends, (-1, 1)):
            if end is BranchEnd.NEGATIVE:
                edges = _ending_at_zero(edges[:, ::way], nominal[:, ::way])[:, ::way]
    return Band(line, edges[0].T * spans[0], edges[1].T * spans[1], realised.shape[-1])


def _in_the_plane(points: Array) -> Array:
    return np.asarray(points[0] + 1j * points[1])


def _across_from(nominal: Array, heading: Array, realised: Array, place: int) -> Array:
    """Each realisation's point for one sample, (rows, realisations), by the picture's own distances.

    It was carried by those of all the states, and slides along its line: inside a bend to the nearest point, and
    outside to the normal, since the nearest points there miss the tip.
    """
    first = max(place - _SLIDE, 0)
    vertices = realised[:, first : place + _SLIDE + 1]
    offsets = (_in_the_plane(vertices) - _in_the_plane(nominal[:, place])) / heading[place]
    starts, chords = offsets[:-1], np.diff(offsets, axis=0)
    turn = (heading[min(place + 1, len(heading) - 1)] / heading[max(place - 1, 0)]).imag
    is_inside = offsets[place - first].imag * turn > 0
    shares = np.where(is_inside, -(starts / chords).real, -starts.real / chords.real)
    is_met = (chords.real > 0) & (is_inside | (np.abs(shares - 0.5) <= 0.5))
    shares = shares.clip(0, 1)
    gaps = np.nan_to_num(np.where(is_met, np.abs(starts + shares * chords), np.inf), nan=np.inf, posinf=np.inf)
    if not len(gaps):
        return realised[:, place]
    nearest = gaps.argmin(axis=0), np.arange(gaps.shape[1])
    found = vertices[:, *nearest] + shares[nearest] * np.diff(vertices, axis=1)[:, *nearest]
    return np.where(np.isfinite(gaps[nearest] + offsets[place - first].real), found, realised[:, place])


def _at_rank(points: Array, distances: Array, level: float) -> Array:
    """The mean of the points (rows, samples, realisations) whose distances lie around this quantile."""
    ranks = ((level + _BESIDE_A_RANK) * np.isfinite(distances).sum(axis=1, keepdims=True)).astype(int)
    chosen = np.take_along_axis(np.argsort(distances, axis=1), ranks, axis=1)
    return np.asarray(np.take_along_axis(points, chosen[None], axis=2).mean(axis=2))


def _is_drawn(line: Line, present: Array) -> Array:
    """For each sample, from the share of the realisations that have a point there."""
    is_drawn = present >= _PRESENT
    # Beside a crossing, realisations are lost to the other branch, and those that are left are no fair sample.
    fair = np.flatnonzero(present >= _NEARLY_ALL * np.median(present))
    if line.ends[0] is BranchEnd.NEGATIVE:
        is_drawn[: fair[0]] = False
    if line.ends[1] is BranchEnd.NEGATIVE:
        is_drawn[fair[-1] + 1 :] = False
    return is_drawn


def _runs(is_drawn: Any) -> list[Array]:
    """The samples of each unbroken run that is long enough to be smoothed."""
    runs = np.split(np.arange(len(is_drawn)), np.flatnonzero(np.diff(is_drawn)) + 1)
    return [run for run in runs if is_drawn[run[0]] and len(run) > _WINDOW]


def _smoothed(edge: Array) -> Array:
    edge = edge.copy()
    for run in _runs(np.isfinite(edge).all(axis=0)):
        steady = ndimage.median_filter(edge[:, run], size=(1, _WINDOW // 2), mode="nearest")
        edge[:, run] = signal.savgol_filter(steady, _WINDOW, 2, axis=1)
    return edge


def _is_jagged(edges: Array, nominal: Array) -> Array:
    """For each level, whether it or its opposite turns far more than the line does.

    Realisations that turn away from the line cannot be ranked across it, and their edge wanders from one to another.
    """

    def turning(points: Array) -> Array:
        steps = np.diff(_in_the_plane(points), axis=0)
        is_seen = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1])) > 1 / SAMPLES_ON_A_LINE / 3
        return np.asarray(np.nansum(np.abs(np.angle(steps[1:] / steps[:-1])) * is_seen, axis=0))

    is_jagged = turning(edges) > turning(nominal) + _MOST_TURNING
    is_jagged |= is_jagged[::-1]
    is_jagged[[0, -1]] |= is_jagged[1]
    return np.asarray(is_jagged)


def _ending_at_zero(edges: Array, nominal: Array) -> Array:
    """With a last column. Each edge is cut off, or goes straight on, to where a row vanishes as it does on the line."""
    falls = np.nanmax(np.abs(nominal[2:]), axis=1, initial=0) > STEP
    tips = np.where(falls, np.abs(nominal[2:, -1]), np.inf)
    if not (tips < STEP).any():
        return edges
    row = 2 + np.nanargmin(tips)
    edges = np.concatenate([edges, edges[:, -1:]], axis=1)
    for edge in np.moveaxis(edges, -1, 0):
        inside = np.flatnonzero(edge[row, :-1] > 0)
        if len(inside) > _WINDOW:
            last = edge[:, inside[-1]]
            heading = last - edge[:, inside[-_WINDOW // 2]]
            move = -last[row] / heading[row] * heading
            is_near = heading[row] < 0 and np.abs(move[:2]).max() < BAND_RADIUS
            edge[:, inside[-1] + 1 :] = (last + move if is_near else last)[:, None]
    return edges
