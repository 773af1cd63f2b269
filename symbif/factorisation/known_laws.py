"""Replacing subexpressions of known law by one new input each.

A rewrite is kept only if the old inputs then vanish from every expression, so one that occurs twice is never taken
for two independent ones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import sympy as sp

from symbif.distributions import families
from symbif.distributions.distribution import Distribution, distribution
from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import Marginal
from symbif.expressions.factoring import factor_powers, factored
from symbif.expressions.program import by_name, written_size

_LARGEST = 2000
"""Nodes. Each rule visits every term of every sum, and in a formula this long no input occurs in one sum alone."""
_LARGEST_EXPONENT = 690
"""Of e. An input's values end at 1e300, so a lognormal one must have all but 1e-19 of its mass below that."""


@dataclass(frozen=True)
class Rewritten:
    """Expressions in which new inputs stand for subexpressions, with the law of all inputs."""

    expressions: tuple[sp.Expr, ...]
    inputs: Inputs
    meanings: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """What each new input stands for, in the original ones."""

    def nodes(self, kind: type) -> list[sp.Expr]:
        """The subexpressions of this type, in a fixed order."""
        found = set().union(*(expression.atoms(kind) for expression in self.expressions))
        return sorted(found, key=sp.default_sort_key)

    def distribution_of(self, node: sp.Expr) -> Distribution | None:
        """The node's distribution if it is an independent input of a known family, and else None."""
        marginal = self.inputs.marginals.get(node)
        return marginal if isinstance(marginal, Distribution) and self.inputs.is_independent(node) else None

    def random_in(self, node: sp.Expr) -> list[sp.Symbol]:
        """The inputs that occur in the node, in the order of their names."""
        return by_name(node.free_symbols & self.inputs.marginals.keys())

    def uses(self, symbol: sp.Symbol) -> int:
        """How often the symbol occurs in all the expressions."""
        return sum(expression.count(symbol) for expression in self.expressions)

    def after(
        self, rewrite: Callable[[sp.Expr], sp.Expr], new: dict[sp.Symbol, tuple[sp.Expr, Marginal]]
    ) -> "Rewritten | None":
        """The state after a rewrite, or None if an input that it replaces still occurs.

        `new` gives the meaning and the law of each input that the rewrite brings in.
        """
        expressions = tuple(map(rewrite, self.expressions))
        old = {symbol for meaning, _ in new.values() for symbol in self.random_in(meaning)}
        if any(expression.free_symbols & old for expression in expressions):
            return None
        inputs = self.inputs
        meanings = dict(self.meanings)
        for symbol, (meaning, marginal) in new.items():
            inputs = inputs.adding(symbol, marginal)
            meanings[symbol] = meaning.xreplace(self.meanings)
        return Rewritten(expressions, inputs, meanings)

    def new_symbol(self, offset: int = 0) -> sp.Symbol:
        """A symbol for a new input, with a name that no model can use."""
        taken = [int(symbol.name[1:]) for symbol in self.inputs.marginals if symbol.name.startswith("#")]
        return sp.Symbol(f"#{max(taken, default=0) + 1 + offset}", real=True)


Rule = Callable[[Rewritten], Iterator[Rewritten | None]]


def with_known_laws(expressions: Sequence[sp.Expr], inputs: Inputs, *more_rules: Rule) -> Rewritten:
    """The expressions rewritten until no rule applies. Very long ones are left as they are."""
    state = Rewritten(tuple(expressions), inputs)
    if sum(map(written_size, expressions)) > _LARGEST:
        return state
    rules = (_like_terms, _sums, _logs_and_exponentials, _shares, *more_rules)
    while following := next(filter(None, chain.from_iterable(rule(state) for rule in rules)), None):
        state = following
    return state


