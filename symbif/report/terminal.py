"""Results as plain text: the answer first, then how it was reached."""

import textwrap
from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import Any

import sympy as sp

from symbif.core.digits import estimate_text, number_text, rounded
from symbif.core.errors import SymbifError
from symbif.core.formula_text import LONGEST_ON_SCREEN, formula_text, name_text, pieces_of, plain, series_terms
from symbif.expressions.factoring import replaced
from symbif.laws.law import Law
from symbif.model.model import Model
from symbif.reduction.algebraic.root import Root
from symbif.reduction.candidate import Candidate
from symbif.reduction.center_manifold import CenterManifold
from symbif.reduction.normal_form import NormalForm
from symbif.report import facts
from symbif.report.latex import variable_for
from symbif.studies.analysis import Analysis
from symbif.studies.sensitivity import Sensitivity

_MOST_STATES = 8
_LABEL = 14


@singledispatch
def summary(result: Any) -> str:
    raise TypeError(type(result))


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> str:
    widths = [max(len(row[i]) for row in rows) for i in range(len(rows[0]))]
    return "\n".join(
        indent + "   ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows
    )


def labelled(label: str, *lines: str) -> str:
    return "\n".join((label if place == 0 else "").ljust(_LABEL - 1) + f" {line}" for place, line in enumerate(lines))


def _wrapped(label: str, text: str) -> str:
    return labelled(label, *textwrap.wrap(plain(text), 100))


def _blocks(*blocks: str) -> str:
    return "\n\n".join(filter(None, blocks))


@summary.register
def _(model: Model) -> str:
    content, lines = model.to_dict(), [plain(model.name or "Model")]
    if system := model.system:
        lines[0] += f", with the bifurcation parameter {name_text(system.parameter)}"
        lines += [
            f"  {name_text(s)}' = {formula_text(rate)}" for s, rate in zip(system.states[:_MOST_STATES], system.rates)
        ]
        lines += [f"  … and {len(system.states) - _MOST_STATES} more"] * (len(system.states) > _MOST_STATES)
    else:
        lines.append(f"  c = {formula_text(model.coefficient)}")
    lines += [f"  {name_text(symbol)} ~ {marginal}" for symbol, marginal in model.inputs.marginals.items()]
    return "\n".join(lines + [f"  correlation({pair}) = {r}" for pair, r in content.get("correlation", {}).items()])


def _point_text(point: dict[Any, str]) -> str:
    names, values = [name_text(name) for name in point], list(point.values())
    if len(names) > _MOST_STATES:
        names, values = [*names[:3], "…"], [*values[:3], "…"]
    return f"{names[0]} = {values[0]}" if len(names) == 1 else f"({', '.join(names)}) = ({', '.join(values)})"


@summary.register
def _(candidate: Candidate) -> str:
    where = _point_text({name: number_text(value) for name, value in candidate.equilibrium.items()})
    frequency = f", ω = {number_text(candidate.frequency)}" if candidate.frequency else ""
    parameter = name_text(candidate.system.parameter)
    return f"{candidate.kind} at {parameter} = {number_text(candidate.value)}, {where}{frequency}"


def candidates_text(candidates: Sequence[Candidate]) -> str:
    blocks = []
    for candidate in candidates:
        lines = [summary(candidate), f"  {candidate.line()}"]
        lines += [f"  {candidate.type}"] * (candidate.kind == "irregular")
        blocks.append(
            "\n".join(
                lines + ["  It does not exist at nominal values: these are nearby ones."] * (not candidate.at_nominal)
            )
        )
    return _blocks(*blocks)


def _headline(form: NormalForm) -> str:
    model, candidate = form.model, form.candidate
    title = f"{plain(model.name)}: " if model.name else ""
    if candidate is None:
        return f"{title}c = {formula_text(form.coefficient)}"
    value, where = (
        number_text(candidate.value),
        _point_text({s: number_text(v) for s, v in candidate.equilibrium.items()}),
    )
    suffix = (" (nominal)" if candidate.at_nominal else " (off nominal)") if form.symbols else ""
    if form.equilibrium is not None:
        exact = formula_text(form.value), _point_text({s: formula_text(v) for s, v in form.equilibrium.items()})
        if sum(map(len, exact)) < 90 or model.names.free:
            (value, where), suffix = exact, ""
    return f"{title}{facts.kind_name(form)} at {name_text(candidate.system.parameter)} = {value}, {where}{suffix}"


