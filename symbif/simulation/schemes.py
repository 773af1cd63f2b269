"""One traced step of each scheme for x′ = f(x, t), with its error. The coefficients are those of Hairer and Wanner.

A new time-stepping method goes here, as a function of the type `Scheme`. It is traced, so it may not branch on a value.
`scheme_for` chooses among the schemes, and `adaptive.Integrator` adds the step control.

References: Solving Ordinary Differential Equations I and II, doi 10.1007/978-3-540-78862-1 and
doi 10.1007/978-3-642-05221-7.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symbif.expressions.graph import Node
from symbif.numerics.fixed_pivots import FixedPivots
from symbif.simulation.forced import Tracer


class Stepped(NamedTuple):
    """The end of a traced step, with an estimate of each state's error."""

    states: list[Node]
    rates: list[Node]
    """At the new states."""
    error: list[Node]


Scheme = Callable[[Tracer, Sequence[Node], Sequence[Node], Node, Node], Stepped]
"""From the states, their rates, the time and the step's length."""

_DORMAND_PRINCE = (
    (1 / 5, [1 / 5]),
    (3 / 10, [3 / 40, 9 / 40]),
    (4 / 5, [44 / 45, -56 / 15, 32 / 9]),
    (8 / 9, [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729]),
    (1, [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656]),
    (1, [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]),
)
"""Each stage's share of the step, and its weights. The last stage is the step's end."""
_DORMAND_PRINCE_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)

_GAMMA = 0.25
_LAST_WEIGHTS = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_RODAS = (
    (0.386, -0.1043, [1.544], [-5.6688]),
    (0.21, 0.1035, [0.9466785280815826, 0.2557011698983284], [-2.430093356833875, -0.2063599157091915]),
    (
        0.63,
        -0.0362,
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    ),
    (1, 0, _LAST_WEIGHTS, [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160]),
    (
        1,
        0,
        [*_LAST_WEIGHTS, 1],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ),
)
"""For each stage after the first: its share cᵢ of the step, dᵢ, and the rows of a and of C."""


def _combined(weights: Sequence[float], stages: Sequence[Sequence[Node]]) -> list[Node]:
    zero = stages[0][0].graph.number(0)
    return [sum((weight * entry for weight, entry in zip(weights, column)), zero) for column in zip(*stages)]


def _runge_kutta(
    tableau: Sequence[tuple[float, Sequence[float]]],
    error_weights: Sequence[float],
    tracer: Tracer,
    states: Sequence[Node],
    rates: Sequence[Node],
    time: Node,
    length: Node,
) -> Stepped:
    """An embedded explicit pair. The last row must be the step's end: if no stage is, add the solution's weights."""
    stages = [list(rates)]
    for share, weights in tableau:
        point = [state + length * slope for state, slope in zip(states, _combined(weights, stages))]
        stages.append(tracer.rates(point, time + share * length))
    return Stepped(point, stages[-1], [length * slope for slope in _combined(error_weights, stages)])


def explicit(tracer: Tracer, states: Sequence[Node], rates: Sequence[Node], time: Node, length: Node) -> Stepped:
    """Dormand and Prince's Runge-Kutta pair of orders 5 and 4."""
    return _runge_kutta(_DORMAND_PRINCE, _DORMAND_PRINCE_ERROR, tracer, states, rates, time, length)


def stiff(tracer: Tracer, states: Sequence[Node], rates: Sequence[Node], time: Node, length: Node) -> Stepped:
    """RODAS, an L-stable Rosenbrock method of order 4: (I/γh − J)kᵢ = f(x + Σaᵢⱼkⱼ, t + cᵢh) + ΣCᵢⱼkⱼ/h + dᵢh·∂f/∂t.

    The pivots are the diagonal's. The error is infinite once a growing mode has passed the method's pole, where the
    formula would take an orbit through infinity, or hold it on an unstable equilibrium.
    """
    graph = tracer.graph
    size = len(states)
    jacobian = tracer.derivatives(tracer.ode.programs.rates, states, tracer.level(time))[1]
    forcing = [jacobian.get((i, size), 0.0) * tracer.speed(time) * length for i in range(size)]
    inverse = 1 / length
    entries = {(i, j): -entry for (i, j), entry in jacobian.items() if j < size}
    entries |= {(i, i): entries.get((i, i), 0.0) + inverse * (1 / _GAMMA) for i in range(size)}
    factors = FixedPivots(entries, np.eye(size))
    stages = [factors.solve([rate + _GAMMA * own for rate, own in zip(rates, forcing)])]
    for share, lag, weights, memory in _RODAS:
        point = [state + change for state, change in zip(states, _combined(weights, stages))]
        terms = zip(tracer.rates(point, time + share * length), _combined(memory, stages), forcing)
        stages.append(factors.solve([rate + inverse * past + lag * own for rate, past, own in terms]))
    point = [entry + last for entry, last in zip(point, stages[-1])]
    sign = graph.number(1)
    for pivot in factors.pivots:
        sign = graph.where(pivot, sign, -sign)
    return Stepped(point, tracer.rates(point, time + length), [graph.where(sign, e, np.inf) for e in stages[-1]])


def scheme_for(is_stiff: bool) -> Scheme:
    """The scheme in use. A path takes the cheaper of the two, and the other one audits it."""
    return stiff if is_stiff else explicit
