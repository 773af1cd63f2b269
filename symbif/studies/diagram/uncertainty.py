"""What the random inputs do to a diagram: the spread of each point, and bands around each line."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symbif.bifurcations.normal_form import Reduction
from symbif.continuation.carrying.transport import STAGES, transported
from symbif.continuation.equations import Equations
from symbif.continuation.points import Points
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Kind
from symbif.core.workload import Workload
from symbif.cycles.carrying import CarriedCycles
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values
from symbif.integration.integrator import probabilities
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.sampling.monte_carlo import binomial_error, sample_quantiles
from symbif.integration.sampling.smooth_quantiles import sample_scores, smooth_quantiles
from symbif.integration.sampling.sobol import sobol_scores
from symbif.integration.shares import Shares
from symbif.integration.signs import Sign, sign_outcomes
from symbif.model.model import Model
from symbif.reduction.candidate import Candidate
from symbif.reduction.table import Wanted
from symbif.studies.analysis.study import target_of
from symbif.studies.diagram.frame import Frame
from symbif.studies.diagram.records import LEVELS, Band, Line, Spread

_GOAL = Goal(5e-4, 1e-1, WORK / 10, WORK / 10)
"""Three digits serve a label. `analyze` gives more."""
_FEWEST_CARRIED = 16
_CARRIED_AT_ONCE = 64
_MOST_CARRIED = 1024
"""Realisations for a point of cycles. Each takes milliseconds."""
_CARRIED_ERROR = 1e-5
"""Of the range, for each of them."""
_SAMPLES_ON_A_LINE = 120
"""Enough for a band's edge to look smooth."""
_BAND_RADIUS = 0.3
"""In the picture's size. The outer edge of a band this wide is long at a bend, and gets its share of the samples."""
_FEWEST_REALISATIONS = 32
_MOST_REALISATIONS = 256
"""As the model's cost allows. The fewest still have a point beyond the 5% quantile."""
_LANES_AT_ONCE = 4096
"""This bounds the memory of a large model's Jacobians."""
_PRESENT = 0.5
"""A band is drawn where the line exists in at least this share of the realisations."""


def spread_of(model: Model, candidate: Candidate, seed: int) -> Spread | None:
    reduction = Reduction(model, candidate, None)
    if not reduction.symbols or reduction.classification is None:
        return None
    try:
        coefficient, value = (target_of(reduction, wanted, Workload()) for wanted in (Wanted.COEFFICIENT, Wanted.VALUE))
    except SymbifError:  # it is degenerate at nominal values
        return None
    is_fold = reduction.kind is Kind.FOLD
    found = probabilities(sign_outcomes(coefficient.existence() if is_fold else coefficient), _GOAL, seed)
    shares = Shares.measured(found, [Sign.POSITIVE, Sign.NEGATIVE, Sign.ZERO, Sign.ABSENT])
    exists = Estimate(1 - shares.absent.value, shares.absent.error, shares.absent.method)

    count = int(np.clip(WORK / 20 / reduction.evaluator.work, 256, 16384))
    scores = np.random.default_rng(seed).standard_normal((count, len(value.inputs.symbols)))
    values = value.function(value.inputs.from_scores(scores), count)[0]
    resolution = 1e-9 * float(np.ptp(candidate.system.range or (0, 1)))
    return Spread(
        exists, None if is_fold else shares.positive, sample_quantiles(values[np.isfinite(values)], LEVELS, resolution)
    )


def spread_of_a_cycle(frame: Frame, carry: Callable[[Array], CarriedCycles], work: float, seed: int) -> Spread | None:
    """From as many realisations as the work allows. `carry` takes a column of the fixed symbols for each."""
    inputs = frame.inputs.used_by(*frame.system.rates, *frame.system.named_kinks.values())
    if not inputs.symbols:
        return None
    scores = sample_scores(inputs, _MOST_CARRIED, seed)
    parts: list[CarriedCycles] = []
    count, size = 0, _FEWEST_CARRIED
    while size:
        parts.append(carry(frame.fixed(inputs.from_scores(scores[count : count + size]), size)))
        count += size
        values, is_lost = (np.concatenate(own) for own in list(zip(*parts))[:2])
        affordable = int(count * (work / sum(part.work for part in parts) - 1)) * (is_lost.mean() < 0.5)
        size = min(affordable, _CARRIED_AT_ONCE, _MOST_CARRIED - count) if affordable >= _FEWEST_CARRIED else 0
    share, lost = np.isfinite(values).mean(), is_lost.mean()
    doubt = binomial_error(np.array([share, share + lost]), count).max() + lost / 2
    exists = Estimate(
        float(share + lost / 2), float(doubt), f"{count:,} samples" + f", {lost:.0%} of them lost" * bool(lost)
    )
    resolution = _CARRIED_ERROR * float(np.ptp(frame.axes[0].range))
    # Those that were lost may all lie on one side of a quantile.
    shift = lost / (share + lost) if lost else 0.0
    if shift >= LEVELS[0]:
        return Spread(exists, None, {})
    below, quantiles, above = (
        smooth_quantiles(inputs, scores[:count], values, [level + way * shift for level in LEVELS], resolution)
        for way in (-1, 0, 1)
    )
    for (level, own), *beside in zip(quantiles.items(), below.values(), above.values()):
        quantiles[level] = replace(own, error=max(abs(other.value - own.value) + other.error for other in beside))
    return Spread(exists, None, quantiles)


