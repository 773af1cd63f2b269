"""The plain record of a risk's picture."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from symbif.continuation.points import Points
from symbif.core.errors import SymbifError
from symbif.core.kinds import Kind
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values, Vectorised, take
from symbif.integration.sampling.sobol import sobol_scores
from symbif.model.model import Model
from symbif.model.quantities import quantity_of
from symbif.studies.risk.assessment import KINDS, Risk
from symbif.tipping.courses import TIPPING, Courses, FirstEvent
from symbif.tipping.drift import Drifter
from symbif.tipping.fates import in_time

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_GRID = 160
"""Values of the parameter: enough for a smooth curve."""
_MOST_IN_FAN = 1000
"""Realisations, which give its quantiles to about a line's width."""
_NEIGHBOURS = np.linspace(-0.007, 0.007, 15)
"""In probability: the standard error of the outer levels in that many."""
_STEP = 0.4
"""Of the sweep's usual one, so that a spline through its points is smooth."""
_KNOTS = 7
"""Values at which a risk is integrated, if it is too rare for the sample."""


@dataclass(frozen=True)
class RiskPicture:
    """What is drawn of a drift: the risk by kind along a grid, one state's fan, and where realisations tip."""

    parameter: str
    state: str
    grid: Array
    """From the drift's start to its end."""
    tipped_by: dict[Kind, Array]
    fan: Array
    """The state's quantiles at `FAN_LEVELS`, among the realisations that are still at rest."""
    points: dict[Kind, Array]
    """A sample of tipping points: rows of the parameter and the state."""
    onsets: Array
    """Likewise, of small oscillations."""


def heights_of(
    model: Model, drifter: Drifter, state: object, states: Array, parameter: Array, inputs: Values
) -> tuple[str, Array]:
    """The name of a state or a definition, and its values. `states` has a row for each of the model's own."""
    name, formula = quantity_of(model, state)
    known = {**model.inputs.nominal(), **inputs, **dict(zip(drifter.states, states)), drifter.field.free[0]: parameter}
    if missing := formula.free_symbols - known.keys():
        raise SymbifError(f"No rate depends on {min(map(str, missing))}, so it has no resting value to be shown.")
    return name, np.broadcast_to(Vectorised(formula)(known), states.shape[1:])


def risk_picture(risk: Risk, state: object = None) -> RiskPicture:
    """The picture of a risk, with the fan of this state or definition, or else of the state that changes most."""
    realisations = risk.realisations
    drifter = realisations.drifter
    count = int(np.clip(1e6 / drifter.work, 50, _MOST_IN_FAN))
    values, count = _even_sample(realisations.inputs, count, risk.effort.seed)
    batch = realisations.batch(values, count)
    direction = realisations.direction
    grid = np.linspace(realisations.origin, direction * np.quantile(direction * batch.end, 0.99), _GRID)
    # Each goes to the plot's edge, whatever its own end: the fan would thin out there and turn ragged.
    drifted = drifter(batch._replace(end=np.full(len(batch.end), grid[-1]), step=_STEP * batch.step, is_tracked=True))
    courses = in_time(drifted.courses, batch.end)
    lanes, points = (np.concatenate(parts, axis=-1) for parts in zip(*drifted.log.track))
    states_at = drifter.sweeper.physical.states
    states = states_at(Points.at(points, batch.fixed[:, lanes], drifter.start.least_scale))
    if state is None:  # the one that changes most along the way
        change = np.ptp(states[:, lanes == lanes[0]], axis=1) / (np.abs(states).max(axis=1) + 1e-300)
        state = list(drifter.states)[change.argmax()]
    name, heights = heights_of(realisations.model, drifter, state, states, points[-1], take(values, lanes))
    curves = np.array(
        [
            _along(direction * grid, direction * points[-1, lanes == lane], heights[lanes == lane])
            for lane in np.unique(lanes)
        ]
    )
    is_crowded = np.isfinite(curves).mean(axis=0) > 0.02
    fan = np.full((len(FAN_LEVELS), _GRID), np.nan)
    fan[:, is_crowded] = _steady_quantiles(curves[:, is_crowded])
    at_the_end = states_at(courses.where), courses.value, take(values, courses.owner)
    last = np.array([courses.value, heights_of(realisations.model, drifter, state, *at_the_end)[1]])
    tipping = {kind: last[:, courses.met == met] for met, kind in KINDS.items() if risk.events[kind].value}
    shares = _by_kind(risk, grid, _curve(risk, grid, courses), tipping)
    if Kind.RUNAWAY in tipping:  # its states are infinite
        tipping[Kind.RUNAWAY] = last[:, :0]
    onsets = last[:, courses.met == FirstEvent.SUPERCRITICAL_HOPF]
    return RiskPicture(drifter.field.free[0].name, name, grid, shares, fan, tipping, onsets)