def _normal_form_block(form: NormalForm) -> str:
    candidate = form.candidate
    if candidate is None:
        return ""
    offset = f"μ the offset in {name_text(candidate.system.parameter)}, {facts.scaling_phrase(name_text(form.scaling))}"
    lines = [f"{facts.normal_form_equation(form, latex=False)}   ({offset})"]
    found = set() if form.coefficient is None else sp.Tuple(form.coefficient, form.frequency).atoms(Root)
    roots = {root: sp.Symbol(f"R{place}") for place, root in enumerate(sorted(found, key=str), start=1)}
    if form.order is None:
        lines.append("c = 0, and so is every coefficient up to order 7")
    elif form.coefficient is None:
        where = " at nominal values" if form.symbols else ""
        lines.append(f"c = {number_text(facts.nominal_coefficient(form), 9)}{where}   (numeric)")
    else:
        decimal = (
            f" = {number_text(facts.nominal_coefficient(form), 9)}"
            if not form.symbols and not form.coefficient.is_Integer
            else ""
        )
        lines.append(f"c = {formula_text(replaced(form.coefficient, roots))}{decimal}")
    speed = form.conditions.transversality
    if speed is not None and len(text := formula_text(replaced(speed, roots))) < 60:
        lines.append(f"a = {text}")
    if form.kind == "hopf" and form.frequency is None:
        lines.append(f"ω = {number_text(candidate.frequency, 9)}")
    elif form.kind == "hopf":
        lines.append(f"ω = {formula_text(replaced(form.frequency, roots))}")
    lines += [f"with {name} = {formula_text(root)}" for root, name in roots.items()]
    return labelled("Normal form", *lines)


@summary.register
def _(form: NormalForm) -> str:
    return _blocks(_headline(form), _normal_form_block(form))


def reduction_text(form: NormalForm, manifold: CenterManifold | None) -> str:
    conditions, blocks = form.conditions, []
    if form.candidate and form.equilibrium is not None and _headline(form).endswith("nominal)"):
        point = {form.candidate.system.parameter: form.value, **form.equilibrium}
        blocks.append(
            labelled(
                "Point", *(f"{name_text(s)} = {formula_text(v)}" for s, v in list(point.items())[: _MOST_STATES + 1])
            )
        )
    if conditions.transversality is not None:
        is_plain = conditions.transversality.is_number
        blocks.append(
            labelled("Transversal", "always" if is_plain else f"where {formula_text(conditions.transversality)} ≠ 0")
        )
    for label, parts in (("Exists", conditions.existence), ("Others stable", conditions.stability)):
        if parts is not None:
            blocks.append(labelled(label, *([f"where {formula_text(part)} > 0" for part in parts] or ["always"])))
    notes = "\n".join(_wrapped("Note", note) for note in form.notes)
    return _blocks(summary(form), "\n".join(blocks), summary(manifold) if manifold else "", notes)


@summary.register
def _(manifold: CenterManifold) -> str:
    variables = (*manifold.coordinates, manifold.offset)
    states = [f"{name_text(state)} = {series_text(value, variables)}" for state, value in manifold.states.items()]
    flow = f"{name_text(manifold.coordinates[0])}' = {series_text(manifold.flow, variables)}"
    remark = f"to order {manifold.order}, {facts.scaling_phrase(name_text(manifold.scaling))}"
    remark += f", {name_text(manifold.offset)} the offset from the critical value" if manifold.value != 0 else ""
    shown = states if len(states) <= _MOST_STATES else [*states[:_MOST_STATES], "…"]
    return "\n".join([labelled("Manifold", *shown), labelled("Flow", flow, f"({remark})")])


def series_text(series: sp.Expr, variables: Sequence[sp.Symbol]) -> str:
    text = " + ".join(formula_text(term) for term in series_terms(series, variables)).replace("+ −", "− ")
    return text if len(text) <= 2 * LONGEST_ON_SCREEN else f"{text[: 2 * LONGEST_ON_SCREEN]} …  [shortened]"


def _law_lines(law: Law) -> list[str]:
    numbers = facts.summarise(law)
    if numbers is None:
        return [f"mean {formula_text(law.mean())}   ({law.method})"]
    if law.method == "constant":
        return [f"always {number_text(numbers.mean)}"]
    mean, sd = map(" ± ".join, numbers.mean_and_sd())
    digits = 6 if law.promise else 3
    quantiles = ", ".join(f"{level:.0%} {number_text(q, digits)}" for level, q in zip(facts.LEVELS, numbers.quantiles))
    doubt = "" if law.promise else f", cdf ± {rounded(1, max(law.error(numbers.quantiles)))[1]}"
    return [f"mean {mean}, sd {sd}", f"quantiles {quantiles}   ({law.method}{doubt})"]


