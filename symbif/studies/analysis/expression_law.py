"""The law of any expression in random symbols, with no model around it."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symbif.bifurcations.normal_form import reduce
from symbif.core.kinds import Route
from symbif.core.workload import Workload
from symbif.laws.law import Law
from symbif.methods.choice import method_for
from symbif.methods.probability import Effort, require_real
from symbif.methods.settings import Settings
from symbif.model.distribution_text import is_distribution
from symbif.model.model import Model
from symbif.model.namespace import is_random_symbol, leaves, name_of, names_used
from symbif.reduction.table import Wanted
from symbif.studies.analysis.study import target_of


def law_of_expression(expression: Any, parameters: Mapping[Any, Any] | None, settings: Settings) -> Law:
    """The law of an expression, as text or SymPy, in parameters with these laws."""
    model = Model(coefficient=expression, parameters=parameters, symbols=_implied_symbols(expression, parameters or {}))
    if not model.inputs.free_symbols:
        require_real([model.coefficient], model.inputs)
    target = target_of(reduce(model, Route.AUTO), Wanted.COEFFICIENT, Workload())
    return method_for(target, settings, Effort(), model.names.stated).law


def _implied_symbols(expression: Any, parameters: Any) -> dict[Any, str]:
    if not isinstance(parameters, Mapping):
        return {}
    own = leaves(expression) if isinstance(expression, sp.Expr) else []
    found: dict[str, Any] = {}
    for value in (*own, *parameters.values()):
        if is_random_symbol(value):
            arguments = getattr(getattr(value.pspace, "distribution", None), "args", ())
            found |= {leaf.name: leaf for argument in arguments for leaf in leaves(argument) if leaf.is_Symbol}
        elif isinstance(value, str) and is_distribution(value):
            found |= {name: name for name in names_used(value.lstrip("~ ")) if name not in ("pi", "π")}
    found |= {leaf.name: leaf for leaf in own if leaf.is_Symbol and (leaf.is_positive or leaf.name in found)}
    return {symbol: "positive" for name, symbol in found.items() if name not in map(name_of, parameters)}
