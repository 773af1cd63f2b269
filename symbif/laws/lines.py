"""The law of a quantity with no formula, from its profile along lines in the inputs' normal scores.

The quantity is tabulated on each line where it exists, and interpolated by a cubic spline. P(X ≤ x) is then a sum of Φ
at the spline's roots, which is smooth in x, and is averaged over lines through Sobol' points. The error adds the
replicates' spread to the change that comes from dropping every other node.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.lines.directions import frame, gradient
from symbif.integration.lines.labels import ONLY_LINE, Lines, LineTolerance, grid, stretches_of
from symbif.integration.lines.probes import normal_mass
from symbif.integration.moments.divergence import diverging_signs
from symbif.integration.moments.heavy_tails import (
    BARELY,
    Mean,
    Tails,
    about_the_middle,
    plain_order,
    power_of,
    reach_of,
)
from symbif.integration.outcomes import WORK, Outcomes
from symbif.integration.sampling.sobol import REPLICATES, sobol_scores
from symbif.integration.signs import Sign, sign_outcomes
from symbif.integration.target import Target
from symbif.laws.far_tails import searched_support
from symbif.laws.law import Law, divergent
from symbif.laws.profiles import Curves, LineProfiles, ProfileTable, roughest, scores_along
from symbif.numerics.adaptive import Panels, integrate
from symbif.numerics.brackets import refine

_NODES = {1: 513, 2: 49}
_OTHERWISE_NODES = 25
"""On each line, by the number of inputs. Where lines are few, the spline's error would be the larger."""
_MOST_CUTS = {1: 8, 2: 3}
_OTHERWISE_CUTS = 2
"""Of a stretch, at a pole, a peak or a kink. The nodes crowd towards each cut."""
_STENCIL = np.array([-2, -1, 1, 2])
_SHARPENINGS = 3
"""Of a cut at a corner. Each leaves an error of about the square of its stencil's spacing."""
_GOAL = 5e-5
"""For the distribution function, absolute."""
_MOST_POWER = 9
"""Of two, of the lines in each replicate. Each value of the distribution function visits them all."""
_CROWDED = 2.0
"""The density times the law's width, from which a window is narrowed. It is about 0.5 at a normal law's peak."""
_MOST_NARROWINGS = 12
_NARROWEST = 1e-3
"""Of the usual window. A narrower one would be lost in the splines' own error."""
_BESIDE_ZERO = np.array([0.003, 0.03])
"""Of the law's width. The splines resolve the probability within so little of 0."""
_RISING = 0.15
"""From one window to another of half its width. A density that rises by more may have a pole there."""
_LEAST_TAIL = 1e-9, 1e-3
"""The lightest whose quantile the splines know well, in one input and in more."""
_TAILS = np.geomspace(1e-2, 1e-6, 9)
"""At which that is tried, in more inputs."""
_CURVE = 50
"""Points from which a call is for a plot."""
_PANELS = 16
"""The first ones of a stretch, in one input."""
_MOMENT_TOLERANCE = 1e-7
"""Relative, in one input."""


def _slope(curves: Curves, x: Array, step: Array) -> Array:
    """A central difference, whose variance stays bounded where a line only touches the level."""
    return (curves.below(x + step) - curves.below(x - step)) / (2 * step)


def _jump(curves: Curves, x: Array, step: Array) -> Array:
    """Of the density within each window. Where it is smooth, a second difference grows as the square of its step."""
    far_left, left, middle, right, far_right = (curves.mean(curves.below(x + k * step)) for k in range(-2, 3))
    return np.abs(4 * (left - 2 * middle + right) - (far_left - 2 * middle + far_right)) / (2 * step)


