"""The model: an ODE or a known coefficient, with the law of its parameters."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError, blaming, did_you_mean
from symbif.display import Displayed
from symbif.distributions.distribution import number_text
from symbif.distributions.draws import Drawn, Draws, checked_column
from symbif.distributions.inputs import Inputs
from symbif.formats.draws_file import read_columns
from symbif.model.distribution_text import is_distribution
from symbif.model.namespace import Namespace, is_random_symbol, leaves, name_of, names_used
from symbif.model.system import Bifurcation, System, plain_number, read_hints
from symbif.model.tokens import NAME, normalised

_DERIVATIVE = re.compile(rf"({NAME})\s*'(?:\(t\))?|d\s*({NAME})(?:\(t\))?\s*/\s*dt|d/dt\s*\(?({NAME})\)?")


class Model(Displayed):
    """An autonomous ODE whose parameters may be random: the same content as a model file.

    equations: each state's right-hand side, as SymPy or as text.
    parameters: for each name a number, text such as "Gamma(8, rate=1)", or a frozen scipy.stats distribution.
        Variables of sympy.stats need no entry.
    bifurcation: which bifurcation to study.
    coefficient: a known coefficient, in place of `equations` and `bifurcation`. Positive is subcritical.
    definitions: named subexpressions, in any order.
    symbols: free symbols with an assumption, such as {"alpha": "positive"}, for formulas in general parameters.
    correlation: the Gaussian copula's correlation for pairs of parameters, such as {("a", "b"): 0.5}.
    draws: joint draws of parameters: a CSV file, a DataFrame, or a mapping from names to arrays.
    """

    def __init__(
        self,
        equations: Mapping[Any, Any] | None = None,
        parameters: Mapping[Any, Any] | None = None,
        bifurcation: Bifurcation | None = None,
        *,
        coefficient: Any = None,
        definitions: Mapping[Any, Any] | None = None,
        symbols: Mapping[Any, Any] | None = None,
        correlation: Mapping[Any, Any] | None = None,
        draws: Any = None,
        name: str | None = None,
    ) -> None:
        equations, definitions = _table("equations", equations), _table("definitions", definitions)
        parameters, symbols = _table("parameters", parameters), _table("symbols", symbols)
        _check_shape(equations, bifurcation, coefficient)
        self.name = name
        self.names = names = Namespace()
        self.system: System | None = None
        self.coefficient: sp.Expr | None = None
        self.source: dict[str, Any] = {"equations": equations, "coefficient": coefficient, "definitions": definitions}
        self.source |= {"parameters": parameters, "bifurcation": bifurcation, "draws": draws}

        states = []
        for key in equations:
            with blaming("equations", str(key)):
                states.append(names.declare(_state_in(key), "a state"))
        usual = None
        if bifurcation is not None:
            with blaming("bifurcation", "parameter"):
                parameter = names.declare(bifurcation.parameter, "the bifurcation parameter")
                self._require_use_of(parameter.name, [*equations.values(), *definitions.values()])
            usual = next((value for key, value in parameters.items() if _is_named(key, parameter.name)), None)
            parameters = {key: value for key, value in parameters.items() if not _is_named(key, parameter.name)}
        for key, assumption in symbols.items():
            with blaming("symbols", str(key)):
                names.declare_free(key, assumption)
        with blaming("draws"):
            joint = self._read_draws(draws, [coefficient, *equations.values(), *definitions.values()], parameters)
        drawn = {symbol.name for symbol in joint.columns} if joint else set()
        names.define({k: v for k, v in parameters.items() if not any(_is_named(k, n) for n in drawn)}, definitions)

        if bifurcation is None:
            with blaming("coefficient"):
                self.coefficient = names.expression(coefficient)
        else:
            rates = []
            for key, rate in equations.items():
                with blaming("equations", str(key)):
                    rates.append(names.expression(rate))
            hints = read_hints(bifurcation, [*states, parameter], names)
            with blaming("parameters", parameter.name):
                self.system = System(tuple(states), tuple(rates), parameter, usual_value=self._usual(usual), **hints)
        with blaming("correlation"):
            self.inputs = Inputs(names.marginals, self._read_correlation(correlation, drawn), joint)
            self.inputs.cholesky  # noqa: B018

    def _require_use_of(self, name: str, expressions: list[Any]) -> None:
        with suppress(_Unreadable):
            used = _all_names(expressions) - {key for key in self.names.roles if key != name}
            if name not in used:
                raise SymbifError(f"'{name}' does not occur in the equations.{did_you_mean(name, used)}")

    def _usual(self, value: Any) -> float | None:
        if hasattr(value, "dist") or is_random_symbol(value) or (isinstance(value, str) and is_distribution(value)):
            raise SymbifError("The bifurcation parameter cannot be random: it is the one that is varied. Remove this.")
        return None if value is None else plain_number(value, self.names)

    def _read_draws(self, source: Any, expressions: list[Any], parameters: dict[Any, Any]) -> Draws | None:
        if source is None:
            return None
        wanted = set(map(name_of, parameters))
        with suppress(_Unreadable):
            wanted |= _all_names([*expressions, *parameters.values()])
        wanted -= {*self.names.roles, *map(str, self.source["definitions"])}
        if isinstance(source, str | os.PathLike):
            source = read_columns(Path(source), wanted)
        elif not hasattr(source, "keys"):
            raise SymbifError("Give a CSV file, a DataFrame, or a mapping from names to arrays.")
        columns = {}
        for key in source.keys():  # noqa: SIM118
            if str(key) in wanted:
                column = checked_column(str(key), source[key])
                columns[self.names.declare_random(str(key), Drawn(column))] = column
        if not columns:
            raise SymbifError(f"No column is named after a parameter of the model ({', '.join(sorted(wanted))}).")
        if len({len(column) for column in columns.values()}) > 1:
            raise SymbifError("The columns differ in length. Each row must be one joint draw.")
        return Draws(columns)

    def _read_correlation(self, table: Any, drawn: set[str]) -> dict[frozenset[sp.Symbol], float]:
        random = {symbol.name: symbol for symbol in self.names.marginals if symbol.name not in drawn}
        pairs: dict[frozenset[sp.Symbol], float] = {}
        for key, value in _table("correlation", table).items():
            if isinstance(value, Mapping):
                entries: list[tuple[Any, Any]] = [((key, other), r) for other, r in value.items()]
            else:
                entries = [(re.split(r"[\s,;]+", key.strip("()[] ")) if isinstance(key, str) else key, value)]
            for pair, r in entries:
                named = [name_of(member) for member in pair] if isinstance(pair, tuple | list) else []
                if len(set(named)) != 2 or len(named) != 2:
                    raise SymbifError("Name two different parameters in each entry, as in 'a, b: 0.5'.")
                for name in named:
                    if name not in random:
                        raise SymbifError(f"'{name}' is no parameter with a distribution.{did_you_mean(name, random)}")
                number, symbols = plain_number(r, self.names), frozenset(random[name] for name in named)
                if not -1 < number < 1:
                    raise SymbifError(f"{r} is not strictly between −1 and 1. For equal parameters, use a definition.")
                if pairs.setdefault(symbols, number) != number:
                    raise SymbifError(f"{' and '.join(named)} have two different correlations. Remove one.")
        return {pair: r for pair, r in pairs.items() if r}

    def to_dict(self) -> dict[str, Any]:
        """The content of a model file that gives this model."""
        source, names = self.source, self.names
        parameters = {name_of(key): value for key, value in source["parameters"].items()}
        parameters |= {symbol.name: marginal for symbol, marginal in names.marginals.items()}
        for symbol in self.inputs.drawn:
            del parameters[symbol.name]
        draws = source["draws"]
        if self.inputs.draws and not isinstance(draws, str | os.PathLike):
            draws = {symbol: column.tolist() for symbol, column in self.inputs.draws.columns.items()}
        bifurcation = source["bifurcation"]
        content = {
            "name": self.name,
            "equations": {name_of(_state_in(key)): rate for key, rate in source["equations"].items()},
            "coefficient": source["coefficient"],
            "definitions": source["definitions"],
            "parameters": parameters,
            "symbols": {s: next(a for a in _STRONGEST_FIRST if getattr(s, f"is_{a}")) for s in names.free},
            "correlation": {", ".join(sorted(map(str, pair))): r for pair, r in self.inputs.correlation.items()},
            "draws": draws,
            "bifurcation": bifurcation and {f.name: getattr(bifurcation, f.name) for f in fields(bifurcation)},
        }
        return dict(_as_text(content))


_STRONGEST_FIRST = ("positive", "negative", "nonnegative", "nonzero", "real")


class _Unreadable(Exception):
    """An expression has a fault, which is reported with its line when it is parsed."""


def _all_names(expressions: list[Any]) -> set[str]:
    try:
        return {name for expression in expressions for name in names_used(expression)}
    except SymbifError:
        raise _Unreadable from None


def _is_named(key: Any, name: str) -> bool:
    return normalised(str(key)) == name


def _state_in(key: Any) -> Any:
    """The state that a key such as x' or dx/dt names."""
    if isinstance(key, str) and normalised(key).endswith("''"):
        raise SymbifError("The equations must be of first order. Write x'' = f as x: v and v: f.")
    match = _DERIVATIVE.fullmatch(normalised(key)) if isinstance(key, str) else None
    return next(filter(None, match.groups())) if match else key


