"""A batch of orbits along their paths: a formula in one piece, or a table from row to row."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.core import limits
from symbif.expressions.floats import Array, Vectorised
from symbif.model.path_table import PathTable
from symbif.numerics.newton import Lanes, lanes_of
from symbif.simulation.adaptive import SHORTEST, Control, Integrator, Orbits, Status
from symbif.simulation.forced import TIME, ForcedODE
from symbif.simulation.schemes import Scheme, scheme_for

_LONGEST = 1 / 32
"""Of the whole time. No step is longer, however flat the orbit."""
_FINEST_SHORTEST = 1 / 16
"""Of the shortest step. It shrinks with the longest, so that the time lost at a jump shows as bias."""
_FIRST = 1e-3
"""Of the longest step."""
_FOR_EXTREMES = 1e-10
"""The tolerance for a formula's highest and lowest value."""
_STIFF_CAUTION = 20.0
"""The stiff scheme estimates the error of the order 3 and takes that of 4, so it errs 10 to 25 times less."""
_OVERHEAD = 60.0
"""The work of one call of the integrator."""


class Loads(NamedTuple):
    """What sets each orbit's path and rates. The last axis runs over the orbits."""

    fixed: Array
    """The ODE's, without those of `STRAIGHT`."""
    column: Array
    """Of the table."""

    def take(self, chosen: Lanes) -> "Loads":
        return Loads(lanes_of(self.fixed, chosen), lanes_of(self.column, chosen))


class Accuracy(NamedTuple):
    """The tolerance of an integration in time, its scheme, and its longest step."""

    tolerance: float
    is_stiff: bool = False
    longest: float = 1.0
    """As a share of the usual."""

    def of_the_other_scheme(self) -> "Accuracy":
        """The accuracy at which the other scheme has about the same true error."""
        factor = 1 / _STIFF_CAUTION if self.is_stiff else _STIFF_CAUTION
        return Accuracy(factor * self.tolerance, not self.is_stiff, self.longest)


class Forcing:
    """Integrates batches of orbits while the parameter follows its path.

    Its time starts at 0. It can be sent to another process.
    """

    def __init__(self, ode: ForcedODE, table: PathTable | None, duration: float) -> None:
        """With a table, the ODE's path is `STRAIGHT`."""
        self.ode = ode
        self.table = table and table._replace(times=table.times - table.times[0])
        self.duration = duration
        self._integrators: dict[Scheme, Integrator] = {}

    def integrator(self, is_stiff: bool) -> Integrator:
        """That of the stiff or the explicit scheme, which is traced when it is first needed."""
        scheme = scheme_for(is_stiff)
        if scheme not in self._integrators:
            self._integrators[scheme] = Integrator(self.ode, scheme)
        return self._integrators[scheme]

    def corners(self, end: float) -> Array:
        """The times between 0 and the end at which a table's paths bend."""
        times = np.zeros(0) if self.table is None else self.table.times
        return times[(times > 0) & (times < end)]

    def fixed_from(self, loads: Loads, time: Array | float) -> Array:
        """All of the ODE's fixed parameters, (parameters, orbits), as they hold from this time to the next corner."""
        if self.table is None:
            return loads.fixed
        _, times, values = self.table
        row = np.searchsorted(times, time, side="right").clip(max=len(times) - 1) - 1
        first, last = values[row, loads.column], values[row + 1, loads.column]
        return np.vstack([loads.fixed, first, (last - first) / (times[row + 1] - times[row]), times[row] + 0 * first])

    @np.errstate(all="ignore")
    def level(self, loads: Loads, time: Array | float) -> Array:
        """The parameter's value on each orbit's path at this time."""
        values = dict(zip(self.ode.fixed, self.fixed_from(loads, time))) | {TIME: time}
        return np.array(np.broadcast_to(Vectorised(self.ode.path)(values), len(loads.column)))

    def extremes(self, loads: Loads) -> Array:
        """Rows of each path's lowest and highest value, which are NaN where it is not defined throughout."""
        if self.table is not None:
            return lanes_of(np.array([self.table.values.min(axis=0), self.table.values.max(axis=0)]), loads.column)
        return self._of_the_path.peaks(loads)

    @cached_property
    def _of_the_path(self) -> "Forcing":
        ode = self.ode
        return Forcing.of_a_path(ode.path, ode.fixed, ode.parameter_scale, self.duration)

    @classmethod
    def of_a_path(cls, path: sp.Expr, fixed: Sequence[sp.Symbol], span: float | None, duration: float) -> "Forcing":
        """A forcing whose `peaks` are the extremes of this path.

        The path itself serves as the margins. If its span is known, the steps also resolve its integral.
        """
        x, p = sp.Dummy(real=True), sp.Dummy(real=True)
        scale = np.array([(span or 1.0) * duration * _LONGEST])
        rate, units = (p, [span] * 2) if span else (sp.S.Zero, [0.0] * 2)
        return cls(
            ForcedODE([x], [rate], p, path, fixed, scale, np.ones(1), [-p, p], units, has_exact_peaks=bool(span)),
            None,
            duration,
        )

    def peaks(self, loads: Loads) -> Array:
        """Each path's lowest and highest value, (2, orbits), for a forcing from `of_a_path`."""
        count = len(loads.column)
        caps = np.full((2, count), np.inf)
        ((found, _),) = self.along(loads, np.zeros((1, count)), caps, Accuracy(_FOR_EXTREMES), self.duration)
        return np.where(found.status == Status.RUNNING, found.peaks * np.array([[-1], [1]]), np.nan)

    def along(
        self, loads: Loads, start: Array, caps: Array, accuracy: Accuracy, *stops: float
    ) -> Iterator[tuple[Orbits, float]]:
        """The orbits at each of these rising times, with the work so far."""
        integrator = self.integrator(accuracy.is_stiff)
        longest = accuracy.longest * _LONGEST * self.duration
        orbits = integrator.started(start, self.fixed_from(loads, 0.0), _FIRST * longest)
        ends = np.union1d(self.corners(stops[-1]), stops)
        most = limits.TIME_STEPS + len(ends)
        for calls, (time, end) in enumerate(zip([0.0, *ends], ends.tolist()), start=1):
            control = Control(
                end,
                accuracy.tolerance,
                longest,
                self.duration,
                most,
                SHORTEST * max(accuracy.longest, _FINEST_SHORTEST),
            )
            orbits = integrator.advanced(orbits, self.fixed_from(loads, time), start, caps, control)
            if end in stops:
                yield orbits, float(orbits.steps.sum()) * integrator.step_work + calls * _OVERHEAD

    def to_the_end(
        self, loads: Loads, start: Array, caps: Array, accuracy: Accuracy, end: float
    ) -> tuple[Orbits, float]:
        """The orbits at the end, and the work. An orbit that the explicit scheme cannot finish gets the stiff one."""
        ((orbits, work),) = self.along(loads, start, caps, accuracy, end)
        if not accuracy.is_stiff and (lanes := np.flatnonzero(orbits.status == Status.EXHAUSTED)).size:
            own = loads.take(lanes), lanes_of(start, lanes), lanes_of(caps, lanes)
            again, more = self.to_the_end(*own, accuracy._replace(is_stiff=True), end)
            orbits.put(lanes, again)
            work += more
        return orbits, work
