"""One periodic orbit on a branch, with what the branch's follower needs to know of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.follower import settled
from symbif.continuation.points import Points
from symbif.cycles import mesh
from symbif.cycles.collocation import Collocation
from symbif.cycles.floquet import Floquet
from symbif.cycles.profiles import Profiles, peaks
from symbif.cycles.scales import swings_of
from symbif.expressions.floats import Array

_LEAST_NOISE = 1e-6
_CAUTION = 10.0
"""The logarithm of a multiplier has a sign once it exceeds the first, and the second times the trivial one's."""
_NEUTRAL = 1e-9
"""What the mesh's error may leave of a logarithm that is 0, where the trivial one happens to be better."""
_NEAR_ONE = 0.1
"""Of a multiplier's logarithm."""
REAL = 1e-6
"""An angle within which a multiplier is real."""


class Signature(NamedTuple):
    """How many multipliers lie outside the unit circle."""

    above_one: int
    below_minus_one: int
    complex: int


class Slopes(NamedTuple):
    """How a cycle changes along its branch's tangent."""

    parameter: float
    """In its scale."""
    period: float
    """Of its logarithm."""
    swing: float
    """Of the logarithm of the swing that changes most slowly. It is 0 unless all change the same way."""


@dataclass(frozen=True, eq=False)
class Cycle:
    """A solved periodic orbit, with its multipliers and its place on its branch."""

    where: Points
    """Of one lane."""
    orbit: Profiles
    exponents: Array
    """The complex logarithms of the multipliers but the trivial one, by falling size."""
    trivial: complex
    """That one's logarithm."""
    slopes: Slopes
    turns: Array
    """Each state's period as an angle, or infinity."""
    widest: Array | float = 0.0
    """Each state's largest swing on the way here."""
    is_on_its_parents_mesh: bool = False
    """Whether it is the first after a doubling, whose symmetry that mesh keeps exactly."""

    @property
    def value(self) -> float:
        """Of the last free parameter."""
        return float(self.where.point[-1, 0])

    @cached_property
    def period(self) -> float:
        return float(self.orbit.period[0])

    @property
    def intervals(self) -> int:
        return self.orbit.durations.shape[1]

    @cached_property
    def extremes(self) -> Array:
        """Each state's lowest and highest value, as two rows. An angle that winds on has none, and gets 0."""
        states = np.moveaxis(self.orbit.on_grid()[1][0], -1, 0)
        return np.where(self.winding == 0, [-peaks(-states), peaks(states)], 0.0)

    @property
    def winding(self) -> Array:
        """How far each state moves on in a period."""
        return np.asarray(self.where.parameters[-self.orbit.values.shape[-1] :, 0])

    @cached_property
    def swings(self) -> Array:
        """Of each state, and at least what counts for one at rest."""
        return np.asarray(swings_of(self.where, self.orbit.values.shape[-1])[0])

    @cached_property
    def error(self) -> float:
        """Of the logarithm of a multiplier near the unit circle. It is infinite if this is no orbit at all."""
        is_sound = np.isfinite(self.trivial) and (self.orbit.durations > 0).all()
        return abs(self.trivial) if is_sound and np.isfinite(self.where.tangent / self.where.scale).all() else np.inf

    def shifted(self, laps: int) -> Array:
        """The values at the nodes, the period over `laps` later. An angle is wound back by as much."""
        orbit = self.orbit
        turns, times = np.divmod(orbit.times + self.period / laps, self.period)
        return np.asarray(orbit.at(orbit.places(times)) + (turns - 1 / laps)[..., None] * self.winding)

    def after(self, earlier: "Cycle") -> "Cycle":
        """As one that lies further along that one's branch."""
        return replace(self, widest=np.maximum(earlier.widest, earlier.swings))

    def unevenness(self, laps: int) -> float:
        """How far it is from going so many times round a shorter cycle."""
        return float(np.abs(self._change_after(laps)).max())

    def _change_after(self, laps: int) -> Array:
        """At each node, after the period over `laps`, in the swings.

        A state may owe its whole swing to a doubling, so one that has shrunk more than the others counts less.
        """
        if (np.round(self.winding / self.turns) % laps).any():
            return np.ones_like(self.orbit.values)
        widest = np.maximum(self.widest, self.swings)
        swings = np.maximum(widest * (self.orbit.swings / widest).max(), self.swings)
        return np.asarray((self.shifted(laps) - self.orbit.values) / swings)

    @cached_property
    def odd_part(self) -> Array:
        """The difference between its two halves. It changes its sign where a doubled branch passes its parent."""
        return self._change_after(2)

    @cached_property
    def asymmetry(self) -> float:
        """Between its two halves. It is 0 where a doubled branch meets its parent."""
        return float(np.abs(self.odd_part).max())

    @cached_property
    def _errors(self) -> Array:
        """Of each exponent. Beside its parent, the mesh's error unfolds the doubling and moves the one near 0 more."""
        is_near_one = (np.abs(self.exponents) < _NEAR_ONE) & (not self.is_on_its_parents_mesh)
        return np.where(is_near_one, self.error / np.clip(self.asymmetry, _NEAR_ONE**4, 1), self.error)

    @cached_property
    def has_a_side(self) -> Array:
        """For each multiplier, whether it lies off the unit circle by more than its error."""
        return np.asarray(np.abs(self.exponents.real) > _LEAST_NOISE + _CAUTION * self._errors)

    @cached_property
    def is_clear(self) -> bool:
        """Whether no multiplier lies on the unit circle."""
        return bool(self.has_a_side.all())

    @property
    def has_two_critical(self) -> bool:
        """Whether more than one multiplier lies on the unit circle."""
        return bool(np.count_nonzero(~self.has_a_side) > 1)

    @property
    def is_moving(self) -> Array:
        """For each state."""
        return np.asarray(self.orbit.swings[0] > self.swings / 2)

    @property
    def is_at_rest(self) -> bool:
        return not self.is_moving.any()

    @property
    def growth(self) -> float:
        """The logarithm of the largest multiplier's size, without the trivial one."""
        return float(self.exponents.real.max(initial=-np.inf))

    @property
    def is_stable(self) -> bool:
        """Beyond doubt. A neutral cycle is not."""
        return bool((self.exponents.real < -self._errors - _NEUTRAL).all() and np.isfinite(self.error))

    @property
    def is_unstable(self) -> bool:
        """Likewise."""
        return bool((self.exponents.real > self._errors + _NEUTRAL).any())

    @cached_property
    def signature(self) -> Signature:
        angles = np.abs(self.exponents.imag[self.exponents.real > 0])
        above_one = int((angles < REAL).sum())
        below_minus_one = int((angles > np.pi - REAL).sum())
        return Signature(above_one, below_minus_one, len(angles) - above_one - below_minus_one)

    def distance_in_extremes(self, other: "Cycle") -> float:
        return float((np.abs(self.extremes - other.extremes) / np.maximum(self.swings, other.swings)).max())

    def distance(self, other: "Cycle") -> float:
        """In the period and the extremes, which depend neither on the mesh nor on where time starts."""
        return max(self.distance_in_extremes(other), abs(float(np.log(self.period / other.period))))


