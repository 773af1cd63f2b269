"""Each realisation's blocks of noisy steps: the common ones, cut at its own kinks and until they hold no pulse.

The cuts depend on the inputs and never on the noise, so they leave the scheme's order as it is.
"""

from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.numerics.newton import lanes_of
from symbif.simulation.noisy import NoisyStepper
from symbif.tipping.paths.forcing import Forcing, Loads

_GAP = 2e-14
"""Of the duration. It is left out at both ends of a block, so that a jump there is seen from one side only."""
_SAFETY = 0.9
_MOST_TRIES = 60
"""At one block's length. Halving alone reaches the gap in 46."""


class Blocks(NamedTuple):
    """Each realisation's next block: the ODE's `fixed` values (fixed, lanes), `clock` (2, lanes), `place` (lanes,)."""

    fixed: Array
    clock: Array
    """Rows of the first time and the length."""
    place: Array
    """Of the common time that ends it, or is the next to come."""


class Clocks:
    """The time that each realisation has reached, as `now` of shape (lanes,)."""

    def __init__(self, forcing: Forcing, stepper: NoisyStepper, loads: Loads, times: Array, fineness: float) -> None:
        """A pulse gets `fineness` times the blocks that just resolve it."""
        self._forcing = forcing
        self._stepper = stepper
        self._loads = loads
        self._times = times
        self._fineness = fineness
        self._gap = _GAP * times[-1]
        self.now = np.zeros(len(loads.column))

    @property
    def have_ended(self) -> bool:
        """Whether all have reached the path's end."""
        return bool((self.now >= self._times[-1]).all())

    def advanced(self) -> Blocks:
        """Each realisation's next block, to whose end its clock moves. One that has ended gets a block of no length."""
        now, gap = self.now, self._gap
        place = np.searchsorted(self._times, now, side="right").clip(max=len(self._times) - 1)
        fixed = self._forcing.fixed_from(self._loads, now)
        end = self._times[place]
        lanes = np.arange(len(now) * self._stepper.has_pulses)
        for _ in range(_MOST_TRIES):
            lanes = lanes[end[lanes] - now[lanes] > 5 * gap]
            if not len(lanes):
                break
            first, length = now[lanes] + gap, end[lanes] - now[lanes] - 2 * gap
            smooth, to_kink = self._stepper.resolved_shares(lanes_of(fixed, lanes), np.array([first, length]))
            share = np.fmin(np.where(smooth < self._fineness, _SAFETY * smooth / self._fineness, 2), to_kink)
            is_cut = share <= 1
            lanes = lanes[is_cut]
            end[lanes] = np.maximum(first + share * length, first + 3 * gap)[is_cut]
        self.now = end
        length = np.maximum(end - now - 2 * gap, np.finfo(float).tiny ** 0.5)
        return Blocks(fixed, np.array([np.minimum(now + gap, end), length]), place)
