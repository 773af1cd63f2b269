"""Where orbits are started in search of cycles: around the equilibria, and around the user's own values."""

from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.legs import Event
from symbif.continuation.survey import Survey
from symbif.continuation.units import natural_units
from symbif.expressions.floats import Array
from symbif.numerics import matrices

LEVELS = np.linspace(0.017, 0.983, 9) + 0.004 * np.sin(np.arange(9))
"""Shares of the range at which orbits are run. They are not round, as critical values often are."""
_KICKS = (0.01, 0.4, -0.4, 3.0, -3.0, 30.0)
"""In the units: off an equilibrium if it is unstable, out of its basin, and from far outside."""
_BESIDE_A_FOLD = np.array([-0.01, 0.01])
"""Of the range."""
_MOST_EQUILIBRIA = 3
"""At one level, the unstable ones first."""


class Launches(NamedTuple):
    """The starts of some orbits. The last axis runs over them."""

    states: Array
    values: Array
    """Of the parameter."""
    units: Array
    """Of the states."""


class _Centre(NamedTuple):
    states: Array
    size: Array
    kicks: tuple[float, ...]


@np.errstate(all="ignore")
def launches(field: VectorField, fixed: Array, survey: Survey, given: Array, levels: Array) -> Launches:
    """Starts at each level, none of them negative where that is ruled out.

    `given` has the user's rough value of each state, or NaN. `levels` are values of the parameter.
    """
    own = np.where(np.isfinite(given), given, 1.0)
    parameters = field.unsided(fixed[:, None])
    columns = []
    for level in levels:
        centres = _equilibria_near(survey, level)[:_MOST_EQUILIBRIA]
        centres.append(_Centre(own, np.where(own == 0, 1.0, np.abs(own)), (0.0,) if centres else (0.0, *_KICKS[1:])))
        for variant, (centre, size, kicks) in enumerate(centres):
            unit = natural_units(field, np.append(centre, level), size, parameters)
            for kick in np.outer(kicks, matrices.generic_vectors((field.size, 1), variant)):
                moved = centre + kick * unit
                if field.nonnegative:  # a concentration falls by a factor, and one at 0 can only rise
                    lowered = np.where(centre > 0, centre * np.exp(kick * unit / centre).clip(min=0.01), -kick * unit)
                    moved = np.where((centre >= 0) & (kick < 0), lowered, moved)
                columns.append(np.concatenate([moved, [level], unit]))
    # A cycle that is born in a saddle-node passes through that fold's place, just beyond it.
    for fold in [own for own in survey.points if own.event is Event.FOLD][: _MOST_EQUILIBRIA * (len(levels) > 1)]:
        unit = np.maximum(fold.where.scale[:-1, 0], np.abs(fold.point[:-1]))
        beside = np.clip(fold.point[-1] + _BESIDE_A_FOLD * np.ptp(survey.window), *survey.window)
        columns += [np.concatenate([fold.point[:-1], [level], unit]) for level in beside]
    states, values, units = np.split(np.transpose(columns), [field.size, field.size + 1])
    parameters = np.repeat(parameters, len(columns), axis=1)
    is_allowed = field.positivity(np.vstack([states, values]), parameters, np.vstack([units, values])) >= 0
    return Launches(states[:, is_allowed], values[0, is_allowed], units[:, is_allowed])


def _equilibria_near(survey: Survey, level: float) -> list[_Centre]:
    """Where the branches' chords pass the level."""
    found = []
    for branch in survey.branches:
        point = branch.points.point
        for step in np.flatnonzero(np.diff(point[-1] > level)):
            share = (level - point[-1, step]) / (point[-1, step + 1] - point[-1, step])
            states = point[:-1, step] + share * (point[:-1, step + 1] - point[:-1, step])
            size = np.maximum(np.abs(states), branch.points.scale[:-1, step])
            is_unstable = branch.spectrum.unstable[step : step + 2].any()
            found.append(_Centre(states, size, _KICKS if is_unstable else _KICKS[1:]))
    return sorted(found, key=lambda centre: -len(centre.kicks))
