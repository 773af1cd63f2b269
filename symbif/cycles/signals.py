"""The test functions of cycles: what a step has passed, and how long the next may be.

Every bifurcation is told by the multipliers. The parameter's turn alone would not do for a fold: on a canard it changes
by less than any mesh's error, and seems to turn a dozen times.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from symbif.cycles.cycle import Cycle, Signature
from symbif.expressions.floats import Array

CLEAR_SLOPE = 1e-7
"""Of the scaled parameter along the tangent. The mesh's error changes it by less."""
_OVERSHOOT = 1.5
_SHORTEST_APPROACH = 0.04
"""A step goes the first times as far as to where a multiplier would meet the unit circle at its present speed, or the
second if that is more. One that only just crosses and comes back is then seen outside."""
_TO_THE_PARENT = 0.7
"""Of the way to where a doubled cycle's halves become one. Beyond that the branch would retrace itself."""


class Test(Enum):
    PLUS_ONE = auto()
    MINUS_ONE = auto()
    PAIR = auto()
    TURN = auto()
    """The parameter turns and no multiplier crosses, as where a branch passes through the one that it sprang from."""
    THRESHOLD = auto()


class Signal(NamedTuple):
    test: Test
    rank: int = 0
    """Of a pair among the multipliers, by size."""


def crossings(before: Signature, after: Signature) -> tuple[list[Signal], bool]:
    """What has crossed the unit circle, and whether the step is plain: one crossing or one collision at most."""
    change = np.subtract(after, before)
    signals = [Signal(test) for test, count in zip((Test.PLUS_ONE, Test.MINUS_ONE), change) if count % 2]
    total = abs(int(change.sum()))
    if total > len(signals):
        signals.append(Signal(Test.PAIR, min(sum(before), sum(after))))
    moved = int(np.abs(change).sum())
    is_collision = not total and moved == 4 and abs(change[-1]) == 2 and not signals
    return signals, moved <= 1 or moved == abs(change[-1]) == 2 or is_collision


def has_turned(before: Cycle, after: Cycle) -> bool:
    first, second = before.slopes.parameter, after.slopes.parameter
    return first * second < 0 and min(abs(first), abs(second)) > CLEAR_SLOPE


@np.errstate(all="ignore")
def value_of(signal: Signal, exponents: Array) -> Array:
    """A multiplier's test function, from a row of logarithms for each lane."""
    if signal.test is Test.PAIR:
        return np.asarray(np.arcsinh(exponents[:, signal.rank].real))
    # The determinant of the monodromy matrix less ±1, with each factor divided by √(1 + |μ|²).
    target = 1 if signal.test is Test.PLUS_ONE else -1
    outside = np.logaddexp(2 * exponents.real, 0) / 2
    return np.asarray((np.exp(exponents - outside) - target * np.exp(-outside)).prod(axis=1).real)


@np.errstate(all="ignore")
def longest_after(before: Cycle, after: Cycle, length: float) -> float:
    old, new = before.exponents.real, after.exponents.real
    is_nearing = (old * new > 0) & (np.abs(new) < np.abs(old))
    distance = np.where(is_nearing, length * new / (old - new), np.inf).min(initial=np.inf)
    evening = before.asymmetry - after.asymmetry
    to_the_parent = length * after.asymmetry / evening if evening > 0 else np.inf
    return float(min(max(_OVERSHOOT * distance, _SHORTEST_APPROACH), _TO_THE_PARENT * to_the_parent))
