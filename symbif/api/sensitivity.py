"""Sensitivity indices, with their display."""

from dataclasses import dataclass
from typing import Any

from symbif.api.public import public
from symbif.report.analysis import document, terminal
from symbif.report.output.notebook import markdown
from symbif.studies import sensitivity


@public
@dataclass(frozen=True, repr=False)
class Sensitivity(sensitivity.Sensitivity):
    """Sobol' indices: the shares of an outcome's variance that each input explains.

    `indices` are ranked by total effect, and `sensitivity["a"]` finds an input's. Each has its `inputs`, and the
    estimates `first_order` and `total`.
    """

    def plot(self) -> Any:
        """Draw the outcome's probability against each input, and return the figure."""
        from symbif.report.analysis.plots import sensitivity_panels
        from symbif.report.output.figures import laid_out

        return laid_out(sensitivity_panels(self), shown=True)

    def __repr__(self) -> str:
        return terminal.sensitivity_text(self)

    def _repr_markdown_(self) -> str:
        return markdown(document.sensitivity_blocks(self))
