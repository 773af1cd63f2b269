"""The risk as a function of fixed parameters, such as a path's peak and its duration."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Fate
from symbif.core.workload import Workload
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.integration.sampling.sobol import REPLICATES, UNSEEN, mean_and_error, sobol_scores
from symbif.methods.probability import Effort
from symbif.model.model import Model
from symbif.model.namespace import name_of
from symbif.model.scenario import Scenario
from symbif.studies.paths.noise import NoisyRun
from symbif.studies.paths.study import assess_any, prepared
from symbif.studies.risk import limits
from symbif.studies.risk.realisations import Realisations
from symbif.tipping.paths.passage import Ends

_SCAN = 7
"""Values across the range, among which the first crossing is bracketed."""
_ROUGH = 1 / 20
"""Of the level."""
_GRID = {1: 41, 2: 21}
_CERTAIN_GRID = {1: 401, 2: 101}
"""Values of each parameter, by their number: with random inputs or noise, and without."""
_POWERS = 3, 9
"""Of two, of the points in each replicate."""
_AT_ONCE = 1 << 14
_FOR_THE_STEPS = Goal(1e-2, 1e6, WORK / 4)
"""Of the noisy run that chooses a map's time steps."""

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True, repr=False, eq=False)
class RiskMap:
    """P(tipped) on a grid of one or two fixed parameters. The first parameter runs along the first axis."""

    grids: dict[str, Array]
    value: Array
    error: Array
    method: str


