"""The evidence that a step along a branch of equilibria met nothing, or exactly one point.

The test functions are the real part of each eigenvalue, the squared modulus of each complex pair, and what changes sign
at each kink. Each is extended across the step by its tangent from both ends. Let F be the share of the step after which
the first tangent meets 0, and B the share before the end at which the last one does. For a polynomial with m zeros in
the step, F + B ≤ 1/m, since a harmonic mean is at most an arithmetic one. So

    F + B > 2     leaves no room for a zero, even of a square root, which an eigenvalue is beside a fold,
    F + B ≈ 1     is one simple zero,
    F + B ≤ 1/2   may be several, and the step is taken again.

F and B are the same in any units, coordinates and time scales. Only their sorted lists are compared, so no eigenvalue
has to be recognised from one end of a step to the other. Likewise log|det J| must change about as its slopes at the
ends predict, which shows a jump to another branch however poor the states' scales are.
"""

from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.interior import Interior
from symbif.continuation.points import Points
from symbif.continuation.resolution import Resolution, WatchedArguments, coarseness, resolved_length, unexplained
from symbif.continuation.stability import Spectrum, spectrum_at
from symbif.continuation.tolerances import FINEST, SAME_ZERO, VERTICAL
from symbif.expressions.floats import Array
from symbif.numerics.newton import Lanes, all_lanes_of

_NUDGE = 1e-3
"""Of the step: the difference over which the eigenvalues' slopes are taken."""
_DELICATE = 1e-4
"""Steps this short are near a point, where rounding in the Jacobian's entries may pass for a slope."""
DELICATE_NUDGE = 0.05
"""There the slope of a real part that is twenty times its own error still shows."""
_ONE_ZERO = (0.6, 2.2)
"""Of F + B: above the 1/2 of two zeros, and up to the 2 of a square root, which eigenvalues have where they meet."""
_DOUBLE_ZERO = (0.35, 0.7)
"""Of F + B, which is 1/2 where a parabola touches 0. The eigenvalue does so on the side branch of a pitchfork."""
_CLEAR = 5.0
"""Of F + B. Where other states move far more, a fold does not show as a turn, and only its eigenvalue's root does. That
gives 2, and the parameter's speed may change by as much again within a step."""
_CLEAR_AT_EACH_END = 0.4
"""Of each alone. A parabola that starts from its vertex has B = 1/2."""
_UNEXPLAINED = 0.2
"""Of log|det J|. A smooth one that turns within the step leaves a few hundredths."""
_OVERSHOOT = 1.3
"""Of F, for the next step. That passes a simple zero, and stops short of a double one, which lies at 2F."""


class Outlook(NamedTuple):
    """What the test functions say at a point of each path."""

    eigenvalues: Array
    error: Array
    leading_slope: Array
    """Of the largest real part."""
    log_determinant: Array
    """NaN where rounding blurs its slope."""
    log_determinant_slope: Array
    passed: Array
    """For each kink, whether the point lies beyond it."""
    forward: Array
    backward: Array
    """The lengths at which the test functions' tangents meet 0, ahead and behind, each in rising order."""
    phase: Array
    phase_slope: Array
    log_slope: Array
    argument: Array

    @property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.eigenvalues, self.error)

    @property
    def arguments(self) -> WatchedArguments:
        return WatchedArguments(self.phase, self.phase_slope, self.log_slope, self.argument)

    def take(self, chosen: Lanes) -> "Outlook":
        return Outlook(*all_lanes_of(self, chosen))

    def put(self, chosen: Lanes, other: "Outlook") -> None:
        for part, new in zip(self, other):
            part[..., chosen] = new


class StepVerdict(NamedTuple):
    """Whether each step stands, and what it has met. Each array is (steps,)."""

    stands: Array
    crossed: Array
    """By how many the unstable eigenvalues have grown."""
    turned: Array
    cornered: Array
    longest: Array
    """For the next step, or the next try."""
    peak: Array
    """Of the leading real part, by a parabola: within the step, or beyond it if that crosses the axis. Else NaN."""

    @property
    def has_event(self) -> Array:
        return np.asarray((self.crossed != 0) | self.turned | self.cornered)

    @property
    def joins_branches(self) -> Array:
        """Whether it looks like a crossing of two branches. So does a jump across the gap of an imperfect one."""
        return np.asarray((self.crossed % 2 == 1) != self.turned)


