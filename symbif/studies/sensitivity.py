"""Which input drives the risk: first-order and total Sobol' indices, by Saltelli's estimators from SciPy.

Reference: doi 10.1016/j.cpc.2009.09.018. Inputs that depend on each other count as one group.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Outcome
from symbif.distributions.inputs import Inputs, connected
from symbif.expressions.floats import Array
from symbif.integration.outcomes import WORK
from symbif.integration.sampling.sobol import REPLICATES, mean_and_error, sobol_scores
from symbif.integration.target import Target

_BINS = 32
"""Of equal probability, for the curve against each input. A power of two divides the Sobol' points evenly."""


class Index(NamedTuple):
    """The share of the variance that these inputs explain alone, and together with all the others."""

    inputs: tuple[str, ...]
    first_order: Estimate
    total: Estimate


class MainEffect(NamedTuple):
    """The mean outcome given one input, in bins of equal probability."""

    values: Array
    means: Array
    errors: Array


@dataclass(frozen=True)
class Sensitivity:
    """The Sobol' indices of an outcome, and its mean against each input.

    `indices` are ranked by total effect, and `sensitivity["a"]` finds an input's.
    """

    indices: tuple[Index, ...]
    curves: dict[str, MainEffect]
    outcome: str
    notes: tuple[str, ...]

    def __getitem__(self, name: object) -> Index:
        for index in self.indices:
            if str(name) in index.inputs:
                return index
        raise KeyError(name)


def sensitivity_of_sign(target: Target, subject: str, seed: int, stand_in_error: float) -> Sensitivity:
    """The Sobol' indices of "subcritical" or "fold" as an indicator, or of the "coefficient" itself."""

    def output(z: Array) -> tuple[Array, Array]:
        value, failed = target.at_scores(z)
        if subject == "coefficient" and not np.isfinite(value).all():
            raise SymbifError("The coefficient is absent on part of the inputs' range, so it has no variance to split.")
        return {"coefficient": value, Outcome.FOLD: ~np.isnan(value)}.get(subject, value > 0), failed

    power = 13 if target.expression is not None else points_for(target.work, len(target.inputs.symbols))
    found = sobol_indices(target.inputs, output, subject, power, seed, 4 * stand_in_error)
    return replace(found, notes=(*found.notes, "These come from the sparse PCE.")) if stand_in_error else found


def points_for(work: float, inputs: int) -> int:
    """The power of two of the points in each replicate that the usual work allows."""
    return int(np.clip(np.log2(WORK / (REPLICATES * (inputs + 2) * (work + 1))), 3, 12))


def sobol_indices(
    inputs: Inputs,
    output: Callable[[Array], tuple[Array, Array]],
    subject: str,
    power: int,
    seed: int,
    doubt: float = 0.0,
) -> Sensitivity:
    """The Sobol' indices of a quantity, from 2^power points in each replicate.

    `output` gives, for rows of scores, the quantity and where its solve failed.
    """
    symbols = inputs.symbols
    if not symbols:
        raise SymbifError("The model has no random input, so there is no sensitivity to measure.")
    groups = [
        [symbols.index(s) for s in symbols if s in group] for group in connected([{s} for s in symbols] + inputs.ties)
    ]
    scores = next(sobol_scores(2 * len(symbols), seed, power, 0)).reshape(REPLICATES << power, -1)
    first, second = np.split(scores, 2, axis=1)
    blends = (np.where(np.isin(np.arange(len(symbols)), group), second, first) for group in groups)
    results, failures = zip(*map(output, chain([first, second], blends)))
    outputs = np.array(results, dtype=float).reshape(len(results), REPLICATES, -1)
    a = outputs[0]
    b = outputs[1]
    mixed = outputs[2:]
    if (np.ptp(np.hstack([a, b]), axis=1) == 0).any():
        raise SymbifError(
            f"The outcome is all but certain: it hardly varies in {2 * a.size:,} samples, so there is no variance to "
            "split. Widen the inputs to see which matters, or ask for the sensitivity of the coefficient."
        )
    # Saltelli's and Jansen's estimators (doi 10.1016/j.cpc.2009.09.018), for each replicate and each group.
    both = np.hstack([a, b])
    variance = both.var(axis=1)
    first_orders = ((b - both.mean(axis=1, keepdims=True)) * (mixed - a)).mean(axis=2) / variance
    totals = ((mixed - a) ** 2).mean(axis=2) / 2 / variance
    one_point = np.ptp(a) ** 2 / a.var()
    doubt += 2 * one_point * (max(map(np.mean, failures)) + 1 / a.size)
    if inputs.draws:
        doubt += 1.5 * np.sqrt(one_point / inputs.draws.effective_size)
    columns = [mean_and_error(own.T) for own in (first_orders, totals)]
    indices = []
    method = f"{a.size:,} Sobol' points"
    for place, group in enumerate(groups):
        own, total = (Estimate(max(float(v[place]), 0.0), float(e[place] + doubt), method) for v, e in columns)
        indices.append(Index(tuple(symbols[i].name for i in group), own, total))
    notes = [
        f"{', '.join(index.inputs)} depend on each other, so they have one joint index. "
        "Each one's curve includes what it tells of the others."
        for index in indices
        if len(index.inputs) > 1
    ]
    values = inputs.from_scores(np.vstack([first, second]))
    curves = {symbol.name: _curve(values[symbol], np.append(a, b)) for symbol in symbols}
    return Sensitivity(tuple(sorted(indices, key=lambda index: -index.total.value)), curves, str(subject), tuple(notes))


def _curve(values: Array, outputs: Array) -> MainEffect:
    order = np.argsort(values, kind="stable").reshape(_BINS, -1)
    errors = 2 * outputs[order].std(axis=1) / np.sqrt(order.shape[1])
    return MainEffect(np.median(values[order], axis=1), outputs[order].mean(axis=1), errors)
