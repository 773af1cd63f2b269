"""The records of a bifurcation diagram."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from symbif.continuation.branch import BranchEnd
from symbif.core.errors import SymbifError, did_you_mean
from symbif.core.estimate import Estimate
from symbif.core.kinds import Kind, Outcome
from symbif.expressions.floats import Array
from symbif.model.namespace import name_of

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class Columns(dict[str, Array]):
    """Arrays by the name of a state or a parameter. Its symbol serves too."""

    def __missing__(self, name: Any) -> Array:
        if name_of(name) not in self:
            raise SymbifError(f"'{name}' is not one of {', '.join(self)}.{did_you_mean(str(name), self)}")
        return self[name_of(name)]


@dataclass(frozen=True)
class Spread:
    """What the uncertain inputs do to a point."""

    exists: Estimate
    subcritical: Estimate | None
    """The probability that it exists and is subcritical. None at a fold, and at a point of cycles."""
    quantiles: dict[float, Estimate]
    """Of its parameter value, given that it exists. It is empty if they are not known."""


@dataclass(frozen=True)
class Cycles:
    """The small cycles beside a Hopf point, by its normal form. That is an approximation close to the point."""

    parameter: Array
    lowest: dict[str, Array]
    highest: dict[str, Array]


class WithSpread:
    """A point whose spread is computed when it is first asked for, or when the point is pickled."""

    estimate_spread: Callable[[], Spread | None] | None

    @cached_property
    def spread(self) -> Spread | None:
        """None without random inputs, in two parameters, and at a point that cannot be followed."""
        return self.estimate_spread() if self.estimate_spread else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"spread": self.spread, "estimate_spread": None}


@dataclass(frozen=True)
class DiagramPoint(WithSpread):
    """A special point at nominal values. `at` holds the parameters and the states."""

    kind: Kind
    at: dict[str, float]
    coefficient: float | None
    frequency: float | None = None
    outcome: Outcome | None = None
    """Subcritical or supercritical, as `analyze` has it."""
    cycles: Cycles | None = field(default=None, repr=False)
    estimate_spread: Callable[[], Spread | None] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Line:
    """A branch of equilibria, or a curve of special points. `line[name]` is a parameter's or a state's array."""

    kind: Kind | None
    """None for equilibria."""
    values: Columns = field(repr=False)
    stable: Array = field(repr=False)
    """On a curve, whether all modes but the critical one are."""
    coefficient: Array | None = field(repr=False)
    ends: tuple[BranchEnd, BranchEnd]

    def __getitem__(self, name: Any) -> Array:
        return self.values[name]

    @property
    def is_cut_short(self) -> bool:
        return any(end.may_hide_more for end in self.ends)


@dataclass(frozen=True, eq=False)
class Band:
    """The quantiles at `LEVELS` of a line's position across itself. `x` and `y` have a row for each level."""

    line: Line
    x: Array
    y: Array
    realisations: int


@dataclass(frozen=True)
class DiagramPicture:
    """What a diagram's picture shows of its equilibria. There is a spread, or None, for each point."""

    names: tuple[str, str]
    is_plane: bool
    """Whether both axes are parameters."""
    limits: Array
    """A row for each axis."""
    lines: list[Line]
    points: list[DiagramPoint]
    bands: list[Band]
    spreads: list[Spread | None]
    density: tuple[Array, Array] | None
    """Of the second parameter, along its axis."""
