"""Following the nominal bifurcation point to each realisation, along a straight line in the parameters."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from symbif.expressions.floats import Array, Values, take
from symbif.model.probes import Probes
from symbif.reduction.numeric.newton import Newton, Solution, State

REACHED, ENDED, FAILED = 0, 1, 2
_MOST_ROUNDS = 150
_SHORTEST_STEP = 1e-14


def scale_of(point: Array) -> Array:
    """A size for each unknown, also for one that is zero."""
    size = np.abs(point)
    size[:-2] = np.maximum(size[:-2], 1e-2 * size[:-2].max(axis=0))
    return np.where(size > 1e-12, size, 1.0)


@dataclass(frozen=True)
class Follower:
    newton: Newton
    start: Solution
    nominal: dict[sp.Symbol, float]
    tangents: dict[sp.Symbol, State]
    scale: Array

    @classmethod
    def around(cls, newton: Newton, start: Solution, probes: Probes) -> "Follower":
        nominal, scale, tangents = probes.first, scale_of(start.state.point), {}
        for symbol in nominal:  # these only predict: Newton's method corrects with exact derivatives
            nudge = 1e-6 * probes.spread(symbol)
            nudged = {s: np.array([value + nudge * (s == symbol)]) for s, value in nominal.items()}
            change = newton.step(start.state, nudged).change
            tangents[symbol] = State(np.nan_to_num(change.point) / nudge, np.nan_to_num(change.q) / nudge)
            scale[:-1] = np.maximum(scale[:-1], np.abs(change.point[:-1]) * 1e6)
        return cls(newton, start, nominal, tangents, scale)

    def follow(self, parameters: Values, count: int) -> tuple[State, Array]:
        """Each realisation's point, and whether it was reached, ended on the way, or was lost."""
        everyone = np.zeros(count, dtype=int)
        state = self.start.state.take(everyone)
        offsets = {symbol: parameters[symbol] - value for symbol, value in self.nominal.items()}
        velocity = State(np.zeros_like(state.point), np.zeros_like(state.q))
        for symbol, offset in offsets.items():
            velocity = velocity.plus(self.tangents[symbol], offset)
        path = _Path(count)
        active = np.arange(count)
        for _ in range(_MOST_ROUNDS):
            here, moving = state.take(active), velocity.take(active)
            scale = np.maximum(self.scale, np.abs(here.point))
            pace = np.abs(moving.point / scale).max(axis=0)
            step = np.minimum(np.minimum(path.step[active], 1 / pace), path.left[active])
            left = path.left[active] - step
            guess = here.plus(moving, step)
            between = {s: parameters[s][active] - left * offset for s, offset in take(offsets, active).items()}
            solution = self.newton.solve(guess, between, scale)
            correction = np.abs((solution.state.point - guess.point) / scale).max(axis=0)
            good = solution.converged & (correction < 0.03 + 0.5 * pace * step) & self._is_same_point(solution, between)
            if self.newton.hopf:  # with ω = 0 a fold solves the same equations
                good &= solution.state.point[-1] > 0.2 * here.point[-1]

            moved, new = active[good], solution.state.take(good)
            difference = new.plus(here.take(good), -1.0)
            velocity.put(moved, State(difference.point / step[good], difference.q / step[good]))
            state.put(moved, new)
            path.advance(moved, step[good], self._vital_signs(new, solution.speed[good]))
            path.retreat(active[~good], step[~good])
            active = active[path.open[active]]
            if not len(active):
                break
        return state, path.status

    def _is_same_point(self, solution: Solution, parameters: Values) -> Array:
        same = solution.orientation == self.start.orientation
        if self.newton.anchor:  # the anchored state must really belong to a branch of equilibria
            local = self.newton.derivatives.at(solution.state.point[:-1], parameters, second=False)
            same &= np.abs(local.rates).max(axis=0) <= 1e-9 * np.abs(local.jacobian.entries).max(axis=0) + 1e-300
        return same

    def _vital_signs(self, state: State, speed: Array) -> Array:
        """Quantities that start at 1 and fall linearly to 0 where the point ends: by merging, ω → 0, or escaping."""
        origin = self.start.state.point
        frequency = state.point[-1] / origin[-1] if self.newton.hopf else np.ones_like(speed)
        distance = np.abs((state.point - origin) / self.scale).max(axis=0)
        return np.stack([(speed / self.start.speed) ** 2, frequency**2, 1 / (1 + distance)])


class _Path:
    """The share of its way that each realisation has left, and its next step."""

    def __init__(self, count: int) -> None:
        self.left, self.step = np.ones(count), np.ones(count)
        self.signs, self.gaps = np.ones((3, count)), np.full((3, count), np.inf)
        self.status, self.open = np.full(count, FAILED), np.ones(count, dtype=bool)

    def advance(self, moved: Array, step: Array, signs: Array) -> None:
        self.left[moved] = left = self.left[moved] - step
        fall = self.signs[:, moved] - signs
        gaps = np.where(fall > 0, signs / fall * step, np.inf)
        # A true end stays where it was forecast. A sign that merely decays pushes its forecast ahead at every step.
        steady = np.abs(gaps + step - self.gaps[:, moved]) < 0.7 * step
        ended = (steady & (signs < 1e-4) & (30 * gaps < left)).any(axis=0)
        self.signs[:, moved], self.gaps[:, moved] = signs, gaps
        nearest = np.where((signs < 0.5) & (gaps < left), gaps, np.inf).min(axis=0)
        self.step[moved] = np.minimum(2 * step, 0.8 * nearest)
        self._close(moved[ended], ENDED)
        self._close(moved[left <= 0], REACHED)

    def retreat(self, stuck: Array, step: Array) -> None:
        self.step[stuck] = step / 3
        hopeless = stuck[~(step > _SHORTEST_STEP)]
        self._close(hopeless, FAILED)
        self._close(hopeless[self.signs[:2, hopeless].min(axis=0) < 1e-9], ENDED)

    def _close(self, finished: Array, status: int) -> None:
        self.status[finished], self.open[finished] = status, False
