"""A model as it was typed, with nothing substituted: as text, and as the blocks of a document."""

from collections.abc import Iterator, Mapping
from numbers import Rational
from typing import Any

import sympy as sp

from symbif.core.formula_text import float_text, name_text, plain, shortened
from symbif.model.model import Model
from symbif.model.namespace import leaves, name_of
from symbif.model.tokens import normalised
from symbif.report.output.blocks import Block, Math, Table, says
from symbif.report.output.latex import name_latex
from symbif.report.output.layout import MOST_STATES
from symbif.report.output.typed import Typed, typed_equation, typed_latex, typed_text

Entries = list[tuple[Typed, Typed]]
"""The left and the right side of each."""


def _typed(model: Model, value: Any) -> Typed:
    if isinstance(value, sp.Expr):
        return value.xreplace({leaf: sp.Symbol(model.names.variables.get(leaf, leaf).name) for leaf in leaves(value)})
    return str(value) if isinstance(value, str | Rational) else float_text(float(value))


def _by_name(table: Mapping[Any, Any]) -> dict[str, Any]:
    return {name_of(key): value for key, value in table.items()}


def _parameters(model: Model, are_fixed: bool) -> Entries:
    """Those that are numbers, or else those that are formulas in something that varies."""
    varying = {symbol.name for symbol in model.inputs.marginals} | {model.system and model.system.parameter.name}
    return [
        (sp.Symbol(name), _typed(model, value))
        for name, value in _by_name(model.source["parameters"]).items()
        if name not in varying and model.names.meanings[name].is_number == are_fixed
    ]


def _definitions(model: Model) -> Entries:
    entries: Entries = []
    for key, value in model.source["definitions"].items():
        is_function = normalised(str(key)).endswith(")")
        entries.append((str(key) if is_function else sp.Symbol(name_of(key)), _typed(model, value)))
    return entries + _parameters(model, are_fixed=False)


def _rates(model: Model) -> list[tuple[sp.Symbol, Typed]]:
    states = model.system.states if model.system else ()
    return [(state, _typed(model, rate)) for state, rate in zip(states, model.source["equations"].values())]


def _distributions(model: Model) -> dict[sp.Symbol, str]:
    stated = _by_name(model.source["parameters"])
    laws = {}
    for symbol, marginal in model.inputs.marginals.items():
        text = None if symbol in model.inputs.drawn else stated.get(symbol.name)
        laws[symbol] = plain(text).strip() if isinstance(text, str) else str(marginal)
    return laws


def _at_most(lines: list[str]) -> list[str]:
    left_out = len(lines) - MOST_STATES
    return [*lines[:MOST_STATES], f"… and {left_out} more"] if left_out > 0 else lines


def model_text(model: Model) -> str:
    """The model for a screen, with long lists and formulas shortened."""
    title = plain(model.name or "Model")
    if model.system:
        title += f", with the bifurcation parameter {name_text(model.system.parameter)}"
        lines = _at_most([f"{name_text(state)}' = {typed_text(rate)}" for state, rate in _rates(model)])
    else:
        lines = [f"c = {typed_text(_typed(model, model.source['coefficient']))}"]
    lines += _at_most([" = ".join(map(typed_text, entry)) for entry in _definitions(model)])
    if fixed := _parameters(model, are_fixed=True):
        lines.append(shortened(", ".join(" = ".join(map(typed_text, entry)) for entry in fixed)))
    lines += [f"{name_text(symbol)} ~ {law}" for symbol, law in _distributions(model).items()]
    for pair, r in model.inputs.correlation.items():
        lines.append(f"correlation({', '.join(sorted(map(str, pair)))}) = {r}")
    return "\n  ".join([title, *lines])


def _values(model: Model, opening: str, entries: Entries) -> Iterator[Block]:
    """In running text, which breaks across lines and pages however many there are."""
    formulas = [Math(" = ".join(typed_latex(side, model.names.roles) for side in entry)) for entry in entries]
    if formulas:
        yield says(opening, *[part for formula in formulas for part in (", ", formula)][1:], ".")


def model_blocks(model: Model) -> Iterator[Block]:
    """The equations, the definitions, the fixed values and the inputs' law."""
    names = model.names.roles
    for state, rate in _rates(model):
        name = name_latex(state)
        yield from typed_equation(
            rf"\frac{{d{name}}}{{dt}}" if len(state.name) > 1 else rf"\dot{{{name}}}", rate, names
        )
    if model.system is None:
        yield from typed_equation("c", _typed(model, model.source["coefficient"]), names)
    if definitions := _definitions(model):
        yield says("where")
        for left, right in definitions:
            yield from typed_equation(typed_latex(left, names), right, names)
    if model.system:
        yield says("The bifurcation parameter is ", Math(name_latex(model.system.parameter)), ".")
    yield from _values(model, "Fixed parameters: ", _parameters(model, are_fixed=True))
    initial = _by_name(model.source["initial"]).items()
    yield from _values(model, "Initial values: ", [(sp.Symbol(name), _typed(model, value)) for name, value in initial])
    yield from _input_blocks(model)
    yield from _names_that_print_alike(model)


def _names_that_print_alike(model: Model) -> Iterator[Block]:
    by_symbol: dict[str, list[str]] = {}
    for name in model.names.roles:
        by_symbol.setdefault(name_latex(name), []).append(name)
    for symbol, names in by_symbol.items():
        if len(names) > 1:
            yield says(
                f"The names {' and '.join(names)} share the symbol ", Math(symbol), ". Rename one to tell them apart."
            )


def _input_blocks(model: Model) -> Iterator[Block]:
    if laws := _distributions(model):
        yield Table(["input", "distribution"], [[Math(name_latex(symbol)), law] for symbol, law in laws.items()])
    for pair, r in model.inputs.correlation.items():
        first, second = (Math(name_latex(name)) for name in sorted(map(str, pair)))
        yield says(first, " and ", second, f" are tied by a Gaussian copula with correlation {r:g}.")
    if drawn := model.inputs.drawn:
        yield says(f"The columns {', '.join(map(str, drawn))} of the draws give the joint law of these inputs.")
