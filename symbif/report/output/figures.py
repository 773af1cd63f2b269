"""What all plots share. They stay readable in grey: things differ in hatching and dashes, not only in colour."""

from collections.abc import Callable
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symbif.core.formula_text import name_text
from symbif.core.kinds import Kind
from symbif.report.output.latex import name_latex

Panel = Callable[[Axes], None]

PANEL_SIZE = (3.7, 3.2)
"""In inches: two fill the width of a page."""
_STACK = (5.2, 2.7)
"""In inches, of each panel, so the lettering prints at its own size."""
INK = "#14304f"
ALARM = "#b4501e"
GREEN = "#2a7f62"
VIOLET = "#7b5aa6"
BAND = "#c9d6e4"
MARKERS = {Kind.FOLD: "o", Kind.HOPF: "s", Kind.PITCHFORK: "^", Kind.TRANSCRITICAL: "D"}
LEGEND_ABOVE: dict[str, Any] = {"frameon": False, "fontsize": 8, "loc": "lower center", "bbox_to_anchor": (0.5, 1.0)}


def label_of(name: Any) -> str:
    """A name as an axis label: in mathematics if it is a letter, and otherwise as text."""
    latex = name_latex(name)
    return name_text(name) if r"\textit" in latex else f"${latex}$"


def finish(ax: Axes, xlabel: str, ylabel: str) -> None:
    """Give the axes their labels, and the frame and ticks that all plots share."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    names: tuple[Literal["x", "y"], ...] = ("x", "y")
    for name, scale in zip(names, (ax.get_xscale(), ax.get_yscale())):
        if scale == "linear":
            ax.locator_params(axis=name, nbins=5)
            ax.ticklabel_format(axis=name, scilimits=(-3, 4), useMathText=True)
    # The vertical axis's power of ten goes beside it, since a legend may lie above.
    ax.yaxis.get_offset_text().set(x=-0.01, horizontalalignment="right")


def new_figure(size: tuple[float, float], shown: bool) -> Figure:
    """An empty figure of this size in inches.

    One that pyplot knows of is shown by a notebook, and one for a file need not touch a screen.
    """
    if not shown:
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def laid_out(*groups: list[Panel], shown: bool = False) -> Figure:
    """A new figure with three panels to a row, and each group on rows of its own."""
    rows = [group[start : start + 3] for group in groups for start in range(0, len(group), 3)]
    columns = max(map(len, rows))
    figure = new_figure((PANEL_SIZE[0] * columns, PANEL_SIZE[1] * len(rows)), shown)
    grid = figure.add_gridspec(len(rows), columns)
    for i, row in enumerate(rows):
        for j, draw in enumerate(row):
            draw(figure.add_subplot(grid[i, j]))
    return figure


def stacked(count: int, more: list[Panel], shown: bool) -> tuple[Figure, list[Axes]]:
    """So many empty axes with a common abscissa, one below the other. `more` panels follow on the right."""
    columns = -(-len(more) // count)
    width = PANEL_SIZE[0] * (1.5 if len(more) == 1 else 0.85)
    figure = new_figure((_STACK[0] + width * columns, _STACK[1] * count), shown)
    grid = figure.add_gridspec(count, 1 + columns, width_ratios=[_STACK[0], *[width] * columns])
    axes = [figure.add_subplot(grid[0, 0])]
    axes += [figure.add_subplot(grid[row, 0], sharex=axes[0]) for row in range(1, count)]
    for place, draw in enumerate(more):
        draw(figure.add_subplot(grid[:2, 1] if len(more) == 1 else grid[place % count, 1 + place // count]))
    return figure, axes
