"""The quantity that a picture shows against the parameter: a state, or any definition."""

from typing import Any

import sympy as sp

from symbif.core.errors import SymbifError, did_you_mean
from symbif.model.model import Model
from symbif.model.namespace import name_of, spelling_among


def quantity_of(model: Model, key: Any) -> tuple[str, sp.Expr]:
    """Its name as the model spells it, and its formula in the states, the bifurcation parameter and the inputs."""
    names = model.names
    states = [state.name for state in model.system.states] if model.system else []
    definitions = [name for name, role in names.roles.items() if role == "a definition" and name in names.meanings]
    name = spelling_among(name_of(key), [*states, *definitions])
    if name not in (*states, *definitions):
        nor = f", nor one of the definitions ({', '.join(definitions)})" if definitions else ""
        advice = did_you_mean(name, [*states, *definitions])
        raise SymbifError(f"'{name}' is not one of the states ({', '.join(states)}){nor}.{advice}")
    return name, names.meanings[name]
