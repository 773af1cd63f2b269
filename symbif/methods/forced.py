"""The methods that hold the default one to a single way: exact, quadrature and sampling."""

from dataclasses import replace

from symbif.core.errors import SymbifError
from symbif.integration.sampling.monte_carlo import by_draws, by_sampling
from symbif.integration.shares import Shares
from symbif.integration.signs import sign_outcomes
from symbif.integration.target import Target
from symbif.laws.branchwise import Branchwise
from symbif.laws.law import Law
from symbif.laws.sampled import SampledLaw
from symbif.methods.auto import AutoMethod
from symbif.methods.mellin_law import exact_law
from symbif.methods.method import Method, Treatment
from symbif.methods.probability import possible_signs
from symbif.methods.settings import Quadrature, Sampling

_FORMULA_SAMPLES = 1 << 20
_FUNCTION_SAMPLES = 1 << 14
"""About a second of work each, with a formula and without."""


class ExactMethod(AutoMethod):
    """The default method, but it refuses a probability or a law that is not exact."""

    def shares(self, target: Target) -> Shares:
        shares = super().shares(target)
        if not self.is_exact and any(estimate.exact is None for estimate in (*shares.signs, shares.absent)):
            self.varying_law()  # which raises the refusal
        return shares

    def varying_law(self) -> Law:
        if not self.is_exact and self.formula_search:
            if self.formula_search.law is None:
                reason = self.formula_search.reason()
                raise SymbifError(f"The law has no exact form: {reason}. The default method and pce can handle it.")
            return self.formula_search.law
        return exact_law(self.target, self.factorisation, self.stated, self.convolution)

    def treatment(self, place: int | None) -> Treatment:
        if place is not None and not (self.formula_search and self.formula_search.law):
            return Treatment("exact sign; no exact law")
        return super().treatment(place)


class QuadratureMethod(Method[Quadrature]):
    """Root finding and quadrature, even where an exact law is known."""

    @property
    def _auto(self) -> AutoMethod:
        effort = replace(self.effort, tolerance=self.settings.tolerance or self.effort.tolerance, by_quadrature=True)
        return AutoMethod(self.target, self.settings, effort)

    def shares(self, target: Target) -> Shares:
        return self._auto.shares(target)

    def varying_law(self) -> Law:
        return self._auto.numeric_law()

    def treatment(self, place: int | None) -> Treatment:
        return Treatment(self.law.method)


class SamplingMethod(Method[Sampling]):
    """Plain Monte Carlo on the unfactored quantity."""

    def shares(self, target: Target) -> Shares:
        self.target.require_numbers()
        if not target.inputs.symbols:
            return super().shares(target)
        return sampled_shares(target, self.settings.samples, self.effort.seed)

    def varying_law(self) -> Law:
        self.target.require_numbers()
        branches = Branchwise(self.target, self.factorisation) if self.factorisation else None
        samples = self.settings.samples or _default_samples(self.target)
        return SampledLaw(self.target, samples, self.effort.seed, False, branches)

    def treatment(self, place: int | None) -> Treatment:
        return Treatment("sampling")


def _default_samples(target: Target) -> int:
    return _FORMULA_SAMPLES if target.expression is not None else max(256, int(_FUNCTION_SAMPLES / target.cost))


def sampled_shares(target: Target, samples: int | None, seed: int) -> Shares:
    """The probability of each sign, by sampling the unfactored function alone."""
    outcomes = sign_outcomes(target)
    if target.inputs.draws:
        return Shares.measured(by_draws(outcomes, seed), possible_signs(target))
    return Shares.measured(by_sampling(outcomes, samples or _default_samples(target), seed), possible_signs(target))
