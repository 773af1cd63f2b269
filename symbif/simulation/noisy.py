"""Traced steps of an Itô equation dxᵢ = fᵢ dt + gᵢ dWᵢ, at two step lengths with the same noise.

The scheme is Platen's explicit one (Kloeden and Platen, doi 10.1007/978-3-662-12616-5, section 15.1). It has weak
order 2 if each gᵢ depends on no other noisy state, and otherwise order 1. The two lengths' difference shows its bias.

Between two steps at which a margin m is negative, a Brownian bridge has crossed 0 with probability exp(−2m₀m₁/σ²h),
where σ² is the margin's own variance (Gobet, doi 10.1016/S0304-4149(99)00109-X). An orbit carries the sum of those as a
share that has tipped, so the correction draws no random number.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node
from symbif.expressions.kernel import Kernel
from symbif.expressions.operations import Op
from symbif.expressions.straight_line import LANES_TO_COMPILE
from symbif.expressions.truths import Truth, above, below, greatest
from symbif.simulation.forced import INFINITE, ForcedODE, Tracer
from symbif.simulation.pulses import Pulses

FINE_STEPS = 4
"""In a block, which is one call of the kernel. The coarse orbit takes half as many."""
_HUGE = 1e12
"""By `Tracer.size`. A step that fails from so far out has overflown."""
CERTAIN = 1 - 1e-9
"""The share beyond which an orbit has tipped for good."""


class Noisy(NamedTuple):
    """The orbits at one step length. Each part has rows, and a column for each orbit, or is a list of placeholders."""

    states: Any
    tipped: Any
    """The share for which any condition has held. With several, each one's follows, then each one's as the first."""


class Block(NamedTuple):
    """The orbits at both step lengths, after a block of steps."""

    fine: Noisy
    coarse: Noisy
    heights: Array
    """The margins of the fine orbit, or of the coarse one once the fine has tipped."""


class NoisyStepper:
    """Advances a batch of noisy orbits by one block of steps at a time. It can be sent to another process."""

    def __init__(self, ode: ForcedODE) -> None:
        graph = Graph()
        self._tracer = tracer = Tracer(ode, graph)
        self._noisy = [place for place, factor in enumerate(ode.noise) if factor != 0]
        conditions = len(ode.margins)
        self.share_count = 1 if conditions == 1 else 1 + 2 * conditions
        self.normal_count = FINE_STEPS * len(self._noisy)
        row_counts = [len(ode.states), self.share_count] * 2
        rows = list(map(graph.inputs, row_counts))
        time, length = graph.inputs(2)
        normals = graph.inputs(self.normal_count)
        step = length * (1 / FINE_STEPS)
        root = graph.apply(Op.SQRT, step)
        increments = [[root * own for own in normals[k::FINE_STEPS]] for k in range(FINE_STEPS)]
        doubled = [[a + b for a, b in zip(*increments[k : k + 2])] for k in range(0, FINE_STEPS, 2)]
        times = [time + k * step for k in range(FINE_STEPS + 1)]
        fine, high = self._stepped(Noisy(*rows[:2]), times, step, increments)
        coarse, other = self._stepped(Noisy(*rows[2:]), times[::2], 2 * step, doubled)
        heights = above(fine.tipped[0], CERTAIN).choose_rows(other, high)
        inputs = [*chain(*rows), *tracer.fixed, time, length, *normals]
        self._kernel = Kernel(inputs, [*chain(*fine), *chain(*coarse), *heights])
        self._ends = np.cumsum(row_counts)
        pulses = Pulses(ode)
        self.has_pulses = not pulses.are_absent
        shares = [share(tracer, time, time + length) for share in (pulses.smooth_share, pulses.share_before_a_kink)]
        self.resolved_shares = Kernel([*tracer.fixed, time, length], shares)
        """From the fixed parameters, a time and a length, to the two shares of `Pulses`."""
        self.work = self._kernel.work / 2 + self.normal_count / 100 + len(inputs) / 250
        """Of one block of one orbit, with its random numbers."""
        del self._tracer

    def started(self, states: Array) -> tuple[Noisy, Noisy]:
        """The fine and the coarse orbits at these states, (states, orbits), with no share tipped."""
        own = Noisy(states, np.zeros((self.share_count, states.shape[1])))
        return own, own

    def __call__(self, fine: Noisy, coarse: Noisy, fixed: Array, clock: Array, normals: Array) -> Block:
        """The orbits a block later, driven by these standard `normals`, (`normal_count`, orbits).

        `clock` has rows of the first time and the length.
        """
        self._kernel.expect(LANES_TO_COMPILE)
        *parts, heights = np.split(self._kernel(*fine, *coarse, fixed, clock, normals), self._ends)
        return Block(Noisy(*parts[:2]), Noisy(*parts[2:]), heights)

    def _stepped(
        self, orbit: Noisy, times: list[Node], length: Node, increments: list[list[Node]]
    ) -> tuple[Noisy, list[Node]]:
        """Also the margins at the end. An orbit that has blown up stays where it was."""
        states, tipped = orbit
        margins, variances = self._margins(states, times[0])
        for start, end, increment in zip(times, times[1:], increments):
            moved = self._platen(states, start, end, length, increment)
            before, after = (self._tracer.size(own) for own in (states, moved))
            has_escaped = above(after, INFINITE) | (above(before, _HUGE) & ~below(sum(moved, after), np.inf))
            states = has_escaped.choose_rows(states, moved)
            following, later = self._margins(states, end)
            chances = [
                _crossed(before, after, 0.5 * (first + last) * length)
                for before, after, first, last in zip(margins, following, variances, later)
            ]
            tipped = _with_crossings(tipped, chances, has_escaped)
            margins, variances = following, later
        return Noisy(states, tipped), margins

    def _factors(self, states: Sequence[Node], time: Node) -> list[Node]:
        """Of each dW. One that is no number, as the root of a state that a step has taken below 0, is 0."""
        tracer = self._tracer
        factors = tracer.run(tracer.ode.programs.noise, states, tracer.level(time))
        return [below(abs(factor), np.inf).choose(factor, 0) for factor in factors]

    def _platen(self, states: list[Node], start: Node, end: Node, length: Node, increments: list[Node]) -> list[Node]:
        tracer = self._tracer
        root = tracer.graph.apply(Op.SQRT, length)
        rates, factors = tracer.rates(states, start), self._factors(states, start)
        drifted = [state + length * rate for state, rate in zip(states, rates)]
        predicted, kicks = list(drifted), [tracer.graph.number(0)] * len(states)
        for i, increment in zip(self._noisy, increments):
            predicted[i] += factors[i] * increment
            raised, lowered = (
                self._factors([*drifted[:i], drifted[i] + sign * factors[i] * root, *drifted[i + 1 :]], end)[i]
                for sign in (1, -1)
            )
            kicks[i] = (0.25 * (raised + lowered) + 0.5 * factors[i]) * increment
            if raised is not lowered:
                kicks[i] += (raised - lowered) * (increment * increment - length) * (0.25 / root)
        rows = zip(states, rates, tracer.rates(predicted, end), kicks)
        return [state + 0.5 * length * (first + last) + kick for state, first, last, kick in rows]

    def _margins(self, states: Sequence[Node], time: Node) -> tuple[list[Node], list[Node]]:
        """With the variance that each gains in unit time."""
        tracer = self._tracer
        margins, slopes = tracer.derivatives(tracer.ode.programs.margins, states, tracer.level(time))
        factors = self._factors(states, time)
        variances = [tracer.graph.number(0)] * len(margins)
        for (row, column), slope in slopes.items():
            if column in self._noisy:
                variances[row] += (slope * factors[column]) * (slope * factors[column])
        return margins, variances


def _crossed(before: Node, after: Node, variance: Node) -> Node:
    """The probability that a margin was positive at some time within a step."""
    graph = before.graph
    by_bridge = above(variance, 0).choose(graph.apply(Op.EXP, -2 * before * after / variance), 0)
    return above(greatest(before, after), 0).choose(1, greatest(graph.number(0), by_bridge))


def _with_crossings(tipped: list[Node], chances: list[Node], has_escaped: Truth) -> list[Node]:
    """Two conditions are seldom within one step's reach, unless one lies behind the other. The likelier counts."""
    likeliest = greatest(*chances)
    gain = (1 - tipped[0]) * has_escaped.choose(1, likeliest)
    if len(chances) == 1:
        return [tipped[0] + gain]
    each, first = tipped[1 : 1 + len(chances)], tipped[1 + len(chances) :]
    total = sum(chances, likeliest.graph.number(1e-300))
    return [
        tipped[0] + gain,
        *(share + (1 - share) * chance for share, chance in zip(each, chances)),
        *(share + gain * chance / total for share, chance in zip(first, chances)),
    ]
