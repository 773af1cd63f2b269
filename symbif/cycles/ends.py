"""How a branch of cycles ends: in a Hopf point, with an endless period, at infinity, or back at its start."""

from typing import NamedTuple

import numpy as np

from symbif.continuation.branch import End
from symbif.continuation.defining import Fold, Hopf
from symbif.continuation.field import VectorField
from symbif.continuation.follower import held_at
from symbif.continuation.points import Points
from symbif.continuation.special import Locator, SpecialPoint
from symbif.core.kinds import Kind
from symbif.cycles.cycle import Cycle
from symbif.cycles.signals import CLEAR_SLOPE
from symbif.cycles.walk import Walk
from symbif.expressions.floats import Array

NEAR_A_HOPF_POINT = 1e-3
"""The change in the scaled parameter and in the period's logarithm that is left when the normal form takes over."""
_QUADRATIC = 0.1
"""By this share two forecasts of the Hopf point may differ. A fold on the way would part them."""
ALL_BUT_EVEN = 0.01
"""Of the swings, between a cycle's laps."""
_BOUNDLESS = 1e8
"""Times the first cycle's swing."""
_NEUTRAL_STEPS = 12
"""Beside a degenerate Hopf point the multiplier leaves 1 within fewer."""
_LAST_STRETCH = 1.2
"""The factor in the period over which the parameter and the orbit's shape must have settled."""
_SETTLED_SHAPE = 3e-3
"""Of the swings. A canard's period also grows while the parameter rests, but its shape changes."""
_BESIDE_A_FOLD = 1e-4
"""Of the scaled parameter. The fold of equilibria then gives the value, and the period need not grow further."""
_ALL_BUT_AT_REST = 0.02
"""Of the swings: how far the state would go in a period at its least speed. On a slow manifold that is about 1."""
_ENDLESS = 1e5
"""Times the first period, where a time scale itself grows without bound."""
_BESIDE_THE_ORBIT = 0.05
_ON_THE_ORBIT = 1e-4
"""Of the swings. An equilibrium is on the limiting loop if it is within the second, or the first and coming nearer."""


def end_of(walk: Walk, accuracy: float) -> End | None:
    """After its latest step. `accuracy` is that of the scaled parameter where the period grows without bound."""
    cycles = walk.cycles
    last = cycles[-1]
    if _is_at_a_hopf_point(cycles):
        return End.HOPF
    if is_at_its_parent(cycles):
        return End.JOINS
    if endless_drift(cycles) < (_BESIDE_A_FOLD if _slows_as_at_a_fold(cycles) else accuracy):
        return End.ENDLESS_PERIOD
    if (last.swings > _BOUNDLESS * cycles[1].swings).all():
        return End.INFINITE
    if len(cycles) > _NEUTRAL_STEPS and not any(cycle.is_clear for cycle in cycles[-_NEUTRAL_STEPS:]):
        return End.NEUTRAL if last.error < NEAR_A_HOPF_POINT else End.UNRESOLVED
    return End.CLOSED if _has_closed(cycles) else None


def hopf_forecast(cycle: Cycle) -> float:
    """How far the scaled parameter is from a Hopf point, if it goes as the square of the swing."""
    return -cycle.slopes.parameter / cycle.slopes.swing / 2


def _is_at_a_hopf_point(cycles: list[Cycle]) -> bool:
    before, last = cycles[-2:]
    if last.is_at_rest:
        return True
    if not (before.slopes.swing < 0 and last.slopes.swing < 0):
        return False
    left = hopf_forecast(last)
    miss = (last.value - before.value) / last.where.scale[-1, 0] + left - hopf_forecast(before)
    is_near = max(abs(left), abs(last.slopes.period / last.slopes.swing)) < NEAR_A_HOPF_POINT
    # On a canard the parameter rests too, but the multiplier is far from 1.
    is_neutral = np.abs(last.exponents).min(initial=np.inf) < _QUADRATIC
    return bool(is_near and is_neutral and abs(miss) < _QUADRATIC * abs(left) + CLEAR_SLOPE**1.5)


def is_at_its_parent(cycles: list[Cycle]) -> bool:
    """Whether the two halves have all but become one, as at a doubling."""
    before, last = cycles[-2:]
    if not last.asymmetry < min(before.asymmetry, ALL_BUT_EVEN):
        return False
    return last.asymmetry < _ON_THE_ORBIT / 10 or np.abs(last.exponents).min(initial=np.inf) < _QUADRATIC


def _last_stretch(cycles: list[Cycle]) -> list[Cycle]:
    """Back to the latest cycle whose period is clearly shorter, if it has grown ever since."""
    for place in range(len(cycles) - 2, -1, -1):
        if cycles[place].period > cycles[place + 1].period:
            break
        if _LAST_STRETCH * cycles[place].period < cycles[-1].period:
            return cycles[place:]
    return []


def _slows_as_at_a_fold(cycles: list[Cycle]) -> bool:
    """Whether the parameter's way that is left goes as the period to the power −2. Beside a saddle it falls faster."""
    if not (stretch := _last_stretch(cycles)):
        return False
    first, last = (np.divide(*cycle.slopes[:2]) * cycle.period**2 for cycle in (stretch[0], cycles[-1]))
    return bool(abs(first - last) < _QUADRATIC / 5 * abs(last))


