"""The error of the methods that work from moments: their distance from what held-out points say.

The next degree or precision is no guide to it, since a density that is fitted to a few moments may be wrong at every
degree. These references cost a few thousand evaluations, and are good to about 1e-3.
"""

from symbif.core.estimate import Estimate
from symbif.integration.integrator import probabilities
from symbif.integration.outcomes import Goal
from symbif.integration.sampling.monte_carlo import by_draws, by_sobol_points
from symbif.integration.sampling.sobol import UNSEEN
from symbif.integration.shares import Shares
from symbif.integration.signs import Sign, sign_outcomes
from symbif.integration.target import Target
from symbif.methods.moments.sparse import SparseExpansion
from symbif.methods.probability import possible_signs

_GOAL = Goal(3e-4, 1.0, 2e5)
"""For the signs of a sparse expansion, which is itself only good to about this."""


def held_out_shares(target: Target, seed: int) -> Shares:
    """The probability of each sign, counted on Sobol' points or on the draws."""
    outcomes = sign_outcomes(target)
    if target.inputs.draws:
        return Shares.measured(by_draws(outcomes, seed), possible_signs(target))
    if target.expression is not None:
        power = 11
    elif target.cost < 4:
        power = 8
    else:
        power = 6
    return Shares.measured(by_sobol_points(outcomes, power, seed), possible_signs(target))


def shares_of_expansion(expansion: SparseExpansion, seed: int, method: str) -> Shares:
    """The probability of each sign of a sparse expansion, with the chance of a wrong sign in the error.

    An absence that no point has seen is not ruled out, and is not part of the other errors.
    """
    found = probabilities(sign_outcomes(expansion.in_scores()), _GOAL, seed)
    found = found._replace(error=found.error + expansion.sign_error(), method=method)
    shares = Shares.measured(found, [Sign.POSITIVE, Sign.NEGATIVE])
    return shares._replace(absent=Estimate(0.0, UNSEEN / (2 * len(expansion.held_out)), method))


def with_errors(values: list[float], reference: Shares, method: str) -> Shares:
    """Shares from the `values` of the signs and of absence, with their distances from the reference in the errors."""

    def measured(value: float, other: Estimate) -> Estimate:
        if other.exact == 0 and not value:
            return other
        return Estimate(float(value), abs(value - other.value) + other.error + 1e-15, method)

    positive, negative, zero, absent = map(measured, values, (*reference.signs, reference.absent))
    return Shares(positive, negative, zero, absent, reference.failed)
