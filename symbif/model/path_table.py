"""Paths given by their values at some times, and linear in between."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.expressions.floats import Array


class PathTable(NamedTuple):
    """The times (rows,) and the values (rows, paths) of a table, with its headings."""

    headings: tuple[str, ...]
    """The time's comes first."""
    times: Array
    values: Array
    """A row for each time, and a column for each path."""

    def to_dict(self) -> dict[str, list[float]]:
        """As a model file or a result holds it."""
        return dict(zip(self.headings, [self.times.tolist(), *self.values.T.tolist()]))

    def ending_at(self, until: float) -> "PathTable":
        """The table cut off at this time, with a last row that is interpolated."""
        inner = self.times < until
        last = [np.interp(until, self.times, column) for column in self.values.T]
        return PathTable(self.headings, np.append(self.times[inner], until), np.vstack([self.values[inner], last]))


class PathSource(ABC):
    """A file that holds a table of paths."""

    @abstractmethod
    def read(self) -> PathTable:
        """The file's table, checked."""


def require_size(rows: int, paths: int) -> None:
    """Refuse a table of paths that is too small to interpolate, or beyond the limits."""
    if rows < 2 or paths < 1:
        raise SymbifError("A table of paths needs two rows or more, each with a time and at least one value.")
    for count, most, what in ((rows, limits.PATH_ROWS, "rows"), (paths, limits.PATH_COLUMNS, "paths")):
        if count > most:
            raise SymbifError(f"The table has {count:,} {what}, more than the limit of {most:,}. Thin them out.")
    if rows * paths > limits.PATH_CELLS:
        raise SymbifError(f"The table has more than the limit of {limits.PATH_CELLS:,} values. Thin its rows out.")


def checked_table(headings: Sequence[str], columns: Array, place_of: Sequence[str]) -> PathTable:
    """The table of these columns, (1 + paths, rows), whose first must hold rising times.

    `place_of` names each row for a message. Headings that are missing or repeated get their column's number.
    """
    if (late := np.flatnonzero(np.diff(columns[0]) <= 0)).size:
        earlier, later = columns[0, late[0] : late[0] + 2]
        raise SymbifError(
            f"{place_of[late[0] + 1]}: the time {later:.15g} does not come after {earlier:.15g}. The first column must "
            "hold times that rise: sort the rows, and write a sudden change as two rows a short time apart."
        )
    names = [
        name if name and headings.count(name) == 1 else f"{name} (column {place})".lstrip()
        for place, name in enumerate(headings, start=1)
    ]
    return PathTable(tuple(names), columns[0], columns[1:].T)


def table_from(source: Any) -> PathTable:
    """The checked table in a file, a DataFrame, a mapping of columns, or rows of numbers."""
    if isinstance(source, PathSource):
        return source.read()
    advice = "Give a formula in t, a .csv file, or a table of numbers with the time in its first column."
    try:
        has_headings = hasattr(source, "keys")
        columns = np.array([source[key] for key in source.keys()] if has_headings else source, dtype=float)  # noqa: SIM118
    except (TypeError, ValueError):
        raise SymbifError(f"Its columns are not all numbers, or not all of one length. {advice}") from None
    if columns.ndim != 2:
        raise SymbifError(advice)
    columns = columns if has_headings else columns.T
    require_size(columns.shape[1], len(columns) - 1)
    places = [f"row {number}" for number in range(1, columns.shape[1] + 1)]
    if (gaps := np.flatnonzero(~np.isfinite(columns).all(axis=0))).size:
        raise SymbifError(f"{places[gaps[0]]}: a value is missing or infinite. Mend or remove that row.")
    return checked_table([str(key) for key in source.keys()] if has_headings else [""] * len(columns), columns, places)  # noqa: SIM118
