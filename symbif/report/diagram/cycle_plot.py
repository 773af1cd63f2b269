"""The pictures of cycles: their extremes in a diagram, their period, and a phase portrait."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symbif.core.digits import number_text
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.report.output.figures import ALARM, GREEN, INK, LEGEND_ABOVE, finish, label_of
from symbif.studies.diagram.cycle_records import CyclePicture, Outline, Portrait

LABELS = {
    Kind.CYCLE_FOLD: "FC",
    Kind.PERIOD_DOUBLING: "PD",
    Kind.TORUS: "NS",
    Kind.CYCLE_CROSSING: "X",
    Kind.HOMOCLINIC: "Hom",
    Kind.HETEROCLINIC: "Het",
    Kind.SNIC: "SNIC",
}
NAMES = {
    Kind.CYCLE_FOLD: "fold of cycles",
    Kind.PERIOD_DOUBLING: "period doubling",
    Kind.CYCLE_CROSSING: "crossing of cycles",
    Kind.SNIC: "saddle-node on a cycle",
}
SHAPES = {Kind.CYCLE_FOLD: "o", Kind.PERIOD_DOUBLING: "v", Kind.TORUS: "D", Kind.CYCLE_CROSSING: "^"}
MARKER: dict[str, Any] = {"color": "k", "mfc": "#555555", "ms": 4, "mew": 0.6, "zorder": 5}
_STYLES: dict[bool, dict[str, Any]] = {
    True: {"color": GREEN, "lw": 1.3, "label": "stable cycles"},
    False: {"color": ALARM, "lw": 1.0, "ls": (0, (1.5, 1.2)), "label": "unstable cycles"},
}
_FOLDS: dict[str, Any] = {"color": GREEN, "lw": 1.1, "ls": (0, (6, 1.5, 1, 1.5, 1, 1.5)), "label": "fold of cycles"}
_LONGEST_SHOWN = 4.0
"""Times the period of any point or any plain end of a branch. An endless period leaves the picture there."""


def _draw(ax: Axes, outline: Outline, heights: Array, style: dict[str, Any] | None = None) -> None:
    start = 0
    for is_stable, run in groupby(outline.stable.tolist()):
        stop = start + len(list(run))
        ax.plot(outline.parameter[start : stop + 1], heights[start : stop + 1], **(style or _STYLES[is_stable]))
        start = stop
    for end, sample in zip(outline.ends, (0, -1)):
        if end.may_hide_more:
            ax.plot(outline.parameter[sample], heights[sample], "x", color=INK, ms=6, label="not followed further")


def draw_extremes(ax: Axes, outlines: list[Outline], are_folds: bool) -> None:
    """Draw each branch's lowest and highest values, or in a plane the curves of folds."""
    for outline in outlines:
        for heights in (outline.highest, outline.lowest)[: 1 if outline.lowest is outline.highest else 2]:
            _draw(ax, outline, heights, _FOLDS if are_folds else None)


def draw_periods(picture: CyclePicture, name: str, ax: Axes) -> None:
    """Draw each branch's period against the parameter of this name."""
    usual = [float(np.median(outline.period[:: max(len(outline.period) - 1, 1)].min())) for outline in picture.outlines]
    for outline in picture.outlines:
        _draw(ax, outline, outline.period)
        moves = np.abs(np.gradient(outline.parameter)) + 1e-300
        usual.append(float(np.quantile(outline.period, 0.9, weights=moves, method="inverted_cdf")))
    for point in picture.points:
        if np.isinf(point.period):
            ax.axvline(point.at[name], color="#777777", lw=0.6, zorder=0)
        elif not point.is_minor:
            ax.plot(point.at[name], point.period, SHAPES.get(point.kind, "P"), **MARKER)
            usual.append(point.period / 2)
    longest = max((outline.period.max() for outline in picture.outlines), default=1.0)
    ax.set_ylim(0, 1.08 * min(longest, _LONGEST_SHOWN * max(usual, default=1.0)))
    finish(ax, label_of(name), "period")


def draw_portrait(portrait: Portrait, ax: Axes) -> None:
    """Draw the cycles and the equilibria in the plane of two states, or one state against time."""
    across, up = portrait.names
    for orbit in portrait.orbits:
        x, y = orbit[across] if across else orbit.time, orbit[up]
        style = _STYLES[orbit.stable]
        ax.plot(x, y, **style)
        # The arrow lies where the picture's own speed is greatest.
        lengths = np.hypot(np.diff(x) / (np.ptp(x) or 1), np.diff(y) / (np.ptp(y) or 1))
        step = int((lengths / np.diff(orbit.time)).argmax())
        arrow = {"arrowstyle": "-|>", "color": style["color"], "lw": 0, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (x[step + 1], y[step + 1]), (x[step], y[step]), arrowprops=arrow)
    for place, is_stable in portrait.equilibria:
        label = f"{'stable' if is_stable else 'unstable'} equilibrium"
        ax.plot(
            place[across] if across else 0,
            place[up],
            "o",
            color=INK,
            mfc=INK if is_stable else "white",
            ms=5,
            label=label,
        )
    finish(ax, label_of(across) if across else "time", label_of(up))
    ((name, value),) = portrait.at.items()
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1]))
    title = f"{label_of(name)} = {number_text(value, 15)}"
    ax.legend(entries.values(), entries, ncols=2, title=title, title_fontsize=9, **LEGEND_ABOVE)
