"""A risk as text, as JSON data and as the blocks of a document."""

import math
from collections.abc import Iterator

from symbif.core.digits import number_text, rounded
from symbif.core.estimate import Estimate, estimate_text
from symbif.core.formula_text import name_text, plain
from symbif.report import as_json, document, phrases
from symbif.report.blocks import Block, Heading, Math, Table, estimate_latex, says
from symbif.report.latex import name_latex
from symbif.report.layout import labelled, notes_text, paragraphs, point_text, table
from symbif.report.terminal import sensitivity_text
from symbif.studies.risk import ASSUMPTION
from symbif.studies.risk_records import RiskRecord
from symbif.studies.time_check import TimeCheck


def _check_text(check: TimeCheck) -> str:
    undecided = f", and {check.undecided} cannot be told" if check.undecided else ""
    return f"{check.agreeing} of {check.realisations} realisations agree with an integration in time{undecided}"


def _limit_text(name: str, limit: Estimate) -> str:
    if math.isinf(limit.value):
        return "not reached"
    return f"{name} = {' ± '.join(rounded(limit.value, max(limit.error, 1e-7 * abs(limit.value))))}"


def risk_text(record: RiskRecord) -> str:
    name = name_text(record.parameter)
    title = f"{plain(record.model.name)}: " if record.model.name else ""
    rows = []
    for fate, estimate in record.shown.items():
        rows.append([f"P({fate})", estimate_text(estimate), estimate.method])
        events = record.events.items() if len(rows) == 1 else ()
        rows += [
            [f"  at a {phrases.kind_name(kind)}", estimate_text(event), ""] for kind, event in events if event.value
        ]
    lines = []
    if record.safe_until:
        limits = [[f"{level:.0%}", _limit_text(name, limit)] for level, limit in record.safe_until.items()]
        lines.append(labelled("Risk reaches", *table(limits, indent="").split("\n")))
    start = point_text({state: number_text(value) for state, value in record.start.items()})
    lines.append(labelled("Start", start + (" at nominal values" if record.model.inputs.symbols else "")))
    if record.check:
        lines.append(labelled("Check", _check_text(record.check)))
    return paragraphs(
        f"{title}{name} drifts from {number_text(record.origin)} to {record.end}",
        table(rows),
        "\n".join(lines),
        notes_text([ASSUMPTION, *record.warnings]),
        sensitivity_text(record.sensitivity) if record.sensitivity else "",
    )


def risk_data(record: RiskRecord) -> as_json.Data:
    model = record.model.to_dict()
    scenario = {"from": record.origin, "to": record.end, "start": record.start}
    data = as_json.stamped(
        model=model | {"scenario": scenario},
        tolerance=record.tolerance,
        seed=record.seed,
        probability=as_json.estimates_data(record.probability),
        events=as_json.estimates_data(record.events),
        safe_until=as_json.estimates_data(record.safe_until),
        check=record.check
        and {
            "realisations": record.check.realisations,
            "agreeing": record.check.agreeing,
            "undecided": record.check.undecided,
        },
        warnings=[ASSUMPTION, *record.warnings],
    )
    return data | {"sensitivity": as_json.sensitivity_data(record.sensitivity)} if record.sensitivity else data


def risk_blocks(record: RiskRecord) -> Iterator[Block]:
    name = Math(name_latex(record.parameter))
    yield says(name, f" drifts from {number_text(record.origin)} to {record.end}.")
    events = {f"tipped at a {phrases.kind_name(kind)}": event for kind, event in record.events.items() if event.value}
    yield from document.probability_blocks({**record.shown, **events}, [ASSUMPTION, *record.warnings])
    if record.safe_until:
        rows: list[list[str | Math]] = [
            [f"{level:.0%}", "not reached" if math.isinf(limit.value) else estimate_latex(limit)]
            for level, limit in record.safe_until.items()
        ]
        yield Table(["the risk reaches", name], rows)
    if record.check:
        yield says(f"{_check_text(record.check)}.")


def risk_document(record: RiskRecord) -> Iterator[Block]:
    yield Heading("Risk")
    yield from risk_blocks(record)
    yield Heading("Model")
    yield from document.model_blocks(record.model)
    if record.sensitivity:
        yield Heading("Sensitivity")
        yield from document.sensitivity_blocks(record.sensitivity)
