"""The derivation from the equations to the probability, as blocks that each file format lays out in its own way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from symbif.core.digits import number_text, rounded
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.laws.law import Law
from symbif.methods.signs import sign_carrier
from symbif.model.model import Model
from symbif.reduction.center_manifold import CenterManifold
from symbif.reduction.normal_form import NormalForm
from symbif.report import facts
from symbif.report.latex import formula_latex, name_latex, number_latex, piecewise_latex, series_latex, variable_for
from symbif.studies.analysis import Analysis
from symbif.studies.sensitivity import Sensitivity

_LONGEST_SUM = 220


class Math(NamedTuple):
    latex: str


class Heading(NamedTuple):
    text: str


class Display(NamedTuple):
    latex: str


class Paragraph(NamedTuple):
    """Strings are text, and are escaped wherever they are shown."""

    parts: Sequence[str | Math]


class Table(NamedTuple):
    header: Sequence[str | Math]
    rows: Sequence[Sequence[str | Math]]


Block = Heading | Display | Paragraph | Table


def says(*parts: str | Math) -> Paragraph:
    return Paragraph(parts)


def equation(left: str, right: sp.Expr, after: str = "") -> Iterator[Block]:
    """A sum too long for a line gets a name, and follows in running text, where it can break."""
    names: dict[sp.Expr, sp.Symbol] = {}

    def shortened(node: sp.Expr) -> sp.Expr:
        if node.is_Add and len(formula_latex(node)) > _LONGEST_SUM:
            return names.setdefault(node, sp.Symbol(f"P{len(names) + 1}"))
        return node

    short = sp.bottom_up(right, shortened) if len(formula_latex(right)) > _LONGEST_SUM else right
    if short in names.values() and len(names) == 1:
        yield says(Math(f"{left} = {formula_latex(right)}{after}"))
        return
    yield Display(f"{left}{' = ' * bool(left)}{formula_latex(short)}{after}")
    for total, name in names.items():
        yield says("with ", Math(f"{name_latex(name)} = {formula_latex(total)}"))


def estimate_latex(estimate: Estimate) -> Math:
    if estimate.exact is None:
        return Math(number_latex(" ± ".join(rounded(estimate.value, estimate.error))))
    exact, decimal = formula_latex(estimate.exact), number_latex(number_text(estimate.value, 12))
    return Math(decimal if exact == decimal or len(exact) > 150 else f"{decimal} = {exact}")


def model_blocks(model: Model) -> Iterator[Block]:
    if system := model.system:
        for state, rate in zip(system.states, system.rates):
            yield from equation(
                rf"\frac{{d{name_latex(state)}}}{{dt}}" if len(state.name) > 1 else rf"\dot{{{name_latex(state)}}}",
                rate,
            )
        yield says("The bifurcation parameter is ", Math(name_latex(system.parameter)), ".")
    else:
        yield from equation("c", model.coefficient)
    inputs = model.inputs
    if inputs.marginals:
        yield Table(["input", "distribution"], [[Math(name_latex(s)), str(law)] for s, law in inputs.marginals.items()])
    for pair, r in inputs.correlation.items():
        first, second = (Math(name_latex(name)) for name in sorted(map(str, pair)))
        yield says(first, " and ", second, f" are tied by a Gaussian copula with correlation {r:g}.")
    if inputs.drawn:
        yield says(f"The columns {', '.join(map(str, inputs.drawn))} of the draws give the joint law of these inputs.")


def normal_form_blocks(form: NormalForm, conditions: bool = True) -> Iterator[Block]:
    candidate = form.candidate
    if candidate is None:
        yield from equation("c", form.coefficient)
        return
    parameter = name_latex(candidate.system.parameter)
    if form.equilibrium is None:
        yield says(f"The {facts.kind_name(form)} is located numerically. At nominal values it lies at")
        point = {candidate.system.parameter: candidate.value, **candidate.equilibrium}
        yield says(
            *(
                part
                for s, v in point.items()
                for part in (Math(f"{name_latex(s)} = {number_latex(number_text(v, 8))}"), "  ")
            )
        )
    else:
        yield says(f"The {facts.kind_name(form)} lies at")
        point = {candidate.system.parameter: form.value, **form.equilibrium}
        line = r", \quad ".join(f"{name_latex(s)} = {formula_latex(value)}" for s, value in point.items())
        yield from (
            [Display(line)]
            if len(line) < _LONGEST_SUM
            else (b for s, v in point.items() for b in equation(name_latex(s), v))
        )
    scaling = (
        ["an eigenvector of length 1"]
        if form.scaling == "unit"
        else ["the amplitude measured in ", Math(name_latex(form.scaling))]
    )
    yield says(
        "With ",
        Math(r"\mu"),
        " the offset of ",
        Math(parameter),
        " from that value, and ",
        *scaling,
        ", the normal form is",
    )
    yield Display(facts.normal_form_equation(form, latex=True))
    if form.coefficient is None:
        yield says(
            "where ",
            Math(f"c = {number_latex(number_text(facts.nominal_coefficient(form), 9))}"),
            " at nominal values.",
        )
        return
    yield from equation("c", form.coefficient)
    if form.kind == "hopf":
        yield from equation(r"\omega", form.frequency)
    if conditions:
        yield from _condition_blocks(form)


def _condition_blocks(form: NormalForm) -> Iterator[Block]:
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
    variables = (*manifold.coordinates, manifold.offset)

    def series(left: str, total: sp.Expr) -> Block:
        text = f"{left} = {series_latex(total, variables)}"
        return Display(text) if len(text) < _LONGEST_SUM else says(Math(rf"\displaystyle {text}"))

    yield says(f"To order {manifold.order}, the center manifold is")
    yield from (series(name_latex(state), value) for state, value in manifold.states.items())
    yield says("and the flow on it is")
    yield series(rf"\dot{{{name_latex(manifold.coordinates[0])}}}", manifold.flow)


def probability_blocks(analysis: Analysis) -> Iterator[Block]:
    rows = [
        [name, estimate_latex(estimate), estimate.method] for name, estimate in facts.shown_outcomes(analysis).items()
    ]
    yield Table(["outcome", "probability", "method"], rows)  # type: ignore[arg-type]
    yield from map(says, analysis.warnings)


def law_blocks(law: Law | str) -> Iterator[Block]:
    if isinstance(law, str):
        yield says(law)
        return
    x = variable_for(law)
    if (density := law.density(x)) is not None:
        yield Display(f"f({x}) = {piecewise_latex(density, x.name)}")
    if numbers := facts.summarise(law):
        digits = 6 if law.promise else 3
        texts = [*numbers.mean_and_sd(), *((number_text(value, digits),) for value in numbers.quantiles)]
        values = [Math(r" \pm ".join(map(number_latex, parts))) for parts in texts]
        yield Table(["mean", "sd", *(f"{level:.0%}" for level in facts.LEVELS)], [values])
        error = number_latex(rounded(1, max(*law.error(numbers.quantiles), 1e-16))[1])
        yield says(f"Method: {law.method}. At these quantiles the distribution function is good to ", Math(error), ".")


def sensitivity_blocks(sensitivity: Sensitivity) -> Iterator[Block]:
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


def _branch_blocks(analysis: Analysis) -> Iterator[Block]:
    factorisation, target = analysis._route.factorisation, analysis._route.target
    if factorisation:
        yield says(
            "The coefficient is ",
            Math(formula_latex(factorisation.constant)),
            " times the following branches, which are independent.",
        )
    for place, branch in enumerate(analysis.branches, start=1):
        if branch.expression is not None:
            yield from equation(f"B_{{{place}}}", branch.expression)
        transform = (
            []
            if branch.transform is None
            else [", with ", Math(f"E[B_{{{place}}}^{{s-1}}] = {formula_latex(branch.transform)}")]
        )
        yield says(f"Route: {branch.route}", *transform, ".")  # type: ignore[arg-type]
    if target.expression is not None and analysis.normal_form.kind != "fold":
        yield says(
            "The bifurcation is subcritical where ", Math("c > 0"), ". Without the factors of fixed sign, that is where"
        )
        yield from equation("", sign_carrier(target.expression, target.inputs), " > 0")


def derivation(analysis: Analysis, compare: bool, sensitivity: Sensitivity | None) -> Iterator[Block]:
    form = analysis.normal_form
    yield Heading("Result")
    yield from probability_blocks(analysis)
    yield Heading("Model")
    yield from model_blocks(analysis.model)
    if form.candidate:
        yield Heading("Reduction")
        yield from normal_form_blocks(form)
    if form.symbols:
        yield Heading("Branches")
        yield from _branch_blocks(analysis)
        yield Heading("Law of the coefficient")
        yield from law_blocks(facts.law_or_reason(analysis))
        if form.candidate and (form.value is None or not form.value.is_number):
            yield Heading("Law of the critical value")
            yield from law_blocks(facts.law_or_reason(analysis, "critical_value"))
    if compare:
        outcome = next(iter(analysis.probability))
        served = {
            name: other.probability[outcome]
            for name, other in analysis.compare().items()
            if not isinstance(other, SymbifError)
        }
        yield Heading("Comparison of methods")
        yield Table(
            ["method", f"P({outcome})", "how"], [[name, estimate_latex(e), e.method] for name, e in served.items()]
        )
    if sensitivity:
        yield Heading("Sensitivity")
        yield from sensitivity_blocks(sensitivity)
