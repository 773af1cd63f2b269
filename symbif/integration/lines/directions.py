"""The direction in which lines should run for each label: across its boundary, where that is likeliest.

A pilot sample, a wide one, and probes along the margins' gradients show where the labels lie. Differences between
neighbouring lines then turn each direction towards the design point, as in first-order reliability analysis. That needs
no margin, only the boundary itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.lines.labels import Lines, LineTolerance, grid, stretches_of
from symbif.integration.lines.probes import FARTHEST
from symbif.integration.outcomes import Goal, Outcomes
from symbif.integration.sampling.sobol import UNSEEN

_WIDE = (2.0, 3.0)
"""The spreads of the wide sample's halves. At 3, a half-space of probability 1e-9 holds one point in 40."""
_OFFSET = 0.3
"""Between the lines whose difference gives the boundary's slope."""
_PARALLEL = 0.9
_MOST_POLES = 2
"""Poles whose normals have a smaller cosine get lines of their own, up to so many."""
_TURNS = 3
"""A nearly flat boundary needs one or two."""


class Pilot(NamedTuple):
    """A first look at the labels: scores `z` of shape (points, inputs), the fair ones first and then the wide ones."""

    z: Array
    labels: Array
    margins: Array
    """Of the fair and the wide points."""
    bulk: int
    """The first so many points are a fair sample."""
    unseen: float
    """The probability of the largest half-space that the wide sample may have missed."""
    work: float
    across_poles: tuple[Array, ...] = ()
    """For each real denominator that changes sign among the points, the direction in which it does."""

    def share(self, label: int) -> float:
        """The share of the fair points that have this label."""
        return float(np.mean(self.labels[: self.bulk] == label))

    def bound_on(self, label: int) -> float:
        """Like `unseen`, for a label that has a few points in the wide sample: twice as many are allowed for."""
        hits = np.sum(self.labels[self.bulk : 2 * self.bulk] == label)
        return 1.0 if self.share(label) else float(_bound(hits, self.bulk))

    def direction_to(self, label: int) -> Array:
        """The mean of the label's points. Of a rare label's, the likelier ones count for more."""
        points = self.z[: self.bulk][self.labels[: self.bulk] == label]
        if len(points) > 8:
            mean = points.mean(axis=0) - self.z[: self.bulk].mean(axis=0)
        else:
            points = self.z[self.labels == label]
            weights = 1 / (1 + (points**2).sum(axis=1)) ** 2
            mean = weights @ points
        return _unit(mean if np.abs(mean).max() > 0 else np.ones(len(mean)))


def _unit(vector: Array) -> Array:
    return np.asarray(vector / np.linalg.norm(vector))


def pilot_of(outcomes: Outcomes, goal: Goal, seed: int) -> Pilot:
    """A pilot of a fair sample, a wide one, and probes along each margin's gradient."""
    depth = len(outcomes.inputs.symbols)
    generator = np.random.default_rng([seed, 1])
    count = int(np.clip(min(goal.work / outcomes.work / 100, 2 / goal.absolute), 64, 512))
    bulk = generator.standard_normal((count, depth))
    z = np.vstack([bulk, _wide(count, depth, generator)])
    labels, margins, work, denominators = outcomes.at_scores(z)
    across_poles = () if denominators is None else _across_poles(z, denominators)
    rays = [ray for margin in margins[:, :count] if (ray := gradient(bulk, margin)) is not None]
    if rays:
        distances = np.arange(2.0, FARTHEST + 0.1, 0.5)
        along = np.concatenate([np.outer(np.append(distances, -distances), ray) for ray in rays])
        more = outcomes.at_scores(along)
        z = np.vstack([z, along])
        labels = np.append(labels, more.labels)
        work = work + more.work
    return Pilot(z, labels, margins, count, float(_bound(0, count)), work, across_poles)


def _wide(count: int, depth: int, generator: np.random.Generator) -> Array:
    return np.clip(np.resize(_WIDE, (count, 1)) * generator.standard_normal((count, depth)), -FARTHEST, FARTHEST)


