"""A bifurcation of cycles as a curve in two free parameters: the collocation equations, and a test function g = 0.

The cycles alone form a surface. A correction is one onto that surface, and then one along it to the zero of g, whose
slopes there are taken by differences in the surface's two directions.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symbif.continuation.branch import ENDS, BranchEnd
from symbif.continuation.equations import Correction
from symbif.continuation.follower import Advice, Monitor, Paths, Stepping, Termination, follow, settled
from symbif.continuation.points import Points, joined
from symbif.core.kinds import Kind
from symbif.cycles import mesh
from symbif.cycles.collocation import Collocation, Linearised
from symbif.cycles.floquet import floquet
from symbif.cycles.normal_form import critical_multiplier
from symbif.cycles.scales import rescaled
from symbif.cycles.starts import FROM_A_LINEAR_GUESS, at_rest, guesses_along
from symbif.cycles.walker import STEPPING, WORN, Care
from symbif.expressions.floats import Array

Test = Callable[["PointCurve", Points], Array]

_DIFFERENCE = 1e-5
"""In the scales. Newton's method then gains five digits in each correction, and a multiplier's noise costs none."""
_FLAT = 1e-4
"""Of the scaled parameters' second derivative at a fold. With less it is a canard's, and lost in the mesh's error."""
_RADII = 10.0 ** np.arange(-4, 4.1, 0.25)
"""Of the first cycle beside a Bautin point, in the equilibrium's scales. They are tried all at once."""
_DISTORTION = 0.05
"""That cycle is the largest that differs less from the eigenvector's ellipse, or else the smallest."""
_SHRUNK = 0.05
"""Of the largest swings. The parameters are then within about its square of the next Bautin point."""
_LONGEST_PERIOD = 30.0
"""Times the first. A fold of cycles then lies on a homoclinic curve, to within what a picture shows."""


def _turning(curve: "PointCurve", points: Points) -> Array:
    """At a fold, one direction of the surface moves neither parameter."""
    _, along, across = (own / points.scale for own in curve.linearised(points).solutions())
    along = along - across * (along * across).sum(axis=0) / (across**2).sum(axis=0)
    (a, b), (c, d) = (own[-2:] / np.abs(own).max(axis=0) for own in (along, across))
    return np.asarray(a * d - b * c)


def _nearest(angle: float | None) -> Test:
    """The logarithm of the size of the multiplier that is nearest to this point of the unit circle, or to any other."""

    def test(curve: "PointCurve", points: Points) -> Array:
        exponents = floquet(curve.collocation, points, has_all=True, allowance=0).exponents
        critical = np.angle(critical_multiplier(exponents))[:, None] if angle is None else angle
        nearest = np.abs(exponents.real + 1j * (np.abs(exponents.imag) - critical)).argmin(axis=1)
        return np.asarray(exponents.real[np.arange(len(points)), nearest])

    return test


_TESTS: dict[Kind, tuple[Test, ...]] = {
    Kind.CYCLE_FOLD: (_turning, _nearest(0.0)),
    Kind.CYCLE_CROSSING: (_nearest(0.0),),
    Kind.PERIOD_DOUBLING: (_nearest(np.pi),),
    Kind.TORUS: (_nearest(None),),
}
"""A later one serves where the earlier is flat."""
_LOOPS = (Kind.HOMOCLINIC, Kind.HETEROCLINIC, Kind.SNIC)


class PointCurve:
    """The curve of one kind of point of cycles.

    The collocation's field has two free parameters. An endless period is stood in for by a fixed, long one.
    """

    def __init__(self, collocation: Collocation, kind: Kind, period: float = np.nan) -> None:
        self.collocation = collocation
        self.work = collocation.work
        self._period = period
        self._tests = (PointCurve._period_gap,) if kind in _LOOPS else _TESTS[kind]

    def _period_gap(self, points: Points) -> Array:
        return np.asarray(np.log(self.collocation.profiles(points.point).period / self._period))

    def _second_border(self, scale: Array) -> Array:
        return np.asarray(np.random.default_rng(0).standard_normal((len(scale), 1)) / scale)

    def linearised(self, points: Points) -> Linearised:
        """Here a point's tangent holds the border."""
        borders = [points.tangent, self._second_border(points.scale)]
        return Linearised(self.collocation, points.point, points.parameters, borders, points.scale)

    @np.errstate(all="ignore")
    def correct(self, point: Array, parameters: Array, border: Array, scale: Array) -> Correction:
        here = replace(Points.at(point, parameters, scale), tangent=border)
        change, along, across = self.linearised(here).solutions()
        across = across / np.abs(across / scale).max(axis=0)
        change, along = (
            own - across * (own * across / scale**2).sum(axis=0) / ((across / scale) ** 2).sum(axis=0)
            for own in (change, along)
        )
        step = _DIFFERENCE / np.abs(along / scale).max(axis=0)
        moves = 0 * along, step * along, _DIFFERENCE * across
        trials = joined([replace(here, point=point + change + move) for move in moves])
        values = np.empty((3, len(here)))
        lanes = np.arange(len(here))
        for test in self._tests:
            values[:, lanes] = test(self, trials.take((lanes + len(here) * np.arange(3)[:, None]).ravel())).reshape(
                3, -1
            )
            if not len(lanes := np.flatnonzero(np.abs(values[1:] - values[0]).max(axis=0) < _FLAT * _DIFFERENCE)):
                break
        slope = (values[2] - values[0]) / _DIFFERENCE
        tangent = along - across * (values[1] - values[0]) / step / slope
        return Correction(change - across * values[0] / slope, tangent, np.ones(len(here)))

    def rescaled(self, points: Points, before: Points | None = None) -> Points:
        return rescaled(self.collocation, points, before, (self._second_border(points.scale),))

    def followed(self, heads: Points, bounds: Array, monitor: Monitor, stepping: Stepping) -> Paths:
        """`bounds` has a row for each free parameter."""
        low, high = np.full((2, len(heads.point), 1), np.inf) * np.array([-1, 1])[:, None, None]
        low[-2:, 0], high[-2:, 0] = bounds.T
        return follow(
            self, heads, low, high, monitor, stepping, rescale=lambda before, after: self.rescaled(after, before)
        )


