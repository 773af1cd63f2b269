"""Locating bifurcations, and their normal forms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symbif.api.public import public
from symbif.bifurcations import center_manifold as manifolds
from symbif.bifurcations.normal_form import Conditions, Reduction, reduce
from symbif.bifurcations.search import checked_route, search
from symbif.core.errors import SymbifError, did_you_mean, warn
from symbif.core.kinds import Route
from symbif.expressions.floats import Values, Vectorised
from symbif.model.model import Model
from symbif.model.namespace import name_of, spelling_among
from symbif.reduction.candidate import ByName
from symbif.reduction.table import Wanted
from symbif.report.analysis import document, terminal
from symbif.report.output.notebook import markdown
from symbif.studies.analysis.records import PointRecord
from symbif.studies.analysis.summaries import form_record, point_record, stated_conditions, stated_formulas


@dataclass(frozen=True, repr=False)
class Candidate(PointRecord):
    """A bifurcation: its `kind`, and its `value`, `equilibrium`, `frequency` and `near` at nominal parameter values."""

    def __repr__(self) -> str:
        return terminal.candidate_text(self)


class Candidates(list[Candidate]):
    """The result of `find`: a list of bifurcations, whose `notes` say what was searched."""

    notes: tuple[str, ...] = ()


@public
def find(model: Model, route: str = "auto") -> Candidates:
    """The bifurcations of the model's `kind` and `range`, in the order of their critical values.

    An empty list comes with a warning if the search could not see everything.

    >>> find(symbif.Model({"x": "p + x - x^3/3"}, bifurcation=symbif.Bifurcation("p")))
    [fold at p = -0.666667, x = 1, fold at p = 0.666667, x = -1]
    """
    findings = search(model, checked_route(route), everything=True)
    records: list[dict[str, Any]] = [
        {**vars(point_record(found)), "kind": str(found.kind)} for found in findings.listed()
    ]
    result = Candidates(Candidate(**record) for record in records)
    result.notes = findings.remarks
    if not result and findings.coverage and findings.coverage.gaps:
        warn(" ".join(["No bifurcation was found.", *result.notes]))
    return result


class Numbers(NamedTuple):
    """A normal form at given parameter values: NaN where the bifurcation is absent."""

    coefficient: Any
    value: Any
    frequency: Any
    equilibrium: ByName


@public
class NormalForm:
    """u' = aμu + cu³ and its kin. The formulas are None on the numeric route, and `at` gives numbers on both.

    >>> form = symbif.normal_form(symbif.load("models/lorenz.yaml"))
    >>> form.kind, form.coefficient
    ('pitchfork', -zeta/(theta*(zeta + 1)))
    >>> form.at({"zeta": [0.25, -0.2], "theta": 5}).coefficient
    array([-0.04,  0.05])
    """

    def __init__(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self.kind = str(reduction.kind) if reduction.kind else None
        self.order = reduction.order
        self.scaling = reduction.scaling
        self.route = str(Route.SYMBOLIC if reduction.derived else Route.NUMERIC)
        self.notes = reduction.notes
        self.coefficient, self.value, self.frequency, self.equilibrium = stated_formulas(reduction)

    @cached_property
    def conditions(self) -> Conditions:
        """Formulas for where it holds, each None if unknown.

        All of `existence` are positive where the point exists, and all of `stability` where the other modes are stable.
        `transversality` is the normal form's a, which must not be 0.
        """
        return stated_conditions(self._reduction)

    def at(self, values: Mapping[Any, Any] | None = None) -> Numbers:
        """The numbers at these values of the random and free symbols, which may be arrays."""
        given, shape = self._read(values or {})
        table = self._reduction.evaluator(given, int(np.prod(shape)), Wanted.BARE_COEFFICIENT)
        if table.failed.any():
            warn(f"{table.failed.sum()} solves failed, and are NaN like absent points.")

        def shaped(row: Any) -> Any:
            return row.reshape(shape) if shape else float(row[0])

        states = {}
        if candidate := self._reduction.candidate:
            point = dict(zip(candidate.system.unknowns, table.point))
            states = {state: point[state] for state in candidate.system.states}
            states |= {
                state: Vectorised(formula)({**given, **point}) for state, formula in candidate.system.eliminated.items()
            }
        equilibrium = ByName({state.name: shaped(row) for state, row in states.items()})
        return Numbers(shaped(table.quantity), shaped(table.point[-1]), shaped(table.frequency), equilibrium)

    def _read(self, values: Mapping[Any, Any]) -> tuple[Values, tuple[int, ...]]:
        model = self._reduction.model
        known = {symbol.name: symbol for symbol in (*model.inputs.symbols, *model.names.free)}
        given = {
            spelling_among(name_of(model.names.variables.get(key, key)), model.names.roles): value
            for key, value in values.items()
        }
        for name in given.keys() - known.keys():
            fix = " It is not random in this model." if name in model.names.roles else did_you_mean(name, known)
            raise SymbifError(f"'{name}' is not one of the symbols that vary ({', '.join(known) or 'none'}).{fix}")
        if missing := [symbol.name for symbol in self._reduction.symbols if symbol.name not in given]:
            raise SymbifError(f"Give a value for {', '.join(missing)} too.")
        try:
            arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given.values()))
        except (TypeError, ValueError):
            raise SymbifError("The values must be numbers, or arrays whose shapes broadcast together.") from None
        return {known[name]: array.reshape(-1) for name, array in zip(given, arrays)}, arrays[0].shape if arrays else ()

    def __repr__(self) -> str:
        return terminal.form_text(form_record(self._reduction))

    def _repr_markdown_(self) -> str:
        return markdown(document.normal_form_blocks(form_record(self._reduction), conditions=False))


@public
def normal_form(model: Model, route: str = "auto") -> NormalForm:
    """The normal form of the model's bifurcation. `route` is "auto", "symbolic" or "numeric".

    >>> form = normal_form(symbif.load("models/lorenz.yaml"), "numeric")
    >>> round(form.at({"zeta": 0.25, "theta": 5}).coefficient, 12)
    -0.04
    """
    return NormalForm(reduce(model, checked_route(route)))


@public
@dataclass(frozen=True, repr=False)
class CenterManifold(manifolds.CenterManifold):
    """The result of `center_manifold`: polynomials in `coordinates` and `offset`.

    states: the polynomial of each state, by its name.
    flow: that of the amplitude's rate of change.
    coordinates: (u,), the component along the critical eigenvector, or (z, z̄) at a Hopf point.
    offset: the bifurcation parameter minus its critical `value`.
    """

    def __repr__(self) -> str:
        return terminal.manifold_text(self)

    def _repr_markdown_(self) -> str:
        return markdown(document.manifold_blocks(self))


@public
def center_manifold(model: Model, order: int = 3) -> CenterManifold:
    """The center manifold and the flow on it, up to this total degree in the amplitude and the bifurcation parameter.

    >>> center_manifold(symbif.load("models/lorenz.yaml"), order=2).states["z"]
    u**2/theta
    """
    return CenterManifold(**vars(manifolds.center_manifold(model, order)))
