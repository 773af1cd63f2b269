"""A special point to 200 digits, where balls can tell what vanishes: by iterative refinement.

Residuals are computed in high precision, and corrections with the floating-point Jacobian. Each pass gains as many
digits as that is good for.
"""

from dataclasses import replace
from typing import Any

import flint
import numpy as np

from symbif.continuation.field import Local, VectorField
from symbif.continuation.special import SpecialPoint
from symbif.continuation.tolerances import BALL_DIGITS, NEGLIGIBLE
from symbif.core.errors import NoFormula, SymbifError
from symbif.expressions.balls import BALLS, high_precision, vanishes
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.numerics import matrices
from symbif.reduction.classify import Classification, Irregular, NotCritical, classify
from symbif.reduction.series import linearised, rates_program

DEGENERATE = (
    "An eigenvalue crosses here, but the point is degenerate, as at a cusp or where more than two branches meet. Move "
    "another parameter off its special value. `symbif diagram` shows such points in two parameters."
)
_MOST_PASSES = 60
"""Enough if each gains four digits."""


@high_precision()
def examined(system: System, field: VectorField, special: SpecialPoint, probes: Probes) -> Classification | SymbifError:
    """What kind of point it is at generic parameters, a hair's breadth from the first probe."""
    parameters = probes.generic()
    balls = _refined(field, special, parameters)
    if balls is None:
        return Irregular(DEGENERATE)
    point = dict(zip(field.unknowns, balls))
    extra = balls[field.size + 1 :]
    if not vanishes(special.definition.imperfection(extra)):
        return Irregular(
            "Two branches cross here at nominal values only: any change of the inputs splits them apart. Give the "
            "inputs fixed values, or study the folds that then appear."
        )
    frequency = special.definition.squared_frequency(extra).sqrt() if special.frequency else None
    try:
        return classify(replace(system, rates=field.rates), parameters | point, frequency)
    except (Irregular, NotCritical) as error:
        return error
    except NoFormula as error:
        return Irregular(str(error))


@np.errstate(all="ignore")
def _refined(field: VectorField, special: SpecialPoint, parameters: dict[Any, Any]) -> list[Any] | None:
    program = rates_program(field.rates, field.unknowns)
    scale = special.scale
    inverse = matrices.solve((special.jacobian * scale)[None], *np.eye(len(scale))[..., None])[..., 0].T
    unknowns = [flint.acb(value) for value in special.unknowns.tolist()]
    references = [flint.acb(value) for value in special.references.tolist()]
    previous = np.inf
    for _ in range(_MOST_PASSES):
        local = Local(*linearised(program, BALLS, parameters | dict(zip(field.unknowns, unknowns)), field.unknowns))
        residuals = special.definition.residuals(local, unknowns[field.size + 1 :], references)
        change = -inverse @ np.array([float(ball.real.mid()) for ball in residuals])
        size = np.abs(change).max()
        if size < 10.0**-BALL_DIGITS:
            radius = 1e30 * 10.0**-BALL_DIGITS  # room for any condition number
            return [
                flint.acb(flint.arb(ball.real.mid(), radius * unit)) for ball, unit in zip(unknowns, scale.tolist())
            ]
        if not size < previous and not size < NEGLIGIBLE:
            return None
        unknowns = [(ball + flint.acb(step)).mid() for ball, step in zip(unknowns, (change * scale).tolist())]
        previous = size
    return None
