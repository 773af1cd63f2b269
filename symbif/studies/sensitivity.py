"""Which input drives the risk: Sobol' indices of the outcome."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.display import Displayed
from symbif.distributions.inputs import connected
from symbif.expressions.floats import Array
from symbif.integration.sampling import effective_size
from symbif.integration.sobol import REPLICATES, mean_and_error, sobol_scores
from symbif.integration.target import Target

_BINS = 32


class Index(NamedTuple):
    """The share of the variance that these inputs explain alone, and together with all the others."""

    inputs: tuple[str, ...]
    first_order: Estimate
    total: Estimate


class Curve(NamedTuple):
    """The mean outcome given one input, in bins of equal probability."""

    values: Array
    means: Array
    errors: Array


@dataclass(frozen=True, repr=False)
class Sensitivity(Displayed):
    """`indices` are ranked by total effect, and `sensitivity["a"]` finds an input's."""

    indices: tuple[Index, ...]
    curves: dict[str, Curve]
    outcome: str
    notes: tuple[str, ...]

    def __getitem__(self, name: object) -> Index:
        for index in self.indices:
            if str(name) in index.inputs:
                return index
        raise KeyError(name)

    def plot(self) -> object:
        """Draw the outcome's probability against each input, and return the figure."""
        from symbif.report.plots import sensitivity_figure

        return sensitivity_figure(self)


def sobol_indices(target: Target, outcome: str, seed: int) -> Sensitivity:
    """Of `outcome`: "subcritical" or "fold" as an indicator, or "coefficient" for the value itself."""
    from scipy import stats

    inputs, symbols = target.inputs, target.inputs.symbols
    if not symbols:
        raise SymbifError("The model has no random input, so there is no sensitivity to measure.")
    groups = [
        [symbols.index(s) for s in symbols if s in group] for group in connected([{s} for s in symbols] + inputs.ties)
    ]
    power = 13 if target.expression is not None else int(np.clip(8 - np.log2(target.cost), 2, 8))
    first, second = np.split(
        next(sobol_scores(2 * len(symbols), seed, power, 0)).reshape(REPLICATES << power, -1), 2, axis=1
    )
    failures = []

    def output(z: Array) -> Array:
        value, failed = target.at_scores(z)
        failures.append(failed.mean())
        if outcome == "coefficient" and not np.isfinite(value).all():
            raise SymbifError("The coefficient is absent on part of the inputs' range, so it has no variance to split.")
        return (
            {"coefficient": value, "fold": ~np.isnan(value)}.get(outcome, value > 0)
            .astype(float)
            .reshape(REPLICATES, -1)
        )

    a, b = output(first), output(second)
    mixed = np.array([output(np.where(np.isin(np.arange(len(symbols)), group), second, first)) for group in groups])
    if (np.ptp(np.hstack([a, b]), axis=1) == 0).any():
        raise SymbifError(
            f"The outcome is all but certain: it hardly varies in {2 * a.size:,} samples, so there is no variance to "
            "split. Widen the inputs to see which matters, or ask for the sensitivity of the coefficient."
        )
    results = [
        stats.sobol_indices(
            func={"f_A": a[None, r].copy(), "f_B": b[None, r].copy(), "f_AB": mixed[:, None, r].copy()}, n=a.shape[1]
        )
        for r in range(REPLICATES)
    ]
    method, doubt = f"{a.size:,} Sobol' points", (2 * max(failures) + 2 / a.size) / a.var() * np.ptp(a) ** 2
    if inputs.draws:
        doubt += 1.5 / np.sqrt(min(map(effective_size, inputs.draws.columns.values())) * a.var() / np.ptp(a) ** 2)
    columns = [
        mean_and_error(np.reshape([getattr(r, name) for r in results], (REPLICATES, -1)))
        for name in ("first_order", "total_order")
    ]
    indices = []
    for place, group in enumerate(groups):
        own, total = (Estimate(float(np.clip(v[place], 0, None)), float(e[place] + doubt), method) for v, e in columns)
        indices.append(Index(tuple(symbols[i].name for i in group), own, total))
    notes = [
        f"{', '.join(index.inputs)} depend on each other, so they have one joint index. "
        "Each one's curve includes what it tells of the others."
        for index in indices
        if len(index.inputs) > 1
    ]
    values = inputs.from_scores(np.vstack([first, second]))
    curves = {symbol.name: _curve(values[symbol], np.append(a, b)) for symbol in symbols}
    return Sensitivity(tuple(sorted(indices, key=lambda index: -index.total.value)), curves, outcome, tuple(notes))


def _curve(values: Array, outputs: Array) -> Curve:
    order = np.argsort(values, kind="stable").reshape(_BINS, -1)
    errors = 2 * outputs[order].std(axis=1) / np.sqrt(order.shape[1])
    return Curve(np.median(values[order], axis=1), outputs[order].mean(axis=1), errors)
