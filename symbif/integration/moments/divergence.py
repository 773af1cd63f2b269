"""Whether a moment exists at all. Quadrature would give a finite number for one that does not.

E[|X|ᵏ] is infinite if one of these holds:

    at a pole inside the support    see `poles`
    where a denominator touches 0   see `point_poles`
    where X stops existing          X ~ d⁻ᵖ at a distance d from there, and pk ≥ 1
    in the inputs' tails            |X|ᵏ times the probability beyond does not fall along some ray, or some ridge
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array
from symbif.integration.moments import ridges
from symbif.integration.moments.point_poles import BORDERLINE
from symbif.integration.moments.poles import APART, RISING, poles_of_exponent, poles_of_formula, poles_of_function
from symbif.integration.target import Target

REACH = 26.0
"""The normal score beyond which lies a probability of 1e-149, whose square floats still hold."""
_NUMERIC_REACH = 9.0
_EDGE_REACH = 6.0
"""Without a formula, solves farther out than this are slow, and often fail. Edges take many more of them."""
_SLANT = 0.01
"""Of a diagonal on which a difference of like inputs is 0."""
_POWER_LAW = 0.9
"""The k/α of a tail like x⁻ᵅ, from which a moment that is still growing diverges. A lognormal tail has 0."""
_SHARES = np.array([0.7, 0.85, 1.0])
"""Of a ray's length, at which its growth is read."""
_LEVEL = 1e-3
"""A change in a logarithm that is no fall: a factor 1/z would make it 0.36 between those shares."""
_FASTER = 1.25
"""A power of the rarity that no slowly varying factor explains. A normal times an exponential has 3/2."""
_MOST_FOR_ALL_RAYS = 5
"""Inputs. Beyond this, only the axes and the diagonal stand in for the 3ⁿ rays."""
_MOST_SHORTENINGS = 12
"""They end at a score of 3.7. What overflows even there counts as infinite."""
_HELD = 0.31, -4.0, 4.0
"""Scores of the inputs that a ray does not move. At the median many formulas vanish, and a random exponent may make a
tail heavy only where it is itself far out."""


@np.errstate(all="ignore")
def diverging_signs(target: Target, order: float) -> set[int]:
    """The signs of X on which E[|X|^order] is infinite."""
    signs = poles_of_formula(target, order) if target.expression is not None else poles_of_function(target, order)
    if target.inputs.draws or order == 0:
        return signs
    signs |= poles_of_exponent(target, order)
    signs |= {sign for sign, power in _growth_at_edges(target) if power * order > BORDERLINE}
    is_cheap = target.expression is not None and len(target.inputs.symbols) > 1
    # An offset would hide how a tail begins, and changes nothing of where it ends.
    typical = target.at_scores(np.full((1, len(target.inputs.symbols)), _HELD[0]))[0][0]
    centre = np.nan_to_num(typical) if order > 0 else 0.0
    if is_cheap and len(target.inputs.symbols) <= ridges.MOST_INPUTS:
        signs |= ridges.ridges_of(target, order, centre, resolved_reaches(target.inputs)).diverging
    return signs.union(*(_heavy_tails(target, order, centre, held) for held in _HELD[: None if is_cheap else 1]))


