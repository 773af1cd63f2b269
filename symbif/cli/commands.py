"""The command line. Each command imports what it needs, so that --help and --version answer at once."""

import io
import os
import sys
import warnings
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from symbif.cli.options import (
    File,
    Json,
    Latex,
    MethodName,
    Plot,
    Reports,
    RouteName,
    Scheduler,
    Seed,
    State,
    Tolerance,
    Workers,
    named_values,
    output_option,
    setting,
)
from symbif.core.errors import MATRIX_FAILURE, SymbifError, SymbifWarning
from symbif.core.version import __version__
from symbif.methods.settings import Settings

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


@app.command()
def analyze(
    file: File,
    method: MethodName = "auto",
    tolerance: Tolerance = None,
    route: RouteName = "auto",
    seed: Seed = 0,
    json: Json = False,
    check: Annotated[
        bool, output_option("--check", text="Sample the coefficient too, and warn if it disagrees.")
    ] = False,
    compare: Annotated[bool, output_option("--compare", text="Every method that applies, side by side.")] = False,
    sensitivity: Annotated[bool, output_option("--sensitivity", text="Rank the inputs by Sobol' indices.")] = False,
    plot: Plot = None,
    report: Reports = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    degree: Annotated[int | None, setting("pce: degree of the expansion. It adapts by default.")] = None,
    germ: Annotated[str | None, setting("pce: auto, legendre, jacobi, hermite or own.")] = None,
    germ_shapes: Annotated[tuple[float, float] | None, setting("pce: the shapes of a Jacobi germ.")] = None,
    nodes: Annotated[int | None, setting("pce: Gauss nodes for each input.")] = None,
    moments: Annotated[int | None, setting("pce: how many moments to fit (10).")] = None,
    reconstruction: Annotated[str | None, setting("pce: entropy, mixture, legendre, monic or transformed.")] = None,
    components: Annotated[int | None, setting("pce: Gaussians in the mixture (2).")] = None,
    support: Annotated[tuple[float, float] | None, setting("pce: of the fitted density.")] = None,
    scope: Annotated[str | None, setting("pce: branch, signed or whole. sigma: branch or whole.")] = None,
    precision: Annotated[int | None, setting("sigma, pce: 3 or 5.")] = None,
    samples: Annotated[int | None, setting("sampling: how many.")] = None,
) -> None:
    """The probability of each outcome, and the law of the coefficient."""
    settings = _method_with(method, locals())
    from symbif.api.analysis import analysis_figure, checked_effort, write_analysis_report
    from symbif.api.model import load
    from symbif.cli.runtime import printing, workload_for
    from symbif.reduction.search import checked_route
    from symbif.report import as_json, files, terminal
    from symbif.studies.analysis import analyse
    from symbif.studies.summaries import analysis_record

    plot = plot and files.checked_path(plot, files.PLOTS)
    reports = [files.checked_path(path, files.REPORTS) for path in report or []]
    model, effort = load(file), checked_effort(tolerance, seed)
    with printing() as output, workload_for(workers, scheduler) as workload:
        study, indices = analyse(model, settings, effort, checked_route(route), workload, check), None
        try:
            indices = study.sensitivity("outcome") if sensitivity else None
        except SymbifError as error:
            study = replace(study, warnings=(*study.warnings, str(error)))
        record = analysis_record(study, compare, indices)
        output.append(as_json.dumps(as_json.analysis_data(record)) if json else terminal.analysis_text(record))
        for path in reports:
            write_analysis_report(path, study, record)
        if plot:
            files.write_plot(analysis_figure(study, record), plot)


def _method_with(name: str, options: dict[str, Any]) -> Settings:
    from symbif.methods.choice import BY_NAME, as_settings

    owners: dict[str, list[str]] = {}
    for word, kind in BY_NAME.items():
        for field in fields(kind):
            owners.setdefault(field.name, []).append(word)
    given = {option: options[option] for option in owners if option != "tolerance" and options.get(option) is not None}
    settings = as_settings(name)
    for option in given:
        if settings.name not in owners[option]:
            raise SymbifError(
                f"--{option.replace('_', '-')} is a setting of --method {' or '.join(owners[option])}. Add that."
            )
    return type(settings)(**given)


