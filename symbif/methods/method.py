"""What every method offers: the probability of each sign of a quantity, and its law."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import sympy as sp

from symbif.core.errors import SymbifError, warn
from symbif.factorisation.factors import Factorisation, factorise
from symbif.integration.shares import Shares
from symbif.integration.target import Target
from symbif.laws.law import Law
from symbif.laws.sampled import PointLaw
from symbif.methods.moments.chaos import Expansion
from symbif.methods.moments.sparse import SparseExpansion
from symbif.methods.probability import Effort, shares_of
from symbif.methods.settings import Settings
from symbif.methods.signs import undecided_conditions

OwnSettings = TypeVar("OwnSettings", bound=Settings)


class Treatment(NamedTuple):
    """How a method deals with one factor."""

    text: str
    expansion: Expansion | SparseExpansion | None = None


@dataclass(frozen=True, eq=False)
class Method(ABC, Generic[OwnSettings]):
    """One way to the probability of each sign of a quantity, and to its law."""

    target: Target
    settings: OwnSettings
    effort: Effort
    stated: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The user's own symbols, for formulas."""

    @cached_property
    def factorisation(self) -> Factorisation | None:
        target = self.target
        if target.expression is None:
            return None
        return factorise(target.expression, target.inputs, undecided_conditions(target))

    @property
    def is_exact(self) -> bool:
        """Whether every factor has a Mellin transform."""
        return self.factorisation is not None and not self.factorisation.residuals

    def shares(self, target: Target) -> Shares:
        """The probability of each sign of `target`, which is the quantity or a stand-in with the same outcomes."""
        return shares_of(target, self.effort)

    @cached_property
    def law(self) -> Law:
        factorisation = self.factorisation
        if factorisation and not factorisation.factors:
            if factorisation.constant.free_symbols:
                raise SymbifError(f"{factorisation.constant} has no random input, so it has no law.")
            return PointLaw(self.target, float(factorisation.constant))
        if not self.target.inputs.symbols:
            return PointLaw(self.target, float(self.target.function({}, 1)[0][0]))
        law = self.varying_law()
        if law.evaluates_formula and (note := self.target.blur.note):
            warn(note)
        return law

    @abstractmethod
    def varying_law(self) -> Law:
        """Of a quantity that does depend on the inputs."""

    def treatment(self, place: int | None) -> Treatment:
        """Of the residual factor at this place, or else of an exact one."""
        return Treatment("exact Mellin" if place is None else self.law.method)

    def notes(self) -> list[str]:
        """What a reader should know of this method's result."""
        return []

    def stand_in(self) -> tuple[Target, float] | None:
        """A cheaper function for sensitivity indices, and its error as a share of the standard deviation."""
        return None
