"""Mellin inversion by the trapezoidal rule, on a contour through the saddle point.

Passing through the saddle keeps the relative accuracy in the tails. The contour is a hyperbola on which the nodes
spread out exponentially, bent towards the side where the integrand dies, which bounded supports need.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.mellin.kernels import Scaled

Transform = Callable[[Array], Scaled]

_BENDS = np.array([-0.5, 0.5, 0.0])
_LOOKOUTS = np.concatenate([np.arange(0.5, 6.1, 0.5), [7, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192, 250]])
_DISTANCES = np.concatenate(
    [np.geomspace(1.1e-4, 1e9, 270), np.geomspace(1.3e9, 1e18, 80), np.geomspace(2e18, 1e106, 150)]
)
_NEGLIGIBLE, _UNDERFLOW = -35.0, -790.0
_MOST_NODES = 8192
_CHUNK = 512


class Inverted(NamedTuple):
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
        self.grid, self.heights = grid, heights = grid[np.isfinite(heights)], heights[np.isfinite(heights)]
        curvature = np.gradient(np.gradient(heights, grid), grid)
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
        value, error = np.zeros(len(y)), np.zeros(len(y))
        alive = np.flatnonzero(log_size > _UNDERFLOW)
        bends, ends = self._courses(places[alive], y[alive])
        error[alive] = np.inf
        spans = np.ceil(np.log2(ends))
        for span in np.unique(spans[np.isfinite(spans)]):
            chosen = spans == span
            members = alive[chosen]
            value[members], error[members] = self._integrate(places[members], bends[chosen], ends[chosen], y[members])
        rounding = (
            2e-16 * (np.abs(self.heights[places]) + np.abs(c * y) + np.abs(c) + np.abs(log_factor)) * np.abs(value)
        )
        rounding = np.where(
            np.abs(c) > 1e6, 2e-16 * (np.abs(self.heights[places]) + np.abs(c * y)) * np.abs(value), rounding
        )
        size = np.exp(np.maximum(log_size, _UNDERFLOW))
        return np.stack([value * size, np.where(np.isfinite(error), (error + rounding) * size, np.inf), c])

    def _integrand(self, places: Array, bends: Array, u: Array, y: Array) -> tuple[Array, Array]:
        """Its phase and the log of its size, relative to the saddle. One contour serves many points."""
        keys, owner = np.unique(places * len(_BENDS) + bends, return_inverse=True)
        place, bend = keys // len(_BENDS), _BENDS[keys % len(_BENDS), None]
        offset = self.widths[place, None] * (1j * np.sinh(u) + bend * (np.cosh(u) - 1))
        direction = np.cosh(u) - 1j * bend * np.sinh(u)
        transform = self.transform((self.grid[place, None] + offset).ravel())
        phase = transform.mantissa.reshape(offset.shape) * direction / np.abs(direction)
        size = transform.envelope.reshape(offset.shape) - self.heights[place, None] + np.log(np.abs(direction))
        return phase[owner] * np.exp(-1j * offset.imag[owner] * y[:, None]), size[owner] - offset.real[owner] * y[
            :, None
        ]

    def _courses(self, places: Array, y: Array) -> tuple[Array, Array]:
        """For each point, the bend on which the integrand dies soonest without swelling, and where it has died."""
        ends = np.full((len(_BENDS), len(y)), np.inf)
        for count in (14, len(_LOOKOUTS)):
            waiting = np.flatnonzero(np.isinf(ends.min(axis=0)))
            for bend in range(len(_BENDS)) if len(waiting) else ():
                sizes = self._integrand(places[waiting], np.full(len(waiting), bend), _LOOKOUTS[:count], y[waiting])[1]
                # An algebraic tail climbs slowly at first, since the nodes spread. Only a faster rise is a swelling.
                calm = np.logical_and.accumulate(sizes < 3 + np.minimum(_LOOKOUTS[:count], 240), axis=1)
                dead = (sizes < _NEGLIGIBLE) & calm
                ends[bend, waiting] = np.where(dead.any(axis=1), _LOOKOUTS[np.argmax(dead, axis=1)], np.inf)
        ends[-1, ends[-1] > 8] = np.inf  # on a straight line the oscillation would outrun the nodes
        return np.argmin(ends, axis=0), ends.min(axis=0)

    def _integrate(self, places: Array, bends: Array, ends: Array, y: Array) -> tuple[Array, Array]:
        total, mass, error = np.zeros(len(y)), np.zeros(len(y)), np.full(len(y), np.inf)
        active, step = np.arange(len(y)), 1 / 8
        nodes = np.arange(0, ends.max() + step / 2, step)
        while len(active) and len(nodes) <= _MOST_NODES:
            phase, size = self._integrand(places[active], bends[active], nodes, y[active])
            inside = nodes <= ends[active, None]
            weight = np.where(inside, np.exp(size), 0) * np.where(nodes == 0, 0.5, 1) * step / np.pi
            previous = total[active]
            total[active] = previous / 2 + (weight * np.where(inside, phase.real, 0)).sum(axis=1)
            mass[active] = mass[active] / 2 + weight.sum(axis=1)
            if nodes[0]:
                change = np.abs(total[active] - previous)
                error[active] = change + 4e-15 * mass[active]
                active = active[change > 2e-12 * np.abs(total[active]) + 4e-15 * mass[active]]
            nodes, step = np.arange(step / 2, ends.max(), step), step / 2
        return total, np.nan_to_num(error, nan=np.inf, posinf=np.inf)
