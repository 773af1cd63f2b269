"""The way that the bifurcation parameter goes, for `risk`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbif.core.errors import SymbifError, blaming
from symbif.distributions.marginal import Marginal
from symbif.expressions.conditional import Where, is_truth_value
from symbif.model.namespace import Namespace, is_random_symbol, leaves
from symbif.model.sympy_functions import truth_value
from symbif.model.system import System, by_symbol, plain_number, rough_number


@dataclass(frozen=True)
class Scenario:
    """The bifurcation parameter drifts slowly from one value to another.

    from_: where it starts, a number.
    to: where it ends, on either side: a number, a distribution, or an expression in the model's parameters.
    start: rough values of any states at `from_`, to choose among several stable equilibria.
    tips: a condition on the states, such as "T < 5". Reaching it counts as tipping too.

    >>> Scenario(20, "Normal(-20, 3)", start={"T": 27}).from_
    20
    """

    from_: Any
    to: Any
    start: Mapping[Any, Any] | None = None
    tips: Any = None


class Drift(NamedTuple):
    """A checked scenario, in the model's own symbols."""

    origin: float
    end: sp.Expr | Marginal
    start: dict[sp.Symbol, float]
    tips: sp.Expr | None
    """1 where the condition holds, and 0 elsewhere."""


def read_scenario(scenario: Any, system: System | None, names: Namespace) -> Drift:
    with blaming("scenario"):
        if system is None:
            raise SymbifError("A scenario needs equations, and this model states only its coefficient. Remove it.")
        if not isinstance(scenario, Scenario) or scenario.from_ is None or scenario.to is None:
            raise SymbifError("Give both ends, as in 'scenario: {from: 0, to: 1}', or Scenario(0, 1) in Python.")
    with blaming("scenario", "from"):
        if names.marginal_in(scenario.from_):
            raise SymbifError("It must be a plain number. Only 'to' may be a distribution.")
        origin = plain_number(scenario.from_, names)
    with blaming("scenario", "to"):
        end = names.marginal_in(scenario.to) or _expression(scenario.to, system, names)
        if isinstance(end, sp.Expr) and end.is_number and float(end) == origin:
            raise SymbifError(f"It equals 'from', so {system.parameter} does not move. Give another value.")
    with blaming("scenario", "start"):
        start = {state: rough_number(value, names) for state, value in by_symbol(scenario.start, system.states).items()}
    with blaming("scenario", "tips"):
        return Drift(origin, end, start, None if scenario.tips is None else _condition(scenario.tips, system, names))


def _condition(value: Any, system: System, names: Namespace) -> sp.Expr:
    advice = f"Write a comparison, such as '{system.states[0]} < 5'."
    if isinstance(value, Mapping | list | tuple):
        raise SymbifError(
            f"A slow drift takes one condition. {advice} For either of two, write 'max(a - 1, b - 2) > 0'."
        )
    condition = names.expression(truth_value(value) if isinstance(value, Boolean) and not value.is_Atom else value)
    if not is_truth_value(condition) or not condition.free_symbols & set(system.unknowns):
        raise SymbifError(f"{value} is no condition on the states. {advice}")
    if any(isinstance(kink.args[0], sp.Abs) for kink in condition.atoms(Where)):
        raise SymbifError(f"A state passes an equality in no time. {advice}")
    return condition


def _expression(value: Any, system: System, names: Namespace) -> sp.Expr:
    strangers = [leaf for leaf in leaves(value) if is_random_symbol(leaf)] if isinstance(value, sp.Expr) else []
    if any(variable not in names.variables for variable in strangers):
        raise SymbifError("Give a distribution by itself, or list its random variables under parameters.")
    end = names.expression(value)
    if end.free_symbols & set(system.unknowns):
        raise SymbifError("It must not depend on the states or the bifurcation parameter.")
    return end
