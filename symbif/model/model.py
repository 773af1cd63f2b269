"""The model: an ODE or a known coefficient, with the law of its parameters."""

import copy
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbif.core import limits
from symbif.core.errors import SymbifError, blaming, did_you_mean
from symbif.distributions.distribution import number_text
from symbif.distributions.draws import Drawn, Draws
from symbif.distributions.foreign import from_scipy, is_scipy_distribution
from symbif.distributions.inputs import Inputs
from symbif.model.distribution_text import is_distribution
from symbif.model.draws_table import DrawsSource, read_draws
from symbif.model.journey import read_journey
from symbif.model.namespace import STATE, Namespace, is_random_symbol, leaves, name_of, names_used, spelling_among
from symbif.model.scenario import Scenario, as_entries, is_in_time, read_scenario
from symbif.model.sympy_functions import in_own_functions, truth_value
from symbif.model.system import Bifurcation, System, plain_number, read_hints, read_initial
from symbif.model.tokens import NAME, normalised

_DERIVATIVE = re.compile(
    rf"({NAME})\s*'(?:\(t\))?|({NAME})\(t\)'?|d\s*({NAME})(?:\(t\))?\s*/\s*dt|d/dt\s*\(?({NAME})\)?"
)


class Model:
    """What the user stated, read and checked. `symbif.Model` describes the arguments."""

    remarks: tuple[str, ...] = ()
    """What was changed or left out, if it was loaded from SBML or XPPAUT."""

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
        draws, scenario = self._with_files(draws, scenario)
        with blaming("equations"):
            equations = _as_table(equations)
        equations = _table("equations", equations)
        definitions = _table("definitions", definitions)
        parameters = _table("parameters", parameters)
        symbols = _table("symbols", symbols)
        _check_shape(equations, bifurcation, coefficient)
        self.name = name
        self.names = names = Namespace()
        self.system: System | None = None
        self.coefficient: sp.Expr | None = None
        self.source: dict[str, Any] = {"equations": equations, "coefficient": coefficient, "definitions": definitions}
        self.source |= {"parameters": parameters, "bifurcation": bifurcation, "draws": draws}
        self.source |= {"initial": _table("initial", initial), "symbols": symbols, "correlation": correlation}
        self.scenario = scenario

        states = []
        for key in equations:
            with blaming("equations", str(key)):
                states.append(names.declare(_state_in(key), STATE))
        usual = None
        if bifurcation is not None:
            with blaming("bifurcation", "parameter"):
                parameter = names.declare(bifurcation.parameter, "the bifurcation parameter")
                self._require_use_of(parameter.name, [*equations.values(), *definitions.values(), *parameters.values()])
            usual = next((value for key, value in parameters.items() if _is_named(key, parameter.name)), None)
            parameters = {key: value for key, value in parameters.items() if not _is_named(key, parameter.name)}
        for key, assumption in symbols.items():
            with blaming("symbols", str(key)):
                names.declare_free(key, assumption)
        with blaming("draws"):
            expressions = [coefficient, *equations.values(), *definitions.values(), *self.source["initial"].values()]
            expressions += _formulas_of(scenario)
            joint = self._read_draws(draws, expressions, parameters)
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
            with blaming("initial"):
                hints["initial"] = read_initial(initial, states, names)
            with blaming("parameters", parameter.name):
                self.system = System(tuple(states), tuple(rates), parameter, usual_value=self._usual(usual), **hints)
        with blaming("correlation"):
            self.inputs = Inputs(names.marginals, self._read_correlation(correlation, drawn), joint)
            self.inputs.cholesky  # noqa: B018
        if scenario is not None:
            self._read_scenario(scenario)

    @staticmethod
    def _with_files(draws: Any, scenario: Scenario | None) -> tuple[Any, Scenario | None]:
        """The draws and the scenario as they are. `symbif.Model`, which knows the formats, takes files' names too."""
        return draws, scenario

    def _read_scenario(self, scenario: Scenario) -> None:
        """A search for bifurcations starts where the scenario does."""
        if self.system is None:
            with blaming("scenario"):
                raise SymbifError("A scenario needs equations, and this model states only its coefficient. Remove it.")
        if is_in_time(scenario):
            journey = read_journey(scenario, self.system, self.names)
            self.scenario = journey.stated
            start, origin = journey.start, journey.nominal_origin(self.inputs)
        else:
            origin, _, start, _ = read_scenario(scenario, self.system, self.names)
        at_rest = start | ({self.system.parameter: origin} if math.isfinite(origin) else {})
        self.system = replace(self.system, at_rest=at_rest)

    def _require_use_of(self, name: str, expressions: list[Any]) -> None:
        with suppress(_Unreadable):
            used = _all_names(expressions) - {key for key in self.names.roles if key != name}
            if name not in (spelling_among(other, self.names.roles) for other in used):
                raise SymbifError(f"'{name}' does not occur in the equations.{did_you_mean(name, used)}")

    def _usual(self, value: Any) -> float | None:
        if (
            is_scipy_distribution(value)
            or is_random_symbol(value)
            or (isinstance(value, str) and is_distribution(value))
        ):
            raise SymbifError("The bifurcation parameter cannot be random: it is the one that is varied. Remove this.")
        return None if value is None else plain_number(value, self.names)

    def _read_draws(self, source: Any, expressions: list[Any], parameters: dict[Any, Any]) -> Draws | None:
        if source is None:
            return None
        wanted = set(map(name_of, parameters))
        with suppress(_Unreadable):
            used = _all_names([*expressions, *parameters.values()])
            wanted |= {spelling_among(name, wanted) for name in used}
        taken = {*self.names.roles, *map(str, self.source["definitions"])}
        read = read_draws(source, wanted - taken, taken)
        columns = {
            self.names.declare_random(name, Drawn(column, read.weights)): column
            for name, column in read.columns.items()
        }
        return Draws(columns, read.weights, tuple(read.remarks))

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
                number = plain_number(r, self.names)
                symbols = frozenset(random[name] for name in named)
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
        if self.inputs.draws and not isinstance(draws, DrawsSource):
            draws = {symbol: column.tolist() for symbol, column in self.inputs.draws.columns.items()}
            if self.inputs.draws.is_weighted:
                draws[".weight"] = self.inputs.draws.weights.tolist()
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
            "initial": {name_of(state): value for state, value in source["initial"].items()},
            "bifurcation": bifurcation and {f.name: getattr(bifurcation, f.name) for f in fields(bifurcation)},
            "scenario": self.scenario and as_entries(self.scenario),
        }
        return dict(as_text(content, names))

    def with_parameters(self, changes: Mapping[str, Any], scenario: Scenario | None) -> "Model":
        """The same model, stated anew with other entries for some parameters."""
        source: dict[str, Any] = dict(self.source)
        kept = {key: value for key, value in source["parameters"].items() if name_of(key) not in changes}
        source["parameters"] = kept | dict(changes)
        return Model(**source, name=self.name, scenario=scenario)

    def with_system(self, system: System) -> "Model":
        """A copy for a study that asks another question of the same names and inputs."""
        changed = copy.copy(self)
        changed.system = system
        return changed


