"""The records of a diagram's cycles."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from symbif.continuation.branch import BranchEnd
from symbif.core.kinds import Kind, Outcome
from symbif.expressions.floats import Array
from symbif.studies.diagram.records import Columns, Spread, WithSpread


@dataclass(frozen=True)
class Explosion:
    """A canard explosion: each state's swing grows from `before` to `after` while the parameter moves by `width`."""

    at: dict[str, float]
    width: float
    before: dict[str, float]
    after: dict[str, float]


@dataclass(frozen=True, eq=False)
class CycleLine:
    """A branch of cycles, or in two parameters a curve of their folds. Each array has an entry for each sample."""

    kind: Kind | None
    """None for a branch."""
    values: Columns = field(repr=False)
    """Of the parameters."""
    period: Array = field(repr=False)
    minimum: Columns = field(repr=False)
    maximum: Columns = field(repr=False)
    mean: Columns = field(repr=False)
    stable: Array = field(repr=False)
    """On a curve, whether all modes but the critical one are."""
    multipliers: Array = field(repr=False)
    """A row for each sample, by falling size, with the trivial one."""
    ends: tuple[BranchEnd, BranchEnd]
    explosions: tuple[Explosion, ...] = ()

    def __getitem__(self, name: Any) -> Array:
        return self.values[name]

    @property
    def is_cut_short(self) -> bool:
        return any(end.may_hide_more for end in self.ends)


@dataclass(frozen=True)
class CyclePoint(WithSpread):
    """A bifurcation of cycles at nominal values. `at` holds the parameter, which is known to within `error`."""

    kind: Kind
    at: dict[str, float]
    error: float
    period: float
    outcome: Outcome | None
    """Subcritical or supercritical, at a doubling, a torus point or a crossing."""
    minimum: dict[str, float] = field(repr=False)
    maximum: dict[str, float] = field(repr=False)
    mean: dict[str, float] = field(repr=False)
    equilibria: list[dict[str, float]] = field(repr=False)
    """Those on the loop, where the period is infinite."""
    borders_stable: bool = field(repr=False)
    """Whether the cycles on one side of it are."""
    is_minor: bool = field(repr=False)
    """Whether it lies on a doubled branch, between unstable cycles."""
    estimate_spread: Callable[[], Spread | None] | None = field(repr=False)


@dataclass(frozen=True, eq=False)
class Orbit:
    """One cycle. `orbit[state]` has its values at the times in `time`, from 0 to the period."""

    at: dict[str, float]
    period: float
    stable: bool
    multipliers: Array = field(repr=False)
    """By falling size, with the trivial one."""
    time: Array = field(repr=False)
    values: Columns = field(repr=False)

    def __getitem__(self, name: Any) -> Array:
        return self.values[name]


class Outline(NamedTuple):
    """A branch of cycles as it is drawn, with more samples than were solved for."""

    parameter: Array
    lowest: Array
    highest: Array
    """Of one state. For a curve of folds both are the second parameter."""
    period: Array
    stable: Array
    """Of each stretch between two samples."""
    ends: tuple[BranchEnd, BranchEnd]


class CyclePicture(NamedTuple):
    """What a diagram's picture shows of its cycles. There is a spread, or None, for each point."""

    outlines: list[Outline]
    points: list[CyclePoint]
    spreads: list[Spread | None]


class Portrait(NamedTuple):
    """The cycles and the equilibria at one value of the parameter."""

    at: dict[str, float]
    names: tuple[str | None, str]
    """Of the states along the axes. With one state alone, the first is time."""
    orbits: list[Orbit]
    equilibria: list[tuple[dict[str, float], bool]]
    """Each with whether it is stable."""
