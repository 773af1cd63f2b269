"""The subexpressions that can give a formula a narrow feature, so that a step must keep an eye on them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.expressions.conditional import Where
from symbif.expressions.removable import Bernoulli, Sinc

SATURATING = (sp.exp, sp.tanh, sp.erf, sp.erfc, sp.atan, sp.sinh, sp.cosh, sp.asinh, Bernoulli)
_PERIODIC = (sp.sin, sp.cos, sp.tan, sp.cot, Sinc)
_STEEP = 4
"""A power up to this keeps a twelfth of its peak over the radian that a step may cover to either side."""


class Arguments(NamedTuple):
    """The arguments of a formula's functions, by the kind of narrow feature that each may cause."""

    saturating: list[sp.Expr]
    """Of exp, tanh and the like, which are flat far from 0."""
    periodic: list[sp.Expr]
    singular: list[sp.Expr]
    """Denominators, radicands and those of logarithms."""


def arguments_in(nodes: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> Arguments:
    """The arguments that vary with the unknowns, each once. `nodes` are all subexpressions."""
    saturating = [node.args[-1] for node in nodes if isinstance(node, SATURATING)]
    periodic = [node.args[-1] for node in nodes if isinstance(node, _PERIODIC)]
    singular = [node.args[0] for node in nodes if isinstance(node, sp.log)]
    for node in nodes:
        if node.is_Pow and varies(node.exp, unknowns):
            saturating.append(node.exp * sp.log(node.base))
        if node.is_Pow and not (node.exp.is_Integer and node.exp > 0):
            singular.append(node.base)
    groups = saturating, periodic, singular
    return Arguments(*([u for u in dict.fromkeys(group) if varies(u, unknowns)] for group in groups))


def varies(test: sp.Expr, unknowns: Sequence[sp.Symbol]) -> bool:
    """Whether it varies smoothly with the unknowns. A truth value only jumps, where a kink inside it does."""
    if isinstance(test, Where):
        return any(varies(part, unknowns) for part in test.args[1:])
    if isinstance(test, sp.sign):
        return False
    return test in unknowns or any(varies(part, unknowns) for part in test.args)


def degree(u: sp.Expr, unknowns: Sequence[sp.Symbol]) -> float:
    """The total degree in the unknowns, as it is written. It is infinite for what is no polynomial."""
    if not varies(u, unknowns):
        return 0
    if u.is_Add or u.is_Mul:
        return (max if u.is_Add else sum)(degree(part, unknowns) for part in u.args)
    if u.is_Pow and u.exp.is_Integer and u.exp > 0:
        return int(u.exp) * degree(u.base, unknowns)
    return 1 if u.is_Symbol else np.inf


def steep_logarithms(nodes: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The logarithm of each product of high powers, but for a single power of something affine, which has no peak."""
    logarithms = []
    for node in nodes:
        powers: Mapping[sp.Expr, sp.Expr] = {
            factor.base: factor.exp
            for factor in sp.Mul.make_args(node)
            if factor.is_Pow and varies(factor.base, unknowns) and not varies(factor.exp, unknowns)
            if not factor.exp.is_number or abs(factor.exp) > _STEEP
        }
        if sum(degree(base, unknowns) for base in powers) > 1:
            terms = (k * sp.log(sp.Abs(base, evaluate=False), evaluate=False) for base, k in powers.items())
            logarithms.append(sp.Add(*terms))
    return list(dict.fromkeys(logarithms))
