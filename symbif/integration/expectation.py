"""Moments of a formula by quadrature, and whether they exist at all."""

from itertools import product

import numpy as np
import sympy as sp
from scipy import special

from symbif.expressions.bounds import value_range
from symbif.expressions.factoring import factor_powers
from symbif.expressions.floats import Array, Values
from symbif.integration.partition import ByFormula
from symbif.integration.quadrature import Nested
from symbif.integration.sobol import mean_and_error, sobol_scores
from symbif.integration.target import Target
from symbif.model.inputs import Inputs
from symbif.model.marginal import Marginal

_REACH = 26.0


@np.errstate(all="ignore")
def expectation(target: Target, order: complex, centre: float = 0.0) -> tuple[complex, float]:
    """E[(X − centre)^order | X exists], and its error. The moment must be finite."""
    inputs, is_whole = target.inputs, complex(order).imag == 0 and float(complex(order).real).is_integer()

    def powers(value: Array) -> Array:
        raised = (value - centre) ** (complex(order).real if is_whole else complex(order))
        return np.nan_to_num(np.column_stack([raised.real, raised.imag, ~np.isnan(value)]), posinf=0, neginf=0)

    def leaf(values: Values, z: Array) -> tuple[Array, Array]:
        result = powers(target.function(values, len(z))[0])
        unresolved = ((z < 0.5 - reaches[:, 0]) | (z > reaches[:, 1] - 0.5)).any(axis=1, keepdims=True)
        return result, np.abs(result) * (unresolved & (np.abs(result[:, :1]) > 1e3 * size[0]))  # a pole at the edge

    depth, reaches = len(inputs.symbols), _resolved_reaches(inputs)
    by_quadrature = depth <= 3 and not inputs.draws
    block = next(sobol_scores(depth, 0, 5 if by_quadrature else 13, 0))
    sampled = np.array([powers(target.at_scores(z)[0]) for z in block])
    if by_quadrature:
        tolerance = (1e-12, 1e-10, 1e-6)[depth - 1]
        size = np.abs(sampled).mean(axis=(0, 1))
        floor = tolerance / 10 * np.array([[size[:2].sum(), size[:2].sum(), size[2]]])
        edges = ByFormula(target).boundaries  # which also shows where a narrow peak changes the sign
        kinks = [node.args[0] for node in (target.expression or sp.S.One).atoms(sp.Abs, sp.sign)]
        nested = Nested(
            inputs, depth, leaf, [*edges, *sorted(kinks, key=sp.default_sort_key)], 400 if depth < 3 else 100
        )
        (value,), (error,) = nested({}, tolerance, floor, _REACH if depth < 3 else 8.3)
    else:
        value, error = mean_and_error(sampled.mean(axis=1))
    result = complex(*value[:2]) / value[2]
    return result, float((error[0] + error[1] + abs(result) * error[2]) / value[2])


@np.errstate(all="ignore")
def diverging_signs(target: Target, order: float) -> set[int]:
    """The signs of X on which E[|X|^order] is infinite: through a pole inside the support, or towards its edge."""
    signs = _poles(target, order) if target.expression is not None else set()
    inputs = target.inputs
    if inputs.draws or order == 0:
        return signs
    depth = len(inputs.symbols)
    rays = (
        np.array(list(product((-1, 0, 1), repeat=depth))) if depth <= 5 else np.vstack([np.eye(depth), np.ones(depth)])
    )
    rays = np.vstack([rays, -rays])[np.tile(np.abs(rays).any(axis=1), 2)]
    reaches = _resolved_reaches(inputs)
    lengths = np.where(rays == 0, np.inf, np.where(rays < 0, reaches[:, 0], reaches[:, 1])).min(axis=1)
    lengths = np.minimum(lengths, 6.0 if target.expression is None else _REACH)
    heights = []
    for share in (0.85, 1.0):
        z = np.where(rays == 0, 0.31, rays * share * lengths[:, None])
        value = target.at_scores(z)[0]
        heights.append(order * np.log(np.abs(value)) + (special.log_ndtr(-np.abs(z)) * (rays != 0)).sum(axis=1))
    growing = (heights[1] > heights[0] - 1e-3) | (heights[1] == np.inf)
    return signs | {int(sign) for sign in np.where(np.signbit(value), -1, 1)[growing]}


def _resolved_reaches(inputs: Inputs) -> Array:
    return np.array([[_resolved_reach(marginal, side) for side in (-1, 1)] for marginal in inputs.marginals.values()])


def _resolved_reach(marginal: Marginal, side: int) -> float:
    """The farthest score at which floats still tell the value from the end of the support."""
    scores, end = np.arange(1.0, _REACH + 0.1, 0.5), marginal.knots[0 if side < 0 else -1]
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
