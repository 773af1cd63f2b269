"""The sign of a quantity as a labelled outcome."""

from enum import IntEnum

import numpy as np

from symbif.expressions.domain import denominators
from symbif.expressions.floats import Array, Values, Vectorised
from symbif.integration.outcomes import Labelled, Outcomes
from symbif.integration.target import Target


class Sign(IntEnum):
    """The label of a realisation: the quantity's sign, or that it is absent, or that its solve failed."""

    POSITIVE = 0
    NEGATIVE = 1
    ZERO = 2
    ABSENT = 3
    FAILED = 4


LABELS = len(Sign)


def labels_of(value: Array, failed: Array) -> Array:
    """The `Sign` of each value, as an array of integers. NaN is absent, unless its solve failed."""
    labels = np.where(value > 0, Sign.POSITIVE, np.where(value < 0, Sign.NEGATIVE, Sign.ZERO))
    return np.where(failed, Sign.FAILED, np.where(np.isnan(value), Sign.ABSENT, labels))


def sign_outcomes(target: Target) -> Outcomes:
    """The quantity's sign as labelled outcomes. The margins are the quantity itself, and those of its existence."""
    bases = [Vectorised(base) for base in denominators(target.expression)] if target.expression is not None else []

    def classify(values: Values, count: int) -> Labelled:
        value, failed, margins, work, below = target.evaluate(values, count)
        if bases:
            below = np.array([base(values) for base in bases])
        return Labelled(labels_of(value, failed), np.vstack([value, margins]), work, below)

    return Outcomes(target.inputs, Sign.FAILED, classify, target.work)
