"""The scales of a cycle's unknowns: how large a change in each one counts as large.

A state's scale is its swing. Where it falls far below that and grows again, as prey does after a crash, the period
depends on its relative error. The adjoint shows where, and the scale then follows the state down.
"""

from dataclasses import replace

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.cycles.collocation import Collocation, Linearised
from symbif.cycles.profiles import Profiles
from symbif.expressions.floats import Array

AT_REST = 1e-6
"""Of a state's unit, or of its size. A smaller swing is measured against this, and so stays far above rounding."""
_ABOVE_A_TROUGH = 10.0
"""Times the state itself. A step may then take it through 0, as it must where a population invades a cycle."""
_LOST_IN_FLOATS = 1e-250


def cycle_points(orbits: Profiles, tangents: Profiles, parameters: Array, units: Array) -> Points:
    """Guesses with rough scales. `units` has a row for each state and free parameter, and stays with the points."""
    size = orbits.values.shape[-1]
    own = Profiles(
        np.broadcast_to(units[:size].T[:, None, None], orbits.values.shape), orbits.durations, units[size:].T
    )
    points = replace(Points.at(orbits.unknowns(), parameters, own.unknowns()), tangent=tangents.unknowns())
    return _with_state_scales(points, orbits, swings(orbits, own)[:, None])


def units_of(points: Points, field: VectorField) -> Array:
    """Those that `cycle_points` was given."""
    return np.vstack([points.least_scale[: field.size], points.least_scale[-len(field.free) :]])


def swings(orbits: Profiles, units: Profiles) -> Array:
    """As (lanes, states), and at least what counts for a state at rest."""
    return np.maximum(orbits.swings, AT_REST * np.maximum(units.values[:, 0, 0], np.abs(orbits.values[:, 0, 0])))


@np.errstate(all="ignore")
def rescaled(collocation: Collocation, points: Points, other_borders: tuple[Array, ...] = ()) -> Points:
    """For cycles with their tangents. With two free parameters, one more border is needed."""
    orbits, tangents, units = map(collocation.profiles, (points.point, points.tangent, points.least_scale))
    swing = swings(orbits, units)
    # A small cycle may ride on a mean that moves far, which must not shorten the steps.
    drift = tangents.values.mean(axis=(1, 2))
    paces = [
        np.abs(tangents.values - drift[:, None, None]).max(axis=(1, 2)) / swing,
        np.abs(tangents.durations / orbits.durations),
        np.abs(tangents.free / units.free),
    ]
    pace = np.concatenate(paces, axis=1).max(axis=1, keepdims=True)
    scale = np.fmax(swing, np.abs(drift) / pace)[:, None]

    sizes = np.abs(orbits.values).max(axis=2)
    is_present = sizes.max(axis=1, keepdims=True) > AT_REST**2 * units.values[:, :1, 0]
    troughs = np.where(is_present, _ABOVE_A_TROUGH * sizes + _LOST_IN_FLOATS, np.inf)
    if (troughs < scale).any():
        borders = [points.border, *other_borders]
        influence = Linearised(collocation, points.point, points.parameters, borders, points.scale).influence()
        scale = np.minimum(scale, np.fmax(troughs, 1 / np.maximum(influence, np.roll(influence, -1, axis=1))))
    return _with_state_scales(points, orbits, scale)


def _with_state_scales(points: Points, orbits: Profiles, scale: Array) -> Points:
    """`scale` broadcasts to (lanes, intervals, states)."""
    values = np.broadcast_to(scale[:, :, None], orbits.values.shape)
    free = points.least_scale[-orbits.free.shape[1] :].T
    return replace(points, scale=Profiles(values, orbits.durations, free).unknowns()).heading(points.tangent)
