"""One branch of equilibria, followed both ways from a point, around folds and corners."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.asymptotes import Asymptotes
from symbif.continuation.detection import Detector
from symbif.continuation.events import between
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Stepping, Termination
from symbif.continuation.junctions import beyond_corner
from symbif.continuation.legs import Event, Leg
from symbif.continuation.points import Points, joined
from symbif.continuation.special import SpecialPoint
from symbif.continuation.stability import Spectrum, neutral_samples, spectrum_at
from symbif.continuation.tolerances import FAR_GROWTH, INFINITE_GROWTH, NEGATIVE, SAME_POINT, UNFOLDED, VERTICAL
from symbif.core.kinds import Name
from symbif.expressions.floats import Array
from symbif.numerics.newton import Lanes

_MOST_LEGS = 60
"""Points and corners each way. More are rounding noise, or mean that the branch runs along a kink."""


class BranchEnd(Name):
    """Why a branch was not followed further."""

    RANGE = "leaves the range"
    CLOSED = "closes"
    INFINITE = "runs off to infinity"
    NEGATIVE = "turns negative"
    JUMP = "ends where the equations jump"
    SINGULAR = "ends where the equations are singular"
    ROUNDING = "is lost in rounding"
    NO_FREQUENCY = "ends where the frequency falls to 0"
    HOPF = "shrinks to a Hopf point"
    JOINS = "joins another branch"
    ENDLESS_PERIOD = "has a period that grows without bound"
    NEUTRAL = "is neutral within its error"
    UNRESOLVED = "is not resolved by the finest mesh"
    SHARP_TURN = "turns where a multiplier changes too fast to name the point"
    DOUBLE_MULTIPLIER = "has two real multipliers that cross the unit circle together"
    CUT_SHORT = "was cut short"

    @property
    def may_hide_more(self) -> bool:
        """Whether the branch may go on beyond it."""
        unnamed = (BranchEnd.SHARP_TURN, BranchEnd.DOUBLE_MULTIPLIER)
        return self in (BranchEnd.SINGULAR, BranchEnd.UNRESOLVED, BranchEnd.CUT_SHORT, *unnamed)

    @property
    def is_worth_a_note(self) -> bool:
        """Whether it is the true end of a branch of cycles, and yet no Hopf point or other branch explains it."""
        return self in (BranchEnd.ENDLESS_PERIOD, BranchEnd.INFINITE, BranchEnd.NEUTRAL)


@dataclass(frozen=True, eq=False)
class Detected:
    """A special point of a branch."""

    event: Event
    where: Points
    """On the branch, with its tangent there."""
    frequency: float
    step: int
    special: SpecialPoint | None = None
    """None if the defining system is singular there."""
    nearby: Array | None = None
    """The Jacobian a step away."""
    rising: float = 0.0
    """As in `Leg`."""

    @property
    def point(self) -> Array:
        """The states and the parameter, from the defining system if that is regular."""
        return self.special.point if self.special else self.where.point[:, 0]


@dataclass(frozen=True, eq=False)
class Branch:
    """The samples of a branch of equilibria in order, with its special points and its two ends.

    A corner appears twice in a row, once with the formula of each side.
    """

    points: Points
    spectrum: Spectrum
    ends: tuple[BranchEnd, BranchEnd]
    detected: list[Detected]

    @property
    def steps(self) -> tuple[Points, Points]:
        """The first and the last point of each step."""
        return self.points.take(slice(-1)), self.points.take(slice(1, None))

    def passes(self, field: VectorField, others: Points, is_beside: bool = False) -> Array:
        """For each of some equilibria, whether it lies on this branch.

        One that `is_beside` a crossing has true scales, where those of a state at rest on this branch are guesses.
        """
        count = len(field.fixed)
        result = np.asarray((others.parameters[:count] == self.points.parameters[:count, :1]).all(axis=0))
        if result.any():
            result[result] = self._passes(
                field, others.point[:, result], np.where(is_beside, others.scale[:, result], np.inf)
            )
        return result

    @np.errstate(all="ignore")
    def _passes(self, field: VectorField, others: Array, finest: Array) -> Array:
        before, after = self.steps
        if not len(before):
            return np.asarray(np.abs((others - self.points.point) / self.points.scale).max(axis=0) < SAME_POINT)
        scale = np.minimum(before.scale[..., None], finest[:, None])
        chords = (after.point - before.point)[..., None] / scale
        offsets = (others[:, None] - before.point[..., None]) / scale
        shares = np.clip(np.nan_to_num((offsets * chords).sum(axis=0) / (chords**2).sum(axis=0)), 0, 1)
        gaps = np.abs(offsets - shares * chords).max(axis=0)
        steps, lanes = np.nonzero(gaps < 0.2 * np.abs(chords).max(axis=0) + SAME_POINT)
        start, end = before.take(steps), after.take(steps)
        share = np.nan_to_num(start.length_to(others[:, lanes]) / start.length_to(end.point))
        nearest, converged, *_ = between(field.equilibria, start, end, np.clip(share, -0.1, 1.1))
        scale = np.minimum(nearest.scale, finest[:, lanes])
        is_same = np.abs((nearest.point - others[:, lanes]) / scale).max(axis=0) < SAME_POINT
        return np.isin(np.arange(others.shape[1]), lanes[(is_same & converged) | (gaps[steps, lanes] < SAME_POINT)])


def returns_to(start: Points, before: Points, after: Points, rows: Lanes = slice(None)) -> Array:
    """Whether each step passes its path's start, in the direction in which the path left it."""
    scale = before.scale[rows]
    chord = (after.point - before.point)[rows] / scale
    offset = (start.point - before.point)[rows] / scale
    share = (offset * chord).sum(axis=0) / (chord**2).sum(axis=0)
    is_close = np.abs(offset - share * chord).max(axis=0) < 0.1 * np.abs(chord).max(axis=0)
    is_aligned = (start.tangent[rows] / scale * chord).sum(axis=0) > 0
    return np.asarray((share > 0) & (share <= 1) & is_close & is_aligned)