class LineLaw(Law):
    """The law of any vectorised function of the inputs, from cubic splines of it along parallel lines."""

    def __init__(self, target: Target, seed: int, work: float = WORK / 2, may_diverge: bool = True) -> None:
        super().__init__(target)
        self.seed = seed
        self._budget = work
        self._may_diverge = may_diverge
        self._mean_of_power = cache(self._computed_mean)
        self._edges = cache(self._first_unresolved)
        self._depth = len(target.inputs.symbols)
        self._reach = 7.0 if self._depth == 1 else 5.0
        self._bracket_mass = 1e-11 if self._depth == 1 else _GOAL / 10
        self._most_power = _MOST_POWER
        self._near_zero: float | None = None
        self._node_count = _NODES.get(self._depth, _OTHERWISE_NODES)
        self.method = "splines along lines"

    @cached_property
    def existence(self) -> Outcomes:
        """Where the quantity exists, as outcomes in all the inputs, although a formula's conditions may have fewer."""
        return sign_outcomes(replace(self.target.existence(), inputs=self.target.inputs))

    def _tabulated(self, lines: Lines, replicates: Array, weights: Array) -> tuple[LineProfiles, float]:
        target = self.target
        count = len(lines.origins)
        nodes = np.tile(grid(self._reach, {1: 0.05, 2: 0.6}.get(self._depth, 1.3)), (count, 1))
        mass = self._bracket_mass
        found = stretches_of(self.existence, lines, nodes, LineTolerance(np.full(1, mass)))
        exists = found.labels == Sign.POSITIVE
        owner = found.owner[exists]
        low = found.low[exists]
        high = found.high[exists]
        # An edge is known only to within its bracket, so the nodes keep that far inside.
        inset = np.minimum(3 * mass * np.exp(np.array([low, high]).clip(-7, 7) ** 2 / 2), np.minimum(high - low, 1) / 4)
        lost = weights @ (found.shares()[:, Sign.FAILED] + 3 * found.doubt[:, Sign.POSITIVE])
        lost += weights[owner] @ (normal_mass(low, low + inset[0]) + normal_mass(high - inset[1], high))
        low, high = low + inset[0], high - inset[1]
        work = found.work
        parts = []
        for cuts_left in reversed(range(_MOST_CUTS.get(self._depth, _OTHERWISE_CUTS) + 1)):
            s = scores_along(self._reach, low[:, None], high[:, None], np.linspace(0, 1, self._node_count))[0]
            z = lines.scores(np.repeat(owner, s.shape[1]), s.ravel())
            evaluation = target.evaluate(target.inputs.from_scores(z), len(z))
            work += evaluation.work
            values = evaluation.value.reshape(s.shape)
            gaps = ~np.isfinite(values)
            for row in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)):
                values[row] = np.interp(s[row], s[row, ~gaps[row]], values[row, ~gaps[row]])
            cut = roughest(s, values, 10 * mass, with_extremes=self._depth == 1)
            is_cut = np.isfinite(cut) & ~gaps.any(axis=1) & (cuts_left > 0)
            if gaps.any():
                lost += (weights[owner] @ (normal_mass(s[:, :-1], s[:, 1:]) * (gaps[:, 1:] | gaps[:, :-1]))).sum()
            kept = ~gaps.all(axis=1) & ~is_cut
            parts.append((replicates[owner[kept]], weights[owner[kept]], low[kept], high[kept], values[kept]))
            if not is_cut.any():
                break
            owner, low, high, cut = (part[is_cut] for part in (owner, low, high, cut))
            if self._depth > 1:  # there are too few cuts to close in on a corner
                spacing = np.sort(np.abs(s[is_cut] - cut[:, None]), axis=1)[:, 1]
                cut = self._at_corners(lines, owner, cut, spacing).clip(low, high)
                work += _SHARPENINGS * len(_STENCIL) * len(cut) * target.work
            owner, low, high = np.tile(owner, 2), np.append(low, cut), np.append(cut, high)
        return LineProfiles._make([*map(np.concatenate, zip(*parts)), np.array([lost])]), work

    def _at_corners(self, lines: Lines, owner: Array, s: Array, spacing: Array) -> Array:
        """From scores within one spacing of a corner each: where the secants from its two sides meet."""
        for _ in range(_SHARPENINGS):
            scores = s[:, None] + spacing[:, None] * _STENCIL
            values = self.target.at_scores(lines.scores(np.repeat(owner, len(_STENCIL)), scores.ravel()))[0]
            far_left, left, right, far_right = values.reshape(scores.shape).T
            before, after = left - far_left, far_right - right
            shift = (right - left - before - after) / (before - after)
            s = s + spacing * np.where(np.abs(shift) <= 1, shift, 0.0)
            spacing = spacing / 4
        return s

    @cached_property
    @np.errstate(all="ignore")
    def table(self) -> ProfileTable:
        """The profiles, on lines that are doubled until the distribution function meets its goal at the quartiles."""
        if self._depth == 1:
            return ProfileTable(self._reach, self._tabulated(ONLY_LINE, np.zeros(1, dtype=int), np.ones(1))[0])
        for table, work in self.growing_tables(self.gradient_frame()):
            if 2 * work > self._budget or table.fine.spread(table.quartiles).max() < _GOAL:
                break
        return table

    def gradient_frame(self) -> Array:
        """Orthonormal rows, of which the first is the direction in which the quantity changes most over a sample."""
        count = int(np.clip(512 / self.target.cost, 100, 512))
        z = np.random.default_rng([self.seed, 3]).standard_normal((count, self._depth))
        value = self.target.at_scores(z)[0]
        towards = [gradient(z, value), gradient(z, np.isnan(value) * 1.0)]
        return frame(*[direction for direction in towards if direction is not None] or [np.ones(self._depth)])

    def across_the_lines(self, first_power: int) -> Iterator[tuple[Array, Array]]:
        """Blocks of scores by replicate, each as large as all before it, and their weights."""
        for block in sobol_scores(self._depth - 1, self.seed, first_power, self._most_power):
            yield block, np.ones(block.shape[:2])

    def growing_tables(self, basis: Array) -> Iterator[tuple[ProfileTable, float]]:
        """Each has twice the lines of the last, along the first row of the basis. Also the work so far."""
        first_power = int(np.clip(np.log2(self._budget / self.target.work / 4000), 1, 5))
        parts = []
        spent = 0.0
        for block, weights in self.across_the_lines(first_power):
            lines = Lines(block.reshape(-1, self._depth - 1) @ basis[1:], basis[0])
            part, work = self._tabulated(lines, np.repeat(np.arange(REPLICATES), block.shape[1]), weights.ravel())
            parts.append(part)
            spent += work
            yield ProfileTable(self._reach, LineProfiles(*map(np.concatenate, zip(*parts))), self._near_zero), spent

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        value, error = self._from_splines(function, x)
        if self._depth == 1:
            return value, error
        # Where the lines no longer resolve a tail, it is known only to fall.
        for sign, tail in ((-1, "cdf"), (1, "sf")):
            if (sign * (x - self._landmarks[4 + 3 * sign]) > 0).any():
                edge = self._edges(sign)
                bound = np.sum(self._from_splines("pdf" if function == "pdf" else tail, edge))
                seen = value if function in ("pdf", tail) else 1 - value
                error = np.where(sign * (x - edge) > 0, np.maximum(error, bound - seen), error)
        return value, error

    def _first_unresolved(self, sign: int) -> Array:
        """The quantile on this side at which the tail's error has grown to half of it."""
        x = self.quantiles_at(-sign * special.ndtri(_TAILS))
        errors = self._from_splines("cdf", x)[1]
        return x[[np.append(errors[:-1] > _TAILS[:-1] / 2, True).argmax()]]

    @np.errstate(all="ignore")
    def _from_splines(self, function: str, x: Array) -> tuple[Array, Array]:
        table = self.table
        if function != "pdf":
            below, error = table.estimate(lambda curves: curves.below(x))
            error = np.maximum(error, np.abs(table.raised.mean(table.raised.below(x)) - below))
            return below if function == "cdf" else 1 - below, error + table.lost
        step = self._steps(x)
        value, error = table.estimate(lambda curves: _slope(curves, x, step))
        for rippled in table.rippled if self._depth == 1 else ():  # in more inputs a window spans whole cells
            error = np.maximum(error, np.abs(rippled.mean(_slope(rippled, x, step)) - value))
        wider = table.fine.mean(_slope(table.fine, x, 2 * step))
        is_pole = value - wider > _RISING * value + error
        error += np.abs(wider - value) + _jump(table.fine, x, step) + table.lost / table.width
        return value, np.where(is_pole, np.inf, error)

    def _checked(self, function: str, x: Any) -> Any:
        """For a whole curve, the values alone take a third of the time."""
        x = np.asarray(x, dtype=float)
        if function != "pdf" or not np.isfinite(x).all() or x.size < _CURVE:
            return super()._checked(function, x)
        fine = self.table.fine
        return fine.mean(_slope(fine, x.ravel(), self._steps(x.ravel()))).reshape(x.shape)[()]

    def _steps(self, x: Array) -> Array:
        """Half of each window: a share of the law's width, or less where that would hold far more than its share."""
        fine = self.table.fine
        share = 1e-4 if self._depth == 1 else 0.02
        step = np.full(len(x), share * self.table.width)
        rows = np.arange(len(x))
        for _ in range(_MOST_NARROWINGS):
            crowding = step[rows] * fine.mean(_slope(fine, x[rows], step[rows])) / share
            is_crowded = (crowding > _CROWDED) & (step[rows] > 1e-11 * np.abs(x[rows]))
            rows = rows[is_crowded]
            if not len(rows):
                break
            step[rows] /= np.minimum(2 * crowding[is_crowded], 100)
        if self._depth == 1:  # a window keeps clear of the jump at an end of the support
            values = self.table.profiles.values
            room = np.minimum(np.abs(x - values.min()), np.abs(x - values.max()))
            step = np.clip(room / 4, _NARROWEST * step, step)
        return step

    @np.errstate(all="ignore")
    def quantiles_at(self, z: Array) -> Array:
        table = self.table
        levels = special.ndtr(z)
        low, high = table.squeezed(np.array([table.profiles.values.min(), table.profiles.values.max()]))

        def mismatch(y: Array, row: Array) -> Array:
            return table.fine.mean(table.fine.below(table.stretched(y))) - levels[row]

        ends = np.full((2, len(z)), [[low - 1e-9], [high + 1e-9]])
        return table.stretched(
            refine(mismatch, np.arange(len(z)), ends[0], ends[1], 1e-17 if self._depth == 1 else 1e-12)
        )

    @cached_property
    def _landmarks(self) -> Array:
        return self.quantiles_at(special.ndtri([0.005, 0.03, 0.15, 0.35, 0.5, 0.65, 0.85, 0.97, 0.995]))

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = searched_support(self.target, self.spread)
        values = self.table.profiles.values
        return min(low, float(values.min())), max(high, float(values.max()))

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        order = complex(order)
        if self._may_diverge and (signs := diverging_signs(self.target, order.real)):
            return divergent(signs, order)
        value, error = about_the_middle(plain_order(order), self._landmarks, self._mean_of_power)
        return value, np.inf if self._may_diverge and -order.real > BARELY * self._power_at_zero() else error

    def _power_at_zero(self) -> float:
        """The α in P(|X| < t) ~ tᵅ. X may touch 0 with no change of sign, where no pole of 1/X is looked for."""
        levels = self.table.width * _BESIDE_ZERO
        (below, above), errors = (part.reshape(2, 2) for part in self.evaluate("cdf", np.append(-levels, levels)))
        nearer, farther = above - below
        return float(np.log(farther / nearer) / np.log(10)) if nearer > 2 * errors[:, 0].sum() else np.inf

    @np.errstate(all="ignore")
    def _computed_mean(self, exponent: complex, centre: float = 0.0) -> tuple[complex, float]:
        table = self.table
        value, error = table.estimate(lambda curves: curves.integral(lambda x: (x - centre) ** exponent))
        mean = Mean(complex(value[0]), float(error[0]))
        if self._may_diverge:
            if self._depth == 1 and mean.error > _MOMENT_TOLERANCE * abs(mean.value):
                mean = self._by_quadrature(exponent, centre)
            size = table.fine.mean(table.fine.integral(lambda x: np.abs(x - centre) ** exponent.real))[0].real
            reach = self._reach if self._depth == 1 else reach_of(len(table.masses))
            mean = Tails(self.target, exponent, centre, self.seed).completed(mean, size, reach)
        lost = max(table.lost - 6 * special.ndtr(-self._reach), 0.0)  # the lines' two tails are counted above
        return mean.value, mean.error + lost * self._beyond_the_lost(exponent.real, centre)

    def _beyond_the_lost(self, order: float, centre: float) -> float:
        """The mean size of the power where nothing is known, if that is the end of a tail that goes on as it does."""
        mass = np.clip(self.table.lost, _LEAST_TAIL[self._depth > 1], 0.01)
        scores = special.ndtri([mass, 10 * mass])
        outer, inner = np.abs(self.quantiles_at(np.append(scores, -scores)) - centre).reshape(2, 2).T ** order
        # With as much again missing beyond them, the two tails differ by a factor of 11/2.
        growth = np.clip(np.nan_to_num(np.log(outer / inner) / np.log(11 / 2)), 0, 0.99)
        return float((2 * outer / (1 - growth) * max(mass / self.table.lost, 1) ** growth).max())

    def _by_quadrature(self, exponent: complex, centre: float) -> Mean:
        """In one input, on the quantity itself, since a spline may miss a narrow peak."""
        profiles = self.table.profiles
        ends = np.clip([profiles.low, profiles.high], -self._reach, self._reach)
        points = np.linspace(ends[0], ends[1], _PANELS + 1, axis=1)
        is_edge = (points == profiles.low[:, None]) | (points == profiles.high[:, None])
        panels = Panels.between(np.repeat(np.arange(len(points)), _PANELS + 1), points.ravel(), is_edge.ravel())

        def integrand(_: Array, z: Array) -> tuple[Array, Array]:
            power = power_of(self.target.at_scores(z[:, None])[0], complex(exponent), centre)
            values = np.nan_to_num([power.real, power.imag]).T * np.exp(-z * z / 2)[:, None] / np.sqrt(2 * np.pi)
            return values, 0 * values

        floor = np.full((len(points), 2), _MOMENT_TOLERANCE * self.table.width ** max(exponent.real, 0) / 100)
        value, error = np.sum(integrate(integrand, panels, _MOMENT_TOLERANCE, floor, 8 * _PANELS), axis=1)
        exists = self.table.masses.sum()
        return Mean(complex(*value) / exists, float(error.sum() / exists))

    def _variance(self) -> float:
        return self._mean_of_power(2, self.mean())[0].real

    def variance_error(self) -> float:
        mean, error = self._mean_of_power(1)
        return self._mean_of_power(2, mean.real)[1] + error**2
