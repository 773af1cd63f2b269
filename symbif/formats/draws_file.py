"""Reading columns of numbers from CSV, as samplers and spreadsheets write it."""

import csv
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.formats.text_file import read_text
from symbif.model.draws_table import DrawsSource, words_of
from symbif.model.tokens import normalised

Row = tuple[int, list[str]]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# A spreadsheet's #N/A, #DIV/0! or #### is a bad cell, not a comment.
_COMMENT = re.compile(r'[ "]*#(?!(N/?[AV]|[A-ZÀ-Ý/0]+[!?])"?([,;\t|]|\s*$)|#{2,}"?[,;\t|])')
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")


@dataclass(frozen=True)
class DrawsFile(DrawsSource):
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def open(self, wanted: Collection[str]) -> tuple["_Cells", list[str]]:
        path = self.path
        text, _ = read_text(path, limits.DRAWS_BYTES)
        lines = [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(' \t,;|"\xa0')]
        data = _without_comments(lines)
        try:
            start, delimiter = _find_header(path, data, wanted)
            header = _cells(data[start][1], delimiter)
            rows = [(number, _cells(line, delimiter)) for number, line in data[start + 1 :]]
        except csv.Error as error:
            raise SymbifError(f"{path} is not a CSV file: {error}.") from None
        # Chains that were joined into one file repeat the header.
        chain_starts = [data[start][0], *(number for number, cells in rows if cells == header)]
        rows = [(number, cells) for number, cells in rows if cells != header]
        for number, cells in rows:
            if any(cells[len(header) :]):
                raise SymbifError(
                    f"{path}, row {number}: {len(cells)} cells under {len(header)} headings. With decimal commas, "
                    "separate the cells by semicolons."
                )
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
        return _column(self.path, heading, self.header.index(heading), self.rows)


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


def _without_comments(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """A comment right above a table that starts with numbers is its header, as NumPy writes it."""
    kept = [place for place, (_, line) in enumerate(lines) if not _COMMENT.match(line)]
    if kept and kept[0] and all(map(_NUMBER.fullmatch, re.split(r"[\s,;|]+", lines[kept[0]][1].strip()))):
        number, header = lines[kept[0] - 1]
        return [(number, header.lstrip(" #")), *(lines[place] for place in kept)]
    return [lines[place] for place in kept]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == ",":  # theta[1,2] is one heading, with or without quotes
        line = re.sub(r"\[\d+(, ?\d+)+\]", lambda index: index[0].replace(",", "."), line)
    cells = next(csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() if cell.isascii() else normalised(cell) for cell in cells]


def _find_header(path: Path, lines: list[tuple[int, str]], wanted: Collection[str]) -> tuple[int, str]:
    """The line that names the most wanted columns, and the delimiter that shows them."""
    best = (0, 0, ";")
    for delimiter in ";\t,| ":
        for place, (_, line) in enumerate(lines[:20]):
            matches = len(set(map(words_of, _cells(line, delimiter))) & set(map(words_of, wanted)))
            following = _cells(lines[place + 1][1], delimiter) if place + 1 < len(lines) else []
            has_numbers = any(_NUMBER.fullmatch(cell.replace(",", ".")) for cell in following)
            if matches and 2 * matches + has_numbers > best[0]:
                best = (2 * matches + has_numbers, place, delimiter)
    if not best[0]:
        raise SymbifError(
            f"{path} has no column named after a parameter of the model ({', '.join(sorted(wanted))}). "
            "Put those names in a row above the draws."
        )
    return best[1], best[2]


def _column(path: Path, name: str, place: int, rows: list[Row]) -> list[float]:
    cells = [(number, cells[place] if place < len(cells) else "") for number, cells in rows]
    with_comma = [(number, cell) for number, cell in cells if "," in cell]
    decimal_comma = not any("." in cell for _, cell in cells)
    if decimal_comma and with_comma and all(_THOUSANDS.fullmatch(cell) for _, cell in with_comma):
        number, cell = with_comma[0]
        raise SymbifError(
            f"{path}, row {number}: '{cell}' in the column '{name}' may hold a decimal comma or a thousands "
            "separator. Save the file with decimal points and no separators."
        )
    values = []
    for number, cell in cells:
        plain = cell.replace(",", ".") if decimal_comma else cell
        is_zero_weight = plain.lower() == "-inf" and words_of(name)[0].startswith("log")
        if not (is_zero_weight or (_NUMBER.fullmatch(plain) and math.isfinite(float(plain)))):
            found = f"'{cell[:30]}' is not a plain number" if cell else "the cell is empty"
            raise SymbifError(f"{path}, row {number}, column '{name}': {found}. Mend or remove that row.")
        values.append(float(plain))
    return values
