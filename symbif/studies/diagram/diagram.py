"""A finished diagram, and what can be asked of it for its tables and pictures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symbif.bifurcations.evaluators import with_kinks
from symbif.continuation.branch import BranchEnd
from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.distributions.draws import Drawn
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array, Values
from symbif.model.axes import Range
from symbif.model.model import Model
from symbif.model.quantities import quantity_of
from symbif.model.simplified import system_of
from symbif.studies.diagram.bands import band_of
from symbif.studies.diagram.cycle_folds import CycleFolds
from symbif.studies.diagram.cycle_records import CyclePicture, CyclePoint, Orbit, Portrait
from symbif.studies.diagram.cycles import CycleDiagram
from symbif.studies.diagram.fans import Fan, Track, fan_of, realisation_count, realisations
from symbif.studies.diagram.frame import Frame
from symbif.studies.diagram.records import Band, DiagramPicture, DiagramPoint, Line

_NUDGE = 1e-6
"""Of a tangent: a move over which a definition is still straight."""
_AT_REST = 1e-9
"""Of a state's size: a smaller change along the lines is the corrector's error."""


class View(NamedTuple):
    """What is to be shown of a diagram."""

    state: Any = None
    uncertain: bool = True
    cycles: bool = True
    orbit: float | None = None
    """The parameter's value at which the cycles are listed and drawn."""


