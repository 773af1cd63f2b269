"""Choosing a cycle's intervals, so that each has the same error (de Boor, doi 10.1007/BFb0069121).

The error of a polynomial's derivative is a Legendre polynomial, which is largest at the interval's ends. The jump in
the derivative from one interval to the next therefore measures it, and stiffness does not magnify that.
"""

from dataclasses import replace

import numpy as np

from symbif.continuation.points import Points
from symbif.cycles.collocation import Collocation
from symbif.cycles.profiles import Profiles, of_next, of_previous
from symbif.cycles.scales import swings_of
from symbif.cycles.stages import DEGREE, GAUSS
from symbif.expressions.floats import Array

COUNTS = (7, 11, 15, 23, 31, 47, 63, 95, 127, 191, 255, 383, 511, 767)
"""Of intervals. There are few, so that lanes share them. They are odd, or a stiff mode would have the multiplier 1."""
_SPARE = 1.15
"""A new mesh has so many times the intervals that it needs, and lasts some steps."""
_BESIDE_A_DOUBLING = 0.1
"""Of the swings, between a cycle's halves. A mesh's error moves a multiplier by itself over the cube of this."""
_LEGENDRE_INTEGRAL = 0.03
"""The largest value of the integral of P₅ over an interval of length 1."""
_GRADING = 0.7
"""An interval is longer than its neighbour by at most this share of their distance."""
_LEAST_DEMAND = 0.4
"""An interval grows by no more than the inverse at once, since its error says little of a far longer one."""


@np.errstate(all="ignore")
def demands(collocation: Collocation, points: Points, tolerance: Array) -> Array:
    """Into how many parts each interval must be cut, as (lanes, intervals). `tolerance` has a value for each lane."""
    orbits, scale = map(collocation.profiles, (points.point, points.scale))
    durations = orbits.durations
    rates = orbits.end_rates
    allowed = np.minimum(scale.values[:, :, 0], swings_of(points, collocation.field.size)[:, None])
    # Beside a saddle the orbit must be right against its distance from that, which its speed shows.
    speeds = (np.abs(rates).max(axis=2) / allowed).max(axis=2) * orbits.period[:, None]
    allowed = allowed * (tolerance[:, None] * np.minimum(speeds, 1))[..., None]
    jumps = np.abs(of_next(rates[:, :, 0]) - rates[:, :, 1])
    share = 1 / (1 + (of_next(durations) / durations) ** DEGREE)[..., None]
    slope_errors = np.maximum(share * jumps, of_previous((1 - share) * jumps))
    excess = _LEGENDRE_INTEGRAL * durations * np.nan_to_num(slope_errors / allowed).max(axis=2)
    longest = durations / np.maximum(excess ** (1 / (DEGREE + 1)), _LEAST_DEMAND)
    return np.asarray(durations / _graded(longest, durations))


def _graded(longest: Array, durations: Array) -> Array:
    """The largest function below `longest` whose slope in time is at most the grading, round the ring."""
    count = longest.shape[1]
    longest, durations = np.tile(longest, 3), np.tile(durations, 3)
    ramp = _GRADING * (durations.cumsum(axis=1) - durations / 2)
    from_before = np.minimum.accumulate(longest - ramp, axis=1) + ramp
    from_after = np.minimum.accumulate((longest + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp
    return np.asarray(np.minimum(from_before, from_after)[:, count : 2 * count])


def count_for(demand: float, asymmetry: float = 1.0) -> int:
    """The number of intervals for the sum of a cycle's demands, or the most that there may be.

    It is even if the cycle has so little `asymmetry` that it lies beside a doubling.
    """
    laps = 2 if asymmetry < _BESIDE_A_DOUBLING else 1
    counts = [laps * count for count in COUNTS if laps * count <= COUNTS[-1]]
    return next((count for count in counts if count >= _SPARE * demand), counts[-1])


def equidistributed(collocation: Collocation, points: Points, parts: Array, count: int) -> Points:
    """Guesses on a new mesh of `count` intervals, each of which takes the same share of `parts`.

    An even count gives both halves of the period the same intervals. Beside a doubling any other mesh breaks the
    symmetry between them, which unfolds the point into a false fold.
    """
    laps = 2 - count % 2
    orbits = collocation.profiles(points.point)
    times = []
    for edges, own in zip(orbits.edges, parts):
        starts = edges[-1] / laps * np.arange(laps)[:, None]
        lap = np.append(np.unique(edges[:-1] % (edges[-1] / laps)), edges[-1] / laps)
        totals = np.interp(lap + starts, edges, np.append(0, own.cumsum())).sum(axis=0)
        within = np.interp(np.linspace(totals[0], totals[-1], count // laps, endpoint=False), totals, lap)
        times.append(np.append(within + starts, edges[-1]))
    return resampled(collocation, points, orbits.places(np.array(times)))


def divided(collocation: Collocation, points: Points, parts: int) -> Points:
    """Guesses with each interval cut into so many equal ones. The two ends of a step stay comparable."""
    intervals = collocation.profiles(points.point).durations.shape[1]
    return resampled(collocation, points, np.tile(np.arange(parts * intervals + 1) / parts, (len(points), 1)))


def bisected(collocation: Collocation, points: Points) -> Points:
    """Guesses with each interval halved."""
    return divided(collocation, points, 2)


def one_lap(collocation: Collocation, points: Points, laps: int) -> Points:
    """Guesses for the cycles that these go round so many times."""
    orbits = collocation.profiles(points.point)
    ends = orbits.places(orbits.period[:, None] / laps)
    lap = resampled(collocation, points, ends * np.linspace(0, 1, orbits.durations.shape[1] + 1))
    size = collocation.field.size
    return replace(lap, parameters=np.vstack([lap.parameters[:-size], lap.parameters[-size:] / laps]))


def resampled(collocation: Collocation, points: Points, edges: Array) -> Points:
    """Guesses for the same cycles on other intervals.

    On the intervals between these places, which count the old intervals. There is a row for each lane.
    """
    orbits, tangents = map(collocation.profiles, (points.point, points.tangent))
    old_places = np.arange(orbits.durations.shape[1] + 1)

    def times_at_edges(own: Profiles) -> Array:
        return np.array([np.interp(places, old_places, times) for places, times in zip(edges, own.edges)])

    times = times_at_edges(orbits)
    durations = np.diff(times, axis=1)
    nodes = times[:, :-1, None] + durations[..., None] * GAUSS.shares
    places = orbits.places(nodes)
    middles = places[:, :, DEGREE // 2 + 1].astype(int).clip(0, len(old_places) - 2)

    def carried(rows: Array) -> Array:
        own = collocation.profiles(rows)
        return Profiles(own.values[np.arange(len(points))[:, None], middles], durations, own.free).unknowns()

    point = Profiles(orbits.at(places), durations, orbits.free).unknowns()
    tangent = Profiles(tangents.at(places), np.diff(times_at_edges(tangents), axis=1), tangents.free).unknowns()
    scale, units, swings = map(carried, (points.scale, points.least_scale, points.travel))
    return replace(points, point=point, tangent=tangent, scale=scale, least_scale=units, travel=swings)
