"""What the ODE itself does just past a point where a real eigenvalue has reached 0, with no normal form.

The state is kicked to each side along the critical mode, and left to settle, at three distances δ past the point. On a
branch that leaves the point it ends at a distance like δ or √δ. After a jump that distance hardly
depends on δ. Anything between is too close to call.
"""

from dataclasses import replace
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.flow import rested
from symbif.continuation.follower import held_at
from symbif.continuation.points import Points, joined
from symbif.continuation.stability import spectrum_at
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.simulation.settling import Rest
from symbif.tipping.physical import CrossingSide, Physical

PAST = 4e-4
"""Of the parameter's scale: near enough for the leading power of δ, and far enough for rates above rounding."""
_NEARER = 4
"""The ratio of each distance to the next. With two alone, a small jump on a moving branch can pass for a root."""
_POWER_TOLERANCE = 0.04
"""A jump that is small enough to pass for a branch lies among twenty times as many that are left undecided."""
_CLEAR = 100
"""A jump is so many times as large as the kick, which rounding may force to be far larger than δ asks for."""
_TIME_TOLERANCE = 0.01
"""The orbit need only end in the right basin."""


class Change(IntEnum):
    """How the state changes just past the point."""

    LINEAR = auto()
    """It moves to a branch that leaves in proportion to the parameter, as at a transcritical point."""
    ROOT = auto()
    """It moves to one that leaves like a root, as at a pitchfork."""
    JUMP = auto()
    UNCLEAR = auto()


class Departure(NamedTuple):
    """What the state does when it is kicked to one side of each point."""

    change: Array
    points: Points
    """Where it settles, at the nearest distance."""
    kick: Array
    side: CrossingSide
    may_be_steep: Array
    """Whether it is a jump with no hysteresis. A steep stretch of branch that ends within δ looks just the same."""


class Departures(NamedTuple):
    """The departures to both sides of each point, and which of them the state takes."""

    sides: list[Departure]
    is_taken: Array
    """A row for each side."""
    work: float


@np.errstate(all="ignore")
def departures(physical: Physical, before: Points, point: Points, q: Array, direction: Array) -> Departures:
    """What the ODE does just past each point, as the parameter moves in this direction.

    `before` lies earlier on the branch, and `q` is the critical mode.
    """
    field = physical.field
    count = len(point)
    q = np.where((point.point[:-1] == 0) & (before.point[:-1] == 0), np.abs(q), q)  # all that rest at 0 may grow
    references, kicks = [], []
    for share in PAST / _NEARER ** np.arange(3):
        reference = _on_old_branch(field, point, direction * share * point.least_scale[-1])
        rounding = 100 * EPSILON * np.abs(point.point / point.scale)[:-1].max(axis=0) / share
        references += [reference, reference]
        kicks += [sign * q * np.maximum(share / 100, rounding) for sign in (1, -1)]
    found, rest, work = rested(field, joined(references), np.hstack(kicks), _TIME_TOLERANCE)

    # The old branch is unstable beyond a crossing. Without one, a smooth course is a jump too small to see.
    has_crossed = spectrum_at(field, references[0]).unstable > 0
    sides = []
    for side in range(2):
        lanes = (2 * np.arange(3)[:, None] + side) * count + np.arange(count)
        # Each orbit's own reach is its scale, since a state that was at rest has none.
        moves = np.abs(found.point[:-1, lanes] - point.point[:-1, None])
        reach = np.maximum(moves[:, 0], point.scale[:-1] * (moves[:, 0] / point.scale[:-1]).max(axis=0))
        powers = -np.diff(np.log((moves / reach[:, None]).max(axis=0)), axis=0) / np.log(_NEARER)
        change = _change(powers, rest[lanes])
        is_smooth = np.isin(change, (Change.LINEAR, Change.ROOT))
        reach = np.abs(moves[:, -1] / point.scale[:-1]).max(axis=0)
        is_kick = (change == Change.JUMP) & (reach < _CLEAR * np.abs(kicks[-1] / point.scale[:-1]).max(axis=0))
        settled = found.take(lanes[-1])
        is_impossible = (change == Change.JUMP) & _has_passed_zero(field, before, point, settled)
        change[(is_smooth & ~has_crossed) | is_kick | is_impossible] = Change.UNCLEAR
        beyond = replace(settled, point=point.point + np.vstack([kicks[side], np.zeros(count)]))
        is_gentle = np.isin(change, (Change.LINEAR, Change.ROOT))
        beyond.put(is_gentle, settled.take(is_gentle))
        own = physical.side(_as_near(before, point, beyond), point, beyond, change != Change.ROOT)
        may_be_steep = (change == Change.JUMP) & (rest[lanes[-1]] == Rest.STABLE) & _is_undone(field, point, settled)
        sides.append(Departure(change, settled, kicks[side], own, may_be_steep))

    is_taken = np.array([departure.side.is_allowed for departure in sides])
    changes = np.array([departure.change for departure in sides])
    # Where nothing says which side of a transcritical point is physical, it is the gentle one.
    is_preferred = is_taken & (changes == Change.LINEAR)
    return Departures(sides, np.where(is_preferred.any(axis=0), is_preferred, is_taken), work)


def _has_passed_zero(field: VectorField, before: Points, point: Points, settled: Points) -> Array:
    """Whether a population that fell to 0 has ended beyond it, where only the experiment can have put it."""
    earlier, at, later = (own.point[:-1][field.keeps_sign] for own in (before, point, settled))
    return np.asarray(((np.abs(at) < np.abs(earlier) / 2) & (later / earlier < -1)).any(axis=0))


def _is_undone(field: VectorField, point: Points, settled: Points) -> Array:
    """Whether the equilibrium in which the state has settled is unstable as far before the point."""
    mirrored = np.vstack([settled.point[:-1], 2 * point.point[-1] - settled.point[-1]])
    found, converged, *_ = held_at(field.equilibria, replace(settled, point=mirrored))
    return np.asarray(converged & (spectrum_at(field, found).unstable > 0))


def _as_near(before: Points, point: Points, beyond: Points) -> Points:
    """On the chord to `before`, so that a 0 is judged by changes of one size on both sides of the point."""
    lengths = [np.abs((other.point - point.point) / point.scale).max(axis=0) for other in (beyond, before)]
    return replace(before, point=point.point + np.minimum(lengths[0] / lengths[1], 1) * (before.point - point.point))


def _on_old_branch(field: VectorField, point: Points, offset: Array) -> Points:
    """Where that goes on beyond the point, and elsewhere the point's own states."""
    held = replace(point, point=np.vstack([point.point[:-1], point.point[-1] + offset]))
    move = offset * point.tangent / point.tangent[-1]
    found, converged, *_ = held_at(field.equilibria, replace(point, point=point.point + move))
    correction, length = (np.abs(part / point.scale).max(axis=0) for part in (found.point - point.point - move, move))
    goes_on = converged & (correction < length / 10) & (length < np.sqrt(PAST))
    return replace(held, point=np.where(goes_on, found.point, held.point))


def _change(powers: Array, rest: Array) -> Array:
    """From the powers of δ between each distance and the next, and how each orbit has ended."""

    def has_power(power: float) -> Array:
        return np.asarray((rest == Rest.STABLE).all(axis=0) & (np.abs(powers - power) < _POWER_TOLERANCE).all(axis=0))

    cases = {
        Change.LINEAR: has_power(1),
        Change.ROOT: has_power(1 / 2),
        Change.JUMP: has_power(0) | (rest == Rest.ESCAPED).all(axis=0),
    }
    return np.select(list(cases.values()), list(cases), Change.UNCLEAR)
