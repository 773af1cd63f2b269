"""A law as one input of a quadrature, which then has fewer variables."""

from typing import Any

from scipy import special

from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array
from symbif.laws.law import Law


class LawInput(Marginal):
    """A computed law as the marginal of one input."""

    accuracy = 1e-11

    def __init__(self, law: Law, knots: tuple[float, ...]) -> None:
        self.law = law
        self._knots = knots

    @property
    def knots(self) -> tuple[float, ...]:
        return self._knots

    def numeric(self, function: str, x: Any) -> Array:
        if function in ("ppf", "isf"):
            return self.law.quantiles_at(special.ndtri(x) * (1 if function == "ppf" else -1))
        return self.law.with_error(function, x)[0]
