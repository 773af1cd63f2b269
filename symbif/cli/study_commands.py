"""The commands that run a study: analyze, risk and diagram."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from symbif.cli.options import (
    Digits,
    End,
    File,
    Json,
    KindName,
    MethodName,
    Near,
    NoCycles,
    Origin,
    Parameter,
    Plot,
    Reports,
    RouteName,
    Scheduler,
    Seed,
    State,
    Tolerance,
    Uncertain,
    Window,
    Workers,
    loaded,
    named_values,
    output_option,
    ranges_from,
    setting,
)
from symbif.core.digits import USUAL_DIGITS, showing_digits
from symbif.core.errors import SymbifError
from symbif.methods.settings import Settings


def analyze(
    file: File,
    method: MethodName = "auto",
    tolerance: Tolerance = None,
    route: RouteName = "auto",
    seed: Seed = 0,
    json: Json = False,
    digits: Digits = USUAL_DIGITS,
    check: Annotated[
        bool, output_option("--check", text="Sample the coefficient too, and warn if it disagrees.")
    ] = False,
    compare: Annotated[bool, output_option("--compare", text="Every method that applies, side by side.")] = False,
    sensitivity: Annotated[bool, output_option("--sensitivity", text="Rank the inputs by Sobol' indices.")] = False,
    overshoot: Annotated[
        bool, output_option("--overshoot", text="A fold's overshoot allowance, even if it has no formula.")
    ] = False,
    hysteresis: Annotated[
        bool, output_option("--hysteresis", text="At a subcritical Hopf point, how far back the oscillation lasts.")
    ] = False,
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
    parameter: Parameter = None,
    window: Window = None,
    kind: KindName = None,
    near: Near = None,
    uncertain: Uncertain = None,
) -> None:
    """The probability of each outcome, and the law of the coefficient."""
    settings = _method_with(method, locals())
    from symbif.api.analysis import analysis_figure, checked_effort, write_analysis_report
    from symbif.bifurcations.search import checked_route
    from symbif.cli.runtime import printing, workload_for
    from symbif.report.analysis import data as analysis_json
    from symbif.report.analysis import terminal
    from symbif.report.output import as_json, files
    from symbif.studies.analysis.study import analyse
    from symbif.studies.analysis.summaries import analysis_record

    plot = plot and files.checked_path(plot, files.PLOTS)
    reports = [files.checked_path(path, files.REPORTS) for path in report or []]
    model = loaded(file, parameter, window, kind, near, uncertain)
    effort = checked_effort(tolerance, seed)
    with showing_digits(digits), printing() as output, workload_for(workers, scheduler) as workload:
        study = analyse(model, settings, effort, checked_route(route), workload, check)
        indices = None
        try:
            indices = study.sensitivity("outcome") if sensitivity else None
        except SymbifError as error:
            study = replace(study, warnings=(*study.warnings, str(error)))
        record = analysis_record(study, compare, indices, not (json or reports), overshoot, hysteresis)
        output.append(as_json.dumps(analysis_json.analysis_data(record)) if json else terminal.analysis_text(record))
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


def risk(
    file: File,
    origin: Origin = None,
    end: End = None,
    path: Annotated[
        str | None, Option(metavar="FORMULA|CSV", help="The parameter in time, such as `1 - exp(-t)`, or a table.")
    ] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="When the path ends.")] = None,
    start: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A state's rough start. Repeat it.")] = None,
    tips: Annotated[
        list[str] | None,
        Option(metavar="CONDITION", help="Reaching this is tipping too: `T < 5`. For a path, repeat `ice: h < 0`."),
    ] = None,
    over: Annotated[
        list[str] | None,
        Option(metavar="NAME LOW HIGH", help="Map the risk against a fixed parameter. Give one or two."),
    ] = None,
    no_cycles: NoCycles = False,
    tolerance: Tolerance = None,
    seed: Seed = 0,
    json: Json = False,
    digits: Digits = USUAL_DIGITS,
    check: Annotated[bool, output_option("--check", text="Audit eight times as many realisations.")] = False,
    sensitivity: Annotated[
        bool, output_option("--sensitivity", text="Rank the inputs by their share of the risk.")
    ] = False,
    plot: Plot = None,
    state: State = None,
    report: Reports = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    parameter: Parameter = None,
    window: Window = None,
    kind: KindName = None,
    near: Near = None,
    uncertain: Uncertain = None,
) -> None:
    """The probability that the system tips as the parameter drifts or follows a path, and how far it can safely go."""
    from symbif.api.analysis import checked_effort
    from symbif.api.risk import write_risk_report
    from symbif.cli.runtime import printing, workload_for
    from symbif.cli.scenarios import scenario_from, survey_of
    from symbif.report.output import as_json, files
    from symbif.report.risk.either import RiskReport
    from symbif.studies.dials import Dials
    from symbif.studies.paths.study import assess_any

    plot = plot and files.checked_path(plot, files.PLOTS)
    reports = [files.checked_path(own, files.REPORTS) for own in report or []]
    model = loaded(file, parameter, window, kind, near, uncertain)
    scenario = scenario_from(model.scenario, origin, end, path, until, named_values("--start", start), tips or [])
    effort = checked_effort(tolerance, seed)
    with showing_digits(digits), printing() as output, workload_for(workers, scheduler) as workload:
        dials = scenario and Dials(model, scenario, effort, workload)
        ranges = dials.checked(ranges_from(over)) if dials and over else None
        study = assess_any(model, scenario, effort, workload, check)
        indices, notes = None, []
        try:
            indices = study.sensitivity() if sensitivity else None
        except SymbifError as error:
            notes.append(str(error))
        survey = survey_of(dials, ranges) if dials and ranges else None
        found = RiskReport.of(study, sensitivity=indices, survey=survey, with_cycles=not no_cycles)
        found = replace(found, record=replace(found.record, warnings=(*found.record.warnings, *notes)))
        output.append(as_json.dumps(found.data()) if json else found.text())
        for own in reports:
            write_risk_report(own, found)
        if plot:
            files.write_plot(found.figure(state), plot)


def diagram(
    file: File,
    over: Annotated[
        list[str] | None,
        Option(metavar="NAME LOW HIGH", help="A parameter and its range. Give one or two."),
    ] = None,
    nominal: Annotated[bool, Option("--nominal", help="Leave out the bands and the points' spreads.")] = False,
    no_cycles: NoCycles = False,
    orbit: Annotated[
        float | None, output_option(text="List the cycles at this value, and add their phase portrait to the plot.")
    ] = None,
    seed: Seed = 0,
    json: Json = False,
    digits: Digits = USUAL_DIGITS,
    csv: Annotated[Path | None, output_option(text="Write the branches and points to a .csv file.")] = None,
    plot: Plot = None,
    state: State = None,
    parameter: Parameter = None,
    window: Window = None,
    kind: KindName = None,
    near: Near = None,
    uncertain: Uncertain = None,
) -> None:
    """The bifurcation diagram in one parameter or two, with its uncertainty."""
    from symbif.api.analysis import checked_effort
    from symbif.cli.runtime import printing
    from symbif.formats.convert import is_foreign
    from symbif.report.diagram.summary import diagram_csv, diagram_data, diagram_text
    from symbif.report.output import as_json, files
    from symbif.studies.diagram.study import diagram_of

    plot = plot and files.checked_path(plot, files.PLOTS)
    csv = csv and files.checked_path(csv, (".csv",))
    ranges = ranges_from(over)
    if parameter is None and ranges and is_foreign(file):
        parameter = next(iter(ranges))
    study = diagram_of(
        loaded(file, parameter, window, kind, near, uncertain), ranges or None, checked_effort(None, seed).seed, state
    )
    if no_cycles and orbit is not None:
        raise SymbifError("--orbit shows cycles, and --no-cycles leaves them out. Give one of the two.")
    with showing_digits(digits), printing() as output:
        view = study.view(state, not nominal, not no_cycles, orbit)
        output.append(as_json.dumps(diagram_data(study, view)) if json else diagram_text(study, view))
        if csv:
            files.write_whole(csv, diagram_csv(study, view).encode())
        if plot:
            from symbif.report.diagram.plot import diagram_figure

            files.write_plot(diagram_figure(study, view), plot)
