"""The realisations of a scenario in time: from the values of the inputs to their starts, paths and rates."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import sympy as sp

from symbif.bifurcations.evaluators import with_kinks
from symbif.core import limits
from symbif.core.errors import SymbifError, blaming
from symbif.core.workload import Workload
from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.expressions.cancellation import with_kinks_resolved
from symbif.expressions.conditional import either
from symbif.expressions.floats import Array, Values, Vectorised
from symbif.expressions.program import derivative
from symbif.expressions.removable import smoothed
from symbif.integration.target import Target
from symbif.model.journey import CLOCK, Journey, margin_of, read_journey
from symbif.model.model import Model
from symbif.model.path_table import PathTable
from symbif.model.probes import Probes
from symbif.model.scenario import Drift, Scenario
from symbif.model.simplified import simplified, system_of
from symbif.model.system import System
from symbif.simulation.adaptive import Status
from symbif.simulation.forced import LINE, STRAIGHT, TIME, ForcedODE
from symbif.studies.risk.counting import shortcut_for_inputs
from symbif.studies.risk.realisations import in_batches, require_resting_values, sample_of
from symbif.tipping.courses import FirstEvent
from symbif.tipping.drift import Batch, Drifter
from symbif.tipping.paths.forcing import Accuracy, Forcing, Loads
from symbif.tipping.paths.passage import Passage, Passengers, PathFates, Question
from symbif.tipping.paths.rests import RestFinder
from symbif.tipping.shortcut import Shortcut

COLUMN = sp.Symbol("the path", real=True)
"""An input that picks one of a table's paths."""
_SHIFT = sp.Symbol("#shift", real=True)
"""How far the path's first value is off the nominal one."""
_TIMES = 257
"""At which a formula is looked at, for its rough range."""
_TRIAL = 16
"""Realisations that choose the scheme: one vector's worth, twice."""
_FEW_STEPS = 128
"""With fewer, the stiff scheme could not save the time that compiling it takes."""
_RESIDUE = 1e-14
"""Of its scale: what rounding leaves of a state that rests at 0."""
_VANISHING_DEPTH = 1e-30
_POSITIVE_DEPTH = 1e-4
"""Of a state whose rate vanishes with it, which may recover from any size, and of any other that stays positive."""
_LOOSER = 1e3
"""Of a tolerance that takes more steps than the limit."""


