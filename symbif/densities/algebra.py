"""Finding the density of a formula in independent inputs, by taking it apart until each part has one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import reduce

import sympy as sp

from symbif.densities.convolution import extreme_of, product_of, sum_of
from symbif.densities.image import image
from symbif.densities.integrals import T
from symbif.densities.leaves import as_mellin_factor, of_family, of_product, truncated
from symbif.densities.pieces import Density, NoRule
from symbif.densities.structure import compositions, extremes, independent_groups, of_one_combination, separated
from symbif.distributions.distribution import Distribution
from symbif.distributions.inputs import Inputs
from symbif.factorisation.factors import Factorisation, factorise
from symbif.factorisation.known_laws import with_known_laws
from symbif.mellin.product import Product

_MOST_OPERATIONS = 80
"""In the formula. Longer ones that come from real models never have the structure that the rules need."""
_MOST_STEPS = 40
"""Parts whose density is sought, over all the ways of taking the formula apart."""
_MOST_TERMS = 12
"""Of a density that is to be multiplied by another. The table takes seconds to fail on a longer one."""


class Obstacle(NoRule):
    """The smallest part that has no rule, in the user's inputs, and why."""

    def __init__(self, part: sp.Expr, reason: str) -> None:
        super().__init__(part, reason)
        self.part = part
        self.reason = reason


def density_of(formula: sp.Expr, inputs: Inputs, conditions: Sequence[sp.Expr] = ()) -> Density:
    """The formula's density.

    Given that all the conditions are positive. It may hold an unevaluated integral. Raises `Obstacle`.
    """
    if inputs.used_by(formula, *conditions).ties:
        raise Obstacle(formula, "has inputs that depend on each other")
    return _Search(conditions, inputs).density(formula, inputs, {})


