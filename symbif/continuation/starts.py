"""Equilibria from poor guesses: by damped Newton steps, by relaxing in time, and by deflating those already found.

Relaxing is pseudo-transient continuation, (I/h − J)δ = f with a time step h that grows as the state settles (Kelley and
Keyes, doi 10.1137/S0036142996304796). Long implicit steps also settle on the focus inside a limit cycle. Deflation
divides f by the distance to each known solution (Farrell, Birkisson and Funke, doi 10.1137/140984798).
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.continuation.field import Gauge, VectorField
from symbif.continuation.flow import rested
from symbif.continuation.follower import held_at
from symbif.continuation.guesses import Guesses, guesses_from, usual_size
from symbif.continuation.magnitudes import balanced_sizes
from symbif.continuation.points import Points
from symbif.continuation.scales import with_own_scales
from symbif.continuation.tolerances import DEFINING, NEGATIVE
from symbif.expressions.arguments import arguments_in
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.numerics.newton import Iteration, Lanes, newton
from symbif.simulation.long_run import LongRun, long_run

_ROAMING = Iteration(tolerance=DEFINING, most=140, contraction=np.inf)
_DEFLATING = Iteration(tolerance=DEFINING, most=30, contraction=np.inf)
"""From a poor guess corrections may grow for a while, so neither of these two asks for contraction."""
_POLISHING = Iteration(tolerance=DEFINING, most=8, contraction=0.9)
"""At a singular solution the corrections only halve, and so few do not converge."""
_MOST_NEWTON_STEPS = 50
"""Newton's method that has not arrived by then is wandering. Relaxing may need the rest of the iterations."""
_CHANGE = 0.4
"""The relative change that one step in time aims at."""
_TIME_TOLERANCE = 1e-3
"""Of an integration in time, which need only end in the right basin."""
_BESIDE = 1e-4
"""A scaled distance well beyond the tolerance of polishing."""
_LARGEST_PHASE = _BESIDE / DEFINING
"""In radians. Beyond it, the tolerance of polishing exceeds that distance."""
_REACH_OF_GUESSES = 3
"""Powers of ten by which an equilibrium may differ from the usual size, and yet be reached from scattered guesses."""
_DISPARATE = 1e-10
"""Between two states. `least_scales` takes the smaller for 0, unless its size is stated."""
_FREE_GUESSES = 8
"""They only choose the words of a message."""
_SINGULAR = 1e-14
"""Of the equilibrated Jacobian's smallest singular value."""


class Starts(NamedTuple):
    """What a batch of guesses has come to."""

    points: Points
    """Regular equilibria, in the order of their guesses."""
    singular: int
    """How many guesses came to rest where the Jacobian is singular."""


class TrialOrbit(NamedTuple):
    """The one orbit that was run in time because no guess led to an equilibrium."""

    field: VectorField
    level: float
    """Of the parameter."""
    run: LongRun
    is_guessed: bool
    """Whether it starts from 1 in states that have no value."""
    ends_negative: bool = False
    """Whether something under `nonnegative` is negative where it ends."""
    ends_unstable: bool = False
    """Whether it is known to end at or around an isolated equilibrium that is not stable."""


def least_scales(states: Array, given: Array) -> Array:
    """The size below which a state's change no longer counts as large. `given` is NaN where the user gave no value.

    A state that is 0 takes after the others. Rounding in the largest limits how small a scale may be, unless the
    user's own value shows that the state has smaller units.
    """
    sizes = np.abs(states)
    stated = np.nan_to_num(np.abs(given))[:, None]
    largest = np.maximum(sizes.max(axis=0), 1e-3 * stated.max())
    largest = np.where(largest > 1e-30, largest, 1.0)
    floor = np.where(stated > 0, np.minimum(1e-6 * largest, 1e-2 * stated), 1e-6 * largest)
    is_zero = sizes < 1e-4 * floor
    logs = np.where(is_zero, 0.0, np.log(sizes + 1e-300))
    usual = np.where(
        is_zero.all(axis=0), stated.max() or 1.0, np.exp(logs.sum(axis=0) / np.maximum((~is_zero).sum(axis=0), 1))
    )
    return np.where(is_zero, 0.1 * np.where(stated > 0, stated, usual), np.maximum(0.05 * sizes, floor))


