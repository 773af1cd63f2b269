"""Wording that the terminal and the documents share."""

from symbif.core.digits import number_text, rounded, shown_digits
from symbif.core.formula_text import name_text, raised
from symbif.core.kinds import Kind
from symbif.studies.analysis.records import FormRecord, LawNumbers

HYSTERESIS = "After a subcritical onset, the parameter must go back this far before the oscillation stops."


def mean_and_sd(numbers: LawNumbers) -> list[tuple[str, ...]]:
    """The mean and the sd as text, each with its error unless the digits that are shown hold."""
    size = numbers.quantiles[-1] - numbers.quantiles[0]
    pairs = (numbers.mean, numbers.mean_error), (numbers.sd, numbers.sd_error)
    resolution = 10.0 ** -shown_digits()
    return [rounded(x, error) if error > resolution * max(abs(x), size) else (number_text(x),) for x, error in pairs]


def kind_name(kind: Kind | None) -> str:
    """The kind of point as a noun in a sentence. It is empty for None."""
    longer = {Kind.HOPF: "Hopf bifurcation", Kind.TRANSCRITICAL: "transcritical bifurcation"}
    return longer.get(kind, str(kind)) if kind else ""


def normal_form_text(form: FormRecord) -> str:
    """The normal form's equation in Unicode, with letters for its coefficients."""
    order = form.order or 3
    if form.kind is Kind.HOPF:
        name = f"c{'₀₁₂₃'[order // 2]}"
        return f"z' = (aμ + iω)z + {name}z|z|{raised(order - 1)}, c = Re {name}"
    return f"u' = aμ{'' if form.kind is Kind.FOLD else 'u'} + cu{raised(order)}"


def normal_form_latex(form: FormRecord) -> str:
    """The normal form's equation in LaTeX, with letters for its coefficients."""
    order = form.order or 3
    if form.kind is Kind.HOPF:
        nonlinear = rf"c_{order // 2} z \left|z\right|^{order - 1}"
        return rf"\dot z = (a\mu + i\omega) z + {nonlinear}, \quad c = \operatorname{{Re}} c_{order // 2}"
    return rf"\dot u = a\mu{'' if form.kind is Kind.FOLD else ' u'} + c u^{{{order}}}"


def namesakes(form: FormRecord) -> str:
    """A sentence if a formula holds a name that the normal form has too, and otherwise nothing."""
    formulas = form.coefficient, form.frequency, form.conditions.transversality
    used = {name_text(name) for formula in formulas if formula is not None for name in formula.free_symbols}
    shared = [letter for letter in "acμω" if letter in used and letter in normal_form_text(form)]
    if not shared:
        return ""
    return f"On the right of each formula, {' and '.join(shared)} {'are' if shared[1:] else 'is'} the model's own."


def scaling_phrase(scaling: str | None) -> str:
    """The words that say how the critical eigenvector is scaled."""
    return "unit eigenvector" if scaling == "unit" else f"amplitude in {scaling}"
