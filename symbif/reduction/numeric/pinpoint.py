"""From a point close to a bifurcation to the bifurcation itself, in floats and then to 200 digits."""

from collections.abc import Iterator
from typing import Any

import flint
import numpy as np
import sympy as sp

from symbif.expressions.balls import BALLS, to_float
from symbif.expressions.floats import Array
from symbif.expressions.program import Program, derivative
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.candidate import Candidate
from symbif.reduction.classify import Irregular, NotCritical, Type, classify
from symbif.reduction.linear import jacobian
from symbif.reduction.numeric.curve import Equilibria
from symbif.reduction.numeric.derivatives import Derivatives
from symbif.reduction.numeric.follow import Follower, scale_of
from symbif.reduction.numeric.newton import Anchor, Newton, Solution, State

_DIGITS = 200


def pinpoint(derivatives: Derivatives, point: Array, probes: Probes) -> Candidate | None:
    """The bifurcation of the eigenvalue that is nearest to the imaginary axis at `point`."""
    parameters = {symbol: np.array([value]) for symbol, value in probes.first.items()}
    for newton, guess in _formulations(derivatives, point, probes):
        scale = scale_of(guess.point)
        scale[:-1, 0] = np.maximum(Equilibria(derivatives, probes.first).scale(point), scale[:-1, 0])
        solution = newton.solve(guess, parameters, scale, iterations=20)
        if solution.converged[0] and (balls := _refined(newton, solution, probes)):
            *unknowns, frequency = balls
            exact = dict(zip(derivatives.system.unknowns, unknowns))
            found: Type | Irregular
            try:
                found = classify(derivatives.system, probes.generic() | exact, frequency if newton.hopf else None)
            except NotCritical:
                continue
            except Irregular as error:
                found = error
            numbers = np.array([[to_float(ball)] for ball in balls])
            numbers[np.abs(numbers) < 1e-15 * scale] = 0.0
            solution = solution._replace(state=State(numbers, solution.state.q))
            where = dict(zip(exact, numbers[:, 0].tolist()))
            route = Follower.around(newton, solution, probes)
            return Candidate(derivatives.system, where, float(numbers[-1, 0]), found, probes, _route=route)
    return None


def _formulations(derivatives: Derivatives, point: Array, probes: Probes) -> Iterator[tuple[Newton, State]]:
    """A Hopf point; or else a crossing of branches, then a fold."""
    system, curve = derivatives.system, Equilibria(derivatives, probes.first)
    values, vectors = np.linalg.eig(curve.linearised(point)[1][:, :-1])
    critical = np.argmin(np.where(values.imag < 0, np.inf, np.abs(values.real)))
    hopf, q = bool(values[critical].imag > 0), vectors[:, critical]
    pivot = int(np.argmax(np.abs(q)))
    q = q / q[pivot]
    guess = State(np.append(point, values[critical].imag)[:, None], (q if hopf else q.real)[:, None])
    for anchored, anchor in () if hopf else _anchors(system, point[:-1], curve.scale(point)[:-1], q.real):
        yield Newton(derivatives, False, pivot, anchored, anchor), guess
    sample = curve.start(point, 1)
    direction = np.abs(sample.tangent / sample.scale)
    along = len(point) - 1 if hopf and direction[-1] > 0.3 else int(np.argmax(direction))
    yield Newton(derivatives, hopf, pivot, along), guess


def _anchors(system: System, x: Array, scale: Array, q: Array) -> Iterator[tuple[int, Anchor]]:
    """A state that is stated or at rest; then one that equals another up to its sign, as on a symmetric branch."""
    resting = np.abs(x) < 1e-4 * scale
    known = {i: system.known.get(s, sp.S.Zero) for i, s in enumerate(system.states) if s in system.known or resting[i]}
    state = max(known, key=lambda i: abs(q[i]), default=None)
    if state is not None and abs(q[state]) > 1e-3:
        yield state, Anchor(Program([known[state], derivative(known[state], system.parameter)]))
    for sign in (1, -1):
        parting = np.abs(q[:, None] - sign * q) * (np.abs(x[:, None] - sign * x) < 1e-4 * scale) * (1 - np.eye(len(x)))
        if parting.max() > 1e-3:
            state, twin = divmod(int(parting.argmax()), len(x))
            yield state, Anchor(Program([0, 0]), twin, sign)


def _refined(newton: Newton, solution: Solution, probes: Probes) -> list[Any] | None:
    """Balls around the point: residuals in high precision, corrections from the floating-point Jacobian."""
    system, parameters = newton.derivatives.system, probes.generic()
    matrix = jacobian(system.rates, system.states)
    program, size = Program([*system.rates, *matrix.values()]), len(system.states)
    nominal = {symbol: np.array([value]) for symbol, value in probes.first.items()}
    point, q = ([flint.acb(complex(entry)) for entry in part[:, 0]] for part in solution.state)
    scale, previous = scale_of(solution.state.point), np.inf
    base = newton.step(solution.state, nominal, (np.zeros((size, 1)), np.zeros((size, 1)))).change
    for _ in range(60):
        values = parameters | dict(zip(system.unknowns, point))
        if newton.anchor:
            formula, twin, sign = newton.anchor
            target = formula.run(BALLS, values)[0] + sign * point[twin]
            point[newton.along] = values[system.states[newton.along]] = target.mid()
        results = program.run(BALLS, values)
        mismatch = [-flint.acb(0, 1) * point[-1] * entry for entry in q]
        for (i, j), entry in zip(matrix, results[size:]):
            mismatch[i] += entry * q[j]
        rates, errors = (np.array([[complex(ball.mid())] for ball in part]) for part in (results[:size], mismatch))
        largest = max(np.abs(rates).max(), np.abs(errors).max())
        if largest < 10.0**-_DIGITS:
            radius = 1e30 * 10.0**-_DIGITS
            return [
                flint.acb(flint.arb(ball.real.mid(), radius * float(unit))) for ball, unit in zip(point, scale[:, 0])
            ]
        if not largest < previous and largest > 1e-10 * abs(solution.speed[0]):
            return None
        residuals = rates.real / largest, (errors if newton.hopf else errors.real) / largest
        change, previous = newton.step(solution.state, nominal, residuals).change.plus(base, -1.0), largest
        point, q = (
            [(ball + flint.acb(complex(entry)) * largest).mid() for ball, entry in zip(balls, part[:, 0])]
            for balls, part in zip((point, q), change)
        )
    return None
