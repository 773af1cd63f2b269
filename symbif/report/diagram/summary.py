"""A diagram as text, as JSON data, as CSV and as the blocks of a document."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from symbif.core.digits import USUAL_DIGITS, more_digits, number_text, rounded
from symbif.core.estimate import Estimate
from symbif.core.formula_text import name_text, plain
from symbif.report.diagram import cycles
from symbif.report.output import as_json
from symbif.report.output.blocks import Block, Table, says
from symbif.report.output.layout import notes_text, paragraphs, table, wrapped
from symbif.studies.diagram.cycle_records import CycleLine, CyclePoint
from symbif.studies.diagram.diagram import Diagram, View
from symbif.studies.diagram.records import LEVELS, Band, DiagramPoint, Line, Spread

_MOST_STATES = 4
"""In a table. JSON has them all."""


def _digits(diagram: Diagram) -> int:
    """Of a point's place."""
    return USUAL_DIGITS + max(more_digits(*axis.range) for axis in diagram.frame.axes)


def _title(diagram: Diagram) -> str:
    ranges = (
        f"{name_text(axis.symbol)} from {' to '.join(number_text(end, _digits(diagram)) for end in axis.range)}"
        for axis in diagram.frame.axes
    )
    name = f"{plain(diagram.model.name)}: " if diagram.model.name else ""
    return name + ", ".join(ranges) + (", at nominal values" if diagram.frame.nominal else "")


def _point_rows(diagram: Diagram, view: View) -> list[list[str]]:
    shown = diagram.by_importance(view.state)[:_MOST_STATES]
    names = [*(axis.symbol.name for axis in diagram.frame.axes), *(name for name in diagram.states if name in shown)]
    rows = [["", "kind", *map(name_text, names), "coefficient", ""]]
    for number, point in enumerate(diagram.points, start=1):
        values = [number_text(point.at[name], _digits(diagram)) for name in names]
        coefficient = "" if point.coefficient is None else number_text(point.coefficient)
        rows.append([str(number), point.kind, *values, coefficient, point.outcome or ""])
    return rows


