"""A diagram's cycles in one parameter: their branches and points, and those at one value."""

from functools import cached_property, partial
from numbers import Real

import numpy as np

from symbif.bifurcations.fields import fixed_values, hints_of
from symbif.continuation.cubic import interpolated
from symbif.continuation.field import VectorField
from symbif.continuation.survey import Survey
from symbif.core import limits
from symbif.core.digits import number_text
from symbif.core.errors import SymbifError
from symbif.cycles import launches
from symbif.cycles.at_a_value import cycles_at_value
from symbif.cycles.branch import SAME_VALUE, CycleBranch, CycleSurvey, SpecialCycle
from symbif.cycles.carrying import Carrier
from symbif.cycles.cycle import Cycle
from symbif.cycles.explosions import explosions
from symbif.cycles.profiles import Profiles, peaks
from symbif.cycles.survey import MOST_DOUBLINGS, CycleSurveyor
from symbif.expressions.floats import Array
from symbif.integration.outcomes import WORK
from symbif.studies.diagram.cycle_records import CycleLine, CyclePoint, Explosion, Orbit, Outline
from symbif.studies.diagram.frame import Frame
from symbif.studies.diagram.records import Columns, Spread
from symbif.studies.diagram.uncertainty import spread_of_a_cycle

_DRAWN = np.arange(6) / 6
"""The shares of each step at which a branch is drawn."""


def extents(frame: Frame, orbits: Profiles) -> tuple[dict[str, Array], ...]:
    """The lowest, the highest and the mean value of each of the model's states, for each lane."""
    states = np.moveaxis(orbits.on_grid()[1], -1, 0)
    free = np.broadcast_to(orbits.free.T[..., None, None], (orbits.free.shape[1], *states.shape[1:]))
    along = frame.states_at(np.concatenate([states, free]))
    lowest = {name: -peaks(-values) for name, values in along.items()}
    highest = {name: peaks(values) for name, values in along.items()}
    states = np.moveaxis(orbits.values, -1, 0)
    at_nodes = frame.states_at(np.concatenate([states, free[..., : states.shape[-1]]]))
    means = orbits._replace(values=np.stack(list(at_nodes.values()), axis=-1)).mean
    return lowest, highest, dict(zip(at_nodes, means.T))


@np.errstate(all="ignore")
def multipliers_of(cycle: Cycle) -> Array:
    """A cycle's multipliers by falling size. A real one has no imaginary part, even by rounding."""
    logarithms = np.append(cycle.exponents, cycle.trivial)
    logarithms = logarithms[np.argsort(-logarithms.real, kind="stable")]
    sines = np.where(np.abs(np.sin(logarithms.imag)) < 1e-12, 0.0, np.sin(logarithms.imag))
    sizes = np.minimum(np.exp(logarithms.real), np.finfo(float).max)
    return np.asarray(sizes * np.cos(logarithms.imag) + 1j * (sizes * sines))


def line_of(frame: Frame, cycles: list[Cycle], **given: object) -> CycleLine:
    """The record of a row of cycles. `given` are the fields that do not follow from the cycles alone."""

    def columns(rows: tuple[dict[str, Array], ...]) -> Columns:
        return Columns({name: np.concatenate([row[name] for row in rows]) for name in rows[0]})

    lowest, highest, mean = map(columns, zip(*(extents(frame, cycle.orbit) for cycle in cycles)))
    free = np.vstack([cycle.orbit.free for cycle in cycles]).T
    return CycleLine(
        values=Columns({axis.symbol.name: row for axis, row in zip(frame.axes, free)}),
        period=np.array([cycle.period for cycle in cycles]),
        minimum=lowest,
        maximum=highest,
        mean=mean,
        multipliers=np.array([multipliers_of(cycle) for cycle in cycles]),
        **given,  # type: ignore[arg-type]
    )


def _is_minor(point: SpecialCycle) -> bool:
    return bool(point.doublings) and not point.borders_stable


