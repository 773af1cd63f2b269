"""The default way to the probability of each sign: the cheapest for each independent group of inputs."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy as sp

from symbif.core import estimate
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.distributions.inputs import Inputs
from symbif.expressions.conditional import KINKS, Where
from symbif.expressions.domain import real_conditions
from symbif.integration.formulas.many_inputs import by_sections
from symbif.integration.formulas.nested_quadrature import MOST_DIMENSIONS, OverBudget, by_nested_quadrature
from symbif.integration.formulas.one_input import Section, ordered_for
from symbif.integration.formulas.partition import Partition
from symbif.integration.integrator import probabilities, usual_goal
from symbif.integration.outcomes import Goal, Probabilities
from symbif.integration.sampling.monte_carlo import mean_over_draws
from symbif.integration.shares import Shares
from symbif.integration.signs import Sign, sign_outcomes
from symbif.integration.target import Target
from symbif.methods.merging import in_fewer_inputs
from symbif.methods.one_input import exact_shares
from symbif.methods.signs import independent_groups, undecided_conditions
from symbif.model.cases import can_be_split, cases_of

_QUADRATURE_TOLERANCES = (1e-10, 1e-10, 1e-8)
"""By the number of inputs: what a formula reaches in about a second."""
_SOBOL_TOLERANCE = 1e-3
"""Likewise, for more inputs."""
_NEVER_MET = 1e-16
"""A probability that is lost in the rounding of the others."""


@dataclass(frozen=True)
class Effort:
    """The tolerance and the seed of a computation, and whether quadrature is forced."""

    tolerance: float | None = None
    """Relative. None asks for what is reached quickly."""
    seed: int = 0
    by_quadrature: bool = False


def shares_of(target: Target, effort: Effort) -> Shares:
    """The probability of each sign of the quantity, and of its absence."""
    if target.expression is None:
        return _along_lines(target, effort)
    sign, groups = independent_groups(target)
    return reduce(Shares.times, (_of_group(group, effort) for group in groups), Shares.of_sign(float(sign)))


def not_all_positive(expressions: tuple[sp.Expr, ...], target: Target, inputs: Inputs, effort: Effort) -> Estimate:
    """The probability that the target exists and some expression is not positive."""
    before, after = (Target.of(sp.S.One, inputs, target.conditions + more) for more in ((), expressions))
    if undecided_conditions(before) == undecided_conditions(after):
        return estimate.ZERO
    return estimate.difference(shares_of(after, effort).absent, shares_of(before, effort).absent)


def _of_group(target: Target, effort: Effort) -> Shares:
    target.require_numbers()
    count = len(target.inputs.symbols)
    parts = sp.Tuple(target.expression, *target.conditions)
    if parts.has(Where) or (count == 1 and parts.has(*KINKS) and not target.inputs.draws):
        if can_be_split(*parts) and not target.inputs.draws:
            return _case_by_case(target, effort)
        if parts.has(Where):
            return _along_lines(target, effort)
    if count > 1 and not effort.by_quadrature and (ratio := _as_one_ratio(target)):
        return shares_of(ratio, effort)
    reduced = in_fewer_inputs(target, MOST_DIMENSIONS if effort.by_quadrature else 1)
    if len(reduced.inputs.symbols) < count:
        return shares_of(reduced, effort)
    if count == 1 and not effort.by_quadrature and (exact := exact_shares(target)):
        return exact
    partition = Partition(target)
    try:
        return _solving_for_one_input(partition, effort) if partition.is_affordable else _along_lines(target, effort)
    except OverBudget:
        return _along_lines(target, effort)


def _case_by_case(target: Target, effort: Effort) -> Shares:
    cases = cases_of(target.expression, target.inputs, target.conditions)
    parts = [shares_of(Target.of(expression, target.inputs, conditions), effort) for expression, conditions in cases]
    shares = reduce(Shares.plus, parts, Shares())
    if not target.conditions:
        return shares
    return shares._replace(absent=estimate.difference(estimate.ONE, estimate.total(*shares.signs)))


def _require_few_inputs(target: Target, effort: Effort) -> None:
    count = len(target.inputs.symbols)
    if effort.by_quadrature and count > MOST_DIMENSIONS and not target.inputs.draws:
        raise SymbifError(
            f"Quadrature serves up to {MOST_DIMENSIONS} inputs, and this has {count}. Use the default method."
        )


def _along_lines(target: Target, effort: Effort) -> Shares:
    _require_few_inputs(target, effort)
    if not target.inputs.symbols:
        return Shares.of_sign(float(target.function({}, 1)[0][0]))
    outcomes = sign_outcomes(target)
    goal = usual_goal(outcomes, effort.tolerance, effort.by_quadrature)
    if target.expression is not None and effort.tolerance is None and len(target.inputs.symbols) == MOST_DIMENSIONS:
        # A smooth boundary yields to quadrature across the lines far sooner than to Sobol' points.
        goal = Goal(1e-6, 1e-3)
        nested = probabilities(outcomes, goal._replace(work=goal.work / 2), effort.seed, by_quadrature=True)
        if (nested.error <= goal.allowed(np.where(nested.value > 0, nested.value, 1.0))).all():
            return Shares.measured(nested, possible_signs(target))
    found = probabilities(outcomes, goal, effort.seed, effort.by_quadrature)
    return Shares.measured(found, possible_signs(target), 0.0 if target.inputs.draws else effort.tolerance or 0.0)


def _solving_for_one_input(partition: Partition, effort: Effort) -> Shares:
    target = partition.target
    count = len(target.inputs.symbols)
    possible = possible_signs(target)
    _require_few_inputs(target, effort)
    if target.inputs.draws:
        if len(target.inputs.drawn) == count:
            return _along_lines(target, effort)
        return Shares.measured(_over_draws(partition, effort.seed), possible)
    inputs = ordered_for(partition, target.inputs)
    if count <= MOST_DIMENSIONS:
        tolerance = effort.tolerance or _QUADRATURE_TOLERANCES[count - 1]
        return Shares.measured(by_nested_quadrature(partition, inputs, tolerance), possible, tolerance)
    tolerance = effort.tolerance or _SOBOL_TOLERANCE
    wanted = [sign for sign in possible if sign is not Sign.ZERO]
    found = by_sections(partition, inputs, wanted, tolerance, effort.seed)
    # Where many inputs matter alike, lines along the gradient are far better than those along one axis.
    outcomes = sign_outcomes(target)
    goal = usual_goal(outcomes, effort.tolerance)
    if found.error[wanted].max() > goal.absolute:
        other = probabilities(outcomes, goal._replace(work=goal.work / 4), effort.seed)
        agree = (np.abs(other.value - found.value) <= other.error + found.error)[wanted].all()
        found = other if agree and (other.error <= found.error)[wanted].all() else found
    return Shares.measured(found, possible, tolerance)


def _over_draws(partition: Partition, seed: int) -> Probabilities:
    """For each row, one other input is solved for. Any further ones are sampled a few times."""
    inputs = ordered_for(partition, partition.target.inputs)
    assert inputs.draws
    columns = {symbol: inputs.draws.columns[symbol] for symbol in inputs.drawn}
    repeats = 8 if len(inputs.symbols) > len(columns) + 1 else 1
    scores = np.random.default_rng(seed).standard_normal((repeats, len(inputs.draws), len(inputs.symbols) - 1))
    shares = [Section(partition, inputs)(inputs.from_scores(z) | columns, z)[0] for z in scores]
    return mean_over_draws(np.mean(shares, axis=0), inputs.draws)


def possible_signs(target: Target) -> list[Sign]:
    """The labels that the quantity's form allows. 0 is among them only if it is identically 0."""
    expression = target.expression
    if expression is None:
        return [Sign.POSITIVE, Sign.NEGATIVE, Sign.ABSENT]
    signs = [Sign.POSITIVE, Sign.NEGATIVE]
    if not expression.free_symbols:
        signs = [Sign.ZERO if expression == 0 else signs[bool(expression.is_negative)]]
    return signs + [Sign.ABSENT] * bool(target.conditions)


