"""Every branch of equilibria that can be reached, with its special points.

Starts come from the user's values and from scattered guesses, at several values of the parameter. Each start that lies
on no known branch gives a new one, and each crossing gives a start on the branch that crosses.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from symbif.continuation.branch import Branch, BranchEnd, Detected, branches_through
from symbif.continuation.detection import Detector
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Stepping, ahead
from symbif.continuation.guesses import guesses_from
from symbif.continuation.junctions import junction_at
from symbif.continuation.legs import CROSSINGS
from symbif.continuation.magnitudes import without_residues
from symbif.continuation.points import Points, joined
from symbif.continuation.reentry import reentries
from symbif.continuation.scales import with_own_scales
from symbif.continuation.stability import neutral_samples
from symbif.continuation.starts import Starter, Starts, TrialOrbit
from symbif.continuation.tolerances import DEFINING, NEGATIVE, SAME_POINT
from symbif.expressions.floats import Array

_BEYOND_THE_GUESSES = 1e3
"""Times a given value. Scattered guesses reach 30 times, and Newton's method about as far again."""
_MARGIN = 0.1
"""The share of a range by which a branch is followed beyond it, since it may fold back."""
_WITHOUT_RANGE = 1e6
"""Without a range, the parameter is followed this many times as far from 0 as where it starts."""
_LEVELS = np.array([0.503, 0.011, 0.987, 0.247, 0.761, 0.093])
"""Shares of the range at which to look for equilibria. They are not round, as critical values often are."""
_STEPPING = Stepping(first=0.05, longest=0.5, widest=1 / 12)
"""Short enough that a drawn branch is smooth."""
_MOST_SHARES = 4
"""Several lines share the scattered guesses of so many, since a curve need be met on only one of them."""
_OFF_ROUND = 0.0137
"""Keeps an equilibrium at ±π off the edge of an angle's turn."""
_NEAR_AN_END = 40
"""Samples. The steps shrink geometrically into a stall, so this many reach well back from it."""
_FAR_FINER = 1e3
"""Of the product of the scales. With less to gain, a stall is a true singularity."""
_SWITCHING_LENGTHS = np.outer(10.0 ** np.arange(-12, 16), [1, -1]).ravel()
"""Along the crossing branch. They are tried all at once, since a state that was at rest has no scale to go by."""
_SWITCHING_MOVE = 1e-3
"""Of the parameter's scale: far enough from the crossing for Newton's method, and before the next point."""


@dataclass(frozen=True)
class Hints:
    """What the user has said of where to look."""

    given: Array
    """A rough value of each state, or NaN."""
    level: float | None
    window: tuple[float, float] | None
    exact_window: bool = False
    """Whether branches end on the window's edges, as in a diagram."""
    stepping: Stepping = _STEPPING


@dataclass
class Survey:
    """The branches of equilibria that were found, their points, and what was left undone."""

    window: tuple[float, float]
    """Of the parameter, as it was searched."""
    branches: list[Branch] = field(default_factory=list)
    points: list[Detected] = field(default_factory=list)
    owners: list[list[Detected]] = field(default_factory=list)
    """The points that each branch meets, including those that another met first."""
    singular_starts: int = 0
    has_only_negative: bool = False
    """Whether there are no branches because each equilibrium that was found has a negative state."""
    unfollowed: bool = False
    """Whether the budget ran out before the starts did."""
    orbit: TrialOrbit | None = None
    """What the model does in time, if no start has led to an isolated equilibrium."""

    @property
    def has_isolated(self) -> bool:
        """Whether some branch is more than a path within a line of equilibria, where an eigenvalue is always 0."""
        for branch in self.branches:
            values, error = branch.spectrum
            if not (np.abs(values) <= error).any(axis=0).all():
                return True
        return False

    def without_noise(self) -> list[Detected]:
        """Its points, but for those that rounding makes on a line of equilibria. That is reported once, in words."""
        noise = set()
        for branch, met in zip(self.branches, self.owners):
            if (neutral := neutral_samples(branch.spectrum)).any():
                noise |= {own for own in met if own.special is None}
                noise |= {own for own in met if own.event in CROSSINGS and neutral[own.step : own.step + 2].any()}
        return [point for point in self.points if point not in noise]


