"""What the random inputs do to a diagram's points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symbif.bifurcations.normal_form import Reduction
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Kind
from symbif.core.workload import Workload
from symbif.cycles.carrying import CarriedCycles
from symbif.expressions.floats import Array
from symbif.integration.integrator import probabilities
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.sampling.monte_carlo import binomial_error, sample_quantiles
from symbif.integration.sampling.smooth_quantiles import sample_scores, smooth_quantiles
from symbif.integration.shares import Shares
from symbif.integration.signs import Sign, sign_outcomes
from symbif.integration.target import Target
from symbif.model.model import Model
from symbif.reduction.candidate import Candidate
from symbif.reduction.table import Wanted
from symbif.studies.analysis.study import target_of
from symbif.studies.diagram.frame import Frame
from symbif.studies.diagram.records import LEVELS, Spread

_GOAL = Goal(5e-4, 1e-1, WORK / 10, WORK / 10)
"""Three digits serve a label. `analyze` gives more."""
_FEWEST_CARRIED = 16
_CARRIED_AT_ONCE = 64
_MOST_CARRIED = 1024
"""Realisations for a point of cycles. Each takes milliseconds."""
_CARRIED_ERROR = 1e-5
"""Of the range, for each of them."""


def _targets(model: Model, candidate: Candidate) -> tuple[Target, Target] | None:
    """The coefficient and the value. None without random inputs, and if the point is degenerate at nominal values."""
    reduction = Reduction(model, candidate, None)
    if not reduction.symbols or reduction.classification is None:
        return None
    try:
        return target_of(reduction, Wanted.COEFFICIENT, Workload()), target_of(reduction, Wanted.VALUE, Workload())
    except SymbifError:
        return None


def _sample(value: Target, count: int, seed: int) -> Array:
    scores = np.random.default_rng(seed).standard_normal((count, len(value.inputs.symbols)))
    values = value.function(value.inputs.from_scores(scores), count)[0]
    return np.asarray(values[np.isfinite(values)])


def value_sample(model: Model, candidate: Candidate, count: int, seed: int) -> Array:
    """The point's value in those of so many realisations in which it exists. It is empty if it has no spread."""
    targets = _targets(model, candidate)
    return _sample(targets[1], count, seed) if targets else np.zeros(0)


def spread_of(model: Model, candidate: Candidate, seed: int) -> Spread | None:
    """What the inputs do to a point of equilibria."""
    if not (targets := _targets(model, candidate)):
        return None
    coefficient, value = targets
    is_fold = candidate.kind is Kind.FOLD
    found = probabilities(sign_outcomes(coefficient.existence() if is_fold else coefficient), _GOAL, seed)
    shares = Shares.measured(found, [Sign.POSITIVE, Sign.NEGATIVE, Sign.ZERO, Sign.ABSENT])
    exists = Estimate(1 - shares.absent.value, shares.absent.error, shares.absent.method)

    values = _sample(value, int(np.clip(WORK / 20 / value.work, 256, 16384)), seed)
    resolution = 1e-9 * float(np.ptp(candidate.system.range or (0, 1)))
    return Spread(exists, None if is_fold else shares.positive, sample_quantiles(values, LEVELS, resolution))


def spread_of_a_cycle(frame: Frame, carry: Callable[[Array], CarriedCycles], work: float, seed: int) -> Spread | None:
    """What the inputs do to a point of cycles.

    From as many realisations as the work allows. `carry` takes a column of the fixed symbols for each.
    """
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
        float(share + lost / 2),
        float(min(doubt, 0.5 + abs(share + lost / 2 - 0.5))),
        f"{count:,} samples" + f", {lost:.0%} of them lost" * bool(lost),
    )
    resolution = _CARRIED_ERROR * float(np.ptp(frame.axes[0].range))
    # Those that were lost may all lie on one side of a quantile.
    shift = float(lost / (share + lost)) if lost else 0.0
    if shift >= LEVELS[0]:
        return Spread(exists, None, {})
    below, quantiles, above = (
        smooth_quantiles(inputs, scores[:count], values, [level + way * shift for level in LEVELS], resolution)
        for way in (-1, 0, 1)
    )
    for (level, own), *beside in zip(quantiles.items(), below.values(), above.values()):
        quantiles[level] = replace(own, error=max(abs(other.value - own.value) + other.error for other in beside))
    return Spread(exists, None, quantiles)
