"""Candidates that are images of each other under a symmetry, and the one that stands for them."""

import numpy as np

from symbif.bifurcations.fields import field_of, fixed_values
from symbif.continuation.tolerances import SAME_EIGENVALUE, SAME_VALUE
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.reduction.candidate import Candidate
from symbif.reduction.table import noncritical


def distinct(candidates: list[Candidate], by_value: bool = False) -> list[Candidate]:
    """Mirror images count as one, for which the most stable and then the more positive stands."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: [c.value < 0, *(-value for value in c.point.values())]):
        twins = (other for other in kept if candidate.mirrors(other) and (not by_value or _are_alike(candidate, other)))
        if (twin := next(twins, None)) is None:
            kept.append(candidate)
        elif not by_value and _unstable_modes(candidate) < _unstable_modes(twin):
            kept[kept.index(twin)] = candidate
    return sorted(kept, key=lambda candidate: candidate.value)


def _unstable_modes(candidate: Candidate) -> int:
    eigenvalues = _eigenvalues(candidate)
    others = noncritical(eigenvalues[:, None], np.array([candidate.frequency]), bool(candidate.frequency))
    return int((others.real > SAME_EIGENVALUE * np.abs(eigenvalues).max()).sum())


def _are_alike(first: Candidate, second: Candidate) -> bool:
    """In their critical values and eigenvalues, as two images under a symmetry are."""
    if not np.isclose(first.value, second.value, SAME_VALUE, 0):
        return False
    mine, theirs = (_eigenvalues(candidate) for candidate in (first, second))
    gaps = np.abs(mine[:, None] - theirs).min(axis=1)
    return not (gaps > SAME_EIGENVALUE * np.abs(mine).max()).any() or len(mine) == 1


def jacobian_at(candidate: Candidate) -> Array:
    """As a stack of one."""
    field = candidate.numeric[0] if candidate.numeric else field_of(candidate.system, candidate.probes)
    point = np.array(list(candidate.point.values()))[:, None]
    return field.jacobians(point, field.unsided(fixed_values(field, candidate.probes)[:, None]))


def _eigenvalues(candidate: Candidate) -> Array:
    return matrices.eigenvalues(jacobian_at(candidate))[:, 0]
