"""Moments that lie far out in the inputs' tails: how much a method has not reached, and importance sampling for it.

Along each input's normal score z, with the others at a few scattered values, |X|ᵏφ(z) is tabulated. That shows the
share of the moment beyond any score, and is the density to which the input is tilted. The points come from a defensive
mixture (Hesterberg, doi 10.1080/00401706.1995.10484303): with no input tilted, one, each by chance, and all.
"""

from collections.abc import Callable
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.integration.moments.divergence import REACH, resolved_reaches
from symbif.integration.moments.ridges import MOST_INPUTS, ridges_of
from symbif.integration.sampling.sobol import REPLICATES, mean_and_error, sobol_scores
from symbif.integration.sampling.subset_simulation import WIDE_SPREADS
from symbif.integration.target import Target

_CELL = 0.125
"""In normal scores, of the tilted densities, which are constant in each."""
_EDGES = np.arange(-REACH, REACH + _CELL / 2, _CELL)
_CENTRES = _EDGES[1:] - _CELL / 2
_SCATTER = 32
"""Of the wide scatter: its points over the square of those that are kept."""
_CAUTION = 2.0
"""A share is read off a few lines only."""
_HEAVY = 1e-3
"""Of the moment, beyond the farthest point. A sample's error then comes from its few largest terms."""
BARELY = 0.85
"""Of the order at which a moment diverges. Above this, a tenth of it lies beyond a tail of 1e-7."""
_OFFSET = 10.0
"""In spreads. A law that lies farther from 0 has its moments from those about its middle."""


class _Survey(NamedTuple):
    reach: float
    spacing: float
    backgrounds: int
    power: int
    """Of two, of the tilted points in each replicate."""


_OF_A_FORMULA = _Survey(REACH, 0.5, 8, 14)
_OF_A_FUNCTION = _Survey(13.0, 1.0, 2, 8)
"""Its realisations cost a thousand times as much, and more so far out."""


class Mean(NamedTuple):
    """An expectation, and its absolute error."""

    value: complex
    error: float


def plain_order(order: complex) -> complex | float:
    """A whole order as a real number, so that the powers of negative values stay real."""
    return order.real if order.imag == 0 and order.real.is_integer() else order


def power_of(value: Array, order: complex, centre: float) -> Array:
    """(value − centre)^order: the principal power, and real if the order is whole."""
    return np.asarray((value - centre) ** plain_order(order))


def about_the_middle(
    order: complex, sample: Array, mean_of_power: Callable[[complex, float], tuple[complex, float]]
) -> tuple[complex, float]:
    """A whole moment of a law with an offset, by the binomial theorem. The offset would hide its tails and its digits.

    `sample` has typical values, and `mean_of_power` takes an order and a centre.
    """
    low, middle, high = np.quantile(sample, [0.16, 0.5, 0.84]).tolist() if len(sample) else (0.0, 0.0, 0.0)
    if order not in range(1, 9) or not abs(middle) > _OFFSET * (high - low) > 0:
        return mean_of_power(order, 0.0)
    whole = int(order.real)
    weights = [comb(whole, j) * middle ** (whole - j) for j in range(1, whole + 1)]
    values, errors = zip(*(mean_of_power(j, middle) for j in range(1, whole + 1)))
    value = middle**whole + np.dot(weights, values)
    return complex(value), float(np.dot(np.abs(weights), errors) + 8 * EPSILON * abs(value))


def reach_of(count: float) -> float:
    """The score beyond which one of so many points lies."""
    return float(-special.ndtri(1 / max(count, 2)))


