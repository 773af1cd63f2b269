"""The plain record of a risk along a path, for its reports."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.kinds import Fate
from symbif.model.model import Model, as_text
from symbif.model.scenario import as_entries
from symbif.studies.notes import VAGUE
from symbif.studies.paths.assessment import PathRisk, Reason
from symbif.studies.risk.audit import Audit
from symbif.studies.risk.records import SAFETY_LEVELS
from symbif.studies.sensitivity import Sensitivity
from symbif.tipping.courses import FirstEvent


@dataclass(frozen=True)
class PathRecord:
    """All that a report says of a risk along a path."""

    model: Model
    scenario: dict[str, Any]
    """As a model file holds it, with a table written out."""
    parameter: str
    path_count: int
    """Of a table. 0 for a formula."""
    times: tuple[float, float]
    start: dict[str, float]
    """The equilibrium at nominal values."""
    probability: dict[Fate, Estimate]
    check: Audit | None
    tolerance: float | None
    seed: int
    warnings: tuple[str, ...]
    sensitivity: Sensitivity | None
    causes: dict[Reason, Estimate] = field(default_factory=dict)
    safe_overshoot: Estimate | None = None
    elements: dict[str, Estimate] = field(default_factory=dict)
    first: dict[str, Estimate] = field(default_factory=dict)
    """That each element tips before any other."""
    safe_until: dict[float, Estimate] = field(default_factory=dict)

    @property
    def shown(self) -> dict[Fate, Estimate]:
        """Tipping, and whatever else occurs."""
        return {fate: estimate for fate, estimate in self.probability.items() if estimate.value or fate is Fate.TIPPED}


def path_record(risk: PathRisk, is_whole: bool = True, sensitivity: Sensitivity | None = None) -> PathRecord:
    """The record of a risk. Unless it `is_whole`, it leaves out all that takes further integrations."""
    realisations = risk.realisations
    model, journey, drifter = realisations.model, realisations.journey, realisations.drifter
    start = drifter.sweeper.physical.states(drifter.start)[:, 0].tolist()
    record = PathRecord(
        model=model,
        scenario=as_text(as_entries(journey.stated), model.names),
        parameter=drifter.field.free[0].name,
        path_count=realisations.path_count if realisations.table else 0,
        times=(journey.first_time, journey.until),
        start=dict(zip([state.name for state in drifter.states], start)),
        probability=risk.probability,
        check=risk.check,
        tolerance=risk.effort.tolerance,
        seed=risk.effort.seed,
        warnings=tuple(risk.warnings),
        sensitivity=sensitivity,
    )
    if not is_whole:
        return record
    causes, safe_overshoot = risk.causes(is_rough=True)
    record = replace(record, causes=causes, safe_overshoot=safe_overshoot, elements=risk.elements(is_rough=True))
    record = replace(record, warnings=(*record.warnings, *_notes_on(causes, safe_overshoot, risk)))
    if len(risk.names) > 1:
        record = replace(record, first={name: risk.first_element(place) for place, name in enumerate(risk.names)})
    with suppress(SymbifError):  # there are no times without 'tips'
        record = replace(record, safe_until={level: risk.safe_until(level, is_rough=True) for level in SAFETY_LEVELS})
    return record


def _notes_on(causes: dict[Reason, Estimate], safe_overshoot: Estimate, risk: PathRisk) -> list[str]:
    met = risk.realisations.met_slowly
    notes = {
        "Some slow drifts cannot be told, as at a degenerate point, so neither can the causes or safe overshoots.": (
            FirstEvent.FAILURE in met and max(found.error for found in (*causes.values(), safe_overshoot)) > VAGUE
        ),
        "Some slow drifts end where cycles start. If those cycles reach a condition, that counts as by the rate.": (
            FirstEvent.SUPERCRITICAL_HOPF in met and risk.names and causes[Reason.RATE].value
        ),
    }
    return [note for note, applies in notes.items() if applies]
