"""Labels along parallel lines in the inputs' normal scores: z = origin + s·direction, with s standard normal.

Each line is probed on a grid. Where neighbours differ, the boundary between them is bracketed: by inverse quadratic
interpolation of a margin that changes sign there, or else by bisection. The probability of each stretch is then a
difference of Φ, which varies smoothly from line to line. This is line sampling (Koutsourelakis, Pradlwarter and
Schuëller, doi 10.1016/j.probengmech.2004.05.001), for lines that cross any number of boundaries.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.lines.hiding_places import at_poles, at_summits, in_hiding_places, turns, where_margins_end
from symbif.integration.lines.probes import LineProbes, merged, normal_mass
from symbif.integration.outcomes import Outcomes

_MOST_ROUNDS = 50
"""Enough for bisection alone to close a bracket."""
_ROUNDS_FOR_DIPS = 12
"""A margin that only touches 0 would be probed for ever."""
_FEW_BRACKETS = 100
"""With no more, a round costs its overhead alone, so each bracket gets several points."""
_SCATTER = 4
"""So many changes in a row, with no more than so many probes between each and the next, are scattered by rounding.
A true stretch gains probes from both of its ends in every round."""
_WIDEST_SCATTER = 0.02
"""In normal scores: the finest grid's spacing. What the grid itself resolves is no scatter."""
_BESIDE_FAILURES = 0.03
"""Of the probability of a line's failed solves, which is in the error anyway: a bracket this light is closed."""
_RUNG = 10.0
"""The ratio of the distances at which a boundary is confirmed: up to a dozen probes on each side."""
_OVERHEAD = 0.6
"""The work of keeping a probe's books."""


class Lines(NamedTuple):
    """Parallel lines in the normal scores: origins of shape (lines, inputs), and one unit direction."""

    origins: Array
    """A row for each line, across the direction."""
    direction: Array

    def scores(self, owner: Array, s: Array) -> Array:
        """The points at s along the lines `owner`, of shape (points, inputs)."""
        return self.origins[owner] + s[:, None] * self.direction


ONLY_LINE = Lines(np.zeros((1, 1)), np.ones(1))
"""In one input: its normal score."""


class LineTolerance(NamedTuple):
    """The mass and the width down to which a bracket is narrowed. Either one closes it."""

    mass: Array
    """For each line and label."""
    width: float = 1e-13
    is_confirmed: bool = False
    """Whether the labels beside each bracket are checked too. Among many lines, a false one shows as noise anyway."""


class Stretches(NamedTuple):
    """Each line's stretches of one label, in order."""

    owner: Array
    low: Array
    high: Array
    labels: Array
    doubt: Array
    """For each line and label, the probability that is left in open brackets and beyond the grid."""
    work: float

    def shares(self) -> Array:
        """For each line, the probability of each label."""
        places = self.owner * self.doubt.shape[1] + self.labels
        return np.bincount(places, normal_mass(self.low, self.high), self.doubt.size).reshape(self.doubt.shape)

    def label_at(self, s: Array) -> Array:
        """The label at one point of each line."""
        return self.labels[(self.low <= s[self.owner]) & (s[self.owner] < self.high)]


def grid(reach: float, spacing: float) -> Array:
    """Nodes from −reach to reach, about `spacing` apart in the middle and twice as far at the ends."""
    even = np.linspace(-1, 1, int(np.ceil(1.45 * reach / spacing)) + 1)
    return reach * even * (3 + even**2) / 4


@np.errstate(all="ignore")
def stretches_of(outcomes: Outcomes, lines: Lines, nodes: Array, resolution: LineTolerance) -> Stretches:
    """Each line's stretches of one label, from first probes at `nodes`, which has a sorted row for each line."""
    count = len(nodes)
    work = 0.0

    def probed(owner: Array, s: Array, is_quick: bool = False) -> LineProbes:
        nonlocal work
        labels, margins, spent, denominators = outcomes.at_scores(lines.scores(owner, s), is_quick)
        work += spent + len(s) * (_OVERHEAD + len(lines.direction) / 40)
        return LineProbes(owner, s, labels, margins, np.zeros((0, len(s))) if denominators is None else denominators)

    probes = probed(np.repeat(np.arange(count), nodes.shape[1]), nodes.ravel())
    allowed = np.broadcast_to(resolution.mass, (count, outcomes.count + 1))
    last_pole = 0
    finished = []
    for attempt in range(_MOST_ROUNDS):
        allowed = np.maximum(allowed, _BESIDE_FAILURES * _mass_within(probes, outcomes.count, count)[:, None])
        known = probes.known_rows()
        beside_poles = at_poles(known, resolution.width)
        proposals = [_in_brackets(known, allowed, resolution.width, attempt), beside_poles]
        if len(beside_poles[0]):
            last_pole = attempt
        if attempt < last_pole + _ROUNDS_FOR_DIPS:
            proposals += [in_hiding_places(known, allowed), where_margins_end(known, allowed)]
        if attempt < _ROUNDS_FOR_DIPS and (outcomes.may_resonate or resolution.is_confirmed):
            proposals.append(at_summits(known, allowed))
        if resolution.is_confirmed:
            before, rungs = _confirmations(probes, resolution.width)
            proposals.append((probes.owner[before], rungs))
        owner, s = map(np.concatenate, zip(*proposals))
        if not len(s):
            break
        is_open = np.bincount(owner, minlength=count)[probes.owner] > 0  # a line that gains no probe asks for no more
        finished.append(probes.take(~is_open))
        probes = merged(probes.take(is_open), probed(owner, s, is_quick=True))
    return _collected(merged(*finished, probes), nodes, outcomes.count + 1, resolution, work)


