"""By how much each label's probability changes between two ways of labelling, such as two tolerances of one solver.

Both label the same lines, so what is left of their difference is how far the boundaries have moved.
"""

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.lines.directions import pilot_of
from symbif.integration.lines.labels import ONLY_LINE, Lines, LineTolerance, grid, stretches_of
from symbif.integration.lines.probes import FARTHEST
from symbif.integration.outcomes import Goal, Outcomes

_LINES = 12
"""For each label. The boundaries move alike on all, so few serve."""
_SPACING = {1: 0.1}
_OTHERWISE_SPACING = 1.1
_DRAWS = 512
_CAUTION = 2.0
"""For the few lines, and for the second way's own bias."""


def bias_between(usual: Outcomes, finer: Outcomes, value: Array, goal: Goal, seed: int) -> Array:
    """A bound for each label. `value` has their probabilities, and the last entry is what only `finer` fails on."""
    depth = len(usual.inputs.symbols)
    generator = np.random.default_rng([seed, 12])
    if not depth or usual.inputs.draws:
        z = generator.standard_normal((_DRAWS if depth else 1, depth))
        return _moved(*(np.eye(usual.count + 1)[own.at_scores(z).labels] for own in (usual, finer)))
    seen = [label for label in np.argsort(-value[:-1])[1:].tolist() if value[label] > 0]
    nodes = grid(FARTHEST, _SPACING.get(depth, _OTHERWISE_SPACING))
    resolution = LineTolerance(goal.allowed(value[seen].min(initial=1.0, keepdims=True)) / 20)
    if depth == 1:
        bundles = [ONLY_LINE]
    elif depth == 2 and goal.cases:
        across, along = np.eye(2)[[goal.cases[0], 1 - goal.cases[0]]]
        bundles = [Lines(np.outer(generator.standard_normal(_LINES), across), along)]
    else:
        pilot = pilot_of(usual, goal._replace(work=0.0), seed)
        directions = [pilot.direction_to(label) for label in seen if label in pilot.labels] or [
            np.ones(depth) / depth**0.5
        ]
        z = generator.standard_normal((_LINES, depth))
        bundles = [Lines(z - np.outer(z @ direction, direction), direction) for direction in directions]
    biases = [
        _moved(
            *(
                stretches_of(own, lines, np.tile(nodes, (len(lines.origins), 1)), resolution).shares()
                for own in (usual, finer)
            )
        )
        for lines in bundles
    ]
    return np.asarray(np.max(biases, axis=0))


def _moved(usual: Array, finer: Array) -> Array:
    """From each line's shares. What only the finer way fails to solve says nothing."""
    lost = np.maximum(finer[:, -1:] - usual[:, -1:], 0)
    return np.append(_CAUTION * np.maximum(np.abs(finer - usual) - lost, 0).mean(axis=0)[:-1], lost.mean())
