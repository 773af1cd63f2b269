"""The plain record of the picture of a risk along a path."""

from dataclasses import dataclass

import numpy as np

from symbif.continuation.points import Points
from symbif.expressions.floats import Array
from symbif.simulation.adaptive import Status
from symbif.studies.paths.assessment import PathRisk
from symbif.studies.paths.noisy_risk import NoisyRisk
from symbif.studies.paths.realisations import COLUMN, PathRealisations
from symbif.studies.risk.picture import FAN_LEVELS, heights_of
from symbif.tipping.courses import FirstEvent
from symbif.tipping.fates import fates_of
from symbif.tipping.paths.passage import Ends, Passengers

_TIMES = 401
_FINE_TIMES = 8001
"""Of the path itself, so that a narrow pulse shows."""
_MOST_ORBITS = 400
"""They give the fan's quantiles to about a line's width."""
_TOLERANCE = 1e-6
_BEYOND = 0.5
"""Of the path's range: how far past it a threshold is looked for."""


@dataclass(frozen=True)
class PathPicture:
    """What is drawn of a risk along a path: the paths and their thresholds, some orbits, and the risk in time."""

    parameter: str
    state: str
    times: Array
    path: tuple[Array, Array]
    """Finer times, and the nominal path at each."""
    band: Array
    """The outer quantiles of the paths."""
    thresholds: list[Array]
    """For each side on which a slow drift tips, the quantiles of where it does. They stop at the picture's edge."""
    orbits: Array
    """A row for each realisation. NaN after a blow-up."""
    has_tipped: Array
    curve: tuple[Array, Array] | None
    """Times, and P(tipped by) each. None without conditions."""


@np.errstate(all="ignore")
def path_picture(risk: PathRisk, state: object = None) -> PathPicture:
    """The picture of a risk, with the orbits of this state or else of the one that changes most."""
    realisations = risk.realisations
    count = int(np.clip(1e6 / realisations.drifter.work, 50, _MOST_ORBITS))
    values, lanes = realisations.sample(count, risk.effort.seed)
    count = count if isinstance(risk, NoisyRisk) else lanes
    if not realisations.is_random:
        count = max(realisations.path_count, count * isinstance(risk, NoisyRisk))
        values = {COLUMN: np.arange(count) % realisations.path_count}
    batch = realisations.batch(values, count)
    times, states, has_tipped = _noisy(risk, batch) if isinstance(risk, NoisyRisk) else _quiet(realisations, batch)
    levels = np.array([realisations.forcing.level(batch.loads, time) for time in times])

    def stated(own: Array, level: Array) -> Array:
        point = np.vstack([own, realisations.origin + level - levels[0]])
        drifter = realisations.drifter
        return drifter.sweeper.physical.states(Points.at(point, batch.drift.fixed, drifter.start.least_scale))

    orbits = np.array(list(map(stated, states, levels))).transpose(1, 2, 0)
    if state is None:  # the one that changes most, against its size
        known = np.where(np.isfinite(orbits), orbits, orbits[..., :1])
        changes = np.ptp(known, axis=2) / np.abs(known).max(axis=2)
        state = list(realisations.drifter.states)[np.nan_to_num(changes).mean(axis=1).argmax()]
    inputs = {symbol: np.reshape(own, (-1, 1)) for symbol, own in values.items()}
    name, heights = heights_of(realisations.model, realisations.drifter, state, orbits, levels.T, inputs)
    fine = np.linspace(0, realisations.duration, _FINE_TIMES)
    nominal = realisations.batch({}, len(fine))
    curve = risk.curve() if risk.names else None
    return PathPicture(
        parameter=realisations.drifter.field.free[0].name,
        state=name,
        times=risk.first_time + times,
        path=(risk.first_time + fine, realisations.forcing.level(nominal.loads, fine)),
        band=np.nanquantile(levels, FAN_LEVELS[::4], axis=1),
        thresholds=_thresholds(realisations, realisations.batch(values, count, realisations.drifter_with_tips), levels),
        orbits=heights,
        has_tipped=has_tipped,
        curve=curve and (risk.first_time + curve[0], curve[1]),
    )


def _quiet(realisations: PathRealisations, batch: Passengers) -> tuple[Array, Array, Array]:
    times = np.linspace(0, realisations.duration, _TIMES)
    starts = realisations.passage.rests(batch.drift).starts
    starts = starts.take(np.unique(starts.owner, return_index=True)[1])
    first = np.where(starts.met == FirstEvent.NOTHING, starts.states, np.nan)
    caps = realisations.passage.caps * np.full(len(starts.owner), np.inf)
    accuracy = realisations.accuracy._replace(tolerance=max(_TOLERANCE, realisations.accuracy.tolerance))
    later = [
        np.where(orbits.status == Status.RUNNING, orbits.states, np.nan)
        for orbits, _ in realisations.forcing.along(batch.loads, first, caps, accuracy, *times[1:])
    ]
    has_tipped = realisations.passed(realisations.question(), batch).shares[Ends.TIPPED] > 0
    return times, np.array([first, *later]), has_tipped


def _noisy(risk: NoisyRisk, batch: Passengers) -> tuple[Array, Array, Array]:
    times = risk.run.plan.times
    shares, _, track = risk.run.one_orbit_each(batch, risk.effort.seed, True)
    every = -(-len(times) // (4 * _TIMES))
    return times[::every], track[::every], shares[0] > 0.5


def _thresholds(realisations: PathRealisations, batch: Passengers, levels: Array) -> list[Array]:
    low, high = np.nanquantile(levels.min(axis=0), FAN_LEVELS[0]), np.nanquantile(levels.max(axis=0), FAN_LEVELS[-1])
    beyond = _BEYOND * ((high - low) or realisations.span)
    found = []
    for edge in (low - beyond, high + beyond):
        fates = fates_of(realisations.drifter_with_tips, realisations.passage.drift_to(batch, edge + 0 * levels[0]))
        if (fates.tipped > 0).mean() > FAN_LEVELS[0]:
            values = np.where(fates.tipped > 0, fates.value + levels[0] - realisations.origin, edge)
            found.append(np.nanquantile(values[fates.shares[FirstEvent.NO_START] == 0], FAN_LEVELS))
    return found
