"""The picture of a risk along a path: the path against the threshold, the orbits, and the risk over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from symbif.report.output.figures import ALARM, BAND, INK, LEGEND_ABOVE, Panel, finish, label_of, stacked
from symbif.studies.paths.picture import PathPicture

_MOST_ORBITS = 120
"""More would blur into one area."""
_PALE_ALARM = "#f3b79b"


def draw_path(picture: PathPicture, axes: Sequence[Axes]) -> None:
    """Draw the path, the orbits and, if there is one, the risk over time on these axes, in turn."""
    for draw, ax in zip((_path, _orbits, _risk) if picture.curve else (_path, _orbits), axes):
        draw(picture, ax)
        ax.set_xlim(picture.times[0], picture.times[-1])


def _path(picture: PathPicture, ax: Axes) -> None:
    for place, (lowest, lower, median, upper, highest) in enumerate(picture.thresholds):
        label = None if place else "threshold: 50% and 90%"
        ax.axhspan(lowest, highest, color=_PALE_ALARM, alpha=0.4, lw=0)
        ax.axhspan(lower, upper, color=_PALE_ALARM, alpha=0.7, lw=0, label=label)
        ax.axhline(median, color=ALARM, lw=1, ls="--")
    lowest, highest = picture.band
    if (highest > lowest).any():
        ax.fill_between(picture.times, lowest, highest, color=BAND, alpha=0.8, lw=0, label="90% of the paths")
    ax.plot(*picture.path, color=INK, lw=1.6, label="path")
    finish(ax, "time", label_of(picture.parameter))
    ax.legend(ncols=3, **LEGEND_ABOVE)


def _orbits(picture: PathPicture, ax: Axes) -> None:
    orbits, has_tipped = picture.orbits[:_MOST_ORBITS], picture.has_tipped[:_MOST_ORBITS]
    alpha = max(0.3, 1 / len(orbits) ** 0.3)
    for own, color, dashes, label in ((~has_tipped, INK, "-", "does not tip"), (has_tipped, ALARM, "--", "tips")):
        for line in ax.plot(picture.times, orbits[own].T, color=color, ls=dashes, lw=0.6, alpha=alpha)[:1]:
            line.set_label(label)
    # An orbit on its way to infinity must not flatten all the others.
    has_escaped = np.isfinite(orbits[:, 0]) & ~np.isfinite(orbits[:, -1])
    if has_escaped.any():
        low, high = np.nanquantile(orbits[has_escaped], [0.02, 0.98])
        others = orbits[~has_escaped & np.isfinite(orbits[:, 0])]
        low, high = others.min(initial=low), others.max(initial=high)
        if high > low:
            ax.set_ylim(low - 0.3 * (high - low), high + 0.3 * (high - low))
    finish(ax, "time", label_of(picture.state))
    ax.legend(ncols=2, **LEGEND_ABOVE)


def _risk(picture: PathPicture, ax: Axes) -> None:
    assert picture.curve
    times, shares = picture.curve
    ax.fill_between(times, 0, shares, color=_PALE_ALARM, lw=0)
    ax.plot(times, shares, color=ALARM, lw=1.6)
    ax.set_ylim(0, 1.05 * shares.max() or 1)
    finish(ax, "time", "P(tipped by then)")
    if shares.max() > 0.01:
        ax.yaxis.set_major_formatter(PercentFormatter(1))


def path_figure(picture: PathPicture, more: list[Panel], shown: bool = False) -> Figure:
    """A figure of the panels of `draw_path`, with `more` panels beside them."""
    figure, axes = stacked(3 if picture.curve else 2, more, shown)
    draw_path(picture, axes)
    for ax in axes[:-1]:
        ax.set_xlabel("")
    return figure