class Lookout:
    """Evaluates the test functions at points of a field's branches."""

    def __init__(self, field: VectorField) -> None:
        self.field = field
        self.resolution = Resolution(field)
        self.interior = Interior(field, self.resolution)
        self.work = field.equilibria.work * (2 if field.size <= 2 else 10) + 1
        """For each point."""

    def at(self, points: Points, length: Array) -> Outlook:
        """The test functions at these points, and where their tangents meet 0.

        `length` is that of the step beside each point, and is negative for one that lies behind it.
        """
        is_delicate = np.abs(length) < _DELICATE
        outlook = self._at(points, length, is_delicate)
        # Over the usual nudge, a real part that is this close to its error could head for 0 unseen.
        size = np.abs(outlook.eigenvalues.real)
        is_faint = ((size > outlook.error) & (size * _NUDGE < _CLEAR * outlook.error)).any(axis=0)
        if (lanes := np.flatnonzero(is_faint & ~is_delicate)).size:
            outlook.put(lanes, self._at(points.take(lanes), length[lanes], is_faint[lanes]))
        return outlook

    def _at(self, points: Points, length: Array, is_delicate: Array) -> Outlook:
        field = self.field
        count = len(points)
        nudge = np.where(is_delicate, DELICATE_NUDGE, _NUDGE) * np.copysign(np.maximum(np.abs(length), FINEST), length)
        both = Points(*(np.concatenate([part, part], axis=-1) for part in points.parts))
        both.point[:, count:] += nudge * points.tangent
        values, errors = spectrum_at(field, both, np.tile(is_delicate, 2))
        here, error = values[:, :count], errors[:, :count]
        distances = [_distances(here.real, values[:, count:].real, error)]
        if values.imag.any():
            # A pair can reach 0 at a constant real part. It needs the square, which falls linearly.
            order = np.argsort(np.abs(values), axis=0)
            by_size = np.take_along_axis(values, order, axis=0)
            size, beside = np.abs(by_size[:, :count]), np.abs(by_size[:, count:])
            size_error = np.take_along_axis(error, order[:, :count], axis=0)
            squares = _distances(size**2, beside**2, 2 * size * size_error)
            distances.append(np.where(by_size[:, :count].imag > 0, squares, np.inf))
        else:
            distances.append(np.full(here.shape, np.inf))
        signed = nudge * np.concatenate(distances)
        passed = np.zeros((0, count), dtype=bool)
        if field.switches:
            value, slope, *_ = field.kinks(points)
            passed = value * field.sides(points) < 0
            signed = np.concatenate([signed, np.where(value == 0, np.inf, -value / slope)])
        forward, backward = (np.sort(np.where(way * signed > 0, way * signed, np.inf), axis=0) for way in (1, -1))
        slope = (values[0, count:].real - here[0].real) / nudge
        is_sharp = (error < _UNEXPLAINED * _NUDGE * np.abs(here) / len(here)).all(axis=0)
        logarithm, beside = np.where(is_sharp, np.log(np.abs(values)).sum(axis=0).reshape(2, count), np.nan)
        determinant = logarithm, (beside - logarithm) / nudge
        return Outlook(here, error, slope, *determinant, passed, forward, backward, *self.resolution.at(points))

    def at_start(self, points: Points, length: Array, leaves_crossing: Array) -> Outlook:
        """As `at`, for the first point of a leg.

        A start may lie on a corner, or leave a crossing for a stable branch. That zero does not count again.
        """
        outlook = self.at(points, length)
        own_modes = leaves_crossing & (outlook.eigenvalues.real > 0)
        own_zeros = (leaves_crossing | outlook.passed.any(axis=0)) & (outlook.forward < FINEST)
        return outlook._replace(
            error=np.where(own_modes, np.inf, outlook.error),
            passed=np.zeros_like(outlook.passed),
            forward=np.sort(np.where(own_zeros, np.inf, outlook.forward), axis=0),
        )


def _distances(value: Array, beside: Array, error: Array) -> Array:
    """To each secant's zero, in nudges. It is infinite where the value or its change is only rounding."""
    change = value - beside
    return np.where((np.abs(value) > error) & (np.abs(change) > error), value / change, np.inf)


def _entry(table: Array, rows: Array) -> Array:
    """One of each column, or infinity beyond its end."""
    inside = np.minimum(rows, len(table) - 1)
    return np.where(rows < len(table), table[inside, np.arange(table.shape[1])], np.inf)


def _is_within(value: Array, bounds: tuple[float, float]) -> Array:
    return (bounds[0] < value) & (value < bounds[1])


