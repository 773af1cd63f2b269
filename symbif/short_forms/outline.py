"""What is known of a law's shape before any fit: its ends, its knots and its point masses.

A density has its knots at the values that the quantity takes at the corners of the inputs' box, and at its extremes
and kinks along the edges. One input without an end smooths them all away, except at 0, where products have theirs.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.expressions.conditional import KINKS
from symbif.expressions.floats import Array, Vectorised
from symbif.integration.target import Target
from symbif.laws.law import Law

_SAMPLE = 4096
_MOST_FOR_CORNERS = 3
"""Inputs. In more, a corner leaves a jump only in the density's third derivative."""
_END = 8.5
"""The normal score at which a bounded input is within a float of its end."""
_ALONG_AN_EDGE = np.linspace(-4, 4, 129)
_SHARPENINGS = 6
"""Of an extreme, each by a factor of 16. Its value is then good to the square of 1e-8."""
_LEVEL = 1e-3
"""Of the law's width, from there to twice that score."""
_SLIGHT = 0.02
"""Of the law's width. An input that moves the quantity by less only rounds off the corners of the others."""
_MOST_SWITCHES = 8
_BISECTIONS = 9
"""Each into 32 parts, down to the last digits of a score."""
_ROUNDING = 256
"""Floats by which two ways to one knot may differ."""
SAME = 1e-10
"""Of the law's width."""


class LawOutline(NamedTuple):
    """A law's support, its knots, the places of its point masses, and a sample of the rest."""

    low: float
    high: float
    knots: Array
    """Between those."""
    atoms: Array
    sample: Array
    """Sorted, and without the atoms."""


@np.errstate(all="ignore")
def outline_of(law: Law) -> LawOutline:
    """The law's outline, from a sample and from the quantity's values along the edges of the inputs' box."""
    sample = law.rough_sample(int(_SAMPLE / law.target.cost))
    values, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    # Draws and a resampled rare quantity repeat themselves, and so do floats beside a crowded end.
    may_have_atoms = law.target.expression is None and not law.target.inputs.draws
    atoms = np.union1d(law.atoms, values[(counts > 2) & (may_have_atoms or law.has_kinks)])
    values = np.setdiff1d(values, atoms)
    low, high = law.support()
    if len(values) < 2:
        return LawOutline(low, high, np.zeros(0), atoms, values)
    width = np.ptp(np.quantile(values, [0.1, 0.9]))
    corners = np.fromiter(_on_edges(law.target, width), float)
    knots = np.unique([0.0, *law.knots, *atoms, *corners])
    slack = np.maximum(SAME * width, _ROUNDING * np.spacing(np.abs(knots)))
    knots = knots[(knots > low + slack) & (knots < high - slack) & (np.diff(knots, prepend=-np.inf) > slack)]
    return LawOutline(low, high, knots, atoms, values)


def _on_edges(target: Target, width: float) -> Iterator[float]:
    marginals = list(target.inputs.marginals.values())
    if len(marginals) > _MOST_FOR_CORNERS or target.inputs.draws:
        return
    places = [
        [_END * side for side, end in ((-1, m.knots[0]), (1, m.knots[-1])) if end and np.isfinite(end)]
        for m in marginals
    ]
    for own, marginal in zip(places, marginals):
        if np.isfinite([marginal.knots[0], marginal.knots[-1]]).all():
            own[:] = [-_END, _END]
        own += [float(marginal.to_score(np.array([knot]))[0]) for knot in marginal.knots[1:-1]]
    moves = np.ptp([target.at_scores(side * np.eye(len(marginals)))[0] for side in (-1, 1)], axis=0)
    places = [[0.0] if move < _SLIGHT * width and len(own) < 2 else own for own, move in zip(places, moves)]
    if corners := list(product(*places)):
        yield from target.at_scores(np.array(corners))[0]
    if target.expression is not None and not target.inputs.are_bounded:
        yield from _limits(target, width)
    for axis in range(len(marginals)):
        for others in product(*places[:axis], [0.0], *places[axis + 1 :]):
            yield from _extremes(target, np.array(others), axis)
            yield from _at_switches(target, np.array(others), axis)


def _limits(target: Target, width: float) -> Array:
    """The values at those corners of the scores' box towards which the quantity levels off."""
    corners = np.array(list(product((-1, 1), repeat=len(target.inputs.symbols))))
    nearer, farther = (target.at_scores(score * corners)[0] for score in (_END, 2 * _END))
    is_level = np.abs(farther - nearer) < _LEVEL * width
    return np.asarray(farther[is_level & (np.abs(farther) > _LEVEL * width)])  # 0 is a knot anyway


def _at_switches(target: Target, origin: Array, axis: int) -> Iterator[float]:
    """The values on both sides of each kink, and where the quantity ceases to exist."""
    kinks = () if target.expression is None else sorted(target.expression.atoms(*KINKS), key=sp.default_sort_key)
    tests = [Vectorised(kink.args[0]) for kink in kinks]

    def along(scores: Array) -> tuple[Array, Array]:
        """The values, and the places after which anything switches."""
        inputs = target.inputs.from_scores(origin + np.outer(scores, np.arange(len(origin)) == axis))
        values = target.function(inputs, len(scores))[0]
        sides = np.broadcast_arrays(np.isnan(values), *(test(inputs) > 0 for test in tests))
        return values, np.flatnonzero(np.diff(sides).any(axis=0))

    for place in along(_ALONG_AN_EDGE)[1][:_MOST_SWITCHES]:
        low, high = _ALONG_AN_EDGE[place : place + 2]
        for _ in range(_BISECTIONS):
            scores = np.linspace(low, high, 33)
            values, places = along(scores)
            first = places[0] if len(places) else 0
            low, high = scores[first : first + 2]
        yield from values[first : first + 2]


def _extremes(target: Target, origin: Array, axis: int) -> Iterator[float]:
    def along(scores: Array) -> Array:
        return target.at_scores(origin + np.outer(scores, np.arange(len(origin)) == axis))[0]

    rises = np.diff(along(_ALONG_AN_EDGE))
    for place in np.flatnonzero(rises[:-1] * rises[1:] < 0)[: 2 * _MOST_FOR_CORNERS]:
        scores = _ALONG_AN_EDGE[place : place + 3]
        for _ in range(_SHARPENINGS):
            scores = np.linspace(scores[0], scores[-1], 33)
            values = along(scores)
            best = 1 + int(np.nan_to_num(np.sign(rises[place]) * values[1:-1], nan=-np.inf).argmax())
            scores = scores[best - 1 : best + 2]
        yield values[best]
