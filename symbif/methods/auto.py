"""The default method: for the probability and for the law, the cheapest way that is accurate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import sympy as sp

from symbif.distributions.inputs import Inputs, connected
from symbif.expressions.conditional import KINKS
from symbif.factorisation.factors import Factorisation
from symbif.factorisation.known_laws import Rewritten, swapped
from symbif.integration.formulas.nested_quadrature import MOST_DIMENSIONS
from symbif.integration.target import Target
from symbif.laws.branchwise import Branchwise
from symbif.laws.law import Law
from symbif.laws.lines import LineLaw
from symbif.laws.mixture import MixtureLaw
from symbif.laws.quadrature import QuadratureLaw
from symbif.laws.sampled import SampledLaw
from symbif.methods.formula_law import FormulaSearch
from symbif.methods.mellin_law import exact_law
from symbif.methods.merging import in_fewer_inputs, with_one_exact_input
from symbif.methods.method import Method
from symbif.methods.probability import shares_of
from symbif.methods.settings import Auto, Settings
from symbif.model.cases import can_be_split, cases_of

_SOBOL_POINTS = 1 << 18
"""They give a distribution function to about 1e-3, in a fraction of a second."""


class AutoMethod(Method[Settings]):
    """The default method: a Mellin transform, else a formula from the algebra of densities, else a numeric law."""

    def varying_law(self) -> Law:
        search = self.formula_search
        if self.is_exact:
            law: Law = exact_law(self.target, self.factorisation, self.stated, self.convolution)
        elif search and search.law:
            return search.law
        else:
            law = self.numeric_law()
        if search:
            law.why_no_formula = search.explained
        return law

    @cached_property
    def formula_search(self) -> FormulaSearch | None:
        if self.target.expression is None:
            return None
        return FormulaSearch(self.target, self._numeric_law_of, self.stated)

    def _numeric_law_of(self, target: Target) -> Law:
        return (self if target is self.target else replace(self, target=target)).numeric_law()

    def _sums_as_inputs(self, state: Rewritten) -> Iterator[Rewritten | None]:
        """A rule for `with_known_laws`: a sum of inputs that occur nowhere else is one input, if it has formulas."""
        for node in state.nodes(sp.Add):
            symbols = state.random_in(node)
            is_part = 1 < len(symbols) < len(state.inputs.used_by(*state.expressions).symbols)
            if is_part and all(state.uses(symbol) == node.count(symbol) for symbol in symbols):
                law = FormulaSearch(Target.of(node, state.inputs), self._numeric_law_of, {}).law
                if law and (marginal := law.as_input()):
                    yield swapped(state, node, state.new_symbol(), node, marginal)

    def convolution(self) -> Law:
        """The numeric law at a tight tolerance, for points at which the terms of an exact one cancel."""
        return replace(self, effort=replace(self.effort, tolerance=1e-11)).numeric_law()

    def numeric_law(self) -> Law:
        """By quadrature in up to two variables, or three if that is asked for, and otherwise from Sobol' points."""
        target = self.target
        factorisation = self.factorisation
        effort = self.effort
        target.require_numbers()
        if factorisation is None:
            return SampledLaw(target, 0, effort.seed, False) if target.inputs.draws else LineLaw(target, effort.seed)
        branches = Branchwise(target, factorisation, effort.seed)
        if not target.inputs.draws:
            reduced = in_fewer_inputs(with_one_exact_input(factorisation), 2, self._sums_as_inputs)
            is_few = len(reduced.inputs.symbols) <= (MOST_DIMENSIONS if effort.by_quadrature else 2)
            if _has_kinks(factorisation):
                if is_few and can_be_split(target.expression, *target.conditions):
                    return self._mixture()
            elif is_few and (effort.by_quadrature or QuadratureLaw.is_affordable(reduced)):
                return QuadratureLaw(target, branches, reduced, effort.tolerance)
        return SampledLaw(target, _SOBOL_POINTS, effort.seed, quasi_random=True, branches=branches)

    def _mixture(self) -> Law:
        """A density is found by solving for one input, which must not be flat anywhere: so each case has its own."""
        target = self.target
        parts = []
        for expression, conditions in cases_of(target.expression, target.inputs, target.conditions):
            weight = shares_of(Target.of(sp.S.One, target.inputs, conditions), self.effort).positive
            if weight.value > weight.error:
                own = Target.of(expression, target.inputs, _bearing_on(expression, conditions, target.inputs))
                parts.append((weight, AutoMethod(own, Auto(), self.effort).law))
        return MixtureLaw(target, parts)


def _bearing_on(expression: sp.Expr, conditions: tuple[sp.Expr, ...], inputs: Inputs) -> tuple[sp.Expr, ...]:
    """Without the conditions of which the expression is independent, however rarely they hold."""
    ties = [*(part.free_symbols for part in (expression, *conditions)), *map(set, inputs.correlation)]
    own = next((group for group in connected(ties) if group & expression.free_symbols), set())
    return tuple(condition for condition in conditions if condition.free_symbols & own)


def _has_kinks(factorisation: Factorisation) -> bool:
    return any(
        part.has(*KINKS) for factor in factorisation.residuals for part in (factor.expression, *factor.conditions)
    )
