"""The picture of a risk: P(tipped by) above, and the stable branch with its tipping points below."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symbif.core.kinds import Kind
from symbif.report.output.figures import (
    ALARM,
    BAND,
    GREEN,
    INK,
    MARKERS,
    VIOLET,
    Panel,
    finish,
    label_of,
    stacked,
)
from symbif.report.risk.drift import event_text
from symbif.studies.risk.picture import RiskPicture

_STYLES: dict[Kind, dict[str, Any]] = {
    Kind.FOLD: {"facecolor": "#f3b79b", "edgecolor": ALARM, "hatch": "////"},
    Kind.HOPF: {"facecolor": "#d9cbe8", "edgecolor": VIOLET, "hatch": "...."},
    Kind.PITCHFORK: {"facecolor": "#bfe0d3", "edgecolor": GREEN, "hatch": "\\\\\\\\"},
    Kind.TRANSCRITICAL: {"facecolor": "#e6e0b8", "edgecolor": "#7d7020", "hatch": "xxx"},
    Kind.RUNAWAY: {"facecolor": "#d5d5d5", "edgecolor": INK, "hatch": "|||"},
    Kind.THRESHOLD: {"facecolor": "#c4dcee", "edgecolor": "#2a6a9c", "hatch": "---"},
}
_MOST_MARKERS = 250
"""More would hide the fan beneath them."""


def draw_risk(picture: RiskPicture, axes: Sequence[Axes]) -> None:
    """Draw the probability on the first axes, and the branch on a second one."""
    for draw, ax in zip((_probability, _fan), axes):
        draw(picture, ax)
        ax.set_xlim(picture.grid[0], picture.grid[-1])  # the drift runs from left to right


def _probability(picture: RiskPicture, ax: Axes) -> None:
    below = np.zeros(len(picture.grid))
    for kind, share in picture.tipped_by.items():
        ax.fill_between(picture.grid, below, below + share, lw=0.6, label=event_text(kind), **_STYLES[kind])
        below = below + share
    ax.plot(picture.grid, below, color=INK, lw=1.6)
    ax.set_ylim(0, 1.05 * below.max() or 1)
    finish(ax, label_of(picture.parameter), f"P(tipped by {label_of(picture.parameter)})")
    if picture.tipped_by:
        ax.legend(frameon=False, fontsize=8, loc="upper left")
    else:
        ax.text(0.5, 0.5, "no realisation tips", transform=ax.transAxes, ha="center", color=INK)


def _fan(picture: RiskPicture, ax: Axes) -> None:
    lowest, lower, median, upper, highest = picture.fan
    ax.fill_between(picture.grid, lowest, highest, color=BAND, alpha=0.55, lw=0, label="90% of those at rest")
    ax.fill_between(picture.grid, lower, upper, color="#9db0c4", alpha=0.7, lw=0, label="50%")
    ax.plot(picture.grid, median, color=INK, lw=1.6, label="median")
    for kind, points in ((kind, points) for kind, points in picture.points.items() if points.size):
        style: dict[str, Any] = {
            "marker": MARKERS.get(kind, "v"),
            "color": _STYLES[kind]["edgecolor"],
            "ms": 2.6,
            "mew": 0,
            "alpha": 0.75,
        }
        ax.plot(*points[:, :_MOST_MARKERS], ls="none", label=f"tips {event_text(kind)}", **style)
    if picture.onsets.size:
        ax.plot(*picture.onsets[:, :_MOST_MARKERS], "o", color=INK, mfc="none", ms=2.6, mew=0.5, label="cycles start")
    finish(ax, label_of(picture.parameter), label_of(picture.state))
    ax.legend(frameon=False, fontsize=8)


def risk_figure(picture: RiskPicture, more: list[Panel], shown: bool = False) -> Figure:
    """A figure of a drift's risk above its branch, with `more` panels beside them."""
    figure, axes = stacked(2, more, shown)
    draw_risk(picture, axes)
    axes[0].set_xlabel("")
    return figure
