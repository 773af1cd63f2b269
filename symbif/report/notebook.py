"""Results as Markdown with mathematics, which Jupyter shows."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from symbif.core.formula_text import plain
from symbif.laws.law import Law
from symbif.model.model import Model
from symbif.reduction.center_manifold import CenterManifold
from symbif.reduction.normal_form import NormalForm
from symbif.report import document
from symbif.report.document import Block, Display, Heading, Math, Paragraph
from symbif.studies.analysis import Analysis
from symbif.studies.sensitivity import Sensitivity

_LONGEST_FORMULA = 1500
_MOST_BLOCKS = 30


def markdown(result: Any) -> str | None:
    blocks: Iterable[Block]
    if isinstance(result, Model):
        blocks = chain([Heading(result.name)] if result.name else [], document.model_blocks(result))
    elif isinstance(result, NormalForm):
        blocks = document.normal_form_blocks(result, conditions=False)
    elif isinstance(result, Analysis):
        blocks = chain(
            document.probability_blocks(result), document.normal_form_blocks(result.normal_form, conditions=False)
        )
    elif isinstance(result, CenterManifold):
        blocks = document.manifold_blocks(result)
    elif isinstance(result, Law):
        blocks = document.law_blocks(result)
    elif isinstance(result, Sensitivity):
        blocks = document.sensitivity_blocks(result)
    else:
        return None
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
