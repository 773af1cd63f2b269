"""A plain, slow way to the fate of a realisation, which shares neither its steps nor its verdicts with the sweep.

The parameter moves in small, even steps, with no tangent and no test function. A step stands if Newton's method reaches
a stable equilibrium, and leads back to the last one when the step is undone. The first step that fails is halved down
to nothing. What happens there is then left to the ODE in time, or at a Hopf point to its small cycles.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.follower import OWN_SIZE, held_at
from symbif.continuation.junctions import critical_mode
from symbif.continuation.points import Points
from symbif.continuation.stability import spectrum_at
from symbif.expressions.floats import Array
from symbif.numerics.newton import Iteration
from symbif.tipping import small_cycles
from symbif.tipping.courses import Met
from symbif.tipping.departure import PAST, Change, departures
from symbif.tipping.drift import Batch, Drifter
from symbif.tipping.sweep import Sweeper

STEPS = 160
"""Over a drift. Each realisation has a grid of its own, so a narrower window is met by some of them."""
_CARRYING_STEPS = 12
_SHORTEST = 1e-7
"""Of the parameter's scale. Closer to a crossing, rounding moves the equilibrium by as much as a step does."""
_MOST_LOSSES = 8
_ITERATION = Iteration(most=12, contraction=2.0, own_size=OWN_SIZE)
_RETURNED = 0.01
"""Of a step's move: how nearly undoing it must lead back."""


class Tracked(NamedTuple):
    met: Array
    """FOLD stands for any jump from a real eigenvalue or to infinity, and FAILURE for what could not be told."""
    value: Array


@np.errstate(all="ignore")
def tracked(drifter: Drifter, batch: Batch, claimed: Array) -> Tracked:
    """`claimed` has rows of values, or NaN. The steps close in on each, so a point there is seen however narrow."""
    count = len(batch.end)
    heads, converged = drifter.heads_for_carrying(batch.fixed)
    carried, met = _followed(drifter.carrier, heads, np.ones(count), np.full((1, count), np.nan), _CARRYING_STEPS)
    heads, is_solved = drifter.heads_for_drifting(carried, np.ones(count))
    is_unstable = (spectrum_at(drifter.field, heads).unstable > 0) | drifter.sweeper.physical.has_negative(heads)
    is_unclear = ~converged | (met == Met.FAILURE) | ((met == Met.NOTHING) & ~is_solved)
    met = np.select([is_unclear, (met != Met.NOTHING) | is_unstable], [Met.FAILURE, Met.NO_START], Met.NOTHING)
    value = np.full(count, drifter.origin)
    lanes = np.flatnonzero(met == Met.NOTHING)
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
    met = np.where(sweeper.holds(points), Met.THRESHOLD, Met.NOTHING)
    for _ in range(_MOST_LOSSES):
        lanes = np.flatnonzero((met == Met.NOTHING) & ((end - points.point[-1]) * direction > 0))
        if not len(lanes):
            return points, met
        walk = _walked(sweeper, points.take(lanes), end[lanes], claimed[:, lanes], widest[lanes], steps)
        points.put(lanes, walk.last)
        met[lanes] = walk.met
        if (own := np.flatnonzero(walk.met == Met.HOPF)).size:
            met[lanes[own]] = _at_onsets(sweeper.field, walk.last.take(own), walk.earlier.take(own))
        if (own := np.flatnonzero(walk.met == Met.FOLD)).size:
            onward, met[lanes[own]] = _at_losses(sweeper, walk.last.take(own), walk.earlier.take(own))
            points.put(lanes[own], onward)
    return points, np.where((met == Met.NOTHING) & ((end - points.point[-1]) * direction > 0), Met.FAILURE, met)


class _Walk(NamedTuple):
    last: Points
    earlier: Points
    """About a whole step before."""
    met: Array
    """HOPF where a pair has crossed, and FOLD where the stable state is lost in any other way."""


