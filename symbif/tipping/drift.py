"""The stable state at the start of a drift, carried to each realisation, and the sweep from there.

Carrying is itself a drift: of the inputs, along a straight line from their nominal values, with the parameter held.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.bifurcations.coverage import orbit_text
from symbif.bifurcations.fields import field_of, fixed_values, hints_of
from symbif.continuation.field import VectorField
from symbif.continuation.follower import Stepping, held_at
from symbif.continuation.magnitudes import without_residues
from symbif.continuation.points import Points
from symbif.continuation.scales import AT_REST, with_own_scales
from symbif.continuation.stability import spectrum_at
from symbif.continuation.starts import Starter
from symbif.expressions.floats import Array
from symbif.model.scenario import Drift
from symbif.model.simplified import Simplified
from symbif.numerics.newton import Lanes, lanes_of
from symbif.reduction.numeric.poles import rates_denominator
from symbif.simulation.long_run import Behaviour
from symbif.tipping.courses import Courses, FirstEvent, together
from symbif.tipping.physical import Physical
from symbif.tipping.start import chosen_start
from symbif.tipping.sweep import PARAMETER_SCALE, STEPPING, Log, Sweeper

_SHARE = sp.Symbol("#share", real=True)
_CARRYING = replace(STEPPING, first=1.6, longest=4.0, widest=1.0)
"""Most realisations lie close to the nominal one, and get there in two steps."""
_TYPICAL_STEPS = 18
"""Of carrying, drifting and locating a point."""


class Batch(NamedTuple):
    """Realisations of a drift: their fixed parameters, (parameters, realisations), and the value at which each ends."""

    fixed: Array
    end: Array
    step: float = 1.0
    """The steps' length, as a share of the usual one."""
    is_tracked: bool = False

    def take(self, chosen: Lanes | list[int]) -> "Batch":
        return self._replace(fixed=lanes_of(self.fixed, chosen), end=lanes_of(self.end, chosen))

    def towards(self, other: "Batch", share: Array | float) -> "Batch":
        """The realisations at this share of the straight way to the other batch's."""
        return self._replace(
            fixed=self.fixed + share * (other.fixed - self.fixed), end=self.end + share * (other.end - self.end)
        )


def joined_batches(batches: list[Batch]) -> Batch:
    """The batches as one, with the settings of the first."""
    fixed, end, *_ = zip(*batches)
    return batches[0]._replace(fixed=np.hstack(fixed), end=np.hstack(end))


class Drifted(NamedTuple):
    """The courses of a batch where they have ended, and where they began."""

    courses: Courses
    starts: Courses
    """At the drift's origin."""
    start_margin: Array
    """For each realisation: positive where the carried start is stable, and NaN where there is none."""
    log: Log


