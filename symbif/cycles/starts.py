"""The first step of a branch of cycles: from a Hopf point, or from a cycle at which it leaves another branch.

No scale says how long that step may be. It is tried, and stretched or shortened until it is just clearly nonlinear.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.follower import settled
from symbif.continuation.points import Points
from symbif.continuation.tolerances import OWN_SIZE
from symbif.continuation.units import natural_units
from symbif.cycles import mesh
from symbif.cycles.collocation import Collocation, Linearised
from symbif.cycles.cycle import Cycle, Slopes
from symbif.cycles.detection import USELESS
from symbif.cycles.ends import NEAR_A_HOPF_POINT, hopf_forecast
from symbif.cycles.normal_form import Variational
from symbif.cycles.profiles import Profiles
from symbif.cycles.scales import cycle_points, units_of
from symbif.cycles.signals import CLEAR_SLOPE
from symbif.cycles.stages import GAUSS
from symbif.cycles.walk import Step
from symbif.cycles.walker import Walker
from symbif.expressions.floats import Array
from symbif.numerics.newton import Iteration

FROM_A_LINEAR_GUESS = Iteration(most=10, own_size=OWN_SIZE, first_allowance=1e3)
"""The first correction adds the second harmonic, and only the next one finds how far that moves the parameter."""
_TRIAL_LENGTHS = (1e-2, 1e-1, 1e-4, 1.0, 1e-6, 1e2, 1e4, 1e6)
"""In the scales at hand. They are tried in turn until one converges."""
_MOST_ROUNDS = 12
_WANTED = 0.1, 2.0
"""A step stands between these multiples of the length that it aims at."""
_DISTORTION = 0.03
"""Of the first cycle, against the linear guess."""
_CLEAR_EXPONENT = 0.01
"""Of the multiplier that was 1 at a crossing. It then has a sign, and has met no other."""
_BESIDE_THE_CIRCLE = 10 * _CLEAR_EXPONENT
_TOWARDS_THE_CIRCLE = 0.2
"""Of its distance, for another multiplier whose logarithm is below the first. A step that stands has up to 0.8."""
_MOVING = 1e-3
"""Of the eigenvector's largest scaled entry. A state with less may move with the square of the radius."""

Overreach = Callable[[int, Points, Step], float]
"""From a lane, its guess and the step that came of it, to about its length over the one that is wanted."""


def singular_end(cycle: Cycle, point: Array, tangent: Array, collocation: Collocation) -> Cycle:
    """The Hopf point or the crossing next to a cycle, on the same mesh and with the same stability."""
    where = replace(cycle.where, point=point).heading(tangent)
    return replace(cycle, where=where, orbit=collocation.profiles(point), slopes=Slopes(0.0, 0.0, 0.0))


@np.errstate(all="ignore")
def _first_steps(walker: Walker, origins: Points, overreach: Overreach) -> list[Step | None]:
    """Along each origin's tangent. It is None where no length converges."""
    collocation = walker.collocation
    steps: list[Step | None] = [None] * len(origins)
    length = np.full(len(origins), _TRIAL_LENGTHS[0])
    too_long = np.full(len(origins), np.inf)
    lanes = np.arange(len(origins))
    for trial in range(1, _MOST_ROUNDS):
        guesses = guesses_along(collocation, origins.take(lanes), length[lanes])
        cycles = walker.solved(settled(collocation, guesses, guesses.border, FROM_A_LINEAR_GUESS))
        is_done = np.zeros(len(lanes), dtype=bool)
        for place, (lane, cycle) in enumerate(zip(lanes.tolist(), cycles)):
            is_sound = cycle and cycle.error < USELESS
            step = _step_from(origins.point[:, [lane]], cycle, collocation) if cycle and is_sound else None
            ratio = overreach(lane, guesses.take([place]), step) if step else np.inf
            if not (step or steps[lane]):
                length[lane] = _TRIAL_LENGTHS[trial % len(_TRIAL_LENGTHS)]
                continue
            if ratio < _WANTED[1] or not steps[lane]:
                steps[lane] = step
            if ratio >= _WANTED[1]:
                too_long[lane] = length[lane]
            is_done[place] = max(ratio, length[lane] / too_long[lane]) > _WANTED[0] and ratio < _WANTED[1]
            length[lane] = min(length[lane] / np.clip(ratio if step else 3, 1 / 100, 100), too_long[lane] / 2)
        if not len(lanes := lanes[~is_done]):
            break
    return steps


def guesses_along(collocation: Collocation, origins: Points, length: Array) -> Points:
    """Guesses at these lengths along the tangents, with scales that fit them."""
    orbits, tangents = map(collocation.profiles, (origins.point + length * origins.tangent, origins.tangent))
    guesses = cycle_points(
        collocation.field, orbits, tangents, origins.parameters, units_of(origins, collocation.field)
    )
    # A state that the tangent leaves at rest is about to move.
    least = _MOVING * np.minimum(length, 1) * origins.scale
    return replace(guesses, scale=np.maximum(guesses.scale, np.maximum(least, np.abs(length * origins.tangent))))


def _step_from(origin: Array, cycle: Cycle, collocation: Collocation) -> Step:
    """On a parabola the chord is the mean of the two tangents, which gives that at the origin."""
    there = cycle.where
    tangent = 2 * (there.point - origin) + there.length_to(origin) * there.tangent
    return Step(singular_end(cycle, origin, tangent, collocation), cycle)


