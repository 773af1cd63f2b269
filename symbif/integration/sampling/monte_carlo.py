"""Counting outcomes: plain Monte Carlo, and the rows of joint draws."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from symbif.core.estimate import Estimate
from symbif.distributions.draws import Draws, effective_size
from symbif.expressions.floats import Array
from symbif.integration.outcomes import Outcomes, Probabilities
from symbif.integration.sampling.sobol import REPLICATES, UNSEEN, mean_and_error, sobol_scores

_CHUNK = 1 << 16
"""Samples at a time, which bounds the memory."""
_MISS = 0.001
"""How often the truth may lie outside a stated error."""
_CAUTION = float(special.ndtri(1 - _MISS / 2))
_FEW_HITS = 30
"""With fewer draws of a label, its own autocorrelation cannot be estimated."""


def binomial_error(share: Array, count: Array | float) -> Array:
    """The wider side of the Clopper-Pearson interval, which holds the truth 999 times in 1,000."""
    hits = np.clip(share, 0, 1) * count
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1e-9), count - hits + 1, _MISS / 2), 0)
    high = np.where(hits < count, special.betaincinv(hits + 1, np.maximum(count - hits, 1e-9), 1 - _MISS / 2), 1)
    return np.maximum(share - low, high - share)


def sample_quantiles(
    sample: Array, levels: Iterable[float], resolution: float, miscount: float = np.inf
) -> dict[float, Estimate]:
    """The quantile at each level, with the error that the binomial law of its rank gives, and at least the resolution.

    An even sample may have a `miscount`, which bounds the error of any rank.
    """
    found = {}
    for level in levels if len(sample) else ():
        doubt = min(_CAUTION * np.sqrt(level * (1 - level) / len(sample)), miscount / len(sample))
        low, middle, high = np.quantile(sample, np.clip([level - doubt, level, level + doubt], 0, 1))
        # Where the interval reaches beyond the sample, the law may go on for as far again as that spreads.
        beyond = np.std(sample) if len(sample) > 1 else np.inf
        low -= beyond if level < doubt else 0.0
        high += beyond if level > 1 - doubt else 0.0
        error = max(high - middle, middle - low, 1e-9 * abs(middle), resolution)
        middle = 0.0 if abs(middle) < 1e-3 * resolution else middle
        found[level] = Estimate(float(middle), float(error), f"{len(sample):,} samples")
    return found


def by_sampling(outcomes: Outcomes, samples: int, seed: int) -> Probabilities:
    """The share of each label among so many independent samples, with its binomial error."""
    generator = np.random.default_rng(seed)
    counts = np.zeros(outcomes.count + 1)
    for start in range(0, samples, _CHUNK):
        z = generator.standard_normal((min(_CHUNK, samples - start), len(outcomes.inputs.symbols)))
        counts += np.bincount(outcomes.at_scores(z).labels, minlength=len(counts))
    return Probabilities(counts / samples, binomial_error(counts / samples, samples), f"{samples:,} samples")


def by_sobol_points(outcomes: Outcomes, power: int, seed: int) -> Probabilities:
    """The share of each label among scrambled Sobol' points, 2^power in each replicate."""
    z = next(sobol_scores(len(outcomes.inputs.symbols), seed, power, 0))
    count = REPLICATES << power
    labels = outcomes.at_scores(z.reshape(count, -1)).labels.reshape(REPLICATES, -1)
    value, spread = mean_and_error(np.eye(outcomes.count + 1)[labels].mean(axis=1))
    error = np.minimum(spread + 2 * UNSEEN / count, binomial_error(value, count))
    return Probabilities(value, error, f"{count:,} Sobol' points")


def by_draws(outcomes: Outcomes, seed: int) -> Probabilities:
    """The share of each label among the joint draws.

    Inputs that are not among the draws are sampled for each row, several times if that is cheap.
    """
    inputs = outcomes.inputs
    generator = np.random.default_rng(seed)
    assert inputs.draws
    columns = {symbol: inputs.draws.columns[symbol] for symbol in inputs.drawn}
    count = len(inputs.draws)
    repeats = int(np.clip(1e6 / (count * outcomes.work), 1, 16)) if len(columns) < len(inputs.symbols) else 1
    shares = np.zeros((count, outcomes.count + 1))
    for _ in range(repeats):
        values = inputs.from_scores(generator.standard_normal((count, len(inputs.symbols)))) | columns
        shares[np.arange(count), outcomes.classify(values, count).labels] += 1 / repeats
    return mean_over_draws(shares, inputs.draws)


def mean_over_draws(shares: Array, draws: Draws) -> Probabilities:
    """The mean of `shares`, of shape (draws, labels). Its error allows for the weights and the autocorrelation."""
    value = np.clip(
        np.average(shares, axis=0, weights=draws.weights) if draws.is_weighted else shares.mean(axis=0), 0, 1
    )
    sizes = draws.efficiency * np.array([effective_size(column) for column in shares.T])
    # With few hits the outcome's own autocorrelation cannot be measured, so the slowest column's stands in.
    hits = shares.sum(axis=0)
    sizes = np.where(
        (hits > _FEW_HITS) & (hits < len(draws) - _FEW_HITS), sizes, np.minimum(sizes, draws.effective_size)
    )
    # The variance of a weighted mean, per effective draw. Heavy weights may sit on the label's own rows.
    variance = draws.weights**2 @ (shares - value) ** 2 * len(draws) * draws.efficiency
    by_spread = _CAUTION * np.sqrt(variance / sizes)
    error = np.maximum(np.minimum(binomial_error(value, sizes), by_spread + 7.6 / sizes), by_spread)
    return Probabilities(value, error, f"{len(draws):,} draws, worth {sizes[value > 0].min():,.0f} independent ones")
