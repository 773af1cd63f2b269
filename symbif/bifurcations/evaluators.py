"""The normal form's numbers for many realisations, from formulas or by continuation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from symbif.bifurcations.carried_point import CarriedPoints, PointCarrier
from symbif.bifurcations.scan import candidate_at
from symbif.core.errors import SymbifError
from symbif.core.workload import Workload
from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.conditional import KINKS
from symbif.expressions.floats import FLOATS, Array, Values, Vectorised
from symbif.model.system import System
from symbif.numerics import matrices
from symbif.reduction.candidate import Candidate
from symbif.reduction.classify import Classification
from symbif.reduction.linear import evaluated, jacobian
from symbif.reduction.table import NormalFormTable, Wanted, stability_margin

_HERE = Workload()


@dataclass(frozen=True)
class Derived:
    """The formulas of the symbolic route."""

    coefficient: sp.Expr
    point: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    frequency: sp.Expr = sp.nan
    existence: tuple[sp.Expr, ...] = ()


class Evaluator(ABC):
    """Gives the normal form's numbers for a batch of realisations."""

    work: float
    """Of a typical realisation."""

    @abstractmethod
    def __call__(
        self, values: Values, count: int, wanted: Wanted = Wanted.COEFFICIENT, workload: Workload = _HERE
    ) -> NormalFormTable:
        """The table of `count` realisations, for which `values` has each input's values."""


def with_kinks(system: System, values: Values) -> Values:
    """The values, with one more for each named kink that they decide."""
    kinks = system.named_kinks.items()
    return {
        **values,
        **{symbol: Vectorised(kink)(values) for symbol, kink in kinks if kink.free_symbols <= values.keys()},
    }


class FromFormulas(Evaluator):
    """An evaluator that puts the values into the derived formulas."""

    def __init__(self, derived: Derived, system: System | None) -> None:
        self.derived = derived
        self.system = system
        point = derived.point.values() or [sp.nan]
        self.program = FloatProgram([derived.coefficient, derived.frequency, *point, *derived.existence])
        self.work = 1 + (len(system.states) ** 2 / 3 if system else 0)

    @np.errstate(all="ignore")
    def __call__(
        self, values: Values, count: int, wanted: Wanted = Wanted.COEFFICIENT, workload: Workload = _HERE
    ) -> NormalFormTable:
        rows = np.array([np.broadcast_to(row, count) for row in self.program.run(FLOATS, values)])
        rows, conditions = np.split(rows, [len(rows) - len(self.derived.existence)])
        rows[:, ~(conditions > 0).all(axis=0)] = np.nan
        quantity = rows[0]
        frequency = rows[1]
        point = rows[2:]
        if wanted is Wanted.VALUE:
            quantity = point[-1]
        elif wanted is Wanted.STABILITY:
            quantity = stability_margin(self._eigenvalues(values, point), frequency, self.derived.frequency != 0)
        failed = np.zeros(count, dtype=bool)
        return NormalFormTable(point, frequency, quantity, failed, conditions, np.zeros((0, count)), count * self.work)

    def _eigenvalues(self, values: Values, point: Array) -> Array:
        system = self.system
        assert system is not None
        jacobians = np.zeros((point.shape[1], len(system.states), len(system.states)))
        everything = {**with_kinks(system, values), **dict(zip(system.unknowns, point))}
        for (i, j), entry in evaluated(jacobian(system.rates, system.states), FLOATS, everything).items():
            jacobians[:, i, j] = entry
        return matrices.eigenvalues(jacobians)


class ByContinuation(Evaluator):
    """An evaluator that carries the candidate from its nominal values to each realisation."""

    def __init__(self, candidate: Candidate) -> None:
        system = candidate.system
        probes = candidate.probes
        found = candidate.classification
        assert isinstance(found, Classification)
        numeric = candidate.numeric
        if numeric is None:
            again = candidate_at(np.array(list(candidate.point.values())), system, probes)
            if again is None or again.numeric is None or again.kind != candidate.kind:
                raise SymbifError(
                    "The point is degenerate at nominal values, so it cannot be followed numerically. Move an "
                    "input's median off its special value."
                )
            numeric = again.numeric
        self.system = system
        self.nominal = probes.first
        has_kinks = bool(system.named_kinks) or any(rate.has(*KINKS) for rate in system.rates)
        self.carrier = PointCarrier(*numeric, found, probes, system.scaling == "unit", has_kinks)
        self.work = self.carrier.work

    def __call__(
        self, values: Values, count: int, wanted: Wanted = Wanted.COEFFICIENT, workload: Workload = _HERE
    ) -> NormalFormTable:
        size = self.carrier.batch_size
        fixed = self._fixed(values, count)
        workload.report(planned=count)
        self.carrier.expect(count)
        if count <= size:
            table = self.carrier((fixed, wanted))
            workload.report(done=count)
            return table
        layout = self.carrier((fixed[:, :0], wanted))[:-1]
        result = [np.empty((*part.shape[:-1], count), part.dtype) for part in layout]

        def store(place: int, table: NormalFormTable) -> tuple[int, float]:
            for whole, part in zip(result, table[:-1]):
                whole[..., place * size : (place + 1) * size] = part
            return len(table.failed), table.work

        batches = [(fixed[:, start : start + size], wanted) for start in range(0, count, size)]
        work = 0.0
        for done, spent in workload.map_into(store, self.carrier, batches):
            work += spent
            workload.report(done=done)
        return NormalFormTable._make([*result, work])

    def against_tracker(self, values: Values, count: int) -> CarriedPoints:
        """Where the plain tracker finds another point or another sign."""
        return self.carrier.against_tracker(self._fixed(values, count))

    def _fixed(self, values: Values, count: int) -> Array:
        values = with_kinks(self.system, values)
        fixed = np.empty((len(self.carrier.field.fixed), count))
        for row, symbol in zip(fixed, self.carrier.field.fixed):
            row[:] = values.get(symbol, self.nominal[symbol])
        return fixed
