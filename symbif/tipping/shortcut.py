"""The fates of plain realisations, which meet only simple points, at a small part of the sweep's cost.

They take the sweep's own way, first from nominal inputs and then along the drift, but by traced steps. What those
decline goes through the sweep itself.
"""

import numpy as np

from symbif.continuation.points import Points
from symbif.continuation.tolerances import EIGENVECTOR_RESIDUAL
from symbif.continuation.traced.path import PathEnds, Sighting, TracedPaths
from symbif.continuation.traced.step import TracedStep
from symbif.core.kinds import Kind
from symbif.expressions.floats import Array
from symbif.expressions.kernel import Kernel
from symbif.expressions.straight_line import LANES_TO_COMPILE
from symbif.numerics.newton import all_lanes_of, lanes_of
from symbif.tipping.courses import GENTLE, RESONANCES, FirstEvent
from symbif.tipping.drift import Batch, Drifter
from symbif.tipping.fates import OVERSHOOT, Fates, Margin, fates_of
from symbif.tipping.onsets import first_term_at, least_damped
from symbif.tipping.plain_ways import Passages, PlainWay, PlainWays
from symbif.tipping.sweep import CLEAR_PEAK, Log

DRIFTING = 1.0, 1.5
_CARRYING = 5.0, 5.0
"""The lengths of the first step and of the longest. Most realisations lie within one step of the nominal one."""
ENDS = Sighting.FOLD, Sighting.CROSSING, Sighting.RUNAWAY
"""Beyond these there is no branch that the state may take."""
_TYPICAL_STEPS = 16
_DETUNING = 1e-7
"""Of the squared frequency: a trial error, well within what the kernel accepts."""
_BOOKS = 1.0
"""The work that NumPy adds for each realisation."""


