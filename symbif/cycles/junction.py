"""A point at which another branch of cycles leaves, and what is known of that branch so far."""

from dataclasses import dataclass, field

from symbif.core.kinds import Kind
from symbif.cycles.branch import SpecialCycle
from symbif.cycles.signals import Test
from symbif.cycles.walk import PassedPoint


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
