"""Laws read off a sample, and the law of a constant.

The density is a nearest-neighbour estimate. Its window narrows wherever a narrower one disagrees by more than their
noise, as beside a pole: Lepski's rule.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from symbif.core.errors import SymbifError
from symbif.distributions.draws import effective_size
from symbif.expressions.bounds import outer_range
from symbif.expressions.factoring import factor_powers
from symbif.expressions.floats import Array
from symbif.integration.moments.divergence import diverging_signs
from symbif.integration.moments.heavy_tails import Mean, Tails, about_the_middle, plain_order, reach_of
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.integration.sampling.sobol import CAUTION, REPLICATES, mean_and_error, sobol_scores
from symbif.integration.target import Target
from symbif.laws.branchwise import Branchwise
from symbif.laws.far_tails import searched_support
from symbif.laws.law import Law, divergent

_MOST_SAMPLES = 1 << 22
"""All of them are kept, and sorted."""
_FEWEST_VALUES = 10
"""With fewer, no quantile has a digit."""
_TOP = 0.005
"""The share of a sample from which its tail's index is read."""
_SOUND = 1e-6
"""A moment with a smaller relative error is not from a sample."""
_FEWEST_NEIGHBOURS = 30
"""On each side. A count of twice as many is good to about 40%."""
_NARROWING = 6
"""Between one window and the next. An inverse square root then rises by more than the errors."""
_STRATIFIED_MISCOUNT = 12
"""Points by which all Sobol' replicates together may miscount without differing among themselves."""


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


def _may_have_a_pole(target: Target, order: float) -> bool:
    """Whether the power may be infinite inside the support, which is far from any input's own tail."""
    if target.expression is None or not order:
        return order < 0
    bases = [base.args[0] if isinstance(base, sp.Abs) else base for base, _ in factor_powers(target.expression)]
    if order > 0:
        bases = [node.base for node in target.expression.atoms(sp.Pow) if node.exp.is_negative]
    ranges = ((base, outer_range(base, target.inputs.box(base))) for base in bases if base.free_symbols)
    return any(
        low < 0 < high or (base.is_Add and low <= 0 <= high and base.has(sp.Abs, sp.Pow))
        for base, (low, high) in ranges
    )


