"""The picture of a diagram. Lines differ in their dashes and points in their shapes, so it also reads in grey."""

from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from symbif.continuation.branch import BranchEnd
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.report.diagram import cycle_plot
from symbif.report.output.figures import ALARM, GREEN, INK, MARKERS, VIOLET, finish, label_of, new_figure
from symbif.studies.diagram.cycle_records import CyclePicture
from symbif.studies.diagram.diagram import Diagram, View
from symbif.studies.diagram.records import LEVELS, Band, DiagramPicture, Line, Spread

_SIZE = (5.6, 4.6)
"""In inches: the width of a page's text, so the lettering prints at its own size."""
_PERIODS = 1.5
_PORTRAIT = 3.8
"""In inches: the height and the width that these panels add."""
_TAIL = 0.1
_NO_CYCLES = CyclePicture([], [], [])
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
    Kind.DEGENERATE_PITCHFORK: "DP",
    Kind.DEGENERATE_TRANSCRITICAL: "DT",
} | cycle_plot.LABELS
_POINT_NAMES = {
    Kind.HOPF: "Hopf",
    Kind.BOGDANOV_TAKENS: "Bogdanov-Takens",
    Kind.BAUTIN: "Bautin",
    Kind.ZERO_HOPF: "zero-Hopf",
    Kind.DOUBLE_HOPF: "double Hopf",
    Kind.DEGENERATE_PITCHFORK: "degenerate pitchfork",
    Kind.DEGENERATE_TRANSCRITICAL: "degenerate transcritical",
} | cycle_plot.NAMES
_SHAPES = MARKERS | {Kind.CUSP: "v", Kind.BOGDANOV_TAKENS: "D", Kind.BAUTIN: "s", Kind.ZERO_HOPF: "P"}
_BANDS = (("90% of realisations", (0, 4), "#e3eaf2"), ("50%", (1, 3), "#c2d0e0"))
_DIRECTIONS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 1.5), (0, -1.5), (1.5, 0), (-1.5, 0)])
"""In which a label may lie from its point."""
_LABEL_REACH = np.array([0.032, 0.036])
"""From a point to the middle of its label, as shares of the axes."""
_MOST_IN_LEGEND = 8
"""Points that get a line of their own, with their probabilities."""
_MOSTLY = 0.75
"""Of a band. Smaller gaps are usual where its line runs out of the picture."""
_DENSITY_WIDTH = 0.12
"""The share of the picture that a parameter's density takes along its axis."""


def diagram_figure(diagram: Diagram, view: View, shown: bool = False) -> Figure:
    """A new figure of the diagram.

    With the periods below it if there are cycles, and with a phase portrait beside it if the view has an orbit.
    """
    has_periods = view.cycles and len(diagram.frame.axes) == 1 and bool(diagram.cycles.lines)
    width, height = _SIZE
    figure = new_figure((width + _PORTRAIT * (view.orbit is not None), height + _PERIODS * has_periods), shown)
    widths = [width, *[_PORTRAIT] * (view.orbit is not None)]
    grid = figure.add_gridspec(
        1 + has_periods, len(widths), width_ratios=widths, height_ratios=[height - 1, _PERIODS][: 1 + has_periods]
    )
    axes = [figure.add_subplot(grid[0, 0])]
    axes += [figure.add_subplot(grid[1, 0], sharex=axes[0])] if has_periods else []
    draw_on(diagram, view, axes)
    if has_periods:
        axes[0].set_xlabel("")
    if view.orbit is not None:
        cycle_plot.draw_portrait(diagram.portrait(view.orbit, view.state), figure.add_subplot(grid[0, 1]))
    return figure


def draw_on(diagram: Diagram, view: View, axes: list[Axes]) -> None:
    """Draw the diagram on the first axes, and the periods on any second."""
    picture = diagram.picture(view.state, view.uncertain)
    cycles = diagram.cycle_picture(view.state, view.uncertain) if view.cycles else _NO_CYCLES
    draw_diagram(picture, axes[0], cycles)
    for ax in axes[1:2]:
        cycle_plot.draw_periods(cycles, picture.names[0], ax)


def draw_diagram(picture: DiagramPicture, ax: Axes, cycles: CyclePicture = _NO_CYCLES) -> None:
    """Draw the bands, the lines, the cycles and the points, with a legend above."""
    for band in picture.bands:
        _band(ax, band)
    for line in picture.lines:
        _line(ax, line, picture.names)
    cycle_plot.draw_extremes(ax, cycles.outlines, picture.is_plane)
    marks = _marks(picture, cycles)
    _points(ax, marks)
    ax.set(xlim=picture.limits[0], ylim=_vertical_limits(picture, cycles))
    _labels(ax, marks)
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


