"""Labelled outcomes in up to three inputs: one line, or adaptive quadrature across lines.

P(label) = ∫ φ(w) P(label along the line at w) dw,   w the coordinates across the lines.
"""

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.lines.directions import Pilot, frame, pilot_of
from symbif.integration.lines.islands import islands_near
from symbif.integration.lines.labels import ONLY_LINE, Lines, LineTolerance, Stretches, grid, stretches_of
from symbif.integration.lines.probes import FARTHEST
from symbif.integration.outcomes import Goal, Outcomes, Probabilities, completed
from symbif.numerics.adaptive import Panels, integrate

_BREAKS = np.array([-FARTHEST, -4.6, -2.3, 0.0, 2.3, 4.6, FARTHEST])
"""Of the first panels, on each of which the rule resolves the normal density."""
_ANGLES = np.radians([31, 59, 121, 149])
"""Boundaries often run along an input's axis or a diagonal. A line along one would make the integrand jump."""
_SPACING = 0.6
"""Of a line's grid, in normal scores. Few lines cross each region, so it is finer than for Sobol' points."""
_SHORT = 1.5
"""A stretch shorter than this may fall between the nodes of the next line."""
_MOST_PANELS = 600
"""Enough for about twenty tips, each halved down to the tolerance."""


def along_one_line(outcomes: Outcomes, goal: Goal) -> Probabilities:
    """The probability of each label in one input, from the roots along its normal score."""
    spacing = float(np.clip(outcomes.work / 3000, 0.02, 0.3))
    nodes = grid(FARTHEST, spacing)[None]
    width = min(goal.absolute, goal.relative / FARTHEST) / 4
    resolution = LineTolerance(goal.allowed(np.zeros(1)) / 10, width, is_confirmed=True)
    stretches = stretches_of(outcomes, ONLY_LINE, nodes, resolution)
    return Probabilities(stretches.shares()[0], stretches.doubt[0] + 2e-16, "root finding")


def along_a_line_for_each(outcomes: Outcomes, goal: Goal, axis: int, count: int) -> Probabilities:
    """The probability of each label in two inputs, of which that on this axis picks one of so many cases."""
    spacing = float(np.clip(count * outcomes.work / 3000, 0.02, _SPACING))
    lines = Lines(np.outer(special.ndtri((np.arange(count) + 0.5) / count), np.eye(2)[axis]), np.eye(2)[1 - axis])
    width = min(goal.absolute, goal.relative / FARTHEST) / 4
    resolution = LineTolerance(goal.allowed(np.zeros(1)) / 10, width)
    stretches = stretches_of(outcomes, lines, np.tile(grid(FARTHEST, spacing), (count, 1)), resolution)
    method = f"root finding, for each of {count:,} paths"
    return Probabilities(stretches.shares().mean(axis=0), stretches.doubt.mean(axis=0) + 2e-16, method)


def across_lines(outcomes: Outcomes, goal: Goal, seed: int) -> Probabilities:
    """The probability of each label in two or three inputs, by adaptive quadrature across parallel lines."""
    depth = len(outcomes.inputs.symbols)
    pilot = pilot_of(outcomes, goal._replace(work=goal.work / 4), seed)
    sampled = pilot.z[: 2 * pilot.bulk]
    islands, _ = islands_near(outcomes, sampled, pilot.margins, np.random.default_rng([seed, 10]))
    integral = _Integral(outcomes, _basis(outcomes, pilot), goal, islands)
    # A rough pass tells how small each label is, and so what error it allows.
    offsets = np.linspace(-7, 7, 29 if depth == 2 else 15)
    across = np.stack(np.meshgrid(*[offsets] * (depth - 1)), axis=-1).reshape(-1, depth - 1)
    weights = np.exp(-(across**2).sum(axis=1) / 2)
    rough = (
        weights @ integral.lines(across, LineTolerance(1e-14 / weights[:, None], width=0.03)).shares() / weights.sum()
    )
    allowed = goal.allowed(np.where(rough > 0, rough, 1.0))
    allowed[-1] = np.inf
    allowed = np.maximum(allowed, rough[-1] / 3)  # finer lines cannot make up for solves that fail
    value, error = integral.over(np.zeros((1, 0)), allowed[None] / 2)
    likeliest = value[0].argmax()
    by_complement = completed(value[0], error[0])
    method = f"quadrature in {depth} variables"
    if by_complement[1][likeliest] < error[0, likeliest]:
        return Probabilities(*by_complement, method)
    return Probabilities(value[0], error[0], method)


