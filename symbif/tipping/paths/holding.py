"""Where an orbit settles once the parameter is held: where a slow drift would leave it, on its cycles, or elsewhere.

The orbit goes on in windows of growing length. After each, Newton's method says whether it is at an equilibrium, and
its lowest and highest states say whether it has reached a cycle. The cycles that a slow drift starts are found in the
same way, by a companion that sets out from the equilibrium inside them.
"""

from dataclasses import replace
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON, Graph
from symbif.expressions.kernel import Kernel
from symbif.numerics import matrices
from symbif.numerics.newton import all_lanes_of, lanes_of
from symbif.simulation.adaptive import Control, Integrator, Status
from symbif.simulation.forced import ForcedODE, Tracer
from symbif.simulation.schemes import scheme_for
from symbif.simulation.settling import growing_modes
from symbif.tipping.paths.forcing import Loads

_WINDOWS = 7
_FIRST_STEPS = 400
_LONGER = 30.0
"""Each window may take twice the steps of the last, and this many times its time. The first is as long as the path."""
_EXACT_WINDOWS = 2
_LATER_TOLERANCE = 1e-6
"""After so many an orbit has left any separatrix, and need only stay in its basin."""
_NEAR = 1e-3
_CONTRACTED = 0.01
"""An orbit is at an equilibrium if Newton's scaled step is below the first, and the next below this share of that."""
_SAME = 1e-4
"""The scaled distance within which two equilibria are one."""
_KICK = 1e-2
"""Of the scales: how far an orbit that rests on an unstable equilibrium is pushed off it."""
_STEADY_SWING = 2e-3
"""The change from one window to the next within which a swing has reached its cycle."""
_DAMPED = 1e-5
"""Likewise: ten times the steps' own error. A swing about its target that falls by more may be a weak focus's."""
_SAME_CYCLE = 0.03
_TREND = 0.1
"""Of a swing: by how much two orbits on one cycle may differ, and how much a chaotic one varies between windows."""


class Settlement(IntEnum):
    """Where an orbit settles: at the slow drift's equilibrium, on the cycles around it, or elsewhere."""

    UNDECIDED = auto()
    AT_TARGET = auto()
    ON_CYCLE = auto()
    ELSEWHERE = auto()


class Held(NamedTuple):
    """Each orbit's `Settlement`. The arrays are (orbits,)."""

    settled: Array
    was_kicked: Array
    """Whether it came to rest on an unstable equilibrium, so that the side on which it left was a choice."""
    work: float


class _Motion(IntEnum):
    MOVING = auto()
    RESTING = auto()
    ESCAPED = auto()
    LOST = auto()


