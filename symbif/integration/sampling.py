"""Counting outcomes: plain Monte Carlo, and the rows of joint draws."""

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.partition import LABELS, Partition, labels_of
from symbif.integration.section import Section, ordered_for
from symbif.integration.target import Target

_CHUNK = 1 << 16
_MISS = 0.001
_CAUTION = float(special.ndtri(1 - _MISS / 2))


def binomial_error(share: Array, count: Array | float) -> Array:
    """The wider side of the Clopper-Pearson interval, which holds the truth 999 times in 1,000."""
    hits = np.clip(share, 0, 1) * count
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1e-9), count - hits + 1, _MISS / 2), 0)
    high = np.where(hits < count, special.betaincinv(hits + 1, np.maximum(count - hits, 1e-9), 1 - _MISS / 2), 1)
    return np.maximum(share - low, high - share)


def shares_by_sampling(target: Target, samples: int, seed: int) -> tuple[Array, Array]:
    generator, counts = np.random.default_rng(seed), np.zeros(LABELS)
    for start in range(0, samples, _CHUNK):
        z = generator.standard_normal((min(_CHUNK, samples - start), len(target.inputs.symbols)))
        counts += np.bincount(labels_of(*target.at_scores(z)), minlength=LABELS)
    return counts / samples, binomial_error(counts / samples, samples)


def shares_by_draws(partition: Partition, seed: int) -> tuple[Array, Array, float]:
    """Each label's probability and error, and the effective sample size. Other inputs are integrated by row."""
    inputs = partition.target.inputs
    assert inputs.draws
    count, columns = len(inputs.draws), {symbol: inputs.draws.columns[symbol] for symbol in inputs.drawn}
    if len(columns) == len(inputs.symbols):
        shares = np.eye(LABELS)[labels_of(*partition.evaluate(columns, count))]
    else:
        inputs, generator = ordered_for(partition, inputs), np.random.default_rng(seed)
        repeats = 8 if len(inputs.symbols) > len(columns) + 1 and partition.boundaries else 1
        scores = generator.standard_normal((repeats, count, len(inputs.symbols) - 1))
        shares = np.mean([Section(partition, inputs)(inputs.from_scores(z) | columns, z)[0] for z in scores], axis=0)
    value = shares.mean(axis=0)
    slowest = min(map(effective_size, columns.values()))
    # With few hits the outcome's own autocorrelation cannot be measured, so the slowest column stands in.
    sizes = np.array(
        [effective_size(s) if 30 < s.sum() < count - 30 else min(effective_size(s), slowest) for s in shares.T]
    )
    error = np.minimum(binomial_error(value, sizes), _CAUTION * shares.std(axis=0) / np.sqrt(sizes) + 7.6 / sizes)
    return value, error, float(sizes[value > 0].min())


def effective_size(series: Array) -> float:
    """By Geyer's initial monotone sequence of autocorrelations. Never more than the length."""
    count, centred = len(series), series - series.mean()
    if not centred.any():
        return float(count)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * count)) ** 2)[: count - count % 2]
    pairs = np.minimum.accumulate(covariance.reshape(-1, 2).sum(axis=1) / covariance[0])
    return count / max(1.0, 2 * float(pairs[pairs > 0].sum()) - 1)
