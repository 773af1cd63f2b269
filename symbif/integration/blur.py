"""The share of a formula's values that floats cannot give, by strata of the inputs.

Terms may cancel or overflow anywhere, which a fair sample shows. And an input may lie closer to an end of its support
than floats can tell, as Gamma(0.01, 1) does below 1e-300 once in a thousand times.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.distributions.inputs import Inputs
from symbif.expressions.blur import blurred
from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.floats import Array, Values, count_of
from symbif.expressions.intervals import Interval, enclose, point_box

_BLURRED = 1e-3
"""A relative error that no sample has by merely lying near a zero."""
_NEGLIGIBLE = 1e-13
"""A probability below every method's own error. A density of ordinary size has less within a float of its end."""
_SMALLEST = 1e-300
"""Below this, a ratio of two inputs has lost its digits."""
_MOST_ENDS = 8
"""The heaviest, of which each pair is a stratum."""


class Stratum(NamedTuple):
    """Bounds on those values of a sample that floats give to under three digits."""

    low: Array
    high: Array
    weight: float
    """The probability for which each point of that sample stands."""

    def share_at(self, x: Array) -> Array:
        """A bound on the probability of this stratum's values whose bounds hold each x."""
        hits = np.searchsorted(np.sort(self.low), x, side="right") - np.searchsorted(np.sort(self.high), x)
        return np.asarray(np.where(hits > 0, hits + 4 * np.sqrt(np.abs(hits)) + 4, 0) * self.weight)


class Blur(NamedTuple):
    """A formula's values that floats cannot give: where its terms cancel, and at the ends of the inputs' supports."""

    cancelling: Stratum = Stratum(np.zeros(0), np.zeros(0), 0.0)
    at_ends: tuple[Stratum, ...] = ()

    def share_at(self, x: Array) -> Array:
        """A bound on the probability of the values that may lie on the wrong side of each x."""
        return self.cancelling.share_at(x) + self.share_from_ends(x)

    def share_from_ends(self, x: Array) -> Array:
        """The part of `share_at` that comes from the ends of the inputs' supports."""
        return sum((stratum.share_at(x) for stratum in self.at_ends), np.zeros(np.shape(x)))

    @property
    def note(self) -> str | None:
        """A warning for the user, if any terms cancel or overflow."""
        low, high, weight = self.cancelling
        if not len(low):
            return None
        return (
            f"The formula's terms cancel or overflow in floats for {len(low) * weight:.1%} of the inputs, "
            f"where it is known only to ±{(high - low).max():.1g}. Rewrite it, if that matters."
        )


def blur_of(expression: sp.Expr, inputs: Inputs, sample: Values) -> Blur:
    """The formula's blur, from a fair sample of the inputs for which it exists."""
    count = max(count_of(sample), 1)
    is_blurred, bound = blurred(expression, sample, _BLURRED)
    cancelling = Stratum(bound.low[is_blurred], bound.high[is_blurred], 1 / count)
    return Blur(cancelling, tuple(_at_ends(expression, inputs, sample)))


class _End(NamedTuple):
    probability: float
    symbol: sp.Symbol
    low: float
    high: float


def _crowded_ends(inputs: Inputs) -> Iterator[_End]:
    for symbol, marginal in inputs.marginals.items():
        for function, end, inwards in (("cdf", marginal.knots[0], 1), ("sf", marginal.knots[-1], -1)):
            if np.isfinite(end) and symbol not in inputs.drawn:
                inner = end + inwards * max(2 * np.spacing(abs(end)), _SMALLEST)
                probability = float(marginal.numeric(function, inner))
                if probability > _NEGLIGIBLE:
                    yield _End(probability, symbol, min(end, inner), max(end, inner))


@np.errstate(all="ignore")
def _at_ends(expression: sp.Expr, inputs: Inputs, sample: Values) -> Iterator[Stratum]:
    ends = sorted(_crowded_ends(inputs), key=lambda end: -end.probability)[:_MOST_ENDS]
    count = count_of(sample)
    for group in (*combinations(ends, 1), *combinations(ends, 2)) if count else ():
        if len({end.symbol for end in group}) < len(group):
            continue
        box = point_box(sample)
        box |= {end.symbol: Interval(np.full(count, end.low), np.full(count, end.high)) for end in group}
        (bound,) = enclose(FloatProgram([expression]), box)
        is_wide = bound.high - bound.low > _BLURRED * np.minimum(np.abs(bound.low), np.abs(bound.high))
        # A value at the very end of a support has no probability, so these bounds are open.
        low = np.nextafter(bound.low[is_wide], np.inf)
        high = np.nextafter(bound.high[is_wide], -np.inf)
        yield Stratum(low, high, float(np.prod([end.probability for end in group])) / count)
