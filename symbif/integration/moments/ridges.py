"""Whether a moment diverges along a ridge between the inputs' axes.

Let wᵢ = −log P(beyond zᵢ) be an input's rarity. With power tails, log|X| is piecewise linear in w, and is greatest for
a given Σwᵢ where its terms balance: a/(1 + ab) is large only for a large a and a b near 1/a. The moment of order k is
infinite if the greatest k·log|X| grows as fast as Σwᵢ does. It is found by a random search in each orthant.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.target import Target

MOST_INPUTS = 5
"""Each one more doubles the orthants."""
_RARITIES = np.array([30.0, 60.0, 90.0])
"""Of Σwᵢ. Far enough out for a balance to show, and near enough that few formulas overflow."""
_TRIALS = 24
_ROUNDS = 16
_SHRINKING = 0.6
"""Of the search's steps from round to round. The last ones move a rarity by 0.03."""
_STEEP = 0.999
"""The slope of a pure power law above this counts as 1, at which the moment diverges like a logarithm."""
_PURE = 0.002
_STRAIGHT = 0.02
"""The change in slope between two pairs of rarities: of a pure power law, and of one with a logarithmic factor. That of
a lognormal tail falls by 23%."""


def final_slope(rarities: Array, heights: Array) -> Array:
    """The A in h = Aw + B·log w + C, through three points. A gamma tail has B > 0, and so looks steeper than it is."""
    rises, steps, logarithms = (np.diff(part, axis=0) for part in (heights, rarities, np.log(rarities)))
    return np.asarray(
        (rises[1] * logarithms[0] - rises[0] * logarithms[1]) / (steps[1] * logarithms[0] - steps[0] * logarithms[1])
    )


class Ridges(NamedTuple):
    """What the ridges between the inputs' axes say of a moment."""

    diverging: set[int]
    """The signs of X on which the moment is infinite."""
    steepest: float
    """The greatest slope of a power law on a ridge that takes several inputs at once."""


class Highest(NamedTuple):
    """The greatest heights and the quantity's values there, of shape (orthants, rarities)."""

    heights: Array
    values: Array
    shares: Array
    """Of the rarity, for each input."""


@np.errstate(all="ignore")
def highest(target: Target, height: Callable[[Array], Array], rarities: Array, reaches: Array) -> Highest:
    """The greatest height of the quantity at each Σwᵢ. `reaches` are each input's farthest scores, below and above."""
    depth = len(target.inputs.symbols)
    orthants = np.array(list(product((-1.0, 1.0), repeat=depth))).reshape(-1, 1, 1, depth)
    limits = np.where(orthants < 0, reaches[:, 0], reaches[:, 1])
    generator = np.random.default_rng(0)
    best = np.full((len(orthants), len(rarities), 1, depth), 1 / depth)
    for step in _SHRINKING ** np.arange(_ROUNDS):
        moves = step * generator.standard_normal((_TRIALS, depth))
        moves[0] = 0
        shares = np.maximum(best + moves, 0)
        shares /= shares.sum(axis=-1, keepdims=True)
        z = orthants * -special.ndtri_exp(-np.log(2) - np.nan_to_num(shares) * rarities[:, None, None])
        values = target.at_scores(np.clip(z, -limits, limits).reshape(-1, depth))[0].reshape(z.shape[:-1])
        heights = height(values)
        heights[~np.isfinite(heights) | (np.abs(z) > limits).any(axis=-1)] = -np.inf
        chosen = heights.argmax(axis=-1)[..., None]
        best = np.take_along_axis(shares, chosen[..., None], axis=2)
    return Highest(heights.max(axis=-1), np.take_along_axis(values, chosen, axis=2)[..., 0], best[:, :, 0])


@np.errstate(all="ignore")
def ridges_of(target: Target, order: float, centre: float, reaches: Array) -> Ridges:
    """Where E[|X − centre|^order] diverges along a ridge. `reaches` are as in `highest`."""
    heights, values, shares = highest(target, lambda x: order * np.log(np.abs(x - centre)), _RARITIES, reaches)
    nearer, farther = (np.diff(heights) / np.diff(_RARITIES)).T
    bend = np.abs(farther - nearer)
    is_steep = final_slope(_RARITIES, heights.T) > 1 + _STRAIGHT
    diverges = (farther > _STEEP) & ((bend < _PURE) | (is_steep & (bend < _STRAIGHT * farther)))
    signs = np.sign(values[diverges, -1] - centre)
    is_slanted = (shares[:, -1].max(axis=-1) < 1 - 1 / (2 * len(reaches))) & (bend < _STRAIGHT * farther)
    return Ridges({int(sign) for sign in signs}, float(farther[is_slanted].max(initial=0.0)))