_STRONGEST_FIRST = ("positive", "negative", "nonnegative", "nonzero", "real")


class _Unreadable(Exception):
    """An expression has a fault, which is reported with its line when it is parsed."""


def _all_names(expressions: list[Any]) -> set[str]:
    try:
        return {name for expression in expressions for name in names_used(expression)}
    except SymbifError:
        raise _Unreadable from None


def _formulas_of(scenario: Any) -> list[Any]:
    """Those of a path, whose names may be columns of the draws too."""
    if not is_in_time(scenario):
        return []
    tables = [part if isinstance(part, Mapping) else {"": part} for part in (scenario.tips, scenario.noise)]
    return [scenario.path, *(value for table in tables for value in table.values())]


def _is_named(key: Any, name: str) -> bool:
    return normalised(str(key)) == name


def _state_in(key: Any) -> Any:
    """The state that a key such as x' or dx/dt names."""
    if isinstance(key, sp.Derivative) and key.derivative_count == 1:
        return key.expr
    if isinstance(key, str) and normalised(key).endswith("''"):
        raise SymbifError("The equations must be of first order. Write x'' = f as x: v and v: f.")
    match = _DERIVATIVE.fullmatch(normalised(key)) if isinstance(key, str) else None
    return next(filter(None, match.groups())) if match else key


def _as_table(equations: Any) -> Any:
    """SymPy's Eq(x', f), in a list or in a matrix or between two matrices, as {x': f}. Anything else stays."""
    if isinstance(equations, Boolean):
        equations = [equations]
    if not isinstance(equations, list | tuple | sp.MatrixBase | sp.Tuple):
        return equations
    if not any(isinstance(entry, sp.Basic | sp.MatrixBase) for entry in equations):
        return equations
    table = {}
    for equation in equations:
        if equation in (sp.true, sp.false):
            raise SymbifError(f"SymPy has reduced an Eq to {equation}. Write Eq(states.diff(t), rates), of one shape.")
        if not isinstance(equation, sp.Equality):
            raise SymbifError(
                "These right-hand sides need their states. Give dict(zip(states, rates)), or equations such as "
                "Eq(x.diff(t), rate)."
            )
        left, right = (side.doit().as_explicit() if side.is_Matrix else [side] for side in equation.args)
        for pair in zip(left, right):
            state, rate = _solved(*pair)
            if state in table:
                raise SymbifError(f"There are two equations for {state}. Remove one.")
            table[state] = rate
    return table


def _solved(left: sp.Expr, right: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The derivative in an equation such as C·V′ = I, and its value."""
    derivatives = (left - right).atoms(sp.Derivative)
    if len(derivatives) == 1:
        (derivative,) = derivatives
        unknown = sp.Dummy()
        difference = (left - right).xreplace({derivative: unknown})
        factor = difference.diff(unknown)
        if derivative.derivative_count == 1 and not factor.has(unknown):
            return derivative, -difference.xreplace({unknown: 0}) / factor
    raise SymbifError(
        f"{left} = {right} must be linear in one first derivative, as Eq(x.diff(t), rate) is. Write x'' = f as "
        "x' = v and v' = f, and plain symbols as {x: rate}."
    )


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


def as_text(value: Any, names: Namespace) -> Any:
    """The value as a model file holds it: formulas and distributions as text, and no empty entries."""
    if isinstance(value, Mapping):
        entries = {str(key): as_text(entry, names) for key, entry in value.items() if entry is not None}
        return {key: entry for key, entry in entries.items() if entry != {}}
    if isinstance(value, list | tuple):
        return [as_text(entry, names) for entry in value]
    if isinstance(value, Boolean) and not value.is_Atom:
        value = truth_value(value)
    if isinstance(value, sp.Expr):
        plain = {leaf: sp.Symbol(names.variables.get(leaf, leaf).name) for leaf in leaves(value)}
        return number_text(in_own_functions(value.xreplace(plain)))
    if is_scipy_distribution(value):
        return str(from_scipy(value))
    return value if isinstance(value, str | int | float) else str(value)