def _estimate(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    return " ± ".join(rounded(estimate.value, estimate.error))


def _spread_rows(diagram: Diagram, view: View) -> list[list[str]]:
    name = name_text(diagram.frame.axes[0].symbol)
    rows = []
    points: list[tuple[int, DiagramPoint | CyclePoint]] = [*enumerate(diagram.points, 1), *_cycle_points(diagram, view)]
    for number, point in points if view.uncertain else ():
        if spread := point.spread:
            quantiles = [spread.quantiles.get(level) for level in (LEVELS[0], LEVELS[-1])]
            rows.append([str(number), point.kind, *map(_estimate, (spread.exists, spread.subcritical, *quantiles))])
    return [["", "kind", "P(exists)", "P(subcritical)", f"{name} at 5%", f"{name} at 95%"], *rows] if rows else []


def _cycle_points(diagram: Diagram, view: View) -> list[tuple[int, CyclePoint]]:
    return cycles.numbered(diagram.cycle_points, len(diagram.points) + 1) if view.cycles else []


def _cycle_rows(diagram: Diagram, view: View) -> list[list[str]]:
    shown = _cycle_points(diagram, view)
    return cycles.point_rows(shown, diagram.plane(view.state)[1], _digits(diagram)) if shown else []


def _on_cycles(diagram: Diagram, view: View) -> list[str]:
    """What was found and searched, and then the notes."""
    if not view.cycles:
        return []
    lines = diagram.cycles.lines
    searched, *notes = diagram.cycles.warnings
    if len(diagram.frame.axes) > 1:
        return [f"Curves of folds of cycles: {len(lines)}. {searched}", *notes] if lines or notes else []
    branches = {0: "No cycle was found.", 1: "One branch."}.get(len(lines), f"{len(lines)} branches.")
    more = cycles.sentences(lines, diagram.cycle_points, len(diagram.points) + 1, diagram.plane(view.state)[1])
    return [" ".join([branches, *more, searched]), *notes]


def _orbit_text(diagram: Diagram, view: View) -> str:
    if view.orbit is None:
        return ""
    where = f"{name_text(diagram.frame.axes[0].symbol)} = {number_text(view.orbit, 15)}"
    if not (orbits := diagram.orbits(view.orbit)):
        return f"No cycle was found at {where}."
    return f"Cycles at {where}\n{table(cycles.orbit_rows(orbits, diagram.plane(view.state)[1]))}"


def _summary(diagram: Diagram) -> str:
    counts = Counter(line.kind for line in diagram.lines if line.kind)
    curves = ", ".join(f"{count} {kind}" for kind, count in counts.items()) or "none"
    return diagram.searched if len(diagram.frame.axes) == 1 else f"Curves: {curves}. {diagram.searched}"


def _no_point(diagram: Diagram) -> str:
    return (
        "No special point of equilibria was found."
        if len(diagram.frame.axes) == 1
        else "No point of codimension two was found."
    )


def diagram_text(diagram: Diagram, view: View) -> str:
    """The tables and notes that the terminal shows."""
    of_cycles, spreads = _cycle_rows(diagram, view), _spread_rows(diagram, view)
    on_cycles = _on_cycles(diagram, view)
    lines = [
        wrapped("Searched", _summary(diagram)),
        wrapped("Cycles", on_cycles[0]) if on_cycles else "",
        notes_text([*diagram.warnings, *on_cycles[1:]]),
    ]
    return paragraphs(
        _title(diagram),
        table(_point_rows(diagram, view)) if diagram.points else _no_point(diagram),
        f"Of cycles\n{table(of_cycles)}" if of_cycles else "",
        f"With the random inputs\n{table(spreads)}" if spreads else "",
        _orbit_text(diagram, view),
        "\n".join(filter(None, lines)),
    )


def diagram_blocks(diagram: Diagram, view: View) -> Iterator[Block]:
    """The same tables and notes as the blocks of a document."""
    yield says(f"{_title(diagram)}.")
    if not diagram.points:
        yield says(_no_point(diagram))
    for rows in (_point_rows(diagram, view), _cycle_rows(diagram, view), _spread_rows(diagram, view)):
        if len(rows) > 1:
            yield Table([*rows[0]], [[*row] for row in rows[1:]])
    yield from map(says, (_summary(diagram), *diagram.warnings, *_on_cycles(diagram, view)))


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
        edges = {name: list(map(as_json.numbers, rows)) for name, rows in zip(names, (band.x, band.y))}
        band_data = {"levels": list(LEVELS), "realisations": band.realisations, "values": edges}
    return {
        "kind": str(line.kind or "equilibrium"),
        "values": {name: as_json.numbers(values) for name, values in line.values.items()},
        "stable": line.stable.tolist(),
        "coefficient": None if line.coefficient is None else as_json.numbers(line.coefficient),
        "ends": list(map(str, line.ends)),
        "band": band_data,
    }


def _cycle_data(diagram: Diagram, view: View) -> as_json.Data:
    points = [
        cycles.point_data(point)
        | {"spread": _spread_data(point.spread) if view.uncertain and not point.is_minor else None}
        for point in diagram.cycle_points
    ]
    data = {
        "cycles": list(map(cycles.line_data, diagram.cycles.lines)),
        "cycle_points": points,
        "cycle_warnings": diagram.cycles.warnings,
    }
    return data if view.orbit is None else data | {"orbits": list(map(cycles.orbit_data, diagram.orbits(view.orbit)))}


def diagram_data(diagram: Diagram, view: View) -> as_json.Data:
    """The diagram as JSON data, with what is needed to repeat the run."""
    bands = {band.line: band for band in diagram.bands(view.state)} if view.uncertain else {}
    return as_json.stamped(
        model=diagram.model.to_dict(),
        ranges={axis.symbol.name: list(axis.range) for axis in diagram.frame.axes},
        seed=diagram.seed,
        points=[_point_data(point, view.uncertain) for point in diagram.points],
        branches=[_line_data(line, bands.get(line), diagram.plane(view.state)) for line in diagram.lines],
        warnings=[diagram.searched, *diagram.warnings],
        **(_cycle_data(diagram, view) if view.cycles else {}),
    )


def diagram_csv(diagram: Diagram, view: View) -> str:
    """A row for each sample of each line, then one for each special point, which has no line's number.

    The cycles follow in the same way. Their states' own columns hold the mean over a period.
    """
    axes, states = [axis.symbol.name for axis in diagram.frame.axes], diagram.states
    of_cycles = diagram.cycles.lines if view.cycles else []
    more = ["period", *(f"{name} {side}" for name in states for side in ("minimum", "maximum"))] if of_cycles else []
    blank = [None] * len(more)

    def extremes(own: CycleLine | CyclePoint) -> list[Any]:
        return [own.period, *(side[name] for name in states for side in (own.minimum, own.maximum))]

    def rows(number: int, kind: str, columns: list[Any]) -> Iterator[list[Any]]:
        return ([number, kind, *row] for row in zip(*(column.tolist() for column in np.broadcast_arrays(*columns))))

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["branch", "kind", *axes, *states, "stable", "coefficient", *more])
    for number, line in enumerate(diagram.lines, start=1):
        columns = [*(line[name] for name in (*axes, *states)), line.stable.astype(int), line.coefficient, *blank]
        writer.writerows(rows(number, line.kind or "equilibrium", columns))
    for point in diagram.points:
        writer.writerow(
            [None, point.kind, *(point.at[name] for name in (*axes, *states)), None, point.coefficient, *blank]
        )
    for number, own in enumerate(of_cycles, start=len(diagram.lines) + 1):
        columns = [*(own[name] for name in axes), *(own.mean[name] for name in states), own.stable.astype(int), None]
        writer.writerows(rows(number, own.kind or "cycle", [*columns, *extremes(own)]))
    for special in diagram.cycle_points if of_cycles else ():
        place = [*special.at.values(), *(special.mean[name] for name in states)]
        writer.writerow([None, special.kind, *place, None, None, *extremes(special)])
    return text.getvalue()
