"""The default method: for the probability and for the law, the cheapest way that is accurate."""

from dataclasses import replace

import sympy as sp

from symbif.expressions.conditional import KINKS
from symbif.factorisation.factors import Factorisation
from symbif.integration.quadrature import MOST_DIMENSIONS
from symbif.integration.target import Target
from symbif.laws.branchwise import Branchwise
from symbif.laws.law import Law
from symbif.laws.lines import LineLaw
from symbif.laws.mixture import MixtureLaw
from symbif.laws.quadrature import QuadratureLaw
from symbif.laws.sampled import SampledLaw
from symbif.methods.mellin_law import exact_law
from symbif.methods.merging import in_fewer_inputs, with_one_exact_input
from symbif.methods.method import Method
from symbif.methods.probability import shares_of
from symbif.methods.settings import Auto, Settings
from symbif.model.cases import can_be_split, cases_of

_SOBOL_POINTS = 1 << 18


class AutoMethod(Method[Settings]):
    def varying_law(self) -> Law:
        if self.is_exact:
            return exact_law(self.target, self.factorisation, self.stated, self.convolution)
        return self.numeric_law()

    def convolution(self) -> Law:
        return replace(self, effort=replace(self.effort, tolerance=1e-11)).numeric_law()

    def numeric_law(self) -> Law:
        """By quadrature in up to two variables, or three if that is asked for, and otherwise from Sobol' points."""
        target, factorisation, effort = self.target, self.factorisation, self.effort
        target.require_numbers()
        if factorisation is None:
            return SampledLaw(target, 0, effort.seed, False) if target.inputs.draws else LineLaw(target, effort.seed)
        branches = Branchwise(target, factorisation)
        if not target.inputs.draws:
            reduced = in_fewer_inputs(with_one_exact_input(factorisation), 2)
            is_few = len(reduced.inputs.symbols) <= (MOST_DIMENSIONS if effort.by_quadrature else 2)
            if _has_kinks(factorisation):
                if is_few and can_be_split(target.expression, *target.conditions):
                    return self._mixture()
            elif is_few and (effort.by_quadrature or QuadratureLaw.is_affordable(reduced)):
                return QuadratureLaw(target, branches, reduced, effort.tolerance)
        return SampledLaw(target, _SOBOL_POINTS, effort.seed, quasi_random=True, branches=branches)

    def _mixture(self) -> Law:
        """A density is found by solving for one input, which must not be flat anywhere: so each case has its own."""
        target, parts = self.target, []
        for expression, conditions in cases_of(target.expression, target.inputs, target.conditions):
            weight = shares_of(Target.of(sp.S.One, target.inputs, conditions), self.effort).positive
            if weight.value > weight.error:
                parts.append(
                    (weight, AutoMethod(Target.of(expression, target.inputs, conditions), Auto(), self.effort).law)
                )
        return MixtureLaw(target, parts)


def _has_kinks(factorisation: Factorisation) -> bool:
    return any(
        part.has(*KINKS) for factor in factorisation.residuals for part in (factor.expression, *factor.conditions)
    )
