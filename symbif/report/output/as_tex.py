"""Blocks as LaTeX."""

from collections.abc import Iterable, Sequence

from symbif.report.output.blocks import Block, Display, Heading, Math, Paragraph
from symbif.report.output.latex import text_latex

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,amssymb,graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\raggedright
% Shrinks what is wider than the line.
\newsavebox{\fitbox}
\newcommand{\fit}[1]{\sbox{\fitbox}{#1}%
  \ifdim\wd\fitbox>\linewidth\resizebox{\linewidth}{!}{\usebox{\fitbox}}\else\usebox{\fitbox}\fi}
"""


def _inline(parts: Sequence[str | Math]) -> list[str]:
    return [f"${part.latex}$" if isinstance(part, Math) else text_latex(part) for part in parts]


def _block(block: Block, fit: bool) -> str:
    if isinstance(block, Heading):
        return rf"\section*{{{text_latex(block.text)}}}"
    if isinstance(block, Display):
        if fit and len(block.latex) > 100:
            return rf"\[ \fit{{$\displaystyle {block.latex}$}} \]"
        return rf"\[ {block.latex} \]"
    if isinstance(block, Paragraph):
        return "\n" + "".join(_inline(block.parts))
    header, *rows = (" & ".join(_inline(row)) + r" \\" for row in (block.header, *block.rows))
    table = "\n".join(
        [rf"\begin{{tabular}}{{{'l' * len(block.header)}}}", rf"\hline {header} \hline", *rows, r"\hline \end{tabular}"]
    )
    return rf"\begin{{center}}\renewcommand{{\arraystretch}}{{1.25}}\fit{{{table}}}\end{{center}}" if fit else table


def fragment(blocks: Iterable[Block]) -> str:
    """LaTeX to paste into a document that loads amsmath."""
    return "\n".join(_block(block, fit=False) for block in blocks).strip()


def tex_document(title: str, blocks: Iterable[Block]) -> str:
    """A whole document for pdflatex."""
    body = "\n".join(_block(block, fit=True) for block in blocks)
    return f"{_PREAMBLE}\\begin{{document}}\n{{\\LARGE {text_latex(title)}\\par}}\n{body}\n\\end{{document}}\n"
