"""Labelled outcomes whose realisations take milliseconds each, so that a few hundred must do.

Label 0 is what is left. A pilot gives one direction across the others' boundary, and lines along it have a coarse grid.
With two inputs the lines are evenly spaced, since the trapezoidal rule converges geometrically under a normal weight
(Trefethen and Weideman, doi 10.1137/130932132). With more they pass through Sobol' points. Where no lines can be
afforded, the pilot's points are counted.
"""

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.integrator import probabilities
from symbif.integration.lines.directions import frame, gradient
from symbif.integration.lines.labels import Lines, LineTolerance, grid, stretches_of
from symbif.integration.outcomes import Goal, Outcomes, Probabilities, completed
from symbif.integration.sampling.monte_carlo import binomial_error
from symbif.integration.sampling.sobol import REPLICATES, UNSEEN, largest_jump, mean_and_error, sobol_scores

_FIRST_POWER = 1
"""Of two, of the pilot's points in each replicate."""
_ALONG_A_LINE = 15
"""Realisations: its grid, and a boundary or two."""
_SPACING = {1: 0.4}
_OTHERWISE_SPACING = 1.0
"""Of a line's grid, in normal scores, by the number of inputs."""
_FIRST_GAP = 1.0
"""Between the lines in two inputs. It is halved in each round."""
_TOP_BAND = np.linspace(0.75, 1, 4)
"""Of the highest frequency that the lines resolve. What the integrand holds there bounds what they miss."""
_TAILS = 12.0
"""The tolerance over the probability that lies beyond each end of a line."""


class _Frugal:
    def __init__(self, outcomes: Outcomes, goal: Goal, seed: int) -> None:
        self.outcomes = outcomes
        self.goal = goal
        self.seed = seed
        self.depth = len(outcomes.inputs.symbols)
        self.reach = float(-special.ndtri(goal.absolute / _TAILS))
        self.work = 0.0
        self.z = np.zeros((0, self.depth))
        self.labels = np.zeros(0, dtype=int)
        self._margins: list[Array] = []
        self._blocks = sobol_scores(self.depth, seed, _FIRST_POWER, 20)

    def sample(self) -> None:
        """Twice as many of the pilot's points."""
        z = next(self._blocks).reshape(-1, self.depth)
        labels, margins, work, _ = self.outcomes.at_scores(z)
        self.z, self.labels = np.vstack([self.z, z]), np.append(self.labels, labels)
        self._margins.append(margins)
        self.work += work

    def counted(self) -> Probabilities:
        value = np.bincount(self.labels, minlength=self.outcomes.count + 1) / len(self.labels)
        draws = self.outcomes.inputs.draws
        worth = 1 / (1 / len(self.labels) + (1 / draws.effective_size if draws else 0))
        return Probabilities(value, binomial_error(value, worth), f"{len(self.labels):,} Sobol' points")

    def direction(self) -> Array | None:
        """That of the first margin, or else of the labels, if the pilot has enough of either."""
        across = gradient(self.z, np.hstack(self._margins)[0])
        return gradient(self.z, 1.0 * (self.labels > 0)) if across is None else across

    def lines(self, basis: Array, across: Array, weights: Array) -> tuple[Array, Array]:
        """Each line's shares and doubts. A line of less weight is resolved less finely."""
        nodes = np.tile(grid(self.reach, _SPACING.get(self.depth, _OTHERWISE_SPACING)), (len(across), 1))
        resolution = LineTolerance(self.goal.absolute / _TAILS / weights[:, None])
        found = stretches_of(self.outcomes, Lines(across @ basis[1:], basis[0]), nodes, resolution)
        self.work += found.work
        return found.shares(), found.doubt

    def is_done(self, error: Array, last_work: float) -> bool:
        return bool(error[1:-1].max() <= self.goal.absolute or self.work + last_work > self.goal.work)

    def by_trapezoids(self, basis: Array) -> Probabilities:
        gap = _FIRST_GAP
        new = gap * np.arange(-np.ceil(self.reach / gap), np.ceil(self.reach / gap) + 1)
        places, tables = np.zeros(0), np.zeros((2, 0, self.outcomes.count + 1))
        while True:
            before = self.work
            found = self.lines(basis, new[:, None], np.exp(-(new**2) / 2) * self.reach)
            places, tables = np.append(places, new), np.concatenate([tables, found], axis=1)
            weights = np.exp(-(places**2) / 2)
            weights /= weights.sum()
            value, doubt = weights @ tables
            waves = np.exp(1j * np.pi / gap * np.outer(_TOP_BAND, places))
            missed = np.abs((waves * weights) @ (tables[0] - value)).max(axis=0)
            error = missed + doubt + 2 * special.ndtr(-places.max())
            if self.is_done(error, (self.work - before) * len(places) / len(new)):
                return Probabilities(value, error, f"{len(places)} evenly spaced lines")
            gap /= 2
            new = np.sort(places)[:-1] + gap

    def by_sobol_lines(self, basis: Array) -> Probabilities:
        tables = np.zeros((2, REPLICATES, 0, self.outcomes.count + 1))
        spent = self.work
        for block in sobol_scores(self.depth - 1, self.seed + 1, 0, 20):
            across = block.reshape(-1, self.depth - 1)
            found = np.array(self.lines(basis, across, np.ones(len(across))))
            tables = np.concatenate([tables, found.reshape(2, REPLICATES, -1, found.shape[-1])], axis=2)
            shares, doubts = tables.reshape(2, -1, tables.shape[-1])
            value, spread = mean_and_error(tables[0].mean(axis=1))
            # A few lines may have missed where the share is as far from the others as those are from each other.
            unseen = UNSEEN * np.maximum(largest_jump(shares), np.ptp(shares, axis=0) / np.sqrt(len(shares)))
            error = spread + doubts.mean(axis=0) + unseen / len(shares)
            error = np.where(value > 0, error, UNSEEN / (len(shares) + len(self.labels)))
            if self.is_done(error, self.work - spent):
                break
        return Probabilities(value, error, f"{len(shares):,} lines through Sobol' points")


def frugally(outcomes: Outcomes, goal: Goal, seed: int) -> Probabilities:
    """The probability of each label, from few realisations. Only the goal's absolute tolerance and its work count."""
    if not outcomes.inputs.symbols:
        return probabilities(outcomes, goal, seed)
    run = _Frugal(outcomes, goal, seed)
    if run.depth == 1 and not outcomes.inputs.draws:
        (shares,), (doubt,) = run.lines(np.eye(1), np.zeros((1, 0)), np.ones(1))
        return Probabilities(shares, doubt, "root finding")
    run.sample()
    each = run.work / len(run.labels)
    fewest_lines = 2 * run.reach / _FIRST_GAP if run.depth == 2 else REPLICATES
    for_lines = np.inf if outcomes.inputs.draws else fewest_lines * _ALONG_A_LINE * each
    while run.depth > 2 and run.direction() is None and 2 * run.work + for_lines < goal.work:
        run.sample()
    direction = run.direction()
    if run.work + for_lines > goal.work or (direction is None and run.depth > 2):
        while 2 * run.work < goal.work and run.counted().error.max() > goal.absolute:
            run.sample()
        return run.counted()
    basis = frame(np.array([np.cos(1), np.sin(1)]) if direction is None else direction)
    value, error, method = run.by_trapezoids(basis) if run.depth == 2 else run.by_sobol_lines(basis)
    return Probabilities(*completed(value, error), method)