class PathRealisations:
    """A model and a scenario in time, set up to follow batches of realisations along their paths."""

    def __init__(self, model: Model, scenario: Scenario, workload: Workload) -> None:
        stated = system_of(model)
        self.model = model
        self.workload = workload
        self.journey = journey = read_journey(scenario, stated, model.names)
        self.scenario = journey.stated
        self.problem = simplified(model, order=_by_need_of_digits(stated, journey), is_moving=True)
        system = self.problem.system
        self.conditions = [condition.xreplace(system.eliminated) for condition in journey.tips.values()]
        self._noise = [journey.noise.get(state, sp.S.Zero).xreplace(system.eliminated) for state in system.states]
        self._require_known_states()
        self.table = journey.path if isinstance(journey.path, PathTable) else None
        self._path = STRAIGHT if self.table else with_kinks_resolved(sp.S(journey.path).xreplace({CLOCK: TIME}))
        self.duration = journey.until - journey.first_time

        used = sp.Tuple(self._path, *system.rates, *self.conditions, *self._noise)
        self._fixed = [symbol for symbol in self.problem.probes.values if symbol in used.free_symbols]
        used += (*system.nonnegative, *system.named_kinks.values(), *system.eliminated.values())
        own = {*system.unknowns, *system.named_kinks, TIME, *LINE}
        Target.of(sp.Add(*(used.free_symbols - own)), model.inputs).require_numbers()
        self.inputs = model.inputs.used_by(*used)
        self.path_count = self.table.values.shape[1] if self.table else 1
        if self.path_count > 1:
            self.inputs = self.inputs.adding(COLUMN, distribution(families.UNIFORM, 0, self.path_count))

        self.origin = journey.nominal_origin(model.inputs)
        self._reach = self._extremes()
        self.span = float(np.nanmedian(np.ptp(self._reach, axis=0))) or abs(self.origin) or 1.0
        """Of a typical path. For a level one, the parameter's own size stands in."""
        self.drifter = self._drifter(None)
        self.forcing = Forcing(self._ode(), self.table, self.duration)
        self.passage = Passage(RestFinder(self.drifter, None), self.forcing, len(self._fixed))
        self.met_slowly: set[FirstEvent] = set()
        """What the slow drifts that tell the causes apart have met."""
        self.accuracy = Accuracy(np.nan)
        self.work = np.nan
        """Of a typical realisation. A trial sets both."""

    @property
    def is_random(self) -> bool:
        """Whether it has any input but the choice of a table's path."""
        return bool(set(self.inputs.symbols) - {COLUMN})

    def _require_known_states(self) -> None:
        system, stated = self.problem.system, system_of(self.model)
        with blaming("scenario", "tips"):
            require_resting_values(self.conditions, stated, system)
        in_sums = set(system.eliminated).union(*(formula.free_symbols for formula in system.eliminated.values()))
        with blaming("scenario", "noise"):
            require_resting_values(self._noise, stated, system)
            if tied := in_sums & set(self.journey.noise):
                raise SymbifError(
                    f"{min(map(str, tied))} is part of a conserved sum, which its own noise would break. Write the "
                    "model without one state of that sum, and give the noise to the others."
                )

    @np.errstate(all="ignore")
    def _extremes(self) -> Array:
        """Rows of the lowest and the highest value of a few paths, the nominal one first."""
        if self.table:
            return np.array([[self.table.values.min()], [self.table.values.max()]])
        probes = self.problem.probes
        times = np.linspace(0, self.duration, _TIMES)[:, None]
        levels = np.broadcast_to(Vectorised(self._path)(probes.values | {TIME: times}), (_TIMES, probes.count))
        if not (is_known := np.isfinite(levels[:, 0])).all():
            with blaming("scenario", "path"):
                raise SymbifError(
                    f"It has no value at the time {times[is_known.argmin(), 0]:.6g}. Check its roots and quotients."
                )
        # A narrow pulse may lie between those times.
        count = min(probes.count, _TRIAL)
        fixed = np.array([np.broadcast_to(probes.values[symbol], probes.count)[:count] for symbol in self._fixed])
        loads = Loads(fixed.reshape(-1, count), np.zeros(count, dtype=int))
        peaks = Forcing.of_a_path(self._path, self._fixed, None, self.duration).peaks(loads)
        seen = np.vstack([levels[:, :count], peaks])
        return np.array([np.fmin.reduce(seen), np.fmax.reduce(seen)])

    def _drifter(self, tips: sp.Expr | None) -> Drifter:
        """Its parameter starts from the nominal first value in every realisation, and the rates make up the rest."""
        system, probes, _ = self.problem
        first = self._path.xreplace({TIME: sp.S.Zero})
        if np.ptp(self.table.values[0]) if self.table else first.free_symbols:
            firsts = np.resize(self.table.values[0], probes.count) if self.table else probes.evaluate(first)
            shifts = np.nan_to_num(np.append(0.0, firsts[1:] - self.origin))
            probes = Probes(probes.values | {_SHIFT: shifts}, probes.count)
            shifted = partial(sp.Expr.xreplace, rule={system.parameter: system.parameter + _SHIFT})
            system = replace(
                system,
                rates=tuple(map(shifted, system.rates)),
                nonnegative=tuple(map(shifted, system.nonnegative)),
                eliminated={state: shifted(formula) for state, formula in system.eliminated.items()},
            )
            tips = tips if tips is None else shifted(tips)
        drift = Drift(self.origin, sp.nan, self.journey.start, tips)
        return Drifter(
            self.problem._replace(system=system, probes=probes), system_of(self.model).states, drift, self.span
        )

    @cached_property
    def drifter_with_tips(self) -> Drifter:
        """The slow drift in which any of the conditions counts as tipping too."""
        return self._drifter(either(*self.conditions)) if self.conditions else self.drifter

    @np.errstate(all="ignore")
    def _bounded(self, scale: Array) -> Array:
        """By each state's size in slow drifts along the path. Over decades of the path, a slope says far too much."""
        drifter = self.drifter
        drifted = drifter(Batch(np.repeat(drifter.nominal.reshape(-1, 1), 2, axis=1), self._reach[:, 0]))
        points = np.hstack([drifter.start.point, drifted.courses.where.point])[:-1]
        sizes = np.abs(np.nan_to_num(points)).max(axis=1)
        return np.where(sizes > _RESIDUE * scale, np.minimum(scale, sizes), scale)

    def _ode(self) -> ForcedODE:
        system = self.problem.system
        start = self.drifter.heads_for_drifting(self.drifter.start, np.ones(1))[0]
        scale = self._bounded(start.scale[:-1, 0])
        margins = list(map(margin_of, self.conditions))
        nominal = self.problem.probes.first | dict(zip(system.unknowns, start.point[:, 0]))
        spreads = dict(zip(system.unknowns, [*scale, self.span]))

        @np.errstate(all="ignore")
        def size(margin: sp.Expr) -> float:
            """Its distance from 0 at the start, or else how much it varies."""
            changes = [Vectorised(derivative(margin, unknown))(nominal) * own for unknown, own in spreads.items()]
            return float(np.nan_to_num(abs(Vectorised(margin)(nominal))) or np.abs(np.nan_to_num(changes)).sum()) or 1.0

        def depth(state: sp.Symbol, rate: sp.Expr) -> float:
            if rate.xreplace({state: 0}) == 0:
                return _VANISHING_DEPTH
            return _POSITIVE_DEPTH if state in system.nonnegative else 1.0

        return ForcedODE(
            states=system.states,
            rates=[with_kinks_resolved(smoothed(rate, system.unknowns)) for rate in system.rates],
            parameter=system.parameter,
            path=self._path,
            fixed=[*self._fixed, *(LINE if self.table else ())],
            scale=scale,
            depth=np.array(list(map(depth, system.states, system.rates))),
            margins=margins,
            margin_scale=list(map(size, margins)),
            parameter_scale=self.span,
            noise=self._noise,
        )

    @cached_property
    def _columns(self) -> Array:
        """A table's paths from the lowest to the highest, so that the risk varies smoothly with the input."""
        if self.table is None:
            return np.zeros(1, dtype=int)
        return np.argsort(self.table.values.min(axis=0) + self.table.values.max(axis=0), kind="stable")

    def batch(self, values: Values, count: int, drifter: Drifter | None = None) -> Passengers:
        """So many realisations at these values of the inputs.

        With a drift of no length. What `values` lacks is nominal.
        """
        drifter = drifter or self.drifter
        given = with_kinks(self.problem.system, self.inputs.nominal() | dict(values))
        known: dict[sp.Symbol, Array | float] = {**self.problem.probes.first, **given}

        def rows(symbols: list[sp.Symbol]) -> Array:
            return np.array([np.broadcast_to(known[symbol], count) for symbol in symbols]).reshape(-1, count)

        place = np.broadcast_to(known.get(COLUMN, 0), count).astype(int).clip(max=self.path_count - 1)
        loads = Loads(rows(self._fixed), self._columns[place])
        known[_SHIFT] = self.forcing.level(loads, 0.0) - self.origin
        return Passengers(Batch(rows(list(drifter.field.fixed)), np.full(count, self.origin)), loads)

    def sample(self, count: int, seed: int) -> tuple[Values, int]:
        """Nominal values, then random ones, and their number."""
        return sample_of(self.inputs, count, seed, skipped=1)

    def shortcut_for(self, drifter: Drifter, seed: int) -> Shortcut | None:
        """The drifter's shortcut, or None unless it passes a trial on drifts to each path's farthest value."""

        def batch(values: Values, count: int) -> Batch:
            own = self.batch(values, count, drifter)
            first = self.forcing.level(own.loads, 0.0)
            lowest, highest = np.nan_to_num(self.forcing.extremes(own.loads) - first)
            farthest = np.where(highest > -lowest, highest, lowest)
            return own.drift._replace(end=self.origin + np.where(farthest == 0, self.span / _TIMES, farthest))

        return shortcut_for_inputs(drifter, self.inputs, batch, seed) if len(self.inputs.symbols) > 1 else None

    @cached_property
    def slow_shortcut(self) -> Shortcut | None:
        """For `drifter_with_tips`. There is none if that of the starts has been given up."""
        shortcut = self.passage.rests.shortcut
        return self.shortcut_for(self.drifter_with_tips, 0) if shortcut and self.conditions else shortcut

    def use_shortcut(self, shortcut: Shortcut | None) -> None:
        """Find the starts with this shortcut from now on, or with none."""
        self.passage.rests = RestFinder(self.drifter, shortcut)

    def choose_scheme(self, tolerance: float, seed: int) -> None:
        """Set `accuracy` and `work` by choosing a scheme in time.

        The one that takes less work on a trial. The stiff one is tried only if the other takes many steps.
        """
        batch = self.batch(*self.sample(_TRIAL, seed))
        starts = self.passage.rests(batch.drift).starts
        loads = batch.loads.take(starts.owner)
        caps = self.passage.caps + np.full(len(starts.owner), np.inf if len(self.conditions) > 1 else 0.0)
        for accuracy in (Accuracy(tolerance), Accuracy(_LOOSER * tolerance)):
            works = {}
            for own in (accuracy, accuracy.of_the_other_scheme()):
                ((orbits, work),) = self.forcing.along(loads, starts.states, caps, own, self.duration)
                if (orbits.status == Status.EXHAUSTED).mean() < 0.5:
                    works[own] = work
                if works and orbits.steps.mean() < _FEW_STEPS + len(self.forcing.corners(self.duration)):
                    break
            if works:
                self.accuracy = min(works, key=works.__getitem__)
                # The difference keeps the cost of a call out of that of a realisation.
                once, twice = (batch.take(np.arange(k * _TRIAL) % len(batch.loads.column)) for k in (1, 2))
                less, more = (self.passage(self.question(), own).work.sum() for own in (once, twice))
                self.work = max(float(more - less) / _TRIAL, 1.0)
                return
        with blaming("scenario", "until"):
            raise SymbifError(
                f"A typical realisation needs more than the limit of {limits.TIME_STEPS:,} steps. End sooner, smooth "
                "any jump in the rates, or replace a fast oscillation by its mean."
            )

    def question(self, end: float | None = None, element: int | None = None) -> Question:
        """Whether it tips within `end` of the start, by one condition or any. By default it is the whole path."""
        return Question(self.accuracy, self.duration if end is None else end, element)

    def passed(self, question: Question, batch: Passengers) -> PathFates:
        """What becomes of each realisation along its path."""
        return in_batches(partial(self.passage, question), batch, len(batch.loads.column), self.work, self.workload)

    def with_values(self, given: Mapping[sp.Symbol, float]) -> "PathRealisations":
        """A view in which these inputs have fixed values."""
        return _Given(self, given)


def _by_need_of_digits(system: System, journey: Journey) -> list[sp.Symbol]:
    """A state that a conserved sum gives is a difference. One that can all but die out and recover must not be."""
    watched = sp.Tuple(*journey.tips.values()).free_symbols
    rates = dict(zip(system.states, system.rates))
    return sorted(system.states, key=lambda state: (rates[state].xreplace({state: 0}) != 0, state not in watched))


class _Given(PathRealisations):
    def __init__(self, whole: PathRealisations, given: Mapping[sp.Symbol, float]) -> None:
        vars(self).update(vars(whole))
        self._whole = whole
        self._given = given
        self.inputs = whole.inputs.only(set(whole.inputs.symbols) - set(given))

    def batch(self, values: Values, count: int, drifter: Drifter | None = None) -> Passengers:
        return self._whole.batch({**values, **self._given}, count, drifter)