def _speeds(cycle: Cycle) -> Array:
    """At the intervals' starts, in the swings."""
    return np.asarray(np.abs(cycle.orbit.end_rates[0, :, 0] / cycle.swings).max(axis=1))


def endless_drift(cycles: list[Cycle]) -> float:
    """How far the scaled parameter may yet move, if the period is growing without bound, and otherwise infinity."""
    stretch = _last_stretch(cycles)
    last = cycles[-1]
    if not stretch:
        return np.inf
    # So does a burst that gains a spike, but that nowhere comes near to rest.
    if _speeds(last).min() * last.period > _ALL_BUT_AT_REST and last.period < _ENDLESS * cycles[0].period:
        return np.inf
    growth = np.log(last.period / stretch[0].period)
    if (
        np.abs(last.extremes - stretch[0].extremes) > _SETTLED_SHAPE * growth / np.log(_LAST_STRETCH) * last.swings
    ).any():
        return np.inf
    # What is left falls at least as fast as the inverse of the period.
    values = np.array([cycle.value for cycle in stretch])
    return float(np.ptp(values) / last.where.scale[-1, 0] / growth)


def _has_closed(cycles: list[Cycle]) -> bool:
    """Whether the last step has passed the first cycle again, in the same direction."""
    first, (before, last) = cycles[0], cycles[-2:]
    is_across = (before.value - first.value) * (last.value - first.value) <= 0
    if len(cycles) < 4 or not is_across or first.slopes.parameter * (last.value - before.value) <= 0:
        return False
    return max(first.distance(before), first.distance(last)) < 1.2 * before.distance(last)


def _guess(field: VectorField, cycle: Cycle, states: Array) -> Points:
    """For equilibria, from a row of states for each."""
    point = np.vstack([states.T, np.full(len(states), cycle.value)])
    parameters = np.repeat(cycle.where.parameters[: -field.size], len(states), axis=1)
    return Points.at(point, parameters, np.append(cycle.swings, cycle.where.scale[-1])[:, None])


class Loop(NamedTuple):
    """What a branch tends to as its period grows without bound."""

    kind: Kind | None
    """None if no equilibrium lies on it, as where a time scale does grow without bound."""
    value: float
    error: float
    equilibria: Array
    """A row of states for each."""


class EndFinder:
    """The equilibria at which the branches of one field end."""

    def __init__(self, field: VectorField) -> None:
        self.field = field
        self._hopf = Locator(field, Hopf(field.size))
        self._fold = Locator(field, Fold(field.size))

    def hopf_point(self, cycle: Cycle) -> SpecialPoint | None:
        """To which a small cycle shrinks."""
        found = self._hopf(_guess(self.field, cycle, cycle.orbit.mean), 2j * np.pi / cycle.period)
        reach = 10 * NEAR_A_HOPF_POINT * cycle.where.scale[-1, 0]
        return found if found and abs(found.point[-1] - cycle.value) < reach else None

    @np.errstate(all="ignore")
    def loop(self, cycles: list[Cycle]) -> Loop:
        field, last = self.field, cycles[-1]
        error = (endless_drift(cycles) + CLEAR_SLOPE / 100) * last.where.scale[-1, 0]
        speeds = _speeds(last)
        is_slowest = (speeds <= np.roll(speeds, 1)) & (speeds < np.roll(speeds, -1))
        guesses = _guess(field, last, last.orbit.values[0, is_slowest, 0][np.argsort(speeds[is_slowest])])
        fold = self._fold(guesses.take([0]), 0.0)
        if (
            fold
            and abs(fold.point[-1] - last.value) < 2 * error
            and self._distance(last, fold.point[:-1]) < _BESIDE_THE_ORBIT
        ):
            return Loop(
                Kind.SNIC, float(fold.point[-1]), CLEAR_SLOPE / 100 * last.where.scale[-1, 0], fold.point[None, :-1]
            )
        found, converged, *_ = held_at(field.equilibria, guesses)
        saddles: list[Array] = []
        for states in found.point[:-1, converged].T:
            is_new = all(self._gap(last, states - known) > _ON_THE_ORBIT for known in saddles)
            if is_new and self._is_on_loop(cycles, states):
                saddles.append(states)
        kind = (None, Kind.HOMOCLINIC, Kind.HETEROCLINIC)[min(len(saddles), 2)]
        return Loop(kind, last.value, float(error), np.array(saddles))

    def _gap(self, cycle: Cycle, differences: Array) -> Array:
        """In the swings, with the states along the last axis. A whole turn of an angle is no gap."""
        differences = differences.copy()
        angles = self.field.angles
        differences[..., angles] = (differences[..., angles] + np.pi) % (2 * np.pi) - np.pi
        return np.asarray(np.abs(differences / cycle.swings).max(axis=-1))

    def _distance(self, cycle: Cycle, states: Array) -> float:
        return float(self._gap(cycle, cycle.orbit.on_grid()[1] - states).min())

    def _is_on_loop(self, cycles: list[Cycle], states: Array) -> bool:
        earlier, last = (self._distance(cycle, states) for cycle in (_last_stretch(cycles)[0], cycles[-1]))
        return bool(last < _ON_THE_ORBIT or last < min(_BESIDE_THE_ORBIT, 0.8 * earlier))