@np.errstate(all="ignore")
def from_a_bautin_point(curve: PointCurve, centre: Points, frequency: float, q: Array) -> Points | None:
    """A small cycle on the curve of folds that leaves it, heading away."""
    collocation = curve.collocation
    origin = at_rest(collocation.field, centre, np.array([frequency]), q)
    guesses = guesses_along(collocation, origin.take([0] * len(_RADII)), _RADII)
    found, converged, *_ = settled(curve, guesses, guesses.border, FROM_A_LINEAR_GUESS)
    linear, solved, units = map(collocation.profiles, (guesses.point, found.point, guesses.scale))
    changes = [
        np.ptp(solved.values - linear.values, axis=(1, 2)) / units.values[:, 0, 0],
        np.abs(solved.free - linear.free) / units.free,
    ]
    is_moving = np.append(linear.swings[0] > units.values[0, 0, 0] / 2, [True, True])
    # Of a far smaller cycle, rounding hides whether it is a fold.
    distortion = np.where(converged, (np.hstack(changes) * is_moving).max(axis=1), np.inf)
    usable = [*np.flatnonzero(distortion < _DISTORTION)[::-1], *np.flatnonzero(distortion < 1)]
    return curve.rescaled(found.take(usable[:1])) if usable else None


@np.errstate(all="ignore")
def whole_curve(curve: PointCurve, start: Points, bounds: Array, budget: float) -> tuple[list[Points], BranchEnd]:
    """Its points from a small cycle on, each with a mesh of its own, until the collocation has spent the budget."""
    collocation = curve.collocation
    first = collocation.profiles(start.point)
    samples = [start]
    ends: list[BranchEnd] = []

    def demands(points: Points) -> Array:
        return mesh.demands(collocation, points, np.array([Care().tolerance]))

    def monitor(_: Array, before: Points, after: Points, length: Array) -> Advice:
        orbit = collocation.profiles(after.point)
        last, *earlier = (collocation.profiles(own.point).swings for own in samples[::-1])
        if (orbit.swings < last / 3).all():  # cycles of no size solve the equations too
            return Advice(reject=True)
        samples.append(after)
        cases = {
            BranchEnd.HOPF: (orbit.swings <= _SHRUNK * np.max([last, *earlier], axis=0)).all(),
            BranchEnd.ENDLESS_PERIOD: orbit.period[0] > _LONGEST_PERIOD * first.period[0],
            BranchEnd.CUT_SHORT: collocation.spent > budget,
        }
        ends.extend(end for end, holds in cases.items() if holds)
        return Advice(stop=bool(ends) or demands(after).max() > WORN)

    head = start
    while not ends:
        ending = Termination(
            curve.followed(head, bounds, monitor, replace(STEPPING, first=0.3, widest=1 / 25)).ending[0]
        )
        if ending in (Termination.BOUNDARY, Termination.STALLED) or (samples[-1] is head):
            ends.append(ENDS.get(ending, BranchEnd.SINGULAR))
        elif (samples[-1].point[-2:] == bounds).any():
            ends.append(BranchEnd.RANGE)
        parts = demands(samples[-1])
        guess = mesh.equidistributed(collocation, samples[-1], parts, mesh.count_for(parts.sum()))
        found, converged, *_ = settled(curve, guess, guess.border)
        head = samples[-1] = curve.rescaled(found) if converged[0] and not ends else samples[-1]
    return samples, ends[0]