class CycleDiagram:
    """The cycles of a diagram in one parameter. Nothing is computed until it is asked for."""

    def __init__(self, frame: Frame, field: VectorField, equilibria: Survey, seed: int) -> None:
        self.frame = frame
        self.field = field
        self.equilibria = equilibria
        self.seed = seed
        self._name = frame.axes[0].symbol.name

    @cached_property
    def _surveyor(self) -> CycleSurveyor:
        system, probes = self.frame.system, self.frame.probes
        return CycleSurveyor(
            self.field, fixed_values(self.field, probes), self.equilibria, hints_of(system, probes).given
        )

    @cached_property
    def _survey(self) -> CycleSurvey:
        if self.field.size > limits.CYCLE_STATES:
            raise SymbifError(f"Cycles are followed in up to {limits.CYCLE_STATES} states, and this model has more.")
        return self._surveyor.survey()

    @cached_property
    def lines(self) -> list[CycleLine]:
        return [self._line(branch) for branch in self._survey.branches]

    def _line(self, branch: CycleBranch) -> CycleLine:
        cycles = branch.cycles
        stable = branch.stable
        for end in (0, -1):
            cycles[end] = self._surveyor.with_own_multipliers(cycles[end])
        return line_of(
            self.frame,
            cycles,
            kind=None,
            stable=np.append(stable, False) | np.append(False, stable),
            ends=branch.ends,
            explosions=tuple(map(self._explosion, explosions(self._surveyor.walker, branch))),
        )

    def _explosion(self, cycles: list[Cycle]) -> Explosion:
        values = [cycle.value for cycle in cycles]
        ends = [extents(self.frame, cycle.orbit) for cycle in (cycles[0], cycles[-1])]
        swings = [{name: float((high[name] - low[name])[0]) for name in low} for low, high, _ in ends]
        before, after = swings[:: 1 if (cycles[-1].swings / cycles[0].swings).prod() > 1 else -1]
        return Explosion({self._name: float(np.median(values))}, float(np.ptp(values)), before, after)

    @cached_property
    def points(self) -> list[CyclePoint]:
        width = np.ptp(self.frame.axes[0].range)
        found = sorted(self._survey.points, key=lambda own: (round(own.value / width, 9), own.cycle.period))
        work = WORK * min(1.5 / max(sum(not _is_minor(point) for point in found), 1), 0.5)
        return [self._point(point, work) for point in found]

    def _point(self, point: SpecialCycle, work: float) -> CyclePoint:
        lowest, highest, mean = (
            {name: float(values[0]) for name, values in own.items()} for own in extents(self.frame, point.cycle.orbit)
        )
        rows = () if point.equilibria is None else point.equilibria
        equilibria = [
            self.frame.location(np.append(row, point.value), np.append(point.cycle.swings, 0)) for row in rows
        ]
        return CyclePoint(
            kind=point.kind,
            at={self._name: point.value},
            error=point.error,
            period=np.inf if equilibria else point.cycle.period,
            outcome=point.outcome,
            minimum=lowest,
            maximum=highest,
            mean=mean,
            equilibria=[{name: value for name, value in own.items() if name != self._name} for own in equilibria],
            borders_stable=point.borders_stable,
            is_minor=_is_minor(point),
            estimate_spread=partial(self._spread, point, work),
        )

    @cached_property
    def _carrier(self) -> Carrier:
        return Carrier(self.field, fixed_values(self.field, self.frame.probes))

    def _spread(self, point: SpecialCycle, work: float) -> Spread | None:
        if not self.frame.inputs.symbols:
            return None
        return spread_of_a_cycle(self.frame, partial(self._carrier, point.kind, point.cycle), work, self.seed)

    def orbits(self, value: object) -> list[Orbit]:
        """By rising period."""
        low, high = self.frame.axes[0].range
        if not (isinstance(value, Real) and low <= float(value) <= high):
            raise SymbifError(
                f"Give one value of {self._name} within the diagram's range, from {low:.15g} to {high:.15g}, "
                f"not {value!r}."
            )
        if not (self._survey.orbits or self._survey.branches):
            return []
        cycles = cycles_at_value(self._surveyor, self._survey, float(value))
        return [self._orbit(cycle) for cycle in sorted(cycles, key=lambda own: own.period)]

    def _orbit(self, cycle: Cycle) -> Orbit:
        times, states = (part[0] for part in cycle.orbit.on_grid())
        time = np.append(times[:, :-1], cycle.period)
        rows = np.vstack([states[:, :-1].reshape(-1, self.field.size), states[-1, -1]]).T
        values = Columns(self.frame.states_at(np.vstack([rows, np.full(len(time), cycle.value)])))
        return Orbit({self._name: cycle.value}, cycle.period, cycle.is_stable, multipliers_of(cycle), time, values)

    def outlines(self, state: str) -> list[Outline]:
        """By the cubic through each step's ends."""
        outlines = []
        for branch in self._survey.branches:
            drawn = [interpolated(before.where, after.where, _DRAWN) for before, after in branch.steps]
            parts = [self._surveyor.collocation.profiles(own) for own in (*drawn, branch.steps[-1].after.where.point)]
            lowest, highest, _ = (
                np.concatenate([own[state] for own in column])
                for column in zip(*(extents(self.frame, own) for own in parts))
            )
            parameter, period = np.hstack([[own.free[:, 0], own.period] for own in parts])
            outlines.append(Outline(parameter, lowest, highest, period, branch.stable.repeat(len(_DRAWN)), branch.ends))
        return outlines

    @cached_property
    def warnings(self) -> list[str]:
        """The first says what was searched."""
        survey = self._survey
        if self.field.size == 1 and not self.field.angles:
            return ["One state alone cannot oscillate."]
        hopf_points = {0: "No Hopf point was found", 1: "Cycles were sought from the Hopf point"}.get(
            survey.hopf_points, f"Cycles were sought from {survey.hopf_points} Hopf points"
        )
        notes = [
            f"{hopf_points}, {'and' if survey.hopf_points else 'so cycles were sought'} from {survey.orbits} orbits in "
            f"time at {len(launches.LEVELS)} values of {self._name}. A branch that none of these reaches is not "
            f"seen, nor one beyond {MOST_DOUBLINGS} doublings."
        ]
        for branch in survey.branches:
            for end, cycle in zip(branch.ends, (branch.cycles[0], branch.cycles[-1])):
                if end.may_hide_more or (end.is_worth_a_note and not self._has_a_point_at(cycle)):
                    where = f"{self._name} = {number_text(cycle.value)}, with the period {number_text(cycle.period, 4)}"
                    notes.append(f"A branch of cycles {end} at {where}.")
            for step in branch.steps[2:]:  # before that it is hard to tell from the branch that it leaves
                low, high = sorted(own.value for own in step)
                has_changed = any(a.is_stable and b.is_unstable for a, b in (step, step[::-1]))
                slack = SAME_VALUE * self._surveyor.scale  # a point's value is that of a finer mesh
                gaps = (max(low - own.value, own.value - high) - own.error for own in survey.points)
                if has_changed and not any(gap <= slack for gap in gaps):
                    notes.append(
                        f"Cycles change their stability between {self._name} = {number_text(low)} and "
                        f"{number_text(high)}, where no point could be located."
                    )
        for kind, value in survey.unstarted:
            where = f"{self._name} = {number_text(value)}"
            notes.append(f"No branch of cycles could be followed from the {kind} point at {where}.")
        for value in survey.unlocated:
            where = f"{self._name} = {number_text(value)}"
            notes.append(f"A doubled branch joins its parent near {where}, where no doubling could be located.")
        if survey.unexplained:
            where = f"{self._name} = {', '.join(map(number_text, survey.unexplained))}"
            notes.append(
                f"An orbit in time seemed to repeat at {where}, but no cycle could be solved for near it. It may have "
                "been a slow transient, or cycles may form a family."
            )
        if survey.unconfirmed:
            where = ", ".join(dict.fromkeys(number_text(value, 2) for value in sorted(survey.unconfirmed)))
            notes.append(
                f"The multipliers are ill-conditioned near {self._name} = {where}. No point can be told there."
            )
        for point in survey.unknown_hopf_points:
            place = ", ".join(f"{name}: {value:.10g}" for name, value in self.frame.location(point, 0 * point).items())
            notes.append(f"Cycles shrink to a Hopf point whose equilibria are missing. `near: {{{place}}}` adds them.")
        if survey.unfollowed:
            notes.append(
                "The work was used up before every branch of cycles was followed. Narrow the range for the rest."
            )
        return list(dict.fromkeys(notes))

    def _has_a_point_at(self, cycle: Cycle) -> bool:
        return any(point.equilibria is not None and point.cycle.period == cycle.period for point in self._survey.points)
