"""The law of a formula from the algebra of densities, once it has passed its checks, or the reason why it has none."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp

from symbif.core.formula_text import formula_text
from symbif.densities.algebra import Obstacle, density_of
from symbif.densities.checks import agrees
from symbif.densities.image import stand_ins
from symbif.densities.implicit import Parametric, SolvedIntegral, implicit_form
from symbif.densities.integrals import T
from symbif.densities.pieces import Density, NoRule, Piece, Pieces, X, as_piecewise
from symbif.densities.values import can_be_evaluated
from symbif.distributions.distribution import Distribution
from symbif.distributions.inputs import Inputs
from symbif.expressions.factoring import renamed
from symbif.expressions.graph import EPSILON
from symbif.expressions.program import written_size
from symbif.factorisation.factors import factorise
from symbif.integration.target import Target
from symbif.laws.formula import FormulaLaw
from symbif.laws.law import ExactForm, Law, in_user_terms
from symbif.mellin.barnes import S, mellin_barnes
from symbif.methods.probability import Effort, shares_of
from symbif.methods.signs import undecided_conditions

_LARGEST_WRITTEN_OUT = 40
"""A larger shape is carried as a symbol, or SymPy would write out numbers such as Γ(900)."""
_TYPICAL_LEVELS = (0.2, 0.55, 0.9)
"""Of the quantiles at which a formula is checked. The median is avoided, since it is often a knot."""
_FEWEST_DIGITS = 6
"""Of the probability of existing, by which an exact form is divided."""
_LONGEST_NAMED = 70
"""Characters of a branch that a message spells out."""


class FormulaSearch:
    """The search for a closed-form density: its `law` if there is one, and otherwise the `reason` why not.

    `numeric_law_of` gives a law by quadrature or sampling, without this formula.
    """

    def __init__(
        self, target: Target, numeric_law_of: Callable[[Target], Law], stated: dict[sp.Symbol, sp.Expr]
    ) -> None:
        self._target = target
        self._stated = stated
        self._numeric_law_of = cache(numeric_law_of)
        self._inputs, self._hidden = _with_large_shapes_hidden(target.inputs)
        free = target.inputs.free_symbols | sp.Tuple(target.expression, *target.conditions).free_symbols
        self._stand_ins = stand_ins(*(free - target.inputs.marginals.keys()))

    @cached_property
    def _found(self) -> Density | Obstacle:
        try:
            return density_of(self._target.expression, self._inputs, undecided_conditions(self._target))
        except Obstacle as obstacle:
            return obstacle

    @cached_property
    def _reference(self) -> Law:
        target, values = self._target, self._stand_ins
        if values and target.expression is not None:
            marginals = {
                s: m.subs(values) if isinstance(m, Distribution) else m for s, m in target.inputs.marginals.items()
            }
            conditions = tuple(condition.xreplace(values) for condition in target.conditions)
            target = Target.of(
                target.expression.xreplace(values), replace(target.inputs, marginals=marginals), conditions
            )
        return self._numeric_law_of(target)

    def _checked(self, pieces: Pieces, function: str) -> Pieces | None:
        def with_values(own: Pieces, values: dict[sp.Symbol, sp.Expr]) -> Pieces:
            return [Piece(*(renamed(part, values) for part in piece)) for piece in own]

        pieces = with_values(pieces, self._hidden)
        reference = self._reference
        typical = np.quantile(reference.rough_sample(100), _TYPICAL_LEVELS)
        holds = agrees(with_values(pieces, self._stand_ins), lambda x: reference.evaluate(function, x), typical)
        return pieces if holds else None

    @cached_property
    def law(self) -> FormulaLaw | None:
        """The law, or None if the rules give no formula or it fails its checks."""
        density, target = self._found, self._target
        if isinstance(density, Obstacle) or density.obstacle is not None:
            return None
        if (pieces := self._checked(density.pieces, "pdf")) is None:
            return None

        def cdf() -> Pieces | None:
            with suppress(NoRule):
                return self._checked(density.cdf, "cdf")
            return None

        law = FormulaLaw(target, pieces, cdf, lambda: self._numeric_law_of(target), self._stated)
        # A sampled density is good to a few digits only, so the mass must vouch for the rest.
        needs_mass = not (self._reference.promise or self._stand_ins) and can_be_evaluated(pieces)
        return None if needs_mass and abs(law.mass() - 1) > 1e-6 else law

    def reason(self) -> str:
        """Why there is no closed form, as a clause for a message."""
        found = self._found
        if isinstance(found, Obstacle):
            return f"{_named(found.part)} {found.reason}"
        if found.obstacle is not None:
            return f"{_named(found.obstacle)} needs an integral that has no formula"
        return "the formula that the rules gave failed its check against quadrature"

    def explained(self, x: sp.Symbol) -> tuple[str, ExactForm | None]:
        """Why there is no closed form, and the plainest other exact form, if there is any."""
        target = self._target
        taken = {symbol.name for symbol in (x, *self._stand_ins, *target.inputs.symbols)}

        def written(part: Any) -> Any:
            """With the user's symbols and the true shapes, through a record and its tuples."""
            if isinstance(part, tuple):
                parts = tuple(map(written, part))
                return type(part)(*parts) if hasattr(part, "_fields") else parts
            if isinstance(part, dict):
                return {sign: written(own) for sign, own in part.items()}
            return in_user_terms(renamed(part, self._hidden | dummies), X, x, self._stated)

        dummies = {
            dummy: sp.Symbol(next(name for name in names if name not in taken), **dummy.assumptions0)
            for dummy, names in ((T, ("t", "u", "s", "tau", "t_0")), (S, ("s", "z", "w", "sigma", "s_0")))
        }
        conditions = undecided_conditions(target)
        form: ExactForm | None = None
        if not conditions:
            form = mellin_barnes(factorise(target.expression, self._inputs))
        if not form:
            form = self._implicit(conditions)
            if (convolution := self._convolution(np.inf if form is None else _length(form))) is not None:
                form = convolution
        return self.reason(), None if form is None else written(form)

    def _convolution(self, longest: float) -> sp.Expr | None:
        found = self._found
        if isinstance(found, Obstacle) or found.obstacle is None or written_size(as_piecewise(found.pieces)) > longest:
            return None
        pieces = self._checked(found.pieces, "pdf")
        return as_piecewise(pieces) if pieces else None

    def _implicit(self, conditions: tuple[sp.Expr, ...]) -> Parametric | SolvedIntegral | None:
        form = implicit_form(self._target.expression, self._inputs, conditions)
        if form is None or not conditions:
            return form
        if self._stand_ins:
            return None
        exists = shares_of(Target.of(sp.S.One, self._target.inputs, conditions), Effort()).positive
        digits = -np.log10(exists.error / exists.value + EPSILON) if exists.value else 0
        if digits < _FEWEST_DIGITS:
            return None
        return form._replace(constant=form.constant / sp.Float(exists.value, int(digits)))


def _length(form: Parametric | SolvedIntegral) -> int:
    """Of the longest convolution that is to be preferred. Limits that are written out are worth twice the length."""
    return 0 if isinstance(form, Parametric) else 2 * written_size(form.expression)


def _named(branch: sp.Expr) -> str:
    if sp.count_ops(branch) < _LONGEST_NAMED and len(text := formula_text(branch)) <= _LONGEST_NAMED:
        return f"the branch {text}"
    return f"the branch in {', '.join(sorted(symbol.name for symbol in branch.free_symbols))}"


def _with_large_shapes_hidden(inputs: Inputs) -> tuple[Inputs, dict[sp.Symbol, sp.Expr]]:
    hidden: dict[sp.Symbol, sp.Expr] = {}
    marginals = {
        symbol: law.with_large_shapes_hidden(_LARGEST_WRITTEN_OUT, hidden) if isinstance(law, Distribution) else law
        for symbol, law in inputs.marginals.items()
    }
    return replace(inputs, marginals=marginals), hidden
