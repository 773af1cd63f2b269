"""Which of a law's knots bound the stretches of a fit: its true ends, and those between that have any weight."""

from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.target import Target
from symbif.laws.variates import wide_sample
from symbif.short_forms.outline import SAME, LawOutline
from symbif.short_forms.reference import Reference
from symbif.short_forms.shapes import rounded_to

_MOST_KNOTS = 8
_SEEN = 1e-10
"""The least probability beyond a knot that is not taken for an end of the support."""
_REMOTE = 30.0
"""In the law's widths. Towards an end or a knot that is farther off, the density has an ordinary tail."""
_BESIDE = 1e-3
"""In widths. A knot so near a cut serves as that, since floats may leave no room between them."""
_SAMPLE = 4096


class Layout(NamedTuple):
    """The sorted knots that bound the stretches of a fit, and the part that some of them play."""

    knots: Array
    """With the ends."""
    joints: list[float]
    """Those at which nothing happens."""
    required: list[float]
    """Those at which a piece must end."""


def layout_of(target: Target, outline: LawOutline, reference: Reference, tolerance: float) -> Layout:
    """The layout of a fit: the law's true ends, and its inner knots that have any weight."""
    low, high, knots, _, sample = outline
    middle = float(np.median(sample))
    width = float(np.ptp(np.quantile(sample, [0.1, 0.9])))
    between = reference.masses(np.array([-np.inf, *knots, np.inf])).masses
    weights = np.minimum(between.cumsum()[:-1], between[::-1].cumsum()[-2::-1])

    # The support may be an outer bound, or hold next to nothing. A knot with nothing beyond it is its true end.
    is_near = np.abs(knots - middle) < _REMOTE * width
    is_light = is_near & (weights < _SEEN)
    if is_light.any() and not (reference.resolves_tails or target.inputs.are_bounded or target.inputs.draws):
        is_light &= _weights_beyond(target, knots, middle) < _SEEN
    is_end = is_light & (not target.inputs.draws)
    low = float(knots[is_end & (knots < middle)].max(initial=low))
    high = float(knots[is_end & (knots > middle)].min(initial=high))

    is_inner = (is_near & ~is_light) | (weights > tolerance / 10)
    is_zero = is_inner & (knots == 0)
    inner = knots[is_inner][np.argsort(-(weights + is_zero)[is_inner])][:_MOST_KNOTS].tolist()
    joints = [end for end in (low, high) if _REMOTE * width < abs(end - middle) < np.inf]
    required = [0.0] * bool(is_zero.any())
    if not required and all(abs(end - middle) > _REMOTE * width for end in (low, high)):
        centre = rounded_to(middle, width / 5)
        required = [next((knot for knot in inner if abs(knot - centre) < _BESIDE * width), centre)]
        joints += [] if required[0] in inner else required
    return Layout(np.unique([low, high, *inner, *required]), joints, required)


def _weights_beyond(target: Target, knots: Array, middle: float) -> Array:
    """The rough probability on each knot's far side from the middle, down to 1e-15."""
    values, weights = wide_sample(target, int(_SAMPLE / target.cost), np.random.default_rng(0))
    is_beyond = np.sign(knots - middle) * (values[:, None] - knots) > SAME * np.abs(knots - middle)
    return np.asarray(weights @ is_beyond)
