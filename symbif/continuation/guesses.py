"""Guesses for equilibria: the user's own values, plain ones, and others scattered over orders of magnitude."""

from collections.abc import Callable
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from symbif.continuation.points import Points
from symbif.expressions.floats import Array

_FILLERS = (1.0, 0.0, 0.1, 10.0, -1.0)
"""For the states that have no value, in turn. Textbook models have their equilibria near these."""
_NUDGE = 1e-3
"""Of the usual size: off an invariant plane, and off log 0."""
_DECADES = (-2.0, 1.5)
"""Around the usual size. Newton's method reaches about as far again."""
_DECADES_AROUND = (-1.0, 4.0)
"""Of a known equilibrium's scales, which are 1e-4 of its size where it does not move."""


class Guesses(NamedTuple):
    """The last axis runs over the guesses."""

    points: Array
    """The states, then the parameter."""
    relaxes: Array
    """Whether it follows the flow or Newton's method."""
    stays_positive: Array
    line: Array
    """Which column of the fixed parameters it has."""

    def followed_by(self, other: "Guesses") -> "Guesses":
        """Both sets as one."""
        return Guesses(*(np.concatenate(pair, axis=-1) for pair in zip(self, other)))

    def take(self, chosen: Array | slice) -> "Guesses":
        """Some of them."""
        return Guesses(*(part[..., chosen] for part in self))


class Approach(NamedTuple):
    """How a guess is taken to an equilibrium."""

    relaxes: bool
    stays_positive: bool = False


_NEWTON = Approach(relaxes=False)
_RELAXING = Approach(relaxes=True)


def _each_its_own_size(generator: np.random.Generator, usual: Array) -> Array:
    return np.asarray(usual * 10 ** generator.uniform(*_DECADES, len(usual)))


def _all_of_one_size(generator: np.random.Generator, usual: Array) -> Array:
    """Many models are symmetric."""
    return np.asarray(usual[0] * 10 ** generator.uniform(*_DECADES) * generator.uniform(0.5, 1.5, len(usual)))


class Strategy(NamedTuple):
    """How a scattered guess is drawn and solved."""

    sizes: Callable[[np.random.Generator, Array], Array]
    has_random_signs: bool
    approach: Approach


_STRATEGIES = (
    Strategy(_each_its_own_size, False, _NEWTON),
    Strategy(_each_its_own_size, False, _RELAXING),
    Strategy(_all_of_one_size, True, _NEWTON),
    Strategy(_each_its_own_size, True, _RELAXING),
    Strategy(_each_its_own_size, False, _NEWTON._replace(stays_positive=True)),
    Strategy(_all_of_one_size, False, _RELAXING._replace(stays_positive=True)),
    Strategy(_each_its_own_size, True, _NEWTON),
    Strategy(_each_its_own_size, False, _RELAXING._replace(stays_positive=True)),
    Strategy(_all_of_one_size, False, _NEWTON),
    Strategy(_all_of_one_size, True, _RELAXING),
)
"""They take turns. Those that stay positive serve a model of concentrations that does not say so."""


def usual_size(given: Array) -> float:
    """The geometric mean of the user's values that are not 0, or 1."""
    stated = np.abs(np.nan_to_num(given))
    return float(np.exp(np.log(stated[stated > 0]).mean())) if stated.any() else 1.0


def guesses_from(given: Array, levels: Array, count: int, nonnegative: bool) -> Guesses:
    """The user's values, then unless `count` is 0 plain ones and so many scattered ones, at levels of the parameter.

    `given` has a value or NaN for each state.
    """
    own, *plain = (np.where(np.isnan(given), filler, given) for filler in _FILLERS)
    nudged = np.where(own == 0, _NUDGE * usual_size(given), own)
    first = levels[0]
    rows = [(own, first, _NEWTON), (own, first, _RELAXING), (nudged, first, _RELAXING._replace(stays_positive=True))]
    if count:
        rows += [(states, first, _NEWTON) for states in (nudged, *plain * bool(np.isnan(given).any()), 0 * own)]
        rows += [(nudged, level, _RELAXING) for level in levels[1:]]

    generator = np.random.default_rng(0)
    usual = np.where(np.abs(given) > 0, np.abs(given), usual_size(given))
    for (sizes, has_random_signs, approach), level in islice(zip(cycle(_STRATEGIES), cycle(levels)), count):
        signs = np.where(own < 0, -1, 1)
        if has_random_signs and not nonnegative:
            signs = generator.choice([-1, 1], len(given))
        rows.append((signs * sizes(generator, usual), level, approach))

    points = np.array([np.append(states, level) for states, level, _ in rows]).T
    relaxes, stays_positive = np.array([approach for *_, approach in rows]).T
    return Guesses(points, relaxes, stays_positive | nonnegative, np.zeros(len(rows), dtype=int))


def guesses_around(known: Points, count: int, line: Array | None = None) -> Guesses:
    """Beside known equilibria, at distances of many orders of their scales. No offset hides a neighbour from these."""
    generator = np.random.default_rng(1)
    chosen = np.resize(np.arange(len(known)), count if len(known) else 0)
    offsets = generator.standard_normal((len(known.point), len(chosen)))
    offsets *= 10 ** generator.uniform(*_DECADES_AROUND, len(chosen))
    offsets[-1] = 0
    never = np.zeros(len(chosen), dtype=bool)
    lines = np.zeros(len(chosen), dtype=int) if line is None else line[chosen]
    return Guesses(known.point[:, chosen] + offsets * known.scale[:, chosen], never, never, lines)
