"""Following a batch of paths by traced steps, each to t = 1 or to a simple point: a fold, a Hopf point or a crossing.
It also ends where it goes to infinity.

The whole path is one traced loop with three phases: it settles on its branch, marches along it, and closes in on a
point by Newton's method on the test function. Anything else is declined, and is left to the detector.
"""

from enum import IntEnum, auto
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from symbif.continuation.asymptotes import traced_asymptote
from symbif.continuation.follower import MOST_STRAIN
from symbif.continuation.tolerances import NEAR_ASYMPTOTE, TRACED_AT_A_TURN, TRACED_BESIDE_A_CROSSING, TRACED_LOCATED
from symbif.continuation.traced.step import T_SCALE, Place, StepResult, TracedStep
from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node
from symbif.expressions.kernel import Loop
from symbif.expressions.truths import Truth, above, below, greatest, least, select
from symbif.numerics.newton import all_lanes_of

_MOST_STEPS = 240
"""A plain drift takes 10 to 25, and one to infinity about ten for each power of ten in the way that is left."""
_FAR = 10.0
"""Times its first size: what a state must have travelled before an asymptote counts. At a flat point it has not."""
_MOST_TRIALS = 8
"""Of Newton's method on a test function that is nearly straight."""
_SAFETY = 0.9
"""The test functions' strain that the next step aims at. It may not exceed 1."""
_GROWTH = 0.5, 2.5
"""The least and the most from one step to the next, as in the follower."""
_AFTER_A_STEP = 0.4
_AFTER_A_LANDING = 0.7
"""The share of a rejected length that is tried next. A landing may have failed only for holding t fixed."""
_OVERSHOOT = 1.3
"""Of the length at which a test function's tangent meets 0. That passes a simple zero, and not a double one."""
_SHORTEST = 1e-4
"""A step that must be shorter than this is beside something that is not plain, as a pitchfork that rounding unfolds."""
_SHORTEST_AT_FIRST = 3e-6
_HARDLY_FALLEN = 0.01
"""A path may begin beside its fold, and take such steps while det J keeps this share of its first value."""
_OVER_A_CROSSING = 0.02
"""A step this short on which det J vanishes with no turn has met another branch, or all but."""
_SHORT_OF_A_CROSSING = 0.9
"""Of the way there. The corrector must start far nearer to its own branch than to the other."""
_SHORT_OF_A_POINT = 1e-8
"""A length. On the point itself a pivot may vanish."""
_COMPILED = 0.6
"""Of a kernel's usual work: what is left in straight-line code, with the lanes that wait for their neighbours."""


class Sighting(IntEnum):
    """What a traced path has met. It is `DECLINED` if the detector must decide."""

    NOTHING = auto()
    FOLD = auto()
    HOPF = auto()
    CROSSING = auto()
    RUNAWAY = auto()
    UNSTABLE = auto()
    """From the start of a drift."""
    DECLINED = auto()


class _Phase(IntEnum):
    SETTLING = 0
    MARCHING = 1
    CLOSING_IN = 2
    DONE = 3


class _Books(NamedTuple):
    """What a path carries from one turn to the next, besides its place. Each is a placeholder, or a row."""

    phase: Any = _Phase.SETTLING
    sighting: Any = Sighting.NOTHING
    length: Any = 0.0
    """Of the next step."""
    may_land: Any = 1.0
    """Beside a fold a step cannot land on t = 1. A path that has once failed to goes beyond that instead."""
    trials: Any = 0.0
    """In this phase."""
    turns: Any = 0.0
    peak: Any = -np.inf
    first_determinant: Any = np.nan
    first_hurwitz: Any = np.nan
    squared_frequency: Any = np.nan
    asymptote: Any = np.nan
    """The t at which the states would be infinite, by the last step."""
    settled_asymptote: Any = np.nan
    """The last such value that agreed with the one before."""


class _Turn(NamedTuple):
    """One step, which each phase judges in its own way."""

    here: Place
    there: Place
    verdict: StepResult
    length: Node
    lands: Truth
    is_drift: Truth


class PathEnds(NamedTuple):
    """Where each traced path has ended, and at what. The last axis of every array runs over the paths."""

    sighting: Array
    point: Array
    """The states and t, at the point or at the end."""
    tangent: Array
    scale: Array
    at_start: Array
    """The two test functions."""
    vanishing: Array
    """At a fold, the fall of det J's square for each unit of t."""
    rate: Array
    """Of det J, for each unit of t."""
    squared_frequency: Array
    peak: Array
    """The least of the test functions' minima on the way, with its sign turned. At a point it lies beyond that."""
    work: float

    def take(self, lanes: Array) -> "PathEnds":
        return PathEnds._make([*all_lanes_of(self[:-1], lanes), 0.0])


