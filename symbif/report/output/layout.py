"""Plain text in columns and under labels."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from symbif.core.formula_text import name_text, plain

MOST_STATES = 8
"""On the screen. JSON has them all."""
_LABEL = 14
"""Columns: the longest label, and a space."""


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> str:
    """The rows in columns that are aligned on the left."""
    widths = [max(len(row[i]) for row in rows) for i in range(len(rows[0]))]
    return "\n".join(
        indent + "   ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows
    )


def labelled(label: str, *lines: str) -> str:
    """The lines, indented alike, with the label before the first."""
    return "\n".join((label if place == 0 else "").ljust(_LABEL - 1) + f" {line}" for place, line in enumerate(lines))


def wrapped(label: str, text: str) -> str:
    """The text, broken into lines beside its label."""
    return labelled(label, *textwrap.wrap(plain(text), 100))


def paragraphs(*blocks: str) -> str:
    """The blocks that are not empty, with a blank line between them."""
    return "\n\n".join(filter(None, blocks))


def point_text(point: dict[Any, str]) -> str:
    """A point as (x, y) = (1, 2), with only its first coordinates if it has many."""
    names = [name_text(name) for name in point]
    values = list(point.values())
    if len(names) > MOST_STATES:
        names = [*names[:3], "…"]
        values = [*values[:3], "…"]
    return f"{names[0]} = {values[0]}" if len(names) == 1 else f"({', '.join(names)}) = ({', '.join(values)})"


def notes_text(notes: Iterable[str]) -> str:
    """Each note beside the label "Note"."""
    return "\n".join(wrapped("Note", note) for note in notes)
