"""A bifurcation point that has been located."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.special import SpecialPoint
from symbif.continuation.tolerances import DEFINING, LOCATED, SAME_DIGITS
from symbif.core.errors import SymbifError
from symbif.core.kinds import Kind
from symbif.expressions.floats import Vectorised
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.classify import Classification

_CLOSE_TO_NEAR = 0.05
"""A point within this relative distance of `near` is the one that is meant."""
_LEAST_VARIATION = 1e-2
"""Of an unknown's size. The six digits of a `near:` line are then well within the distance above."""
_MOST_SHOWN = 8
"""States in a `near:` line, which should fit on one line."""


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


@dataclass(frozen=True, eq=False)
class Candidate:
    """A bifurcation at nominal values, or at the most typical ones where it exists: the first of its probes."""

    system: System
    probes: Probes
    point: dict[sp.Symbol, float]
    frequency: float
    kind: Kind
    examine: Callable[[], Classification | SymbifError]
    """In high precision, which a mere list of folds and Hopf points does not need."""
    at_nominal: bool = True
    formulas: Formulas | None = None
    numeric: tuple[VectorField, SpecialPoint] | None = None

    @cached_property
    def classification(self) -> Classification | SymbifError:
        """Its kind and leading term, or the reason why it is none of the four kinds."""
        return self.examine()

    @property
    def is_flat(self) -> bool:
        """Whether every coefficient vanishes. A fold or a Hopf point from continuation is not examined for it."""
        if self.numeric and self.kind in (Kind.FOLD, Kind.HOPF):
            return False
        return isinstance(self.classification, Classification) and self.classification.order is None

    @property
    def value(self) -> float:
        """The bifurcation parameter's critical value."""
        return self.point[self.system.parameter]

    @cached_property
    def equilibrium(self) -> ByName:
        """Each state's value, with those that conserved sums give."""
        values = self.probes.first | self.point
        given = {state.name: float(Vectorised(formula)(values)) for state, formula in self.system.eliminated.items()}
        return ByName({state.name: self.point[state] for state in self.system.states} | given)

    @property
    def near(self) -> dict[str, float]:
        """The `near` entry that picks this candidate."""
        return {**self.equilibrium, self.system.parameter.name: self.value}

    def distance(self) -> float:
        """The distance from `near`, with each unknown measured against 1 plus its size there."""
        return math.hypot(*((self.point[s] - value) / (1 + abs(value)) for s, value in self.system.near.items()))

    def fits(self) -> bool:
        """Whether it has the kind and lies in the range that the model asks for."""
        low, high = self.system.range or (self.value, self.value)
        return low <= self.value <= high and self.kind in (self.system.kind or self.kind, Kind.IRREGULAR)

    def is_meant(self) -> bool:
        """Whether it is so close to `near` that no other point can be meant."""
        return self.kind is not Kind.IRREGULAR and self.fits() and self.mismatch() < _CLOSE_TO_NEAR

    def mismatch(self) -> float:
        """The distance from `near`, with each unknown measured against the least of its size and its variation.

        One that is 0 here or in `near` has no size of its own, and takes that of the largest, or 1 if that is less.
        """
        system = self.system
        variations = dict(zip(system.unknowns, self.numeric[1].scale)) if self.numeric else {}
        largest = min(max(map(abs, (*system.near.values(), *self.point.values()))), 1.0)
        total = 0.0
        for unknown, rough in system.near.items():
            size = max(abs(rough), abs(self.point[unknown]))
            variation = max(variations.get(unknown, size), _LEAST_VARIATION * size)
            if not (rough and self.point[unknown]):
                size = variation = largest
            if unknown == system.parameter and system.range:
                variation = system.range[1] - system.range[0]
            total += ((self.point[unknown] - rough) / min(size, variation)) ** 2 if size else 0.0
        return math.sqrt(total)

    def is_far_from_near(self) -> bool:
        """Whether some unknown is off by a factor of 2. One that is 0 on either side is judged against the largest."""
        near = self.system.near
        largest = max(map(abs, (*near.values(), *self.point.values())))
        pairs = [(rough, self.point[unknown]) for unknown, rough in near.items()]
        return any(abs(a - b) > (max(abs(a), abs(b)) if a and b else largest) / 2 for a, b in pairs)

    def coincides(self, other: "Candidate") -> bool:
        """Whether both have the same place and frequency.

        Each unknown is judged in its own unit. A zero has that of its scale, or else of the largest of its kind.
        """
        mine, theirs = (np.array(list(own.point.values())) for own in (self, other))
        floors = LOCATED * np.append(np.full(len(mine) - 1, np.abs(mine[:-1]).max()), 1.0)
        if numeric := self.numeric or other.numeric:
            floors = DEFINING * numeric[1].scale[: len(mine)]
        is_same_place = (np.abs(mine - theirs) <= SAME_DIGITS * np.abs(mine) + floors).all()
        return bool(is_same_place) and math.isclose(self.frequency, other.frequency, rel_tol=SAME_DIGITS)

    def mirrors(self, other: "Candidate") -> bool:
        """Whether it has the same coefficient, and the same critical value or a state of the opposite sign."""
        same = partial(math.isclose, rel_tol=SAME_DIGITS)
        reflected = any(self.point[s] and same(self.point[s], -other.point[s]) for s in self.system.states)
        if self.kind != other.kind or not same(self.frequency, other.frequency):
            return False
        if not (reflected or same(self.value, other.value)):
            return False
        mine = self.classification
        theirs = other.classification
        if isinstance(mine, SymbifError) or isinstance(theirs, SymbifError):
            return False
        return same(mine.coefficient, theirs.coefficient)

    def line(self) -> str:
        """A `near:` line for a model file. Of many states it names the largest, unless a conserved sum needs them."""
        states = self.equilibrium
        largest = sorted(states, key=lambda name: -abs(states[name]))[: None if self.system.eliminated else _MOST_SHOWN]
        entries = [
            f"{name}: {value + 0:.6g}" for name, value in self.near.items() if name in largest or name not in states
        ]
        return f"near: {{{', '.join(entries)}}}"


def kind_of(found: Classification | SymbifError) -> Kind:
    """The classification's kind, or `IRREGULAR` for an error."""
    return found.kind if isinstance(found, Classification) else Kind.IRREGULAR
