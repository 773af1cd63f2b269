"""What each name in a model stands for."""

import numbers
import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError, blaming, did_you_mean
from symbif.distributions.foreign import exact_number, from_scipy, from_sympy
from symbif.distributions.marginal import Marginal
from symbif.expressions.factoring import replaced
from symbif.expressions.floats import FUNCTIONS
from symbif.model.distribution_text import is_distribution, read_distribution
from symbif.model.parser import names_in, parse
from symbif.model.tokens import NAME, normalised

ASSUMPTIONS = ("positive", "negative", "real", "nonzero", "nonnegative")


def name_of(key: Any) -> str:
    """The name of a symbol, of a random symbol, or in a string."""
    if isinstance(key, sp.Symbol) or is_random_symbol(key):
        return str(key.name)
    name = normalised(key) if isinstance(key, str) else ""
    if not re.fullmatch(NAME, name):
        raise SymbifError(f"{key!r} is not a name. A name is a letter followed by letters, digits and underscores.")
    return name


def is_random_symbol(node: Any) -> bool:
    return isinstance(node, sp.Expr) and hasattr(node, "pspace")


def leaves(expression: sp.Expr) -> list[sp.Expr]:
    """The plain and random symbols, without looking inside the random ones."""
    found: dict[sp.Expr, None] = {}
    walk = sp.preorder_traversal(expression)
    for node in walk:
        if node.is_Symbol or is_random_symbol(node):
            found[node] = None
            walk.skip()
    return list(found)


def names_used(value: Any) -> list[str]:
    if isinstance(value, str):
        return [name for name in names_in(value) if name.lower() not in ("inf", "oo")]
    return [leaf.name for leaf in leaves(value)] if isinstance(value, sp.Expr) else []