class _Sample(NamedTuple):
    point: Points
    spectrum: Spectrum


@dataclass
class _Way:
    """One direction from one start."""

    samples: list[_Sample]
    detected: list[Detected] = field(default_factory=list)
    end: BranchEnd | None = None


class _Recorder:
    """The observer of some branches, each in both directions."""

    def __init__(self, detector: Detector, start: Points, bounds: Array, most_steps: int) -> None:
        self.detector = detector
        self.field = detector.field
        self.start = start
        self.bounds = bounds
        self.most_steps = most_steps
        self.ways = [_Way([self._sample(start.take([lane]))]) for lane in range(len(start))]
        self.active = np.arange(len(start))
        """The way that each lane stands for."""
        self.sizes = np.maximum(start.scale, np.abs(start.point))[:-1]
        self.asymptotes = Asymptotes(self.field.equilibria, len(start))

    def _sample(self, point: Points) -> _Sample:
        return _Sample(point, spectrum_at(self.field, point))

    def __call__(self, lanes: Array, before: Points, after: Points, spectrum: Spectrum) -> Array:
        return self._record(self.active[lanes], before, after, spectrum)

    def _record(self, ways: Array, before: Points, after: Points, spectrum: Spectrum) -> Array:
        """Gives whether each way has ended with this step."""
        states, sizes = np.abs(after.point[:-1]), self.sizes[:, ways]
        is_huge = states.max(axis=0) > INFINITE_GROWTH * sizes.max(axis=0)
        has_asymptote = self.asymptotes.are_reached(ways, before, after) & (states > FAR_GROWTH * sizes).any(axis=0)
        endings = {
            BranchEnd.CLOSED: returns_to(self.start.take(ways), before, after),
            BranchEnd.NEGATIVE: self.field.positivity(after.point, after.parameters, after.scale) < NEGATIVE,
            BranchEnd.INFINITE: is_huge | has_asymptote,
            BranchEnd.ROUNDING: self._is_blurred(after, (states > np.sqrt(FAR_GROWTH) * sizes).any(axis=0)),
            BranchEnd.CUT_SHORT: np.array([len(self.ways[way].samples) >= self.most_steps for way in ways]),
        }
        for place, way in enumerate(self.ways[way] for way in ways):
            own = slice(place, place + 1)
            way.end = next((end for end, holds in endings.items() if holds[place]), None)
            sample = _Sample(after.take(own), Spectrum(*(part[:, own] for part in spectrum)))
            way.samples.append(way.samples[0] if way.end is BranchEnd.CLOSED else sample)
        return np.logical_or.reduce(list(endings.values()))

    def _is_blurred(self, points: Points, is_far: Array) -> Array:
        """Far out, the terms of a rate may cancel until its zero is no longer sharp."""
        if not is_far.any():
            return is_far
        return is_far & (np.abs(self.field.equilibria.doubt(points)) > SAME_POINT * points.scale).any(axis=0)

    def beyond(self, index: int, leg: Leg) -> Points | None:
        """Record how one way's leg has ended, and give the head of its next leg, if there is one."""
        way = self.ways[index]
        event = Event(leg.event[0])
        if event is Event.NONE:
            way.end = way.end or ENDS[Termination(leg.ending[0])]
            return None
        is_swamped = event in (Event.DEGENERATE, Event.JUMP) and self._is_swamped(way, leg.where)
        if is_swamped or (event is Event.FOLD and self._turns_by_rounding(leg)):
            way.end = BranchEnd.ROUNDING
            return None
        step = len(way.samples) - 1
        last = leg.where if event is Event.CORNER else leg.after
        has_ended = self._record(np.array([index]), leg.before, last, self._sample(last).spectrum)[0]
        if event is Event.CORNER:
            return None if has_ended else self._round_corner(way, leg.where)
        to_point, to_start = (leg.before.length_to(end.point)[0] for end in (leg.where, way.samples[0].point))
        speeds = [abs(end.tangent[-1, 0] / end.scale[-1, 0]) for end in (leg.before, leg.after)]
        if event is not Event.JUMP and not (way.end is BranchEnd.CLOSED and to_point > to_start):
            nearby = self.detector.nearby(leg.before, leg.after, leg.where)
            special = self.detector.pinned(event, leg.where, leg.eigenvalue[0], nearby)
            frequency = special.frequency if special else float(leg.eigenvalue[0].imag)
            if max(speeds) > VERTICAL or (special and event is Event.FOLD):
                way.detected.append(Detected(event, leg.where, frequency, step, special, nearby, leg.rising[0]))
        if not has_ended and (last.point == self.bounds).any():
            way.end = BranchEnd.RANGE
        return None if way.end else last

    def _is_swamped(self, way: _Way, where: Points) -> bool:
        """Whether an eigenvalue has not fallen to 0 there, but its error has risen to its usual size."""
        values, errors = spectrum_at(self.field, where, is_delicate=True)
        usual = np.median([np.abs(sample.spectrum.values.real).min() for sample in way.samples])
        return bool(errors.ravel()[np.abs(values.real).argmin()] > usual / 10 and len(way.samples) > 1)

    def _turns_by_rounding(self, leg: Leg) -> bool:
        """Whether an eigenvalue is within its error of 0 at both ends of a long step, as far along an asymptote."""
        ends = spectrum_at(self.field, joined([leg.before, leg.after]), is_delicate=True)
        return bool(ends.is_neutral.any(axis=0).all() and leg.before.length_to(leg.after.point)[0] > UNFOLDED)

    def _round_corner(self, way: _Way, corner: Points) -> Points | None:
        leaving, exists = beyond_corner(self.field, corner)
        if not exists[0]:
            way.end = BranchEnd.JUMP
            return None
        way.samples.append(self._sample(leaving))
        arriving, beyond = (sample.spectrum.unstable[0] for sample in way.samples[-2:])
        if arriving != beyond or corner.tangent[-1, 0] * leaving.tangent[-1, 0] < 0:
            way.detected.append(Detected(Event.CORNER, corner, 0.0, len(way.samples) - 2))
        return leaving


