"""A plain, slow way to the fate of a realisation, which shares neither its steps nor its verdicts with the sweep.

The parameter moves in small, even steps, with no tangent and no test function. A step stands if Newton's method reaches
a stable equilibrium, and leads back to the last one when the step is undone. The first step that fails is cut down
to nothing. What happens there is then left to the ODE in time, or at a Hopf point to its small cycles.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.follower import held_at
from symbif.continuation.junctions import critical_mode
from symbif.continuation.points import Points, joined
from symbif.continuation.stability import spectrum_at
from symbif.continuation.tolerances import OWN_SIZE
from symbif.expressions.floats import Array
from symbif.numerics.newton import Iteration
from symbif.tipping import small_cycles
from symbif.tipping.courses import FirstEvent
from symbif.tipping.departure import PAST, Change, departures
from symbif.tipping.drift import Batch, Drifter
from symbif.tipping.sweep import Sweeper

STEPS = 160
"""Over a drift. Each realisation has a grid of its own, so a narrower window is met by some of them."""
_CARRYING_STEPS = 12
_BLOCK = 8
"""Steps that are solved at once, from the same guess. A round's overhead outweighs those that a failure wastes."""
_ROUNDS_TO_CLOSE_IN = 60
"""A point takes about ten, and several may lie on the way."""
_SHORTEST = 1e-7
"""Of the parameter's scale. Closer to a crossing, rounding moves the equilibrium by as much as a step does."""
_MOST_LOSSES = 8
_ITERATION = Iteration(most=12, contraction=2.0, own_size=OWN_SIZE)
_RETURNED = 0.01
"""Of a step's move: how nearly undoing it must lead back."""


class Tracked(NamedTuple):
    """What each realisation meets first by the plain tracker, and at which value. Each array is (realisations,)."""

    met: Array
    """FOLD stands for any jump from a real eigenvalue or to infinity, and FAILURE for what could not be told."""
    value: Array


@np.errstate(all="ignore")
def tracked(drifter: Drifter, batch: Batch, claimed: Array) -> Tracked:
    """The fate of each realisation by small, even steps.

    `claimed` has rows of values, or NaN. The steps close in on each, so a point there is seen however narrow.
    """
    count = len(batch.end)
    heads, converged = drifter.heads_for_carrying(batch.fixed)
    carried, met = _followed(drifter.carrier, heads, np.ones(count), np.full((1, count), np.nan), _CARRYING_STEPS)
    heads, is_solved = drifter.heads_for_drifting(carried, np.ones(count))
    is_unstable = (spectrum_at(drifter.field, heads).unstable > 0) | drifter.sweeper.physical.has_negative(heads)
    is_unclear = ~converged | (met == FirstEvent.FAILURE) | ((met == FirstEvent.NOTHING) & ~is_solved)
    met = np.select(
        [is_unclear, (met != FirstEvent.NOTHING) | is_unstable],
        [FirstEvent.FAILURE, FirstEvent.NO_START],
        FirstEvent.NOTHING,
    )
    value = np.full(count, drifter.origin)
    lanes = np.flatnonzero(met == FirstEvent.NOTHING)
    last, met[lanes] = _followed(drifter.sweeper, heads.take(lanes), batch.end[lanes], claimed[:, lanes], STEPS)
    value[lanes] = last.point[-1]
    return Tracked(met, value)


def _unsided(field: VectorField, points: Points) -> Points:
    return replace(points, parameters=field.unsided(points.parameters[: len(field.fixed)]))


