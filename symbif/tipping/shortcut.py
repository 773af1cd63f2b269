"""The fates of plain realisations, which meet a fold, a Hopf point or nothing, at a small part of the sweep's cost.

They take the sweep's own way, first from nominal inputs and then along the drift, but by traced steps. What those
decline goes through the sweep itself.
"""

import numpy as np

from symbif.continuation.branch import NEGATIVE
from symbif.continuation.points import Points
from symbif.continuation.scales import AT_REST
from symbif.continuation.traced_path import Arrival, Sighting, TracedPaths
from symbif.continuation.traced_step import TracedStep
from symbif.expressions.floats import Array
from symbif.expressions.kernel import Kernel
from symbif.expressions.straight_line import LANES_TO_COMPILE
from symbif.numerics.newton import all_lanes_of, lanes_of
from symbif.tipping.courses import GENTLE, RESONANCES, Met
from symbif.tipping.drift import Batch, Drifter
from symbif.tipping.fates import OVERSHOOT, Fates, Margin, fates_of
from symbif.tipping.onsets import first_term_at
from symbif.tipping.sweep import CLEAR_PEAK

MOST_STATES = 24
"""The Hurwitz determinant has n(n − 1)/2 factors. With more, it changes too fast along a branch to allow long steps."""
_DRIFTING = 1.0, 1.5
_CARRYING = 5.0, 5.0
"""The lengths of the first step and of the longest. Most realisations lie within one step of the nominal one."""
_TYPICAL_STEPS = 16
_BOOKS = 1.0
"""The work that NumPy adds for each realisation."""