class SampledLaw(Law):
    """The law of a sample. Its errors come from independent replicates, or from consecutive batches of draws."""

    def __init__(
        self, target: Target, samples: int, seed: int, quasi_random: bool, branches: Branchwise | None = None
    ) -> None:
        """`branches`, if there is a formula, tell the support and which moments exist."""
        super().__init__(target)
        self.seed = seed
        self._quasi_random = quasi_random and not target.inputs.draws
        self._branches = branches
        self._power = int(np.log2(max(min(samples, _MOST_SAMPLES) // REPLICATES, 1)))
        if target.inputs.draws:
            self.method = f"{len(target.inputs.draws):,} draws"
        elif self._quasi_random:
            self.method = f"{REPLICATES << self._power:,} Sobol' points"
        else:
            self.method = f"{REPLICATES << self._power:,} samples"

    @cached_property
    def _sample(self) -> _Sample:
        inputs = self.target.inputs
        draws = self.target.inputs.draws
        count = len(draws) if draws else REPLICATES << self._power
        if self._quasi_random:
            z = next(sobol_scores(len(inputs.symbols), self.seed, self._power, 0)).reshape(count, -1)
        else:
            z = np.random.default_rng(self.seed).standard_normal((count, len(inputs.symbols)))
        drawn = {symbol: draws.columns[symbol] for symbol in inputs.drawn} if draws else {}
        value, failed = self.target.function(inputs.from_scores(z) | drawn, count)
        exists = ~np.isnan(value)
        weights = draws.weights if draws else np.ones(count)
        if exists.sum() < _FEWEST_VALUES:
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
            shares = np.array([np.searchsorted(part, x, side="right") / len(part) for part in replicates])
            _, spread = mean_and_error(shares)
            error = np.minimum(error, spread + _STRATIFIED_MISCOUNT / size)
        return below if function == "cdf" else 1 - below, error + lost

    def _density(self, x: Array) -> tuple[Array, Array]:
        count = len(self._sample.ordered)
        # A little narrower than the optimal share n^(−1/5), since real densities have corners.
        neighbours = max(3, int(0.25 * count / self._sample.size**0.27))
        value, noise, bias = self._windowed(x, neighbours)
        is_unresolved = np.zeros(len(x), dtype=bool)
        while (neighbours := neighbours // _NARROWING) >= _FEWEST_NEIGHBOURS:
            narrow = self._windowed(x, neighbours)
            disagrees = np.abs(narrow[0] - value) > narrow[1] + noise
            is_unresolved = disagrees & (narrow[0] > 1.5 * value)
            value, noise, bias = np.where(disagrees, narrow, (value, noise, bias))
        # What still rises steeply in the narrowest window may be a pole.
        error = np.where(is_unresolved, np.inf, noise + bias)
        low, high = self._branches.support() if self._branches else (-np.inf, np.inf)
        inside = (x >= low) & (x <= high)
        return np.where(inside, value, 0.0), np.where(inside, error, 0.0)

    def _windowed(self, x: Array, neighbours: int) -> tuple[Array, Array, Array]:
        """The mean count in windows around x, its noise, and its bias as judged by its change with the window."""
        _, ordered, _, size, lost = self._sample
        count = len(ordered)
        rank = np.searchsorted(ordered, x)
        # In a tail the window takes a third of what lies beyond.
        reach = np.clip(np.minimum(rank, count - rank) // 3, min(neighbours, _FEWEST_NEIGHBOURS), neighbours)
        first, last = ordered[np.clip([rank - reach, rank + reach], 0, count - 1)]
        half = np.maximum((last - first) / 2, 1e-300)
        # In a heavy tail so many neighbours lie far apart, and the window must keep clear of the bulk.
        to_bulk = np.abs(x - np.clip(x, *ordered[[count // 10, -1 - count // 10]]))
        is_far = (np.minimum(rank, count - rank) < _TOP * count) & (to_bulk > 0)
        half = np.where(is_far, np.minimum(half, to_bulk / 4), half)

        def window(left: Array, right: Array) -> Array:
            return (self._sample.share_below(x + right) - self._sample.share_below(x - left)) / (left + right)

        # Averaging over widths makes a smooth kernel out of flat ones.
        value = np.mean([window(share * half, share * half) for share in np.linspace(0.6, 2, 15)], axis=0)
        noise = (binomial_error(2 * half * value, size) + lost) / (2 * half)
        wider = window(2.6 * half, 2.6 * half)
        others = [wider, window(half, 0 * half), window(0 * half, half)]
        return value, noise, np.abs(value - others).max(axis=0)

    def quantiles_at(self, z: Array) -> Array:
        return np.interp(special.ndtr(z), (self._sample.below[1:] + self._sample.below[:-1]) / 2, self._sample.ordered)

    def factors(self) -> tuple[Law, Target] | None:
        return self._branches.factors() if self._branches else None

    def support(self) -> tuple[float, float]:
        return self._branches.support() if self._branches else searched_support(self.target, self.spread)

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        order = complex(order)
        value, error = self._moment(order)
        if np.isfinite(value) and _may_have_a_pole(self.target, order.real) and error > _SOUND * abs(value):
            error += self._beyond_the_sample(order.real)
        return value, error

    @np.errstate(all="ignore")
    def _beyond_the_sample(self, order: float) -> float:
        """At a pole the terms have a tail like t⁻ᵝ, so that n of them miss the share n^(1/β − 1) of their mean."""
        terms = np.sort(np.abs(self._sample.ordered) ** order)
        largest = terms[-max(int(_TOP * len(terms)), 2) :]
        inverse_index = np.log(largest / largest[0]).mean() * (1 + 2 / np.sqrt(len(largest)))  # Hill's estimator
        share = self._sample.size ** (inverse_index - 1)
        return float(2 * terms.mean() * share / (1 - share)) if share < 1 else np.inf

    def _moment(self, order: complex) -> tuple[complex, float]:
        if self._branches:
            if self._quasi_random:
                return self._branches.moment(order)
            signs = self._branches.diverging_signs(order.real)
        else:
            signs = diverging_signs(self.target, order.real)
        if signs:
            return divergent(signs, order)
        return about_the_middle(plain_order(order), self._landmarks, self._mean_of_power)

    def _variance(self) -> float:
        if self._branches and self._quasi_random:
            return self._branches.variance()
        return self._mean_of_power(2, self.mean())[0].real

    def variance_error(self) -> float:
        if self.doubt or (self._branches and self._quasi_random):
            return super().variance_error()
        mean, error = self._mean_of_power(1)
        return self._mean_of_power(2, mean.real)[1] + error**2

    def _plain_mean(self, exponent: complex, centre: float) -> tuple[Array, Mean]:
        """Each value's power, and their mean."""
        replicates, ordered, below, size, _ = self._sample
        powers = (ordered - centre) ** exponent
        weights = np.diff(below)
        mean = weights @ powers
        error = CAUTION * np.sqrt(weights @ np.abs(powers - mean) ** 2 / size)
        if self._quasi_random and len(replicates) == REPLICATES:
            _, spread = mean_and_error(np.array([((part - centre) ** exponent).mean() for part in replicates]))
            error = min(error, spread + np.abs(powers).max() / size)
        return powers, Mean(complex(mean), float(error))

    def _mean_of_power(self, exponent: complex, centre: float = 0.0) -> tuple[complex, float]:
        _, _, below, size, lost = self._sample
        powers, plain = self._plain_mean(exponent, centre)
        tails = Tails(self.target, exponent, centre, self.seed)
        found = tails.completed(plain, float(np.diff(below) @ np.abs(powers)), reach_of(size))
        return found.value, found.error + float(lost * np.abs(powers).max())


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
        if not self._value and complex(order).real < 0:
            return divergent({1}, order)
        return complex(sp.Float(self._value) ** sp.nsimplify(order, rational=True)), 0.0

    def _variance(self) -> float:
        return 0.0
