"""How much of a step in time may be taken, so that it passes over no pulse and no kink of the forcing.

A scheme's own error shows only what its stages meet. So each argument that depends on time alone is enclosed over the
step by interval arithmetic, and may change by 2: as it is in a sine, in its asinh in exp, tanh or a high power, and in
its logarithm in a denominator. A step ends at each kink.
"""

import sympy as sp

from symbif.expressions.arguments import SATURATING, arguments_in, steep_logarithms, varies
from symbif.expressions.conditional import KINKS
from symbif.expressions.graph import Node
from symbif.expressions.operations import Op
from symbif.expressions.program import Program
from symbif.expressions.traced_intervals import Hull, Hulls
from symbif.expressions.truths import above, below, greatest, least
from symbif.simulation.forced import TIME, ForcedODE, Tracer

_LARGEST_CHANGE = 2.0
"""A step from one flank of a pulse to the other changes each measure by at least 4."""
_UNDERFLOW = -745.0
"""The logarithm below which a power is 0 in floats."""
_LEAST_SHARE = 0.05
"""A bound may be infinite, and says little of a much shorter step."""


class Pulses:
    """The arguments in a forced ODE that depend on time alone, and the limits that they set on a step."""

    def __init__(self, ode: ForcedODE) -> None:
        clocks = TIME, ode.parameter
        nodes = list(Program([ode.path, *ode.rates, *ode.margins, *ode.noise]).slots)
        saturating, periodic, singular = arguments_in(nodes, clocks)
        # A denominator such as cosh u is as plain as its own argument, however fast it grows.
        hidden = {node: sp.Dummy() for node in nodes if isinstance(node, SATURATING)}
        singular = [u for u in singular if varies(u.xreplace(hidden), clocks)]
        switches = [node.args[0] for node in nodes if isinstance(node, KINKS) and varies(node.args[0], clocks)]
        self._saturating, self._steep, self._periodic, self._singular, self._switches = (
            Program(u for u in dict.fromkeys(group) if not u.free_symbols & set(ode.states))
            for group in (saturating, steep_logarithms(nodes, clocks), periodic, singular, switches)
        )

    @property
    def are_absent(self) -> bool:
        programs = self._saturating, self._steep, self._periodic, self._singular, self._switches
        return not any(program.outputs for program in programs)

    @property
    def has_kinks(self) -> bool:
        return bool(self._switches.outputs)

    def _hulls(self, tracer: Tracer, program: Program, start: Node, end: Node) -> list[Hull]:
        arithmetic = Hulls(tracer.graph)
        values = {symbol: Hull([node]) for symbol, node in zip(tracer.ode.fixed, tracer.fixed)}
        values[TIME] = Hull([start, end], is_bezier=True)
        (values[tracer.ode.parameter],) = tracer.ode.programs.path.run(arithmetic, values)
        return program.run(arithmetic, values)

    def smooth_share(self, tracer: Tracer, start: Node, end: Node) -> Node:
        """At least 1 if the step resolves every pulse, and otherwise about the share of it that would."""
        graph = tracer.graph
        steep = [
            Hull([greatest(graph.number(_UNDERFLOW), bound) for bound in (hull.low, hull.high)])
            for hull in self._hulls(tracer, self._steep, start, end)
        ]
        changes = [
            (hull.high - hull.low) / greatest(graph.number(1), hull.magnitude().low)
            for hull in (*self._hulls(tracer, self._saturating, start, end), *steep)
        ]
        changes += [hull.high - hull.low for hull in self._hulls(tracer, self._periodic, start, end)]
        sizes = (hull.magnitude() for hull in self._hulls(tracer, self._singular, start, end))
        changes += [graph.apply(Op.LOG, size.high / size.low) for size in sizes]
        return greatest(_LARGEST_CHANGE / greatest(graph.number(0), *changes), _LEAST_SHARE)

    def share_before_a_kink(self, tracer: Tracer, start: Node, end: Node) -> Node:
        """The share of the step before a kink, or 2 if there is none.

        It is by the secant, or a half where the bounds cannot rule out two kinks.
        """
        first, last = (tracer.run(self._switches, (), tracer.level(time), time) for time in (start, end))
        shares = []
        for hull, before, after in zip(self._hulls(tracer, self._switches, start, end), first, last):
            may_switch = ~above(hull.low, 0) & above(hull.high, 0)
            switches = above(before, 0) ^ above(after, 0)
            secant = before / (before - after)
            shares.append(may_switch.choose((switches & below(secant, 2)).choose(secant, 0.5), 2))
        return least(tracer.graph.number(2), *shares)
