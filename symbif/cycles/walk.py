"""One way along a branch of cycles, as it is being followed, and the points that it has met."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.core.kinds import Kind
from symbif.cycles.cycle import Cycle
from symbif.cycles.loops import Connection
from symbif.cycles.signals import Signal

_AFTER_THE_FIRST = 3.0
"""Times the first step's length, about as later steps may grow."""
_SHORTEST_FIRST = 0.003
"""Five steps lead from this length to the usual one."""


class Step(NamedTuple):
    """Two neighbouring cycles of a branch. They have the same mesh, but for its motion."""

    before: Cycle
    after: Cycle


class PassedPoint(NamedTuple):
    """A special point."""

    kind: Kind
    cycle: Cycle
    step: Step
    """That holds it."""
    signal: Signal
    since: Cycle
    """The last cycle before it with no multiplier on the unit circle. Usually the step starts there."""


@dataclass(eq=False)
class Walk:
    """The state of one way along a branch: its last cycle, its steps, and its points so far."""

    head: Cycle
    bounds: tuple[float, float]
    """Of the parameter."""
    steps: list[Step] = field(default_factory=list)
    """The first may begin at the Hopf point or the crossing from which the branch springs."""
    points: list[PassedPoint] = field(default_factory=list)
    end: BranchEnd | None = None
    length: float = 0.3
    """Of the next step."""
    fineness: float = 1.0
    """The share of the mesh's usual tolerance that the multipliers have called for."""
    last_clear: Cycle | None = None
    """The latest cycle before the head with no multiplier on the unit circle."""
    signals: list[Signal] = field(default_factory=list)
    """Of the last step, until they are located."""
    needs_mesh: bool = True
    loop: Connection | None = None
    """Where it has ended with an endless period."""
    trail: list[tuple[float, Cycle]] = field(default_factory=list)
    """The last three cycles at the ends of its steps, each with its place along the branch."""

    @classmethod
    def after(cls, first: Step, bounds: tuple[float, float]) -> "Walk":
        """One that has taken this step from a Hopf point or off another branch. The next may be only so much longer."""
        origin, head = first
        if head.is_on_its_parents_mesh:  # after a doubling, short steps would stay where the multiplier has no side
            return cls(head, bounds, [first], needs_mesh=False)
        length = min(cls.length, _AFTER_THE_FIRST * abs(float(head.where.length_to(origin.where.point)[0])))
        return cls(head, bounds, [first], length=length)

    @classmethod
    def starting(cls, head: Cycle, bounds: tuple[float, float]) -> "Walk":
        """One from a cycle whose multipliers' speeds are not known. A step changes their logarithms by about 1."""
        nearest = np.abs(head.exponents.real).min(initial=np.inf)
        return cls(head, bounds, length=float(np.clip(nearest, _SHORTEST_FIRST, cls.length)))

    def undo_step(self, length: float) -> None:
        """Go back to the last step's start, to take one of this length instead."""
        self.head = self.steps.pop().before
        self.trail = self.trail[:-1]
        self.end = self.loop = None
        self.length = length

    @property
    def cycles(self) -> list[Cycle]:
        """Where the mesh was renewed, the one on the new mesh."""
        return [*(step.before for step in self.steps), self.head]

    @property
    def stable_steps(self) -> list[Step]:
        """Of a walk that starts stable: those up to its first point."""
        ends = [step.after for step in self.steps]
        return self.steps[: ends.index(self.points[0].cycle) + 1] if self.points else self.steps
