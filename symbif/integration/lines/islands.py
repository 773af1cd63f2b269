"""Small islands of another label, by a random search down each margin that has shown only one sign."""

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.lines.probes import FARTHEST
from symbif.integration.outcomes import Outcomes

_STEPS = np.repeat([1.0, 0.3, 0.1], 12)[:, None]
"""Of one round's trials, relative to the length of the last move."""
_FIRST_MOVE = 0.3
_MOST_ROUNDS = 12
_HEADWAY = 0.7
"""The search goes on while a round leaves less than this of the margin. One with a floor above 0 soon stops it."""


def islands_near(outcomes: Outcomes, z: Array, margins: Array, generator: np.random.Generator) -> tuple[Array, float]:
    """Scores in the islands that are found from these scores and margins, of shape (points, inputs). Also the work."""
    sizes = np.nan_to_num(np.abs(margins), nan=np.inf)
    signs = np.nan_to_num(np.sign(margins))
    rows = np.flatnonzero((np.abs(signs.sum(axis=1)) == np.abs(signs).sum(axis=1)) & (sizes.min(axis=1) < np.inf))
    signs = np.sign(signs[rows].sum(axis=1))
    best = z[sizes[rows].argmin(axis=1)]
    least = sizes[rows].min(axis=1)
    moves = np.full(len(rows), _FIRST_MOVE)
    found = [z[:0]]
    work = 0.0
    for _ in range(_MOST_ROUNDS):
        if not len(rows):
            break
        offsets = _STEPS * generator.standard_normal((len(_STEPS), z.shape[1]))
        trials = np.clip(best[:, None] + moves[:, None, None] * offsets, -FARTHEST, FARTHEST)
        seen = outcomes.at_scores(trials.reshape(-1, z.shape[1]))
        work += seen.work
        own = np.arange(len(rows))
        values = np.nan_to_num(signs[:, None] * seen.margins.reshape(-1, *trials.shape[:2])[rows, own], nan=np.inf)
        chosen = trials[own, values.argmin(axis=1)]
        lowest = values.min(axis=1)
        found.append(chosen[lowest < 0])
        goes_on = (lowest > 0) & (lowest < _HEADWAY * least)
        moves = np.linalg.norm(chosen - best, axis=1)
        rows, signs, best, least, moves = (part[goes_on] for part in (rows, signs, chosen, lowest, moves))
    return np.vstack(found), work
