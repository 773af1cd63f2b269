"""An ODE's right-hand side f(x, λ; p), traced for continuation in the free parameters λ."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.equations import CheckedEquations, CompiledEquations, Curve, Equations, Traced
from symbif.continuation.follower import Points
from symbif.expressions.conditional import KINKS, Where
from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node
from symbif.expressions.kernel import Kernel
from symbif.expressions.program import Program
from symbif.expressions.removable import smoothed
from symbif.numerics import matrices
from symbif.numerics.fixed_pivots import NotWorthTracing


class Local(NamedTuple):
    """f and its derivatives at a point, in any kind of number. The last column is that of the first free parameter."""

    rates: Sequence[Any]
    jacobian: Mapping[tuple[int, int], Any]


class VectorField:
    """A point is the states followed by the free parameters. Its parameters are the fixed ones, then the `sides`.

    Each kink in the states has a side: 1 or −1 holds the formula on that side, so that it is smooth and can be followed
    past the corner, and 0 lets the point decide.
    """

    def __init__(
        self,
        rates: Sequence[sp.Expr],
        states: Sequence[sp.Symbol],
        free: Sequence[sp.Symbol],
        fixed: Sequence[sp.Symbol],
        nonnegative: Sequence[sp.Expr] = (),
    ) -> None:
        self.states = tuple(states)
        self.free = tuple(free)
        self.fixed = tuple(fixed)
        self.size = len(states)
        self.unknowns = (*states, *free)
        self.rates = tuple(smoothed(rate, self.unknowns) for rate in rates)
        self.program = Program(self.rates)
        self.nonnegative = tuple(nonnegative)
        kinks = [node for node in self.program.slots if isinstance(node, KINKS)]
        self.switches = list(dict.fromkeys(kink.args[0] for kink in kinks if varies(kink.args[0], self.unknowns)))

    def traced(
        self, graph: Graph, point: Sequence[Node], fixed: Sequence[Node], sides: Sequence[Node] = ()
    ) -> list[Node]:
        """The rates. Without `sides`, the point decides at each kink."""
        return self._traced(graph, point, fixed, sides)[0]

    def _traced(
        self, graph: Graph, point: Sequence[Node], fixed: Sequence[Node], sides: Sequence[Node]
    ) -> tuple[list[Node], list[Node]]:
        values = dict(zip((*self.unknowns, *self.fixed), (*point, *fixed)))
        arithmetic = _Sided(graph)
        tests = []
        for switch, side in zip(self.switches, sides):  # inner ones come first
            tests += Program([switch]).run(arithmetic, values)
            arithmetic.sides[tests[-1]] = side
        return self.program.run(arithmetic, values), tests

    def local(self, graph: Graph, point: Sequence[Node], fixed: Sequence[Node]) -> Local:
        rates = self.traced(graph, point, fixed)
        return Local(rates, graph.jacobian(rates, point[: self.size + 1]))

    def _placeholders(self) -> tuple[Graph, list[Node], list[Node], list[Node]]:
        graph = Graph()
        return graph, graph.inputs(len(self.unknowns)), graph.inputs(len(self.fixed)), graph.inputs(len(self.switches))

    @cached_property
    def equilibria(self) -> Equations:
        graph, point, fixed, sides = self._placeholders()
        return Equations(Traced(self.traced(graph, point, fixed, sides), point, fixed + sides))

    def compiled_at(self, typical: Points) -> Curve:
        """The same equations, with the elimination compiled for the pivots of a typical point."""
        graph, point, fixed, sides = self._placeholders()
        traced = Traced(self.traced(graph, point, fixed, sides), point, fixed + sides)
        matrix = self.jacobians(typical.point, typical.parameters)[0] * typical.scale[: self.size, 0]
        try:
            return CheckedEquations(CompiledEquations(traced, matrix), self.equilibria)
        except NotWorthTracing:
            return self.equilibria

    @cached_property
    def switch_values(self) -> Kernel:
        """From a point and its parameters, to what changes sign at each kink."""
        graph, point, fixed, sides = self._placeholders()
        return Kernel(point + fixed + sides, self._traced(graph, point, fixed, sides)[1])

    @cached_property
    def _signs(self) -> Kernel:
        graph, point, fixed, sides = self._placeholders()
        scale = graph.inputs(len(point))
        quantities = Program(self.nonnegative).run(graph, dict(zip((*self.unknowns, *self.fixed), point + fixed)))
        sizes = [graph.number(1e-300)] * len(quantities)
        for (row, column), slope in graph.jacobian(quantities, point).items():
            sizes[row] = sizes[row] + abs(slope) * scale[column]
        return Kernel(point + fixed + sides + scale, [value / size for value, size in zip(quantities, sizes)])

    def positivity(self, point: Array, parameters: Array, scale: Array) -> Array:
        """The least of the quantities that must not be negative, relative to its scale. 1 if there are none."""
        if not self.nonnegative:
            return np.ones(point.shape[1])
        return np.fmin.reduce(self._signs(point, parameters, scale), axis=0, initial=1.0)

    def unsided(self, fixed: Array) -> Array:
        """The parameters with which the point decides at each kink."""
        return np.concatenate([fixed, np.zeros((len(self.switches), fixed.shape[1]))])

    def sided(self, point: Array, parameters: Array) -> Array:
        """The parameters that hold each kink on the side where the point is."""
        fixed = parameters[: len(self.fixed)]
        if not self.switches:
            return fixed
        return np.concatenate([fixed, np.where(self.switch_values(point, self.unsided(fixed)) > 0, 1.0, -1.0)])

    def jacobians(self, point: Array, parameters: Array) -> Array:
        """In the states alone."""
        return self.equilibria.linearised(point, parameters)[1][:, :, : self.size]

    def eigenvalues(self, point: Array, parameters: Array) -> Array:
        return matrices.eigenvalues(self.jacobians(point, parameters))

    @cached_property
    def angles(self) -> list[int]:
        """The states that occur only in sines and cosines with the period 2π."""
        waves = [node for node in self.program.slots if isinstance(node, sp.sin | sp.cos | sp.tan)]
        if not waves:
            return []
        outside = sp.Tuple(*self.rates, *self.nonnegative).xreplace({wave: sp.Dummy() for wave in waves}).free_symbols
        return [
            place
            for place, state in enumerate(self.states)
            if state not in outside and all(wave.args[0].diff(state).is_Integer for wave in waves)
        ]


def varies(test: sp.Expr, unknowns: Sequence[sp.Symbol]) -> bool:
    """Smoothly, that is. A truth value only jumps, where a kink inside it does."""
    if isinstance(test, Where):
        return any(varies(part, unknowns) for part in test.args[1:])
    if isinstance(test, sp.sign):
        return False
    return test in unknowns or any(varies(part, unknowns) for part in test.args)


class _Sided:
    """The graph's arithmetic, in which a kink takes its side from an input."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.sides: dict[Node, Node] = {}

    def constant(self, number: sp.Expr) -> Node:
        return self.graph.constant(number)

    def power(self, base: Node, exponent: sp.Rational) -> Node:
        return self.graph.power(base, exponent)

    def call(self, function: Any, *arguments: Node) -> Node:
        graph = self.graph
        test = arguments[0]
        if function not in KINKS or test not in self.sides:
            return graph.call(function, *arguments)
        deciding = graph.where(abs(self.sides[test]), self.sides[test], test)
        if function is Where:
            return graph.where(deciding, *arguments[1:])
        return graph.where(deciding, test, -test) if function is sp.Abs else graph.sign(deciding)