@app.command()
def risk(
    file: File,
    origin: Annotated[str | None, Option("--from", metavar="VALUE", help="Where the parameter starts.")] = None,
    end: Annotated[str | None, Option("--to", metavar="VALUE", help="Where it ends, or `Normal(1, 0.1)`.")] = None,
    start: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A state's rough start. Repeat it.")] = None,
    tolerance: Tolerance = None,
    seed: Seed = 0,
    json: Json = False,
    check: Annotated[bool, output_option("--check", text="Integrate a few realisations in time, and compare.")] = False,
    sensitivity: Annotated[
        bool, output_option("--sensitivity", text="Rank the inputs by their share of the risk.")
    ] = False,
    plot: Plot = None,
    state: State = None,
    report: Reports = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The probability that the system tips as the parameter drifts, and how far it can safely go."""
    from symbif.api.analysis import checked_effort
    from symbif.api.model import load
    from symbif.api.risk import figure_of, write_risk_report
    from symbif.cli.runtime import printing, workload_for
    from symbif.model.scenario import Scenario
    from symbif.report import as_json, files
    from symbif.report.risk import risk_data, risk_text
    from symbif.studies.risk import assess
    from symbif.studies.risk_records import risk_record

    plot = plot and files.checked_path(plot, files.PLOTS)
    reports = [files.checked_path(path, files.REPORTS) for path in report or []]
    model = load(file)
    scenario = model.scenario
    if origin or end or start:
        own = scenario or Scenario(None, None)
        scenario = Scenario(origin or own.from_, end or own.to, named_values("--start", start) or own.start)
        if scenario.from_ is None or scenario.to is None:
            raise SymbifError("The file has no scenario, so give both --from and --to.")
    with printing() as output, workload_for(workers, scheduler) as workload:
        study, indices = assess(model, scenario, checked_effort(tolerance, seed), workload, check), None
        try:
            indices = study.sensitivity() if sensitivity else None
        except SymbifError as error:
            study = replace(study, warnings=(*study.warnings, str(error)))
        record = risk_record(study, sensitivity=indices)
        output.append(as_json.dumps(risk_data(record)) if json else risk_text(record))
        for path in reports:
            write_risk_report(path, study, record)
        if plot:
            files.write_plot(figure_of(study, record, state), plot)


@app.command()
def find(file: File, route: RouteName = "auto", json: Json = False) -> None:
    """List the model's bifurcations, each with the `near:` line that picks it."""
    from symbif.api.model import load
    from symbif.reduction.search import checked_route, search
    from symbif.report import as_json, terminal
    from symbif.studies.summaries import point_record

    findings = search(load(file), checked_route(route), everything=True)
    points = list(map(point_record, findings.listed()))
    if not points:
        raise findings.nothing_found()
    data = as_json.stamped(candidates=list(map(as_json.candidate_data, points)), warnings=list(findings.remarks))
    print(as_json.dumps(data) if json else terminal.candidates_text(points, findings.remarks))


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
    from symbif.api.model import load
    from symbif.reduction import normal_form
    from symbif.reduction.center_manifold import center_manifold
    from symbif.reduction.search import checked_route
    from symbif.report import as_json, as_tex, document, terminal
    from symbif.studies.summaries import form_record

    model = load(file)
    form = form_record(normal_form.reduce(model, checked_route(route)))
    manifold = None if order is None else center_manifold(model, order)
    if latex:
        print(
            as_tex.fragment(
                [*document.normal_form_blocks(form), *(document.manifold_blocks(manifold) if manifold else ())]
            )
        )
    elif json:
        print(as_json.dumps(as_json.reduction_data(form, manifold)))
    else:
        print(terminal.reduction_text(form, manifold))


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
    from symbif.methods.choice import as_settings
    from symbif.report.law_command import LawOutput, Series
    from symbif.studies.expression_law import law_of_expression
    from symbif.studies.summaries import law_record

    parameters: dict[str, str] = {}
    for entry in given or []:
        name, separator, text = entry.replace("~", "=", 1).partition("=")
        if not separator or not name.strip().isidentifier() or name.strip() in parameters:
            raise SymbifError(
                f'--with takes each name once, with its law, as in --with "a=Gamma(2, 1)". Found: {entry}'
            )
        parameters[name.strip()] = text
    result = law_of_expression(expression, parameters, as_settings(method))
    record = law_record(result, "X")
    expansion = Series(result.series(series, record.variable, order), series, order) if series else None
    output = LawOutput(record, cdf, result.distribution(record.variable) if cdf else None, expansion)
    print(output.as_latex() if latex else output.as_json() if json else output.as_text())


@app.command()
def convert(
    file: Annotated[Path, Argument(help="An SBML file, or an XPPAUT .ode file.", show_default=False)],
    parameter: Annotated[str | None, Option(help="The bifurcation parameter. Leave it out to list them.")] = None,
    window: Annotated[tuple[float, float] | None, Option("--range", metavar="LOW HIGH", help="Where to look.")] = None,
    kind: Annotated[str | None, Option(help="pitchfork, hopf, transcritical or fold.")] = None,
    near: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Picks the nearest point. Repeat it.")] = None,
    uncertain: Annotated[str | None, Option(metavar="5%", help="Make each parameter lognormal.")] = None,
) -> None:
    """Print a model file for a model in another format."""
    from symbif.formats.convert import Options, converted

    print(converted(file, parameter, Options(window, kind, named_values("--near", near), uncertain)), end="")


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
    except ValueError as error:
        if type(error).__name__ != "LinAlgError":  # by name, since NumPy is slow to import
            raise
        sys.exit(f"Error: {MATRIX_FAILURE.format(error)}")
    except BrokenPipeError:
        os._exit(1)
