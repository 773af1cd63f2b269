"""The default route to a probability: the cheapest for each independent group of inputs."""

from dataclasses import dataclass, replace
from functools import reduce

import sympy as sp

from symbif.core import estimate
from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.distributions.inputs import Inputs
from symbif.expressions.domain import real_conditions
from symbif.integration.partition import (
    ABSENT,
    NEGATIVE,
    POSITIVE,
    ZERO,
    ByFunction,
    FormulaPartition,
    Partition,
    as_function,
    partition_of,
)
from symbif.integration.quadrature import MOST_DIMENSIONS, OverBudget, shares_by_quadrature
from symbif.integration.sampling import shares_by_draws, shares_by_sampling
from symbif.integration.section import ordered_for
from symbif.integration.shares import Shares
from symbif.integration.sobol import shares_by_sobol
from symbif.integration.target import Target
from symbif.laws.choice import default_samples, in_fewer_inputs
from symbif.methods.one_input import exact_shares
from symbif.methods.signs import independent_groups, undecided_conditions


@dataclass
class Engine:
    """`method` is "auto" or "quadrature". `aim` becomes the loosest tolerance that an integral was given."""

    method: str = "auto"
    tolerance: float | None = None
    seed: int = 0
    aim: float = 0.0

    def shares(self, target: Target) -> Shares:
        if target.expression is None:
            return self._integrated(ByFunction(target)) if target.inputs.symbols else _at_the_only_point(target)
        sign, groups = independent_groups(target)
        return reduce(Shares.times, map(self._of_group, groups), Shares.of_sign(float(sign)))

    def not_all_positive(self, expressions: tuple[sp.Expr, ...], target: Target, inputs: Inputs) -> Estimate:
        """The probability that the target exists and some expression is not positive."""
        before, after = (Target.of(sp.S.One, inputs, target.conditions + more) for more in ((), expressions))
        if undecided_conditions(before) == undecided_conditions(after):
            return estimate.ZERO
        absent, either = self.shares(before).absent, self.shares(after).absent
        difference = estimate.total(either, estimate.times(Estimate.exactly(-1), absent))
        return (
            difference
            if difference.value > difference.error
            else replace(difference, value=0.0, error=2 * difference.error)
        )

    def _of_group(self, target: Target) -> Shares:
        target.require_numbers()
        if len(target.inputs.symbols) > 1 and self.method != "quadrature" and (ratio := _as_one_ratio(target)):
            return self.shares(ratio)
        reduced = in_fewer_inputs(target, 3 if self.method == "quadrature" else 1)
        if len(reduced.inputs.symbols) < len(target.inputs.symbols):
            return self.shares(reduced)
        if len(target.inputs.symbols) == 1 and self.method != "quadrature" and (exact := exact_shares(target)):
            return exact
        try:
            return self._integrated(partition_of(target))
        except OverBudget:
            return self._integrated(as_function(target))

    def _integrated(self, partition: Partition) -> Shares:
        target, costly = partition.target, isinstance(partition, ByFunction)
        count, possible = len(target.inputs.symbols), possible_labels(target)
        if target.inputs.draws:
            value, error, size = shares_by_draws(partition, self.seed)
            return Shares.measured(
                value, error, f"{len(target.inputs.draws):,} draws, worth {size:,.0f} independent ones", possible
            )
        if self.method == "quadrature" and count > MOST_DIMENSIONS:
            raise SymbifError(
                f"Quadrature serves up to {MOST_DIMENSIONS} inputs, and this has {count}. Use the default method."
            )
        inputs = ordered_for(partition, target.inputs)
        if count <= MOST_DIMENSIONS - (target.expression is None and self.method == "auto"):
            rough = (1e-8, 1e-8 if target.cost < 10 else 1e-5, 1e-6 if target.cost < 1 else 1e-3)
            usual = rough if costly else (1e-10, 1e-10, 1e-8)
            value, error = shares_by_quadrature(partition, inputs, self._aim_at(usual[count - 1]))
            return Shares.measured(
                value, error, "root finding" if count == 1 else f"quadrature in {count} variables", possible
            )
        wanted = [label for label in possible if label != ZERO and not (costly and label == ABSENT)]
        value, error, weighted = shares_by_sobol(
            partition, inputs, wanted, self._aim_at(1e-2 if costly else 1e-3), self.seed
        )
        return Shares.measured(value, error, "Sobol' points" + " with importance sampling" * weighted, possible)

    def _aim_at(self, usual: float) -> float:
        tolerance = self.tolerance or usual
        self.aim = max(self.aim, tolerance)
        return tolerance


def possible_labels(target: Target) -> list[int]:
    if target.expression is None:
        return [POSITIVE, NEGATIVE, ABSENT]
    signs = (
        [POSITIVE, NEGATIVE]
        if target.expression.free_symbols
        else [int(target.expression.is_negative) if target.expression != 0 else ZERO]
    )
    return signs + [ABSENT] * bool(target.conditions)


def _at_the_only_point(target: Target) -> Shares:
    return Shares.of_sign(float(target.function({}, 1)[0][0]))


def _as_one_ratio(target: Target) -> Target | None:
    """The sign of a − b is that of a/b − 1 for positive b, and a/b may have an exact law."""
    expression, inputs = target.expression, target.inputs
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


def sampled_shares(target: Target, samples: int | None, seed: int) -> Shares:
    """From the unfactored function alone."""
    possible = possible_labels(target)
    if target.inputs.draws:
        return Engine(seed=seed)._integrated(
            ByFunction(target) if target.expression is None else FormulaPartition(target)
        )
    samples = samples or default_samples(target)
    return Shares.measured(*shares_by_sampling(target, samples, seed), f"{samples:,} samples", possible)


def require_real(expressions: list[sp.Expr], inputs: Inputs) -> None:
    """Refuse a part in the random inputs alone that is not real on all of their range."""
    for expression in expressions:
        for node, condition in real_conditions(expression).items():
            if condition.free_symbols <= inputs.marginals.keys():
                outside: Estimate = Engine(tolerance=1e-4).shares(Target.of(condition, inputs)).negative
                if outside.value > 0 or (outside.exact is not None and outside.exact != 0):
                    raise SymbifError(
                        f"{node} is not real where {condition} < 0, which has probability {outside.value:.4g}. "
                        "Give its inputs distributions that stay in range, such as TruncatedNormal or LogNormal."
                    )
