"""A risk as text, as JSON data and as the blocks of a document."""

import math
from collections.abc import Iterator, Mapping

from symbif.core.digits import number_text, rounded
from symbif.core.estimate import Estimate, estimate_text
from symbif.core.formula_text import name_text, plain
from symbif.core.kinds import CycleFate, Fate, Kind
from symbif.report.analysis import data as analysis_json
from symbif.report.analysis import document, phrases
from symbif.report.analysis.answer import probability_sentence
from symbif.report.analysis.terminal import sensitivity_text
from symbif.report.output import as_json
from symbif.report.output.blocks import Block, Math, Paragraph, Table, estimate_latex, says
from symbif.report.output.latex import name_latex
from symbif.report.output.layout import labelled, notes_text, paragraphs, point_text, table, wrapped
from symbif.studies.risk.assessment import ASSUMPTION
from symbif.studies.risk.audit import Audit
from symbif.studies.risk.records import Jump, Landing, RiskRecord

_JUMP_DIGITS = 4
"""The state lands a little past the point, which moves it in the fifth."""
_CYCLE_FATES = {
    CycleFate.KEPT: "kept, or at rest again",
    CycleFate.LOST: "lost in a jump",
    CycleFate.COMPLEX: "complex: a doubling or a torus",
}


def event_text(kind: Kind) -> str:
    """The words for where a drift tips, such as "at a fold"."""
    return {Kind.RUNAWAY: "by a runaway", Kind.THRESHOLD: "at the threshold"}.get(
        kind, f"at a {phrases.kind_name(kind)}"
    )


def audit_text(audit: Audit, peer: str = "a plain small-step tracker") -> str:
    """The words for how many of the audit's realisations agree with the `peer` method."""
    undecided = f", and {audit.undecided} cannot be told" if audit.undecided else ""
    return f"{audit.agreeing} of {audit.realisations} realisations agree with {peer}{undecided}"


def _unreached_text(limit: Estimate) -> str:
    return "cannot be told" if limit.error else "not reached"


def limit_text(name: str, limit: Estimate) -> str:
    """A safe limit as name = value ± error, or the words for why there is none."""
    if math.isinf(limit.value):
        return _unreached_text(limit)
    return f"{name} = {' ± '.join(rounded(limit.value, max(limit.error, 1e-12 * abs(limit.value))))}"


def limits_text(name: str, limits: Mapping[float, Estimate]) -> str:
    """The labelled lines of the safe limit at each level of risk."""
    rows = [[f"{level:.0%}", limit_text(name, limit)] for level, limit in limits.items()]
    return labelled("Risk reaches", *table(rows, indent="").split("\n"))


def limits_table(heading: str | Math, limits: Mapping[float, Estimate]) -> Table:
    """A table of the safe limit at each level of risk."""
    rows: list[list[str | Math]] = [
        [f"{level:.0%}", _unreached_text(limit) if math.isinf(limit.value) else estimate_latex(limit)]
        for level, limit in limits.items()
    ]
    return Table(["the risk reaches", heading], rows)


def _jump_text(record: RiskRecord, jump: Jump) -> str:
    which = "" if not record.model.inputs.symbols else "For nominal values, " if jump.is_nominal else "For example, "
    where = f"{name_text(record.parameter)} = {number_text(jump.value)}"
    before = jump.before[jump.state]
    if jump.after is None or jump.size is None:
        cycle = ", so the way back is not followed" if jump.landing is Landing.MOVING else ""
        way = "leaves" if cycle else "falls from" if jump.falls else "rises from"
        return f"{which}{name_text(jump.state)} {way} {number_text(before)} at {where} and {jump.landing}{cycle}."
    digits = _JUMP_DIGITS + max(0, round(math.log10(abs(before / jump.size)))) if before and jump.size else _JUMP_DIGITS
    ends = f"from {number_text(before, digits)} to {number_text(jump.after[jump.state], digits)}"
    text = f"{which}{name_text(jump.state)} jumps by {number_text(jump.size, _JUMP_DIGITS)} at {where}, {ends}."
    landed = point_text({state: number_text(value, digits) for state, value in jump.after.items()})
    return text + (f" It lands at {landed}." if len(jump.after) > 1 else "")


def _has_extinction(record: RiskRecord) -> bool:
    """One that only a far probe has met has no probability to be reported."""
    return bool(record.extinct) and any(found.value for found in record.gentle.values())


def _extinct_text(record: RiskRecord) -> str:
    names = " and ".join(map(name_text, record.extinct))
    return f"{names} can fall to 0 at a gentle point, and stay there. That is no jump, so it is not counted as tipping."


def _parts(record: RiskRecord, fate: Fate) -> dict[str, Estimate]:
    if fate is Fate.TIPPED:
        return {event_text(kind): event for kind, event in record.events.items() if event.value}
    parts = (
        record.cycles.items() if record.cycles and fate is Fate.OSCILLATING and record.probability[fate].value else ()
    )
    return {_CYCLE_FATES[own]: part for own, part in parts if part.value or own is CycleFate.LOST}


