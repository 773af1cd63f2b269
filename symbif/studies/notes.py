"""What a reader of any study's probabilities should know."""

from collections.abc import Mapping
from typing import Any

from symbif.core.estimate import Estimate
from symbif.core.kinds import Outcome
from symbif.model.model import Model

_WORTH_MENTIONING = 1e-12
"""Solves fail in the farthest tails of most models."""

VAGUE = 1e-2
"""An error that needs a word of explanation."""
WORK_USED_UP = "The work was used up before two digits were reached. A tolerance buys ten times as much."


def draws_notes(model: Model) -> list[str]:
    """Sentences on how the model's draws were read and what they are worth. There are none without draws."""
    draws = model.inputs.draws
    if draws is None:
        return []
    return [*draws.remarks, f"The {len(draws):,} draws have an effective sample size of {draws.effective_size:,.0f}."]


def accuracy_notes(estimates: Mapping[Any, Estimate], failed: float, tolerance: float) -> list[str]:
    """Warnings of failed solves, whose probability is `failed`, and of a tolerance that was missed."""
    notes = []
    if failed > _WORTH_MENTIONING:
        notes.append(
            f"The solve failed, or was too close to call, for inputs of probability {failed:.2g}. The errors include "
            "that."
        )
    # What cannot be told from 0 has no relative error, and is judged by its absolute one.
    relative = {
        name: estimate.error / estimate.value
        for name, estimate in estimates.items()
        if estimate.value > (estimate.error if estimate.error < tolerance / 100 else 0)
        and name is not Outcome.DEGENERATE
    }
    worst = max(relative, key=relative.__getitem__, default=None)
    if tolerance and worst and relative[worst] > 1.5 * tolerance:
        notes.append(
            f"The tolerance {tolerance:g} was not reached: P({worst}) has a relative error of {relative[worst]:.2g}."
        )
    return notes
