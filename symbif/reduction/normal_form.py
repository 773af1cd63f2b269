"""The normal form of a model's bifurcation, as formulas where algebra reaches and always as numbers."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import NoFormula, SymbifError, SymbifWarning, did_you_mean
from symbif.display import Displayed
from symbif.expressions.balls import BALLS, high_precision, to_float
from symbif.expressions.factoring import groups_in, regrouped
from symbif.expressions.floats import Values
from symbif.expressions.program import evaluate
from symbif.model.model import Model
from symbif.model.namespace import name_of
from symbif.reduction.algebraic.exact import ExactReduction
from symbif.reduction.algebraic.root import has_ranked_root
from symbif.reduction.candidate import ByName, Candidate
from symbif.reduction.classify import Type
from symbif.reduction.realise import ByFollowing, ByFormula, Derived, Realisation
from symbif.reduction.search import Search, system_of


class Numbers(NamedTuple):
    """A normal form at given parameter values: NaN where the bifurcation is absent."""

    coefficient: Any
    value: Any
    frequency: Any
    equilibrium: ByName


@dataclass(frozen=True)
class Conditions:
    """What the formulas assume. A part is None where it has no formula of a readable size."""

    existence: tuple[sp.Expr, ...] | None
    """All are positive where the point exists."""
    transversality: sp.Expr | None
    """The `a` of the normal form, which must not be zero."""
    stability: tuple[sp.Expr, ...] | None
    """All are positive where the other eigenvalues are stable."""


def normal_form(model: Model, route: str = "auto") -> "NormalForm":
    """The normal form of the model's bifurcation. `route` is "auto", "symbolic" or "numeric"."""
    if isinstance(model, Model) and model.coefficient is not None:
        return NormalForm(model, None, Derived(model.coefficient), None, [])
    search = Search(model, route)
    candidate = search.chosen()
    notes = []
    if search.gap and not (search.scanned or system_of(model).near or system_of(model).known):
        notes.append("The search for bifurcations was not exhaustive. `symbif find` looks further.")
    if not candidate.at_nominal:
        notes.append("The bifurcation does not exist at nominal values. Its location is shown for nearby ones.")
    for other in search.listed() if not system_of(model).near else ():
        if other.mirrors(candidate) and not np.isclose(other.value, candidate.value, 1e-9, 0):
            notes.append(f"A mirror image with the same coefficient lies at {other.line()}.")
    reason = search.gap
    if candidate.formulas:
        try:
            derived, exact = _derive(candidate)
            return NormalForm(model, candidate, derived, exact, notes)
        except NoFormula as error:
            if route == "symbolic" or model.names.free:
                raise NoFormula(f"{error} The numeric route needs no formula, only a number for each symbol.") from None
            reason = str(error)
    if route != "numeric":
        notes.append(f"The reduction is numeric. {reason}")
    return NormalForm(model, candidate, None, None, notes)


@high_precision()
def _derive(candidate: Candidate) -> tuple[Derived, ExactReduction]:
    assert candidate.formulas and isinstance(candidate.type, Type)
    exact = ExactReduction(candidate.system, candidate.formulas, candidate.type, candidate.probes)
    point = {unknown: exact.tidy(value) for unknown, value in exact.point.items()}
    coefficient = exact.coefficient()
    if coefficient.has(sp.CRootOf) and any(abs(number.p) > 10**20 for number in coefficient.atoms(sp.Rational)):
        raise NoFormula("The coefficient is an algebraic number whose formula says less than its digits.")
    groups = groups_in(sp.Tuple(*candidate.system.rates))
    existence = tuple(regrouped(condition, groups) for condition in exact.existence())
    return Derived(regrouped(coefficient, groups), point, exact.frequency(), existence), exact


