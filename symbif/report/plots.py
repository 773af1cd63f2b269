"""Plots that stay readable in grey: outcomes differ in hatching and methods in dashes, not only in colour."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from symbif.core.digits import number_text
from symbif.core.errors import SymbifError
from symbif.core.formula_text import name_text
from symbif.expressions.floats import Array
from symbif.laws.law import Law
from symbif.report import facts
from symbif.report.latex import name_latex
from symbif.studies.analysis import Analysis
from symbif.studies.sensitivity import Sensitivity

_PANEL = (3.7, 3.2)
_INK = "#14304f"
_REGIONS = {
    "subcritical": {"facecolor": "#f3b79b", "edgecolor": "#b4501e", "hatch": "////"},
    "supercritical": {"facecolor": "#eef3f8", "edgecolor": "#9db0c4"},
    "fold": {"facecolor": "#f3b79b", "edgecolor": "#b4501e", "hatch": "////"},
    "absent": {"facecolor": "#d9d9d9", "edgecolor": "#8c8c8c", "hatch": ".."},
}
_ABOVE: dict[str, Any] = {"frameon": False, "fontsize": 8, "loc": "lower center", "bbox_to_anchor": (0.5, 1.0)}
_DASHES = {"auto": ("#555555", "-"), "pce": ("#b4501e", "--"), "sampling": ("#2a7f62", ":"), "sigma": ("#7b5aa6", "-.")}


def _label(name: Any) -> str:
    latex = name_latex(name)
    return name_text(name) if r"\textit" in latex else f"${latex}$"


def _finish(ax: Any, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.locator_params(nbins=5)
    ax.ticklabel_format(scilimits=(-2, 4), useMathText=True)


def _grid(law: Law) -> Array:
    """The bulk of the law, and zero too if it is close."""
    if law.method == "constant":
        raise SymbifError(
            "The coefficient does not vary, so there is no density to plot. Give a parameter a distribution."
        )
    low, lower, upper, high = law.sketch.ppf([0.001, 0.25, 0.75, 0.999])
    low, high = max(low, lower - 6 * (upper - lower)), min(high, upper + 6 * (upper - lower))
    width = high - low
    low, high = (min(low, 0), max(high, 0)) if min(abs(low), abs(high)) < width / 2 else (low, high)
    grid = np.linspace(low - 0.04 * width, high + 0.04 * width, 400)
    return np.sort(np.append(grid, [-1e-4 * width, 1e-4 * width])) if grid[0] < 0 < grid[-1] else grid


def _curve(law: Law, function: str, x: Array) -> Array:
    law = law.sketch
    return law.with_error(function, x)[0] if law.promise else getattr(law, function)(x)


def _density(ax: Any, law: Law, shaded: str | None) -> None:
    x = _grid(law)
    y = _curve(law, "pdf", x)
    ax.plot(x, y, color=_INK, lw=1.6)
    if shaded:
        ax.fill_between(x, y, where=x > 0, lw=0, label=shaded, **_REGIONS["subcritical"])
    ax.set(xlim=x[[0, -1]], ylim=(0, 1.08 * min(y.max(), 2 * np.quantile(y, 0.98)) or 1))
    _finish(ax, _label(law.name), "density")


def plot_law(law: Law, ax: Any) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=_PANEL, layout="constrained")[1]
    _density(ax, law, "positive")
    return ax


def can_plot(analysis: Analysis) -> bool:
    law = facts.law_or_reason(analysis)
    return not isinstance(law, str) and law.method != "constant" and facts.summarise(law) is not None


class _Panels:
    def __init__(self, analysis: Analysis, compare: bool) -> None:
        self.analysis, self.law = analysis, analysis.law
        others = (
            {name: other for name, other in analysis.compare().items() if isinstance(other, Analysis)}
            if compare
            else {}
        )
        laws = {
            name: facts.law_or_reason(other, summarised=False)
            for name, other in others.items()
            if name in _DASHES and other is not analysis
        }
        self.overlays = {name: law for name, law in laws.items() if isinstance(law, Law)}
        self.sigma = others.get("sigma", analysis).sigma_points
        self.inputs = analysis.model.inputs.only(set(analysis.normal_form.symbols))

    def all(self) -> list[Callable[[Any], None]]:
        return [self.density, self.distribution, *[self.regions] * (len(self.inputs.symbols) == 2)]

    def _overlay(self, ax: Any, function: str) -> None:
        x = _grid(self.law)
        for name, law in self.overlays.items():
            ax.plot(x, _curve(law, function, x), color=_DASHES[name][0], ls=_DASHES[name][1], lw=1.2, label=name)

    def density(self, ax: Any) -> None:
        estimate = self.analysis.probability.get("subcritical")
        _density(ax, self.law, f"subcritical, P = {number_text(estimate.value, 3)}" if estimate else None)
        self._overlay(ax, "pdf")
        if self.sigma:
            ax.plot(self.sigma.values, np.zeros(len(self.sigma.values)), "^", color="k", ms=6, label="sigma points")
        if self.analysis.probability["absent"].value > 1e-6:
            ax.set_ylabel("density, given that it exists")
        if ax.get_legend_handles_labels()[0]:
            ax.legend(ncols=1 + bool(self.overlays), **_ABOVE)

    def distribution(self, ax: Any) -> None:
        x = _grid(self.law)
        ax.axvline(0, color="#999999", lw=0.8)
        ax.plot(x, _curve(self.law, "cdf", x), color=_INK, lw=1.6, label=self.analysis._method.name)
        self._overlay(ax, "cdf")
        ax.set(xlim=x[[0, -1]], ylim=(0, 1.02))
        _finish(ax, "$c$", "distribution function")
        if self.overlays:
            ax.legend(frameon=False, fontsize=8, loc="lower right")

    def regions(self, ax: Any) -> None:
        target, symbols = self.analysis._route.target, self.inputs.symbols
        count = 301 if target.expression is not None else max(15, int(61 / target.cost**0.5))
        x, y = np.meshgrid(*(self._axis(marginal, count) for marginal in self.inputs.marginals.values()))
        value = target.function(dict(zip(symbols, (x.ravel(), y.ravel()))), x.size)[0].reshape(x.shape)
        signed = np.arcsinh(value / (np.median(np.abs(value[np.isfinite(value)])) or 1.0))
        fields = (
            {"subcritical": signed, "supercritical": -signed}
            if "subcritical" in self.analysis.probability
            else {"fold": 0.5 - np.isnan(value)}
        )
        handles = []
        for name, field in (fields | {"absent": np.isnan(value) - 0.5}).items():
            if (field > 0).any():
                style = _REGIONS[name]
                filled = ax.contourf(x, y, field, [0, 1e3], colors=[style["facecolor"]], hatches=[style.get("hatch")])
                filled.set(edgecolor=style["edgecolor"], linewidth=0.8)
                handles.append(Patch(label=name, **style))  # type: ignore[arg-type]
        handles += self._input_density(ax, x, y)
        if self.sigma and len(self.sigma.inputs) == 2:
            handles += ax.plot(
                *(self.sigma.inputs[s.name] for s in symbols), "^", color="k", ms=6, clip_on=False, label="sigma points"
            )
        ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        _finish(ax, *map(_label, symbols))
        ax.legend(handles=handles, ncols=2, **_ABOVE)

    @staticmethod
    def _axis(marginal: Any, count: int) -> Array:
        (low, high), ends = marginal.from_score(np.array([-2.9, 2.9])), marginal.from_score(np.array([-6.0, 6.0]))
        low, high = max(low, marginal.median - 4 * marginal.spread), min(high, marginal.median + 4 * marginal.spread)
        close = np.abs(ends - (low, high)) < 0.25 * (high - low)
        first, last = np.where(close, ends, (low, high))
        return np.linspace(first, last, count)

    def _input_density(self, ax: Any, x: Array, y: Array) -> list[Any]:
        inputs = self.inputs
        if inputs.draws:
            sample = inputs.from_scores(np.random.default_rng(0).standard_normal((500, 2)))
            return list(ax.plot(*sample.values(), ".", color=_INK, ms=2, label="draws"))
        first, second = inputs.marginals.values()
        density = first.numeric("pdf", x) * second.numeric("pdf", y)
        if inputs.correlation:
            z, w = first.to_score(x), second.to_score(y)
            density = density * np.exp((w**2 - inputs.own_score(z[..., None], w) ** 2) / 2)
        ordered = np.sort(np.nan_to_num(density, posinf=0).ravel())
        levels = np.unique(ordered[np.searchsorted(np.cumsum(ordered) / ordered.sum(), [0.1, 0.5])])
        if len(levels) < 2 or np.isclose(*levels):
            return []
        ax.contour(x, y, density, levels, colors=_INK, linewidths=1.1)
        return list(ax.plot([], [], color=_INK, lw=1.1, label="50%, 90% of inputs"))


def plot_analysis(analysis: Analysis, ax: Any, compare: bool) -> Any:
    if ax is None:
        from matplotlib import pyplot

        return analysis_figure(analysis, compare, None, pyplot.figure)
    for draw, axes in zip(_Panels(analysis, compare).all(), np.ravel(ax)):
        draw(axes)
    return ax


def analysis_figure(analysis: Analysis, compare: bool, sensitivity: Sensitivity | None, new: Any = Figure) -> Any:
    return _laid_out(_Panels(analysis, compare).all(), _curve_panels(sensitivity) if sensitivity else [], new=new)


def sensitivity_figure(sensitivity: Sensitivity) -> Any:
    from matplotlib import pyplot

    return _laid_out(_curve_panels(sensitivity), new=pyplot.figure)


def _curve_panels(sensitivity: Sensitivity) -> list[Callable[[Any], None]]:
    def panel(name: str) -> Callable[[Any], None]:
        def draw(ax: Any) -> None:
            values, means, errors = sensitivity.curves[name]
            ax.fill_between(values, means - errors, means + errors, color="#c9d6e4", lw=0)
            ax.plot(values, means, ".-", color=_INK, lw=1.2, ms=3)
            is_share = sensitivity.outcome != "coefficient"
            ax.set_title(f"total index {sensitivity[name].total.value:.2f}", fontsize=9)
            ax.set_ylim((-0.02, 1.02) if is_share else (None, None))
            _finish(ax, _label(name), f"P({sensitivity.outcome} | {_label(name)})" if is_share else "mean of $c$")

        return draw

    return [panel(name) for index in sensitivity.indices for name in index.inputs][:12]


def _laid_out(*groups: list[Callable[[Any], None]], new: Any) -> Any:
    rows = [group[start : start + 3] for group in groups for start in range(0, len(group), 3)]
    columns = max(map(len, rows))
    figure = new(figsize=(_PANEL[0] * columns, _PANEL[1] * len(rows)), layout="constrained")
    grid = figure.add_gridspec(len(rows), columns)
    for i, row in enumerate(rows):
        for j, draw in enumerate(row):
            draw(figure.add_subplot(grid[i, j]))
    return figure
