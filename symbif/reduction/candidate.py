"""A bifurcation point that has been located and examined."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.display import Displayed
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.classify import Type


class ByName(dict[Any, Any]):
    """A dictionary in which a symbol and its name find the same entry."""

    def __missing__(self, key: Any) -> Any:
        for known, value in self.items():
            if str(known) == str(key):
                return value
        raise KeyError(key)


@dataclass(frozen=True)
class Formulas:
    """A point in terms of the parameters. It exists where every condition is positive."""

    point: dict[sp.Symbol, sp.Expr]
    frequency_squared: sp.Expr | None
    conditions: tuple[sp.Expr, ...]


@dataclass(frozen=True, repr=False)
class Candidate(Displayed):
    """A bifurcation at nominal values, or at the most typical ones where it exists."""

    system: System
    point: dict[sp.Symbol, float]
    frequency: float
    type: Type | SymbifError
    probes: Probes
    formulas: Formulas | None = None
    at_nominal: bool = True
    _route: Any = field(default=None, compare=False)
    """What the numeric route needs to follow the point, if that route found it."""

    @property
    def kind(self) -> str:
        return self.type.kind if isinstance(self.type, Type) else "irregular"

    @property
    def value(self) -> float:
        return self.point[self.system.parameter]

    @property
    def equilibrium(self) -> ByName:
        return ByName({state.name: self.point[state] for state in self.system.states})

    @property
    def near(self) -> dict[str, float]:
        """The `near` entry that picks this candidate."""
        return {symbol.name: value for symbol, value in self.point.items()}

    def distance(self) -> float:
        return sum(((self.point[s] - value) / (1 + abs(value))) ** 2 for s, value in self.system.near.items())

    def fits(self) -> bool:
        """Whether it has the kind and lies in the range that the model asks for."""
        low, high = self.system.range or (self.value, self.value)
        return low <= self.value <= high and self.kind in (self.system.kind or self.kind, "irregular")

    def is_meant(self) -> bool:
        """Whether it is so close to `near` that no other point can be meant."""
        return self.kind != "irregular" and self.fits() and self.distance() < 0.05**2

    def coincides(self, other: "Candidate") -> bool:
        mine, theirs = (*self.point.values(), self.frequency), (*other.point.values(), other.frequency)
        floor = 1e-12 * max(map(abs, mine))
        return all(abs(a - b) <= 1e-8 * abs(a) + floor for a, b in zip(mine, theirs))

    def mirrors(self, other: "Candidate") -> bool:
        """Whether it has the same coefficient, and the same critical value or a state of the opposite sign."""
        if not (isinstance(self.type, Type) and isinstance(other.type, Type)):
            return False
        same = partial(math.isclose, rel_tol=1e-12)
        reflected = any(self.point[s] and same(self.point[s], -other.point[s]) for s in self.system.states)
        alike = (
            self.kind == other.kind
            and same(self.frequency, other.frequency)
            and same(self.type.coefficient, other.type.coefficient)
        )
        return alike and (reflected or same(self.value, other.value))

    def line(self) -> str:
        """A `near:` line for a model file. Of many states it names those with the largest values."""
        shown = sorted(self.system.states, key=lambda state: -abs(self.point[state]))[:8]
        entries = [
            f"{s}: {self.point[s] + 0:.6g}" for s in self.system.unknowns if s in (*shown, self.system.parameter)
        ]
        return f"near: {{{', '.join(entries)}}}"
