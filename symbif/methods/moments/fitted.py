"""A density fitted to moments, as one more random input."""

from dataclasses import replace
from typing import Any

import numpy as np

from symbif.core.errors import SymbifError
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array
from symbif.methods.moments import polynomial_fits
from symbif.methods.moments.entropy import maximum_entropy
from symbif.methods.moments.mixture import fit_mixture
from symbif.methods.moments.sequence import Moments
from symbif.methods.settings import PCE

_CELLS = 4096
"""Of a fitted density's table. Their error is far below that of the fit."""
_REACH = 12
"""Standard deviations from the mean at which a wider support is cut off."""
_NAMES = {"entropy": "maximum entropy", "mixture": "Gaussian mixture", "legendre": "Legendre series",
          "monic": "monic polynomials", "transformed": "transformed moments"}  # fmt: skip


class Fitted(Marginal):
    """A fitted density, tabulated on fine cells. Its negative part is cut off, and the rest is scaled to total 1."""

    def __init__(self, edges: Array, heights: Array, moments: Moments, name: str) -> None:
        self.edges = edges
        self.centres = (edges[1:] + edges[:-1]) / 2
        masses = heights * np.diff(edges)
        negative = -masses[masses < 0].sum()
        masses = np.maximum(masses, 0)
        masses /= masses.sum()
        self.heights = masses / np.diff(edges)
        self.below = np.append(0, np.cumsum(masses))
        self.above = np.append(np.cumsum(masses[::-1])[::-1], 0)
        self.description = f"{name} from {len(moments)} moments"
        self.notes = []
        if negative > 1e-6:
            self.notes.append(f"The fitted density goes negative, with mass {negative:.2g}. That part was cut off.")
        own = Moments.of_points(self.centres, masses, 2)
        if (miss := max(abs(own.mean - moments.mean), abs(own.sd - moments.sd)) / moments.sd) > 0.02:
            self.notes.append(f"The fit is poor: its mean or spread is off by {miss:.2g} standard deviations.")

    @property
    def knots(self) -> tuple[float, ...]:
        return float(self.edges[0]), float(self.edges[-1])

    def numeric(self, function: str, x: Any) -> Array:
        if function == "pdf":
            return np.where((x >= self.edges[0]) & (x <= self.edges[-1]), np.interp(x, self.centres, self.heights), 0.0)
        tables = {
            "cdf": (self.edges, self.below),
            "sf": (self.edges, self.above),
            "ppf": (self.below, self.edges),
            "isf": (self.above[::-1], self.edges[::-1]),
        }
        return np.asarray(np.interp(x, *tables[function]))


def reconstruct(moments: Moments, support: tuple[float, float], settings: PCE) -> Fitted:
    """The density that the settings' reconstruction fits to these moments."""
    if not moments.sd > 1e-12 * abs(moments.mean):
        raise SymbifError("These points see no spread in the coefficient, so no density fits. Use the default method.")
    name = _NAMES[settings.reconstruction]
    if settings.reconstruction == "mixture":
        mixture = fit_mixture(moments, settings.components)
        edges = np.unique(mixture.means[:, None] + mixture.sds[:, None] * np.linspace(-9, 9, _CELLS + 1))
        return Fitted(edges, mixture.density((edges[1:] + edges[:-1]) / 2), moments, name)
    low = max(support[0], moments.mean - _REACH * moments.sd)
    high = min(support[1], moments.mean + _REACH * moments.sd)
    low, high = settings.support or (low, high)
    if not low < moments.mean < high:
        raise SymbifError(f"The mean {moments.mean:.6g} lies outside the support [{low:.6g}, {high:.6g}]. Widen it.")
    edges = (1 - np.cos(np.linspace(0, np.pi, _CELLS + 1))) / 2
    centres = (edges[1:] + edges[:-1]) / 2
    unit = moments.on_unit_interval(low, high)
    if settings.reconstruction != "entropy":
        heights = getattr(polynomial_fits, settings.reconstruction)(unit, centres)
        return Fitted(low + (high - low) * edges, heights / (high - low), moments, name)
    for count in (*range(len(moments), 2, -2), 2, 1):  # approximate high moments may fit no density at all
        heights = maximum_entropy(unit.first(count), centres, np.diff(edges))
        if heights is not None:
            fitted = Fitted(low + (high - low) * edges, heights / (high - low), moments, name)
            fitted.description = f"{name} from {count} moments"
            return fitted
    raise SymbifError("No density on the support has these moments. Try the mixture, or a higher degree.")


def reconstruct_by_sign(parts: dict[int, tuple[float, Moments]], support: tuple[float, float], settings: PCE) -> Fitted:
    """A density from one fit for each sign, which is kept to its own side of zero and gets that sign's probability."""
    sides = {-1: (support[0], min(support[1], 0.0)), 1: (max(support[0], 0.0), support[1])}
    fits = {
        sign: reconstruct(moments, sides[sign], replace(settings, support=None)) for sign, (_, moments) in parts.items()
    }
    edges = np.unique(np.concatenate([[0.0] * (len(fits) > 1), *(fit.edges for fit in fits.values())]))
    masses = 0.0
    for sign, fit in fits.items():
        own = np.diff(fit.numeric("cdf", edges)) * (sign * (edges[1:] + edges[:-1]) > 0)
        masses = masses + parts[sign][0] * own / own.sum()
    fitted = Fitted(edges, masses / np.diff(edges), Moments.of_mixture(list(parts.values())), "")
    fitted.description = f"{next(iter(fits.values())).description} of each sign"
    fitted.notes += [note for fit in fits.values() for note in fit.notes]
    return fitted