def _table(section: str, table: Any) -> dict[Any, Any]:
    if table is not None and not isinstance(table, Mapping):
        with blaming(section):
            raise SymbifError("Expected one 'name: value' entry for each line, with a space after the colon.")
    return dict(table or {})


def _check_shape(equations: dict[Any, Any], bifurcation: Any, coefficient: Any) -> None:
    if coefficient is not None and (equations or bifurcation is not None):
        raise SymbifError("A model has either 'coefficient', or 'equations' with 'bifurcation'. Remove one of them.")
    if coefficient is None and not equations:
        raise SymbifError("The model has no 'equations'. Give them with 'bifurcation', or give a 'coefficient'.")
    if equations and not isinstance(bifurcation, Bifurcation):
        raise SymbifError(
            "The model needs its bifurcation parameter: 'bifurcation: {parameter: mu}' in a file, or "
            "bifurcation=Bifurcation(mu) in Python."
        )
    if len(equations) > limits.STATES:
        raise SymbifError(f"The model has {len(equations):,} states, more than the limit of {limits.STATES:,}.")


def _as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        entries = {str(key): _as_text(entry) for key, entry in value.items() if entry is not None}
        return {key: entry for key, entry in entries.items() if entry != {}}
    if isinstance(value, list | tuple):
        return [_as_text(entry) for entry in value]
    if isinstance(value, sp.Expr):
        return number_text(value.xreplace({leaf: sp.Symbol(leaf.name) for leaf in leaves(value)}))
    return value if isinstance(value, str | int | float) else str(value)
