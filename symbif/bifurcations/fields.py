"""A model's system as continuation takes it: a vector field, the values of its fixed parameters, and hints."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symbif.continuation.field import VectorField
from symbif.continuation.survey import Hints, Surveyor
from symbif.expressions.floats import Array, Vectorised
from symbif.model.probes import Probes
from symbif.model.system import System


def field_of(system: System, probes: Probes, conditions: Sequence[sp.Expr] = ()) -> VectorField:
    """The system's vector field, with the bifurcation parameter free.

    Its fixed parameters are those of the probes that the equations use, in their order.
    """
    used = set().union(*(part.free_symbols for part in (*system.rates, *system.nonnegative, *conditions)))
    fixed = [symbol for symbol in probes.values if symbol in used]
    return VectorField(system.rates, system.states, [system.parameter], fixed, system.nonnegative, conditions)


def fixed_values(field: VectorField, probes: Probes) -> Array:
    """The field's fixed parameters at the first probe, (parameters,)."""
    return np.array([probes.first[symbol] for symbol in field.fixed])


def surveyor_of(system: System, probes: Probes) -> Surveyor:
    """A surveyor of the system's branches at the first probe."""
    field = field_of(system, probes)
    return Surveyor(field, fixed_values(field, probes), hints_of(system, probes))


def hints_of(system: System, probes: Probes) -> Hints:
    """Where a survey starts: the states and the parameter as far as the model gives them, and its range."""
    usual = system.at_rest.get(system.parameter) if system.usual_value is None else system.usual_value
    level = system.near.get(system.parameter, usual)
    values = probes.first | {system.parameter: 1.0 if level is None else level}
    if system.parameter in system.known:
        level = values[system.parameter] = float(Vectorised(system.known[system.parameter])(values))
    given = {**system.at_rest, **{s: float(Vectorised(formula)(values)) for s, formula in system.initial.items()}}
    given |= dict(system.near) | {s: float(Vectorised(formula)(values)) for s, formula in system.known.items()}
    return Hints(np.array([given.get(state, np.nan) for state in system.states]), level, system.range)
