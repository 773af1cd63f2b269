"""Plain records of what the studies have found. Reports lay these out, and compute nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symbif.bifurcations.normal_form import Conditions
from symbif.core.estimate import Estimate
from symbif.core.kinds import Kind, Outcome, Route
from symbif.laws.law import ExactForm
from symbif.model.model import Model
from symbif.reduction.candidate import ByName
from symbif.short_forms.choice import TOLERANCE, most_operations
from symbif.short_forms.form import ShortForm
from symbif.studies.analysis.study import FactorRoute
from symbif.studies.sensitivity import Sensitivity

ALLOWANCE = "allowance"
"""The name of a fold's overshoot allowance."""
HYSTERESIS = "H"
"""That of a subcritical Hopf point's hysteresis."""
LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class PointRecord:
    """A bifurcation at nominal values, or at the most typical ones where it exists."""

    kind: Kind
    parameter: str
    value: float
    equilibrium: ByName
    frequency: float
    near: dict[str, float]
    line: str
    """The `near:` line that picks it."""
    at_nominal: bool
    reason: str | None
    """Why an irregular or degenerate point has no coefficient."""


@dataclass(frozen=True)
class FormRecord:
    """A normal form in the user's own symbols. The formulas are None on the numeric route."""

    model: Model
    point: PointRecord | None
    """None if the model states its coefficient."""
    kind: Kind | None
    order: int | None
    scaling: str | None
    route: Route
    coefficient: sp.Expr | None
    value: sp.Expr | None
    frequency: sp.Expr | None
    equilibrium: ByName | None
    conditions: Conditions
    nominal_coefficient: float
    varies: bool
    """Whether it depends on any random or free symbol."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class LawNumbers:
    """A law's moments, quantiles and support, with their errors."""

    mean: float
    mean_error: float
    sd: float
    sd_error: float
    quantiles: tuple[float, ...]
    """At `LEVELS`."""
    cdf_error: float
    """The largest at those quantiles."""
    support: tuple[float, float]


@dataclass(frozen=True)
class LawRecord:
    """A law's numbers, and whichever formulas it has for its density."""

    name: str
    method: str
    is_constant: bool
    is_precise: bool
    """Whether it promises many digits."""
    variable: sp.Symbol
    density: sp.Expr | None
    numbers: LawNumbers | None
    """None for a law in free symbols, which has `mean_formula` instead."""
    mean_formula: sp.Expr | None = None
    obstacle: str | None = None
    """Why there is no density formula."""
    exact_form: ExactForm | None = None
    """Of a density that has no closed form."""
    is_unstable: bool = False
    """Whether the closed form loses its digits in double precision."""
    short: ShortForm | None = None
    """A formula to paste, which may be the closed form itself."""

    @property
    def shows_density(self) -> bool:
        """Whether the closed form is the one for a screen."""
        if self.density is None:
            return False
        return self.short is None or not (self.is_unstable or sp.count_ops(self.density) > most_operations(TOLERANCE))


@dataclass(frozen=True)
class Verdict:
    """The probability of each outcome, with the normal form that it belongs to."""

    form: FormRecord
    probability: Mapping[Outcome, Estimate]
    check: Mapping[Outcome, Estimate] | None
    warnings: tuple[str, ...]

    @property
    def shown(self) -> dict[Outcome, Estimate]:
        """All but a degenerate or absent outcome that does not occur."""
        rare = (Outcome.DEGENERATE, Outcome.ABSENT)
        return {name: estimate for name, estimate in self.probability.items() if estimate.value or name not in rare}


@dataclass(frozen=True)
class Compared:
    """What one method gives in a comparison: the probabilities, and the coefficient's mean if it has one."""

    probability: Mapping[Outcome, Estimate]
    mean: Estimate | None


@dataclass(frozen=True)
class AnalysisRecord:
    """All that is shown of an analysis. Where a law or a method cannot serve, the reason stands in its place."""

    verdict: Verdict
    method: str
    settings: dict[str, Any]
    tolerance: float | None
    seed: int
    unstable: Estimate | None
    constant: sp.Expr | None
    branches: list[FactorRoute]
    sign_carrier: sp.Expr | None
    law: LawRecord | str
    critical_value: LawRecord | str | None
    comparison: dict[str, Compared | str] | None = None
    sensitivity: Sensitivity | None = None
    overshoot: LawRecord | str | None = None
    hysteresis: LawRecord | str | None = None

    @property
    def critical_value_varies(self) -> bool:
        form = self.verdict.form
        return form.varies and form.point is not None and (form.value is None or not form.value.is_number)
