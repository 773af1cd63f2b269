"""Results as plain text: the answer first, then how it was reached."""

import math
from collections.abc import Callable, Sequence

import sympy as sp

from symbif.bifurcations.center_manifold import CenterManifold
from symbif.core.digits import number_text, rounded, shown_digits
from symbif.core.estimate import estimate_text
from symbif.core.formula_text import LONGEST_ON_SCREEN, formula_text, name_text, pieces_of, plain, series_terms
from symbif.core.kinds import Kind
from symbif.expressions.factoring import replaced
from symbif.reduction.algebraic.root import Root
from symbif.report.analysis import phrases
from symbif.report.analysis.exact_form import form_latex, form_name
from symbif.report.analysis.short_form import short_latex, short_lines
from symbif.report.output.latex import law_latex, with_polynomials_named
from symbif.report.output.layout import MOST_STATES, labelled, notes_text, paragraphs, point_text, table, wrapped
from symbif.studies.analysis.records import (
    LEVELS,
    AnalysisRecord,
    Compared,
    FormRecord,
    LawNumbers,
    LawRecord,
    PointRecord,
    Verdict,
)
from symbif.studies.analysis.study import FactorRoute
from symbif.studies.sensitivity import Sensitivity

_LONGEST_HEADLINE = 90
"""Characters of formulas. With the title, more would wrap."""

_ALLOWANCE = "A parabolic overshoot by R that lasts T is safe if R T^2 is below this, which is 4/|ac|."


def _location(point: PointRecord) -> str:
    where = point_text({name: number_text(value) for name, value in point.equilibrium.items()})
    return f"{name_text(point.parameter)} = {number_text(point.value)}, {where}"


def candidate_text(point: PointRecord) -> str:
    """One line with a bifurcation's kind and place."""
    frequency = f", ω = {number_text(point.frequency)}" if point.frequency else ""
    return f"{point.kind} at {_location(point)}{frequency}"


def candidates_text(points: Sequence[PointRecord], notes: Sequence[str]) -> str:
    """The text of `symbif find`."""
    blocks = []
    for point in points:
        lines = [candidate_text(point), f"  {point.line}"]
        if point.reason:
            lines.append(f"  {point.reason}")
        if not point.at_nominal:
            lines.append("  It does not exist at nominal values: these are nearby ones.")
        blocks.append("\n".join(lines))
    return paragraphs(*blocks, notes_text(notes))


def _exact_location(form: FormRecord) -> str | None:
    """If its formulas fit into a headline."""
    if form.point is None or form.equilibrium is None:
        return None
    value = formula_text(form.value)
    where = point_text({s: formula_text(v) for s, v in form.equilibrium.items()})
    fits = len(value) + len(where) < _LONGEST_HEADLINE or form.model.names.free
    return f"{name_text(form.point.parameter)} = {value}, {where}" if fits else None


def _headline(form: FormRecord) -> str:
    title = f"{plain(form.model.name)}: " if form.model.name else ""
    if form.point is None:
        return f"{title}c = {formula_text(form.coefficient)}"
    suffix = " (nominal)" if form.point.at_nominal else " (off nominal)"
    location = _exact_location(form) or _location(form.point) + (suffix if form.varies else "")
    return f"{title}{phrases.kind_name(form.kind)} at {location}"


def _normal_form_block(form: FormRecord) -> str:
    if form.point is None:
        return ""
    offset = f"μ the offset in {name_text(form.point.parameter)}, {phrases.scaling_phrase(name_text(form.scaling))}"
    lines = [f"{phrases.normal_form_text(form)}   ({offset})"]
    found = set() if form.coefficient is None else sp.Tuple(form.coefficient, form.frequency).atoms(Root)
    roots = {root: sp.Symbol(f"R{place}") for place, root in enumerate(sorted(found, key=str), start=1)}
    nominal = number_text(form.nominal_coefficient)
    if form.order is None:
        lines.append("c = 0, and so is every coefficient up to order 7")
    elif form.coefficient is None:
        lines.append(f"c = {nominal}{' at nominal values' if form.varies else ''}   (numeric)")
    else:
        decimal = "" if form.varies or form.coefficient.is_Integer else f" = {nominal}"
        lines.append(f"c = {formula_text(replaced(form.coefficient, roots))}{decimal}")
    speed = form.conditions.transversality
    if speed is not None and len(text := formula_text(replaced(speed, roots))) < 60:
        lines.append(f"a = {text}")
    if form.kind is Kind.HOPF and form.frequency is None:
        lines.append(f"ω = {number_text(form.point.frequency)}")
    elif form.kind is Kind.HOPF:
        lines.append(f"ω = {formula_text(replaced(form.frequency, roots))}")
    lines += [f"with {name} = {formula_text(root)}" for root, name in roots.items()]
    return labelled("Normal form", *filter(None, [*lines, phrases.namesakes(form)]))


def form_text(form: FormRecord) -> str:
    """The headline and the normal form."""
    return paragraphs(_headline(form), _normal_form_block(form))


