"""Whether the shortcut may stand in for the sweep: the two must agree on every realisation of a trial."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from symbif.continuation.junctions import critical_mode
from symbif.continuation.traced.test_functions import MOST_STATES
from symbif.core.kinds import Kind
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values
from symbif.expressions.kernel import Kernel
from symbif.numerics.fixed_pivots import NotWorthTracing
from symbif.reduction.numeric.coefficient import Critical, hopf_kernel
from symbif.tipping.courses import GENTLE, Courses, FirstEvent
from symbif.tipping.drift import Batch, Drifted, Drifter
from symbif.tipping.fates import Fates, Margin, fates_from, swept_past
from symbif.tipping.onsets import least_damped
from symbif.tipping.shortcut import Shortcut

_SAME_VALUE = 1e-7
"""Of the drift. Both locate a point a hundred times better."""
_SAME_COEFFICIENT = 1e-3
"""Of its size. Only its sign counts, and one that is mere rounding differs by far more."""
_TRIAL = 16, 96
_TRIAL_WORK = 4e5
"""The fewest and the most fair realisations, and the work that decides between them."""
_WIDE = 2.0
"""The spread of the scores in the wide part of the trial."""
_CLEAR = 5.0
"""The trial's worst is itself about three from the mean. Eight leave a probability of 1e-15 to a normal margin."""
_MOST_DECLINED = 0.5
"""Beyond this share, trying the shortcut first costs about what it saves."""


def trial_size(drifter: Drifter) -> int:
    """The number of fair realisations in the shortcut's trial. Half as many more are wide."""
    return int(np.clip(_TRIAL_WORK / drifter.work, *_TRIAL))


def shortcut_for_inputs(
    drifter: Drifter, inputs: Inputs, batch_of: Callable[[Values, int], Batch], seed: int
) -> Shortcut | None:
    """The shortcut, or None if it fails its trial.

    Tried on fair realisations, and on wide ones as far out as an integration mostly goes.
    """
    if drifter.field.switches:
        return None
    count = trial_size(drifter)
    spreads = np.repeat([0.0, 1.0, _WIDE], [1, count - 1, count // 2])[:, None]
    z = spreads * np.random.default_rng([seed, 4]).standard_normal((len(spreads), len(inputs.symbols)))
    return _tried_shortcut(drifter, batch_of(inputs.from_scores(z), len(z)))


def _tried_shortcut(drifter: Drifter, trial: Batch) -> Shortcut | None:
    """The trial's most typical realisations come first."""
    is_large = drifter.field.size > MOST_STATES
    drifted = swept_past(drifter, trial._replace(is_tracked=is_large))
    swept = fates_from(drifter, trial, drifted)
    if swept.gentle[GENTLE.index(Kind.PITCHFORK)].mean() > _MOST_DECLINED:
        return None
    if is_large and not _pairs_keep_clear(drifter, trial, drifted):
        return None
    try:
        shortcut = shortcut_for(drifter, drifted)
    except NotWorthTracing:
        return None
    counted, is_declined = shortcut.plain_fates(trial)
    if is_declined.mean() > _MOST_DECLINED or (differs(swept, counted, drifter.span) & ~is_declined).any():
        return None
    shortcut.compile()
    return shortcut


def _pairs_keep_clear(drifter: Drifter, trial: Batch, drifted: Drifted) -> bool:
    """Whether a Hopf point is out of reach, so that det J alone will do as a test function.

    Two margins vanish at one: the sum of the two leading real parts, and the least damping ratio. On the way of every
    realisation, wide ones included, each must stay several of its standard deviations from 0.
    """
    field = drifter.field
    count = len(trial.end)
    owner, points = (np.concatenate(parts, axis=-1) for parts in zip(*drifted.log.track))
    margins = np.full((2, count), np.nan)
    for lane in np.unique(owner):  # one at a time, since each Jacobian is large
        own = points[:, owner == lane]
        values = field.eigenvalues(own, trial.fixed[:, [lane] * own.shape[1]])
        pairs = values[values.imag > 0]
        margins[:, lane] = -values[:2].real.sum(axis=0).max(), (-pairs.real / np.abs(pairs)).min(initial=1)
    fair = margins[:, : trial_size(drifter)]
    fair = fair[:, np.isfinite(fair[0])]
    has_onset = np.isin(drifted.courses.met, (FirstEvent.HOPF, FirstEvent.SUPERCRITICAL_HOPF)).any()
    if has_onset or 2 * fair.shape[1] < trial_size(drifter):
        return False
    return bool((np.nanmin(margins, axis=1) > _CLEAR * fair.std(axis=1, ddof=1)).all())


def shortcut_for(drifter: Drifter, trial: Drifted) -> Shortcut:
    """The shortcut whose pivots suit the trial's drifts, not yet checked against them."""
    return Shortcut(drifter, _hopf_kernel(drifter, trial.courses), trial.log)


def differs(swept: Fates, counted: Fates, span: float) -> Array:
    """Whether the shortcut's fate differs from the sweep's, as (lanes,). What the sweep cannot call is no fault."""
    ours, theirs = swept.margins[Margin.COEFFICIENT], counted.margins[Margin.COEFFICIENT]
    typical = np.median(np.abs(ours[np.isfinite(ours)])) if np.isfinite(ours).any() else 0.0
    # A fold that lies all but at infinity is a runaway to one of them.
    ends = [FirstEvent.FOLD, FirstEvent.RUNAWAY]
    both_end = (swept.shares[ends].sum(axis=0) == 1) & (counted.shares[ends].sum(axis=0) == 1)
    differences = [
        (swept.shares != counted.shares).any(axis=0) & ~both_end,
        (swept.gentle != counted.gentle).any(axis=0),
        (swept.extinct != counted.extinct).any(axis=0),
        np.abs(swept.value - counted.value) > _SAME_VALUE * span,
        np.abs(ours - theirs) > _SAME_COEFFICIENT * (typical + np.abs(ours)),
    ]
    is_at_the_end = (np.abs([swept.margins[Margin.EARLIEST], *swept.gentle_margins]) < _SAME_VALUE * span).any(axis=0)
    return np.asarray(np.any(differences, axis=0) & ~swept.has_failed & ~is_at_the_end)


def _hopf_kernel(drifter: Drifter, courses: Courses) -> Kernel | None:
    """For the coefficient at Hopf points, with the pivots of the first one that is met."""
    lanes = np.flatnonzero(np.isin(courses.met, (FirstEvent.HOPF, FirstEvent.SUPERCRITICAL_HOPF)))
    if not len(lanes):
        return None
    field = drifter.field
    where = courses.where.take([lanes[courses.owner[lanes].argmin()]])
    frequency = least_damped(field.eigenvalues(where.point, where.parameters)).imag
    typical = Critical(where.point, where.parameters, frequency, critical_mode(field, where, 1j * frequency, None))
    with suppress(NotWorthTracing):
        return hopf_kernel(field, typical, drifter.start.scale[:-1, 0])
    return None
