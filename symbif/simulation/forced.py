"""An ODE whose parameter follows a path in time, x′ = f(x, p(t)), with margins to watch and perhaps with noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node
from symbif.expressions.program import Program
from symbif.expressions.truths import below

TIME = sp.Symbol("#elapsed", real=True)
"""From the path's start."""
LINE = sp.symbols("#level #slope #since", real=True)
STRAIGHT = LINE[0] + LINE[1] * (TIME - LINE[2])
"""A path between two rows of a table. Its three symbols are the last of the fixed ones."""
INFINITE = 1e60
"""By `Tracer.size`. The cube of such a state is still a float."""


@dataclass(frozen=True, eq=False)
class ForcedODE:
    """The formulas of x′ = f(x, p(t)), with the scales in which its errors are measured."""

    states: Sequence[sp.Symbol]
    rates: Sequence[sp.Expr]
    parameter: sp.Symbol
    path: sp.Expr
    """In `TIME` and the fixed symbols."""
    fixed: Sequence[sp.Symbol]
    scale: Array
    """How much each state varies."""
    depth: Array
    """For each state, the share of its scale down to which it keeps its digits as it falls towards 0."""
    margins: Sequence[sp.Expr] = ()
    """In the states and the parameter. Each is positive where its condition holds."""
    margin_scale: Sequence[float] = ()
    parameter_scale: float = 1.0
    noise: Sequence[sp.Expr] = ()
    """For each state, the factor of its own dW."""
    has_exact_peaks: bool = False
    """Whether the steps close in on each peak of a margin, as they must if they need not resolve it otherwise."""

    @cached_property
    def programs(self) -> "Programs":
        return Programs(*map(Program, ([self.path], self.rates, self.margins, self.noise)))


class Programs(NamedTuple):
    """A forced ODE's formulas as programs."""

    path: Program
    rates: Program
    margins: Program
    noise: Program


class Tracer:
    """The ODE's parts in one graph, for one set of placeholders of the fixed symbols."""

    def __init__(self, ode: ForcedODE, graph: Graph) -> None:
        self.ode = ode
        self.graph = graph
        self.fixed = graph.inputs(len(ode.fixed))
        self._known = dict(zip(ode.fixed, self.fixed))

    def run(self, program: Program, states: Sequence[Node], level: Node, time: Node | None = None) -> list[Node]:
        """A program's values at these states and this level of the parameter."""
        values = self._known | dict(zip(self.ode.states, states)) | {self.ode.parameter: level, TIME: time}
        return program.run(self.graph, values)

    def level(self, time: Node) -> Node:
        """The parameter's value at this time."""
        return self.ode.programs.path.run(self.graph, self._known | {TIME: time})[0]

    def speed(self, time: Node) -> Node:
        """The parameter's rate of change. Where that is no number, as far from a pulse that overflows, it is 0."""
        (speed,) = self.graph.slopes([self.level(time)], {time: self.graph.number(1)})
        return below(abs(speed), np.inf).choose(speed, 0)

    def rates(self, states: Sequence[Node], time: Node) -> list[Node]:
        return self.run(self.ode.programs.rates, states, self.level(time))

    def size(self, states: Sequence[Node]) -> Node:
        """The largest state in its scale, or in 1 if that is larger. Growth from 1e-70 to 1 is no blow-up."""
        return self.graph.largest(abs(state) / max(own, 1.0) for state, own in zip(states, self.ode.scale.tolist()))

    def derivatives(
        self, program: Program, states: Sequence[Node], level: Node
    ) -> tuple[list[Node], dict[tuple[int, int], Node]]:
        """The values, and their derivatives in the states and then the parameter."""
        # A copy of its own keeps a constant level from being mistaken for the same number elsewhere.
        variables = [*states, self.graph.copy(level)]
        values = self.run(program, states, variables[-1])
        return values, self.graph.jacobian(values, variables)

    def margins(self, states: Sequence[Node], rates: Sequence[Node], time: Node) -> tuple[list[Node], list[Node]]:
        """The margins, and their slopes in time."""
        values, entries = self.derivatives(self.ode.programs.margins, states, self.level(time))
        speeds = [*rates, self.speed(time)]
        slopes = [self.graph.number(0)] * len(values)
        for (row, column), entry in entries.items():
            slopes[row] += entry * speeds[column]
        return values, slopes
