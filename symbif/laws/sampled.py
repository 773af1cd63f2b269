"""Laws read off a sample, and the law of a constant."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from symbif.core.errors import SymbifError
from symbif.distributions.draws import effective_size
from symbif.expressions.floats import Array
from symbif.integration.divergence import diverging_signs
from symbif.integration.sampling import binomial_error
from symbif.integration.sobol import CAUTION, REPLICATES, mean_and_error, sobol_scores
from symbif.integration.target import Target
from symbif.laws.branchwise import Branchwise
from symbif.laws.law import Law, divergent


class _Sample(NamedTuple):
    replicates: list[Array]
    """Each is sorted."""
    ordered: Array
    below: Array
    """The weight of the first so many values."""
    size: float
    """The number of independent values that it is worth."""
    lost: float
    """The weight of the failed solves."""

    def share_below(self, x: Array) -> Array:
        return np.minimum(self.below[np.searchsorted(self.ordered, x, side="right")], 1)


class SampledLaw(Law):
    """The errors come from independent replicates, or from consecutive batches of the user's draws."""

    def __init__(
        self, target: Target, samples: int, seed: int, quasi_random: bool, branches: Branchwise | None = None
    ) -> None:
        """`branches`, if there is a formula, tell the support and which moments exist."""
        super().__init__(target)
        self._seed, self._quasi_random, self._branches = seed, quasi_random and not target.inputs.draws, branches
        self._power = int(np.log2(max(min(samples, 1 << 22) // REPLICATES, 1)))
        kind = "Sobol' points" if self._quasi_random else "samples"
        self.method = (
            f"{len(target.inputs.draws):,} draws" if target.inputs.draws else f"{REPLICATES << self._power:,} {kind}"
        )

    @cached_property
    def _sample(self) -> _Sample:
        inputs, draws = self.target.inputs, self.target.inputs.draws
        count = len(draws) if draws else REPLICATES << self._power
        if self._quasi_random:
            z = next(sobol_scores(len(inputs.symbols), self._seed, self._power, 0)).reshape(count, -1)
        else:
            z = np.random.default_rng(self._seed).standard_normal((count, len(inputs.symbols)))
        drawn = {symbol: draws.columns[symbol] for symbol in inputs.drawn} if draws else {}
        value, failed = self.target.function(inputs.from_scores(z) | drawn, count)
        exists, weights = ~np.isnan(value), draws.weights if draws else np.ones(count)
        if exists.sum() < 10:
            raise SymbifError(
                "The bifurcation exists in too few samples to give a law. Narrow the inputs to where it does."
            )
        replicates = [np.sort(part[~np.isnan(part)]) for part in np.array_split(value, REPLICATES)]
        order = np.argsort(value[exists])
        size = effective_size(np.argsort(order).astype(float)) * draws.efficiency if draws else len(order)
        total = weights[exists].sum()
        below = np.append(0.0, np.cumsum(weights[exists][order])) / total
        return _Sample(
            [part for part in replicates if len(part)], value[exists][order], below, size, weights[failed].sum() / total
        )

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        replicates, _, _, size, lost = self._sample
        if function == "pdf":
            return self._density(x)
        below = self._sample.share_below(x)
        error = binomial_error(below, size)
        if self._quasi_random and len(replicates) == REPLICATES:
            spread = mean_and_error(
                np.array([np.searchsorted(part, x, side="right") / len(part) for part in replicates])
            )[1]
            error = np.minimum(error, spread + 12 / size)
        return below if function == "cdf" else 1 - below, error + lost

    def _density(self, x: Array) -> tuple[Array, Array]:
        """The mean count in windows around x. The error adds its noise and its change with the window."""
        _, ordered, _, size, lost = self._sample
        count = len(ordered)
        rank, reach = np.searchsorted(ordered, x), max(3, int(0.25 * count / size**0.27))
        reach_here = np.clip(np.minimum(rank, count - rank) // 3, min(reach, 30), reach)
        neighbours = ordered[np.clip([rank - reach_here, rank + reach_here], 0, count - 1)]
        half = np.maximum((neighbours[1] - neighbours[0]) / 2, 1e-300)

        def window(left: Array, right: Array) -> Array:
            return (self._sample.share_below(x + right) - self._sample.share_below(x - left)) / (left + right)

        value = np.mean([window(share * half, share * half) for share in np.linspace(0.6, 2, 15)], axis=0)
        noise = (binomial_error(2 * half * value, size) + lost) / (2 * half)
        bias = np.maximum(np.abs(value - window(2.6 * half, 2.6 * half)), np.abs(value - window(half, 0 * half)))
        low, high = self._branches.support() if self._branches else (-np.inf, np.inf)
        inside = (x >= low) & (x <= high)
        return value * inside, (noise + bias) * inside

    def quantiles_at(self, z: Array) -> Array:
        return np.interp(special.ndtr(z), (self._sample.below[1:] + self._sample.below[:-1]) / 2, self._sample.ordered)

    def support(self) -> tuple[float, float]:
        """Without a formula, the range of the sample."""
        return (
            self._branches.support()
            if self._branches
            else (float(self._sample.ordered[0]), float(self._sample.ordered[-1]))
        )

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        order = complex(order)
        if self._branches:
            if self._quasi_random:
                return self._branches.moment(order)
            signs = self._branches.diverging_signs(order.real)
        else:
            signs = diverging_signs(self.target, order.real)
        if signs:
            return divergent(signs, order)
        return self._mean_of_power(order.real if not order.imag and order.real.is_integer() else order)

    def variance_error(self) -> float:
        if self._branches and self._quasi_random:
            return super().variance_error()
        mean, error = self._mean_of_power(1)
        return self._mean_of_power(2, mean.real)[1] + error**2

    def _mean_of_power(self, exponent: complex, centre: float = 0.0) -> tuple[complex, float]:
        replicates, ordered, below, size, lost = self._sample
        powers, weights = (ordered - centre) ** exponent, np.diff(below)
        mean = weights @ powers
        error = CAUTION * np.sqrt(weights @ np.abs(powers - mean) ** 2 / size)
        if self._quasi_random and len(replicates) == REPLICATES:
            error = min(
                error,
                mean_and_error(np.array([((part - centre) ** exponent).mean() for part in replicates]))[1]
                + np.abs(powers).max() / size,
            )
        return complex(mean), float(error + lost * np.abs(powers).max())


class PointLaw(Law):
    """A quantity that does not vary."""

    method = "constant"
    is_constant = True

    def __init__(self, target: Target, value: float) -> None:
        super().__init__(target)
        self._value = value

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        value = {"pdf": np.where(x == self._value, np.inf, 0), "cdf": x >= self._value, "sf": x < self._value}[function]
        return value.astype(float), np.zeros(len(x))

    def quantiles_at(self, z: Array) -> Array:
        return np.full(len(z), self._value)

    def support(self) -> tuple[float, float]:
        return self._value, self._value

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        return complex(sp.Float(self._value) ** sp.nsimplify(order, rational=True)), 0.0

    def _variance(self) -> float:
        return 0.0
