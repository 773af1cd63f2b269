"""The range of a diagram for which the user gave none."""

from dataclasses import replace

import numpy as np

from symbif.bifurcations.search import search
from symbif.continuation.tolerances import SAME_VALUE
from symbif.core.errors import SymbifError
from symbif.core.kinds import Route
from symbif.core.workload import Workload
from symbif.distributions.marginal import Marginal
from symbif.model.axes import Range
from symbif.model.model import Model
from symbif.model.probes import Probes
from symbif.model.scenario import Scenario, read_scenario
from symbif.model.simplified import system_of
from symbif.reduction.candidate import Candidate
from symbif.studies.diagram.uncertainty import value_sample
from symbif.studies.paths.realisations import PathRealisations

_REALISATIONS = 256
"""Of a point, or of a path, whose extremes give the range."""
_BELOW_ZERO = 10
"""A lowest point at 0 gets this much less of a margin: enough to show it."""


def default_range(model: Model) -> Range:
    """The file's range or scenario, or else one around the bifurcations and their spreads."""
    system = system_of(model)
    if system.range:
        return system.range
    if model.scenario and model.scenario.is_in_time:
        return _path_range(model, model.scenario)
    if model.scenario:
        origin, end, *_ = read_scenario(model.scenario, system, model.names)
        if isinstance(end, Marginal):
            ends = end.from_score(np.array([-2.5, 2.5]))
        else:
            ends = np.quantile(Probes.of(model).evaluate(end), [0.1, 0.9])
        return float(min(origin, *ends)), float(max(origin, *ends))
    unchosen = model.with_system(replace(system, kind=None, known={}))
    candidates = search(unchosen, Route.AUTO, everything=True).listed()
    values = [value for candidate in candidates for value in likely_values(model, candidate)]
    if not values:
        raise SymbifError(
            f"No bifurcation in {system.parameter} was found, so the diagram needs a range: give --over "
            f"{system.parameter} LOW HIGH, or {{'{system.parameter}': (low, high)}} in Python."
        )
    return range_around(values)


def _path_range(model: Model, scenario: Scenario) -> Range:
    paths = PathRealisations(model, scenario, Workload())
    lowest, highest = paths.forcing.extremes(paths.batch(*paths.sample(_REALISATIONS // 4, 0)).loads)
    low, high = float(np.nanquantile(lowest, 0.1)), float(np.nanquantile(highest, 0.9))
    return (low, high) if low < high else range_around([low])


def likely_values(model: Model, candidate: Candidate) -> list[float]:
    """A point's nominal value, and the middle 90% of its values if the inputs move it."""
    values = value_sample(model, candidate, _REALISATIONS, 0)
    return [candidate.value, *(np.quantile(values, [0.05, 0.95]).tolist() if len(values) else [])]


def range_around(values: list[float]) -> Range:
    """A range around these values, with a margin."""
    low, high = min(values), max(values)
    size = max(abs(low), abs(high))
    margin = max(high - low, size * 2 / 3) / 2 or 1.0
    # A parameter that is positive at every point may mean nothing below 0.
    if low > SAME_VALUE * size:
        return max(low - margin, low / 2), high + margin
    is_lowest_zero = low > -SAME_VALUE * size
    return low - margin / (_BELOW_ZERO if is_lowest_zero else 1), high + margin