def _budgets(size: int) -> tuple[int, int, int]:
    """Scattered guesses, branches, and steps each way. They shrink as the cost of the eigenvalues grows."""
    cost = max(1.0, (size / 30) ** 2)
    return int(48 / cost), int(np.clip(24 / cost, 2, 24)), int(np.clip(3000 / cost, 100, 800))


def _sizes_beyond(given: Array, branches: list[Branch]) -> Array | None:
    """The given values, with its size on the branches for a state that is beyond the scattered guesses there."""
    if not branches:
        return None
    sizes = np.max([np.median(np.abs(branch.points.point[:-1]), axis=1) for branch in branches], axis=0)
    is_beyond = (given > 0) & (sizes > _BEYOND_THE_GUESSES * given)
    return np.where(is_beyond, sizes, given) if is_beyond.any() else None


def _are_at_a_pole(vector_field: VectorField, starts: Points) -> Array:
    """Newton's corrections vanish within rounding of a pole too. There a rate's slope falls off to both sides."""
    if not len(starts):
        return np.zeros(0, dtype=bool)
    move = DEFINING * starts.point * np.linspace(1, 0, len(starts.point))[:, None]
    here, above, below = (
        np.abs(vector_field.jacobians(starts.point + way * move, starts.parameters)).max(axis=2) for way in (0, 1, -1)
    )
    return np.asarray((np.maximum(above, below) < SAME_POINT * here).any(axis=1))


def state_bounds(vector_field: VectorField, given: Array) -> Array:
    """A row of bounds for each state. An angle is followed through one turn around its value. The rest repeats."""
    bounds = np.tile([-np.inf, np.inf], (vector_field.size, 1))
    angles = vector_field.angles
    bounds[angles] = np.nan_to_num(given[angles])[:, None] + np.outer(
        vector_field.turns, _OFF_ROUND / (2 * np.pi) + np.array([-0.5, 0.5])
    )
    return bounds


