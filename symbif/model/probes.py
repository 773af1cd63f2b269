"""Parameter values at which to examine a candidate: the nominal ones, then probes across the inputs' range."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import flint
import numpy as np
import sympy as sp

from symbif.distributions import families
from symbif.distributions.distribution import Distribution, distribution
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Vectorised
from symbif.model.model import Model

_SCOUTS = 24
"""Four at 1.1 standard deviations, four at 2.2, and sixteen at 3.3."""


@dataclass(frozen=True)
class Probes:
    """Points in parameter space, as one array for each symbol. The first is the most typical."""

    values: dict[sp.Symbol, Array]
    count: int

    @classmethod
    def of(cls, model: Model) -> "Probes":
        """The model's nominal values, then its inputs' probes, then the scouts. Free symbols get stand-in laws."""
        stand_ins = {symbol: _stand_in(symbol, place) for place, symbol in enumerate(model.names.free)}
        typical = {symbol: sp.Rational(marginal.median) for symbol, marginal in stand_ins.items()}
        marginals = {
            symbol: marginal.subs(typical) if isinstance(marginal, Distribution) and typical else marginal
            for symbol, marginal in model.inputs.marginals.items()
        }
        inputs = Inputs(marginals | stand_ins, model.inputs.correlation, model.inputs.draws)
        nominal = inputs.nominal()
        scouts = inputs.from_scores(_scout_scores(len(marginals) + len(stand_ins)))
        values = {
            s: np.concatenate([[nominal[s]], column, scouts[s]], axis=None) for s, column in inputs.probes().items()
        }
        return cls(values, len(next(iter(values.values()))) if values else 1)

    @property
    def scouts(self) -> range:
        """The places at which to look for a point that nominal values lack, the nearer ones first."""
        return range(self.count - _SCOUTS, self.count)

    def evaluate(self, expression: sp.Expr) -> Array:
        """The expression at each point, as (count,)."""
        return np.broadcast_to(Vectorised(expression)(self.values), self.count)

    def where(self, chosen: Array) -> "Probes":
        """The points that a mask picks."""
        return Probes({symbol: column[chosen] for symbol, column in self.values.items()}, int(chosen.sum()))

    def led_by(self, place: int) -> "Probes":
        """The same points, with the one at this place first."""
        order = np.append(place, np.delete(np.arange(self.count), place))
        return Probes({symbol: column[order] for symbol, column in self.values.items()}, self.count)

    @property
    def first(self) -> dict[sp.Symbol, float]:
        """The most typical point."""
        return {symbol: float(column[0]) for symbol, column in self.values.items()}

    def generic(self) -> dict[sp.Symbol, Any]:
        """Balls a hair's breadth from the first point, where nothing vanishes by coincidence."""
        generator = np.random.default_rng(2)
        return {
            symbol: flint.acb(float(column[0])) + flint.acb(1e-18 * generator.uniform(1, 2) * self.spread(symbol))
            for symbol, column in self.values.items()
        }

    def spread(self, symbol: sp.Symbol) -> float:
        """A symbol's median distance from its first value. If that is 0, the value's size stands in, or else 1."""
        column = self.values[symbol]
        return float(np.median(np.abs(column - column[0]))) or abs(float(column[0])) or 1.0

    def sign(self, expression: sp.Expr) -> int:
        """The sign that the expression has at every probe, or 0."""
        values = self.evaluate(expression)
        return int((values > 0).all()) - int((values < 0).all())


def _scout_scores(count: int) -> Array:
    """Corners of cubes, in opposite pairs. With up to four inputs, every half-space within 3 sd holds one."""
    generator = np.random.default_rng(0)
    signs = np.array(list(product((1, -1), repeat=4)))[:8, :count]
    signs = np.hstack([signs, generator.choice((1, -1), (8, max(count - 4, 0)))])
    halves = np.vstack([radius * signs[rows] for radius, rows in ((1.1, [0, 7]), (2.2, [0, 5]), (3.3, slice(None)))])
    return np.stack([halves, -halves], axis=1).reshape(_SCOUTS, count)


def _stand_in(symbol: sp.Symbol, place: int) -> Distribution:
    """A free symbol is examined as if it were spread widely over what its assumption allows."""
    shift = sp.Rational(place + 1, 7 * (place + 3))
    if symbol.is_nonnegative:
        return distribution(families.LOG_NORMAL, -shift, 1)
    return distribution(families.TRUNCATED_NORMAL, 1 - shift, 2, -sp.oo, 0 if symbol.is_negative else sp.oo)
