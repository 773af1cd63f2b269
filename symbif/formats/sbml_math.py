"""SBML's mathematics as SymPy."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import libsbml
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.foreign import exact_number
from symbif.formats.draft import TIME, refusal, step, symbol
from symbif.model.parser import FUNCTIONS, power


def _piecewise(*parts: sp.Expr) -> sp.Expr:
    return (
        parts[1] * parts[0] + (1 - parts[1]) * _piecewise(*parts[2:])
        if len(parts) > 1
        else parts[0]
        if parts
        else sp.S.Zero
    )


def _rising(*parts: sp.Expr) -> sp.Expr:
    return sp.Mul(*(step(high - low) for low, high in pairwise(parts)))


_OPERATIONS: dict[int, Any] = {
    libsbml.AST_PLUS: sp.Add,
    libsbml.AST_TIMES: sp.Mul,
    libsbml.AST_MINUS: lambda a, b=None: -a if b is None else a - b,
    libsbml.AST_DIVIDE: lambda a, b: a / b,
    libsbml.AST_POWER: power,
    libsbml.AST_FUNCTION_POWER: power,
    libsbml.AST_FUNCTION_ROOT: lambda degree, x=None: sp.sqrt(degree) if x is None else power(x, 1 / degree),
    libsbml.AST_FUNCTION_LOG: lambda base, x=None: sp.log(base) / sp.log(10) if x is None else sp.log(x) / sp.log(base),
    libsbml.AST_FUNCTION_PIECEWISE: _piecewise,
    libsbml.AST_LOGICAL_AND: sp.Mul,
    libsbml.AST_LOGICAL_OR: lambda *parts: 1 - sp.Mul(*(1 - part for part in parts)),
    libsbml.AST_LOGICAL_NOT: lambda holds: 1 - holds,
    libsbml.AST_CONSTANT_E: lambda: sp.E,
    libsbml.AST_CONSTANT_PI: lambda: sp.pi,
    libsbml.AST_CONSTANT_TRUE: lambda: sp.S.One,
    libsbml.AST_CONSTANT_FALSE: lambda: sp.S.Zero,
    libsbml.AST_NAME_TIME: lambda: TIME,
    libsbml.AST_NAME_AVOGADRO: lambda: sp.Rational("6.02214179e23"),
}
_OPERATIONS |= dict.fromkeys((libsbml.AST_RELATIONAL_LT, libsbml.AST_RELATIONAL_LEQ), _rising)
_OPERATIONS |= dict.fromkeys(
    (libsbml.AST_RELATIONAL_GT, libsbml.AST_RELATIONAL_GEQ), lambda *parts: _rising(*parts[::-1])
)
_RANDOM = (
    "normal",
    "uniform",
    "bernoulli",
    "binomial",
    "cauchy",
    "chisquare",
    "exponential",
    "gamma",
    "laplace",
    "lognormal",
    "poisson",
    "rayleigh",
)


def expression_of(node: Any, model: Any, local: Mapping[str, sp.Expr], depth: int = 0) -> sp.Expr:
    """Function definitions are written out. A function that symbif lacks stays as an undefined one."""
    if node is None or depth > 200:
        raise SymbifError("A formula is missing, or a function definition calls itself.")
    kind, name = node.getType(), node.getName() or ""
    if node.isNumber():
        return (
            sp.Rational(node.getNumerator(), node.getDenominator())
            if node.isRational()
            else exact_number(node.getValue())
        )
    if kind == libsbml.AST_NAME:
        return local.get(name, symbol(name))
    if kind == libsbml.AST_FUNCTION_DELAY:
        raise refusal("a delay")
    parts = [expression_of(node.getChild(i), model, local, depth + 1) for i in range(node.getNumChildren())]
    definition = model.getFunctionDefinition(name) if kind == libsbml.AST_FUNCTION else None
    if name in _RANDOM and (definition is None or "distribution" in definition.getAnnotationString()):
        raise refusal(f"noise ({name})")
    if definition is not None:
        names = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        return expression_of(definition.getBody(), model, dict(zip(names, parts)), depth + 10)
    try:
        return (_OPERATIONS.get(kind) or FUNCTIONS.get(name) or sp.Function(name or "an operator"))(*parts)
    except TypeError:
        raise SymbifError(f"'{name or node.getOperatorName()}' has the wrong number of arguments.") from None
