"""Results as Markdown with mathematics, which Jupyter shows."""

import re
from collections.abc import Iterable, Sequence

from symbif.core.formula_text import plain
from symbif.report.output.blocks import Block, Display, Heading, Math, Paragraph

_LONGEST_FORMULA = 1500
_MOST_BLOCKS = 30
"""Beyond these two, a browser takes seconds to typeset a result."""


def markdown(blocks: Iterable[Block]) -> str:
    """The blocks as Markdown, without the middle ones if there are many."""
    parts = list(map(_block, blocks))
    return "\n\n".join(parts if len(parts) <= _MOST_BLOCKS else [*parts[:10], "⋮", *parts[-10:]])


def _math(latex: str, fence: str) -> str:
    if len(latex) > _LONGEST_FORMULA:
        return "*(a formula too long to show: a report has it whole)*"
    return f"{fence}{latex}{fence}"


def _inline(parts: Sequence[str | Math]) -> list[str]:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|#$&~]", lambda match: f"&#{ord(match[0])};", plain(text))

    return [
        _math(part.latex.replace("|", r"\vert "), "$") if isinstance(part, Math) else escaped(part) for part in parts
    ]


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"**{_inline([block.text])[0]}**"
    if isinstance(block, Display):
        return _math(block.latex, "$$")
    if isinstance(block, Paragraph):
        return "".join(_inline(block.parts))
    rows = [_inline(block.header), ["---"] * len(block.header), *map(_inline, block.rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
