"""Moments of a formula: by nested quadrature in up to three inputs, and from Sobol' points in more."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import sympy as sp
from scipy import special

from symbif.expressions.conditional import KINKS
from symbif.expressions.factoring import factor_powers
from symbif.expressions.floats import Array, Values
from symbif.expressions.program import derivative
from symbif.integration.formulas.nested_quadrature import MOST_DIMENSIONS, NEAR_REACH, Leaf, Nested, OverBudget
from symbif.integration.formulas.partition import Partition
from symbif.integration.moments.divergence import REACH, resolved_reaches
from symbif.integration.moments.heavy_tails import Mean, Tails, power_of, reach_of
from symbif.integration.sampling.sobol import mean_and_error, sobol_scores
from symbif.integration.target import Target

_TOLERANCES = (1e-12, 1e-10, 1e-6)
"""By the number of inputs: what is reached in under a second."""
_MOST_POINTS = 2e7
"""Of the quadrature: a few seconds. A singularity in three inputs would take minutes."""
_MOST_WORK_WITH_AN_EDGE = 0.2
"""A formula of 60 steps. In three inputs, a longer one that ceases to exist somewhere uses up those points in vain."""
_STEPS = 0.47, 0.33
"""Of two trapezoidal rules in the scores, which share no point but 0. They have a fiftieth of the quadrature's."""
_ROUNDING = 1e-11
"""Relative, of a sum over so many points."""
_PILOT_POWER = 5
_SOBOL_POWER = 13
"""Of two, of the points in each replicate: to size up the moment, and to compute it."""
_RIM_POWERS = np.array([32, 64])
"""Of z over the reach: smooth weights for the outer 3% and 1.5% of each axis."""
_POLE = 1e3
"""A power this many times its mean, where floats cannot resolve the support's end, is a pole there."""


@np.errstate(all="ignore")
def expectation(target: Target, order: complex, centre: float = 0.0, seed: int = 0) -> tuple[complex, float]:
    """E[(X − centre)^order | X exists], and its error. The moment must be finite."""
    inputs = target.inputs
    order = complex(order)

    def powers(value: Array) -> Array:
        """The columns are the real part, the imaginary part, and whether X exists."""
        raised = power_of(value, order, centre)
        return np.nan_to_num(np.column_stack([raised.real, raised.imag, ~np.isnan(value)]), posinf=0, neginf=0)

    def sample(power: int) -> Array:
        block = next(sobol_scores(len(inputs.symbols), seed, power, 0))
        return np.array([powers(target.at_scores(z)[0]) for z in block])

    is_too_costly = (
        len(inputs.symbols) == MOST_DIMENSIONS and target.conditions and target.work > _MOST_WORK_WITH_AN_EDGE
    )
    by_quadrature = len(inputs.symbols) <= MOST_DIMENSIONS and not (inputs.draws or is_too_costly)
    sampled = sample(_PILOT_POWER if by_quadrature else _SOBOL_POWER)
    sizes = np.abs(sampled).mean(axis=(0, 1))
    try:
        value, error, reach = _far_enough(target, powers, sizes) if by_quadrature else _sample_mean(sampled)
    except OverBudget:
        value, error, reach = _sample_mean(sample(_SOBOL_POWER))
    result = complex(*value[:2]) / value[2]
    doubt = float((error[0] + error[1] + abs(result) * error[2]) / value[2])
    plain = Mean(result, np.inf if np.isnan(doubt) else doubt)
    size = max(abs(result), float(sizes[:2].sum() / value[2]))
    return Tails(target, order, centre, seed).completed(plain, size, reach)


def _sample_mean(sampled: Array) -> tuple[Array, Array, float]:
    """The columns' means and errors, and the score up to which the sample reaches."""
    count = sampled[..., 0].size
    value, error = mean_and_error(sampled.mean(axis=1))
    error[:2] += np.abs(sampled[..., :2]).max(axis=(0, 1)) / count
    return value, error, reach_of(count)


def _far_enough(target: Target, powers: Callable[[Array], Array], sizes: Array) -> tuple[Array, Array, float]:
    """The same by quadrature, which in three inputs goes far out only if it must."""
    farthest = _reach_of_floats(target)
    reach = farthest if len(target.inputs.symbols) < MOST_DIMENSIONS else NEAR_REACH
    value, error, beyond = _by_quadrature(target, powers, sizes, reach)
    if reach < farthest and beyond > error[:2].sum():
        reach = farthest
        value, error, beyond = _by_quadrature(target, powers, sizes, reach)
    error[0] += beyond
    return value, error, reach


