"""Labelled outcomes in many inputs: lines through scrambled Sobol' points, in a direction of its own for each label.

    P(label) = E[P(label along the line through z⊥)],   z⊥ standard normal across the direction.

The lines are doubled for whichever label is farthest from its goal. Two devices keep the estimate unbiased where a
region is thinner than the grid: each line's grid is shifted at random, and one more random point of each line is
checked against its stretches. Where lines run along a second boundary, the integrand jumps, and a slanted direction is
tried too. Reference: Koutsourelakis, Pradlwarter and Schuëller, doi 10.1016/j.probengmech.2004.05.001.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from scipy import special

from symbif.expressions.floats import Array
from symbif.integration.lines.active_subspace import active_subspace
from symbif.integration.lines.all_boundaries import basis_across
from symbif.integration.lines.corners import Faces, across_all, design_points, faces_of
from symbif.integration.lines.directions import Pilot, aimed_at, frame, pilot_of, wider_bounds
from symbif.integration.lines.labels import Lines, LineTolerance, grid, stretches_of
from symbif.integration.lines.probes import FARTHEST
from symbif.integration.outcomes import Goal, Outcomes, Probabilities, completed
from symbif.integration.sampling.control_variates import Interactions
from symbif.integration.sampling.sobol import (
    REPLICATES,
    UNSEEN,
    largest_jump,
    mean_and_error,
    sobol_scores,
    unseen_weight,
)

_SPACING = 1.1
"""Of a line's grid, in normal scores. The margins show what lies between its nodes."""
_FINE_SPACING = 0.5
"""For cheap outcomes."""
_RARE = 0.01
"""The fair part of the pilot has only a handful of points of such a label."""
_MANY_FAILURES = 0.04
"""Of the pilot's wide points. A half-space that holds so many has a probability of about 1e-5."""
_MOST_POWER = 14
"""Of two, of the lines in each replicate."""
_MOST_AT_ONCE = 8192
"""Lines whose probes are held in memory together."""
_MOST_MODES = 6
"""Separate parts of a rare label that get lines of their own. Each thins the lines of the others."""
_FEWEST_TO_ROTATE = 5
"""Inputs. With fewer, every Sobol' coordinate is a good one."""
_FOR_AIMING = 0.08
"""The share of the work after which a direction is not turned again."""
_FOR_FIRST_LINES = 6000
"""The budget over this is the work of one probe on each first line of a replicate, so they take about a twentieth."""
_ROUGH = 1e-3
"""An absolute error that leaves under three digits."""
_FAR_LINES = 1024
_WIDE = 2.5
"""The spread of their scores. A face that holds a probability of 1e-7 then meets about twenty of them."""
_WIDER = 1536
"""Wide points, which leave a probability of 1e-12 unseen."""
_MARKED_JUMP = 0.3
"""Of a line's largest share. Smooth integrands leave gaps of a few percent among the first lines."""


class _Control:
    """The shares that some faces give the lines of a run, as a control variate."""

    def __init__(self, faces: Faces, basis: Array, seed: int) -> None:
        self._faces = faces
        self._across = basis[1:]
        scores = next(sobol_scores(len(basis) - 1, seed + len(basis), _MOST_POWER, 0))
        self._mean, self._error = mean_and_error(np.array([self._of(replicate).mean() for replicate in scores]))
        self._sums = np.zeros(REPLICATES)
        self._count = 0
        self._slopes = np.zeros(0)

    def _of(self, scores: Array) -> Array:
        return self._faces.shares(scores @ self._across)

    def add(self, scores: Array, shares: Array) -> None:
        """A block of lines, with the labels' shares of each."""
        own = self._of(scores)
        self._sums += own.reshape(REPLICATES, -1).sum(axis=1)
        self._count += len(own) // REPLICATES
        self._slopes = (own - own.mean()) @ shares / (len(own) * own.var() + 1e-300)

    def applied_to(self, replicates: Array) -> tuple[Array, Array]:
        """Only to the labels that it helps. On a smooth boundary its own error may be the larger."""
        value, error = mean_and_error(replicates - np.outer(self._sums / self._count - self._mean, self._slopes))
        error += np.abs(self._slopes) * self._error
        plain, plain_error = mean_and_error(replicates)
        return np.where(error < plain_error, value, plain), np.minimum(error, plain_error)


