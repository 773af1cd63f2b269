"""What every kind of report says, gathered once."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from symbif.core.digits import number_text, rounded
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.laws.law import Law
from symbif.reduction.normal_form import NormalForm

if TYPE_CHECKING:
    from symbif.studies.analysis import Analysis

LEVELS = (0.05, 0.5, 0.95)
DOI = "10.1137/21M1392073"


class LawSummary(NamedTuple):
    mean: float
    mean_error: float
    sd: float
    sd_error: float
    quantiles: tuple[float, ...]

    def mean_and_sd(self) -> list[tuple[str, ...]]:
        """Each as text, with its error unless six digits hold."""
        size = self.quantiles[-1] - self.quantiles[0]
        pairs = (self.mean, self.mean_error), (self.sd, self.sd_error)
        return [rounded(x, error) if error > 1e-6 * max(abs(x), size) else (number_text(x),) for x, error in pairs]


def has_numbers(law: Law) -> bool:
    return not law.free_symbols


@lru_cache(maxsize=16)
def summarise(law: Law) -> LawSummary | None:
    """None for a law in free symbols."""
    if not has_numbers(law):
        return None
    mean = law.mean()
    error = law.error(1, "moment") if math.isfinite(mean) else 0.0
    sd = float(law.std())
    doubt = law.variance_error() if math.isfinite(sd) else 0.0
    sd_error = doubt and doubt / max(sd + max(sd**2 - doubt, 0) ** 0.5, doubt**0.5)
    return LawSummary(mean, error, sd, sd_error, tuple(map(float, law.ppf(LEVELS))))


def law_or_reason(analysis: "Analysis", name: str = "law", summarised: bool = True) -> Law | str:
    """A law that cannot be had must not cost the reader the probabilities."""
    try:
        law: Law = getattr(analysis, name)
        if summarised:
            summarise(law)
    except SymbifError as error:
        return str(error)
    return law


def shown_outcomes(analysis: "Analysis") -> dict[str, Estimate]:
    """All but a degenerate or absent outcome that does not occur."""
    return {name: e for name, e in analysis.probability.items() if e.value or name not in ("degenerate", "absent")}


def kind_name(form: NormalForm) -> str:
    return {"hopf": "Hopf bifurcation", "transcritical": "transcritical bifurcation"}.get(
        form.kind or "", form.kind or ""
    )


def nominal_coefficient(form: NormalForm) -> float:
    assert form.candidate
    return float(form.realise(form.candidate.probes.first, 1).coefficient[0])


def normal_form_equation(form: NormalForm, latex: bool) -> str:
    order = form.order or 3
    if form.kind == "hopf":
        index = order // 2
        if latex:
            nonlinear = rf"c_{index} z \left|z\right|^{order - 1}"
            return rf"\dot z = (a\mu + i\omega) z + {nonlinear}, \quad c = \operatorname{{Re}} c_{index}"
        name = f"c{'₀₁₂₃'[index]}"
        return f"z' = (aμ + iω)z + {name}z|z|{_raised(order - 1)}, c = Re {name}"
    if latex:
        return rf"\dot u = a\mu{'' if form.kind == 'fold' else ' u'} + c u^{{{order}}}"
    return f"u' = aμ{'' if form.kind == 'fold' else 'u'} + cu{_raised(order)}"


def _raised(digit: int) -> str:
    return "⁰¹²³⁴⁵⁶⁷"[digit]


def scaling_phrase(scaling: str | None) -> str:
    return "unit eigenvector" if scaling == "unit" else f"amplitude in {scaling}"