@np.errstate(all="ignore")
def cycles_at(collocation: Collocation, points: Points, multipliers: Floquet | None = None) -> list[Cycle]:
    """A record for each lane of these points, with its multipliers if they are given."""
    multipliers = multipliers or Floquet(np.zeros((len(points), 0)), np.full(len(points), np.nan))
    orbits, tangents = map(collocation.profiles, (points.point, points.tangent))
    departures = orbits.values - orbits.values.mean(axis=(1, 2), keepdims=True)
    growth = (departures * tangents.values).sum(axis=(1, 2)) / (departures**2).sum(axis=(1, 2))
    growth = np.where(orbits.swings < swings_of(points, collocation.field.size) / 2, np.nan, growth)
    least, most = np.fmin.reduce(growth, axis=1), np.fmax.reduce(growth, axis=1)
    slopes = [
        points.tangent[-1] / points.scale[-1],
        tangents.period / orbits.period,
        np.select([least > 0, most < 0], [least, most], 0.0),
    ]
    turns = np.full(collocation.field.size, np.inf)
    turns[collocation.field.angles] = collocation.field.turns
    lanes = [points.take([lane]) for lane in range(len(points))]
    return [
        Cycle(where, collocation.profiles(where.point), own, complex(one), Slopes(*speeds), turns)
        for where, own, one, speeds in zip(lanes, *multipliers, np.transpose(slopes).tolist())
    ]


def with_modes_at_rest(field: VectorField, cycle: Cycle) -> Cycle:
    """A Hopf point as a cycle of no size, whose multipliers come from its eigenvalues."""
    point = np.append(cycle.orbit.mean, cycle.orbit.free)[:, None]
    logarithms = cycle.period * field.eigenvalues(point, cycle.where.parameters[: -field.size])[:, 0]
    others = np.delete(logarithms, np.abs(logarithms - 2j * np.pi).argmin())
    others[np.abs(others + 2j * np.pi).argmin()] = 0
    exponents = others.real + 1j * np.angle(np.exp(1j * others.imag))
    return replace(cycle, exponents=exponents[np.argsort(-exponents.real, kind="stable")], trivial=0j)


def error_of_the_mesh(collocation: Collocation, cycle: Cycle) -> float:
    """The error in the parameter: twice its change when each interval is halved, or what the multiplier says."""
    guess = mesh.bisected(collocation, cycle.where)
    finer, (converged,), *_ = settled(collocation, guess, guess.border)
    change = abs(finer.point[-1, 0] - cycle.value) if converged else cycle.error * cycle.where.scale[-1, 0]
    return float(2 * change)
