"""Choosing the cheapest way to a law that is accurate."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.factorisation.factors import Factorisation, PowerOfInput
from symbif.factorisation.known_laws import Rewritten, lone_powers, swapped, with_known_laws
from symbif.integration.quadrature import MOST_DIMENSIONS
from symbif.integration.target import Target
from symbif.laws.branchwise import Branchwise, exact_part
from symbif.laws.exact import ExactLaw, ProductInput
from symbif.laws.law import Law
from symbif.laws.quadrature import QuadratureLaw
from symbif.laws.sampled import SampledLaw
from symbif.mellin.product import Product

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


def exact_law(target: Target, factorisation: Factorisation | None, stated: dict[sp.Symbol, sp.Expr]) -> ExactLaw:
    if factorisation is None:
        raise SymbifError("The exact method needs a formula, and this coefficient is numeric. Use the default method.")
    if factorisation.residuals:
        factor = factorisation.residuals[0]
        reason = (
            "is taken only where the bifurcation exists"
            if factor.conditions
            else "is no power of one input with a Mellin transform"
        )
        raise SymbifError(
            f"The law has no exact form: the branch {factorisation.original(factor.expression)} {reason}. "
            "The default method and pce can handle it."
        )
    law = ExactLaw(target, Product(factorisation.constant, tuple(factorisation.exact)), stated)
    if len(factorisation.exact) == 2:
        law.convolution = cache(lambda: numeric_law(target, factorisation, 1e-11, 0))
    return law


def numeric_law(
    target: Target, factorisation: Factorisation | None, tolerance: float | None, seed: int, forced: bool = False
) -> Law:
    """By quadrature in up to two variables, or three if that is `forced`, and otherwise from Sobol' points."""
    if factorisation is None:
        return SampledLaw(target, default_samples(target), seed, quasi_random=True)
    branches = Branchwise(target, factorisation)
    if not target.inputs.draws:
        reduced = in_fewer_inputs(_with_one_exact_input(factorisation), 2)
        count = len(reduced.inputs.symbols)
        if (forced and count <= MOST_DIMENSIONS) or (count <= 2 and QuadratureLaw.is_affordable(reduced)):
            return QuadratureLaw(target, branches, reduced, tolerance)
    return SampledLaw(target, FORMULA_SAMPLES // 4, seed, quasi_random=True, branches=branches)


def _with_one_exact_input(factorisation: Factorisation) -> Target:
    inputs, exact = factorisation.inputs, [factor.expression for factor in factorisation.factors if factor.power]
    if exact and factorisation.residuals and (len(exact) > 1 or not factorisation.exact[0].exponent.is_Integer):
        exact = [sp.Symbol("#0", real=True)]
        inputs = inputs.adding(exact[0], ProductInput(exact_part(factorisation)))
    expression = sp.Mul(factorisation.constant, *exact, *(factor.expression for factor in factorisation.residuals))
    return Target.of(expression, inputs, tuple(c for factor in factorisation.factors for c in factor.conditions))