def _even_sample(inputs: Inputs, count: int, seed: int) -> tuple[Values, int]:
    """The nominal values and then Sobol' points, and their number."""
    if not inputs.symbols:
        return {}, 1
    (block,) = sobol_scores(len(inputs.symbols), seed, count.bit_length(), count.bit_length())
    values = inputs.from_scores(block[0, : count - 1])
    return {symbol: np.append(median, values[symbol]) for symbol, median in inputs.nominal().items()}, count


def _steady_quantiles(curves: Array) -> Array:
    """Of each column, averaged over neighbouring ranks. One rank jerks whenever a realisation tips and leaves."""
    levels = np.add.outer(FAN_LEVELS, _NEIGHBOURS)
    return np.asarray(np.nanquantile(curves, levels.ravel(), axis=0).reshape(*levels.shape, -1).mean(axis=1))


def _along(grid: Array, parameter: Array, state: Array) -> Array:
    from scipy.interpolate import PchipInterpolator

    parameter, distinct = np.unique(parameter, return_index=True)
    if len(parameter) < 2:
        return np.full(len(grid), np.nan)
    return np.asarray(PchipInterpolator(parameter, state[distinct], extrapolate=False)(grid))


def _curve(risk: Risk, grid: Array, sample: Courses) -> Array:
    """`tipped_by` along the grid, good to a few digits."""
    direction = risk.realisations.direction
    way = risk.way(direction)
    if not way.tipped.value:
        return np.zeros(len(grid))
    with suppress(SymbifError):
        if law := risk.tipping_law(way):
            return np.asarray(way.tipped.value * (law.cdf(grid) if direction > 0 else law.sf(grid)))
    tipped = sample.take(np.isin(sample.met, TIPPING))
    if tipped.weight.sum() > min(_KNOTS**2, sample.weight.sum() / 4):
        passed = direction * (grid[:, None] - tipped.value) >= 0
        return np.asarray(way.tipped.value * (passed @ tipped.weight) / tipped.weight.sum())
    # A rare risk rises steeply at the end, and its logarithm is smooth.
    places = np.unique((len(grid) - np.geomspace(1, len(grid), _KNOTS)).astype(int))
    values = np.array([risk.tipped_by(float(grid[place]), is_rough=True).value for place in places])
    return np.asarray(np.exp(np.interp(np.arange(len(grid)), places, np.log(values + 1e-6 * way.tipped.value))))


def _by_kind(risk: Risk, grid: Array, total: Array, points: dict[Kind, Array]) -> dict[Kind, Array]:
    """The total, split as the sample is."""
    direction = risk.realisations.direction
    weights = {}
    for kind, (values, _) in points.items():
        passed = (direction * (grid[:, None] - values) >= 0).sum(axis=1)
        weights[kind] = risk.events[kind].value * (passed + 1e-3) / (len(values) + 1e-3)
    return {kind: total * weight / sum(weights.values()) for kind, weight in weights.items()}
