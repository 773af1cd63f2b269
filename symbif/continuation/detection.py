"""The one detector: follows a batch of branches of equilibria, each to its next special point.

The steps are cut until each holds at most one point (see `evidence`), which is then located on a smooth test function:

    fold, or a pitchfork from its side branch   the parameter's share of the tangent
    eigenvalues that cross the axis             the product of their real parts
    corner                                      what changes sign at the kink

A neutral saddle therefore never shows. A crossing of two branches stands only if its defining system says that they
meet, to within rounding. Otherwise the step has jumped the gap of an imperfect one, and is taken again in short parts.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symbif.continuation.cubic import interpolated_tangent
from symbif.continuation.defining import Crossing, Fold, Hopf
from symbif.continuation.equations import Curve
from symbif.continuation.events import locate, located_across
from symbif.continuation.evidence import Lookout, Outlook, next_length
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Stepping, Termination, by_travel, follow
from symbif.continuation.junctions import first_corner, junction_at
from symbif.continuation.legs import CROSSINGS, Event, Leg, Observer, Watch
from symbif.continuation.points import Points
from symbif.continuation.special import Locator, SpecialPoint
from symbif.continuation.stability import spectrum_at
from symbif.continuation.tolerances import (
    AT_A_FOLD,
    BESIDE_A_SINGULARITY,
    FINEST,
    FOLD_CAUTION,
    NOISE,
    SAME_EIGENVALUE,
    TOO_NEAR,
    UNFOLDED,
)
from symbif.expressions.floats import Array
from symbif.numerics.newton import lanes_of

_MOST_RETRIES = 8
"""Imperfect crossings between one point and the next, or cuts of a step that hides a second point."""
_CROWDED = 30.0
"""The factor of each such cut, so that five lead from the longest step to the finest."""
_OFF_A_PITCHFORK = 0.01
"""The first step there. The parameter does not yet move along the tangent, so no other zero is forecast."""
_IN_SIGHT = 1e-4
"""From the finest step, a zero of any order is forecast within this length."""
_MAGNIFIED = 1.0, 20.0, 400.0
"""Of a change that is to part two branches, for as long as heavy rounding may have hidden that it does."""


class Detector:
    """Follows branches of equilibria to their next special points, and locates those.

    It can be sent to another process.
    """

    def __init__(self, field: VectorField, curve: Curve | None = None) -> None:
        """`curve` is a faster form of the field's equilibria."""
        self.field = field
        self.curve = curve or field.equilibria
        self.lookout = Lookout(field)
        crossing = Locator(field, Crossing(field.size))
        self._locators = {
            Event.HOPF: Locator(field, Hopf(field.size)),
            Event.FOLD: Locator(field, Fold(field.size)),
            Event.CROSSING: crossing,
            Event.MERGING: crossing,
        }

    @np.errstate(all="ignore")
    def advance(
        self,
        heads: Points,
        bounds: tuple[Array, Array],
        stepping: Stepping,
        observer: Observer,
        leaves_crossing: Array | bool = False,
    ) -> Leg:
        """Each head's leg to its next point, to the `bounds` on the unknowns, or to where the observer stops it.

        A head that `leaves_crossing` lies on one, and its tangent is that of a stable branch.
        """
        count = len(heads)
        leg = Leg(
            event=np.full(count, Event.NONE),
            ending=np.full(count, Termination.STALLED),
            before=heads.copy(),
            where=heads.copy(),
            after=heads.copy(),
            crossed=np.zeros(count, dtype=int),
            turned=np.zeros(count, dtype=bool),
            eigenvalue=np.zeros(count, dtype=complex),
            doubt=np.zeros_like(heads.point),
            peak=np.full(count, np.nan),
            grazed_after=np.full(count, np.nan),
        )
        outlook = self.lookout.at_start(heads, np.full(count, stepping.first), np.broadcast_to(leaves_crossing, count))
        watch = Watch(self.lookout, outlook, observer, leg)
        watch.is_leaving |= leaves_crossing
        first = np.minimum(stepping.first, next_length(outlook))
        is_level = leaves_crossing & (np.abs(heads.tangent[-1]) < _OFF_A_PITCHFORK * heads.scale[-1])
        first = np.where(is_level, np.minimum(first, _OFF_A_PITCHFORK), first)
        for _ in range(_MOST_RETRIES):
            lanes = watch.lanes
            low, high = (bound if bound.shape[1] == 1 else lanes_of(bound, lanes) for bound in bounds)
            paths = follow(self.curve, heads, low, high, watch, stepping, first, self._rescaled)
            leg.work += paths.work
            leg.ending[lanes] = paths.ending
            for points, new in ((leg.before, paths.before_last), (leg.where, paths.last), (leg.after, paths.last)):
                points.put(lanes, new)
            looked_like = leg.event.copy()
            imperfect, jumped = self._examined(leg, lanes[leg.event[lanes] != Event.NONE], watch.outlook)
            crowded = np.union1d(jumped, self._hiding_a_pair(leg, lanes, watch.outlook))
            watch.lanes = np.union1d(imperfect, crowded)
            if not len(watch.lanes):
                return leg
            leg.event[watch.lanes] = Event.NONE
            heads = leg.before.take(watch.lanes)
            lengths = leg.before.length_to(leg.after.point)
            watch.is_wary_of_all[imperfect] = looked_like[imperfect] != Event.MERGING
            watch.wary_for[imperfect] = lengths[imperfect]
            watch.longest_event[crowded] = lengths[crowded] / _CROWDED
            first = lengths[watch.lanes] / 3
        leg.ending[watch.lanes] = Termination.STALLED
        leg.where.put(watch.lanes, heads)
        return leg

    def _rescaled(self, before: Points, after: Points) -> Points:
        return self.field.resolving_logarithms(by_travel(before, after))

    def _examined(self, leg: Leg, lanes: Array, outlook: Outlook) -> tuple[Array, Array]:
        """Locate and name these lanes' events. Gives two sets of lanes whose steps must be taken again.

        The first have jumped the gap of an imperfect crossing. The second seem to turn, but have no point of turning
        between their ends, and so have landed on another branch.
        """
        event = leg.event[lanes]
        jumped = lanes[:0]
        # Closer to a crossing than this, the corrector is singular, and the defining system does the rest.
        groups = {
            (Event.FOLD,): (self._turns, AT_A_FOLD),
            (Event.MERGING,): (self._turns, BESIDE_A_SINGULARITY),
            (Event.CROSSING,): (self._zeros, FINEST),
            (Event.HOPF, Event.MULTIPLE): (self._zeros, NOISE),
        }
        for events, (test_for, tolerance) in groups.items():
            if (own := lanes[np.isin(event, events)]).size:
                test = test_for(leg, own, outlook.take(own))
                where, is_zero, work = locate(self.curve, leg.before.take(own), leg.after.take(own), test, tolerance)
                leg.where.put(own, where)
                leg.work += work
                if Event.FOLD in events:
                    jumped = own[~is_zero & (leg.before.take(own).length_to(leg.after.take(own).point) > UNFOLDED)]
                if Event.HOPF in events:
                    self._name_modes(leg, own, is_zero)
        if (own := lanes[(leg.event[lanes] == Event.MULTIPLE) & ~leg.turned[lanes]]).size:
            before, where, after = (points.take(own) for points in (leg.before, leg.where, leg.after))
            share = before.length_to(where.point) / before.length_to(after.point)
            near = where.heading(interpolated_tangent(before, after, share))
            leg.where.put(own, located_across(self.curve, near, self._zeros(leg, own, outlook.take(own))))
        if self.field.switches:
            # The finest step may hold a corner too. What lies beyond that is on a formula that no longer holds.
            where = leg.where.take(lanes)
            is_beyond = (self.field.kinks(where).raw * self.field.sides(where) < 0).any(axis=0)
            is_beyond &= (self.field.kinks(leg.after.take(lanes)).value * self.field.sides(where) < 0).any(axis=0)
            own = lanes[(event == Event.CORNER) | (is_beyond & ~np.isin(event, CROSSINGS))]
            leg.event[own] = Event.CORNER
            leg.eigenvalue[own] = 0
            leg.where.put(own, first_corner(self.field, self.curve, leg.before.take(own), leg.after.take(own)))
        self._name_rounded_pitchforks(leg, lanes[leg.event[lanes] == Event.FOLD])
        crossings = lanes[np.isin(event, CROSSINGS)]
        doubtful = np.append(self._verified(leg, crossings), lanes[leg.event[lanes] == Event.JUMP])
        is_finest = leg.before.take(doubtful).length_to(leg.after.take(doubtful).point) <= 2 * FINEST
        # Towards a pole the eigenvalues grow, so no zero lay ahead and none was on the axis.
        at_start = outlook.take(doubtful)
        is_pole = (at_start.forward[0] > _IN_SIGHT) & ~at_start.spectrum.is_neutral.any(axis=0)
        leg.event[doubtful[is_pole]] = Event.JUMP
        return doubtful[~is_finest], jumped

    def _hiding_a_pair(self, leg: Leg, lanes: Array, outlook: Outlook) -> Array:
        """The lanes in which the other eigenvalues, at a real one's zero, are not on the sides that the ends show.

        Two real ones may meet, cross as a pair, part, and one come back, which looks from the ends like one zero.
        """
        lanes = lanes[np.isin(leg.event[lanes], (Event.FOLD, Event.CROSSING))]
        lanes = lanes[leg.before.take(lanes).length_to(leg.after.take(lanes).point) > 2 * FINEST]
        if self.field.size == 1 or not len(lanes):
            return lanes[:0]
        at_start = outlook.take(lanes).spectrum
        values, error = spectrum_at(self.field, leg.where.take(lanes))
        leg.work += len(lanes) * self.lookout.work / 2
        is_unstable = values.real > error
        critical = np.nan_to_num(np.abs(values) / _moved(values, at_start.values), nan=np.inf).argmin(axis=0)
        is_unstable[critical, np.arange(len(lanes))] = False
        return lanes[is_unstable.sum(axis=0) != at_start.unstable + np.minimum(leg.crossed[lanes], 0)]

    def _turns(self, leg: Leg, lanes: Array, outlook: Outlook) -> Callable[[Points, Array], Array]:
        return lambda points, _: points.tangent[-1]

    def _zeros(self, leg: Leg, lanes: Array, outlook: Outlook) -> Callable[[Points, Array], Array]:
        """The geometric mean of the real parts that cross, which stays smooth where they overtake slower ones.

        They are not picked out. All real parts are multiplied, each capped above the size of those that cross.
        """
        crossed = leg.crossed[lanes]
        at_start = outlook.spectrum
        at_end = spectrum_at(self.field, leg.after.take(lanes))
        largest_change = np.abs(at_end.values.real - at_start.values.real).max(axis=0)
        is_resting = at_start.is_neutral & at_end.is_neutral
        threshold = np.where(is_resting.any(axis=0), 1.0, 0.0)

        def test(points: Points, own: Array) -> Array:
            values, error = spectrum_at(self.field, points)
            leg.work += len(own) * self.lookout.work / 2
            cap = 4 * largest_change[own]
            sizes = np.clip(np.abs(values.real), threshold[own] * error, cap) / cap
            growth = (values.real > threshold[own] * error).sum(axis=0) - at_start.unstable[own]
            size = np.exp(np.log(sizes).sum(axis=0) / np.abs(crossed[own]))
            return np.asarray(np.where(growth * crossed[own] > 0, size, -size))

        return test

    def _name_modes(self, leg: Leg, lanes: Array, is_zero: Array) -> None:
        """The critical eigenvalue is the one whose real part has shrunk most, which a merely slow one has not."""
        values = spectrum_at(self.field, leg.where.take(lanes)).values
        ends = [spectrum_at(self.field, points.take(lanes)).values for points in (leg.before, leg.after)]
        shrinkage = np.abs(values.real) / np.maximum(*(_moved(values, other) for other in ends))
        critical = values[np.nan_to_num(shrinkage, nan=np.inf).argmin(axis=0), np.arange(len(lanes))]
        is_pair = np.abs(critical.imag) > SAME_EIGENVALUE * _moved(critical[None], ends[1])[0]
        leg.eigenvalue[lanes] = np.where(is_pair, 1j * np.abs(critical.imag), 0.0)
        is_hopf = is_pair & (leg.event[lanes] == Event.HOPF)
        leg.event[lanes] = np.select([~is_zero, is_hopf], [Event.JUMP, Event.HOPF], Event.MULTIPLE)

    def _verified(self, leg: Leg, lanes: Array) -> Array:
        """Pin these crossings on their defining system. Gives the lanes in which two branches do not meet."""
        if not len(lanes):
            return lanes
        before, where, after = (points.take(lanes) for points in (leg.before, leg.where, leg.after))
        nearby = self.nearby(before, after, where)
        solved = self._locators[Event.CROSSING].solve(where, np.zeros(len(lanes)), nearby)
        leg.work += solved.work
        place = solved.unknowns[: len(where.point)]
        length = before.length_to(after.point)
        share = before.length_to(place) / length
        is_near = np.abs((place - where.point) / where.scale).max(axis=0) < length / 4 + FINEST
        meets = solved.is_point & is_near & (np.abs(share - 0.5) * length < length / 2 + FINEST / 100)
        pinned = replace(where, point=place).heading(interpolated_tangent(before, after, share))
        if (is_merging := leg.event[lanes] == Event.MERGING).any():
            # A fold and a transcritical point in one step look the same, but there the turn is beside the crossing.
            junction = junction_at(self.field, pinned, nearby, leg.rising[lanes])
            tilt = np.abs(junction.tilt / np.abs(junction.q / pinned.scale).max(axis=0))
            gap = tilt**2 / 2 * length / np.abs(after.tangent[-1] - before.tangent[-1])
            meets &= ~is_merging | (gap < TOO_NEAR * pinned.least_scale[-1])
        leg.where.put(lanes[meets], pinned.take(meets))
        leg.doubt[:, lanes] = solved.doubt[: len(place)]
        leg.event[lanes[~meets]] = Event.DEGENERATE
        return lanes[~meets]

    def _name_rounded_pitchforks(self, leg: Leg, lanes: Array) -> None:
        """Rounding unfolds a pitchfork, so a side branch that is followed closely enough turns in a fold beside it."""
        lanes = lanes[leg.before.take(lanes).length_to(leg.after.take(lanes).point) < UNFOLDED]
        if not len(lanes):
            return
        before, where, after = (points.take(lanes) for points in (leg.before, leg.where, leg.after))
        nearby = self.nearby(before, after, where)
        solved = self._locators[Event.CROSSING].solve(where, np.zeros(len(lanes)), nearby)
        leg.work += solved.work
        pinned = replace(before, point=solved.unknowns[: len(where.point)])
        junction = junction_at(self.field, pinned, nearby, np.zeros(len(lanes)))
        tilt = np.abs(junction.tilt / pinned.scale[-1] / np.abs(junction.q / pinned.scale).max(axis=0))
        gaps = np.abs(pinned.point - where.point)
        meets = solved.is_point & (np.maximum(tilt, (gaps / where.scale).max(axis=0)) < UNFOLDED)
        if (own := np.flatnonzero(meets & (gaps[-1] >= TOO_NEAR * where.least_scale[-1]))).size:
            fold = self._locators[Event.FOLD].solve(where.take(own), np.zeros(len(own)), nearby[own])
            leg.work += fold.work
            doubt, gap = (
                np.abs(part / where.scale[:, own]).max(axis=0) for part in (fold.doubt[: len(gaps)], gaps[:, own])
            )
            meets[own] = fold.converged & (gap < FOLD_CAUTION * doubt)
        leg.where.put(lanes[meets], pinned.take(meets))
        leg.doubt[:, lanes[meets]] = solved.doubt[: len(gaps), meets]
        leg.event[lanes[meets]] = Event.MERGING

    def still_cross(self, leg: Leg, change: Array) -> Array:
        """Whether each crossing is still one after this change in the fixed parameters, or is out of reach then."""
        where = leg.where
        if not len(change):
            return np.ones(len(where), dtype=bool)
        nearby = self.nearby(leg.before, leg.after, where)
        lasts = np.ones(len(where), dtype=bool)
        lanes = np.arange(len(where))
        for factor in _MAGNIFIED:
            own = where.take(lanes)
            fixed = own.parameters[: len(change)] + factor * change
            solved = self._locators[Event.CROSSING].solve(own, np.zeros(len(lanes)), nearby[lanes], fixed)
            lasts[lanes] = solved.is_point | ~solved.converged
            lanes = lanes[solved.is_point & solved.is_blurred]
            if not len(lanes):
                break
        return lasts

    def nearby(self, before: Points, after: Points, where: Points) -> Array:
        """The Jacobian at the end of each step that lies farther from its point."""
        is_late = before.length_to(where.point) > before.length_to(after.point) / 2
        return self.field.jacobians(np.where(is_late, before.point, after.point), before.parameters)

    def pinned(
        self, event: Event, where: Points, eigenvalue: complex, nearby: Array | None = None, within: float = 0.02
    ) -> SpecialPoint | None:
        """The solution of the event's defining system, if it has one, and one within this scaled distance."""
        special = self._locators[event](where, eigenvalue, nearby) if event in self._locators else None
        if special is None or np.abs((special.point - where.point[:, 0]) / where.scale[:, 0]).max() > within:
            return None
        return special


def _moved(values: Array, others: Array) -> Array:
    """For each eigenvalue, its distance to the nearest of the others: how far it has moved at least."""
    return np.asarray(np.abs(values[:, None] - others[None]).min(axis=1))
