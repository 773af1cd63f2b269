"""Plain records of a risk, for its reports and its picture."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Fate, Kind
from symbif.distributions.distribution import number_text
from symbif.expressions.floats import Array
from symbif.model.model import Model
from symbif.model.namespace import name_of
from symbif.reduction.sweep import Met
from symbif.studies.risk import KINDS, Risk
from symbif.studies.sensitivity import Sensitivity
from symbif.studies.time_check import TimeCheck

SAFETY_LEVELS = (0.01, 0.05, 0.5)
FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_GRID = 160
"""Values of the parameter: enough for a smooth curve."""
_MOST_IN_FAN = 1000
"""Realisations, which give its quantiles to about a line's width."""


@dataclass(frozen=True)
class RiskRecord:
    model: Model
    parameter: str
    origin: float
    end: str
    start: dict[str, float]
    """The equilibrium at nominal values."""
    probability: Mapping[Fate, Estimate]
    events: Mapping[Kind, Estimate]
    safe_until: dict[float, Estimate]
    check: TimeCheck | None
    tolerance: float | None
    seed: int
    warnings: tuple[str, ...]
    sensitivity: Sensitivity | None

    @property
    def shown(self) -> dict[Fate, Estimate]:
        """Tipping, and whatever else occurs."""
        return {fate: estimate for fate, estimate in self.probability.items() if estimate.value or fate is Fate.TIPPED}


def risk_record(risk: Risk, with_limits: bool = True, sensitivity: Sensitivity | None = None) -> RiskRecord:
    realisations = risk.realisations
    drifter = risk.realisations.drifter
    start = drifter.sweeper.states(drifter.start.point, drifter.nominal[:, None])[:, 0]
    limits = {}
    with suppress(SymbifError):  # a limit that cannot be had must not cost the reader the probabilities
        limits = {level: risk.safe_until(level, refined=False) for level in SAFETY_LEVELS if with_limits}
    end = realisations.end
    is_own_input = end.is_Symbol and end not in realisations.model.inputs.marginals
    return RiskRecord(
        model=realisations.model,
        parameter=drifter.field.free[0].name,
        origin=realisations.origin,
        end=str(realisations.inputs.marginals[end]) if is_own_input else number_text(end),
        start={state.name: float(value) for state, value in zip(drifter.states, start)},
        probability=risk.probability,
        events=risk.events,
        safe_until=limits,
        check=risk.check,
        tolerance=risk.effort.tolerance,
        seed=risk.effort.seed,
        warnings=risk.warnings,
        sensitivity=sensitivity,
    )


@dataclass(frozen=True)
class RiskPicture:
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


def risk_picture(risk: Risk, state: object = None) -> RiskPicture:
    realisations = risk.realisations
    drifter = risk.realisations.drifter
    names = [symbol.name for symbol in drifter.states]
    if state is not None and name_of(state) not in names:
        raise SymbifError(f"'{state}' is not one of the states ({', '.join(names)}).")
    count = int(np.clip(1e6 / drifter.work, 50, _MOST_IN_FAN))
    batch = realisations.batch(*realisations.sample(count, risk.effort.seed))._replace(tracked=True)
    direction = realisations.direction
    grid = np.linspace(realisations.origin, direction * np.quantile(direction * batch.end, 0.99), _GRID)
    # Each goes to the plot's edge, whatever its own end: the fan would thin out there and turn ragged.
    swept = drifter(batch._replace(end=np.full(count, grid[-1]))).swept
    is_reached = direction * (batch.end - swept.point[-1]) >= 0
    lanes = np.concatenate([own for own, _ in swept.track])
    points = np.hstack([own for _, own in swept.track])
    states = drifter.sweeper.states(points, batch.fixed[:, lanes])
    # Unless a state is named, the one that changes most along the way.
    change = np.ptp(states[:, lanes == lanes[0]], axis=1) / (np.abs(states).max(axis=1) + 1e-300)
    row = int(change.argmax()) if state is None else names.index(name_of(state))
    curves = np.array(
        [
            _along(direction * grid, direction * points[-1, lanes == lane], states[row, lanes == lane])
            for lane in np.unique(lanes)
        ]
    )
    is_crowded = np.isfinite(curves).mean(axis=0) > 0.02
    fan = np.full((len(FAN_LEVELS), _GRID), np.nan)
    fan[:, is_crowded] = np.nanquantile(curves[:, is_crowded], FAN_LEVELS, axis=0)
    last = np.array([swept.point[-1], drifter.sweeper.states(swept.point, batch.fixed)[row]])
    tipping = {kind: last[:, is_reached & (swept.met == met)] for met, kind in KINDS.items() if risk.events[kind].value}
    return RiskPicture(
        drifter.field.free[0].name,
        names[row],
        grid,
        _by_kind(risk, grid, tipping),
        fan,
        tipping,
        last[:, is_reached & (swept.met == Met.SUPERCRITICAL_HOPF)],
    )


def _along(grid: Array, parameter: Array, state: Array) -> Array:
    from scipy.interpolate import PchipInterpolator

    parameter, distinct = np.unique(parameter, return_index=True)
    if len(parameter) < 2:
        return np.full(len(grid), np.nan)
    return np.asarray(PchipInterpolator(parameter, state[distinct], extrapolate=False)(grid))


def _by_kind(risk: Risk, grid: Array, points: dict[Kind, Array]) -> dict[Kind, Array]:
    """The total comes from the law of the tipping value, and its split from the sample."""
    total = risk.curve(grid)
    direction = risk.realisations.direction
    weights = {}
    for kind, (values, _) in points.items():
        passed = (direction * (grid[:, None] - values) >= 0).sum(axis=1)
        weights[kind] = risk.events[kind].value * (passed + 1e-3) / (len(values) + 1e-3)
    return {kind: total * weight / sum(weights.values()) for kind, weight in weights.items()}
