"""From a model to the probability of each outcome: picks the routes and assembles the result."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.core.estimate import ZERO, Estimate
from symbif.core.workload import Workload
from symbif.display import Displayed
from symbif.expressions.floats import Array, Values
from symbif.expressions.program import by_name
from symbif.integration.shares import Shares
from symbif.integration.target import Target
from symbif.laws.law import Law
from symbif.mellin.product import Product
from symbif.methods.method import ExactRoute, QuadratureRoute, Route, SamplingRoute
from symbif.methods.pce import ChaosRoute
from symbif.methods.probability import Engine, require_real, sampled_shares
from symbif.methods.settings import METHODS, Method, as_method, checked_tolerance
from symbif.methods.sigma import SigmaResult, SigmaRoute
from symbif.model.model import Model
from symbif.reduction.normal_form import NormalForm, normal_form
from symbif.studies.sensitivity import Sensitivity, sobol_indices

_ROUTES = {"auto": Route, "exact": ExactRoute, "quadrature": QuadratureRoute, "sampling": SamplingRoute,
           "pce": ChaosRoute, "sigma": SigmaRoute}  # fmt: skip


def analyze(
    model: Model,
    method: str | Method = "auto",
    *,
    tolerance: float | None = None,
    seed: int = 0,
    check: bool = False,
    route: str = "auto",
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "Analysis":
    """The probability that the model's bifurcation is subcritical, supercritical, degenerate or absent.

    method: "auto", "exact", "pce", "sigma", "quadrature" or "sampling", or a settings object for one of them.
    tolerance: relative. By default it is the best that the route reaches quickly.
    check: also sample the unfactored coefficient, and warn if the two disagree.
    route: of the reduction: "auto", "symbolic" or "numeric".
    executor: runs the numeric route's batches. The result does not depend on it.
    progress: called with the numbers of realisations just planned and just done.
    """
    settings, tolerance = as_method(method), checked_tolerance(tolerance)
    if not (isinstance(seed, Integral) and seed >= 0):
        raise SymbifError(f"The seed must be a whole number from 0 on, not {seed!r}.")
    if isinstance(model, Model) and not model.inputs.free_symbols:
        require_real(list(model.system.rates) if model.system else [model.coefficient], model.inputs)
    analysis = Analysis(normal_form(model, route), settings, tolerance, int(seed), Workload(executor, progress))
    analysis.probability, analysis.unstable  # noqa: B018
    if check:
        analysis._run_check()
    return analysis


@dataclass(frozen=True)
class Branch:
    """An independent factor of the coefficient. `expression` is None on the numeric route."""

    expression: sp.Expr | None
    inputs: dict[str, str]
    route: str
    transform: sp.Expr | None = None
    """E[X^(s−1)] in the symbol s, for an exact branch."""
    expansion: Any = None
    """The polynomial chaos, for a branch that took one."""


class Analysis(Displayed):
    """The result of `analyze`."""

    def __init__(
        self, form: NormalForm, method: Method, tolerance: float | None, seed: int, workload: Workload
    ) -> None:
        self.normal_form, self.model = form, form.model
        self._method, self._tolerance, self._seed, self._workload = method, tolerance, seed, workload
        self.check: Mapping[str, Estimate] | None = None
        self._notes = list(form.notes)
        self._route = self._route_for(self._target("coefficient"))

    def _route_for(self, target: Target) -> Route:
        return _ROUTES[self._method.name](target, self._method, self._tolerance, self._seed, self.model.names.stated)

    def _target(self, quantity: str) -> Target:
        """The "coefficient", the critical "value", or the other modes' stability "margin"."""
        form, inputs, system = self.normal_form, self.model.inputs, self.model.system
        if form.formulas and quantity != "margin":
            expression = (
                form.formulas.point[system.parameter] if system and quantity == "value" else form.formulas.coefficient
            )
            return Target.of(expression, inputs, form.formulas.existence)

        def function(values: Values, count: int) -> tuple[Array, Array]:
            table = form.realise(values, count, self._workload, margin=quantity == "margin")
            return table.point[-1] if quantity == "value" else table.coefficient, table.failed

        Target.of(sp.Add(*form.symbols), inputs).require_numbers()
        return Target(inputs.only(set(form.symbols)), function, cost=max(1.0, len(system.states) / 6 if system else 1))

    @cached_property
    def probability(self) -> Mapping[str, Estimate]:
        """An estimate for each outcome of this kind of bifurcation. They add up to 1."""
        shares = self._route.shares(self._deciding)
        outcomes, aim = self._outcomes(shares), self._route.engine.aim
        if shares.failed > 1e-14:
            self._notes.append(
                f"The solve failed for inputs of probability {shares.failed:.2g}. The errors include that."
            )
        # What cannot be told from 0 has no relative error, and is judged by its absolute one.
        seen = {name: e for name, e in outcomes.items() if e.value > (e.error if e.error < aim / 100 else 0)}
        reached, worst = max(
            ((e.error / e.value, name) for name, e in seen.items() if name != "degenerate"), default=(0.0, "")
        )
        if aim and reached > 1.5 * aim:
            self._notes.append(
                f"The tolerance {aim:g} was not reached: P({worst}) has a relative error of {reached:.2g}."
            )
        return outcomes

    @cached_property
    def _deciding(self) -> Target:
        """At a fold only existence matters, not the coefficient's sign."""
        target, form = self._route.target, self.normal_form
        if form.kind != "fold" or form.order is None:
            return target
        if target.expression is not None:
            return Target.of(sp.S.One, target.inputs, target.conditions)

        def size(values: Values, count: int) -> tuple[Array, Array]:
            value, failed = target.function(values, count)
            return np.where(np.isnan(value), np.nan, 1.0), failed

        return replace(target, function=size)

    def _outcomes(self, shares: Shares) -> dict[str, Estimate]:
        signed = (
            {"fold": shares.positive}
            if self.normal_form.kind == "fold"
            else {"subcritical": shares.positive, "supercritical": shares.negative}
        )
        return signed | {"degenerate": shares.zero, "absent": shares.absent}

    @cached_property
    def unstable(self) -> Estimate | None:
        """The probability that it exists while another mode is already unstable. None without equations."""
        form, system = self.normal_form, self.model.system
        if system is None or self.model.names.free:
            return None
        if len(system.states) == 1 + (form.kind == "hopf"):
            return ZERO
        if form.formulas and form.stability is not None:
            result = Engine(tolerance=1e-6, seed=self._seed).not_all_positive(
                form.stability, self._route.target, self.model.inputs
            )
        else:
            margin = self._target("margin")
            result = sampled_shares(margin, int(1024 / margin.cost), self._seed).negative
            if not margin.inputs.symbols or (result.value and margin.cost < 10):
                result = Engine(tolerance=1e-2, seed=self._seed).shares(margin).negative
        if result.value:
            self._notes.append(
                f"With probability {result.value:.3g} another mode is already unstable at the bifurcation, so the "
                "equilibrium is not stable on either side of it."
            )
        return result

    def _run_check(self) -> None:
        if not self._deciding.inputs.symbols:
            self.check = self.probability
            return
        self._route.target.require_numbers()
        for offset in (1, 2):  # one sample in some hundreds disagrees by chance, so a second has the last word
            self.check = self._outcomes(sampled_shares(self._deciding, None, self._seed + offset))
            disputed = {
                name: sampled
                for name, sampled in self.check.items()
                if abs(sampled.value - self.probability[name].value) > sampled.error + self.probability[name].error
            }
            if not disputed:
                break
        for name, sampled in disputed.items():
            self._notes.append(
                f"The check disagrees: sampling gives P({name}) = {sampled.value:.6g} ± {sampled.error:.2g}."
            )

    @property
    def warnings(self) -> list[str]:
        """What a reader of the result should know."""
        return list(dict.fromkeys(self._notes + self._route.notes))

    def _require_existence(self) -> None:
        if self._route.target.conditions and not self.model.names.free and self.probability["absent"].value == 1:
            raise SymbifError("The bifurcation all but never exists for these inputs, so there is no law.")

    @cached_property
    def law(self) -> Law:
        """Of the coefficient, given that the bifurcation exists."""
        self._require_existence()
        return self._route.law()

    @cached_property
    def critical_value(self) -> Law:
        """The law of the parameter value at which the system tips, given that it does."""
        if self.model.system is None:
            raise SymbifError("This model states its coefficient and has no equations, so it has no critical value.")
        self._require_existence()
        result = Route(self._target("value"), None, self._tolerance, self._seed, self.model.names.stated).law()
        result.name = self.model.system.parameter.name
        return result

    @cached_property
    def branches(self) -> list[Branch]:
        """The independent factors of the coefficient, each with the route that it takes."""
        route, factorisation, marginals = self._route, self._route.factorisation, self.model.inputs.marginals
        if factorisation is None:
            inputs = {symbol.name: str(marginals[symbol]) for symbol in route.target.inputs.symbols}
            text, expansion = route.describe(0) if inputs else ("", None)
            return [Branch(None, inputs, text, expansion=expansion)] if inputs else []
        branches, t, stated = [], sp.Symbol("s") - 1, self.model.names.as_stated
        for factor in factorisation.factors:
            expression, transform = factorisation.original(factor.expression), None
            used = expression.free_symbols.union(*(factorisation.original(c).free_symbols for c in factor.conditions))
            if factor.power:
                product = Product(sp.S.One, (factor.power,))
                transform = product.transform(1, t) + sp.S.NegativeOne**t * product.transform(-1, t)
            text, expansion = route.describe(None if factor.power else factorisation.residuals.index(factor))
            inputs = {symbol.name: str(marginals[symbol]) for symbol in by_name(used & marginals.keys())}
            branches.append(Branch(stated(expression), inputs, text, transform, expansion))
        return branches

    @property
    def sigma_points(self) -> SigmaResult | None:
        """With the sigma method: the points, their weights and values, and both shares of subcritical ones."""
        return self._route.points if isinstance(self._route, SigmaRoute) and self._route.target.inputs.symbols else None

    def compare(self) -> Mapping[str, "Analysis | SymbifError"]:
        """The analysis by every method, or the reason why one cannot serve."""
        return self._comparison

    @cached_property
    def _comparison(self) -> dict[str, "Analysis | SymbifError"]:
        results: dict[str, Analysis | SymbifError] = {}
        for name, kind in METHODS.items():
            other = (
                self
                if name == self._method.name
                else Analysis(self.normal_form, kind(), self._tolerance, self._seed, self._workload)
            )
            try:
                other.probability  # noqa: B018
                results[name] = other
            except SymbifError as error:
                results[name] = error
        return results

    def sensitivity(self, of: str = "outcome") -> Sensitivity:
        """First-order and total Sobol' indices of the "outcome" (subcritical or not) or of the "coefficient"."""
        if of not in ("outcome", "coefficient"):
            raise SymbifError(f"The sensitivity is of the 'outcome' or of the 'coefficient', not of {of!r}.")
        self._route.target.require_numbers()
        target = replace(self._route.target, inputs=self.model.inputs.only(set(self.normal_form.symbols)))
        return sobol_indices(target, of if of == "coefficient" else next(iter(self.probability)), self._seed)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data, with what is needed to repeat the run."""
        from symbif.report.as_json import analysis_data

        return analysis_data(self)

    def plot(self, ax: Any = None, compare: bool = False) -> Any:
        """Draw the density, the distribution function and, for two inputs, the map of outcomes.

        Without `ax` it returns a new figure. One axes gets the density, and a list of them the panels in turn.
        """
        from symbif.report.plots import plot_analysis

        return plot_analysis(self, ax, compare)

    def report(self, path: str | PathLike[str]) -> None:
        """Write the derivation to a .tex or an .html file."""
        from symbif.report.files import write_report

        write_report(self, path)