def at_rest(field: VectorField, centres: Points, frequency: Array, q: Array) -> Points:
    """Hopf points as cycles of no size, heading outwards. They have the field's unsided parameters."""
    size, intervals = len(q), mesh.COUNTS[0]
    phases = 2 * np.pi * (np.arange(intervals)[:, None] + GAUSS.shares) / intervals
    units = centres.scale.copy()
    for lane, own in enumerate(units.T):
        own[:size] = natural_units(field, centres.point[:, lane], own[:size], centres.parameters[:, [lane]])
    q = q / np.abs(q / units[:size]).max(axis=0)
    ellipses = (np.exp(1j * phases)[..., None] * q.T[:, None, None]).real
    durations = np.repeat(2 * np.pi / frequency[:, None] / intervals, intervals, axis=1)
    orbits = Profiles(centres.point[:size].T[:, None, None] + 0 * ellipses, durations, centres.point[size:].T)
    outwards = Profiles(ellipses, 0 * durations, 0 * orbits.free)
    points = cycle_points(field, orbits, outwards, np.vstack([centres.parameters, np.zeros(q.shape)]), units)
    return replace(points, scale=points.least_scale, tangent=outwards.unknowns())


def from_hopf_points(walker: Walker, centres: Points, frequency: Array, q: Array) -> list[Step | None]:
    """Each Hopf point's first step, or None. The arguments are those of `at_rest`."""

    def overreach(lane: int, guess: Points, step: Step) -> float:
        linear, units = map(walker.collocation.profiles, (guess.point, guess.least_scale))
        hopf, cycle = step
        relative = linear.swings / units.values[:, 0, 0]
        distortion = np.ptp(cycle.orbit.values - linear.values, axis=(1, 2)) / linear.swings
        shift = (cycle.value - hopf.value) / units.free[0, 0]
        slowing = np.log(cycle.period / hopf.period)
        # Unless the parameter has moved as the square of the radius, a fold may lie in the step.
        is_quadratic = abs(shift) < CLEAR_SLOPE or not cycle.slopes.swing or abs(hopf_forecast(cycle) / shift + 1) < 0.2
        return max(
            distortion[relative > _MOVING * relative.max()].max() / _DISTORTION,
            np.sqrt(max(abs(shift), abs(slowing)) / NEAR_A_HOPF_POINT),
            0.0 if is_quadratic else 2 * _WANTED[1],
        )

    return _first_steps(walker, at_rest(walker.collocation.field, centres, frequency, q), overreach)


def _off_the_branch(walker: Walker, origins: Points) -> list[Step | None]:
    at_origins = walker.examined(origins)

    def overreach(lane: int, guess: Points, step: Step) -> float:
        crossing, cycle = step
        moves = np.abs(cycle.orbit.values - crossing.orbit.values).max(axis=(0, 1, 2)) / crossing.swings
        return max(
            moves[crossing.is_moving].max(initial=0.0) / (2 * _DISTORTION),
            np.sqrt(np.abs(cycle.exponents).min() / _CLEAR_EXPONENT),
            np.sqrt(abs(cycle.value - crossing.value) / guess.scale[-1, 0] / _CLEAR_EXPONENT),
            np.sqrt(_approach(at_origins[lane], cycle) / _TOWARDS_THE_CIRCLE),
        )

    return _first_steps(walker, origins, overreach)


def _approach(origin: Cycle, cycle: Cycle) -> float:
    """The largest move of a multiplier beside the unit circle, over its distance from that at the origin."""
    others = origin.exponents[origin.has_a_side & (np.abs(origin.exponents.real) < _BESIDE_THE_CIRCLE)]
    others = others[np.abs(others) > np.abs(origin.exponents).min()]
    moves = np.abs(np.exp(cycle.exponents)[:, None] - np.exp(others)).min(axis=0)
    return float((moves / np.abs(others.real)).max(initial=0.0))


def from_crossings(walker: Walker, crossings: Points) -> list[tuple[Step | None, Step | None]]:
    """For each crossing, the first steps to both sides along the other branch."""
    field = walker.collocation.field
    # The other branch must lie across this one in the same scales as the first guesses have.
    orbits, tangents = map(walker.collocation.profiles, (crossings.point, crossings.tangent))
    crossings = cycle_points(field, orbits, tangents, crossings.parameters, units_of(crossings, field))
    across = Linearised(walker.collocation, crossings.point, crossings.parameters, [crossings.border], crossings.scale)
    heading = crossings.heading(across.null_vector())
    return list(zip(_off_the_branch(walker, heading), _off_the_branch(walker, heading.reversed())))


def from_doublings(walker: Walker, doublings: Points) -> list[Step | None]:
    """Each doubling's first step along the doubled branch, or None.

    Round the cycle twice, with the critical mode added on one lap and taken away on the other.
    """
    collocation, size = walker.collocation, walker.collocation.field.size
    orbits = collocation.profiles(doublings.point)
    mode = Variational(collocation, doublings).mode(np.full(len(doublings), -1.0)).real
    winding = doublings.parameters[-size:]
    laps = np.concatenate([orbits.values, orbits.values + winding.T[:, None, None]], axis=1)
    twice = Profiles(laps, np.tile(orbits.durations, 2), orbits.free)
    apart = Profiles(np.concatenate([mode, -mode], axis=1), 0 * twice.durations, 0 * twice.free)
    parameters = np.vstack([doublings.parameters[:-size], 2 * winding])
    origins = cycle_points(collocation.field, twice, apart, parameters, units_of(doublings, collocation.field))
    return [
        step and step._replace(after=replace(step.after, is_on_its_parents_mesh=True))
        for step in _off_the_branch(walker, origins)
    ]
