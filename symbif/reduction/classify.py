"""What kind of bifurcation a point is, decided in ball arithmetic at generic parameter values."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint
import numpy as np
import sympy as sp

from symbif.core.errors import NoFormula, SymbifError
from symbif.expressions.balls import BALLS, to_float
from symbif.model.system import System
from symbif.reduction.homological import Manifold, SparseLinearisation
from symbif.reduction.linear import Elimination, Matrix, evaluated, jacobian
from symbif.reduction.series import Composition, rates_program

HIGHEST_ORDER = 7
_ONE = flint.acb(1)


class NotCritical(SymbifError):
    """No eigenvalue is critical at this point."""


class Irregular(SymbifError):
    """The point is critical, but is none of the four kinds."""


@dataclass(frozen=True)
class Type:
    kind: str
    order: int | None
    """None if every coefficient up to the highest order vanishes."""
    state: int
    """The state in which the amplitude is measured before any unit scaling."""
    coefficient: float
    """At the point that was examined."""


def classify(system: System, point: Mapping[sp.Symbol, Any], frequency: Any) -> Type:
    """`point` holds a ball for every symbol, and `frequency` is None at a zero eigenvalue."""
    matrix = evaluated(jacobian(system.rates, system.states), BALLS, point)
    if not all(entry.is_finite() for entry in matrix.values()):
        raise NotCritical("The equations are not smooth at this point.")
    _require_no_kink(system, point)
    eigenvalue = None if frequency is None else frequency * flint.acb(0, 1)
    linear = SparseLinearisation(matrix, len(system.states), eigenvalue, BALLS, _ONE)
    _require_simple(linear)
    moving = [i for i, entry in enumerate(linear.q) if not BALLS.is_zero(entry)]
    composition = Composition(rates_program(system.rates, system.unknowns), BALLS, point, system.unknowns)
    linear.scale(moving[0])
    try:
        kind, order, coefficient = _kind(Manifold(composition, linear), system)
    except NoFormula:
        raise Irregular("The equations are not smooth enough at this point for a normal form.") from None
    state = _scaling_state(system, kind, moving, point)
    if order:
        coefficient /= (abs(linear.q[state]) if linear.hopf else linear.q[state]) ** (order - 1)
    return Type(kind, order, state, to_float(coefficient))


def _require_no_kink(system: System, point: Mapping[sp.Symbol, Any]) -> None:
    kinks = {kink for rate in system.rates for kink in rate.atoms(sp.Abs, sp.sign) if kink.has(*system.unknowns)}
    arguments = evaluated({(i, 0): kink.args[0] for i, kink in enumerate(kinks)}, BALLS, point)
    if any(value.contains(0) for value in arguments.values()):
        raise Irregular("The point lies on a kink of abs, min, max or sign, where no normal form exists. Smooth it.")


def _require_simple(linear: SparseLinearisation) -> None:
    nullity = len(linear.singular.free_columns)
    if nullity == 0:
        raise NotCritical("No eigenvalue is critical at this point.")
    remedy = "Break the symmetry that makes them coincide, or restrict the model to the modes of interest."
    if nullity > 1 or BALLS.is_zero(linear.singular.obstruction(linear.q)):
        what = "two critical pairs of eigenvalues" if linear.hopf else "a double zero eigenvalue"
        raise Irregular(f"There is more than one critical mode: {what}. {remedy} At a Bogdanov-Takens point, move "
                        "another parameter off its special value.")  # fmt: skip
    others = _other_critical_frequencies(linear)
    if others:
        both_pairs = linear.hopf and min(others) > 0
        what = "two critical pairs of eigenvalues" if both_pairs else "a zero eigenvalue and a critical pair"
        raise Irregular(f"There is more than one critical mode: {what}. {remedy}")


def _other_critical_frequencies(linear: SparseLinearisation) -> list[float]:
    if linear.hopf and linear.regular(0).free_columns:
        return [0.0]
    dense = np.zeros((linear.size, linear.size))
    for place, entry in linear.matrix.items():
        dense[place] = to_float(entry)
    eigenvalues = np.linalg.eigvals(dense)
    suspects = eigenvalues[
        (eigenvalues.imag > 1e-6 * np.abs(dense).max()) & (abs(eigenvalues.real) < 1e-11 * abs(eigenvalues))
    ]
    own = float(linear.eigenvalue.imag.mid()) if linear.hopf else 0.0
    return [value.imag for value in suspects if abs(value.imag - own) > 1e-8 * own]


def _kind(manifold: Manifold, system: System) -> tuple[str, int | None, Any]:
    hopf = manifold.linear.hopf
    orders = range(3, HIGHEST_ORDER + 1, 2) if hopf else range(2, HIGHEST_ORDER + 1)
    order = next((n for n in orders if not BALLS.is_zero(manifold.leading(n))), None)
    coefficient = manifold.leading(order) if order else manifold.zero
    if not hopf and not BALLS.is_zero(manifold.flow((0, 1))):
        if order and order % 2:
            raise Irregular(
                f"This is a cusp point: the equilibrium stays unique as {system.parameter} passes it. Move another "
                "parameter off its special value, which gives two folds or none."
            )
        return "fold", order, coefficient
    crossing = crossing_condition(manifold)
    if BALLS.is_zero(crossing) or (not hopf and to_float(crossing) < 0):
        raise Irregular(
            f"The critical eigenvalue does not cross the imaginary axis as {system.parameter} passes this point. "
            "Choose a bifurcation parameter on which it depends to first order."
        )
    return "hopf" if hopf else "transcritical" if order and order % 2 == 0 else "pitchfork", order, coefficient


def crossing_condition(manifold: Manifold) -> Any:
    """At a Hopf point, the speed of the real part. Where two branches cross, the square of the eigenvalue's speed."""
    if manifold.linear.hopf:
        return manifold.real(manifold.flow((1, 0, 1)))
    mixed, corners = manifold.flow((1, 1)), manifold.flow((2, 0)) * manifold.flow((0, 2))
    return mixed * mixed - (corners + corners + corners + corners)


