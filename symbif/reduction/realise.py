"""The normal form's numbers for many realisations, from formulas or by following the point."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.core.workload import Workload
from symbif.expressions.balls import high_precision
from symbif.expressions.floats import FLOATS, Array, Values
from symbif.expressions.program import Program
from symbif.model.system import System
from symbif.reduction.candidate import Candidate
from symbif.reduction.classify import Type
from symbif.reduction.linear import evaluated, jacobian
from symbif.reduction.numeric.coefficient import Realiser, stability_margin
from symbif.reduction.numeric.derivatives import Derivatives
from symbif.reduction.numeric.pinpoint import pinpoint

_HERE = Workload()


@dataclass(frozen=True)
class Derived:
    """The formulas of the symbolic route."""

    coefficient: sp.Expr
    point: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    frequency: sp.Expr = sp.nan
    existence: tuple[sp.Expr, ...] = ()


class Table(NamedTuple):
    """NaN where the point is absent or its solve failed."""

    point: Array
    frequency: Array
    coefficient: Array
    failed: Array


class Realisation(ABC):
    @abstractmethod
    def __call__(self, values: Values, count: int, workload: Workload = _HERE, margin: bool = False) -> Table:
        """With `margin`, the other eigenvalues' stability margin stands in place of the coefficient."""


class ByFormula(Realisation):
    def __init__(self, derived: Derived, system: System | None) -> None:
        self.derived, self.system = derived, system
        point = derived.point.values() or [sp.nan]
        self.program = Program([derived.coefficient, derived.frequency, *point, *derived.existence])

    @np.errstate(all="ignore")
    def __call__(self, values: Values, count: int, workload: Workload = _HERE, margin: bool = False) -> Table:
        rows = np.array([np.broadcast_to(row, count) for row in self.program.run(FLOATS, values)])
        rows, conditions = np.split(rows, [len(rows) - len(self.derived.existence)])
        exists = (conditions > 0).all(axis=0)
        rows[:, ~exists] = np.nan
        if margin and self.system:
            size = len(self.system.states)
            matrices = np.zeros((count, size, size))
            point = {**values, **dict(zip(self.system.unknowns, rows[2:]))}
            for (i, j), entry in evaluated(jacobian(self.system.rates, self.system.states), FLOATS, point).items():
                matrices[:, i, j] = entry
            exists &= np.isfinite(matrices).all(axis=(1, 2))
            rows[0] = np.nan
            rows[0, exists] = stability_margin(matrices[exists], rows[1, exists], self.derived.frequency != 0)
        return Table(rows[2:], rows[1], rows[0], np.zeros(count, dtype=bool))


class ByFollowing(Realisation):
    @high_precision()
    def __init__(self, candidate: Candidate) -> None:
        assert isinstance(candidate.type, Type)
        follower = candidate._route
        if follower is None:
            with np.errstate(all="ignore"):
                found = pinpoint(
                    Derivatives(candidate.system), np.array(list(candidate.point.values())), candidate.probes
                )
            if found is None or found.kind != candidate.kind:
                raise SymbifError(
                    "The point cannot be followed numerically. If two branches cross in it, state the one that "
                    "persists under 'equilibrium:'."
                )
            follower = found._route
        self.realiser = Realiser(follower, candidate.type)

    def __call__(self, values: Values, count: int, workload: Workload = _HERE, margin: bool = False) -> Table:
        nominal, size = self.realiser.follower.nominal, self.realiser.batch_size
        columns = {symbol: np.broadcast_to(values.get(symbol, value), count) for symbol, value in nominal.items()}
        batches = (
            ({symbol: column[start : start + size] for symbol, column in columns.items()}, min(size, count - start))
            for start in range(0, count, size)
        )
        workload.report(planned=count)
        tables = [np.empty((len(self.realiser.follower.scale) + 2, 0))]
        for table in workload.map(replace(self.realiser, with_margin=margin), batches):
            tables.append(table)
            workload.report(done=table.shape[-1])
        rows = np.concatenate(tables, axis=1)
        return Table(rows[:-3], rows[-3], rows[-2], rows[-1] > 0)
