"""What each name in a model stands for."""

import numbers
import re
from collections.abc import Callable, Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symbif.core import limits
from symbif.core.errors import SymbifError, blaming, did_you_mean
from symbif.core.greek import spelt_out
from symbif.distributions.foreign import exact_number, from_scipy, from_sympy, is_scipy_distribution
from symbif.distributions.marginal import Marginal
from symbif.expressions.conditional import Where
from symbif.expressions.factoring import replaced
from symbif.expressions.floats import FUNCTIONS
from symbif.model.distribution_text import is_distribution, read_distribution
from symbif.model.parser import Resolver, Scope, calls_in, names_in, parse
from symbif.model.sympy_functions import in_own_functions
from symbif.model.tokens import NAME, normalised

STATE = "a state"
ASSUMPTIONS = ("positive", "negative", "real", "nonzero", "nonnegative")


def name_of(key: Any) -> str:
    """The name of a symbol, of a random symbol, or in a string."""
    if isinstance(key, sp.Symbol) or is_random_symbol(key):
        return str(key.name)
    if _is_function_of_time(key):
        return str(key.name)
    name = normalised(key) if isinstance(key, str) else ""
    if not re.fullmatch(NAME, name):
        raise SymbifError(f"{key!r} is not a name. A name is a letter followed by letters, digits and underscores.")
    return name


def _is_function_of_time(node: Any) -> bool:
    """SymPy's x(t)."""
    return isinstance(node, AppliedUndef) and len(node.args) == 1 and node.args[0].is_Symbol


def is_random_symbol(node: Any) -> bool:
    """Whether it is a variable of sympy.stats."""
    return isinstance(node, sp.Expr) and hasattr(node, "pspace")


def leaves(expression: sp.Expr) -> list[sp.Expr]:
    """The plain and random symbols, without looking inside the random ones."""
    found: dict[sp.Expr, None] = {}
    walk = sp.preorder_traversal(expression)
    for node in walk:
        if node.is_Symbol or is_random_symbol(node) or _is_function_of_time(node):
            found[node] = None
            walk.skip()
    return list(found)


def names_used(value: Any) -> list[str]:
    """The names that a text or a SymPy expression uses as values. Anything else uses none."""
    if isinstance(value, str):
        return [name for name in names_in(value.lstrip("~ ")) if name.lower() not in ("inf", "oo")]
    names = []
    for leaf in leaves(value) if isinstance(value, sp.Expr) else ():
        if is_random_symbol(leaf):  # it brings its own law, so it needs no entry but those of its arguments
            arguments = getattr(getattr(leaf.pspace, "distribution", None), "args", ())
            names += [name for argument in arguments for name in names_used(argument)]
        else:
            names.append(leaf.name)
    return names


def spelling_among(name: str, known: Collection[str]) -> str:
    """The name as `known` spells it.

    `zeta` for `ζ` and the reverse, unless the name is itself known: a model may use both.
    """
    alike = [other for other in known if spelt_out(other) == spelt_out(name)] if name not in known else []
    return alike[0] if len(alike) == 1 else name


def _signature(key: Any) -> tuple[str, list[str]]:
    """The name in a definition's key, and its arguments if it is a function such as f(u, v)."""
    call = re.fullmatch(rf"({NAME})\s*\((.*)\)", normalised(str(key)))
    if call is None:
        return name_of(key), []
    arguments = [name_of(argument) for argument in call[2].split(",")]
    if len(set(arguments)) < len(arguments):
        raise SymbifError("Two arguments have the same name. Rename one.")
    return call[1], arguments


