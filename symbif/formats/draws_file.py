"""Reading draws from CSV, as samplers write them."""

import csv
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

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
from symbif.model.draws_table import DrawsSource, words_of


@dataclass(frozen=True)
class DrawsFile(DrawsSource):
    """A CSV file of draws, which is read when it is opened."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def open(self, wanted: Collection[str]) -> tuple["_Cells", list[str]]:
        path = self.path
        lines = filled_lines(path, limits.DRAWS_BYTES)
        data = without_comments(lines)
        try:
            start, delimiter = _find_header(path, data, wanted)
            header = cells_of(data[start][1], delimiter)
            rows = [(number, cells_of(line, delimiter)) for number, line in data[start + 1 :]]
        except csv.Error as error:
            raise SymbifError(f"{path} is not a CSV file: {error}.") from None
        # Chains that were joined into one file repeat the header.
        chain_starts = [data[start][0], *(number for number, cells in rows if cells == header)]
        rows = [(number, cells) for number, cells in rows if cells != header]
        require_no_more_cells(path, len(header), rows)
        warm_up = _warm_up(lines, chain_starts, [number for number, _ in rows])
        remarks = [f"{len(warm_up):,} rows of warm-up are left out."] if warm_up else []
        return _Cells(path, header, [row for row in rows if row[0] not in warm_up]), remarks


@dataclass(frozen=True)
class _Cells:
    """A column is read as numbers only when it is asked for, so the others may hold anything."""

    path: Path
    header: list[str]
    rows: list[Row]

    def keys(self) -> list[str]:
        return self.header

    def texts(self, heading: str) -> list[str]:
        place = self.header.index(heading)
        return ["".join(cells[place : place + 1]) for _, cells in self.rows]

    def __getitem__(self, heading: str) -> list[float]:
        if self.header.count(heading) > 1:
            raise SymbifError(f"{self.path} has two columns '{heading}'. Rename or remove one.")
        return column_of(self.path, heading, self.header.index(heading), self.rows)


def _warm_up(lines: list[tuple[int, str]], chain_starts: list[int], rows: list[int]) -> set[int]:
    """The rows that Stan saved before a chain's "Adaptation terminated", or else as many as its settings state."""
    comments = "\n".join(line for _, line in lines if line.startswith("#"))
    markers = [number for number, line in lines if re.match(r"#\s*Adaptation terminated", line)]
    settings = dict(re.findall(r"^#\s*(save_warmup|num_warmup|warmup|thin)\s*=\s*(\w+)", comments, re.M))
    stated = 0
    if settings.get("save_warmup", "").lower() in ("1", "true"):
        counts = [settings.get("num_warmup", settings.get("warmup", "0")), settings.get("thin", "1")]
        stated = math.ceil(int(counts[0]) / max(int(counts[1]), 1)) if all(map(str.isdigit, counts)) else 0
    skipped: set[int] = set()
    for start, end in pairwise([*chain_starts, math.inf]):
        own = [number for number in rows if start < number < end]
        marker = next((number for number in markers if start < number < end), None)
        skipped.update(own[:stated] if marker is None else (number for number in own if number < marker))
    return skipped


def _find_header(path: Path, lines: list[tuple[int, str]], wanted: Collection[str]) -> tuple[int, str]:
    """The line that names the most wanted columns, and the delimiter that shows them."""
    best = (0, 0, ";")
    for delimiter in DELIMITERS:
        for place, (_, line) in enumerate(lines[:20]):
            matches = len(set(map(words_of, cells_of(line, delimiter))) & set(map(words_of, wanted)))
            following = cells_of(lines[place + 1][1], delimiter) if place + 1 < len(lines) else []
            has_numbers = any(NUMBER.fullmatch(cell.replace(",", ".")) for cell in following)
            if matches and 2 * matches + has_numbers > best[0]:
                best = (2 * matches + has_numbers, place, delimiter)
    if not best[0]:
        raise SymbifError(
            f"{path} has no column named after a parameter of the model ({', '.join(sorted(wanted))}). "
            "Put those names in a row above the draws."
        )
    return best[1], best[2]