class _Run:
    """The lines of one direction."""

    def __init__(
        self, outcomes: Outcomes, basis: Array, modes: Array, first_power: int, seed: int, faces: Faces | None = None
    ) -> None:
        """`modes` are points across the lines, the origin first, around each of which equally many lines lie."""
        self.outcomes = outcomes
        self.basis = basis
        self.modes = modes
        self._blocks = sobol_scores(len(basis) - (len(modes) == 1), seed, first_power, _MOST_POWER)
        self._generator = np.random.default_rng([seed, 2])
        self._sums = np.zeros((REPLICATES, outcomes.count + 1))
        self._doubt = np.zeros(outcomes.count + 1)
        self._largest = np.zeros(outcomes.count + 1)
        self._least = np.ones(outcomes.count + 1)
        self._jump = np.zeros(outcomes.count + 1)
        self._far: tuple[Array, Array] | None = None
        """The weights and the shares of some lines that lie far apart."""
        self._covariance = np.zeros((outcomes.count + 1, len(basis) - 1))
        """Of each label's share with the line's position, up to a factor."""
        self._control = faces and _Control(faces, basis, seed)
        self._interactions = Interactions(len(basis) - 1, outcomes.count + 1) if len(modes) == 1 else None
        self.hits = np.zeros(outcomes.count + 1)
        self.lines = 0
        self.work = 0.0

    def extend(self, allowed: float, doublings: int = 1) -> None:
        """Brackets and the tails beyond the grid take a fifth of the allowed error."""
        block = np.concatenate(list(islice(self._blocks, doublings)), axis=1)
        scores = block.reshape(-1, block.shape[-1])
        parts = [self._shares(chunk, allowed) for chunk in np.array_split(scores, -(-len(scores) // _MOST_AT_ONCE))]
        shares = np.concatenate(parts)
        self._sums += shares.reshape(REPLICATES, block.shape[1], -1).sum(axis=1)
        if self._interactions:
            self._interactions.add(block[..., : len(self.basis) - 1], shares.reshape(*block.shape[:2], -1))
        if self._control:
            self._control.add(scores[:, : len(self.basis) - 1], shares)
        self._largest = np.maximum(self._largest, np.abs(shares).max(axis=0))
        self._least = np.minimum(self._least, shares.min(axis=0))
        self._jump = largest_jump(shares)
        self._covariance = (shares - shares.mean(axis=0)).T @ scores[:, : len(self.basis) - 1]
        self.hits += (shares != 0).sum(axis=0)
        self.lines += len(scores)
        if self._far is None and self.outcomes.is_cheap and len(self.modes) == 1:
            self._far = self._far_lines(allowed)

    def _far_lines(self, allowed: float) -> tuple[Array, Array]:
        across = _WIDE * np.random.default_rng(0).standard_normal((_FAR_LINES, len(self.basis) - 1))
        weights = (_WIDE * np.exp(-(1 - _WIDE**-2) * across**2 / 2)).prod(axis=1) / _FAR_LINES
        nodes = np.tile(grid(FARTHEST, _SPACING), (_FAR_LINES, 1))
        lines = Lines(across @ self.basis[1:], self.basis[0])
        stretches = stretches_of(self.outcomes, lines, nodes, LineTolerance(np.full(1, allowed)))
        return weights, stretches.shares()

    def _beyond_the_sample(self) -> Array | float:
        """What shares outside the range of those seen add to the mean, as behind a face that no line has met."""
        if self._far is None:
            return 0.0
        weights, shares = self._far
        return np.asarray(2 * weights @ np.abs(shares - np.clip(shares, self._least, self._largest)))

    def _shares(self, scores: Array, allowed: float) -> Array:
        """For each line, its weight times the probability of each label."""
        across = scores[:, : len(self.basis) - 1]
        weights = np.ones((len(scores), 1))
        if len(self.modes) > 1:  # importance sampling from an even mixture, whose component the last score picks
            chosen = np.minimum((special.ndtr(scores[:, -1]) * len(self.modes)).astype(int), len(self.modes) - 1)
            across = across + self.modes[chosen]
            weights = 1 / np.exp(across @ self.modes.T - (self.modes**2).sum(axis=1) / 2).mean(axis=1, keepdims=True)
        lines = Lines(across @ self.basis[1:], self.basis[0])
        spacing = _FINE_SPACING if self.outcomes.is_cheap else _SPACING
        nodes = np.tile(grid(min(-special.ndtri(allowed / 40), FARTHEST), spacing), (len(scores), 1))
        nodes[:, 1:-1] += spacing * self._generator.uniform(-0.5, 0.5, (len(scores), 1))
        stretches = stretches_of(self.outcomes, lines, nodes, LineTolerance(np.full(1, allowed / 7)))
        shares = stretches.shares()

        # The audit adds what the stretches got wrong at one random point, whose mean is their bias.
        s = self._generator.standard_normal(len(scores))
        audit = self.outcomes.at_scores(lines.scores(np.arange(len(scores)), s), is_quick=True)
        expected = stretches.label_at(s)
        missed = np.flatnonzero(audit.labels != expected)
        shares[missed, audit.labels[missed]] += 1
        shares[missed, expected[missed]] -= 1
        self._doubt += (weights * stretches.doubt).sum(axis=0)
        self.work += stretches.work + audit.work
        return np.asarray(weights * shares)

    def estimate(self) -> tuple[Array, Array]:
        replicates = self._sums / (self.lines / REPLICATES)
        value, error = self._control.applied_to(replicates) if self._control else mean_and_error(replicates)
        if self._interactions:
            other, other_error = mean_and_error(replicates + self._interactions.corrections)
            value, error = np.where(other_error < error, [other, other_error], [value, error])
        unseen = np.where(self.hits > 0, unseen_weight(value, self.hits, self._largest), UNSEEN)
        unseen = np.maximum(unseen, UNSEEN * self._jump)
        return np.clip(value, 0, 1), error + (self._doubt + unseen) / self.lines + self._beyond_the_sample()

    def slanted(self, label: int) -> Array | None:
        """If the label's share jumps between lines, a direction halfway between theirs and the one across the jump."""
        if not (self._jump[label] > _MARKED_JUMP * self._largest[label] and self._covariance[label].any()):
            return None
        across = self._covariance[label] @ self.basis[1:]
        return np.asarray(self.basis[0] + across / np.linalg.norm(across)) / np.sqrt(2)

    def can_grow(self, work_left: float) -> bool:
        return self.lines < REPLICATES << _MOST_POWER and self.work < work_left


def by_line_sampling(outcomes: Outcomes, goal: Goal, seed: int) -> Probabilities:
    """The probability of each label, from lines that are doubled until the goal is met or its work is used up."""
    pilot = pilot_of(outcomes, goal, seed)
    runs, spent = _first_runs(outcomes, pilot, goal, seed)
    while True:
        value, error, best = _combined(runs, pilot)
        allowed = goal.allowed(np.where(value > 0, np.maximum(value, pilot.unseen / 100), 1.0))
        shortfall = np.where(value > 0, error / allowed, 0.0)
        # The commonest label is the complement of the others, and the last one counts the solves that failed.
        shortfall[value.argmax()] = 0
        shortfall[-1] = 0
        # More lines cannot make up for solves that fail.
        shortfall[error < value[-1] / 3] = 0
        shortfall[(error < goal.absolute) & (np.array([run.work for run in runs])[best] > goal.work_for_rare)] = 0

        is_rough = completed(value, error)[1][:-1].max() > _ROUGH
        budget = goal.work * (goal.patience if is_rough else 1)
        left = budget - spent - sum(run.work for run in runs)
        # The absolute tolerance comes first.
        order = np.lexsort((-shortfall, -error * (error > goal.absolute)))
        # Short of three digits, a doubling may go somewhat beyond the budget, as others stop short of it.
        reach = left * (np.sqrt(2) if is_rough else 1)
        affordable = [own for own in order if shortfall[own] > 1 and runs[best[own]].can_grow(reach)]
        if not affordable:
            break
        neediest = affordable[0]
        run = runs[best[neediest]]
        # At best the error falls like 1/lines. Brackets and tails need not be finer than where that ends.
        least = max(allowed[neediest], error[neediest] * run.work / (run.work + left) / 2)
        # Two doublings that are surely needed, and that the usual work affords, share the cost of their rounds.
        is_far = shortfall[neediest] > 4 and 4 * run.work < left - (budget - goal.work)
        run.extend(least, 1 + is_far)
    # The bound on the labels that were never seen must not swamp a rare one's error in that of the commonest.
    is_swamped = (error[:-1][value[:-1] > 0] < pilot.unseen).any()
    if is_swamped and _WIDER * pilot.work / len(pilot.z) < goal.work / 10:
        error = np.where(value > 0, error, np.minimum(error, wider_bounds(outcomes, _WIDER, seed)))
    value, error = completed(value, error)
    return Probabilities(value, error, f"{sum(run.lines for run in runs):,} lines through Sobol' points")


def _first_runs(outcomes: Outcomes, pilot: Pilot, goal: Goal, seed: int) -> tuple[list[_Run], float]:
    """A few lines for each label but the commonest, and the work that finding their directions has taken."""
    shares = np.array([pilot.share(label) for label in range(outcomes.count + 1)])
    seen = [label for label in np.argsort(-shares[:-1], kind="stable") if label in pilot.labels]
    common = [label for label in seen if shares[label] >= _RARE]
    shared, spent = basis_across(outcomes, pilot) if len(common) > 2 else (None, 0.0)
    aimed_labels = seen[1 if shared is None else len(common) :]
    # Failed solves are in every error, so a rare region of them must be measured as well as a rare label is.
    if shares[-1] < _RARE and np.mean(pilot.labels[pilot.bulk : 2 * pilot.bulk] == outcomes.count) > _MANY_FAILURES:
        aimed_labels.append(np.int64(outcomes.count))
    aims = {label: aimed_at(outcomes, pilot, label, goal.work * _FOR_AIMING) for label in aimed_labels}
    spent += pilot.work + sum(aim.work for aim in aims.values())
    guess = np.where(shares >= _RARE, shares, 1.0)
    for label, aim in aims.items():
        guess[label] = max(shares[label], aim.share, pilot.unseen)
    allowed = goal.allowed(guess)
    directions = [aim.direction for aim in aims.values()] or [np.ones(pilot.z.shape[1])]

    is_rough = goal.absolute > _ROUGH
    first_power = 2 if is_rough else int(np.clip(np.log2(goal.work / outcomes.work / _FOR_FIRST_LINES), 2, 4))
    # A rare label lies far out, where a solve costs what the pilot's wide points did.
    wide_work = pilot.work / len(pilot.z)
    rare_power = min(first_power, int(np.clip(np.log2(goal.work / wide_work / _FOR_FIRST_LINES), 1, 4)))

    runs = []
    if shared is not None:
        directions += [*shared]
        runs.append(_Run(outcomes, shared, np.zeros((1, len(shared) - 1)), first_power, seed + len(aims)))
        runs[-1].extend(allowed[common].min())
    for place, label in enumerate(aims if runs else aims or seen[:1] or [0]):
        leading = [*directions[place:], *directions[:place]]
        is_common = shares[label] >= _RARE
        if is_common and label in aims and len(leading[0]) >= _FEWEST_TO_ROTATE and not is_rough:
            active = active_subspace(outcomes, leading[0], label, seed)
            aimed = leading[:1] if aims[label].is_final or not len(active.directions) else []
            leading = [*aimed, *active.directions, *leading[1:]]
            spent += active.work
        if is_common and label in aims and not is_rough:
            faces, work = faces_of(outcomes, pilot, label, leading[0])
            spent += work
            if faces:  # a curved boundary shows faces too, so the aimed lines compete with these
                basis = frame(faces.direction, *faces.normals)
                runs.append(_Run(outcomes, basis, np.zeros((1, len(basis) - 1)), first_power, seed + place, faces))
                runs[-1].extend(allowed[label])
        basis = frame(*leading)
        modes = np.zeros((1, len(basis) - 1))
        if not is_common and label in aims:
            centres, work = design_points(outcomes, pilot, label, goal.work * _FOR_AIMING)
            spent += work
            if len(centres):
                basis = frame(across_all(centres / np.linalg.norm(centres, axis=1, keepdims=True)), *centres)
            modes = np.vstack([modes, centres @ basis[1:].T]) if len(centres) else _modes(pilot, label, basis)
        power = first_power if is_common else rare_power
        runs.append(_Run(outcomes, basis, modes, power, seed + place))
        runs[-1].extend(allowed[label])
        if len(modes) == 1 and (slanted := runs[-1].slanted(label)) is not None:
            runs.append(_Run(outcomes, frame(slanted, *leading), modes, power, seed + place))
            runs[-1].extend(allowed[label])
    # The window beside a pole is thin and flat, and only lines that cross it all see it alike.
    for place, direction in enumerate(pilot.across_poles if shares[:-1].max() > 1 - _RARE else ()):
        basis = frame(direction, *directions)
        runs.append(_Run(outcomes, basis, np.zeros((1, len(basis) - 1)), first_power, seed + len(shares) + place))
        runs[-1].extend(float(goal.allowed(np.array(pilot.unseen / 100))))
    return runs, spent


def _combined(runs: Sequence[_Run], pilot: Pilot) -> tuple[Array, Array, Array]:
    """Each label from the run that knows it best, and which run that is."""
    values, errors = np.array([run.estimate() for run in runs]).transpose(1, 0, 2)
    has_hits = np.array([run.hits > 0 for run in runs])
    # Relative errors decide, since a run that has missed most of a rare label has a small absolute one.
    best = np.where(has_hits, errors / (values + errors), 1 + errors).argmin(axis=0)
    labels = np.arange(values.shape[1])
    value = values[best, labels]
    error = errors[best, labels]
    bounds = np.array([pilot.bound_on(label) for label in labels])
    error = np.where(has_hits.any(axis=0), error, np.minimum(error, bounds))
    error[-1] *= has_hits[:, -1].any()
    return value, error, best


def _modes(pilot: Pilot, label: int, basis: Array) -> Array:
    """The origin, and the pilot's points of a rare label that lie well off to the side of its direction."""
    points = pilot.z[pilot.labels == label] @ basis.T
    points = points[np.argsort((points**2).sum(axis=1))]
    along = np.abs(points[:, 0])
    aside = points[along < np.median(along) / 2, 1:][: _MOST_MODES - 1]
    # In many dimensions most of a wide point is noise, which is shrunk to the distance of the label itself.
    aside = aside * np.minimum(1, np.median(along) / np.linalg.norm(aside, axis=1, keepdims=True))
    return np.vstack([np.zeros((1 + len(aside) // 2, len(basis) - 1)), aside])