class Starter:
    """Takes guesses to regular equilibria, in each of several ways."""

    def __init__(
        self, field: VectorField, fixed: Array, given: Array, parameter_scale: float, stated: Array | None = None
    ) -> None:
        """`fixed` is one set of values, or has a column for each line of a plane that is searched.

        `stated` are the user's own values, if `given` has 0 in place of some that are tiny.
        """
        self._stated = given if stated is None else stated
        self.field = field
        self.given = given
        self._sizes = given
        self.parameter_scale = parameter_scale
        self.parameters = field.unsided(fixed if fixed.ndim == 2 else fixed[:, None])
        self.has_seen_negative = False
        """Whether an equilibrium was left out because something under `nonnegative` is negative there."""

    def heed_units(self, level: float) -> None:
        """Where the equations suggest very unequal sizes, take the scales from those and not from the largest state."""
        if (other := self.in_other_units(level)) and np.abs(other.given).min() < _DISPARATE * np.abs(other.given).max():
            self._sizes = other.given

    def in_other_units(self, level: float) -> "Starter | None":
        """With the sizes that the equations suggest for states that have none, if the usual guesses miss those."""
        fixed = self.parameters[: len(self.field.fixed)]
        has_none = np.nan_to_num(self.given) == 0
        if not has_none.any():
            return None
        sizes = balanced_sizes(self.field, fixed[:, 0], level)
        is_missed = has_none & (np.abs(np.log10(sizes / usual_size(self.given))) > _REACH_OF_GUESSES)
        if not is_missed.any():
            return None
        return Starter(self.field, fixed, np.where(has_none, sizes, self.given), self.parameter_scale)

    def finds_only_negative(self, levels: Array) -> bool:
        """To be asked where no equilibrium was found. It also tries guesses that are free to turn negative."""
        if self.field.nonnegative and not self.has_seen_negative:
            self.roam(guesses_from(self.given, levels, _FREE_GUESSES, nonnegative=False))
        return self.has_seen_negative

    def scales(self, point: Array) -> Array:
        return np.vstack([least_scales(point[:-1], self._sizes), np.full(point.shape[1], self.parameter_scale)])

    def guess_at(self, point: Array, parameters: Array) -> Points:
        """With rough scales, from the states' own sizes."""
        scale = self.scales(point)
        scale[:-1] = np.maximum(scale[:-1], np.abs(point[:-1]))
        return Points.at(point, parameters, scale)

    @np.errstate(all="ignore")
    def roam(self, guesses: Guesses, known: Points | None = None) -> Starts:
        """Those among the `known` equilibria that have a guess's values of all parameters repel it."""
        size = self.field.size
        levels = guesses.points[-1]
        parameters = self.parameters[:, guesses.line]
        if known is not None:
            repels = (known.point[-1][:, None] == levels) & (known.parameters[..., None] == parameters[:, None]).all(
                axis=0
            )
        floors = least_scales(guesses.points[:-1], self._sizes)
        inverse_steps = np.full(len(levels), np.nan)
        rounds = np.zeros(len(levels))

        def corrector(states: Array, lanes: Lanes) -> tuple[Array, Array]:
            rates, jacobians = self.field.equilibria.linearised(
                np.vstack([states, levels[lanes]]), parameters[:, lanes]
            )
            scale = np.maximum(np.abs(states), floors[:, lanes])
            first = np.abs(rates / scale).max(axis=0) / _CHANGE
            inverse = np.where(np.isnan(inverse_steps[lanes]), first, inverse_steps[lanes]) * guesses.relaxes[lanes]
            shifted = inverse[:, None, None] * np.eye(size) - jacobians[:, :, :size]
            change = matrices.solve(shifted * scale.T[:, None], rates)[0] * scale
            change = np.where(rates.any(axis=0), change, 0.0)
            if known is not None:
                change = change * _deflation(states, change, scale, known.point[:-1], repels[:, lanes])
            relative = np.abs(change / scale).max(axis=0)
            inverse_steps[lanes] = inverse * np.clip(relative / _CHANGE, 0.1, 4)
            change = change / np.maximum(1, relative / 2)
            change = np.where(guesses.stays_positive[lanes] & (states >= 0), np.maximum(change, -0.95 * states), change)
            rounds[lanes] += 1
            is_lost = ((rounds[lanes] > _MOST_NEWTON_STEPS) & ~guesses.relaxes[lanes]) | (
                np.abs(states) > 1e12 * floors[:, lanes].max(axis=0)
            ).any(axis=0)
            return np.where(is_lost, np.nan, change), change[:0]

        states, at_rest, *_ = newton(corrector, guesses.points[:-1], floors, _ROAMING if known is None else _DEFLATING)
        return self.polished(np.vstack([states, levels]), parameters, at_rest)

    @np.errstate(all="ignore")
    def integrate(self, guess: Array) -> Starts:
        """Where the flow itself leads from one guess. That is slower than relaxing, but never steps across a pole."""
        start = self.guess_at(guess[:, None], self.parameters[:, :1])
        reached = rested(self.field, start, np.zeros((self.field.size, 1)), _TIME_TOLERANCE).points
        return self.polished(reached.point, start.parameters, np.zeros(1, dtype=bool))

    def in_the_long_run(self, guess: Array) -> tuple[Starts, TrialOrbit]:
        """The last resort: what the flow does from one guess, and any equilibrium where it rests or goes round."""
        guess = np.append(np.where(self.given == 0, self._stated, guess[:-1]), guess[-1])
        start = self.guess_at(guess[:, None], self.parameters[:, :1])

        def linearised(states: Array) -> tuple[Array, Array]:
            rates, derivatives = self.field.equilibria.linearised(np.vstack([states, guess[-1:]]), start.parameters)
            return rates, derivatives[:, :, :-1]

        run = long_run(linearised, guess[:-1], start.scale[:-1, 0])
        never = np.zeros(1, dtype=bool)
        end = self.guess_at(np.append(run.states, guess[-1])[:, None], start.parameters)
        starts = self.roam(Guesses(end.point, never, never, never.astype(int)))
        is_negative = bool(self.field.positivity(end.point, end.parameters, end.scale)[0] < NEGATIVE)
        is_guessed = bool(np.isnan(self.given).any())
        return starts, TrialOrbit(self.field, guess[-1], run, is_guessed, is_negative)

    @np.errstate(all="ignore")
    def project(self, guesses: Guesses) -> Starts:
        """By shortest steps with the parameter free, which also reach an isola that lies between the levels."""
        points = guesses.points
        parameters = self.parameters[:, guesses.line]
        floors = self.scales(points)
        curve = self.field.equilibria
        borders = np.cos(np.arange(1.0, len(points) + 1))[:, None] / floors

        def corrector(point: Array, lanes: Lanes) -> tuple[Array, Array]:
            scale = np.maximum(np.abs(point), floors[:, lanes])
            change, tangent, _ = curve.correct(point, parameters[:, lanes], borders[:, lanes], scale)
            change = change - tangent * (change * tangent / scale**2).sum(axis=0) / ((tangent / scale) ** 2).sum(axis=0)
            return change / np.maximum(1, np.abs(change / scale).max(axis=0)), change[:0]

        point, converged, *_ = newton(corrector, points, floors, _DEFLATING)
        return self.polished(point[:, converged], parameters[:, converged], np.zeros(converged.sum(), dtype=bool))

    @np.errstate(all="ignore")
    def polished(self, points: Array, parameters: Array, at_rest: Array) -> Starts:
        finite = np.isfinite(points).all(axis=0)
        points = points[:, finite]
        parameters = parameters[:, finite]
        at_rest = at_rest[finite]
        linearised = self.field.equilibria.linearised
        rates, jacobians = linearised(points, parameters)
        sizes = np.nan_to_num(np.abs(jacobians) * np.maximum(np.abs(points), self.scales(points)).T[:, None]).sum(
            axis=2
        )
        at_rest = at_rest & (np.abs(rates) <= 1e-8 * sizes.T).all(axis=0)  # and not merely slow
        curve = self.field.equilibria
        found, converged, *_ = held_at(curve, self.guess_at(points, parameters), iteration=_POLISHING)
        # Again, with the scales of where it has arrived.
        found = with_own_scales(self.field, self.guess_at(found.point, parameters).heading(found.tangent))
        found, again, *_ = held_at(curve, found)
        # Where the terms of a rate cancel to nothing but rounding, any point passes for an equilibrium.
        rough = self.guess_at(found.point, parameters).heading(found.tangent)
        is_sharp = ~(np.abs(curve.doubt(rough)) > _BESIDE * rough.scale).any(axis=0)
        regular = converged & again & is_sharp & ~self._is_pole(found) & self._has_resolved_phases(found)
        regular[regular] = _is_regular(linearised(found.point[:, regular], parameters[:, regular])[1][:, :, :-1])
        allowed = self.field.positivity(found.point, found.parameters, found.scale) >= NEGATIVE
        self.has_seen_negative |= bool((regular & ~allowed).any())
        return Starts(found.take(regular & allowed), int(np.sum(at_rest & ~regular)))

    @cached_property
    def _phases(self) -> Gauge:
        return Gauge(self.field, arguments_in(self.field.nodes, self.field.states).periodic)

    def _has_resolved_phases(self, found: Points) -> Array:
        """A phase that keeps turning is soon so large that every Newton step is short beside it."""
        phases = self._phases(found).value if self._phases.count else np.zeros((0, len(found)))
        return np.asarray((np.abs(phases) < _LARGEST_PHASE).all(axis=0))

    def _is_pole(self, found: Points) -> Array:
        """Newton's step is as short beside a pole as beside a zero. But there the rate falls off on both sides."""
        offset = _BESIDE * found.scale * np.cos(np.arange(1.0, len(found.point) + 1))[:, None]
        here, left, right = (
            np.abs(self.field.equilibria.linearised(found.point + way * offset, found.parameters)[0])
            for way in (0, -1, 1)
        )
        return np.asarray(((here > 10 * left) & (here > 10 * right) & (left > 0)).any(axis=0))


def _deflation(states: Array, change: Array, scale: Array, known: Array, applies: Array) -> Array:
    """The factor by which dividing f by ∏ 1/(1 + d⁻²) stretches Newton's step, with d each scaled distance."""
    offsets = (states[:, None] - known[..., None]) / scale[:, None]
    squares = (offsets**2).sum(axis=0)
    slopes = -2 * (offsets * (change / scale)[:, None]).sum(axis=0) / (squares * (1 + squares))
    return np.asarray(1 / (1 - np.where(applies, slopes, 0).sum(axis=0)))


def _is_regular(jacobians: Array) -> Array:
    for axis in (2, 1, 2, 1):
        jacobians = np.nan_to_num(jacobians / np.abs(jacobians).max(axis=axis, keepdims=True, initial=0))
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.svd(jacobians, compute_uv=False)[:, -1] > _SINGULAR)
    return np.ones(len(jacobians), dtype=bool)
