"""A law's probability in each of some cells, from the most accurate method that is quick."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from symbif.expressions.floats import Array
from symbif.integration.sampling.sobol import CAUTION
from symbif.laws.law import Law
from symbif.laws.profiles import ProfileTable
from symbif.short_forms.point_masses import PointMasses


class Masses(NamedTuple):
    """The probability of each cell, and bounds on their errors."""

    masses: Array
    noise: Array
    """A bound on the error of each."""
    doubt: float
    """And one on the sum of those errors' sizes."""


class Reference(ABC):
    """A source of a law's probabilities in cells, to which a formula is fitted."""

    bulk_cells: int
    """For a tolerance of 1e-3. Noise grows with their number."""
    resolves_tails = False
    """Whether a cell in which it finds nothing is empty, and not merely rare."""
    can_refine = False
    """Whether more cells cost little time and add no noise."""

    @abstractmethod
    def masses(self, edges: Array) -> Masses: ...


def _noisy(masses: Array, deviations: Array, biases: Array) -> Masses:
    """The sizes of normal errors add up to 0.8 of their deviations' sum, give or take 0.6 of that of their squares."""
    doubt = 0.8 * deviations.sum() + 3 * np.linalg.norm(deviations) + biases.sum()
    return Masses(np.maximum(masses, 0), CAUTION * deviations + biases, float(doubt))


class ByTails(Reference):
    """Cells' probabilities from the law's own distribution function, without its point masses."""

    bulk_cells = 64

    def __init__(self, law: Law, middle: float, atoms: PointMasses, can_refine: bool = False) -> None:
        self._law = law
        self.resolves_tails = bool(law.promise)
        self.can_refine = self.resolves_tails and can_refine
        self._middle = middle
        self._atoms = atoms
        self._known: dict[float, tuple[float, float]] = {}
        """The nearer tail at each point, with its error."""

    def masses(self, edges: Array) -> Masses:
        new = np.array([edge for edge in edges.tolist() if edge not in self._known])
        for function, own in (("cdf", new[new <= self._middle]), ("sf", new[new > self._middle])):
            self._known.update(zip(own.tolist(), zip(*self._law.with_error(function, own))))
        tails, errors = np.array([self._known[edge] for edge in edges.tolist()]).T
        is_upper = edges > self._middle
        masses = np.diff(np.where(is_upper, -tails, tails)) + np.diff(is_upper)
        noise = errors[:-1] + errors[1:]
        for place, weight in self._atoms.weights.items():
            if cell := np.searchsorted(edges, place):
                masses[cell - 1] -= weight
                noise[cell - 1] += 1e-15 * weight + self._atoms.error
        return Masses(np.maximum(masses, 0), noise, float(noise.sum()))


class ByDraws(ByTails):
    """Cells' probabilities from draws. Each count has an error of its own, which is far below that of a tail."""

    bulk_cells = 16

    def masses(self, edges: Array) -> Masses:
        masses = super().masses(edges).masses
        size = (CAUTION / 2 / self._law.with_error("cdf", self._middle)[1]) ** 2
        return _noisy(masses, np.sqrt((masses + 1 / size) / size), 0 * masses)


class AlongLines(Reference):
    """Cells' probabilities from splines along lines.

    The errors of neighbouring edges are nearly the same, and the replicates show what is left in a cell.
    """

    bulk_cells = 48

    def __init__(self, table: ProfileTable, atoms: PointMasses) -> None:
        """The table is of what lies apart from the atoms."""
        self._table = table
        self._atoms = atoms
        self._known: dict[float, Array] = {}
        """Each replicate's sum below a point, by the fine and by the coarse splines."""

    @np.errstate(all="ignore")
    def masses(self, edges: Array) -> Masses:
        table = self._table
        if len(new := np.array([edge for edge in edges.tolist() if edge not in self._known])):
            self._known.update(
                zip(new.tolist(), np.array([table.fine.below(new).T, table.coarse.below(new).T]).swapaxes(0, 1))
            )
        fine, coarse = np.diff([self._known[edge] for edge in edges.tolist()], axis=0).transpose(1, 2, 0)
        masses = table.fine.mean(fine)
        biases = np.abs(table.coarse.mean(coarse) - masses) / 2  # twice the nodes gain a factor of 2 at worst
        masses, noise, doubt = _noisy(masses, table.fine.error(fine) / CAUTION, biases)
        share = 1 - sum(self._atoms.weights.values())
        return Masses(share * masses, share * (noise + table.lost), share * (doubt + table.lost) + self._atoms.error)
