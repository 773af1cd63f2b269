"""Where the period of a branch grows without bound: a loop through saddles, or a saddle-node on the cycle.

The period may also grow for a while with the parameter at rest, on a canard or as a burst gains a spike. So a branch
ends only once an equilibrium is found that its cycles are closing in on, or the period is truly endless.
"""

from typing import NamedTuple

import numpy as np

from symbif.continuation.defining import Fold
from symbif.continuation.field import VectorField
from symbif.continuation.follower import held_at
from symbif.continuation.special import Locator
from symbif.core.kinds import Kind
from symbif.cycles.cycle import Cycle
from symbif.cycles.ends import equilibrium_guesses
from symbif.expressions.floats import Array

_LAST_STRETCH = 1.2
"""The factor in the period over which the parameter and the orbit's shape must have settled."""
_SETTLED_SHAPE = 3e-3
"""Of the swings, over that stretch."""
_BESIDE_A_FOLD = 1e3
"""Times the accuracy. The fold of equilibria gives the value, so the period need not grow as far."""
_ENDLESS = 1e5
"""Times the first period, where a time scale itself grows without bound."""
_NEAR = 0.05
_NEARER = 0.8
"""An equilibrium on the loop is within the first of the swings, and the stretch has left the second of that."""
_ALL_BUT_AT_REST = 1e-7
"""Of the swings: how far the state would go in a period at its least speed. The mesh shows no nearer approach."""
_SAME = 1e-4
"""Of the swings, between two equilibria."""
_LEAST_ERROR = 1e-9
"""Of the parameter's scale."""


class Connection(NamedTuple):
    """The loop through equilibria in which a branch's period becomes infinite, and the parameter's value there."""

    kind: Kind | None
    """None if no equilibrium lies on it."""
    value: float
    error: float
    equilibria: Array
    """A row of states for each."""


def _last_stretch(cycles: list[Cycle]) -> list[Cycle]:
    """Back to the latest cycle whose period is clearly shorter, if it has grown ever since."""
    for place in range(len(cycles) - 2, -1, -1):
        if cycles[place].period > cycles[place + 1].period:
            break
        if _LAST_STRETCH * cycles[place].period < cycles[-1].period:
            return cycles[place:]
    return []


class LoopFinder:
    """Maps a walk's cycles to the connection that they have come to, or to None."""

    def __init__(self, field: VectorField) -> None:
        self.field = field
        self._fold = Locator(field, Fold(field.size))

    @np.errstate(all="ignore")
    def __call__(self, cycles: list[Cycle], accuracy: float) -> Connection | None:
        """To which a walk's cycles have come, with the scaled parameter so accurate."""
        if not (stretch := _last_stretch(cycles)):
            return None
        first, last = stretch[0], stretch[-1]
        growth = np.log(last.period / first.period)
        scale = last.where.scale[-1, 0]
        # What is left of the parameter's way falls at least as fast as the inverse of the period.
        left = float(np.ptp([cycle.value for cycle in stretch]) / growth)
        is_beside_a_fold = left < _BESIDE_A_FOLD * accuracy * scale and _slows_as_at_a_fold(first, last)
        if not (is_beside_a_fold or left < accuracy * scale):
            return None
        if first.distance_in_extremes(last) > _SETTLED_SHAPE * growth / np.log(_LAST_STRETCH):
            return None
        error = left + _LEAST_ERROR * scale
        speeds = np.abs(last.orbit.end_rates[0, :, 0] / last.swings).max(axis=1) * last.period
        slowest = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds < np.roll(speeds, -1)) & (speeds < 1))
        slowest = slowest[np.argsort(speeds[slowest])]
        guesses = equilibrium_guesses(self.field, last, last.orbit.values[0, slowest, 0])
        fold = self._fold(guesses.take([0]), 0.0) if len(slowest) else None
        ahead = np.divide(*last.slopes[:2]) * scale / 2
        is_ahead = fold and abs(fold.point[-1] - last.value - ahead) < abs(ahead) / 2 + accuracy * scale
        if fold and is_ahead and self._distance(last, fold.point[:-1]) < _NEAR:
            return Connection(Kind.SNIC, float(fold.point[-1]), _LEAST_ERROR * scale, fold.point[None, :-1])
        if not left < accuracy * scale:
            return None
        saddles: list[Array] = []
        if len(slowest):
            found, converged, *_ = held_at(self.field.equilibria, guesses)
            for states, speed in zip(found.point[:-1, converged].T, speeds[slowest][converged]):
                earlier, now = (self._distance(cycle, states) for cycle in (first, last))
                is_on_it = now < _NEAR and (now < _NEARER * earlier or max(speed, now) < _ALL_BUT_AT_REST)
                if is_on_it and all(self._gap(last, states - known) > _SAME for known in saddles):
                    saddles.append(states)
        if not saddles and last.period < _ENDLESS * cycles[0].period:
            return None
        kind = (None, Kind.HOMOCLINIC, Kind.HETEROCLINIC)[min(len(saddles), 2)]
        return Connection(kind, last.value, error, np.array(saddles))

    def _gap(self, cycle: Cycle, differences: Array) -> Array:
        """In the swings, with the states along the last axis. A whole turn of an angle is no gap."""
        differences = differences.copy()
        angles, turns = self.field.angles, self.field.turns
        differences[..., angles] = (differences[..., angles] + turns / 2) % turns - turns / 2
        return np.asarray(np.abs(differences / cycle.swings).max(axis=-1))

    def _distance(self, cycle: Cycle, states: Array) -> float:
        return float(self._gap(cycle, cycle.orbit.on_grid()[1] - states).min())


def _slows_as_at_a_fold(first: Cycle, last: Cycle) -> bool:
    """Whether the parameter's way that is left goes as the period to the power −2. Beside a saddle it falls faster."""
    earlier, now = (np.divide(*cycle.slopes[:2]) * cycle.period**2 for cycle in (first, last))
    return bool(abs(earlier - now) < abs(now) / 20)
