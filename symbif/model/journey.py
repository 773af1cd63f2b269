"""A checked scenario in time: the parameter's path, the conditions of tipping, and the noise."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError, blaming
from symbif.distributions.inputs import Inputs
from symbif.expressions.conditional import Where, is_truth_value
from symbif.expressions.floats import Vectorised
from symbif.model.namespace import Namespace
from symbif.model.path_table import PathTable, table_from
from symbif.model.scenario import Scenario, read_condition, read_start, require_known_variables
from symbif.model.system import System, by_symbol, plain_number

CLOCK = sp.Symbol("#time", real=True)
"""The time in a path's formula."""
_MOST_CONDITIONS = 32
_TIE = sp.Float(1e-300)
"""Added to the margin of a condition that holds at equality too."""


class Journey(NamedTuple):
    """A checked scenario in time, in the model's own symbols."""

    path: sp.Expr | PathTable
    """A table ends where the journey does."""
    until: float
    start: dict[sp.Symbol, float]
    tips: dict[str, sp.Expr]
    """Each is 1 where it holds, and 0 elsewhere. A single condition has no name."""
    noise: dict[sp.Symbol, sp.Expr]
    stated: Scenario
    """As it was given, but with a file's or a DataFrame's table written out."""

    @property
    def first_time(self) -> float:
        """The time at which the path starts: a table's first, or 0 for a formula."""
        return float(self.path.times[0]) if isinstance(self.path, PathTable) else 0.0

    @np.errstate(all="ignore")
    def nominal_origin(self, inputs: Inputs) -> float:
        """The path's first value at nominal values. It is NaN if that has free symbols."""
        if isinstance(self.path, PathTable):
            return float(np.median(self.path.values[0]))
        if inputs.free_symbols or not self.path.free_symbols <= {CLOCK, *inputs.symbols}:
            return np.nan
        return float(Vectorised(self.path)({**inputs.nominal(), CLOCK: 0.0}))


def read_journey(scenario: Scenario, system: System, names: Namespace) -> Journey:
    """A scenario that has a path, checked and in the model's own symbols."""
    for key, value in (("from", scenario.from_), ("to", scenario.to)):
        with blaming("scenario", key):
            if value is not None:
                raise SymbifError(
                    f"A scenario has either a 'path', or 'from' and 'to'. Remove '{key}': a path has its own ends."
                )
    with blaming("scenario", "path"):
        is_formula = isinstance(scenario.path, str | numbers.Real | sp.Expr)
        path = _formula(scenario.path, system, names) if is_formula else table_from(scenario.path)
    with blaming("scenario", "until"):
        until = _until(scenario.until, path, names)
    if isinstance(path, PathTable):
        scenario = replace(scenario, path=path.to_dict())
        path = path.ending_at(until)
    tips = _conditions(scenario.tips, system, names)
    return Journey(path, until, read_start(scenario, system, names), tips, _noise(scenario, system, names), scenario)


def _formula(value: Any, system: System, names: Namespace) -> sp.Expr:
    clocks = [name for name in ("t", "time") if name not in names.roles]
    if not clocks:
        raise SymbifError("The model uses both 't' and 'time', and a path needs one of them for the time. Rename one.")
    if names.marginal_in(value):
        raise SymbifError("It is a formula in t. For an uncertain one, give it a parameter with this distribution.")
    require_known_variables(value, names)
    path = names.expression(value, dict.fromkeys(clocks, CLOCK))
    if used := path.free_symbols & set(system.unknowns):
        hint = " The time is called 'time' in this model." if "t" in map(str, used) else ""
        raise SymbifError(f"It must not depend on {min(map(str, used))}, only on the time and the parameters.{hint}")
    return path


def _until(value: Any, path: sp.Expr | PathTable, names: Namespace) -> float:
    if not isinstance(path, PathTable):
        if value is None:
            raise SymbifError("A formula has no end of its own. Say when the path ends, as in 'until: 100'.")
        first, last = 0.0, np.inf
    else:
        first, last = path.times[[0, -1]].tolist()
    if value is None:
        return last
    if names.marginal_in(value):
        raise SymbifError("It must be a plain number.")
    until = plain_number(value, names)
    if until <= first:
        raise SymbifError(f"It must lie after the path's first time, which is {first:.15g}.")
    if until > last:
        raise SymbifError(
            f"The path ends at the time {last:.15g}, before {until:.15g}. Add a row for that time, or end sooner."
        )
    return until


def _conditions(stated: Any, system: System, names: Namespace) -> dict[str, sp.Expr]:
    with blaming("scenario", "tips"):
        if isinstance(stated, list | tuple):
            raise SymbifError("Give each condition a name, as in 'tips: {ice: h < 0, ocean: q < 5}'.")
        if not isinstance(stated, Mapping):
            return {} if stated is None else {"": read_condition(stated, system, names)}
        if len(stated) > _MOST_CONDITIONS:
            raise SymbifError(f"There are {len(stated)} conditions, more than the limit of {_MOST_CONDITIONS}.")
    conditions = {}
    for name, value in stated.items():
        with blaming("scenario", "tips", str(name)):
            conditions[str(name)] = read_condition(value, system, names)
    return conditions


def _noise(scenario: Scenario, system: System, names: Namespace) -> dict[sp.Symbol, sp.Expr]:
    with blaming("scenario", "noise"):
        stated = by_symbol(scenario.noise, system.states)
        if stated and (scenario.tips is None or scenario.tips == {}):
            raise SymbifError(
                "A noisy state never settles, so say what counts as tipping: add a condition such as "
                f"'tips: {system.states[0]} > 1'."
            )
        for value in stated.values():
            if names.marginal_in(value):
                raise SymbifError("Give the factor of dW, such as 0.1. For an uncertain one, name a parameter.")
            require_known_variables(value, names)
        return {state: factor for state, value in stated.items() if (factor := names.expression(value)) != 0}


def margin_of(condition: sp.Expr) -> sp.Expr:
    """A continuous quantity that is positive just where the condition holds."""
    if not isinstance(condition, Where):
        return sp.oo if condition else -sp.oo
    test, then, otherwise = condition.args
    test = margin_of(test) if is_truth_value(test) else test
    return _larger(-_larger(-test, -margin_of(then)), -_larger(_just_below(test), -margin_of(otherwise)))


def _just_below(test: sp.Expr) -> sp.Expr:
    """The test made negative where it is 0. A constant term would absorb `_TIE`, so that is lowered by one float."""
    constant, rest = test.as_independent(*test.free_symbols, as_Add=True)
    return rest + (sp.Float(np.nextafter(float(constant), -np.inf)) if constant else -_TIE)


def _larger(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    if second.is_infinite:
        return second if second > 0 else first
    return _larger(second, first) if first.is_infinite else Where(first - second, first, second)