class Tails:
    """The part of E[(X − centre)^order | X exists] that lies far out in the inputs' tails."""

    def __init__(self, target: Target, order: complex, centre: float, seed: int) -> None:
        self._target = target
        self._order = complex(order)
        self._centre = centre
        self._seed = seed
        self._survey = _OF_A_FUNCTION if target.expression is None else _OF_A_FORMULA

    @np.errstate(all="ignore")
    def completed(self, plain: Mean, size: float, reach: float) -> Mean:
        """The moment with its tails: `plain` with a wider error, or else a better one by importance sampling.

        `plain` has seen the scores up to `reach`, and found this mean of the absolute power there.
        """
        if self._target.inputs.draws or not self._order.real:
            return plain
        masses, beyond = self._tabulated()
        share = float(masses[:, np.abs(_CENTRES) > reach].sum() + beyond)
        missed = _CAUTION * size * share / (1 - share) if share < 1 / _CAUTION else np.inf
        honest = Mean(plain.value, plain.error + missed)
        if missed <= np.clip(plain.error, 1e-12 * size, _HEAVY * size) and plain.error < size / 10:
            return honest
        found = min(honest, self._sampled(masses, beyond), key=lambda mean: mean.error)
        return found._replace(error=np.inf) if found.error > _HEAVY * size and self._lies_on_a_ridge() else found

    def _lies_on_a_ridge(self) -> bool:
        """Inputs that are tilted one by one do not follow a long ridge, on which they are all far out together."""
        target = self._target
        if target.expression is None or not 1 < len(target.inputs.symbols) <= MOST_INPUTS:
            return False
        return ridges_of(target, self._order.real, self._centre, resolved_reaches(target.inputs)).steepest > BARELY

    def _tabulated(self) -> tuple[Array, float]:
        """Each input's tilted probability of each cell, and the share of the moment that lies beyond them all.

        A product may matter only where all of its factors are large. So the second pass has the other inputs tilted,
        and the third has them at the heaviest points of a wide scatter.
        """
        depth = len(self._target.inputs.symbols)
        generator = np.random.default_rng([self._seed, 7])
        count = self._survey.backgrounds if depth > 1 else 1
        masses, beyond = self._along_axes(generator.standard_normal((count, depth)))
        if depth == 1:
            return masses, beyond
        again, more = self._along_axes(_tilted_scores(masses, generator.uniform(size=(count, depth))))
        spreads = generator.choice(WIDE_SPREADS, (_SCATTER * count**2, 1))
        z = np.clip(spreads * generator.standard_normal((len(spreads), depth)), -self._survey.reach, self._survey.reach)
        weights = self._order.real * np.log(np.abs(self._target.at_scores(z)[0] - self._centre))
        weights += depth * np.log(spreads[:, 0]) - (1 - spreads[:, 0] ** -2) * (z * z).sum(axis=1) / 2
        last, most = self._along_axes(z[np.argsort(np.nan_to_num(-weights, nan=np.inf, neginf=np.inf))[:count]])
        return (masses + again + last) / 3, max(beyond, more, most)

    def _along_axes(self, backgrounds: Array) -> tuple[Array, float]:
        survey = self._survey
        depth = backgrounds.shape[1]
        nodes = np.arange(-survey.reach, survey.reach + survey.spacing / 2, survey.spacing)
        z = np.where(np.eye(depth, dtype=bool)[:, None, None], nodes[:, None, None], backgrounds)
        value, failed = (part.reshape(z.shape[:-1]) for part in self._target.at_scores(z.reshape(-1, depth)))
        logarithms = self._order.real * np.log(np.abs(value - self._centre))
        is_unknown = (failed | (logarithms == np.inf)).all(axis=2)
        heights = special.logsumexp(np.where(logarithms < np.inf, logarithms, -np.inf), axis=2)
        below, above = resolved_reaches(self._target.inputs).T[..., None]
        is_unknown |= (nodes < -below) | (nodes > above)
        rows = [_tilted(nodes[~unknown], row[~unknown]) for row, unknown in zip(heights, is_unknown)]
        return np.array([masses for masses, _ in rows]), sum(beyond for _, beyond in rows)

    def _sampled(self, masses: Array, beyond: float) -> Mean:
        depth = len(masses)
        power = max(self._survey.power - int(np.log2(self._target.cost)), 4)
        scores = next(sobol_scores(depth, self._seed, power, 0))
        generator = np.random.default_rng([self._seed, 8])
        sums = []
        for plain in scores:
            quarter = len(plain) // 4
            one = np.eye(depth, dtype=bool)[generator.integers(depth, size=quarter)]
            by_chance = generator.uniform(size=one.shape) < 0.5
            is_tilted = np.vstack([np.zeros_like(one), one, by_chance, np.ones_like(one)])
            z = np.where(is_tilted, _tilted_scores(masses, special.ndtr(plain)), plain)
            cells = np.clip(np.searchsorted(_EDGES, z) - 1, 0, len(_CENTRES) - 1)
            ratios = masses[np.arange(depth), cells] / _CELL * np.sqrt(2 * np.pi) * np.exp(z * z / 2)
            weights = 4 / (1 + ratios.mean(axis=1) + ((1 + ratios) / 2).prod(axis=1) + ratios.prod(axis=1))
            value, failed = self._target.at_scores(z)
            terms = np.nan_to_num(weights * power_of(value, self._order, self._centre), posinf=0, neginf=0)
            totals = terms.sum(), np.abs(terms).sum(), np.abs(terms).max(), failed.sum()
            sums.append([*totals, weights[~np.isnan(value)].sum(), weights.sum()])
        total, size, largest, failures, existing, everything = np.array(sums).T
        # Where X always exists, the weights' known sum is the better divisor.
        divisor = scores.shape[1] if (existing == everything).all() else existing.real
        value, spread = mean_and_error(total / divisor)
        unseen = _CAUTION * (beyond / max(1 - beyond, 0.0) if beyond < 1 else np.inf)
        unseen += _CAUTION * failures.real.mean() / scores.shape[1]
        error = spread + unseen * (size.real / divisor).mean() + (largest.real / divisor).max() / REPLICATES
        return Mean(complex(value), float(np.nan_to_num(error, nan=np.inf, posinf=np.inf)))


def _tilted(nodes: Array, heights: Array) -> tuple[Array, float]:
    """From log|X|ᵏ at some scores: the cells' probabilities, and the share beyond, at the rate of the last nodes."""
    exists = np.isfinite(heights)
    if exists.sum() < 2:
        return special.softmax(-(_CENTRES**2) / 2), 0.0
    logarithms = np.interp(_CENTRES, nodes[exists], heights[exists]) - _CENTRES**2 / 2
    logarithms[(nodes[0] > _CENTRES) | (nodes[-1] < _CENTRES)] = -np.inf
    total = special.logsumexp(logarithms) + np.log(_CELL)
    densities = heights - nodes**2 / 2 - total
    beyond = 0.0
    for last, before in ((0, 1), (-1, -2)):
        if exists[last] and exists[before]:
            rate = (densities[before] - densities[last]) / abs(nodes[last] - nodes[before])
            beyond += np.exp(densities[last]) / max(rate, 1 / REACH)
    return special.softmax(logarithms), float(beyond)


def _tilted_scores(masses: Array, levels: Array) -> Array:
    """From uniform numbers, with a column for each input."""
    return np.column_stack([np.interp(own, np.append(0, row.cumsum()), _EDGES) for row, own in zip(masses, levels.T)])
