"""Points on the paths of a batch, with the scales in which lengths and angles along those paths are measured.

An unknown's scale is how much it varies along its path: the distance that it has travelled, extrapolated to the time
when the fastest unknown will have covered its own scale. That depends neither on its unit nor on its offset.
"""

from dataclasses import dataclass, replace

import numpy as np

from symbif.continuation.tolerances import TINY
from symbif.expressions.floats import Array
from symbif.numerics.newton import Lanes, all_lanes_of

MEMORY = 0.02
"""An unknown that falls towards 0 is measured against its own size, down to this share of its variation. Rates change
on that scale in a concentration."""
STRIDES = 2
"""Its size includes this many of its last steps, so one that only passes through 0 is not slowed down."""
_FIRST_MOVE = 1e-12
"""A length along the tangent that is too short to count as travel, and only says how the speeds compare."""


@dataclass(frozen=True, slots=True)
class Points:
    """One point of each path. The last axis of every array runs over the paths."""

    point: Array
    tangent: Array
    """Its largest scaled entry is ±1."""
    scale: Array
    least_scale: Array
    """The scale of an unknown that does not move."""
    travel: Array
    """How far each unknown has moved, back and forth, since the path's start."""
    parameters: Array
    orientation: Array

    @classmethod
    def at(cls, point: Array, parameters: Array, scale: Array) -> "Points":
        """Guesses, which have no tangent yet. Their scales will not fall below these."""
        scale = np.array(np.broadcast_to(scale, point.shape))
        zero = np.zeros_like(point)
        return cls(point, zero, scale, scale.copy(), zero.copy(), parameters, np.ones(point.shape[1]))

    @property
    def parts(self) -> tuple[Array, ...]:
        """The arrays, in the constructor's order."""
        return self.point, self.tangent, self.scale, self.least_scale, self.travel, self.parameters, self.orientation

    @property
    def border(self) -> Array:
        """The row b with b·v = 1 that measures length along the tangent."""
        weighted = self.tangent / self.scale**2
        return weighted / (weighted * self.tangent).sum(axis=0)

    def __len__(self) -> int:
        return self.point.shape[1]

    def take(self, chosen: Lanes | list[int]) -> "Points":
        """The points of the chosen paths."""
        return Points(*all_lanes_of(self.parts, chosen))

    def copy(self) -> "Points":
        return Points(*(part.copy() for part in self.parts))

    def put(self, chosen: Lanes, other: "Points") -> None:
        """Overwrite the chosen paths' points in place."""
        for part, new in zip(self.parts, other.parts):
            part[..., chosen] = new

    def reversed(self) -> "Points":
        """The same points, heading the other way."""
        return replace(self, tangent=-self.tangent)

    def length_to(self, point: Array) -> Array:
        """The scaled length along each tangent to these unknowns. It is negative if they lie behind."""
        return np.asarray(((point - self.point) * self.border).sum(axis=0))

    def heading(self, tangent: Array) -> "Points":
        """The same points with these tangents, which may have any length."""
        return replace(self, tangent=tangent / np.abs(tangent / self.scale).max(axis=0))

    def having_moved(self, distance: Array | None = None) -> "Points":
        """With the scales that follow from this further travel, or else from the tangent."""
        move = np.abs(_FIRST_MOVE * self.tangent if distance is None else distance)
        travel = self.travel + move
        progress = np.clip((travel / self.scale).max(axis=0), TINY, 1.0)
        variation = travel / progress
        size = variation if distance is None else np.abs(self.point) + STRIDES * move
        scale = np.maximum(self.least_scale, np.clip(size, MEMORY * variation, variation))
        return replace(self, scale=scale, travel=travel).heading(self.tangent)


def joined(batches: list[Points]) -> Points:
    """The batches as one, in order."""
    return Points(*(np.concatenate(arrays, axis=-1) for arrays in zip(*(points.parts for points in batches))))