class TracedPaths:
    """The compiled loop that follows a batch of paths. It can be sent to another process."""

    def __init__(self, step: TracedStep) -> None:
        graph = Graph()
        here = Place(*map(graph.inputs, step.row_counts))
        before = graph.inputs(step.row_counts.point + 1)
        books = _Books(*graph.inputs(len(_Books._fields)))
        state = [*chain(*here), *before, *books]
        way = graph.inputs(step.way_count)
        sizes = graph.inputs(step.row_counts.point - 1)
        first, longest = graph.inputs(2)
        is_settling, is_marching = below(books.phase, _Phase.MARCHING), _is(books.phase, _Phase.MARCHING)

        length, lands = _next_step(here, books, is_marching)
        there, verdict = step.traced(here, way, length, (lands | is_settling).node)
        turn = _Turn(here, there, verdict, length, lands, above(abs(way[-1]), 0))
        books = books._replace(trials=books.trials + 1, turns=books.turns + 1)
        settled, is_settled = _settled(turn, books, first)
        marched, stands = _marched(turn, books, longest)
        marched = _towards_infinity(turn, marched, stands, sizes)
        closed_in, is_nearer = _closed_in(turn, books)
        following = _Books(*is_settling.choose_rows(settled, is_marching.choose_rows(marched, closed_in)))

        moves = Truth(select([(is_settling, is_settled.node), (is_marching, stands.node)], is_nearer.node))
        place = Place(*(moves.choose_rows(new, old) for new, old in zip(there, here)))
        place = place._replace(point=(moves | is_settling).choose_rows(there.point, here.point))
        earlier = is_marching.choose_rows([*here.point, here.values[0]], before)
        goes_on = below(following.phase, _Phase.DONE).node
        self._loop = Loop(state, [*way, *sizes, first, longest], [*chain(*place), *earlier, *following], goes_on)
        self._ends = np.cumsum([*step.row_counts, len(before)])
        self.step_work = _COMPILED * self._loop.work

    def expect(self, turns: int) -> None:
        """So many turns of the loop are about to come, which may be worth compiling for."""
        self._loop.expect(turns)

    @np.errstate(all="ignore")
    def followed(self, guess: Array, sizes: Array, way: Array, lengths: tuple[float, float]) -> PathEnds:
        """The ends of the paths from points close to an equilibrium, (states + 1, paths), with these rough scales.

        `way` has p's end and then the length of μ's drift, which is 0 while p moves. `lengths` are those of the first
        step and of the longest. If they are 0, a path ends where it has settled.
        """
        count = guess.shape[1]

        def rows(*values: float) -> Array:
            return np.broadcast_to(np.array(values)[:, None], (len(values), count))

        size = len(guess)
        unset = rows(*np.zeros(self._ends[-1] - 3 * size))
        start = guess, rows(*np.zeros(size)), sizes, rows(T_SCALE), unset, rows(*_Books())
        *parts, before, rest = np.split(self._loop(*start, way, sizes, rows(*lengths)), self._ends)
        place, books = Place(*parts), _Books(*rest)
        sighting = books.sighting.astype(int)
        has_point = np.isin(sighting, (Sighting.FOLD, Sighting.HOPF, Sighting.CROSSING))
        point = place.point + np.where(has_point, books.length * place.tangent, 0)
        point[-1] = np.where(sighting == Sighting.RUNAWAY, books.settled_asymptote, point[-1])
        _back_to_the_end(point, before[:-1], sighting, way[-1] == 0)
        sighting[(sighting == Sighting.CROSSING) & (point[-1] >= 1)] = Sighting.NOTHING
        return PathEnds(
            sighting=sighting,
            point=point,
            tangent=place.tangent,
            scale=place.scale,
            at_start=np.array([books.first_determinant, books.first_hurwitz]),
            vanishing=np.where(sighting == Sighting.FOLD, before[-1] ** 2 / (point[-1] - before[-2]), np.nan),
            rate=place.slopes[0] / place.tangent[-1],
            squared_frequency=books.squared_frequency,
            peak=np.where(books.peak > -np.inf, books.peak, np.nan),
            work=float(books.turns.sum()) * self.step_work,
        )


def _is(code: Node, member: IntEnum) -> Truth:
    return below(abs(code - int(member)), 0.5)


