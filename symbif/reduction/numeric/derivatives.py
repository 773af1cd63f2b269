"""A system's first and second derivatives: exact, sparse, and evaluated on batches."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symbif.expressions.floats import FLOATS, Array, Values
from symbif.expressions.program import Program
from symbif.expressions.removable import smoothed
from symbif.model.system import System
from symbif.numerics.matrices import Matrices, row_sums
from symbif.reduction.linear import jacobian


@dataclass(frozen=True)
class Local:
    """The derivatives at a batch of points."""

    rates: Array
    jacobian: Matrices
    in_parameter: Array
    places: Array
    second: Array

    def jacobian_change(self, q: Array, *moves: Array) -> list[Array]:
        """How J·q changes as the states and the parameter make each move."""
        rows, columns, directions = self.places
        weighted = self.second * q[columns]
        return [row_sums(rows, weighted * move[directions], len(q)) for move in moves]


class Derivatives:
    def __init__(self, system: System) -> None:
        self.system = system = replace(system, rates=tuple(smoothed(rate, system.unknowns) for rate in system.rates))
        self.size = size = len(system.states)
        entries = dict.fromkeys(((i, i) for i in range(size)), sp.S.Zero) | jacobian(system.rates, system.states)
        places = sorted(entries)
        first = tuple(entries[place] for place in places)
        in_parameter = jacobian(system.rates, (system.parameter,))
        second = jacobian(first, system.unknowns)
        self.rows, self.columns = np.array(places).T
        self.places = np.array([(*places[entry], direction) for entry, direction in second], dtype=int).reshape(-1, 3).T
        shared = [*system.rates, *(in_parameter.get((i, 0), 0) for i in range(size)), *first]
        self._first, self._second = Program(shared), Program([*shared, *second.values()])

    def values(self, point: Array, parameters: Values) -> dict[sp.Symbol, Any]:
        return {**parameters, **dict(zip(self.system.unknowns, point))}

    def at(self, point: Array, parameters: Values, second: bool = True) -> Local:
        """`point` has a row for each state and one for the bifurcation parameter."""
        values = self.values(point[:, 0] if point.shape[-1] == 1 else point, parameters)  # scalars are faster
        results = (self._second if second else self._first).run(FLOATS, values)
        table = np.empty((len(results), point.shape[-1]))
        for row, result in zip(table, results):
            row[:] = result
        rates, in_parameter, first, rest = np.split(table, np.cumsum([self.size, self.size, len(self.rows)]))
        return Local(rates, Matrices(self.size, self.rows, self.columns, first), in_parameter, self.places, rest)
