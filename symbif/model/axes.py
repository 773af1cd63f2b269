"""A model with one or two of its parameters set free, as the axes of a diagram."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from symbif.core.errors import SymbifError, did_you_mean
from symbif.distributions.distribution import distribution
from symbif.distributions.families import UNIFORM
from symbif.distributions.foreign import exact_number
from symbif.distributions.marginal import Marginal
from symbif.model.model import Model
from symbif.model.namespace import name_of, spelling_among
from symbif.model.simplified import system_of
from symbif.model.system import plain_number

Range = tuple[float, float]


class Axis(NamedTuple):
    """A parameter that a diagram varies, with its range."""

    symbol: sp.Symbol
    range: Range
    usual: float | None
    """The model's own value, or its median."""
    marginal: Marginal | None
    """If the model has it as a random input."""


def checked_ranges(model: Model, ranges: Any) -> dict[str, Range]:
    """The one or two ranges of a diagram as numbers, by the model's own spelling of each parameter."""
    system = system_of(model)
    if not isinstance(ranges, Mapping) or not 1 <= len(ranges) <= 2:
        raise SymbifError(
            f"A diagram has one or two parameters, each with a range, as in {{'{system.parameter}': (0, 1)}}."
        )
    known = [system.parameter.name, *map(name_of, model.source["parameters"]), *map(str, model.inputs.symbols)]
    checked = {}
    for key, ends in ranges.items():
        name = spelling_among(name_of(key), known)
        if name not in known:
            what = "a state, not a parameter" if name in map(str, system.states) else "not a parameter of the model"
            choices = did_you_mean(name, known) or f" Choose among {', '.join(list(dict.fromkeys(known))[:20])}."
            raise SymbifError(f"'{name}' is {what}.{choices}")
        if name in checked:
            raise SymbifError(f"'{name}' is named twice. Give two different parameters.")
        checked[name] = _checked_range(model, name, ends)
    return checked


def _checked_range(model: Model, name: str, ends: Any) -> Range:
    try:
        low, high = (plain_number(end, model.names) for end in ends)
    except (TypeError, ValueError, SymbifError):
        raise SymbifError(f"The range of {name} must be two finite numbers, such as (0, 1), not {ends!r}.") from None
    if not low < high:
        raise SymbifError(f"The range of {name} from {low:g} to {high:g} is empty. Give the lower end first.")
    return low, high


def held_parameter(model: Model, axes: tuple[Axis, ...]) -> dict[sp.Symbol, sp.Expr]:
    """The bifurcation parameter with its usual value, unless it is an axis."""
    parameter = system_of(model).parameter
    if parameter.name in (axis.symbol.name for axis in axes):
        return {}
    value = _axis(model, parameter, axes[0].range).usual
    if value is None:
        raise SymbifError(f"{parameter} needs a value while others vary. Give it one under parameters.")
    return {parameter: exact_number(value)}


def along_axes(model: Model, ranges: dict[str, Range]) -> tuple[Model, tuple[Axis, ...]]:
    """The model with its axes set free, and those axes.

    The first axis becomes the bifurcation parameter, and a second one an input that is uniform on its range.
    """
    if model.names.free:
        raise SymbifError(
            f"A diagram needs numbers. Give {', '.join(map(str, model.names.free))} a value under parameters."
        )
    freed = copy.copy(_with_symbols_for(model, ranges))
    system = system_of(freed)
    symbols = {symbol.name: symbol for symbol in (*freed.inputs.symbols, system.parameter)}
    axes = tuple(_axis(model, symbols.get(name, sp.Symbol(name)), ends) for name, ends in ranges.items())
    for axis in axes:
        if not sp.Tuple(*system.rates, *system.initial.values()).has(axis.symbol):
            raise SymbifError(f"The equations do not depend on {axis.symbol}. Choose a parameter that they use.")

    first = axes[0]
    held = held_parameter(model, axes)
    freed.system = replace(
        system,
        rates=tuple(rate.xreplace(held) for rate in system.rates),
        parameter=first.symbol,
        kind=None,
        near={symbol: value for symbol, value in system.near.items() if symbol in system.states},
        range=first.range,
        known={},
        usual_value=first.usual,
        initial={s: value.xreplace(held) for s, value in system.initial.items()},
        nonnegative=tuple(quantity.xreplace(held) for quantity in system.nonnegative),
    )
    freed.inputs = freed.inputs.only(set(freed.inputs.symbols) - {axis.symbol for axis in axes})
    for axis in axes[1:]:
        freed.inputs = freed.inputs.adding(axis.symbol, distribution(UNIFORM, *map(exact_number, axis.range)))
    return freed, axes


def _with_symbols_for(model: Model, ranges: dict[str, Range]) -> Model:
    """A fixed parameter is a number in the equations, so the model is read again with that one as an input."""
    symbolic = {system_of(model).parameter.name, *map(str, model.inputs.symbols)}
    if ranges.keys() <= symbolic:
        return model
    parameters = dict(model.source["parameters"])
    for key in parameters:
        if name_of(key) in ranges.keys() - symbolic:
            parameters[key] = "Uniform({!r}, {!r})".format(*ranges[name_of(key)])
    arguments: dict[str, Any] = {**model.source, "parameters": parameters}
    return Model(**arguments, name=model.name)


def _axis(model: Model, symbol: sp.Symbol, ends: Range) -> Axis:
    system = system_of(model)
    if symbol.name == system.parameter.name:
        return Axis(symbol, ends, system.near.get(system.parameter, system.usual_value), None)
    marginal = next((law for own, law in model.inputs.marginals.items() if own.name == symbol.name), None)
    usual = marginal.median if marginal else None
    with suppress(SymbifError):  # it may be an expression in random inputs
        usual = plain_number(symbol.name, model.names)
    return Axis(symbol, ends, usual, marginal)
