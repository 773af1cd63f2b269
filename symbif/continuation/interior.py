"""Interval bounds on a step: nothing that shapes the equations may stray far from its values at the step's ends.

`resolution` reads each function's argument at the ends, which is enough for one of low degree. Any other may dip in
between, as u²·exp(−u²) does, and a high power such as cos(u)¹⁰⁰⁰ is a narrow pulse. These are enclosed along the cubic
through the step's ends, and must stay in a band around their values there:

    the argument of exp, tanh, ...          its asinh stays within about 2
    that of sin, cos, tan                   within 2
    a denominator, a radicand, a kink's     if it keeps its sign, it comes no nearer to 0 than by the factor e²
    a product of high powers                it rises by no more than the factor e²

The eigenvalues are not enclosed. They mean nothing off the branch, and a proof by Krawczyk's operator would need far
shorter steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.cubic import control_points
from symbif.continuation.field import Gauge, VectorField
from symbif.continuation.points import Points
from symbif.continuation.resolution import LARGEST_CHANGE, Resolution
from symbif.expressions.arguments import degree, steep_logarithms, varies
from symbif.expressions.cancellation import with_kinks_resolved
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node
from symbif.expressions.kernel import Kernel
from symbif.expressions.program import Program
from symbif.expressions.traced_intervals import Hull, Hulls
from symbif.expressions.truths import Truth, above, below, greatest, least

_FACTOR = float(np.exp(LARGEST_CHANGE))
_PARTS = 8
_MOST_CUTS = 3
"""Bounds that do not decide are taken again on parts of the step, down to a 512th."""
_MONOTONE = (sp.exp, sp.log, sp.tanh, sp.erf, sp.erfc, sp.atan, sp.sinh, sp.asinh)


class Enclosure(NamedTuple):
    """The band in which a watched quantity must stay during a step. Either end may be infinite."""

    low: Node
    high: Node

    def holds(self, hull: Hull) -> Truth:
        """Whether these bounds lie within the band."""
        return (above(hull.low, self.low) | below(self.low, -np.finfo(float).max)) & (
            below(hull.high, self.high) | above(self.high, np.finfo(float).max)
        )


def _for_saturating(low: Node, high: Node) -> Enclosure:
    return Enclosure(
        least(low * _FACTOR, low / _FACTOR) - LARGEST_CHANGE, greatest(high * _FACTOR, high / _FACTOR) + LARGEST_CHANGE
    )


def _for_periodic(low: Node, high: Node) -> Enclosure:
    return Enclosure(low - LARGEST_CHANGE, high + LARGEST_CHANGE)


def _clear_of_zero(low: Node, high: Node) -> Enclosure:
    return Enclosure(above(low, 0).choose(low / _FACTOR, -np.inf), below(high, 0).choose(high / _FACTOR, np.inf))


def _for_logarithm(low: Node, high: Node) -> Enclosure:
    return Enclosure(low.graph.number(-np.inf), above(high, -np.inf).choose(high + LARGEST_CHANGE, np.inf))


class Interior:
    """Interval bounds on a field's watched quantities between the ends of a step. It can be sent to another process."""

    def __init__(self, field: VectorField, resolution: Resolution) -> None:
        groups = {
            _for_saturating: resolution.saturating,
            _for_periodic: resolution.periodic,
            _clear_of_zero: list(dict.fromkeys([*resolution.singular, *field.switches])),
        }
        watched = [(u, rule) for rule, group in groups.items() for u in group if not _is_plain(u, field.unknowns)]
        watched += [(logarithm, _for_logarithm) for logarithm in steep_logarithms(field.nodes, field.unknowns)]
        self._rules = [rule for _, rule in watched]
        self.program = Program(with_kinks_resolved(u) for u, _ in watched)
        self._symbols = (*field.unknowns, *field.fixed)
        self._fixed_count = len(field.fixed)
        if watched:
            self._gauge = Gauge(field, [u for u, _ in watched], is_sided=False)
            self._kernel = self._traced(field)

    def bands(self, lows: Sequence[Node], highs: Sequence[Node]) -> list[Enclosure]:
        """The band of each watched quantity, from its least and its greatest value at a step's ends."""
        return [rule(low, high) for rule, low, high in zip(self._rules, lows, highs)]

    def is_enclosed(self, controls: Sequence[Sequence[Node]], bands: list[Enclosure]) -> Truth:
        """Whether the bounds prove it. Each control point holds the unknowns, then the fixed parameters."""
        graph = controls[0][0].graph
        values = {
            symbol: Hull(corners[:1] if len(set(corners)) == 1 else corners, is_bezier=True)
            for symbol, corners in zip(self._symbols, zip(*controls))
        }
        is_proved = Truth(graph.number(1))
        for band, hull in zip(bands, self.program.run(Hulls(graph), values)):
            is_proved &= band.holds(hull)
        return is_proved

    def _traced(self, field: VectorField) -> Kernel:
        """For a part of a step: whether it is proved to stay in the bands, and whether its start is outside one."""
        graph, _, fixed, _ = field.placeholders()
        controls = [graph.inputs(len(field.unknowns)) for _ in range(4)]
        lows, highs = graph.inputs(len(self._rules)), graph.inputs(len(self._rules))
        bands = self.bands(lows, highs)
        values = field.traced(graph, controls[0], fixed, program=self.program)
        strays = graph.largest((below(u, band.low) | above(u, band.high)).node for u, band in zip(values, bands))
        is_proved = self.is_enclosed([control + fixed for control in controls], bands)
        inputs = [node for block in (*controls, fixed, lows, highs) for node in block]
        return Kernel(inputs, [is_proved.node, strays])

    def hides_a_feature(self, before: Points, after: Points) -> Array:
        """For each step, whether branch and bound finds a point outside a band. Loose bounds reject nothing."""
        hides = np.zeros(len(before), dtype=bool)
        if not self._rules:
            return hides
        ends = self._gauge(before), self._gauge(after)
        lows = np.minimum(*(end.raw - end.rounding for end in ends))
        highs = np.maximum(*(end.raw + end.rounding for end in ends))
        given = np.vstack([before.parameters[: self._fixed_count], lows, highs])
        controls = control_points(before, after)
        steps = np.arange(len(before))
        for cuts in range(_MOST_CUTS + 1):
            is_proved, strays = self._kernel(*controls, given[:, steps]) > 0
            hides[steps[strays]] = True
            is_open = ~is_proved & ~hides[steps]
            if cuts == _MOST_CUTS or not is_open.any():
                break
            controls = _cut(controls[..., is_open])
            steps = np.tile(steps[is_open], _PARTS)
        return hides


def _cut(controls: Array) -> Array:
    """The control points of the equal parts of each cubic, by de Casteljau's halving."""
    for _ in range(_PARTS.bit_length() - 1):
        first = (controls[:-1] + controls[1:]) / 2
        second = (first[:-1] + first[1:]) / 2
        middle = (second[0] + second[1]) / 2
        halves = [controls[0], first[0], second[0], middle], [middle, second[1], first[2], controls[3]]
        controls = np.concatenate(halves, axis=-1)
    return controls


def _is_plain(u: sp.Expr, unknowns: Sequence[sp.Symbol]) -> bool:
    """Whether it is at most a quadratic, or a function of one with no turn of its own. Its ends then tell all."""
    varying = [part for part in u.args if varies(part, unknowns)]
    if len(varying) == 1 and (u.is_Add or u.is_Mul or isinstance(u, _MONOTONE)):
        return _is_plain(varying[0], unknowns)
    if u.is_Pow and varying == [u.base] and degree(u.base, unknowns) == 1:
        return True
    return degree(u, unknowns) <= 2
