"""The picture of a diagram. Lines differ in their dashes and points in their shapes, so it also reads in grey."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from symbif.continuation.branch import End
from symbif.core.kinds import Kind, Outcome
from symbif.expressions.floats import Array
from symbif.report.figures import ALARM, GREEN, INK, MARKERS, VIOLET, finish, label_of, new_figure
from symbif.studies.diagram_records import LEVELS, Band, DiagramPicture, Line

_SIZE = (5.6, 4.6)
"""In inches: the width of a page's text, so the lettering prints at its own size."""
_LINES: dict[str, dict[str, Any]] = {
    "stable": {"color": INK, "lw": 1.7},
    "unstable": {"color": INK, "lw": 1.0, "ls": (0, (4, 2.5))},
    "fold": {"color": INK, "lw": 1.0},
    "supercritical Hopf": {"color": VIOLET, "lw": 2.2},
    "subcritical Hopf": {"color": ALARM, "lw": 1.7, "ls": (0, (3, 1.5))},
    "pitchfork": {"color": GREEN, "lw": 1.4, "ls": "-."},
    "transcritical": {"color": GREEN, "lw": 1.6, "ls": ":"},
}
_LABELS = {
    Kind.FOLD: "F",
    Kind.HOPF: "H",
    Kind.PITCHFORK: "P",
    Kind.TRANSCRITICAL: "T",
    Kind.IRREGULAR: "?",
    Kind.CUSP: "C",
    Kind.BOGDANOV_TAKENS: "BT",
    Kind.BAUTIN: "B",
    Kind.ZERO_HOPF: "ZH",
    Kind.DOUBLE_HOPF: "HH",
}
_POINT_NAMES = {
    Kind.HOPF: "Hopf",
    Kind.BOGDANOV_TAKENS: "Bogdanov-Takens",
    Kind.BAUTIN: "Bautin",
    Kind.ZERO_HOPF: "zero-Hopf",
    Kind.DOUBLE_HOPF: "double Hopf",
}
_SHAPES = MARKERS | {Kind.CUSP: "v", Kind.BOGDANOV_TAKENS: "D", Kind.BAUTIN: "s", Kind.ZERO_HOPF: "P"}
_BANDS = (("90% of realisations", (0, -1), "#e3eaf2"), ("50%", (1, -2), "#c2d0e0"))
_DIRECTIONS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 1.5), (0, -1.5), (1.5, 0), (-1.5, 0)])
"""In which a label may lie from its point."""
_LABEL_REACH = np.array([0.032, 0.036])
"""From a point to the middle of its label, as shares of the axes."""
_MOST_IN_LEGEND = 8
"""Points that get a line of their own, with their probabilities."""
_DENSITY_WIDTH = 0.12
"""The share of the picture that a parameter's density takes along its axis."""


def diagram_figure(picture: DiagramPicture, shown: bool = False) -> Figure:
    figure = new_figure(_SIZE, shown)
    draw_diagram(picture, figure.add_subplot())
    return figure


def draw_diagram(picture: DiagramPicture, ax: Axes) -> None:
    for band in picture.bands:
        _band(ax, band)
    for line in picture.lines:
        _line(ax, line, picture.names)
    _cycles(ax, picture)
    _points(ax, picture)
    ax.set(xlim=picture.limits[0], ylim=_vertical_limits(picture))
    _labels(ax, picture)
    if picture.density:
        grid, density = picture.density
        width = _DENSITY_WIDTH * density / (density.max() or 1)
        style: dict[str, Any] = {"facecolor": "none", "edgecolor": "#777777", "hatch": "-----", "lw": 0.7}
        label = f"density of {label_of(picture.names[1])}"
        ax.fill_betweenx(grid, 0, width, where=width > 1e-4, transform=ax.get_yaxis_transform(), label=label, **style)
    finish(ax, *map(label_of, picture.names))
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles)):
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "ncols": 2 if max(map(len, entries)) > 25 else 3}
        ax.legend(entries.values(), entries, frameon=False, fontsize=8, columnspacing=1.2, **place)


def _vertical_limits(picture: DiagramPicture) -> tuple[float, float]:
    low, high = picture.limits[1]
    if picture.is_plane:
        return low, high
    span = high - low
    name = picture.names[1]
    others = [band.y.ravel() for band in picture.bands]
    others += [side[name] for p in picture.points if p.cycles for side in (p.cycles.lowest, p.cycles.highest)]
    shown = np.concatenate([[low, high], *others]).clip(low - span / 2, high + span / 2)
    return np.nanmin(shown) - 0.06 * span, np.nanmax(shown) + 0.06 * span


