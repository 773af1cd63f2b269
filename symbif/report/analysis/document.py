"""The derivation from the equations to the probability, as the blocks of a document."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy as sp

from symbif.bifurcations.center_manifold import CenterManifold
from symbif.core.digits import number_text, rounded
from symbif.core.estimate import Estimate
from symbif.core.formula_text import pieces_of
from symbif.core.kinds import Kind
from symbif.report.analysis import phrases
from symbif.report.analysis.answer import analysis_answer, reduction_answer
from symbif.report.analysis.exact_form import form_blocks, form_name
from symbif.report.analysis.short_form import short_blocks
from symbif.report.analysis.statement import model_blocks
from symbif.report.output.blocks import (
    LONGEST_SUM,
    Block,
    Display,
    Heading,
    Math,
    Table,
    equation,
    estimate_latex,
    says,
)
from symbif.report.output.latex import (
    formula_latex,
    law_latex,
    name_latex,
    number_latex,
    series_latex,
    with_polynomials_named,
)
from symbif.studies.analysis.records import LEVELS, AnalysisRecord, Compared, FormRecord, LawRecord, PointRecord
from symbif.studies.sensitivity import Sensitivity


def _point_blocks(form: FormRecord, point: PointRecord) -> Iterator[Block]:
    if form.equilibrium is None:
        yield says(f"The {phrases.kind_name(form.kind)} is located numerically. At nominal values it lies at")
        numbers = {point.parameter: point.value, **point.equilibrium}
        entries = [Math(f"{name_latex(name)} = {number_latex(number_text(value))}") for name, value in numbers.items()]
        yield says(*(part for entry in entries for part in (entry, "  ")))
        return
    yield says(f"The {phrases.kind_name(form.kind)} lies at")
    formulas = {point.parameter: form.value, **form.equilibrium}
    line = r", \quad ".join(f"{name_latex(name)} = {formula_latex(value)}" for name, value in formulas.items())
    if len(line) < LONGEST_SUM:
        yield Display(line)
        return
    for name, value in formulas.items():
        yield from equation(name_latex(name), value)


def normal_form_blocks(form: FormRecord, conditions: bool = True) -> Iterator[Block]:
    """The point, the normal form and its coefficient, and the conditions under which they hold."""
    if form.point is None:
        yield from equation("c", form.coefficient)
        return
    yield from _point_blocks(form, form.point)
    scaling: list[str | Math] = ["the amplitude measured in ", Math(name_latex(form.scaling))]
    if form.scaling == "unit":
        scaling = ["an eigenvector of length 1"]
    parameter = Math(name_latex(form.point.parameter))
    yield says(
        "With ", Math(r"\mu"), " the offset of ", parameter, " from that value, and ", *scaling, ", the normal form is"
    )
    yield Display(phrases.normal_form_latex(form))
    if form.coefficient is None:
        yield says("where ", Math(f"c = {number_latex(number_text(form.nominal_coefficient))}"), " at nominal values.")
        return
    yield from equation("c", form.coefficient)
    if form.kind is Kind.HOPF:
        yield from equation(r"\omega", form.frequency)
    if remark := phrases.namesakes(form):
        yield says(remark)
    if conditions:
        yield from _condition_blocks(form)


def _condition_blocks(form: FormRecord) -> Iterator[Block]:
    conditions = form.conditions
    if conditions.transversality is not None:
        yield from equation("a", conditions.transversality)
    for phrase, parts in (
        ("The point exists", conditions.existence),
        ("The other modes are stable", conditions.stability),
    ):
        if parts:
            yield says(f"{phrase} where")
            for part in parts:
                yield from equation("", part, " > 0")


def manifold_blocks(manifold: CenterManifold) -> Iterator[Block]:
    """The series of the center manifold, and of the flow on it."""
    variables = (*manifold.coordinates, manifold.offset)

    def series(left: str, total: sp.Expr) -> Block:
        text = f"{left} = {series_latex(total, variables)}"
        return Display(text) if len(text) < LONGEST_SUM else says(Math(rf"\displaystyle {text}"))

    yield says(f"To order {manifold.order}, the center manifold is")
    yield from (series(name_latex(state), value) for state, value in manifold.states.items())
    yield says("and the flow on it is")
    yield series(rf"\dot{{{name_latex(manifold.coordinates[0])}}}", manifold.flow)


def reduction_document(form: FormRecord, manifold: CenterManifold | None) -> Iterator[Block]:
    """The whole report of a reduction: the answer, the model, the normal form and any center manifold."""
    yield reduction_answer(form)
    yield Heading("Model")
    yield from model_blocks(form.model)
    yield Heading("Reduction")
    yield from normal_form_blocks(form)
    yield from map(says, form.notes)
    if manifold:
        yield Heading("Center manifold")
        yield from manifold_blocks(manifold)


def probability_blocks(estimates: Mapping[Any, Estimate], notes: Iterable[str]) -> Iterator[Block]:
    """A table of probabilities with their methods, and a paragraph for each note."""
    rows: list[list[str | Math]] = [
        [name, estimate_latex(estimate), estimate.method] for name, estimate in estimates.items()
    ]
    yield Table(["outcome", "probability", "method"], rows)
    yield from map(says, notes)


def _closed_form_blocks(density: sp.Expr, x: sp.Symbol) -> Iterator[Block]:
    short, polynomials = with_polynomials_named(density, x)
    pieces = [piece for piece in pieces_of(short) if piece[0] != 0]
    if all(len(formula_latex(part)) < 2 * LONGEST_SUM for part, _, _ in pieces):
        yield Display(str(law_latex(short, x)))
    else:  # shrunk to the line's width it could not be read, so each piece stands alone, with its long sums named
        for part, *ends in pieces:
            where = " < ".join(formula_latex(own) for own in (ends[0], x, ends[1]) if own is not None)
            yield from equation(f"f({x})", part, rf", \qquad {where}" if " < " in where else "", letter="Q")
    for name, polynomial in polynomials.items():
        yield says("with ", Math(f"{name_latex(name)} = {formula_latex(polynomial)}"))


def law_blocks(law: LawRecord | str) -> Iterator[Block]:
    """A law's density, moments and quantiles, or the reason why there is no law."""
    if isinstance(law, str):
        yield says(law)
        return
    if law.density is not None:
        yield from _closed_form_blocks(law.density, law.variable)
        if law.is_unstable:
            yield says("This closed form loses its digits in double precision.")
    elif law.obstacle:
        yield says(f"The density has no closed form: {law.obstacle}.")
        if law.exact_form is not None:
            yield says(f"It is exactly {form_name(law.exact_form)}:")
            yield from form_blocks(law.exact_form, law.variable)
    if law.short and not law.short.is_exact:
        yield says("A short formula for it is")
        yield from short_blocks(law.short)
    if numbers := law.numbers:
        digits = 6 if law.is_precise else 3
        texts = [*phrases.mean_and_sd(numbers), *((number_text(value, digits),) for value in numbers.quantiles)]
        values = [Math(r" \pm ".join(map(number_latex, parts))) for parts in texts]
        yield Table(["mean", "sd", *(f"{level:.0%}" for level in LEVELS)], [values])
        error = number_latex(rounded(1, max(numbers.cdf_error, 1e-16))[1])
        yield says(f"Method: {law.method}. At these quantiles the distribution function is good to ", Math(error), ".")


