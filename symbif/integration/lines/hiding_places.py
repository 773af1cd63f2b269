"""Where another label may lie between two probes of one label. Each search gives the lines and the scores to probe."""

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.lines.probes import FARTHEST, LineProbes, normal_mass
from symbif.integration.lines.summits import unresolved_summits

_REACH_OF_A_TREND = 2.0
"""In gaps: a margin whose straight continuation vanishes within so many may, by its curvature, vanish within one."""
_TURN = np.cos(np.pi / 4)
"""Between neighbours, of a denominator's phase. A resonance turns it by 180°, and so gets four probes or more."""
_BESIDE_A_POLE = 1 / 16
"""Of a gap: the chord's root is usually closer to the pole than this, and in a short gap than its square."""


def turns(probes: LineProbes) -> tuple[Array, Array]:
    """The probes after which a denominator turns, but the label stays, and the share of the gap to its least size."""
    first, second = probes.denominators[:, :-1], probes.denominators[:, 1:]
    alike = (np.diff(probes.owner) == 0) & (np.diff(probes.labels) == 0)
    product = first * second.conj()
    row, left = np.nonzero(alike & (product.real < _TURN * np.abs(product)))
    left, once = np.unique(left, return_index=True)
    first, second = first[row[once], left], second[row[once], left]
    return left, np.nan_to_num((first / (first - second)).real, nan=0.5)


def at_poles(probes: LineProbes, narrowest: float) -> tuple[Array, Array]:
    """Lines and scores that close in on each pole, until the window of the other sign shows.

    That may be all of a rare label.
    """
    left, share = turns(probes)
    owner, low, high = probes.owner[left], probes.s[left], probes.s[left + 1]
    is_open = (normal_mass(low, high) > special.ndtr(-FARTHEST)) & (high - low > narrowest)
    offset = np.clip(high - low, _BESIDE_A_POLE**2, _BESIDE_A_POLE)
    points = low + (high - low) * (np.clip(share, 2 * offset, 1 - 2 * offset) + offset * np.array([[-1], [1]]))
    return np.repeat(owner[is_open], 2), points.T[is_open].ravel()


def in_hiding_places(probes: LineProbes, allowed: Array) -> tuple[Array, Array]:
    """Where another label may lie between probes of one label: a margin dips towards 0, or two change sign."""
    owner, s, labels, margins, _ = probes
    alike = (np.diff(owner) == 0) & (np.diff(labels) == 0)
    both = np.flatnonzero(alike & ((margins[:, :-1] * margins[:, 1:] < 0).sum(axis=0) > 1))
    # The parabola through three values of one sign falls at least halfway to 0 between them.
    size, steps = np.abs(margins), np.diff(s)
    slopes = np.diff(size) / steps
    row, left = np.nonzero(
        np.diff(slopes) > np.minimum(size[:, :-2], size[:, 2:]).clip(max=size[:, 1:-1]) / (steps[1:] + steps[:-1])
    )
    curvature = (slopes[row, left + 1] - slopes[row, left]) / (s[left + 2] - s[left])
    bottom = (s[left] + s[left + 1]) / 2 - slopes[row, left] / (2 * curvature)
    three = margins[row, left + np.arange(3)[:, None]]
    depth = size[row, left + 1] - curvature * (s[left + 1] - bottom) ** 2
    dips = alike[left] & alike[left + 1] & (np.abs(np.sign(three).sum(axis=0)) == 3)
    dips &= (bottom > s[left]) & (bottom < s[left + 2]) & (depth < np.abs(three).min(axis=0) / 2)
    left = np.append(both, left[dips])
    points = np.append((s[both] + s[both + 1]) / 2, bottom[dips])
    heavy = normal_mass(s[left], s[np.minimum(left + 2, len(s) - 1)].clip(min=s[left + 1])) > allowed[owner[left]].min(
        axis=1
    )
    return owner[left][heavy], points[heavy]


def at_summits(probes: LineProbes, allowed: Array) -> tuple[Array, Array]:
    """The lines and the middle scores of the gaps beside unresolved summits that hold more than the allowed mass."""
    owner, s, labels, margins, _ = probes
    left = unresolved_summits(owner, s, labels, margins)
    left = left[normal_mass(s[left], s[left + 1]) > allowed[owner[left]].min(axis=1)]
    return owner[left], (s[left] + s[left + 1]) / 2


def where_margins_end(probes: LineProbes, allowed: Array) -> tuple[Array, Array]:
    """Lines and scores to probe where a margin that is heading for 0 may get there before it ceases to be known.

    That is the tip of a wedge: a fold comes before the drift's end just where it is about to vanish in a cusp.
    """
    owner, s, labels, margins, _ = probes
    alike = (np.diff(owner) == 0) & (np.diff(labels) == 0)
    row, left = np.nonzero(alike & np.diff(np.isfinite(margins)))
    is_known_left = np.isfinite(margins[row, left])
    known, unknown = np.where(is_known_left, [left, left + 1], [left + 1, left])
    behind = np.clip(2 * known - unknown, 0, len(s) - 1)
    gap = s[unknown] - s[known]
    slope = (margins[row, known] - margins[row, behind]) / (s[known] - s[behind])
    share = np.where(owner[behind] == owner[known], -margins[row, known] / (slope * gap), np.nan)
    may_cross = np.isnan(share) | ((share > 0) & (share < _REACH_OF_A_TREND))
    may_cross &= normal_mass(s[left], s[left + 1]) > allowed[owner[left]].min(axis=1)
    just_beyond = np.where(share < 0.8, 1.1 * share + 0.02, 0.5)
    return owner[left][may_cross], (s[known] + just_beyond * gap)[may_cross]
