"""The probability of each part of a partition along one input, and the choice of that input.

With the other inputs held, the boundaries cut this one's support at x₁ < x₂ < …, and

    P(label | the others) = Σ F(xᵢ₊₁) − F(xᵢ)   over the stretches that have the label.
"""

import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.inputs import Inputs
from symbif.distributions.marginal import FARTHEST_SCORE
from symbif.expressions.bounds import middle
from symbif.expressions.floats import Array, Values, take
from symbif.expressions.graph import EPSILON
from symbif.integration.formulas.partition import Partition
from symbif.integration.formulas.roots import Cuts
from symbif.integration.signs import LABELS, Sign, labels_of

_THIN = 1e-2
"""Of its position. In a shorter stretch the rounding of its ends outweighs that of F."""
ROOT_ROUNDING = 1e-15
"""Relative: a few units in the last place."""
OFF_MIDDLE = 0.4817
"""The share of a stretch at which it is labelled. The very middle is often a double root."""


class Section:
    """The last input, integrated exactly: between consecutive cuts the label is constant."""

    def __init__(self, partition: Partition, inputs: Inputs) -> None:
        self.partition = partition
        self.inputs = inputs
        self.symbol = inputs.symbols[-1]
        self.marginal = inputs.marginals[self.symbol]

    def __call__(self, values: Values, z: Array) -> tuple[Array, Array]:
        """Each label's probability and its error, given the other inputs' values and scores."""
        count = len(z)
        cuts = self.partition.cuts(values, count, self.symbol, self.marginal)
        owner, low, high, labels = self.stretches(values, count, cuts)
        mass, rounding = self._mass(z[owner], low, high)
        if self.partition.boundaries:
            is_cut = np.bincount(cuts.owner, minlength=count)[owner] > 0
            thin = np.flatnonzero((high - low < _THIN * np.abs(low)) & is_cut)
            rounding[thin] += mass[thin] * np.minimum(ROOT_ROUNDING * np.abs(low[thin]) / (high - low)[thin], 1)
        if not z.shape[1]:  # an outer rule would see this as noise
            self._add_rounding_of_roots(rounding, values, owner, low, labels, mass)
        place = owner * LABELS + labels
        shares = np.bincount(place, mass, count * LABELS).reshape(count, LABELS)
        errors = np.bincount(place, rounding, count * LABELS).reshape(count, LABELS)

        # A stretch in which the roots could not be isolated may belong to any label.
        rows, low, high = cuts.unresolved
        if len(rows):
            errors[:, : Sign.FAILED] += np.bincount(rows, self._mass(z[rows], low, high)[0], count)[:, None]
        return shares, errors

    def _add_rounding_of_roots(
        self, rounding: Array, values: Values, owner: Array, low: Array, labels: Array, mass: Array
    ) -> None:
        """To the stretches on both sides of each change of label."""
        after = 1 + np.flatnonzero((np.diff(owner) == 0) & (np.diff(labels) != 0))
        shifts = self.partition.rounding_of_roots({**take(values, owner[after]), self.symbol: low[after]}, self.symbol)
        moved = np.fmin(shifts * self.marginal.numeric("pdf", low[after]), np.minimum(mass[after], mass[after - 1]))
        rounding[after] += moved
        rounding[after - 1] += moved

    def stretches(self, values: Values, count: int, cuts: Cuts) -> tuple[Array, Array, Array, Array]:
        """The row, the ends and the label of each stretch between cuts, in order."""
        knots = self.marginal.knots
        owner = np.append(np.arange(count), cuts.owner)
        low = np.append(np.full(count, knots[0]), cuts.x)
        has_one_cut_at_most = (np.diff(cuts.owner) > 0).all()
        order = np.argsort(owner, kind="stable") if has_one_cut_at_most else np.lexsort((low, owner))
        owner = owner[order]
        low = low[order]
        high = np.where(np.diff(owner, append=-1) == 0, np.roll(low, -1), knots[-1])
        owner, low, high = (part[high > low] for part in (owner, low, high))

        # The point that speaks for a stretch keeps clear of its ends, and of far tails where formulas overflow.
        centre = self.marginal.median
        nearest = np.clip(centre, low, high)
        room = self.marginal.spread + np.abs(nearest - centre) / 2  # far out, a formula may change only as slowly
        left = np.maximum(low, nearest - room)
        right = np.minimum(high, nearest + room)
        inside = left + OFF_MIDDLE * (right - left)
        if (lost := ~((inside > low) & (inside < high))).any():
            inside[lost] = middle(low[lost], high[lost])
        labels = labels_of(*self.partition.evaluate({**take(values, owner), self.symbol: inside}, len(owner)))
        return owner, low, high, labels

    def _mass(self, z: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """With its rounding. Each end has its nearer tail, F or −(1 − F), so that a far stretch keeps its digits."""
        accuracy = self.marginal.accuracy
        if self.inputs.correlation:
            scores = self.inputs.own_score(z, self.marginal.to_score(np.stack([low, high])))
            tails = np.where(scores <= 0, 1.0, -1.0) * special.ndtr(-np.abs(scores))
            # The conditional variance 1 − ρ² is a rounded difference, and a far tail magnifies its error.
            accuracy += EPSILON * np.minimum(scores**2, FARTHEST_SCORE**2) / self.inputs.cholesky[-1, -1] ** 2
        else:
            tails = np.stack([np.zeros(len(low)), np.full(len(low), -0.0)])
            inner = high < self.marginal.knots[-1]
            tails[1, inner] = self.marginal.tails(high[inner])
            shared = np.append(False, low[1:] == high[:-1])  # most stretches start where the one before ends
            tails[0, shared] = tails[1, :-1][shared[1:]]
            fresh = ~shared & (low > self.marginal.knots[0])
            tails[0, fresh] = self.marginal.tails(low[fresh])
        spans_the_median = np.signbit(tails[1]) & ~np.signbit(tails[0])
        mass = np.maximum(tails[1] - tails[0] + spans_the_median, 0)
        return mass, (accuracy * np.abs(tails)).sum(axis=0)


def ordered_for(partition: Partition, inputs: Inputs, last: sp.Symbol | None = None) -> Inputs:
    """The inputs with that one last which is best solved for: among the easy ones, the label depends on it most."""
    undrawn = [symbol for symbol in inputs.symbols if symbol not in inputs.drawn]
    if last is None:
        bearable = max(2, min(map(partition.difficulty, undrawn)))  # a quadratic is always easy
        easy = [symbol for symbol in undrawn if partition.difficulty(symbol) <= bearable]
        last = max(easy, key=lambda symbol: _influence(partition, inputs, symbol)) if len(easy) > 1 else easy[0]
    return inputs.only([symbol for symbol in inputs.symbols if symbol != last] + [last])


@np.errstate(all="ignore")
def _influence(partition: Partition, inputs: Inputs, symbol: sp.Symbol) -> tuple[int, float]:
    """How often the label changes along this input, and then how much the value does."""
    z = np.tile(np.random.default_rng(0).standard_normal((16, len(inputs.symbols))), (2, 1))
    z[:, inputs.symbols.index(symbol)] = np.repeat([-2.0, 2.0], 16)
    value, failed = partition.evaluate(inputs.from_scores(z), len(z))
    labels, change = (np.diff(part.reshape(2, -1), axis=0) for part in (labels_of(value, failed), value))
    return int(np.count_nonzero(labels)), float(np.median(np.nan_to_num(np.abs(change))))
