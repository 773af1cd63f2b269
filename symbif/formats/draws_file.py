"""Reading columns of numbers from CSV, as samplers and spreadsheets write it."""

import csv
import math
import re
from collections.abc import Collection
from pathlib import Path

from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.formats.text_file import read_text
from symbif.model.tokens import normalised

Row = tuple[int, list[str]]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# A spreadsheet's #N/A, #DIV/0! or #### is a bad cell, not a comment.
_COMMENT = re.compile(r'[ "]*#(?!(N/?[AV]|[A-ZÀ-Ý/0]+[!?])"?([,;\t|]|\s*$)|#{2,}"?[,;\t|])')
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")


def read_columns(path: Path, wanted: Collection[str]) -> dict[str, list[float]]:
    """The columns whose heading is one of the wanted names."""
    text, _ = read_text(path, limits.DRAWS_BYTES)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(' \t,;|"\xa0')]
    lines = _without_comments(lines)
    try:
        start, delimiter = _find_header(path, lines, wanted)
        header = _cells(lines[start][1], delimiter)
        rows = [(number, _cells(line, delimiter)) for number, line in lines[start + 1 :]]
    except csv.Error as error:
        raise SymbifError(f"{path} is not a CSV file: {error}.") from None
    rows = [row for row in rows if row[1] != header]  # chains joined into one file repeat it
    for number, cells in rows:
        if any(cells[len(header) :]):
            raise SymbifError(
                f"{path}, row {number}: {len(cells)} cells under {len(header)} headings. With decimal commas, "
                "separate the cells by semicolons."
            )
    for name in wanted:
        if header.count(name) > 1:
            raise SymbifError(f"{path} has two columns '{name}'. Rename or remove one.")
    return {name: _column(path, name, place, rows) for place, name in enumerate(header) if name in wanted}


def _without_comments(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """A comment right above a table that starts with numbers is its header, as NumPy writes it."""
    kept = [place for place, (_, line) in enumerate(lines) if not _COMMENT.match(line)]
    if kept and kept[0] and all(map(_NUMBER.fullmatch, re.split(r"[\s,;|]+", lines[kept[0]][1].strip()))):
        number, header = lines[kept[0] - 1]
        return [(number, header.lstrip(" #")), *(lines[place] for place in kept)]
    return [lines[place] for place in kept]


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() if cell.isascii() else normalised(cell) for cell in cells]


def _find_header(path: Path, lines: list[tuple[int, str]], wanted: Collection[str]) -> tuple[int, str]:
    """The line that names the most wanted columns, and the delimiter that shows them."""
    best = (0, 0, ";")
    for delimiter in ";\t,| ":
        for place, (_, line) in enumerate(lines[:20]):
            matches = len(set(_cells(line, delimiter)) & set(wanted))
            following = _cells(lines[place + 1][1], delimiter) if place + 1 < len(lines) else []
            has_numbers = any(_NUMBER.fullmatch(cell.replace(",", ".")) for cell in following)
            if matches and 2 * matches + has_numbers > best[0]:
                best = (2 * matches + has_numbers, place, delimiter)
    if not best[0]:
        raise SymbifError(
            f"{path} has no column named after a parameter of the model ({', '.join(sorted(wanted))}). "
            "Put those names, in the same letter case, in a row above the draws."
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
        if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            found = f"'{cell[:30]}' is not a plain number" if cell else "the cell is empty"
            raise SymbifError(f"{path}, row {number}, column '{name}': {found}. Mend or remove that row.")
        values.append(float(plain))
    return values
