"""`diagram`: what is there to see?"""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from symbif.api.analysis import checked_effort
from symbif.api.public import public
from symbif.model.model import Model
from symbif.report import files
from symbif.report.diagram import diagram_blocks, diagram_csv, diagram_data, diagram_text
from symbif.report.notebook import markdown
from symbif.studies import diagram as studies
from symbif.studies.diagram_records import Band


@public
class Diagram:
    """The result of `diagram`. What depends on the random inputs is computed when it is first asked for.

    points: each with `.kind`, `.at` and `.coefficient`, and in one parameter with its `.spread`.
    branches: of equilibria, or in two parameters the curves of special points. `branch[name]` and `.stable` are arrays.
    warnings: what a reader of the result should know.

    >>> isola = symbif.Model({"x": "1 - (x - 3)^2 - (p - 2)^2"}, bifurcation=symbif.Bifurcation("p"))
    >>> (branch,) = symbif.diagram(isola, {"p": (0, 5)}).branches
    >>> branch.ends, round(float(branch["x"][branch.stable].min()), 9)
    (('closes', 'closes'), 3.0)
    """

    def __init__(self, study: studies.Diagram) -> None:
        self._study = study
        self.model = study.model
        self.ranges = {axis.symbol.name: axis.range for axis in study.frame.axes}
        self.points = study.points
        self.branches = study.lines
        self.warnings = [study.searched, *study.warnings]

    def bands(self, state: Any = None) -> list[Band]:
        """For each branch, `.x` and `.y` of its 5%, 25%, 50%, 75% and 95% edges, in the plane that `plot` shows."""
        return self._study.bands(state)

    def plot(self, ax: Any = None, state: Any = None, uncertainty: bool = True) -> Any:
        """Draw one state against the parameter, or the plane of two. Without `ax` it returns a new figure."""
        from symbif.report.diagram_plot import diagram_figure, draw_diagram

        picture = self._study.picture(state, uncertainty)
        if ax is None:
            return diagram_figure(picture, shown=True)
        draw_diagram(picture, ax)
        return ax

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data, with what is needed to repeat the run."""
        return diagram_data(self._study)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a row for each sample of each branch, and one for each point."""
        files.write_whole(files.checked_path(path, (".csv",)), diagram_csv(self._study).encode())

    def __repr__(self) -> str:
        return diagram_text(self._study)

    def _repr_markdown_(self) -> str:
        from base64 import b64encode

        from symbif.report.diagram_plot import diagram_figure

        picture = b64encode(files.rendered(diagram_figure(self._study.picture()), ".png", dpi=110)).decode()
        return f"![The diagram](data:image/png;base64,{picture})\n\n{markdown(diagram_blocks(self._study))}"


@public
def diagram(model: Model, ranges: Mapping[Any, Any] | None = None, *, seed: int = 0) -> Diagram:
    """The bifurcation diagram in one parameter, or the curves of bifurcations in two.

    ranges: for each parameter, its lowest and highest value. By default the bifurcation parameter goes over the model's
        range or scenario, or else around its bifurcations.

    >>> model = symbif.Model({"x": "a + b*x - x^3"}, {"b": 1}, symbif.Bifurcation("a"))
    >>> [point.kind for point in diagram(model, {"a": (-1, 1)}).points]
    ['fold', 'fold']
    >>> [(point.kind, point.coefficient) for point in diagram(model, {"a": (-1, 1), "b": (-1, 2)}).points]
    [('cusp', -1.0)]
    """
    return Diagram(studies.diagram_of(model, ranges, checked_effort(None, seed).seed))