class Namespace:
    """Turns text and SymPy into expressions in the model's own real symbols, and back into the user's."""

    def __init__(self) -> None:
        self.meanings: dict[str, sp.Expr] = {}
        self.roles: dict[str, str] = {}
        self.marginals: dict[sp.Symbol, Marginal] = {}
        self.free: list[sp.Symbol] = []
        self.stated: dict[sp.Symbol, sp.Expr] = {}
        self._sizes: dict[sp.Expr, tuple[int, int]] = {}

    def claim(self, name: str, role: str) -> None:
        if name in self.roles:
            raise SymbifError(f"'{name}' is both {self.roles[name]} and {role}. Rename or remove one.")
        self.roles[name] = role

    def declare(self, key: Any, role: str, **assumptions: bool) -> sp.Symbol:
        self.claim(name_of(key), role)
        return self._symbol(key, **assumptions)

    def _symbol(self, key: Any, **assumptions: bool) -> sp.Symbol:
        name = name_of(key)
        symbol = self.meanings[name] = sp.Symbol(name, **{"real": True} | assumptions)
        self.stated[symbol] = sp.Symbol(name, **assumptions) if isinstance(key, str) else key
        return symbol

    def declare_free(self, key: Any, assumption: Any) -> None:
        word = str(assumption or "real").strip().lower()
        if word not in ASSUMPTIONS:
            raise SymbifError(f"'{word}' is not one of {', '.join(ASSUMPTIONS)}.{did_you_mean(word, ASSUMPTIONS)}")
        self.free.append(self.declare(key, "a free symbol", **{word: True}))

    def declare_random(self, key: Any, marginal: Marginal) -> sp.Symbol:
        symbol = self.declare(key, "a parameter")
        self.marginals[symbol] = marginal
        return symbol

    def define(self, parameters: Mapping[Any, Any], definitions: Mapping[Any, Any]) -> None:
        """Read parameters and definitions, which may use each other in any order."""
        entries, needs = {}, {}
        for section, role, table in (
            ("parameters", "a parameter", parameters),
            ("definitions", "a definition", definitions),
        ):
            for key, value in table.items():
                with blaming(section, str(key)):
                    name = name_of(key)
                    self.claim(name, role)
                    entries[name], needs[name] = (section, key, value), names_used(value)
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in entries]
        except CycleError as error:
            circle = error.args[1]
            with blaming(entries[circle[0]][0], circle[0]):
                raise SymbifError(f"The definitions are circular: {' → '.join(circle)}. Break the circle.") from None
        for name in order:
            section, key, value = entries[name]
            with blaming(section, str(key)):
                marginal = self._marginal(value) if section == "parameters" else None
                if marginal is None:
                    self.meanings[name] = self.expression(value)
                else:
                    self.marginals[self._symbol(key)] = marginal

    def _marginal(self, value: Any) -> Marginal | None:
        if hasattr(value, "dist") and hasattr(value, "kwds"):
            return from_scipy(value)
        if is_random_symbol(value):
            return self._unnested(from_sympy(value, self.expression))
        if isinstance(value, str) and is_distribution(value):
            return self._unnested(read_distribution(value, self.resolve))
        return None

    def _unnested(self, marginal: Marginal) -> Marginal:
        if varying := marginal.free_symbols - set(self.free):
            raise SymbifError(
                f"A distribution's arguments must be fixed, but {min(map(str, varying))} varies. Write the dependence "
                "as a definition instead, such as mean + sd*z with z: Normal(0, 1)."
            )
        return marginal

    def resolve(self, name: str) -> sp.Expr:
        if name in self.meanings:
            return self.meanings[name]
        if name in ("pi", "π", "Pi", "PI"):
            return sp.pi
        if name.lower() in ("t", "time") and "a state" in self.roles.values():
            raise SymbifError(
                f"'{name}' looks like time, but the equations must be autonomous. Remove the forcing, or list "
                f"'{name}' under parameters if it is one."
            )
        hint = " For the exponential function, write exp(x)." if name == "e" else did_you_mean(name, self.roles)
        raise SymbifError(f"'{name}' is not defined.{hint} Every name needs an entry under parameters or definitions.")

    def expression(self, value: Any) -> sp.Expr:
        if isinstance(value, str):
            result = parse(value, self.resolve)
        elif isinstance(value, sp.Expr):
            result = self._adopt(value)
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            result = sp.Rational(value) if isinstance(value, numbers.Rational) else exact_number(value)
        else:
            raise SymbifError(f"Expected a number or an expression, but found {type(value).__name__}.")
        nodes, depth = self._size(result)
        if nodes > limits.EXPANDED_NODES or depth > limits.EXPANDED_DEPTH:
            raise SymbifError(
                f"With its definitions written out, the expression exceeds the limit of {limits.EXPANDED_NODES:,} "
                f"operations or {limits.EXPANDED_DEPTH} levels."
            )
        return result

    def _adopt(self, expression: sp.Expr) -> sp.Expr:
        replacements = {number: exact_number(number) for number in expression.atoms(sp.Float)}
        for leaf in leaves(expression):
            if is_random_symbol(leaf) and leaf.name not in self.roles:
                self.declare_random(leaf, self._unnested(from_sympy(leaf, self.expression)))
            meaning = replacements[leaf] = self.resolve(leaf.name)
            known = self.stated.get(meaning) if meaning.is_Symbol and meaning.name == leaf.name else None
            if is_random_symbol(leaf) and known != leaf:
                raise SymbifError(f"Two different things are named '{leaf.name}'. Give each its own name.")
            if known is not None:
                self.stated[meaning] = leaf
        result = expression.xreplace(replacements).rewrite((sp.Max, sp.Min), sp.Abs)
        result = result.replace(sp.Heaviside, lambda x, *_: (1 + sp.sign(x)) / 2).rewrite((sp.sec, sp.csc), sp.cos)
        for function in result.atoms(sp.Function, sp.Derivative, sp.Integral, sp.Sum):
            if function.func not in FUNCTIONS:
                raise SymbifError(f"The function {function.func} is not supported. Write it with elementary ones.")
        if result.has(sp.I, sp.zoo, sp.nan):
            raise SymbifError(f"{expression} is not real. Write the model in real terms.")
        return result

    def _size(self, node: sp.Expr) -> tuple[int, int]:
        if node not in self._sizes:
            parts = [self._size(part) for part in node.args]
            self._sizes[node] = 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)
        return self._sizes[node]

    def as_stated(self, expression: sp.Expr) -> sp.Expr:
        """The expression in the symbols that the user wrote."""
        return replaced(expression, self.stated)
