"""Whether the shortcut may stand in for the sweep: the two must agree on every realisation of a trial."""

from contextlib import suppress

import numpy as np

from symbif.continuation.junctions import critical_mode
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.expressions.kernel import Kernel
from symbif.numerics.fixed_pivots import NotWorthTracing
from symbif.reduction.numeric.coefficient import Critical, hopf_kernel
from symbif.tipping.courses import GENTLE, Courses, Met
from symbif.tipping.drift import Batch, Drifted, Drifter
from symbif.tipping.fates import Fates, Margin, fates_from, swept_past
from symbif.tipping.onsets import least_damped
from symbif.tipping.shortcut import MOST_STATES, Shortcut

_SAME_VALUE = 1e-7
"""Of the drift. Both locate a point a hundred times better."""
_SAME_COEFFICIENT = 1e-3
"""Of its size. Only its sign counts, and one that is mere rounding differs by far more."""
_MOST_DECLINED = 0.5
"""Beyond this share, trying the shortcut first costs about what it saves."""


def is_plain(drifter: Drifter) -> bool:
    return drifter.field.size <= MOST_STATES and not drifter.field.switches


def tried_shortcut(drifter: Drifter, trial: Batch) -> Shortcut | None:
    """The trial's most typical realisations come first."""
    drifted = swept_past(drifter, trial)
    swept = fates_from(drifter, trial, drifted)
    if swept.gentle[GENTLE.index(Kind.PITCHFORK)].mean() > _MOST_DECLINED:
        return None
    shortcut = shortcut_for(drifter, drifted)
    counted, is_declined = shortcut.plain_fates(trial)
    if is_declined.mean() > _MOST_DECLINED or (differs(swept, counted, drifter.span) & ~is_declined).any():
        return None
    shortcut.compile()
    return shortcut


def shortcut_for(drifter: Drifter, trial: Drifted) -> Shortcut:
    changes_branch = trial.log.has_crossed
    return Shortcut(drifter, _hopf_kernel(drifter, trial.courses), changes_branch)


def differs(swept: Fates, counted: Fates, span: float) -> Array:
    """For each realisation. What the sweep cannot call is no fault of the shortcut."""
    ours, theirs = swept.margins[Margin.COEFFICIENT], counted.margins[Margin.COEFFICIENT]
    typical = np.median(np.abs(ours[np.isfinite(ours)])) if np.isfinite(ours).any() else 0.0
    differences = [
        (swept.shares != counted.shares).any(axis=0),
        (swept.gentle != counted.gentle).any(axis=0),
        (swept.extinct != counted.extinct).any(axis=0),
        np.abs(swept.value - counted.value) > _SAME_VALUE * span,
        np.abs(ours - theirs) > _SAME_COEFFICIENT * (typical + np.abs(ours)),
    ]
    is_at_the_end = (np.abs([swept.margins[Margin.EARLIEST], *swept.gentle_margins]) < _SAME_VALUE * span).any(axis=0)
    return np.asarray(np.any(differences, axis=0) & ~swept.has_failed & ~is_at_the_end)


def _hopf_kernel(drifter: Drifter, courses: Courses) -> Kernel | None:
    """For the coefficient at Hopf points, with the pivots of the first one that is met."""
    lanes = np.flatnonzero(np.isin(courses.met, (Met.HOPF, Met.SUPERCRITICAL_HOPF)))
    if not len(lanes):
        return None
    field = drifter.field
    where = courses.where.take([lanes[courses.owner[lanes].argmin()]])
    frequency = least_damped(field.eigenvalues(where.point, where.parameters)).imag
    typical = Critical(where.point, where.parameters, frequency, critical_mode(field, where, 1j * frequency, None))
    with suppress(NotWorthTracing):
        return hopf_kernel(field, typical, drifter.start.scale[:-1, 0])
    return None