class Holder:
    """Integrates orbits with the parameter held, until it is clear where they settle.

    It can be sent to another process.
    """

    def __init__(self, ode: ForcedODE, fixed_count: int, duration: float) -> None:
        """The first so many of the ODE's fixed symbols are those of the loads."""
        level = ode.parameter
        self._ode = replace(
            ode,
            path=level,
            fixed=[*ode.fixed[:fixed_count], level],
            margins=[sign * state for sign in (-1, 1) for state in ode.states],
            margin_scale=[*ode.scale, *ode.scale],
            noise=(),
        )
        self._duration = duration
        self._integrator = Integrator(self._ode, scheme_for(is_stiff=True))
        graph = Graph()
        tracer = Tracer(self._ode, graph)
        states = graph.inputs(len(ode.states))
        rates = tracer.run(self._ode.programs.rates, states, tracer.fixed[-1])
        entries = graph.jacobian(rates, states)
        self._places = np.array(list(entries), dtype=int).reshape(-1, 2).T
        self._linearised = Kernel([*states, *tracer.fixed], [*rates, *entries.values()])

    def _newton(self, states: Array, fixed: Array, unit: Array) -> tuple[Array, Array]:
        """The scaled step, and the stack of Jacobians."""
        size, count = states.shape
        table = self._linearised(states, fixed)
        jacobians = np.zeros((count, size, size))
        jacobians[:, *self._places] = table[size:].T
        return matrices.solve(jacobians * unit.T[:, None], -table[:size])[0], jacobians

    def _unit(self, states: Array) -> Array:
        return np.asarray(self._ode.scale[:, None] + np.sqrt(EPSILON) * np.abs(states))

    def _at_equilibria(self, states: Array, fixed: Array) -> tuple[Array, Array, Array]:
        """Whether each orbit is at one, where that is, and the Jacobians there."""
        unit = np.maximum(self._unit(states), _NEAR * np.abs(states))
        first, _ = self._newton(states, fixed, unit)
        second, jacobians = self._newton(states + first * unit, fixed, unit)
        sizes = np.abs(first).max(axis=0), np.abs(second).max(axis=0)
        is_there = (sizes[0] < _NEAR) & (sizes[1] < _CONTRACTED * sizes[0] + _SAME**2)
        return is_there, states + (first + second) * unit, jacobians

    @np.errstate(all="ignore")
    def __call__(
        self, loads: Loads, level: Array, states: Array, targets: Array, centres: Array, tolerance: float
    ) -> Held:
        """Where the orbits from these states, (states, orbits), settle at this level of the parameter.

        `targets` has a table of states for each mirror image. They and the `centres` of cycles may be NaN.
        """
        count = len(level)
        has_centre = np.flatnonzero(np.isfinite(centres[0]))
        companion = np.arange(count)
        companion[has_centre] = count + np.arange(len(has_centre))
        owner = np.append(np.arange(count), has_centre)
        orbits = _Orbits(
            np.hstack([states, lanes_of(centres, has_centre)]), lanes_of(np.vstack([loads.fixed, level]), owner)
        )
        settled = np.full(count, Settlement.UNDECIDED)
        is_open = np.ones(count, dtype=bool)
        for window in range(_WINDOWS + 1):
            lanes = np.flatnonzero(is_open[owner] & (orbits.motion == _Motion.MOVING))
            if window:
                self._move(orbits, lanes, window - 1, tolerance)
            self._look(orbits, lanes[orbits.motion[lanes] == _Motion.MOVING], lanes_of(targets, owner))
            verdicts = orbits.verdicts(companion, targets, self._unit(states), is_last=window == _WINDOWS)
            settled[is_open] = verdicts[is_open]
            is_open &= (verdicts == Settlement.UNDECIDED) & (orbits.motion[:count] != _Motion.LOST)
            if not is_open.any():
                break
        return Held(settled, orbits.was_kicked[:count], orbits.work)

    def _move(self, orbits: "_Orbits", lanes: Array, window: int, tolerance: float) -> None:
        states, fixed = all_lanes_of((orbits.states, orbits.fixed), lanes)
        end = self._duration * _LONGER**window
        tolerance = tolerance if window < _EXACT_WINDOWS else max(tolerance, _LATER_TOLERANCE)
        steps = _FIRST_STEPS * 2**window * (_LATER_TOLERANCE / min(tolerance, _LATER_TOLERANCE)) ** 0.25
        first = self._integrator.started(states, fixed, _KICK**2 * self._duration)
        control = Control(end, tolerance, end, self._duration, steps)
        found = self._integrator.advanced(first, fixed, states, np.full_like(first.peaks, np.inf), control)
        orbits.states[:, lanes] = found.states
        orbits.swings = [*orbits.swings[1:], np.full_like(orbits.swings[-1], np.nan)]
        # An orbit that has used up its time and not its steps is only creeping, and has no swing.
        orbits.swings[-1][:, lanes] = np.where(found.status == Status.EXHAUSTED, found.peaks, np.nan)
        ends = {_Motion.ESCAPED: found.status == Status.ESCAPED, _Motion.LOST: found.status == Status.UNDEFINED}
        orbits.motion[lanes] = np.select(list(ends.values()), list(ends), _Motion.MOVING)
        orbits.work += float(found.steps.sum()) * self._integrator.step_work

    def _look(self, orbits: "_Orbits", lanes: Array, targets: Array) -> None:
        """Stop those that are at a stable equilibrium, and kick those at an unstable one."""
        is_there, places, jacobians = self._at_equilibria(*all_lanes_of((orbits.states, orbits.fixed), lanes))
        orbits.work += len(lanes) * (1 + len(places) ** 2 / 20)
        lanes, places, jacobians = lanes[is_there], lanes_of(places, is_there), jacobians[is_there]
        unit = self._unit(places)
        modes = np.zeros_like(places)
        is_other = ~_is_among(places, lanes_of(targets, lanes), unit)
        modes[:, is_other] = growing_modes(jacobians[is_other], unit[:, is_other])
        is_unstable = modes.any(axis=0)
        orbits.motion[lanes[~is_unstable]] = _Motion.RESTING
        orbits.states[:, lanes[~is_unstable]] = places[:, ~is_unstable]
        # Only one that has not yet left by itself needs the kick, and it goes on the side where it already is.
        offset = (lanes_of(orbits.states, lanes) - places) / unit
        side = np.sign((offset * modes / unit).sum(axis=0))
        orbits.was_kicked[lanes[is_unstable & (side == 0)]] = True
        kicked = places + np.where(side < 0, -_KICK, _KICK) * modes
        needs_kick = is_unstable & (np.abs(offset).max(axis=0) < _SAME**2)
        orbits.states[:, lanes[needs_kick]] = kicked[:, needs_kick]


