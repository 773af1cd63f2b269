"""Cells and columns of numbers in CSV, as programs and spreadsheets write it."""

import csv
import math
import re
from pathlib import Path

from symbif.core.errors import SymbifError
from symbif.formats.text_file import read_text
from symbif.model.draws_table import words_of
from symbif.model.tokens import normalised

Row = tuple[int, list[str]]

DELIMITERS = ";\t,| "
"""The plainer signs first: a comma may also be a decimal one, and a space part of a heading."""
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# A spreadsheet's #N/A, #DIV/0! or #### is a bad cell, not a comment.
_COMMENT = re.compile(r'[ "]*#(?!(N/?[AV]|[A-ZÀ-Ý/0]+[!?])"?([,;\t|]|\s*$)|#{2,}"?[,;\t|])')
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")


def filled_lines(path: Path, most_bytes: int) -> list[tuple[int, str]]:
    """The file's lines that hold more than delimiters, each with its number."""
    text, _ = read_text(path, most_bytes)
    return [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(' \t,;|"\xa0')]


def without_comments(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The numbered lines that are no comments.

    A comment right above a table that starts with numbers is its header, as NumPy writes it.
    """
    kept = [place for place, (_, line) in enumerate(lines) if not _COMMENT.match(line)]
    if kept and kept[0] and all(map(NUMBER.fullmatch, re.split(r"[\s,;|]+", lines[kept[0]][1].strip()))):
        number, header = lines[kept[0] - 1]
        return [(number, header.lstrip(" #")), *(lines[place] for place in kept)]
    return [lines[place] for place in kept]


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without quotes or surrounding spaces."""
    if delimiter == ",":  # theta[1,2] is one heading, with or without quotes
        line = re.sub(r"\[\d+(, ?\d+)+\]", lambda index: index[0].replace(",", "."), line)
    cells = next(csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() if cell.isascii() else normalised(cell) for cell in cells]


def require_no_more_cells(path: Path, width: int, rows: list[Row]) -> None:
    """Refuse a row that has a filled cell beyond the `width` of the headings."""
    for number, cells in rows:
        if any(cells[width:]):
            raise SymbifError(
                f"{path}, row {number}: {len(cells)} cells under {width} headings. With decimal commas, "
                "separate the cells by semicolons."
            )


def column_of(path: Path, name: str, place: int, rows: list[Row]) -> list[float]:
    """The numbers in the column at this place, which may have decimal commas. `name` is for messages."""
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
        is_zero_weight = plain.lower() == "-inf" and "".join(words_of(name)).startswith("log")
        if not (is_zero_weight or (NUMBER.fullmatch(plain) and math.isfinite(float(plain)))):
            found = f"'{cell[:30]}' is not a plain number" if cell else "the cell is empty"
            raise SymbifError(f"{path}, row {number}, column '{name}': {found}. Mend or remove that row.")
        values.append(float(plain))
    return values