def _to_zeros(place: Place) -> list[Node]:
    """For each test function, the length at which its tangent meets 0."""
    return [-value / slope for value, slope in zip(place.values[:2], place.slopes)]


def _next_step(here: Place, books: _Books, is_marching: Truth) -> tuple[Node, Truth]:
    """Its length, and whether it lands on t = 1."""
    past_zeros = (above(ahead, 0).choose(_OVERSHOOT * ahead, np.inf) for ahead in _to_zeros(here))
    length = least(books.length, *past_zeros)
    room = Truth(books.may_land).choose((1 - here.point[-1]) / here.tangent[-1], np.inf)
    short_of_a_point = books.length - books.length.graph.sign(books.length) * _SHORT_OF_A_POINT
    closing = _is(books.sighting, Sighting.CROSSING).choose(_SHORT_OF_A_CROSSING * books.length, short_of_a_point)
    return is_marching.choose(least(length, room), closing), is_marching & ~above(room, length)


def _settled(turn: _Turn, books: _Books, first: Node) -> tuple[_Books, Truth]:
    """After a step of no length. Also whether the start is found."""
    determinant, hurwitz = turn.there.values[:2]
    is_settled = ~above(turn.verdict.last_correction, TRACED_LOCATED)
    is_sound = below(abs(sum(chain(*turn.there))), np.inf) & above(determinant, 0)
    is_declined = (is_settled & ~is_sound) | (~is_settled & above(books.trials, _MOST_TRIALS))
    is_unstable = is_settled & turn.is_drift & above(turn.verdict.instability, 0)
    is_done = is_declined | is_unstable | (is_settled & ~above(first, 0))
    return books._replace(
        phase=select([(is_done, _Phase.DONE), (is_settled, _Phase.MARCHING)], _Phase.SETTLING),
        sighting=select([(is_declined, Sighting.DECLINED), (is_unstable, Sighting.UNSTABLE)], Sighting.NOTHING),
        length=is_settled.choose(first, 0),
        trials=is_settled.choose(0, books.trials),
        first_determinant=is_settled.choose(determinant, np.nan),
        first_hurwitz=is_settled.choose(hurwitz, np.nan),
    ), is_settled


def _marched(turn: _Turn, books: _Books, longest: Node) -> tuple[_Books, Truth]:
    """Also whether the step stands."""
    _, there, verdict, length, lands, is_drift = turn
    t, speed = there.point[-1], there.tangent[-1]
    at_fold, at_hopf = (~above(value, 0) for value in there.values[:2])
    has_point = at_fold | at_hopf
    is_smooth = below(verdict.curve_strain, MOST_STRAIN) & below(verdict.test_strain, 1)
    is_crossing = below(speed, 0) ^ at_fold
    is_plain = (at_fold ^ at_hopf) | (~has_point & (below(verdict.instability, 0.5) | ~is_drift))
    has_crossed = is_smooth & is_crossing & below(length, _OVER_A_CROSSING)
    stands = is_smooth & is_plain & (~is_crossing | (has_crossed & at_fold))
    closes_in = stands & has_point
    has_arrived = stands & ~has_point & (lands | ~below(t, 1))
    is_early = above(turn.here.values[0], _HARDLY_FALLEN * books.first_determinant)
    is_short = ~above(length, is_early.choose(_SHORTEST_AT_FIRST, _SHORTEST))
    is_stuck = (~stands & is_short) | (~closes_in & ~has_arrived & ~below(books.trials, _MOST_STEPS))
    is_declined = (has_crossed & ~at_fold) | is_stuck

    growth = least(greatest(1 / greatest(verdict.curve_strain, verdict.test_strain / _SAFETY), _GROWTH[0]), _GROWTH[1])
    onward = least(verdict.arriving * growth, longest)
    again = length * lands.choose(_AFTER_A_LANDING, _AFTER_A_STEP)
    peaks = (_peak(turn, row, crosses) for row, crosses in enumerate((at_fold, at_hopf)))
    kind = select([(at_hopf, Sighting.HOPF), (is_crossing, Sighting.CROSSING)], Sighting.FOLD)
    return books._replace(
        phase=select([(is_declined | has_arrived, _Phase.DONE), (closes_in, _Phase.CLOSING_IN)], _Phase.MARCHING),
        sighting=select([(is_declined, Sighting.DECLINED), (closes_in, kind)], Sighting.NOTHING),
        length=select([(closes_in, at_fold.choose(*_to_zeros(there))), (stands, onward)], again),
        may_land=(lands & ~stands).choose(0, books.may_land),
        trials=closes_in.choose(0, books.trials),
        peak=stands.choose(greatest(books.peak, *peaks), books.peak),
    ), stands


