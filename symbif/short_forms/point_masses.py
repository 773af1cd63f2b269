"""The probability of each value at which a quantity rests."""

from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.integrator import probabilities
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.signs import Sign, sign_outcomes
from symbif.integration.target import Target
from symbif.laws.law import Law

_GOAL = Goal(2e-5, 1.0, WORK / 8, patience=1.0)
"""A fiftieth of the usual tolerance, in a fraction of a second."""


class PointMasses(NamedTuple):
    """The probability of each point mass, by its place."""

    weights: dict[float, float]
    error: float
    """Of their sum."""


def point_masses(law: Law, places: Array) -> PointMasses:
    """The probability at each of these places: from the law's own jumps, or by lines where those are only sampled."""
    (below, lower_error), (upto, upper_error) = (
        law.with_error("cdf", own) for own in (np.nextafter(places, -np.inf), places)
    )
    weights, errors = upto - below, lower_error + upper_error
    if errors.sum() > _GOAL.absolute and not law.target.inputs.draws:
        whole, doubt = _existing(law.target, law.seed)
        rest, errors = np.array([_existing(law.target.apart_from([place]), law.seed) for place in places]).T
        weights, errors = 1 - rest / whole, (errors + doubt) / whole
    return PointMasses({x: w for x, w in zip(places.tolist(), weights.tolist()) if w > 0}, float(errors.sum()))


def _existing(target: Target, seed: int) -> tuple[float, float]:
    found = probabilities(sign_outcomes(target.existence()), _GOAL, seed)
    return float(found.value[Sign.POSITIVE]), float(found.error[Sign.POSITIVE] + found.value[Sign.FAILED])
