"""What kind of bifurcation a point is, decided in ball arithmetic at generic parameter values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np
import sympy as sp

from symbif.continuation.tolerances import COMPLEX_PAIR, ON_THE_AXIS, SAME_DIGITS
from symbif.core.errors import NoFormula, SymbifError
from symbif.core.kinds import Kind
from symbif.expressions.arguments import varies
from symbif.expressions.balls import BALLS, to_float
from symbif.expressions.conditional import KINKS
from symbif.model.system import System
from symbif.numerics import matrices
from symbif.reduction.homological import Manifold, SparseLinearisation
from symbif.reduction.linear import evaluated
from symbif.reduction.series import Composition, linearised, rates_program

HIGHEST_ORDER = 7
"""What vanishes at orders 3, 5 and 7 nearly always vanishes at all, as in a conservative system."""
FLAT = (
    f"It is degenerate: every coefficient up to order {HIGHEST_ORDER} vanishes, as where a whole family of "
    "equilibria or cycles exists at this one value."
)
ON_A_KINK = (
    "The point lies on a kink of abs, min, max, sign or if, where no normal form exists. Smooth it, or ask `symbif "
    "risk`, which counts a corner where the branch ends as a fold."
)
_ONE = flint.acb(1)


class NotCritical(SymbifError):
    """No eigenvalue is critical at this point."""


class Irregular(SymbifError):
    """The point is critical, but is none of the four kinds."""


@dataclass(frozen=True)
class Classification:
    """A point's kind, and the order and coefficient of its normal form's leading term."""

    kind: Kind
    order: int | None
    """None if every coefficient up to the highest order vanishes."""
    state: int
    """The state in which the amplitude is measured before any unit scaling."""
    coefficient: float
    """At the point that was examined."""

    @property
    def orders(self) -> range:
        """The order, and those that take its place where its coefficient vanishes."""
        return range(self.order or HIGHEST_ORDER + 1, HIGHEST_ORDER + 1, 2 if self.kind is Kind.HOPF else 1)


def classify(system: System, point: Mapping[sp.Symbol, Any], frequency: Any) -> Classification:
    """The point's kind and leading term. It raises `NotCritical` or `Irregular` if it has none.

    `point` holds a ball for every symbol, and `frequency` is None at a zero eigenvalue.
    """
    program = rates_program(system.rates, system.unknowns)
    matrix = linearised(program, BALLS, point, system.states)[1]
    _require_no_kink(system, point)
    if not all(entry.is_finite() for entry in matrix.values()):
        raise NotCritical("The equations are not smooth at this point.")
    eigenvalue = None if frequency is None else frequency * flint.acb(0, 1)
    linear = SparseLinearisation(matrix, len(system.states), eigenvalue, BALLS, _ONE)
    _require_simple(linear)
    moving = [i for i, entry in enumerate(linear.q) if not BALLS.is_zero(entry)]
    composition = Composition(program, BALLS, point, system.unknowns)
    linear.scale(moving[0])
    try:
        kind, order, coefficient = _kind(Manifold(composition, linear), system)
    except NoFormula:
        raise Irregular("The equations are not smooth enough at this point for a normal form.") from None
    state = _scaling_state(system, kind, moving, point)
    if order:
        coefficient /= (abs(linear.q[state]) if linear.hopf else linear.q[state]) ** (order - 1)
    return Classification(kind, order, state, to_float(coefficient))


def _require_no_kink(system: System, point: Mapping[sp.Symbol, Any]) -> None:
    kinks = {kink for rate in system.rates for kink in rate.atoms(*KINKS) if varies(kink.args[0], system.unknowns)}
    arguments = evaluated({(i, 0): kink.args[0] for i, kink in enumerate(kinks)}, BALLS, point)
    if any(value.contains(0) for value in arguments.values()):
        raise Irregular(ON_A_KINK)


def _require_simple(linear: SparseLinearisation) -> None:
    nullity = len(linear.singular.free_columns)
    if nullity == 0:
        raise NotCritical("No eigenvalue is critical at this point.")
    remedy = "Break the symmetry that makes them coincide, or restrict the model to the modes of interest."
    if nullity == 1 and not linear.hopf and BALLS.is_zero(linear.singular.obstruction(linear.q)):
        raise Irregular(
            "There is more than one critical mode: a double zero eigenvalue. This is a Bogdanov-Takens point. Move "
            "another parameter off its special value. `symbif diagram` shows the point in two parameters."
        )
    if nullity > 1 or BALLS.is_zero(linear.singular.obstruction(linear.q)):
        what = "two critical pairs of eigenvalues" if linear.hopf else "a double zero eigenvalue"
        raise Irregular(f"There is more than one critical mode: {what}. {remedy}")
    others = _other_critical_frequencies(linear)
    if others:
        both_pairs = linear.hopf and min(others) > 0
        what = "two critical pairs of eigenvalues" if both_pairs else "a zero eigenvalue and a critical pair"
        raise Irregular(f"There is more than one critical mode: {what}. {remedy} `symbif diagram` locates such points.")


def _other_critical_frequencies(linear: SparseLinearisation) -> list[float]:
    if linear.hopf and linear.regular(0).free_columns:
        return [0.0]
    dense = np.zeros((linear.size, linear.size))
    for place, entry in linear.matrix.items():
        dense[place] = to_float(entry)
    eigenvalues = matrices.eigenvalues(dense[None])[:, 0]
    suspects = eigenvalues[
        (eigenvalues.imag > COMPLEX_PAIR * np.abs(dense).max())
        & (abs(eigenvalues.real) < ON_THE_AXIS * abs(eigenvalues))
    ]
    own = float(linear.eigenvalue.imag.mid()) if linear.hopf else 0.0
    return [value.imag for value in suspects if abs(value.imag - own) > SAME_DIGITS * own]


def _kind(manifold: Manifold, system: System) -> tuple[Kind, int | None, Any]:
    hopf = manifold.linear.hopf
    orders = range(3, HIGHEST_ORDER + 1, 2) if hopf else range(2, HIGHEST_ORDER + 1)
    order = next((n for n in orders if not BALLS.is_zero(manifold.leading(n))), None)
    coefficient = manifold.leading(order) if order else manifold.zero
    if not hopf and not BALLS.is_zero(manifold.flow((0, 1))):
        if order and order % 2:
            raise Irregular(
                f"This is a cusp point: the equilibrium stays unique as {system.parameter} passes it. Move another "
                "parameter off its special value, which gives two folds or none. `symbif diagram` shows a cusp in two "
                "parameters."
            )
        return Kind.FOLD, order, coefficient
    crossing = crossing_condition(manifold)
    if BALLS.is_zero(crossing) or (not hopf and to_float(crossing) < 0):
        raise Irregular(
            f"The critical eigenvalue does not cross the imaginary axis as {system.parameter} passes this point. "
            "Choose a bifurcation parameter on which it depends to first order."
        )
    if hopf:
        return Kind.HOPF, order, coefficient
    return Kind.TRANSCRITICAL if order and order % 2 == 0 else Kind.PITCHFORK, order, coefficient


def crossing_condition(manifold: Manifold) -> Any:
    """At a Hopf point, the speed of the real part. Where two branches cross, the square of the eigenvalue's speed."""
    if manifold.linear.hopf:
        return manifold.real(manifold.flow((1, 0, 1)))
    mixed = manifold.flow((1, 1))
    corners = manifold.flow((2, 0)) * manifold.flow((0, 2))
    return mixed * mixed - (corners + corners + corners + corners)


def _scaling_state(system: System, kind: Kind, moving: list[int], point: Mapping[sp.Symbol, Any]) -> int:
    names = [state.name for state in system.states]
    if system.scaling in names:
        if names.index(system.scaling) not in moving:
            raise Irregular(
                f"scaling: {system.scaling} does not move in the critical mode, so it cannot measure the amplitude. "
                f"Choose one of {', '.join(names[i] for i in moving[:10])}, or unit."
            )
        return names.index(system.scaling)
    if kind is Kind.TRANSCRITICAL and system.rises_from_zero:
        return next((i for i in moving if BALLS.is_zero(point[system.states[i]])), moving[0])
    return moving[0]
