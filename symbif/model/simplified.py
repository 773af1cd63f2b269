"""A model's equations as the reduction needs them: with isolated equilibria, and smooth in the parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.distribution import number_text
from symbif.distributions.foreign import exact_number
from symbif.expressions.bounds import fixed_sign
from symbif.expressions.conditional import KINKS, Where, on_side
from symbif.expressions.domain import real_conditions
from symbif.model.cases import kink_tests
from symbif.model.conservation import Weights, conserved_sums
from symbif.model.model import Model
from symbif.model.probes import Probes
from symbif.model.system import System


class Simplified(NamedTuple):
    """The simplified equations, the parameter values at which to examine them, and notes on what was removed."""

    system: System
    probes: Probes
    notes: tuple[str, ...]


def system_of(model: Model) -> System:
    """The model's ODE. Anything that has none is refused."""
    if not isinstance(model, Model):
        raise SymbifError(f"Expected a Model, but got {type(model).__name__}. Read a file with symbif.load(path).")
    if model.system is None:
        raise SymbifError("This model states its coefficient and has no equations, so there is nothing to locate.")
    return model.system


def simplified(
    model: Model, keep: sp.Symbol | None = None, order: Sequence[sp.Symbol] = (), is_moving: bool = False
) -> Simplified:
    """The model's ODE without counters and conserved sums, and with its kinks in the inputs named.

    `keep` is a state that a conserved sum must not remove. With an `order` of all states, it removes its last.
    `is_moving` says that the parameter changes in time, as in a scenario.
    """
    system = system_of(model)
    notes: list[str] = []
    while True:
        system = _without_counters(system, notes)
        states = [state for state in order if state in system.states] or sorted(
            system.states, key=lambda s: not (s == keep or s.name == system.scaling or s in system.known)
        )
        rates = dict(zip(system.states, system.rates))
        sums = conserved_sums([rates[state] for state in states], states)
        if not sums:
            break
        if is_moving:
            _require_steady_weights(sums, system.parameter)
        system = _without_sums(system, sums, notes)
    system = _with_kinks_named(system, model)
    probes = Probes.of(model)
    named = {symbol: probes.evaluate(kink) for symbol, kink in system.named_kinks.items()}
    return Simplified(system, Probes(probes.values | named, probes.count), tuple(notes))


def _restricted(system: System, rates: dict[sp.Symbol, sp.Expr]) -> System:
    unknowns = {*rates, system.parameter}
    return replace(
        system,
        states=tuple(rates),
        rates=tuple(rates.values()),
        near={s: value for s, value in system.near.items() if s in unknowns},
        known={s: value for s, value in system.known.items() if s in unknowns},
        initial={s: value for s, value in system.initial.items() if s in unknowns},
    )


def _without_counters(system: System, notes: list[str]) -> System:
    """A state that no rate depends on only counts, and need not come to rest."""
    rates = dict(zip(system.states, system.rates))
    uses = {state: rate.free_symbols for state, rate in rates.items()}
    while idle := [state for state in rates if not any(state in uses[other] for other in rates)]:
        if len(idle) == len(rates):
            raise SymbifError(
                f"The rate of {idle[0]} does not depend on any state, so the model has no isolated equilibrium. "
                "Check the equations."
            )
        rates = {state: rate for state, rate in rates.items() if state not in idle}
    aside = [state for state in system.states if state not in rates]
    if not aside:
        return system
    if system.scaling in [state.name for state in aside]:
        raise SymbifError(f"scaling: {system.scaling} feeds back into nothing, so it cannot measure the amplitude.")
    notes.append(f"Set aside, since no rate depends on them: {', '.join(map(str, aside))}.")
    return replace(
        _restricted(system, rates),
        nonnegative=tuple(quantity for quantity in system.nonnegative if not quantity.has(*aside)),
        eliminated={state: value for state, value in system.eliminated.items() if not value.has(*aside)},
    )


def _require_steady_weights(sums: list[Weights], parameter: sp.Symbol) -> None:
    for weights in sums:
        if any(weight.has(parameter) for weight in weights.values()):
            raise SymbifError(
                f"{_sum_of(weights)} is conserved only while {parameter} stands still, so the states' rest depends "
                f"on their history. If its total stays as {parameter} moves, as an amount does in a changing volume, "
                f"replace {[*weights][-1]} by a definition in terms of that total. Or else move another parameter."
            )


def _sum_of(weights: Weights) -> sp.Expr:
    return sp.Add(*(weight * state for state, weight in weights.items()))


def _without_sums(system: System, sums: list[Weights], notes: list[str]) -> System:
    values = {state: exact_number(value) for state, value in system.near.items()} | dict(system.initial)
    removed = {}
    for weights in sums:
        *others, last = weights
        conserved = _sum_of(weights)
        what = f"{conserved} is conserved" if others else f"{last} never changes"
        if missing := [state for state in weights if state not in values]:
            example = ", ".join(f"{state}: 1" for state in weights)
            raise SymbifError(
                f"{what}, and its value is not known. Give {', '.join(map(str, missing))} a starting value, as in "
                f"'initial: {{{example}}}'."
            )
        total = conserved.xreplace(values)
        removed[last] = total - sp.Add(*(weights[state] * state for state in others))
        notes.append(f"{what}. It is {number_text(total)} at the start, which gives {last}.")
    rates = {state: rate.xreplace(removed) for state, rate in zip(system.states, system.rates) if state not in removed}
    if not rates:
        raise SymbifError("No state ever changes, so every point is an equilibrium. Check the equations.")
    return replace(
        _restricted(system, rates),
        nonnegative=tuple(quantity.xreplace(removed) for quantity in system.nonnegative),
        eliminated={state: value.xreplace(removed) for state, value in system.eliminated.items()} | removed,
    )


def _with_kinks_named(system: System, model: Model) -> System:
    """As a parameter of its own, max(a, 0) is not mistaken for 0 everywhere if a < 0 at nominal values."""
    unknowns = set(system.unknowns)
    rates = sp.Tuple(*system.rates)
    for test in kink_tests(*rates):
        is_plain = not test.free_symbols & unknowns and not test.has(*KINKS) and not model.inputs.free_symbols
        if is_plain and (sign := fixed_sign(test, model.inputs.box(test))):
            rates = on_side(rates, test, sign)
    names: dict[sp.Expr, sp.Symbol] = {}

    def name(kink: sp.Expr) -> sp.Symbol:
        return names.setdefault(kink, sp.Symbol(f"#kink{len(names)}", real=True))

    def named(node: sp.Expr) -> sp.Expr:
        if not node.has(*KINKS):
            return node
        if isinstance(node, KINKS) and not node.free_symbols & unknowns:
            return name(node)
        if node.is_Add:  # a minimum is named whole, since its terms cancel
            fixed, moving = node.as_independent(*unknowns, as_Add=True)
            if fixed.is_Add and any(isinstance(term.as_coeff_Mul()[1], sp.Abs) for term in fixed.args):
                return name(fixed) + named(moving)
        if isinstance(node, Where) and not node.args[0].free_symbols & unknowns and all(map(_is_entire, node.args[1:])):
            share = name(Where(node.args[0], 1, 0))
            return share * named(node.args[1]) + (1 - share) * named(node.args[2])
        return node.func(*map(named, node.args))

    return replace(system, rates=tuple(map(named, rates)), named_kinks={symbol: kink for kink, symbol in names.items()})


def _is_entire(expression: sp.Expr) -> bool:
    """Whether it is finite and real even where a condition rules it out, so that 0 times it is 0."""
    return not real_conditions(expression) and not any(power.exp.is_negative for power in expression.atoms(sp.Pow))
