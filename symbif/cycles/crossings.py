"""Locating a crossing of two branches of cycles, and telling it from two branches that only pass close to each other.

The corrector is singular there, and the mesh's error parts the branches. Both are harmless a little way off, so the
point is interpolated from cycles on either side of it.

Where an imperfection ε parts them, they are the hyperbola u·s = ε, with s along the step and u across it. A step that
has jumped from one of its arms to the other therefore has the pole ε/s in its cycles, which a divided difference shows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from symbif.continuation.events import TestFunction, between
from symbif.continuation.points import Points
from symbif.cycles import mesh
from symbif.cycles.collocation import Collocation
from symbif.expressions.floats import Array

_PLACES = np.array([-1.0, 1.0, -2.0, 2.0, -3.0, 3.0])
_HIGHEST_DIFFERENCE = np.linalg.inv(polynomial.polyvander(_PLACES, len(_PLACES) - 1))[-1]
_RESIDUE = _HIGHEST_DIFFERENCE / (_HIGHEST_DIFFERENCE @ (1 / _PLACES))
"""Weights that give 0 for a quartic, and 1 for 1/s."""
_SPACING = 0.15
"""Of the step that holds the crossing, at most."""
_NEARLY_LINEAR = 0.03
_MOST_TRIALS = 3
"""The test function levels off at 1, so the cycles move closer until it is as small as this."""


class Crossing(NamedTuple):
    """What the cycles on either side say of a crossing in one lane's step."""

    where: Points
    error: float
    """Of the parameter. It is infinite if the rough place stays."""
    imperfection: float
    """The ε of the hyperbola, in scaled lengths. It is infinite if those cycles are not to be had."""
    beside: Points
    """The outermost two of them."""


@np.errstate(all="ignore")
def interpolated_crossing(
    collocation: Collocation, before: Points, after: Points, rough: Points, test: TestFunction
) -> Crossing:
    """The zero of the test function between two cycles, from a rough place of it."""
    lanes = np.zeros(len(_PLACES), dtype=int)
    length = float(before.length_to(after.point)[0])
    middle = before.length_to(rough.point) / length
    spacing, shrinkage = _SPACING, 1.0
    for _trial in range(_MOST_TRIALS):
        spacing *= shrinkage
        beside, converged, *_ = between(collocation, before.take(lanes), after.take(lanes), middle + spacing * _PLACES)
        values = test(beside, lanes)
        if not np.abs(values).max() > 2 * _NEARLY_LINEAR:
            break
        shrinkage = _NEARLY_LINEAR / np.abs(values).max()
    outermost = beside.take([-2, -1])
    if not (converged.all() and np.isfinite(values).all() and values.min() < 0 < values.max()):
        return Crossing(rough, np.inf, np.inf, outermost)

    def through(count: int) -> Array:
        basis = np.linalg.inv(polynomial.polyvander(_PLACES[:count], count - 1))
        roots = polynomial.polyroots(basis @ values[:count])
        root = roots[np.abs(roots).argmin()].real if len(roots) else np.nan
        return np.asarray(beside.point[:, :count] @ (polynomial.polyvander(root, count - 1) @ basis).T)

    cubic, quintic = through(4), through(6)
    imperfection = float(np.abs((beside.point - rough.point) / before.scale @ _RESIDUE).max() * spacing * abs(length))
    if not abs(rough.length_to(quintic)[0]) < _SPACING * abs(length):
        return Crossing(rough, np.inf, imperfection, outermost)
    error = abs(float(cubic[-1, 0] - quintic[-1, 0]))
    return Crossing(replace(rough, point=quintic), error, imperfection, outermost)


def on_a_finer_mesh(
    collocation: Collocation, before: Points, after: Points, rough: Points, test: TestFunction
) -> Crossing:
    """The same with each interval halved."""
    first, last, place = (mesh.bisected(collocation, own) for own in (before, after, rough))
    return interpolated_crossing(collocation, first, last, place, test)
