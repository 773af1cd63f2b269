"""A scenario's realisations as labelled outcomes: what each meets, and the margins that say how nearly."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.core.workload import Workload
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array, Values, Vectorised
from symbif.integration.outcomes import Labelled, Outcomes
from symbif.integration.target import Evaluation, Target
from symbif.model.model import Model
from symbif.model.scenario import Scenario, read_scenario
from symbif.model.simplified import simplified, system_of
from symbif.reduction.drift import Batch, Drifter
from symbif.reduction.realise import with_kinks
from symbif.reduction.sweep import Met

TIPPING = (Met.FOLD, Met.HOPF, Met.PITCHFORK, Met.TRANSCRITICAL)
_OVERSHOOT = 0.2
"""The share of the drift by which a sweep goes beyond its end, so that a point there has a margin on both sides."""
_WORK_PER_BATCH = 4e5
"""Under half a second, so that Ctrl-C is prompt, and long enough to spread a sweep's overhead."""


class Realised(NamedTuple):
    met: Array
    """Before the drift's end."""
    value: Array
    """The parameter there, or NaN."""
    margins: Array
    work: float


class Realisations:
    def __init__(self, model: Model, scenario: Scenario | None, workload: Workload) -> None:
        stated = system_of(model)
        scenario = scenario or model.scenario
        if scenario is None:
            raise SymbifError(
                f"The model has no scenario. Say how {stated.parameter} drifts: add 'scenario: {{from: 0, to: 1}}' to "
                "the file, or give --from and --to, or scenario=Scenario(0, 1) in Python."
            )
        self.model = model
        self.scenario = scenario
        self.workload = workload
        self.problem = simplified(model)
        self.origin, end, start = read_scenario(scenario, stated, model.names)
        inputs = model.inputs
        if isinstance(end, Marginal):
            symbol = sp.Symbol("to" if "to" not in model.names.roles else "to (the drift's end)", real=True)
            inputs = inputs.adding(symbol, end)
            end = symbol
        self.end: sp.Expr = end
        system = self.problem.system
        used = [end, *system.rates, *system.nonnegative, *system.named_kinks.values(), *system.eliminated.values()]
        Target.of(
            sp.Add(*(sp.Tuple(*used).free_symbols - {*system.unknowns, *system.named_kinks})), inputs
        ).require_numbers()
        self.inputs = inputs.used_by(*used)
        ends = np.atleast_1d(Vectorised(end)(self.inputs.probes()))
        self.nominal_end = float(Vectorised(end)(self.inputs.nominal()))
        self.span = max(abs(self.nominal_end - self.origin), float(np.median(np.abs(ends - self.origin))))
        self.direction = -1.0 if self.nominal_end < self.origin else 1.0
        self.drifter = Drifter(self.problem, stated.states, self.origin, self.span, start)

    def batch(self, values: Values, count: int) -> Batch:
        values = with_kinks(self.problem.system, values)
        nominal = self.problem.probes.first
        fixed = np.empty((len(self.drifter.field.fixed), count))
        for row, symbol in zip(fixed, self.drifter.field.fixed):
            row[:] = values.get(symbol, nominal[symbol])
        return Batch(fixed, np.array(np.broadcast_to(Vectorised(self.end)(values), count)))

    def __call__(self, values: Values, count: int, limit: float | None = None) -> Realised:
        """The drift also ends where it passes `limit`."""
        fixed, end, _, _ = self.batch(values, count)
        direction = np.where(end < self.origin, -1.0, 1.0)
        if limit is not None:
            passes = (direction * (limit - self.origin) > 0) & (direction * (end - limit) > 0)
            end = np.where(passes, limit, end)
        beyond = end + direction * _OVERSHOOT * self.span
        size = int(np.clip(_WORK_PER_BATCH / self.drifter.work, 32, 4096))
        batches = [Batch(fixed[:, i : i + size], beyond[i : i + size]) for i in range(0, max(count, 1), size)]
        self.workload.report(planned=count)
        columns = []
        work = 0.0
        for swept, start_margin in self.workload.map(self.drifter, batches):
            columns.append(
                np.array([swept.met, swept.point[-1], swept.coefficient, swept.closest, swept.lead, start_margin])
            )
            work += swept.work
            self.workload.report(done=len(start_margin))
        met, value, coefficient, closest, lead, start_margin = np.hstack(columns)
        room = direction * (value - end)
        is_point = np.isin(met, (Met.SUPERCRITICAL_HOPF, *TIPPING))
        # What lies beyond the end does not happen, and a failure there does not matter.
        is_late = (is_point | (met == Met.FAILURE)) & (room > 0)
        margins = [
            np.where(is_point, room, np.nan),
            start_margin,
            np.where(is_late, np.nan, coefficient),
            np.where(is_late, np.nan, lead),
            np.where(met == Met.NOTHING, closest, np.nan),
        ]
        return Realised(
            np.where(is_late, Met.NOTHING, met).astype(int),
            np.where(is_point & ~is_late, value, np.nan),
            np.array(margins),
            work,
        )

    def by_what_is_met(self) -> Outcomes:
        def classify(values: Values, count: int) -> Labelled:
            met, _, margins, work = self(values, count)
            return Labelled(met, margins, work)

        return Outcomes(self.inputs, Met.FAILURE, classify, self.drifter.work)

    def by_tipping_before(self, limit: float) -> Outcomes:
        """The label is 1 where it has tipped, and 0 where not."""

        def classify(values: Values, count: int) -> Labelled:
            met, _, margins, work = self(values, count, limit)
            return Labelled(np.where(met == Met.FAILURE, 2, np.isin(met, TIPPING)), margins, work)

        return Outcomes(self.inputs, 2, classify, self.drifter.work)

    def tipping_value(self) -> Target:
        """Absent where it does not tip."""

        def evaluate(values: Values, count: int) -> Evaluation:
            met, value, margins, work = self(values, count)
            return Evaluation(np.where(np.isin(met, TIPPING), value, np.nan), met == Met.FAILURE, margins, work)

        return Target(self.inputs, evaluate, self.drifter.work)

    def sample(self, count: int, seed: int) -> tuple[Values, int]:
        """Nominal values, then random ones."""
        if not self.inputs.symbols:
            return {}, 1
        values = self.inputs.from_scores(
            np.random.default_rng([seed, 5]).standard_normal((count - 1, len(self.inputs.symbols)))
        )
        return {symbol: np.append(median, values[symbol]) for symbol, median in self.inputs.nominal().items()}, count