def _walked(sweeper: Sweeper, last: Points, end: Array, claimed: Array, widest: Array, steps: int) -> _Walk:
    field, curve = sweeper.field, sweeper.detector.curve
    direction = np.sign(end - last.point[-1])
    first = last.point.copy()
    earlier = last.copy()
    shortest = _SHORTEST * last.least_scale[-1]
    lengths = widest.copy()
    has_failed = np.zeros(len(end), dtype=bool)
    met = np.full(len(end), Met.FAILURE)
    active = np.arange(len(end))
    for _ in range(2 * steps + 400):  # closing in on a point takes about a hundred
        if not len(active):
            break
        here = last.take(active)
        level = here.point[-1]
        to_claim = np.maximum(np.fmin.reduce(np.abs(claimed[:, active] - level)) / 2, 100 * shortest[active])
        length = np.fmin(np.minimum(lengths[active], np.abs(end[active] - level)), to_claim)
        target = np.where(length == np.abs(end[active] - level), end[active], level + direction[active] * length)
        there, converged, *_ = held_at(curve, _at_level(here, target), direction[active], _ITERATION)
        back, returned, *_ = held_at(curve, _at_level(there, level), iteration=_ITERATION)
        move, miss = (np.abs((points.point - here.point) / here.scale).max(axis=0) for points in (there, back))
        is_same_branch = converged & returned & (miss <= _RETURNED * move + 1e-9)
        values, error = spectrum_at(field, there)
        is_real_growth, is_swinging = ((values.real > error) & part for part in (values.imag == 0, values.imag != 0))
        losses = {
            Met.FOLD: ~is_same_branch | is_real_growth.any(axis=0),
            Met.HOPF: is_swinging.any(axis=0) & (not sweeper.passes_hopf_points),
            Met.THRESHOLD: sweeper.holds(there),
        }
        loss = np.select(list(losses.values()), list(losses), Met.NOTHING)
        good = loss == Met.NOTHING
        is_whole = good & (length > widest[active] / 4)
        earlier.put(active[is_whole], here.take(is_whole))
        there = replace(there, scale=np.maximum(there.scale, np.abs(there.point - first[:, active])))
        last.put(active[good], there.take(good))
        regrown = np.minimum(np.where(has_failed[active], 1, 2) * length, widest[active])
        lengths[active] = np.where(good, regrown, length / 4)
        has_failed[active] = ~good
        is_done = np.where(good, target == end[active], length <= shortest[active])
        met[active[is_done]] = loss[is_done]
        active = active[~is_done]
    return _Walk(last, earlier, met)


def _at_level(points: Points, level: Array) -> Points:
    return replace(points, point=np.vstack([points.point[:-1], level]))


def _at_onsets(field: VectorField, last: Points, earlier: Points) -> Array:
    values = field.eigenvalues(last.point, last.parameters)
    damping = np.where(values.imag > 0, np.abs(values.real / values.imag), np.inf)
    frequency = values[damping.argmin(axis=0), np.arange(len(last))].imag
    is_simple = (damping < 1e3 * damping.min(axis=0)).sum(axis=0) == 1
    if field.size > small_cycles.MOST_STATES:
        return np.full(len(last), Met.FAILURE)
    q = critical_mode(field, last, 1j * frequency, field.jacobians(earlier.point, earlier.parameters))
    side = small_cycles.side_of_cycles(field, last, frequency, q) * np.sign(last.tangent[-1]) * is_simple
    return np.select([side < 0, side > 0], [Met.HOPF, Met.SUPERCRITICAL_HOPF], Met.FAILURE)


def _at_losses(sweeper: Sweeper, last: Points, earlier: Points) -> tuple[Points, Array]:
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
    is_jump = (jumps | ~is_taken).all(axis=0)
    is_gentle = np.isin(change, (Change.LINEAR, Change.ROOT)) & is_taken.any(axis=0)
    onward.put(~is_gentle, last.take(~is_gentle))
    met = np.select([is_gentle, is_jump & is_taken.any(axis=0)], [Met.NOTHING, Met.FOLD], Met.FAILURE)
    return onward, np.where(is_gentle & sweeper.holds(onward), Met.THRESHOLD, met)