class Namespace:
    """Turns text and SymPy into expressions in the model's own real symbols, and back into the user's."""

    def __init__(self) -> None:
        self.meanings: dict[str, sp.Expr] = {}
        self.roles: dict[str, str] = {}
        self.marginals: dict[sp.Symbol, Marginal] = {}
        self.free: list[sp.Symbol] = []
        self.stated: dict[sp.Symbol, sp.Expr] = {}
        """The user's own SymPy object for each symbol."""
        self.variables: dict[sp.Expr, sp.Symbol] = {}
        """The one input that each variable of sympy.stats is, under however many names it was given."""
        self._functions: dict[str, Callable[..., sp.Expr]] = {}
        self._states: set[str] = set()
        self._sizes: dict[sp.Expr, tuple[int, int]] = {}

    def claim(self, name: str, role: str) -> None:
        """Reserve a name for a role, such as "a state". One that is taken is refused."""
        if name in self.roles:
            raise SymbifError(f"'{name}' is both {self.roles[name]} and {role}. Rename or remove one.")
        self.roles[name] = role
        if role == STATE:
            self._states.add(name)

    def declare(self, key: Any, role: str, **assumptions: bool) -> sp.Symbol:
        """A new real symbol, whose name is reserved for this role."""
        self.claim(name_of(key), role)
        return self._symbol(key, **assumptions)

    def _symbol(self, key: Any, **assumptions: bool) -> sp.Symbol:
        name = name_of(key)
        symbol = self.meanings[name] = sp.Symbol(name, **{"real": True} | assumptions)
        self.stated[symbol] = sp.Symbol(name, **assumptions) if isinstance(key, str) else key
        return symbol

    def declare_free(self, key: Any, assumption: Any) -> None:
        """Declare a free symbol with one of `ASSUMPTIONS`, which is "real" by default."""
        word = str(assumption or "real").strip().lower()
        if word not in ASSUMPTIONS:
            raise SymbifError(f"'{word}' is not one of {', '.join(ASSUMPTIONS)}.{did_you_mean(word, ASSUMPTIONS)}")
        self.free.append(self.declare(key, "a free symbol", **{word: True}))

    def declare_random(self, key: Any, marginal: Marginal) -> sp.Symbol:
        """A new symbol for a random input of this law."""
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
                    name, arguments = _signature(key) if section == "definitions" else (name_of(key), [])
                    self.claim(name, role)
                    entries[name] = section, key, value
                    needs[name] = [used for used in names_used(value) if used not in arguments]
        functions = {name for name, (_, key, _) in entries.items() if _signature(key)[1]}
        for name, (_, _, value) in entries.items():
            calls = set(calls_in(value)) if isinstance(value, str) else set()
            needs[name] = [spelling_among(used, self.roles) for used in needs[name]] + sorted(calls & functions)
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in entries]
        except CycleError as error:
            circle = error.args[1]
            with blaming(entries[circle[0]][0], circle[0]):
                raise SymbifError(f"The definitions are circular: {' → '.join(circle)}. Break the circle.") from None
        for name in order:
            section, key, value = entries[name]
            with blaming(section, str(key)):
                if name in functions:
                    self._functions[name] = self._function(name, _signature(key)[1], value)
                elif section == "parameters" and (marginal := self.marginal_in(value)):
                    self.marginals[self._symbol(key)] = marginal
                    if is_random_symbol(value):
                        self.variables[value] = self.meanings[name]
                else:
                    self.meanings[name] = self.expression(value)

    def _function(self, name: str, arguments: list[str], body: Any) -> Callable[..., sp.Expr]:
        dummies = {argument: sp.Dummy(argument, real=True) for argument in arguments}
        formula = self.expression(body, dummies)

        def function(*values: sp.Expr) -> sp.Expr:
            if len(values) != len(dummies):
                raise SymbifError(f"{name} takes {len(dummies)} argument(s), not {len(values)}.")
            return self._within_limits(formula.xreplace(dict(zip(dummies.values(), values))))

        return function

    def marginal_in(self, value: Any) -> Marginal | None:
        """The distribution that the value states, or None if it is no distribution."""
        if is_scipy_distribution(value):
            return from_scipy(value)
        if is_random_symbol(value) and value not in self.variables:
            return self._unnested(from_sympy(value, self.expression))
        if isinstance(value, str) and is_distribution(value) and not self._functions.keys() & calls_in(value)[:1]:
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
        """What a name stands for, with its definitions written out."""
        if (known := spelling_among(name, self.meanings)) in self.meanings and (
            known == name or name not in self.roles
        ):
            return self.meanings[known]
        if name in self._functions:
            raise SymbifError(f"'{name}' is a function. Give it its arguments, as in {name}(x).")
        if name in ("pi", "π", "Pi", "PI"):
            return sp.pi
        if name.lower() in ("t", "time") and self._states:
            raise SymbifError(
                f"'{name}' looks like time, but the equations and conditions must be autonomous. State the forcing "
                f"as the scenario's path, or list '{name}' under parameters if it is one."
            )
        hint = " For the exponential function, write exp(x)." if name == "e" else did_you_mean(name, self.roles)
        raise SymbifError(f"'{name}' is not defined.{hint} Every name needs an entry under parameters or definitions.")

    def expression(self, value: Any, local: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        """Text, SymPy or a number, as an expression in the model's own symbols.

        `local` holds a function's arguments, which hide the model's names.
        """

        def resolve(name: str) -> sp.Expr:
            return local[name] if local and name in local else self.resolve(name)

        if isinstance(value, str):
            result = parse(value, Scope(resolve, self._functions, self._states))
        elif isinstance(value, sp.Expr):
            result = self._adopt(value, resolve)
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            result = sp.Rational(value) if isinstance(value, numbers.Rational) else exact_number(value)
        else:
            raise SymbifError(f"Expected a number or an expression, but found {type(value).__name__}.")
        return self._within_limits(result)

    def _within_limits(self, result: sp.Expr) -> sp.Expr:
        nodes, depth = self._size(result)
        if nodes > limits.EXPANDED_NODES or depth > limits.EXPANDED_DEPTH:
            raise SymbifError(
                f"With its definitions written out, the expression exceeds the limit of {limits.EXPANDED_NODES:,} "
                f"operations or {limits.EXPANDED_DEPTH} levels."
            )
        return result

    def _adopt(self, expression: sp.Expr, resolve: Resolver) -> sp.Expr:
        replacements = {number: exact_number(number) for number in expression.atoms(sp.Float)}
        for leaf in leaves(expression):
            if is_random_symbol(leaf):
                replacements[leaf] = self._input_for(leaf)
                continue
            meaning = replacements[leaf] = resolve(leaf.name)
            if meaning in self.stated and meaning.name == leaf.name:
                self.stated[meaning] = leaf
        result = in_own_functions(expression.xreplace(replacements))
        for function in result.atoms(sp.Function, sp.Derivative, sp.Integral, sp.Sum):
            if isinstance(function, AppliedUndef) and function.name in self._states:
                raise SymbifError(f"{function} is a delay, and symbif needs an ordinary differential equation.")
            if function.func not in (*FUNCTIONS, Where):
                raise SymbifError(f"The function {function.func} is not supported. Write it with elementary ones.")
        if result.has(sp.I, sp.zoo, sp.nan):
            raise SymbifError(f"{expression} is not real. Write the model in real terms.")
        return result

    def _input_for(self, variable: sp.Expr) -> sp.Symbol:
        if variable not in self.variables:
            if variable.name in self.roles:
                raise SymbifError(f"Two different things are named '{variable.name}'. Give each its own name.")
            marginal = self._unnested(from_sympy(variable, self.expression))
            self.variables[variable] = self.declare_random(variable, marginal)
        symbol = self.variables[variable]
        if symbol.name == variable.name:
            self.stated[symbol] = variable
        return symbol

    def _size(self, node: sp.Expr) -> tuple[int, int]:
        if node not in self._sizes:
            parts = [self._size(part) for part in node.args]
            self._sizes[node] = 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)
        return self._sizes[node]

    def as_stated(self, expression: sp.Expr) -> sp.Expr:
        """The expression in the symbols that the user wrote."""
        return replaced(expression, self.stated)
