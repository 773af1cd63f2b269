"""A family with its parameters, and how one is read from text such as `Gamma(8, rate=1)`."""

import re
import warnings
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from symbif.errors import SymbifError, did_you_mean
from symbif.expressions.floats import Array
from symbif.model.families import EXPONENTIAL, FAMILIES, TRUNCATED_NORMAL, Family
from symbif.model.marginal import Marginal
from symbif.model.parser import FUNCTIONS, Resolver, parse_call
from symbif.model.tokens import NAME, normalised
from symbif.model.transform import Signed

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
_LARGEST_EXACT_SHAPE = 100


@dataclass(frozen=True)
class Distribution(Marginal):
    family: Family
    arguments: tuple[sp.Expr, ...]
    spelling: dict[str, sp.Expr] | None = field(default=None, compare=False)
    """The arguments as the user named them, if those are not the family's own."""

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set().union(*(argument.free_symbols for argument in self.arguments))

    @cached_property
    def support(self) -> tuple[sp.Expr, ...]:
        return tuple(map(sp.S, self.family.support(*self.arguments)))

    @cached_property
    def knots(self) -> tuple[float, ...]:
        if any(end.free_symbols for end in self.support):
            self._require_numbers()
        return tuple(map(float, self.support))

    @cached_property
    def transform(self) -> Signed | None:
        return self.family.transform(*self.arguments)

    def exact_cdf(self, x: sp.Expr) -> sp.Expr | None:
        """The distribution function at a point inside the support, unless its formula would fill pages."""
        shapes = [value for name, value in self.named.items() if name in ("shape", "a", "b", "df")]
        if any(shape.is_number and shape > _LARGEST_EXACT_SHAPE for shape in shapes):
            return None
        return self.family.cdf(x, *self.arguments)

    @property
    def named(self) -> dict[str, sp.Expr]:
        return dict(zip(self.family.parameters, self.arguments))

    def numeric(self, function: str, x: Any) -> Array:
        from scipy import stats

        name, *arguments = self._in_scipy
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of quantiles below 1e-100, which from_score mends
            return np.asarray(getattr(getattr(stats, name), function)(x, *arguments), dtype=float)

    @cached_property
    def _in_scipy(self) -> tuple[Any, ...]:
        self._require_numbers()
        name, *arguments = self.family.scipy(*self.arguments)
        return name, *map(float, arguments)

    def _require_numbers(self) -> None:
        if self.free_symbols:
            names = ", ".join(sorted(map(str, self.free_symbols)))
            raise SymbifError(f"{self} has free symbols, so it gives formulas but no numbers. Give {names} a value.")

    def subs(self, values: dict[sp.Symbol, sp.Expr]) -> "Distribution":
        return Distribution(self.family, tuple(argument.subs(values) for argument in self.arguments))

    def __str__(self) -> str:
        """The text that reads back as this distribution."""
        family, shown = self.family, []
        shared = {*family.parameters} & {*(family.other_spelling[0] if family.other_spelling else family.parameters)}
        for name, value in (self.spelling or self.named).items():
            if family.defaults.get(name) != value:
                needs_name = name in family.defaults or name not in shared
                shown.append(f"{name}={number_text(value)}" if needs_name else number_text(value))
        return f"{family.name}({', '.join(shown)})"


def number_text(value: sp.Expr) -> str:
    """A number as a decimal where that is exact."""
    if value.is_Rational and 10**400 % value.q == 0 and len(str(value.p).strip("-0")) < 25:
        decimal = (Decimal(value.p) / Decimal(value.q)).normalize()
        if sp.Rational(*decimal.as_integer_ratio()) == value:
            return format(decimal, "f" if -6 <= decimal.adjusted() < 12 else "e")
    return {sp.oo: "inf", -sp.oo: "-inf"}.get(value) or str(value.subs(sp.E, sp.Symbol("exp(1)"))).replace("**", "^")


def is_distribution(text: str) -> bool:
    """Whether the text is meant as a distribution, not as a number."""
    head = re.match(rf"~?\s*({NAME})\s*\(", normalised(text))
    return head is not None and (head[1].lower() not in FUNCTIONS or head[1] == "Exp")


def read_distribution(text: str, resolve: Resolver) -> Distribution:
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
    _require_positive(family, dict(zip(names, bound)), names)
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


def distribution(family: Family, *arguments: sp.Expr) -> Distribution:
    """A distribution whose parameters have been checked."""
    result = Distribution(family, tuple(map(sp.S, arguments)))
    named = result.named
    for name, value in named.items():
        if value.has(sp.oo, -sp.oo) and not (family is TRUNCATED_NORMAL and name in family.increasing):
            raise SymbifError(f"{family.name} needs a finite '{name}'.")
    _require_positive(family, named, family.positive)
    ordered = [named[name] for name in family.increasing]
    if any((b - a).is_extended_negative for a, b in pairwise(ordered)) or (ordered and ordered[0] == ordered[-1]):
        given = ", ".join(f"{name} = {number_text(named[name])}" for name in family.increasing)
        raise SymbifError(
            f"{family.name} needs {' < '.join(family.increasing)}, but has {given}. Reorder them, or write a fixed "
            "value as a plain number."
        )
    return result


def _require_positive(family: Family, named: dict[str, sp.Expr], names: Any) -> None:
    for name in names:
        if not named[name].is_positive:
            fix = "Declare its symbols as positive." if named[name].free_symbols else "A fixed value is a plain number."
            raise SymbifError(f"{family.name} needs a positive '{name}', but has {number_text(named[name])}. {fix}")
