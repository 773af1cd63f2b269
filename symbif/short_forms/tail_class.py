"""How a formula's tail falls, from the inputs themselves: by the greatest value that each total rarity allows.

With w = −log P, the greatest log|X| grows like w in a power tail, like √w in a lognormal one, and like (log w)/γ where
the density falls like exp(−c|x|ᵞ). This is the contraction principle of large deviations. At 0 the same holds of 1/X.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from symbif.integration.moments import ridges
from symbif.integration.moments.divergence import resolved_reaches
from symbif.integration.moments.poles import HIGH_ORDER, poles_of_formula
from symbif.integration.target import Target

_RARITIES = np.array([60.0, 120.0, 240.0])
"""Each doubles the last, so that successive rises have the ratio 2, √2 or 1."""
_NO_RISE = 0.02
"""A smaller one is that of a bounded quantity, or of one that grows like a logarithm."""


class Fall(Enum):
    """How a tail falls: like a power, like a lognormal density, or like exp(−c|x|ᵞ)."""

    POWER = auto()
    LOGNORMAL = auto()
    EXPONENTIAL = auto()


class TailClass(NamedTuple):
    """The way in which a tail falls, and its exponent if that is known."""

    fall: Fall
    exponent: float = np.nan
    """The γ of an exponential one, roughly. Of a power tail its index, unless it comes from a pole."""


@np.errstate(all="ignore")
def tail_class(target: Target, sign: int, at_zero: bool) -> TailClass | None:
    """The class of the tail of the values of this sign, at infinity or at 0. None where that cannot be told."""
    if target.expression is None or target.inputs.draws or len(target.inputs.symbols) > ridges.MOST_INPUTS:
        return None
    order = -1 if at_zero else 1
    if sign in poles_of_formula(target, order * HIGH_ORDER):
        return TailClass(Fall.POWER)
    # An offset would hide how the tail begins, and changes nothing of where it ends.
    centre = 0.0 if at_zero else np.nan_to_num(target.at_scores(np.zeros((1, len(target.inputs.symbols))))[0][0])
    found = ridges.highest(
        target, lambda x: order * np.log(sign * (x - centre)), _RARITIES, resolved_reaches(target.inputs)
    )
    nearer, farther = np.diff(found.heights.max(axis=0))
    if not _NO_RISE < nearer < np.inf or not _NO_RISE < farther < np.inf:
        return None
    steepening = np.log2(farther / nearer)  # 1, 1/2 or 0
    if steepening < 0.25:
        return TailClass(Fall.EXPONENTIAL, float(np.log(2) / farther))
    if steepening < 0.75:
        return TailClass(Fall.LOGNORMAL)
    return TailClass(Fall.POWER, float(np.diff(_RARITIES)[-1] / farther))
