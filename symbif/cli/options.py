"""The arguments and options that several commands share."""

import re
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from symbif.core.digits import MOST_DIGITS
from symbif.core.errors import SymbifError

if TYPE_CHECKING:
    from symbif.api.model import Model

File = Annotated[Path, Argument(help="A model in YAML, SBML or XPPAUT.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Digits = Annotated[
    int, Option(min=1, max=MOST_DIGITS, metavar="N", help="Significant digits to show. JSON and CSV keep all.")
]
NoCycles = Annotated[bool, Option("--no-cycles", help="Do not follow the periodic orbits.")]
Latex = Annotated[bool, Option("--latex", help="Print LaTeX alone.")]
RouteName = Annotated[str, Option("--route", help="Of the reduction: auto, symbolic or numeric.")]
MethodName = Annotated[str, Option("--method", help="auto, exact, pce, sigma, quadrature or sampling.")]


def setting(text: str) -> Any:
    """An option in the help's panel of a method's settings."""
    return Option(help=text, rich_help_panel="Settings of a method", show_default=False)


def output_option(*names: str, text: str) -> Any:
    """An option in the help's panel of further output."""
    return Option(*names, help=text, rich_help_panel="More output", show_default=False)


Tolerance = Annotated[float | None, Option(help="Relative tolerance.", show_default=False)]
Seed = Annotated[int, Option(help="Of every sample.")]
Plot = Annotated[Path | None, output_option(text="Write plots to a .png, .pdf or .svg file.")]
State = Annotated[str | None, output_option(text="The state or definition to plot.")]
Reports = Annotated[list[Path] | None, output_option(text="Write a report to a .tex or .html file.")]
Workers = Annotated[int | None, Option(min=1, max=1024, help="Processes for the realisations.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask cluster for the realisations.")]


def _import_option(*names: str, text: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="For SBML and XPPAUT", show_default=False)


Parameter = Annotated[str | None, _import_option(text="The bifurcation parameter. Leave it out to list them.")]
Window = Annotated[tuple[float, float] | None, _import_option("--range", metavar="LOW HIGH", text="Where to look.")]
KindName = Annotated[str | None, _import_option(text="pitchfork, hopf, transcritical or fold.")]
Near = Annotated[list[str] | None, _import_option(metavar="NAME=VALUE", text="Picks the nearest point. Repeat it.")]
Uncertain = Annotated[str | None, _import_option(metavar="5%", text="Make each parameter lognormal.")]
Origin = Annotated[str | None, Option("--from", metavar="VALUE", help="Where the parameter starts.")]
End = Annotated[str | None, Option("--to", metavar="VALUE", help="Where it ends, or `Normal(1, 0.1)`.")]

_OPTION_FOR = {
    "range": "--range LOW HIGH",
    "kind": "--kind",
    "near": "--near NAME=VALUE for each name",
    "from": "--from",
    "start": "--start NAME=VALUE for each state",
}


def loaded(
    file: Path,
    parameter: str | None,
    window: tuple[float, float] | None,
    kind: str | None,
    near: list[str] | None,
    uncertain: str | None,
) -> "Model":
    """The model in the file. What an import has changed is said on standard error."""
    from symbif.api.model import load

    hints = named_values("--near", near)
    model = load(file, parameter=parameter, range=window, kind=kind, near=hints, uncertain=uncertain)
    for remark in model.remarks:
        print(f"Note: {remark}", file=sys.stderr)
    return model


def with_advice_for_imports(command: Callable[..., None]) -> Callable[..., None]:
    """The command, whose errors on an SBML or XPPAUT file also name the option for each key that they speak of."""

    @wraps(command)
    def advised(file: Path, **options: Any) -> None:
        try:
            command(file, **options)
        except SymbifError as error:
            from symbif.formats.convert import is_foreign

            text = str(error)
            keys = [key for key in _OPTION_FOR if re.search(rf"(^|[\s'`]){key}:", text)]
            if not (keys and is_foreign(file)):
                raise
            pairs = ", and ".join(f"'{key}:' is {_OPTION_FOR[key]}" for key in keys)
            raise SymbifError(
                f"{text}\nFor this file, {pairs}. `symbif convert` writes a model file to edit."
            ) from None

    return advised


def named_values(option: str, entries: list[str] | None) -> dict[str, float]:
    """The numbers by name, from an option's NAME=VALUE entries."""
    values = {}
    for entry in entries or []:
        name, _, text = entry.partition("=")
        try:
            values[name.strip()] = float(text)
        except ValueError:
            raise SymbifError(f"{option} takes a name and a number, as in {option} x=0.5. Found: {entry}") from None
    return values


def ranges_from(entries: list[str] | None) -> dict[str, list[str]]:
    """The two ends by name, still as text, from the entries of --over."""
    ranges = {name: ends for name, *ends in map(str.split, entries or [])}
    if len(ranges) < len(entries or []):
        raise SymbifError("--over names one parameter twice. Give two different ones.")
    return ranges


class WithRanges(TyperCommand):
    """A command that joins the three words after each --over, since Typer has no repeated option of three values."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = list(args)
        for place in reversed([place for place, word in enumerate(args) if word == "--over"]):
            words = args[place + 1 : place + 4]
            if len(words) < 3 or any(word.startswith("--") for word in words):
                raise SymbifError("--over takes a name and two numbers, as in --over mu 0 1.")
            args[place + 1 : place + 4] = [" ".join(words)]
        return super().parse_args(ctx, args)
