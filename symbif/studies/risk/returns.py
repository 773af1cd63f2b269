"""For a report, the probability that a jump can be undone from one plain sample, where the way back is costly.

An integration along lines asks for some twenty batches, and each pays the overhead of its jumps anew.
"""

import numpy as np

from symbif.core.estimate import Estimate
from symbif.integration.outcomes import WORK
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.studies.risk.realisations import Realisations
from symbif.tipping.fates import Fates

_TRIAL = 32
_BATCHES = 20
_BUDGET = WORK / 4
"""About as much as the risk itself takes."""


def sampled_returns(realisations: Realisations, tipped: Estimate, seed: int) -> Estimate | None:
    """The probability of tipping and yet coming home, from a sample.

    None where the lines are affordable. The share among those that tip is counted, and is often all or none.
    """
    if len(realisations.inputs.symbols) < 3 or realisations.inputs.draws:
        return None

    def sampled(count: int) -> Fates:
        scores = np.random.default_rng([seed, 6]).standard_normal((count, len(realisations.inputs.symbols)))
        return realisations.fates(realisations.batch(realisations.inputs.from_scores(scores), count), True)

    fates = sampled(_TRIAL)
    if _BATCHES * fates.work.sum() < _BUDGET:
        return None
    if (count := int(_BUDGET / fates.work.mean())) > 2 * _TRIAL:
        fates = sampled(count)
    if not fates.tipped.any():
        return Estimate(tipped.value / 2, tipped.value / 2 + tipped.error, f"{len(fates.work)} samples")
    share, unknown = np.minimum(fates.returns.sum(axis=1) / fates.tipped.sum(), 1)
    doubt = binomial_error(np.array([share, min(share + unknown, 1)]), fates.tipped.sum()).max() + unknown
    return Estimate(
        float(share * tipped.value), float(doubt * tipped.value + tipped.error), f"{len(fates.work)} samples"
    )
