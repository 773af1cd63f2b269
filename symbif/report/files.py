"""Writing reports and plots. A file appears whole or not at all."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symbif.core.errors import SymbifError
from symbif.core.version import __version__

if TYPE_CHECKING:
    from symbif.studies.analysis import Analysis
    from symbif.studies.sensitivity import Sensitivity

REPORTS, PLOTS = (".tex", ".html", ".htm"), (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


def checked_path(path: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise SymbifError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise SymbifError(f"{path} cannot be written: its folder does not exist, or it is a folder itself.")
    return path


def write_whole(path: Path, content: bytes) -> None:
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


def rendered(figure: Any, suffix: str) -> bytes:
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "symbif"}):
        figure.savefig(buffer, format=suffix.lower().lstrip("."), dpi=200)
    return buffer.getvalue()


def write_plot(analysis: "Analysis", path: Path, compare: bool, sensitivity: "Sensitivity | None") -> None:
    from symbif.report.plots import analysis_figure

    write_whole(path, rendered(analysis_figure(analysis, compare, sensitivity), path.suffix))


def write_report(
    analysis: "Analysis", path: str | os.PathLike[str], compare: bool = False, sensitivity: "Sensitivity | None" = None
) -> None:
    from symbif.report import document, facts

    path = checked_path(path, REPORTS)
    credit = f"Computed by symbif {__version__} with seed {analysis._seed}, after Kuehn and Lux, doi {facts.DOI}."
    blocks = [*document.derivation(analysis, compare, sensitivity), document.says(credit)]
    title = analysis.model.name or "Bifurcation analysis"
    if path.suffix.lower() == ".tex":
        from symbif.report.as_tex import tex_document

        write_whole(path, tex_document(title, blocks).encode())
        return
    from symbif.report.as_html import html_document
    from symbif.report.plots import analysis_figure, can_plot

    figures = [rendered(analysis_figure(analysis, compare, sensitivity), ".svg").decode()] if can_plot(analysis) else []
    write_whole(path, html_document(title, blocks, [svg[svg.index("<svg") :] for svg in figures]).encode())
