"""Outcomes among which a realisation may be split, as between two mirror images. Each split is one more label."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from symbif.core.estimate import Estimate
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values
from symbif.integration.integrator import probabilities
from symbif.integration.outcomes import Goal, Labelled, Outcomes, Probabilities

_MOST_SPLITS = 12
"""Three pitchforks give seven. A further one counts as failed, and so goes into the error."""
_BESIDE_COMMON = 0.1
"""Of the absolute tolerance: one digit beyond those that the common labels have."""


class Split(NamedTuple):
    """How each realisation of a batch is shared among the outcomes. The other fields are as in `Labelled`."""

    shares: Array
    """A row for each outcome, and a column for each realisation."""
    has_failed: Array
    margins: Array
    work: float
    denominators: Array | None = None


@dataclass(frozen=True)
class SplitOutcomes:
    """The probability of each label, and how each label is shared among the outcomes."""

    shares: Array
    """A row for each outcome, and a column for each label."""
    found: Probabilities

    @classmethod
    def mean_of(cls, parts: list["SplitOutcomes"], method: str) -> "SplitOutcomes":
        """The mean of equally likely cases, with one label for each outcome."""
        count = len(parts[0].shares)
        rows = [[part.of(outcome) for outcome in range(count)] for part in parts]
        value = np.mean([[*(own.value for own in row), 0.0] for row in rows], axis=0)
        error = np.mean([[*(own.error for own in row), 0.0] for row in rows], axis=0)
        return cls(np.eye(count), Probabilities(value, error, method))

    @property
    def failed(self) -> float:
        """The probability of the realisations whose solve failed."""
        return float(self.found.value[-1])

    @property
    def unseen(self) -> Estimate:
        """An estimate of 0, whose error bounds the probability of anything that no realisation has shown."""
        return self.of()

    def of(self, *outcomes: int) -> Estimate:
        """The mean of these outcomes' shares together, with the failed solves in its error."""
        value, error = self.found.value[:-1], self.found.error[:-1]
        weights = self.shares[list(outcomes)].sum(axis=0)
        mean = float(weights @ value)
        is_seen = value > 0
        unseen = error[~is_seen].max(initial=0.0)
        # The labels add up to 1, so only each label's difference from any one weight need count.
        by_difference = (np.abs(weights - weights[is_seen, None]) @ (error * is_seen)).min(initial=1) + unseen + 2e-16
        doubt = min(weights @ (error * is_seen), by_difference) if mean else unseen
        lost = self.failed + self.found.error[-1] if self.failed else 0.0
        return Estimate(float(np.clip(mean, 0, 1)), float(min(doubt + lost, 1)), self.found.method)


def mixture_of(
    inputs: Inputs,
    count: int,
    split: Callable[[Values, int], Split],
    work: float,
    goal: Goal,
    seed: int,
    may_resonate: bool = False,
    integrator: Callable[[Outcomes, Goal, int], Probabilities] = probabilities,
    quick_split: Callable[[Values, int], Split] | None = None,
) -> SplitOutcomes:
    """The probabilities of outcomes among which `split` shares each realisation.

    `count` is the number of outcomes, and `work` that of a typical realisation. A `quick_split` may fail where
    `split` does not. It closes in on the boundaries, unless what it leaves open would spoil an error.
    """
    failed = count + _MOST_SPLITS
    table = np.hstack([np.eye(count), np.zeros((count, _MOST_SPLITS))])
    labels_of: dict[bytes, int] = {}

    def classify(split: Callable[[Values, int], Split], values: Values, lanes: int) -> Labelled:
        shares, has_failed, margins, spent, denominators = split(values, lanes)
        labels = np.where(has_failed, failed, shares.argmax(axis=0))
        mixed = np.flatnonzero(~has_failed & (shares.max(axis=0) < 1))
        for column in np.unique(shares[:, mixed], axis=1).T:
            label = labels_of.setdefault(column.tobytes(), min(count + len(labels_of), failed))
            table[:, label : label + 1] = column[:, None]
            labels[mixed[(shares[:, mixed] == column[:, None]).all(axis=0)]] = label
        return Labelled(labels, margins, spent, denominators)

    outcomes = Outcomes(inputs, failed, partial(classify, split), work, may_resonate)
    if quick_split:
        found = integrator(replace(outcomes, classify_quickly=partial(classify, quick_split)), goal, seed)
        if _has_few_failures(found, goal):
            return SplitOutcomes(table, found)
    return SplitOutcomes(table, integrator(outcomes, goal, seed))


def _has_few_failures(found: Probabilities, goal: Goal) -> bool:
    """Whether their probability and its error are below each seen label's error, or what the goal allows of that.

    Beside common labels, a far rarer one is not worth a second integration.
    """
    value = found.value[:-1]
    errors = np.maximum(found.error[:-1], goal.allowed(value))[value > 0]
    negligible = _BESIDE_COMMON * goal.absolute * (1 - value.max())
    return bool(len(errors) and found.value[-1] + found.error[-1] <= max(errors.min(), negligible))
