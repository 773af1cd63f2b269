"""SymPy's functions with kinks, in the terms that the rest of symbif knows."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.expressions.conditional import COMPARISONS, Where, both, choose, either, negation
from symbif.model.functions import FUNCTIONS, angle, largest, smallest


def in_own_functions(expression: sp.Expr) -> sp.Expr:
    """The expression with Max, Min, Heaviside, Piecewise, atan2 and the likes of sec in our own functions."""
    translations: dict[type, Callable[..., sp.Expr]] = {
        sp.Max: largest,
        sp.Min: smallest,
        sp.Heaviside: _step,
        sp.Piecewise: _conditional,
        sp.atan2: angle,
    }
    translations |= {getattr(sp, name): FUNCTIONS[name] for name in ("sec", "csc", "sech", "csch", "coth")}
    for function, translation in translations.items():
        expression = expression.replace(function, translation)
    return expression


def _step(argument: sp.Expr, at_zero: sp.Expr = sp.S.Half) -> sp.Expr:
    if at_zero == sp.S.Half:
        return (1 + sp.sign(argument)) / 2
    return Where(argument, 1, Where(-argument, 0, at_zero))


def _conditional(*pairs: Any) -> sp.Expr:
    """SymPy's Piecewise."""
    (value, condition), *rest = pairs
    if condition is sp.true:
        return value
    if not rest:
        raise SymbifError("A Piecewise needs a last piece for everything else: add (value, True).")
    return choose(truth_value(condition), value, _conditional(*rest))


def truth_value(condition: Any) -> sp.Expr:
    """A SymPy condition, as an expression that is 1 where it holds and 0 elsewhere."""
    if condition.is_Relational:
        return COMPARISONS[condition.rel_op](*condition.args)
    connectives: dict[type, Callable[..., sp.Expr]] = {sp.And: both, sp.Or: either, sp.Not: negation}
    connective = connectives.get(condition.func)
    if connective is None:
        raise SymbifError(f"The condition {condition} is not supported. Write it with comparisons, & and |.")
    return connective(*map(truth_value, condition.args))
