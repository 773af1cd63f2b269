"""The commands for single steps: find, reduce, law, convert and examples."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from symbif.cli.options import (
    Digits,
    End,
    File,
    Json,
    KindName,
    Latex,
    MethodName,
    Near,
    Origin,
    Parameter,
    Reports,
    RouteName,
    Uncertain,
    Window,
    loaded,
    named_values,
)
from symbif.core.digits import USUAL_DIGITS, showing_digits
from symbif.core.errors import SymbifError


def find(
    file: File,
    route: RouteName = "auto",
    json: Json = False,
    digits: Digits = USUAL_DIGITS,
    parameter: Parameter = None,
    window: Window = None,
    kind: KindName = None,
    near: Near = None,
    uncertain: Uncertain = None,
) -> None:
    """List the model's bifurcations, each with the `near:` line that picks it."""
    from symbif.bifurcations.search import checked_route, search
    from symbif.report.analysis import data as analysis_json
    from symbif.report.analysis import terminal
    from symbif.report.output import as_json
    from symbif.studies.analysis.summaries import point_record

    findings = search(loaded(file, parameter, window, kind, near, uncertain), checked_route(route), everything=True)
    points = list(map(point_record, findings.listed()))
    if not points:
        raise findings.nothing_found()
    data = as_json.stamped(candidates=list(map(analysis_json.candidate_data, points)), warnings=list(findings.remarks))
    with showing_digits(digits):
        print(as_json.dumps(data) if json else terminal.candidates_text(points, findings.remarks))


def reduce(
    file: File,
    order: Annotated[
        int | None, Option(help="Also expand the center manifold to this order.", show_default=False)
    ] = None,
    route: RouteName = "auto",
    latex: Latex = False,
    json: Json = False,
    digits: Digits = USUAL_DIGITS,
    report: Reports = None,
    parameter: Parameter = None,
    window: Window = None,
    kind: KindName = None,
    near: Near = None,
    uncertain: Uncertain = None,
) -> None:
    """The normal form and its conditions, with no probability."""
    _one_format(latex, json)
    from symbif.bifurcations import normal_form
    from symbif.bifurcations.center_manifold import center_manifold
    from symbif.bifurcations.search import checked_route
    from symbif.report.analysis import data as analysis_json
    from symbif.report.analysis import document, terminal
    from symbif.report.output import as_json, as_tex, files
    from symbif.studies.analysis.summaries import form_record

    reports = [files.checked_path(path, files.REPORTS) for path in report or []]
    model = loaded(file, parameter, window, kind, near, uncertain)
    form = form_record(normal_form.reduce(model, checked_route(route)))
    manifold = None if order is None else center_manifold(model, order)
    with showing_digits(digits):
        if latex:
            expansion = document.manifold_blocks(manifold) if manifold else ()
            print(as_tex.fragment([*document.normal_form_blocks(form), *expansion]))
        elif json:
            print(as_json.dumps(analysis_json.reduction_data(form, manifold)))
        else:
            print(terminal.reduction_text(form, manifold))
        for path in reports:
            files.write_report(path, model.name or "Normal form", document.reduction_document(form, manifold))


def _one_format(latex: bool, json: bool) -> None:
    if latex and json:
        raise SymbifError("Give either --latex or --json, not both.")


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
    digits: Digits = USUAL_DIGITS,
    code: Annotated[
        str | None, Option(metavar="LANGUAGE", help="Print the density as a function: python, julia, matlab or r.")
    ] = None,
    tolerance: Annotated[float | None, Option(help="Of ∫|error|, for a short formula.")] = None,
) -> None:
    """The law of an expression in random inputs, with its density as a formula."""
    _one_format(latex, json)
    if code and (latex or json):
        raise SymbifError("Choose one of --code, --latex and --json.")
    from symbif.api.law import checked_formula
    from symbif.methods.choice import as_settings
    from symbif.report.analysis.law_command import LawOutput, Series
    from symbif.report.analysis.source_code import checked_language, source_code
    from symbif.short_forms.choice import TOLERANCE
    from symbif.studies.analysis.expression_law import law_of_expression
    from symbif.studies.analysis.summaries import ShownFormulas, law_record, variable_for

    parameters: dict[str, str] = {}
    for entry in given or []:
        name, separator, text = entry.replace("~", "=", 1).partition("=")
        if not separator or not name.strip().isidentifier() or name.strip() in parameters:
            raise SymbifError(
                f'--with takes each name once, with its law, as in --with "a=Gamma(2, 1)". Found: {entry}'
            )
        parameters[name.strip()] = text
    language = code and checked_language(code)
    result = law_of_expression(expression, parameters, as_settings(method))
    if language:
        asked = TOLERANCE if tolerance is None else tolerance
        print(source_code(checked_formula(result, variable_for(result), asked), language))
        return
    record = law_record(result, "X", ShownFormulas.ALL if json else ShownFormulas.FOR_A_SCREEN)
    if tolerance is not None:
        record = replace(record, short=checked_formula(result, record.variable, tolerance))
    expansion = Series(result.series(series, record.variable, order), series, order) if series else None
    output = LawOutput(record, cdf, result.distribution(record.variable) if cdf else None, expansion)
    with showing_digits(digits):
        if latex:
            print(output.as_latex())
        elif json:
            print(output.as_json())
        else:
            print(output.as_text())


def convert(
    file: Annotated[Path, Argument(help="An SBML file, or an XPPAUT .ode file.", show_default=False)],
    parameter: Parameter = None,
    window: Window = None,
    kind: KindName = None,
    near: Near = None,
    uncertain: Uncertain = None,
    origin: Origin = None,
    end: End = None,
) -> None:
    """Print a model file for a model in another format."""
    from symbif.formats.convert import Options, converted

    options = Options(window, kind, named_values("--near", near), uncertain, (origin, end))
    print(converted(file, parameter, options), end="")


def examples(name: Annotated[str | None, Argument(help="The example to print.", show_default=False)] = None) -> None:
    """List the bundled models, or print one."""
    from symbif.formats.examples import example_text, example_texts

    if name:
        print(example_text(name), end="")
        return
    for key, text in example_texts().items():
        print(f"{key:<20}{text.splitlines()[0].removeprefix('# ')}")