def _mass_within(probes: LineProbes, label: int, count: int) -> Array:
    """For each line, the probability between neighbours that both have this label."""
    has_it = probes.labels == label
    left = np.flatnonzero(has_it[:-1] & has_it[1:] & (np.diff(probes.owner) == 0))
    return np.bincount(probes.owner[left], normal_mass(probes.s[left], probes.s[left + 1]), count)


def _changes(probes: LineProbes) -> Array:
    """The probes after which the label changes within their line."""
    return np.flatnonzero((np.diff(probes.owner) == 0) & (np.diff(probes.labels) != 0))


def _stretch_starts(probes: LineProbes) -> Array:
    """The probes with which a line or a new label begins."""
    return np.flatnonzero((np.diff(probes.owner, prepend=-1) != 0) | (np.diff(probes.labels, prepend=-1) != 0))


def _are_scattered(probes: LineProbes, left: Array) -> Array:
    """Of all changes. Closing in on these would only find more of them."""
    if len(left) < _SCATTER:
        return np.zeros(len(left), dtype=bool)
    is_close = (np.diff(left) <= _SCATTER) & (np.diff(probes.owner[left]) == 0)
    starts_run = np.convolve(is_close, np.ones(_SCATTER - 1), "valid") == _SCATTER - 1
    first, last = left[: 1 - _SCATTER], left[_SCATTER - 1 :]
    width = probes.s[last + 1] - probes.s[first]
    # The brackets at the two ends of a scatter are narrowed until they are no wider than it is.
    starts_run &= (width < _WIDEST_SCATTER) & (width < 3 * (probes.s[last] - probes.s[first + 1]))
    return np.convolve(starts_run, np.ones(_SCATTER)) > 0


def _crossing_margin(probes: LineProbes, left: Array) -> tuple[Array, Array]:
    """For each bracket: a margin that changes sign in it, and the share of the way at which it does so, or NaN."""
    if not len(probes.margins):
        return np.zeros(len(left), dtype=int), np.full(len(left), np.nan)
    first = probes.margins[:, left]
    second = probes.margins[:, left + 1]
    shares = np.where((first > 0) != (second > 0), first / (first - second), np.nan)
    row = np.isfinite(shares).argmax(axis=0)
    return row, shares[row, np.arange(len(left))]


def _in_brackets(probes: LineProbes, allowed: Array, narrowest: float, attempt: int) -> tuple[Array, Array]:
    left = _changes(probes)
    left = left[~_are_scattered(probes, left)]
    owner = probes.owner[left]
    low = probes.s[left]
    high = probes.s[left + 1]
    light = np.minimum(allowed[owner, probes.labels[left]], allowed[owner, probes.labels[left + 1]])
    is_open = (normal_mass(low, high) > light) & (high - low > narrowest)
    left, owner, low, high, light = (part[is_open] for part in (left, owner, low, high, light))
    row, share = _crossing_margin(probes, left)
    root, doubt = _interpolated_root(probes, left, row, low + share * (high - low))
    # Once the root is nearly known, a point on each side of it closes the bracket.
    closing = 0.4 * np.maximum(light * np.sqrt(2 * np.pi) * np.exp(root**2 / 2), narrowest)
    is_near = doubt < 30 * closing
    is_few = len(left) <= _FEW_BRACKETS
    candidates = [np.where(is_near, root - closing, root), np.where(is_near, root + closing, np.nan)]
    if is_few:
        candidates += [np.where(is_near, np.nan, root + sign * doubt / 2) for sign in (-1, 1)]
    # A margin that is not the boundary's own makes little headway, so every third round also bisects.
    bisects = np.isnan(root) | (attempt % 3 == 2 and attempt > 3) | ~((root > low) & (root < high))
    parts = 8 if is_few else 2
    candidates += [np.where(bisects, low + (high - low) * k / parts, np.nan) for k in range(1, parts)]
    points = np.sort(np.array(candidates).T, axis=1)
    inside = (points > low[:, None]) & (points < high[:, None])
    return np.broadcast_to(owner[:, None], points.shape)[inside], points[inside]


