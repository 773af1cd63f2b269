"""The command line. Each command imports what it needs, so that --help and --version answer at once."""

import io
import os
import sys
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from symbif.core.errors import SymbifError, SymbifWarning
from symbif.core.version import __version__
from symbif.methods.settings import METHODS, Method, as_method

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)

File = Annotated[Path, Argument(help="A model in YAML.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Latex = Annotated[bool, Option("--latex", help="Print LaTeX alone.")]
RouteName = Annotated[str, Option("--route", help="Of the reduction: auto, symbolic or numeric.")]
MethodName = Annotated[str, Option("--method", help="auto, exact, pce, sigma, quadrature or sampling.")]


def _setting(text: str) -> Any:
    return Option(help=text, rich_help_panel="Settings of a method", show_default=False)


def _output(*names: str, text: str) -> Any:
    return Option(*names, help=text, rich_help_panel="More output", show_default=False)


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


@app.command()
def analyze(
    file: File,
    method: MethodName = "auto",
    tolerance: Annotated[float | None, Option(help="Relative tolerance.", show_default=False)] = None,
    route: RouteName = "auto",
    seed: Annotated[int, Option(help="Of every sample.")] = 0,
    json: Json = False,
    check: Annotated[bool, _output("--check", text="Sample the coefficient too, and warn if it disagrees.")] = False,
    compare: Annotated[bool, _output("--compare", text="Every method that applies, side by side.")] = False,
    sensitivity: Annotated[bool, _output("--sensitivity", text="Rank the inputs by Sobol' indices.")] = False,
    plot: Annotated[Path | None, _output(text="Write plots to a .png, .pdf or .svg file.")] = None,
    report: Annotated[list[Path] | None, _output(text="Write the derivation to a .tex or .html file.")] = None,
    workers: Annotated[int | None, Option(min=1, max=1024, help="Processes for the numeric route.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask cluster for the numeric route.")] = None,
    degree: Annotated[int | None, _setting("pce: degree of the expansion. It adapts by default.")] = None,
    germ: Annotated[str | None, _setting("pce: auto, legendre, jacobi, hermite or own.")] = None,
    germ_shapes: Annotated[tuple[float, float] | None, _setting("pce: the shapes of a Jacobi germ.")] = None,
    nodes: Annotated[int | None, _setting("pce: Gauss nodes for each input.")] = None,
    moments: Annotated[int | None, _setting("pce: how many moments to fit (10).")] = None,
    reconstruction: Annotated[str | None, _setting("pce: entropy, mixture, legendre, monic or transformed.")] = None,
    components: Annotated[int | None, _setting("pce: Gaussians in the mixture (2).")] = None,
    support: Annotated[tuple[float, float] | None, _setting("pce: of the fitted density.")] = None,
    scope: Annotated[str | None, _setting("pce: branch, signed or whole. sigma: branch or whole.")] = None,
    precision: Annotated[int | None, _setting("sigma, pce: 3 or 5.")] = None,
    samples: Annotated[int | None, _setting("sampling: how many.")] = None,
) -> None:
    """The probability of each outcome, and the law of the coefficient."""
    settings = _method_with(method, locals())
    import symbif
    from symbif.cli.runtime import executor_for, progress_bar
    from symbif.report import as_json, files, terminal

    plot = plot and files.checked_path(plot, files.PLOTS)
    reports = [files.checked_path(path, files.REPORTS) for path in report or []]
    model = symbif.load(file)
    with executor_for(workers, scheduler) as executor, progress_bar() as progress:
        analysis = symbif.analyze(
            model,
            settings,
            tolerance=tolerance,
            seed=seed,
            check=check,
            route=route,
            executor=executor,
            progress=progress,
        )
        indices = _sensitivity_or_note(analysis) if sensitivity else None
        if json:
            data = analysis.to_dict() | ({"comparison": as_json.comparison_data(analysis)} if compare else {})
            text = as_json.dumps(data | ({"sensitivity": as_json.sensitivity_data(indices)} if indices else {}))
        else:
            parts = [
                terminal.analysis_text(analysis),
                compare and terminal.comparison_text(analysis),
                indices and repr(indices),
            ]
            text = "\n\n".join(part for part in parts if isinstance(part, str))
        try:
            for path in reports:
                files.write_report(analysis, path, compare, indices)
            if plot:
                files.write_plot(analysis, plot, compare, indices)
        except SymbifError:
            print(text)  # a file that fails must not cost the answer
            raise
    print(text)


def _method_with(name: str, options: dict[str, Any]) -> Method:
    owners: dict[str, list[str]] = {}
    for word, kind in METHODS.items():
        for field in fields(kind):
            owners.setdefault(field.name, []).append(word)
    given = {setting: options[setting] for setting in owners if setting != "tolerance" and options[setting] is not None}
    method = as_method(name)
    for setting in given:
        if method.name not in owners[setting]:
            raise SymbifError(
                f"--{setting.replace('_', '-')} is a setting of --method {' or '.join(owners[setting])}. Add that."
            )
    return type(method)(**given)


def _sensitivity_or_note(analysis: Any) -> Any:
    try:
        return analysis.sensitivity()
    except SymbifError as error:
        analysis._notes.append(str(error))
        return None


@app.command()
def find(file: File, route: RouteName = "auto", json: Json = False) -> None:
    """List the model's bifurcations, each with the `near:` line that picks it."""
    import symbif
    from symbif.reduction.search import Search
    from symbif.report import as_json, terminal

    search = Search(symbif.load(file), route, everything=True)
    candidates = search.listed()
    if not candidates:
        raise search.nothing_found()
    data = as_json.stamped(candidates=list(map(as_json.candidate_data, candidates)))
    print(as_json.dumps(data) if json else terminal.candidates_text(candidates))


@app.command()
def reduce(
    file: File,
    order: Annotated[
        int | None, Option(help="Also expand the center manifold to this order.", show_default=False)
    ] = None,
    route: RouteName = "auto",
    latex: Latex = False,
    json: Json = False,
) -> None:
    """The normal form and its conditions, with no probability."""
    _one_format(latex, json)
    import symbif
    from symbif.report import as_json, as_tex, document, terminal

    model = symbif.load(file)
    form = symbif.normal_form(model, route)
    manifold = None if order is None else symbif.center_manifold(model, order)
    if latex:
        print(
            as_tex.fragment(
                [*document.normal_form_blocks(form), *(document.manifold_blocks(manifold) if manifold else ())]
            )
        )
    else:
        print(
            as_json.dumps(as_json.reduction_data(form, manifold)) if json else terminal.reduction_text(form, manifold)
        )


def _one_format(latex: bool, json: bool) -> None:
    if latex and json:
        raise SymbifError("Give either --latex or --json, not both.")


@app.command(context_settings={"ignore_unknown_options": True})  # so that an expression may start with a minus
def law(
    expression: Annotated[str, Argument(help="Such as `a*b/c`.", show_default=False)],
    given: Annotated[
        list[str] | None, Option("--with", metavar="NAME=LAW", help="Such as `a=Gamma(2, 1)`. Repeat it.")
    ] = None,
    method: MethodName = "auto",
    cdf: Annotated[bool, Option("--cdf", help="Give the distribution function's formula too.")] = False,
    series: Annotated[str | None, Option(metavar="SYMBOL", help="Expand the density in this free symbol.")] = None,
    order: Annotated[int, Option(help="Of the series.")] = 1,
    latex: Latex = False,
    json: Json = False,
) -> None:
    """The law of an expression in random inputs, with its density as a formula."""
    _one_format(latex, json)
    import symbif
    from symbif.report import law_command

    parameters: dict[str, str] = {}
    for entry in given or []:
        name, separator, text = entry.replace("~", "=", 1).partition("=")
        if not separator or not name.strip().isidentifier() or name.strip() in parameters:
            raise SymbifError(
                f'--with takes each name once, with its law, as in --with "a=Gamma(2, 1)". Found: {entry}'
            )
        parameters[name.strip()] = text
    result = symbif.law(expression, parameters, method)
    print(law_command.output(result, cdf, series, order, "latex" if latex else "json" if json else "text"))


@app.command()
def convert(
    file: Annotated[Path, Argument(help="An SBML file, or an XPPAUT .ode file.", show_default=False)],
    parameter: Annotated[str, Option(help="The bifurcation parameter.", show_default=False)],
    window: Annotated[tuple[float, float] | None, Option("--range", metavar="LOW HIGH", help="Where to look.")] = None,
) -> None:
    """Print a model file for a model in another format."""
    from symbif.formats.convert import converted

    print(converted(file, parameter, window), end="")


@app.command()
def examples(name: Annotated[str | None, Argument(help="The example to print.", show_default=False)] = None) -> None:
    """List the bundled models, or print one."""
    from symbif.formats.examples import example_text, example_texts

    if name:
        print(example_text(name), end="")
        return
    for key, text in example_texts().items():
        print(f"{key:<20}{text.splitlines()[0].removeprefix('# ')}")


def main() -> None:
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
    except BrokenPipeError:
        os._exit(1)