def reduction_text(form: FormRecord, manifold: CenterManifold | None) -> str:
    """The text of `symbif reduce`."""
    conditions = form.conditions
    blocks = []
    if form.point and form.equilibrium is not None and form.varies and not _exact_location(form):
        point = list({form.point.parameter: form.value, **form.equilibrium}.items())[: MOST_STATES + 1]
        blocks.append(labelled("Point", *(f"{name_text(name)} = {formula_text(value)}" for name, value in point)))
    if (speed := conditions.transversality) is not None:
        blocks.append(labelled("Transversal", "always" if speed.is_number else f"where {formula_text(speed)} ≠ 0"))
    for label, parts in (("Exists", conditions.existence), ("Others stable", conditions.stability)):
        if parts is not None:
            blocks.append(labelled(label, *([f"where {formula_text(part)} > 0" for part in parts] or ["always"])))
    return paragraphs(
        form_text(form), "\n".join(blocks), manifold_text(manifold) if manifold else "", notes_text(form.notes)
    )


def manifold_text(manifold: CenterManifold) -> str:
    """The series of the center manifold, and of the flow on it."""
    variables = (*manifold.coordinates, manifold.offset)
    states = [f"{name_text(state)} = {series_text(value, variables)}" for state, value in manifold.states.items()]
    flow = f"{name_text(manifold.coordinates[0])}' = {series_text(manifold.flow, variables)}"
    remark = f"to order {manifold.order}, {phrases.scaling_phrase(name_text(manifold.scaling))}"
    if manifold.value != 0:
        remark += f", {name_text(manifold.offset)} the offset from the critical value"
    shown = states if len(states) <= MOST_STATES else [*states[:MOST_STATES], "…"]
    return "\n".join([labelled("Manifold", *shown), labelled("Flow", flow, f"({remark})")])


def series_text(series: sp.Expr, variables: Sequence[sp.Symbol]) -> str:
    """A series by rising degree in these variables, cut short if it is too long for a screen."""
    text = " + ".join(formula_text(term) for term in series_terms(series, variables)).replace("+ −", "− ")
    return text if len(text) <= 2 * LONGEST_ON_SCREEN else f"{text[: 2 * LONGEST_ON_SCREEN]} …  [shortened]"


def piecewise_lines(
    formula: sp.Expr, x: sp.Symbol, name: str = "f", show: Callable[[sp.Expr], str] = formula_text
) -> list[str]:
    """A line for each piece that is not zero, with its range of x."""
    rows = []
    for part, low, high in pieces_of(formula):
        ends = [None if end is None else formula_text(end) for end in (low, high)]
        if not any(ends):
            where = ""
        elif high is None:
            where = f"for {x} > {ends[0]}"
        else:
            where = "for " + " < ".join(filter(None, [ends[0], str(x), ends[1]]))
        if part != 0:
            rows.append([f"{name}({x}) = {show(part)}", where])
    return table(rows, indent="").split("\n")


def _quantile_digits(law: LawRecord, numbers: LawNumbers) -> int:
    """As many as the distribution function's error warrants, and more for a law that is narrow for its size."""
    low, *_, high = numbers.quantiles
    shared = int(math.log10(max(abs(low), abs(high)) / (high - low))) if high > low else 0
    if law.is_precise:
        return min(max(6, 3 + shared), 15)
    return (4 if numbers.cdf_error < 2e-4 else 3) + max(shared, 0)


def _law_lines(law: LawRecord) -> list[str]:
    numbers = law.numbers
    if numbers is None:
        mean = "in free symbols" if law.mean_formula is None else f"mean {formula_text(law.mean_formula)}"
        return [f"{mean}   ({law.method})"]
    if law.is_constant:
        return [f"always {number_text(numbers.mean)}"]
    mean, sd = map(" ± ".join, phrases.mean_and_sd(numbers))
    digits = _quantile_digits(law, numbers)
    quantiles = ", ".join(f"{level:.0%} {number_text(q, digits)}" for level, q in zip(LEVELS, numbers.quantiles))
    digits_hold = law.is_precise and numbers.cdf_error <= 10.0 ** -shown_digits()
    doubt = "" if digits_hold else f", cdf ± {rounded(1, numbers.cdf_error)[1]}"
    return [f"mean {mean}, sd {sd}", f"quantiles {quantiles}   ({law.method}{doubt})"]


def _latex_line(label: str, latex: str, is_whole: bool) -> str:
    fits = is_whole or len(latex) <= 2 * LONGEST_ON_SCREEN
    return labelled(label, latex if fits else "too long for the screen: see --json or --report")


def _exact_form_lines(law: LawRecord, is_whole: bool) -> list[str]:
    """What there is to say of an exact density that is not the one shown."""
    label = "Exact form" if law.short else "Density"
    if law.density is not None:
        fault = "which loses its digits in double precision" if law.is_unstable else "too long for the screen"
        text = f"a closed form of {sp.count_ops(law.density)} operations, {fault}: see --json or --report"
        return [wrapped(label, text)]
    if law.exact_form is None:
        return [wrapped(label, f"no closed form: {law.obstacle}")] if law.obstacle else []
    text = f"no closed form: {law.obstacle}. It is {form_name(law.exact_form)}"
    if not is_whole:
        return [wrapped(label, f"{text}: see --json or --report")]
    return [wrapped(label, text), labelled("Exact LaTeX", form_latex(law.exact_form, law.variable))]


