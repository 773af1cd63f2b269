"""What a stable equilibrium meets first as the parameter drifts, for a batch of courses.

The detector follows each branch to its next point. Where the change there is gentle, the state moves to the new stable
branch and the sweep goes on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import sympy as sp

from symbif.continuation.asymptotes import Asymptotes
from symbif.continuation.detection import Detector
from symbif.continuation.field import Gauge, VectorField
from symbif.continuation.follower import Stepping, Termination
from symbif.continuation.junctions import beyond_corner, critical_mode
from symbif.continuation.legs import CROSSINGS, Event, Leg
from symbif.continuation.points import Points
from symbif.continuation.stability import Spectrum, spectrum_at
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.tipping.courses import GENTLE, Courses, FirstEvent, forked, together
from symbif.tipping.crossings import at_crossings
from symbif.tipping.departure import Change, departures
from symbif.tipping.extinctions import Extinctions
from symbif.tipping.onsets import at_hopf_points, at_multiple_hopf_points
from symbif.tipping.physical import Physical

PARAMETER_SCALE = 0.25
"""Of the drift's length."""
STEPPING = Stepping(first=0.3, longest=1.0, bend=0.18, most_steps=400, widest=1 / 12)
"""Long steps, since the evidence shortens them where a point is near. The bounds are two drifts apart."""
_EXTINCT = 1e-11
"""Of its scale: what is left of a state at the crossing where it dies out."""
_MOST_LEGS = 60
"""Crossings and corners on one drift. A realisation with more counts as failed."""
_LEAST_WEIGHT = 2.0**-6
"""Six pitchforks give 64 courses, and more would take the whole budget."""
_NUDGE = 1e-3
"""Of the inputs' spreads: enough to part two branches that meet by chance, and within reach of Newton's method."""
_BACK = 1e-3
"""Of the parameter's scale. A point that lies so far behind its leg's start was reached on a wrong branch."""
CLEAR_PEAK = 0.1
"""Of the decay rate at the start. A higher peak beyond a point is too far off for its parabola, and only says so."""


@dataclass
class Log:
    """What a sweep has spent, and what it has seen if it was asked to keep that."""

    work: float = 0.0
    has_crossed: bool = False
    has_met_a_line: bool = False
    """Whether any course has met a crossing of branches, and one with a line of equilibria."""
    is_tracked: bool = False
    track: list[tuple[Array, Array]] = field(default_factory=list)
    """Realisations with a point of each, in order."""

    def note(self, courses: Courses, lanes: Array | slice, points: Points) -> None:
        """Add these points of the courses in `lanes` to the track, if one is kept."""
        if self.is_tracked:
            shown = courses.is_first_image[lanes]
            self.track.append((courses.owner[lanes][shown], points.point[:, shown]))


