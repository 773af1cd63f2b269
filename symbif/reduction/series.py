"""The right-hand side composed with a power series, one coefficient at a time and only when it is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import product
from typing import Any

import flint
import sympy as sp

from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.conditional import Where
from symbif.expressions.graph import Graph
from symbif.expressions.program import Arithmetic, Element, Operation, Program, derivative

Monomial = tuple[int, ...]

_ARGUMENTS = sp.symbols("a:2", cls=sp.Dummy)


@cache
def splits(monomial: Monomial) -> list[tuple[Monomial, Monomial]]:
    """The ways to write a monomial as a product of two, neither of them 1. Low degrees come first."""
    divisors = sorted(product(*(range(power + 1) for power in monomial)), key=sum)[1:-1]
    return [(divisor, tuple(a - b for a, b in zip(monomial, divisor))) for divisor in divisors]


@cache
def _taylor(function: sp.Expr, variable: sp.Symbol, order: int) -> sp.Expr:
    """A function's Taylor coefficient of this order."""
    return function if order == 0 else derivative(_taylor(function, variable, order - 1), variable) / order


@cache
def _program(coefficient: sp.Expr, is_for_floats: bool) -> Program:
    return FloatProgram([coefficient]) if is_for_floats else Program([coefficient])


@lru_cache(maxsize=16)
def rates_program(rates: tuple[sp.Expr, ...], unknowns: tuple[sp.Symbol, ...]) -> Program:
    """The rates as a program in which each function has one varying argument."""

    def varies_twice(node: sp.Expr) -> bool:
        return bool(node.is_Pow and all(part.free_symbols & set(unknowns) for part in node.args))

    def as_exponential(node: sp.Expr) -> sp.Expr:
        return sp.exp(node.exp * sp.log(node.base), evaluate=False)

    return Program(rate.replace(varies_twice, as_exponential) for rate in rates)


# A node is a subexpression's deviation from its value at the point: a series with no constant term.


@dataclass(eq=False)
class _Unknown:
    place: int


@dataclass(eq=False)
class _Product:
    left: Any
    right: Any


@dataclass(eq=False)
class _Sum:
    terms: list[tuple[Any, Any]]
    """Pairs of a weight, or None for 1, and a node."""


@dataclass(eq=False)
class _Choice:
    test: Any
    positive: Any
    otherwise: Any


@dataclass(eq=False)
class _Function:
    function: sp.Expr
    variable: sp.Symbol
    arguments: dict[sp.Symbol, Any]
    powers: list[Any]
    may_rest_at_zero: bool
    """Whether it is a power xⁿ whose infinite derivatives at 0 only multiply zeros."""
    terms: list[tuple[Any, Any]] = field(default_factory=list)


