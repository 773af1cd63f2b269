"""A diagram as text, as JSON data, as CSV and as the blocks of a document."""

import csv
import io
from collections import Counter
from collections.abc import Iterator

import numpy as np

from symbif.core.digits import number_text, rounded
from symbif.core.estimate import Estimate
from symbif.core.formula_text import name_text, plain
from symbif.expressions.floats import Array
from symbif.report import as_json
from symbif.report.blocks import Block, Table, says
from symbif.report.layout import notes_text, paragraphs, table, wrapped
from symbif.studies.diagram import Diagram
from symbif.studies.diagram_records import LEVELS, Band, DiagramPoint, Line, Spread

_MOST_STATES = 4
"""In a table. JSON has them all."""


def _title(diagram: Diagram) -> str:
    ranges = (
        f"{name_text(axis.symbol)} from {number_text(axis.range[0])} to {number_text(axis.range[1])}"
        for axis in diagram.frame.axes
    )
    name = f"{plain(diagram.model.name)}: " if diagram.model.name else ""
    return name + ", ".join(ranges) + (", at nominal values" if diagram.frame.nominal else "")


def _point_rows(diagram: Diagram) -> list[list[str]]:
    names = [*(axis.symbol.name for axis in diagram.frame.axes), *diagram.states[:_MOST_STATES]]
    rows = [["", "kind", *map(name_text, names), "coefficient", ""]]
    for number, point in enumerate(diagram.points, start=1):
        values = [number_text(point.at[name], 7) for name in names]
        coefficient = "" if point.coefficient is None else number_text(point.coefficient)
        rows.append([str(number), point.kind, *values, coefficient, point.outcome or ""])
    return rows


def _estimate(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    return " ± ".join(rounded(estimate.value, max(estimate.error, 1e-7 * abs(estimate.value))))


def _spread_rows(diagram: Diagram) -> list[list[str]]:
    name = name_text(diagram.frame.axes[0].symbol)
    rows = []
    for number, point in enumerate(diagram.points, start=1):
        if spread := point.spread:
            quantiles = [spread.quantiles.get(level) for level in (LEVELS[0], LEVELS[-1])]
            rows.append([str(number), point.kind, *map(_estimate, (spread.exists, spread.subcritical, *quantiles))])
    return [["", "kind", "P(exists)", "P(subcritical)", f"{name} at 5%", f"{name} at 95%"], *rows] if rows else []


def _summary(diagram: Diagram) -> str:
    counts = Counter(line.kind for line in diagram.lines if line.kind)
    curves = ", ".join(f"{count} {kind}" for kind, count in counts.items()) or "none"
    return diagram.searched if len(diagram.frame.axes) == 1 else f"Curves: {curves}. {diagram.searched}"


def _no_point(diagram: Diagram) -> str:
    return "No special point was found." if len(diagram.frame.axes) == 1 else "No point of codimension two was found."


def diagram_text(diagram: Diagram, uncertain: bool = True) -> str:
    spreads = _spread_rows(diagram) if uncertain else []
    return paragraphs(
        _title(diagram),
        table(_point_rows(diagram)) if diagram.points else _no_point(diagram),
        f"With the random inputs\n{table(spreads)}" if spreads else "",
        "\n".join(filter(None, [wrapped("Searched", _summary(diagram)), notes_text(diagram.warnings)])),
    )


def diagram_blocks(diagram: Diagram) -> Iterator[Block]:
    yield says(f"{_title(diagram)}.")
    if not diagram.points:
        yield says(_no_point(diagram))
    for rows in (_point_rows(diagram), _spread_rows(diagram)):
        if len(rows) > 1:
            yield Table([*rows[0]], [[*row] for row in rows[1:]])
    yield from map(says, (_summary(diagram), *diagram.warnings))


def _numbers(values: Array) -> list[float | str | None]:
    return list(map(as_json.number, values.tolist()))


def _spread_data(spread: Spread | None) -> as_json.Data | None:
    if spread is None:
        return None
    return {
        "exists": as_json.estimate_data(spread.exists),
        "subcritical": spread.subcritical and as_json.estimate_data(spread.subcritical),
        "quantiles": as_json.estimates_data(spread.quantiles),
    }


def _point_data(point: DiagramPoint, uncertain: bool) -> as_json.Data:
    return {
        "kind": str(point.kind),
        "at": point.at,
        "coefficient": None if point.coefficient is None else as_json.number(point.coefficient),
        "frequency": point.frequency,
        "outcome": point.outcome and str(point.outcome),
        "spread": _spread_data(point.spread) if uncertain else None,
    }


def _line_data(line: Line, band: Band | None, names: tuple[str, str]) -> as_json.Data:
    band_data = None
    if band:
        edges = {name: list(map(_numbers, rows)) for name, rows in zip(names, (band.x, band.y))}
        band_data = {"levels": list(LEVELS), "realisations": band.realisations, "values": edges}
    return {
        "kind": str(line.kind or "equilibrium"),
        "values": {name: _numbers(values) for name, values in line.values.items()},
        "stable": line.stable.tolist(),
        "coefficient": None if line.coefficient is None else _numbers(line.coefficient),
        "ends": list(map(str, line.ends)),
        "band": band_data,
    }


def diagram_data(diagram: Diagram, state: object = None, uncertain: bool = True) -> as_json.Data:
    bands = {band.line: band for band in diagram.bands(state)} if uncertain else {}
    return as_json.stamped(
        model=diagram.model.to_dict(),
        ranges={axis.symbol.name: list(axis.range) for axis in diagram.frame.axes},
        seed=diagram.seed,
        points=[_point_data(point, uncertain) for point in diagram.points],
        branches=[_line_data(line, bands.get(line), diagram.plane(state)) for line in diagram.lines],
        warnings=[diagram.searched, *diagram.warnings],
    )


def diagram_csv(diagram: Diagram) -> str:
    """A row for each sample of each line, then one for each special point, which has no line's number."""
    names = [*(axis.symbol.name for axis in diagram.frame.axes), *diagram.states]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["branch", "kind", *names, "stable", "coefficient"])
    for number, line in enumerate(diagram.lines, start=1):
        coefficients = np.full(len(line.stable), None) if line.coefficient is None else line.coefficient
        columns = [*(line[name] for name in names), line.stable.astype(int), coefficients]
        writer.writerows([number, line.kind or "equilibrium", *row] for row in zip(*(c.tolist() for c in columns)))
    for point in diagram.points:
        writer.writerow([None, point.kind, *(point.at[name] for name in names), None, point.coefficient])
    return text.getvalue()
