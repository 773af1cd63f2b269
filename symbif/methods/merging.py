"""Fewer inputs for the same quantity: a product whose law is exact counts as one input."""

from collections.abc import Iterator

import sympy as sp

from symbif.factorisation.factors import Factorisation, PowerOfInput
from symbif.factorisation.known_laws import Rewritten, Rule, lone_powers, swapped, with_known_laws
from symbif.integration.target import Target
from symbif.laws.branchwise import exact_part
from symbif.laws.exact import ExactLaw, ProductInput
from symbif.mellin.product import Product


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


def in_fewer_inputs(target: Target, goal: int, *more_rules: Rule) -> Target:
    """The same quantity, with products merged into one input each if it has more than `goal`."""
    assert target.expression is not None
    state = with_known_laws([target.expression, *target.conditions], target.inputs)
    for rule in (products_as_inputs, *more_rules):
        if len(state.inputs.used_by(*state.expressions).symbols) > goal:
            state = with_known_laws(state.expressions, state.inputs, rule)
    return Target.of(state.expressions[0], state.inputs, state.expressions[1:])


def with_one_exact_input(factorisation: Factorisation) -> Target:
    """The same quantity, with its exact factors as one input where that leaves less to integrate."""
    inputs = factorisation.inputs
    exact = [factor.expression for factor in factorisation.factors if factor.power]
    if exact and factorisation.residuals and (len(exact) > 1 or not factorisation.exact[0].exponent.is_Integer):
        exact = [sp.Symbol("#0", real=True)]
        inputs = inputs.adding(exact[0], ProductInput(exact_part(factorisation)))
    expression = sp.Mul(factorisation.constant, *exact, *(factor.expression for factor in factorisation.residuals))
    return Target.of(expression, inputs, tuple(c for factor in factorisation.factors for c in factor.conditions))
