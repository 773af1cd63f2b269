"""SBML's mathematics as SymPy."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise

import libsbml
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.foreign import exact_number
from symbif.expressions.conditional import COMPARISONS, both, choose, either, negation
from symbif.formats.draft import TIME, refusal, symbol
from symbif.model.functions import FUNCTIONS, OF_FIXED_NUMBERS, power, quotient

UNDEFINED = sp.Symbol("#undefined", real=True)
"""NaN, infinity, and a `piecewise` of which no piece holds."""
_DEEPEST = 200
"""Levels of a formula. A call of a function definition counts as ten, so that recursion ends soon."""


def _piecewise(*parts: sp.Expr) -> sp.Expr:
    """Without an `otherwise` the specification gives no value. Simulators take 0, and models rely on that."""
    if len(parts) < 2:
        return parts[0] if parts else sp.S.Zero
    value, condition, *rest = parts
    return choose(condition, value, _piecewise(*rest))


def _chained(relation: str) -> Callable[..., sp.Expr]:
    return lambda *parts: both(*(COMPARISONS[relation](a, b) for a, b in pairwise(parts)))


def _root(degree: sp.Expr, x: sp.Expr | None = None) -> sp.Expr:
    return sp.sqrt(degree) if x is None else power(x, 1 / degree)


def _logarithm(base: sp.Expr, x: sp.Expr | None = None) -> sp.Expr:
    return sp.log(base) / sp.log(10) if x is None else sp.log(x) / sp.log(base)


def _exclusive(*conditions: sp.Expr) -> sp.Expr:
    return reduce(lambda a, b: choose(a, negation(b), both(b)), conditions, sp.S.Zero)


_OPERATIONS: dict[str, Callable[..., sp.Expr]] = {
    "PLUS": sp.Add,
    "TIMES": sp.Mul,
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": lambda a, b: a / b,
    "POWER": power,
    "FUNCTION_POWER": power,
    "FUNCTION_ROOT": _root,
    "FUNCTION_LOG": _logarithm,
    "FUNCTION_PIECEWISE": _piecewise,
    "FUNCTION_FLOOR": sp.floor,
    "FUNCTION_CEILING": sp.ceiling,
    "FUNCTION_FACTORIAL": OF_FIXED_NUMBERS["factorial"],
    "FUNCTION_QUOTIENT": quotient,
    "FUNCTION_REM": lambda a, b: a - b * quotient(a, b),
    "FUNCTION_ARCSEC": lambda x: sp.acos(1 / x),
    "FUNCTION_ARCCSC": lambda x: sp.asin(1 / x),
    "FUNCTION_ARCCOT": lambda x: sp.atan(1 / x),
    "FUNCTION_ARCSECH": lambda x: sp.acosh(1 / x),
    "FUNCTION_ARCCSCH": lambda x: sp.asinh(1 / x),
    "FUNCTION_ARCCOTH": lambda x: sp.atanh(1 / x),
    "LOGICAL_AND": both,
    "LOGICAL_OR": either,
    "LOGICAL_XOR": _exclusive,
    "LOGICAL_NOT": negation,
    "LOGICAL_IMPLIES": lambda a, b: either(negation(a), b),
    "RELATIONAL_LT": _chained("<"),
    "RELATIONAL_LEQ": _chained("<="),
    "RELATIONAL_GT": _chained(">"),
    "RELATIONAL_GEQ": _chained(">="),
    "RELATIONAL_EQ": _chained("=="),
    "RELATIONAL_NEQ": _chained("!="),
    "CONSTANT_E": lambda: sp.E,
    "CONSTANT_PI": lambda: sp.pi,
    "CONSTANT_TRUE": lambda: sp.S.One,
    "CONSTANT_FALSE": lambda: sp.S.Zero,
    "NAME_TIME": lambda: TIME,
    "NAME_AVOGADRO": lambda: sp.Rational("6.02214179e23"),
}
_BY_TYPE = {getattr(libsbml, f"AST_{name}"): operation for name, operation in _OPERATIONS.items()}
_RANDOM = (
    "normal", "uniform", "bernoulli", "binomial", "cauchy", "chisquare", "exponential", "gamma", "laplace",
    "lognormal", "poisson", "rayleigh",
)  # fmt: skip

RATE_OF = sp.Function("rateOf")


def expression_of(node: libsbml.ASTNode, model: libsbml.Model, local: Mapping[str, sp.Expr], depth: int = 0) -> sp.Expr:
    """A formula of libSBML in SymPy.

    Function definitions are written out. A function that symbif lacks stays as an undefined one.
    """
    if node is None or depth > _DEEPEST:
        raise SymbifError("A formula is missing, or a function definition calls itself.")
    kind = node.getType()
    name = node.getName() or ""
    if node.isRational():
        return sp.Rational(node.getNumerator(), node.getDenominator())
    if node.isNumber():
        return exact_number(node.getValue()) if math.isfinite(node.getValue()) else UNDEFINED
    if kind == libsbml.AST_NAME:
        return local.get(name, symbol(name))
    if kind == libsbml.AST_FUNCTION_DELAY:
        raise refusal("a delay")
    parts = [expression_of(child, model, local, depth + 1) for child in _operands(node)]
    definition = model.getFunctionDefinition(name) if kind == libsbml.AST_FUNCTION else None
    if name in _RANDOM and (definition is None or "distribution" in definition.getAnnotationString()):
        raise refusal(f"noise ({name})")
    if kind == libsbml.AST_FUNCTION_RATE_OF or (definition and "Derivative" in definition.getAnnotationString()):
        return RATE_OF(*parts)
    if definition is not None:
        names = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        return expression_of(definition.getBody(), model, dict(zip(names, parts)), depth + 10)
    try:
        return (_BY_TYPE.get(kind) or FUNCTIONS.get(name) or sp.Function(name or "an operator"))(*parts)
    except TypeError:
        raise SymbifError(f"'{name or node.getOperatorName()}' has the wrong number of arguments.") from None


def _operands(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """libSBML nests a long sum or product two by two, deeper than recursion may go."""
    operands = []
    pending = [node.getChild(i) for i in reversed(range(node.getNumChildren()))]
    while pending:
        child = pending.pop()
        if child.getType() == node.getType() and node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES):
            pending += [child.getChild(i) for i in reversed(range(child.getNumChildren()))]
        else:
            operands.append(child)
    return operands
