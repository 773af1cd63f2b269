"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from symbif.core.errors import SymbifError

File = Annotated[Path, Argument(help="A model in YAML.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Latex = Annotated[bool, Option("--latex", help="Print LaTeX alone.")]
RouteName = Annotated[str, Option("--route", help="Of the reduction: auto, symbolic or numeric.")]
MethodName = Annotated[str, Option("--method", help="auto, exact, pce, sigma, quadrature or sampling.")]


def setting(text: str) -> Any:
    return Option(help=text, rich_help_panel="Settings of a method", show_default=False)


def output_option(*names: str, text: str) -> Any:
    return Option(*names, help=text, rich_help_panel="More output", show_default=False)


Tolerance = Annotated[float | None, Option(help="Relative tolerance.", show_default=False)]
Seed = Annotated[int, Option(help="Of every sample.")]
Plot = Annotated[Path | None, output_option(text="Write plots to a .png, .pdf or .svg file.")]
State = Annotated[str | None, output_option(text="The state to plot.")]
Reports = Annotated[list[Path] | None, output_option(text="Write a report to a .tex or .html file.")]
Workers = Annotated[int | None, Option(min=1, max=1024, help="Processes for the realisations.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask cluster for the realisations.")]


def named_values(option: str, entries: list[str] | None) -> dict[str, float]:
    values = {}
    for entry in entries or []:
        name, _, text = entry.partition("=")
        try:
            values[name.strip()] = float(text)
        except ValueError:
            raise SymbifError(f"{option} takes a name and a number, as in {option} x=0.5. Found: {entry}") from None
    return values


class WithRanges(TyperCommand):
    """Typer has no repeated option of three values, so the three after each --over are joined into one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = list(args)
        for place in reversed([place for place, word in enumerate(args) if word == "--over"]):
            words = args[place + 1 : place + 4]
            if len(words) < 3 or any(word.startswith("--") for word in words):
                raise SymbifError("--over takes a name and two numbers, as in --over mu 0 1.")
            args[place + 1 : place + 4] = [" ".join(words)]
        return super().parse_args(ctx, args)
