"""Labelled outcomes: what the integrator sees of a problem, what it aims at, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values

_SMALLEST_ERROR = 1e-13
"""Lines end at normal scores of 7.5, which leaves about this much unseen."""
WORK = 5e6
"""The usual budget: a few seconds."""


class Labelled(NamedTuple):
    """The label of each realisation of a batch, the margins of shape (margins, realisations), and the work done."""

    labels: Array
    margins: Array
    """A row for each smooth quantity at whose zeros the label may change. NaN where one is not known."""
    work: float
    denominators: Array | None = None
    """A real or complex row for each quantity at whose zeros a margin has a pole, and may change sign unseen."""


@dataclass(frozen=True)
class Outcomes:
    """A vectorised function from the random inputs to a label.

    The labels are 0 to count − 1. The label `count` marks a realisation whose solve failed.
    """

    inputs: Inputs
    count: int
    classify: Callable[[Values, int], Labelled]
    work: float
    """Of a typical realisation, in units of about a microsecond."""
    may_resonate: bool = False
    """Whether a margin may have summits that are far narrower than the inputs' spread."""
    classify_quickly: Callable[[Values, int], Labelled] | None = None
    """For closing in on a boundary. It gives up on what is costly, which is mostly the sliver right beside one."""

    @property
    def is_cheap(self) -> bool:
        """Whether a realisation costs less than the books that are kept on it."""
        return self.work < 0.3

    def at_scores(self, z: Array, is_quick: bool = False) -> Labelled:
        """The labels and margins at normal scores of shape (realisations, inputs)."""
        classify = self.classify_quickly if is_quick and self.classify_quickly else self.classify
        return classify(self.inputs.from_scores(z), len(z))


class Goal(NamedTuple):
    """The two tolerances that each error must meet. The integrator stops there, or when the work is used up."""

    absolute: float
    relative: float
    work: float = WORK
    work_for_rare: float = WORK / 20
    """What a label may take for the relative tolerance, once it meets the absolute one."""
    patience: float = 2.5
    """An error that leaves under three digits is worth this many times the work."""
    cases: tuple[int, int] | None = None
    """The place of an input that picks one of many equally likely cases, and their number."""

    def allowed(self, probability: Array) -> Array:
        """The absolute error that each of these probabilities may have."""
        return np.maximum(np.minimum(self.absolute, self.relative * probability), _SMALLEST_ERROR)


class Probabilities(NamedTuple):
    """The probability of each label and its absolute error, the failed one last."""

    value: Array
    error: Array
    method: str


def completed(value: Array, error: Array) -> tuple[Array, Array]:
    """The likeliest label as what the others leave, so that the complement of a rare one is as accurate as that is."""
    likeliest = np.arange(len(value)) == value.argmax()
    rest = value[~likeliest].sum()
    is_unseen = value == 0
    # The bound on a label that was never seen holds for all such labels together.
    doubt = error[~likeliest & ~is_unseen].sum() + error[is_unseen].max(initial=0)
    # Its own estimate may be the better, where the others' errors cancel across the boundaries between them.
    doubt = min(doubt, (error + np.abs(1 - rest - value))[likeliest][0] + error[is_unseen].max(initial=0))
    return np.where(likeliest, 1 - rest, value), np.where(likeliest, doubt + 2e-16, error)
