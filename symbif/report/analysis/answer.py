"""The sentence that opens a report: its answer, in plain words."""

from symbif.core.digits import number_text
from symbif.core.estimate import Estimate
from symbif.core.kinds import Kind, Outcome
from symbif.report.analysis.phrases import kind_name
from symbif.report.output.blocks import Math, Paragraph, estimate_latex, says
from symbif.report.output.latex import name_latex, number_latex
from symbif.studies.analysis.records import FormRecord, Verdict

_TIPS = "subcritical, and so a tipping point"


def probability_sentence(estimate: Estimate, *event: str | Math) -> Paragraph:
    """The sentence that gives the probability of an event, with its error or as exact."""
    ending = "." if estimate.exact is None else " (an exact result)."
    return says("The probability that ", *event, " is ", estimate_latex(estimate), ending)


def _noun(kind: Kind | None) -> str:
    return "pitchfork bifurcation" if kind is Kind.PITCHFORK else kind_name(kind) or "bifurcation"


def analysis_answer(verdict: Verdict) -> Paragraph:
    """The sentence that says how likely the bifurcation is to be a tipping point."""
    probability = verdict.probability
    if Outcome.FOLD in probability:
        return probability_sentence(probability[Outcome.FOLD], "this fold exists")
    verb = "exists and is" if probability[Outcome.ABSENT].value else "is"
    return probability_sentence(probability[Outcome.SUBCRITICAL], f"this {_noun(verdict.form.kind)} {verb} {_TIPS},")


def reduction_answer(form: FormRecord) -> Paragraph:
    """The sentence that says which bifurcation the model has, and whether it is a tipping point."""
    if form.point is None:
        return says(f"This bifurcation is {_TIPS}, where ", Math("c > 0"), ".")
    opening: list[str | Math] = [f"This model has a {_noun(form.kind)}"]
    if not form.varies:
        value = number_latex(number_text(form.point.value))
        opening += [" at ", Math(f"{name_latex(form.point.parameter)} = {value}")]
    if form.order is None:
        return says(*opening, ", which is degenerate.")
    if form.kind is Kind.FOLD:
        return says(*opening, ", which is a tipping point wherever a stable state reaches it.")
    if form.varies:
        return says(*opening, f", which is {_TIPS}, where the coefficient ", Math("c"), " below is positive.")
    outcome = _TIPS if form.nominal_coefficient > 0 else "supercritical, and so no tipping point"
    return says(*opening, f", which is {outcome}.")
