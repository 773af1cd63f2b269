"""The reports of either kind of risk: that of a slow drift, and that along a path."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from symbif.report.analysis import document
from symbif.report.analysis.statement import model_blocks
from symbif.report.output import as_json
from symbif.report.output.blocks import Block, Heading
from symbif.report.output.layout import paragraphs
from symbif.report.risk.drift import risk_answer, risk_blocks, risk_data, risk_text
from symbif.report.risk.map import MapWithLimits, draw_map, survey_blocks, survey_data, survey_text
from symbif.report.risk.path import path_answer, path_blocks, path_data, path_text
from symbif.studies.paths.assessment import PathRisk
from symbif.studies.paths.picture import path_picture
from symbif.studies.paths.records import PathRecord, path_record
from symbif.studies.risk.assessment import Risk
from symbif.studies.risk.picture import risk_picture
from symbif.studies.risk.records import RiskRecord, risk_record
from symbif.studies.sensitivity import Sensitivity

_MOST_PANELS = 6
"""Beside the risk's own."""


@dataclass(frozen=True)
class RiskReport:
    """A risk of either kind with its record, to be laid out as text, data, blocks or a figure."""

    study: Risk | PathRisk
    record: RiskRecord | PathRecord
    survey: MapWithLimits | None = None

    @classmethod
    def of(
        cls,
        study: Risk | PathRisk,
        is_whole: bool = True,
        sensitivity: Sensitivity | None = None,
        survey: MapWithLimits | None = None,
        with_cycles: bool = True,
    ) -> "RiskReport":
        if isinstance(study, PathRisk):
            return cls(study, path_record(study, is_whole, sensitivity), survey)
        return cls(study, risk_record(study, is_whole, sensitivity, with_cycles), survey)

    def text(self) -> str:
        own = path_text(self.record) if isinstance(self.record, PathRecord) else risk_text(self.record)
        return paragraphs(own, survey_text(self.survey) if self.survey else "")

    def data(self) -> as_json.Data:
        own = path_data(self.record) if isinstance(self.record, PathRecord) else risk_data(self.record)
        return own | {"over": survey_data(self.survey)} if self.survey else own

    def blocks(self) -> Iterator[Block]:
        return path_blocks(self.record) if isinstance(self.record, PathRecord) else risk_blocks(self.record)

    def document(self) -> Iterator[Block]:
        yield path_answer(self.record) if isinstance(self.record, PathRecord) else risk_answer(self.record)
        yield Heading("Risk")
        yield from self.blocks()
        if self.survey:
            yield from survey_blocks(self.survey)
        yield Heading("Model")
        yield from model_blocks(self.record.model)
        if self.record.sensitivity:
            yield Heading("Sensitivity")
            yield from document.sensitivity_blocks(self.record.sensitivity)

    def figure(self, state: object = None) -> Any:
        from symbif.report.analysis.plots import sensitivity_panels

        maps = [partial(draw_map, self.survey.map)] if self.survey else []
        return figure_of(self.study, state, [*maps, *sensitivity_panels(self.record.sensitivity)][:_MOST_PANELS])


def figure_of(study: Risk | PathRisk, state: object, more: list[Any], shown: bool = False) -> Any:
    """The figure of a risk of either kind, with `more` panels beside its own."""
    from symbif.report.risk.drift_plot import risk_figure
    from symbif.report.risk.path_plot import path_figure

    if isinstance(study, PathRisk):
        return path_figure(path_picture(study, state), more, shown)
    return risk_figure(risk_picture(study, state), more, shown)


def draw_on(study: Risk | PathRisk, state: object, axes: list[Any]) -> None:
    """Draw the panels of a risk of either kind on these axes, in turn."""
    from symbif.report.risk.drift_plot import draw_risk
    from symbif.report.risk.path_plot import draw_path

    if isinstance(study, PathRisk):
        draw_path(path_picture(study, state), axes)
    else:
        draw_risk(risk_picture(study, state), axes)
