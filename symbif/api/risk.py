"""`risk`: does the system tip?"""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import cached_property, partial
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from symbif.api.analysis import by_plain_name, checked_effort
from symbif.api.public import public
from symbif.api.sensitivity import Sensitivity
from symbif.core.errors import SymbifError, warn
from symbif.core.estimate import ZERO, Estimate
from symbif.core.kinds import Fate
from symbif.core.workload import Workload
from symbif.formats.path_file import with_path_file
from symbif.model.model import Model
from symbif.model.scenario import Scenario
from symbif.report.output import files
from symbif.report.output.notebook import markdown
from symbif.report.risk.either import RiskReport, draw_on, figure_of
from symbif.report.risk.map import MapWithLimits, draw_map, survey_text
from symbif.studies import dials
from symbif.studies.paths.assessment import PathRisk, Reason
from symbif.studies.paths.study import assess_any
from symbif.studies.risk import assessment as studies
from symbif.studies.risk.records import Jump, typical_jump
from symbif.tipping.courses import GENTLE

_WORTH_A_WARNING = 0.01
"""An error in a probability that shows in its second digit."""


class Limit(float):
    """A parameter value that also has the `value`, `error` and `method` of an estimate."""

    value: float
    error: float
    method: str

    @classmethod
    def of(cls, estimate: Estimate) -> "Limit":
        """The limit that has this estimate's value, error and method."""
        limit = cls(estimate.value)
        limit.value = estimate.value
        limit.error = estimate.error
        limit.method = estimate.method
        return limit


@public
class RiskMap(dials.RiskMap):
    """The result of `Risk.over`.

    grids: the values of each parameter.
    value, error: arrays of P(tipped), with an axis for each parameter.
    """

    def plot(self, ax: Any = None) -> Any:
        """Draw it, with marks at 1%, 5% and 50%. Without `ax` it returns a new figure."""
        from symbif.report.output.figures import laid_out

        if ax is None:
            return laid_out([partial(draw_map, self)], shown=True)
        draw_map(self, ax)
        return ax

    def __repr__(self) -> str:
        return survey_text(MapWithLimits(self, {}))


