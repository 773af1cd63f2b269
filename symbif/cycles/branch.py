"""A finished branch of cycles, the cycles on it at a value of the parameter, and its points to full accuracy."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.continuation.follower import CORRECTING, held_at, settled
from symbif.continuation.points import Points, joined
from symbif.core.kinds import Kind, Outcome
from symbif.cycles import crossings, mesh
from symbif.cycles.collocation import Linearised
from symbif.cycles.cycle import Cycle, Slopes, error_of_the_mesh
from symbif.cycles.detection import USELESS
from symbif.cycles.normal_form import critical_multiplier, cubic_coefficient
from symbif.cycles.signals import Test, sensitivity_of, value_of
from symbif.cycles.walk import PassedPoint, Step
from symbif.cycles.walker import Walker, by_mesh
from symbif.expressions.floats import Array

SAME_VALUE = 1e-6
"""Of the parameter's scale. On a canard, the values of two cycles differ by their errors alone."""
_LOCATED = 1e-8
"""As a length along the step."""
_ROUNDING = 1e-12
"""Of the parameter, after Newton's method."""
_CAUTION = 2.0
"""On the trivial multiplier's error, as that of the critical one."""
_LEAST_ERROR = 3e-7
"""Of the critical multiplier. A few of `floquet`'s halved pieces err so much, and the trivial one need not show it."""
_ONE_CORRECTION = replace(CORRECTING, most=1)
_FAR_OFF = 5.0
"""Of a multiplier's logarithm. If none is nearer to 0 on the finer mesh, the coarse ones were ill-conditioned."""
_FARTHEST_ZERO = 100.0
"""In steps. A secant says nothing of what lies farther off."""
_SAME_SIDE = 0.3
"""A coefficient has a sign if halving the intervals changes it by less than this share."""
_BESIDE_THE_PARENT = 0.1
"""An asymmetry at which a multiplier errs ten times as much as the trivial one."""
BESIDE = 0.02
"""By `Cycle.distance`: the error of a cycle that was only simulated."""


@dataclass(frozen=True, eq=False)
class SpecialCycle:
    """A bifurcation of cycles."""

    kind: Kind
    cycle: Cycle
    """Where the period is endless, the last one that was followed."""
    value: float
    error: float
    """Of that value of the parameter."""
    outcome: Outcome | None = None
    equilibria: Array | None = None
    """Where the period is endless, a row of states for each that lies on the loop."""
    borders_stable: bool = False
    """Whether the cycles on one side of it are."""
    doublings: int = 0
    """As for its branch."""


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """The steps of a finished branch in their order, and why it stops at each end."""

    steps: list[Step]
    ends: tuple[BranchEnd, BranchEnd]
    doublings: int
    """That lie between it and a branch that was found otherwise."""

    @property
    def cycles(self) -> list[Cycle]:
        return [*(step.before for step in self.steps), self.steps[-1].after]

    @property
    def stable(self) -> Array:
        """For each step, by the end that is farther from neutral. Where both are too close, by the nearest step."""
        ends = [max(step, key=lambda end: abs(end.growth)) for step in self.steps]
        decided = np.flatnonzero([_shows_its_stability(end) for end in ends])
        if not len(decided):
            return np.zeros(len(ends), dtype=bool)
        nearest = decided[np.abs(np.arange(len(ends))[:, None] - decided).argmin(axis=1)]
        return np.array([ends[place].is_stable for place in nearest])

    def passes(self, cycle: Cycle, distance: Callable[[Cycle, Cycle], float]) -> bool:
        """Whether a cycle lies within one of its steps."""
        slack = SAME_VALUE * cycle.where.scale[-1, 0]
        return any(
            max(distance(cycle, end) for end in step) < distance(*step) + BESIDE
            for step in self.steps
            if min(end.value for end in step) - slack < cycle.value < max(end.value for end in step) + slack
        )


def _shows_its_stability(cycle: Cycle) -> bool:
    """Beside its parent, the mesh's error can put a doubled cycle's multiplier just on the wrong side of 1."""
    return (cycle.is_stable or cycle.is_unstable) and (cycle.is_clear or cycle.asymmetry > _BESIDE_THE_PARENT)


