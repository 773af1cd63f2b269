"""Reading a table of paths from CSV: the time in the first column, and a path in each other one."""

import csv
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.formats.csv_cells import (
    DELIMITERS,
    NUMBER,
    Row,
    cells_of,
    column_of,
    filled_lines,
    require_no_more_cells,
    without_comments,
)
from symbif.model.path_table import PathSource, PathTable, checked_table, require_size
from symbif.model.scenario import Scenario

_FILE_NAME = re.compile(r".*\.(csv|tsv|txt|dat|xlsx?|nc)", re.IGNORECASE)
"""The last three are no text, and are told so."""
_GAPS = ("na", "nan", "n/a", "inf")
_MOST_ABOVE = 20
"""Lines of titles and headings."""


@dataclass(frozen=True)
class PathFile(PathSource):
    """A CSV file with a table of paths, which is read on demand."""

    path: Path

    def read(self) -> PathTable:
        path = self.path
        lines = without_comments(filled_lines(path, limits.IMPORT_BYTES))
        require_size(max(len(lines) - _MOST_ABOVE, 2), 1)
        try:
            start, delimiter = _first_row(path, lines)
            above = [cells_of(line, delimiter) for _, line in lines[:start]]
            rows = [(number, cells_of(line, delimiter)) for number, line in lines[start:]]
        except csv.Error as error:
            raise SymbifError(f"{path} is not a CSV file: {error}.") from None
        header, rows = _without_empty_margins(above, rows)
        require_no_more_cells(path, len(header), rows)
        require_size(len(rows), len(header) - 1)
        places = [place for place in range(len(header)) if not _holds_remarks(place, rows)]
        columns = np.array([column_of(path, header[place] or str(place + 1), place, rows) for place in places])
        header = [header[place] for place in places]
        if header[0] == "" and len(header) > 2 and all(header[1:]) and (np.diff(columns[0]) == 1).all():
            header, columns = header[1:], columns[1:]  # the row numbers that pandas and R write
        return checked_table(header, columns, [f"{path}, row {number}" for number, _ in rows])


def with_path_file(scenario: Any, folder: Path) -> Any:
    """The scenario with a `PathFile` in place of a path that is a file's name, relative to `folder`."""
    if not isinstance(scenario, Scenario):
        return scenario
    path = scenario.path
    if isinstance(path, os.PathLike) or (isinstance(path, str) and _FILE_NAME.fullmatch(path.strip())):
        return replace(scenario, path=PathFile(folder / str(path).strip().replace("\\", "/")))
    return scenario


def _count_of_numbers(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell.replace(",", "."))) for cell in cells)


def _holds_remarks(place: int, rows: list[Row]) -> bool:
    """Whether a column after the first path has words, and no cell that begins like a number."""
    cells = [cells[place] for _, cells in rows if place < len(cells) and cells[place]]
    return place > 1 and bool(cells) and all(cell[0].isalpha() and cell.lower() not in _GAPS for cell in cells)


def _first_row(path: Path, lines: list[tuple[int, str]]) -> tuple[int, str]:
    """The first line that begins with a number and is no row of headings, and the delimiter that shows most numbers."""
    sample = [line for _, line in lines[: _MOST_ABOVE + 2]]
    counts = {own: [_count_of_numbers(cells_of(line, own)) for line in sample] for own in DELIMITERS}
    # A decimal comma would pass for a delimiter, so any plainer one that splits the numbers has the last word.
    delimiter = next((own for own in DELIMITERS if sum(count > 1 for count in counts[own]) > 1), None)
    for place, line in enumerate(sample if delimiter else ()):
        cells = [cell for cell in cells_of(line, str(delimiter)) if cell]
        is_heading = place == 0 and not cells_of(line, str(delimiter))[0]
        if cells and _count_of_numbers(cells[:1]) and not (is_heading and _count_of_numbers(cells) < len(cells)):
            return place, str(delimiter)
    raise SymbifError(
        f"{path} has no rows of numbers. Each needs a time, as a plain number such as 2030.5 and not a date, and then "
        "the parameter's value."
    )


def _without_empty_margins(above: list[list[str]], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The headings and the rows, without the empty columns that a spreadsheet leaves on either side."""
    filled = [place for _, cells in rows for place, cell in enumerate(cells) if cell]
    first, last = min(filled), max(filled)
    header = next((cells for cells in above if sum(map(bool, cells)) > 1 and len(cells) == len(rows[0][1])), None)
    header = header or (above[-1] if above and sum(map(bool, above[-1])) > 1 else [""] * (last + 1))
    while len(header) > last + 1 and not header[-1]:
        header = header[:-1]
    return header[first:], [(number, cells[first:]) for number, cells in rows]
