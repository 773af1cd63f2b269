"""The stable state at the start of a drift, carried to each realisation, and the sweep from there."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.branch import NEGATIVE
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Points, joined, settled
from symbif.continuation.homotopy import Arrival, Homotopy
from symbif.continuation.stability import unstable_count
from symbif.continuation.starts import Starter, guesses_from
from symbif.core.digits import number_text
from symbif.core.errors import SymbifError
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node
from symbif.model.simplified import Simplified
from symbif.reduction.numeric.scan import field_of, fixed_values, hints_of
from symbif.reduction.sweep import Met, Sweeper, Swept

_GUESSES = 60
"""Scattered starts, to find any other stable equilibrium that would make the start ambiguous."""
_PARAMETER_SCALE = 0.3
"""Of the drift's length. The longest step is then an eighth of it."""
_SHARE = sp.Symbol("#share", real=True)


class Drifted(NamedTuple):
    swept: Swept
    start_margin: Array
    """Positive where the carried start is stable, and NaN where there is none."""


class Batch(NamedTuple):
    fixed: Array
    end: Array
    side: int = 1
    tracked: bool = False


class Drifter:
    """Maps a batch of realisations to what each meets. It can be sent to another process."""

    def __init__(
        self,
        problem: Simplified,
        stated: Sequence[sp.Symbol],
        origin: float,
        span: float,
        start: Mapping[sp.Symbol, float],
    ) -> None:
        """`stated` are the model's own states, and `span` is the typical length of the drift."""
        system, probes, _ = problem
        self.field = field = field_of(system, probes)
        self.origin = origin
        self.nominal = fixed_values(field, probes)
        self.states = {s: system.eliminated.get(s, s) for s in stated if s in system.states or s in system.eliminated}
        self.sweeper = Sweeper(field, list(self.states.values()))
        given = hints_of(system, probes).given
        given = np.array([start.get(state, value) for state, value in zip(system.states, given)])
        starter = Starter(field, self.nominal, given, _PARAMETER_SCALE * span)
        hints = [start, {s: value for s, value in system.near.items() if s in self.states}]
        self.start = self._chosen(_equilibria(starter, origin), hints)
        self.sweeper = Sweeper(field, list(self.states.values()), self.start)

        def residuals(states: Sequence[Node], fixed: Sequence[Node]) -> list[Node]:
            graph = states[0].graph
            return field.traced(graph, [*states, graph.number(origin)], fixed)

        spreads = np.array([probes.spread(symbol) for symbol in field.fixed])
        self._homotopy = Homotopy(residuals, self.start.point[:-1, 0], self.start.scale[:-1, 0], self.nominal, spreads)
        self.work = self.sweeper.work + self._homotopy.work

    def _chosen(self, equilibria: Points, hints: list[Mapping[sp.Symbol, float]]) -> Points:
        field = self.field
        where = f"{self.field.free[0]} = {number_text(self.origin)}"
        stable = equilibria.take(
            unstable_count(-field.eigenvalues(equilibria.point, equilibria.parameters)) == field.size
        )
        if not len(stable):
            found = "No isolated equilibrium was found"
            if len(equilibria):
                found = "Every equilibrium that was found is unstable"
            raise SymbifError(
                f"{found} at {where} for nominal values, so the system has no state to rest in. Under 'scenario:', "
                f"move 'from:' to where it has one, or add rough values such as 'start: {{{field.states[0]}: 1}}'."
            )
        values = dict(zip(self.states, self.sweeper.states(stable.point, stable.parameters[: len(field.fixed)])))
        options = np.arange(len(stable))
        for hint in hints:
            distances = sum(
                (((values[s] - x) / (1 + abs(x))) ** 2 for s, x in hint.items() if s in values), np.zeros(len(stable))
            )
            options = options[distances[options] <= distances[options].min() * (1 + 1e-6) + 1e-12]
        table = np.array(list(values.values()))[:, options]
        nonnegative = (table >= NEGATIVE * np.abs(table).max(axis=0)).all(axis=0)
        options = options[nonnegative] if nonnegative.any() else options
        if len(options) > 1:
            lines = [
                ", ".join(f"{state}: {row[option] + 0:.6g}" for state, row in values.items()) for option in options[:12]
            ]
            raise SymbifError(
                f"There are {len(options)} stable equilibria at {where}. Put one's line under 'scenario:'.\n"
                + "\n".join(f"  start: {{{line}}}" for line in lines)
            )
        return stable.take(options)

    def _heads(
        self, field: VectorField, point: Array, fixed: Array, direction: Array, scale: Array
    ) -> tuple[Points, Array]:
        along = np.zeros_like(point)
        along[-1] = direction
        parameters = field.sided(point, field.unsided(fixed))
        return settled(field.equilibria, point, parameters, along, np.broadcast_to(scale, point.shape))[:2]

    @cached_property
    def _across_inputs(self) -> Sweeper:
        """Of a drift from nominal inputs to a realisation's own, with the parameter at its start."""
        field = self.field
        between = {
            s: sp.Float(value, 17) + _SHARE * (s - sp.Float(value, 17))
            for s, value in zip(field.fixed, self.nominal.tolist())
        }
        between[field.free[0]] = sp.Float(self.origin, 17)
        rates, nonnegative, states = (
            [part.xreplace(between) for part in parts]
            for parts in (field.rates, field.nonnegative, self.states.values())
        )
        return Sweeper(VectorField(rates, field.states, [_SHARE], field.fixed, nonnegative), states)

    def _carried(self, fixed: Array) -> tuple[Array, Array, Array, float]:
        """The states, what they meet at once, their stability margin, and the work."""
        field = self.field
        count = fixed.shape[1]
        states, arrival, _, work = self._homotopy.carry(fixed)
        point = np.vstack([states, np.full(count, self.origin)])
        leading = field.eigenvalues(point, field.unsided(fixed))[0]
        margin = np.where(arrival == Arrival.REACHED, -leading.real, np.nan)
        is_allowed = (
            field.positivity(point, field.unsided(fixed), np.maximum(self.start.scale, np.abs(point))) >= NEGATIVE
        )
        met = np.where((margin > 0) & is_allowed, Met.NOTHING, Met.NO_START)
        # On the way the stable state may have passed gently to another branch, or around a kink.
        doubtful = np.flatnonzero((met == Met.NO_START) & ~((margin <= 0) & (leading.imag != 0)))
        if len(doubtful):
            sweeper = self._across_inputs
            ones = np.ones(len(doubtful))
            origin = np.vstack([self.start.point[:-1], [0.0]])
            scale = np.vstack([self.start.least_scale[:-1], [_PARAMETER_SCALE]])
            swept = sweeper(self._heads(sweeper.field, origin * ones, fixed[:, doubtful], ones, scale)[0], ones)
            states[:, doubtful] = swept.point[:-1]
            met[doubtful] = np.where(np.isin(swept.met, (Met.NOTHING, Met.FAILURE)), swept.met, Met.NO_START)
            margin[doubtful[swept.met == Met.NOTHING]] = np.nan
            work += swept.work
        return states, met, margin, work

    @np.errstate(all="ignore")
    def __call__(self, batch: Batch) -> Drifted:
        fixed, end, side, tracked = batch
        states, met, margin, work = self._carried(fixed)
        point = np.vstack([states, np.full(len(end), self.origin)])
        direction = np.where(end < self.origin, -1.0, 1.0)
        lanes = np.flatnonzero(met == Met.NOTHING)
        heads, converged = self._heads(
            self.field, point[:, lanes], fixed[:, lanes], direction[lanes], self.start.least_scale
        )
        met[lanes[~converged]] = Met.FAILURE
        lanes = lanes[converged]
        own = self.sweeper(heads.take(converged), end[lanes], side, tracked)
        blank = np.full(len(end), np.nan)
        track = [(lanes[some], points) for some, points in own.track]
        whole = Swept(
            met, point, blank.copy(), blank.copy(), blank.copy(), np.zeros(len(end), dtype=bool), track, work + own.work
        )
        for name in ("met", "point", "coefficient", "closest", "lead", "mirrored"):
            getattr(whole, name)[..., lanes] = getattr(own, name)
        return Drifted(whole, margin)


def _equilibria(starter: Starter, level: float) -> Points:
    """Each one that the guesses lead to, once."""
    field = starter.field
    count = max(6, int(_GUESSES / max(1.0, (field.size / 20) ** 2)))
    guesses = guesses_from(starter.given, np.array([level]), count, bool(field.nonnegative))
    found = _distinct(starter.roam(guesses).points)
    deflated = starter.roam(guesses._replace(relaxes=np.zeros_like(guesses.relaxes)), found)
    if not len(found) + len(deflated.points):
        return starter.integrate(guesses.points[:, 0]).points
    return _distinct(joined([found, deflated.points]))


def _distinct(points: Points) -> Points:
    kept: list[int] = []
    for lane in range(len(points)):
        gaps = np.abs(points.point[:, kept] - points.point[:, [lane]]) / points.scale[:, kept]
        if (gaps.max(axis=0) > 1e-6).all():
            kept.append(lane)
    return points.take(kept)
