"""The law of a random quantity."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import sympy as sp
from numpy.typing import ArrayLike

from symbif.api.public import public
from symbif.core.errors import SymbifError, warn
from symbif.core.formula_text import name_text
from symbif.laws import law as laws
from symbif.methods.choice import as_settings
from symbif.methods.settings import Settings
from symbif.report.analysis import document, terminal
from symbif.report.analysis.short_form import short_blocks, short_latex, short_lines
from symbif.report.output.latex import law_latex
from symbif.report.output.notebook import markdown
from symbif.short_forms.choice import TOLERANCE, short_form
from symbif.short_forms.form import ShortForm
from symbif.studies.analysis.expression_law import law_of_expression
from symbif.studies.analysis.pictures import law_curves
from symbif.studies.analysis.summaries import ShownFormulas, law_record, variable_for

_TOLERANCES = 1e-9, 0.5
"""No fit gets below the first, and any will do above the second."""


def checked_formula(law: laws.Law, x: sp.Symbol, tolerance: Any) -> ShortForm:
    """The law's short formula in x. A bad tolerance is an error, and a missed one a warning."""
    if not (isinstance(tolerance, Real) and _TOLERANCES[0] <= float(tolerance) <= _TOLERANCES[1]):
        raise SymbifError(f"The tolerance is a number from 1e-9 to 0.5, such as 1e-3, not {tolerance!r}.")
    form = short_form(law, x, float(tolerance))
    if form.error > tolerance:
        warn(f"The best formula that was found has an error of {form.error:.2e}, which misses {float(tolerance):.1e}.")
    return form


class Formula:
    """A density to paste into a paper or a program.

    `expression` is SymPy in `variable` alone, and `error` is a bound on ∫|expression − density|. `point_masses` has the
    probability of each value at which the quantity rests, and those are no part of the density.
    """

    def __init__(self, form: ShortForm) -> None:
        self._form = form
        self.expression = form.expression
        self.variable = form.variable
        self.error = form.error
        self.point_masses = dict(form.atoms)

    def latex(self) -> str:
        """The formula in one line of LaTeX."""
        return short_latex(self._form)

    def __repr__(self) -> str:
        return "\n".join(short_lines(self._form))

    def _repr_markdown_(self) -> str:
        return f"$${self.latex()}$$" if self._form.is_exact else markdown(short_blocks(self._form))


@public
class Law:
    """The law of a random quantity, with the methods of a frozen scipy.stats distribution.

    `method` says how it is computed, and `error` how well.

    >>> own = symbif.analyze(symbif.load("models/lorenz.yaml")).law
    >>> round(float(own.sf(0)), 9), bool(own.error(0, "sf") < 1e-8)
    (0.890625, True)
    """

    def __init__(self, inner: laws.Law, name: str) -> None:
        self._law = inner
        self._name = name
        self.method = inner.method

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return self._law.pdf(x)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return self._law.cdf(x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), computed as such, so that the far tail keeps its digits."""
        return self._law.sf(x)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the inverse of `cdf`."""
        return self._law.ppf(q)

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return self._law.isf(q)

    def error(self, x: Any, function: str = "cdf") -> Any:
        """The absolute error of "pdf", "cdf" or "sf" at x, or of the "moment" of order x."""
        return self._law.error(x, function)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Random values, from the inputs themselves. `random_state` is a seed or a NumPy generator."""
        return self._law.rvs(size, random_state)

    def moment(self, order: float) -> Any:
        """E[X^order]: infinite, or NaN if it has no sign, where it diverges."""
        return self._law.moment(order)

    def mean(self) -> Any:
        """E[X]: infinite, or NaN if it has no sign, where it diverges."""
        return self.moment(1)

    def median(self) -> float:
        """The quantile at 1/2."""
        return float(self.ppf(0.5))

    def var(self) -> Any:
        """The variance."""
        return self._law.var()

    def std(self) -> Any:
        """The standard deviation."""
        return self._law.std()

    def support(self) -> tuple[Any, Any]:
        """The ends of the range of values."""
        return self._law.support()

    def mellin(self, s: Any) -> Any:
        """E[X^(s−1)], with the principal power of a negative X. For a symbol s it is a formula, or None."""
        return self._law.mellin(s)

    def density(self, x: sp.Symbol | None = None) -> sp.Expr | None:
        """The density as a formula in x, or None if there is none."""
        return self._law.density(x)

    def formula(self, x: sp.Symbol | None = None, tolerance: float = TOLERANCE) -> Formula:
        """A short formula for the density, which holds its error in double precision. It is exact where that can be.

        >>> short = law("a^2 + b^2", {"a": "Uniform(1, 2)", "b": "Gamma(3, 1)"}).formula()
        >>> short.error < 1e-3, float(short.expression.subs(short.variable, 0.5))
        (True, 0.0)
        """
        x = variable_for(self._law) if x is None else x
        if not isinstance(x, sp.Symbol):
            raise SymbifError(f"The formula's variable must be a SymPy symbol, not {x!r}.")
        return Formula(checked_formula(self._law, x, tolerance))

    def distribution(self, x: sp.Symbol | None = None) -> sp.Expr | None:
        """The distribution function as a formula in x, or None if there is none."""
        return self._law.distribution(x)

    def series(self, symbol: Any, x: sp.Symbol | None = None, order: int = 1) -> sp.Expr:
        """The density's Taylor series in a free symbol about 0, up to and including this order."""
        return self._law.series(symbol, x, order)

    def latex(self, function: str = "pdf") -> str | None:
        """The formula of "pdf" or "cdf" as LaTeX, or None if there is none."""
        if function not in ("pdf", "cdf"):
            raise SymbifError(f"The function must be pdf or cdf, not {function!r}.")
        x = variable_for(self._law)
        return law_latex(self.density(x), x) if function == "pdf" else law_latex(self.distribution(x), x, "F")

    def plot(self, ax: Any = None) -> Any:
        """Draw the density, with its positive part shaded, and return the axes."""
        from symbif.report.analysis.plots import draw_density
        from symbif.report.output.figures import PANEL_SIZE, new_figure

        curves = law_curves(self._law)
        ax = ax or new_figure(PANEL_SIZE, shown=True).add_subplot()
        draw_density(ax, curves, self._name, "positive")
        return ax

    def __repr__(self) -> str:
        return terminal.law_text(
            law_record(self._law, self._name, ShownFormulas.NONE), f"Law of {name_text(self._name)}"
        )

    def _repr_markdown_(self) -> str:
        return markdown(document.law_blocks(law_record(self._law, self._name)))


@public
def law(expression: Any, parameters: Mapping[Any, Any] | None = None, method: str | Settings = "auto") -> Law:
    """The law of an expression in random symbols, given as SymPy or as text.

    A name that has no entry in `parameters` and occurs only in a distribution's arguments is a free positive symbol.

    >>> import sympy as sp
    >>> law("a*b", {"a": "Gamma(2, 1)", "b": "Gamma(3, 1)"}).density(sp.Symbol("x", positive=True))
    x**(3/2)*besselk(1, 2*sqrt(x))
    """
    return Law(law_of_expression(expression, parameters, as_settings(method)), "X")
