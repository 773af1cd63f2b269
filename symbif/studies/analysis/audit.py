"""Every answer of `analyze` is audited twice. A disagreement widens the errors, and is reported.

A plain sample of the unfactored coefficient checks the integration. On the numeric route a plain tracker checks what
the realisations are, on a fair sample and on both sides of where the outcome changes.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbif.bifurcations.carried_point import CarriedPoints
from symbif.bifurcations.evaluators import ByContinuation
from symbif.core.estimate import Estimate
from symbif.core.kinds import Outcome
from symbif.expressions.floats import Array
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.integration.signs import Sign, labels_of
from symbif.integration.target import Target

Estimates = Mapping[Outcome, Estimate]

_WORK = 3e5
"""For the tracker's fair sample: a few percent of the integration's."""
_MOST = 24
"""Realisations in the fair sample, and as many beside boundaries."""
_ON_A_SEGMENT = 24
"""Between two realisations of different outcomes. The two around the change are then about a tenth of a sd apart."""
_AFTER_A_DISAGREEMENT = 64
"""The fair sample grows by this factor, to bound the share that disagrees."""
_CAUTION = 4.0
"""A few differences between two computations may all happen to be small."""
_WIDE = 2.5
"""The spread of the scores among which other outcomes are looked for."""


def widened_to(ours: Estimates, sampled: Estimates) -> tuple[Estimates, list[str]]:
    """The estimates with errors that cover the sampled shares, and a note for each that did not."""
    result, notes = dict(ours), []
    for name, other in sampled.items():
        gap = abs(other.value - ours[name].value)
        if gap > other.error + ours[name].error:
            result[name] = replace(ours[name], error=min(gap + other.error, 1.0), exact=None)
            notes.append(f"The check disagrees: sampling gives P({name}) = {other.value:.6g} ± {other.error:.2g}.")
    return result, notes


class AuditDoubt(NamedTuple):
    """What the audit against the plain tracker adds to the errors."""

    disagreeing: float = 0.0
    """A bound on the probability of the realisations on which the tracker disagrees. It is 0 if none is found."""
    rounding: float = 0.0
    """The share of c's spread by which rounding may move its zero."""


def tracked_doubt(evaluator: ByContinuation, target: Target, seed: int) -> AuditDoubt:
    """The doubt that is left once the plain tracker has repeated a sample of realisations."""
    count = int(min(_WORK / evaluator.carrier.tracking_work, _MOST))
    depth = len(target.inputs.symbols)
    if not count or not depth:
        return AuditDoubt()
    generator = np.random.default_rng([seed, 6])

    def tracked(z: Array) -> CarriedPoints:
        return evaluator.against_tracker(target.inputs.from_scores(z), len(z))

    fair = generator.standard_normal((count, depth))
    pool = np.vstack([fair, _WIDE * generator.standard_normal((4 * count, depth))])
    found = tracked(np.vstack([fair, _beside_boundaries(target, pool, count // 2)]))
    if not found.disagrees.any():
        return AuditDoubt(rounding=_rounding_share(found))
    larger = tracked(generator.standard_normal((_AFTER_A_DISAGREEMENT * count, depth))).disagrees
    return AuditDoubt(float(larger.mean() + binomial_error(larger.mean(), len(larger))))


def _rounding_share(found: CarriedPoints) -> float:
    """From the quarter of the sample in which c is nearest to 0."""
    known = np.isfinite(found.rounding)
    sizes, rounding = np.abs(found.coefficient[known]), found.rounding[known]
    if not (len(sizes) and np.median(sizes) > 0):
        return 0.0
    return float(_CAUTION * rounding[sizes <= np.quantile(sizes, 0.25)].max() / np.quantile(sizes, 0.75))


def _beside_boundaries(target: Target, pool: Array, most: int) -> Array:
    """Pairs of scores with a change of outcome between them, on the ways from the first to the likeliest others."""
    labels = labels_of(*target.at_scores(pool))
    others = np.flatnonzero((labels != labels[0]) & (labels != Sign.FAILED))
    ends = pool[others[np.argsort((pool[others] ** 2).sum(axis=1))[:most]]]
    if not len(ends):
        return ends
    segments = np.linspace(pool[0], ends, _ON_A_SEGMENT, axis=1)
    along = labels_of(*target.at_scores(segments.reshape(-1, pool.shape[1]))).reshape(len(ends), -1)
    rows, before = np.arange(len(ends)), np.diff(along).astype(bool).argmax(axis=1)
    return np.vstack([segments[rows, before], segments[rows, before + 1]])
