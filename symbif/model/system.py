"""An ODE with one bifurcation parameter, and the hints that pick a bifurcation of it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError, blaming, did_you_mean
from symbif.core.kinds import ONE_PARAMETER_KINDS, Kind
from symbif.model.namespace import Namespace, name_of, spelling_among

_OTHER_NAMES = {"saddle-node": "fold", "saddle node": "fold", "limit point": "fold", "andronov-hopf": "hopf"}


@dataclass(frozen=True)
class Bifurcation:
    """Which bifurcation to study. Only the parameter is required; the rest choose among several candidates.

    kind: pitchfork, hopf, transcritical or fold.
    near: rough nominal values of any states and the parameter: the nearest candidate, or the search's start.
    range: the lowest and highest parameter value at which to look, at nominal values.
    equilibrium, value: the exact equilibrium and critical value, if known. Both are verified.
    scaling: the state in which the amplitude is measured, or "unit" for an eigenvector of length 1.
    nonnegative: states or definitions, such as concentrations. A point at which one is negative is left out.
    sign_from: with the scaling "unit", the state that the eigenvector raises at a transcritical point: the "first" that
        moves, or as in the default scaling the first that moves and is "zero".

    >>> Bifurcation("I", kind="hopf", near={"I": 10}).kind
    'hopf'
    """

    parameter: Any
    kind: str | None = None
    near: Mapping[Any, Any] | None = None
    range: Sequence[Any] | None = None
    equilibrium: Mapping[Any, Any] | None = None
    value: Any = None
    scaling: Any = None
    nonnegative: Sequence[Any] | None = None
    sign_from: str | None = None


@dataclass(frozen=True)
class System:
    """The equations and a checked `Bifurcation`, in the model's own symbols."""

    states: tuple[sp.Symbol, ...]
    rates: tuple[sp.Expr, ...]
    parameter: sp.Symbol
    kind: Kind | None = None
    near: Mapping[sp.Symbol, float] = field(default_factory=dict)
    range: tuple[float, float] | None = None
    known: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The stated equilibrium and critical value."""
    scaling: str | None = None
    rises_from_zero: bool = True
    """Whether a transcritical point's eigenvector raises a state that is 0 there, if one moves."""
    usual_value: float | None = None
    """The parameter's entry under `parameters`, where a search starts for want of `near`."""
    initial: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Where a search starts, and what fixes the conserved sums."""
    at_rest: Mapping[sp.Symbol, float] = field(default_factory=dict)
    """The scenario's `start` and `from`, where a search starts too."""
    nonnegative: tuple[sp.Expr, ...] = ()
    eliminated: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """States of the model that follow from the others by a conserved sum."""
    named_kinks: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """Kinks in the inputs alone, each of which the rates hold as one more parameter."""

    @property
    def unknowns(self) -> tuple[sp.Symbol, ...]:
        """The states, and then the bifurcation parameter."""
        return (*self.states, self.parameter)


