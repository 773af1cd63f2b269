"""`diagram`: the branches of equilibria in one parameter, or the curves of their special points in two."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from symbif.bifurcations.coverage import coverage_of
from symbif.bifurcations.detected import candidate_of
from symbif.bifurcations.fields import field_of, fixed_values, hints_of
from symbif.bifurcations.normal_form import Reduction
from symbif.bifurcations.plane import PlaneSurveyor
from symbif.bifurcations.scan import candidate_at
from symbif.continuation.branch import Detected
from symbif.continuation.field import VectorField
from symbif.continuation.survey import Surveyor
from symbif.core import limits
from symbif.core.kinds import Kind
from symbif.model.axes import along_axes, checked_ranges, held_parameter
from symbif.model.model import Model
from symbif.model.quantities import quantity_of
from symbif.model.simplified import simplified, system_of
from symbif.reduction.candidate import Candidate
from symbif.studies.diagram import uncertainty
from symbif.studies.diagram.branches import amplitude_state, branch_line, special_point
from symbif.studies.diagram.cycle_folds import CycleFolds
from symbif.studies.diagram.cycles import CycleDiagram
from symbif.studies.diagram.default_range import default_range, likely_values, range_around
from symbif.studies.diagram.diagram import Diagram
from symbif.studies.diagram.fans import Track, realisation_count
from symbif.studies.diagram.frame import Frame
from symbif.studies.diagram.records import Columns, DiagramPoint, Line, Spread


class _Found(NamedTuple):
    tracks: list[Track]
    points: list[DiagramPoint]
    searched: str
    gaps: Sequence[str]
    cycles: CycleDiagram | CycleFolds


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
    if state is not None and (shown := quantity_of(freed, state))[0] not in map(str, system_of(freed).states):
        definitions = {shown[0]: shown[1].xreplace(held_parameter(model, axes))}
    frame = Frame(freed, axes, system, probes, definitions)
    tracks, points, searched, gaps, cycles = (_in_one_parameter if len(axes) == 1 else _in_two_parameters)(frame, seed)
    if frame.nominal and tracks and not realisation_count(tracks):
        notes = (*notes, "The model is too large for bands around the lines, so only the points have a spread.")
    if len(system.states) > limits.CYCLE_STATES:
        notes = (*notes, f"Cycles are not followed in more than {limits.CYCLE_STATES} states.")
    again = cache(partial(diagram_of, model, ranges, seed))
    return Diagram(model, frame, tracks, _ordered(points), searched, (*notes, *gaps), seed, cycles, again)


def diagram_around(reduction: Reduction, seed: int) -> Diagram:
    """The diagram over the model's range, or else around the point that was analysed."""
    system = system_of(reduction.model)
    candidate = reduction.candidate
    assert candidate
    return diagram_of(
        reduction.model,
        {system.parameter.name: system.range or range_around(likely_values(reduction.model, candidate))},
        seed,
    )


def _in_one_parameter(frame: Frame, seed: int) -> _Found:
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
    searched, gaps, *_ = coverage_of(survey, axis.symbol.name)
    if any(point.kind is Kind.IRREGULAR for point in points):
        gaps = (
            *gaps,
            "An irregular point is a corner, or degenerate, or has several critical modes. It has no coefficient.",
        )
    return _Found(tracks, points, searched, gaps, CycleDiagram(frame, field, survey, seed))


def _spread(frame: Frame, field: VectorField, detected: Detected, seed: int) -> Spread | None:
    candidate = _candidate(frame, field, detected) if field.fixed else None
    return uncertainty.spread_of(frame.model, candidate, seed) if candidate else None


def _candidate(frame: Frame, field: VectorField, detected: Detected) -> Candidate | None:
    """The point as `analyze` takes it: a conserved sum must not have removed the state that measures the amplitude."""
    candidate = candidate_of(detected, frame.system, field, frame.probes)
    if candidate.kind is not Kind.TRANSCRITICAL or not frame.system.eliminated or detected.special is None:
        return candidate
    q = detected.special.definition.eigenvector(detected.special.extra)[:, None]
    name, _ = amplitude_state(frame.system, detected.point[:, None], q, detected.where.scale, frame.named)
    system, probes, _ = simplified(frame.model, keep=next(s for s in system_of(frame.model).states if s.name == name))
    return candidate_at(np.array([candidate.near[unknown.name] for unknown in system.unknowns]), system, probes)


def _in_two_parameters(frame: Frame, seed: int) -> _Found:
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
    return _Found(tracks, points, searched, gaps, folds)


def _ordered(points: list[DiagramPoint]) -> list[DiagramPoint]:
    """Along the first axis. Mirror images differ there by rounding alone, so the next value decides."""
    return sorted(points, key=lambda point: [float(f"{value:.9g}") for value in point.at.values()])
