"""A point at which another branch of cycles leaves, and what is known of that branch so far."""

from dataclasses import dataclass, field

from symbif.core.kinds import Kind, Outcome
from symbif.cycles.branch import SpecialCycle
from symbif.cycles.signals import Test
from symbif.cycles.walk import PassedPoint, Step
from symbif.cycles.walker import Walker


@dataclass(eq=False)
class Junction:
    """A crossing or a doubling, until the other branch through it is known."""

    passed: PassedPoint
    point: SpecialCycle
    doublings: int
    is_an_end: bool
    """Of the branch that met it."""
    again: list[PassedPoint] = field(default_factory=list)
    """The same crossing, as later walks have met it."""

    @property
    def side_halves(self) -> list[PassedPoint]:
        """The halves of a pitchfork's side branch that have ended here."""
        return [own for own in (self.passed, *self.again) if own.signal.test is Test.TURN]

    @property
    def has_both_branches(self) -> bool:
        return bool(self.again) and len(self.side_halves) <= len(self.again)

    @property
    def new_doublings(self) -> int:
        return self.doublings + (self.point.kind is Kind.PERIOD_DOUBLING)

    def outcome(self, firsts: tuple[Step | None, ...], walker: Walker) -> Outcome | None:
        """Whether a crossing is supercritical: whether the new branch's first steps take the stability over."""
        new = [step.after for step in firsts if step and not walker.is_negative(step.after.where)[0]]
        if not (all(firsts) and new and all(cycle.is_clear for cycle in new)) or self.passed.cycle.has_two_critical:
            return None
        old = (self.passed.since, self.passed.step.after)[: 1 if self.is_an_end else 2]
        ours, theirs = (min(sum(cycle.signature) for cycle in cycles) for cycles in (old, new))
        is_gentle = ours <= theirs if self.is_an_end else theirs <= ours
        return Outcome.SUPERCRITICAL if is_gentle else Outcome.SUBCRITICAL
