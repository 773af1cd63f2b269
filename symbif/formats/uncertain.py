"""`--uncertain`: a lognormal distribution around each parameter's value."""

import sympy as sp

from symbif.distributions.distribution import number_text
from symbif.expressions.conditional import Where
from symbif.formats.draft import Draft, symbol
from symbif.formats.model_text import outputs_of


def made_uncertain(draft: Draft, varied: sp.Symbol, sigma: float) -> dict[sp.Symbol, str]:
    """The text of each distribution. A negative parameter becomes minus a positive one."""
    needed, outputs = draft.needed(), outputs_of(draft, varied)
    exact = draft.certain | _exponents_and_switches(draft, needed) | {varied}
    exact |= _exponents_and_switches(draft, outputs) - needed
    chosen = [name for name, value in draft.parameters.items() if (name in needed or name in outputs) and value != 0]
    kept = [name.name for name in chosen if name in exact and name != varied]
    laws = {}
    for name in (name for name in chosen if name not in exact):
        value = draft.parameters[name]
        random = name
        if value < 0:
            random = _unused(f"minus_{name}", draft)
            del draft.parameters[name]
            draft.parameters[random] = -value
            draft.definitions[name] = -random
        laws[random] = f"LogNormal(mu=log({number_text(abs(value))}), sigma={sigma:.10g})"
    if names := ", ".join(name.name for name in chosen if name not in exact):
        how = f"with its value as the median and sigma = {sigma:.10g}"
        draft.remarks.append(f"Each nonzero parameter is lognormal, {how}: {names}.")
    else:
        draft.remarks.append("No parameter is left that could be made uncertain.")
    if kept:
        draft.remarks.append(f"Sizes, exponents, switches and plain totals keep their values: {', '.join(kept)}.")
    return laws


def _exponents_and_switches(draft: Draft, needed: set[sp.Symbol]) -> set[sp.Symbol]:
    """A parameter that is tested for equality, or rounded, makes sense only at its very value."""
    parts = []
    for formula in (*draft.equations.values(), *(value for name, value in draft.definitions.items() if name in needed)):
        parts += [power.exp for power in formula.atoms(sp.Pow)]
        parts += [choice.args[0] for choice in formula.atoms(Where) if isinstance(choice.args[0], sp.Abs)]
        parts += formula.atoms(sp.floor, sp.ceiling, sp.factorial)
    return draft.used_by(parts)


def _unused(name: str, draft: Draft) -> sp.Symbol:
    while any(symbol(name) in table for table in (draft.equations, draft.definitions, draft.parameters)):
        name += "_"
    return symbol(name)
