"""Stating a model, in Python or in a file."""

import os
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from symbif.api.public import public
from symbif.core.errors import SymbifError
from symbif.formats.convert import Options, converted, is_foreign
from symbif.formats.draws_file import DrawsFile
from symbif.formats.path_file import with_path_file
from symbif.formats.yaml_file import model_from_text, read_model
from symbif.model import model
from symbif.model.scenario import Scenario
from symbif.report.analysis import statement
from symbif.report.output.blocks import Heading
from symbif.report.output.notebook import markdown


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
    name: the title of its results and reports.
    initial: starting values of the states, which also fix any conserved sum.
    scenario: the way that the bifurcation parameter goes, for `risk`.

    >>> Model({"x": "mu*x + a*x^3"}, {"a": "Normal(1, 1)"}, Bifurcation("mu"))
    Model, with the bifurcation parameter μ
      x' = μ·x + a·x³
      a ~ Normal(1, 1)
    """

    @staticmethod
    def _with_files(draws: Any, scenario: Scenario | None) -> tuple[Any, Scenario | None]:
        draws = DrawsFile(Path(draws)) if isinstance(draws, str | os.PathLike) else draws
        return draws, with_path_file(scenario, Path())

    def __repr__(self) -> str:
        return statement.model_text(self)

    def _repr_markdown_(self) -> str:
        return markdown(chain([Heading(self.name)] if self.name else [], statement.model_blocks(self)))


@public
def load(
    path: str | os.PathLike[str],
    *,
    parameter: str | None = None,
    range: tuple[float, float] | None = None,
    kind: str | None = None,
    near: Mapping[Any, float] | None = None,
    uncertain: str | float | None = None,
    from_: float | str | None = None,
    to: float | str | None = None,
) -> Model:
    """The model in a YAML file, inside a JSON result, or in an SBML or XPPAUT file.

    The options are those of `symbif convert`, and serve the last two alone, which need at least `parameter`.

    >>> load("models/lorenz.yaml").to_dict()["bifurcation"]["parameter"]
    'rho'
    """
    try:
        low, high = (None, None) if range is None else map(float, range)
        hints = {str(name): float(value) for name, value in (near or {}).items()}
    except (TypeError, ValueError, AttributeError):
        raise SymbifError("'range' takes two numbers, and 'near' a dictionary of numbers by name.") from None
    share, origin, end, word = (None if given is None else str(given) for given in (uncertain, from_, to, kind))
    window = None if low is None or high is None else (low, high)
    options = Options(window, word, hints, share, (origin, end))
    path = Path(path)
    if not is_foreign(path):
        if parameter is not None or options != Options():
            raise SymbifError(
                f"{path} is a model file, and the options of `symbif convert` serve SBML and XPPAUT alone. Put what "
                "they say into the file."
            )
        return read_model(path, Model)
    text = converted(path, None if parameter is None else str(parameter), options)
    if parameter is None:
        raise SymbifError(f"{path}: {text.rstrip()}")
    return model_from_text(text, path, Model)