class Shortcut:
    """It can be sent to another process."""

    def __init__(self, drifter: Drifter, hopf_kernel: Kernel | None) -> None:
        """The kernel gives the coefficient at Hopf points like a typical one. Any others take LAPACK."""
        self._drifter = drifter
        self._start = drifter.heads_for_drifting(drifter.start, np.ones(1))[0]
        self._paths = TracedPaths(TracedStep(drifter.field, drifter.sweeper.detector.lookout.resolution, self._start))
        self._hopf_kernel = hopf_kernel
        self.work = _TYPICAL_STEPS * self._paths.step_work + _BOOKS
        """Of a typical realisation."""

    def compile(self) -> None:
        """Now, since an integration is about to need it."""
        self._paths.expect(LANES_TO_COMPILE)

    def __call__(self, batch: Batch) -> Fates:
        fates, is_declined = self.plain_fates(batch)
        if (lanes := np.flatnonzero(is_declined)).size:
            swept = fates_of(self._drifter, batch.take(lanes))
            # The other margins have the same zeros as ours, but not the same values.
            own = [Margin.START, Margin.LEAD, Margin.CLOSEST]
            swept.margins[own] = fates.margins[own][:, lanes]
            for part, new in zip(fates, swept._replace(work=swept.work + fates.work[0])):
                part[..., lanes] = new
            fates.denominators[1:, lanes] = np.nan
        return fates

    @np.errstate(all="ignore")
    def plain_fates(self, batch: Batch) -> tuple[Fates, Array]:
        """And the lanes that are declined, in which they mean nothing."""
        drifter = self._drifter
        count = len(batch.end)
        margins = np.full((len(Margin), count), np.nan)
        denominators = np.full((1 + len(RESONANCES), count), np.nan, dtype=complex)
        value = np.full(count, np.nan)
        nominal = np.broadcast_to(self._start.point[:-1], (drifter.field.size, count))
        carried = self._followed(nominal, batch.fixed, np.zeros(count), _CARRYING)
        met = np.where(carried.sighting == Sighting.FOLD, Met.NO_START, Met.FAILURE)
        margins[Margin.START] = carried.vanishing * (carried.point[-1] - 1)
        margins[Margin.LEAD] = carried.beyond_crossing  # this row is free, and takes det J at the start

        lanes = np.flatnonzero(carried.sighting == Sighting.NOTHING)
        fixed, end = lanes_of(batch.fixed, lanes), batch.end[lanes]
        direction = np.where(end < drifter.origin, -1.0, 1.0)
        drift = end - drifter.origin + direction * OVERSHOOT * drifter.span
        found = self._followed(lanes_of(carried.point[:-1], lanes), fixed, drift, _DRIFTING)
        point = np.vstack([found.point[:-1], drifter.origin + found.point[-1] * drift])
        is_unstable = found.sighting == Sighting.UNSTABLE
        # The square of det J is linear in the inputs beside a fold.
        at_start = np.minimum(found.at_start[0] ** 2, found.at_start[1])
        margins[Margin.START, lanes] = np.where((at_start > 0) != is_unstable, at_start, np.nan)
        margins[Margin.LEAD, lanes] = found.at_start[0]

        has_point = (found.sighting == Sighting.FOLD) | (found.sighting == Sighting.HOPF)
        room = np.where(has_point, (point[-1] - end) * direction, np.nan)
        margins[Margin.EARLIEST, lanes] = room
        margins[Margin.CLOSEST, lanes] = np.where(
            has_point == (found.peak > 0), found.peak.clip(max=CLEAR_PEAK), np.nan
        )
        value[lanes] = np.where(room <= 0, point[-1], np.nan)
        cases = {Met.FAILURE: found.sighting == Sighting.DECLINED, Met.NO_START: is_unstable, Met.FOLD: room <= 0}
        met[lanes] = np.select(list(cases.values()), list(cases), Met.NOTHING)

        if (own := np.flatnonzero((found.sighting == Sighting.HOPF) & (room <= 0))).size:
            at_hopf = all_lanes_of((point, fixed, found.scale, found.squared_frequency), own)
            coefficient, denominators[:, lanes[own]] = self._coefficient(*at_hopf)
            margins[Margin.COEFFICIENT, lanes[own]] = coefficient
            kinds = {Met.HOPF: coefficient > 0, Met.SUPERCRITICAL_HOPF: coefficient < 0}
            met[lanes[own]] = np.select(list(kinds.values()), list(kinds), Met.FAILURE)
        never = np.zeros(count, dtype=bool)
        fates = Fates(
            shares=(met == np.arange(len(Met))[:, None]).astype(float),
            value=value,
            images_differ=never.copy(),
            margins=margins,
            denominators=denominators,
            gentle=np.zeros((len(GENTLE), count)),
            gentle_margins=np.full((len(GENTLE), count), np.nan),
            extinct=np.zeros((len(drifter.states), count), dtype=bool),
            is_unsided=never.copy(),
            turns_negative=never.copy(),
            returns=np.zeros((0, count)),
            work=np.full(count, (carried.work + found.work) / max(count, 1) + _BOOKS),
        )
        return fates, met == Met.FAILURE

    def _followed(self, states: Array, fixed: Array, drift: Array, lengths: tuple[float, float]) -> Arrival:
        """A path on which something has turned negative is declined."""
        sizes = np.maximum(self._start.least_scale[:-1] / AT_REST, np.abs(states))
        found = self._paths.followed(states, sizes, np.vstack([fixed, drift]), lengths)
        point = np.vstack([found.point[:-1], self._drifter.origin + found.point[-1] * drift])
        found.sighting[self._drifter.field.positivity(point, fixed, found.scale) < NEGATIVE] = Sighting.DECLINED
        return found

    def _coefficient(self, point: Array, fixed: Array, scale: Array, square: Array) -> tuple[Array, Array]:
        """At Hopf points with these squared frequencies, and its denominators."""
        drifter = self._drifter
        coefficient = np.full(len(square), np.nan)
        rows = np.full((1 + len(RESONANCES), len(square)), np.nan, dtype=complex)
        rows[0] = drifter.denominator(point, fixed)[0]
        if self._hopf_kernel:
            table = self._hopf_kernel(point, fixed, square[None])
            coefficient, rows[1:] = table[0], table[1::2] + 1j * table[2::2]
        if (lanes := np.flatnonzero(~np.isfinite(coefficient))).size:
            where = Points.at(point, fixed, scale).take(lanes)
            where.scale[-1] = self._start.scale[-1]
            term, _ = first_term_at(drifter.field, where, 1j * np.sqrt(square[lanes]), drifter.start.scale[:-1])
            coefficient[lanes], rows[1:, lanes] = term.coefficient, np.nan
        return coefficient, rows