def _confirmations(probes: LineProbes, narrowest: float) -> tuple[Array, Array]:
    """The probe before each point that a bracket still needs beside it, and those points.

    A search closes in on a false label as it does on a boundary, which then hides in the gap behind that label. So
    each stretch must have probes at geometrically growing distances from both of its brackets.
    """
    left = _changes(probes)
    starts = np.append(_stretch_starts(probes), len(probes.s))
    before, points = [left[:0]], [np.zeros(0)]
    for end, side in [*((place, -1) for place in left), *((place + 1, 1) for place in left)]:
        first, stop = starts[np.searchsorted(starts, end, "right") + np.array([-1, 0])]
        own = probes.s[first:stop]
        distances = np.abs(own - probes.s[end])
        nearest = max(narrowest, abs(probes.s[end] - probes.s[end - side]))
        rungs = nearest * _RUNG ** np.arange(1, np.log(max(distances.max() / nearest, 1)) / np.log(_RUNG))
        has_probe = (np.abs(np.log(distances / rungs[:, None])) <= np.log(_RUNG) / 2).any(axis=1)
        points.append(probes.s[end] + side * rungs[~has_probe])
        before.append(first + np.searchsorted(own, points[-1]) - 1)
    return np.concatenate(before), np.concatenate(points)


def _interpolated_root(probes: LineProbes, left: Array, row: Array, secant: Array) -> tuple[Array, Array]:
    """Through the bracket's ends and the nearer neighbour, and a cautious guess at its error."""
    if not len(probes.margins):
        return secant, secant
    s = probes.s
    last = len(probes.s) - 1
    neighbours = np.array([np.maximum(left - 1, 0), np.minimum(left + 2, last)])
    usable = (probes.owner[neighbours] == probes.owner[left]) & np.isfinite(probes.margins[row, neighbours])
    usable &= (neighbours != left) & (neighbours != left + 1)
    distances = np.where(usable, np.abs(s[neighbours] - secant), np.inf)
    third = np.where(distances[0] < distances[1], *neighbours)
    a, b, c = (probes.margins[row, place] for place in (left, left + 1, third))
    bend = ((s[third] - s[left + 1]) / (c - b) - (s[left + 1] - s[left]) / (b - a)) / (c - a)
    root = secant + a * b * bend
    is_sound = usable.any(axis=0) & (root >= s[left]) & (root <= s[left + 1])
    return np.where(is_sound, root, secant), np.where(is_sound, np.abs(root - secant), (s[left + 1] - s[left]) / 8)


def _collected(probes: LineProbes, nodes: Array, label_count: int, resolution: LineTolerance, work: float) -> Stretches:
    starts_line = np.diff(probes.owner, prepend=-1) != 0
    first = _stretch_starts(probes)
    is_cut = ~starts_line[first]
    left = first[is_cut] - 1
    before, after = probes.s[left], probes.s[left + 1]
    low = np.full(len(first), -np.inf)
    low[is_cut] = before + np.nan_to_num(_crossing_margin(probes, left)[1], nan=0.5) * (after - before)
    high = np.append(np.where(is_cut, low, np.inf)[1:], np.inf)
    doubt = np.repeat((special.ndtr(nodes[:, :1]) + special.ndtr(-nodes[:, -1:])), label_count, axis=1)
    unresolved = np.maximum(normal_mass(before, low[is_cut]), normal_mass(low[is_cut], after))
    if (scattered := _are_scattered(probes, left)).any():  # the stretches between them are in doubt too
        between = np.flatnonzero(scattered[:-1] & scattered[1:] & (np.diff(left) <= _SCATTER))
        unresolved[between] += normal_mass(before[between], before[between + 1]).clip(min=0)
    for side in (left, left + 1):
        np.add.at(doubt, (probes.owner[left], probes.labels[side]), unresolved)
    open_gaps = turns(probes)[0]
    if resolution.is_confirmed:
        open_gaps = np.union1d(open_gaps, _confirmations(probes, resolution.width)[0])
    np.add.at(doubt, probes.owner[open_gaps], normal_mass(probes.s[open_gaps], probes.s[open_gaps + 1])[:, None])
    return Stretches(probes.owner[first], low, high, probes.labels[first], doubt, work)
