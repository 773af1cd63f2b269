"""Reading a distribution from text such as `Gamma(8, rate=1)`."""

import re
from dataclasses import replace
from typing import Any

import sympy as sp

from symbif.core.errors import SymbifError, did_you_mean
from symbif.distributions.distribution import Distribution, distribution, require_positive
from symbif.distributions.families import EXPONENTIAL, FAMILIES, Family
from symbif.model.functions import FUNCTIONS, OF_FIXED_NUMBERS
from symbif.model.parser import Resolver, parse_call
from symbif.model.tokens import NAME, normalised

_BY_NAME = {name.lower(): family for family in FAMILIES for name in (family.name, *family.aliases)}


_SYNONYMS = {
    "low": ("min", "lower"),
    "high": ("max", "upper"),
    "sd": ("std", "sigma", "σ"),
    "mean": ("mu", "μ", "loc"),
    "mu": ("μ",),
    "sigma": ("σ",),
    "location": ("loc",),
    "a": ("alpha", "α"),
    "b": ("beta", "β"),
    "df": ("nu", "ν"),
}


def is_distribution(text: str) -> bool:
    """Whether the text is meant as a distribution, not as a number."""
    head = re.match(rf"~?\s*({NAME})\s*\(", normalised(text))
    return head is not None and (head[1].lower() not in (*FUNCTIONS, *OF_FIXED_NUMBERS, "if") or head[1] == "Exp")


def read_distribution(text: str, resolve: Resolver) -> Distribution:
    """The distribution that the text states. `resolve` gives the meaning of each name in its arguments."""
    text = normalised(text).removeprefix("~")
    name = text.partition("(")[0].strip()
    family = EXPONENTIAL if name == "Exp" else _BY_NAME.get(name.lower().replace("_", ""))
    if family is None:
        names = [family.name for family in FAMILIES]
        raise SymbifError(
            f"'{name}' is no distribution.{did_you_mean(name, names)} The families are {', '.join(names)}."
        )
    positional, named = parse_call(text, lambda word: sp.oo if word.lower() in ("inf", "oo") else resolve(word))
    spellings = [(family.parameters, lambda *arguments: arguments), family.other_spelling]
    fitting = []
    for names, convert in filter(None, spellings):  # type: ignore[assignment]
        bound = _bind(family, names, positional, named)
        if bound is not None:
            fitting.append((names, convert, bound))
    usage = " or ".join(_usage(family, spelling[0]) for spelling in spellings if spelling)
    if not fitting:
        raise SymbifError(f"The arguments of {text} do not fit. Write {usage}, with a point in decimals.")
    if len(fitting) > 1 and fitting[0][1](*fitting[0][2]) != fitting[1][1](*fitting[1][2]):
        raise SymbifError(f"{text} is ambiguous: libraries read these positions differently. Name them: {usage}.")
    names, convert, bound = fitting[0]
    if names == family.parameters:
        return distribution(family, *bound)
    require_positive(family, dict(zip(names, bound)), names)
    return replace(distribution(family, *convert(*bound)), spelling=dict(zip(names, bound)))


def _usage(family: Family, names: Any) -> str:
    arguments = [f"{name}={family.defaults.get(name, '...')}" for name in names]
    return f"{family.name}({', '.join(arguments)})"


def _bind(family: Family, names: Any, positional: list[sp.Expr], named: dict[str, sp.Expr]) -> list[sp.Expr] | None:
    """The arguments in the order of `names`, or None if they do not fit."""
    own = {*family.parameters, *(family.other_spelling[0] if family.other_spelling else ())}
    synonyms = {word: name for name in names for word in _SYNONYMS.get(name, ()) if word not in own}
    given = dict(zip(names, positional)) | {synonyms.get(word, word): value for word, value in named.items()}
    if len(given) != len(positional) + len(named) or {*given, *family.defaults} != set(names):
        return None
    return [sp.S(given.get(name, family.defaults.get(name))) for name in names]
