"""The risk against fixed parameters: as text, as JSON data, as blocks and as a plot."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from symbif.core.digits import number_text
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.formula_text import name_text
from symbif.report.output import as_json
from symbif.report.output.blocks import Block, Heading, Table, says
from symbif.report.output.layout import labelled, paragraphs, table
from symbif.report.risk.drift import limit_text
from symbif.studies.dials import RiskMap
from symbif.studies.risk.records import SAFETY_LEVELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 6
"""Values of each parameter in a table."""
_DASHES = (":", "--", "-")
"""Of the contours at `SAFETY_LEVELS`."""


class MapWithLimits(NamedTuple):
    """A map of the risk, with the values at which it reaches each level."""

    map: RiskMap
    safe_values: Mapping[float, Estimate | SymbifError]
    """Of a single parameter, by level. An error says why there is none."""


def _rows(risks: RiskMap) -> list[list[str]]:
    (first, grid), *others = risks.grids.items()
    places = np.linspace(0, len(grid) - 1, _SHOWN).round().astype(int)

    def cells(shares: np.ndarray) -> list[str]:
        return [f"{share:.1%}" for share in shares[places]]

    header = [name_text(first), *(number_text(grid.item(place), 4) for place in places)]
    if not others:
        return [header, ["P(tipped)", *cells(risks.value)]]
    ((second, levels),) = others
    return [header] + [
        [f"{name_text(second)} = {number_text(levels.item(place), 4)}", *cells(risks.value[:, place])]
        for place in places
    ]


def _title(risks: RiskMap) -> str:
    return f"P(tipped) is good to {risks.error.max():.1%} or better ({risks.method})."


def _limits(survey: MapWithLimits) -> list[list[str]]:
    name = name_text(next(iter(survey.map.grids)))
    return [
        [f"{level:.0%}", limit_text(name, limit) if isinstance(limit, Estimate) else str(limit)]
        for level, limit in survey.safe_values.items()
    ]


def survey_text(survey: MapWithLimits) -> str:
    """A table of some of the map's values, and its safe limits."""
    limits = labelled("Risk reaches", *table(_limits(survey), indent="").split("\n")) if survey.safe_values else ""
    return paragraphs(f"{labelled('Map', _title(survey.map))}\n{table(_rows(survey.map))}", limits)


def survey_data(survey: MapWithLimits) -> as_json.Data:
    """The whole map and its safe limits as JSON data."""
    risks = survey.map
    limits = {level: limit for level, limit in survey.safe_values.items() if isinstance(limit, Estimate)}
    return {
        "grids": {name: grid.tolist() for name, grid in risks.grids.items()},
        "value": risks.value.tolist(),
        "error": risks.error.tolist(),
        "method": risks.method,
        "safe_value": as_json.estimates_data(limits),
    }


def survey_blocks(survey: MapWithLimits) -> Iterator[Block]:
    """The map's section of a report."""
    header, *rows = _rows(survey.map)
    yield Heading("Map")
    yield says(_title(survey.map))
    yield Table(header, rows)
    if survey.safe_values:
        yield Table(["the risk reaches", "at"], _limits(survey))


def draw_map(risks: RiskMap, ax: "Axes") -> None:
    """Draw the risk as a curve in one parameter, or as colours with contours in two."""
    from matplotlib.ticker import PercentFormatter

    from symbif.report.output.figures import ALARM, BAND, INK, finish, label_of

    (first, grid), *others = risks.grids.items()
    if not others:
        low, high = np.clip([risks.value - risks.error, risks.value + risks.error], 0, 1)
        ax.fill_between(grid, low, high, color=BAND, lw=0)
        ax.plot(grid, risks.value, color=INK, lw=1.6)
        for level, dashes in zip(SAFETY_LEVELS, _DASHES):
            ax.axhline(level, color=ALARM, lw=0.8, ls=dashes, label=f"{level:.0%}")
        finish(ax, label_of(first), "P(tipped)")
        ax.set(xlim=grid[[0, -1]], ylim=(0, 1.02))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.legend(frameon=False, fontsize=8)
        return
    ((second, levels),) = others
    mesh = ax.pcolormesh(
        grid, levels, risks.value.T, cmap="Oranges", vmin=0, vmax=1, shading="gouraud", rasterized=True
    )
    assert ax.figure
    ax.figure.colorbar(mesh, ax=ax, label="P(tipped)", format=PercentFormatter(1))
    # The normal score of a risk is nearly linear between the nodes.
    scores = special.ndtri(risks.value.T.clip(1e-4, 1 - 1e-4))
    marks = special.ndtri(SAFETY_LEVELS)
    if scores.min() < marks[-1] and scores.max() > marks[0] and np.ptp(scores):
        lines = ax.contour(grid, levels, scores, marks, colors=INK, linewidths=1.1, linestyles=_DASHES)
        ax.clabel(lines, fmt={mark: f"{level:.0%}" for mark, level in zip(marks, SAFETY_LEVELS)}, fontsize=8)
    finish(ax, label_of(first), label_of(second))