class Drifter:
    """Maps a batch of realisations to what each meets. It can be sent to another process."""

    def __init__(self, problem: Simplified, stated: Sequence[sp.Symbol], drift: Drift, span: float) -> None:
        """`stated` are the model's own states, and `span` is the typical length of the drift."""
        system, probes, simplified = problem
        conditions = [*system.eliminated.values(), *([] if drift.tips is None else [drift.tips])]
        self.field = field = field_of(system, probes, conditions)
        self.denominator = rates_denominator(field)
        self.origin = drift.origin
        self.span = span
        self.nominal = fixed_values(field, probes)
        self.spreads = np.array([probes.spread(symbol) for symbol in field.fixed])
        self.states = {s: system.eliminated.get(s, s) for s in stated if s in system.states or s in system.eliminated}
        formulas = list(self.states.values())
        given = [drift.start.get(state, value) for state, value in zip(system.states, hints_of(system, probes).given)]
        guess = without_residues(field, self.nominal, self.origin, np.array(given))
        starter = Starter(field, self.nominal, guess, PARAMETER_SCALE * span, np.array(given))
        starter.heed_units(self.origin)
        physical = Physical(field, formulas)
        self.start, self.notes = chosen_start(
            starter, physical, list(self.states), self.origin, [drift.start, system.near], simplified
        )
        ends = np.array([np.append(guess, self.origin), self.start.point[:, 0]]).T
        is_chosen = drift.start.keys() >= set(system.states)
        if not is_chosen and self.denominator(ends, np.repeat(self.nominal[:, None], 2, axis=1)).prod() < 0:
            self.notes.append(
                "A pole of the rates lies between the model's given values and the equilibrium in which the drift "
                "begins, so they cannot lead there while every input is constant. To rule it out, list what cannot be "
                "negative under 'nonnegative'."
            )
            orbit = starter.in_the_long_run(np.append(np.nan_to_num(guess, nan=1.0), self.origin))[1]
            self.notes += [orbit_text(orbit)] * (orbit.run.behaviour is not Behaviour.RESTS)
        self.sweeper = Sweeper(field, formulas, self.start, self.spreads, drift.tips)
        self.carrier = self._carrier(formulas)
        self.work = _TYPICAL_STEPS * self.sweeper.step_work
        """Of a typical realisation."""

    def _carrier(self, formulas: list[sp.Expr]) -> Sweeper:
        """The share is counted back from 1, so that the inputs are exact there."""
        field = self.field
        between = {s: s - (1 - _SHARE) * (s - sp.Float(x, 17)) for s, x in zip(field.fixed, self.nominal.tolist())}
        between[field.free[0]] = sp.Float(self.origin, 17)
        rates, nonnegative, states = (
            [part.xreplace(between) for part in parts] for parts in (field.stated_rates, field.nonnegative, formulas)
        )
        across = VectorField(rates, field.states, [_SHARE], field.fixed, nonnegative)
        return Sweeper(
            across, states, self._unmoved(across, self.nominal[:, None]), self.spreads, passes_hopf_points=True
        )

    def _unmoved(self, across: VectorField, fixed: Array) -> Points:
        """The nominal start, as a guess at the share 0 of each realisation."""
        point = np.vstack([self.start.point[:-1], [0.0]]) * np.ones(fixed.shape[1])
        rough = np.maximum(self.start.scale, self.start.least_scale / AT_REST)
        return Points.at(point, across.unsided(fixed), np.vstack([rough[:-1], [PARAMETER_SCALE]]))

    def heads_for_carrying(self, fixed: Array) -> tuple[Points, Array]:
        """The nominal start as the first point of the way to each realisation's inputs, and which converged."""
        return heads_at(self.carrier, self._unmoved(self.carrier.field, fixed), 1.0)

    def heads_for_drifting(self, carried: Points, direction: Array) -> tuple[Points, Array]:
        """The carried equilibria as the first points of a drift in this direction, and which converged."""
        point = np.vstack([carried.point[:-1], np.full(len(carried), self.origin)])
        rough = np.maximum(carried.scale, carried.least_scale / AT_REST)
        rough[-1] = PARAMETER_SCALE * self.span
        fixed = carried.parameters[: len(self.field.fixed)]
        return heads_at(self.sweeper, Points.at(point, self.field.unsided(fixed), rough), direction)

    def _starts(self, batch: Batch, log: Log) -> tuple[Courses, Array]:
        count = len(batch.end)
        heads, converged = self.heads_for_carrying(batch.fixed)
        courses = Courses.starting(heads, np.ones(count), len(self.states))
        own = Log()
        carried = self.carrier(
            courses.meeting(np.where(converged, FirstEvent.NOTHING, FirstEvent.FAILURE)), _finer(_CARRYING, batch), own
        )
        log.work += own.work
        log.has_crossed |= own.has_crossed
        log.has_met_a_line |= own.has_met_a_line

        end = batch.end[carried.owner]
        heads, converged = self.heads_for_drifting(carried.where, np.where(end < self.origin, -1.0, 1.0))
        heads.point[-1] = self.origin
        spectrum = spectrum_at(self.field, heads)
        has_arrived = carried.met == FirstEvent.NOTHING
        is_unstable = (spectrum.unstable > 0) | self.sweeper.physical.has_negative(heads)
        cases = {
            FirstEvent.FAILURE: (carried.met == FirstEvent.FAILURE) | (has_arrived & ~converged),
            FirstEvent.NO_START: ~has_arrived | is_unstable,
        }
        starts = replace(
            Courses.starting(heads, end, len(self.states)).meeting(np.select(list(cases.values()), list(cases))),
            owner=carried.owner,
            weight=carried.weight,
            is_first_image=carried.is_first_image,
            has_unseen_images=carried.has_unseen_images,
        )
        margin = np.full(count, np.nan)
        np.fmin.at(margin, starts.owner, np.where(has_arrived, -spectrum.values[0].real, np.nan))
        return starts, margin

    @np.errstate(all="ignore")
    def __call__(self, batch: Batch, sweeper: Sweeper | None = None) -> Drifted:
        """The courses of each realisation, from its start to its end or to what it meets.

        `sweeper` is one with other rules than the usual.
        """
        log = Log(is_tracked=batch.is_tracked)
        starts, margin = self._starts(batch, log)
        is_open = starts.met == FirstEvent.NOTHING
        courses = (sweeper or self.sweeper)(starts.take(is_open), _finer(STEPPING, batch), log)
        return Drifted(together([courses, starts.take(~is_open)]), starts, margin, log)


@np.errstate(all="ignore")
def heads_at(sweeper: Sweeper, guess: Points, direction: Array | float) -> tuple[Points, Array]:
    """Equilibria with their own scales and sides, and which of them converged."""
    field = sweeper.field
    found, converged, *_ = held_at(sweeper.detector.curve, guess, direction)
    found = field.sided(with_own_scales(field, found))
    if field.switches:  # on a kink, the tangent is that of the side
        found, converged, *_ = held_at(sweeper.detector.curve, found, direction)
    return found, converged


def _finer(stepping: Stepping, batch: Batch) -> Stepping:
    return replace(
        stepping,
        first=batch.step * stepping.first,
        longest=batch.step * stepping.longest,
        widest=batch.step * stepping.widest,
        most_steps=int(stepping.most_steps / batch.step),
    )
