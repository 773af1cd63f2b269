"""`diagram`: what is there to see?"""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from symbif.api.analysis import checked_effort
from symbif.api.public import public
from symbif.model.model import Model
from symbif.report.diagram.summary import diagram_blocks, diagram_csv, diagram_data, diagram_text
from symbif.report.output import files
from symbif.report.output.notebook import markdown
from symbif.studies.diagram import diagram as studies
from symbif.studies.diagram.cycle_records import CycleLine, CyclePoint, Orbit
from symbif.studies.diagram.records import Band
from symbif.studies.diagram.study import diagram_of


@public
class Diagram:
    """The result of `diagram`. The cycles, and what depends on the random inputs, are computed when first asked for.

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
        return self._study.showing(state).bands(state)

    @property
    def cycles(self) -> list[CycleLine]:
        """The branches of periodic orbits, or in two parameters the curves of their folds from the Bautin points.

        `branch[parameter]`, `.period`, `.minimum[state]`, `.maximum[state]`, `.stable` and `.multipliers` are arrays.
        """
        return self._study.cycles.lines

    @property
    def cycle_points(self) -> list[CyclePoint]:
        """In one parameter, the bifurcations of cycles, each with `.kind`, `.at`, `.period` and `.spread`."""
        return self._study.cycle_points

    @property
    def cycle_warnings(self) -> list[str]:
        """What was searched for cycles, and then each branch that could not be finished, with its reason."""
        return self._study.cycles.warnings

    def orbits(self, value: float) -> list[Orbit]:
        """The cycles at this value, each with `.period`, `.stable`, `.multipliers`, `.time` and `orbit[state]`.

        >>> hopf = {"x": "p*x - y - x*(x^2 + y^2)", "y": "x + p*y - y*(x^2 + y^2)"}
        >>> model = symbif.Model(hopf, bifurcation=symbif.Bifurcation("p"))
        >>> (orbit,) = symbif.diagram(model, {"p": (-1, 1)}).orbits(0.25)
        >>> round(orbit.period, 6), round(float(orbit["x"].max()), 3), orbit.stable
        (6.283185, 0.5, True)
        """
        return self._study.orbits(value)

    def plot(self, ax: Any = None, state: Any = None, uncertainty: bool = True, cycles: bool = True) -> Any:
        """Draw a state or a definition against the parameter, or the plane of two.

        Without `ax` it returns a new figure. The cycles' periods go below it, or on the second of a list of axes.
        """
        from symbif.report.diagram.plot import diagram_figure, draw_on

        study = self._study.showing(state)
        view = study.view(state, uncertainty, cycles)
        if ax is None:
            return diagram_figure(study, view, shown=True)
        draw_on(study, view, list(np.ravel(ax)))
        return ax

    def plot_orbits(self, value: float, ax: Any = None, state: Any = None) -> Any:
        """Draw a phase portrait of the cycles and equilibria at this value. Without `ax` it returns a new figure."""
        from symbif.report.diagram.cycle_plot import draw_portrait
        from symbif.report.output.figures import laid_out

        draw = partial(draw_portrait, self._study.showing(state).portrait(value, state))
        if ax is None:
            return laid_out([draw], shown=True)
        draw(ax)
        return ax

    def to_dict(self, cycles: bool = True) -> dict[str, Any]:
        """The result as JSON data, with what is needed to repeat the run."""
        return diagram_data(self._study, self._study.view(cycles=cycles))

    def to_csv(self, path: str | PathLike[str], cycles: bool = True) -> None:
        """Write a row for each sample of each branch, and one for each point."""
        path = files.checked_path(path, (".csv",))
        files.write_whole(path, diagram_csv(self._study, self._study.view(cycles=cycles)).encode())

    def __repr__(self) -> str:
        return diagram_text(self._study, self._study.view())

    def _repr_markdown_(self) -> str:
        from base64 import b64encode

        from symbif.report.diagram.plot import diagram_figure

        view = self._study.view()
        picture = b64encode(files.rendered(diagram_figure(self._study, view), ".png", dpi=110)).decode()
        return f"![The diagram](data:image/png;base64,{picture})\n\n{markdown(diagram_blocks(self._study, view))}"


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
    return Diagram(diagram_of(model, ranges, checked_effort(None, seed).seed))