def _amplitude_text(record: RiskRecord) -> str:
    """Of the first state that moves."""
    name, swings = next(
        (item for item in record.amplitude.items() if item[1][0.5].value), next(iter(record.amplitude.items()))
    )
    if math.isinf(swings[0.5].error):
        example = f"{name_text(name)} swings from trough to peak by {number_text(swings[0.5].value, _JUMP_DIGITS)}"
        return f"Too few of a sample are known to be on a cycle at the end for quantiles. In one that is, {example}."
    low, middle, high = (" ± ".join(rounded(own.value, own.error)) for own in swings.values())
    spread = f" in the median, from {low} at 5% to {high} at 95%" if record.model.inputs.symbols else ""
    return f"On a cycle at the end, {name_text(name)} swings from trough to peak by {middle}{spread}."


def _further(record: RiskRecord) -> dict[str, Estimate]:
    """What is no outcome of its own."""
    gentle = {f"passes a {kind} point gently": found for kind, found in record.gentle.items() if found.value}
    has_tipped = any(event.value for event in record.events.values())
    return gentle | ({"tips, and can be undone": record.reversible} if record.reversible and has_tipped else {})


def _origin_text(record: RiskRecord) -> str:
    """With the digits that were typed, as the end has them."""
    text = number_text(record.origin)
    return text if float(text) == record.origin else f"{record.origin:.12g}"


def _scenario_text(record: RiskRecord) -> str:
    tips = f", and it tips also if {plain(record.tips)}" if record.tips else ""
    return f"drifts from {_origin_text(record)} to {record.end}{tips}"


def risk_text(record: RiskRecord) -> str:
    """The text of `symbif risk` for a slow drift."""
    name = name_text(record.parameter)
    title = f"{plain(record.model.name)}: " if record.model.name else ""
    rows = []
    for fate, estimate in record.shown.items():
        rows.append([f"P({fate})", estimate_text(estimate), estimate.method])
        parts = _parts(record, fate).items()
        rows += [[f"  {what}", estimate_text(part), part.method * (fate is Fate.OSCILLATING)] for what, part in parts]
    further = [[f"P({what})", estimate_text(found), found.method] for what, found in _further(record).items()]
    lines = []
    if record.safe_until:
        lines.append(limits_text(name, record.safe_until))
    start = point_text({state: number_text(value) for state, value in record.start.items()})
    lines.append(labelled("Start", start + (" at nominal values" if record.model.inputs.symbols else "")))
    if record.jump:
        lines.append(wrapped("Jump", _jump_text(record, record.jump)))
    if record.amplitude:
        lines.append(wrapped("Amplitude", _amplitude_text(record)))
    if _has_extinction(record):
        lines.append(wrapped("Extinction", _extinct_text(record)))
    lines.append(labelled("Audit", audit_text(record.check)))
    return paragraphs(
        f"{title}{name} {_scenario_text(record)}",
        table(rows),
        table(further) if further else "",
        "\n".join(lines),
        notes_text([ASSUMPTION, *record.warnings]),
        sensitivity_text(record.sensitivity) if record.sensitivity else "",
    )


def risk_data(record: RiskRecord) -> as_json.Data:
    """The JSON data of `symbif risk` for a slow drift."""
    model = record.model.to_dict()
    scenario = {"from": record.origin, "to": record.end, "start": record.start}
    check = record.check
    data = as_json.stamped(
        model=model | {"scenario": scenario | ({"tips": record.tips} if record.tips else {})},
        tolerance=record.tolerance,
        seed=record.seed,
        probability=as_json.estimates_data(record.probability),
        events=as_json.estimates_data(record.events),
        gentle=as_json.estimates_data(record.gentle),
        cycles=record.cycles and as_json.estimates_data(record.cycles),
        amplitude={name: as_json.estimates_data(swings) for name, swings in record.amplitude.items()},
        extinct=list(record.extinct),
        reversible=record.reversible and as_json.estimate_data(record.reversible),
        jump=record.jump and vars(record.jump) | {"size": record.jump.size},
        safe_until=as_json.estimates_data(record.safe_until),
        check={"realisations": check.realisations, "agreeing": check.agreeing, "undecided": check.undecided},
        warnings=[ASSUMPTION, *record.warnings],
    )
    return data | {"sensitivity": analysis_json.sensitivity_data(record.sensitivity)} if record.sensitivity else data


def risk_answer(record: RiskRecord) -> Paragraph:
    """The sentence that says how likely the system is to tip in the drift."""
    way = f" drifts from {_origin_text(record)} to {record.end}"
    name = Math(name_latex(record.parameter))
    return probability_sentence(record.probability[Fate.TIPPED], "the system tips as ", name, way)


def risk_blocks(record: RiskRecord) -> Iterator[Block]:
    """The scenario, the probabilities, the safe limits and the audit of a slow drift."""
    name = Math(name_latex(record.parameter))
    yield says(name, f" {_scenario_text(record)}.")
    events = {f"tipped {what}": part for what, part in _parts(record, Fate.TIPPED).items()}
    events |= {f"oscillating, {what}": part for what, part in _parts(record, Fate.OSCILLATING).items()}
    yield from document.probability_blocks(
        {**record.shown, **events, **_further(record)}, [ASSUMPTION, *record.warnings]
    )
    if record.safe_until:
        yield limits_table(name, record.safe_until)
    if record.jump:
        yield says(_jump_text(record, record.jump))
    if record.amplitude:
        yield says(_amplitude_text(record))
    if _has_extinction(record):
        yield says(_extinct_text(record))
    yield says(f"{audit_text(record.check)}.")
