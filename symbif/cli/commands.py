"""The command line. Each command imports what it needs, so that --help and --version answer at once."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer
from typer import Option

from symbif.cli import study_commands, tool_commands
from symbif.cli.options import (
    WithRanges,
    with_advice_for_imports,
)
from symbif.core.errors import MATRIX_FAILURE, SymbifError, SymbifWarning
from symbif.core.version import __version__

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"symbif {__version__}")
        raise typer.Exit


@app.callback()
def _symbif(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """How likely is it that a bifurcation is a tipping point?

    Start with `symbif examples lorenz > lorenz.yaml`, then `symbif analyze lorenz.yaml`.
    """


app.command()(with_advice_for_imports(study_commands.analyze))
for command in (study_commands.risk, study_commands.diagram):
    app.command(cls=WithRanges)(with_advice_for_imports(command))
for tool in (tool_commands.find, tool_commands.reduce):
    app.command()(with_advice_for_imports(tool))
for other in (tool_commands.convert, tool_commands.examples):
    app.command()(other)
# Unknown options pass, so that an expression may start with a minus.
app.command(context_settings={"ignore_unknown_options": True})(tool_commands.law)


def main() -> None:
    """Run the command in `sys.argv`. An error that the user can mend becomes a message and the status 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    warnings.simplefilter("once", SymbifWarning)
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    try:
        app(prog_name="symbif")
    except SymbifError as error:
        lines = ("".join(c if c.isprintable() else " " for c in line) for line in str(error).split("\n"))
        print("Error:", "\n".join(lines), file=sys.stderr)
        sys.exit(1)
    except ValueError as error:
        if type(error).__name__ != "LinAlgError":  # by name, since NumPy is slow to import
            raise
        sys.exit(f"Error: {MATRIX_FAILURE.format(error)}")
    except BrokenPipeError:
        os._exit(1)