def read_hints(bifurcation: Bifurcation, unknowns: Sequence[sp.Symbol], names: Namespace) -> dict[str, Any]:
    """The fields of a `System` that come from the user's `Bifurcation`."""
    *states, parameter = unknowns
    hints: dict[str, Any] = {"known": {}}
    with blaming("bifurcation", "kind"):
        if bifurcation.kind is not None:
            word = str(bifurcation.kind).strip().lower()
            kinds = ONE_PARAMETER_KINDS
            if _OTHER_NAMES.get(word, word) not in kinds:
                raise SymbifError(f"'{word}' is not one of {', '.join(kinds)}.{did_you_mean(word, kinds)}")
            hints["kind"] = Kind(_OTHER_NAMES.get(word, word))
    with blaming("bifurcation", "near"):
        near = by_symbol(bifurcation.near, unknowns)
        hints["near"] = {symbol: rough_number(value, names) for symbol, value in near.items()}
    with blaming("bifurcation", "range"):
        if bifurcation.range is not None:
            listed = not isinstance(bifurcation.range, str | Mapping) and hasattr(bifurcation.range, "__len__")
            ends = tuple(plain_number(end, names) for end in bifurcation.range) if listed else ()
            if len(ends) != 2 or not ends[0] < ends[1]:
                raise SymbifError("Write it as [low, high], with low < high and a point in decimals.")
            hints["range"] = ends
    with blaming("bifurcation", "equilibrium"):
        for state, value in by_symbol(bifurcation.equilibrium, states).items():
            hints["known"][state] = _without(names.expression(value), states)
    with blaming("bifurcation", "value"):
        if bifurcation.value is not None:
            hints["known"][parameter] = _without(names.expression(bifurcation.value), unknowns)
    with blaming("bifurcation", "scaling"):
        if bifurcation.scaling is not None:
            choices = [state.name for state in states]
            word = spelling_among(name_of(bifurcation.scaling), choices)
            hints["scaling"] = word if word in choices else word.lower()
            if hints["scaling"] not in (*choices, "unit"):
                raise SymbifError(f"'{word}' is neither a state nor 'unit'.{did_you_mean(word, [*choices, 'unit'])}")
    with blaming("bifurcation", "sign_from"):
        if bifurcation.sign_from not in (None, "first", "zero"):
            raise SymbifError(f"'{bifurcation.sign_from}' is neither 'first' nor 'zero'.")
        scaling = hints.get("scaling")
        hints["rises_from_zero"] = scaling is None or (scaling == "unit" and bifurcation.sign_from == "zero")
    with blaming("bifurcation", "nonnegative"):
        if bifurcation.nonnegative is not None:
            if not isinstance(bifurcation.nonnegative, list | tuple):
                raise SymbifError(f"List the quantities, as in [{states[0]}].")
            hints["nonnegative"] = tuple(map(names.expression, bifurcation.nonnegative))
    return hints


def read_initial(table: Any, states: Sequence[sp.Symbol], names: Namespace) -> dict[sp.Symbol, sp.Expr]:
    """The initial value of each state that the table names, as a formula in the parameters."""
    return {state: _without(names.expression(value), states) for state, value in by_symbol(table, states).items()}


def plain_number(value: Any, names: Namespace) -> float:
    """The value of a number or a formula as a float. One that is not fixed and finite is refused."""
    number = names.expression(value)
    if not (number.is_number and number.is_finite):
        raise SymbifError(f"{value} is not a fixed number. Give a plain one, such as 0.5.")
    return float(number)


def rough_number(value: Any, names: Namespace) -> float:
    """A starting value as a float. What a simulation leaves of a 0 may be too small for a formula, and counts as 0."""
    with suppress(TypeError, ValueError, OverflowError):
        if abs(float(value)) < 10.0**-limits.DIGITS:
            return 0.0
    return plain_number(value, names)


def by_symbol(table: Any, allowed: Sequence[sp.Symbol]) -> dict[sp.Symbol, Any]:
    """The user's table with the `allowed` symbols as its keys. Any other name is refused."""
    symbols = {symbol.name: symbol for symbol in allowed}
    if table is not None and not isinstance(table, Mapping):
        raise SymbifError(f"Give a value for each name, as in {{{allowed[0]}: 0}}.")
    entries = {spelling_among(name_of(key), symbols): value for key, value in (table or {}).items()}
    for name in entries:
        if name not in symbols:
            raise SymbifError(f"'{name}' is not one of {', '.join(symbols)}.{did_you_mean(name, symbols)}")
    return {symbols[name]: value for name, value in entries.items()}


def _without(expression: sp.Expr, unknowns: Sequence[sp.Symbol]) -> sp.Expr:
    if used := expression.free_symbols & set(unknowns):
        raise SymbifError(f"It must not depend on {min(map(str, used))}. Write it in the parameters alone.")
    return expression
