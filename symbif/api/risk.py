"""`risk`: does the system tip?"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from symbif.api.analysis import by_plain_name, checked_effort
from symbif.api.public import public
from symbif.api.sensitivity import Sensitivity
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.workload import Workload
from symbif.model.model import Model
from symbif.model.scenario import Scenario
from symbif.report import files
from symbif.report.notebook import markdown
from symbif.report.risk import risk_blocks, risk_data, risk_document, risk_text
from symbif.studies.risk import assessment as studies
from symbif.studies.risk.picture import risk_picture
from symbif.studies.risk.records import Jump, RiskRecord, risk_record, typical_jump
from symbif.tipping.courses import GENTLE


class Limit(float):
    """A parameter value that also has the `value`, `error` and `method` of an estimate."""

    value: float
    error: float
    method: str

    @classmethod
    def of(cls, estimate: Estimate) -> "Limit":
        limit = cls(estimate.value)
        limit.value = estimate.value
        limit.error = estimate.error
        limit.method = estimate.method
        return limit


@public
class Risk:
    """The result of `risk`.

    probability: an estimate for each of "tipped", "oscillating", "steady" and "unstable". They add up to 1.
    events: for each kind of point, the probability that the system tips at one of that kind. "runaway" and
        "threshold" are kinds too.
    check: how a sample of realisations fared in the audit.
    warnings: what a reader of the result should know.

    >>> result = symbif.risk(symbif.load("models/ocean-box.yaml"), symbif.Scenario(0.5, 1.2))
    >>> round(result.tipped_by(1.1).value, 6), round(result.safe_until(0.05), 5)
    (0.251271, 0.94455)
    """

    def __init__(self, study: studies.Risk) -> None:
        self._study = study
        self.model = study.realisations.model
        self.scenario = study.realisations.scenario
        self.probability = by_plain_name(study.probability)
        self.events = by_plain_name(study.events)
        self.check = study.check
        self.warnings = list(study.warnings)

    @cached_property
    def gentle(self) -> dict[str, Estimate]:
        """The probability of passing a "transcritical" or a "pitchfork" point without a jump."""
        return by_plain_name({kind: self._study.gentle(kind) for kind in GENTLE})

    @cached_property
    def reversible(self) -> Estimate:
        """The probability of tipping, and yet being back in the start after a slow drift back."""
        return self._study.reversible()

    @cached_property
    def jump(self) -> Jump | None:
        """Where the likeliest kind of jump sets off and lands, in one realisation. None if there is none."""
        return typical_jump(self._study)

    def tipped_by(self, value: float) -> Estimate:
        """The probability that it tips between the drift's start and this value of the parameter."""
        if not (isinstance(value, Real) and not math.isnan(value)):
            raise SymbifError(f"tipped_by takes one value of the parameter, not {value!r}.")
        return self._study.tipped_by(float(value))

    def safe_until(self, level: float) -> Limit:
        """The parameter value at which `tipped_by` reaches this level. It is infinite if that never happens."""
        return Limit.of(self._study.safe_until(studies.checked_level(level)))

    def sensitivity(self) -> Sensitivity:
        """The inputs, ranked by their share of the risk: Sobol' indices of tipping or not."""
        return Sensitivity(**vars(self._study.sensitivity()))

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data, with what is needed to repeat the run."""
        return risk_data(risk_record(self._study))

    def plot(self, ax: Any = None, state: Any = None) -> Any:
        """Draw P(tipped by), and below it the fan of one state's stable branch with its tipping points.

        Without `ax` it returns a new figure. One axes gets the probability, and a pair of them both panels.
        """
        from symbif.report.risk_plot import draw_risk, risk_figure

        picture = risk_picture(self._study, state)
        if ax is None:
            return risk_figure(picture, [], shown=True)
        draw_risk(picture, list(np.ravel(ax)))
        return ax

    def report(self, path: str | PathLike[str]) -> None:
        """Write the result to a .tex or an .html file."""
        write_risk_report(files.checked_path(path, files.REPORTS), self._study, risk_record(self._study))

    def __repr__(self) -> str:
        return risk_text(risk_record(self._study, is_whole=False))

    def _repr_markdown_(self) -> str:
        return markdown(risk_blocks(risk_record(self._study, is_whole=False)))


def figure_of(study: studies.Risk, record: RiskRecord, state: str | None = None) -> Any:
    from symbif.report.plots import sensitivity_panels
    from symbif.report.risk_plot import risk_figure

    return risk_figure(risk_picture(study, state), sensitivity_panels(record.sensitivity)[:6])


def write_risk_report(path: Path, study: studies.Risk, record: RiskRecord) -> None:
    title = record.model.name or "Risk of tipping"
    files.write_report(path, title, risk_document(record), record.seed, lambda: [figure_of(study, record)])


@public
def risk(
    model: Model,
    scenario: Scenario | None = None,
    *,
    tolerance: float | None = None,
    seed: int = 0,
    check: bool = False,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Risk:
    """The probability that the system tips while its bifurcation parameter drifts slowly through a scenario.

    scenario: in place of the model's own.
    tolerance: relative. By default it is about seven digits for one or two inputs, and four for more.
    check: audit eight times as many realisations as usual.
    executor, progress: as for `analyze`.

    >>> model = symbif.Model({"x": "p - a + x^2"}, {"a": "Uniform(0, 4)"}, symbif.Bifurcation("p"))
    >>> risk(model, symbif.Scenario(-1, 1)).probability["tipped"].exact
    1/4
    """
    return Risk(studies.assess(model, scenario, checked_effort(tolerance, seed), Workload(executor, progress), check))
