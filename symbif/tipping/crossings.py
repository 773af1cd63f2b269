"""What a stable state does where one real eigenvalue passes 0 and two branches cross.

On the center manifold u′ = aμu + cuᵏ, with u measured from the old branch and a > 0. For even k the stable branch
beyond the point lies where cu < 0, and the state takes it if it may. For odd k there are two if c < 0, and none if not.
"""

from dataclasses import replace

import numpy as np

from symbif.continuation.detection import Detector
from symbif.continuation.field import VectorField
from symbif.continuation.follower import ahead
from symbif.continuation.junctions import Junction, junction_at
from symbif.continuation.legs import Event, Leg
from symbif.continuation.points import Points
from symbif.continuation.scales import AT_REST
from symbif.continuation.tolerances import TOO_NEAR
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.reduction.classify import HIGHEST_ORDER
from symbif.reduction.numeric.coefficient import Critical
from symbif.reduction.numeric.criticality import Criticality, first_term, jittered
from symbif.tipping.courses import GENTLE, Courses, FirstEvent, forked, together
from symbif.tipping.physical import ZERO, CrossingSide, Physical

_BESIDE = 1e-3
"""The length along the new branch at which its signs are read: before its next point, and far above rounding.
A pitchfork's branch takes the root of this, at which the parameter has moved as far."""
_KICK = 0.03
"""Of the amplitude: small enough for the normal form, and large enough to leave soon."""
_ALONG_A_LINE = 0.3
_FAR_ALONG_A_LINE = 10.0 ** np.arange(0, 13, 1.5)
_LEVEL = 1e-11
"""Of the states' sizes, and of the parameter's scale. A branch that leaves like u²⁰ has moved the parameter by more."""


def at_crossings(
    detector: Detector, physical: Physical, courses: Courses, leg: Leg, unit: Array
) -> tuple[Courses, Array]:
    """The courses from there on, and which lanes are left because no term of the normal form decides.

    `unit` is a fixed scale of the states, in which the coefficient varies smoothly from one realisation to the next.
    """
    field = detector.field
    nearby = detector.nearby(leg.before, leg.after, leg.where)
    is_merging = leg.event == Event.MERGING
    junction = junction_at(field, leg.where, nearby, leg.rising)
    term = _first_term(field, leg, junction.q[:-1], nearby)
    is_left = ~is_merging & ((term.order == 0) | ~np.isfinite(junction.other).all(axis=0))
    is_line = meets_a_line(field, leg.where, junction.q, is_left)
    is_transcritical = np.where(is_merging, term.order == 2, term.order % 2 == 0)
    has_two_images = ~is_merging & ~is_transcritical

    amplitude = _amplitude(term, np.abs(junction.speed) * leg.where.least_scale[-1])
    first_sign = np.select([is_merging, is_transcritical], [courses.direction, -np.sign(term.coefficient)], 1.0)
    heads = [_head(leg.where, junction, term, amplitude, sign, is_merging) for sign in (first_sign, -first_sign)]
    beyond = [_beside(detector, head, np.where(has_two_images, np.sqrt(_BESIDE), _BESIDE)) for head in heads]
    sides = [physical.side(leg.before, leg.where, point, is_transcritical) for point in beyond]
    is_stable = ~has_two_images | (term.coefficient < 0)
    is_taken = np.array([sides[0].is_allowed, sides[1].is_allowed & has_two_images]) & is_stable

    # A nearly degenerate crossing has a fold beside it: on the old branch before it, or on the new one.
    arriving = np.sign((leg.where.tangent * junction.q / leg.where.scale**2).sum(axis=0))
    has_folded = is_merging & is_transcritical & (arriving * junction.tilt * courses.direction < 0)
    gap = np.abs(term.coefficient**2 / (4 * term.following * junction.speed))
    will_fold = ~is_merging & (term.following > 0) & (gap < TOO_NEAR * leg.where.least_scale[-1])
    will_fold &= (beyond[0].point[-1] - courses.value) * courses.direction < 0  # not so if all terms are small alike
    is_taken &= ~has_folded & ~is_left
    is_left &= ~is_line
    jumps = ~is_taken.any(axis=0) & ~is_left

    size = np.abs(term.coefficient) / np.linalg.norm(junction.q[:-1] / unit, axis=0) ** (term.order - 1)
    is_free = is_merging | is_line | (is_transcritical & ~sides[0].is_decided)
    courses = replace(
        courses,
        coefficient=np.where(is_free, np.nan, np.where(jumps, size, -size)),
        coefficient_error=size * term.error / np.abs(term.coefficient),
        kick=np.select([is_merging, is_line], [0.0, junction.q[:-1]], -first_sign * amplitude * junction.q[:-1])
        * _KICK,
    )
    gentle = [
        _gently(field, courses, head, point, side, is_transcritical, will_fold)
        for head, point, side in zip(heads, beyond, sides)
    ]
    met = np.select([has_folded, is_transcritical], [FirstEvent.FOLD, FirstEvent.TRANSCRITICAL], FirstEvent.PITCHFORK)
    gentle = [_further(image, np.where(will_fold, gap, 0.0)) for image in gentle]
    jumped = _further(courses.meeting(met), np.where(has_folded, gap, 0.0))
    return together([forked(gentle, is_taken), jumped.take(jumps)]), is_left


