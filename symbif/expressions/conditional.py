"""The conditional: a choice between two expressions, of which the other need not even be defined."""

from typing import Any

import numpy as np
import sympy as sp

from symbif.expressions.balls import sign_of_number


class Where(sp.Function):
    """Where(u, a, b) is a where u > 0, and b elsewhere. A tie therefore goes to b."""

    is_real = True

    @classmethod
    def eval(cls, test: sp.Expr, positive: sp.Expr, otherwise: sp.Expr) -> sp.Expr | None:
        if positive == otherwise:
            return positive
        if test.is_number and test.is_extended_real:
            return positive if sign_of_number(test) > 0 else otherwise
        return None

    @staticmethod
    def in_floats(test: Any, positive: Any, otherwise: Any) -> Any:
        return np.where(test > 0, positive, np.where(np.isnan(test), np.nan, otherwise))

    @staticmethod
    def in_balls(test: Any, positive: Any, otherwise: Any) -> Any:
        if test.real > 0:
            return positive
        return otherwise if test.real <= 0 else positive.union(otherwise) + 0 * test  # which keeps a NaN

    def with_slopes(self, slopes: list[sp.Expr]) -> sp.Expr:
        """The derivative away from the switch, given that of each argument."""
        return Where(self.args[0], *slopes[1:])

    def sides(self) -> tuple[sp.Expr, str, sp.Expr]:
        """The test as people write it: x > 1 for x − 1, and a != b for |a − b|."""
        test = self.args[0]
        relation = "!=" if isinstance(test, sp.Abs) else ">"
        terms = sp.Add.make_args(test.args[0] if isinstance(test, sp.Abs) else test)
        subtracted = [term for term in terms if term.could_extract_minus_sign()]
        left = sp.Add(*(term for term in terms if term not in subtracted))
        right = -sp.Add(*subtracted)
        if left.is_number:
            return right, relation.replace(">", "<"), left
        return left, relation, right

    def _sympystr(self, printer: Any) -> str:
        left, relation, right = self.sides()
        positive, otherwise = map(printer.doprint, self.args[1:])
        return f"if({printer.doprint(left)} {relation} {printer.doprint(right)}, {positive}, {otherwise})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        left, relation, right = self.sides()
        test = " ".join([printer.doprint(left), relation.replace("!=", r"\neq"), printer.doprint(right)])
        positive, otherwise = map(printer.doprint, self.args[1:])
        text = rf"\operatorname{{if}}\left({test},\; {positive},\; {otherwise}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


KINKS = (sp.Abs, sp.sign, Where)
"""The functions that switch where their first argument passes 0."""

COMPARISONS = {
    ">": lambda a, b: Where(a - b, 1, 0),
    "<": lambda a, b: Where(b - a, 1, 0),
    ">=": lambda a, b: Where(b - a, 0, 1),
    "<=": lambda a, b: Where(a - b, 0, 1),
    "==": lambda a, b: Where(sp.Abs(a - b), 0, 1),
    "!=": lambda a, b: Where(sp.Abs(a - b), 1, 0),
}
"""Each is 1 where it holds, and 0 elsewhere."""


def choose(condition: sp.Expr, then: Any, otherwise: Any) -> sp.Expr:
    """The expression that is `then` where the condition is not 0, and `otherwise` elsewhere."""
    if isinstance(condition, Where) and all(part.is_number for part in condition.args[1:]):
        test, *values = condition.args
        return Where(test, *(choose(value, then, otherwise) for value in values))
    if isinstance(condition, Where) and is_truth_value(condition):
        return Where(condition, then, otherwise)
    return Where(sp.Abs(condition), then, otherwise)


def is_truth_value(node: sp.Expr) -> bool:
    """Whether it is 0, 1, or a conditional that chooses only among those."""
    return node in (0, 1) or (isinstance(node, Where) and all(map(is_truth_value, node.args[1:])))


def both(*conditions: sp.Expr) -> sp.Expr:
    """The expression that is 1 where no condition is 0, and 0 elsewhere."""
    result = sp.S.One
    for condition in reversed(conditions):
        result = choose(condition, result, 0)
    return result


def either(*conditions: sp.Expr) -> sp.Expr:
    """The expression that is 1 where some condition is not 0, and 0 elsewhere."""
    result = sp.S.Zero
    for condition in reversed(conditions):
        result = choose(condition, 1, result)
    return result


def negation(condition: sp.Expr) -> sp.Expr:
    """The expression that is 1 where the condition is 0, and 0 elsewhere."""
    return choose(condition, 0, 1)


def kink_on_side(kink: sp.Expr, side: int) -> sp.Expr:
    """What one of `KINKS` equals where its test has this sign (1, −1 or 0)."""
    if isinstance(kink, Where):
        return kink.args[1 if side > 0 else 2]
    return side * kink.args[0] if isinstance(kink, sp.Abs) else sp.Integer(side)


def on_side(expression: sp.Expr, test: sp.Expr, side: int) -> sp.Expr:
    """The expression where `test` has this sign (1, −1 or 0), with every kink that it decides written out."""
    signs = {test: side, -test: -side}
    return expression.replace(
        lambda node: isinstance(node, KINKS) and node.args[0] in signs,
        lambda kink: kink_on_side(kink, signs[kink.args[0]]),
    )