class Dials:
    """A model and a scenario, whose risk is asked for at other values of the fixed parameters."""

    def __init__(self, model: Model, scenario: Scenario, effort: Effort, workload: Workload) -> None:
        self.model = model
        self.scenario = scenario
        self.effort = effort
        self.workload = workload
        self._tipped = cache(self._tipped_at)

    def _own_values(self) -> dict[str, float]:
        """Of the fixed parameters."""
        formulas = {name: self.model.names.expression(name) for name in map(name_of, self.model.source["parameters"])}
        return {name: float(formula) for name, formula in formulas.items() if formula.is_number}

    def checked(self, ranges: Any) -> Ranges:
        """The ranges of one or two fixed parameters as numbers, by name."""
        if not isinstance(ranges, Mapping) or len(ranges) not in _GRID:
            raise SymbifError("Give one or two parameters with their ranges, as in {'peak': (1, 2)}.")
        fixed = self._own_values()
        for name in ranges:
            if name_of(name) not in fixed:
                choice = f"Choose among {', '.join(fixed)}." if fixed else "This model has none."
                raise SymbifError(f"'{name}' is not a parameter with a fixed value. {choice}")
        return {name_of(name): _checked_ends(name, ends) for name, ends in ranges.items()}

    def _tipped_at(self, name: str, value: float, goal: Goal | None) -> Estimate:
        """What `risk` gives if the model states this value."""
        try:
            model = self.model.with_parameters({name: value}, self.scenario)
            return assess_any(model, None, self.effort, self.workload, False, goal).probability[Fate.TIPPED]
        except SymbifError as error:
            raise SymbifError(f"With {name} = {value:.6g}: {error}") from None

    def safe_value(self, name: str, ends: tuple[float, float], level: float, is_rough: bool = False) -> Estimate:
        """The first crossing, from the lower end if that is safe and else from the upper. Infinite if there is none."""
        rough_goal = Goal(_ROUGH * min(level, 1 - level), 1e6, WORK / 5, 0.0, patience=1.0)

        def tipped(value: float, is_rough: bool) -> Estimate:
            return self._tipped(name, float(value), rough_goal if is_rough else None)

        def is_safe(value: float) -> bool:
            return (found := tipped(value, True)).value + found.error < level

        values = np.linspace(*ends, _SCAN)[:: 1 if is_safe(ends[0]) else -1].tolist()
        safe = values[0]
        if not is_safe(safe):
            raise SymbifError(
                f"At neither end of the range of {name} is the risk surely below {level:.3g}. Widen the range."
            )
        is_unsure = False
        for value in values[1:]:
            found = tipped(value, True)
            if found.value - found.error > level:
                way = limits.Way(safe, value, ends[1] - ends[0], found)
                rough = limits.by_search(tipped, way, level)
                return rough.estimate if is_rough else limits.refined(tipped, way, level, rough)
            is_unsure |= not is_safe(value)
            safe = safe if is_unsure else value
        return Estimate(math.inf, math.inf if is_unsure else 0.0, found.method)

    def map(self, ranges: Ranges) -> RiskMap:
        """P(tipped) on a grid over the ranges.

        Every node gets the same realisations, so that the contours are smooth.
        """
        own = self._own_values()
        model = self.model.with_parameters(
            {name: _stand_in(own[name], *ranges[name]) for name in ranges}, self.scenario
        )
        dials = [model.names.expression(name) for name in ranges]
        inputs, work, outcomes = self._realised(model)
        if unused := [dial for dial in dials if dial not in inputs.symbols]:
            raise SymbifError(f"The risk does not depend on {unused[0]}: neither the rates nor the scenario use it.")
        inputs = inputs.only(set(inputs.symbols) - set(dials))
        is_random = bool(inputs.symbols or self.scenario.noise)
        size = (_GRID if is_random else _CERTAIN_GRID)[len(ranges)]
        if not is_random:
            size = min(size, max(int((WORK / work) ** (1 / len(ranges))), _GRID[2]))
        grids = {name: np.linspace(*ends, size) for name, ends in ranges.items()}
        nodes = np.reshape(np.meshgrid(*grids.values(), indexing="ij"), (len(grids), -1))
        power = int(np.clip(np.log2(2 * WORK / work / nodes.shape[1] / REPLICATES), *_POWERS))
        count = REPLICATES << power if is_random else 1
        z = next(sobol_scores(len(inputs.symbols), self.effort.seed, power, 0))
        sample = inputs.from_scores(z.reshape(REPLICATES << power, -1)[:count])
        parts = []
        for chunk in np.array_split(nodes, min(-(-nodes.shape[1] * count // _AT_ONCE), nodes.shape[1]), axis=1):
            values = {symbol: np.tile(column, chunk.shape[1]) for symbol, column in sample.items()}
            values |= dict(zip(dials, np.repeat(chunk, count, axis=1)))
            found = outcomes(values, chunk.shape[1] * count)
            parts.append(found.reshape(2, chunk.shape[1], min(count, REPLICATES), -1).mean(axis=-1))
        tipped, doubt = np.concatenate(parts, axis=1)
        value, error = tipped.mean(axis=1), np.abs(doubt.mean(axis=1))
        if is_random:
            error += np.minimum(mean_and_error(tipped.T)[1] + 2 * UNSEEN / count, binomial_error(value, count))
        if inputs.draws:
            error += binomial_error(value, inputs.draws.effective_size)
        shape = (size,) * len(grids)
        method = f"{count:,} Sobol' points at each node" if is_random else "no random input"
        return RiskMap(grids, value.reshape(shape), error.clip(max=1).reshape(shape), method)

    def _realised(self, model: Model) -> tuple[Inputs, float, Callable[[Values, int], Array]]:
        """The inputs, the work of a realisation, and a function for rows of its share that tips and of its doubt."""
        seed = self.effort.seed
        if not self.scenario.is_in_time:
            drifts = Realisations(model, None, self.workload)
            drifts.try_shortcut(seed)

            def by_drift(values: Values, count: int) -> Array:
                fates = drifts.fates(drifts.batch(values, count))
                return np.array([fates.tipped, fates.has_failed])

            return drifts.inputs, drifts.work, by_drift
        paths = prepared(model, self.scenario, Effort(1e-3, seed), self.workload)

        def by_path(values: Values, count: int) -> Array:
            passed = paths.passed(paths.question(), paths.batch(values, count))
            return np.array([passed.shares[Ends.TIPPED], passed.has_failed])

        if not paths.journey.noise:
            return paths.inputs, paths.work, by_path
        run = NoisyRun(paths, _FOR_THE_STEPS, seed)

        def by_noise(values: Values, count: int) -> Array:
            batch = paths.batch(values, count)
            (fine, coarse), has_failed, _ = run.one_orbit_each(batch, seed)
            return np.array([fine, np.where(has_failed, 1.0, fine - coarse)])

        return paths.inputs, run.orbit_work, by_noise


def _checked_ends(name: Any, ends: Any) -> tuple[float, float]:
    with suppress(TypeError, ValueError):
        low, high = map(float, ends)
        if -math.inf < low < high < math.inf:
            return low, high
    raise SymbifError(f"The range of {name} takes two numbers, the lower first, not {ends!r}.")


def _stand_in(value: float, low: float, high: float) -> str:
    """A law that keeps the model's own value as the nominal one, and allows the whole range."""
    if min(value, low) > 0:
        return f"LogNormal(mu={math.log(value)!r}, sigma={math.log(high / low) / 4!r})"
    return f"Normal({value!r}, {(high - low) / 4!r})"