class Sweeper:
    """Takes courses along their stable branches, through gentle changes, to their ends or to what they meet.

    It can be sent to another process.
    """

    def __init__(
        self,
        field: VectorField,
        states: Sequence[sp.Expr],
        typical: Points,
        spreads: Array,
        tips: sp.Expr | None = None,
        passes_hopf_points: bool = False,
    ) -> None:
        """`states` are all of the model's, as formulas in the field's. Elimination is compiled for `typical`.

        `spreads` say how far each fixed parameter typically moves.
        """
        self.field = field
        self.detector = Detector(field, field.compiled_at(typical))
        self.physical = Physical(field, states)
        self.passes_hopf_points = passes_hopf_points
        self._tips = None if tips is None else Gauge(field, [tips])
        self._when_extinct = {
            row: Gauge(field, [rest], is_sided=False)
            for row, state in enumerate(field.unknowns[: field.size])
            if tips is not None
            and field.keeps_sign[row]
            and not (rest := tips.xreplace({state: sp.S.Zero})).has(*field.unknowns)
        }
        """For each state that can die out and decides the condition alone, the condition once it has."""
        self._nudge = _NUDGE * spreads[:, None] * matrices.generic_vectors((len(spreads), 1))
        self._with_field = partial(
            Sweeper, states=states, typical=typical, spreads=spreads, tips=tips, passes_hopf_points=passes_hopf_points
        )
        self._stand_ins: dict[VectorField, Sweeper] = {}
        self._extinctions = Extinctions(self.physical, typical.scale[:-1, 0])
        self._unit = typical.scale[:-1]
        self._rate = float(np.abs(spectrum_at(field, typical).values[0, 0].real))
        self.step_work = 3 * self.detector.curve.work + self.detector.lookout.work + 2

    def holds(self, points: Points) -> Array:
        """Whether the condition under `tips` does. A threshold within rounding of 0 is no corner of its own."""
        holds = self._tips(points).value[0] != 0 if self._tips else np.zeros(len(points), dtype=bool)
        for row, gauge in self._when_extinct.items():
            holds |= (np.abs(points.point[row]) < _EXTINCT * points.scale[row]) & (gauge(points).value[0] != 0)
        return holds

    @np.errstate(all="ignore")
    def __call__(self, courses: Courses, stepping: Stepping, log: Log, heeds_tips: bool = True) -> Courses:
        """Each course that has met nothing so far goes on to its end, or to what it meets."""
        finished = []
        for _ in range(_MOST_LEGS):
            is_open = courses.met == FirstEvent.NOTHING
            stops = {
                FirstEvent.THRESHOLD: is_open & heeds_tips & self.holds(courses.where),
                FirstEvent.FAILURE: is_open & (courses.weight < _LEAST_WEIGHT),
            }
            courses = courses.meeting(np.select(list(stops.values()), list(stops), courses.met))
            goes_on = (courses.met == FirstEvent.NOTHING) & ((courses.end - courses.value) * courses.direction > 0)
            log.note(courses, slice(None), courses.where)
            finished.append(courses.take(~goes_on))
            courses = courses.take(goes_on)
            if not len(courses):
                break
            courses = self._leg(courses, stepping, log)
        return together([*finished, courses.meeting(FirstEvent.FAILURE)])

    def _leg(self, courses: Courses, stepping: Stepping, log: Log) -> Courses:
        asymptotes = Asymptotes(self.field.equilibria, len(courses))
        ends, directions = courses.end, courses.direction

        def observer(lanes: Array, before: Points, after: Points, _: Spectrum) -> Array:
            log.note(courses, lanes, after)
            is_reached = asymptotes.are_reached(lanes, before, after)
            return is_reached & ((ends[lanes] - asymptotes.values[lanes]) * directions[lanes] >= 0)

        free = np.full((self.field.size, len(courses)), np.inf)
        behind = courses.end - courses.direction * 2 * courses.where.least_scale[-1] / PARAMETER_SCALE
        behind = np.where((courses.value - behind) * courses.direction > 0, behind, 2 * courses.value - courses.end)
        low, high = np.sort([behind, courses.end], axis=0)
        bounds = np.vstack([-free, low]), np.vstack([free, high])
        heads = courses.where
        leg = self.detector.advance(heads, bounds, stepping, observer, courses.is_on_crossing)
        log.work += leg.work
        runs_away = (leg.event == Event.NONE) & (leg.ending == Termination.STOPPED)
        leg.where.point[-1, runs_away] = asymptotes.values[runs_away]
        courses = replace(courses, where=leg.where, is_on_crossing=np.zeros(len(courses), dtype=bool))
        courses.closest = np.fmax(
            np.where(courses.closest < 0, courses.closest, np.nan), np.minimum(leg.peak / self._rate, CLEAR_PEAK)
        )
        has_gone_back = (courses.value - heads.point[-1]) * directions < -_BACK * heads.least_scale[-1]
        # An eigenvalue that is of high order in a dying state seems to graze the axis at that very point.
        grazed_earlier = np.abs(leg.grazed_after - courses.value) > _BACK * heads.least_scale[-1]
        onward = partial(self._on_a_stand_in, stepping=stepping, log=log)
        results, has_died = self._extinctions(courses, heads, leg, ~has_gone_back & ~grazed_earlier, onward)
        log.has_crossed |= bool(results)

        has_grazed = np.isfinite(leg.grazed_after)
        is_unclear = (has_gone_back | has_grazed) & ~has_died
        known_until = np.vstack([heads.point[:-1], np.where(has_grazed, leg.grazed_after, heads.point[-1])])
        unclear = replace(courses, where=replace(heads, point=known_until)).take(is_unclear)
        results += self._handled(courses, leg, ~is_unclear & ~has_died, log)
        return together([*results, unclear.meeting(FirstEvent.FAILURE)])

    def _on_a_stand_in(self, field: VectorField, courses: Courses, stepping: Stepping, log: Log) -> Courses:
        if field not in self._stand_ins:
            self._stand_ins[field] = self._with_field(field)
        return self._stand_ins[field](courses, stepping, log)

    def _handled(self, courses: Courses, leg: Leg, is_asked: Array, log: Log) -> list[Courses]:
        """Those courses after what their legs have met, in a batch for each kind of point."""
        if self.field.nonnegative:
            is_new = np.isnan(courses.negative) & self.physical.has_negative(leg.before)
            courses.negative[is_new] = leg.before.point[-1, is_new]
        is_real = leg.eigenvalue.imag == 0
        is_several = np.isin(leg.event, (Event.MULTIPLE, Event.DEGENERATE, Event.JUMP))
        is_fold = (leg.event == Event.FOLD) | (is_several & leg.turned & (leg.crossed != 0))
        is_crossing = np.isin(leg.event, CROSSINGS)
        is_on_kink = self.field.is_on_kink(leg.where)
        handlers = [
            (leg.event == Event.NONE, self._at_ends),
            (leg.event == Event.CORNER, self._at_corners),
            (is_fold, self._at_folds),
            (~is_real & ~is_fold, self._at_onsets),
            (is_crossing & ~is_on_kink, self._at_crossings),
            ((is_crossing & is_on_kink) | (is_several & is_real & ~is_fold), self._at_irregular_points),
        ]
        handled = [(own & is_asked, handle) for own, handle in handlers if (own & is_asked).any()]
        return [handle(courses.take(own), leg.take(own), log) for own, handle in handled]

    def _at_ends(self, courses: Courses, leg: Leg, log: Log) -> Courses:
        has_arrived = (leg.ending == Termination.BOUNDARY) & (leg.where.tangent[-1] * courses.direction > 0)
        courses.where.point[-1, has_arrived] = courses.end[has_arrived]
        is_runaway = leg.ending == Termination.STOPPED
        return courses.meeting(
            np.select([has_arrived, is_runaway], [FirstEvent.NOTHING, FirstEvent.RUNAWAY], FirstEvent.FAILURE)
        )

    def _at_corners(self, courses: Courses, leg: Leg, log: Log) -> Courses:
        leaving, exists = beyond_corner(self.field, leg.where)
        spectrum = spectrum_at(self.field, leaving)
        is_growing = spectrum.values.real > spectrum.error
        if self.passes_hopf_points:
            is_growing &= spectrum.values.imag == 0
        goes_on = exists & (leaving.tangent[-1] * courses.direction > 0) & ~is_growing.any(axis=0)
        courses.where.put(goes_on, leaving.take(goes_on))
        return replace(courses.meeting(np.where(goes_on, FirstEvent.NOTHING, FirstEvent.FOLD)), kick=0 * courses.kick)

    def _at_folds(self, courses: Courses, leg: Leg, log: Log) -> Courses:
        lead = self._lead(leg, at_hopf=False)
        # Beside a Bogdanov-Takens point, rounding may leave a Hopf point in one step with its fold, and before it.
        was_pair = self.field.eigenvalues(leg.before.point, leg.before.parameters)[0].imag != 0
        is_second = (leg.event == Event.FOLD) & (lead < 0) & was_pair & (not self.passes_hopf_points)
        return replace(
            courses.meeting(np.where(is_second, FirstEvent.FAILURE, FirstEvent.FOLD)), lead=lead, kick=0 * courses.kick
        )

    def _at_onsets(self, courses: Courses, leg: Leg, log: Log) -> Courses:
        if self.passes_hopf_points:
            return replace(courses, where=leg.after)
        courses = replace(courses, lead=self._lead(leg, at_hopf=True))
        log.work += 4 * len(courses) * self.detector.lookout.work
        simple = leg.event == Event.HOPF
        results = []
        if simple.any():
            results.append(at_hopf_points(self.field, courses.take(simple), leg.take(simple), self._unit))
        if not simple.all():
            results.append(at_multiple_hopf_points(self.field, courses.take(~simple), leg.take(~simple)))
        return together(results)

    def _at_crossings(self, courses: Courses, leg: Leg, log: Log) -> Courses:
        log.has_crossed = True
        log.work += 8 * len(courses) * self.detector.lookout.work
        # Two branches that meet for these inputs alone miss each other by less than rounding, on an unknown side.
        lasts = self.detector.still_cross(leg, self._nudge)
        results = [courses.take(~lasts).meeting(FirstEvent.FAILURE)]
        if lasts.any():
            courses, leg = courses.take(lasts), leg.take(lasts)
            result, is_left = at_crossings(self.detector, self.physical, courses, leg, self._unit)
            log.has_met_a_line |= bool(((result.met == FirstEvent.TRANSCRITICAL) & np.isnan(result.coefficient)).any())
            results.append(result)
            if is_left.any():
                results.append(self._at_irregular_points(courses.take(is_left), leg.take(is_left), log))
        return together(results)

    def _at_irregular_points(self, courses: Courses, leg: Leg, log: Log) -> Courses:
        nearby = self.detector.nearby(leg.before, leg.after, leg.where)
        q = critical_mode(self.field, leg.where, np.zeros(len(courses)), nearby)
        sides, is_taken, work = departures(self.physical, leg.before, leg.where, q, courses.direction)
        log.work += work
        jump = np.where(_has_quadratic_term(self.field, leg.where, q), FirstEvent.TRANSCRITICAL, FirstEvent.PITCHFORK)
        jump[leg.turned] = FirstEvent.FOLD
        courses = replace(courses, has_unseen_images=courses.has_unseen_images | (leg.crossed > 1))
        results = []
        # A smooth line of equilibria has a regular crossing, and is known by that.
        cannot_be_a_line = (leg.event == Event.DEGENERATE) & (leg.crossed == 1) & ~self.field.is_on_kink(leg.where)
        is_unclear = cannot_be_a_line & np.any([departure.may_be_steep for departure in sides], axis=0)
        for change, settled, kick, side, _ in sides:
            is_jump = (change == Change.JUMP) & ~is_unclear
            is_linear = change == Change.LINEAR
            is_gentle = is_linear | (change == Change.ROOT)
            kind = np.where(is_linear, GENTLE.index(Kind.TRANSCRITICAL), GENTLE.index(Kind.PITCHFORK))
            onward = courses.having_passed(np.where(is_gentle, kind, -1), courses.value, side.extinct & is_gentle)
            onward = onward.heading_on(settled)
            onward.where.put(~is_gentle, leg.where.take(~is_gentle))
            onward.unsided = np.where(is_linear & ~side.is_decided, courses.value, courses.unsided)
            met = np.select([is_gentle, is_jump], [FirstEvent.NOTHING, jump], FirstEvent.FAILURE)
            results.append(replace(onward.meeting(met), kick=kick))
        return together(
            [forked(results, is_taken), courses.take(np.flatnonzero(~is_taken.any(axis=0))).meeting(FirstEvent.FAILURE)]
        )

    def _lead(self, leg: Leg, at_hopf: bool) -> Array:
        """The product of the two leading eigenvalues vanishes at a fold, and their sum at a Hopf point.

        The one that has not yet done so is extrapolated from the step's start.
        """
        if self.field.size == 1:
            return np.full(len(leg.event), np.nan)
        pairs = [self.field.eigenvalues(points.point, points.parameters)[:2] for points in (leg.before, leg.where)]
        start, end = ((pair.prod(axis=0) if at_hopf else pair.sum(axis=0)).real for pair in pairs)
        way = np.linalg.norm((leg.where.point - leg.before.point)[:-1] / self._unit, axis=0)
        return np.asarray(np.tanh(-end / np.abs(start - end) * way))


def _has_quadratic_term(field: VectorField, where: Points, q: Array) -> Array:
    """Whether f″(q, q) has a part that J cannot balance, so that J⁻¹ magnifies it as much as it does q."""
    direction = np.vstack([q, np.zeros(len(where))])
    beside = replace(where, point=where.point + 1e-8 * where.tangent)
    jacobians = field.jacobians(beside.point, beside.parameters) * where.scale[:-1].T[:, None]
    response = matrices.solve(jacobians, field.second_derivative(where, direction, direction))[0]
    return np.asarray(np.abs(response).max(axis=0) > 1e4)
