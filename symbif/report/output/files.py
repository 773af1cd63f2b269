"""Writing reports and plots. A file appears whole or not at all."""

import io
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from symbif.core.errors import SymbifError
from symbif.core.version import DOI, __version__
from symbif.report.output.as_tex import tex_document
from symbif.report.output.blocks import Block, says

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORTS = (".tex", ".html", ".htm")
PLOTS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


def checked_path(path: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    """The path, if it has one of these suffixes and its folder exists."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise SymbifError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise SymbifError(f"{path} cannot be written: its folder does not exist, or it is a folder itself.")
    return path


def write_whole(path: Path, content: bytes) -> None:
    """Write a file by way of a draft beside it, so that a failure leaves the old one."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SymbifError(f"{path} cannot be written: {error.strerror}.") from None


def rendered(figure: "Figure", suffix: str, dpi: int = 200) -> bytes:
    """The bytes of the figure, in the format that the suffix names."""
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "symbif"}):
        figure.savefig(buffer, format=suffix.lower().lstrip("."), dpi=dpi)
    return buffer.getvalue()


def write_plot(figure: "Figure", path: Path) -> None:
    """Write the figure in the format that the path's suffix names."""
    write_whole(path, rendered(figure, path.suffix))


def write_report(
    path: Path,
    title: str,
    blocks: Iterable[Block],
    seed: int | None = None,
    figures: Callable[[], list["Figure"]] = list,
) -> None:
    """Write the blocks as LaTeX or HTML, by the path's suffix. `figures` are only drawn for HTML."""
    sampled = "" if seed is None else f" with seed {seed}"
    blocks = [*blocks, says(f"Computed by symbif {__version__}{sampled}, after Kuehn and Lux, doi {DOI}.")]
    if path.suffix.lower() == ".tex":
        write_whole(path, tex_document(title, blocks).encode())
        return
    from symbif.report.output.as_html import html_document

    pictures = [rendered(figure, ".svg").decode() for figure in figures()]
    write_whole(path, html_document(title, blocks, [svg[svg.index("<svg") :] for svg in pictures]).encode())