def backwards(steps: list[Step]) -> list[Step]:
    """The same steps from the last to the first, with their tangents reversed."""

    def turned(cycle: Cycle) -> Cycle:
        return replace(cycle, where=cycle.where.reversed(), slopes=Slopes(*np.negative(cycle.slopes).tolist()))

    return [Step(turned(after), turned(before)) for before, after in reversed(steps)]


def steps_across(steps: list[Step], value: float) -> list[Step]:
    """The steps that pass this value of the parameter. Each cycle there lies in just one of them."""
    starts = [step.before.value for step in steps[:1]] + [step.after.value for step in steps]
    return [
        step
        for place, (step, start) in enumerate(zip(steps, starts))
        if (start - value) * (step.after.value - value) < 0 or value in (step.after.value, *[start] * (not place))
    ]


@np.errstate(all="ignore")
def _on_a_finer_mesh(
    walker: Walker, steps: list[Step], test: Callable[[Points, Array], Array], rough: Points | None = None
) -> tuple[list[Cycle], Array]:
    """The test's zero in each of some steps with the same number of intervals, and whether it was found."""
    before, after = (mesh.bisected(walker.collocation, joined([own.where for own in ends])) for ends in zip(*steps))
    found, is_zero = walker.zeros(before, after, test, _LOCATED, rough and mesh.bisected(walker.collocation, rough))
    return walker.examined(found), is_zero


def cycles_with(walker: Walker, steps: list[Step], values: list[float]) -> list[Cycle]:
    """For each step the cycle in it that has its value of the parameter, on a finer mesh."""
    found: dict[int, Cycle] = {}
    for group in by_mesh(list(range(len(steps))), lambda place: steps[place].after):
        own = np.array([values[place] for place in group])
        test = partial(lambda wanted, points, lanes: points.point[-1] - wanted[lanes], own)
        found.update(zip(group, _on_a_finer_mesh(walker, [steps[place] for place in group], test)[0]))
    cycles = [found[place] for place in range(len(steps))]
    return [_at_exactly(walker, cycle, value, step) for cycle, value, step in zip(cycles, values, steps)]


def _at_exactly(walker: Walker, cycle: Cycle, value: float, step: Step) -> Cycle:
    """The search takes a step's end as it is, and stops short if the finer mesh has moved the step off the value."""
    where = cycle.where
    is_there = abs(cycle.value - value) <= _LOCATED * abs(step.after.value - step.before.value)
    if is_there and value != step.after.value:
        return cycle
    guess = replace(where, point=np.vstack([where.point[:-1], [value]]))
    (held,) = walker.solved(held_at(walker.collocation, guess))
    if held and held.distance(cycle) < Cycle.distance(*step) + BESIDE:
        return held
    return walker.solved(settled(walker.collocation, where, where.border))[0] or cycle  # as at a fold


def is_solved(walker: Walker, cycle: Cycle) -> bool:
    """Of one from `cycles_with`, which is a mere guess where the corrector has failed.

    Its trivial multiplier or one more correction shows that it is not. The first is poor on a very unstable cycle, and
    the second beside a crossing.
    """
    if cycle.error < _LEAST_ERROR:
        return True
    where = cycle.where
    return cycle.error < USELESS and bool(
        settled(walker.collocation, where, where.border, _ONE_CORRECTION).converged[0]
    )


def coefficients(walker: Walker, kind: Kind, cycles: list[Cycle]) -> Array:
    """The normal form's cubic coefficient at each of some doublings, or torus points, with one number of intervals."""
    multiplier = critical_multiplier(np.array([cycle.exponents for cycle in cycles]))
    multiplier = multiplier if kind is Kind.TORUS else np.full(len(cycles), -1.0)
    return cubic_coefficient(walker.collocation, joined([cycle.where for cycle in cycles]), multiplier)


def _beyond_the_step(walker: Walker, step: Step, test: Callable[[Points, Array], Array]) -> float:
    """In the parameter, twice the way to the zero of the test's secant on the finer mesh, if that lies outside."""
    ends = mesh.bisected(walker.collocation, joined([cycle.where for cycle in step]))
    first, last = test(settled(walker.collocation, ends, ends.border).points, np.zeros(2, dtype=int))
    steps_away = max(abs(first), abs(last)) / abs(last - first) if first * last > 0 else 0.0
    return _CAUTION * min(float(steps_away), _FARTHEST_ZERO) * abs(step.after.value - step.before.value)


