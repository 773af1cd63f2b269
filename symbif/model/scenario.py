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
    """The bifurcation parameter drifts slowly from one value to another, or follows a path in time.

    from_: where it starts, a number.
    to: where it ends, on either side: a number, a distribution, or an expression in the model's parameters.
    start: rough values of any states at `from_`, to choose among several stable equilibria.
    tips: a condition on the states, such as "T < 5". Reaching it counts as tipping too. A path may have several,
        by name.
    path: in place of `from_` and `to`, a formula in t from 0, a CSV file, or a table such as a DataFrame. A table has
        the time in its first column, and an equally likely path in each other one.
    until: the time at which the path ends. For a table it is the last one by default.
    noise: for any states, the factor of a dW of its own, in Itô's sense.

    >>> Scenario(20, "Normal(-20, 3)", start={"T": 27}).from_
    20
    """

    from_: Any = None
    to: Any = None
    start: Mapping[Any, Any] | None = None
    tips: Any = None
    path: Any = None
    until: Any = None
    noise: Mapping[Any, Any] | None = None

    @property
    def is_in_time(self) -> bool:
        """Whether it states a path, and not a slow drift."""
        return self.path is not None


class Drift(NamedTuple):
    """A checked scenario, in the model's own symbols."""

    origin: float
    end: sp.Expr | Marginal
    start: dict[sp.Symbol, float]
    tips: sp.Expr | None
    """1 where the condition holds, and 0 elsewhere."""


def as_entries(scenario: Scenario) -> dict[str, Any]:
    """The scenario's fields, by the keys of a model file."""
    return {key.rstrip("_"): value for key, value in vars(scenario).items()}


def is_in_time(scenario: Any) -> bool:
    """Whether it is a scenario that states a path, and not a slow drift."""
    return isinstance(scenario, Scenario) and scenario.is_in_time


def read_scenario(scenario: Any, system: System, names: Namespace) -> Drift:
    """The slow drift that a scenario states, checked."""
    for key in ("until", "noise"):
        with blaming("scenario", key):
            if getattr(scenario, key, None) is not None:
                raise SymbifError("It needs a 'path' in place of 'from' and 'to': a slow drift takes no time.")
    with blaming("scenario"):
        if not isinstance(scenario, Scenario) or scenario.from_ is None or scenario.to is None:
            raise SymbifError(
                "Give both ends, as in 'scenario: {from: 0, to: 1}', or Scenario(0, 1) in Python. Or give a 'path'."
            )
    with blaming("scenario", "from"):
        if names.marginal_in(scenario.from_):
            raise SymbifError("It must be a plain number. Only 'to' may be a distribution.")
        origin = plain_number(scenario.from_, names)
    with blaming("scenario", "to"):
        end = names.marginal_in(scenario.to) or _expression(scenario.to, system, names)
        if isinstance(end, sp.Expr) and end.is_number and float(end) == origin:
            raise SymbifError(f"It equals 'from', so {system.parameter} does not move. Give another value.")
    start = read_start(scenario, system, names)
    with blaming("scenario", "tips"):
        tips = None if scenario.tips is None else read_condition(scenario.tips, system, names)
    return Drift(origin, end, start, tips)


def read_start(scenario: Scenario, system: System, names: Namespace) -> dict[sp.Symbol, float]:
    """The rough value of each state that the scenario's `start` names."""
    with blaming("scenario", "start"):
        return {state: rough_number(value, names) for state, value in by_symbol(scenario.start, system.states).items()}


def read_condition(value: Any, system: System, names: Namespace) -> sp.Expr:
    """A condition on the states, as an expression that is 1 where it holds and 0 elsewhere."""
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
    require_known_variables(value, names)
    end = names.expression(value)
    if end.free_symbols & set(system.unknowns):
        raise SymbifError("It must not depend on the states or the bifurcation parameter.")
    return end


def require_known_variables(value: Any, names: Namespace) -> None:
    """Refuse an expression with a variable of sympy.stats that is not one of the model's inputs."""
    strangers = [leaf for leaf in leaves(value) if is_random_symbol(leaf)] if isinstance(value, sp.Expr) else []
    if any(variable not in names.variables for variable in strangers):
        raise SymbifError("List its random variables under parameters. Only 'to' may be a distribution by itself.")
