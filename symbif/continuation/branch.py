"""One branch of equilibria, followed both ways from a point, around folds and corners."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symbif.continuation.events import between, joints
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Advice, Ending, Points, Stepping, follow, joined
from symbif.continuation.junctions import turn_corner, wrong_sides
from symbif.continuation.stability import longest_step, unstable_count
from symbif.core.kinds import Name
from symbif.expressions.floats import Array
from symbif.numerics.newton import Lanes

INFINITE_GROWTH = 1e9
"""A state that has grown by this factor counts as infinite."""
NEGATIVE = -1e-7
"""A concentration below this share of its scale is negative beyond rounding."""
_MOST_CORNERS = 20
"""On one branch. More mean that it runs along a kink."""
_SAME = 1e-5
"""Two equilibria within this scaled distance are one."""


class End(Name):
    """Why a branch was not followed further."""

    RANGE = "leaves the range"
    CLOSED = "closes"
    INFINITE = "runs off to infinity"
    NEGATIVE = "turns negative"
    JUMP = "ends where the equations jump"
    SINGULAR = "ends where the equations are singular"
    NO_FREQUENCY = "ends where the frequency falls to 0"
    CUT_SHORT = "was cut short"


@dataclass(frozen=True, eq=False)
class Branch:
    """A corner appears twice in a row, once with the formula of each side."""

    points: Points
    eigenvalues: Array
    ends: tuple[End, End]

    @property
    def unstable(self) -> Array:
        return unstable_count(self.eigenvalues)

    @property
    def steps(self) -> tuple[Points, Points]:
        return self.points.take(slice(-1)), self.points.take(slice(1, None))

    @property
    def corners(self) -> Array:
        """For each step, whether it only changes sides."""
        return joints(self.points)

    def passes(self, field: VectorField, others: Points) -> Array:
        """For each of some equilibria, whether it lies on this branch."""
        count = len(field.fixed)
        result = np.asarray((others.parameters[:count] == self.points.parameters[:count, :1]).all(axis=0))
        if result.any():
            result[result] = self._passes(field, others.point[:, result])
        return result

    @np.errstate(all="ignore")
    def _passes(self, field: VectorField, others: Array) -> Array:
        before, after = self.steps
        if not len(before):
            return np.asarray(np.abs((others - self.points.point) / self.points.scale).max(axis=0) < _SAME)
        scale = before.scale[..., None]
        chords = (after.point - before.point)[..., None] / scale
        offsets = (others[:, None] - before.point[..., None]) / scale
        shares = np.clip(np.nan_to_num((offsets * chords).sum(axis=0) / (chords**2).sum(axis=0)), 0, 1)
        gaps = np.abs(offsets - shares * chords).max(axis=0)
        steps, lanes = np.nonzero(gaps < 0.2 * np.abs(chords).max(axis=0) + _SAME)
        start, end = before.take(steps), after.take(steps)
        share = np.nan_to_num(start.length_to(others[:, lanes]) / start.length_to(end.point))
        nearest, converged, _ = between(field.equilibria, start, end, np.clip(share, -0.1, 1.1))
        is_same = np.abs((nearest.point - others[:, lanes]) / nearest.scale).max(axis=0) < _SAME
        return np.isin(np.arange(others.shape[1]), lanes[(is_same & converged) | (gaps[steps, lanes] < _SAME)])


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
    eigenvalues: Array


class _Recorder:
    """The monitor of some branches, each in both directions."""

    def __init__(self, field: VectorField, start: Points) -> None:
        self.field = field
        self.start = start
        self.ways = np.arange(len(start))
        """The way, one direction from one start, that each lane stands for."""
        eigenvalues = field.eigenvalues(start.point, start.parameters)
        self.samples = [[_Sample(start.take([way]), eigenvalues[:, [way]])] for way in range(len(start))]
        self.ends: list[End | None] = [None] * len(start)
        self.largest = INFINITE_GROWTH * start.scale[:-1].max(axis=0)

    def branch(self, backward: int, forward: int) -> Branch:
        first_end, last_end = (self.ends[way] or End.CUT_SHORT for way in (backward, forward))
        behind = [] if last_end is End.CLOSED else self.samples[backward][:0:-1]
        samples = [*(_Sample(point.reversed(), values) for point, values in behind), *self.samples[forward]]
        points, eigenvalues = zip(*samples)
        ends = (last_end if last_end is End.CLOSED else first_end, last_end)
        return Branch(joined(list(points)), np.hstack(eigenvalues), ends)

    def record(self, way: int, point: Points) -> None:
        self.samples[way].append(_Sample(point, self.field.eigenvalues(point.point, point.parameters)))

    def __call__(self, lanes: Array, before: Points, after: Points, length: Array) -> Advice:
        field = self.field
        ways = self.ways[lanes]
        eigenvalues = field.eigenvalues(after.point, after.parameters)
        earlier = np.hstack([self.samples[way][-1].eigenvalues for way in ways])
        at_corner = np.asarray(wrong_sides(field, after).any(axis=0))
        endings = {
            End.CLOSED: returns_to(self.start.take(ways), before, after),
            End.NEGATIVE: field.positivity(after.point, after.parameters, after.scale) < NEGATIVE,
            End.INFINITE: np.abs(after.point[:-1]).max(axis=0) > self.largest[ways],
        }
        stop = at_corner.copy()
        for place in np.flatnonzero(~at_corner).tolist():
            way = ways[place]
            self.ends[way] = next((end for end, holds in endings.items() if holds[place]), None)
            stop[place] = self.ends[way] is not None
            closing = self.samples[way][0] if self.ends[way] is End.CLOSED else None
            self.samples[way].append(
                closing or _Sample(after.take(slice(place, place + 1)), eigenvalues[:, place : place + 1])
            )
        return Advice(stop=stop, longest=longest_step(earlier, eigenvalues, length))


def branches_through(field: VectorField, start: Points, bounds: Array, stepping: Stepping) -> list[Branch]:
    """One for each start. `bounds` has the lowest and the highest value of each unknown."""
    start = replace(start, parameters=field.sided(start.point, start.parameters))
    recorder = _Recorder(field, joined([start.reversed(), start]))
    low, high = bounds[:, :1], bounds[:, 1:]
    heads = recorder.start
    for _ in range(_MOST_CORNERS):
        paths = follow(field.equilibria, heads, low, high, recorder, stepping)
        going_on = {}
        for lane, way in enumerate(recorder.ways.tolist()):
            if paths.ending[lane] != Ending.STOPPED:
                recorder.ends[way] = ENDS[Ending(paths.ending[lane])]
            elif recorder.ends[way] is None:
                arriving, leaving, exists = turn_corner(field, paths.before_last.take([lane]), paths.last.take([lane]))
                recorder.record(way, arriving)
                if exists[0]:
                    recorder.record(way, leaving)
                    going_on[way] = leaving
                else:
                    recorder.ends[way] = End.JUMP
        if not going_on:
            break
        recorder.ways = np.array(list(going_on))
        heads = joined(list(going_on.values()))
    return [recorder.branch(way, way + len(start)) for way in range(len(start))]


ENDS = {Ending.BOUNDARY: End.RANGE, Ending.STALLED: End.SINGULAR, Ending.EXHAUSTED: End.CUT_SHORT}