def judged(before: Points, after: Points, first: Outlook, last: Outlook, length: Array) -> StepVerdict:
    """The verdict on steps of this length, from the outlooks at their `first` and `last` ends."""
    arriving = np.abs(after.length_to(before.point))
    speeds = before.tangent[-1] / before.scale[-1], after.tangent[-1] / after.scale[-1]
    crossed = last.spectrum.unstable - first.spectrum.unstable
    turned = (speeds[0] * speeds[1] < 0) & ((np.abs(speeds[0] - speeds[1]) > VERTICAL) | (crossed != 0))
    zeros = np.abs(crossed) + last.passed.sum(axis=0)
    forward = first.forward / length
    backward = last.backward / arriving

    latest = np.maximum(zeros - 1, 0)
    spread = (_entry(forward, latest) - forward[0]) + (_entry(backward, latest) - backward[0])
    is_one_point = _is_within(forward[0] + backward[0], _ONE_ZERO) & (spread < SAME_ZERO) & (~turned | (crossed != 0))
    touches = turned & (zeros == 0) & _is_within(forward[0] + backward[0], _DOUBLE_ZERO)
    is_explained = np.where(zeros > 0, is_one_point, ~turned | touches)
    explained = np.where(touches, _count_together(forward), zeros)
    ahead, behind = _entry(forward, explained), _entry(backward, explained)
    is_clear = (ahead + behind > _CLEAR) & (np.minimum(ahead, behind) > _CLEAR_AT_EACH_END)
    # Towards a turn the parameter slows down, which flattens what depends on it, and beyond one it runs backwards.
    paces = _paces(before, after, length, arriving)
    behind = np.where(turned, np.minimum(behind, last.forward[0] / arriving), behind)
    is_clear &= ahead * paces[0] + behind * paces[1] > _CLEAR
    slopes = first.log_determinant_slope * length, last.log_determinant_slope * arriving
    has_leapt = unexplained(last.log_determinant - first.log_determinant, *slopes) > _UNEXPLAINED
    is_clear &= ~has_leapt | (crossed != 0) | turned
    strain = coarseness(first.arguments, last.arguments, length, arriving)
    stands = (is_explained & is_clear & (strain <= 1)) | (length <= FINEST)

    slowing = (before.tangent[-1] * length / arriving - after.tangent[-1]) / arriving
    onward = np.minimum(next_length(last, after.tangent[-1] / slowing), 0.9 * arriving / np.sqrt(strain))
    again = np.where(is_explained & is_clear, 0.9 * length / strain, np.minimum(0.9 * first.forward[0], length / 2))
    longest = np.where(stands, onward, np.maximum(again, length / 8))
    is_finite = np.isfinite(last.eigenvalues).all(axis=0)
    longest = np.where(is_finite, np.maximum(longest, FINEST), np.inf)
    leading = first.eigenvalues[0].real, last.eigenvalues[0].real
    peak = peak_of(*leading, first.leading_slope * length, -last.leading_slope * arriving, crossed > 0)
    return StepVerdict(stands & is_finite, crossed, turned, np.asarray(last.passed.any(axis=0)), longest, peak)


def _paces(before: Points, after: Points, leaving: Array, arriving: Array) -> Array:
    """The parameter's speed at each end of a step, as a share of the greater one. It is 1 on a vertical branch."""
    speeds = np.abs([before.tangent[-1] * leaving, after.tangent[-1] * arriving])
    least = VERTICAL * before.scale[-1] * leaving
    return np.asarray((speeds + least) / (speeds.max(axis=0) + least))


def peak_of(start: Array, end: Array, rise: Array, fall: Array, crosses: Array) -> Array:
    """The top of a parabola with these values at a step's ends, which rises from the first and falls to the last.

    It is NaN unless it lies within the step, or the step `crosses` 0.
    """
    top = end + fall**2 / (2 * np.maximum(rise + fall, 0))
    highest = np.maximum(start, end)
    inner = np.where((rise > 0) & (fall >= 0), np.clip(top, highest, highest / 100), np.nan)
    return np.where(crosses, top, inner)


def _count_together(distances: Array) -> Array:
    return np.asarray((distances <= distances[0] * (1 + SAME_ZERO)).sum(axis=0))


def next_length(outlook: Outlook, to_turn: Array | float = np.inf) -> Array:
    """The length of each next step: just past the nearest zero, and well short of the one after.

    `to_turn` is the likely length to the branch's turn.
    """
    nearest = outlook.forward[0]
    following = _entry(outlook.forward, _count_together(outlook.forward))
    length = np.minimum(_OVERSHOOT * nearest, (nearest + following) / 2)
    # A pitchfork lies ahead of its side branch if the eigenvalue's double zero is at the turn.
    is_merging = _is_within(nearest / to_turn, (0.4, 0.6)) & (following > 2 * to_turn)
    length = np.where(is_merging, _OVERSHOOT * to_turn, length)
    return np.asarray(np.maximum(np.minimum(length, resolved_length(outlook.arguments)), FINEST))
