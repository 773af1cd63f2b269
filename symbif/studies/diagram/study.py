"""`diagram`: the branches of equilibria in one parameter, or the curves of their special points in two."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from symbif.bifurcations.coverage import coverage_of
from symbif.bifurcations.evaluators import with_kinks
from symbif.bifurcations.fields import field_of, fixed_values, hints_of
from symbif.bifurcations.normal_form import Reduction
from symbif.bifurcations.plane import PlaneSurveyor
from symbif.bifurcations.scan import Scan
from symbif.continuation.branch import BranchEnd, Detected
from symbif.continuation.field import VectorField
from symbif.continuation.survey import Surveyor
from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.core.kinds import Kind
from symbif.distributions.draws import Drawn
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array, Values
from symbif.model.axes import Range, along_axes, checked_ranges, held_parameter
from symbif.model.model import Model
from symbif.model.quantities import quantity_of
from symbif.model.simplified import simplified, system_of
from symbif.reduction.candidate import Candidate
from symbif.studies.diagram import uncertainty
from symbif.studies.diagram.bands import Fan, Track, band_of, fan_of, realisation_count, realisations
from symbif.studies.diagram.branches import amplitude_state, branch_line, special_point
from symbif.studies.diagram.cycle_folds import CycleFolds
from symbif.studies.diagram.cycle_records import CyclePicture, CyclePoint, Orbit, Portrait
from symbif.studies.diagram.cycles import CycleDiagram
from symbif.studies.diagram.default_range import default_range, likely_values, range_around
from symbif.studies.diagram.frame import Frame
from symbif.studies.diagram.records import Band, Columns, DiagramPicture, DiagramPoint, Line, Spread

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
    model: Model
    frame: Frame
    tracks: list[Track]
    points: list[DiagramPoint]
    searched: str
    warnings: tuple[str, ...]
    seed: int
    cycles: CycleDiagram | CycleFolds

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
        if name not in self._with_definition:
            ranges = {axis.symbol.name: axis.range for axis in self.frame.axes}
            self._with_definition[name] = diagram_of(self.model, ranges, self.seed, name)
        return self._with_definition[name]

    @cached_property
    def _with_definition(self) -> dict[str, "Diagram"]:
        return {}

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
                if self.lines and np.ptp(self._all(name)) > _AT_REST * np.abs(self._all(name)).max()
            ]
            return first, [*others, *varying, *self.states][0]
        name = quantity_of(self.model, state)[0]
        if name not in self.states:
            raise SymbifError(f"'{name}' has no resting value, since no rate depends on it. Choose another state.")
        return first, name

    def _all(self, name: str) -> Array:
        return np.concatenate([np.zeros(0), *(line[name] for line in self.lines)])

    def _extent(self, name: str) -> Range:
        """An axis's range, or that of a state without the tails that run off to infinity."""
        ranges = {axis.symbol.name: axis.range for axis in self.frame.axes}
        if name in ranges:
            return ranges[name]
        shown = [point.at[name] for point in self.points]
        for line in self.lines:
            values = line[name]
            if BranchEnd.INFINITE in line.ends or line.is_cut_short:
                # Its far ends would take the whole picture, so it counts by the share of the range that it spans.
                weights = np.full(len(values), 1e-300)
                for axis, (start, end) in ranges.items() if len(values) > 1 else ():
                    weights += np.abs(np.gradient(line[axis])) / (end - start)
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

    @cached_property
    def _fans(self) -> list[Fan]:
        frame, values = self.frame, self._realisations
        if values is None:
            return []
        names = [symbol.name for symbol in (*frame.system.states, *(axis.symbol for axis in frame.axes))]
        spans = np.ptp([self._extent(name) for name in names], axis=1)
        fixed = np.array([values[symbol] for symbol in frame.nominal])
        return [fan_of(track, fixed, spans) for track in self.tracks]

    def bands(self, state: Any = None) -> list[Band]:
        names = self.plane(state)
        frame = self.frame
        bands = []
        limits = np.array([self._extent(name) for name in names])

        def drawn(rows: Array, inputs: Values | None = None) -> Array:
            named = frame.named(rows, inputs)
            return np.array([named[name] for name in names])

        for line, fan in zip(self.lines, self._fans):
            nominal = drawn(fan.nominal)
            realised = drawn(fan.realised, self._realisations)
            bands.append(band_of(line, nominal, drawn(fan.nominal + fan.tangent) - nominal, realised, limits))
        return bands


def _density(marginal: Marginal, grid: Array) -> Array:
    """As a mean over a short stretch, which stays finite at a pole. Draws need a longer one to look smooth."""
    half = marginal.spread / 4 if isinstance(marginal, Drawn) else (grid[1] - grid[0]) / 2
    return np.asarray((marginal.numeric("cdf", grid + half) - marginal.numeric("cdf", grid - half)) / (2 * half))


