"""What a stable equilibrium meets first as the parameter drifts, for a batch of realisations.

Each branch is followed until an eigenvalue crosses the axis, the branch turns, or it passes a kink. That point is
located and classified. Where the change is gentle, the state moves to the new stable branch and the sweep goes on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import sympy as sp

from symbif.continuation.branch import NEGATIVE
from symbif.continuation.events import TestFunction, locate
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Advice, Ending, Points, Stepping, ahead, follow, joined
from symbif.continuation.junctions import other_tangent, turn_corner, wrong_sides
from symbif.continuation.stability import longest_step, unstable_count
from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph
from symbif.expressions.kernel import Kernel
from symbif.expressions.program import Program
from symbif.reduction.numeric.criticality import at_crossings, at_hopf_points

_STEPPING = Stepping(first=0.08, longest=0.4, bend=0.12, most_steps=400)
"""Long steps, since the eigenvalues shorten them where a point is near."""
_MOST_JUNCTIONS = 12
"""Crossings and corners on one drift. A realisation with more counts as failed."""
_SWITCHING_LENGTHS = (1e-2, 1e-3, 1e-5)
"""How far along the new branch the sweep resumes. A shorter one serves where that is already unstable."""
_REAL = 1e-7
"""Of the eigenvalue's speed: a smaller imaginary part is rounding at a double zero."""


class Met(IntEnum):
    """The first point at which the state does not go on at rest."""

    NOTHING = 0
    NO_START = 1
    SUPERCRITICAL_HOPF = 2
    FOLD = 3
    HOPF = 4
    PITCHFORK = 5
    TRANSCRITICAL = 6
    FAILURE = 7


@dataclass
class Swept:
    met: Array
    point: Array
    """Where it was met, or where the sweep ended."""
    coefficient: Array
    """At a Hopf point, or at the last crossing. NaN if there was none."""
    closest: Array
    """The highest peak of the leading real part on the way: how nearly the state met a point. NaN if none."""
    lead: Array
    """By how much a fold comes before a Hopf point, which is 0 where the two meet. NaN unless one of them was met."""
    mirrored: Array
    """Whether it took one of two branches after a pitchfork."""
    track: list[tuple[Array, Array]]
    """If it was asked for: lanes with a point of each, in order."""
    work: float = 0.0


class Sweeper:
    """`states` are all of the model's, as formulas in the field's. This object can be sent to another process."""

    def __init__(self, field: VectorField, states: Sequence[sp.Expr], typical: Points | None = None) -> None:
        """Elimination is compiled for the Jacobian at the `typical` point, if there is one."""
        self.field = field
        self.curve = field.equilibria if typical is None else field.compiled_at(typical)
        graph = Graph()
        symbols = (*field.unknowns, *field.fixed)
        nodes = graph.inputs(len(symbols))
        self.states = Kernel(nodes, Program(states).run(graph, dict(zip(symbols, nodes))))
        self.eigenvalue_work = field.equilibria.work * (1 if field.size <= 2 else 6)
        self.work = 20 * (3 * self.curve.work + self.eigenvalue_work + 2)
        """Of a typical realisation."""

    @np.errstate(all="ignore")
    def __call__(self, start: Points, end: Array, side: int = 1, tracked: bool = False) -> Swept:
        """The starts are stable, and their tangents point towards `end`. `side` picks a pitchfork's branch."""
        sweep = _Sweep(self, start, end, side, tracked)
        lanes = np.arange(len(start))
        heads = start
        for _ in range(_MOST_JUNCTIONS):
            if not len(lanes):
                break
            lanes, heads = sweep.leg(lanes, heads)
        return sweep.result


