"""What a stable state does where a pair of eigenvalues crosses the axis: z′ = (aμ + iω)z + c₁z|z|² + …

Equal cells have a multiple pair. The cubic term is then a map of its eigenspace into itself, which decides if it points
outwards in every direction, or inwards in every one.
"""

from dataclasses import replace

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.junctions import critical_mode
from symbif.continuation.legs import Leg
from symbif.continuation.points import Points
from symbif.continuation.tolerances import SAME_EIGENVALUE
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.reduction.classify import HIGHEST_ORDER
from symbif.reduction.numeric.coefficient import Critical, manifold_at
from symbif.reduction.numeric.criticality import Criticality, first_term, jittered
from symbif.reduction.numeric.poles import determinant
from symbif.tipping.courses import RESONANCES, Courses, FirstEvent

_GROWTH = 0.02
"""Of the frequency: the growth rate at the amplitude of the kick. The state then leaves within a few periods."""
_DIRECTIONS = 12
"""In a multiple eigenspace. The cubic term is a polynomial of low degree, and has no narrow features."""


def _critical(field: VectorField, where: Points, eigenvalue: Array, q: Array) -> Critical:
    return Critical(where.point, where.parameters[: len(field.fixed)], eigenvalue.imag, q)


def _decided(courses: Courses, coefficient: Array, order: Array, critical: Critical) -> Courses:
    radius = (_GROWTH * critical.frequency / np.abs(coefficient)) ** (1 / np.maximum(order - 1, 1))
    met = np.select(
        [coefficient > 0, coefficient < 0], [FirstEvent.HOPF, FirstEvent.SUPERCRITICAL_HOPF], FirstEvent.FAILURE
    )
    return replace(courses.meeting(met), coefficient=coefficient, kick=2 * radius * critical.q.real)


def least_damped(eigenvalues: Array) -> Array:
    """Of each column, the one above the real axis that lies nearest in angle to the imaginary one."""
    damping = np.where(eigenvalues.imag > 0, np.abs(eigenvalues.real), np.inf) / np.abs(eigenvalues)
    return np.asarray(eigenvalues[damping.argmin(axis=0), np.arange(eigenvalues.shape[1])])


def first_term_at(field: VectorField, where: Points, eigenvalue: Array, unit: Array) -> tuple[Criticality, Critical]:
    """The normal form's first term at each Hopf point, and the points with their eigenvectors.

    `unit` is a fixed scale of the states, in which the coefficient varies smoothly between realisations.
    """
    q = critical_mode(field, where, eigenvalue, None)
    critical = _critical(field, where, eigenvalue, q / np.linalg.norm(q / unit, axis=0))
    trial = jittered(field, where, critical, None, 0.0, 0)
    return first_term(field, critical, [trial], range(3, HIGHEST_ORDER + 1, 2)), critical


def at_hopf_points(field: VectorField, courses: Courses, leg: Leg, unit: Array) -> Courses:
    """The courses at simple Hopf points, which are subcritical or supercritical by the first term's sign."""
    term, critical = first_term_at(field, leg.where, leg.eigenvalue, unit)
    if field.size > 2:
        eigenvalues = field.eigenvalues(leg.where.point, leg.where.parameters)
        resonances = [determinant(eigenvalues, critical.frequency, multiple) for multiple in RESONANCES]
        courses = replace(courses, resonances=np.array(resonances))
    return _decided(replace(courses, coefficient_error=term.error), term.coefficient, term.order, critical)


def at_multiple_hopf_points(field: VectorField, courses: Courses, leg: Leg) -> Courses:
    """The courses where several pairs cross at once. They fail unless the cubic term has one sign in all directions."""
    where = leg.where
    scale = where.scale[:-1]
    jacobians = field.jacobians(where.point, where.parameters) * scale.T[:, None, :] / scale.T[:, :, None]
    values, vectors = np.linalg.eig(np.nan_to_num(jacobians).astype(complex))
    is_own = SAME_EIGENVALUE * leg.eigenvalue.imag > np.abs(values - leg.eigenvalue[:, None]).T
    inverses = matrices.inverses(vectors)
    generator = np.random.default_rng(0)
    growths = []
    for _ in range(_DIRECTIONS):
        z = is_own * (generator.standard_normal((field.size, 2)) @ [1, 1j])[:, None]
        z /= np.linalg.norm(z, axis=0)
        critical = _critical(field, where, leg.eigenvalue, matrices.times(vectors, z) * scale)
        cubic = np.array(np.broadcast_arrays(z[0], *manifold_at(field, critical).forcing((2, 1, 0)))[1:])
        growths.append((z.conj() * matrices.times(inverses, cubic / scale)).sum(axis=0).real)
    # Pairs of different frequencies that cross together are left undecided, and so are mixed signs.
    is_clear = (2 * is_own.sum(axis=0) == leg.crossed) & (np.ptp(np.sign(growths), axis=0) == 0)
    return _decided(courses, np.where(is_clear, growths[-1], np.nan), np.full(len(courses), 3), critical)