def _heavy_tails(target: Target, order: float, centre: float, held: float) -> set[int]:
    depth = len(target.inputs.symbols)
    if depth <= _MOST_FOR_ALL_RAYS:
        rays = np.array(list(product((-1, 0, 1), repeat=depth)))
    else:
        rays = np.vstack([np.eye(depth), np.ones(depth)])
    rays = rays[np.abs(rays).any(axis=1)]
    rays = np.unique(np.vstack([rays, -rays]), axis=0)
    nearby = target.at_scores(np.where(rays == 0, held, 3.0 * rays))[0]
    is_tied = ~np.isfinite(np.log(np.abs(nearby)))
    rays = rays * (1 - _SLANT * np.outer(is_tied, np.arange(depth) / depth))
    below, above = resolved_reaches(target.inputs).T
    reaches = np.select([rays < 0, rays > 0], [below, above], np.inf)
    lengths = np.minimum(reaches.min(axis=1), _NUMERIC_REACH if target.expression is None else REACH)

    def along_rays(share: Array | float) -> tuple[Array, Array, Array]:
        z = np.where(rays == 0, held * (1 - _SLANT * np.arange(depth)), rays * share * lengths[:, None])
        value, failed = target.at_scores(z)
        power = np.where(failed & (target.expression is None), np.inf, order * np.log(np.abs(value - centre)))
        return power, -(special.log_ndtr(-np.abs(z)) * (rays != 0)).sum(axis=1), value

    # An overflow, an underflow or a failed solve says nothing of the value, so such a ray ends before it.
    farthest = along_rays(1.0)
    for _ in range(_MOST_SHORTENINGS):
        if not (farthest[0] == np.inf).any():
            break
        lengths[farthest[0] == np.inf] *= 0.85
        farthest = along_rays(1.0)
    power, rarity, value = np.array([*map(along_rays, _SHARES[:-1]), farthest]).transpose(1, 0, 2)
    does_not_fall = np.diff(power - rarity, axis=0)[-1] > -1e-3
    does_not_fall &= ridges.final_slope(rarity, power) > BORDERLINE
    # log|X|ᵏ is linear in the score in a lognormal tail, and in the rarity in a power law. Curvatures tell them apart.
    is_power_law = np.diff(power, 2, axis=0)[0] > _POWER_LAW * np.diff(rarity, 2, axis=0)[0]
    # A ray that one input cuts short, though that input adds nothing, leaves the verdict to the longer one without it.
    is_short = reaches < REACH
    if (is_mixed := does_not_fall & is_short.any(axis=1) & (~is_short & (rays != 0)).any(axis=1)).any():
        without = along_rays(np.where(is_short, _SHARES[0], 1.0))[0]
        does_not_fall &= ~(is_mixed & (np.abs(without - power[-1]) < (1 - _POWER_LAW) * (power[-1] - power[0])))
    # Against the normal density itself, |X|ᵏ may stay level, as exp(ab) does along a = b.
    levels = power - np.outer(_SHARES**2, (rays**2).sum(axis=1) * lengths**2 / 2)
    does_not_fall |= np.ptp(levels, axis=0) < _LEVEL
    overflows = (power[-1] == np.inf) & (target.expression is not None)
    # On a ray along which X stays at its centre, what rounding leaves may grow by any factor.
    ordinary = order * np.log(np.abs(nearby - centre))
    is_large = power[-1] > (np.median(ordinary[np.isfinite(ordinary)]) if np.isfinite(ordinary).any() else -np.inf)
    diverges = (does_not_fall & is_power_law & is_large & np.isfinite(power[-1])) | overflows
    if isinstance(target.expression, sp.exp):
        # An exponent that outgrows the rarity overtakes it in the end, however far out that is.
        exponents = order * np.log(value / centre if centre else value)
        nearer, farther = np.diff(np.log(exponents), axis=0) / np.diff(np.log(rarity), axis=0)
        diverges |= (exponents[0] > 0) & (farther > _FASTER) & (farther > nearer - RISING)
    return {int(sign) for sign in np.where(np.signbit(value[-1]), -1, 1)[diverges]}


def resolved_reaches(inputs: Inputs) -> Array:
    """How far out each input's score is resolved by floats, below and above: sizes of shape (inputs, 2)."""
    return np.array([[_resolved_reach(marginal, side) for side in (-1, 1)] for marginal in inputs.marginals.values()])


def _resolved_reach(marginal: Marginal, side: int) -> float:
    """The farthest score at which floats still tell the value from the end of the support."""
    scores = np.arange(1.0, REACH + 0.1, 0.5)
    end = marginal.knots[0 if side < 0 else -1]
    x = marginal.from_score(side * scores)
    resolved = np.abs(x) < 1e290
    if np.isfinite(end):
        resolved &= np.abs(x - end) > max(1e-11 * abs(end), 1e-290)
    return float(scores[resolved].max(initial=1.0))


class _EdgeSearch(NamedTuple):
    """How hard to look for the edge of existence."""

    points: int
    spreads: tuple[int, ...]
    reach: float
    lines: int
    rounds: int
    """Each narrows the bracket of the edge 16-fold."""
    distance: float
    """From the edge, at which the growth is measured. It lies far beyond the last bracket."""


@lru_cache(maxsize=32)
def _growth_at_edges(target: Target) -> list[tuple[int, float]]:
    """The sign, and the p in |X| ~ distance⁻ᵖ, along a few lines that cross to where X is absent."""
    if target.expression is None:
        search = _EdgeSearch(int(200 / target.cost), (1, 2), _EDGE_REACH, lines=4, rounds=8, distance=1e-6)
    elif target.conditions:
        search = _EdgeSearch(2000, (1, 2, 4, 8), REACH, lines=32, rounds=12, distance=1e-9)
    else:
        return []
    generator = np.random.default_rng(0)
    spreads = generator.choice(search.spreads, (search.points, 1))
    below, above = np.minimum(resolved_reaches(target.inputs), search.reach).T - 0.5
    z = np.clip(spreads * generator.standard_normal((search.points, len(below))), -below, above)
    z = z[np.argsort((z * z).sum(axis=1))]
    value, failed = target.at_scores(z)
    inside = z[np.isfinite(value)]
    outside = z[np.isnan(value) & ~failed][: search.lines]
    if not len(inside) or not len(outside):
        return []

    def along(shares: Array) -> Array:
        points = inside[0] + shares[..., None] * (outside - inside[0])
        return target.at_scores(points.reshape(-1, z.shape[1]))[0].reshape(shares.shape)

    edge = np.zeros(len(outside))
    width = 1.0
    for _ in range(search.rounds):
        width /= 16
        exists = np.isfinite(along(edge + width * np.arange(1, 16)[:, None]))
        edge += width * exists.cumprod(axis=0).sum(axis=0)
    far, near = along(edge - search.distance * np.array([[APART], [1]]))
    powers = np.log(np.abs(near / far)) / np.log(APART)
    return [(int(np.sign(value)), float(power)) for value, power in zip(near, powers) if np.isfinite(power)]
