"""A diagram's cycles in two parameters: the curve of their folds from each Bautin point."""

from functools import cached_property

import numpy as np

from symbif.continuation.branch import BranchEnd
from symbif.continuation.curves import Seed
from symbif.continuation.field import VectorField
from symbif.continuation.junctions import critical_mode
from symbif.continuation.points import Points
from symbif.core import limits
from symbif.core.digits import number_text
from symbif.core.kinds import Kind
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import Cycle, cycles_at, with_modes_at_rest
from symbif.cycles.floquet import floquet
from symbif.cycles.point_curves import PointCurve, from_a_bautin_point, whole_curve
from symbif.cycles.starts import at_rest
from symbif.integration.outcomes import WORK
from symbif.studies.diagram.cycle_records import CycleLine, Outline
from symbif.studies.diagram.cycles import line_of
from symbif.studies.diagram.frame import Frame

_WORK_FOR_A_CURVE = 2 * WORK
_SHRUNK = 0.2
_AT_A_BAUTIN_POINT = 0.02
"""Of the largest swings, and of the rectangle: a curve that ends with so small a cycle, so near to one, ends there."""


class CycleFolds:
    """The curves of folds of cycles in a plane. Nothing is computed until it is asked for."""

    def __init__(self, frame: Frame, bautin_points: list[Seed]) -> None:
        self.frame = frame
        self.bautin_points = bautin_points
        self._bounds = np.array([axis.range for axis in frame.axes])

    @cached_property
    def _collocation(self) -> Collocation:
        system = self.frame.system
        free = [axis.symbol for axis in self.frame.axes]
        return Collocation(VectorField(system.rates, system.states, free, list(self.frame.nominal)))

    def _at_rest(self, seed: Seed) -> tuple[Points, np.ndarray, Cycle]:
        """The equilibrium, its critical mode, and the same as a cycle of no size."""
        field = self._collocation.field
        fixed = np.array(list(self.frame.nominal.values())).reshape(-1, 1)
        centre = Points.at(seed.place[:, None], field.unsided(fixed), seed.scale[:, None])
        frequency = np.array([seed.frequency])
        q = critical_mode(field, centre, 1j * frequency, None)
        (cycle,) = cycles_at(self._collocation, at_rest(field, centre, frequency, q))
        return centre, q, with_modes_at_rest(field, cycle)

    @cached_property
    def _followed(self) -> tuple[list[CycleLine], list[Seed]]:
        """And the Bautin points from which no curve could be."""
        lines, unstarted = [], []
        waiting = list(self.bautin_points)
        while waiting:
            seed = waiting.pop(0)
            collocation = self._collocation
            curve = PointCurve(collocation, Kind.CYCLE_FOLD)
            centre, q, first = self._at_rest(seed)
            start = collocation.field.size <= limits.CYCLE_STATES and from_a_bautin_point(
                curve, centre, seed.frequency, q
            )
            if not start:
                unstarted.append(seed)
                continue
            samples, end = whole_curve(curve, start, self._bounds, collocation.spent + _WORK_FOR_A_CURVE)
            cycles = [first, *(cycles_at(collocation, own, floquet(collocation, own))[0] for own in samples)]
            if other := self._reached(cycles, waiting):
                waiting = [own for own in waiting if own is not other]
                cycles.append(self._at_rest(other)[2])
                end = BranchEnd.HOPF
            stable = [(np.delete(own.exponents, np.abs(own.exponents).argmin()).real < 0).all() for own in cycles]
            lines.append(
                line_of(self.frame, cycles, kind=Kind.CYCLE_FOLD, stable=np.array(stable), ends=(BranchEnd.HOPF, end))
            )
        return lines, unstarted

    def _reached(self, cycles: list[Cycle], bautin_points: list[Seed]) -> Seed | None:
        """The one to which a curve's cycles have shrunk again."""
        last = cycles[-1]
        has_shrunk = (last.orbit.swings < _SHRUNK * np.max([cycle.swings for cycle in cycles], axis=0)).all()
        gaps = [
            np.abs((own.place[-2:] - last.orbit.free) / np.ptp(self._bounds, axis=1)).max() for own in bautin_points
        ]
        return bautin_points[int(np.argmin(gaps))] if has_shrunk and min(gaps, default=1) < _AT_A_BAUTIN_POINT else None

    @property
    def lines(self) -> list[CycleLine]:
        return self._followed[0]

    def outlines(self, name: str) -> list[Outline]:
        """`name` is the second parameter's, or a state's."""
        first = self.frame.axes[0].symbol.name
        outlines = []
        for line in self.lines:
            low, high = (line[name],) * 2 if name in line.values else (line.minimum[name], line.maximum[name])
            outlines.append(Outline(line[first], low, high, line.period, line.stable[1:], line.ends))
        return outlines

    @cached_property
    def warnings(self) -> list[str]:
        """The first says what was searched."""
        names = [axis.symbol.name for axis in self.frame.axes]

        def where(values: list[float]) -> str:
            return ", ".join(f"{name} = {number_text(value)}" for name, value in zip(names, values))

        notes = ["Folds of cycles are followed from the Bautin points alone."]
        notes += [
            f"A curve of folds of cycles {line.ends[1]} at {where([line[name][-1] for name in names])}."
            for line in self.lines
            if line.ends[1].may_hide_more or line.ends[1].is_worth_a_note
        ]
        return notes + [
            f"No fold of cycles could be followed from the Bautin point at {where(seed.place[-2:].tolist())}."
            for seed in self._followed[1]
        ]
