"""`analyze`: which kind is this point?"""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from functools import cached_property
from itertools import chain
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from symbif.api.law import Law
from symbif.api.public import public
from symbif.api.reduction import NormalForm
from symbif.api.sensitivity import Sensitivity
from symbif.bifurcations.search import checked_route
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.workload import Workload
from symbif.methods.choice import as_settings
from symbif.methods.probability import Effort
from symbif.methods.settings import Settings, checked_tolerance
from symbif.methods.sigma import SigmaResult
from symbif.model.model import Model
from symbif.report.analysis import data as analysis_json
from symbif.report.analysis import document, terminal
from symbif.report.output import files
from symbif.report.output.notebook import markdown
from symbif.studies.analysis import study as studies
from symbif.studies.analysis.pictures import analysis_picture
from symbif.studies.analysis.records import ALLOWANCE, HYSTERESIS, AnalysisRecord
from symbif.studies.analysis.summaries import analysis_record, verdict_of
from symbif.studies.diagram.diagram import View
from symbif.studies.diagram.study import diagram_around


def checked_effort(tolerance: Any, seed: Any) -> Effort:
    """The effort for a user's tolerance and seed. A bad one is an error."""
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise SymbifError(f"The seed must be a whole number from 0 on, not {seed!r}.")
    return Effort(checked_tolerance(tolerance), int(seed))


def by_plain_name(estimates: Mapping[Any, Estimate]) -> dict[str, Estimate]:
    """The estimates with plain strings as keys."""
    return {str(name): estimate for name, estimate in estimates.items()}


@public
class Analysis:
    """The result of `analyze`.

    probability: an estimate for each outcome of this kind of bifurcation. They add up to 1.
    unstable: the probability that it exists while another mode is already unstable. None without equations.
    warnings: what a reader of the result should know.

    >>> analysis = symbif.analyze(symbif.load("models/epidemic.yaml"))
    >>> round(analysis.probability["subcritical"].value, 10)
    0.3953146901
    >>> analysis.critical_value.support()
    (0.035, 0.075)
    """

    def __init__(self, study: studies.Analysis) -> None:
        self._study = study
        self.model = study.reduction.model
        self.normal_form = NormalForm(study.reduction)
        self.probability = by_plain_name(study.probability)
        self.unstable = study.unstable
        self.check = study.check and by_plain_name(study.check)
        self.warnings = list(study.warnings)

    @cached_property
    def law(self) -> Law:
        """Of the coefficient, given that the bifurcation exists."""
        return Law(self._study.law, "c")

    @cached_property
    def critical_value(self) -> Law:
        """The law of the parameter value at which the bifurcation lies, given that it exists."""
        inner = self._study.critical_value
        assert self.model.system
        return Law(inner, self.model.system.parameter.name)

    @cached_property
    def overshoot(self) -> Law:
        """The law of a fold's allowance 4/|ac|. A parabolic overshoot by R that lasts T is safe if RT² is below it."""
        return Law(self._study.overshoot, ALLOWANCE)

    @cached_property
    def hysteresis(self) -> Law:
        """At a Hopf point, the law of how far the parameter must go back before the oscillation stops.

        It is conditional on the point being subcritical, and takes some seconds.
        """
        return Law(self._study.hysteresis, HYSTERESIS)

    @property
    def branches(self) -> list[studies.FactorRoute]:
        """The independent factors of the coefficient, each with the way in which it is treated."""
        return self._study.branches

    @property
    def sigma_points(self) -> SigmaResult | None:
        """With the sigma method: the points, their weights and values, and both shares of subcritical ones."""
        return self._study.sigma_points

    def compare(self) -> Mapping[str, "Analysis | SymbifError"]:
        """The analysis by every method, or the reason why one cannot serve."""
        return self._comparison

    @cached_property
    def _comparison(self) -> dict[str, "Analysis | SymbifError"]:
        results = self._study.comparison.items()
        others = {name: other if isinstance(other, SymbifError) else Analysis(other) for name, other in results}
        return others | {self._study.method.settings.name: self}

    def sensitivity(self, of: str = "outcome") -> Sensitivity:
        """First-order and total Sobol' indices of the "outcome" (subcritical or not) or of the "coefficient"."""
        return Sensitivity(**vars(self._study.sensitivity(of)))

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data, with what is needed to repeat the run."""
        return analysis_json.analysis_data(analysis_record(self._study))

    def plot(self, ax: Any = None, compare: bool = False) -> Any:
        """Draw the density, the distribution function and, for two inputs, the map of outcomes.

        Without `ax` it returns a new figure. One axes gets the density, and a list of them the panels in turn.
        """
        from symbif.report.analysis.plots import analysis_panels
        from symbif.report.output.figures import laid_out

        panels = analysis_panels(analysis_picture(self._study, compare))
        if ax is None:
            return laid_out(panels, shown=True)
        for draw, axes in zip(panels, np.ravel(ax)):
            draw(axes)
        return ax

    def report(self, path: str | PathLike[str]) -> None:
        """Write the derivation to a .tex or an .html file."""
        write_analysis_report(files.checked_path(path, files.REPORTS), self._study, analysis_record(self._study))

    def __repr__(self) -> str:
        return terminal.verdict_text(verdict_of(self._study))

    def _repr_markdown_(self) -> str:
        verdict = verdict_of(self._study)
        probabilities = document.probability_blocks(verdict.shown, verdict.warnings)
        return markdown(chain(probabilities, document.normal_form_blocks(verdict.form, conditions=False)))


def analysis_figure(study: studies.Analysis, record: AnalysisRecord) -> Any:
    """The figure that `symbif analyze --plot` writes."""
    from symbif.report.analysis.plots import analysis_panels, sensitivity_panels
    from symbif.report.output.figures import laid_out

    picture = analysis_picture(study, compare=bool(record.comparison))
    return laid_out(analysis_panels(picture), sensitivity_panels(record.sensitivity))


def write_analysis_report(path: Path, study: studies.Analysis, record: AnalysisRecord) -> None:
    """Write the derivation, in HTML with whichever of the plots and the diagram exist."""

    def figures() -> list[Any]:
        from symbif.report.diagram.plot import diagram_figure

        found = []
        with suppress(SymbifError):  # a constant or symbolic coefficient has no plot
            found.append(analysis_figure(study, record))
        with suppress(SymbifError):  # nor has a model without equations, or with free symbols, a diagram
            found.append(diagram_figure(diagram_around(study.reduction, record.seed), View(cycles=False)))
        return found

    title = study.reduction.model.name or "Bifurcation analysis"
    files.write_report(path, title, document.derivation(record), record.seed, figures)


@public
def analyze(
    model: Model,
    method: str | Settings = "auto",
    *,
    tolerance: float | None = None,
    seed: int = 0,
    check: bool = False,
    route: str = "auto",
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Analysis:
    """The probability that the model's bifurcation is subcritical, supercritical, degenerate or absent.

    method: "auto", "exact", "pce", "sigma", "quadrature" or "sampling", or a settings object for one of them.
    tolerance: relative. By default it is the best that the method reaches quickly.
    check: also sample the unfactored coefficient, and warn if the two disagree.
    route: of the reduction: "auto", "symbolic" or "numeric".
    executor: runs the numeric route's batches. The result does not depend on it.
    progress: called with the numbers of realisations just planned and just done.

    >>> analyze(symbif.load("models/lorenz.yaml")).probability["subcritical"].exact
    57/64
    """
    effort = checked_effort(tolerance, seed)
    workload = Workload(executor, progress)
    return Analysis(studies.analyse(model, as_settings(method), effort, checked_route(route), workload, check))