def _towards_infinity(turn: _Turn, books: _Books, stands: Truth, sizes: list[Node]) -> _Books:
    """A path ends near its asymptote, or sooner if rounding stops it there or if p moves, where no point matters."""
    ends = turn.here, turn.there
    graph = turn.length.graph
    growth = [
        graph.largest(abs(speed) / (travel + size) for speed, travel, size in zip(end.tangent, end.travel, sizes))
        / end.tangent[-1]
        for end in ends
    ]
    value, is_settled = traced_asymptote([end.point[-1] for end in ends], growth, books.asymptote, T_SCALE)
    is_far = above(graph.largest(travel / size for travel, size in zip(turn.there.travel, sizes)), _FAR)
    is_settled &= stands & is_far & below(value, 1) & _is(books.sighting, Sighting.NOTHING)
    settled = is_settled.choose(value, books.settled_asymptote)
    is_near = below(value - turn.there.point[-1], NEAR_ASYMPTOTE * T_SCALE) | ~turn.is_drift
    is_stopped = _is(books.sighting, Sighting.DECLINED) & above(settled, turn.here.point[-1])
    runs_away = (is_settled & is_near) | is_stopped
    return books._replace(
        phase=runs_away.choose(_Phase.DONE, books.phase),
        sighting=runs_away.choose(Sighting.RUNAWAY, books.sighting),
        asymptote=stands.choose(value, books.asymptote),
        settled_asymptote=settled,
    )


def _peak(turn: _Turn, row: int, crosses: Truth) -> Node:
    """As `evidence.peak_of`, for a test function with its sign turned."""
    start, end = -turn.here.values[row], -turn.there.values[row]
    rise, fall = -turn.here.slopes[row] * turn.length, turn.there.slopes[row] * turn.verdict.arriving
    top = end + fall * fall / (2 * greatest(rise + fall, 0))
    highest = greatest(start, end)
    inner = least(greatest(highest, top), highest / 100)
    return select([(crosses, top), (above(rise, 0) & ~below(fall, 0), inner)], np.nan)


def _closed_in(turn: _Turn, books: _Books) -> tuple[_Books, Truth]:
    """Also whether the step stands. The length that is left at the end is the way to the point along the tangent."""
    _, there, verdict, length, *_ = turn
    is_real = ~_is(books.sighting, Sighting.HOPF)
    rest = is_real.choose(*_to_zeros(there))
    is_nearer = below(verdict.curve_strain, MOST_STRAIN) & below(abs(rest), abs(length) + TRACED_LOCATED)
    # At a Hopf point the frequency must be right too, and it is not carried over the last bit.
    is_located = below(abs(rest), is_real.choose(TRACED_LOCATED, TRACED_LOCATED**1.5)) & below(
        verdict.last_correction, TRACED_LOCATED
    )
    # A step that has landed on another branch may seem to turn, and det J then vanishes where the two cross.
    is_located &= ~_is(books.sighting, Sighting.FOLD) | below(
        abs(there.tangent[-1]), TRACED_AT_A_TURN * there.scale[-1]
    )
    # Rounding may keep the corrector from getting any nearer to a crossing.
    is_near_enough = _is(books.sighting, Sighting.CROSSING) & below(abs(books.length), TRACED_BESIDE_A_CROSSING)
    is_located = (is_nearer & is_located) | (~is_nearer & is_near_enough)
    has_failed = ~is_located & (~is_nearer | ~below(books.trials, _MOST_TRIALS))
    return books._replace(
        phase=(has_failed | is_located).choose(_Phase.DONE, _Phase.CLOSING_IN),
        sighting=has_failed.choose(Sighting.DECLINED, books.sighting),
        length=is_nearer.choose(rest, books.length),
        squared_frequency=verdict.squared_frequency,
    ), is_nearer


def _back_to_the_end(point: Array, before: Array, sighting: Array, is_carried: Array) -> None:
    """Where p has moved beyond t = 1, a guess at the states there: on the last step's chord, or its parabola."""
    lanes = np.flatnonzero((sighting != Sighting.DECLINED) & is_carried & (point[-1] > 1))
    share = (point[-1, lanes] - 1) / (point[-1, lanes] - before[-1, lanes])
    share = np.where(sighting[lanes] == Sighting.FOLD, np.sqrt(share), share)
    point[:, lanes] += share * (before[:, lanes] - point[:, lanes])
    point[-1, lanes] = 1
    sighting[lanes] = Sighting.NOTHING
