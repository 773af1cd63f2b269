"""The probability of each labelled outcome: the one entry for the sign of c, for existence, and for `risk`."""

import numpy as np

from symbif.integration.lines.quadrature import across_lines, along_a_line_for_each, along_one_line
from symbif.integration.lines.sampling import by_line_sampling
from symbif.integration.outcomes import WORK, Goal, Outcomes, Probabilities
from symbif.integration.sampling.monte_carlo import by_draws

_MOST_FOR_QUADRATURE = 2
"""Inputs. In three, lines through Sobol' points reach five digits sooner."""
_PATIENCE = 10
"""A tolerance that the user asks for gets this many times the usual work."""


def goal_for(tolerance: float) -> Goal:
    """The goal for the user's relative tolerance. A rare label's work grows only as that tightens."""
    for_rare = min(Goal(0, 0).work_for_rare * max(1, 1e-2 / tolerance), _PATIENCE * WORK)
    return Goal(tolerance, tolerance, _PATIENCE * WORK, for_rare)


def usual_goal(outcomes: Outcomes, tolerance: float | None, by_quadrature: bool = False) -> Goal:
    """The goal for the user's relative tolerance, or without one, what is reached quickly in so many inputs."""
    if tolerance is not None:
        return goal_for(tolerance)
    depth = len(outcomes.inputs.symbols)
    if depth <= _MOST_FOR_QUADRATURE:
        return Goal(1e-10, 1e-8) if depth == 1 else Goal(2e-9, 1e-7)
    return Goal(1e-6, 1e-3, 2 * WORK) if by_quadrature else Goal(3e-5, 1e-2)


def probabilities(outcomes: Outcomes, goal: Goal, seed: int, by_quadrature: bool = False) -> Probabilities:
    """The probability of each label with its error, by the method that suits the inputs."""
    depth = len(outcomes.inputs.symbols)
    if depth == 0:
        value = np.eye(outcomes.count + 1)[outcomes.classify({}, 1).labels[0]]
        return Probabilities(value, 0 * value, "no random input")
    if outcomes.inputs.draws:
        return by_draws(outcomes, seed)
    if depth == 1:
        return along_one_line(outcomes, goal)
    if depth == 2 and goal.cases:
        return along_a_line_for_each(outcomes, goal, *goal.cases)
    if (depth <= _MOST_FOR_QUADRATURE or by_quadrature) and not goal.cases:
        return across_lines(outcomes, goal, seed)
    return by_line_sampling(outcomes, goal, seed)
