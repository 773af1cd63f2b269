"""Mellin inversion by the trapezoidal rule, on a contour through the saddle point.

    (1/2πi) ∫ M(t) exp(−ty) dt,   t = c + w(i sinh u + β(cosh u − 1)),   c the saddle and w its width.

Passing through the saddle keeps the relative accuracy in the tails. The contour is a hyperbola on which the nodes
spread out exponentially, bent towards the side where the integrand dies, which bounded supports need.
Reference: Trefethen and Weideman, doi 10.1137/130932132.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.mellin.kernels import Scaled

Transform = Callable[[Array], Scaled]

_BENDS = np.array([-0.5, 0.5, 0.0])
"""The β to try: left, right and straight."""
_TRIAL_ENDS = np.concatenate([np.arange(0.5, 6.1, 0.5), [7, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192, 250]])
"""The u at which a contour may be cut off. The last reaches |t| = 1e108."""
_FIRST_TRIALS = 14
"""Of those. Gamma functions die within them, and only algebraic tails need the rest."""
_LONGEST_STRAIGHT = 8
"""On a longer straight contour the oscillation would outrun the nodes."""
_DISTANCES = np.concatenate(
    [np.geomspace(1.1e-4, 1e9, 270), np.geomspace(1.3e9, 1e18, 80), np.geomspace(2e18, 1e106, 150)]
)
"""Where to look for a saddle. Beside the end of a bounded support it moves out like one over the distance."""
_NEGLIGIBLE = -35.0
"""The logarithm of an integrand, relative to the saddle, that is lost in rounding."""
_UNDERFLOW = -790.0
"""The logarithm of a result that is far below the smallest float."""
_TOLERANCE = 2e-12
"""Of the change on halving the step. The error that remains is about its square."""
_ROUNDING = 4e-15
"""Of the integral of the integrand's size."""
_MOST_NODES = 8192
_CHUNK = 512
"""Points. With the most nodes they take 64 MB."""


class Inverted(NamedTuple):
    """An inverse transform's values, their errors, and where each contour crosses the real axis, all (points,)."""

    value: Array
    error: Array
    saddle: Array


