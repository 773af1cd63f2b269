"""Scrambled Sobol' points of the inputs, each followed once along its path. Every question is then read off them.

Lines gain little on points where the boundary is a union of several faces in many inputs, as in a cascade, and each
condition needs lines of its own.
"""

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.mixtures import SplitOutcomes
from symbif.integration.outcomes import Goal, Probabilities
from symbif.integration.sampling.sobol import REPLICATES, UNSEEN, mean_and_error, sobol_scores
from symbif.studies.paths.realisations import PathRealisations
from symbif.tipping.paths.forcing import Accuracy
from symbif.tipping.paths.passage import Ends, Question

_FIRST_POWER = 4
_LAST_POWER = 15
"""Of two, of the points in each replicate. Half a million in all bound the memory."""
_AT_ONCE = 1 << 15
_ROUGH = 8e-4
"""An error that may leave under three digits, once the steps' bias is added."""


class Cloud:
    """Sobol' points of the inputs, with how each ends and when it crosses each condition.

    The last two axes of its arrays run over the replicates and their points.
    """

    def __init__(self, realisations: PathRealisations, seed: int, accuracy: Accuracy) -> None:
        self._realisations = realisations
        self._question = realisations.question()._replace(accuracy=accuracy)
        self._goes_on = len(realisations.conditions) > 1
        self._blocks = sobol_scores(len(realisations.inputs.symbols), seed, _FIRST_POWER, _LAST_POWER)
        self.shares = np.zeros((len(Ends), REPLICATES, 0), dtype=np.float32)
        self.crossings = np.zeros((len(realisations.conditions) + 1, REPLICATES, 0))
        """The time at which each condition first holds, and last that of a blow-up."""
        self._is_cut_short = np.zeros((1, REPLICATES, 0), dtype=bool)
        self.work = 0.0
        self.has_won = False
        """Against lines, for the main question."""

    @property
    def count(self) -> int:
        """The number of points, over all replicates."""
        return self.shares[0].size

    def grow(self, work: float) -> None:
        """Double the points, at least to a first set, and then while a doubling stays within this work."""
        while not self.count or (2 * self.work <= work and self.count < REPLICATES << _LAST_POWER):
            self._double()

    def grow_towards(self, goal: Goal) -> None:
        """Double the points until the goal is met or its work is spent.

        For three digits, several conditions together may take the work that lines would take for three.
        """
        patience = goal.patience * (3 if self._goes_on else 1)
        while self.count < REPLICATES << _LAST_POWER:
            elements = [self._question._replace(element=place) for place in range(len(self.crossings) - 1)]
            error = max(self.mixture(own).found.error[Ends.TIPPED] for own in [self._question, *elements])
            if error <= goal.absolute or 2 * self.work > goal.work * (patience if error > _ROUGH else 1):
                return
            self._double()

    def _double(self) -> None:
        realisations = self._realisations
        block = next(self._blocks)
        scores = block.reshape(-1, block.shape[-1])
        question = self._question._replace(goes_on=self._goes_on)
        shares, crossings, is_cut_short = [], [], []
        for z in np.array_split(scores, -(-len(scores) // _AT_ONCE)):
            passed = realisations.passed(question, realisations.batch(realisations.inputs.from_scores(z), len(z)))
            shares.append(passed.shares.astype(np.float32))
            crossings.append(np.vstack([passed.crossings, passed.blows_up]))
            is_cut_short.append(passed.is_cut_short)
            self.work += passed.work.sum()

        def joined(known: Array, parts: list[Array]) -> Array:
            return np.concatenate([known, np.hstack(parts).reshape(len(known), REPLICATES, -1)], axis=-1)

        self.shares = joined(self.shares, shares)
        self.crossings = joined(self.crossings, crossings)
        self._is_cut_short = joined(self._is_cut_short, is_cut_short)

    def mixture(self, question: Question) -> SplitOutcomes:
        """The probability of each member of `Ends` for this question, read off the points."""
        shares = self.shares.copy()
        if question[1:] != self._question[1:]:
            times = self.crossings.min(axis=0) if question.element is None else self.crossings[question.element]
            followed = shares[Ends.TIPPED] + shares[Ends.STEADY]
            shares[Ends.TIPPED] = followed * (times <= question.end)
            unknown = followed * (self._is_cut_short[0] & np.isinf(times))
            shares[Ends.STEADY] = followed - shares[Ends.TIPPED] - unknown
            shares[Ends.FAILURE] += unknown
        value, spread = mean_and_error(shares.mean(axis=-1, dtype=float).T)
        error = spread + 2 * UNSEEN / self.count
        error[-1] *= value[-1] > 0
        return SplitOutcomes(np.eye(Ends.FAILURE), Probabilities(value, error, f"{self.count:,} Sobol' points"))
