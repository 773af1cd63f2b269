"""Whether a moment exists at all."""

from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.bounds import value_range
from symbif.expressions.factoring import factor_powers
from symbif.expressions.floats import Array
from symbif.integration.target import Target

REACH = 26.0
_APART = 30.0


@np.errstate(all="ignore")
def diverging_signs(target: Target, order: float) -> set[int]:
    """The signs of X on which E[|X|^order] is infinite: at a pole, where X stops existing, or in the inputs' tails."""
    signs = _poles(target, order) if target.expression is not None else set()
    inputs = target.inputs
    if inputs.draws or order == 0:
        return signs
    signs |= {sign for sign, power in _growth_at_edges(target) if power * order > 0.998}
    depth = len(inputs.symbols)
    rays = (
        np.array(list(product((-1, 0, 1), repeat=depth))) if depth <= 5 else np.vstack([np.eye(depth), np.ones(depth)])
    )
    rays = np.vstack([rays, -rays])[np.tile(np.abs(rays).any(axis=1), 2)]
    reaches = resolved_reaches(inputs)
    lengths = np.where(rays == 0, np.inf, np.where(rays < 0, reaches[:, 0], reaches[:, 1])).min(axis=1)
    lengths = np.minimum(lengths, 6.0 if target.expression is None else REACH)
    heights = []
    for share in (0.85, 1.0):
        z = np.where(rays == 0, 0.31, rays * share * lengths[:, None])
        value = target.at_scores(z)[0]
        heights.append(order * np.log(np.abs(value)) + (special.log_ndtr(-np.abs(z)) * (rays != 0)).sum(axis=1))
    growing = (heights[1] > heights[0] - 1e-3) | (heights[1] == np.inf)
    return signs | {int(sign) for sign in np.where(np.signbit(value), -1, 1)[growing]}


def resolved_reaches(inputs: Inputs) -> Array:
    return np.array([[_resolved_reach(marginal, side) for side in (-1, 1)] for marginal in inputs.marginals.values()])


def _resolved_reach(marginal: Marginal, side: int) -> float:
    """The farthest score at which floats still tell the value from the end of the support."""
    scores, end = np.arange(1.0, REACH + 0.1, 0.5), marginal.knots[0 if side < 0 else -1]
    x = marginal.from_score(side * scores)
    resolved = (np.abs(x) < 1e290) & (np.abs(x - end) > max(1e-11 * abs(end), 1e-290) if np.isfinite(end) else True)
    return float(scores[resolved].max(initial=1.0))


def _poles(target: Target, order: float) -> set[int]:
    signs: set[int] = set()
    probes = target.inputs.probes()
    count = len(next(iter(probes.values())))
    values = target.function(probes, count)[0]
    for base, exponent in factor_powers(target.expression):
        inner = base.args[0] if isinstance(base, sp.Abs) else base
        if exponent.is_number and exponent * order <= -1 and inner.free_symbols and not target.inputs.draws:
            low, high = value_range(inner, target.inputs.box(inner, *target.conditions), target.conditions)
            seen = Target.of(inner, target.inputs, target.conditions).function(probes, count)[0]
            if low < 0 < high and (len(inner.free_symbols) == 1 or np.nanmin(seen) < 0 < np.nanmax(seen)):
                nearest = values[np.nanargmin(np.abs(seen))]
                signs |= {-1, 1} if exponent.is_odd and inner is base else {-1 if nearest < 0 else 1}
    return signs


@lru_cache(maxsize=32)
def _growth_at_edges(target: Target) -> list[tuple[int, float]]:
    """The sign, and the p in |X| ~ distance⁻ᵖ, along a few lines that cross to where X is absent."""
    has_formula = target.expression is not None
    if has_formula and not target.conditions:
        return []
    generator, count = np.random.default_rng(0), 2000 if has_formula else int(200 / target.cost)
    scales = generator.choice([1, 2, 4, 8] if has_formula else [1, 2], (count, 1))
    reaches = np.minimum(resolved_reaches(target.inputs), REACH if has_formula else 6.0) - 0.5
    z = np.clip(scales * generator.standard_normal((count, len(reaches))), -reaches[:, 0], reaches[:, 1])
    z = z[np.argsort((z * z).sum(axis=1))]
    value, failed = target.at_scores(z)
    inside, outside = z[np.isfinite(value)], z[np.isnan(value) & ~failed][: 32 if has_formula else 4]
    if not len(inside) or not len(outside):
        return []

    def along(shares: Array) -> Array:
        points = inside[0] + shares[..., None] * (outside - inside[0])
        return target.at_scores(points.reshape(-1, z.shape[1]))[0].reshape(shares.shape)

    edge, width = np.zeros(len(outside)), 1.0
    for _ in range(12 if has_formula else 8):
        width /= 16
        edge += width * np.isfinite(along(edge + width * np.arange(1, 16)[:, None])).cumprod(axis=0).sum(axis=0)
    far, near = along(edge - np.array([[_APART], [1]]) * (1e-9 if has_formula else 1e-6))
    powers = np.log(np.abs(near / far)) / np.log(_APART)
    return [(int(np.sign(value)), float(power)) for value, power in zip(near, powers) if np.isfinite(power)]
