"""What every route offers, and the routes that need no moments."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.factorisation.factors import Factorisation, factorise
from symbif.integration.shares import Shares
from symbif.integration.target import Target
from symbif.laws.branchwise import Branchwise
from symbif.laws.choice import default_samples, exact_law, numeric_law
from symbif.laws.law import Law
from symbif.laws.sampled import PointLaw, SampledLaw
from symbif.methods.probability import Engine, sampled_shares
from symbif.methods.signs import undecided_conditions


@dataclass
class Route:
    """The default: for the probability and for the law, the cheapest way that is accurate."""

    target: Target
    settings: Any
    tolerance: float | None = None
    seed: int = 0
    stated: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def factorisation(self) -> Factorisation | None:
        target = self.target
        return (
            None
            if target.expression is None
            else factorise(target.expression, target.inputs, undecided_conditions(target))
        )

    @cached_property
    def engine(self) -> Engine:
        return Engine("auto", self.tolerance, self.seed)

    @property
    def is_exact(self) -> bool:
        return self.factorisation is not None and not self.factorisation.residuals

    def shares(self, target: Target) -> Shares:
        """`target` is the coefficient, or a stand-in with the same outcomes."""
        return self.engine.shares(target)

    def law(self) -> Law:
        factorisation = self.factorisation
        if factorisation and not factorisation.factors:
            if factorisation.constant.free_symbols:
                raise SymbifError(f"{factorisation.constant} has no random input, so it has no law.")
            return PointLaw(self.target, float(factorisation.constant))
        if not self.target.inputs.symbols:
            return PointLaw(self.target, float(self.target.function({}, 1)[0][0]))
        if not self.is_exact:
            self.target.require_numbers()
        return self._law()

    def _law(self) -> Law:
        if self.is_exact:
            return exact_law(self.target, self.factorisation, self.stated)
        return numeric_law(self.target, self.factorisation, self.tolerance, self.seed)

    def describe(self, place: int | None) -> tuple[str, Any]:
        """The route of the residual branch at this place, or of an exact one, and its expansion if it has one."""
        return ("exact Mellin" if place is None else self._law().method), None


class ExactRoute(Route):
    def shares(self, target: Target) -> Shares:
        shares = super().shares(target)
        if not self.is_exact and any(estimate.exact is None for estimate in shares[:4]):
            self._law()
        return shares

    def _law(self) -> Law:
        return exact_law(self.target, self.factorisation, self.stated)

    def describe(self, place: int | None) -> tuple[str, Any]:
        return "exact Mellin" if place is None else "exact sign; no exact law", None


class QuadratureRoute(Route):
    @cached_property
    def engine(self) -> Engine:
        return Engine("quadrature", self.settings.tolerance or self.tolerance, self.seed)

    def _law(self) -> Law:
        self.target.require_numbers()
        return numeric_law(self.target, self.factorisation, self.engine.tolerance, self.seed, forced=True)

    def describe(self, place: int | None) -> tuple[str, Any]:
        return self._law().method, None


class SamplingRoute(Route):
    def shares(self, target: Target) -> Shares:
        self.target.require_numbers()
        return (
            sampled_shares(target, self.settings.samples, self.seed)
            if target.inputs.symbols
            else super().shares(target)
        )

    def _law(self) -> Law:
        self.target.require_numbers()
        branches = Branchwise(self.target, self.factorisation) if self.factorisation else None
        return SampledLaw(
            self.target, self.settings.samples or default_samples(self.target), self.seed, False, branches
        )

    def describe(self, place: int | None) -> tuple[str, Any]:
        return "sampling", None
