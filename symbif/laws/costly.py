"""The law of a positive quantity that takes milliseconds for each realisation, from one sample alone."""

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.target import Target
from symbif.laws.sampled import SampledLaw

_HEAVY = 0.7
"""The Pareto shape above which no feasible sample gives a mean's error (Vehtari and others, arXiv 1507.02646)."""


class CostlyLaw(SampledLaw):
    """The sampled law of a costly positive quantity. Its tails are not searched, so a heavy one leaves moments open."""

    follows_tails = False

    def __init__(self, target: Target, samples: int, seed: int, resolution: float = 0.0) -> None:
        """`resolution` is the error of one value."""
        super().__init__(target, samples, seed, quasi_random=True)
        self._resolution = resolution

    @property
    def varies(self) -> bool:
        """Whether the values differ by more than their error, or some are not known."""
        return bool(np.ptp(self._sample.ordered) > self._resolution or self._sample.lost)

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        value, error = super().evaluate(function, x)
        above = super().evaluate(function, x + self._resolution)[0]
        below = super().evaluate(function, x - self._resolution)[0]
        return value, error + np.abs(above - below)

    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def rough_sample(self, count: int) -> Array:
        return np.quantile(self._sample.ordered, (np.arange(count) + 0.5) / count)

    def _moment(self, order: complex) -> tuple[complex, float]:
        return self._mean_of_power(order)

    def _mean_of_power(self, exponent: complex, centre: float = 0.0) -> tuple[complex, float]:
        powers, plain = self._plain_mean(exponent, centre)
        if _is_heavy(np.abs(powers)):
            return plain.value, np.inf
        moved = (np.abs(self._sample.ordered - centre) + self._resolution) ** complex(exponent).real
        blur = float(np.abs(moved - np.abs(powers)).mean())
        return plain.value, plain.error + blur + float(self._sample.lost * np.abs(powers).max())


def _is_heavy(terms: Array) -> bool:
    """By Hill's estimate of the shape from the largest √n of them."""
    positive = np.sort(terms[terms > 0])
    largest = positive[-int(np.sqrt(len(positive))) - 1 :]
    return len(largest) > 1 and float(np.log(largest[1:] / largest[0]).mean()) > _HEAVY
