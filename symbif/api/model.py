"""Stating a model, in Python or in a file."""

import os
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from symbif.api.public import public
from symbif.formats.draws_file import DrawsFile
from symbif.formats.yaml_file import read_model
from symbif.model import model
from symbif.model.scenario import Scenario
from symbif.model.system import Bifurcation
from symbif.report import document, terminal
from symbif.report.blocks import Heading
from symbif.report.notebook import markdown


@public
class Model(model.Model):
    """An autonomous ODE whose parameters may be random: the same content as a model file.

    equations: each state's right-hand side, as SymPy or as text. A list of SymPy's Eq, or one Eq of
        matrices, serves too.
    parameters: for each name a number, text such as "Gamma(8, rate=1)", or a scipy.stats distribution.
        Variables of sympy.stats need no entry.
    bifurcation: which bifurcation to study.
    coefficient: a known coefficient, in place of `equations` and `bifurcation`. Positive is subcritical.
    definitions: named subexpressions, and functions such as "f(u)", in any order.
    symbols: free symbols with an assumption, such as {"alpha": "positive"}, for formulas in general parameters.
    correlation: the Gaussian copula's correlation for pairs of parameters, such as {("a", "b"): 0.5}.
    draws: joint draws of parameters: a CSV file, a DataFrame, or a mapping from names to arrays.
    initial: starting values of the states, which also fix any conserved sum.
    scenario: the way that the bifurcation parameter goes, for `risk`.

    >>> Model({"x": "mu*x + a*x^3"}, {"a": "Normal(1, 1)"}, Bifurcation("mu"))
    Model, with the bifurcation parameter μ
      x' = a·x³ + μ·x
      a ~ Normal(1, 1)
    """

    def __init__(
        self,
        equations: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        bifurcation: Bifurcation | None = None,
        *,
        coefficient: Any = None,
        definitions: Mapping[Any, Any] | None = None,
        symbols: Mapping[Any, Any] | None = None,
        correlation: Mapping[Any, Any] | None = None,
        draws: Any = None,
        name: str | None = None,
        initial: Mapping[Any, Any] | None = None,
        scenario: Scenario | None = None,
    ) -> None:
        super().__init__(
            equations,
            parameters,
            bifurcation,
            coefficient=coefficient,
            definitions=definitions,
            symbols=symbols,
            correlation=correlation,
            draws=DrawsFile(Path(draws)) if isinstance(draws, str | os.PathLike) else draws,
            name=name,
            initial=initial,
            scenario=scenario,
        )

    def __repr__(self) -> str:
        return terminal.model_text(self)

    def _repr_markdown_(self) -> str:
        return markdown(chain([Heading(self.name)] if self.name else [], document.model_blocks(self)))


@public
def load(path: str | os.PathLike[str]) -> Model:
    """The model in a YAML file, or the one inside a JSON result.

    >>> load("models/lorenz.yaml").to_dict()["bifurcation"]["parameter"]
    'rho'
    """
    return read_model(path, Model)