@dataclass(frozen=True, eq=False)
class Track:
    """A line, with the equations that it solves."""

    line: Line
    equations: Equations
    points: Points
    place_rows: Array
    """Of the states and the axes, among the unknowns."""
    positive_row: int | None = None
    """Of an unknown that is positive where the line exists."""


class Fan(NamedTuple):
    """The states and the axes, at some points of a line: for nominal values, and for each realisation."""

    nominal: Array
    tangent: Array
    realised: Array


def realisation_count(tracks: list[Track]) -> int:
    """A power of 2 that keeps all bands within a few seconds, or 0 if too few would."""
    work = sum(track.equations.work for track in tracks) * _SAMPLES_ON_A_LINE * STAGES * 3
    affordable = 2 * WORK / max(work, 1.0)
    if affordable < _FEWEST_REALISATIONS / 4:
        return 0
    return int(np.clip(2 ** np.floor(np.log2(affordable)), _FEWEST_REALISATIONS, _MOST_REALISATIONS))


def realisations(inputs: Inputs, count: int, seed: int) -> Values:
    power = int(np.log2(count))
    return inputs.from_scores(next(sobol_scores(len(inputs.symbols), seed, power, power))[0])


@np.errstate(all="ignore")
def fan_of(track: Track, fixed: Array, spans: Array) -> Fan:
    """`spans` are the extents of the states and the axes in the diagram, by which distance is measured."""
    rows = track.place_rows
    # Evenly along the line as it is drawn. A step out towards infinity counts as a short one.
    lengths = np.linalg.norm(np.diff(track.points.point[rows], axis=1) / spans[:, None], axis=0)
    tangent = track.points.tangent[rows] / spans[:, None]
    turns = np.linalg.norm(np.diff(tangent / np.linalg.norm(tangent, axis=0), axis=1), axis=0)
    lengths += _BAND_RADIUS * np.nan_to_num(turns)
    is_far = (np.abs(track.points.point[rows].T - np.median(track.points.point[rows], axis=1)) > 3 * spans).any(axis=1)
    along = np.append(0, np.cumsum(np.where(is_far[1:] | is_far[:-1], 0, lengths)))
    chosen = np.unique(np.searchsorted(along, np.linspace(0, along[-1], _SAMPLES_ON_A_LINE)).clip(max=len(along) - 1))
    points = track.points.take(chosen)
    units = np.full(len(track.points.point), np.inf)
    units[rows] = spans
    size = max(1, _LANES_AT_ONCE // len(points))
    batches = (fixed[:, start : start + size] for start in range(0, fixed.shape[1], size))
    moved = np.concatenate([transported(track.equations, points, batch, units) for batch in batches], axis=2)
    if track.positive_row is not None:
        moved[:, moved[track.positive_row] < 0] = np.nan
    return Fan(points.point[rows], points.tangent[rows], moved[rows])


@np.errstate(all="ignore")
def band_of(line: Line, nominal: Array, tangent: Array, realised: Array, spans: Array) -> Band:
    """The arrays' two rows are the picture's axes. Each point of a quantile's edge lies on a true realisation."""
    normal = np.array([-tangent[1] / spans[1], tangent[0] / spans[0]]) / spans[:, None]
    across = ((realised - nominal[..., None]) * normal[..., None]).sum(axis=0)
    present = np.isfinite(across).sum(axis=1)
    ranks = (np.array(LEVELS) * present[:, None]).astype(int)
    chosen = np.take_along_axis(np.argsort(across, axis=1), ranks, axis=1)
    edges = np.take_along_axis(realised, chosen[None], axis=2)
    edges[:, present < _PRESENT * across.shape[1]] = np.nan
    return Band(line, edges[0].T, edges[1].T, across.shape[1])