def law_text(law: LawRecord, label: str, formulas: bool = True, whole_latex: bool = False) -> str:
    """A law's moments and quantiles under this label and, with `formulas`, its density."""
    blocks = [labelled(label, *_law_lines(law))]
    if formulas and law.density is not None and law.shows_density:
        short, polynomials = with_polynomials_named(law.density, law.variable)
        meanings = [f"{name} = {formula_text(polynomial)}" for name, polynomial in polynomials.items()]
        blocks.append(labelled("Density", *piecewise_lines(short, law.variable), *meanings))
        blocks.append(_latex_line("LaTeX", str(law_latex(law.density, law.variable)), whole_latex))
    elif formulas:
        if law.short:
            blocks += [labelled("Density", *short_lines(law.short)), labelled("LaTeX", short_latex(law.short))]
        blocks += _exact_form_lines(law, whole_latex)
    return "\n".join(blocks)


def _probabilities(verdict: Verdict) -> str:
    rows = [[f"P({name})", estimate_text(estimate), estimate.method] for name, estimate in verdict.shown.items()]
    if verdict.check and verdict.check is not verdict.probability:
        name, sampled = next(iter(verdict.check.items()))
        rows.append([f"check: P({name})", estimate_text(sampled), sampled.method])
    return table(rows)


def verdict_text(verdict: Verdict) -> str:
    """The headline, the probabilities and the notes."""
    return paragraphs(_headline(verdict.form), _probabilities(verdict), notes_text(verdict.warnings))


def _branches(branches: Sequence[FactorRoute]) -> str:
    rows = [["branch", "inputs", "route"]]
    for branch in branches:
        transform = "" if branch.transform is None else formula_text(branch.transform)
        route = f"{branch.route}: {transform}" if 0 < len(transform) <= 40 else branch.route
        expression = "c"
        if branch.expression is not None:
            expression = formula_text(branch.expression, 44).removesuffix("  [shortened]")
        first, *others = (f"{name_text(name)} ~ {law}" for name, law in branch.inputs.items())
        rows += [[expression, first, route], *(["", other, ""] for other in others)]
    return table(rows) if len(rows) > 1 else ""


def _law_or_reason(law: LawRecord | str, label: str, formulas: bool) -> str:
    return wrapped(label, law) if isinstance(law, str) else law_text(law, label, formulas)


def analysis_text(record: AnalysisRecord) -> str:
    """The text of `symbif analyze`."""
    verdict = record.verdict
    laws = []
    if verdict.form.varies and record.law is not None:
        laws.append(_law_or_reason(record.law, "Law of c", formulas=True))
    if record.critical_value_varies and record.critical_value is not None:
        laws.append(_law_or_reason(record.critical_value, "Critical value", formulas=False))
    if record.overshoot:
        laws += [_law_or_reason(record.overshoot, "Allowance", formulas=True), wrapped("", _ALLOWANCE)]
    if record.hysteresis:
        laws.append(_law_or_reason(record.hysteresis, "Hysteresis", formulas=False))
        laws += [] if isinstance(record.hysteresis, str) else [wrapped("", phrases.HYSTERESIS)]
    return paragraphs(
        _headline(verdict.form),
        _probabilities(verdict),
        _normal_form_block(verdict.form),
        _branches(record.branches),
        "\n".join(laws),
        notes_text(verdict.warnings),
        _comparison(record.comparison) if record.comparison else "",
        sensitivity_text(record.sensitivity) if record.sensitivity else "",
    )


def _comparison(comparison: dict[str, Compared | str]) -> str:
    served = {name: other for name, other in comparison.items() if isinstance(other, Compared)}
    outcome = next(iter(next(iter(served.values())).probability))
    rows = [["method", f"P({outcome})", "mean of c", "how"]]
    for name, other in served.items():
        mean = " ± ".join(rounded(other.mean.value, other.mean.error)) if other.mean else "–"
        rows.append([name, estimate_text(other.probability[outcome]), mean, other.probability[outcome].method])
    refusals = [wrapped(f"  {name}", other) for name, other in comparison.items() if isinstance(other, str)]
    return "\n".join(["Comparison", table(rows), *refusals])


def sensitivity_text(sensitivity: Sensitivity) -> str:
    """A table of Sobol' indices, with their method and notes."""
    rows = [["input", "total", "first order"]]
    for index in sensitivity.indices:
        rows.append(
            [", ".join(map(name_text, index.inputs)), estimate_text(index.total), estimate_text(index.first_order)]
        )
    subject = "the coefficient" if sensitivity.outcome == "coefficient" else f"the outcome '{sensitivity.outcome}'"
    title = labelled("Sensitivity", f"Sobol' indices of {subject}   ({sensitivity.indices[0].total.method})")
    return "\n".join(filter(None, [title, table(rows), notes_text(sensitivity.notes)]))