class _Sweep:
    def __init__(self, sweeper: Sweeper, start: Points, end: Array, side: int, tracked: bool) -> None:
        count = len(start)
        self.sweeper = sweeper
        self.field = sweeper.field
        self.end = end
        self.side = side
        self.tracked = tracked
        self.curve = sweeper.curve
        self.direction = np.sign(start.tangent[-1])
        self.result = Swept(
            met=np.full(count, Met.FAILURE),
            point=start.point.copy(),
            coefficient=np.full(count, np.nan),
            closest=np.full(count, np.nan),
            lead=np.full(count, np.nan),
            mirrored=np.zeros(count, dtype=bool),
            track=[],
        )

    def _eigenvalues(self, points: Points) -> Array:
        self.result.work += len(points) * self.sweeper.eigenvalue_work
        return self.field.eigenvalues(points.point, points.parameters)

    def _has_turned(self, lanes: Array, points: Points) -> Array:
        return np.asarray(points.tangent[-1] * self.direction[lanes] < 0)

    def _note(self, lanes: Array, points: Points, met: Met | Array | None = None) -> None:
        self.result.point[:, lanes] = points.point
        if met is not None:
            self.result.met[lanes] = met
        if self.tracked:
            self.result.track.append((lanes, points.point.copy()))

    def leg(self, lanes: Array, heads: Points) -> tuple[Array, Points]:
        """Follow each head to its next point. Gives the lanes that go on from there, and their new heads."""
        previous = self._eigenvalues(heads)
        self._note(lanes, heads)

        def monitor(own: Array, before: Points, after: Points, length: Array) -> Advice:
            eigenvalues = self._eigenvalues(after)
            here = lanes[own]
            stop = (
                (unstable_count(eigenvalues) > 0)
                | self._has_turned(here, after)
                | wrong_sides(self.field, after).any(axis=0)
            )
            longest = longest_step(previous[:, own], eigenvalues, length)
            peak = np.where(eigenvalues[0].real < previous[0, own].real, previous[0, own].real, np.nan)
            self.result.closest[here] = np.fmax(self.result.closest[here], peak)
            previous[:, own] = eigenvalues
            if self.tracked:
                self._note(here[~stop], after.take(~stop))
            return Advice(stop=stop, reject=np.isnan(eigenvalues[0]), longest=longest)

        free = np.full((self.field.size, len(lanes)), np.inf)
        rising = self.direction[lanes] > 0
        low = np.vstack([-free, np.where(rising, -np.inf, self.end[lanes])])
        high = np.vstack([free, np.where(rising, self.end[lanes], np.inf)])
        paths = follow(self.curve, heads, low, high, monitor, _STEPPING)
        self.result.work += paths.work
        stopped = paths.ending == Ending.STOPPED
        self._note(
            lanes[~stopped],
            paths.last.take(~stopped),
            np.where(paths.ending == Ending.BOUNDARY, Met.NOTHING, Met.FAILURE)[~stopped],
        )
        return self._examined(lanes[stopped], paths.before_last.take(stopped), paths.last.take(stopped))

    def _examined(self, lanes: Array, before: Points, after: Points) -> tuple[Array, Points]:
        going_on = [(lanes[:0], before.take([]))]
        at_corner = np.asarray(wrong_sides(self.field, after).any(axis=0))
        if at_corner.any():
            arriving, leaving, exists = turn_corner(self.field, before.take(at_corner), after.take(at_corner))
            after.put(at_corner, arriving)  # something else may come first within the step
        is_unstable = unstable_count(self._eigenvalues(after)) > 0
        has_turned = self._has_turned(lanes, after)
        if at_corner.any():
            is_first = (~is_unstable & ~has_turned)[at_corner]
            going_on.append(
                self._at_corners(
                    lanes[at_corner][is_first], arriving.take(is_first), leaving.take(is_first), exists[is_first]
                )
            )
        if is_unstable.any():
            going_on.append(
                self._at_instabilities(lanes[is_unstable], before.take(is_unstable), after.take(is_unstable))
            )
        if (merging := has_turned & ~is_unstable).any():  # a pitchfork, from its side branch
            points, _, _ = locate(
                self.curve, before.take(merging), after.take(merging), lambda p, _: p.tangent[-1], 1e-4
            )
            going_on.append(self._switched(lanes[merging], points))
        lanes = np.concatenate([own for own, _ in going_on])
        heads = joined([heads for _, heads in going_on])
        beyond = (heads.point[-1] - self.end[lanes]) * self.direction[lanes] >= 0
        self._note(lanes[beyond], heads.take(beyond), Met.NOTHING)
        return lanes[~beyond], heads.take(~beyond)

    def _at_corners(self, lanes: Array, arriving: Points, leaving: Points, exists: Array) -> tuple[Array, Points]:
        goes_on = exists & ~self._has_turned(lanes, leaving) & (unstable_count(self._eigenvalues(leaving)) == 0)
        self._note(lanes[~goes_on], arriving.take(~goes_on), Met.FOLD)
        return lanes[goes_on], leaving.take(goes_on)

    def _first_instability(self, lanes: Array, before: Points, after: Points) -> tuple[Points, Array, Array]:
        """Where each step loses stability, whether that could be located, and whether it is the branch's turn.

        Beside a double zero the leading eigenvalue has a kink right next to its zero. The branch's turn and the sum
        of the two leading eigenvalues are smooth there, so they are tried first.
        """
        points = after.take(np.arange(len(lanes)))
        is_located = np.zeros(len(lanes), dtype=bool)

        def pair_sum(points: Points, _: Array = lanes) -> Array:
            return np.asarray(self._eigenvalues(points)[:2].real.sum(axis=0))

        def located(chosen: Array, test: TestFunction) -> tuple[Points, Array]:
            found, is_zero, work = locate(self.curve, before.take(chosen), points.take(chosen), test)
            self.result.work += work
            return found, is_zero

        if (turning := np.flatnonzero(self._has_turned(lanes, after))).size:
            folds, is_turn = located(turning, lambda points, _: points.tangent[-1])
            points.put(turning[is_turn], folds.take(is_turn))  # if something else comes first, it lies before the fold
            is_located[turning] = is_turn & ((pair_sum(folds) < 0) | (self.field.size == 1))
        is_at_turn = is_located.copy()
        if self.field.size > 1 and (paired := np.flatnonzero(~is_located & (pair_sum(points) > 0))).size:
            onsets, is_zero = located(paired, pair_sum)
            is_onset = is_zero & (self._eigenvalues(onsets)[0].imag != 0)
            points.put(paired[is_onset], onsets.take(is_onset))
            is_located[paired] = is_onset
        if (rest := np.flatnonzero(~is_located)).size:
            found, is_located[rest] = located(rest, lambda points, _: self._eigenvalues(points)[0].real)
            points.put(rest, found)
        return points, is_located, is_at_turn

    def _at_instabilities(self, lanes: Array, before: Points, after: Points) -> tuple[Array, Points]:
        at_start = self._eigenvalues(before)
        speed = np.abs((self._eigenvalues(after)[0].real - at_start[0].real) / before.length_to(after.point))
        points, is_located, is_at_turn = self._first_instability(lanes, before, after)
        # Right after a switch, the next point may lie within the short stretch that was skipped.
        was_unstable = at_start[0].real > 0
        points.put(was_unstable, before.take(was_unstable))
        is_located |= was_unstable

        eigenvalues = self._eigenvalues(points)
        eigenvalue = eigenvalues[0]
        is_hopf = is_located & ~is_at_turn & (np.abs(eigenvalue.imag) > _REAL * speed)
        is_fold = is_located & ~is_hopf & self._has_turned(lanes, after)
        is_crossing = is_located & ~is_hopf & ~is_fold
        self._note(lanes, points, np.where(is_fold, Met.FOLD, Met.FAILURE))
        if self.field.size > 1:
            lead = _lead(at_start[:2], eigenvalues[:2], is_hopf) * before.length_to(points.point)
            self.result.lead[lanes] = np.where(is_hopf | is_fold, np.tanh(lead), np.nan)
        if is_hopf.any():
            order, c = at_hopf_points(self.field, points.take(is_hopf), eigenvalue[is_hopf], speed[is_hopf])
            self.result.coefficient[lanes[is_hopf]] = c
            self.result.met[lanes[is_hopf]] = np.where(
                order == 0, Met.FAILURE, np.where(c > 0, Met.HOPF, Met.SUPERCRITICAL_HOPF)
            )
        lanes = lanes[is_crossing]
        points = points.take(is_crossing)
        if not len(lanes):
            return lanes, points
        order, c = at_crossings(self.field, self.sweeper.states, before.take(is_crossing), points, speed[is_crossing])
        self.result.coefficient[lanes] = c
        self.result.met[lanes[c > 0]] = np.where(order % 2, Met.PITCHFORK, Met.TRANSCRITICAL)[c > 0]
        gentle = (order > 0) & ~(c > 0)
        self.result.mirrored[lanes[gentle & (order % 2 == 1)]] = True
        return self._switched(lanes[gentle], points.take(gentle))

    def _switched(self, lanes: Array, crossing: Points) -> tuple[Array, Points]:
        """Onto the other branch, in whichever direction the parameter goes on."""
        field = self.field
        tangent = other_tangent(self.field, crossing)
        leading = (np.abs(tangent / crossing.scale)[:-1] > 1e-3).argmax(axis=0)
        tangent = tangent * self.side * np.where(tangent[leading, np.arange(len(lanes))] < 0, -1, 1)
        heads = crossing.take(np.arange(len(lanes)))
        is_found = np.zeros(len(lanes), dtype=bool)
        is_good = np.zeros(len(lanes), dtype=bool)
        for length in _SWITCHING_LENGTHS:
            for sign in (1, -1):
                waiting = np.flatnonzero(~is_good)
                if not len(waiting):
                    break
                leaving = replace(crossing, tangent=sign * tangent).take(waiting)
                trial, converged, work = ahead(self.curve, leaving, np.full(len(waiting), length))
                self.result.work += work
                advances = converged & ~self._has_turned(lanes[waiting], trial)
                heads.put(waiting[advances], trial.take(advances))
                is_found[waiting[advances]] = True
                is_allowed = field.positivity(trial.point, trial.parameters, trial.scale) >= NEGATIVE
                is_good[waiting] = advances & is_allowed & (unstable_count(self._eigenvalues(trial)) == 0)
        # A stable branch of negative concentrations is no place to go: the bifurcation is backward.
        is_negative = is_found & (field.positivity(heads.point, heads.parameters, heads.scale) < NEGATIVE)
        self._note(lanes[is_negative], crossing.take(is_negative), Met.TRANSCRITICAL)
        goes_on = is_found & ~is_negative
        return lanes[goes_on], heads.take(goes_on)


def _lead(before: Array, there: Array, is_hopf: Array) -> Array:
    """From two leading eigenvalues at a step's start and at its point, in units of the way between them.

    Their product vanishes at a fold and their sum at a Hopf point. The one that has not yet done so is extrapolated.
    """
    start, end = (np.where(is_hopf, pair.prod(axis=0), pair.sum(axis=0)).real for pair in (before, there))
    return np.asarray(-end / np.abs(start - end))