def refined(walker: Walker, passed: PassedPoint) -> SpecialCycle | None:
    """The point with its error and its outcome, or None if it was the mesh's doing.

    Again with each interval halved. The difference is the error of the coarser, and so bounds that of this.
    """
    kind, coarse, step, signal, since = passed
    test, doubt = partial(walker.test, [signal], cuts=2), 0.0
    if kind is Kind.CYCLE_CROSSING:
        where, doubt, *_ = crossings.on_a_finer_mesh(
            walker.collocation, step.before.where, step.after.where, coarse.where, test
        )
        (fine,), is_found = walker.examined(where), np.isfinite(doubt)
    else:
        (fine,), (is_found,) = _on_a_finer_mesh(walker, [step], test, coarse.where)
    if not is_found and np.abs(fine.exponents.real).min(initial=np.inf) > _FAR_OFF:
        return None
    cycle = fine if is_found else coarse
    if is_found:
        error = abs(fine.value - coarse.value) + doubt
    else:
        error = float(np.ptp([own.value for own in (since, coarse, *step)]))
        error += error_of_the_mesh(walker.collocation, coarse) + _beyond_the_step(walker, step, test)
    error += _ROUNDING * (abs(coarse.value) + coarse.where.scale[-1, 0])
    if kind is Kind.CYCLE_FOLD:
        where = cycle.where
        equations = Linearised(walker.collocation, where.point, where.parameters, [where.border], where.scale)
        error += float(np.nan_to_num(equations.parameter_rounding()[0]))
    if signal.test is Test.TURN:
        # On a side branch the multiplier's logarithm is in proportion to the parameter's distance from the crossing.
        here, beyond = (np.abs(own.exponents).min(initial=1.0) for own in (fine, step.after))
        left = abs(step.after.value - fine.value) * _CAUTION * here / abs(beyond - here)
        error += fine.error * coarse.where.scale[-1, 0] + left
    else:
        # At a kink the error falls slowly and unevenly, so the two may agree by chance.
        at_ends = np.abs(value_of(signal._replace(size=None), np.array([cycle.exponents for cycle in step])))
        doubt = max(fine.error, coarse.error / 4, _LEAST_ERROR) * sensitivity_of(signal, fine.exponents)
        if is_found and signal.size is None:  # two multipliers that are about to collide err far more than that one
            doubt = max(doubt, abs(test(fine.where, np.zeros(1, dtype=int), cuts=4)[0]))
        # By the flatter of the two secants, since the test function may be curved.
        ways = np.abs([own.value - coarse.value for own in step])
        error += float((ways * np.minimum(_CAUTION * doubt / at_ends, 1)).max())
    point = SpecialCycle(kind, cycle, cycle.value, float(error))
    if kind not in (Kind.PERIOD_DOUBLING, Kind.TORUS):
        return point
    rough, coefficient = (coefficients(walker, kind, [cycle])[0] for cycle in (coarse, fine))
    if not abs(coefficient - rough) < _SAME_SIDE * abs(coefficient):
        return point
    return replace(point, outcome=Outcome.SUBCRITICAL if coefficient > 0 else Outcome.SUPERCRITICAL)


@dataclass
class CycleSurvey:
    """The branches and points of cycles that were found, and what was tried in vain."""

    branches: list[CycleBranch] = field(default_factory=list)
    points: list[SpecialCycle] = field(default_factory=list)
    hopf_points: int = 0
    orbits: int = 0
    """How many were run in time."""
    unstarted: list[tuple[Kind, float]] = field(default_factory=list)
    """The points from which no branch could be followed, with their values."""
    unexplained: list[float] = field(default_factory=list)
    """The values at which an orbit has repeated in time, and no cycle could be solved for near it."""
    unconfirmed: list[float] = field(default_factory=list)
    """The values at which a multiplier seemed to cross, and on a finer mesh does not."""
    unlocated: list[float] = field(default_factory=list)
    """The values at which a doubled branch has joined its parent, and no doubling is known."""
    unknown_hopf_points: list[Array] = field(default_factory=list)
    """The states and the parameter of each to which cycles shrink, although the survey of equilibria lacks it."""
    unfollowed: bool = False
    """Whether the budget ran out before the starts did."""
