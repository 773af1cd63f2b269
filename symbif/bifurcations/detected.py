"""From a point that continuation has detected, to a candidate bifurcation of the model."""

from functools import partial

import numpy as np
import sympy as sp

from symbif.continuation.branch import Detected
from symbif.continuation.field import VectorField
from symbif.continuation.legs import Event
from symbif.continuation.tolerances import NOISE
from symbif.core.kinds import Kind
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.candidate import Candidate, kind_of
from symbif.reduction.classify import ON_A_KINK, Irregular
from symbif.reduction.numeric.refinement import DEGENERATE, examined

_REASONS = {
    Event.CORNER: ON_A_KINK,
    Event.MULTIPLE: (
        "Several eigenvalues cross at once: a double zero eigenvalue or two critical pairs. Break the symmetry that "
        "makes them coincide. `symbif diagram` shows such points in two parameters."
    ),
}
_PLAIN_KINDS = {Event.HOPF: Kind.HOPF, Event.FOLD: Kind.FOLD}
"""A regular solution of these defining systems needs no further test."""


def candidate_of(
    detected: Detected, system: System, field: VectorField, probes: Probes, at_nominal: bool = True
) -> Candidate:
    """The detected point as a candidate. A Hopf point or a fold is examined only when its normal form is asked for."""
    numbers = np.where(np.abs(detected.point) < NOISE * detected.where.scale[:, 0], 0.0, detected.point)
    point = dict(zip(system.unknowns, numbers.tolist()))
    new = partial(Candidate, system, probes, point, float(detected.frequency), at_nominal=at_nominal)
    if detected.special is None:
        reason = Irregular(_REASONS.get(detected.event) or _not_smooth(system, point) or DEGENERATE)
        return new(Kind.IRREGULAR, lambda: reason)
    examine = partial(examined, system, field, detected.special, probes)
    if detected.event in _PLAIN_KINDS:
        return new(_PLAIN_KINDS[detected.event], examine, numeric=(field, detected.special))
    found = examine()
    return new(kind_of(found), lambda: found, numeric=(field, detected.special))


def _not_smooth(system: System, point: dict[sp.Symbol, float]) -> str | None:
    powers = (power for rate in system.rates for power in rate.atoms(sp.Pow) if not power.exp.is_Integer)
    if not (resting := [power.base for power in powers if power.base in system.states and point[power.base] == 0]):
        return None
    return (
        f"An eigenvalue crosses here, but {min(map(str, resting))} rests at 0 under a fractional power, where the "
        "rates lack the derivatives for a normal form. If it stays at 0, remove its equation and put 0 in its place."
    )
