"""An ODE's right-hand side f(x, λ; p), traced for continuation in the free parameters λ."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import lcm
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.continuation.equations import CheckedEquations, CompiledEquations, Curve, Equations, Traced
from symbif.continuation.points import Points
from symbif.continuation.tolerances import CONDITION, TINY
from symbif.expressions.arguments import varies
from symbif.expressions.cancellation import with_kinks_resolved
from symbif.expressions.conditional import KINKS, Where
from symbif.expressions.floats import Array
from symbif.expressions.graph import Graph, Node
from symbif.expressions.kernel import Kernel
from symbif.expressions.program import Program
from symbif.expressions.removable import smoothed
from symbif.numerics import matrices
from symbif.numerics.fixed_pivots import NotWorthTracing

_ABOVE_A_LOGARITHM = 1e3
"""Of such a state, for its scale. The corrector's last change is then within 1e-4 of the state itself."""
_HIGHEST_HARMONIC = 12
"""A larger wave number is a change of unit."""


class Local(NamedTuple):
    """f and its derivatives at a point, in any kind of number. The last column is that of the first free parameter."""

    rates: Sequence[Any]
    jacobian: Mapping[tuple[int, int], Any]


class VectorField:
    """The rates f(x, λ; p), with their derivatives and kinks, for batches of points.

    A point is the states followed by the free parameters. Its parameters are the fixed ones, then the `sides`.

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
        conditions: Sequence[sp.Expr] = (),
    ) -> None:
        """The comparisons in `conditions` count as kinks, so a path stops wherever one of them may change."""
        self.states = tuple(states)
        self.free = tuple(free)
        self.fixed = tuple(fixed)
        self.size = len(states)
        self.unknowns = (*states, *free)
        self.stated_rates = tuple(rates)
        self.rates = tuple(with_kinks_resolved(smoothed(rate, self.unknowns)) for rate in rates)
        self.program = Program(self.rates)
        self._conditions = tuple(conditions)
        self.nonnegative = tuple(map(with_kinks_resolved, nonnegative))
        conditions = list(map(with_kinks_resolved, conditions))
        self.nodes = list(Program([*self.rates, *conditions]).slots if conditions else self.program.slots)
        """Every subexpression, inner ones first."""
        kinks = [node for node in self.nodes if isinstance(node, KINKS)]
        self.switches = list(dict.fromkeys(kink.args[0] for kink in kinks if varies(kink.args[0], self.unknowns)))

    def with_rates(self, rates: Sequence[sp.Expr]) -> "VectorField":
        """A field in the same symbols, with the same conditions."""
        return VectorField(rates, self.states, self.free, self.fixed, self.nonnegative, self._conditions)

    def traced(
        self,
        graph: Graph,
        point: Sequence[Node],
        fixed: Sequence[Node],
        sides: Sequence[Node] = (),
        program: Program | None = None,
    ) -> list[Node]:
        """The rates, or another program in the same symbols. Without `sides`, the point decides at each kink."""
        values = dict(zip((*self.unknowns, *self.fixed), (*point, *fixed)))
        arithmetic = _Sided(graph)
        for switch, side in zip(self.switches, sides):
            (test,) = Program([switch]).run(arithmetic, values)
            arithmetic.sides[test] = side
        return (program or self.program).run(arithmetic, values)

    def local(self, graph: Graph, point: Sequence[Node], fixed: Sequence[Node]) -> Local:
        """f and its Jacobian at a traced point, which decides at each kink."""
        rates = self.traced(graph, point, fixed)
        return Local(rates, graph.jacobian(rates, point[: self.size + 1]))

    def placeholders(self) -> tuple[Graph, list[Node], list[Node], list[Node]]:
        """A new graph, with inputs for the unknowns, the fixed parameters and the sides."""
        graph = Graph()
        return graph, graph.inputs(len(self.unknowns)), graph.inputs(len(self.fixed)), graph.inputs(len(self.switches))

    @cached_property
    def has_fractional_power(self) -> bool:
        """Of a state, which is then undefined just below 0."""
        powers = (power for rate in self.rates for power in rate.atoms(sp.Pow))
        return any(not power.exp.is_Integer and power.base.has(*self.states) for power in powers)

    @cached_property
    def _under_a_logarithm(self) -> list[int]:
        """The states that are a factor of a logarithm's argument, as in Gompertz's law."""
        arguments = (node.args[0] for node in self.program.slots if isinstance(node, sp.log))
        factors = {base for argument in arguments for base in argument.as_powers_dict()}
        return [place for place, state in enumerate(self.states) if state in factors]

    def resolving_logarithms(self, points: Points) -> Points:
        """The same points, where a state under a logarithm keeps its digits however far it has fallen."""
        if not (rows := self._under_a_logarithm):
            return points
        scale = points.scale.copy()
        scale[rows] = np.minimum(scale[rows], _ABOVE_A_LOGARITHM * np.abs(points.point[rows]) + TINY)
        return replace(points, scale=scale).heading(points.tangent)

    @cached_property
    def keeps_sign(self) -> Array:
        """For each state, whether its rate vanishes with it, as that of a species does. It then never passes 0."""
        return np.array([rate.xreplace({state: sp.S.Zero}) == 0 for state, rate in zip(self.unknowns, self.rates)])

    @cached_property
    def equilibria(self) -> Equations:
        """The equations f = 0."""
        graph, point, fixed, sides = self.placeholders()
        return Equations(Traced(self.traced(graph, point, fixed, sides), point, fixed + sides))

    def compiled_at(self, typical: Points) -> Curve:
        """The same equations, with the elimination compiled for the pivots of a typical point."""
        graph, point, fixed, sides = self.placeholders()
        traced = Traced(self.traced(graph, point, fixed, sides), point, fixed + sides)
        matrix = self.jacobians(typical.point, typical.parameters)[0] * typical.scale[: self.size, 0]
        try:
            return CheckedEquations(CompiledEquations(traced, matrix, drops_rounding=True), self.equilibria)
        except NotWorthTracing:
            return self.equilibria

    @cached_property
    def kinks(self) -> "Gauge":
        """What changes sign at each kink."""
        return Gauge(self, self.switches)

    @cached_property
    def _second_derivative(self) -> Kernel:
        graph, point, fixed, sides = self.placeholders()
        first, second = graph.inputs(len(point)), graph.inputs(len(point))
        slopes = graph.slopes(self.traced(graph, point, fixed, sides), dict(zip(point, first)))
        return Kernel(point + fixed + sides + first + second, graph.slopes(slopes, dict(zip(point, second))))

    def second_derivative(self, points: Points, first: Array, second: Array) -> Array:
        """f″(first, second), for directions in the states and the free parameters."""
        return self._second_derivative(points.point, points.parameters, first, second)

    @cached_property
    def _jacobian_rounding(self) -> tuple[Array, Kernel]:
        graph, point, fixed, sides = self.placeholders()
        scale = graph.inputs(len(point))
        entries = graph.jacobian(self.traced(graph, point, fixed, sides), point[: self.size])
        bounds = graph.rounding(list(entries.values()), _sizes(point, scale))
        return np.array(list(entries), dtype=int).reshape(-1, 2).T, Kernel(point + fixed + sides + scale, bounds)

    def jacobian_rounding(self, points: Points) -> Array:
        """A bound on the error in each entry of each Jacobian."""
        (rows, columns), kernel = self._jacobian_rounding
        bounds = np.zeros((len(points), self.size, self.size))
        bounds[:, rows, columns] = kernel(points.point, points.parameters, points.scale).T
        return np.where(np.isfinite(bounds), bounds, 0.0)

    @cached_property
    def _signs(self) -> Kernel:
        graph, point, fixed, sides = self.placeholders()
        scale = graph.inputs(len(point))
        quantities = Program(self.nonnegative).run(graph, dict(zip((*self.unknowns, *self.fixed), point + fixed)))
        sizes = [graph.number(TINY)] * len(quantities)
        for (row, column), slope in graph.jacobian(quantities, point).items():
            sizes[row] = sizes[row] + abs(slope) * scale[column]
        errors = graph.rounding(quantities, _sizes(point, scale))
        outputs = [(value + CONDITION * error) / size for value, error, size in zip(quantities, errors, sizes)]
        return Kernel(point + fixed + sides + scale, outputs)

    def positivity(self, point: Array, parameters: Array, scale: Array) -> Array:
        """The least of the quantities that must not be negative, at the top of its rounding and relative to its scale.

        It is 1 if there are none.
        """
        if not self.nonnegative:
            return np.ones(point.shape[1])
        return np.fmin.reduce(self._signs(point, parameters, scale), axis=0, initial=1.0)

    def unsided(self, fixed: Array) -> Array:
        """The parameters with which the point decides at each kink."""
        return np.concatenate([fixed, np.zeros((len(self.switches), fixed.shape[1]))])

    def sided(self, points: Points) -> Points:
        """With each kink held on the side where the point is.

        On a kink of the rates that is the side to which it heads, or if it rests there, that of rising states. A
        condition takes its tie as it is written.
        """
        fixed = points.parameters[: len(self.fixed)]
        if not self.switches:
            return replace(points, parameters=fixed)
        unsided = replace(points, parameters=self.unsided(fixed))
        value, slope, rounding, _ = self.kinks(unsided)
        rising = self.kinks(
            replace(unsided, tangent=points.scale * (np.arange(len(self.unknowns)) < self.size)[:, None])
        )
        tie = np.where(np.abs(slope) > rounding, slope, rising.slope) * self._is_in_rates
        return replace(points, parameters=np.vstack([fixed, np.where(np.where(value == 0, tie, value) > 0, 1.0, -1.0)]))

    def is_on_kink(self, points: Points) -> Array:
        """For each point, whether it lies on a kink of the rates."""
        if not self.switches:
            return np.zeros(len(points), dtype=bool)
        return np.asarray(((self.kinks(points).value == 0) & self._is_in_rates).any(axis=0))

    @cached_property
    def _is_in_rates(self) -> Array:
        own = {node.args[0] for node in self.program.slots if isinstance(node, KINKS)}
        return np.array([switch in own for switch in self.switches])[:, None]

    def sides(self, points: Points) -> Array:
        """The side on which each kink is held, (kinks, points)."""
        return points.parameters[len(self.fixed) :]

    def jacobians(self, point: Array, parameters: Array) -> Array:
        """∂f/∂x, (points, states, states)."""
        return self.equilibria.linearised(point, parameters)[1][:, :, : self.size]

    def eigenvalues(self, point: Array, parameters: Array) -> Array:
        """Those of ∂f/∂x by falling real part, (states, points)."""
        return matrices.eigenvalues(self.jacobians(point, parameters))

    @cached_property
    def _turns(self) -> dict[int, float]:
        waves = [node for node in self.program.slots if isinstance(node, sp.sin | sp.cos | sp.tan)]
        if not waves:
            return {}
        outside = sp.Tuple(*self.rates, *self.nonnegative).xreplace({wave: sp.Dummy() for wave in waves}).free_symbols
        inside = [(place, state) for place, state in enumerate(self.states) if state not in outside]
        turns = {place: _common_period([wave.args[0].diff(state) for wave in waves]) for place, state in inside}
        return {place: turn for place, turn in turns.items() if turn}

    @property
    def angles(self) -> list[int]:
        """The states that occur only in sines and cosines with a common period."""
        return list(self._turns)

    @property
    def turns(self) -> Array:
        """That period, for each angle."""
        return np.array(list(self._turns.values()))


def _common_period(wave_numbers: list[sp.Expr]) -> float | None:
    """Of waves in one state. An angle in radians keeps 2π, even if only its harmonics occur."""
    numbers = [number for number in wave_numbers if number != 0]
    if not all(number.is_number for number in numbers):
        return None
    if all(number.is_Integer and abs(number) <= _HIGHEST_HARMONIC for number in numbers):
        return 2 * np.pi
    ratios = [number / numbers[0] for number in numbers]
    if not all(ratio.is_Rational and ratio.q <= _HIGHEST_HARMONIC for ratio in ratios):
        return None
    return 2 * np.pi * lcm(*(ratio.q for ratio in ratios)) / abs(float(numbers[0]))


class Reading(NamedTuple):
    """What a `Gauge` reads. Each array is (expressions, points)."""

    value: Array
    """Exactly 0 where rounding decides its sign."""
    slope: Array
    """Along the tangent."""
    rounding: Array
    raw: Array
    """The value as it was computed."""


class Gauge:
    """Reads some expressions in a field's symbols at its points."""

    def __init__(self, field: VectorField, expressions: Sequence[sp.Expr], is_sided: bool = True) -> None:
        graph, point, fixed, sides = field.placeholders()
        tangent = graph.inputs(len(point))
        scale = graph.inputs(len(point))
        program = Program(map(with_kinks_resolved, expressions))
        values = field.traced(graph, point, fixed, sides if is_sided else (), program)
        outputs = [
            *values,
            *graph.slopes(values, dict(zip(point, tangent))),
            *graph.rounding(values, _sizes(point, scale)),
        ]
        self.count = len(values)
        self._kernel = Kernel(point + fixed + sides + tangent + scale, outputs)

    def __call__(self, points: Points) -> Reading:
        table = self._kernel(points.point, points.parameters, points.tangent, points.scale)
        value, slope, rounding = table.reshape(3, self.count, len(points))
        rounding = CONDITION * np.where(np.isfinite(rounding), rounding, 0.0)
        return Reading(np.where(np.abs(value) <= rounding, 0.0, value), slope, rounding, value)


def _sizes(point: Sequence[Node], scale: Sequence[Node]) -> dict[Node, Node]:
    """An unknown at 0 is still only known to ε times its scale."""
    return {unknown: abs(unknown) + own for unknown, own in zip(point, scale)}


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
