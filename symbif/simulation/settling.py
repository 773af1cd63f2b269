"""Where each orbit of a batch comes to rest, by integrating it in time with a step of its own.

The error is measured against the orbit's distance from a reference point, and not against the states' sizes. An orbit
that starts a hair's breadth from an unstable equilibrium is thus seen to leave it, where an implicit method's long
steps would hold it there. An orbit that comes to rest on a saddle all the same is kicked off it, and measured from it.

The steps are those of `rosenbrock`, which says why they are not those of `adaptive`.
"""

from collections.abc import Callable
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON
from symbif.numerics import matrices
from symbif.numerics.newton import lanes_of
from symbif.simulation import rosenbrock

Linearised = Callable[[Array, Array], tuple[Array, Array]]
"""From the states of some lanes, to their rates and the stack of their Jacobians."""

_WINDOW = 300
_FEWEST_WINDOWS = 3
_MOST_WINDOWS = 16
"""Of steps. A stiff network comes to rest in a few hundred. An orbit gets more while it spirals inwards."""
_INWARDS = 0.9
"""The most of its swing that such an orbit keeps from one window to the next."""
_INFINITE = 1e30
"""In scales, which may themselves be too small by many powers of ten."""
_FAR = 1e3
_SINGULAR = 1e-24
"""An orbit that is so many scales away, with steps of this share of its longest, blows up. No stiffness is as great."""
_DEPTH = 1e-6
"""A state that falls towards 0 keeps its digits down to this share of its scale, since it may recover from there."""
_ROUNDING = 1e3 * EPSILON
"""Of the largest eigenvalue: a real part that has no sign."""
_OVERHEAD = 250.0
"""The work of one round's bookkeeping."""


class Rest(IntEnum):
    """How an orbit has ended."""

    STABLE = auto()
    """It is within the tolerance of a stable equilibrium."""
    ESCAPED = auto()
    MOVING = auto()
    """It goes round a cycle, or has not decided."""


class SettledOrbits(NamedTuple):
    """The last states, (states, orbits), and each orbit's `Rest`."""

    states: Array
    """Where each has got to."""
    rest: Array
    steps: int
    """Of all lanes together."""
    overhead: float


@np.errstate(all="ignore")
def settle(
    linearised: Linearised,
    start: Array,
    reference: Array,
    scale: Array,
    tolerance: float,
    keeps_sign: Array | bool = False,
) -> SettledOrbits:
    """Where each orbit comes to rest. `start`, `reference` and `scale` are (states, orbits).

    `keeps_sign` says of each state that it cannot pass 0, which a step's error might make it do in a deep trough.
    """
    states = start.copy()
    reference = reference.copy()
    count = states.shape[1]
    rest = np.full(count, Rest.MOVING)
    active = np.arange(count)
    lengths = np.full(count, np.nan)
    longest = np.zeros(count)
    was_good = np.ones(count, dtype=bool)
    steps = 0
    overhead = 0.0
    lowest, highest = states.copy(), states.copy()
    swing = np.full(count, np.inf)
    for step in range(_MOST_WINDOWS * _WINDOW):
        if step and not step % _WINDOW:
            swing, before = ((highest - lowest) / scale).max(axis=0), swing
            lowest, highest = states.copy(), states.copy()
            if step >= _FEWEST_WINDOWS * _WINDOW:
                active = active[swing[active] < _INWARDS * before[active]]
        if not len(active):
            break
        here, origin, unit = (lanes_of(part, active) for part in (states, reference, scale))
        rates, jacobians = linearised(here, active)
        extent = np.maximum(unit, np.abs(here - origin))
        fastest = np.abs(jacobians * extent.T[:, None] / extent.T[:, :, None]).max(axis=(1, 2))
        length = np.where(np.isnan(lengths[active]), tolerance / (fastest + 1e-150), lengths[active])
        there, error = rosenbrock.step(
            lambda x, own=active: linearised(x, own)[0],  # type: ignore[misc]
            here,
            rates,
            jacobians,
            length,
            extent,
        )
        allowed = _allowed(here, there, origin, unit, tolerance)
        excess = np.nan_to_num(np.abs(error / allowed).max(axis=0), nan=np.inf)
        good = excess <= 1
        there = np.where(np.reshape(keeps_sign, (-1, 1)) & (np.sign(here) * there < 0), -there, there)
        states[:, active[good]] = there[:, good]
        np.minimum(lowest, states, out=lowest)
        np.maximum(highest, states, out=highest)
        lengths[active] = length * np.clip(
            0.85 * excess ** (-1 / rosenbrock.ORDER), 0.3, np.where(was_good[active], 6, 1)
        )
        was_good[active] = good
        longest[active] = np.maximum(longest[active], good * length)
        distance = np.abs((there - origin) / unit).max(axis=0)
        blows_up = (distance > _FAR) & (length < _SINGULAR * longest[active])
        rest[active[good & (blows_up | (distance > _INFINITE))]] = Rest.ESCAPED
        if (slow := np.flatnonzero(good & (np.abs(there - here) <= allowed).all(axis=0))).size:
            change = matrices.solve(jacobians[slow] * allowed[:, slow].T[:, None], -rates[:, slow])[0]
            is_close = np.abs(change).max(axis=0) <= 1
            close, lanes = slow[is_close], active[slow[is_close]]
            modes = growing_modes(jacobians[close], allowed[:, close])
            reference[:, lanes] = here[:, close] + change[:, is_close] * allowed[:, close]
            states[:, lanes] = reference[:, lanes] + modes
            lengths[lanes] = np.nan
            rest[lanes[~modes.any(axis=0)]] = Rest.STABLE
        steps += len(active)
        overhead += _OVERHEAD
        active = active[rest[active] == Rest.MOVING]
    return SettledOrbits(states, rest, steps, overhead)


def _allowed(here: Array, there: Array, origin: Array, scale: Array, tolerance: float) -> Array:
    distance = np.maximum(np.abs(here - origin), np.abs(there - origin))
    size = np.maximum(np.abs(here), np.abs(there))
    usual = scale * np.minimum((distance / scale).max(axis=0), 1)
    return np.asarray(tolerance * np.minimum(distance + usual, size + _DEPTH * usual) + 100 * EPSILON * size + 1e-300)


def growing_modes(jacobians: Array, size: Array) -> Array:
    """For each equilibrium a direction of about this size in which it is unstable, or 0 if it has none.

    The direction's largest entry is positive, as that of a species that invades is.
    """
    modes = np.zeros_like(size)
    if not len(jacobians):
        return modes
    scaled = jacobians * size.T[:, None] / size.T[:, :, None]
    # The inverse has the same modes and signs, and knows those of the slow ones.
    for stack in (matrices.inverses(scaled), scaled):
        values = matrices.eigenvalues(stack)
        own = values[0].real > _ROUNDING * np.abs(values).max(axis=0, initial=0)
        modes[:, own] = matrices.eigenvectors(stack[own], values[0, own]).real * size[:, own]
    return modes
