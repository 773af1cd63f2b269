"""A family together with its parameters."""

import warnings
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.families import TRUNCATED_NORMAL, Family
from symbif.distributions.marginal import Marginal
from symbif.distributions.transform import Signed
from symbif.expressions.floats import Array

_SHAPES = ("shape", "a", "b", "df")
_LARGEST_EXACT_SHAPE = 100
"""Beyond this an exact probability is a fraction of hundreds of digits."""


@dataclass(frozen=True)
class Distribution(Marginal):
    """One of our families with its arguments, which are numbers or formulas in free symbols."""

    family: Family
    arguments: tuple[sp.Expr, ...]
    spelling: dict[str, sp.Expr] | None = field(default=None, compare=False)
    """The arguments as the user named them, if those are not the family's own."""
    fewest_for_table = 16
    """SciPy's overhead in three calls costs as much as the table."""

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set().union(*(argument.free_symbols for argument in self.arguments))

    @cached_property
    def support(self) -> tuple[sp.Expr, ...]:
        """The exact ends of the support, with any kink of the density between them."""
        return tuple(map(sp.S, self.family.support(*self.arguments)))

    @cached_property
    def knots(self) -> tuple[float, ...]:
        if any(end.free_symbols for end in self.support):
            self._require_numbers()
        return tuple(map(float, self.support))

    @cached_property
    def transform(self) -> Signed | None:
        """The Mellin transform on each sign, or None if it is no finite sum of gamma products."""
        return self.family.transform(*self.arguments)

    def exact_cdf(self, x: sp.Expr) -> sp.Expr | None:
        """The distribution function at a point inside the support, unless its formula would fill pages."""
        shapes = [value for name, value in self.named.items() if name in _SHAPES]
        if any(shape.is_number and shape > _LARGEST_EXACT_SHAPE for shape in shapes):
            return None
        return self.family.cdf(x, *self.arguments)

    @property
    def named(self) -> dict[str, sp.Expr]:
        """The arguments by the names of the family's parameters."""
        return dict(zip(self.family.parameters, self.arguments))

    def numeric(self, function: str, x: Any) -> Array:
        from scipy import stats

        name, *arguments = self._in_scipy
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of quantiles below 1e-100, which from_score mends
            return np.asarray(getattr(getattr(stats, name), function)(x, *arguments), dtype=float)

    def from_score(self, z: Any) -> Array:
        if self.family.from_score is None:
            return super().from_score(z)
        with np.errstate(all="ignore"):
            return self.inside_support(self.family.from_score(np.asarray(z, dtype=float), *self._in_floats))

    def from_sampled_scores(self, z: Array) -> Array:
        return self.from_score(z) if self.family.from_score else super().from_sampled_scores(z)

    @cached_property
    def _in_floats(self) -> tuple[float, ...]:
        self._require_numbers()
        return tuple(map(float, self.arguments))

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
        """The distribution with these values for its free symbols."""
        return Distribution(self.family, tuple(argument.subs(values) for argument in self.arguments))

    def with_large_shapes_hidden(self, largest: int, hidden: dict[sp.Symbol, sp.Expr]) -> "Distribution":
        """The distribution with a new symbol for each shape above `largest`, whose value is put in `hidden`."""
        arguments = []
        for name, value in self.named.items():
            if name in _SHAPES and value.is_number and value > largest:
                symbol = sp.Dummy(f"n{len(hidden)}", positive=True)
                hidden[symbol], value = value, symbol
            arguments.append(value)
        return Distribution(self.family, tuple(arguments))

    def __str__(self) -> str:
        """The text that reads back as this distribution."""
        family = self.family
        shown = []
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
            # As for six digits of a float, unless a long number has hardly any zeros to save.
            is_plain = -4 <= decimal.adjusted() < max(6, len(decimal.as_tuple().digits) + 2)
            return format(decimal, "f" if is_plain else "e").replace("e+", "e")
    return {sp.oo: "inf", -sp.oo: "-inf"}.get(value) or str(value.subs(sp.E, sp.Symbol("exp(1)"))).replace("**", "^")


def distribution(family: Family, *arguments: sp.Expr) -> Distribution:
    """A distribution whose parameters have been checked."""
    result = Distribution(family, tuple(map(sp.S, arguments)))
    named = result.named
    for name, value in named.items():
        if value.has(sp.oo, -sp.oo) and not (family is TRUNCATED_NORMAL and name in family.increasing):
            raise SymbifError(f"{family.name} needs a finite '{name}'.")
    require_positive(family, named, family.positive)
    ordered = [named[name] for name in family.increasing]
    if any((b - a).is_extended_negative for a, b in pairwise(ordered)) or (ordered and ordered[0] == ordered[-1]):
        given = ", ".join(f"{name} = {number_text(named[name])}" for name in family.increasing)
        raise SymbifError(
            f"{family.name} needs {' < '.join(family.increasing)}, but has {given}. Reorder them, or write a fixed "
            "value as a plain number."
        )
    return result


def require_positive(family: Family, named: dict[str, sp.Expr], names: Any) -> None:
    """Refuse an argument among `names` that is not known to be positive."""
    for name in names:
        if not named[name].is_positive:
            fix = "Declare its symbols as positive." if named[name].free_symbols else "A fixed value is a plain number."
            raise SymbifError(f"{family.name} needs a positive '{name}', but has {number_text(named[name])}. {fix}")
