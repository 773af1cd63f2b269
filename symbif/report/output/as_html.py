"""Blocks as one HTML page. With MathML, SVG and its own fonts, it needs no script and no network."""

import re
from collections.abc import Iterable, Sequence
from html import escape, unescape

from latex2mathml.converter import convert

from symbif.core.formula_text import plain
from symbif.core.greek import LETTERS
from symbif.report.output.blocks import Block, Display, Heading, Math, Paragraph
from symbif.report.output.math_font import font_style

_STYLE = """
body { max-width: 52rem; margin: 2rem auto; padding: 0 1rem; font: 1.05rem/1.5 Georgia, serif; color: #1a1a1a; }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; font-size: 1.25rem; }
table { margin: 1rem auto; border-collapse: collapse; }
th, td { padding: 0.3rem 0.9rem; text-align: left; }
th { border-bottom: 1px solid #888; }
p, .display { overflow-x: auto; overflow-y: hidden; padding: 0.15rem 0; }
.display { margin: 0.4rem 0; }
mtd { text-align: left; padding: 0.2em 0.5em; }
svg { max-width: 100%; height: auto; }
"""


def _mathml(latex: str, display: str = "inline") -> str:
    latex = re.sub(r"\\textit\{((?:[^{}]|\{[^{}]*\})*)\}", lambda match: rf"\text{{{_unescaped(match[1])}}}", latex)
    # Brackets around one line of text keep their size. Chromium would enlarge them for any descender.
    latex = re.sub(r"\\left\(((?:(?!\\left|\\right|\\frac|\\begin|\\middle).)*)\\right\)", r"{(\1)}", latex)
    markup = convert(latex.replace(r"\middle|", r"\mid").replace(r"\\[2ex]", r"\\"), display=display)
    markup = re.sub(r"<mi>(\w|&#x003[B-F]\w;)</mi>", r'<mi class="variable">\1</mi>', markup)
    return re.sub(r"(?<=<mtext>).*?(?=</mtext>)", lambda match: escape(unescape(match[0])), markup)


def _unescaped(name: str) -> str:
    """A name that was spelt out for pdflatex, in its own letters again."""
    name = re.sub(r"\(U\+([0-9A-F]+)\)", lambda match: chr(int(match[1], 16)), name)
    name = re.sub(r"\\ensuremath\{\\(\w+)\}", lambda match: LETTERS.get(match[1], ""), name)
    return re.sub(r"\\.\{(\w)\}", r"\1", name.replace(r"\_", "_")).replace("\\", "").replace("{}", "")


def _inline(parts: Sequence[str | Math]) -> list[str]:
    return [_mathml(part.latex) if isinstance(part, Math) else escape(plain(part)) for part in parts]


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h2>{escape(block.text)}</h2>"
    if isinstance(block, Display):
        return f'<div class="display">{_mathml(block.latex, "block")}</div>'
    if isinstance(block, Paragraph):
        return f"<p>{''.join(_inline(block.parts))}</p>"
    rows = [("th", block.header), *(("td", row) for row in block.rows)]
    lines = ("<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in _inline(row)) + "</tr>" for tag, row in rows)
    return f"<table>{''.join(lines)}</table>"


def html_document(title: str, blocks: Sequence[Block], figures: Iterable[str]) -> str:
    """A whole page. The figures, which are SVG, follow the first section."""
    parts = list(map(_block, blocks))
    title = escape(plain(title))
    second = [place for place, block in enumerate(blocks) if isinstance(block, Heading)][1]
    body = "\n".join([*parts[:second], *(f"<figure>{figure}</figure>" for figure in figures), *parts[second:]])
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n<title>{title}</title>\n'
        f"<style>{_STYLE}{font_style(''.join(parts))}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}\n</body>\n</html>\n"
    )
