"""A diagram's cycles as the rows of tables, as sentences, and as JSON data."""

import math
from collections.abc import Iterator

import numpy as np

from symbif.core.digits import more_digits, number_text, rounded, showing_digits, shown_digits
from symbif.core.formula_text import name_text
from symbif.expressions.floats import Array
from symbif.report.output import as_json
from symbif.report.output.layout import point_text
from symbif.studies.diagram.cycle_records import CycleLine, CyclePoint, Orbit

_SHOWN_MULTIPLIERS = 3


def numbered(points: list[CyclePoint], first: int) -> list[tuple[int, CyclePoint]]:
    """The points that a table and a picture show, each with its number."""
    return list(enumerate((point for point in points if not point.is_minor), start=first))


def _value_text(point: CyclePoint, digits: int) -> str:
    """With its error, unless so many digits hold."""
    (value,) = point.at.values()
    if abs(value) <= point.error:
        return " ± ".join(rounded(0.0, point.error + abs(value)))
    if point.error < 10.0 ** -shown_digits(digits) * abs(value):
        return number_text(value, digits)
    with showing_digits(shown_digits(digits)):
        return " ± ".join(rounded(value, point.error))


def _extent_text(low: float, high: float) -> str:
    digits = 4 + more_digits(low, high)
    return " to ".join(number_text(0.0 if abs(end) < 1e-6 * (high - low) else end, digits) for end in (low, high))


def point_rows(shown: list[tuple[int, CyclePoint]], state: str, digits: int) -> list[list[str]]:
    """A heading and a row for each point, with the extent of one state."""
    rows = [["", "kind", *map(name_text, shown[0][1].at), "period", name_text(state), ""]]
    for number, point in shown:
        period = "infinite" if math.isinf(point.period) else number_text(point.period)
        extent = _extent_text(point.minimum[state], point.maximum[state])
        rows.append([str(number), point.kind, _value_text(point, digits), period, extent, point.outcome or ""])
    return rows


def sentences(lines: list[CycleLine], points: list[CyclePoint], first: int, state: str) -> Iterator[str]:
    """Sentences on the loops, the canards, and the points that the table leaves out."""
    for number, point in numbered(points, first):
        if point.equilibria:
            places = (point_text({name: number_text(x) for name, x in own.items()}) for own in point.equilibria)
            yield f"The loop at point {number} passes through {' and '.join(places)}."
    for explosion in (explosion for line in lines for explosion in line.explosions):
        ((name, value),) = explosion.at.items()
        ends = (number_text(swings[state], 3) for swings in (explosion.before, explosion.after))
        yield (
            f"A canard explosion at {name_text(name)} = {number_text(value, 8)}: the swing of {name_text(state)} grows "
            f"from {' to '.join(ends)} within {explosion.width:.1g}."
        )
    if minor := sum(point.is_minor for point in points):
        yield f"Unstable doubled cycles have {minor} more, which JSON and CSV list."


def _multiplier_text(multiplier: complex) -> str:
    real = number_text(multiplier.real, 4)
    return f"{real} ± {number_text(multiplier.imag, 4)}i" if multiplier.imag else real


def orbit_rows(orbits: list[Orbit], state: str) -> list[list[str]]:
    """A heading and a row for each cycle, with the extent of one state and the largest multipliers."""
    rows = [["", "period", name_text(state), "multipliers"]]
    for orbit in orbits:
        distinct = orbit.multipliers[orbit.multipliers.imag >= 0].tolist()
        multipliers = [
            *map(_multiplier_text, distinct[:_SHOWN_MULTIPLIERS]),
            *"…"[: len(distinct) > _SHOWN_MULTIPLIERS],
        ]
        extent = _extent_text(orbit[state].min(), orbit[state].max())
        rows.append(
            ["stable" if orbit.stable else "unstable", number_text(orbit.period), extent, ", ".join(multipliers)]
        )
    return rows


def _columns(columns: dict[str, Array]) -> as_json.Data:
    return {name: as_json.numbers(values) for name, values in columns.items()}


def _complex(values: Array) -> list[list[float]]:
    """Each as its real and imaginary part."""
    return [as_json.numbers(np.array([value.real, value.imag])) for value in values]  # type: ignore[misc]


def line_data(line: CycleLine) -> as_json.Data:
    """A branch of cycles as JSON data."""
    return {
        "kind": str(line.kind or "cycle"),
        "values": _columns(line.values),
        "period": as_json.numbers(line.period),
        "minimum": _columns(line.minimum),
        "maximum": _columns(line.maximum),
        "mean": _columns(line.mean),
        "stable": line.stable.tolist(),
        "multipliers": list(map(_complex, line.multipliers)),
        "ends": list(map(str, line.ends)),
        "explosions": list(map(vars, line.explosions)),
    }


def point_data(point: CyclePoint) -> as_json.Data:
    """A point of cycles as JSON data, without its spread."""
    return {
        "kind": str(point.kind),
        "at": point.at,
        "error": point.error,
        "period": as_json.number(point.period),
        "outcome": point.outcome and str(point.outcome),
        "minimum": point.minimum,
        "maximum": point.maximum,
        "equilibria": point.equilibria,
    }


def orbit_data(orbit: Orbit) -> as_json.Data:
    """One cycle as JSON data."""
    return {
        "at": orbit.at,
        "period": orbit.period,
        "stable": orbit.stable,
        "multipliers": _complex(orbit.multipliers),
        "time": as_json.numbers(orbit.time),
        "values": _columns(orbit.values),
    }