def _branch_of(backward: _Way, forward: _Way) -> Branch:
    last_end = forward.end or BranchEnd.CUT_SHORT
    if last_end is BranchEnd.CLOSED:
        backward = _Way(backward.samples[:1], end=BranchEnd.CLOSED)
    behind = [_Sample(point.reversed(), spectrum) for point, spectrum in backward.samples[:0:-1]]
    points, spectra = zip(*behind, *forward.samples)
    spectrum = Spectrum(*map(np.hstack, zip(*spectra)))
    detected = [
        *(replace(point, step=len(behind) - 1 - point.step) for point in reversed(backward.detected)),
        *(replace(point, step=len(behind) + point.step) for point in forward.detected),
    ]
    # A degenerate stretch is reported once, in words, and not as the points at which rounding changes sign.
    if neutral_samples(spectrum).any():
        is_singular = (spectrum.is_neutral & (np.abs(spectrum.values.imag) <= spectrum.error)).any(axis=0)
        detected = [
            point
            for point in detected
            if point.event is Event.CORNER or (point.special and not is_singular[point.step : point.step + 2].all())
        ]
    return Branch(joined(list(points)), spectrum, (backward.end or BranchEnd.CUT_SHORT, last_end), detected)


@np.errstate(all="ignore")
def branches_through(detector: Detector, start: Points, bounds: Array, stepping: Stepping) -> list[Branch]:
    """The branch through each start. `bounds` is (unknowns, 2), with the lowest and the highest values."""
    start = detector.field.sided(start)
    heads = joined([start.reversed(), start])
    recorder = _Recorder(detector, heads, bounds, stepping.most_steps)
    for _ in range(_MOST_LEGS):
        leg = detector.advance(heads, (bounds[:, :1], bounds[:, 1:]), stepping, recorder)
        following = {way: recorder.beyond(way, leg.take([lane])) for lane, way in enumerate(recorder.active.tolist())}
        going_on = {way: head for way, head in following.items() if head is not None}
        if not going_on:
            break
        recorder.active = np.array(list(going_on))
        heads = joined(list(going_on.values()))
    return [_branch_of(recorder.ways[way], recorder.ways[way + len(start)]) for way in range(len(start))]


ENDS = {
    Termination.BOUNDARY: BranchEnd.RANGE,
    Termination.STALLED: BranchEnd.SINGULAR,
    Termination.EXHAUSTED: BranchEnd.CUT_SHORT,
}
