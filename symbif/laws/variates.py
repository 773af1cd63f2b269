"""Random values of a quantity, from its inputs. Those for which it does not exist are rejected."""

import numpy as np
from scipy import special

from symbif.core.errors import SymbifError
from symbif.expressions.floats import Array
from symbif.integration.target import Target

_WIDE = 3.0
"""The spread of normal scores at which a half-space of probability 1e-15 still holds one point in 250."""
_RARE = 1e-3
_TRIAL = 20_000
"""Points that tell whether it exists so seldom."""
_FEWEST = 200
"""Points at which it exists, among which to draw."""


def variates(target: Target, count: int, generator: np.random.Generator) -> Array:
    """An array of `count` independent values of the quantity, given that it exists."""
    kept = [np.zeros(0)]
    tried = 0
    while (missing := count - sum(map(len, kept))) > 0:
        if tried > 1e6 and count - missing < 1e-4 * tried:
            raise SymbifError("The quantity exists too rarely to be sampled. Narrow the inputs to where it does.")
        batch = min(max(missing, tried), 1 << 17)
        value = target.at_scores(generator.standard_normal((batch, len(target.inputs.symbols))))[0]
        kept.append(value[~np.isnan(value)][:missing])
        tried += batch
    return np.concatenate(kept)


def resampled_if_rare(target: Target, count: int) -> Array | None:
    """Typical values of a formula that seldom exists, from a wide sample by their weights. None for any other."""
    if target.expression is None or not target.conditions or target.inputs.draws:
        return None
    generator = np.random.default_rng(0)
    depth = len(target.inputs.symbols)
    if np.isfinite(target.at_scores(generator.standard_normal((_TRIAL, depth)))[0]).mean() >= _RARE:
        return None
    values, weights = wide_sample(target, 10 * _TRIAL, generator)
    return np.asarray(generator.choice(values, count, p=weights)) if len(values) > min(count, _FEWEST) else None


def wide_sample(target: Target, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
    """The values that exist among so many, and their importance weights, which add up to 1."""
    z = _WIDE * generator.standard_normal((count, len(target.inputs.symbols)))
    values = target.at_scores(z)[0]
    exists = np.isfinite(values)
    logarithms = -(1 - _WIDE**-2) * (z[exists] ** 2).sum(axis=1) / 2
    return values[exists], special.softmax(logarithms) if exists.any() else logarithms