def _bound(hits: Array | int, count: int) -> Array:
    """On the probability of a half-space that holds so many of the wide points."""
    share = np.minimum(2 * (UNSEEN + 2 * hits) / count, 1.0)
    return np.where(share > 0.5, 1.0, special.ndtr(_WIDE[-1] * special.ndtri(share)))


def wider_bounds(outcomes: Outcomes, count: int, seed: int) -> Array:
    """Like `Pilot.bound_on` for each label, from so many more wide points."""
    z = _wide(count, len(outcomes.inputs.symbols), np.random.default_rng([seed, 13]))
    return _bound(np.bincount(outcomes.at_scores(z).labels, minlength=outcomes.count + 1), count)


def _across_poles(z: Array, denominators: Array) -> tuple[Array, ...]:
    """The same pole may show in several denominators, and counts once."""
    directions: list[Array] = []
    for row in denominators:
        has_zero = (row.real > 0).any() and (row.real < 0).any() and not np.nan_to_num(row.imag).any()
        direction = gradient(z, np.sign(row.real)) if has_zero else None
        if direction is not None and all(abs(direction @ other) < _PARALLEL for other in directions):
            directions.append(direction)
    return tuple(directions[:_MOST_POLES])


def gradient(z: Array, margin: Array) -> Array | None:
    """The unit gradient of a linear fit to the margin, or None. Values are clipped, so that a pole does not decide."""
    known = np.isfinite(margin)
    if known.sum() < z.shape[1] + 10 or not np.ptp(margin[known]) > 0:
        return None
    values = np.clip(margin[known], *np.quantile(margin[known], [0.02, 0.98]))
    centred = z[known] - z[known].mean(axis=0)
    slopes = np.linalg.solve(
        centred.T @ centred + 1e-9 * np.eye(z.shape[1]), centred.T @ (values / np.abs(values).max())
    )
    return _unit(slopes) if np.abs(slopes).max() > 1e-12 else None


def frame(*directions: Array) -> Array:
    """Orthonormal rows. The first is the first direction, and the next ones span the others."""
    depth = len(directions[0])
    basis, triangle = np.linalg.qr(np.column_stack([*directions, np.eye(depth)]))
    return np.asarray((basis * np.where(np.diag(triangle) < 0, -1, 1)).T)


class Aim(NamedTuple):
    """The unit direction of a label's lines, and the work of finding it."""

    direction: Array
    share: float
    """The label's probability on the line through the origin: the first-order estimate."""
    work: float
    is_final: bool = True
    """False if the budget ended the turning."""


@np.errstate(all="ignore")
def aimed_at(outcomes: Outcomes, pilot: Pilot, label: int, budget: float = np.inf) -> Aim:
    """The direction towards the label's design point, turned from the pilot's while the budget of work lasts."""
    direction = pilot.direction_to(label)
    best = Aim(direction, 0.0, 0.0)
    work = 0.0
    nodes = np.tile(grid(FARTHEST, 0.9), (len(direction), 1))
    # A region in several parts has its mean between them. A line towards one of its points does not miss it.
    nearest = min(pilot.z[pilot.labels == label], key=lambda point: float(point @ point))
    for _ in range(_TURNS):
        across = frame(direction)[1:]
        lines = Lines(np.vstack([0 * direction, _OFFSET * across]), direction)
        stretches = stretches_of(outcomes, lines, nodes, LineTolerance(np.full(1, 1e-16), width=1e-3))
        work += stretches.work
        shares = stretches.shares()[:, label]
        if not shares[0] > best.share:
            if best.share or np.allclose(direction, _unit(nearest)):
                break
            direction = _unit(nearest)
            continue
        best = Aim(direction, float(shares[0]), 0.0)
        slopes = (special.ndtri(shares[1:]) - special.ndtri(shares[0])) / _OFFSET
        if not np.isfinite(slopes).all() or np.linalg.norm(slopes) < 0.01:
            break
        own = (stretches.owner == 0) & (stretches.labels == label)
        mean = np.sum(np.exp(-(stretches.low[own] ** 2) / 2) - np.exp(-(stretches.high[own] ** 2) / 2))
        direction = _unit(np.copysign(1, mean) * direction + slopes @ across)
        if work > budget:
            return Aim(direction, best.share, work, is_final=False)
    return best._replace(work=work)
