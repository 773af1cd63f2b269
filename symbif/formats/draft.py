"""An imported model, on its way to a model file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symbif.core.errors import SymbifError

TIME = sp.Symbol("#time", real=True)

Table = dict[sp.Symbol, sp.Expr]


def symbol(name: str) -> sp.Symbol:
    """The real symbol that stands for this name in a draft."""
    return sp.Symbol(name, real=True)


def refusal(what: str) -> SymbifError:
    """The error for a model that has `what`, and so is no plain autonomous ODE."""
    return SymbifError(f"The model has {what}. symbif needs a plain autonomous ODE: remove that first.")


def written_out(table: Mapping[sp.Symbol, sp.Expr]) -> Table:
    """The table with its entries put into each other. Each comes after those that it uses."""
    needs = {name: sorted(value.free_symbols & table.keys(), key=str) for name, value in table.items()}
    result: Table = {}
    try:
        for name in TopologicalSorter(needs).static_order():
            result[name] = table[name].xreplace(result)
    except CycleError as error:
        raise SymbifError(f"The definitions are circular: {' → '.join(map(str, error.args[1]))}.") from None
    return result


@dataclass
class Draft:
    """An imported model's equations, definitions and values, with remarks on how it was read."""

    name: str
    equations: Table = field(default_factory=dict)
    definitions: Table = field(default_factory=dict)
    parameters: Table = field(default_factory=dict)
    initial: Table = field(default_factory=dict)
    """Each state's value at time 0, which may use any other name."""
    concentrations: list[sp.Symbol] = field(default_factory=list)
    """The species that reactions change."""
    ruled_species: list[sp.Symbol] = field(default_factory=list)
    """Those that rate rules change."""
    certain: set[sp.Symbol] = field(default_factory=set)
    """Parameters that describe the set-up, such as a compartment's size. `--uncertain` leaves them alone."""
    set_once: set[sp.Symbol] = field(default_factory=set)
    """Definitions that are evaluated at one moment, as an initial assignment is, and then keep their value."""
    totals: list[sp.Symbol] = field(default_factory=list)
    """The definitions that are conserved sums."""
    remarks: list[str] = field(default_factory=list)

    def starting_values(self) -> Table:
        """The values at time 0 of the states, the parameters, the species and the totals."""
        used = self.used_by([*self.initial.values(), *self.concentrations, *self.totals])
        definitions = {name: value for name, value in self.definitions.items() if name in used}
        return written_out({TIME: sp.S.Zero, **definitions, **self.parameters, **self.initial})

    def first_values(self, *expressions: sp.Expr) -> Table:
        """The states at time 0, in terms of the constants, and so too whatever else varies in these expressions."""
        varying = self.depending_on([TIME, *self.equations]) & self.used_by([*expressions, *self.initial.values()])
        definitions = {name: value for name, value in self.definitions.items() if name in varying}
        return written_out({TIME: sp.S.Zero, **definitions, **self.initial})

    def used_by(self, expressions: Iterable[sp.Expr]) -> set[sp.Symbol]:
        """The names that the expressions use, directly or through definitions."""
        found: set[sp.Symbol] = set()
        pending = [name for expression in expressions for name in expression.free_symbols]
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += self.definitions.get(name, sp.S.Zero).free_symbols
        return found

    def needed(self) -> set[sp.Symbol]:
        """The names that the equations use, directly or through definitions."""
        return self.used_by(self.equations.values())

    def depending_on(self, names: Iterable[sp.Symbol]) -> set[sp.Symbol]:
        """These names, and the definitions that use any of them."""
        found = set(names)
        uses = {name: value.free_symbols for name, value in self.definitions.items()}
        while more := {name for name, used in uses.items() if name not in found and used & found}:
            found |= more
        return found