class NormalForm(Displayed):
    """u' = aμu + cu³ and its kin. The formulas are None on the numeric route, and `at` gives numbers on both."""

    def __init__(
        self,
        model: Model,
        candidate: Candidate | None,
        derived: Derived | None,
        exact: ExactReduction | None,
        notes: list[str],
    ) -> None:
        self.model, self.candidate, self._derived, self._exact = model, candidate, derived, exact
        self.notes = tuple(notes)
        self.route = "numeric" if derived is None else "symbolic"
        self.kind: str | None = None
        self.order: int | None = None
        self.scaling: str | None = None
        self.coefficient = self.value = self.frequency = None
        self.equilibrium: ByName | None = None
        stated = model.names.as_stated
        if derived:
            self.coefficient = stated(derived.coefficient)
        if candidate and isinstance(candidate.type, Type):
            system = candidate.system
            self.kind, self.order = candidate.type.kind, candidate.type.order
            self.scaling = system.scaling or system.states[candidate.type.state].name
            if derived:
                self.value, self.frequency = stated(derived.point[system.parameter]), stated(derived.frequency)
                self.equilibrium = ByName({stated(state): stated(derived.point[state]) for state in system.states})

    @cached_property
    def conditions(self) -> Conditions:
        if self._exact is None or self._derived is None:
            return Conditions(None, None, None)
        stated, speed, stability = self.model.names.as_stated, self._exact.transversality(), self.stability
        return Conditions(
            tuple(map(stated, self._derived.existence)),
            None if speed is None else stated(speed),
            None if stability is None else tuple(map(stated, stability)),
        )

    @cached_property
    def stability(self) -> tuple[sp.Expr, ...] | None:
        return self._exact.stability() if self._exact else None

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        """The random and free symbols that the equations use."""
        model = self.model
        expressions = model.system.rates if model.system else [model.coefficient or sp.S.Zero]
        used = set().union(*(expression.free_symbols for expression in expressions))
        return [symbol for symbol in (*model.inputs.symbols, *model.names.free) if symbol in used]

    @cached_property
    def formulas(self) -> Derived | None:
        """The formulas, if numbers may be taken from them."""
        derived, candidate = self._derived, self.candidate
        if derived is None or candidate is None or not isinstance(candidate.type, Type):
            return derived
        if has_ranked_root(derived.point.values()):
            return None
        with high_precision():
            exact = to_float(evaluate(derived.coefficient, BALLS, candidate.probes.generic()))
        rounded = candidate.probes.evaluate(derived.coefficient)
        cancels = abs(rounded[0] - exact) > 1e-10 * max(abs(exact), np.median(np.abs(rounded)))
        return None if cancels and not self.model.names.free else derived

    @cached_property
    def realise(self) -> Realisation:
        if self.formulas:
            return ByFormula(self.formulas, self.model.system)
        assert self.candidate
        return ByFollowing(self.candidate)

    def at(self, values: Mapping[Any, Any] | None = None) -> Numbers:
        """The numbers at these values of the random and free symbols, which may be arrays."""
        given, shape = self._read(values or {})
        table = self.realise(given, int(np.prod(shape)))
        if table.failed.any():
            warnings.warn(
                f"{table.failed.sum()} solves failed, and are NaN like absent points.", SymbifWarning, stacklevel=2
            )
        rows = [
            row.reshape(shape) if shape else float(row[0]) for row in (table.coefficient, table.frequency, *table.point)
        ]
        states = self.model.system.states if self.model.system else ()
        return Numbers(rows[0], rows[-1], rows[1], ByName({s.name: row for s, row in zip(states, rows[2:])}))

    def _read(self, values: Mapping[Any, Any]) -> tuple[Values, tuple[int, ...]]:
        known = {symbol.name: symbol for symbol in (*self.model.inputs.symbols, *self.model.names.free)}
        given = {name_of(key): value for key, value in values.items()}
        for name in given.keys() - known.keys():
            fix = " It is not random in this model." if name in self.model.names.roles else did_you_mean(name, known)
            raise SymbifError(f"'{name}' is not one of the symbols that vary ({', '.join(known) or 'none'}).{fix}")
        if missing := [symbol.name for symbol in self.symbols if symbol.name not in given]:
            raise SymbifError(f"Give a value for {', '.join(missing)} too.")
        try:
            arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given.values()))
        except (TypeError, ValueError):
            raise SymbifError("The values must be numbers, or arrays whose shapes broadcast together.") from None
        return {known[name]: array.ravel() for name, array in zip(given, arrays)}, arrays[0].shape if arrays else ()
