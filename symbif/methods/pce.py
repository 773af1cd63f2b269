"""The PCE-Mellin method: moments from a polynomial chaos of each residual factor, and a density fitted to them."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from symbif.core.errors import SymbifError
from symbif.integration.moments.divergence import diverging_signs
from symbif.integration.sampling.sobol import sobol_scores
from symbif.integration.shares import Shares
from symbif.integration.target import Target
from symbif.laws.approximate import ApproximateLaw
from symbif.laws.law import Law
from symbif.methods.auto import AutoMethod
from symbif.methods.fitting import Approximated, FittingMethod, Support, by_sigma_points
from symbif.methods.held_out import shares_of_expansion
from symbif.methods.method import Treatment
from symbif.methods.moments.chaos import MOST_INPUTS, expand
from symbif.methods.moments.fitted import Fitted, reconstruct_by_sign
from symbif.methods.moments.sequence import Moments
from symbif.methods.moments.signed import signed_stretches
from symbif.methods.moments.sparse import MOST_SPARSE_INPUTS, SparseExpansion, sparse_expansion
from symbif.methods.settings import PCE, Auto

_TOLERANCE = 1e-8
"""Of the moments. A fit to ten of them magnifies their errors greatly."""
_DEGREE_WITHOUT_MOMENTS = 8
"""Where moments diverge, they cannot tell when to stop raising the degree."""
_SPARSE_MOMENTS = 4
"""Those of a sparse expansion come from a sample of it, which cannot be trusted for higher ones."""


class ChaosMethod(FittingMethod[PCE]):
    """The PCE-Mellin method: a tensor expansion in few inputs, a sparse one in more, and sigma points in very many."""

    title = "PCE-Mellin"

    @property
    def fit_settings(self) -> PCE:
        return self.settings

    @cached_property
    def _sparse(self) -> SparseExpansion:
        """Of the whole quantity."""
        return sparse_expansion(self.target, self.settings.degree, self.effort.tolerance, self.effort.seed)

    @property
    def _is_direct(self) -> bool:
        """With no exact factor to combine it with, a sparse expansion needs no density fitted to its moments."""
        asks_for_a_fit = self.settings != replace(PCE(), degree=self.settings.degree)
        return self.factorisation is None and _is_sparse(self.target) and not asks_for_a_fit

    def approximate(self, target: Target, support: Support | None) -> Approximated:
        if target.conditions:
            raise SymbifError("PCE needs the bifurcation to exist on all of the inputs' range. Use the default method.")
        if len(target.inputs.symbols) > MOST_SPARSE_INPUTS:
            return by_sigma_points(target, support, self.settings.precision)
        return (
            self._by_sparse_expansion(target, support) if _is_sparse(target) else self._by_projection(target, support)
        )

    def _by_sparse_expansion(self, target: Target, support: Support | None) -> Approximated:
        seed = self.effort.seed
        if target is self.target:
            expansion = self._sparse
        else:
            expansion = sparse_expansion(target, self.settings.degree, self.effort.tolerance, seed)

        def moments(highest: int) -> Moments:
            z = next(sobol_scores(len(target.inputs.symbols), seed, 11, 0))
            values = expansion.in_scores().at_scores(z.reshape(-1, z.shape[-1]))[0]
            if known := expansion.mean_and_sd:
                values = known[0] + known[1] * (values - values.mean()) / (values.std() or 1.0)
            return Moments.of_points(values, np.full(len(values), 1 / len(values)), highest)

        treatment = Treatment(f"sparse PCE, degree {expansion.degree}, {len(expansion.terms)} terms", expansion)
        return Approximated(
            moments, min(self.settings.moments, _SPARSE_MOMENTS), support or (-np.inf, np.inf), treatment
        )

    def _by_projection(self, target: Target, support: Support | None) -> Approximated:
        settings = self.settings
        notes = []
        name = "the coefficient"
        if self.factorisation and target.expression:
            name = self.factorisation.original(target.expression)
        finite = next(
            (order - 1 for order in range(1, settings.moments + 1) if diverging_signs(target, order)), settings.moments
        )
        if finite < settings.moments:
            notes.append(
                f"The moments of {name} diverge from order {finite + 1} on. Its truncated PCE has them all the same, "
                "so the fitted density has too light a tail."
            )
        if finite < 2 and settings.degree is None:  # no degree would make such moments settle
            settings = replace(settings, degree=min(_DEGREE_WITHOUT_MOMENTS, (settings.nodes or 100) - 1))
        count = max(finite, 2)
        tolerance = self.effort.tolerance or _TOLERANCE
        expansion, moments, change, is_exact = expand(target, settings, count, tolerance)
        if change > tolerance:
            notes.append(f"The PCE of {name} did not settle: its moments still change by {change:.1e}.")

        def any_moments(highest: int) -> Moments:
            return moments.first(highest) if highest <= count else expansion.moments(highest)

        low, high = expansion.observed
        text = f"PCE-Mellin, degree {expansion.degree}, {expansion.germ} germ" + ", exact" * is_exact
        widened = (1.05 * low - 0.05 * high, 1.05 * high - 0.05 * low)
        return Approximated(any_moments, count, support or widened, Treatment(text, expansion), tuple(notes))

    def reconstructed(self, count: int, support: Support) -> Fitted:
        if self.settings.scope != "signed":
            return super().reconstructed(count, support)
        (target, own_support), *others = self.residuals()
        if others:
            raise SymbifError("The scope 'signed' needs a single residual branch. Use the scope 'branch'.")
        parts = {}
        for sign, stretches in signed_stretches(target).items():
            own = [(mass, self.approximate(part, own_support).moments(count)) for mass, part in stretches]
            parts[sign] = sum(mass for mass, _ in own), Moments.of_mixture(own)
        return reconstruct_by_sign(parts, support, self.settings)

    def reference(self) -> Shares:
        if self.factorisation is None:
            with suppress(SymbifError):
                return shares_of_expansion(self._sparse, self.effort.seed, "")
        return super().reference()

    def shares(self, target: Target) -> Shares:
        if self._is_direct and target is self.target:
            return shares_of_expansion(self._sparse, self.effort.seed, self.treatment(0).text)
        return super().shares(target)

    def varying_law(self) -> Law:
        if not self._is_direct:
            return super().varying_law()
        own = AutoMethod(self._sparse.in_scores(), Auto(), self.effort).law
        return ApproximateLaw(own, own.moment, self.held_out_law, self.treatment(0).text)

    def notes(self) -> list[str]:
        return [] if self._is_direct else super().notes()

    def stand_in(self) -> tuple[Target, float] | None:
        return (self._sparse.as_target(), self._sparse.relative_error) if self._is_direct else None


def _is_sparse(target: Target) -> bool:
    return bool(target.inputs.draws) or MOST_INPUTS < len(target.inputs.symbols) <= MOST_SPARSE_INPUTS