def _scaling_state(system: System, kind: str, moving: list[int], point: Mapping[sp.Symbol, Any]) -> int:
    names = [state.name for state in system.states]
    if system.scaling in names:
        if names.index(system.scaling) not in moving:
            raise Irregular(
                f"scaling: {system.scaling} does not move in the critical mode, so it cannot measure the amplitude. "
                f"Choose one of {', '.join(names[i] for i in moving[:10])}, or unit."
            )
        return names.index(system.scaling)
    if kind == "transcritical" and system.scaling is None:
        return next((i for i in moving if BALLS.is_zero(point[system.states[i]])), moving[0])
    return moving[0]


def require_isolated_equilibria(system: System, parameters: Mapping[sp.Symbol, Any]) -> None:
    """Refuse a model whose Jacobian is singular everywhere."""
    generator = np.random.default_rng(1)
    found = []
    for _ in range(2):
        point = {**parameters, **{symbol: flint.acb(generator.uniform(0.1, 0.9)) for symbol in system.unknowns}}
        matrix: Matrix = evaluated(jacobian(system.rates, system.states), BALLS, point)
        if any(rate.has(sp.Abs, sp.sign) for rate in system.rates) or not all(e.is_finite() for e in matrix.values()):
            return
        transposed = Elimination({(j, i): entry for (i, j), entry in matrix.items()}, len(system.states), BALLS, _ONE)
        if not transposed.free_columns:
            return
        weights = np.array([to_float(weight) for weight in transposed.null_vector()])
        found.append(weights / weights[np.flatnonzero(weights)[0]])
    simple = [Fraction(weight).limit_denominator(1000) for weight in found[0]]
    if np.allclose(found[0], found[1], rtol=1e-12) and np.allclose(found[0], np.array(simple, dtype=float), rtol=1e-12):
        total = sp.Add(*(sp.Rational(weight) * state for weight, state in zip(simple, system.states)))
        what = f"{total} is conserved"
    else:
        what = "The equations depend on each other, as with a conserved quantity"
    raise SymbifError(
        f"{what}, so one eigenvalue is always zero and no equilibrium is isolated. Make the conserved total a "
        "parameter, and replace one state by a definition in terms of it."
    )