def _as_gamma(state: Rewritten, node: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The shape and scale of a power of one input, read off its Mellin transform."""
    base, exponent = node.as_base_exp()
    law = state.distribution_of(base)
    signed = law.transform if law else None
    if (
        not signed
        or not signed.positive
        or (signed.negative and not (exponent.is_even and signed.negative == signed.positive))
    ):
        return None
    (_, scale, kernels), *others = signed.positive.terms
    if others or len(kernels) != 1 or kernels[0].kind != "gamma" or kernels[0].power * exponent != 1:
        return None
    return kernels[0].a, scale**exponent


def _summands(state: Rewritten, total: sp.Expr) -> list[list[tuple[sp.Expr, sp.Expr]]]:
    """Groups of (weight, variable) in a sum that add up to a gamma, or to a normal, times a common cofactor."""
    groups: dict[tuple[sp.Expr, sp.Expr | None], list[tuple[sp.Expr, sp.Expr]]] = {}
    for term in total.args:
        weight, random = term.as_independent(*state.inputs.symbols, as_Add=False)
        for factor in sp.Mul.make_args(random):
            law = state.distribution_of(factor)
            gamma = _as_gamma(state, factor)
            if gamma:
                groups.setdefault((random / factor, weight * gamma[1]), []).append((1 / gamma[1], factor))
            elif law and law.family is families.NORMAL:
                groups.setdefault((random / factor, None), []).append((weight, factor))
    # One input in two terms, as in πa − 3a, is not two independent ones. `_like_terms` collects those first.
    distinct = [
        group for group in groups.values() if len({state.random_in(term)[0] for _, term in group}) == len(group)
    ]
    return [group for group in distinct if len(group) > 1]


def _like_terms(state: Rewritten) -> Iterator[Rewritten | None]:
    """πa − 3a as (π − 3)a. SymPy itself collects only rational weights."""
    for total in state.nodes(sp.Add):
        weights: dict[sp.Expr, list[sp.Expr]] = {}
        for term in total.args:
            weight, random = term.as_independent(*state.inputs.symbols, as_Add=False)
            weights.setdefault(random, []).append(weight)
        if any(random != 1 and len(alike) > 1 for random, alike in weights.items()):
            collected = sp.Add(*(sp.Add(*alike) * random for random, alike in weights.items()))
            yield Rewritten(
                tuple(e.xreplace({total: collected}) for e in state.expressions), state.inputs, state.meanings
            )


def _sums(state: Rewritten) -> Iterator[Rewritten | None]:
    """Gammas of one rate, and normals."""
    for total in state.nodes(sp.Add):
        for group in _summands(state, total):
            lone = [(weight, variable) for weight, variable in group if state.uses(state.random_in(variable)[0]) == 1]
            yield from (_summed(state, members) for members in (group, lone) if len(members) > 1)


def _summed(state: Rewritten, members: list[tuple[sp.Expr, sp.Expr]]) -> Rewritten | None:
    gammas = [_as_gamma(state, variable) for _, variable in members]
    if all(gammas):
        law = distribution(families.GAMMA, sum(gamma[0] for gamma in gammas if gamma), 1)
    else:
        normals = [
            (weight, *known.arguments) for weight, variable in members if (known := state.distribution_of(variable))
        ]
        spread = sp.sqrt(sum((weight * sd) ** 2 for weight, _, sd in normals))
        if not spread.is_positive:
            return None
        law = distribution(families.NORMAL, sum(weight * mean for weight, mean, _ in normals), spread)
    symbol = state.new_symbol()
    terms = [weight * variable for weight, variable in members]

    def gathered(total: sp.Expr) -> sp.Expr:
        remaining = list(total.args)
        for cofactor in [term / terms[0] for term in total.args if term.has(members[0][1])]:
            parts = [cofactor * term for term in terms]
            if all(part in remaining for part in parts):
                remaining = [term for term in remaining if term not in parts] + [cofactor * symbol]
        return sp.Add(*remaining)

    return state.after(lambda e: e.replace(lambda node: node.is_Add, gathered), {symbol: (sp.Add(*terms), law)})


def _shares(state: Rewritten) -> Iterator[Rewritten | None]:
    """For gammas of one rate, a/(a + b) is a Beta that is independent of a + b."""
    for total in state.nodes(sp.Add):
        for group in _summands(state, total):
            gammas = [gamma for _, variable in group if variable.is_Symbol and (gamma := _as_gamma(state, variable))]
            if len(gammas) == len(group) == len(total.args) == 2:
                (k, a), (m, b) = group
                share = state.new_symbol()
                whole = state.new_symbol(1)
                new: dict[sp.Symbol, tuple[sp.Expr, Marginal]] = {
                    share: (
                        factored(k * a / (k * a + m * b)),
                        distribution(families.BETA, gammas[0][0], gammas[1][0], 0, 1),
                    ),
                    whole: (k * a + m * b, distribution(families.GAMMA, gammas[0][0] + gammas[1][0], 1)),
                }
                change = {a: share * whole / k, b: (1 - share) * whole / m}
                result = state.after(lambda e, change=change: _tidied(e.xreplace(change)), new)  # type: ignore[misc]
                bases = [base for e in result.expressions for base, _ in factor_powers(e)] if result else []
                if not any(base.has(share) and base.has(whole) for base in bases):
                    yield result


def _tidied(expression: sp.Expr) -> sp.Expr:
    return expression.replace(lambda node: node.is_Add, factored)


def _logs_and_exponentials(state: Rewritten) -> Iterator[Rewritten | None]:
    """exp of a normal, log of a lognormal, and products of lognormals."""
    symbol = state.new_symbol()
    for node in state.nodes(sp.exp):
        for variable in state.random_in(node):
            law = state.distribution_of(variable)
            slope = node.args[0].diff(variable)
            rest = sp.expand_mul(node.args[0] - slope * variable)
            if law and law.family is families.NORMAL and slope.is_number and slope != 0 and not rest.has(variable):
                mean, sd = law.arguments
                if (abs(slope) * (abs(mean) + 9 * sd) - _LARGEST_EXPONENT).is_positive:
                    continue
                result = distribution(families.LOG_NORMAL, slope * mean, abs(slope) * sd)
                yield swapped(state, node, symbol * sp.exp(rest), sp.exp(slope * variable), result)
    for node in state.nodes(sp.log):
        law = state.distribution_of(node.args[0])
        if law and law.family is families.LOG_NORMAL:
            yield swapped(state, node, symbol, node, distribution(families.NORMAL, *law.arguments))
    for node in state.nodes(sp.Mul):
        powers = [
            (base, power, known) for base, power in lone_powers(state, node) if (known := state.distribution_of(base))
        ]
        logs = [(base, power, *law.arguments) for base, power, law in powers if law.family is families.LOG_NORMAL]
        if len(logs) > 1:
            meaning = sp.Mul(*(base**power for base, power, _, _ in logs))
            mu = sum(p * mu for _, p, mu, _ in logs)
            variance = sum((p * sigma) ** 2 for _, p, _, sigma in logs)
            law = distribution(families.LOG_NORMAL, mu, sp.sqrt(variance))
            yield swapped(state, node, node / meaning * symbol, meaning, law)


def lone_powers(state: Rewritten, node: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr]]:
    """The factors of a product that are powers of an input which occurs nowhere else."""
    powers = [factor.as_base_exp() for factor in node.args if factor.is_Pow or factor.is_Symbol]
    return [
        (base, power)
        for base, power in powers
        if base in state.inputs.marginals and power.is_number and state.uses(base) == 1
    ]


def swapped(state: Rewritten, node: sp.Expr, replacement: sp.Expr, meaning: sp.Expr, law: Marginal) -> Rewritten | None:
    """The state with `node` replaced, where the next new symbol has this meaning and law. None as for `after`."""
    return state.after(lambda e: e.xreplace({node: replacement}), {state.new_symbol(): (meaning, law)})