class Composition:
    """f(point + h), where `h[monomial]` lists one coefficient for each unknown. None stands for zero."""

    def __init__(
        self,
        program: Program,
        arithmetic: Arithmetic,
        point: Mapping[sp.Symbol, Element],
        unknowns: Sequence[sp.Symbol],
        oscillates: bool = False,
    ) -> None:
        """If h `oscillates`, it cannot move a state that rests at 0 under a fractional power, as in a Hill term."""
        self.arithmetic = arithmetic
        self.h: dict[Monomial, Sequence[Element]] = {}
        self._known: dict[Monomial, dict[Any, Any]] = {}
        values = program.trace(arithmetic, point)
        place = {unknown: i for i, unknown in enumerate(unknowns)}
        nodes: list[Any] = []
        for operation, detail, operands in program.steps:
            varying = [i for i in operands if nodes[i] is not None]
            if not varying:
                nodes.append(_Unknown(place[detail]) if operation is Operation.SYMBOL and detail in place else None)
            elif operation is Operation.ADD:
                nodes.append(_Sum([(None, nodes[i]) for i in varying]))
            elif operation is Operation.MULTIPLY:
                nodes.append(_multiplied([(values[i], nodes[i]) for i in operands]))
            elif detail is Where:
                test, positive, otherwise = operands
                nodes.append(_Choice(values[test], nodes[positive], nodes[otherwise]))
            else:
                dummies = _ARGUMENTS[: len(operands)]
                function = dummies[0] ** detail if operation is Operation.POWER else detail(*dummies)
                arguments = {dummy: values[i] for dummy, i in zip(dummies, operands)}
                variable, inner = dummies[operands.index(varying[0])], nodes[varying[0]]
                is_power = function.is_Pow and function.base == variable and not function.exp.is_Integer
                may_rest = oscillates and is_power and _is_linear(inner)
                nodes.append(_Function(function, variable, arguments, [inner], may_rest))
        self._outputs = [nodes[slot] for slot in program.outputs]
        self.values = [values[slot] for slot in program.outputs]

    def set(self, monomial: Monomial, coefficients: Sequence[Element]) -> None:
        """Give h at this monomial. Products do not involve it, so they are kept."""
        self.h[monomial] = coefficients
        known = self._known.get(monomial, {})
        self._known[monomial] = {node: value for node, value in known.items() if isinstance(node, _Product)}

    def coefficients(self, monomial: Monomial) -> list[Element]:
        """h must be set at this monomial and its divisors."""
        return [None if node is None else self._coefficient(node, monomial) for node in self._outputs]

    def _coefficient(self, node: Any, monomial: Monomial) -> Any:
        if isinstance(node, _Unknown):
            return self.h[monomial][node.place]
        known = self._known[monomial]
        if node not in known:
            total = None
            for term in self._terms(node, monomial):
                total = term if total is None else total + term
            known[node] = total
        return known[node]

    def _terms(self, node: Any, monomial: Monomial) -> Iterator[Any]:
        if isinstance(node, _Product):
            for first, second in splits(monomial):
                left = self._coefficient(node.left, first)
                if left is not None and (right := self._coefficient(node.right, second)) is not None:
                    yield left * right
            return
        if isinstance(node, _Choice):
            sides = [part and self._coefficient(part, monomial) for part in (node.positive, node.otherwise)]
            if isinstance(node.test, flint.acb):  # one point, so one side
                yield from (side for side in [sides[0 if node.test.real > 0 else 1]] if side is not None)
            else:
                yield self.arithmetic.call(Where, node.test, *(0.0 if side is None else side for side in sides))
            return
        for weight, part in node.terms if isinstance(node, _Sum) else self._expanded(node, sum(monomial)):
            if (value := self._coefficient(part, monomial)) is not None:
                yield value if weight is None else weight * value

    def _expanded(self, node: _Function, degree: int) -> list[tuple[Any, Any]]:
        while len(node.terms) < degree:
            coefficient = _taylor(node.function, node.variable, len(node.terms) + 1)
            if coefficient == 0:
                break
            if node.may_rest_at_zero:
                at_zero = Where(sp.Abs(node.function.exp - len(node.terms) - 1), 0, 1)
                coefficient = Where(sp.Abs(node.variable), coefficient, at_zero)
            program = _program(coefficient, isinstance(self.arithmetic, Graph))
            node.terms.append((program.run(self.arithmetic, node.arguments)[0], node.powers[-1]))
            node.powers.append(_Product(node.powers[-1], node.powers[0]))
        return node.terms[:degree]


def _is_linear(node: Any) -> bool:
    return isinstance(node, _Unknown) or (isinstance(node, _Sum) and all(_is_linear(part) for _, part in node.terms))


def _multiplied(factors: list[tuple[Any, Any]]) -> Any:
    """δ(ab) = a·δb + b·δa + δa·δb, factor by factor."""
    value, node = factors[0]
    for count, (other_value, other_node) in enumerate(factors[1:], start=2):
        terms = [(weight, part) for weight, part in ((other_value, node), (value, other_node)) if part is not None]
        if len(terms) == 2:
            terms.append((None, _Product(node, other_node)))
        node = _Sum(terms) if terms else None
        if count < len(factors):
            value = value * other_value
    return node


@dataclass(frozen=True, slots=True)
class _Gradient:
    """The coefficients of all first-order monomials at once."""

    slopes: dict[int, Element]

    def __add__(self, other: "_Gradient") -> "_Gradient":
        shared = {
            column: self.slopes[column] + slope for column, slope in other.slopes.items() if column in self.slopes
        }
        return _Gradient(self.slopes | other.slopes | shared)

    def __rmul__(self, weight: Element) -> "_Gradient":
        return _Gradient({column: weight * slope for column, slope in self.slopes.items()})


def linearised(
    program: Program, arithmetic: Arithmetic, point: Mapping[sp.Symbol, Element], variables: Sequence[sp.Symbol]
) -> tuple[list[Element], dict[tuple[int, int], Element]]:
    """The program's values and its sparse Jacobian, at one point, without differentiating any formula."""
    composition = Composition(program, arithmetic, point, variables)
    one = arithmetic.constant(sp.S.One)
    composition.set((1,), [_Gradient({column: one}) for column in range(len(variables))])
    rows = [gradient.slopes if isinstance(gradient, _Gradient) else {} for gradient in composition.coefficients((1,))]
    return composition.values, {(i, j): slope for i, row in enumerate(rows) for j, slope in sorted(row.items())}
