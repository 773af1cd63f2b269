"""A model along a diagram's axes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from symbif.bifurcations.evaluators import with_kinks
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values, Vectorised
from symbif.model.axes import Axis
from symbif.model.model import Model
from symbif.model.probes import Probes
from symbif.model.simplified import system_of
from symbif.model.system import System

_ZERO = 1e-12
"""Of its scale: a state that is 0, but for rounding."""


@dataclass(frozen=True, eq=False)
class Frame:
    """The model with its axes set free, and the way from a solver's rows to the user's names."""

    model: Model
    axes: tuple[Axis, ...]
    system: System
    probes: Probes
    definitions: dict[str, sp.Expr]
    """Those that are shown like states."""

    @cached_property
    def nominal(self) -> dict[sp.Symbol, float]:
        """Of the fixed symbols, in the order in which the fields take them."""
        used = sp.Tuple(*self.system.rates, *self.system.nonnegative).free_symbols - {a.symbol for a in self.axes}
        return {symbol: value for symbol, value in self.probes.first.items() if symbol in used}

    @cached_property
    def inputs(self) -> Inputs:
        """The random ones that are no axis."""
        inputs = self.model.inputs
        return inputs.only(set(inputs.symbols) - {axis.symbol for axis in self.axes})

    def fixed(self, inputs: Values, count: int) -> Array:
        """A row for each fixed symbol, at so many values of the inputs."""
        values = {**self.nominal, **with_kinks(self.system, inputs)}
        return np.array([np.broadcast_to(values[symbol], count) for symbol in self.nominal]).reshape(-1, count)

    def named(self, rows: Array, inputs: Values | None = None) -> dict[str, Array]:
        """From the states and the axes, to the axes, all of the model's states, and the definitions."""
        axes = [axis.symbol for axis in self.axes]
        system = self.system
        values = {
            **self.inputs.nominal(),
            **self.probes.first,
            **(inputs or {}),
            **dict(zip((*system.states, *axes), rows)),
        }
        values |= {state: Vectorised(formula)(values) for state, formula in system.eliminated.items()}
        shown = [*axes, *(state for state in system_of(self.model).states if state in values)]
        named = {symbol.name: values[symbol] for symbol in shown}
        named |= {name: Vectorised(formula)(values) for name, formula in self.definitions.items()}
        return {name: np.array(np.broadcast_to(own, rows.shape[1:])) for name, own in named.items()}

    def states_at(self, rows: Array) -> dict[str, Array]:
        """Likewise, without the axes."""
        return dict(list(self.named(rows).items())[len(self.axes) :])

    def location(self, place: Array, scale: Array) -> dict[str, float]:
        """Of one point."""
        tidy = np.where(np.abs(place) < _ZERO * scale, 0.0, place)
        return {name: float(column[0]) for name, column in self.named(tidy[:, None]).items()}