def _reach_of_floats(target: Target) -> float:
    """The largest box of scores in whose corners no step of the formula overflows."""
    corners = np.array(list(product((-1, 1), repeat=len(target.inputs.symbols))))
    reaches = np.linspace(REACH, NEAR_REACH, 12)
    value, failed = target.at_scores((reaches[:, None, None] * corners).reshape(-1, corners.shape[1]))
    overflows = (np.isinf(value) | failed).reshape(len(reaches), -1).any(axis=1)
    return float(reaches[overflows.argmin()])


def _by_quadrature(
    target: Target, powers: Callable[[Array], Array], sizes: Array, reach: float
) -> tuple[Array, Array, float]:
    """The columns' means and errors, and an estimate of what lies beyond the reach, in any direction."""
    depth = len(target.inputs.symbols)
    below, above = resolved_reaches(target.inputs).T

    def leaf(values: Values, z: Array) -> tuple[Array, Array]:
        result = powers(target.function(values, len(z))[0])
        is_unresolved = ((z < 0.5 - below) | (z > above - 0.5)).any(axis=1, keepdims=True)
        is_pole = np.abs(result[:, :1]) > _POLE * sizes[0]
        rims = np.abs(result[:, :2]).sum(axis=1, keepdims=True) * ((z[..., None] / reach) ** _RIM_POWERS).sum(axis=1)
        return np.hstack([result, rims]), np.hstack([np.abs(result) * (is_unresolved & is_pole), 0 * rims])

    tolerance = _TOLERANCES[depth - 1]
    floor = tolerance / 10 * np.array([[sizes[:2].sum(), sizes[:2].sum(), sizes[2], np.inf, np.inf]])
    if depth == MOST_DIMENSIONS and reach <= NEAR_REACH and _is_plain(target):
        coarse, fine = (_by_trapezoids(target, leaf, reach, step) for step in _STEPS)
        error = np.abs(fine[0] - coarse[0]) + fine[1]
        if (error <= floor[0]).all():
            error = np.maximum(error, _ROUNDING * np.abs(fine[0]))
            return fine[0, :3], error[:3], _beyond_rim(*(fine[0] + error)[3:])
    edges = Partition(target).boundaries  # which also shows where a narrow peak changes the sign
    kinks = [node.args[0] for node in (target.expression or sp.S.One).atoms(*KINKS)]
    most_panels = 400 if depth < MOST_DIMENSIONS else 100
    boundaries = [*edges, *sorted({*kinks, *_peaks(target.expression or sp.S.One)}, key=sp.default_sort_key)]
    nested = Nested(target.inputs, depth, leaf, boundaries, most_panels, np.full(depth + 1, _MOST_POINTS))
    (value,), (error,) = nested({}, tolerance, floor, reach)
    error = np.maximum(error, tolerance * np.abs(value))  # a panel's estimate is trusted no further than was asked
    return value[:3], error[:3], _beyond_rim(*(value + error)[3:])


def _is_plain(target: Target) -> bool:
    """Whether it is rational, exists everywhere, and has no resonance that a fixed rule could step over."""
    expression = target.expression
    if expression is None or target.conditions or any(len(law.knots) > 2 for law in target.inputs.marginals.values()):
        return False
    return bool(expression.is_rational_function()) and next(_peaks(expression), None) is None


def _by_trapezoids(target: Target, leaf: Leaf, reach: float, step: float) -> Array:
    """The product rule's means of the leaf and of its error. For a smooth leaf it converges exponentially."""
    axis = step * np.arange(-int(reach / step), int(reach / step) + 1)
    z = np.stack(np.meshgrid(*[axis] * len(target.inputs.symbols)), axis=-1).reshape(-1, len(target.inputs.symbols))
    weights = special.softmax(-(z**2).sum(axis=1) / 2)
    return np.asarray(weights @ np.array(leaf(target.inputs.from_scores(z), z)))


def _peaks(expression: sp.Expr) -> Iterator[sp.Expr]:
    """What vanishes where a denominator is least, since a resonance there may be far narrower than any panel."""
    for power in expression.atoms(sp.Pow):
        if power.exp.is_negative and power.base.is_Add:
            symbols = power.base.free_symbols
            if len(symbols) == 1:
                yield from (base for base, _ in factor_powers(derivative(power.base, *symbols)) if base.free_symbols)
            else:
                yield from (own.base for own in power.base.atoms(sp.Pow) if own.exp.is_even and own.base.is_Add)


def _beyond_rim(wider: float, narrower: float) -> float:
    """If the integrand falls like (z/reach)⁻ᵐ at the rim, its moment of the power n there is as 1/(n − m), and what
    lies beyond as 1/m. That is taken twice, since the rim's moments are only roughly known."""
    if not narrower > 0:
        return 0.0
    first, second = _RIM_POWERS
    decay = np.clip((first * wider - second * narrower) / (wider - narrower), 1.0, first)
    return float(2 * narrower * (second - decay) / decay)