def _followed(sweeper: Sweeper, heads: Points, end: Array, claimed: Array, steps: int) -> tuple[Points, Array]:
    """Through gentle changes, to where each ends and what it meets there."""
    points = _unsided(sweeper.field, heads.copy())
    direction = np.sign(end - points.point[-1])
    widest = np.abs(end - points.point[-1]) / steps * np.random.default_rng(0).uniform(0.8, 1.2, len(end))
    met = np.where(sweeper.holds(points), FirstEvent.THRESHOLD, FirstEvent.NOTHING)
    for _ in range(_MOST_LOSSES):
        lanes = np.flatnonzero((met == FirstEvent.NOTHING) & ((end - points.point[-1]) * direction > 0))
        if not len(lanes):
            return points, met
        walk = _walked(sweeper, points.take(lanes), end[lanes], claimed[:, lanes], widest[lanes], steps)
        points.put(lanes, walk.last)
        met[lanes] = walk.met
        if (own := np.flatnonzero(walk.met == FirstEvent.HOPF)).size:
            met[lanes[own]] = _at_onsets(sweeper.field, walk.last.take(own), walk.earlier.take(own))
        if (own := np.flatnonzero(walk.met == FirstEvent.FOLD)).size:
            onward, met[lanes[own]] = _at_losses(
                sweeper, walk.last.take(own), walk.earlier.take(own), claimed[:, lanes[own]]
            )
            points.put(lanes[own], onward)
    return points, np.where(
        (met == FirstEvent.NOTHING) & ((end - points.point[-1]) * direction > 0), FirstEvent.FAILURE, met
    )


class _Walk(NamedTuple):
    last: Points
    earlier: Points
    """About a whole step before."""
    met: Array
    """HOPF where a pair has crossed, and FOLD where the stable state is lost in any other way."""


