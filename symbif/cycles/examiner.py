"""What is read off a batch of solved cycles: their multipliers, their signs and their test functions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from symbif.continuation.events import TestFunction, locate
from symbif.continuation.follower import CORRECTING, Settled
from symbif.continuation.points import Points
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import Cycle, cycles_at
from symbif.cycles.floquet import TO_UNDERFLOW, Floquet, floquet
from symbif.cycles.scales import rescaled
from symbif.cycles.signals import (
    Signal,
    Test,
    value_of,
)
from symbif.expressions.floats import Array

_WITHIN_A_STEP = replace(CORRECTING, first_allowance=100.0)
"""On a weakly damped cycle the first correction moves the parameter astray, and the second takes that back."""
_NEGATIVE = -1e-6
"""Of its scale, for the mean over a period. A state at rest at 0 is far closer."""


@dataclass(frozen=True)
class Care:
    """How closely a branch is followed."""

    tolerance: float = 1e-5
    """Of the polynomials between the nodes, in the swings. A point's value errs by about its square."""
    multiplier_error: float = 1e-5
    """Of the trivial multiplier. Beyond it the mesh is refined."""
    at_endless_period: float = 1e-7
    """Of the scaled parameter."""
    is_whole: bool = True
    """Whether it goes past its points, with all multipliers. Otherwise it is a stable cycle's, up to the first."""

    def finer(self, share: float) -> "Care":
        return Care(
            share * self.tolerance, share * self.multiplier_error, share * self.at_endless_period, self.is_whole
        )


class Examiner:
    """Turns the follower's points into cycles, and evaluates the test functions on them."""

    def __init__(self, collocation: Collocation, care: Care, margin: Callable[[Points], Array] | None = None) -> None:
        """`margin` is positive at the cycles that reach a threshold."""
        self.collocation = collocation
        self.care = care
        self.margin = margin

    def _floquet(self, points: Points) -> Floquet:
        return floquet(self.collocation, points, self.care.is_whole, TO_UNDERFLOW * self.care.is_whole)

    def examined(self, points: Points, with_multipliers: bool = True) -> list[Cycle]:
        """A cycle for each lane."""
        return cycles_at(self.collocation, points, self._floquet(points) if with_multipliers else None)

    def solved(self, found: Settled) -> list[Cycle | None]:
        """Each lane's cycle with its own scales, or None where the corrector has found none."""
        cycles: list[Cycle | None] = [None] * len(found.converged)
        if (lanes := np.flatnonzero(found.converged)).size:
            for lane, cycle in zip(lanes, self.examined(rescaled(self.collocation, found.points.take(lanes)))):
                cycles[lane] = cycle if np.isfinite(cycle.error) else None
        return cycles

    def zeros(
        self, before: Points, after: Points, test: TestFunction, tolerance: float, rough: Points | None = None
    ) -> tuple[Points, Array]:
        """Where the test is 0 within each step, to this length along it, and whether that was found."""
        return locate(self.collocation, before, after, test, tolerance, _WITHIN_A_STEP, rough)[:2]

    def is_negative(self, points: Points) -> Array:
        """Whether anything that may not be is, on average over the period."""
        field = self.collocation.field
        orbits, scale = map(self.collocation.profiles, (points.point, points.scale))
        means = np.vstack([orbits.mean.T, orbits.free.T])
        sizes = np.vstack([scale.values.max(axis=(1, 2)).T, scale.free.T])
        return np.asarray(field.positivity(means, points.parameters[: -field.size], sizes) < _NEGATIVE)

    def test(self, signals: list[Signal], points: Points, lanes: Array, cuts: int = 1) -> Array:
        """The test function of each lane's own signal. `cuts` is as for `floquet`."""
        own = [signals[lane] for lane in lanes]
        values = points.tangent[-1] / points.scale[-1]
        if self.margin and Signal(Test.THRESHOLD) in own:
            values = np.where([signal.test is Test.THRESHOLD for signal in own], self.margin(points), values)
        if of_multipliers := {signal for signal in own if signal.test not in (Test.TURN, Test.THRESHOLD)}:
            exponents = floquet(self.collocation, points, self.care.is_whole, 0, cuts).exponents
            for signal in of_multipliers:
                values = np.where([other == signal for other in own], value_of(signal, exponents), values)
        return values
