"""A risk along a path as text, as JSON data and as the blocks of a document."""

from collections.abc import Iterator

from symbif.core.digits import number_text
from symbif.core.estimate import Estimate, estimate_text
from symbif.core.formula_text import name_text, plain
from symbif.core.kinds import Fate
from symbif.report.analysis import data as analysis_json
from symbif.report.analysis import document
from symbif.report.analysis.answer import probability_sentence
from symbif.report.analysis.terminal import sensitivity_text
from symbif.report.output import as_json
from symbif.report.output.blocks import Block, Math, Paragraph, Table, estimate_latex, says
from symbif.report.output.latex import name_latex
from symbif.report.output.layout import labelled, notes_text, paragraphs, point_text, table, wrapped
from symbif.report.risk.drift import audit_text, limits_table, limits_text
from symbif.studies.paths.assessment import Reason
from symbif.studies.paths.records import PathRecord

_CAUSES = {Reason.BIFURCATION: "as in a slow drift", Reason.RATE: "by the rate", Reason.NOISE: "by noise"}
_PEER = "a second scheme in time"


def _scenario_text(record: PathRecord) -> str:
    scenario = record.scenario
    first, last = (number_text(time, 12) for time in record.times)
    tables = "a table" if record.path_count == 1 else f"one of {record.path_count:,} paths"
    path = tables if record.path_count else plain(str(scenario["path"]))
    noise = f", with noise in {', '.join(map(name_text, scenario['noise']))}" if scenario.get("noise") else ""
    return f"follows {path} from the time {first} to {last}{noise}"


def _meaning(record: PathRecord) -> str:
    tips = record.scenario.get("tips")
    if not tips:
        return (
            f"{name_text(record.parameter)} is then held. A state has tipped unless it settles where a slow drift to "
            "that value leaves it without a jump."
        )
    conditions = tips.values() if isinstance(tips, dict) else [tips]
    return f"A state has tipped if {' or '.join(map(plain, conditions))} by then."


def _causes(record: PathRecord) -> dict[str, Estimate]:
    return {words: found for reason, words in _CAUSES.items() if (found := record.causes.get(reason)) and found.value}


def _further(record: PathRecord) -> dict[str, Estimate]:
    return {"overshoots safely": record.safe_overshoot} if record.safe_overshoot else {}


def _first_text(record: PathRecord) -> str:
    """Empty if nothing tips."""
    if not any(found.value for found in record.first.values()):
        return ""
    best = max(record.first.values(), key=lambda found: found.value)
    names = [plain(name) for name, own in record.first.items() if own.value + own.error >= best.value - best.error]
    return f"{' or '.join(names)} goes first most often."


def path_text(record: PathRecord) -> str:
    """The text of `symbif risk` for a path."""
    title = f"{plain(record.model.name)}: " if record.model.name else ""
    rows = []
    for fate, estimate in record.shown.items():
        rows.append([f"P({fate})", estimate_text(estimate), estimate.method])
        causes = _causes(record).items() if len(rows) == 1 else ()
        rows += [[f"  {words}", estimate_text(found), ""] for words, found in causes]
    further = [[f"P({what})", estimate_text(found), found.method] for what, found in _further(record).items()]
    elements = [
        [plain(name), estimate_text(record.elements[name]), estimate_text(first)]
        for name, first in record.first.items()
    ]
    lines = [wrapped("Order", _first_text(record))]
    if record.safe_until:
        lines.append(limits_text("t", record.safe_until))
    start = point_text({state: number_text(value) for state, value in record.start.items()})
    varies = record.model.inputs.symbols or record.path_count > 1
    lines.append(labelled("Start", start + (" at nominal values" if varies else "")))
    lines.append(wrapped("Tipping", _meaning(record)))
    if record.check:
        lines.append(labelled("Audit", audit_text(record.check, _PEER)))
    return paragraphs(
        f"{title}{name_text(record.parameter)} {_scenario_text(record)}",
        table(rows),
        table(further) if further else "",
        table([["element", "P(tips)", "P(tips first)"], *elements]) if elements else "",
        "\n".join(filter(None, lines)),
        notes_text(record.warnings),
        sensitivity_text(record.sensitivity) if record.sensitivity else "",
    )


def path_data(record: PathRecord) -> as_json.Data:
    """The JSON data of `symbif risk` for a path."""
    check = record.check
    data = as_json.stamped(
        model=record.model.to_dict() | {"scenario": record.scenario},
        tolerance=record.tolerance,
        seed=record.seed,
        probability=as_json.estimates_data(record.probability),
        causes=as_json.estimates_data(record.causes),
        safe_overshoot=record.safe_overshoot and as_json.estimate_data(record.safe_overshoot),
        elements=as_json.estimates_data(record.elements),
        first=as_json.estimates_data(record.first),
        safe_until=as_json.estimates_data(record.safe_until),
        check=check and {"realisations": check.realisations, "agreeing": check.agreeing, "undecided": check.undecided},
        warnings=list(record.warnings),
    )
    return data | {"sensitivity": analysis_json.sensitivity_data(record.sensitivity)} if record.sensitivity else data


def path_answer(record: PathRecord) -> Paragraph:
    """The sentence that says how likely the system is to tip along the path."""
    first, last = (number_text(time, 12) for time in record.times)
    way = f" follows its path from the time {first} to {last}"
    name = Math(name_latex(record.parameter))
    return probability_sentence(record.probability[Fate.TIPPED], "the system tips as ", name, way)


def path_blocks(record: PathRecord) -> Iterator[Block]:
    """The scenario, the probabilities, the safe times and the audit of a path."""
    yield says(Math(name_latex(record.parameter)), f" {_scenario_text(record)}. {_meaning(record)}")
    causes = {f"tipped {words}": found for words, found in _causes(record).items()}
    yield from document.probability_blocks({**record.shown, **causes, **_further(record)}, record.warnings)
    rows: list[list[str | Math]]
    if record.first:
        rows = [[name, *map(estimate_latex, (record.elements[name], first))] for name, first in record.first.items()]
        yield Table(["element", "tips", "tips first"], rows)
        yield says(_first_text(record))
    if record.safe_until:
        yield limits_table("at the time", record.safe_until)
    if record.check:
        yield says(f"{audit_text(record.check, _PEER)}.")
