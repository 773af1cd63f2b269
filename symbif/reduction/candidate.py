"""A bifurcation point that has been located and examined."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import sympy as sp

from symbif.display import Displayed
from symbif.errors import SymbifError
from symbif.model.system import System
from symbif.reduction.classify import Type
from symbif.reduction.witness import Probes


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

    _system: System
    _point: dict[sp.Symbol, float]
    frequency: float
    _type: Type | SymbifError
    _probes: Probes
    _formulas: Formulas | None = None
    at_nominal: bool = True
    _route: Any = field(default=None, compare=False)
    """What the numeric route needs to follow the point, if that route found it."""

    @property
    def kind(self) -> str:
        return self._type.kind if isinstance(self._type, Type) else "irregular"

    @property
    def value(self) -> float:
        return self._point[self._system.parameter]

    @property
    def equilibrium(self) -> ByName:
        return ByName({state.name: self._point[state] for state in self._system.states})

    @property
    def near(self) -> dict[str, float]:
        """The `near` entry that picks this candidate."""
        return {symbol.name: value for symbol, value in self._point.items()}

    def _distance(self) -> float:
        return sum(((self._point[s] - value) / (1 + abs(value))) ** 2 for s, value in self._system.near.items())

    def _fits(self) -> bool:
        """Whether it has the kind and lies in the range that the model asks for."""
        low, high = self._system.range or (self.value, self.value)
        return low <= self.value <= high and self.kind in (self._system.kind or self.kind, "irregular")

    def _is_meant(self) -> bool:
        """Whether it is so close to `near` that no other point can be meant."""
        return self.kind != "irregular" and self._fits() and self._distance() < 0.05**2

    def _coincides(self, other: "Candidate") -> bool:
        mine, theirs = (*self._point.values(), self.frequency), (*other._point.values(), other.frequency)
        floor = 1e-12 * max(map(abs, mine))
        return all(abs(a - b) <= 1e-8 * abs(a) + floor for a, b in zip(mine, theirs))

    def _mirrors(self, other: "Candidate") -> bool:
        """Whether it has the same coefficient, and the same critical value or a state of the opposite sign."""
        if not (isinstance(self._type, Type) and isinstance(other._type, Type)):
            return False
        same = partial(math.isclose, rel_tol=1e-12)
        reflected = any(self._point[s] and same(self._point[s], -other._point[s]) for s in self._system.states)
        alike = (
            self.kind == other.kind
            and same(self.frequency, other.frequency)
            and same(self._type.coefficient, other._type.coefficient)
        )
        return alike and (reflected or same(self.value, other.value))

    def _line(self) -> str:
        """A `near:` line for a model file. Of many states it names those with the largest values."""
        shown = sorted(self._system.states, key=lambda state: -abs(self._point[state]))[:8]
        entries = [
            f"{s}: {self._point[s] + 0:.6g}" for s in self._system.unknowns if s in (*shown, self._system.parameter)
        ]
        return f"near: {{{', '.join(entries)}}}"
