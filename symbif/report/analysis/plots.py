"""The plots of a law, of an analysis and of sensitivity indices."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from symbif.core.digits import number_text
from symbif.core.kinds import Outcome
from symbif.report.output.figures import ALARM, BAND, GREEN, INK, LEGEND_ABOVE, VIOLET, Panel, finish, label_of
from symbif.studies.analysis.pictures import AnalysisPicture, LawCurves, OutcomeMap
from symbif.studies.sensitivity import Sensitivity

_REGIONS: dict[Outcome, dict[str, Any]] = {
    Outcome.SUBCRITICAL: {"facecolor": "#f3b79b", "edgecolor": ALARM, "hatch": "////"},
    Outcome.SUPERCRITICAL: {"facecolor": "#eef3f8", "edgecolor": "#9db0c4"},
    Outcome.FOLD: {"facecolor": "#f3b79b", "edgecolor": ALARM, "hatch": "////"},
    Outcome.ABSENT: {"facecolor": "#d9d9d9", "edgecolor": "#8c8c8c", "hatch": ".."},
}
_DASHES = {"auto": ("#555555", "-"), "pce": (ALARM, "--"), "sampling": (GREEN, ":"), "sigma": (VIOLET, "-.")}
_MOST_CURVES = 12
"""Panels for the leading inputs: four rows of three."""


def draw_density(ax: Axes, curves: LawCurves, name: str, shaded: str | None) -> None:
    """Draw a density. If `shaded` gives a label, its part over the positive values is shaded."""
    x, y = curves.x, curves.pdf
    ax.plot(x, y, color=INK, lw=1.6)
    if shaded:
        ax.fill_between(x, y, where=x > 0, lw=0, label=shaded, **_REGIONS[Outcome.SUBCRITICAL])
    ax.set(xlim=x[[0, -1]], ylim=(0, 1.08 * min(y.max(), 2 * np.quantile(y, 0.98)) or 1))
    finish(ax, label_of(name), "density")


def analysis_panels(picture: AnalysisPicture) -> list[Panel]:
    """The panels of the density, the distribution function and, for two inputs, the map of outcomes."""
    panels: list[Panel] = [partial(_density, picture), partial(_distribution, picture)]
    return [*panels, partial(_regions, picture, picture.outcomes)] if picture.outcomes else panels


def _overlay(picture: AnalysisPicture, ax: Axes, function: str) -> None:
    for name, curves in picture.overlays.items():
        colour, dashes = _DASHES[name]
        ax.plot(curves.x, getattr(curves, function), color=colour, ls=dashes, lw=1.2, label=name)


def _density(picture: AnalysisPicture, ax: Axes) -> None:
    shaded = None if picture.subcritical is None else f"subcritical, P = {number_text(picture.subcritical, 3)}"
    draw_density(ax, picture.law, "c", shaded)
    _overlay(picture, ax, "pdf")
    if sigma := picture.sigma:
        ax.plot(sigma.values, np.zeros(len(sigma.values)), "^", color="k", ms=6, label="sigma points")
    if picture.may_be_absent:
        ax.set_ylabel("density, given that it exists")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(ncols=1 + bool(picture.overlays), **LEGEND_ABOVE)


def _distribution(picture: AnalysisPicture, ax: Axes) -> None:
    ax.axvline(0, color="#999999", lw=0.8)
    ax.plot(picture.law.x, picture.law.cdf, color=INK, lw=1.6, label=picture.method)
    _overlay(picture, ax, "cdf")
    ax.set(xlim=picture.law.x[[0, -1]], ylim=(0, 1.02))
    finish(ax, "$c$", "distribution function")
    if picture.overlays:
        ax.legend(frameon=False, fontsize=8, loc="lower right")


def _regions(picture: AnalysisPicture, outcomes: OutcomeMap, ax: Axes) -> None:
    x = outcomes.x
    y = outcomes.y
    value = outcomes.coefficient
    signed = np.arcsinh(value / (np.median(np.abs(value[np.isfinite(value)])) or 1.0))
    fields = {Outcome.SUBCRITICAL: signed, Outcome.SUPERCRITICAL: -signed}
    if picture.subcritical is None:
        fields = {Outcome.FOLD: 0.5 - np.isnan(value)}
    fields[Outcome.ABSENT] = np.isnan(value) - 0.5
    fields = {name: field for name, field in fields.items() if (field > 0).any()}
    handles: list[Any] = []
    if len(fields) == 1 and np.ptp(value) > 0:  # one flat colour would say nothing
        levels = np.unique([float(f"{level:.2g}") for level in np.quantile(value, np.linspace(0.08, 0.92, 6))])
        contours = ax.contour(x, y, value, levels, colors=ALARM, linewidths=0.8, linestyles="dashed")
        for label in ax.clabel(contours, fontsize=7, fmt="%g"):
            label.set_clip_on(False)  # one that lost its sign or a digit at the frame would read as another number
        handles += ax.plot([], [], color=ALARM, lw=0.8, ls="--", label=f"$c$ (all {next(iter(fields))})")
        fields = {}
    for name, field in fields.items():
        style = _REGIONS[name]
        filled = ax.contourf(x, y, field, [0, 1e3], colors=[style["facecolor"]], hatches=[style.get("hatch")])
        filled.set(edgecolor=style["edgecolor"], linewidth=0.8)
        handles.append(Patch(label=name, **style))
    if outcomes.draws:
        handles += ax.plot(*outcomes.draws, ".", color=INK, ms=2, label="draws")
    if outcomes.density is not None:
        ax.contour(x, y, outcomes.density, outcomes.levels, colors=INK, linewidths=1.1)
        handles += ax.plot([], [], color=INK, lw=1.1, label="50%, 90% of inputs")
    if picture.sigma and len(picture.sigma.inputs) == 2:
        columns = [picture.sigma.inputs[name] for name in outcomes.names]
        handles += ax.plot(*columns, "^", color="k", ms=6, clip_on=False, label="sigma points")
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    finish(ax, *map(label_of, outcomes.names))
    ax.legend(handles=handles, ncols=2, **LEGEND_ABOVE)


def sensitivity_panels(sensitivity: Sensitivity | None) -> list[Panel]:
    """A panel of the mean outcome against each of the leading inputs."""
    if sensitivity is None:
        return []
    names = [name for index in sensitivity.indices for name in index.inputs if name in sensitivity.curves]
    return [partial(_effect, sensitivity, name) for name in names[:_MOST_CURVES]]


def _effect(sensitivity: Sensitivity, name: str, ax: Axes) -> None:
    values, means, errors = sensitivity.curves[name]
    ax.fill_between(values, means - errors, means + errors, color=BAND, lw=0)
    ax.plot(values, means, ".-", color=INK, lw=1.2, ms=3)
    ax.set_title(f"total index {sensitivity[name].total.value:.2f}", fontsize=9)
    if sensitivity.outcome == "coefficient":
        finish(ax, label_of(name), "mean of $c$")
    else:
        ax.set_ylim(-0.02, 1.02)
        finish(ax, label_of(name), f"P({sensitivity.outcome} | {label_of(name)})")