def _is_among(states: Array, targets: Array, unit: Array) -> Array:
    return np.asarray(((np.abs(states - targets) / unit).max(axis=1) < _SAME).any(axis=0))


class _Orbits:
    """The realisations' own, and then their companions."""

    def __init__(self, states: Array, fixed: Array) -> None:
        self.states = states
        self.fixed = fixed
        self.motion = np.full(states.shape[1], _Motion.MOVING)
        self.was_kicked = np.zeros(states.shape[1], dtype=bool)
        self.swings = [np.full((2 * len(states), states.shape[1]), np.nan)] * 3
        """In the last three windows: each state's lowest value with its sign turned, and then its highest."""
        self.work = 0.0

    def _keeps_going(self) -> Array:
        """Whether a state leaves each window's range behind in the next, by ever more, as a rotating angle does."""
        lows, highs = np.split(np.array(self.swings), 2, axis=1)
        widths = highs + lows
        overlaps = np.minimum(highs[:-1] + lows[1:], highs[1:] + lows[:-1])
        return np.asarray(((overlaps < _TREND * widths[:-1]) & (widths[1:] > widths[:-1])).all(axis=0).any(axis=0))

    def verdicts(self, companion: Array, targets: Array, unit: Array, is_last: bool) -> Array:
        count = len(companion)
        own = slice(count)
        units = unit[:, np.append(np.arange(count), np.flatnonzero(companion >= count))]
        widths = [(np.add(*np.split(swing, 2)) / units).max(axis=0) for swing in self.swings]
        earlier, growth = np.diff(np.log(widths), axis=0)
        # Chaos never repeats its swing, but has no trend either.
        is_cycling = (np.abs(growth) < _STEADY_SWING) | (is_last & (np.abs(growth) < _TREND) & (growth * earlier < 0))
        excess = ((self.swings[-1][:, own] - self.swings[-1][:, companion]) / np.vstack([unit, unit])).max(axis=0)
        is_inside = excess < (_TREND if is_last else _SAME_CYCLE) * widths[-1][companion]
        is_closing_in = (growth[own] < -_TREND) | (growth[companion] > _TREND)
        has_companion = companion >= count
        is_moving = self.motion == _Motion.MOVING
        surrounds = self.swings[-1][None, :, own] > np.concatenate([-targets, targets], axis=1) - _SAME * np.vstack(
            [unit, unit]
        )
        circles_target = surrounds.all(axis=1).any(axis=0)
        spirals_in = is_last & (growth[own] < -_TREND) & circles_target
        is_cycling[own] &= ~(circles_target & (growth[own] < -_DAMPED))
        is_resting = self.motion[own] == _Motion.RESTING
        cases = [
            (is_resting & _is_among(self.states[:, own], targets, unit), Settlement.AT_TARGET),
            (is_resting | (self.motion[own] == _Motion.ESCAPED), Settlement.ELSEWHERE),
            (~is_moving[own], Settlement.UNDECIDED),
            (spirals_in, Settlement.AT_TARGET),
            (is_last & ~has_companion & self._keeps_going()[own], Settlement.ELSEWHERE),
            (
                has_companion & np.isin(self.motion[companion], (_Motion.RESTING, _Motion.ESCAPED)) & is_cycling[own],
                Settlement.ELSEWHERE,
            ),
            (has_companion & is_inside & (is_cycling[companion] | is_last), Settlement.ON_CYCLE),
            (has_companion & is_last & is_closing_in & is_moving[companion], Settlement.ON_CYCLE),
            (is_cycling[own] & is_cycling[companion], Settlement.ELSEWHERE),
        ]
        return np.select([case for case, _ in cases], [word for _, word in cases], Settlement.UNDECIDED)