class _Search:
    def __init__(self, conditions: Sequence[sp.Expr], inputs: Inputs) -> None:
        self.steps = 0
        self.conditions: dict[sp.Symbol, list[sp.Expr]] = {}
        for condition in conditions:
            symbols = inputs.used_by(condition).symbols
            if len(symbols) != 1:
                raise Obstacle(condition, "must be positive for the bifurcation to exist, which ties its inputs")
            self.conditions.setdefault(symbols[0], []).append(condition)

    def density(self, formula: sp.Expr, inputs: Inputs, meanings: dict[sp.Symbol, sp.Expr]) -> Density:
        """The first closed form that a rule gives, or else the first integral."""
        self.steps += 1
        original = formula.xreplace(meanings)
        if self.steps > _MOST_STEPS or sp.count_ops(formula) > _MOST_OPERATIONS:
            raise Obstacle(original, "is too long for the rules")
        if formula.is_Symbol:
            return self._leaf(formula, inputs)
        integral, obstacle = None, None
        for attempt in self._attempts(formula, inputs, meanings):
            try:
                found = attempt()
            except Obstacle as inner:
                obstacle = obstacle or inner
            except NoRule:
                obstacle = obstacle or Obstacle(original, "needs more pieces or terms than a formula can hold")
            else:
                if found.obstacle is None:
                    return found
                integral = integral or found
        if integral:
            return integral
        if len(inputs.used_by(formula).symbols) == 1:
            raise obstacle or Obstacle(original, "has no inverse in formulas")
        raise obstacle or Obstacle(original, "does not split into independent parts")

    def _leaf(self, symbol: sp.Symbol, inputs: Inputs) -> Density:
        law = inputs.marginals[symbol]
        if not isinstance(law, Distribution):
            raise Obstacle(symbol, "has a distribution that is known only in numbers")
        density = of_family(law)
        for condition in self.conditions.get(symbol, ()):
            try:
                density = truncated(density, condition.xreplace({symbol: T}))
            except NoRule:
                raise Obstacle(condition, "must be positive, and its zeros have no formula") from None
        return density

    def _attempts(
        self, formula: sp.Expr, inputs: Inputs, meanings: dict[sp.Symbol, sp.Expr]
    ) -> Iterator[Callable[[], Density]]:
        """Each is called before the next is made."""
        conditions = [own for symbol, owns in self.conditions.items() if formula.has(symbol) for own in owns]
        known = with_known_laws([formula, *conditions], inputs)
        if known.meanings:
            more = {symbol: meaning.xreplace(meanings) for symbol, meaning in known.meanings.items()}
            yield lambda: self.density(known.expressions[0], known.inputs, meanings | more)
            return
        formula = known.expressions[0]
        random = set(inputs.used_by(formula).symbols)
        original = formula.xreplace(meanings)

        def part(inner: sp.Expr) -> Density:
            return self.density(inner, inputs, meanings)

        for first, second, is_maximum in extremes(formula, random):
            yield lambda: extreme_of(part(first), part(second), is_maximum)  # noqa: B023
        if formula.is_Add and len(independent_groups(formula.args, random)) > 1:
            yield lambda: _sum(formula, random, part, original)
            return
        if len(random) > 1:
            factorisation = factorise(formula, inputs, conditions)
            if len(factorisation.factors) > 1:
                yield lambda: self._product(factorisation, meanings, original)
                return
        for outer, inner in compositions(formula, random):
            yield lambda: image(part(inner), outer)  # noqa: B023
            break
        for outer, inner in of_one_combination(formula, random):
            yield lambda: self._through(outer, part(inner))  # noqa: B023
        if len(random) < 2:
            return
        spread = sp.expand(formula)
        if spread.is_Add and len(independent_groups(spread.args, random)) > 1:
            yield lambda: _sum(spread, random, part, original)
        elif (total := separated(formula, random)) is not None:
            yield lambda: _sum(total, random, part, original)
        elif (total := separated(1 / formula, random)) is not None:  # ab/(a + b)
            yield lambda: image(_sum(total, random, part, original), 1 / T)

    def _through(self, function: sp.Expr, density: Density) -> Density:
        """Of any function of t, one elementary step at a time."""
        if function == T:
            return density
        for outer, inner in compositions(function.xreplace({T: (own := sp.Dummy(real=True))}), {own}):
            return image(self._through(inner.xreplace({own: T}), density), outer)
        raise NoRule

    def _product(self, factorisation: Factorisation, meanings: dict[sp.Symbol, sp.Expr], original: sp.Expr) -> Density:
        meanings = meanings | {symbol: own.xreplace(meanings) for symbol, own in factorisation.meanings.items()}
        constant = factorisation.constant
        exact = tuple(factorisation.exact)

        def parts(factors: Sequence[sp.Expr]) -> list[Density]:
            return [self.density(factor, factorisation.inputs, meanings) for factor in factors]

        def multiplied(densities: list[Density]) -> Density:
            return image(reduce(lambda a, b: product_of(a, b, original), densities), constant * T)

        residuals = parts([factor.expression for factor in factorisation.residuals])
        if not residuals:
            with suppress(NoRule):
                return of_product(Product(constant, exact))
        found = None
        with suppress(NoRule):
            found = multiplied(residuals + parts([f.expression for f in factorisation.factors if f.power]))
            if found.obstacle is None:
                return found
        with suppress(NoRule):  # polynomial pieces have a Mellin transform, and so serve with any number of factors
            return of_product(Product(constant, (*map(as_mellin_factor, residuals), *exact)))
        if found is None and residuals and len(exact) > 1 and _is_short(together := Product(sp.S.One, exact)):
            found = multiplied([*residuals, of_product(together)])
        if found is None:
            raise NoRule
        return found


def _sum(total: sp.Expr, random: set[sp.Symbol], part: Callable[[sp.Expr], Density], original: sp.Expr) -> Density:
    terms = [sp.Add(*group) for group in independent_groups(total.args, random)]
    # A normal term comes last: the table cannot integrate the error functions that it leaves.
    densities = sorted(map(part, terms), key=_is_gaussian)
    return image(reduce(lambda a, b: sum_of(a, b, original), densities), T + (total - sp.Add(*terms)))


def _is_short(product: Product) -> bool:
    """Whether its density is. With a bounded factor, a gamma of whole shape n is written out in n terms."""
    terms = [term for sign in product.signs for term in product.terms(sign, _MOST_TERMS) or []]
    shapes = [kernel.a for term in terms for kernel in term.kernels if kernel.a.is_Integer]
    return len(terms) <= len(product.signs) or bool(max(shapes, default=0) <= _MOST_TERMS)


def _is_gaussian(density: Density) -> bool:
    exponents = [node.exp for piece in density.pieces for node in piece.formula.atoms(sp.exp)]
    return any(exponent.has(sp.Pow) for exponent in exponents)
