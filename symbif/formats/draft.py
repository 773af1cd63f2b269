"""An imported model, on its way to a model file."""

from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symbif.core.errors import SymbifError

TIME = sp.Symbol("#time", real=True)


def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def step(argument: sp.Expr) -> sp.Expr:
    return (1 + sp.sign(argument)) / 2


def refusal(what: str) -> SymbifError:
    return SymbifError(
        f"The model has {what}. symbif needs a plain autonomous ODE, and drops nothing: remove that first."
    )


@dataclass
class Draft:
    name: str
    equations: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    definitions: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    parameters: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    initial: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    is_chemical: bool = False
    remarks: list[str] = field(default_factory=list)

    def written_out(self, table: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        """With the table's entries put into each other."""
        needs = {name: value.free_symbols & table.keys() for name, value in table.items()}
        result: dict[sp.Symbol, sp.Expr] = {}
        try:
            for name in TopologicalSorter(needs).static_order():
                result[name] = table[name].xreplace(result)
        except CycleError as error:
            raise SymbifError(f"The definitions are circular: {' → '.join(map(str, error.args[1]))}.") from None
        return result

    def starting_values(self) -> dict[sp.Symbol, sp.Expr]:
        return self.written_out({TIME: sp.S.Zero, **self.definitions, **self.parameters, **self.initial})

    def needed(self) -> set[sp.Symbol]:
        """The names that the equations use, directly or through definitions."""
        found: set[sp.Symbol] = set()
        pending = [name for rate in self.equations.values() for name in rate.free_symbols]
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += self.definitions.get(name, sp.S.Zero).free_symbols
        return found

    def switch_off_forcing(self, varied: sp.Symbol) -> None:
        """Remove each term in time that a parameter of 0 multiplies."""
        if TIME not in self.needed():
            return
        resolved = self.written_out(self.definitions)
        timed = {name for name, value in resolved.items() if value.has(TIME)} | {TIME}
        zeros = {name: sp.S.Zero for name, value in self.parameters.items() if value == 0 and name != varied}
        zeros |= {name: sp.S.Zero for name, value in resolved.items() if value.xreplace(zeros) == 0}
        used: set[sp.Symbol] = set()

        def without_forcing(node: sp.Expr) -> sp.Expr:
            if not node.free_symbols & timed:
                return node
            if node.xreplace(zeros) == 0:
                used.update(node.free_symbols & zeros.keys())
                return sp.S.Zero
            return node.func(*map(without_forcing, node.args)) if node.args else node

        for name in resolved:  # each comes after those that it uses
            self.definitions[name] = without_forcing(self.definitions[name])
            if not self.definitions[name].free_symbols & timed:
                timed.discard(name)
        self.equations = {state: without_forcing(rate) for state, rate in self.equations.items()}
        if TIME in self.needed():
            raise refusal("a term that depends on time")
        switches = ", ".join(sorted(name.name for name in used if name in self.parameters))
        self.remarks.append(f"Forcing in time is left out, since it is switched off by {switches} = 0.")
