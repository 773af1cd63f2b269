"""How a branch of cycles ends: in a Hopf point, at its parent, or at infinity."""

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.special import Locator, SpecialPoint
from symbif.cycles.cycle import Cycle
from symbif.cycles.signals import CLEAR_SLOPE
from symbif.expressions.floats import Array

NEAR_A_HOPF_POINT = 1e-3
"""The change in the scaled parameter and in the period's logarithm that is left when the normal form takes over."""
_QUADRATIC = 0.1
"""By this share two forecasts of the Hopf point may differ. A fold on the way would part them."""
ALL_BUT_EVEN = 0.01
"""Of the swings, between a cycle's laps."""
_BOUNDLESS = 1e8
"""Times the first cycle's swing."""
_SAME_HOPF_POINT = 1e-6
"""In the scales, and in the frequency."""
_NEUTRAL_STEPS = 12
"""Beside a degenerate Hopf point the multiplier leaves 1 within fewer."""
_SMALL = 0.3
"""Of a state's natural unit: a swing at which the nonlinear terms are still a tenth of their usual size."""


def end_of(cycles: list[Cycle]) -> BranchEnd | None:
    """Why a walk with these cycles so far ends, or None if it goes on."""
    last = cycles[-1]
    if _is_at_a_hopf_point(cycles):
        return BranchEnd.HOPF
    if is_at_its_parent(cycles):
        return BranchEnd.JOINS
    if (last.swings > _BOUNDLESS * cycles[1].swings).all():
        return BranchEnd.INFINITE
    if len(cycles) > _NEUTRAL_STEPS and not any(cycle.is_clear for cycle in cycles[-_NEUTRAL_STEPS:]):
        return _end_on_the_unit_circle(cycles[-_NEUTRAL_STEPS], last)
    return None


def _end_on_the_unit_circle(first: Cycle, last: Cycle) -> BranchEnd | None:
    """A weakly damped cycle is all but neutral while it is small, so one that is still growing goes on."""
    if last.error >= NEAR_A_HOPF_POINT:
        return BranchEnd.UNRESOLVED
    units = last.where.least_scale[: len(last.swings), 0]
    if (last.swings > _SMALL * units).any():
        return BranchEnd.NEUTRAL
    return None if (last.swings > 2 * first.swings).any() else BranchEnd.SINGULAR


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
    return last.asymmetry < ALL_BUT_EVEN**2 / 10 or np.abs(last.exponents).min(initial=np.inf) < _QUADRATIC


def equilibrium_guesses(field: VectorField, cycle: Cycle, states: Array) -> Points:
    """Points of the field at the cycle's parameters, from a row of states for each."""
    point = np.vstack([states.T, np.full(len(states), cycle.value)])
    parameters = np.repeat(cycle.where.parameters[: -field.size], len(states), axis=1)
    return Points.at(point, parameters, np.append(cycle.swings, cycle.where.scale[-1])[:, None])


def hopf_point_of(locator: Locator, cycle: Cycle) -> SpecialPoint | None:
    """The Hopf point to which a small cycle shrinks, if there is one close by."""
    found = locator(equilibrium_guesses(locator.field, cycle, cycle.orbit.mean), 2j * np.pi / cycle.period)
    reach = 10 * NEAR_A_HOPF_POINT * cycle.where.scale[-1, 0]
    return found if found and abs(found.point[-1] - cycle.value) < reach else None


def is_same_hopf_point(first: SpecialPoint, second: SpecialPoint, scale: Array) -> bool:
    """Whether they agree in place and frequency. `scale` has one for each state and the parameter."""
    is_close = (
        np.abs(first.point - second.point) < _SAME_HOPF_POINT * np.maximum(scale, second.scale[: len(scale)])
    ).all()
    return bool(is_close and np.isclose(first.frequency, second.frequency, rtol=_SAME_HOPF_POINT, atol=0))