def diagram_of(model: Model, ranges: Mapping[Any, Any] | None, seed: int, state: Any = None) -> Diagram:
    """The diagram over these ranges, or the model's default one. `state` may name a definition to be shown."""
    if ranges is None:
        ranges = {system_of(model).parameter.name: default_range(model)}
    freed, axes = along_axes(model, checked_ranges(model, ranges))
    system, probes, notes = simplified(freed)
    # A kink in the second axis moves with it, so it is no fixed parameter.
    moving = {symbol: kink for symbol, kink in system.named_kinks.items() if kink.has(axes[-1].symbol)}
    system = replace(system, rates=tuple(rate.xreplace(moving) for rate in system.rates))
    definitions = {}
    if state is not None and (shown := quantity_of(freed, state))[1] not in system_of(freed).states:
        definitions = {shown[0]: shown[1].xreplace(held_parameter(model, axes))}
    frame = Frame(freed, axes, system, probes, definitions)
    found = _in_one_parameter(model, frame, seed) if len(axes) == 1 else _in_two_parameters(model, frame, seed)
    if frame.nominal and found.tracks and not realisation_count(found.tracks):
        notes = (*notes, "The model is too large for bands around the lines, so only the points have a spread.")
    if len(system.states) > limits.CYCLE_STATES:
        notes = (*notes, f"Cycles are not followed in more than {limits.CYCLE_STATES} states.")
    return replace(found, warnings=(*notes, *found.warnings))


def diagram_around(reduction: Reduction, seed: int) -> Diagram:
    """Over the model's range, or else around the point that was analysed."""
    system = system_of(reduction.model)
    candidate = reduction.candidate
    assert candidate
    return diagram_of(
        reduction.model,
        {system.parameter.name: system.range or range_around(likely_values(reduction.model, candidate))},
        seed,
    )


def _in_one_parameter(model: Model, frame: Frame, seed: int) -> Diagram:
    system, probes, (axis,) = frame.system, frame.probes, frame.axes
    field = field_of(system, probes)
    width = axis.range[1] - axis.range[0]
    survey = Surveyor(field, fixed_values(field, probes), replace(hints_of(system, probes), exact_window=True)).survey()
    tracks = []
    for branch, met in zip(survey.branches, survey.owners):
        line, samples = branch_line(field, branch, met, width, frame.named)
        unsided = replace(samples, parameters=field.unsided(samples.parameters[: len(field.fixed)]))
        tracks.append(Track(line, field.equilibria, unsided, np.arange(field.size + 1)))

    points = [
        replace(
            special_point(frame, field, detected, width), estimate_spread=partial(_spread, frame, field, detected, seed)
        )
        for detected in survey.without_noise()
    ]
    searched, gaps, _ = coverage_of(survey, axis.symbol.name)
    if any(point.kind is Kind.IRREGULAR for point in points):
        gaps = (
            *gaps,
            "An irregular point is a corner, or degenerate, or has several critical modes. It has no coefficient.",
        )
    return Diagram(
        model, frame, tracks, _ordered(points), searched, gaps, seed, CycleDiagram(frame, field, survey, seed)
    )


def _spread(frame: Frame, field: VectorField, detected: Detected, seed: int) -> Spread | None:
    candidate = _candidate(frame, field, detected) if field.fixed else None
    return uncertainty.spread_of(frame.model, candidate, seed) if candidate else None


def _candidate(frame: Frame, field: VectorField, detected: Detected) -> Candidate | None:
    """The point as `analyze` takes it: a conserved sum must not have removed the state that measures the amplitude."""
    candidate = Scan(frame.system, field, frame.probes).candidate(detected)
    if candidate.kind is not Kind.TRANSCRITICAL or not frame.system.eliminated or detected.special is None:
        return candidate
    q = detected.special.definition.eigenvector(detected.special.extra)[:, None]
    name, _ = amplitude_state(frame.system, detected.point[:, None], q, detected.where.scale, frame.named)
    system, probes, _ = simplified(frame.model, keep=next(s for s in system_of(frame.model).states if s.name == name))
    return Scan(system, field_of(system, probes), probes).at(
        np.array([candidate.near[u.name] for u in system.unknowns])
    )


def _in_two_parameters(model: Model, frame: Frame, seed: int) -> Diagram:
    symbols, ranges, usual, _ = zip(*frame.axes)
    given = hints_of(frame.system, frame.probes).given
    plane = PlaneSurveyor(frame.system, symbols, np.array(ranges), frame.nominal, given, usual).survey()
    tracks = []
    for examiner in plane.curves:
        curve = examiner.curve
        stable = examiner.others.unstable == 0
        line = Line(
            examiner.kind, Columns(frame.named(curve.places)), stable, np.array(examiner.coefficients), curve.ends
        )
        squared_frequency = -2 if examiner.kind is Kind.HOPF else None
        tracks.append(Track(line, curve.follower.equations, curve.points, curve.follower.place_rows, squared_frequency))
    points = [
        DiagramPoint(
            point.kind,
            frame.location(point.seed.place, point.seed.scale),
            point.coefficient,
            max(point.seed.frequency, point.other_frequency) or None,
        )
        for point in plane.points
    ]
    searched = (
        f"The branches of equilibria on {plane.line_count} lines across the rectangle were searched. A closed curve "
        "that meets none of those lines is not seen."
    )
    coverage = coverage_of(plane.survey, None)
    gaps = [*filter(None, [coverage.searched]), *coverage.gaps]
    if plane.unfollowed:
        gaps.append(f"No curve could be followed from {plane.unfollowed} of the special points on those lines.")
    for kind, count in Counter(track.line.kind for track in tracks if track.line.is_cut_short).items():
        gaps.append(f"{count} of the {kind} curves could not be followed to the end.")
    folds = CycleFolds(frame, [point.seed for point in plane.points if point.kind is Kind.BAUTIN])
    return Diagram(model, frame, tracks, _ordered(points), searched, tuple(gaps), seed, folds)


def _ordered(points: list[DiagramPoint]) -> list[DiagramPoint]:
    """Along the first axis. Mirror images differ there by rounding alone, so the next value decides."""
    return sorted(points, key=lambda point: [float(f"{value:.9g}") for value in point.at.values()])