def meets_a_line(field: VectorField, crossing: Points, q: Array, is_asked: Array) -> Array:
    """Whether the other branch is a line of equilibria at this one value, along which the state then runs off."""
    is_line = np.zeros(len(crossing), dtype=bool)
    if is_asked.any():
        own = crossing.take(is_asked)
        sizes = np.vstack([np.maximum(own.scale, own.least_scale / AT_REST)[:-1], own.least_scale[-1]])
        head = replace(own, scale=sizes).heading(q[:, is_asked])
        for length in (-_ALONG_A_LINE, _ALONG_A_LINE):  # it may end on one side
            near, far = (ahead(field.equilibria, head, np.full(len(own), share * length)) for share in (0.5, 1))
            rises = np.abs(np.diff([own.point[-1], near.points.point[-1], far.points.point[-1]], axis=0)) / sizes[-1]
            is_line[is_asked] |= near.converged & far.converged & (rises[0] < TOO_NEAR) & (rises[1] < _LEVEL)
        # A state at 0 may have any size. With smooth rates a line stays level for ever, and a flat pitchfork does not.
        for length in _FAR_ALONG_A_LINE if not field.switches else ():
            far = ahead(field.equilibria, head, np.full(len(own), length))
            is_line[is_asked] &= ~(far.converged & (np.abs(far.points.point[-1] - own.point[-1]) > _BESIDE * sizes[-1]))
    return is_line


def _further(courses: Courses, gap: Array) -> Courses:
    point = np.vstack([courses.where.point[:-1], courses.value + courses.direction * gap])
    return replace(courses, where=replace(courses.where, point=point))


def _first_term(field: VectorField, leg: Leg, q: Array, nearby: Array) -> Criticality:
    where = leg.where
    critical = Critical(where.point, where.parameters[: len(field.fixed)], np.zeros(len(where)), q)
    trials = [
        jittered(field, where, critical, nearby, sign * leg.doubt, variant) for variant, sign in enumerate((1, -1))
    ]
    return first_term(field, critical, trials, range(2, HIGHEST_ORDER + 1))


def _amplitude(term: Criticality, eigenvalue: Array) -> Array:
    """The u at which the nonlinear terms are as large as the linear one gets to be."""
    size = np.minimum(eigenvalue / np.abs(term.coefficient), np.sqrt(eigenvalue / np.abs(term.following)))
    return np.asarray(size ** (1 / np.maximum(term.order - 1, 1)))


def _head(
    crossing: Points, junction: Junction, term: Criticality, amplitude: Array, sign: Array, is_merging: Array
) -> Points:
    """The crossing as the start of its other branch, with scales for the states that begin to move."""
    tangent = sign * np.where(is_merging | (term.order == 2), junction.other, junction.q)
    spread = np.abs(junction.q[:-1]) * amplitude + np.abs(term.bend) * amplitude**2
    spread = np.where(is_merging, np.abs(tangent[:-1]) * crossing.least_scale[-1], spread)
    # A state that was at rest had a guess for its scale, which may be far too large.
    excess = np.where(is_merging, 1, np.maximum(1 / (spread / crossing.scale[:-1]).max(axis=0), 1))
    scale = np.vstack([np.maximum(spread, crossing.scale[:-1] / excess), crossing.scale[-1]])
    least = np.vstack([np.maximum(AT_REST * spread, crossing.least_scale[:-1] / excess), crossing.least_scale[-1]])
    return replace(crossing, scale=scale, least_scale=least, travel=scale.copy()).heading(tangent)


def _beside(detector: Detector, head: Points, length: Array) -> Points:
    found, converged, *_ = ahead(detector.curve, head, length)
    return replace(head, point=np.where(converged, found.point, head.point + length * head.tangent))


def _gently(
    field: VectorField,
    courses: Courses,
    head: Points,
    beyond: Points,
    side: CrossingSide,
    is_transcritical: Array,
    folds: Array,
) -> Courses:
    if field.switches:  # a condition such as x > 0 may change just here
        value, slope, *_ = field.kinks(courses.where)
        later = field.kinks(beyond).value
        is_here = np.abs(value) <= ZERO * (_BESIDE * np.abs(slope) + np.abs(later - value))
        is_positive = later > ZERO * _BESIDE * np.abs(slope)
        sides = np.where(is_here, np.where(is_positive, 1.0, -1.0), field.sides(head))
        head = replace(head, parameters=np.vstack([head.parameters[: len(field.fixed)], sides]))
    kind = np.where(is_transcritical, GENTLE.index(Kind.TRANSCRITICAL), GENTLE.index(Kind.PITCHFORK))
    is_first_unsided = is_transcritical & ~side.is_decided & np.isnan(courses.unsided)
    return replace(
        courses.having_passed(kind, courses.value, side.extinct).meeting(
            np.where(folds, FirstEvent.FOLD, FirstEvent.NOTHING)
        ),
        where=head,
        is_on_crossing=np.ones(len(courses), dtype=bool),
        kick=-courses.kick,
        unsided=np.where(is_first_unsided, courses.value, courses.unsided),
    )
