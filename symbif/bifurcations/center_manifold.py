"""The center manifold's expansion and the flow on it, with the bifurcation parameter as a variable."""

from dataclasses import dataclass
from itertools import product as combinations

import sympy as sp

from symbif.bifurcations.search import search
from symbif.core.errors import NoFormula, SymbifError
from symbif.core.kinds import Route
from symbif.expressions.balls import high_precision
from symbif.expressions.factoring import product, replaced
from symbif.expressions.fractions import Fraction
from symbif.model.model import Model
from symbif.reduction.algebraic.exact import ExactReduction
from symbif.reduction.candidate import ByName, Candidate
from symbif.reduction.classify import Classification
from symbif.reduction.series import Monomial

HIGHEST_ORDER = 30
"""The number of terms grows like its square or cube, and their size faster."""


@dataclass(frozen=True)
class CenterManifold:
    """Each state, and the amplitude's rate of change, as polynomials in `coordinates` and `offset`.

    coordinates: (u,), the component along the critical eigenvector; or (z, z̄) at a Hopf point, chosen so that the
        flow is in normal form.
    offset: the bifurcation parameter minus `value`. If that is 0, it is the parameter itself.
    """

    coordinates: tuple[sp.Symbol, ...]
    offset: sp.Symbol
    value: sp.Expr
    states: ByName
    flow: sp.Expr
    order: int
    scaling: str


def center_manifold(model: Model, order: int = 3) -> CenterManifold:
    """The expansion up to this total degree in the amplitude and the bifurcation parameter."""
    if not isinstance(order, int) or not 1 <= order <= HIGHEST_ORDER:
        raise SymbifError(f"The order must be a whole number from 1 to {HIGHEST_ORDER}, not {order!r}.")
    candidate = search(model, Route.SYMBOLIC).chosen()
    try:
        return _expand(model, candidate, order)
    except NoFormula as error:
        raise NoFormula(f"{error} Lower the order, or give more parameters a fixed value.") from None


@high_precision()
def _expand(model: Model, candidate: Candidate, order: int) -> CenterManifold:
    assert candidate.formulas and isinstance(candidate.classification, Classification)
    system = candidate.system

    def stated(expression: sp.Expr) -> sp.Expr:
        return model.names.as_stated(replaced(expression, system.named_kinks))

    exact = ExactReduction(system, candidate.formulas, candidate.classification, candidate.probes, projected=True)
    manifold = exact.manifold
    hopf = exact.linear.hopf
    value = exact.tidy(exact.point[system.parameter])
    taken = set(model.names.roles)
    name = _unused(("z", "w", "A") if hopf else ("u", "v", "w"), taken)
    coordinates = (sp.Symbol(name), sp.Symbol(f"{name}bar"))[: 1 + hopf]
    offset = stated(system.parameter) if value == 0 else sp.Symbol(_unused(("mu", "nu", "delta"), taken))

    def term(coefficient: Fraction, monomial: Monomial, amplitudes: int) -> sp.Expr:
        real = manifold.real(coefficient)
        powers = sp.Mul(*(variable**power for variable, power in zip((*coordinates, offset), monomial)))
        parts = [stated(exact.scaled(exact.tidy(part), amplitudes)) for part in (real, coefficient - real)]
        return product(sp.Add(*parts), powers)

    monomials = [m for m in combinations(range(order + 1), repeat=2 + hopf) if 0 < sum(m) <= order]
    states = {state: [stated(exact.tidy(exact.point[state]))] for state in system.states}
    flow = [sp.I * stated(exact.frequency()) * coordinates[0]]
    for monomial in sorted(monomials, key=sum):
        for terms, coefficient in zip(states.values(), manifold.shape(monomial)):
            terms.append(term(coefficient, monomial, sum(monomial[:-1])))
        if monomial != manifold.amplitude and manifold.is_resonant(monomial):
            flow.append(term(manifold.flow(monomial), monomial, sum(monomial[:-1]) - 1))
    expansions = ByName({stated(state): sp.Add(*terms) for state, terms in states.items()})
    scaling = system.scaling or system.states[candidate.classification.state].name
    return CenterManifold(coordinates, offset, stated(value), expansions, sp.Add(*flow), order, scaling)


def _unused(choices: tuple[str, ...], taken: set[str]) -> str:
    names = (*choices, *(f"{choices[0]}{number}" for number in range(1, len(taken) + 2)))
    return next(name for name in names if name not in taken and name.replace("mu", "μ") not in taken)