class Shortcut:
    """Maps a batch of realisations to their fates, by traced steps where those serve.

    It can be sent to another process.
    """

    def __init__(self, drifter: Drifter, hopf_kernel: Kernel | None, seen: Log) -> None:
        """The kernel gives the coefficient at Hopf points like a typical one. Any others take LAPACK.

        `seen` is the log of a trial.
        """
        self._drifter = drifter
        self._start = drifter.heads_for_drifting(drifter.start, np.ones(1))[0]
        step = TracedStep(drifter.sweeper.detector.lookout, self._start, seen.has_crossed)
        self.ways = PlainWays(TracedPaths(step), self._start, drifter.start.scale[:-1], seen.has_met_a_line)
        self._hopf_kernel = hopf_kernel
        self._changes_branch = seen.has_crossed
        self.work = _TYPICAL_STEPS * self.ways.paths.step_work + _BOOKS
        """Of a typical realisation."""

    def compile(self) -> None:
        """Compile the steps now, since an integration is about to need them."""
        self.ways.paths.expect(LANES_TO_COMPILE)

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

    def quickly(self, batch: Batch) -> Fates:
        """The fates without the sweep, so that a declined realisation has failed."""
        return self.plain_fates(batch)[0]

    def carried(self, batch: Batch) -> tuple[PathEnds, Passages]:
        """The nominal start, on its way to each realisation's inputs."""
        drifter = self._drifter
        count = len(batch.end)
        nominal = np.broadcast_to(self._start.point[:-1], (drifter.field.size, count))
        carrying = PlainWay(drifter.carrier, 0.0, np.ones(count), np.vstack([batch.fixed, np.zeros(count)]))
        return self.ways.followed(carrying, nominal, _CARRYING)

    @np.errstate(all="ignore")
    def plain_fates(self, batch: Batch) -> tuple[Fates, Array]:
        """The fates by traced steps alone, and for each realisation whether it is declined and has none."""
        drifter = self._drifter
        count = len(batch.end)
        margins = np.full((len(Margin), count), np.nan)
        denominators = np.full((1 + len(RESONANCES), count), np.nan, dtype=complex)
        value = np.full(count, np.nan)
        carried, exchanged = self.carried(batch)
        is_crossed = carried.sighting == Sighting.CROSSING
        met = np.where(np.isin(carried.sighting, ENDS), FirstEvent.NO_START, FirstEvent.FAILURE)
        margins[Margin.START] = carried.vanishing * (carried.point[-1] - 1)
        # This row is free. It takes det J at the start, as it would be on the nominal branch.
        margins[Margin.LEAD] = np.where(is_crossed, carried.rate * (1 - carried.point[-1]), np.nan)

        lanes = np.flatnonzero(carried.sighting == Sighting.NOTHING)
        fixed, end = lanes_of(batch.fixed, lanes), batch.end[lanes]
        direction = np.where(end < drifter.origin, -1.0, 1.0)
        drift = end - drifter.origin + direction * OVERSHOOT * drifter.span
        drifting = PlainWay(drifter.sweeper, drifter.origin, drift, np.vstack([fixed, drift]))
        found, passed = self.ways.followed(drifting, lanes_of(carried.point[:-1], lanes), DRIFTING)
        point = drifting.in_own_terms(found.point)
        is_unstable = found.sighting == Sighting.UNSTABLE
        # The square of det J is linear in the inputs beside a fold. At a crossing it would only seem to dip.
        determinant, hurwitz = found.at_start
        at_start = hurwitz if self._changes_branch else np.minimum(determinant**2, hurwitz)
        margins[Margin.START, lanes] = np.where((at_start > 0) != is_unstable, at_start, np.nan)
        margins[Margin.LEAD, lanes] = determinant
        margins[Margin.LEAD] *= (-1) ** exchanged.crossings

        has_point = np.isin(found.sighting, (*ENDS, Sighting.HOPF))
        room = np.where(has_point, (point[-1] - end) * direction, np.nan)
        margins[Margin.EARLIEST, lanes] = room
        margins[Margin.COEFFICIENT, lanes] = np.where(room > 0, np.nan, passed.coefficient)
        margins[Margin.CLOSEST, lanes] = np.where(
            has_point == (found.peak > 0), found.peak.clip(max=CLEAR_PEAK), np.nan
        )
        value[lanes] = np.where(room <= 0, point[-1], np.nan)
        cases = {
            FirstEvent.FAILURE: (found.sighting == Sighting.DECLINED) | (is_unstable & (passed.crossings > 0)),
            FirstEvent.NO_START: is_unstable,
            FirstEvent.TRANSCRITICAL: (room <= 0) & (found.sighting == Sighting.CROSSING),
            FirstEvent.RUNAWAY: (room <= 0) & (found.sighting == Sighting.RUNAWAY),
            FirstEvent.FOLD: room <= 0,
        }
        met[lanes] = np.select(list(cases.values()), list(cases), FirstEvent.NOTHING)
        gentle_margins = np.full((len(GENTLE), count), np.nan)
        gentle_margins[GENTLE.index(Kind.TRANSCRITICAL), lanes] = (passed.first - end) * direction
        extinct = np.zeros((len(drifter.states), count), dtype=bool)
        extinct[:, lanes] = (passed.extinct - end) * direction <= 0

        if (own := np.flatnonzero(np.isfinite(margins[Margin.COEFFICIENT, lanes]))).size:
            denominators[0, lanes[own]] = drifter.denominator(*all_lanes_of((point, fixed), own))[0]
        if (own := np.flatnonzero((found.sighting == Sighting.HOPF) & (room <= 0))).size:
            at_hopf = all_lanes_of((point, fixed, found.scale, found.squared_frequency), own)
            coefficient, denominators[:, lanes[own]] = self._coefficient(*at_hopf)
            margins[Margin.COEFFICIENT, lanes[own]] = coefficient
            kinds = {FirstEvent.HOPF: coefficient > 0, FirstEvent.SUPERCRITICAL_HOPF: coefficient < 0}
            met[lanes[own]] = np.select(list(kinds.values()), list(kinds), FirstEvent.FAILURE)
        never = np.zeros(count, dtype=bool)
        fates = Fates(
            shares=(met == np.arange(len(FirstEvent))[:, None]).astype(float),
            value=value,
            images_differ=never.copy(),
            margins=margins,
            denominators=denominators,
            gentle=(gentle_margins <= 0).astype(float),
            gentle_margins=gentle_margins,
            extinct=extinct,
            is_unsided=never.copy(),
            turns_negative=never.copy(),
            returns=np.zeros((0, count)),
            work=np.full(count, (carried.work + found.work) / max(count, 1) + _BOOKS),
        )
        return fates, met == FirstEvent.FAILURE

    def _coefficient(self, point: Array, fixed: Array, scale: Array, square: Array) -> tuple[Array, Array]:
        """At Hopf points with these squared frequencies, and its denominators."""
        drifter = self._drifter
        coefficient = np.full(len(square), np.nan)
        rows = np.full((1 + len(RESONANCES), len(square)), np.nan, dtype=complex)
        rows[0] = drifter.denominator(point, fixed)[0]
        if self._hopf_kernel:
            table = self._hopf_kernel(point, fixed, square[None])
            rows[1:] = table[1::2] + 1j * table[2::2]
            # An error in the frequency mixes other modes into the eigenvector, whose terms may be far larger.
            change = self._hopf_kernel(point, fixed, square[None] * (1 + _DETUNING))[0] - table[0]
            coefficient = np.where(
                np.abs(change) * EIGENVECTOR_RESIDUAL / _DETUNING < np.abs(table[0]) / 10, table[0], np.nan
            )
        if (lanes := np.flatnonzero(~np.isfinite(coefficient))).size:
            where = Points.at(point, fixed, scale).take(lanes)
            where.scale[-1] = self._start.scale[-1]
            # Routh's frequency is poor where a mode is as slow as what is left of the pair's real part.
            frequency = least_damped(drifter.field.eigenvalues(where.point, where.parameters)).imag
            term, _ = first_term_at(drifter.field, where, 1j * frequency, drifter.start.scale[:-1])
            coefficient[lanes], rows[1:, lanes] = term.coefficient, np.nan
        return coefficient, rows