def _basis(outcomes: Outcomes, pilot: Pilot) -> Array:
    """The first row is the lines' direction, which crosses every boundary as steeply as it can."""
    seen = sorted(set(pilot.labels.tolist()) - {outcomes.count}, key=pilot.share, reverse=True)
    normals = np.array([pilot.direction_to(label) for label in seen[1:]] or [np.ones(pilot.z.shape[1])])
    if pilot.z.shape[1] > 2:
        return frame(normals[0] + 0.3 * np.cos(np.arange(1.0, pilot.z.shape[1] + 1)))
    options = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    return frame(options[np.abs(options @ normals.T).min(axis=1).argmax()])


class _Integral:
    def __init__(self, outcomes: Outcomes, basis: Array, goal: Goal, islands: Array) -> None:
        """`islands` are scores at which a line must be probed."""
        self.outcomes = outcomes
        self.basis = basis
        self.goal = goal
        self.work = 0.0
        self._islands = islands @ basis.T
        self._short = self._islands
        """The middles of short stretches, in the basis."""

    def lines(self, across: Array, resolution: LineTolerance) -> Stretches:
        """Each is also probed where the nearest short stretches lie, so that a region is followed into its tip."""
        nodes = np.tile(grid(FARTHEST, _SPACING / 2 if self.outcomes.is_cheap else _SPACING), (len(across), 1))
        if len(self._short):
            from scipy.spatial import KDTree

            nearest = KDTree(self._short[:, 1:]).query(across, [1, 2, 3][: len(self._short)])[1]
            nodes = np.sort(np.hstack([nodes, self._short[nearest, 0]]), axis=1)
        found = stretches_of(self.outcomes, Lines(across @ self.basis[1:], self.basis[0]), nodes, resolution)
        self.work += found.work
        # A sliver of failed solves along a boundary must not hide what lies on its other side.
        solved = found.labels < self.outcomes.count
        owner, low, high, labels = (part[solved] for part in (found.owner, found.low, found.high, found.labels))
        short = (np.roll(labels, 1) == np.roll(labels, -1)) & (high - low < _SHORT)
        middles = np.column_stack([(low[short] + high[short]) / 2, across[owner[short]]])
        self._short = np.vstack([self._short, middles])
        return found

    def over(self, outer: Array, allowed: Array) -> tuple[Array, Array]:
        """The mean over the remaining coordinates across the lines, for each row of the outer ones."""
        if outer.shape[1] == len(self.basis) - 1:
            found = self.lines(outer, LineTolerance(allowed))
            return found.shares(), found.doubt

        def integrand(owner: Array, z: Array) -> tuple[Array, Array]:
            density = np.exp(-z * z / 2)[:, None] / np.sqrt(2 * np.pi)
            value, error = self.over(np.column_stack([outer[owner], z]), allowed[owner] / (8 * FARTHEST * density))
            return value * density, error * density

        breaks = np.append(_BREAKS, self._islands[:, 1 + outer.shape[1]].clip(-FARTHEST, FARTHEST))
        rows = np.repeat(np.arange(len(outer)), len(breaks))
        panels = Panels.between(rows, np.tile(breaks, len(outer)), np.zeros(len(rows), dtype=bool))
        return integrate(
            integrand, panels, 0.0, allowed, _MOST_PANELS, lambda: self.work > self.goal.work, quarters=True
        )
