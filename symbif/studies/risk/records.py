"""The plain record of a risk, for its reports."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import CycleFate, Fate, Kind, Name
from symbif.distributions.distribution import number_text
from symbif.model.model import Model, as_text
from symbif.simulation.settling import Rest
from symbif.studies.risk.assessment import KINDS, Risk
from symbif.studies.risk.audit import Audit
from symbif.studies.sensitivity import Sensitivity
from symbif.tipping.aftermath import landings
from symbif.tipping.courses import GENTLE, JUMPS

SAFETY_LEVELS = (0.01, 0.05, 0.5)
_SAMPLE = 256
"""Realisations among which to look for one that jumps. A risk of 1% is then seldom missed."""


class Landing(Name):
    """What the state does after a jump."""

    AT_REST = "comes to rest"
    ESCAPES = "runs off to infinity"
    MOVING = "is not seen to come to rest"


_LANDINGS = {Rest.STABLE: Landing.AT_REST, Rest.ESCAPED: Landing.ESCAPES, Rest.MOVING: Landing.MOVING}


@dataclass(frozen=True)
class Jump:
    """The likeliest kind of jump, in one realisation that makes it."""

    kind: Kind
    value: float
    """Of the parameter."""
    before: dict[str, float]
    landing: Landing
    after: dict[str, float] | None
    """Where it comes to rest, if it does."""
    state: str
    """The one that jumps farthest, against how much it varies otherwise. In an escape, one that goes to infinity."""
    is_nominal: bool
    falls: bool
    """Whether that state goes down."""

    @property
    def size(self) -> float | None:
        """The signed change of the state that jumps farthest, or None if it does not come to rest."""
        return self.after[self.state] - self.before[self.state] if self.after else None


@dataclass(frozen=True)
class RiskRecord:
    """All that a report says of a risk in a slow drift."""

    model: Model
    parameter: str
    origin: float
    end: str
    tips: str | None
    start: dict[str, float]
    """The equilibrium at nominal values."""
    probability: Mapping[Fate, Estimate]
    events: Mapping[Kind, Estimate]
    extinct: tuple[str, ...]
    """States that fall to 0 at a gentle point."""
    check: Audit
    tolerance: float | None
    seed: int
    warnings: tuple[str, ...]
    sensitivity: Sensitivity | None
    gentle: dict[Kind, Estimate]
    safe_until: dict[float, Estimate] = field(default_factory=dict)
    reversible: Estimate | None = None
    jump: Jump | None = None
    cycles: dict[CycleFate, Estimate] | None = None
    amplitude: dict[str, dict[float, Estimate]] = field(default_factory=dict)

    @property
    def shown(self) -> dict[Fate, Estimate]:
        """Tipping, and whatever else occurs."""
        return {fate: estimate for fate, estimate in self.probability.items() if estimate.value or fate is Fate.TIPPED}


def risk_record(
    risk: Risk, is_whole: bool = True, sensitivity: Sensitivity | None = None, with_cycles: bool = True
) -> RiskRecord:
    """The record of a risk.

    Unless it `is_whole`, it leaves out the limits, the cycles and what follows a jump, which take seconds.
    """
    realisations = risk.realisations
    drifter = realisations.drifter
    names = [state.name for state in drifter.states]
    end = realisations.end
    is_own_input = end.is_Symbol and end not in realisations.model.inputs.marginals
    tips = realisations.scenario.tips
    record = RiskRecord(
        model=realisations.model,
        parameter=drifter.field.free[0].name,
        origin=realisations.origin,
        end=str(realisations.inputs.marginals[end]) if is_own_input else number_text(end),
        tips=None if tips is None else as_text(tips, realisations.model.names),
        start=dict(zip(names, drifter.sweeper.physical.states(drifter.start)[:, 0].tolist())),
        probability=risk.probability,
        events=risk.events,
        extinct=tuple(names[row] for row in sorted(risk.seen.extinct)),
        check=risk.check,
        tolerance=risk.effort.tolerance,
        seed=risk.effort.seed,
        warnings=risk.warnings,
        sensitivity=sensitivity,
        gentle={kind: risk.gentle(kind, is_rough=True) for kind in GENTLE},
    )
    if not is_whole:
        return record
    with suppress(SymbifError):  # a limit that cannot be had must not cost the reader the probabilities
        record = replace(record, safe_until={level: risk.safe_until(level, is_rough=True) for level in SAFETY_LEVELS})
    if with_cycles:
        try:
            record = replace(record, cycles=risk.cycles(is_rough=True), amplitude=risk.amplitudes(is_rough=True))
        except SymbifError as error:
            record = replace(record, warnings=(*record.warnings, str(error)))
    jump = typical_jump(risk)
    # A way back from a cycle is not followed, and trying it for every realisation would take long.
    is_followed = jump is None or jump.landing is not Landing.MOVING
    return replace(record, jump=jump, reversible=risk.reversible(is_rough=True) if is_followed else None)


@np.errstate(all="ignore")
def typical_jump(risk: Risk) -> Jump | None:
    """The likeliest kind of jump in one realisation, the nominal one if that makes it. None if none jumps."""
    realisations = risk.realisations
    drifter = realisations.drifter
    mets = [met for met in JUMPS if met in risk.seen.examples and risk.events[KINDS[met]].value]
    if not mets:
        return None
    met = max(mets, key=lambda met: risk.events[KINDS[met]].value)
    # The example nearest to nominal values lies on a boundary, where the jump may have shrunk to nothing.
    sample = realisations.batch(*realisations.sample(_SAMPLE, risk.effort.seed))
    jumping = np.flatnonzero(realisations.fates(sample).shares[met])[:1]
    is_nominal = 0 in jumping
    drifted = drifter(sample.take(jumping) if len(jumping) else risk.seen.examples[met][1])
    course = drifted.courses.take(np.flatnonzero(drifted.courses.met == met)[:1])
    if not len(course):
        return None
    landed, rest, _ = landings(drifter.sweeper, course)
    states = drifter.sweeper.physical.states
    start, before, after = (states(points)[:, 0] for points in (drifted.starts.where, course.where, landed))
    sizes = np.abs(after - before) / np.maximum(np.abs(before - start), np.abs(after - before) / 10)
    if rest[0] != Rest.STABLE:  # a velocity, which was at rest all the way, then says least
        sizes = np.where(before == start, 0.0, sizes + 1)
    if rest[0] == Rest.ESCAPED:  # other states may stay bounded, or be used up
        growth = np.abs((landed.point - course.where.point) / course.where.scale)[:-1, 0]
        sizes = np.array([state == drifter.field.states[np.nan_to_num(growth).argmax()] for state in drifter.states])
    farthest = int(np.nan_to_num(sizes).argmax())
    names = [state.name for state in drifter.states]
    return Jump(
        kind=KINDS[met],
        value=float(course.value[0]),
        before=dict(zip(names, before.tolist())),
        landing=_LANDINGS[Rest(rest[0])],
        after=dict(zip(names, after.tolist())) if rest[0] == Rest.STABLE else None,
        state=names[farthest],
        is_nominal=is_nominal,
        falls=bool(after[farthest] < before[farthest]),
    )
