"""A scenario's realisations: from the values of the inputs to what each meets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from symbif.bifurcations.evaluators import with_kinks
from symbif.core.errors import SymbifError, blaming
from symbif.core.kinds import Kind
from symbif.core.workload import Workload
from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array, Values, Vectorised
from symbif.integration.mixtures import Split, SplitOutcomes, mixture_of
from symbif.integration.outcomes import Goal
from symbif.integration.target import Evaluation, Target
from symbif.model.model import Model
from symbif.model.scenario import Scenario, read_scenario
from symbif.model.simplified import simplified, system_of
from symbif.model.system import System
from symbif.studies.risk.counting import shortcut_for_inputs
from symbif.tipping.courses import GENTLE, FirstEvent
from symbif.tipping.drift import Batch, Drifter
from symbif.tipping.fates import Fates, Margin, fates_of
from symbif.tipping.shortcut import Shortcut

Result = TypeVar("Result", bound=tuple[Array, ...])
FatesFor = Callable[[Batch], Fates]
Splitter = Callable[[Batch, FatesFor], Split]

_SLIVER = 0.01
"""Of the first batch. Fewer may lie on a boundary by chance."""
_WORK_PER_BATCH = 6e5
"""About half a second, so that Ctrl-C is prompt, and long enough to spread a sweep's overhead."""
_FEWEST_FOR_SHORTCUT = 3
"""Inputs. With fewer, the integration aims at seven digits, and so at what lies within rounding of a boundary."""
_CAUSES = 4
"""Of a question with two answers: no, yes, no start, and a drift to the other side."""
_RETURN_COST = 6
"""Of a way there and back with its jumps, in sweeps."""


@dataclass
class Seen:
    """What the realisations of an integration have shown, besides their fates."""

    examples: dict[FirstEvent, tuple[float, Batch]] = field(default_factory=dict)
    """Of each fate the most typical, with its distance from nominal values."""
    tipping_directions: set[float] = field(default_factory=set)
    extinct: set[int] = field(default_factory=set)
    gentle: set[Kind] = field(default_factory=set)
    images_differ: bool = False
    images_often_differ: bool = False
    is_degenerate: bool = False
    """Whether many meet a Hopf point at which every term of the normal form vanishes."""
    is_unsided: bool = False
    turns_negative: bool = False


def require_resting_values(expressions: list[sp.Expr], stated: System, simplified: System) -> None:
    """Refuse expressions that use a state which the simplified system has set aside."""
    if aside := sp.Tuple(*expressions).free_symbols & {*stated.states} - {*simplified.states}:
        raise SymbifError(f"No rate depends on {min(map(str, aside))}, so it has no resting value. Use another.")


def sample_of(inputs: Inputs, count: int, seed: int, skipped: int = 0) -> tuple[Values, int]:
    """Each input's values (count,), the nominal one and then random ones, and their number: 1 if there is no input.

    The first `skipped` rows of the seed's random numbers are not used.
    """
    if not inputs.symbols:
        return {}, 1
    z = np.random.default_rng([seed, 5]).standard_normal((skipped + count - 1, len(inputs.symbols)))
    values = inputs.from_scores(z)
    return {symbol: np.append(median, values[symbol][skipped:]) for symbol, median in inputs.nominal().items()}, count


def in_batches(function: Callable[[Any], Result], whole: Any, count: int, work: float, workload: Workload) -> Result:
    """The function's record of arrays (..., count) for so many realisations, of this work each.

    It is computed for each part that `whole.take` cuts, and the parts are joined along the last axis.
    """
    size = int(np.clip(_WORK_PER_BATCH / work, 32, 4096))
    firsts = range(0, max(count, 1), size)
    workload.report(planned=count)
    parts = []
    for first, part in zip(firsts, workload.map(function, [whole.take(slice(own, own + size)) for own in firsts])):
        parts.append(part)
        workload.report(done=min(size, count - first))
    return type(parts[0])(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts)))