def _walked(sweeper: Sweeper, last: Points, end: Array, claimed: Array, widest: Array, steps: int) -> _Walk:
    first = last.point.copy()
    earlier = last.copy()
    shortest = _SHORTEST * last.least_scale[-1]
    lengths = widest.copy()
    met = np.full(len(end), FirstEvent.FAILURE)
    active = np.arange(len(end))
    for _ in range(2 * steps // _BLOCK + _ROUNDS_TO_CLOSE_IN):
        if not len(active):
            break
        here = last.take(active)
        levels = _levels(here.point[-1], end[active], claimed[:, active], lengths[active], shortest[active])
        points, losses = _block_of_steps(sweeper, here, levels)
        taken = (losses == FirstEvent.NOTHING).cumprod(axis=0).sum(axis=0)
        lanes = np.arange(len(active))
        strides = np.abs(np.diff(levels, axis=0))
        is_whole = (strides > widest[active] / 4) & (np.arange(_BLOCK)[:, None] < taken)
        has_whole = is_whole.any(axis=0)
        last_whole = _BLOCK - 1 - is_whole[::-1].argmax(axis=0)
        earlier.put(active[has_whole], points.take((last_whole * len(active) + lanes)[has_whole]))
        there = points.take(taken * len(active) + lanes)
        there = replace(there, scale=np.maximum(there.scale, np.abs(there.point - first[:, active])))
        last.put(active, sweeper.field.resolving_logarithms(there))

        has_failed = taken < _BLOCK
        failing = np.minimum(taken, _BLOCK - 1), lanes
        regrown = np.minimum(_BLOCK / 2 * lengths[active], widest[active])
        lengths[active] = np.where(has_failed, strides[failing] / (_BLOCK - 1), regrown)
        has_arrived = there.point[-1] == end[active]
        is_done = has_arrived | (has_failed & (strides[failing] <= shortest[active]))
        met[active[is_done]] = np.where(has_arrived, FirstEvent.NOTHING, losses[failing])[is_done]
        active = active[~is_done]
    return _Walk(last, earlier, met)


def _levels(level: Array, end: Array, claimed: Array, length: Array, shortest: Array) -> Array:
    """A row for the start of a block, and one for each of its steps. They halve on the way to a claimed value."""
    rows = [level]
    for _ in range(_BLOCK):
        to_claim = np.maximum(np.fmin.reduce(np.abs(claimed - level)) / 2, 4 * shortest)
        stride = np.fmin(length, to_claim)
        level = np.where(np.abs(end - level) <= stride, end, level + np.sign(end - level) * stride)
        rows.append(level)
    return np.array(rows)


def _block_of_steps(sweeper: Sweeper, here: Points, levels: Array) -> tuple[Points, Array]:
    """The points at all levels, one row after the other, and for each step how the state is lost in it."""
    field, curve = sweeper.field, sweeper.detector.curve
    direction = np.tile(np.sign(levels[-1] - levels[0]), _BLOCK)
    there, converged, *_ = held_at(curve, _at_level(joined([here] * _BLOCK), levels[1:].ravel()), direction, _ITERATION)
    there.point[-1] = levels[1:].ravel()
    points = joined([here, there])
    before = points.take(slice(-len(here)))
    back, returned, *_ = held_at(curve, _at_level(there, before.point[-1]), iteration=_ITERATION)
    move, miss = (np.abs((other.point - before.point) / before.scale).max(axis=0) for other in (there, back))
    is_same_branch = converged & returned & (miss <= _RETURNED * move + 1e-9)
    values, error = spectrum_at(field, there)
    is_real_growth, is_swinging = ((values.real > error) & part for part in (values.imag == 0, values.imag != 0))
    losses = {
        FirstEvent.FOLD: ~is_same_branch | is_real_growth.any(axis=0),
        FirstEvent.HOPF: is_swinging.any(axis=0) & (not sweeper.passes_hopf_points),
        FirstEvent.THRESHOLD: sweeper.holds(there),
        # Rounding may have carried it through a crossing, to the side that it may not take.
        FirstEvent.FAILURE: sweeper.physical.has_negative(there) & ~sweeper.physical.has_negative(before),
    }
    return points, np.select(list(losses.values()), list(losses), FirstEvent.NOTHING).reshape(_BLOCK, -1)


def _at_level(points: Points, level: Array) -> Points:
    return replace(points, point=np.vstack([points.point[:-1], level]))


def _at_onsets(field: VectorField, last: Points, earlier: Points) -> Array:
    values = field.eigenvalues(last.point, last.parameters)
    damping = np.where(values.imag > 0, np.abs(values.real / values.imag), np.inf)
    frequency = values[damping.argmin(axis=0), np.arange(len(last))].imag
    is_simple = (damping < 1e3 * damping.min(axis=0)).sum(axis=0) == 1
    if field.size > small_cycles.MOST_STATES:
        return np.full(len(last), FirstEvent.FAILURE)
    q = critical_mode(field, last, 1j * frequency, field.jacobians(earlier.point, earlier.parameters))
    side = small_cycles.side_of_cycles(field, last, frequency, q) * np.sign(last.tangent[-1]) * is_simple
    return np.select([side < 0, side > 0], [FirstEvent.HOPF, FirstEvent.SUPERCRITICAL_HOPF], FirstEvent.FAILURE)


def _at_losses(sweeper: Sweeper, last: Points, earlier: Points, claimed: Array) -> tuple[Points, Array]:
    """Where each goes on, or else stays, and what it has met. Of two gentle sides it takes the first."""
    field = sweeper.field
    q = critical_mode(field, last, np.zeros(len(last)), field.jacobians(earlier.point, earlier.parameters))
    sides, is_taken, _ = departures(sweeper.physical, earlier, last, q, np.sign(last.tangent[-1]))
    onward = _unsided(field, sides[0].points.copy())
    onward.put(~is_taken[0], _unsided(field, sides[1].points).take(~is_taken[0]))
    change = np.where(is_taken[0], sides[0].change, sides[1].change)
    # A branch that merges like a root is left a little short of its end, and that last bit must not pass for a jump.
    approach, *gaps = (
        np.abs((other.point - last.point) / last.scale).max(axis=0) for other in (earlier, *(s.points for s in sides))
    )
    approach *= np.sqrt(PAST * last.least_scale[-1] / np.abs(last.point[-1] - earlier.point[-1]))
    jumps = np.array([(side.change == Change.JUMP) & (gap > 3 * approach) for side, gap in zip(sides, gaps)])
    is_claimed = (np.abs(claimed - last.point[-1]) < PAST * last.least_scale[-1]).any(axis=0)
    jumps &= np.array([is_claimed | ~side.may_be_steep for side in sides])
    is_jump = (jumps | ~is_taken).all(axis=0)
    is_gentle = np.isin(change, (Change.LINEAR, Change.ROOT)) & is_taken.any(axis=0)
    onward.put(~is_gentle, last.take(~is_gentle))
    met = np.select(
        [is_gentle, is_jump & is_taken.any(axis=0)], [FirstEvent.NOTHING, FirstEvent.FOLD], FirstEvent.FAILURE
    )
    return onward, np.where(is_gentle & sweeper.holds(onward), FirstEvent.THRESHOLD, met)