@public
class Risk:
    """The result of `risk`.

    probability: an estimate for each of "tipped", "oscillating", "steady" and "unstable". They add up to 1.
    check: how a sample of realisations fared in the audit. None with noise.
    warnings: what a reader of the result should know.

    >>> result = symbif.risk(symbif.load("models/ocean-box.yaml"), symbif.Scenario(0.5, 1.2))
    >>> round(result.tipped_by(1.1).value, 6), round(result.safe_until(0.05), 5)
    (0.251271, 0.94455)
    """

    def __init__(self, study: studies.Risk | PathRisk) -> None:
        self._study = study
        self.model = study.realisations.model
        self.scenario = study.realisations.scenario
        self.probability = by_plain_name(study.probability)
        self.check = study.check
        self.warnings = list(study.warnings)

    @cached_property
    def _dials(self) -> dials.Dials:
        return dials.Dials(self.model, self.scenario, self._study.effort, self._study.realisations.workload)

    def _of_a_drift(self, name: str) -> studies.Risk:
        if isinstance(self._study, PathRisk):
            raise SymbifError(f"'{name}' belongs to a slow drift. Along a path, see 'causes' and 'elements'.")
        return self._study

    @cached_property
    def events(self) -> dict[str, Estimate]:
        """For each kind of point, the probability that a drift tips at one. "runaway" and "threshold" are kinds too."""
        return by_plain_name(self._of_a_drift("events").events)

    @cached_property
    def gentle(self) -> dict[str, Estimate]:
        """The probability of passing a "transcritical" or a "pitchfork" point without a jump."""
        return by_plain_name({kind: self._of_a_drift("gentle").gentle(kind) for kind in GENTLE})

    @cached_property
    def reversible(self) -> Estimate:
        """The probability of tipping, and yet being back in the start after a slow drift back."""
        return self._of_a_drift("reversible").reversible()

    @cached_property
    def cycles(self) -> dict[str, Estimate]:
        """The probability of starting to oscillate, split by the cycle's fate: "kept", "lost" or "complex"."""
        fates = self._of_a_drift("cycles").cycles()
        if (worst := max(fates.values(), key=lambda own: own.error)).error > _WORTH_A_WARNING:
            warn(f"The fates of the cycles are only good to ±{worst.error:.2g}: {worst.method}.")
        return by_plain_name(fates)

    @cached_property
    def amplitude(self) -> dict[str, dict[float, Estimate]]:
        """For each state, the 5%, 50% and 95% quantiles of its swing from trough to peak at the drift's end.

        They are those of the realisations that are on a cycle there. It is empty if there are too few.
        """
        return self._of_a_drift("amplitude").amplitudes()

    @cached_property
    def jump(self) -> Jump | None:
        """Where the likeliest kind of jump sets off and lands, in one realisation. None if there is none."""
        return typical_jump(self._of_a_drift("jump"))

    @cached_property
    def causes(self) -> dict[str, Estimate]:
        """The probability of tipping by "noise", or else by a "bifurcation", or else by the path's "rate"."""
        if isinstance(self._study, PathRisk):
            return by_plain_name(self._study.causes()[0])
        return by_plain_name(dict.fromkeys(Reason, ZERO) | {Reason.BIFURCATION: self._study.probability[Fate.TIPPED]})

    @cached_property
    def safe_overshoot(self) -> Estimate:
        """The probability of not tipping, although a slow drift to the path's highest or lowest value would."""
        return self._study.causes()[1] if isinstance(self._study, PathRisk) else ZERO

    @cached_property
    def elements(self) -> dict[str, Estimate]:
        """For each named condition of `tips`, the probability that it holds at some time."""
        return self._study.elements() if isinstance(self._study, PathRisk) else {}

    def tipped_by(self, value: float) -> Estimate:
        """The probability that it tips between the start and this value of the parameter, or this time of a path."""
        if not (isinstance(value, Real) and not math.isnan(value)):
            raise SymbifError(f"tipped_by takes one value of the parameter, or one time, not {value!r}.")
        return self._study.tipped_by(float(value))

    def safe_until(self, level: float) -> Limit:
        """The value or the time at which `tipped_by` reaches this level. It is infinite if that never happens."""
        return Limit.of(self._study.safe_until(studies.checked_level(level)))

    def safe_value(self, name: Any, range: tuple[float, float], level: float) -> Limit:
        """The value of a fixed parameter at which P(tipped) first reaches this level, from the range's safe end.

        It is infinite if that happens nowhere in the range.
        """
        ((name, ends),) = self._dials.checked({name: range}).items()
        return Limit.of(self._dials.safe_value(name, ends, studies.checked_level(level)))

    def over(self, ranges: Mapping[Any, tuple[float, float]]) -> RiskMap:
        """P(tipped) against one or two fixed parameters, as in {"peak": (1, 2), "duration": (10, 80)}."""
        return RiskMap(**vars(self._dials.map(self._dials.checked(ranges))))

    def sensitivity(self) -> Sensitivity:
        """The inputs, ranked by their share of the risk: Sobol' indices of tipping or not."""
        return Sensitivity(**vars(self._study.sensitivity()))

    def to_dict(self, cycles: bool = True) -> dict[str, Any]:
        """The result as JSON data, with what is needed to repeat the run."""
        return RiskReport.of(self._study, with_cycles=cycles).data()

    def plot(self, ax: Any = None, state: Any = None) -> Any:
        """Draw P(tipped by), and below it the fan of one state's stable branch with its tipping points.

        For a path it draws that against the threshold, then the orbits, and with `tips` the risk over time.
        Without `ax` it returns a new figure. One axes gets the first panel, and a list of them the panels in turn.
        """
        if ax is None:
            return figure_of(self._study, state, [], shown=True)
        draw_on(self._study, state, list(np.ravel(ax)))
        return ax

    def report(self, path: str | PathLike[str]) -> None:
        """Write the result to a .tex or an .html file."""
        write_risk_report(files.checked_path(path, files.REPORTS), RiskReport.of(self._study))

    def __repr__(self) -> str:
        return RiskReport.of(self._study, is_whole=False).text()

    def _repr_markdown_(self) -> str:
        return markdown(RiskReport.of(self._study, is_whole=False).blocks())


def write_risk_report(path: Path, report: RiskReport) -> None:
    """Write a risk's report, in HTML with its figure."""
    title = report.record.model.name or "Risk of tipping"
    files.write_report(path, title, report.document(), report.record.seed, lambda: [report.figure()])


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
    """The probability that the system tips while its bifurcation parameter drifts slowly, or follows a path in time.

    scenario: in place of the model's own.
    tolerance: relative. By default it is about seven digits for one or two inputs, and four for more.
    check: audit eight times as many realisations as usual.
    executor, progress: as for `analyze`.

    >>> model = symbif.Model({"x": "p - a + x^2"}, {"a": "Uniform(0, 4)"}, symbif.Bifurcation("p"))
    >>> risk(model, symbif.Scenario(-1, 1)).probability["tipped"].exact
    1/4
    """
    effort = checked_effort(tolerance, seed)
    return Risk(assess_any(model, with_path_file(scenario, Path()), effort, Workload(executor, progress), check))