def _band(ax: Axes, band: Band) -> None:
    """As opaque quadrilaterals, since a band folds over itself where its line turns."""
    edges = np.stack([band.x, band.y], axis=-1)
    for depth, (label, (first, second), colour) in enumerate(_BANDS):
        corners = np.stack([edges[first, :-1], edges[first, 1:], edges[second, 1:], edges[second, :-1]], axis=1)
        corners = corners[np.isfinite(corners).all(axis=(1, 2))]
        ax.add_collection(PolyCollection(list(corners), color=colour, lw=0.6, zorder=0.1 * depth, label=label))


def _styles(line: Line) -> Array:
    """Of each stretch between two samples."""
    if line.kind is None:
        return np.where(line.stable[:-1] & line.stable[1:], "stable", "unstable")
    if line.kind is Kind.HOPF and line.coefficient is not None:
        return np.where(line.coefficient[:-1] + line.coefficient[1:] > 0, "subcritical Hopf", "supercritical Hopf")
    return np.full(len(line.stable) - 1, str(line.kind))


def _line(ax: Axes, line: Line, names: tuple[str, str]) -> None:
    x = line[names[0]]
    y = line[names[1]]
    start = 0
    for style, run in groupby(_styles(line).tolist()):
        stop = start + len(list(run))
        ax.plot(x[start : stop + 1], y[start : stop + 1], label=style, **_LINES[style])
        start = stop
    for end, sample in zip(line.ends, (0, -1)):
        if end in (End.CUT_SHORT, End.SINGULAR):
            ax.plot(x[sample], y[sample], "x", color=INK, ms=6, label="not followed further")


def _cycles(ax: Axes, picture: DiagramPicture) -> None:
    name = picture.names[1]
    for point in picture.points:
        if cycles := point.cycles:
            is_stable = point.outcome is Outcome.SUPERCRITICAL
            x = np.append(cycles.parameter[::-1], cycles.parameter)
            y = np.append(cycles.lowest[name][::-1], cycles.highest[name])
            style = {"color": VIOLET, "ls": "-"} if is_stable else {"color": ALARM, "ls": (0, (1, 1))}
            ax.plot(x, y, lw=1.1, label=f"{point.outcome} cycles (local sketch)", **style)


def _points(ax: Axes, picture: DiagramPicture) -> None:
    for number, (point, spread) in enumerate(zip(picture.points, picture.spreads), start=1):
        x, y = (point.at[name] for name in picture.names)
        entry = f"{_LABELS[point.kind]}: {_POINT_NAMES.get(point.kind, point.kind)}"
        if spread and spread.quantiles:
            ends = [spread.quantiles[level].value for level in (LEVELS[0], LEVELS[-1])]
            ax.plot(ends, [y, y], "|-", color="#444444", lw=0.7, ms=5, label="90% of a point's spread")
        if spread and len(picture.points) <= _MOST_IN_LEGEND:
            entry = entry.replace(":", f"{number}:") + f", exists {spread.exists.value:.0%}"
            entry += f", subcritical {spread.subcritical.value:.0%}" if spread.subcritical else ""
        ax.plot(x, y, _SHAPES.get(point.kind, "*"), color="k", mfc="white", ms=5, zorder=5, label=entry)


def _labels(ax: Axes, picture: DiagramPicture) -> None:
    """Each goes where it is farthest from the points, the lines and the labels so far."""
    corner = np.array([ax.get_xlim()[0], ax.get_ylim()[0]])
    spans = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    places = [(np.array([point.at[name] for name in picture.names]) - corner) / spans for point in picture.points]
    drawn = (np.vstack([np.zeros((0, 2)), *(line.get_xydata() for line in ax.lines)]) - corner) / spans
    taken = list(places)
    for number, (point, place) in enumerate(zip(picture.points, places), start=1):
        options = place + _DIRECTIONS * _LABEL_REACH
        to_labels, to_lines = (
            np.nanmin(np.abs((options[:, None] - np.array(others)) / _LABEL_REACH).max(axis=2), axis=1)
            for others in (taken, drawn)
        )
        is_inside = ((options > 0.01) & (options < 0.99)).all(axis=1)
        taken.append(options[(3 * np.minimum(to_labels, 1) + np.minimum(to_lines, 0.8) + is_inside).argmax()])
        text = f"{_LABELS[point.kind]}{number}"
        x, y = corner + taken[-1] * spans
        ax.text(x, y, text, fontsize=8, ha="center", va="center", zorder=6)
