"""Choosing the cheapest way to a law that is accurate."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from symbif.errors import SymbifError
from symbif.integration.quadrature import MOST_DIMENSIONS
from symbif.integration.target import Target
from symbif.laws.branchwise import Branchwise, exact_part
from symbif.laws.exact import ExactLaw, ProductInput
from symbif.laws.law import Law
from symbif.laws.quadrature import QuadratureLaw
from symbif.laws.sampled import SampledLaw
from symbif.mellin.product import Product
from symbif.separation.branches import PowerOfInput, Separation
from symbif.separation.known_laws import Rewritten, lone_powers, swapped, with_known_laws

FORMULA_SAMPLES, FUNCTION_SAMPLES = 1 << 20, 1 << 14


def default_samples(target: Target) -> int:
    return FORMULA_SAMPLES if target.expression is not None else max(256, int(FUNCTION_SAMPLES / target.cost))


def products_as_inputs(state: Rewritten) -> Iterator[Rewritten | None]:
    """A rule for `with_known_laws`: a product of inputs that occur nowhere else is one input with an exact law."""
    for node in state.nodes(sp.Mul):
        known = [(base, power, law) for base, power in lone_powers(state, node) if (law := state.distribution_of(base))]
        known = [(b, p, law) for b, p, law in known if law.transform and (p.is_Integer or not law.transform.negative)]
        if len(known) > 1:
            meaning = sp.Mul(*(base**power for base, power, _ in known))
            product = Product(sp.S.One, tuple(PowerOfInput(law, power) for _, power, law in known))
            marginal = ProductInput(ExactLaw(Target.of(meaning, state.inputs), product))
            yield swapped(state, node, node / meaning * state.new_symbol(), meaning, marginal)


def in_fewer_inputs(target: Target, goal: int) -> Target:
    """The same quantity, with products merged into one input each if it has more than `goal`."""
    assert target.expression is not None
    state = with_known_laws([target.expression, *target.conditions], target.inputs)
    if len(state.inputs.used_by(*state.expressions).symbols) > goal:
        state = with_known_laws(state.expressions, state.inputs, products_as_inputs)
    return Target.of(state.expressions[0], state.inputs, state.expressions[1:])


def exact_law(target: Target, separation: Separation | None, stated: dict[sp.Symbol, sp.Expr]) -> ExactLaw:
    if separation is None:
        raise SymbifError("The exact method needs a formula, and this coefficient is numeric. Use the default method.")
    if separation.residuals:
        piece = separation.residuals[0]
        reason = (
            "is taken only where the bifurcation exists"
            if piece.conditions
            else "is no power of one input with a Mellin transform"
        )
        raise SymbifError(
            f"The law has no exact form: the branch {separation.original(piece.expression)} {reason}. "
            "The default method and pce can handle it."
        )
    law = ExactLaw(target, Product(separation.constant, tuple(separation.exact)), stated)
    if len(separation.exact) == 2:
        law._convolution = cache(lambda: numeric_law(target, separation, 1e-11, 0))
    return law


def numeric_law(
    target: Target, separation: Separation | None, tolerance: float | None, seed: int, forced: bool = False
) -> Law:
    """By quadrature in up to two variables, or three if that is `forced`, and otherwise from Sobol' points."""
    if separation is None:
        return SampledLaw(target, default_samples(target), seed, quasi_random=True)
    branches = Branchwise(target, separation)
    if not target.inputs.draws:
        reduced = in_fewer_inputs(_with_one_exact_input(separation), 2)
        count = len(reduced.inputs.symbols)
        if (forced and count <= MOST_DIMENSIONS) or (count <= 2 and QuadratureLaw.is_affordable(reduced)):
            return QuadratureLaw(target, branches, reduced, tolerance)
    return SampledLaw(target, FORMULA_SAMPLES // 4, seed, quasi_random=True, branches=branches)


def _with_one_exact_input(separation: Separation) -> Target:
    inputs, exact = separation.inputs, [piece.expression for piece in separation.pieces if piece.power]
    if exact and separation.residuals and (len(exact) > 1 or not separation.exact[0].exponent.is_Integer):
        exact = [sp.Symbol("#0", real=True)]
        inputs = inputs.adding(exact[0], ProductInput(exact_part(separation)))
    expression = sp.Mul(separation.constant, *exact, *(piece.expression for piece in separation.residuals))
    return Target.of(expression, inputs, tuple(c for piece in separation.pieces for c in piece.conditions))
