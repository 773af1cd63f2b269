"""The arrays behind the plots of an analysis."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from symbif.core.errors import SymbifError
from symbif.core.kinds import Outcome
from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array
from symbif.laws.law import Law
from symbif.methods.sigma import SigmaResult
from symbif.studies.analysis.study import Analysis

_POINTS = 400
"""Along a curve: about one for every two pixels of a panel."""
_OVERLAID = ("auto", "pce", "sampling", "sigma")


@dataclass(frozen=True)
class LawCurves:
    """The density and the distribution function on a grid, all of shape (points,)."""

    x: Array
    pdf: Array
    cdf: Array


@dataclass(frozen=True)
class OutcomeMap:
    """The coefficient over the plane of two inputs. It, `x`, `y` and `density` have the shape (count, count)."""

    names: tuple[str, ...]
    x: Array
    y: Array
    coefficient: Array
    """NaN where the point is absent."""
    density: Array | None
    levels: Array
    """Of the density, which enclose 90% and 50% of the inputs."""
    draws: list[Array] | None


@dataclass(frozen=True)
class AnalysisPicture:
    """All that the plots of an analysis show. `overlays` are the curves of other methods."""

    method: str
    law: LawCurves
    overlays: dict[str, LawCurves]
    subcritical: float | None
    """None at a fold."""
    may_be_absent: bool
    sigma: SigmaResult | None
    outcomes: OutcomeMap | None


def law_curves(law: Law, x: Array | None = None) -> LawCurves:
    """The law's curves at x, of shape (points,), or by default over its bulk."""
    if law.is_constant:
        raise SymbifError(
            "The coefficient does not vary, so there is no density to plot. Give a parameter a distribution."
        )
    law.require_consistency()
    sketch = law.sketch
    x = _grid(sketch) if x is None else x
    if sketch.promise:  # a point that misses the promised digits is still good enough to draw
        return LawCurves(x, sketch.with_error("pdf", x)[0], sketch.with_error("cdf", x)[0])
    return LawCurves(x, sketch.pdf(x), sketch.cdf(x))


def _grid(law: Law) -> Array:
    """The bulk of the law, and zero too if it is close."""
    low, lower, upper, high = law.quantiles_at(special.ndtri([0.001, 0.25, 0.75, 0.999]))
    quartile_range = (upper - lower) or (high - low)
    low = max(low, lower - 6 * quartile_range)
    high = min(high, upper + 6 * quartile_range)
    width = high - low
    if min(abs(low), abs(high)) < width / 2:
        low, high = min(low, 0), max(high, 0)
    grid = np.linspace(low - 0.04 * width, high + 0.04 * width, _POINTS)
    return np.sort(np.append(grid, [-1e-4 * width, 1e-4 * width])) if grid[0] < 0 < grid[-1] else grid


def analysis_picture(analysis: Analysis, compare: bool) -> AnalysisPicture:
    """The picture of an analysis, with the other methods' curves if `compare` asks for them."""
    curves = law_curves(analysis.law)
    overlays = {}
    sigma = analysis.sigma_points
    for name, other in analysis.comparison.items() if compare else ():
        if isinstance(other, Analysis) and other is not analysis and name in _OVERLAID:
            sigma = sigma or other.sigma_points
            with suppress(SymbifError):
                overlays[name] = law_curves(other.law, curves.x)
    subcritical = analysis.probability.get(Outcome.SUBCRITICAL)
    inputs = analysis.reduction.model.inputs.only(set(analysis.reduction.symbols))
    return AnalysisPicture(
        method=analysis.method.settings.name,
        law=curves,
        overlays=overlays,
        subcritical=subcritical.value if subcritical else None,
        may_be_absent=analysis.probability[Outcome.ABSENT].value > 1e-6,
        sigma=sigma,
        outcomes=_outcome_map(analysis, inputs) if len(inputs.symbols) == 2 else None,
    )


def _outcome_map(analysis: Analysis, inputs: Inputs) -> OutcomeMap:
    target = analysis.method.target
    count = 301 if target.expression is not None else max(15, int(121 / target.cost**0.5))
    x, y = np.meshgrid(*(axis_of(marginal, count) for marginal in inputs.marginals.values()))
    value = target.function(dict(zip(inputs.symbols, (x.ravel(), y.ravel()))), x.size)[0].reshape(x.shape)
    names = tuple(symbol.name for symbol in inputs.symbols)
    if inputs.draws:
        sample = inputs.from_scores(np.random.default_rng(0).standard_normal((500, 2)))
        return OutcomeMap(names, x, y, value, None, np.zeros(0), list(sample.values()))
    first, second = inputs.marginals.values()
    density = first.numeric("pdf", x) * second.numeric("pdf", y)
    if inputs.correlation:
        z, w = first.to_score(x), second.to_score(y)
        density = density * np.exp((w**2 - inputs.own_score(z[..., None], w) ** 2) / 2)
    ordered = np.sort(np.nan_to_num(density, posinf=0).ravel())
    levels = np.unique(ordered[np.searchsorted(np.cumsum(ordered) / ordered.sum(), [0.1, 0.5])])
    is_flat = len(levels) < 2 or np.isclose(*levels)
    return OutcomeMap(names, x, y, value, None if is_flat else density, levels, None)


def axis_of(marginal: Marginal, count: int) -> Array:
    """A grid of shape (count,) over the bulk of an input, out to the ends of its support if those are close."""
    low, high = marginal.from_score(np.array([-2.9, 2.9]))
    low = max(low, marginal.median - 4 * marginal.spread)
    high = min(high, marginal.median + 4 * marginal.spread)
    ends = marginal.from_score(np.array([-6.0, 6.0]))
    first, last = np.where(np.abs(ends - (low, high)) < 0.25 * (high - low), ends, (low, high))
    return np.linspace(first, last, count)