class Inverter:
    """(1/2πi) ∫ M(t) exp(−ty) dt, along a line inside the strip."""

    @np.errstate(all="ignore")
    def __init__(self, transform: Transform, strip: tuple[float, float]) -> None:
        self.transform = transform
        low, high = strip
        near = _DISTANCES[:100] * min(1.0, high - low)
        grid = np.unique(np.concatenate([-_DISTANCES, _DISTANCES, low + near, high - near]))
        grid = grid[(grid > low) & (grid < high)]
        heights = transform(grid.astype(complex)).envelope
        grid = self.grid = grid[np.isfinite(heights)]
        self.heights = heights[np.isfinite(heights)]
        """log|M| on the real axis."""
        curvature = np.gradient(np.gradient(self.heights, grid), grid)
        # A saddle is as wide as its curvature says, unless a pole is nearer.
        room = np.minimum(np.minimum(grid - low, high - grid), np.maximum(np.abs(grid), 1))
        self.widths = np.maximum(np.fmin(room, np.abs(curvature) ** -0.5), 1e-4 * room)

    def saddles(self, y: Array) -> Array:
        """For each y, the place in the grid where the integrand is lowest."""
        return np.argmin(self.heights - y[:, None] * self.grid, axis=1)

    @np.errstate(all="ignore")
    def __call__(self, y: Array, log_factor: Array) -> Inverted:
        """The integral times exp(log_factor), with an infinite error where no contour serves."""
        result = np.zeros((3, len(y)))
        for start in range(0, len(y), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            result[:, chunk] = self._chunk(y[chunk], log_factor[chunk])
        return Inverted(*result)

    def _chunk(self, y: Array, log_factor: Array) -> Array:
        places = self.saddles(y)
        c = self.grid[places]
        log_size = self.heights[places] - c * y + np.log(self.widths[places]) + log_factor
        value, error = np.zeros((2, len(y)))
        alive = np.flatnonzero(log_size > _UNDERFLOW)
        bends, ends = self._contours(places[alive], y[alive])
        error[alive] = np.inf
        # Contours of about the same length share their nodes.
        spans = np.ceil(np.log2(ends))
        for span in np.unique(spans[np.isfinite(spans)]):
            chosen = spans == span
            members = alive[chosen]
            value[members], error[members] = self._integrate(places[members], bends[chosen], ends[chosen], y[members])
        # Each term of the exponent is rounded. A far saddle belongs to a y near 0, which has its full precision.
        exponent = np.abs(self.heights[places]) + np.abs(c * y)
        exponent += np.where(np.abs(c) > 1e6, 0, np.abs(c) + np.abs(log_factor))
        rounding = 2e-16 * exponent * np.abs(value)
        size = np.exp(np.maximum(log_size, _UNDERFLOW))
        return np.stack([value * size, np.where(np.isfinite(error), (error + rounding) * size, np.inf), c])

    def _integrand(self, places: Array, bends: Array, u: Array, y: Array) -> tuple[Array, Array]:
        """Its phase and the log of its size, relative to the saddle. One contour serves many points."""
        keys, owner = np.unique(places * len(_BENDS) + bends, return_inverse=True)
        place = keys // len(_BENDS)
        bend = _BENDS[keys % len(_BENDS), None]
        offset = self.widths[place, None] * (1j * np.sinh(u) + bend * (np.cosh(u) - 1))
        direction = np.cosh(u) - 1j * bend * np.sinh(u)
        transform = self.transform((self.grid[place, None] + offset).ravel())
        phase = transform.mantissa.reshape(offset.shape) * direction / np.abs(direction)
        size = transform.envelope.reshape(offset.shape) - self.heights[place, None] + np.log(np.abs(direction))
        y = y[:, None]
        return phase[owner] * np.exp(-1j * offset.imag[owner] * y), size[owner] - offset.real[owner] * y

    def _contours(self, places: Array, y: Array) -> tuple[Array, Array]:
        """For each point, the bend on which the integrand dies soonest without swelling, and where it has died."""
        ends = np.full((len(_BENDS), len(y)), np.inf)
        for trials in (_TRIAL_ENDS[:_FIRST_TRIALS], _TRIAL_ENDS):
            waiting = np.flatnonzero(np.isinf(ends.min(axis=0)))
            if not len(waiting):
                break
            for bend in range(len(_BENDS)):
                _, sizes = self._integrand(places[waiting], np.full(len(waiting), bend), trials, y[waiting])
                # An algebraic tail climbs slowly at first, since the nodes spread. Only a faster rise is a swelling.
                calm = np.logical_and.accumulate(sizes < 3 + np.minimum(trials, 240), axis=1)
                dead = (sizes < _NEGLIGIBLE) & calm
                ends[bend, waiting] = np.where(dead.any(axis=1), trials[np.argmax(dead, axis=1)], np.inf)
        ends[-1, ends[-1] > _LONGEST_STRAIGHT] = np.inf
        return np.argmin(ends, axis=0), ends.min(axis=0)

    def _integrate(self, places: Array, bends: Array, ends: Array, y: Array) -> tuple[Array, Array]:
        """Over u ≥ 0, since the other half is its conjugate. The step is halved until the sum settles."""
        total, mass = np.zeros((2, len(y)))
        error = np.full(len(y), np.inf)
        active = np.arange(len(y))
        step = 1 / 8
        nodes = np.arange(0, ends.max() + step / 2, step)
        while len(active) and len(nodes) <= _MOST_NODES:
            phase, size = self._integrand(places[active], bends[active], nodes, y[active])
            inside = nodes <= ends[active, None]
            weight = np.where(inside, np.exp(size), 0) * np.where(nodes == 0, 0.5, 1) * step / np.pi
            previous = total[active]
            total[active] = previous / 2 + (weight * np.where(inside, phase.real, 0)).sum(axis=1)
            mass[active] = mass[active] / 2 + weight.sum(axis=1)
            if nodes[0]:  # these are midpoints, so there is a sum to compare with
                change = np.abs(total[active] - previous)
                error[active] = change + _ROUNDING * mass[active]
                active = active[change > _TOLERANCE * np.abs(total[active]) + _ROUNDING * mass[active]]
            nodes = np.arange(step / 2, ends.max(), step)
            step /= 2
        return total, np.nan_to_num(error, nan=np.inf, posinf=np.inf)