def piecewise_lines(
    formula: sp.Expr, x: sp.Symbol, name: str = "f", show: Callable[[sp.Expr], str] = formula_text
) -> list[str]:
    rows = []
    for part, low, high in pieces_of(formula):
        ends = [None if end is None else formula_text(end) for end in (low, high)]
        where = f"{x} > {ends[0]}" if high is None else " < ".join(filter(None, [ends[0], str(x), ends[1]]))
        rows += [[f"{name}({x}) = {show(part)}", f"for {where}" * any(ends)]] * (part != 0)
    return table(rows, indent="").split("\n")


def law_text(law: Law, label: str, formulas: bool = True, whole_latex: bool = False) -> str:
    blocks = [labelled(label, *_law_lines(law))]
    x = variable_for(law)
    if formulas and (density := law.density(x)) is not None:
        latex = str(law.latex())
        fits = whole_latex or len(latex) <= 2 * LONGEST_ON_SCREEN
        blocks.append(labelled("Density", *piecewise_lines(density, x)))
        blocks.append(labelled("LaTeX", latex if fits else "too long for the screen: see --json or --report"))
    return "\n".join(blocks)


@summary.register
def _(law: Law) -> str:
    return law_text(law, f"Law of {name_text(law.name)}", formulas=False)


def _probabilities(analysis: Analysis) -> str:
    rows = [[f"P({name})", estimate_text(e), e.method] for name, e in facts.shown_outcomes(analysis).items()]
    if analysis.check and analysis.check is not analysis.probability:
        name = next(iter(analysis.check))
        rows.append([f"check: P({name})", estimate_text(analysis.check[name]), analysis.check[name].method])
    return table(rows)


def _warnings(analysis: Analysis) -> str:
    return "\n".join(_wrapped("Note", warning) for warning in analysis.warnings)


@summary.register
def _(analysis: Analysis) -> str:
    return _blocks(_headline(analysis.normal_form), _probabilities(analysis), _warnings(analysis))


def _branches(analysis: Analysis) -> str:
    rows = [["branch", "inputs", "route"]]
    for branch in analysis.branches:
        transform = formula_text(branch.transform) if branch.transform is not None else ""
        route = f"{branch.route}: {transform}" if 0 < len(transform) <= 40 else branch.route
        first = [
            "c" if branch.expression is None else formula_text(branch.expression, 44).removesuffix("  [shortened]"),
            route,
        ]
        for place, (name, law) in enumerate(branch.inputs.items()):
            rows.append([first[0] * (place == 0), f"{name_text(name)} ~ {law}", first[1] * (place == 0)])
    return table(rows) if len(rows) > 1 else ""


def analysis_text(analysis: Analysis) -> str:
    form, laws = analysis.normal_form, []
    for name, label in (("law", "Law of c"), ("critical_value", "Critical value")) if form.symbols else ():
        if name == "law" or (form.candidate and (form.value is None or not form.value.is_number)):
            law = facts.law_or_reason(analysis, name)
            laws.append(_wrapped(label, law) if isinstance(law, str) else law_text(law, label, formulas=name == "law"))
    drawn = ", ".join(map(name_text, analysis.model.inputs.drawn))
    laws += [labelled("Draws", f"columns used: {drawn}")] * bool(drawn)
    parts = _headline(form), _probabilities(analysis), _normal_form_block(form), _branches(analysis), "\n".join(laws)
    return _blocks(*parts, _warnings(analysis))


def _mean_text(law: Law) -> str:
    value, error = law.moment_with_error(1)
    return " ± ".join(rounded(complex(value).real, error))


def comparison_text(analysis: Analysis) -> str:
    outcome = next(iter(analysis.probability))
    rows, refusals = [["method", f"P({outcome})", "mean of c", "how"]], []
    for name, other in analysis.compare().items():
        if isinstance(other, SymbifError):
            refusals.append(_wrapped(f"  {name}", str(other)))
            continue
        law = facts.law_or_reason(other, summarised=False)
        mean = "–" if isinstance(law, str) or not facts.has_numbers(law) else _mean_text(law)
        rows.append([name, estimate_text(other.probability[outcome]), mean, other.probability[outcome].method])
    return "\n".join(["Comparison", table(rows), *refusals])


@summary.register
def _(sensitivity: Sensitivity) -> str:
    rows = [["input", "total", "first order"]]
    rows += [
        [", ".join(map(name_text, i.inputs)), estimate_text(i.total), estimate_text(i.first_order)]
        for i in sensitivity.indices
    ]
    subject = "the coefficient" if sensitivity.outcome == "coefficient" else f"the outcome '{sensitivity.outcome}'"
    title = labelled("Sensitivity", f"Sobol' indices of {subject}   ({sensitivity.indices[0].total.method})")
    return "\n".join([title, table(rows), *(_wrapped("Note", note) for note in sensitivity.notes)])