class Realisations:
    """A model and a slow drift, set up to find what batches of realisations meet."""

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
        self.problem = simplified(model, is_moving=True)
        system = self.problem.system
        drift = read_scenario(scenario, stated, model.names)
        self.origin, end = drift.origin, drift.end
        inputs = model.inputs
        if isinstance(end, Marginal):
            symbol = sp.Symbol("to" if "to" not in model.names.roles else "to (the drift's end)", real=True)
            inputs = inputs.adding(symbol, end)
            end = symbol
        self.end: sp.Expr = end
        self.tips = None if drift.tips is None else drift.tips.xreplace(system.eliminated)
        with blaming("scenario", "tips"):
            require_resting_values([] if self.tips is None else [self.tips], stated, system)
        used = [end, *system.rates, *system.nonnegative, *system.named_kinks.values(), *system.eliminated.values()]
        used += [] if self.tips is None else [self.tips]
        Target.of(
            sp.Add(*(sp.Tuple(*used).free_symbols - {*system.unknowns, *system.named_kinks})), inputs
        ).require_numbers()
        self.inputs = inputs.used_by(*used)
        self.probed_ends = np.atleast_1d(Vectorised(end)(self.inputs.probes()))
        self.nominal_end = float(Vectorised(end)(self.inputs.nominal()))
        self.span = max(abs(self.nominal_end - self.origin), float(np.median(np.abs(self.probed_ends - self.origin))))
        self.direction = -1.0 if self.nominal_end < self.origin else 1.0
        self.drifter = Drifter(self.problem, stated.states, drift._replace(tips=self.tips), self.span)
        self.step = 1.0
        """Of the sweep, as a share of the usual one. The audit may shorten it."""
        self.shortcut: Shortcut | None = None

    def try_shortcut(self, seed: int) -> None:
        """Use the shortcut from now on, if there are enough inputs and it passes its trial."""
        if len(self.inputs.symbols) >= _FEWEST_FOR_SHORTCUT:
            self.shortcut = shortcut_for_inputs(self.drifter, self.inputs, self.batch, seed)

    @property
    def work(self) -> float:
        """The work of a typical realisation."""
        return self.shortcut.work if self.shortcut else self.drifter.work / self.step

    def batch(self, values: Values, count: int) -> Batch:
        """So many realisations at these values of the inputs."""
        values = with_kinks(self.problem.system, values)
        nominal = self.problem.probes.first
        fixed = np.empty((len(self.drifter.field.fixed), count))
        for row, symbol in zip(fixed, self.drifter.field.fixed):
            row[:] = values.get(symbol, nominal[symbol])
        return Batch(fixed, np.array(np.broadcast_to(Vectorised(self.end)(values), count)), self.step)

    def sample(self, count: int, seed: int) -> tuple[Values, int]:
        """Nominal values, then random ones, and their number."""
        return sample_of(self.inputs, count, seed)

    def directions(self, batch: Batch) -> Array:
        """The direction of each realisation's drift, ±1, as (lanes,)."""
        return np.where(batch.end < self.origin, -1.0, 1.0)

    def fates(self, batch: Batch, with_returns: bool = False, is_quick: bool = False) -> Fates:
        """What each realisation meets, by the shortcut if there is one.

        `with_returns` adds the way back. If it `is_quick`, what the shortcut declines has failed.
        """
        function: Callable[[Batch], Fates] = partial(fates_of, self.drifter, with_returns=with_returns)
        work = self.drifter.work / batch.step
        if self.shortcut and not with_returns:
            function = self.shortcut.quickly if is_quick else self.shortcut
            work = self.shortcut.work
        return in_batches(function, batch, len(batch.end), work, self.workload)

    def _mixture(self, count: int, split: Splitter, goal: Goal, seed: int) -> SplitOutcomes:
        def on_inputs(is_quick: bool, values: Values, lanes: int) -> Split:
            return split(self.batch(values, lanes), partial(self.fates, is_quick=is_quick))

        quick = partial(on_inputs, True) if self.shortcut else None
        return mixture_of(self.inputs, count, partial(on_inputs, False), self.work, goal, seed, quick_split=quick)

    def by_what_is_met(self, goal: Goal, seed: int) -> tuple[SplitOutcomes, Seen]:
        """The probability of each `FirstEvent`, and what else the realisations have shown."""
        seen = Seen()

        def split(batch: Batch, fates_for: FatesFor) -> Split:
            fates = fates_for(batch)
            self._note(seen, batch, fates)
            return Split(
                fates.shares[: FirstEvent.FAILURE],
                fates.has_failed,
                fates.margins,
                fates.work.sum(),
                fates.denominators,
            )

        return self._mixture(FirstEvent.FAILURE, split, goal, seed), seen

    def _note(self, seen: Seen, batch: Batch, fates: Fates) -> None:
        if not seen.examples:  # later batches close in on boundaries, where slivers of no probability show anything
            seen.is_degenerate = bool((fates.has_failed & (fates.margins[Margin.COEFFICIENT] == 0)).mean() > _SLIVER)
            seen.images_often_differ = bool(fates.images_differ.mean() > _SLIVER)
            seen.is_unsided = bool(fates.is_unsided.any())
            seen.turns_negative = bool(fates.turns_negative.any())
        distances = (((batch.fixed.T - self.drifter.nominal) / self.drifter.spreads) ** 2).sum(axis=1)
        distances += ((batch.end - self.nominal_end) / (np.std(self.probed_ends) or 1.0)) ** 2
        for met in np.flatnonzero(fates.shares[: FirstEvent.FAILURE].any(axis=1)).tolist():
            lane = int(np.where(fates.shares[met] > 0, distances, np.inf).argmin())
            if FirstEvent(met) not in seen.examples or distances[lane] < seen.examples[FirstEvent(met)][0]:
                seen.examples[FirstEvent(met)] = distances[lane], batch.take([lane])
        seen.tipping_directions |= set(self.directions(batch)[fates.tipped > 0].tolist())
        seen.extinct |= set(np.flatnonzero(fates.extinct.any(axis=1)).tolist())
        seen.gentle |= {kind for kind, shares in zip(GENTLE, fates.gentle) if shares.any()}
        seen.images_differ |= bool(fates.images_differ.any())

    def by_tipping_before(self, limit: float, goal: Goal, seed: int) -> SplitOutcomes:
        """Outcome 1 is tipping between the origin and `limit`. A drift to the other side has left that behind."""

        def split(batch: Batch, fates_for: FatesFor) -> Split:
            direction = self.directions(batch)
            is_ahead = direction * (limit - self.origin) >= 0
            end = np.where(is_ahead & (direction * (batch.end - limit) > 0), limit, batch.end)
            # A drift of no length must keep its direction.
            fates = fates_for(batch._replace(end=np.where(end == self.origin, np.nextafter(end, batch.end), end)))
            return _either(fates.tipped, fates.has_failed, fates.margins, fates, is_ahead)

        return self._mixture(_CAUSES, split, goal, seed)

    def by_gentle_passage(self, row: int, goal: Goal, seed: int) -> SplitOutcomes:
        """Outcome 1 is passing a point of this kind without a jump."""

        def split(batch: Batch, fates_for: FatesFor) -> Split:
            fates = fates_for(batch)
            margins = np.vstack([fates.gentle_margins[row], fates.margins[Margin.START :]])
            return _either(fates.gentle[row], fates.has_failed & (fates.gentle[row] < 1), margins, fates)

        return self._mixture(_CAUSES, split, goal, seed)

    def by_return(self, goal: Goal, seed: int) -> SplitOutcomes:
        """Outcome 1 is tipping, and yet coming home on the way back."""

        def split(values: Values, count: int) -> Split:
            fates = self.fates(self.batch(values, count), with_returns=True)
            reversible, unknown = fates.returns
            return _either(reversible, unknown > 0, fates.margins, fates)

        return mixture_of(self.inputs, _CAUSES, split, _RETURN_COST * self.drifter.work / self.step, goal, seed)

    def tipping_value(self, direction: float) -> Target:
        """The parameter's value at which it tips, as a function of the inputs.

        Absent where it does not tip on a drift in this direction. It serves where mirror images do not differ.
        """

        def evaluate(values: Values, count: int) -> Evaluation:
            batch = self.batch(values, count)
            fates = self.fates(batch)
            tips = (fates.tipped > 0) & (self.directions(batch) == direction)
            return Evaluation(np.where(tips, fates.value, np.nan), fates.has_failed, fates.margins, fates.work.sum())

        return Target(self.inputs, evaluate, self.work)


def _either(share: Array, has_failed: Array, margins: Array, fates: Fates, applies: Array | bool = True) -> Split:
    """Outcome 1 has this share. The rest is told apart by its cause, so that a thin wedge lies between two labels."""
    no_start = fates.shares[FirstEvent.NO_START]
    other_tipping = np.maximum(fates.tipped - share, 0)
    shares = np.array([1 - share - no_start - other_tipping, share, no_start, other_tipping])
    shares = np.where(applies, shares, np.eye(_CAUSES)[:, -1:])
    return Split(shares, has_failed & applies, np.where(applies, margins, np.nan), fates.work.sum(), fates.denominators)