def _vertical_limits(picture: DiagramPicture, cycles: CyclePicture) -> tuple[float, float]:
    low, high = picture.limits[1]
    if picture.is_plane:
        return low, high
    heights = np.concatenate([np.zeros(0), *(line[picture.names[1]] for line in picture.lines)])
    heights = heights[np.isfinite(heights)]
    if cycles.outlines and not (
        heights.size and np.ptp(heights) > 1e-9 * np.abs(heights).max()
    ):  # its limits are made up
        low, high = heights.min(initial=np.inf), heights.max(initial=-np.inf)
    for outline in cycles.outlines:
        # A branch that grows without bound counts by the share of the range that it spans.
        is_boundless = any(end is BranchEnd.INFINITE or end.may_hide_more for end in outline.ends)
        weights = np.abs(np.gradient(outline.parameter)) + 1e-300
        tail = _TAIL * is_boundless
        ends = ((outline.lowest, tail), (outline.highest, 1 - tail))
        reached = np.array([np.quantile(own, level, weights=weights, method="inverted_cdf") for own, level in ends])
        reached = reached[np.isfinite(reached)]
        low, high = reached.min(initial=low), reached.max(initial=high)
    span = high - low
    left, right = picture.limits[0]
    in_range = (band.y[(left <= band.x) & (band.x <= right)] for band in picture.bands)
    shown = np.concatenate([[low, high], *in_range]).clip(low - span / 2, high + span / 2)
    return np.nanmin(shown) - 0.06 * span, np.nanmax(shown) + 0.06 * span


def _band(ax: Axes, band: Band) -> None:
    """Between each two neighbouring edges, in opaque colours, since a band folds over itself where its line turns."""
    edges = np.stack([band.x, band.y], axis=-1)
    for depth, (label, (first, last), colour) in enumerate(_BANDS):
        is_drawn = np.isfinite(edges[[first, last]]).all(axis=(0, 2))
        runs = np.split(edges[first : last + 1], np.flatnonzero(np.diff(is_drawn)) + 1, axis=1)
        outlines = [
            np.vstack([one, other[::-1]]) for run in runs if np.isfinite(run).all() for one, other in pairwise(run)
        ]
        if outlines:
            ax.add_collection(PolyCollection(outlines, color=colour, lw=0.6, zorder=0.1 * depth, label=label))
        if is_drawn.mean() < _MOSTLY:
            note = "is drawn only in part" if outlines else "cannot be drawn"
            ax.plot([], [], " ", label=f"a line's {label[:3]} band {note}")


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
        if end.may_hide_more:
            ax.plot(x[sample], y[sample], "x", color=INK, ms=6, label="not followed further")


class _Mark(NamedTuple):
    """A special point as it is drawn. One of cycles lies on their highest value."""

    kind: Kind
    place: tuple[float, float]
    spread: Spread | None
    lowest: float | None = None


def _marks(picture: DiagramPicture, cycles: CyclePicture) -> list[_Mark]:
    across, up = picture.names
    marks = [
        _Mark(own.kind, (own.at[across], own.at[up]), spread) for own, spread in zip(picture.points, picture.spreads)
    ]
    return marks + [
        _Mark(own.kind, (own.at[across], own.maximum[up]), spread, own.minimum[up])
        for own, spread in zip(cycles.points, cycles.spreads)
        if not own.is_minor
    ]


def _points(ax: Axes, marks: list[_Mark]) -> None:
    for number, (kind, (x, y), spread, lowest) in enumerate(marks, start=1):
        entry = f"{_LABELS[kind]}: {_POINT_NAMES.get(kind, kind)}"
        if spread and spread.quantiles:
            ends = [spread.quantiles[level].value for level in (LEVELS[0], LEVELS[-1])]
            ax.plot(ends, [y, y], "|-", color="#444444", lw=0.7, ms=5, label="90% of a point's spread")
        if spread and len(marks) <= _MOST_IN_LEGEND and lowest is None:
            entry = entry.replace(":", f"{number}:") + f", exists {spread.exists.value:.0%}"
            entry += f", subcritical {spread.subcritical.value:.0%}" if spread.subcritical else ""
        if lowest is None:
            ax.plot(x, y, _SHAPES.get(kind, "*"), color="k", mfc="white", ms=5, zorder=5, label=entry)
        else:
            ax.plot([x, x], [y, lowest], cycle_plot.SHAPES.get(kind, "P"), label=entry, **cycle_plot.MARKER)


def _labels(ax: Axes, marks: list[_Mark]) -> None:
    """Each goes where it is farthest from the points, the lines and the labels so far."""
    corner = np.array([ax.get_xlim()[0], ax.get_ylim()[0]])
    spans = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    places = [(np.array(mark.place) - corner) / spans for mark in marks]
    drawn = (np.vstack([np.zeros((0, 2)), *(line.get_xydata() for line in ax.lines)]) - corner) / spans
    drawn = drawn[np.isfinite(drawn).all(axis=1)]
    taken = [place for place in places if np.isfinite(place).all()]
    for number, (mark, place) in enumerate(zip(marks, places), start=1):
        if not np.isfinite(place).all():  # a logarithm has no value where its state is 0
            continue
        options = place + _DIRECTIONS * _LABEL_REACH
        to_labels, to_lines = (
            np.nanmin(np.abs((options[:, None] - np.array(others)) / _LABEL_REACH).max(axis=2), axis=1)
            for others in (taken, drawn)
        )
        is_inside = ((options > 0.01) & (options < 0.99)).all(axis=1)
        taken.append(options[(3 * np.minimum(to_labels, 1) + np.minimum(to_lines, 0.8) + is_inside).argmax()])
        text = f"{_LABELS[mark.kind]}{number}"
        x, y = corner + taken[-1] * spans
        ax.text(x, y, text, fontsize=8, ha="center", va="center", zorder=6)