class Surveyor:
    """Finds starts, and follows the branch through each that lies on none so far."""

    def __init__(self, vector_field: VectorField, fixed: Array, hints: Hints) -> None:
        """`fixed` is one set of values, or has a column for each of several lines, which are searched together."""
        self.field = vector_field
        self.hints = hints
        self.detector = Detector(vector_field)
        if hints.window:
            low, high = hints.window
            margin = 0.0 if hints.exact_window else _MARGIN * (high - low)
            # A rate constant of 0 cuts a network apart, and a negative one means nothing.
            lowest = max(low - margin, 1e-7 * high) if vector_field.nonnegative and low >= 0 else low - margin
            self.window = (lowest, high + margin)
            self.parameter_scale = 0.3 * (high - low)
            levels = low + (high - low) * _LEVELS
        else:
            size = abs(hints.level or 0) or 1.0
            self.window = (-_WITHOUT_RANGE * size, _WITHOUT_RANGE * size)
            self.parameter_scale = 0.3 * size
            levels = size * np.array([1.013, 0.107, -1.013, 3.17, -3.17, 31.7])
        is_usable = hints.level is not None and self.window[0] <= hints.level <= self.window[1]
        self.levels = np.append([hints.level or 0.0] if is_usable else [], levels)
        self.bounds = np.vstack([state_bounds(vector_field, hints.given), self.window])
        given = without_residues(vector_field, fixed if fixed.ndim == 1 else fixed[:, 0], self.levels[0], hints.given)
        self.starter = Starter(vector_field, fixed, given, self.parameter_scale, hints.given)
        self.starter.heed_units(self.levels[0])
        self.line_count = self.starter.parameters.shape[1]

    @np.errstate(all="ignore")
    def survey(self, is_enough: Callable[[list[Detected]], bool] | None = None) -> Survey:
        """It ends early once the points so far are enough."""
        _, most_branches, most_steps = _budgets(self.field.size)
        result = Survey(self.window)
        stepping = replace(self.hints.stepping, most_steps=most_steps)
        for starts in self._starts(result, may_end_early=is_enough is not None):
            result.singular_starts += starts.singular
            waiting = self._not_on(result.branches, self._within_bounds(starts.points))
            while len(waiting):
                if len(result.branches) >= most_branches * self.line_count:
                    result.unfollowed = True
                    return result
                # One start of each line at a time, since the others on that line may lie on the same branch.
                first = np.unique(waiting.parameters, axis=1, return_index=True)[1] if self.line_count > 1 else [0]
                branches = branches_through(self.detector, waiting.take(first), self.bounds, stepping)
                branches = [self._with_finer_scales(branch, stepping) for branch in branches]
                switched = [start for branch in branches for start in self._add(result, branch)]
                if is_enough and not switched and result.has_isolated and is_enough(result.points):
                    return result
                rest = self._not_on(branches, waiting.take(np.delete(np.arange(len(waiting)), first)))
                waiting = joined([*(self._not_on(result.branches, start, is_beside=True) for start in switched), rest])
        result.has_only_negative = not result.branches and self.starter.finds_only_negative(self.levels)
        return result

    def _with_finer_scales(self, branch: Branch, stepping: Stepping) -> Branch:
        """One that has stalled where a state is far below its scale is followed again from there."""
        for end, place in zip(branch.ends, (0, -1)):
            if end is BranchEnd.SINGULAR:
                last = branch.points.take([place])
                # A stall often lies on a fold, where no start can be taken, so the samples before it are tried too.
                near = branch.points.take(slice(_NEAR_AN_END) if place == 0 else slice(None, -_NEAR_AN_END, -1))
                starts = self.starter.polished(near.point, near.parameters, np.zeros(len(near), dtype=bool)).points
                shrinkage = (last.scale / starts.scale).prod(axis=0)
                if len(starts) and shrinkage.max() > _FAR_FINER:
                    again = branches_through(self.detector, starts.take([shrinkage.argmax()]), self.bounds, stepping)[0]
                    # Where a rate overflows the new start stalls too, and what was found on the way must not be lost.
                    if again.passes(self.field, branch.points.take([len(branch.points) // 2]), False).all():
                        return again
        return branch

    def _not_on(self, branches: list[Branch], starts: Points, is_beside: bool = False) -> Points:
        for branch in branches:
            starts = starts.take(~branch.passes(self.field, starts, is_beside))
        return starts

    def _within_bounds(self, starts: Points) -> Points:
        if angles := self.field.angles:
            point = starts.point.copy()
            lowest = self.bounds[angles, :1]
            point[angles] = lowest + (point[angles] - lowest) % self.field.turns[:, None]
            starts = self.starter.polished(point, starts.parameters, np.zeros(len(starts), dtype=bool)).points
        return starts.take(self._is_inside(starts) & ~_are_at_a_pole(self.field, starts))

    def _is_inside(self, points: Points) -> Array:
        return np.asarray(((points.point >= self.bounds[:, :1]) & (points.point <= self.bounds[:, 1:])).all(axis=0))

    def _starts(self, result: Survey, may_end_early: bool) -> Iterator[Starts]:
        """The cheap and likely ones first."""
        given = self.starter.given
        nonnegative = bool(self.field.nonnegative)
        count = _budgets(self.field.size)[0]
        own = guesses_from(given, self.levels, 0, nonnegative)
        lines = np.arange(self.line_count)
        scattered = guesses_from(given, self.levels, max(count, 1) * min(self.line_count, _MOST_SHARES), nonnegative)
        scattered = scattered.take(slice(len(own.relaxes), None))
        scattered = scattered._replace(line=np.random.default_rng(0).choice(lines, len(scattered.relaxes)))
        own = own.take(np.tile(np.arange(len(own.relaxes)), len(lines)))._replace(
            line=np.repeat(lines, len(own.relaxes))
        )
        if count and not may_end_early:  # one batch costs little more than either half
            found = [self.starter.roam(own.followed_by(scattered))]
            yield found[0]
        else:
            found = [self.starter.roam(own)]
            yield found[0]
            if count or not len(found[0].points):
                found.append(self.starter.roam(scattered))
                yield found[1]
        if count:
            yield self.starter.project(own.take(slice(1)).followed_by(scattered.take(slice(0, None, 2))))
            known = joined([starts.points for starts in found])
            distinct = np.unique(
                np.vstack([known.point, known.parameters]).astype(np.float32), axis=1, return_index=True
            )[1]
            yield self.starter.roam(scattered._replace(relaxes=np.zeros_like(scattered.relaxes)), known.take(distinct))
        if count and (sizes := _sizes_beyond(given, result.branches)) is not None:
            guesses = guesses_from(sizes, self.levels, count, nonnegative)
            yield self.starter.roam(guesses._replace(line=np.resize(lines, len(guesses.line))))
        if other := self.starter.in_other_units(self.levels[0]):
            yield other.roam(guesses_from(other.given, self.levels, count, nonnegative))
        is_one_line = count and self.hints.window and self.line_count == 1
        if is_one_line and (again := reentries(self.field, result.branches, self.window)):
            parameters = self.starter.parameters.repeat(len(again), axis=1)
            yield self.starter.polished(again.point, parameters, np.zeros(len(again), dtype=bool))
        if not result.has_isolated and not np.isnan(given).any():
            yield self.starter.integrate(own.points[:, 0])
        if not result.has_isolated:
            starts, result.orbit = self.trial_orbit()
            yield starts

    def trial_orbit(self) -> tuple[Starts, TrialOrbit]:
        """Any equilibrium to which the given values lead in time, at the first level, and what the orbit does."""
        guesses = guesses_from(self.starter.given, self.levels, 0, bool(self.field.nonnegative))
        return self.starter.in_the_long_run(guesses.points[:, 0])

    def _add(self, result: Survey, branch: Branch) -> list[Points]:
        """Record the branch and its new points, and give a start on each branch that crosses it."""
        field = self.field
        switched = []
        met = [
            detected
            for detected in branch.detected
            if field.positivity(detected.point[:, None], detected.where.parameters, detected.where.scale)[0]
            >= 100 * NEGATIVE
        ]
        result.branches.append(branch)
        result.owners.append(met)
        for detected in met:
            twin = next((known for known in result.points if _coincide(detected, known, len(field.switches))), None)
            if twin is None:
                result.points.append(detected)
            elif detected.special and not twin.special:
                result.points[result.points.index(twin)] = detected
            if twin is None and detected.event in CROSSINGS:
                switched += self._switched(detected)
        return switched

    def _switched(self, detected: Detected) -> list[Points]:
        field = self.field
        crossing = replace(detected.where, point=detected.point[:, None])
        assert detected.nearby is not None
        junction = junction_at(field, crossing, detected.nearby, np.array([detected.rising]))
        leaving = crossing.heading(junction.other).take([0] * len(_SWITCHING_LENGTHS))
        points, converged, _, contraction = ahead(field.equilibria, leaving, _SWITCHING_LENGTHS)
        allowed = field.positivity(points.point, points.parameters, points.scale) >= NEGATIVE
        move = np.abs(points.point[-1] - crossing.point[-1]) / crossing.scale[-1]
        # On a line of equilibria the parameter does not move at all, and the scales decide.
        misfit = np.abs(np.log(np.where(move > 0, move, 1e-100 * np.abs(_SWITCHING_LENGTHS)) / _SWITCHING_MOVE))
        misfit = np.where(move.any(), misfit, np.abs(np.log(np.abs(_SWITCHING_LENGTHS))))
        usable = np.flatnonzero(converged & (contraction < 0.25) & self._is_inside(points) & allowed)
        if not len(usable):
            return []
        return [with_own_scales(field, points.take([usable[misfit[usable].argmin()]]))]


def _coincide(first: Detected, second: Detected, sides: int) -> bool:
    tolerance = 1e-7 if first.special and second.special else 1e-4
    count = len(first.where.parameters) - sides
    if (first.where.parameters[:count] != second.where.parameters[:count]).any():
        return False
    scale = np.maximum(first.where.scale, second.where.scale)[:, 0]
    is_close = np.abs((first.point - second.point) / scale).max() < tolerance
    return bool(is_close and np.isclose(first.frequency, second.frequency, rtol=1e-4, atol=0))