def sensitivity_blocks(sensitivity: Sensitivity) -> Iterator[Block]:
    """A table of Sobol' indices, with their method and notes."""
    rows = [
        [Math(", ".join(map(name_latex, i.inputs))), estimate_latex(i.total), estimate_latex(i.first_order)]
        for i in sensitivity.indices
    ]
    yield Table(["input", "total index", "first-order index"], rows)
    yield from map(
        says,
        (
            f"Sobol' indices of: {sensitivity.outcome}. Method: {sensitivity.indices[0].total.method}.",
            *sensitivity.notes,
        ),
    )


def _branch_blocks(record: AnalysisRecord) -> Iterator[Block]:
    if record.constant is not None:
        constant = Math(formula_latex(record.constant))
        yield says("The coefficient is ", constant, " times the following branches, which are independent.")
    for place, branch in enumerate(record.branches, start=1):
        if branch.expression is not None:
            yield from equation(f"B_{{{place}}}", branch.expression)
        transform: list[str | Math] = []
        if branch.transform is not None:
            transform = [", with ", Math(f"E[B_{{{place}}}^{{s-1}}] = {formula_latex(branch.transform)}")]
        yield says(f"Route: {branch.route}", *transform, ".")
    if record.sign_carrier is not None and record.sign_carrier.free_symbols:
        yield says(
            "The bifurcation is subcritical where ", Math("c > 0"), ". Without the factors of fixed sign, that is where"
        )
        yield from equation("", record.sign_carrier, " > 0")


def derivation(record: AnalysisRecord) -> Iterator[Block]:
    """The whole report of an analysis: the answer, the model, and each step between them."""
    verdict, form = record.verdict, record.verdict.form
    yield analysis_answer(verdict)
    yield Heading("Result")
    yield from probability_blocks(verdict.shown, verdict.warnings)
    yield Heading("Model")
    yield from model_blocks(form.model)
    if form.point:
        yield Heading("Reduction")
        yield from normal_form_blocks(form)
    if form.varies:
        yield Heading("Branches")
        yield from _branch_blocks(record)
        yield Heading("Law of the coefficient")
        yield from law_blocks(record.law)
    if record.critical_value and record.critical_value_varies:
        yield Heading("Law of the critical value")
        yield from law_blocks(record.critical_value)
    if record.overshoot:
        yield Heading("Law of the overshoot allowance")
        yield says(
            "A parabolic overshoot by ",
            Math("R"),
            " that lasts ",
            Math("T"),
            " is safe if ",
            Math("RT^2 < 4/|ac|"),
            ".",
        )
        yield from law_blocks(record.overshoot)
    if record.hysteresis:
        yield Heading("Law of the hysteresis")
        yield says(phrases.HYSTERESIS)
        yield from law_blocks(record.hysteresis)
    if record.comparison:
        outcome = next(iter(verdict.probability))
        served = {
            name: other.probability[outcome] for name, other in record.comparison.items() if isinstance(other, Compared)
        }
        yield Heading("Comparison of methods")
        yield Table(
            ["method", f"P({outcome})", "how"], [[name, estimate_latex(e), e.method] for name, e in served.items()]
        )
    if record.sensitivity:
        yield Heading("Sensitivity")
        yield from sensitivity_blocks(record.sensitivity)
