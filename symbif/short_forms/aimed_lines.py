"""Lines that resolve a whole density, and not only its distribution function.

A line along which the quantity hardly changes puts all its probability into one cell, and that is the noise. So the
direction is chosen by trial, and the lines are doubled until the cells' noise is small enough.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import sympy as sp
from scipy import special

from symbif.core.errors import SymbifError
from symbif.distributions import families
from symbif.distributions.distribution import Distribution, distribution
from symbif.expressions.floats import Array
from symbif.expressions.program import derivative
from symbif.integration.lines.directions import aimed_at, frame, pilot_of
from symbif.integration.outcomes import WORK, Goal
from symbif.integration.sampling.lattice import GENERATOR, lattice_scores
from symbif.integration.sampling.sobol import CAUTION
from symbif.integration.signs import Sign
from symbif.integration.target import Target
from symbif.laws.lines import LineLaw
from symbif.laws.profiles import ProfileTable
from symbif.methods.signs import undecided_conditions

_NODES = {1: 513, 2: 129}
_OTHERWISE_NODES = 49
"""On each line, by the number of inputs. With 25, a spline's slope has only three digits."""
_CELLS = 48
_FOR_NOISE = 0.2
"""Of the tolerance, for the sum of the cells' standard errors. They count in the distance, and in the doubt."""
_MOST_POWER = 11
"""Of two, of the lines in each replicate. The most take 100 MB and two seconds."""
_QUICK_GAIN = 4.0
"""By which the noise falls in three doublings, at the least that smooth profiles give."""
_MOST_DIRECTIONS = 8
_CROSSING_WORK = 3.0
"""Of a line and one of those levels. The fit's cells are three times as many, and are asked of two splines."""
_MANY_SCALES = 50.0
"""Between the deciles. A quantity of one sign that is spread so widely is smooth only in its logarithm."""
_RAREST = 1e-6
"""Lines then reach 7.2 normal scores, as far as their brackets do."""


class AimedLines(LineLaw):
    """A law along lines whose direction and number are chosen to resolve its density."""

    def __init__(
        self, target: Target, atoms: list[float], seed: int, sample: Array, tolerance: float, density: int
    ) -> None:
        """Of what lies apart from the atoms, since a spline would smear those.

        `sample` has typical values in order, and `density` multiplies the nodes of each line.
        """
        target = _with_normals_merged(_with_plain_conditions(target))
        super().__init__(target.apart_from(atoms) if atoms else target, seed, 2 * WORK)
        self._node_count = 1 + density * (_NODES.get(self._depth, _OTHERWISE_NODES) - 1)
        self._levels = np.quantile(sample, np.linspace(0, 1, _CELLS + 1)[1:-1])
        self._allowed = _FOR_NOISE * tolerance
        self._most_power = _MOST_POWER
        least, small, large = np.quantile(np.abs(sample), [0.01, 0.1, 0.9])
        if large > _MANY_SCALES * small and (sample[0] > 0 or sample[-1] < 0):
            self._near_zero = float(least)
        self._towards_existence: Array | None = None
        pilot = pilot_of(self.existence, Goal(1e-3, 1e-3), seed) if self._depth > 1 else None
        if pilot and pilot.share(Sign.POSITIVE) < 1 and Sign.POSITIVE in pilot.labels:
            aim = aimed_at(self.existence, pilot, Sign.POSITIVE)
            self._towards_existence = aim.direction
            # What a line leaves open counts against the probability of existing, and so do the scores beyond its ends.
            share = max(aim.share, pilot.share(Sign.POSITIVE), _RAREST)
            self._bracket_mass *= share
            self._reach = float(-special.ndtri(special.ndtr(-self._reach) * share))

    def across_the_lines(self, first_power: int) -> Iterator[tuple[Array, Array]]:
        if self._depth - 1 > len(GENERATOR):
            return super().across_the_lines(first_power)
        return lattice_scores(self._depth - 1, self.seed, first_power, self._most_power)

    def _noise(self, table: ProfileTable) -> float:
        cells = np.diff(table.fine.below(np.array([-np.inf, *self._levels, np.inf])))
        return float(table.fine.error(cells).sum() / CAUTION)

    def _frames(self) -> Iterator[Array]:
        """Towards where the quantity exists, along the gradient, and along each input, the steepest first."""
        along_gradient = self.gradient_frame()
        if self._towards_existence is not None:
            yield frame(self._towards_existence, along_gradient[0])
        yield along_gradient
        for axis in np.argsort(-np.abs(along_gradient[0])):
            yield frame(np.eye(self._depth)[axis], along_gradient[0])

    def _best_trial(self) -> Iterator[tuple[ProfileTable, float]]:
        """The growing tables in the direction whose first lines have the least noise."""
        trials = []
        spent = 0.0
        for basis in islice(self._frames(), _MOST_DIRECTIONS):
            tables = self.growing_tables(basis)
            with suppress(SymbifError):  # lines in this direction may miss where the quantity exists
                first, work = next(tables)
                trials.append((self._noise(first), chain([(first, work)], tables)))
                spent += work
                if trials[-1][0] < _QUICK_GAIN * self._allowed or 4 * spent > self._budget:
                    break
        return min(trials, key=lambda trial: trial[0])[1] if trials else iter([(self.table, 0.0)])

    def quiet_tables(self) -> Iterator[ProfileTable]:
        """The first that meets the goal, or else the last. For still less noise, each further one follows."""
        if self._depth == 1:
            yield self.table
            return
        waiting = []
        for table, work in self._best_trial():
            waiting = [table]
            crossings = np.abs(np.diff(np.searchsorted(self._levels, table.profiles.values))).sum()
            if 2 * (work + _CROSSING_WORK * crossings) > self._budget:
                break
            if self._noise(table) < self._allowed:
                yield waiting.pop()
        yield from waiting


def _with_plain_conditions(target: Target) -> Target:
    """As polynomials where they are quotients, since an edge at a pole is found only by bisection."""
    if target.expression is None:
        return target
    return Target.of(target.expression, target.inputs, undecided_conditions(target))


def _with_normals_merged(target: Target) -> Target:
    """Normal inputs that enter linearly, given the others, are one: Σ wᵢNᵢ = Σ wᵢμᵢ + √(Σ wᵢ²σᵢ²)·Z.

    The slope in Z vanishes only where all the wᵢ do.
    """
    expression, inputs = target.expression, target.inputs
    if expression is None:
        return target
    slopes: dict[sp.Symbol, sp.Expr] = {}
    means, squares = {}, []
    for symbol, law in inputs.marginals.items():
        is_free = inputs.is_independent(symbol) and not sp.Tuple(*target.conditions).has(symbol)
        if is_free and isinstance(law, Distribution) and law.family is families.NORMAL:
            slope = derivative(expression, symbol)
            if expression.is_polynomial(symbol) and not slope.has(symbol, *slopes):
                slopes[symbol] = slope
                means[symbol], deviation = law.arguments
                squares.append((slope * deviation) ** 2)
    if len(slopes) < 2:
        return target
    score = sp.Symbol("#Z", real=True)
    merged = expression.xreplace(means) + sp.sqrt(sp.Add(*squares)) * score
    return Target.of(merged, inputs.adding(score, distribution(families.NORMAL, 0, 1)), target.conditions)
