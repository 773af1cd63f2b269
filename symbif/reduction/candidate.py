"""A bifurcation point that has been located and examined."""

from dataclasses import dataclass, field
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

    def _coincides(self, other: "Candidate") -> bool:
        mine, theirs = (*self._point.values(), self.frequency), (*other._point.values(), other.frequency)
        floor = 1e-12 * max(map(abs, mine))
        return all(abs(a - b) <= 1e-8 * abs(a) + floor for a, b in zip(mine, theirs))

    def _mirrors(self, other: "Candidate") -> bool:
        if not (isinstance(self._type, Type) and isinstance(other._type, Type)):
            return False
        mine, theirs = ((c.value, c.frequency, t.coefficient) for c, t in ((self, self._type), (other, other._type)))
        return self.kind == other.kind and all(abs(a - b) <= 1e-12 * abs(a) for a, b in zip(mine, theirs))

    def _line(self) -> str:
        """A `near:` line for a model file. Of many states it names those with the largest values."""
        shown = sorted(self._system.states, key=lambda state: -abs(self._point[state]))[:8]
        entries = [f"{s}: {self._point[s] + 0:.6g}" for s in self._system.unknowns if s in (*shown, self._system.parameter)]
        return f"near: {{{', '.join(entries)}}}"
