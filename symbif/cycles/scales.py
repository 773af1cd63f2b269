"""The scales of a cycle's unknowns: how large a change in each one counts as large.

A state's scale is its swing, which a point's `travel` holds. One that rests counts with a share of its natural unit, so
that the scaled Jacobian has no huge entry. Where a state falls far below its swing and grows again, as prey does after
a crash, the period depends on its relative error. The adjoint shows where, and the scale then follows the state down.
"""

from dataclasses import replace

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.cycles.collocation import Collocation, Linearised
from symbif.cycles.profiles import Profiles, of_next
from symbif.expressions.floats import Array

_AT_REST = 1e-8
"""Of a state's unit, or of its size. A smaller swing is measured against this, and so stays far above rounding."""
_BESIDE_THE_OTHERS = 0.01
"""Of the largest swing, in the units. Beside a crossing, rounding stirs a state at rest, and must not lead the way."""
_MEMORY = 0.8
"""Of its last swing. A state whose swing alone shrinks, as beside a crossing, must not shorten the steps in turn."""
_ABOVE_A_TROUGH = 10.0
"""Times the state itself: a step may change a trough by so much."""
_LOST_IN_FLOATS = 1e-250


def cycle_points(field: VectorField, orbits: Profiles, tangents: Profiles, parameters: Array, units: Array) -> Points:
    """Guesses with rough scales. `units` has a row for each state and free parameter, and stays with the points."""
    own = _spread_over(orbits, units[: field.size].T[:, None], units[field.size :].T)
    points = replace(Points.at(orbits.unknowns(), parameters, own), tangent=tangents.unknowns())
    swings = _swings(orbits, points, 0.0)
    return _with_state_scales(points, orbits, swings, swings[:, None])


def units_of(points: Points, field: VectorField) -> Array:
    """The units that `cycle_points` was given, with a row for each state and free parameter."""
    return np.vstack([points.least_scale[: field.size], points.least_scale[-len(field.free) :]])


def swings_of(points: Points, size: int) -> Array:
    """The swings as (lanes, states). That of a state at rest is what counts for it."""
    return np.asarray(points.travel[:size].T)


def _swings(orbits: Profiles, points: Points, least: Array | float) -> Array:
    units = points.least_scale[: orbits.values.shape[-1]].T
    reach = np.minimum((orbits.swings / units).max(axis=1, keepdims=True), 1)
    beside_the_others = _BESIDE_THE_OTHERS * reach * units
    above_rounding = _AT_REST * np.maximum(units, np.abs(orbits.values[:, 0, 0]))
    return np.maximum(np.maximum(orbits.swings, least), np.maximum(beside_the_others, above_rounding))


@np.errstate(all="ignore")
def rescaled(
    collocation: Collocation, points: Points, before: Points | None = None, other_borders: tuple[Array, ...] = ()
) -> Points:
    """The same cycles and tangents, with scales that fit them.

    `before` has the starts of the steps that led to them. With two free parameters, one more border is needed.
    """
    orbits, tangents, units = map(collocation.profiles, (points.point, points.tangent, points.least_scale))
    earlier = swings_of(points, collocation.field.size)
    shrinkage = np.minimum((orbits.swings / earlier).max(axis=1, keepdims=True), 1)
    swings = _swings(orbits, points, np.nan_to_num(_MEMORY * shrinkage * earlier))
    # A small cycle may ride on a mean that moves far, which must not shorten the steps.
    drift = tangents.values.mean(axis=(1, 2))
    paces = [
        np.abs(tangents.values - drift[:, None, None]).max(axis=(1, 2)) / swings,
        np.abs(tangents.durations / orbits.durations),
        np.abs(tangents.free / units.free),
    ]
    pace = np.concatenate(paces, axis=1).max(axis=1, keepdims=True)
    # At a fold where only the mean moves that pace is 0. Beyond its unit, a scale grows by the mean's travel alone.
    travel = np.abs(orbits.mean - collocation.profiles(before.point).mean) if before else 0.0
    reach = collocation.profiles(points.scale).values.max(axis=(1, 2)) + travel
    scale = np.fmax(swings, np.minimum(np.abs(drift) / pace, np.maximum(units.values[:, 0, 0], reach)))[:, None]

    sizes = np.abs(orbits.values).max(axis=2)
    highest = sizes.max(axis=1, keepdims=True)
    depths = _ABOVE_A_TROUGH * sizes / highest + _LOST_IN_FLOATS
    troughs = np.where(highest > _AT_REST * swings[:, None], depths * np.maximum(highest, swings[:, None]), np.inf)
    if (troughs < scale).any():
        borders = [points.border, *other_borders]
        influence = Linearised(collocation, points.point, points.parameters, borders, points.scale).influence()
        scale = np.minimum(scale, np.fmax(troughs, 1 / np.maximum(influence, of_next(influence))))
    return _with_state_scales(points, orbits, swings, scale)


def _spread_over(orbits: Profiles, of_states: Array, of_free: Array) -> Array:
    """The follower's rows, from what broadcasts to (lanes, intervals, states). A duration takes its own value."""
    return Profiles(np.broadcast_to(of_states[:, :, None], orbits.values.shape), orbits.durations, of_free).unknowns()


def _with_state_scales(points: Points, orbits: Profiles, swings: Array, scale: Array) -> Points:
    free = points.least_scale[-orbits.free.shape[1] :].T
    scaled = replace(
        points, scale=_spread_over(orbits, scale, free), travel=_spread_over(orbits, swings[:, None], free)
    )
    return scaled.heading(points.tangent)