@dataclass(frozen=True, eq=False)
class Diagram:
    """The lines and points at nominal values. Bands, spreads and cycles are computed when first asked for."""

    model: Model
    frame: Frame
    tracks: list[Track]
    points: list[DiagramPoint]
    searched: str
    warnings: tuple[str, ...]
    seed: int
    cycles: CycleDiagram | CycleFolds
    with_definition: Callable[[str], "Diagram"]
    """Draws it again, with the definition of this name among its states."""

    @property
    def lines(self) -> list[Line]:
        return [track.line for track in self.tracks]

    @property
    def states(self) -> list[str]:
        """Their names, and then those of any definitions that are shown."""
        system = self.frame.system
        states = [s.name for s in system_of(self.model).states if s in system.states or s in system.eliminated]
        return [*states, *self.frame.definitions]

    def showing(self, state: Any) -> "Diagram":
        """This diagram, or if `state` names a definition, one that has it among its states."""
        if state is None or (name := quantity_of(self.model, state)[0]) in self.states:
            return self
        return self.with_definition(name)

    def by_importance(self, state: Any = None) -> list[str]:
        """The states: one that is named, and then by how much each varies along the lines, against its size."""

        def variation(name: str) -> float:
            values = self._all(name)
            change = float(np.ptp(values) / np.abs(values).max()) if values.any() else 0.0
            return round(change, 1) + (change > _AT_REST)

        named = self.plane(state)[1] if state is not None else None
        return sorted(self.states, key=lambda name: (name != named, -variation(name)))

    def picture(self, state: Any = None, uncertain: bool = True) -> DiagramPicture:
        names = self.plane(state)
        last = self.frame.axes[-1]
        density = None
        is_plane = names[1] == last.symbol.name
        if is_plane and last.marginal:
            grid = np.linspace(*last.range, 200)
            density = grid, _density(last.marginal, grid)
        return DiagramPicture(
            names,
            is_plane,
            np.array([self._extent(name) for name in names]),
            self.lines,
            self.points,
            self.bands(state) if uncertain else [],
            [point.spread if uncertain else None for point in self.points],
            density,
        )

    def view(self, state: Any = None, uncertain: bool = True, cycles: bool = True, orbit: float | None = None) -> View:
        """Checked. A model that is too large for cycles is shown without them."""
        self.plane(state)
        if orbit is not None:
            self.orbits(orbit)
        return View(state, uncertain, cycles and len(self.frame.system.states) <= limits.CYCLE_STATES, orbit)

    def cycle_picture(self, state: Any = None, uncertain: bool = True) -> CyclePicture:
        points = self.cycle_points
        spreads = [point.spread if uncertain and point.borders_stable else None for point in points]
        return CyclePicture(self.cycles.outlines(self.plane(state)[1]), points, spreads)

    @property
    def cycle_points(self) -> list[CyclePoint]:
        return self.cycles.points if isinstance(self.cycles, CycleDiagram) else []

    def orbits(self, value: object) -> list[Orbit]:
        if not isinstance(self.cycles, CycleDiagram):
            raise SymbifError("The cycles at one value belong to a diagram in one parameter. Give one range alone.")
        return self.cycles.orbits(value)

    def portrait(self, value: Any, state: Any = None) -> Portrait:
        """The other state is the one with which the cycles enclose the largest share of their box."""
        orbits = self.orbits(value)
        parameter, up = self.plane(state)

        def area(name: str) -> float:
            own = [(orbit[name], orbit[up]) for orbit in orbits if np.ptp(orbit[name]) * np.ptp(orbit[up])]
            return sum(abs(np.trapezoid(y - y[0], x)) / np.ptp(x) / np.ptp(y) for x, y in own)

        across = max((name for name in self.states if name != up), key=area, default=None)
        equilibria = []
        for line in self.lines:
            for step in np.flatnonzero(np.diff(line[parameter] > value)):
                ends = slice(step, step + 2)
                share = (value - line[parameter][step]) / np.diff(line[parameter][ends])[0]
                place = {name: float(np.interp(share, [0, 1], line[name][ends])) for name in self.states}
                equilibria.append((place, bool(line.stable[ends].all())))
        names = (None, up) if across is None else (up, across)
        return Portrait({parameter: float(value)}, names, orbits, equilibria)

    def plane(self, state: Any) -> tuple[str, str]:
        """The names along the picture's axes. Unless a state is named, it is the first that varies."""
        first, *others = (axis.symbol.name for axis in self.frame.axes)
        if state is None:
            varying = [
                name
                for name in self.states
                if self._all(name).size and np.ptp(self._all(name)) > _AT_REST * np.abs(self._all(name)).max()
            ]
            return first, [*others, *varying, *self.states][0]
        name = quantity_of(self.model, state)[0]
        if name not in self.states:
            raise SymbifError(f"'{name}' has no resting value, since no rate depends on it. Choose another state.")
        return first, name

    def _all(self, name: str) -> Array:
        """The values on all lines, where it has any."""
        values = np.concatenate([np.zeros(0), *(line[name] for line in self.lines)])
        return np.asarray(values[np.isfinite(values)])

    def _extent(self, name: str) -> Range:
        """An axis's range, or that of a state without the tails that run off to infinity."""
        ranges = {axis.symbol.name: axis.range for axis in self.frame.axes}
        if name in ranges:
            return ranges[name]
        shown = [point.at[name] for point in self.points if np.isfinite(point.at[name])]
        for line in self.lines:
            if not (has_value := np.isfinite(line[name])).any():  # as a logarithm on a branch at 0
                continue
            values = line[name][has_value]
            if {BranchEnd.INFINITE, BranchEnd.ROUNDING} & set(line.ends) or line.is_cut_short:
                # Its far ends would take the whole picture, so it counts by the share of the range that it spans.
                weights = np.full(len(values), 1e-300)
                for axis, (start, end) in ranges.items() if len(values) > 1 else ():
                    weights += np.abs(np.gradient(line[axis][has_value])) / (end - start)
                values = np.quantile(values, [0.04, 0.96], weights=weights, method="inverted_cdf")
            shown += [values.min(), values.max()]
        low = min(shown, default=0.0)
        high = max(shown, default=0.0)
        size = max(abs(low), abs(high))
        return (
            (low, high)
            if high - low > _AT_REST * size and high - low > 1e-30
            else (low - (size or 1), high + (size or 1))
        )

    @cached_property
    def _realisations(self) -> Values | None:
        frame = self.frame
        count = realisation_count(self.tracks)
        inputs = frame.inputs
        if not (count and frame.nominal and inputs.symbols):
            return None
        return with_kinks(frame.system, realisations(inputs, count, self.seed))

    @np.errstate(invalid="ignore")
    def bands(self, state: Any = None) -> list[Band]:
        plane = self.plane(state)
        if plane not in self._bands:
            self._bands[plane] = self._bands_in(plane, self._realisations) if self._realisations else []
        return self._bands[plane]

    @cached_property
    def _bands(self) -> dict[tuple[str, str], list[Band]]:
        return {}

    def _bands_in(self, plane: tuple[str, str], inputs: Values) -> list[Band]:
        frame = self.frame
        unknowns = [symbol.name for symbol in (*frame.system.states, *(axis.symbol for axis in frame.axes))]
        shown = frame.named(np.ones((len(unknowns), 1)))
        # A line that turns negative ends where one of these vanishes.
        bounded = [str(own) for own in system_of(frame.model).nonnegative if str(own) in shown]
        names = [*plane, *bounded]
        extents, limits = (np.array([self._extent(name) for name in own]) for own in (unknowns, names))
        fixed = np.array([inputs[symbol] for symbol in frame.nominal])

        def drawn(rows: Array, values: Values | None = None) -> Array:
            named = frame.named(rows, values)
            return np.array([named[name] for name in names])

        def pictured(rows: Array) -> Array:
            return np.asarray(((drawn(rows) - limits[:, :1]) / np.ptp(limits, axis=1, keepdims=True))[:2])

        bands = []
        for track in self.tracks:
            fan = fan_of(track, fixed, extents, pictured)
            nominal = drawn(fan.nominal)
            tangent = drawn(fan.nominal + _NUDGE * fan.tangent) - nominal
            fan = Fan(nominal, tangent, drawn(fan.realised, inputs))
            bands.append(band_of(track.line, fan, limits, plane[1] in frame.definitions))
        return bands


def _density(marginal: Marginal, grid: Array) -> Array:
    """As a mean over a short stretch, which stays finite at a pole. Draws need a longer one to look smooth."""
    half = marginal.spread / 4 if isinstance(marginal, Drawn) else (grid[1] - grid[0]) / 2
    return np.asarray((marginal.numeric("cdf", grid + half) - marginal.numeric("cdf", grid - half)) / (2 * half))