def _as_one_ratio(target: Target) -> Target | None:
    """The sign of a − b is that of a/b − 1 for positive b, and a/b may have an exact law."""
    expression = target.expression
    inputs = target.inputs
    if expression is None or target.conditions or not expression.is_Add or len(expression.args) != 2:
        return None
    for first, second in (expression.args, expression.args[::-1]):
        number, rest = second.as_coeff_Mul()
        powers = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(rest) if factor.free_symbols]
        if all(base.is_Symbol and inputs.marginals[base].knots[0] >= 0 for base in powers):
            reduced = in_fewer_inputs(Target.of(first / rest + number, inputs), 1)
            if len(reduced.inputs.symbols) == 1 and rest.as_independent(*inputs.symbols)[0].is_positive:
                return reduced
    return None


def require_real(expressions: list[sp.Expr], inputs: Inputs, is_ode: bool = False) -> None:
    """Refuse a part in the random inputs alone that is not real on all of their range.

    An ODE's rates may fail where no method goes, as a published model's do once every parameter is lognormal.
    """
    for expression in expressions:
        for node, condition in real_conditions(expression).items():
            if condition.free_symbols <= inputs.marginals.keys():
                outside = shares_of(Target.of(condition, inputs), Effort(1e-4)).negative
                if is_ode and outside.value + outside.error < _NEVER_MET:
                    continue
                if outside.value > 0 or (outside.exact is not None and outside.exact != 0):
                    size = f"probability {outside.value:.4g}" if outside.value else "a probability too small for floats"
                    raise SymbifError(
                        f"{node} is not real where {condition} < 0, which has {size}. "
                        "Give its inputs distributions that stay in range, such as TruncatedNormal, or narrower ones."
                    )
