"""Zeros in disguise, and the cases into which kinks split an expression.

A smooth expression is zero either everywhere or almost nowhere, and balls of 300 digits at a few points tell which.
One with `abs`, `max`, `min`, `sign` or `if` can rest at zero on a part of the inputs' range, where floats would give
its rounding errors a sign. It is smooth on each side of each kink, so it is examined case by case.
"""

from collections.abc import Iterator
from typing import NamedTuple

import flint
import numpy as np
import sympy as sp

from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import FARTHEST_SCORE
from symbif.expressions.balls import BALLS, high_precision, is_real, vanishes
from symbif.expressions.bounds import fixed_sign
from symbif.expressions.conditional import KINKS, Where, on_side
from symbif.expressions.program import Program

MOST_KINKS = 6
"""An expression with more is not split, since each may double the number of cases."""
_POINTS = 24
"""At which an expression is tested for zero: half in the bulk of the inputs, and half in their tails."""


class Case(NamedTuple):
    """A smooth expression that holds where the conditions are all positive."""

    expression: sp.Expr
    conditions: tuple[sp.Expr, ...]


@high_precision()
def _zeros_of_steps(program: Program, inputs: Inputs) -> list[list[bool]]:
    """For each step, whether it vanishes at each point where it is real. The points reach into the farthest tails."""
    generator = np.random.default_rng(0)
    spreads = np.resize([1, 1, 3, FARTHEST_SCORE], _POINTS)[:, None]
    scores = spreads * generator.standard_normal((_POINTS, len(inputs.symbols)))
    values = inputs.from_scores(np.clip(scores, -FARTHEST_SCORE, FARTHEST_SCORE))
    zeros: list[list[bool]] = [[] for _ in program.steps]
    for row in range(_POINTS):
        point = {symbol: flint.acb(float(column[row])) for symbol, column in values.items()}
        for seen, ball in zip(zeros, program.trace(BALLS, point)):
            if is_real(ball) or not ball.contains(0):
                seen.append(vanishes(ball))
    return zeros


def _can_be_examined(expression: sp.Expr, inputs: Inputs) -> bool:
    """Only sums and functions cancel, and the inputs must give numbers."""
    has_numbers = expression.free_symbols <= inputs.marginals.keys() and not inputs.used_by(expression).free_symbols
    return has_numbers and expression.has(sp.Add, sp.Function)


def without_hidden_zeros(expression: sp.Expr, inputs: Inputs) -> sp.Expr:
    """The expression with 0 for each smooth subexpression that vanishes identically."""
    if not _can_be_examined(expression, inputs):
        return expression
    program = Program([expression])
    zeros = _zeros_of_steps(program, inputs.used_by(expression))
    hidden = {
        node: sp.S.Zero
        for node, slot in program.slots.items()
        if node.is_Add and len(zeros[slot]) >= _POINTS // 4 and all(zeros[slot]) and not node.has(*KINKS)
    }
    return expression.xreplace(hidden)


def rests_at_zero(expression: sp.Expr, inputs: Inputs) -> bool:
    """Whether it vanishes on a part of the range, as asin(sin a) − a does with no kink to show for it."""
    if not _can_be_examined(expression, inputs):
        return False
    program = Program([expression])
    zeros = _zeros_of_steps(program, inputs.used_by(expression))[program.outputs[0]]
    # At the end of a support a formula may vanish by itself, so only the points in the bulk are counted.
    in_bulk = np.resize([True, True, False, False], _POINTS)
    return len(zeros) == _POINTS and int(np.sum(in_bulk & np.array(zeros))) > 0


def kink_tests(*expressions: sp.Expr) -> list[sp.Expr]:
    """The arguments at whose zeros the expressions switch, inner ones first."""
    tests = {kink.args[0] for expression in expressions for kink in expression.atoms(*KINKS)}
    return sorted(tests, key=lambda test: (test.has(*KINKS), sp.default_sort_key(test)))


def can_be_split(*expressions: sp.Expr) -> bool:
    """Whether the expressions have kinks, and few enough to be examined case by case."""
    return 0 < len(kink_tests(*expressions)) <= MOST_KINKS


def cases_of(expression: sp.Expr, inputs: Inputs, conditions: tuple[sp.Expr, ...] = ()) -> Iterator[Case]:
    """The expression's smooth cases.

    They exclude each other, and together hold almost everywhere that the conditions do.
    """
    tests = kink_tests(expression, *conditions)
    if not tests:
        smooth = [without_hidden_zeros(part, inputs) for part in (expression, *conditions)]
        yield Case(smooth[0], tuple(smooth[1:]))
        return
    for side, condition in _sides(tests[0], inputs):
        kept = tuple(on_side(old, tests[0], side) for old in conditions)
        yield from cases_of(on_side(expression, tests[0], side), inputs, kept + condition)


def _sides(test: sp.Expr, inputs: Inputs) -> list[tuple[int, tuple[sp.Expr, ...]]]:
    """The signs that a smooth test takes, each with the condition for it if there are two."""
    test = without_hidden_zeros(test, inputs)
    sign = fixed_sign(test, inputs.box(test))
    if sign or test.is_number:
        return [(sign, ())]
    return [(1, (test,)), (-1, (-test,))]


def first_nonzero(expressions: Iterator[sp.Expr], inputs: Inputs) -> sp.Expr:
    """The first expression, with the next in its place wherever it rests at zero, and so on.

    Where that happens the result is a tree of conditionals with smooth leaves, whose zeros are exact in floats too.
    """
    plain = (without_hidden_zeros(expression, inputs) for expression in expressions)
    expression = next((expression for expression in plain if expression != 0), sp.S.Zero)
    if not can_be_split(expression) or inputs.free_symbols or not expression.free_symbols <= inputs.marginals.keys():
        return expression
    if all(case.expression != 0 for case in cases_of(expression, inputs)):
        return expression
    return _tree(expression, first_nonzero(expressions, inputs), inputs)


def _tree(expression: sp.Expr, fallback: sp.Expr, inputs: Inputs) -> sp.Expr:
    tests = kink_tests(expression)
    if not tests:
        leaf = without_hidden_zeros(expression, inputs)
        return fallback if leaf == 0 else leaf
    subtrees = [
        _tree(on_side(expression, tests[0], side), on_side(fallback, tests[0], side), inputs)
        for side, _ in _sides(tests[0], inputs)
    ]
    return Where(tests[0], *subtrees) if len(subtrees) == 2 else subtrees[0]
