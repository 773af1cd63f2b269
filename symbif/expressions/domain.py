"""Where an expression is real and finite."""

import sympy as sp

from symbif.expressions.conditional import Where
from symbif.expressions.program import Program


def real_conditions(expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """For each subexpression that can leave the reals, what must be positive. Inner ones come first."""
    conditions: dict[sp.Expr, sp.Expr] = {}
    seen: set[sp.Expr] = set()

    def visit(node: sp.Expr) -> None:
        if node in seen or isinstance(node, sp.CRootOf):
            return
        seen.add(node)
        if isinstance(node, Where):  # each side need only be real where it is chosen
            test, positive, otherwise = node.args
            visit(test)
            for part, condition in real_conditions(positive).items():
                conditions.setdefault(part, Where(test, condition, 1))
            for part, condition in real_conditions(otherwise).items():
                conditions.setdefault(part, Where(test, 1, condition))
            return
        for part in node.args:
            visit(part)
        if (node.is_Pow and not node.exp.is_integer) or isinstance(node, sp.log):
            conditions[node] = node.args[0]
        elif isinstance(node, sp.asin | sp.acos | sp.atanh):
            conditions[node] = 1 - node.args[0] ** 2
        elif isinstance(node, sp.acosh):
            conditions[node] = node.args[0] - 1

    visit(expression)
    return {node: condition for node, condition in conditions.items() if condition.free_symbols}


def denominators(*expressions: sp.Expr) -> list[sp.Expr]:
    """What changes sign at a pole of any of them."""
    nodes = Program(expressions).slots
    bases = [node.base for node in nodes if node.is_Pow and node.exp.is_negative and node.exp.is_integer]
    bases += [sp.cos(node.args[0]) for node in nodes if isinstance(node, sp.tan)]
    signed = (base.args[0] if isinstance(base, sp.Abs) else base for base in bases)
    return [base for base in dict.fromkeys(signed) if base.free_symbols]
